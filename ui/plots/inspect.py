"""The figure of `oxipi inspect`: panels over time, and below them the last second."""

from itertools import cycle, groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from numpy.typing import ArrayLike

from dsp import Status
from dsp.breathing import MODULATIONS
from dsp.inspection import LINE_FREQUENCIES_HZ, Inspection
from dsp.pulse.grid import BPM, MAX_BPM, MIN_BPM
from dsp.wavelet import ridge_points
from ui.plots import style

_RATE_TICKS = (4, 8, 15, 30, 60, 120, 240, 480)
# The wavelets' modulations and the mirrored stroke have a mark each; beat features share one.
_MARKS = {
    "band": ("own band", "o", style.SPO2),
    "phase": ("phase alignment", "s", style.IR),
    "frequency": ("frequency modulation", "^", style.RED),
    "amplitude": ("amplitude modulation", "v", style.PULSE),
    "stroke": ("mirrored stroke", "D", style.RESP),
}
_FEATURE_MARK = ("beat features", ".", style.MUTED)


@style.styled()
def inspect_figure(inspection: Inspection) -> Figure:
    figure = Figure(figsize=(12, 17), layout="constrained")
    figure.suptitle(_heading(inspection), x=0.01, ha="left", size=13, weight="bold")
    upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=(5, 1)).flat
    panels = {
        _raw: 1,
        _belief: 1.6,
        _denoised: 1,
        _scalogram: 1.7,
        _phase: 1,
        _lines: 1,
        _modulations: 1.3,
    }
    timed = upper.subplots(len(panels), 1, sharex=True, height_ratios=list(panels.values()))
    for draw, axes in zip(panels, timed, strict=True):
        draw(axes, inspection)
    timed[-1].set(xlim=(inspection.from_s, inspection.to_s), xlabel="seconds into the recording")
    for draw, axes in zip((_candidates, _ratios, _votes), lower.subplots(1, 3), strict=True):
        draw(axes, inspection)
    return figure


def _heading(inspection: Inspection) -> str:
    last = inspection.seconds[-1].reading
    vitals = {"SpO2": last.spo2, "pulse": last.pulse_bpm, "respiration": last.resp_bpm}
    found = ", ".join(f"{name} {'–' if v is None else f'{v:.1f}'}" for name, v in vitals.items())
    name = "".join(c if c.isprintable() else "?" for c in inspection.name[:40])
    return f"{name} (replayed). At {last.t} s the device found: {found} ({_words(last.status)})"


def _words(status: Status) -> str:
    return status.replace("_", " ")


def _legend(axes: Axes) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _rate_axis(axes: Axes, low_bpm: float, high_bpm: float) -> None:
    axes.set_yscale("log")
    axes.set_yticks(_RATE_TICKS, [str(tick) for tick in _RATE_TICKS])
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set(ylim=(low_bpm, high_bpm), ylabel="per minute")


def _shade(axes: Axes, inspection: Inspection, labels: list[str | None]) -> None:
    """Shade each run of seconds that has a label, and write the label where it fits."""
    start_s, span_s = inspection.seconds[0].reading.t - 1, inspection.to_s - inspection.from_s
    for label, run in groupby(labels):
        length_s = len(list(run))
        if label:
            axes.axvspan(start_s, start_s + length_s, fc=style.GRID, ec="white", zorder=0)
        if label and length_s / span_s > len(label) / 190:
            where = (start_s + length_s / 2, 0.98)
            axes.text(
                *where, label, ha="center", va="top", size=8, transform=axes.get_xaxis_transform()
            )
        start_s += length_s


def _raw(axes: Axes, inspection: Inspection) -> None:
    times_s, raw = inspection.times_s, inspection.waves.raw
    axes.plot(times_s[inspection.inside], raw[inspection.inside], color=style.INK, lw=0.8)
    for accepted, marker, colour in ((True, ".", style.PULSE), (False, "x", style.ALARM)):
        peaks_s = [beat.peak_s for beat in inspection.beats if beat.accepted == accepted]
        label = f"{len(peaks_s)} beats {'accepted' if accepted else 'rejected'}"
        axes.plot(
            peaks_s, np.interp(peaks_s, times_s, raw), marker, color=colour, ms=7, label=label
        )
    if steadiest := inspection.steadiest:
        *ends_s, width = steadiest
        label = f"steadiest run (±{width:.0%})"
        axes.plot(
            ends_s,
            (0.03, 0.03),
            color=style.SPO2,
            lw=3,
            label=label,
            transform=axes.get_xaxis_transform(),
        )
    statuses = [second.reading.status for second in inspection.seconds]
    _shade(
        axes, inspection, [None if status is Status.OK else _words(status) for status in statuses]
    )
    axes.set(title="Waveform, pulse upward (grey where the status is not ok)", ylabel="amplitude")
    axes.margins(y=0.15)
    _legend(axes)


