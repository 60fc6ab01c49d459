"""What a node stored before it was last started, so that the live page can show what led up."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from device.field.night.marks import MarkLog
from device.monitor.update import Run
from device.outputs.web.trend import MAX_MARKS, MAX_SPAN_S, VITALS
from device.store.archive import Archive
from dsp.reading import Signal
from ui.readings import Mark

_MAX_RESTARTS = 100
_LAST_READINGS = """
    SELECT id, seq, time FROM recordings JOIN readings ON recording = number
    AND seq = (SELECT max(seq) FROM readings WHERE recording = number)
    WHERE node = ? AND source = ? AND id != ? ORDER BY number DESC LIMIT ?
"""


@dataclass(frozen=True)
class Earlier:
    """Its times are negative, since second 0 is where the running recording began."""

    vitals: Signal  # a row for each vital, with a column for each second up to 0
    marks: list[Mark]


def read_earlier(data_dir: Path, run: Run, origin: datetime) -> Earlier:
    archive, marks = Archive(data_dir), []
    vitals, first_s = np.full((len(VITALS), MAX_SPAN_S), np.nan), 0
    with archive.open() as db:
        wanted = run.node, run.source, run.recording, _MAX_RESTARTS
        recordings = db.execute(_LAST_READINGS, wanted).fetchall()
    for recording, last_seq, last_time in recordings:
        # A Pi can boot with its clock behind, but no recording ends after the next has begun.
        end_s = min(round((datetime.fromisoformat(last_time) - origin).total_seconds()), first_s)
        if end_s <= -MAX_SPAN_S:
            break
        shift_s, log = end_s - last_seq, MarkLog(MAX_MARKS)
        after = max(-MAX_SPAN_S - shift_s, 0)
        columns = ", ".join((*VITALS, "alarms"))
        for seq, *values, alarms in archive.columns(recording, columns, after, last_seq):
            vitals[:, MAX_SPAN_S + seq + shift_s - 1] = values
            log.add(seq, alarms.split("|") if alarms else (), (), ())
        found = log.marks()
        for entry in archive.journal(recording, after):
            if entry.kind == "note":
                found.append(Mark("note", entry.data["text"], entry.seq))
            elif entry.kind == "event":
                event = entry.data
                found.append(Mark("event", event["kind"], event["start_s"], event["duration_s"]))
        marks += [replace(mark, start_s=mark.start_s + shift_s) for mark in found]
        marks.append(Mark("event", "monitor_stopped", end_s))
        first_s = after + shift_s
    return Earlier(vitals[:, MAX_SPAN_S + first_s :], marks)
