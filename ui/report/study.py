"""A study's report."""

from collections.abc import Mapping

from ui import agreement
from ui.agreement import LOW_SPO2, SAFE_SPO2, Agreement, Figures, Findings, Interval, Pairs
from ui.plots.agreement import bland_altman, scatter
from ui.report.parts import Area, Chart, Report, Section, Table, glossary
from ui.report.words import DASH, SOURCE_BADGES, Headline, printable

_NAMES = {"spo2": "SpO₂", "pulse_bpm": "Pulse"}
_FEW = f"* Fewer than {agreement.ENOUGH_PEOPLE} people, so the interval is too narrow."
_METHOD = {
    "Pair": "One second in which both oxipi and the reference gave a number.",
    "Bias": "How much higher oxipi reads than the reference, on average over all pairs.",
    "Rms error": "The usual size of a difference: the root of the mean of the squares.",
    "Limits": "The limits of agreement, between which 95 % of single differences should lie. They "
    "allow for repeated measures (Bland and Altman 2007, for a true value that varies).",
    "Interval": "In brackets: where the figure would lie for many more such people, with 95 % "
    f"confidence. It comes from {agreement.RESAMPLES} resamples of whole people.",
    "Coverage": "The share of the reference's readings for which oxipi showed a number too.",
    "Hidden lows": f"Pairs in which oxipi showed {SAFE_SPO2} or more, out of those in which the "
    f"reference was {LOW_SPO2} or less.",
    "Perfusion": "The strength of the pulse, in percent of the light. Weak ones are hard to read.",
    "Lag": "How much later the reference shows a change. It is taken out of each visit. Unless it "
    "was given, it is the shift at which the two agree best, which can hide a little real error.",
}


def compose_study(found: Findings, pairs: Pairs) -> Report:
    vitals = [name for name in _NAMES if found.overall[name].pairs]
    whole = {_NAMES[name]: found.overall[name] for name in _NAMES}
    sections = [
        Section("What this study cannot show", tables=(glossary(_limits(found)),)),
        _agreement("Agreement", whole),
        *(Section(f"{_NAMES[v]}, pair by pair", chart=_chart(v, pairs, found)) for v in vitals),
    ]
    slices = {"the reference's SpO₂, %": found.spo2_ranges, "perfusion, %": found.perfusion}
    for title, by_value in [*slices.items(), *found.groups.items()]:
        if by_value:
            sections.append(_agreement(f"By {printable(title)}", _rows(by_value, vitals)))
    sections += _differences(found) + _visits(found)
    sections.append(Section("Method, and what the figures mean", tables=(glossary(_METHOD),)))
    used = sum(not visit.excluded for visit in found.visits)
    return Report(
        "Field study",
        printable(found.study),
        f"Visits: {used} used, {len(found.visits) - used} excluded",
        SOURCE_BADGES["mock"] * found.simulated,
        printable(" ".join(found.warnings)),
        _headlines(found.overall["spo2"]),
        sections,
        "oxipi is not a medical device. Agreement with another oximeter is no clinical accuracy.",
    )


def _headlines(spo2: Agreement) -> list[Headline]:
    return [
        Headline("People", str(spo2.people), "", f"who gave {spo2.pairs:,} pairs"),
        Headline("SpO₂ bias", _number(spo2.bias, "+z"), "points", "oxipi minus the reference"),
        Headline("Rms error", _number(spo2.rms), "points", "the usual size of a difference"),
        Headline("Limits", _span(spo2.limits, "+z.1f"), "", "hold 95 % of differences"),
        Headline(
            "Coverage", _number(spo2.coverage_percent, "", 0), "%", "of the time with a number"
        ),
    ]


