"""All that is measured in one recording: readings, beats, variability, and a row that sums it up.

`analyze --summary`, `classify` and the Python package each show this in their own way.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from device.errors import BadInput
from device.field.analyze import Method, Seconds
from device.field.night.load import Request, select
from device.field.night.samples import clean_spo2, needs_short_average, short_pipeline
from device.field.night.source import gather
from device.field.night.summary import MIN_INDEX_S, figures_of, summarise
from device.field.night.times import believable
from device.field.pieces import Step, pieces, steps
from device.files import Recording
from device.files.readings.columns import Columns
from device.files.readings.read import holds_readings
from device.monitor.update import COLUMNS, row
from dsp.contour import FINE_RATE_HZ, BeatShape, rate_variability
from dsp.features import FEATURE_SETS, rhythm_features, shape_features, wavelet_features
from dsp.reading import RATE_HZ, Signal
from ui.readings import About, Readings

# The classifier's features, by their names in the summary.
FEATURES = {f"{group}_{name}": name for group, names in FEATURE_SETS.items() for name in names}

_BEATS_PER_S = 0.3  # a piece with fewer clean beats is mostly something else
_CLEAN_PIECES = 0.1  # this share of a recording without a pulse may pass by chance


@dataclass(frozen=True, eq=False)
class Beats:
    clean: list[BeatShape]
    others: list[BeatShape | float]  # or just the time of their steepest rise
    light: bool
    features: dict[str, float]  # none without a pulse
    wave: Signal  # at RATE_HZ, pulse upward


class Analysis:
    """The beats take twice as long as the readings, so they are found when first asked for."""

    def __init__(self, table: Readings, measured: Sequence[Step] = ()) -> None:
        """Nothing was `measured` in a file of readings."""
        self.table, self._measured = replace(table, waves=None), measured

    @cached_property
    def beats(self) -> Beats:
        beats, self._measured = find_beats(self._measured), ()
        return beats

    def variability(self, from_s: float = 0, to_s: float | None = None) -> dict[str, float | None]:
        to_s = self.table.end_s if to_s is None else to_s
        inside = [beat for beat in self.beats.clean if from_s <= beat.steepest_s < to_s + 1e-9]
        times_s, intervals_s = [b.steepest_s for b in inside], [b.interval_s for b in inside]
        return rate_variability(np.array(times_s), np.array(intervals_s, float), to_s - from_s)

    def summary(self) -> dict[str, Any]:
        """Every recording gives the same keys, with None for what was not measured."""
        found = summarise(readings := self.table)
        pi = found.spreads.get("pi")
        measured = self.variability() | {
            column: self.beats.features.get(name) for column, name in FEATURES.items()
        }
        return {
            "file": readings.about.name,
            "source": readings.about.source,
            **asdict(figures_of(readings, found)),
            "mean_pi": pi and round(pi.mean, 2),
            "clean_beats": len(self.beats.clean),
            **{
                k: None if v is None or np.isnan(v) else float(f"{v:.5g}")
                for k, v in measured.items()
            },
        }


def analyse(
    recording: Recording,
    method: Method,
    progress: bool = False,
    seen: Callable[[Seconds], object] = len,
) -> Analysis:
    """`seen` is handed the readings as they come."""
    rows: list[list[Any]] = []

    def keep(seconds: Seconds) -> None:
        seen(seconds)
        for values in (map(row(*second).get, COLUMNS) for second in seconds):
            rows.append(["|".join(v) if isinstance(v, list | tuple) else v for v in values])

    measured = list(steps(recording, method, progress, keep))
    start = believable(recording.start)
    about = About(recording.name, "", recording.source, start, paths=recording.paths)
    if not (readings := gather(about, rows, COLUMNS[1:])):
        raise BadInput(f"{recording.name!r} holds no whole second of signal; give a longer one")
    # An ODI is the report's, from a short average. That doubles the time, so only where one is due.
    setup = method.setup_for(recording)
    has_index = np.isfinite(readings.column("spo2")).sum() >= MIN_INDEX_S
    if has_index and needs_short_average(setup) and recording.repeatable:
        quick = short_pipeline(setup)
        short = [clean_spo2(r) for block in recording.blocks() for r, _ in quick.push(block)]
        readings = readings.with_values(short_spo2=np.array(short))
    return Analysis(readings, measured)


def as_recorded(path: Path, method: Method, columns: Columns | None = None) -> Analysis | None:
    """If the file holds readings, and no samples to measure."""
    options, columns = method.options, columns or Columns()
    if columns == Columns() and (options.names_channels or not holds_readings(path, False)):
        return None
    calibration = method.config.probe.calibration if method.has_curve else None
    return Analysis(select(str(path), Request(options, calibration, columns=columns)).night())


def find_beats(
    measured: Sequence[Step], frequency_hz: float | None = None, hum_is_noise: bool = False
) -> Beats:
    """`frequency_hz` is for the wavelet features."""
    clean: list[BeatShape] = []
    others: list[BeatShape | float] = []
    wavelets, count = [], 0
    wave = np.full(RATE_HZ * (sum(len(s.statuses) for s in measured) + bool(measured)), np.nan)
    for piece in pieces(measured, hum_is_noise):
        clean += piece.beats
        others += piece.others
        count += 1
        if len(piece.beats) >= _BEATS_PER_S * len(piece.wave.values) / FINE_RATE_HZ:
            wavelets.append(wavelet_features(piece.wave, frequency_hz))
        # Each piece has a level of its own, so it is drawn on from the middle of their overlap.
        values = piece.wave.values[:: FINE_RATE_HZ // RATE_HZ]
        part = wave[round(RATE_HZ * piece.wave.start_s) :][: len(values)]
        if (at := np.isfinite(part).sum() // 2) < len(part):
            part[at:] = values[at : len(part)] + np.nan_to_num(part[at] - values[at])
    features = {}
    if len(wavelets) > _CLEAN_PIECES * count:
        numbers = [*np.median(wavelets, axis=0), *rhythm_features(clean), *shape_features(clean)]
        features = dict(zip(FEATURES.values(), map(float, numbers), strict=True))
    return Beats(clean, others, any(step.light for step in measured[-1:]), features, wave)
