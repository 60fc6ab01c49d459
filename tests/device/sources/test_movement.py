"""The accelerometer's real drivers on their emulated chips, beside each kind of sensor."""

import contextlib
import errno
from itertools import islice, takewhile

import numpy as np
import pytest

from device.config.sensor import ProbeSettings, SensorSettings
from device.sources.movement import Movement, with_movement
from device.sources.replay import Replay
from device.sources.rig import make_accelerometer
from device.sources.sensor import open_sensor
from drivers.block import Block
from drivers.board import Board
from drivers.clock import VirtualClock
from drivers.errors import DriverError
from drivers.mock import accelerometers
from drivers.mock.buses import MockSMBus
from drivers.mock.finger import Finger
from drivers.mock.scenarios import SCENARIOS, Scenario
from drivers.mock.scene import Scene
from tests.drivers.rigs import FAMILIES, Rig

CHIPS = ("mpu6050", "adxl345")
SHAKEN = Finger(Scenario(shaking=3))


def run(accelerometer, mock, until_s, kind="max30102", start_s=0.0, speed=None):
    sensor = SensorSettings(kind, accelerometer)
    source = open_sensor(sensor, ProbeSettings(), mock, speed, start_s)
    with contextlib.closing(with_movement(source, sensor, mock, start_s)) as source:
        return list(takewhile(lambda block: block.time_s <= until_s, source.blocks()))


def test_a_bus_that_will_not_open_costs_no_light():
    def refuse(_):
        raise OSError(errno.EMFILE, "Too many open files")

    light = Block(0.0, 100, np.ones(10), None)
    board, sensor = Board(VirtualClock(), None, None, refuse), SensorSettings("serial", "mpu6050")
    [block] = Movement(Replay([light], None), sensor, board).blocks()
    assert (len(block.ir), "Too many" in block.axes_fault) == (10, True)


def error_g(blocks, finger, delay_s=0.02):
    """The rms distance of the blocks' axes from the truth."""
    times_s = np.concatenate([b.time_s + np.arange(len(b.ir)) / b.rate_hz for b in blocks])
    axes = np.concatenate([block.axes for block in blocks])
    return np.sqrt(np.mean((axes - finger.acceleration(times_s - delay_s)) ** 2))


def chip_on_bus(make, kind="mpu6050", address=None):
    clock = VirtualClock()
    chip = make(Scene(SHAKEN), clock)
    chip.address = address or chip.address
    board = Board(clock, None, None, lambda _: MockSMBus(clock, chip))
    return make_accelerometer(SensorSettings(accelerometer=kind), board), chip, clock


def poll(driver, clock, duration_s):
    """The greatest error over its last half second."""
    for _ in range(round(duration_s * 10)):
        clock.sleep(0.1)
        driver.poll()
    times_s = clock.now_s() - np.linspace(0.5, 0.05, 20)
    return np.abs(driver.at(times_s) - SHAKEN.acceleration(times_s - 0.02)).max()


@pytest.mark.parametrize("accelerometer", CHIPS)
@pytest.mark.parametrize("kind", [*FAMILIES, "serial"])
def test_the_axes_are_the_fingers_on_the_lights_clock(kind, accelerometer):
    blocks = run(accelerometer, "shaking", 42, kind, start_s=30)
    settled, finger = [b for b in blocks if b.time_s > 37], Finger(SCENARIOS["shaking"])
    assert not any(block.axes_fault for block in blocks)
    assert error_g(settled, finger) < 0.012 < error_g(settled, finger, 0.04)


def test_so_they_are_when_the_light_comes_from_its_own_process():
    blocks = run("mpu6050", "shaking", 38, start_s=30, speed=50.0)
    assert error_g(blocks[30:], Finger(SCENARIOS["shaking"])) < 0.012


@pytest.mark.parametrize("accelerometer", CHIPS)
@pytest.mark.parametrize("kind", ["max30102", "mcp3208"])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("no-accelerometer@0-12", "answers on"),
        ("no-accelerometer@5-12", "answers on"),
        ("stuck-accelerometer@3-12", "stuck"),
    ],
)
def test_a_fault_is_named_while_it_lasts_and_leaves_the_light_alone(
    accelerometer, kind, fault, words
):
    blocks, plain = (run(fitted, f"steady,{fault}", 24, kind) for fitted in (accelerometer, "none"))
    during = [block for block in blocks if 8.5 < block.time_s < 12]
    assert all(words in block.axes_fault and block.axes is None for block in during)
    assert not blocks[-1].axes_fault and error_g(blocks[-20:], Finger(Scenario())) < 0.005
    for ours, theirs in zip(blocks, plain, strict=True):
        assert np.array_equal([ours.ir, ours.red], [theirs.ir, theirs.red])
        assert (ours.lost, ours.flags, ours.fault) == (theirs.lost, theirs.flags, theirs.fault)


@pytest.mark.parametrize("accelerometer", CHIPS)
def test_a_chip_that_lost_power_unseen_is_set_up_again_and_is_left_at_rest(accelerometer):
    rig = Rig("max30102", accelerometer=accelerometer)
    light = type("Light", (), {"blocks": lambda: iter(rig.acquisition.read, None), "close": int})
    source = Movement(light, SensorSettings(accelerometer=accelerometer), rig.pi.board)
    stream = source.blocks()
    assert np.isfinite(list(islice(stream, 20))[-1].axes).all()
    rig.pi.accelerometer._power_up()
    blocks = list(islice(stream, 100))
    assert "stopped sampling" in blocks[10].axes_fault and np.isfinite(blocks[-1].axes).all()
    assert not any(block.lost for block in blocks)  # though the two share a bus at 100 kHz
    source.close()
    assert not rig.pi.accelerometer.rate_hz


@pytest.mark.parametrize(
    ("chip_id", "address", "name"),
    [(0x68, 0x69, "MPU-6050 at 0x69"), (0x70, 0x68, "MPU-6500"), (0x98, 0x68, "ICM-20689")],
)
def test_clones_and_the_second_address_work(chip_id, address, name):
    driver, _, clock = chip_on_bus(lambda *a: accelerometers.Mpu6050(*a, chip_id), address=address)
    assert name in driver.start()
    assert poll(driver, clock, 5) < 0.06


def test_another_chip_at_that_address_is_not_written_to():
    driver, chip, _ = chip_on_bus(lambda *a: accelerometers.Mpu6050(*a, 0x12))
    chip.modelled = {}
    with pytest.raises(DriverError, match="has the ID 0x12"):
        driver.start()


@pytest.mark.parametrize("away_s", [0.5, 0.7, 1.9, 3.6, 20])
@pytest.mark.parametrize(
    ("kind", "make"),
    [
        ("mpu6050", accelerometers.Mpu6050),
        ("mpu6050", lambda *a: accelerometers.Mpu6050(*a, 0x70)),
        ("adxl345", accelerometers.Adxl345),
    ],
)
def test_a_fifo_that_overflows_gives_a_gap_and_no_wrong_axes(kind, make, away_s):
    driver, _, clock = chip_on_bus(make, kind)
    driver.start()
    poll(driver, clock, 5)
    clock.sleep(away_s)
    assert poll(driver, clock, 1) < 0.08
    times_s = np.arange(2, clock.now_s(), 0.01)
    assert np.nanmax(np.abs(driver.at(times_s) - SHAKEN.acceleration(times_s - 0.02))) < 0.1
