"""Recordings and their journals as plain text."""

from collections.abc import Sequence
from datetime import timedelta

from device.files.safe import printable
from device.store.archive import Entry, StoredRecording
from device.store.salvage import Outcome
from ui.words import SOURCE_MARKS, columns

_MAX_PLACES = 5


def recordings_table(recordings: Sequence[StoredRecording]) -> str:
    headings = ("ID", "START", "READINGS", "LENGTH", "RAW", "UNSENT", "NODE", "SOURCE", "")
    rows = [
        (
            found.id,
            f"{(found.start - timedelta(seconds=1)).astimezone():%Y-%m-%d %H:%M:%S %Z}",
            str(found.readings),
            _duration(found.last_seq - found.first_seq + 1),
            "all" if found.raw_s == found.last_seq else _duration(found.raw_s),
            str(found.undelivered),
            found.node,
            SOURCE_MARKS.get(found.source) or found.source,
            "running" if found.running else "",
        )
        for found in recordings
    ]
    return _columns([headings, *rows])


def journal_table(entries: Sequence[Entry]) -> str:
    if not entries:
        return "No alarms, events, notes or commands."
    rows = [(_duration(entry.seq), entry.kind, _details(entry)) for entry in entries]
    return _columns([("AT", "WHAT", ""), *rows])


def salvage_text(outcome: Outcome) -> str:
    pages = outcome.unreadable_pages
    lines = [f"{printable(str(outcome.path))}: {pages or 'no'} unusable page{'s' * (pages != 1)}"]
    for found in outcome.recordings:
        if not found.readings:
            lines.append(f"  {found.id}: LOST, with all its readings")
            continue
        lines.append(f"  {found.id}: {found.readings} readings read, {found.added} brought back")
        if found.missing:
            count = sum(last - first + 1 for first, last in found.missing)
            places = [f"{_duration(a)} to {_duration(b)}" for a, b in found.missing[:_MAX_PLACES]]
            places += ["..."] * (len(found.missing) > _MAX_PLACES)
            lines.append(f"    lost: {count} readings, at {', '.join(places)}")
        if found.without_raw_s:
            lines.append(f"    lost: {found.without_raw_s} s of raw samples")
        if found.node is None:
            lines.append("    lost: its node and source, so it is listed as a replay")
        if found.setup is None:
            lines.append("    lost: its calibration and limits, so a replay uses the defaults")
    if not outcome.recordings:
        lines.append("  Nothing in it can be read.")
    elif pages:
        lines.append("  Notes, events and alarm changes on those pages are lost uncounted.")
    if any(found.missing for found in outcome.recordings):
        lines.append("  Time that the size cap had dropped counts as lost too.")
    return "\n".join(lines)


def _details(entry: Entry) -> str:
    data = entry.data
    if entry.kind == "alarms":
        active = (f"{alarm['name']} ({alarm['priority']})" for alarm in data["active"])
        return ", ".join(active) or "cleared"
    if entry.kind == "event":
        return f"{data['kind']}, from {_duration(round(data['start_s']))}"
    if entry.kind in ("person", "mode"):
        return f"{data['name'] or 'unnamed'} (by {data['origin']})"
    limits = data.get("limits", {})
    changes = (f"{name} {'off' if to is None else format(to, 'g')}" for name, to in limits.items())
    return f"{data.get('text') or ', '.join(changes)} (by {data['origin']})".strip()


def _duration(duration_s: int) -> str:
    return str(timedelta(seconds=max(duration_s, 0)))


def _columns(rows: Sequence[tuple[str, ...]]) -> str:
    # A note, or anything in a store from elsewhere, may hold escape sequences.
    cells = [["".join(c if c.isprintable() else "?" for c in cell) for cell in row] for row in rows]
    return columns(cells)
