"""Bland-Altman plots against a reference, and a fitted calibration curve."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsp.calibration import GENERIC, polynomial
from dsp.reading import Signal
from ui.agreement import LABELS, Agreement, Figures, Fit, Pairs
from ui.plots import style

_DOTS = 10_000
_COLOURS = {"spo2": style.SPO2, "pulse_bpm": style.PULSE, "resp_bpm": style.RESP}


@style.styled()
def agreement_figure(title: str, pairs: Pairs, figures: Figures) -> Figure:
    figure = Figure(figsize=(11, 0.6 + 2.7 * len(figures)), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontsize=11)
    rows = figure.subplots(len(figures), 2, squeeze=False, width_ratios=(3, 2))
    for (left, right), (name, found) in zip(rows, figures.items(), strict=True):
        _trends(left, name, pairs)
        bland_altman(right, name, pairs, found)
    return figure


def _trends(axes: Axes, name: str, pairs: Pairs) -> None:
    unit, seconds = ("Hours", 3600) if len(pairs["t"]) > 3 * 3600 else ("Minutes", 60)
    times, reference = pairs["t"] / seconds, pairs[f"ref_{name}"]
    axes.plot(times, reference, ".", ms=2, color=style.MUTED, label="reference", rasterized=True)
    axes.plot(times, pairs[name], color=_COLOURS[name], label="oxipi")
    axes.set(title=LABELS[name], xlabel=f"{unit} from the start", xlim=(0, times[-1]))
    axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98), markerscale=3)


def _dots(axes: Axes, name: str, x: Signal, y: Signal, count: int) -> None:
    faint = float(np.clip(12 / np.sqrt(count), 0.08, 0.7))
    # A large study has more dots than memory. Thinned, it keeps one in each place that has any.
    places = np.round(4 * x) + 1j * np.round(4 * y)
    drawn = np.union1d(
        np.unique(places, return_index=True)[1], range(0, len(x), 1 + count // _DOTS)
    )
    axes.plot(
        x[drawn], y[drawn], "o", ms=3.2, mew=0, color=_COLOURS[name], alpha=faint, rasterized=True
    )


def scatter(axes: Axes, name: str, pairs: Pairs, found: Agreement) -> None:
    _dots(axes, name, pairs[f"ref_{name}"], pairs[name], found.pairs)
    ends = (*axes.get_xlim(), *axes.get_ylim())
    both = (min(ends), max(ends))
    axes.plot(both, both, color=style.INK, linewidth=0.8)
    axes.set(title=LABELS[name], xlabel="Reference", ylabel="oxipi", xlim=both, ylim=both)


def bland_altman(axes: Axes, name: str, pairs: Pairs, found: Agreement) -> None:
    axes.set(xlabel=f"Mean of the two: {LABELS[name]}", ylabel="oxipi minus reference")
    if found.bias is None:
        axes.set(title="No readings to compare", xticks=[], yticks=[])
        return
    axes.set_title(f"Bland-Altman: rms {found.rms:.2f}, {found.coverage_percent:.0f} % covered")
    ours, reference = pairs[name], pairs[f"ref_{name}"]
    _dots(axes, name, (ours + reference) / 2, ours - reference, found.pairs)
    lines = [
        (found.bias, "bias", "-"),
        *((limit, "95 % limit", "--") for limit in found.limits or ()),
    ]
    for level, label, dashes in lines:
        axes.axhline(level, color=style.INK, linewidth=0.8, linestyle=dashes)
        # The limits' labels stand outside their lines, so that they never cover the bias's.
        side = int(np.sign(level - found.bias))
        axes.annotate(
            f"{label} {level:+z.2f}",
            (1, level),
            (4, 4 * side),
            axes.get_yaxis_transform(),
            "offset points",
            va=("center", "bottom", "top")[side],
            fontsize=8,
        )
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -1), max(high, 1))


@style.styled()
def calibration_figure(title: str, fit: Fit) -> Figure:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontsize=11)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    low, high = fit.ratios.min(), fit.ratios.max()
    ratios = np.linspace(low - 0.1 * (high - low), high + 0.1 * (high - low), 200)
    curve = polynomial(fit.coefficients)
    left.axvspan(low, high, color=style.SHADE, label="range covered", zorder=0)
    left.plot(ratios, [GENERIC.spo2(r) for r in ratios], "--", color=style.MUTED, label="generic")
    left.plot(ratios, [curve.spo2(r) for r in ratios], color=style.INK, label="fitted")
    left.scatter(fit.ratios, fit.saturations, 16, style.SPO2, alpha=0.7, label="reference")
    left.set(title="The probe's curve", xlabel="Ratio of ratios, R", ylabel=LABELS["spo2"])
    left.legend(frameon=True, framealpha=1, edgecolor=style.GRID)
    right.axhline(0, color=style.INK, linewidth=0.8)
    right.scatter(fit.saturations, fit.left_out_errors, 16, style.SPO2, alpha=0.7)
    right.set_title(f"Error on data left out of the fit: rms {fit.rms:.2f}")
    right.set(xlabel=f"Reference {LABELS['spo2']}", ylabel="Curve minus reference")
    return figure
