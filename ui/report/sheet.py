"""The sheet for the doctor: one person's checks, walks and nights, on two pages at most."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median

from ui.report import compare, history, words
from ui.report.compare import MEASURES, Groups
from ui.report.history import Row, vital, walk_lines
from ui.report.night import Entry
from ui.report.nights import night_chart
from ui.report.parts import Report, Section, Table, glossary

_CHECKS, _FLOWS, _WALKS, _NOTE_LENGTH = 15, 4, 4, 45
_MEANINGS = {
    "": {
        "SpO₂": "The blood's oxygen saturation, read from a finger. It may be off by several "
        "points, and tends to read high on dark skin."
    },
    "check": {
        "Check": "One reading at rest. The middle value has half of the checks below it.",
        "Oxygen": "The flow of extra oxygen during the reading, as the person noted it.",
    },
    "walk": history.WALK_MEANINGS,
    "night": {
        "Dips": "Falls in SpO₂ of 3 points or more, per hour measured. Time awake lowers "
        "it. It is not a count of apnoeas.",
        "Time under 90 %": "The minutes of a night in which SpO₂ was under 90 %.",
        "Lowest, mean": "A night's lowest SpO₂ in any one second, and its average pulse.",
    },
}


def compose_sheet(
    person: str, rows: Sequence[Row], nights: Sequence[Entry], groups: Groups | None
) -> Report:
    """`nights` are the figures of the nights among `rows`."""
    checks = [row for row in rows if row["kind"] == "check" and row.get("spo2") is not None]
    walks = [row for row in rows if row["kind"] == "walk" and "walked_s" in row]
    drawn = compare.trend(nights)
    sections = [*_checks(checks), *_walks(walks), *_nights(drawn, groups)]
    shown = {"": True, "check": checks, "walk": walks, "night": drawn}
    meanings = {k: v for kind, texts in _MEANINGS.items() if shown[kind] for k, v in texts.items()}
    sections.append(Section("What the words mean", tables=(glossary(meanings),)))
    first, last = (pick(rows, key=history.start_of) for pick in (min, max))
    return Report(
        title="Oxygen record",
        name=words.printable(person) or "Name: " + "_" * 30,
        when=f"{history.day(first)} to {history.day(last)}, measured at home",
        badge=max(words.SOURCE_BADGES.get(row["source"], "") for row in rows),
        caution="",
        headlines=[],
        sections=sections,
        footer=words.FOOTER,
    )


def _checks(checks: Sequence[Row]) -> list[Section]:
    if not checks:
        return []
    by_flow = defaultdict(list)
    for row in checks:
        by_flow[history.oxygen(row) or "not noted"].append(row["spo2"])
    commonest = sorted(by_flow.items(), key=lambda item: -len(item[1]))
    if len(commonest) > _FLOWS:
        commonest[_FLOWS - 1 :] = [
            ("other", [v for _, rest in commonest[_FLOWS - 1 :] for v in rest])
        ]
    totals = [
        (flow, str(len(spo2)), *(vital(f(spo2), "%") for f in (median, min, max)))
        for flow, spo2 in commonest
    ]
    heads = ("Oxygen", "Checks", "Middle SpO₂", "Lowest", "Highest")
    listed, caption = list(checks), ""
    if len(checks) > _CHECKS:
        lowest = min(checks[: 1 - _CHECKS], key=lambda row: row["spo2"])
        listed = [lowest, *checks[1 - _CHECKS :]]
        caption = f"The last {_CHECKS - 1} of {len(checks)}, after the lowest of the earlier ones."
    lines = [
        (
            *(history.day(row), history.times(row), history.oxygen(row) or words.DASH),
            words.cut(history.remarks(row), _NOTE_LENGTH),
            *(vital(row["spo2"], "%"), vital(row.get("pulse_bpm"))),
        )
        for row in listed
    ]
    single = Table(
        ("Date", "Time", "Oxygen", "Note", "SpO₂", "Pulse"), lines, (3, 2, 2, 7, 1, 1), 4
    )
    summary = [Section("Checks", tables=(Table(heads, totals),))] * (len(checks) > 1)
    return [*summary, Section("Single checks", caption, tables=(single,))]


def _walks(walks: Sequence[Row]) -> list[Section]:
    if not walks:
        return []
    shown = walks[-_WALKS:]
    lines = zip(*(walk_lines(row).values() for row in shown), strict=True)
    rows = [(name, *cells) for name, cells in zip(walk_lines(shown[0]), lines, strict=True)]
    heads = ("", *(f"{history.start_of(row):%d %b %Y}" for row in shown))
    caption = f"The last {_WALKS} of {len(walks)}." * (len(walks) > _WALKS)
    return [Section("Six-minute walks", caption, tables=(Table(heads, rows),))]


def _nights(nights: Sequence[Entry], groups: Groups | None) -> list[Section]:
    measures = [measure for measure in MEASURES[:4] if compare.values_of(measure, nights)]
    if not measures:
        return []
    chart = night_chart(nights, measures[:2]) if len(nights) > 1 else None
    if groups:
        table = Table(("", *groups.names), groups.rows[:5])
        return [Section("Nights", groups.caption, chart, (table,))]
    rows = [(f"{m.name}, {m.unit}", compare.spread(m, nights)) for m in measures]
    heads = ("", words.plural(len(nights), "night"))
    return [Section("Nights", compare.SPREAD, chart, (Table(heads, rows),))]
