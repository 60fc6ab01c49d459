import configparser
import time

import pytest

from drivers import hotspot, power, wall_clock
from drivers.errors import DriverError
from drivers.wall_clock import WallClock
from tests.carried import NMCLI, System


@pytest.fixture
def system(tmp_path, monkeypatch):
    return System(tmp_path / "system", monkeypatch)


def test_only_the_computers_own_battery_is_found(system):
    system.supply("battery", capacity=103)
    system.supply("mouse", capacity=5, scope="Device")
    system.supply("charger", type="Mains", online=1)
    assert power.batteries() == ["battery"]
    assert power.read_charge("battery") == power.Charge(100, None)
    system.supply(capacity=40, status="Charging")
    assert power.read_charge("battery") == power.Charge(40, True)


@pytest.mark.parametrize("capacity", ["", "-5", "full"])
def test_a_gauge_that_gives_no_level_is_not_an_empty_battery(capacity, system):
    system.supply(capacity=capacity)
    with pytest.raises(DriverError, match=r"gives no level.*portable\.battery"):
        power.read_charge("battery")


def test_a_refusal_to_power_off_is_passed_on(system):
    system.answers("systemctl", "Access denied", status=1)
    with pytest.raises(DriverError, match="systemctl failed: Access denied"):
        power.power_off()


@pytest.mark.skipif(not NMCLI, reason="needs nmcli")
def test_networkmanager_accepts_the_hotspot(system):
    made = configparser.ConfigParser()
    made.read_string(hotspot.profile("oxipi-ward 3", "-long-word"))
    assert (made["wifi"]["ssid"], made["wifi"]["mode"]) == ("oxipi-ward 3", "ap")
    assert (made["wifi-security"]["psk"], made["wifi-security"]["proto"]) == ("-long-word", "rsn;")
    assert (made["ipv4"]["method"], made["connection"]["autoconnect"]) == ("shared", "false")
    with pytest.raises(DriverError, match="ssid"):
        hotspot.profile("x" * 33, "a-long-word")


@pytest.mark.parametrize(
    ("active", "link"),
    [
        ("loopback:lo\nbridge:docker0", "none"),
        ("802-11-wireless:Home\\: upstairs\nloopback:lo", "known"),
        ("802-3-ethernet:Wired connection 1", "known"),
        ("802-11-wireless:oxipi-hotspot", "hotspot"),
    ],
)
def test_the_link(active, link, system):
    system.answers("nmcli", active)
    assert hotspot.link() == link


def test_a_phones_time_lasts_for_the_boot_or_until_the_clock_is_set(tmp_path, monkeypatch):
    path, real = tmp_path / "clock.json", time.time
    WallClock(path).keep(3600)
    assert WallClock(path).now().timestamp() == pytest.approx(real() + 3600, abs=5)
    with monkeypatch.context() as changed:
        changed.setattr(time, "time", lambda: real() + 500)
        assert WallClock(path).offset_s == 0
    (tmp_path / "boot_id").write_text("another")
    monkeypatch.setattr(wall_clock, "_BOOT_ID", tmp_path / "boot_id")
    assert WallClock(path).offset_s == 0
