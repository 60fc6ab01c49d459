"""The one table of readings: vitals over time, with gaps, whoever measured them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dsp.reading import Signal, Status

# "alarm" is about the person and "technical" about the signal.
MarkKind = Literal["alarm", "technical", "event", "note"]
Texts = NDArray[np.object_]
# The source of readings that another oximeter made. They come without alarms and events.
IMPORT = "import"
# The status of a row without a number, from an oximeter that does not say why.
NO_READING = "no_reading"
VITALS = ("spo2", "pulse_bpm", "resp_bpm", "pi")


@dataclass(frozen=True)
class Mark:
    kind: MarkKind
    name: str  # for a note, its text
    start_s: float
    duration_s: float = 0.0


@dataclass(frozen=True)
class Timing:
    """What a file leaves open about its times."""

    timed: bool = True  # else its rows are taken as one a second
    of_day: bool = False  # `t` counts from midnight, of no known date
    guessed_unit_s: float | None = None  # it states no unit, so this one was assumed
    spot_checks: bool = False  # its rows are far apart, and each stands for its own second alone


@dataclass(frozen=True)
class About:
    name: str
    node: str = ""  # empty for a file
    source: str = IMPORT  # or "sensor", "mock" or "replay"
    origin: datetime | None = None  # the wall time of second 0; local if it has no zone
    settings: dict[str, str] = field(default_factory=dict)  # for people: calibration, limits
    averaging_s: float | None = None  # of the SpO2 that was shown
    paths: tuple[Path, ...] = ()  # what it was read from, which no output may replace
    timing: Timing = Timing()
    person: str = ""
    device: str = ""  # the other oximeter that measured, if oxipi did not

    @property
    def path(self) -> Path:
        """What names it in a message."""
        return self.paths[0] if self.paths else Path(self.name)


@dataclass(frozen=True, eq=False)
class Waves:
    """The pulse wave, which is read only where it is wanted."""

    kept: range  # the rows between which there may be samples
    # From one row up to another: a row for each second, NaN where there are no samples.
    read: Callable[[int, int], NDArray[np.float32]]


@dataclass(frozen=True, eq=False)
class Readings:
    """Columns of one length, in order of time, with at least one row.

    A row stands for the second that ends at its `t`, and for those after it until `lasts_s` is
    over. Time that no row stands for is a gap. `values` has whichever numbers the source gives,
    under their names in JSON, with NaN where one is withheld. `texts` may have status, alarms,
    events and notes, with lists joined by `|`.
    """

    about: About
    t: Signal
    lasts_s: Signal
    values: Mapping[str, Signal]
    texts: Mapping[str, Texts] = field(default_factory=dict)
    marks: Sequence[Mark] = ()
    waves: Waves | None = None
    caution: str = ""  # a doubt about the whole recording

    @property
    def start_s(self) -> int:
        return math.floor(float(self.t[0]) - 0.5)

    @property
    def end_s(self) -> int:
        return int(self._boundary(self.t[-1:] + self.lasts_s[-1:])[0])

    @property
    def duration_s(self) -> int:
        return self.end_s - self.start_s

    def column(self, name: str) -> Signal:
        """All NaN if the source does not give it."""
        return self.values.get(name, np.broadcast_to(np.nan, len(self.t)))

    @property
    def vitals(self) -> dict[str, Signal]:
        return {name: self.column(name) for name in VITALS}

    @property
    def status(self) -> Texts:
        if "status" in self.texts:
            return self.texts["status"]
        shown = np.isfinite(self.column("spo2")) | np.isfinite(self.column("pulse_bpm"))
        return np.array([NO_READING, Status.OK.value], object)[shown.astype(np.intp)]

    @property
    def usable(self) -> NDArray[np.bool_]:
        """Whether each row has SpO2, or has a pulse in a recording that has no SpO2."""
        with_spo2 = np.isfinite(self.column("spo2"))
        return with_spo2 if with_spo2.any() else np.isfinite(self.column("pulse_bpm"))

    def with_values(self, **columns: Signal) -> "Readings":
        return replace(self, values={**self.values, **columns})

    def with_marks(self, more: Iterable[Mark]) -> "Readings":
        return replace(self, marks=sorted([*self.marks, *more], key=lambda mark: mark.start_s))

    def from_first_row(self) -> "Readings":
        """With second 0 at the time that the first row bears, as another oximeter means it."""
        origin = self.about.origin and self.about.origin + timedelta(seconds=float(self.t[0]))
        about = replace(self.about, origin=origin, timing=replace(self.about.timing, of_day=False))
        return replace(self, about=about, t=self.t - self.t[0] + 1)

    def between(self, from_s: int, to_s: float) -> "Readings | None":
        """What stands for the seconds that end after `from_s` and by `to_s`, without the wave."""
        begins = np.maximum(self._boundary(self.t), from_s)
        ends = np.minimum(self._boundary(self.t + self.lasts_s), to_s)
        if not (rows := np.flatnonzero(ends > begins)).size:
            return None
        values = {name: column[rows] for name, column in self.values.items()}
        texts = {name: column[rows] for name, column in self.texts.items()}
        t, lasts_s = begins[rows] + 1, (ends - begins)[rows]
        return replace(self, t=t, lasts_s=lasts_s, values=values, texts=texts, waves=None)

    def by_second(self) -> "Readings":
        """With a row for every second, gaps too: row i begins at `start_s` + i."""
        seconds = np.arange(self.start_s, self.end_s, dtype=float)
        if "status" in self.texts and np.array_equal(self.t - 1, seconds):
            return self
        rows = np.searchsorted(self._boundary(self.t), seconds, side="right") - 1
        rows[seconds >= self._boundary(self.t + self.lasts_s)[rows]] = -1
        values = {name: np.append(column, np.nan)[rows] for name, column in self.values.items()}
        texts = {
            name: np.append(column, Status.GAP.value if name == "status" else "")[rows]
            for name, column in {**self.texts, "status": self.status}.items()
        }
        lasts_s = np.broadcast_to(1.0, len(seconds))
        return replace(self, t=seconds + 1, lasts_s=lasts_s, values=values, texts=texts)

    def _boundary(self, t: Signal) -> Signal:
        """When the second begins that ends at each `t`. Rows keep their distance from the first."""
        return np.asarray(np.floor(np.round(t - self.t[0], 6) + 0.5) + self.start_s)
