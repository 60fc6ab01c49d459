import io

import pytest

from device.config import load_config
from device.errors import BadInput
from device.setup.first_run.portable import choose, tell_networkmanager
from device.setup.first_run.questions import Asker
from drivers import hotspot
from tests.carried import NMCLI, System

PAGE = {"web": {"listen": "0.0.0.0:8080", "token": "correct-horse"}}


@pytest.fixture
def system(tmp_path, monkeypatch):
    monkeypatch.setattr(hotspot, "PROFILE", tmp_path / "hotspot.nmconnection")
    return System(tmp_path / "system", monkeypatch)


def test_nothing_is_turned_on_unasked_or_where_it_cannot_work(system):
    for wanted in ((True, None), (None, True)):
        with pytest.raises(BadInput):
            choose(load_config(None), Asker(True), *wanted)
    system.supply(capacity=80)
    assert not any(choose(load_config(None, PAGE), Asker(True), None, None).values())


@pytest.mark.skipif(not NMCLI, reason="needs nmcli")
def test_the_hotspot_is_made_kept_and_removed(system, monkeypatch):
    system.supply(capacity=80)
    monkeypatch.setattr("sys.stdin", io.StringIO("yes\nyes\n"))
    keys = choose(load_config(None, PAGE), Asker(False), None, None)
    config = load_config(None, PAGE | {"portable": keys})
    tell_networkmanager(config)
    assert f"psk={keys['wifi_password']}" in hotspot.PROFILE.read_text()
    assert (hotspot.PROFILE.stat().st_mode & 0o777, keys["battery"]) == (0o600, "battery")
    assert choose(config, Asker(True), None, None) == keys
    tell_networkmanager(load_config(None, PAGE))
    assert (hotspot.PROFILE.exists(), len(system.asked("reload"))) == (False, 2)
