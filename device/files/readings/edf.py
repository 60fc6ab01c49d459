"""EDF of readings: a CPAP machine's, a sleep laboratory's, and our own export."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from device.errors import BadInput
from device.files.formats.edf import Edf
from device.files.names import recording_name
from device.files.readings.columns import Columns, choose_vitals, readings_in
from device.files.readings.ours import TEXTS, as_ours
from device.files.readings.times import as_array
from device.files.stream import Warn
from ui.readings import About, Readings

_ANNOTATION = re.compile(rb"\+([\d.]{1,9})(?:\x15([\d.]{1,9}))?\x14(\w+): ([^\x14]*)\x14")
_TEXT_OF = {b"withheld": "status", b"alarm": "alarms", b"event": "events", b"note": "notes"}


def read_edf(edf: Edf, path: Path, given: Columns, warn: Warn) -> Readings:
    # Faster signals are read once a second.
    count = max(min(round(edf.record_s), max(edf.samples)), 1)
    columns = choose_vitals(edf.names, np.empty((0, len(edf.names))), (), given, warn)
    if edf.source and "PI" in edf.names:
        columns["pi"] = edf.names.index("PI")
    found: list[tuple[bytes, ...]] = []
    batches = edf.rows(
        list(columns.values()), count, lambda b: found.extend(_ANNOTATION.findall(b))
    )
    rows = as_array((row for batch in batches for row in batch), len(columns) + 1)
    if not (np.diff(t := rows[:, -1]) > 0).all() or np.isnan(t[0]):
        raise BadInput("the times of its records are damaged; export the recording again")
    about = About(recording_name(path), origin=edf.start, paths=(path,))
    values = readings_in(edf.names, columns, rows.T[:-1], warn)
    table = Readings(about, t, np.full(len(t), max(edf.record_s / count, 1)), values)
    if not edf.source:
        return table
    texts = {name: np.full(len(t), "", object) for name in TEXTS}
    for onset, length, kind, text in (each for each in found if each[2] in _TEXT_OF):
        # A note stands at the end of its second.
        first = max(int(float(onset)) - (kind == b"note"), 0)
        rows_s = max(round(float(length or 0)), 1) if kind in (b"withheld", b"alarm") else 1
        cells, word = texts[_TEXT_OF[kind]][first : first + rows_s], text.decode(errors="replace")
        word = "ok" if (kind, word) == (b"withheld", "spo2") else word
        cells[:] = [f"{cell}|{word}" if cell else word for cell in cells]
    return as_ours(replace(table, t=t + 1), edf.source, {n: list(c) for n, c in texts.items()})
