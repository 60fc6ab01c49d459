"""The signal loop beside NeuroKit2 and HeartPy: an hour of signal, and one live update.

Times are CPU time on one core. oxipi works out pulse, SpO2, respiration, events and alarms from
two channels; the peers work on one.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

RATE_HZ, HOUR_S, LIVE_S, PEER_WINDOW_S, FALLBACK_S = 100, 3600, 600, 32, 120
REPEATS = 5


def cpu_s(work, *arguments):
    start = time.thread_time()
    work(*arguments)
    return time.thread_time() - start


def finger(duration_s, **changes):
    from drivers.mock.finger import record
    from drivers.mock.scenario import Scenario

    return record(Scenario(**changes), duration_s, RATE_HZ)


def analyze_s(red, ir):
    """`oxipi analyze` on a CSV file with a time column: reading, measuring and writing."""
    import numpy as np

    from device.cli import main as oxipi

    def analyze():
        try:
            oxipi()
        except SystemExit as end:
            if end.code:
                raise

    with tempfile.TemporaryDirectory() as folder:
        path, rows = Path(folder, "hour.csv"), np.transpose([np.arange(len(ir)) / RATE_HZ, red, ir])
        np.savetxt(path, rows, "%.2f,%d,%d", header="time,red,ir", comments="")
        sys.argv[1:] = ["analyze", str(path), "--out-dir", f"{folder}/out"]
        return min(cpu_s(analyze) for _ in range(REPEATS))


def live_ms(duration_s, **changes):
    """Each second's time in a new pipeline, once every window is full."""
    import numpy as np

    from device.config.alarms import AlarmSettings
    from device.monitor.pipeline import Pipeline
    from drivers.block import Block
    from dsp import Settings

    pipeline, (red, ir) = Pipeline(Settings(), AlarmSettings()), finger(duration_s, **changes)
    blocks = [
        Block(i / RATE_HZ, RATE_HZ, ir[i : i + RATE_HZ], red[i : i + RATE_HZ])
        for i in range(0, len(ir), RATE_HZ)
    ]
    return 1000 * np.array([cpu_s(pipeline.push, block) for block in blocks])[60:]


def line(name, value, unit, ours=None):
    versus = f", {value / ours:.1f} times as long" if ours else ""
    print(f"  {name:34} {value:8.2f} {unit}{versus}", flush=True)


def main():
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore")  # the peers'
    import heartpy
    import neurokit2
    import numpy as np

    from drivers.mock.scenarios import between

    shaking = between(30, LIVE_S, 3)
    live_ms(90, shaking=shaking)  # loads the kernels
    red, ir = finger(HOUR_S)
    pleth = ir.max() - ir
    neurokit2.ppg_process(pleth[: 60 * RATE_HZ], RATE_HZ)

    print(f"An hour of signal, best of {REPEATS}")
    ours = analyze_s(red, ir)
    line("oxipi analyze", ours, "s")
    for name, work in {
        "NeuroKit2 ppg_process": neurokit2.ppg_process,
        "HeartPy process_segmentwise": heartpy.process_segmentwise,
    }.items():
        line(name, min(cpu_s(work, pleth, RATE_HZ) for _ in range(REPEATS)), "s", ours)

    # The machine's speed drifts, so the two take turns, and each has its best round.
    print(f"One live update, best of {REPEATS} rounds")
    windows = [pleth[t * RATE_HZ :][: PEER_WINDOW_S * RATE_HZ] for t in range(60)]

    def peer_ms(work):
        return 1000 * np.mean([cpu_s(work, window, RATE_HZ) for window in windows])

    ours, theirs = zip(
        *[(live_ms(LIVE_S), peer_ms(heartpy.process)) for _ in range(REPEATS)], strict=True
    )
    still, moving = min(ours, key=np.mean), live_ms(LIVE_S, shaking=shaking)
    for name, times in {"oxipi": still, "oxipi, shaking": moving}.items():
        line(f"{name}: mean", times.mean(), "ms")
        line(f"{name}: 99th percentile", np.percentile(times, 99), "ms", times.mean())
    for name, mean_ms in {
        "HeartPy": min(theirs),
        "NeuroKit2": peer_ms(neurokit2.ppg_process),
    }.items():
        line(f"{name}, {PEER_WINDOW_S} s window: mean", mean_ms, "ms", still.mean())
    for name, changes, compiled in (("", {}, still), (", shaking", {"shaking": shaking}, moving)):
        program = f"import bench.speed as s; print(s.live_ms({FALLBACK_S}, **{changes}).mean())"
        plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
        mean_ms = float(subprocess.check_output([sys.executable, "-c", program], env=plain))
        line(f"oxipi without numba{name}: mean", mean_ms, "ms", compiled.mean())


if __name__ == "__main__":
    main()
