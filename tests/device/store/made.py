"""Made-up seconds of a monitor, for tests of what lies downstream of it."""

import errno
import os
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest import mock

import numpy as np

from device.config.store import StoreSettings
from device.monitor.update import Run, Update
from device.store.output import StoreOutput
from drivers.block import Block
from dsp.reading import Event, Reading, Status
from ui.alarm_view import Alarm, AlarmView, Priority

RUN = Run("bed", "aaaa1111", "mock")
LATER_RUN = Run("bed", "bbbb2222", "mock")
SETUP = {"polarity": "light", "averaging_s": 8.0}
START = datetime(2026, 1, 1, tzinfo=UTC)
LIMITS = dict(spo2_low=90, spo2_high=None, pulse_low=50, pulse_high=120, resp_low=6, resp_high=30)  # noqa: C408
SPO2_LOW = Alarm("spo2_low", Priority.HIGH, False, "SpO2 LOW")
NO_FINGER = Alarm("no_finger", Priority.LOW, True, "NO FINGER")


def event(kind="vasoconstriction"):
    return Event(kind, 1.5, np.float64(6.0), 0.8, {"pi": np.float64(2.0)}, {"pi": 1.0})


def update(seq, run=RUN, alarms=(), events=(), withheld=False, time=None, **more):
    if withheld:
        reading = Reading(seq, Status.NO_FINGER)
    else:
        reading = Reading(seq, Status.OK, 97.04, 60 + seq % 400 / 10, 15.0, 2.1, 0.52, 0.9, events)
    view = AlarmView(alarms, limits=LIMITS)
    return Update(run, time or START + timedelta(seconds=seq), reading, view, **more)


def blocks(seq, count=100):
    ir, red = np.random.default_rng(seq).integers(0, 2**18, (2, count)).astype(float)
    return (Block(float(seq), float(count), ir, red),)


def open_store(folder, run=RUN, blocking=True, **settings):
    return StoreOutput(StoreSettings(data_dir=str(folder), **settings), run, SETUP, blocking)


def record(folder, seconds, run=RUN, raw=True, **settings):
    store = open_store(folder, run, **settings)
    for seq in range(1, seconds + 1):
        store.send(update(seq, run), blocks(seq) if raw else ())
    store.close()
    return store


def stored_notes(archive, recording):
    return [(e.seq, e.data["text"]) for e in archive.journal(recording) if e.kind == "note"]


def stored_events(archive, recording):
    return [(e.seq, Event(**e.data)) for e in archive.journal(recording) if e.kind == "event"]


@contextmanager
def failing_disk(folder, number):
    """For the state files in it. A full disk makes no new file, and any other takes no write."""
    real = os.open

    def failing(path, flags, *more, **named):
        is_state = Path(path).parent == folder and Path(path).suffix in (".json", ".part")
        has_room = number == errno.ENOSPC and Path(path).exists()
        if is_state and flags & os.O_WRONLY and not has_room:
            raise OSError(number, os.strerror(number))
        return real(path, flags, *more, **named)

    with mock.patch("os.open", failing):
        yield


def wait_until(condition, timeout_s=60):
    """Wait for another thread or process. The limit is for a loaded machine."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result
