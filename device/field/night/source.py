"""What every recording offers, be it a file or stored, and its seconds gathered into a table."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from device.config.setup import Setup
from device.errors import BadInput
from device.field.night.marks import MarkLog
from device.files.formats.raw import RawSamples
from device.monitor.hints import SwapHint
from device.store.rows import Payload
from dsp.reading import Reading, Status
from ui.readings import About, Readings
from ui.report import words

# A table is held in memory, at 6 MB a day, and 17 MB more with a file's pulse wave.
MAX_DAYS = 7
# What a table is gathered from: a second's `t`, then these, with the alarms joined by `|`.
ROW = (*words.VITALS, "ratio", "movement", "status", "alarms")

_TEXTS = ("status", "alarms", "events")
_ROWS_AT_ONCE = 2000


class Source(Protocol):
    """Each method gives the seconds that end after `from_s` and by `to_s`."""

    about: About
    inputs: tuple[Path, ...]  # which no output may replace
    end_s: int | None  # unless only reading it all would tell

    def seconds(self, from_s: int, to_s: float) -> Iterator[Payload]:
        """JSON readings, each with a list of `notes` if it has any."""

    def night(self, from_s: int, to_s: float, for_dips: bool) -> Readings | None:
        """`for_dips` asks for the short average too, which may be slow."""

    def samples(self, from_s: int, to_s: float) -> RawSamples: ...


def row_of(payload: Mapping[str, Any]) -> tuple[Any, ...]:
    return payload["t"], *(payload.get(name) for name in ROW[:-1]), "|".join(payload["alarms"])


def gather(
    about: About, rows: Iterable[Sequence[Any]], names: Sequence[str] = ROW, days: int = MAX_DAYS
) -> Readings | None:
    """From rows of a second's `t` and then `names`. See `whole_seconds` for what is given."""
    rows = iter(rows)
    pieces: dict[str, list[np.ndarray]] = {name: [] for name in ("t", *names)}
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        for name, cells in zip(pieces, zip(*batch, strict=True), strict=True):
            if name in _TEXTS:
                pieces[name].append(np.array(list(map(sys.intern, cells)), object))
            else:
                pieces[name].append(np.array(cells, float))
        _refuse_longer(pieces["t"][-1][-1] - pieces["t"][0][0] + 1, days)
    if not pieces["t"]:
        return None
    values = {name: np.concatenate(pieces.pop(name)) for name in list(pieces)}
    texts = {name: values.pop(name) for name in _TEXTS if name in values}
    t = values.pop("t")
    return whole_seconds(Readings(about, t, np.broadcast_to(1.0, len(t)), values, texts), days)


def whole_seconds(readings: Readings, days: int = MAX_DAYS) -> Readings:
    """With a row for every second, its alarms as marks, and its caution."""
    _refuse_longer(readings.duration_s, days)
    readings = readings.by_second()
    marks, t = MarkLog(), readings.start_s
    for active, seconds in groupby(readings.texts.get("alarms", ())):
        first, t = t + 1, t + len(list(seconds))
        for edge in (first, t):
            marks.add(edge, active.split("|") if active else (), (), ())
    return replace(readings.with_marks(marks.marks()), caution=_caution(readings.column("ratio")))


def _refuse_longer(duration_s: float, days: int) -> None:
    if duration_s > days * 86400:
        raise BadInput(f"this takes {days} days at most; choose them with --from and --to")


def _caution(ratios: np.ndarray) -> str:
    swap = SwapHint("distrust every SpO2 here")
    # The first plausible ratio settles it, so the start is enough.
    for ratio in ratios[np.isfinite(ratios)][:600].tolist():
        if hint := swap.update(Reading(0, Status.OK, ratio=ratio)):
            return hint
    return ""


def describe_settings(setup: Setup) -> dict[str, str]:
    curve, limits = setup.curve, setup.alarms.limits
    points = ", ".join(f"{curve.spo2(ratio):.1f} % at {ratio}" for ratio in (0.5, 1.0, 1.5))
    alarms = (f"{words.in_sentence(name)} {v:g}" for name, v in limits.items() if v is not None)
    return {
        "Calibration": f"The curve gives {points}, as ratios of red to infrared. "
        f"The SpO₂ that is drawn and timed is averaged over {setup.averaging_s:g} s.",
        "Alarm limits": f"At the start: {', '.join(alarms) or 'all off'}.",
    }
