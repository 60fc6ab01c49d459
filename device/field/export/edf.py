"""EDF+, with labels that sleep and PPG software recognises."""

from itertools import groupby

import edfio
import numpy as np

from dsp.reading import RATE_HZ
from ui.readings import Readings
from ui.report import words

# Label, unit, highest value and steps to a unit, so that each published decimal is kept exactly.
_SIGNALS = {
    "spo2": ("SpO2", "%", 100, 10),
    "pulse_bpm": ("Pulse", "bpm", 400, 10),
    "resp_bpm": ("Resp rate", "/min", 200, 10),
    "pi": ("PI", "%", 300, 100),
}
_YEARS = range(1985, 2085)  # all that the header can hold
# Larger waves are artefacts, and are clipped so that they do not take the pulse's resolution.
_HEADROOM = 50


def edf_bytes(night: Readings) -> bytes:
    start = words.wall_time(night.about, night.start_s)
    if start and start.year not in _YEARS:
        start = None
    signals = [
        _vital(night, name)
        for name in _SIGNALS
        if name == "pulse_bpm" or np.isfinite(night.vitals[name]).any()
    ]
    if night.waves and np.isfinite(wave := night.waves.read(0, night.duration_s)).any():
        signals.append(_pleth(wave.ravel()))
    edf = edfio.Edf(
        signals,
        recording=edfio.Recording(
            startdate=start.date() if start else None,
            equipment_code="oxipi",
            additional=(f"source={night.about.source}",),
        ),
        starttime=start.time().replace(microsecond=0) if start else None,
        data_record_duration=1,
        annotations=_annotations(night),
    )
    return edf.to_bytes()


def _vital(night: Readings, name: str) -> edfio.EdfSignal:
    label, unit, highest, steps = _SIGNALS[name]
    return edfio.EdfSignal(
        np.clip(np.nan_to_num(night.vitals[name]), 0, highest),
        sampling_frequency=1,
        label=label,
        transducer_type="Pulse oximeter; 0 means withheld",
        physical_dimension=unit,
        physical_range=(0, highest),
        digital_range=(0, highest * steps),
    )


def _pleth(samples: np.ndarray) -> edfio.EdfSignal:
    wave = np.nan_to_num(samples).astype(float)
    sizes = np.abs(wave[wave != 0])
    scale = min(sizes.max(), _HEADROOM * np.percentile(sizes, 95)) if sizes.size else 1.0
    return edfio.EdfSignal(
        np.clip(wave / scale, -1, 1),
        sampling_frequency=RATE_HZ,
        label="Pleth",
        transducer_type="Pulse oximeter; filtered, pulse upward, arbitrary scale",
        physical_range=(-1, 1),
        digital_range=(-32767, 32767),
    )


def _annotations(night: Readings) -> list[edfio.EdfAnnotation]:
    badge = words.SOURCE_BADGES.get(night.about.source)
    device = night.about.device and f"Measured by {words.printable(night.about.device)}"
    found = [edfio.EdfAnnotation(0, None, text) for text in (badge, device) if text]
    for mark in night.marks:
        kind = "alarm" if mark.kind == "technical" else mark.kind
        # An event is recognised late, so it may have begun before the chosen time.
        onset_s = max(mark.start_s - night.start_s, 0)
        length_s = round(max(mark.start_s + mark.duration_s - night.start_s - onset_s, 0), 2)
        text = f"{kind}: {words.printable(mark.name)}"
        found.append(edfio.EdfAnnotation(round(onset_s, 2), length_s or None, text))
    onset_s = 0
    reasons = (None if ok else s for s, ok in zip(night.status, night.usable, strict=True))
    for reason, seconds in groupby(reasons):
        length_s = len(list(seconds))
        if reason:
            text = f"withheld: {'spo2' if reason == 'ok' else reason}"
            found.append(edfio.EdfAnnotation(onset_s, length_s, text))
        onset_s += length_s
    return found