def _belief(axes: Axes, inspection: Inspection) -> None:
    seconds = inspection.seconds
    times_s = np.array([second.reading.t - 0.5 for second in seconds])
    rates = np.array([s.belief.rates if s.belief else np.zeros(len(BPM)) for s in seconds])
    _shade(axes, inspection, [second.no_pulse_reason for second in seconds])
    faint = np.ma.masked_less(np.sqrt(rates.T), 0.04)  # so that a rival rate shows too
    axes.pcolormesh(times_s, BPM, faint, cmap="Purples", vmin=0, vmax=0.8, rasterized=True)
    shown = np.array([second.reading.pulse_bpm for second in seconds], float)
    axes.plot(
        times_s, shown, "o", ms=3.5, mfc="#2fd08c", mec=style.INK, mew=0.4, label="rate shown"
    )
    for name, label, colour in (
        ("no_pulse", "no pulse", style.ALARM),
        ("moving", "movement", style.RESP),
    ):
        chances = 0.02 + 0.2 * np.array([getattr(s.belief, name, np.nan) for s in seconds])
        place = axes.get_xaxis_transform()
        axes.plot(times_s, chances, color=colour, label=f"chance of {label}", transform=place)
    _rate_axis(axes, BPM[0] / 2.3, 1.5 * BPM[-1])
    axes.set_yticks(_RATE_TICKS[3:7], [str(tick) for tick in _RATE_TICKS[3:7]])
    axes.set_title("Pulse rate: the darker, the likelier (grey where it is withheld)")
    _legend(axes)


def _denoised(axes: Axes, inspection: Inspection) -> None:
    waves, inside = inspection.waves, inspection.inside
    times_s = inspection.times_s[inside]
    axes.plot(
        times_s, waves.cropped[inside], color=style.ALARM, lw=0.6, label="artefact, taken out"
    )
    axes.plot(times_s, waves.without_artefacts[inside], color=style.PULSE, label="what is left")
    axes.vlines(
        inspection.breaths_s,
        0,
        1,
        style.RESP,
        "dashed",
        label="breaths",
        transform=axes.get_xaxis_transform(),
    )
    axes.set(title="Denoised: no drift, hiss or jolts", ylabel="amplitude")
    _legend(axes)


