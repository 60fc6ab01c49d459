"""One recording at a glance: its readings, its intervals and a stretch of its pulse wave."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from dsp.contour import BeatShape
from dsp.reading import RATE_HZ, Signal
from ui.plots import style
from ui.readings import Readings
from ui.report.words import SOURCE_BADGES, VITALS, printable

# Each one's colour, and the least range, so that noise does not look like a change.
_LANES = {"spo2": (style.SPO2, 8), "pulse_bpm": (style.PULSE, 20), "resp_bpm": (style.RESP, 8)}
_WAVE_S = 15


class _Inline(Figure):
    def _repr_png_(self) -> bytes:
        """For Jupyter, which otherwise draws a figure only once pyplot has been imported."""
        return style.render(self)


@style.styled()
def analysis_figure(
    readings: Readings, beats: Sequence[BeatShape], wave: Signal, from_s: float
) -> Figure:
    """The wave is drawn from `from_s`."""
    lanes = [name for name in _LANES if np.isfinite(readings.column(name)).any()] or ["pulse_bpm"]
    count = len(lanes) + bool(beats) + bool(len(wave))
    figure = _Inline(figsize=(8, 0.6 + 1.25 * count), layout="constrained")
    badge = SOURCE_BADGES["mock"] if readings.about.source == "mock" else ""
    figure.suptitle(f"{printable(readings.about.name)}  {badge}", x=0.01, ha="left")
    rows = list(figure.subplots(count, squeeze=False)[:, 0])
    unit, unit_s = ("Hours", 3600) if readings.duration_s > 3 * 3600 else ("Minutes", 60)
    for axes, name in zip(rows, lanes, strict=False):
        (colour, least), values = _LANES[name], readings.column(name)
        marks = "." if readings.about.timing.spot_checks else "-"
        axes.plot(readings.t / unit_s, values, marks, color=colour)
        low, high = axes.get_ylim()
        axes.set(
            title=VITALS[name], ylim=(low - (room := max(least - high + low, 0) / 2), high + room)
        )
    if beats:
        times, intervals = np.array([(b.steepest_s, b.interval_s) for b in beats], float).T
        rows[len(lanes)].plot(times / unit_s, 1000 * intervals, ".", color=style.INK, markersize=2)
        rows[len(lanes)].set_title("Intervals between clean beats, ms")
    for axes in (trends := rows[: len(lanes) + bool(beats)]):
        axes.set_xlim(readings.start_s / unit_s, readings.end_s / unit_s)
    trends[-1].set_xlabel(unit)
    if len(wave):
        times = np.arange(len(wave))[round(from_s * RATE_HZ) :][: _WAVE_S * RATE_HZ]
        rows[-1].plot(times / RATE_HZ, wave[times], color=style.IR)
        peaks = [round(b.peak_s * RATE_HZ) for b in beats if 0 <= b.peak_s - from_s < _WAVE_S]
        rows[-1].plot(np.divide(peaks, RATE_HZ), wave[peaks], ".", color=style.RED)
        rows[-1].set(title="Pulse wave, and its clean beats", xlabel="Seconds", yticks=[])
    return figure
