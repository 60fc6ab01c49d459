import json
import threading

import pytest

from device.config import load_config
from device.service.inputs import Input
from device.service.session import Session
from device.sources.replay import Replay
from device.store.archive import Archive
from drivers.block import Block
from drivers.mock.finger import record
from drivers.mock.scenarios import Scenario
from dsp import Settings
from tests.carried import System
from tests.device.store.made import wait_until


@pytest.mark.parametrize(
    ("kind", "capacity", "alarms"),
    [("sensor", 12, ["battery_low"]), ("sensor", 3, ["battery_empty"]), ("mock", 3, [])],
)
def test_the_battery_is_an_alarm_and_a_problem(kind, capacity, alarms, tmp_path, monkeypatch):
    System(tmp_path / "system", monkeypatch).supply(capacity=capacity, status="Discharging")
    keys = {"battery": "battery", "wifi_password": "not-to-keep"}
    config = load_config(None, {"portable": keys, "store": {"data_dir": str(tmp_path)}})
    red, ir = record(Scenario(), 15)
    blocks = (Block(i / 100, 100, ir[i : i + 100], red[i : i + 100]) for i in range(0, 1500, 100))
    seen = []

    class Screen:
        name = problem = ""
        send, close = (lambda self, update, blocks: seen.append(update)), (lambda self: None)

    watched = Input(kind, Replay(blocks, None), None, Settings(), config.alarms)
    with Session(config, watched, threading.Event()) as session:
        session.add(Screen())
        session.add_configured(print)
        wait_until(lambda: not alarms or session.portable.problem)
        session.watch()
    assert (seen[0].alarms.names, seen[-1].alarms.names) == ([], alarms)
    assert ("battery" in seen[-1].problems) == bool(alarms)
    setup = Archive(tmp_path).setup("latest")
    assert setup["boot"] and "not-to-keep" not in json.dumps(setup)
