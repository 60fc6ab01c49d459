"""A study of simulated volunteers, made by the monitor, store and commands of a real one."""

import threading
from pathlib import Path

import numpy as np

from device.config import load_config
from device.config.store import StoreSettings
from device.errors import BadInput
from device.field.study import plan
from device.service.inputs import Input
from device.service.session import Session
from device.sources.replay import Replay
from device.store.archive import Archive
from device.store.output import StoreOutput
from drivers.block import Block
from drivers.mock.finger import record
from drivers.mock.scenarios import Scenario
from dsp import Settings

NAME = "rehearsal"
PROBES = {"A": 0.0, "B": -1.5}  # the error of each, in points, which the report should find
_SETTLING_S, _VISIT_S, _PAIRS_APART_S, _RATE_HZ = 15, 40, 10, 50


def rehearse(folder: Path, people: int) -> None:
    """The simulated finger has no skin, so the tones are only labels. The reference is right."""
    archive, rng = Archive(folder), np.random.default_rng(0)
    if archive.exists():
        raise BadInput(f"{folder} holds a store already; give a new folder with --data-dir")
    config = load_config(None)
    with archive.edit() as db:
        plan.obey(db, plan.Create(NAME, list(PROBES), []), ("", 0))
    for person in range(people):
        spo2, pulse_bpm, error = rng.uniform(94, 98), rng.uniform(55, 95), rng.normal(0, 0.8)
        for probe, probe_error in PROBES.items():
            shown, perfusion = spo2 + error + probe_error, rng.uniform(0.5, 4)
            finger = Scenario(min(shown, 100), pulse_bpm, perfusion=perfusion)
            red, ir = record(finger, _SETTLING_S + _VISIT_S + 1, _RATE_HZ)
            blocks = (
                Block(i / _RATE_HZ, _RATE_HZ, ir[i : i + _RATE_HZ], red[i : i + _RATE_HZ])
                for i in range(0, len(ir), _RATE_HZ)
            )
            watched = Input("mock", Replay(blocks, None), None, Settings(), config.alarms)
            with Session(config, watched, threading.Event()) as session:
                settings = StoreSettings(str(folder))
                session.add(StoreOutput(settings, session.run, watched.setup(config), True))
                session.watch()
            run, end = session.run.recording, _SETTLING_S + _VISIT_S
            with archive.edit() as db:
                start = plan.Start(NAME, f"V{person + 1:02}", 1 + person * 3 % 10, {}, probe)
                plan.obey(db, start, (run, _SETTLING_S))
                for seq in range(end, _SETTLING_S, -_PAIRS_APART_S):
                    plan.obey(db, plan.Type(NAME, seq, round(spo2), round(pulse_bpm)), (run, end))
                plan.obey(db, plan.Finish(NAME), (run, end))
