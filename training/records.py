"""Reads folders of real recordings. docs/developers/training.md gives their form."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.signal import butter, hilbert, sosfiltfilt

from dsp import RATE_HZ
from dsp.pulse.beats import find_beats
from dsp.reading import Polarity, Signal
from dsp.resample import Resampler

FOLDS = 3
NOBODY = -1  # the fold of what has no real person in it
_TEMPLATES = 4  # from each record


@dataclass(frozen=True, eq=False)
class Record:
    collection: str
    fold: int  # every record of one person is in the same one
    rate_hz: float
    polarity: Polarity
    counts: Signal  # infrared, then red if there is one
    # For each second from 1, over the 8 s before it (respiration: 32 s). NaN where it is not known.
    pulse_bpm: Signal
    resp_bpm: Signal
    spo2: Signal
    axes: Signal | None = None  # X, Y and Z in g for each sample

    @cached_property
    def rows(self) -> Signal:
        """The three axes and the absorbance, at RATE_HZ."""
        seconds = Resampler(self.rate_hz, self.polarity).push(self.counts, False, None, self.axes)
        return np.hstack([second.rows[1:5] for second in seconds])

    @property
    def wave(self) -> Signal:
        return np.asarray(self.rows[3])

    @cached_property
    def templates(self) -> list[Signal]:
        """Mean beats, from foot to foot. There are none unless the record is clean and steady."""
        ends_s = range(12, min(len(self.wave) // RATE_HZ, len(self.pulse_bpm)), 12)
        windows = [
            (self.wave[(t - 12) * RATE_HZ : t * RATE_HZ], self.pulse_bpm[t - 1]) for t in ends_s
        ]
        found = [beat for window in windows if (beat := _template(*window)) is not None]
        return found[:: len(found) // _TEMPLATES + 1] if len(found) >= 0.8 * len(windows) else []

    @cached_property
    def breaths(self) -> list[Signal]:
        """The mean breath in the baseline and in the pulse's size, if the breathing is steady."""
        known_bpm = self.resp_bpm[np.isfinite(self.resp_bpm)]
        if len(known_bpm) < 60 or known_bpm.std() > 0.1 * known_bpm.mean():
            return []
        hz, under_pulse_hz = known_bpm.mean() / 60, 0.7 * np.nanmedian(self.pulse_bpm) / 60
        waves = np.array([self.wave, abs(np.gradient(self.wave))])
        waves = _band(waves, 6, hz / 2, max(under_pulse_hz, hz))
        narrow = _band(waves[0], 2, 0.75 * hz, 1.3 * hz)
        phases = (np.angle(-hilbert(narrow)) / (2 * np.pi) % 1 * 24).astype(int)
        means = [np.bincount(phases, wave) / np.bincount(phases) for wave in waves]
        return [np.append(x - x[0], 0) / np.ptp(x) for x in means]


def read_records(folders: list[Path], reference: str) -> list[Record]:
    """Those in which this column of the reference is known. People take the folds in turn."""
    records: list[Record] = []
    people: dict[str, int] = {}
    subjects: dict[str, str] = {}  # a record named as in an earlier folder is of the same person
    for folder in folders:
        found = []
        for path in sorted(folder.glob("*.ref.csv")):
            try:
                found.append(_read(path, people, subjects))
            except (OSError, KeyError, ValueError) as error:
                raise ValueError(f"cannot read the record of {path}: {error!r}") from None
        if not (found := [one for one in found if np.isfinite(getattr(one, reference)).any()]):
            raise ValueError(f"{folder} holds no NAME.ref.csv with a column {reference}")
        records += found
    return records


def _read(path: Path, people: dict[str, int], subjects: dict[str, str]) -> Record:
    name = path.name.removesuffix(".ref.csv")
    about = json.loads(path.with_name(f"{name}.json").read_text())
    table = np.genfromtxt(path.with_name(f"{name}.csv.gz"), delimiter=",", names=True)
    names = table.dtype.names or ()
    counts = np.array([table[x] for x in (("ir", "red") if "ir" in names else ("ppg",))])
    axes = np.column_stack([table[f"a{x}"] for x in "xyz"]) if "ax" in names else None
    rows = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
    truths = np.full((3, int(counts.shape[1] / about["fs"])), np.nan)
    rows = rows[(rows["t"] >= 1) & (rows["t"] <= truths.shape[1])]
    for truth, column in zip(truths, ("pulse_bpm", "resp_bpm", "spo2"), strict=True):
        if column in (rows.dtype.names or ()):
            truth[rows["t"].round().astype(int) - 1] = rows[column]
    subject = subjects.setdefault(name, str(about.get("subject", name.split("_")[0])))
    fold = people.setdefault(subject, len(people)) % FOLDS
    return Record(path.parent.name, fold, about["fs"], about["polarity"], counts, *truths, axes)


def _band(waves: Signal, order: int, *edges_hz: float) -> Signal:
    return np.asarray(sosfiltfilt(butter(order, edges_hz, "band", fs=RATE_HZ, output="sos"), waves))


def _template(wave: Signal, bpm: float) -> Signal | None:
    """The mean beat, if the beats are alike, even, and as many as the reference says."""
    beats = find_beats(wave)[1:]
    gaps = np.diff(beats["time"])
    if len(gaps) < 4 or not abs(60 * RATE_HZ / gaps.mean() - bpm) < 4:
        return None
    if np.median(beats["likeness"]) < 0.9 or gaps.std() > 0.12 * gaps.mean():
        return None
    lead = np.median(beats["time"] - beats["foot"]) + 1
    places = beats["time"][:-1, None] - lead + np.arange(round(gaps.mean()) + 1)
    beat = np.interp(places, np.arange(len(wave)), wave).mean(axis=0)
    beat -= np.linspace(beat[0], beat[-1], len(beat))
    return np.asarray(beat / np.ptp(beat))
