"""What the report says, in order."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ui.readings import IMPORT, Mark, Readings
from ui.report import charts, words
from ui.report.night import Summary
from ui.report.parts import Report, Section, Table, glossary

_MAX_LISTED = 30
# In a shorter recording the trend itself shows each dip.
_STRIPS_FROM_S = 5400
_NO_SAMPLES = ("gap", "sensor_fault")
_KINDS = {"alarm": "Alarm", "technical": "Signal alarm", "event": "Event"}
_CHECK_MEANINGS = {
    "SpO₂, pulse": "The blood's oxygen saturation, and heartbeats a minute.",
    "Median": "Half of the checks lie below it. The lowest and the highest are given with it.",
    "Checks under": "How many checks had an SpO₂ under that level.",
}


def compose(night: Readings, summary: Summary, methods: dict[str, str]) -> Report:
    """`methods` explains the summary's figures, by their names."""
    if night.about.timing.spot_checks:
        return _spot_checks(night, summary)
    # Desaturations have their own lane and table, and would crowd out the other events.
    marks = [m for m in night.marks if not (m.kind == "event" and "desaturation" in m.name)]
    night = replace(night, marks=marks)
    has_spo2 = "spo2" in summary.spreads
    caption = "A break in a line is time in which the value was withheld."
    if not summary.spreads:
        caption = "No pulse could be measured in this recording."
    sections = [Section("Trends", caption, charts.trends(night, summary))]
    if summary.spreads:
        shares = charts.histograms(night, summary)
        caption = "The share of time at each value, on a scale that lets rare values show."
        sections.append(Section("Distribution", caption, shares, (_spreads(night, summary),)))
    if has_spo2:
        tables = _under(summary), _desaturations(summary)
        sections.append(Section("Oxygen", words.dips_basis(night.about, summary), tables=tables))
    totals = [] if night.about.source == IMPORT else [_totals(night)]
    sections.append(Section("Totals", tables=(*totals, _usable(night, summary))))
    if has_spo2 and night.duration_s >= _STRIPS_FROM_S:
        caption = "Desaturations of 3 % or more are shaded. The dashed line is 90 %."
        sections.append(Section("SpO₂ hour by hour", caption, charts.strips(night, summary)))
    if night.about.source != IMPORT:
        sections.append(_waveforms(night, summary))
    sections += _lists(night)
    sections.append(method_section(methods | night.about.settings))
    return Report(
        title="Oximetry report",
        name=words.printable(night.about.person or night.about.node or night.about.name),
        when=words.period(night),
        badge=words.SOURCE_BADGES.get(night.about.source, ""),
        caution=night.caution and f"Caution: {night.caution}.",
        headlines=words.headlines(night, summary),
        sections=sections,
        footer=words.FOOTER,
    )


def _spot_checks(checks: Readings, summary: Summary) -> Report:
    """A diary says nothing of the time between its rows, so it has no dips and no times."""
    headlines = [words.Headline("Spot checks", str(len(checks.t)))]
    for vital, name, unit in (("spo2", "SpO₂", "%"), ("pulse_bpm", "pulse", "/min")):
        if s := summary.spreads.get(vital):
            span = f"{s.lowest:.0f} to {s.highest:.0f}"
            headlines.append(words.Headline(f"Median {name}", f"{s.median:.0f}", unit, span))
    if "spo2" in summary.spreads:
        headlines += [
            words.Headline(f"Checks under {v} %", str(summary.under_s[v])) for v in (90, 88)
        ]
    shown = [checks.column(vital) for vital in summary.spreads]
    rows = [
        (words.clock(checks, t - 1, False), *(words.DASH if np.isnan(v) else f"{v:g}" for v in row))
        for t, *row in zip(checks.t, *shown, strict=True)
    ]
    table = Table(("Time", *(words.VITALS[vital] for vital in summary.spreads)), rows)
    sections = [Section("Checks", "Each counts for its own moment alone.", tables=(table,))]
    sections.append(method_section(_CHECK_MEANINGS))
    name, when = words.printable(checks.about.name), words.period(checks)
    return Report("Spot checks", name, when, "", "", headlines, sections, words.FOOTER)


def method_section(methods: dict[str, str]) -> Section:
    return Section("What the figures mean", tables=(glossary(methods),))


def _spreads(night: Readings, summary: Summary) -> Table:
    rows = [
        (
            words.VITALS[vital],
            *(f"{v:.1f}" for v in (s.mean, s.lowest, s.p5, s.median, s.p95, s.highest)),
            words.share(s.shown_s, night.duration_s),
        )
        for vital, s in summary.spreads.items()
    ]
    heads = ("", "Mean", "Lowest", "5th centile", "Median", "95th centile", "Highest", "Shown")
    return Table(heads, rows, (1.8, 0.8, 0.9, 1.1, 0.9, 1.2, 0.9, 1))


def _under(summary: Summary) -> Table:
    rows = [
        (f"Under {level} %", words.duration(under_s), words.share(under_s, summary.usable_s))
        for level, under_s in summary.under_s.items()
    ]
    return Table(("SpO₂", "Time", "Of usable time"), rows)


def _desaturations(summary: Summary) -> Table:
    names = ("Count", "Per hour", "Mean fall", "Mean low point", "Mean length", "Longest")
    columns = []
    for depth, dips in summary.desaturations.items():
        per_hour = summary.per_hour[depth]
        column = [str(len(dips)), words.DASH if per_hour is None else f"{per_hour:.1f}"]
        if lengths_s := [dip.end_s - dip.start_s for dip in dips]:
            column += [
                f"{np.mean([dip.depth for dip in dips]):.1f} %",
                f"{np.mean([dip.trough for dip in dips]):.1f} %",
                words.duration(float(np.mean(lengths_s))),
                words.duration(max(lengths_s)),
            ]
        columns.append(column + [words.DASH] * (len(names) - len(column)))
    heads = ("Desaturations", *(f"{depth} % or more" for depth in summary.desaturations))
    return Table(heads, list(zip(names, *columns, strict=True)), (1.2, 1, 1))


