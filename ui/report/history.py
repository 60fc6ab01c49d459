"""A row of `oxipi history --json` in words, for the terminal, the page and the doctor's sheet."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import Any

from ui.report import words
from ui.words import SOURCE_MARKS, columns, whole

Row = Mapping[str, Any]

KINDS = {"check": "Check", "walk": "Walk", "night": "Night", "nap": "Nap", "study": "Study visit"}
WALK_MEANINGS = {
    "Walk": "As far as the person can in six minutes. The lowest SpO₂ includes the recovery.",
    "Pulse rise, fall": "Its rise from rest, and its fall in the minute after the walk.",
    "Breathless": "As the person rated it, from 0 (not at all) to 10 (the most).",
    "Measured": "The share of the walk with a reading. Low values may hide in the rest.",
}
# With less of a walk measured, the lowest SpO2 may well have been missed.
_WELL_MEASURED = 0.8


def start_of(row: Row) -> datetime:
    return datetime.fromisoformat(row["start"]).astimezone()


def day(row: Row) -> str:
    """A night goes by its evening."""
    when = date.fromisoformat(row["date"]) if row["kind"] == "night" else start_of(row)
    return f"{when:%a %d %b %Y}"


def times(row: Row) -> str:
    start = start_of(row)
    end = (start + timedelta(seconds=row["duration_s"])).astimezone()
    return f"{start:%H:%M %Z}" if row["kind"] == "check" else f"{start:%H:%M} to {end:%H:%M %Z}"


def vital(value: float | None, unit: str = "") -> str:
    """Rounded as the display rounds it."""
    return words.DASH if value is None else f"{whole(value)} {unit}".strip()


def time_under(seconds: int | None) -> str:
    return words.DASH if seconds is None else words.duration(seconds)


def oxygen(row: Row) -> str:
    flow = row.get("oxygen_l_min")
    return "" if flow is None else f"{flow:g} L/min" if flow else "room air"


def remarks(row: Row) -> str:
    """All that people wrote about it, and where its numbers came from."""
    written = [*row["tags"], row.get("note"), *(note["text"] for note in row["notes"])]
    origin = f"measured by {row['device']}" if "device" in row else ""
    return "; ".join(filter(None, [*written, "typed in" if row["source"] == "typed" else origin]))


def measured(row: Row) -> str:
    """How much of a walk had an SpO2."""
    share = row.get("measured_s", 0) / (row.get("walked_s") or 1)
    doubt = ", so lower values may have been missed" * (share < _WELL_MEASURED)
    return f"{int(100 * share)} % of the walk was measured{doubt}"


def result(row: Row) -> str:
    get = row.get
    if row["kind"] == "check":
        found = [f"SpO₂ {vital(get('spo2'), '%')}", f"pulse {vital(get('pulse_bpm'))}"]
        if get("spo2") is None and get("pulse_bpm") is None:
            found = ["no clear reading"]
    elif row["kind"] == "walk":
        found = [f"{row['distance_m']:g} m"] if "distance_m" in row else []
        found += [f"SpO₂ down to {vital(get('lowest_spo2'), '%')}", measured(row)]
    elif "usable_s" in row:
        found = [
            f"{words.number(row['odi_3'])} dips an hour",
            f"{time_under(row['under_90_s'])} under 90 %",
            f"lowest SpO₂ {words.number(row['lowest_spo2'])} %",
        ]
    else:
        found = []
    flow = oxygen(row)
    return ", ".join([*found, f"on {flow}"] if flow else found)


def as_text(rows: Sequence[Row]) -> str:
    named = any(row["person"] for row in rows)
    lines = [("ID", "PERSON" * named, "KIND", "DATE", "TIME", "RESULT", "")]
    for row in rows:
        noted = [{"text": f"note {note['id']}: {note['text']}"} for note in row["notes"]]
        more = SOURCE_MARKS.get(row["source"], ""), remarks({**row, "notes": noted})
        cells = row["id"], row["person"] or "", row["kind"], day(row), times(row), result(row)
        lines.append((*cells, " ".join(filter(None, more))))
    return columns([[words.plain(words.printable(cell)) for cell in line] for line in lines])


def walk_lines(row: Row) -> dict[str, str]:
    """A walk's figures, by their names."""
    get, distance, breathless = row.get, row.get("distance_m"), row.get("breathlessness")

    def both(first: str, second: str, unit: str = "") -> str:
        return f"{vital(get(first), unit)}, {vital(get(second), unit)}"

    return {
        "Distance": words.DASH if distance is None else f"{distance:g} m",
        "Time walked": words.duration(row["walked_s"]),
        "Oxygen": oxygen(row) or "not noted",
        "SpO₂ at rest, lowest": both("rest_spo2", "lowest_spo2", "%"),
        "Time under 90 %": time_under(get("under_90_s")),
        "Time under 88 %": time_under(get("under_88_s")),
        "Pulse at rest, highest": both("rest_pulse_bpm", "highest_pulse_bpm"),
        "Pulse rise, fall": both("pulse_rise_bpm", "pulse_recovery_bpm"),
        "Breathless": words.DASH if breathless is None else f"{breathless:g} of 10",
        "Measured": f"{100 * row['measured_s'] // (row['walked_s'] or 1)} %",
    }
