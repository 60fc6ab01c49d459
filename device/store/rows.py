"""Readings and journal entries as rows, and back."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from itertools import groupby
from typing import Any

from device.monitor.controls import (
    Arm,
    Battery,
    Control,
    Note,
    PauseAudio,
    SetClock,
    SetLimits,
    SetMode,
    SetPerson,
    Standby,
)
from device.monitor.update import COLUMNS, Reference, Update
from ui.alarm_view import Alarm

Payload = dict[str, Any]  # a JSON reading
Key = tuple[str, int]  # its `recording` and `seq`

_STORED = ("seq", "time", *COLUMNS[1:], "movement", "ref_spo2", "ref_pulse_bpm")
_LISTS = ("alarms", "events")

SELECT_READINGS = (
    f"SELECT seq, {', '.join(COLUMNS[1:])}, node, id, seq, time, source, v,"
    " json_extract(setup, '$.device')"
    " FROM readings CROSS JOIN recordings ON number = recording"
)
_SELECTED = (*COLUMNS, "node", "recording", "seq", "time", "source", "v", "device")

INSERT_ENTRY = "INSERT INTO journal VALUES (?, ?, ?, ?)"
CONTROL_KINDS: dict[str, type[Control]] = {
    "pause_audio": PauseAudio,
    "set_limits": SetLimits,
    "note": Note,
    "standby": Standby,
    "arm": Arm,
    "battery": Battery,
    "set_clock": SetClock,
    "person": SetPerson,
    "mode": SetMode,
}


def insert_readings(recording: int, updates: Sequence[Update]) -> tuple[str, list[Any]]:
    """One statement for them all: after each, the thread waits for a busy monitor's GIL."""
    values: list[Any] = []
    for update in updates:
        payload = update.payload()
        payload |= {name: "|".join(payload[name]) for name in _LISTS}
        reference = update.reference or Reference("")
        payload |= {"ref_spo2": reference.spo2, "ref_pulse_bpm": reference.pulse_bpm}
        payload["movement"] = update.movement
        values += [recording, *(payload[name] for name in _STORED)]
    marks = ", ".join([f"(?{', ?' * len(_STORED)})"] * len(updates))
    columns = ", ".join(_STORED)
    return f"INSERT OR IGNORE INTO readings (recording, {columns}) VALUES {marks}", values


def stretches(keys: Iterable[Key]) -> Iterator[tuple[str, int, int]]:
    """The recording, first and last `seq` of each run of consecutive keys."""
    numbered = enumerate(sorted(keys))
    for (recording, _), run in groupby(numbered, lambda item: (item[1][0], item[1][1] - item[0])):
        seqs = [seq for _, (_, seq) in run]
        yield recording, seqs[0], seqs[-1]


def payload_of(row: Sequence[Any]) -> Payload:
    """The JSON reading in a row of SELECT_READINGS."""
    payload = dict(zip(_SELECTED, row, strict=True))
    if not payload["device"]:
        del payload["device"]
    return payload | {name: payload[name].split("|") if payload[name] else [] for name in _LISTS}


def control_entry(control: Control) -> tuple[str, str]:
    kind = next(kind for kind, shape in CONTROL_KINDS.items() if isinstance(control, shape))
    given = {
        f.name: getattr(control, f.name)
        for f in fields(control)
        if getattr(control, f.name) != f.default
    }
    return kind, json.dumps(given, default=dict)


def journal_entries(update: Update, alarms_changed: bool) -> Iterator[tuple[str, str]]:
    """The kind and JSON data of all that happened in a second."""
    yield from map(control_entry, update.controls)
    if alarms_changed:
        yield "alarms", alarms_entry(update.alarms.active)
    for event in update.reading.events:
        yield "event", json.dumps(asdict(event), default=float)


def alarms_entry(active: Sequence[Alarm]) -> str:
    return json.dumps({"active": [alarm_fields(alarm) for alarm in active]})


def alarm_fields(alarm: Alarm) -> dict[str, Any]:
    return asdict(alarm) | {"priority": alarm.priority.name.lower()}