def _totals(night: Readings) -> Table:
    lengths_s = defaultdict(list)
    for kind, heading in _KINDS.items():
        for mark in night.marks:
            if mark.kind == kind:
                name = f"{heading}: {words.in_sentence(mark.name)}"
                lengths_s[name, kind].append(mark.duration_s)
    rows = [
        (name, str(len(each)), _length(kind, sum(each))) for (name, kind), each in lengths_s.items()
    ]
    return Table(
        ("Alarms and events", "Count", "Time"), rows or [("None", "", "")], (2.6, 0.6, 1.3)
    )


def _length(kind: str, duration_s: float) -> str:
    """An event is timed up to when it was recognised, and may have gone on."""
    return ("≥ " if kind == "event" else "") + words.duration(duration_s)


def _usable(night: Readings, summary: Summary) -> Table:
    # With the status "ok" the pulse was shown, so only SpO2 can have been missing.
    times_s = {"Usable": summary.usable_s} | {
        "Pulse only" if status == "ok" else words.spell(status): time_s
        for status, time_s in summary.unusable_s.items()
    }
    rows = [
        (name, words.duration(time_s), words.share(time_s, night.duration_s))
        for name, time_s in times_s.items()
    ]
    return Table(("Signal", "Time", "Of the recording"), rows, (1.1, 1, 1.2))


def _waveforms(night: Readings, summary: Summary) -> Section:
    samples = {}
    for name, last in _samples(night, summary).items():
        assert night.waves
        wave = night.waves.read(max(last + 1 - charts.SAMPLE_S, 0), last + 1)
        if np.isfinite(wave).any():
            samples[name] = last, wave
    if not samples:
        return Section("Sample waveforms", "The recording holds no samples to show.")
    caption = f"The {charts.SAMPLE_S} s that led to each reading, each scaled to fit."
    return Section("Sample waveforms", caption, charts.waveforms(night, samples))


def _samples(night: Readings, summary: Summary) -> dict[str, int]:
    """The seconds whose waveform a reader would want to check, if it is still there."""
    kept = night.waves.kept if night.waves else range(0)
    drawn = np.zeros(night.duration_s, bool)
    drawn[kept.start : kept.stop] = True
    drawn &= ~np.isin(night.status, _NO_SAMPLES)
    if not drawn.any():
        return {}

    def throughout(condition: np.ndarray) -> np.ndarray:
        padded = np.pad(condition & drawn, (charts.SAMPLE_S - 1, 0))
        return np.flatnonzero(sliding_window_view(padded, charts.SAMPLE_S).all(axis=1))

    found = {}
    spo2, pulse = night.vitals["spo2"], night.vitals["pulse_bpm"]
    clean = throughout(np.isfinite(pulse) & (night.status == "ok"))
    if clean.size:
        unusual = sum(
            np.nan_to_num(np.abs(night.vitals[v][clean] - summary.spreads[v].median), nan=100)
            for v in summary.spreads
        )
        found["Typical"] = int(clean[np.argmin(unusual)])
    extremes = {"Lowest SpO₂": spo2, "Slowest pulse": pulse, "Fastest pulse": -pulse}
    for name, values in extremes.items():
        if np.isfinite(values).any() and drawn[index := int(np.nanargmin(values))]:
            found[name] = index
    withheld = throughout(~night.usable)
    if withheld.size:
        found["Not usable"] = int(withheld[withheld.size // 2])
    return found or {"End of the recording": int(np.flatnonzero(drawn)[-1])}


def _lists(night: Readings) -> list[Section]:
    sections = []
    if notes := [mark for mark in night.marks if mark.kind == "note"]:
        rows = [(words.clock(night, note.start_s), words.printable(note.name)) for note in notes]
        sections.append(Section("Notes", tables=(Table(("Time", "Note"), rows, (1, 5), 2),)))
    if marks := [mark for mark in night.marks if mark.kind != "note"]:
        gravest = sorted(marks, key=lambda m: (m.kind != "alarm", -m.duration_s))[:_MAX_LISTED]
        caption = ""
        if len(gravest) < len(marks):
            caption = (
                f"The {len(gravest)} longest of {len(marks)}, alarms before all else. "
                "An export holds them all."
            )
        listed = [_mark_row(night, mark) for mark in sorted(gravest, key=lambda m: m.start_s)]
        heads = ("Time", "Kind", "Name", "Length", "Lowest SpO₂", "Pulse")
        table = Table(heads, listed, (1, 0.9, 1.4, 0.9, 0.9, 0.9), text_columns=3)
        sections.append(Section("Alarms and events", caption, tables=(table,)))
    return sections


def _mark_row(night: Readings, mark: Mark) -> tuple[str, ...]:
    first = max(int(mark.start_s) - night.start_s, 0)
    during = slice(first, first + max(round(mark.duration_s), 1))
    spo2, pulse = night.vitals["spo2"][during], night.vitals["pulse_bpm"][during]
    spo2, pulse = spo2[np.isfinite(spo2)], pulse[np.isfinite(pulse)]
    extremes = sorted({round(pulse.min()), round(pulse.max())}) if pulse.size else []
    return (
        words.clock(night, mark.start_s),
        _KINDS[mark.kind],
        words.label(mark),
        _length(mark.kind, mark.duration_s),
        f"{spo2.min():.1f} %" if spo2.size else words.DASH,
        " to ".join(map(str, extremes)) or words.DASH,
    )
