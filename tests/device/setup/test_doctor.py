import grp
import itertools
import os
import pwd
import re
from types import SimpleNamespace

import pytest

from device.commands.doctor import doctor
from device.config import load_config
from device.config.sensor import ProbeSettings
from device.errors import RunFailure
from device.setup.doctor import movement, system
from device.setup.doctor.examine import examine
from device.setup.doctor.optics import CHECKS, check_optics
from device.sources.rig import Mock, parse_mock
from drivers.gpio import gpio_node
from drivers.mock.scenarios import Scenario
from tests.drivers.rigs import FAMILIES, KINDS, Rig
from tests.programs import free_port, oxipi


def optics(rig, swapped=False):
    findings = list(check_optics(rig.front_end, rig.clock, ProbeSettings(swapped=swapped), print))
    assert tuple(finding.name for finding in findings) == CHECKS
    assert not rig.chip.lit
    return {finding.name: finding for finding in findings}


def failures(findings):
    return {finding.name: finding.text for finding in findings if finding.verdict == "FAIL"}


@pytest.mark.parametrize("kind", KINDS)
def test_a_sound_sensor_passes_every_check(kind):
    assert {finding.verdict for finding in optics(Rig(kind)).values()} == {"ok"}


def movement_findings(accelerometer, mock="steady", **tables):
    config = load_config(None, {"sensor": {"accelerometer": accelerometer}, **tables})
    board = Rig("max30102", mock, accelerometer=accelerometer).pi.board
    return list(movement.check_movement(config, board))


@pytest.mark.parametrize("accelerometer", ["mpu6050", "adxl345"])
@pytest.mark.parametrize(
    ("mock", "verdict", "words"),
    [
        ("steady", "ok", "gravity 1.00 g"),
        ("steady,no-accelerometer", "FAIL", "wires"),
        ("steady,no-accelerometer@2", "FAIL", "wires"),
        ("steady,stuck-accelerometer", "FAIL", "stuck"),
        (Mock(Scenario(shaking=40)), "FAIL", "keep the probe still"),
    ],
)
def test_the_accelerometer_is_checked(accelerometer, mock, verdict, words):
    (finding,) = movement_findings(accelerometer, mock)
    assert finding.verdict == verdict and words in finding.text


@pytest.mark.parametrize(
    ("speed_hz", "display", "warned"),
    [(100_000, "ssd1306", True), (400_000, "ssd1306", False), (100_000, "none", False)],
)
def test_a_bus_too_slow_to_share_is_named(speed_hz, display, warned, tmp_path, monkeypatch):
    monkeypatch.setattr(movement, "I2C_DEVICES", tmp_path)
    (tmp_path / "i2c-1/of_node").mkdir(parents=True)
    (tmp_path / "i2c-1/of_node/clock-frequency").write_bytes(speed_hz.to_bytes(4, "big"))
    findings = movement_findings("mpu6050", display={"kind": display})
    assert ("i2c_arm_baudrate" in findings[-1].text) == warned


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("unplugged", "answers on|answers at"),
        ("red-open", "^red LED|the red LED"),
        ("ir-open", "infrared LED"),
        ("sunlight", "shield"),
        ("swapped", "probe.swapped = true"),
        ("unplugged@8", "answers on|answers at"),
    ],
)
def test_one_fault_is_one_failure_with_its_cure(kind, fault, words):
    ((name, text),) = failures(optics(Rig(kind, f"steady,{fault}")).values()).items()
    assert re.search(words, f"{name} {text}") and ";" in text


def test_noise_is_measured():
    assert list(failures(optics(Rig("mcp3208", "steady,noisy")).values())) == ["noise"]


@pytest.mark.parametrize("kind", ["mcp3208", "mcp3008"])
@pytest.mark.parametrize("rate_hz", [70, 140])
@pytest.mark.parametrize("swapped", [False, True])
def test_supply_ripple_is_found_and_only_where_it_is(kind, rate_hz, swapped):
    def failed(fault):
        rig = Rig(kind, "steady" + ",swapped" * swapped + fault, frame_rate_hz=rate_hz)
        return failures(optics(rig, swapped).values())

    assert not failed("")
    assert "current sink" in failed(",ripple")["supply"]


def test_an_absent_display_is_only_a_warning(monkeypatch):
    def absent(*_):
        raise RunFailure("no ssd1306")

    monkeypatch.setattr("device.setup.doctor.examine.check_display", absent)
    findings = list(examine(load_config(None), parse_mock("steady"), print))
    assert not failures(findings)
    assert [finding.verdict for finding in findings if finding.name == "display"] == ["warn"]


def test_the_headers_gpio_chip_is_found_whatever_its_number(tmp_path):
    for number, driver in {10: "brcm,brcmstb-gpio", 15: "raspberrypi,rp1-gpio"}.items():
        (tmp_path / f"gpiochip{number}/of_node").mkdir(parents=True)
        (tmp_path / f"gpiochip{number}/of_node/compatible").write_text(f"{driver}\0")
    (tmp_path / "gpiochip1").mkdir()
    assert gpio_node(tmp_path) == "/dev/gpiochip15"


