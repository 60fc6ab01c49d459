"""Stores of many hours, written straight into the tables so that they are quick to make."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

from device.store.archive import Archive
from tests.device.outputs.web.rig import ORIGIN, RUN, second, store

HOUR, DAY = 3600, 86400


def fill(folder, name, start_s, *stretches, node="bedroom", source="sensor", person=None):
    """A sensor's run that begins `start_s` after 23:00 CET on 1 March: (status, seconds) in turn.

    A number in the place of a status is the SpO2. None leaves its seconds out, as the cap does.
    """
    run = replace(RUN, recording=name, node=node, source=source)
    start = ORIGIN + timedelta(seconds=start_s)
    store(folder, [second(0, run)], run)
    with closing(sqlite3.connect(Archive(folder).path)) as db, db:
        [(number,)] = db.execute("SELECT number FROM recordings WHERE id = ?", (name,))
        db.execute("DELETE FROM readings WHERE recording = ?", (number,))
        if person:
            chosen = json.dumps({"origin": "web", "name": person, "limits": {}})
            db.execute("INSERT INTO journal VALUES (?, 1, 'person', ?)", (number, chosen))
            db.execute("INSERT OR IGNORE INTO people VALUES (?, '{}')", (person,))
        seq = 0
        for status, seconds in stretches:
            status, spo2 = ("ok", status) if isinstance(status, int) else (status, 96)
            vitals = (spo2, 60.0) if status == "ok" else (None, None)
            if status:
                db.execute(
                    "WITH RECURSIVE s(seq) AS (SELECT ? UNION ALL SELECT seq + 1 FROM s LIMIT ?)"
                    " INSERT INTO readings (recording, seq, time, spo2, pulse_bpm, status, alarms,"
                    " events) SELECT ?, seq, strftime('%Y-%m-%dT%H:%M:%fZ', ? + seq, 'unixepoch'),"
                    " ?, ?, ?, '', '' FROM s",
                    (seq + 1, seconds, number, start.timestamp(), *vitals, status),
                )
            seq += seconds


def ring_file(path, start, dips=0, duration_s=HOUR):
    """Another oximeter's file, with a row every 4 s and so many dips an hour."""
    lines = ["Time,SpO2,Pulse"]
    for t in range(0, duration_s, 4):
        low = dips and 20 <= t % (HOUR // dips) < 44
        lines.append(f"{start + timedelta(seconds=t):%Y-%m-%d %H:%M:%S},{88 if low else 96},60")
    path.write_text("\n".join(lines))
    return path
