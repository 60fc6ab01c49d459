"""A cohort of ten-minute files beside NeuroKit2's `ppg_process`: `python -m bench.cohort [FILES]`.

Times are CPU time on one core, start-up aside. Both read the same CSV files, in turns. oxipi works
on two channels, and NeuroKit2 on one.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import neurokit2
import numpy as np
import pandas

import oxipi
from drivers.mock.finger import record
from drivers.mock.scenario import Scenario

RATE_HZ, DURATION_S = 100, 600
PARTS = ("readings", "summary", "beats")


def ours(path):
    """The time until each further part of the result is there."""
    start = time.process_time()
    result = oxipi.analyze(path, fs=RATE_HZ)
    return [time.process_time() - start for part in PARTS if getattr(result, part) is not None]


def theirs(path):
    start = time.process_time()
    neurokit2.ppg_process(-pandas.read_csv(path)["ir"], sampling_rate=RATE_HZ)
    return time.process_time() - start


def main():
    warnings.simplefilter("ignore")
    count, times = int(sys.argv[1]) if len(sys.argv) > 1 else 100, []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "finger.csv")
        for seed, pulse_bpm in enumerate([70, *np.linspace(55, 95, count)]):
            light = record(Scenario(pulse_bpm=pulse_bpm), DURATION_S, RATE_HZ, seed=seed)
            np.savetxt(path, np.transpose(light), "%d", ",", header="red,ir", comments="")
            times.append([theirs(path), *ours(path)])
    peer, *parts = np.transpose(times[1:])  # the first warms both up
    print(f"{count} files; NeuroKit2 takes {peer.mean():.3f} s for each")
    for part, own in zip(PARTS, parts, strict=True):
        ratio, (low, high) = peer.sum() / own.sum(), np.percentile(peer / own, [10, 90])
        print(
            f"up to {part}: {own.mean():.3f} s, {ratio:.2f} times as fast ({low:.2f} to {high:.2f})"
        )


if __name__ == "__main__":
    main()