def test_a_loose_wire_is_found():
    flashes = ",".join(f"red-open@{t}-{t}.02" for t in (5, 8, 11))
    assert "loose wire" in optics(Rig("max30102", f"steady,{flashes}"))["noise"].text


def test_steady_noise_that_would_hide_a_pulse_fails():
    assert "weak pulse" in optics(Rig("afe4490", Mock(Scenario(noise=0.01))))["noise"].text


def test_a_needless_swapped_setting_is_found():
    assert "probe.swapped = false" in optics(Rig("max30102"), swapped=True)["channels"].text


def test_the_true_rate_is_given_and_one_beyond_tolerance_fails():
    assert optics(Rig("max30102", "steady,slow-clock"))["rate"].text.startswith(("98.5", "98.49"))
    rig = Rig("max30102")
    rig.chip._period_s = lambda now_s: 1 / 107
    assert list(failures(optics(rig).values())) == ["rate"]


def test_a_host_too_busy_to_sample_fails():
    rig = Rig("afe4490")
    sleep, count = rig.clock.sleep, itertools.count()
    rig.clock.sleep = lambda duration_s: sleep(duration_s + 0.02 * (next(count) % 200 == 199))
    assert "stop other programs" in optics(rig)["rate"].text


@pytest.mark.parametrize("kind", FAMILIES)
def test_without_a_finger_the_parts_are_checked_and_the_rest_is_not_passed(kind):
    verdicts = [finding.verdict for finding in optics(Rig(kind, "no_finger")).values()]
    assert verdicts == ["ok"] * 4 + ["warn"] + ["skip"] * 4


def test_the_broker_the_disk_and_the_curve_are_checked(tmp_path):
    (tmp_path / "file").touch()
    flags = {
        "mqtt": {"url": f"mqtt://127.0.0.1:{free_port()}"},
        "store": {"data_dir": str(tmp_path / "file/store")},
        "probe": {"calibration": "nonesuch"},
    }
    findings = examine(load_config(None, flags), parse_mock("steady"), print)
    assert list(failures(findings)) == ["calibration", "broker", "disk"]


@pytest.mark.parametrize(
    ("gid", "member", "cure"),
    [(0, False, "sys-mods"), (998, False, "adduser"), (998, True, "takes effect")],
)
def test_a_forbidden_node_gets_the_cure_that_fits(gid, member, cure, monkeypatch):
    members = [pwd.getpwuid(os.getuid()).pw_name] * member
    node = SimpleNamespace(stat=lambda: SimpleNamespace(st_gid=gid))
    monkeypatch.setattr(system, "Path", lambda _: node)
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr(grp, "getgrgid", lambda _: SimpleNamespace(gr_name="i2c", gr_mem=members))
    assert cure in failures(system.check_nodes({"/dev/i2c-1": "i2c"}))["device"]


def test_nodes_are_those_of_the_configuration(tmp_path):
    config = load_config(None, {"sensor": {"kind": "mcp3008", "spi_device": 1}})
    assert list(system.needed_nodes(config)) == ["/dev/spidev0.1", gpio_node()]
    there, missing = system.check_nodes({os.devnull: "spi", str(tmp_path / "spidev"): "spi"})
    assert there.verdict == "ok" and "do_spi 0" in missing.text


def test_without_numba_it_warns(monkeypatch):
    monkeypatch.setattr(system.kernel, "COMPILED", False)
    assert system.check_numba().verdict == "warn"


@pytest.mark.parametrize(
    ("options", "kind"),
    [({}, "afe4400"), ({"sensor": "mcp3008"}, "mcp3008"), ({"mock": "steady"}, "max30102")],
)
def test_the_services_settings_are_checked_unless_told(options, kind, tmp_path, monkeypatch):
    (tmp_path / "oxipi.toml").write_text('sensor.kind = "afe4400"')
    checked = []

    def note(config, *_):
        checked.append(config.sensor.kind)
        yield from ()

    monkeypatch.setattr("device.store.place.SERVICE_CONFIG", tmp_path / "oxipi.toml")
    monkeypatch.setattr("device.setup.doctor.examine.examine", note)
    monkeypatch.setattr("device.setup.interrupt.end_by_exception", lambda: None)
    doctor(**options)
    assert checked == [kind]


def test_the_command_marks_a_mock_and_fails_with_status_1():
    done = oxipi("doctor", "--sensor", "mcp3008", "--mock", "steady,ir-open")
    assert done.returncode == 1 and done.stderr.startswith("oxipi: failed: infrared LED")
    assert "simulated" in done.stdout.splitlines()[0] and "BCM 27" in done.stdout
