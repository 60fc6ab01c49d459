"""An inspection as JSON, and in a few lines of text."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from itertools import groupby
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from device.files.safe import printable
from device.monitor.update import row
from dsp import RATE_HZ
from dsp.inspection import LINE_FREQUENCIES_HZ, InspectedSecond, Inspection
from dsp.pulse.grid import BPM
from dsp.wavelet import Ridge
from ui.alarm_view import AlarmView

FORMAT_VERSION = 1
# The scalogram and the phase keep every fifth column: ten a second.
COLUMN_STEP = 5


def as_json(inspection: Inspection) -> bytes:
    waves, inside, why = inspection.waves, inspection.inside, inspection.explanation
    columns = slice(inside.start, inside.stop, COLUMN_STEP)
    steadiest = inspection.steadiest
    plane = replace(waves.plane, coefficients=waves.plane.coefficients[:, inside])
    document = {
        "v": FORMAT_VERSION,
        "name": printable(inspection.name),
        "source": "replay",
        "from_s": inspection.from_s,
        "to_s": inspection.to_s,
        "seconds": [_second(second) for second in inspection.seconds],
        "beats": [asdict(beat) for beat in inspection.beats],
        "steadiest_beats": steadiest
        and dict(zip(("from_s", "to_s", "band"), steadiest, strict=True)),
        "breaths_s": inspection.breaths_s,
        "waveform": {"start_s": inspection.times_s[inside.start], "rate_hz": RATE_HZ}
        | {"raw": waves.raw[inside].tolist()}
        | {
            name: _numbers(getattr(waves, name)[inside])
            for name in ("cropped", "ridges_only", "without_artefacts")
        },
        "wavelet": {
            "omega0": waves.plane.omega0,
            "times_s": np.round(inspection.times_s[columns], 2).tolist(),
            "frequencies_bpm": _numbers(60 * waves.plane.frequencies_hz),
            "scalogram": [_numbers(values) for values in waves.plane.rescaled[:, columns]],
            "phase": [_numbers(values) for values in waves.plane.phase[:, columns]],
            "spectrum": _numbers(plane.spectrum()),
            "pulse_ridge": _ridge(waves.pulse_ridge, columns, inspection),
            "breath_ridge": _ridge(waves.breath_ridge, columns, inspection),
        },
        "maxima_lines": [
            {
                "times_s": np.round(inspection.times_s[line.columns], 2).tolist(),
                "frequencies_bpm": _numbers(60 * LINE_FREQUENCIES_HZ[line.rows]),
                "artefact": line in waves.artefacts,
            }
            for line in waves.lines
            if inside.start <= line.columns[0] < inside.stop
        ],
        "belief_rates_bpm": _numbers(BPM),
        "spectrum": _numbers(why.spectrum),
        "candidates": [asdict(candidate) for candidate in why.candidates],
        "pulse_rates_bpm": why.rates_bpm,
        "ratios": why.ratios,
    }
    return msgspec.json.encode(document, enc_hook=np.generic.item) + b"\n"


def as_text(inspection: Inspection) -> str:
    last, why = inspection.seconds[-1], inspection.explanation
    reading, beats = last.reading, inspection.beats
    vitals = {"SpO2": reading.spo2, "pulse": reading.pulse_bpm, "respiration": reading.resp_bpm}
    accepted = sum(beat.accepted for beat in beats)
    candidates = (
        f"{peak.bpm:.0f} (shape {peak.shape:.2f}{', heart' if peak.is_heart else ''})"
        for peak in why.candidates
    )
    facts = {
        "beats": f"{accepted} accepted, {len(beats) - accepted} rejected",
        "breaths": str(len(inspection.breaths_s)),
        f"at {reading.t} s": f"{reading.status}; {_listed(vitals, 1)}",
        "pulse candidates": ", ".join(candidates) or "none",
        "pulse rates": _listed(why.rates_bpm, 1),
        "ratios R": _listed(why.ratios, 3),
        "breathing rates": _listed({name: x.rate_bpm for name, x in last.modulations.items()}, 1),
    }
    if withheld := _withheld(inspection.seconds):
        facts["no pulse shown"] = withheld
    if last.no_resp_reason:
        facts["no respiration"] = last.no_resp_reason
    title = f"{printable(inspection.name)}, replayed, {inspection.from_s:g} to {inspection.to_s} s"
    lines = (f"{label + ':':18}{text}" for label, text in facts.items())
    return "\n".join(
        [title, *lines, "--plot FILE draws the evidence, and --json gives all of it.\n"]
    )


def _withheld(seconds: list[InspectedSecond]) -> str:
    """Each run of seconds without a pulse, and its reason."""
    runs = []
    for reason, run in groupby(seconds, lambda second: second.no_pulse_reason):
        times_s = [second.reading.t for second in run]
        if reason:
            span = f"{times_s[0]} to {times_s[-1]}" if len(times_s) > 1 else f"{times_s[0]}"
            runs.append(f"{span} s: {reason}")
    return f"\n{'':18}".join(runs)


def _second(second: InspectedSecond) -> dict[str, Any]:
    values = row(second.reading, AlarmView())
    del values["alarms"]
    return values | {
        "no_pulse_reason": second.no_pulse_reason,
        "belief": second.belief
        and {
            "rates": second.belief.rates.astype(float).round(4).tolist(),
            "no_pulse": round(second.belief.no_pulse, 4),
            "moving": round(second.belief.moving, 4),
        },
        "breath_regularity": second.reading.breath_regularity,
        "no_resp_reason": second.no_resp_reason,
        "resp_ways": {
            name: {"rate_bpm": round(one.rate_bpm, 1), "confidence": round(one.confidence, 2)}
            for name, one in second.modulations.items()
        },
    }


def _ridge(ridge: Ridge, columns: slice, inspection: Inspection) -> dict[str, list[float]]:
    crests_s = (inspection.waves.start_s + ridge.crests_s()).round(2).tolist()
    return {
        "crests_s": [t for t in crests_s if inspection.from_s <= t < inspection.to_s],
        "rate_bpm": _numbers(60 * ridge.frequency_hz[columns]),
        "amplitude": _numbers(ridge.amplitude[columns]),
    }


def _numbers(values: ArrayLike) -> list[float]:
    return [float(f"{value:.4g}") for value in np.asarray(values).tolist()]


def _listed(values: Mapping[str, float | None], decimals: int) -> str:
    shown = (f"{name} {value:.{decimals}f}" for name, value in values.items() if value is not None)
    return ", ".join(shown) or "none"
