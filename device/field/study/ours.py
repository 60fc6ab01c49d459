"""The readings under test, second by second: from raw samples, a file of readings, or the store."""

import math
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from device.errors import BadInput
from device.field.analyze import Method, measure
from device.field.night.catalog import find_stored, store_for
from device.field.night.source import gather, row_of, whole_seconds
from device.field.night.stored import StoredSource
from device.files import Recording, open_recording
from device.files.readings.read import holds_readings, on_own_clock, read_readings
from device.files.readings.times import MAX_DAYS
from device.monitor.update import row
from dsp import Curve
from dsp.reading import Signal
from ui.readings import About, Readings


def open_ours(name: str, method: Method) -> Readings | Recording:
    """Readings where they exist already, else the samples."""
    if archive := store_for(name, method.data_dir, None):
        source = StoredSource(archive, find_stored(archive, name))
        return _not_empty(source.readings(0, MAX_DAYS * 86_400, days=MAX_DAYS), name)
    return open_file(Path(name), method)


def open_file(path: Path, method: Method) -> Readings | Recording:
    if holds_readings(path, beside_wave=False):
        return _from_file(read_readings(path))
    return open_recording(path, method.options)


def readings_of(ours: Readings | Recording, method: Method) -> Readings:
    if isinstance(ours, Readings):
        return ours
    rows = (row_of(row(*second)) for seconds in measure(ours, method) for second in seconds)
    about = About(ours.name, "", ours.source, ours.start, paths=ours.paths)
    return _not_empty(gather(about, rows, days=MAX_DAYS), ours.name)


def stored_reference(name: str, method: Method) -> Readings | None:
    """What a Bluetooth reference read beside a stored night or recording."""
    archive = store_for(name, method.data_dir, None)
    rows = live_reference(StoredSource(archive, find_stored(archive, name))) if archive else ()
    return table_of(np.asarray(rows)) if len(rows) else None


def live_reference(source: StoredSource) -> Signal:
    """Rows of `t`, SpO2 and pulse."""
    rows = (
        (seq + part.offset, spo2 or math.nan, pulse_bpm or math.nan)
        for part in source.stored.parts
        for seq, spo2, pulse_bpm in source.archive.columns(
            part.recording, "ref_spo2, ref_pulse_bpm", part.first - 1, part.last
        )
        if spo2 or pulse_bpm
    )
    return np.fromiter(rows, np.dtype((float, 3)))


def table_of(rows: Signal) -> Readings:
    """Of a reference that is on our clock already."""
    t, spo2, pulse_bpm = rows[np.argsort(rows[:, 0], kind="stable")].T
    values = {"spo2": spo2, "pulse_bpm": pulse_bpm}
    return Readings(About("its stored reference"), t, np.ones(len(t)), values)


def recalibrated(ours: Readings, curve: Curve) -> Readings:
    """With SpO2 worked out again from the ratio."""
    if not np.isfinite(ours.column("ratio")).any() and np.isfinite(ours.column("spo2")).any():
        raise BadInput(
            f"{ours.about.name} has no ratio of red to infrared; leave out --calibration"
        )
    ratios = ours.column("ratio").tolist()
    return ours.with_values(spo2=np.array([r if math.isnan(r) else curve.spo2(r) for r in ratios]))


def _from_file(readings: Readings) -> Readings:
    """Ours, or another oximeter's, which has no ratio."""
    # Each row keeps the time that it bears, as a reference's does.
    undated = readings.about.timing.timed and not readings.about.origin
    own = readings if undated else on_own_clock(readings)
    origin = readings.about.origin
    origin = origin and origin + timedelta(seconds=int(readings.t[0] - own.t[0]))
    source = own.about.source if readings.texts else "replay"
    about = replace(own.about, name=own.about.path.name, source=source, origin=origin)
    return whole_seconds(replace(own, about=about), MAX_DAYS)


def _not_empty(readings: Readings | None, name: str) -> Readings:
    if readings is None:
        raise BadInput(f"{name!r} holds no whole second of signal; give a longer recording")
    return readings