def _limits(found: Findings) -> dict[str, str]:
    lows = sum(each["spo2"].pairs for label, each in found.spo2_ranges.items() if label[0] != "9")
    return {
        "Accuracy": "Unless the reference was arterial blood, it has errors of its own. Two "
        "oximeters can agree and both be wrong, and both may read high on dark skin.",
        "Low SpO₂": f"The reference was under 90 % in {lows:,} pairs. The figures say nothing "
        "about a range that has no row below. Never lower anyone's oxygen to fill one.",
        "Other people": "The figures hold for people and conditions like these. Illness, cold "
        "hands, movement or childhood may change them.",
        "Causes": "Groups may differ in more than their label. Where many are compared, some will "
        "seem to differ by chance; where they are small, a real difference may not show.",
    }


def _rows(by_value: Mapping[str, Figures], vitals: list[str]) -> dict[str, Agreement]:
    return {
        f"{printable(value)}: {_NAMES[name]}": figures[name]
        for name in vitals
        for value, figures in by_value.items()
    }


def _agreement(title: str, rows: Mapping[str, Agreement]) -> Section:
    heads = (
        "Readings",
        "People",
        "Pairs",
        "Coverage",
        "Bias",
        "Rms error",
        "Limits",
        "Hidden lows",
    )
    cells = [
        (
            label,
            str(each.people),
            f"{each.pairs:,}",
            DASH if each.coverage_percent is None else f"{each.coverage_percent:.0f} %",
            _estimate(each.bias, each.bias_ci, "+z", each.people),
            _estimate(each.rms, each.rms_ci, "", each.people),
            _span(each.limits, "+z.1f"),
            f"{each.hidden_lows:,} of {each.lows:,}" if each.lows else DASH,
        )
        for label, each in rows.items()
    ]
    few = any(row[4].endswith("*") for row in cells)
    table = Table(heads, cells, (3, 1, 1.3, 1.5, 3.4, 2.8, 2.1, 1.9))
    return Section(title, _FEW * few, tables=(table,))


def _differences(found: Findings) -> list[Section]:
    rows = [
        (printable(f"{d.column}: {d.second} minus {d.first}"), _estimate(d.bias, d.bias_ci, "+z"))
        for d in found.differences
    ]
    caption = "An interval that includes 0 shows no clear difference. These allow for small groups."
    table = Table(("Groups", "Difference in the bias of SpO₂"), rows, (2, 1))
    return [Section("Differences between groups", caption, tables=(table,))] if rows else []


def _visits(found: Findings) -> list[Section]:
    used: list[tuple[str, ...]] = []
    left_out: list[tuple[str, ...]] = []
    for visit in found.visits:
        who = (printable(visit.person), str(visit.visit))
        if spo2 := visit.spo2:
            errors = (_number(spo2.bias, "+z"), _number(spo2.rms))
            used.append((*who, f"{visit.lag_s} s", f"{spo2.pairs:,}", *errors))
        else:
            left_out.append((*who, printable(visit.excluded)))
    heads = ("Person", "Visit", "Lag", "Pairs", "SpO₂ bias", "Rms error")
    reasons = Table(("Person", "Visit", "Reason"), left_out, (1, 1, 4), text_columns=3)
    return [
        Section("The people and their visits", tables=(Table(heads, used),)),
        Section("Excluded visits", "" if left_out else "None.", None, (reasons,) * bool(left_out)),
    ]


def _chart(name: str, pairs: Pairs, found: Findings) -> Chart:
    def draw(area: Area) -> None:
        scatter(area.axes(0.55, 0.3, 2.0, 2.0), name, pairs, found.overall[name])
        bland_altman(area.axes(3.2, 0.3, 3.0, 2.0), name, pairs, found.overall[name])

    return Chart(2.75, draw)


def _number(value: float | None, sign: str = "", decimals: int = 2) -> str:
    return DASH if value is None else f"{value:{sign}.{decimals}f}"


def _span(ends: Interval | None, form: str) -> str:
    return DASH if ends is None else f"{ends[0]:{form}} to {ends[1]:{form}}"


def _estimate(value: float | None, interval: Interval | None, sign: str, people: int = 0) -> str:
    star = "*" * (0 < people < agreement.ENOUGH_PEOPLE)
    return _number(value, sign) + (f" ({_span(interval, f'{sign}.2f')}){star}" if interval else "")
