"""luma's own SSD1306 and SH1106 drivers, above buses that keep what they are sent."""

import errno
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from device.config.panel import BuzzerSettings, DisplaySettings
from device.outputs.panel.checks import check_buzzer, check_display
from drivers.errors import DriverError
from tests.device.outputs.panel.rig import DummyDisplay, Rig
from ui.oled.screens import draw, render

DISPLAY_ON, DISPLAY_OFF = 0xAF, 0xAE


class Wires:
    """Stands in for smbus2.SMBus and spidev.SpiDev."""

    def __init__(self, monkeypatch):
        self.plugged, self.gpio = True, None
        self.commands, self.data = [], []
        self.open_count = 0
        monkeypatch.setattr("smbus2.SMBus", self.open)
        monkeypatch.setitem(sys.modules, "spidev", SimpleNamespace(SpiDev=lambda: self))

    def open(self, *place):
        self.place = place
        self.open_count += 1
        return self

    def close(self, *_):
        self.open_count -= 1

    def __enter__(self):
        return self

    __exit__ = close

    def write_i2c_block_data(self, address, control, values):
        assert len(values) <= 32
        if not self.plugged or address != 0x3C:
            raise OSError(errno.EREMOTEIO, "Remote I/O error")
        (self.data if control == 0x40 else self.commands).extend(values)

    def writebytes(self, values):
        (self.data if self.gpio.level(5) else self.commands).extend(values)

    def picture(self):
        pages = np.array(self.data[-1024:], np.uint8).reshape(8, 1, 128)
        return np.unpackbits(pages, axis=1, bitorder="little").reshape(64, 128).astype(bool)


@pytest.fixture
def wires(monkeypatch):
    return Wires(monkeypatch)


@pytest.mark.parametrize("kind", ["ssd1306", "sh1106"])
@pytest.mark.parametrize(("bus", "place"), [("i2c", (1,)), ("spi", (0, 1))])
def test_the_picture_reaches_the_chip(wires, kind, bus, place):
    rig = Rig(display={"kind": kind, "bus": bus, "upside_down": bus == "spi"})
    wires.gpio = rig.gpio
    rig.wait(0.1)
    wanted = np.asarray(render(rig.panel.scene()))
    assert (rig.panel.problem, wires.place) == ("", place)
    assert np.array_equal(wires.picture(), wanted[::-1, ::-1] if bus == "spi" else wanted)
    rig.panel.start()
    rig.panel.close()
    assert (wires.commands[-1], wires.open_count) == (DISPLAY_OFF, 0)


def test_a_display_that_is_missing_or_pulled_out_is_reported_and_taken_up_again(wires, caplog):
    rig = Rig(display={"kind": "ssd1306"})
    for _ in range(2):
        wires.plugged = False
        rig.wait(20)
        assert "0x3C" in rig.panel.problem
        assert wires.open_count == 0
        wires.plugged, wires.commands = True, []
        rig.wait(5.1)
        assert rig.panel.problem == ""
        assert DISPLAY_ON in wires.commands
    assert len(caplog.records) == 4


def test_a_display_that_hangs_holds_up_neither_the_readings_nor_the_buzzer():
    entered, released, sounded = threading.Event(), threading.Event(), threading.Event()
    stand_in = SimpleNamespace(show=lambda _: (entered.set(), released.wait()), close=lambda: None)
    rig = Rig(stand_in=stand_in, display={"kind": "ssd1306"}, buzzer={"kind": "active"})
    rig.gpio.watch(12, lambda *_: sounded.set())
    rig.panel.start()
    assert entered.wait(30)
    for _ in range(1000):
        rig.second()
    assert rig.panel.scene().reading.t == 1000
    assert sounded.wait(30)
    released.set()
    rig.panel.close()


def test_the_status_screen_names_node_and_broker():
    stand_in = DummyDisplay()
    rig = Rig(
        stand_in=stand_in, display={"kind": "sh1106"}, mqtt={"url": "mqtt://me@127.0.0.1:1884"}
    )
    rig.wait(0.1)
    rig.press()
    rig.press()
    assert {"bedroom", "IP", "127.0.0.1"} <= {text for text, _ in draw(rig.panel.scene()).texts}
    assert stand_in.device.image.tobytes() == render(rig.panel.scene()).tobytes()


def test_the_self_test_gives_the_cure(wires, monkeypatch):
    with pytest.raises(DriverError, match=r"0x3D.*wires"):
        check_display(DisplaySettings(address=0x3D), mock=False)
    monkeypatch.setitem(sys.modules, "RPi.GPIO", None)
    with pytest.raises(DriverError, match="pip install"):
        check_buzzer(BuzzerSettings(), mock=False)
    assert "simulated" in check_buzzer(BuzzerSettings(), mock=True)
    assert "simulated" in check_display(DisplaySettings(), mock=True)
