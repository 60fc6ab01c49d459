"""A file of readings as a source: our own export, or another oximeter's."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from device.errors import BadInput
from device.field.night.source import whole_seconds
from device.field.night.times import believable
from device.files.formats.raw import RawSamples
from device.files.readings.read import on_own_clock
from device.files.stream import about
from device.monitor.update import COLUMNS, DECIMALS, FORMAT_VERSION, time_label
from device.store.rows import Payload
from ui.readings import IMPORT, Readings


class ReadingsFile:
    def __init__(self, readings: Readings, start: datetime | None) -> None:
        dated = replace(readings.about, origin=believable(readings.about.origin))
        readings = on_own_clock(replace(readings, about=dated))
        made_by = "another oximeter" if dated.source == IMPORT else "oxipi"
        described = {"Readings": f"As {made_by} wrote them to the file."}
        self.about = replace(dated, origin=start or readings.about.origin, settings=described)
        rounded = {name: v.round(DECIMALS.get(name, 2)) for name, v in readings.values.items()}
        self._readings = replace(readings, about=self.about, values=rounded)
        self.inputs = dated.paths
        self.end_s: int | None = readings.end_s

    def seconds(self, from_s: int, to_s: float) -> Iterator[Payload]:
        if not (table := self._readings.between(from_s, to_s)):
            return
        origin, texts, status = self.about.origin, table.texts, table.status
        envelope = {"node": None, "recording": self.about.name, "source": self.about.source}
        for row, first_t in enumerate(map(int, table.t)):
            payload: dict[str, Any] = dict.fromkeys(COLUMNS) | {"status": status[row]}
            for name, column in table.values.items():
                if math.isfinite(value := float(column[row])):
                    payload[name] = value
            for name in ("alarms", "events"):
                payload[name] = texts[name][row].split("|") if texts and texts[name][row] else []
            notes = {"notes": [texts["notes"][row]]} if texts and texts["notes"][row] else {}
            for t in range(first_t, first_t + int(table.lasts_s[row])):
                time = origin and time_label(origin + timedelta(seconds=t))
                label = {"t": t, "seq": t, "time": time, "v": FORMAT_VERSION}
                yield payload | envelope | label | notes

    def night(self, from_s: int, to_s: float, for_dips: bool) -> Readings | None:
        if not (table := self._readings.between(from_s, to_s)):
            return None
        marks = [mark for mark in table.marks if from_s < mark.start_s <= to_s]
        if self.about.timing.spot_checks:
            return table
        table = whole_seconds(replace(table, marks=marks))
        return replace(table, caution=self._readings.caution or table.caution)

    def samples(self, from_s: int, to_s: float) -> RawSamples:
        raise BadInput(about(self.inputs[0], "it holds readings and no samples; choose csv"))
