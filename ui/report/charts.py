"""The report's charts."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from dsp.reading import Signal
from ui.plots import style
from ui.readings import IMPORT, Readings
from ui.report import words
from ui.report.night import Summary
from ui.report.parts import WIDTH_IN, Area, Chart

_TECHNICAL = "#8996a3"
_LOW_SPO2 = 90
# Colour, height in inches, and the least range, so that noise does not look like a change.
_LANES = {
    "spo2": (style.SPO2, 2.0, (85, 100)),
    "pulse_bpm": (style.PULSE, 1.05, (50, 90)),
    "resp_bpm": (style.RESP, 0.65, (8, 22)),
    "pi": (style.IR, 0.5, (0, 1)),
}
_LEFT_IN, _RIGHT_IN, _TITLE_IN, _AXIS_IN, _MARK_ROW_IN = 0.8, 0.25, 0.27, 0.25, 0.14
_PLOT_IN = WIDTH_IN - _LEFT_IN - _RIGHT_IN
_TICKS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200)
_STRIP_IN, _MAX_STRIPS = 0.95, 10
# The scale takes in this much, so that a still night's noise stays low.
_MOVEMENT_IN, _LEAST_MOVEMENT, _MOST_BARS = 0.35, 100, 900
SAMPLE_S = 12

Spans = list[tuple[float, float]]  # start and duration


def trends(night: Readings, summary: Summary) -> Chart:
    lanes = [vital for vital in _LANES if vital in summary.spreads]
    rows = _mark_rows(night, summary)
    moved = bool(lanes and np.isfinite(night.column("movement")).any())

    def draw(area: Area) -> None:
        top = 0.0
        for vital in lanes:
            height = _LANES[vital][1]
            axes = area.axes(_LEFT_IN, top + _TITLE_IN, _PLOT_IN, height)
            _title(axes, words.VITALS[vital], _LANES[vital][0])
            _line(axes, night, vital, 0, night.duration_s)
            _time_axis(axes, night, night.start_s, night.duration_s)
            axes.tick_params(labelbottom=False)
            top += _TITLE_IN + height
            if moved and vital == lanes[0]:
                axes = area.axes(_LEFT_IN, top + _TITLE_IN, _PLOT_IN, _MOVEMENT_IN)
                _title(axes, "Movement", style.MUTED)
                _movement(axes, night, 0, night.duration_s, 1.0)
                _time_axis(axes, night, night.start_s, night.duration_s)
                axes.tick_params(labelbottom=False)
                axes.set_yticks([])
                top += _TITLE_IN + _MOVEMENT_IN
        axes = area.axes(_LEFT_IN, top + 0.12, _PLOT_IN, _MARK_ROW_IN * len(rows))
        _marks(axes, rows)
        _time_axis(axes, night, night.start_s, night.duration_s)

    lanes_in = sum(_TITLE_IN + _LANES[vital][1] for vital in lanes)
    lanes_in += moved * (_TITLE_IN + _MOVEMENT_IN)
    return Chart(lanes_in + 0.12 + _MARK_ROW_IN * len(rows) + _AXIS_IN, draw)


def strips(night: Readings, summary: Summary) -> Chart:
    """SpO2 in rows of an hour or a few, where single dips can be told apart."""
    # A few seconds over a whole hour do not deserve a row.
    hours = math.ceil((night.duration_s - 30) / 3600)
    strip_s = 3600 * math.ceil(hours / _MAX_STRIPS)
    firsts = range(0, 3600 * hours, strip_s)
    dips = [(d.start_s, d.end_s - d.start_s) for d in summary.desaturations[3]]

    def draw(area: Area) -> None:
        for row, first in enumerate(firsts):
            axes = area.axes(_LEFT_IN, row * _STRIP_IN + 0.05, _PLOT_IN, _STRIP_IN - _AXIS_IN)
            _line(axes, night, "spo2", first, first + strip_s)
            axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            start_s = night.start_s + first
            _shade(axes, [d for d in dips if -d[1] < d[0] - start_s < strip_s], "#cfe8f3")
            _movement(axes, night, first, first + strip_s, 0.3)
            _time_axis(axes, night, start_s, strip_s)

    return Chart(len(firsts) * _STRIP_IN, draw)


def histograms(night: Readings, summary: Summary) -> Chart:
    vitals = [vital for vital in _LANES if vital in summary.spreads][:2]

    def draw(area: Area) -> None:
        for column, vital in enumerate(vitals):
            width = (_PLOT_IN - 0.6) / 2
            axes = area.axes(_LEFT_IN + column * (width + 0.6), _TITLE_IN, width, 1.2)
            colour, _, least = _LANES[vital]
            values = night.vitals[vital]
            # Rounded down, so that the red bars add up to the time under the level.
            levels, counts = np.unique(np.floor(values[np.isfinite(values)]), return_counts=True)
            low = (levels < _LOW_SPO2) & (vital == "spo2")
            colours = np.where(low, style.ALARM, colour).tolist()
            axes.bar(levels, 100 * counts / counts.sum(), 0.85, color=colours)
            axes.set_xlim(min(levels[0], least[0]) - 1, max(levels[-1], least[1]) + 1)
            axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
            axes.set_yscale("function", functions=(lambda y: np.sqrt(np.abs(y)), np.square))
            axes.set_yticks([0, 1, 10, 25, 50, 100])
            axes.set_ylim(0, 105 * counts.max() / counts.sum())
            axes.yaxis.set_major_formatter("{x:g} %")
            axes.grid(False, axis="x")
            _title(axes, words.VITALS[vital], colour)

    return Chart(_TITLE_IN + 1.2 + _AXIS_IN, draw)


def waveforms(night: Readings, samples: dict[str, tuple[int, NDArray[np.float32]]]) -> Chart:
    """`samples` names the index of each strip's last second, and its wave."""
    row_in = _TITLE_IN + 0.42 + 0.16

    def draw(area: Area) -> None:
        for row, (name, (last, seconds)) in enumerate(samples.items()):
            axes = area.axes(_LEFT_IN, row * row_in + _TITLE_IN, _PLOT_IN, 0.42)
            first, wave = last + 1 - len(seconds), seconds.ravel()
            times_s = night.start_s + first + np.arange(wave.size) / seconds.shape[1]
            axes.plot(times_s, wave, color=style.SPO2, linewidth=1)
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
            _time_axis(axes, night, night.start_s + first, SAMPLE_S)
            _title(axes, name, style.INK)
            shown = words.reading(night, last)
            axes.set_title(shown, loc="right", size=7.5, weight="normal", color=style.MUTED, pad=4)

    return Chart(len(samples) * row_in, draw)


