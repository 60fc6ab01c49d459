"""Time and memory of the report and archive of 200 simulated people, ten minutes each."""

import os
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from device.config import load_config
from device.config.store import StoreSettings
from device.field.study import plan
from device.monitor.update import Reference, Run, Update
from device.service.inputs import Input
from device.sources.replay import Replay
from device.store.archive import Archive
from device.store.output import StoreOutput
from drivers.block import Block
from dsp import Reading, Settings, Status
from ui.alarm_view import AlarmView

PEOPLE, VISIT_S = 200, 600
# As the page runs it.
_PROGRAM = "import sys; sys.modules['numba'] = None; from device.cli import main; main()"


def fill(folder: str) -> None:
    config, run, rng = load_config(None), Run("bench", "0123abcd", "mock"), np.random.default_rng(0)
    setup = Input("mock", Replay((), None), None, Settings(), config.alarms).setup(config)
    store, start = StoreOutput(StoreSettings(folder), run, setup, True), datetime.now(UTC)
    errors = rng.normal(0, 1, PEOPLE)
    for t in range(1, PEOPLE * VISIT_S + 1):
        spo2, pulse_bpm = 93 + 3 * np.sin(t / 40), 70 + 9 * np.sin(t / 17) * np.sin(t / 71)
        shown = spo2 + errors[(t - 1) // VISIT_S] + rng.normal(0, 0.5)
        reading = Reading(t, Status.OK, shown, pulse_bpm, 15.0, rng.uniform(0.5, 3), 0.6, 1.0)
        reference = Reference("bench", round(spo2), round(pulse_bpm))
        update = Update(
            run, start + timedelta(seconds=t), reading, AlarmView(), reference=reference
        )
        store.send(update, (Block(t, 100.0, *rng.normal(1e5, 100, (2, 100)).round()),))
    store.close()
    with Archive(folder).edit() as db:
        plan.obey(db, plan.Create("large", ["A", "B"], ["sex"]), (run.recording, 0))
        for i in range(PEOPLE):
            visit = plan.Start("large", f"V{i}", 1 + i % 10, {"sex": "fm"[i % 2]}, "AAB"[i % 3])
            plan.obey(db, visit, (run.recording, i * VISIT_S))
            plan.obey(db, plan.Finish("large"), (run.recording, (i + 1) * VISIT_S))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        fill(folder)
        for command, file in (("report", "r.html"), ("report", "r.pdf"), ("export", "a.zip")):
            words = ["study", command, "large", "--data-dir", folder, "--out", f"{folder}/{file}"]
            child = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *words], stdout=subprocess.DEVNULL
            )
            _, status, used = os.wait4(child.pid, 0)
            assert not status
            cpu_s, size_mb = used.ru_utime + used.ru_stime, Path(words[-1]).stat().st_size / 1e6
            print(f"{file}: {cpu_s:.1f} s of CPU, {used.ru_maxrss / 1024:.0f} MB, {size_mb:.1f} MB")


if __name__ == "__main__":
    main()
