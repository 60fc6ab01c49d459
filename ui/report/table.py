"""Nights as rows of text, for the terminal and the report."""

from collections.abc import Mapping, Sequence

from ui.report import words
from ui.report.night import Entry
from ui.report.words import number
from ui.words import SOURCE_MARKS, columns

HEADS = (
    *("Night", "Start", "Usable", "SpO₂", "Lowest", "Under 90"),
    *("ODI 3", "ODI 4", "Burden", "Pulse", "Rises"),
)


def cells(entry: Entry) -> tuple[str, ...]:
    figures, start = entry.figures, entry.start
    return (
        str(words.evening_of(start)) if start else words.printable(entry.name)[:14],
        f"{start.astimezone():%H:%M %Z}" if start else words.DASH,
        words.duration(figures.usable_s),
        *map(number, (figures.mean_spo2, figures.lowest_spo2)),
        words.DASH if figures.under_90_s is None else words.duration(figures.under_90_s),
        *map(number, (figures.odi_3, figures.odi_4)),
        *(
            number(value, 0)
            for value in (
                figures.hypoxic_burden,
                figures.mean_pulse_bpm,
                figures.pulse_rises_per_hour,
            )
        ),
    )


def as_text(entries: Sequence[Entry], states: Mapping[str, str]) -> str:
    """`states` has a word for some of them, by name: a nap, or one that may not be over."""
    several = len({entry.node for entry in entries}) > 1
    rows = [("ID", *(head.upper() for head in HEADS), "")]
    for entry in entries:
        remarks = (
            entry.person,
            *entry.tags,
            entry.node if several else "",
            SOURCE_MARKS.get(entry.source),
            states.get(entry.name),
        )
        remark = " ".join(filter(None, remarks))
        rows.append((entry.name, *cells(entry), remark))
    return columns([[words.plain(words.printable(cell)) for cell in row] for row in rows])