def _title(axes: Axes, text: str, colour: str) -> None:
    axes.set_title(text, color=colour, size=8, pad=4)


def _line(axes: Axes, night: Readings, vital: str, first: int, end: int) -> None:
    colour, _, least = _LANES[vital]
    whole = night.vitals[vital]
    values = whole[first:end]
    times_s = night.start_s + first + 1 + np.arange(values.size)
    plot, alone = partial(axes.plot, color=colour, solid_joinstyle="round"), _alone(values)
    plot(times_s, values, linewidth=0.5 if values.size > 7200 else 0.9)
    plot(times_s[alone], values[alone], linestyle="", marker=".", markersize=1.5)
    low, high = min(least[0], float(np.nanmin(whole))), max(least[1], float(np.nanmax(whole)))
    margin = 0.04 * (high - low)
    axes.set_ylim(max(low - margin, 0), high + margin)
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=2))
    if vital == "spo2":
        axes.axhspan(0, _LOW_SPO2, color=style.ALARM, alpha=0.05, linewidth=0)
        axes.axhline(_LOW_SPO2, color=style.ALARM, linewidth=0.6, linestyle=(0, (4, 3)))


def _movement(axes: Axes, night: Readings, first: int, end: int, share: float) -> None:
    """Bars along the foot of the axes, in `share` of their height. A root lets small ones show."""
    whole = night.column("movement")
    if not np.isfinite(values := whole[first:end]).any():
        return
    step_s = math.ceil((end - first) / _MOST_BARS)
    starts = np.arange(0, len(values), step_s)
    most = np.fmax.reduceat(values, starts) / max(float(np.nanmax(whole)), _LEAST_MOVEMENT)
    axes.fill_between(
        *(night.start_s + first + starts, share * np.sqrt(most)),
        step="post",
        transform=axes.get_xaxis_transform(),
        color=_TECHNICAL,
        linewidth=0,
    )


def _alone(values: Signal) -> NDArray[np.bool_]:
    """Values with a gap on both sides, which a line would not show."""
    missing = np.pad(np.isnan(values), 1, constant_values=True)
    return np.asarray(missing[:-2] & missing[2:])


def _mark_rows(night: Readings, summary: Summary) -> dict[str, tuple[str, Spans]]:
    def spans(kind: str) -> Spans:
        return [(mark.start_s, mark.duration_s) for mark in night.marks if mark.kind == kind]

    edges = np.flatnonzero(np.diff(~night.usable, prepend=False, append=False)).reshape(-1, 2)
    dips: Spans = [(d.start_s, d.end_s - d.start_s) for d in summary.desaturations[3]]
    rows = {"Dips of 3 %": (style.SPO2, dips)} if "spo2" in summary.spreads else {}
    if night.about.source != IMPORT:
        rows |= {
            "Alarms": (style.ALARM, spans("alarm")),
            "Signal alarms": (_TECHNICAL, spans("technical")),
            "Events": (style.EVENT, spans("event")),
            "Notes": (style.INK, spans("note")),
        }
    return rows | {
        "Not usable": (_TECHNICAL, [(night.start_s + a, b - a) for a, b in edges.tolist()])
    }


def _marks(axes: Axes, rows: dict[str, tuple[str, Spans]]) -> None:
    for row, (name, (colour, spans)) in enumerate(rows.items()):
        axes.axhspan(row - 0.4, row + 0.4, color=style.SHADE, linewidth=0, zorder=0)
        if name == "Notes":
            axes.plot([s for s, _ in spans], [row] * len(spans), "v", color=colour, markersize=4)
        else:
            # The edge keeps a few seconds visible in a whole night.
            axes.broken_barh(spans, (row - 0.36, 0.72), color=colour, linewidth=0.35)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_yticks(range(len(rows)), list(rows))
    axes.tick_params(axis="y", length=0, pad=4)
    axes.grid(False, axis="y")
    axes.spines["left"].set_visible(False)


def _shade(axes: Axes, spans: Spans, colour: str) -> None:
    axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=colour, linewidth=0)


def _time_axis(axes: Axes, night: Readings, start_s: int, span_s: int) -> None:
    """Ticks at round times of day, or at round times from the start if there is no clock."""
    days_s = 86400 * math.ceil(span_s / (8 * 86400))
    step_s = next((step for step in _TICKS_S if span_s / step <= 9), days_s)
    past_s = start_s
    if wall := words.wall_time(night.about, start_s):
        past_s = 3600 * wall.hour + 60 * wall.minute + wall.second
    ticks_s = range(start_s + -past_s % step_s, start_s + span_s + 1, step_s)
    labels = [words.clock(night, t, seconds=step_s < 60) for t in ticks_s]
    axes.set_xticks(ticks_s, labels)
    axes.set_xlim(start_s, start_s + span_s)
