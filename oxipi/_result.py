"""An analysis as DataFrames, mappings and a figure."""

from __future__ import annotations

from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from device.errors import BadInput, require_extra
from device.field.analysis import Analysis
from device.field.beats import COLUMNS, clean_rows, row_of
from device.field.night.summary import summarise
from device.monitor import update
from ui.readings import Readings

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def frame(*data: Any, **options: Any) -> DataFrame:
    require_extra("field", "pandas")
    from pandas import DataFrame

    return DataFrame(*data, **options)


def readings_frame(table: Readings) -> DataFrame:
    columns = {"t": table.t.round().astype(int), **table.values, "status": table.status}
    columns |= table.texts
    found = frame({name: columns[name] for name in (*update.COLUMNS, "notes") if name in columns})
    found.attrs["start"] = table.about.origin
    return found


class Result:
    """What `analyze` measured. A withheld number is NaN in a table, and None in a mapping."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._table = analysis, analysis.table

    def __getstate__(self) -> dict[str, Any]:
        """A worker sends back finished work, and not the samples."""
        return vars(self) | {"summary": self.summary}

    def __repr__(self) -> str:
        names = "duration_s", "usable_s", "mean_spo2", "mean_pulse_bpm", "clean_beats", "rmssd_ms"
        shown = (f"{name}={self.summary[name]:g}" for name in names if self.summary[name])
        return f"<oxipi.Result {self.summary['file']!r}: {', '.join(shown)}>"

    @cached_property
    def summary(self) -> dict[str, Any]:
        """One row that sums it up, as `oxipi analyze --summary` prints it."""
        return self._analysis.summary()

    @cached_property
    def readings(self) -> DataFrame:
        """A row for each second, with the columns of `oxipi analyze`."""
        return readings_frame(self._table)

    @cached_property
    def beats(self) -> DataFrame:
        """A row for each beat, with its landmarks and whether it is `clean`."""
        beats = self._analysis.beats
        rows = [row | {"clean": True} for row in clean_rows(beats.clean, beats.light)]
        rows += [row_of(other, beats.light) | {"clean": False} for other in beats.others]
        types = dict.fromkeys(COLUMNS, float) | {"notch": object, "clean": bool}
        found = frame(rows, columns=list(types)).astype(types)
        return found.sort_values("steepest_s", ignore_index=True)

    @cached_property
    def dips(self) -> DataFrame:
        """A row for each fall in SpO2 of 3 points or more."""
        rows = [
            asdict(dip) | {"depth": dip.depth} for dip in summarise(self._table).desaturations[3]
        ]
        return frame(rows, columns=["start_s", "end_s", "depth", "peak", "trough"])

    @cached_property
    def hrv(self) -> dict[str, float | None]:
        """Pulse rate variability, from clean beats. It is not an ECG's heart rate variability."""
        return {name: self.summary[name] for name in self._analysis.variability(0, 0)}

    def hrv_windows(self, window_s: float = 300, step_s: float | None = None) -> DataFrame:
        """A row of `hrv` for each whole window. By default they do not overlap."""
        if not (window_s >= 1 and (step_s is None or step_s >= 1)):
            raise BadInput("window_s and step_s must be a second or more")
        starts = np.arange(0, self._table.end_s + 1 - window_s + 1e-9, step_s or window_s)
        rows = [
            {"start_s": s, "end_s": s + window_s} | self._analysis.variability(s, s + window_s)
            for s in starts
        ]
        return frame(rows, columns=["start_s", "end_s", *self.hrv], dtype=float)

    def plot(self, wave_from_s: float = 0) -> Figure:
        """The readings and intervals over time, and 15 s of the pulse wave."""
        require_extra("field", "matplotlib")
        from ui.plots.analysis import analysis_figure

        beats = self._analysis.beats
        return analysis_figure(self._table, beats.clean, beats.wave, max(wave_from_s, 0))
