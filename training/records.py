"""Reads folders of real recordings. docs/developers/training.md gives their form."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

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

    @cached_property
    def wave(self) -> Signal:
        """Absorbance at RATE_HZ."""
        seconds = Resampler(self.rate_hz, self.polarity).push(self.counts, False, None)
        return np.concatenate([second.channels[0] for second in seconds])

    @cached_property
    def templates(self) -> list[Signal]:
        """Mean beats, from foot to foot. There are none unless the record is clean and steady."""
        ends_s = range(12, min(len(self.wave) // RATE_HZ, len(self.pulse_bpm)), 12)
        windows = [
            (self.wave[(t - 12) * RATE_HZ : t * RATE_HZ], self.pulse_bpm[t - 1]) for t in ends_s
        ]
        found = [beat for window in windows if (beat := _template(*window)) is not None]
        return found[:: len(found) // _TEMPLATES + 1] if len(found) >= 0.8 * len(windows) else []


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
    columns = ("ir", "red") if "ir" in (table.dtype.names or ()) else ("ppg",)
    counts = np.array([table[column] for column in columns])
    rows = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
    truths = np.full((3, int(counts.shape[1] / about["fs"])), np.nan)
    rows = rows[(rows["t"] >= 1) & (rows["t"] <= truths.shape[1])]
    for truth, column in zip(truths, ("pulse_bpm", "resp_bpm", "spo2"), strict=True):
        if column in (rows.dtype.names or ()):
            truth[rows["t"].round().astype(int) - 1] = rows[column]
    subject = subjects.setdefault(name, str(about.get("subject", name.split("_")[0])))
    fold = people.setdefault(subject, len(people)) % FOLDS
    return Record(path.parent.name, fold, about["fs"], about["polarity"], counts, *truths)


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