def _image(
    axes: Axes, inspection: Inspection, values: ArrayLike, colours: str, limits: tuple[float, float]
) -> None:
    step = max((inspection.inside.stop - inspection.inside.start) // 3000, 1)
    columns = slice(inspection.inside.start, inspection.inside.stop, step)
    rates_bpm = 60 * inspection.waves.plane.frequencies_hz
    mesh = axes.pcolormesh(
        inspection.times_s[columns],
        rates_bpm,
        np.asarray(values)[:, columns],
        cmap=colours,
        rasterized=True,
    )
    mesh.set_clim(*limits)
    axes.grid(visible=False)
    _rate_axis(axes, rates_bpm[0], 500)


def _scalogram(axes: Axes, inspection: Inspection) -> None:
    waves, inside = inspection.waves, inspection.inside
    level = np.sqrt(waves.plane.amplitude)  # so that faint breathing shows beside the pulse
    _image(axes, inspection, level, "Blues", (0, 1.1 * np.percentile(level[:, inside], 99.5) or 1))
    readings = [second.reading for second in inspection.seconds]
    crests = ridge_points(waves.plane)
    for name, ridge, shown, colour in (
        ("pulse", waves.pulse_ridge, [r.pulse_bpm for r in readings], "#2fd08c"),
        ("breathing", waves.breath_ridge, [r.resp_bpm for r in readings], "#f0a830"),
    ):
        if not any(shown):
            continue
        # Where a rhythm fades, the followed path runs along a slope, which is no ridge.
        rate_bpm = np.where(
            crests[ridge.rows, np.arange(ridge.rows.size)], 60 * ridge.frequency_hz, np.nan
        )
        axes.plot(
            inspection.times_s[inside],
            rate_bpm[inside],
            color=colour,
            lw=1.6,
            label=f"{name} ridge",
        )
        axes.plot(
            [r.t for r in readings],
            np.array(shown, float),
            "o",
            ms=4,
            mfc=colour,
            mec=style.INK,
            mew=0.5,
            label=f"{name} rate shown",
        )
    axes.set_title("Scalogram: a steady rhythm is a dark band, and a jolt is an upright cone")
    if axes.lines:
        _legend(axes)


def _phase(axes: Axes, inspection: Inspection) -> None:
    _image(axes, inspection, inspection.waves.plane.phase, "twilight", (-np.pi, np.pi))
    axes.set_title("Phase: dark at each crest, so a rhythm makes evenly spaced stripes")


def _lines(axes: Axes, inspection: Inspection) -> None:
    waves, times_s, rates_bpm = inspection.waves, inspection.times_s, 60 * LINE_FREQUENCIES_HZ
    for lines, colour, width, label in (
        (waves.lines, style.MUTED, 0.6, "part of a wave"),
        (waves.artefacts, style.ALARM, 1.6, "artefact"),
    ):
        paths = [np.column_stack((times_s[line.columns], rates_bpm[line.rows])) for line in lines]
        axes.add_collection(LineCollection(paths, colors=colour, linewidths=width, label=label))
    _rate_axis(axes, rates_bpm[0], rates_bpm[-1])
    axes.set_title(
        "Maxima lines: each points up at a sharp change, and a long, strong one is an artefact"
    )
    _legend(axes)


def _modulations(axes: Axes, inspection: Inspection) -> None:
    seconds = inspection.seconds
    shown = np.array([second.reading.resp_bpm for second in seconds], float)
    axes.plot(
        [second.reading.t for second in seconds],
        shown,
        color=style.INK,
        lw=2,
        zorder=3,
        label="their fusion: rate shown",
    )
    for i, mark in enumerate([*_MARKS.values(), _FEATURE_MARK]):
        points = [
            (second.reading.t - 0.15 * i, found.rate_bpm, 30 * found.confidence)  # side by side
            for second in seconds
            for name, found in second.modulations.items()
            if _MARKS.get(name, _FEATURE_MARK) == mark
        ]
        label, marker, colour = mark
        x, y, size = np.reshape(points, (-1, 3)).T
        axes.scatter(x, y, size, colour, marker=marker, lw=0, alpha=0.8)
        axes.plot([], [], marker, color=colour, ms=5, label=label)
    _shade(axes, inspection, [second.no_resp_reason for second in seconds])
    _rate_axis(axes, 3.3, 90)
    axes.set_title(
        "Respiration by each modulation: a larger mark is surer (grey where the rate is withheld)"
    )
    _legend(axes)


def _nothing(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", color=style.MUTED, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _candidates(axes: Axes, inspection: Inspection) -> None:
    why = inspection.explanation
    axes.set_title(f"Pulse candidates at {inspection.to_s} s")
    if not why.spectrum.any():
        _nothing(axes, "too little unbroken signal")
        return
    spectrum = why.spectrum / why.spectrum[MIN_BPM:].max()
    axes.plot(np.arange(MIN_BPM, len(spectrum)), spectrum[MIN_BPM:], color=style.MUTED)
    for line, marker in zip(why.candidates, cycle("osD^v")):
        label = f"{line.bpm:.0f}: shape {line.shape:.2f}" + (", the heart" if line.is_heart else "")
        colour = style.PULSE if line.is_heart else style.ALARM
        axes.plot(
            line.bpm,
            np.interp(line.bpm, np.arange(len(spectrum)), spectrum),
            marker,
            color=colour,
            label=label,
        )
    if why.candidates:
        axes.legend(
            loc="upper right",
            title="shape: share of heart-like beats",
            title_fontsize=8,
            alignment="left",
        )
    axes.set(
        xlim=(MIN_BPM, MAX_BPM),
        ylim=(0, 1.8),
        yticks=(0, 0.5, 1),
        xlabel="per minute",
        ylabel="relative amplitude",
    )


def _ratios(axes: Axes, inspection: Inspection) -> None:
    ratios = inspection.explanation.ratios
    axes.set_title(f"Each estimate of R at {inspection.to_s} s")
    if not ratios:
        _nothing(axes, "R needs a pulse in red and infrared")
        return
    colours = [style.INK if name == "tracked" else style.SPO2 for name in ratios]
    bars = axes.barh(list(ratios), list(ratios.values()), 0.6, color=colours)
    axes.bar_label(
        bars,
        [f"{r:.3f} ({inspection.curve.spo2(r):.0f} %)" for r in ratios.values()],
        padding=3,
        size=8,
    )
    axes.set(xlabel="ratio R (and its SpO2); tracked is the one shown")
    axes.margins(x=0.45)
    axes.invert_yaxis()


def _votes(axes: Axes, inspection: Inspection) -> None:
    last = inspection.seconds[-1]
    axes.set_title(f"Each modulation's rate at {inspection.to_s} s")
    if not last.modulations:
        _nothing(axes, "no modulation shows a rhythm")
        return
    names = [*_MARKS, *(name for name in MODULATIONS if name not in _MARKS)]
    found = [last.modulations.get(name) for name in names]
    colours = [_MARKS.get(name, _FEATURE_MARK)[2] for name in names]
    bars = axes.barh(names, [one.rate_bpm if one else 0 for one in found], 0.6, color=colours)
    labels = [
        f"{one.rate_bpm:.1f} ({one.confidence:.2f})" if one else "no estimate" for one in found
    ]
    axes.bar_label(bars, labels, padding=3, size=8)
    axes.set(xlabel="breaths a minute (and confidence)")
    axes.margins(x=0.4)
    axes.invert_yaxis()
