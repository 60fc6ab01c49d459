"""A probe's curve from pairs of ratio and SpO2, and the profile that holds it."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import polynomial as poly
from numpy.typing import NDArray

from device.errors import BadInput
from device.field.study.points import Points
from device.files.curves import PROFILE_FORMAT
from dsp.calibration import GENERIC, NAMED_COEFFICIENTS, polynomial
from dsp.reading import Signal
from ui.agreement import Fit

# A reference is good to about 2 points, so a smaller range than this says little about a slope.
MIN_RANGE = 8.0
_MIN_POINTS = _MIN_PARTS = 3
_STRETCHES = 5  # into which a recording is cut when there are too few to leave whole ones out
# A bend needs this many parts and this range, and must lower the error by a tenth.
_BEND_PARTS, _BEND_RANGE, _BEND_GAIN = 5, 15.0, 0.9
_GENERIC = NAMED_COEFFICIENTS["generic"]


@dataclass(frozen=True)
class _Data:
    ratios: Signal
    saturations: Signal
    part: NDArray[np.intp]  # each is left out of the fit in turn
    people: int


def fit_offset(recordings: Sequence[Points]) -> Fit:
    fit = _fit(_in_parts(recordings), 0)
    return replace(fit, offset=round(fit.coefficients[0] - _GENERIC[0], 3))


def fit_curve(recordings: Sequence[Points]) -> Fit:
    data = _in_parts(recordings)
    saturations = data.saturations
    if np.ptp(saturations) < MIN_RANGE:
        raise BadInput(
            f"the reference covers only {saturations.min():.3g} to {saturations.max():.3g} %: too "
            f"narrow a range to fit a slope, which takes {MIN_RANGE:g} points; --offset shifts "
            "the generic curve instead. Never lower anyone's oxygen to get data"
        )
    line = _fit(data, 1)
    if line.coefficients[1] >= 0:
        raise BadInput("SpO2 does not fall as the ratio rises; are red and infrared swapped?")
    if line.rms >= saturations.std(ddof=1):
        raise BadInput(
            f"the ratio does not predict the reference (error {line.rms:.1f} on data left out); "
            "check that each reference belongs to its recording, or give --offset"
        )
    if line.parts >= _BEND_PARTS and np.ptp(saturations) >= _BEND_RANGE:
        bent = _fit(data, 2)
        if bent.rms < _BEND_GAIN * line.rms and _is_usable(bent):
            return bent
    return line


def _in_parts(recordings: Sequence[Points]) -> _Data:
    """A part is a person. Failing two named people, it is a recording, or a stretch of one."""
    lengths = [len(points.ratios) for points in recordings]
    if sum(lengths) < _MIN_POINTS:
        raise BadInput(
            f"this needs {_MIN_POINTS} or more measurements of red and infrared with a clear "
            f"pulse, but there are {sum(lengths)}; record more people"
        )
    people = sorted({points.person for points in recordings} - {""})
    if len(people) > 1:
        sizes, numbers = lengths, [people.index(points.person) for points in recordings]
    else:
        pieces = 1 if len(recordings) >= _MIN_PARTS else _STRETCHES
        sizes = [len(rows) for n in lengths for rows in np.array_split(np.arange(n), pieces)]
        numbers = list(range(len(sizes)))
    ratios = np.concatenate([points.ratios for points in recordings])
    saturations = np.concatenate([points.saturations for points in recordings])
    return _Data(ratios, saturations, np.repeat(numbers, sizes), len(people))


def _least_squares(ratios: Signal, saturations: Signal, degree: int) -> Signal:
    if not degree:
        return np.array([np.mean(saturations - _GENERIC[1] * ratios), _GENERIC[1]])
    return np.asarray(np.linalg.lstsq(poly.polyvander(ratios, degree), saturations, rcond=None)[0])


def _rms(errors: Signal) -> float:
    return math.sqrt(np.mean(errors**2))


def _fit(data: _Data, degree: int) -> Fit:
    """Degree 0 keeps the generic slope."""
    ratios, saturations, part = data.ratios, data.saturations, data.part
    errors = np.empty(len(ratios))
    for out in (part == k for k in np.unique(part)):
        others = _least_squares(ratios[~out], saturations[~out], degree)
        errors[out] = np.clip(poly.polyval(ratios[out], others), 0, 100) - saturations[out]
    coefficients = tuple(np.round(_least_squares(ratios, saturations, degree), 3).tolist())
    generic = _rms(np.array([GENERIC.spo2(ratio) for ratio in ratios]) - saturations)
    rms, parts = _rms(errors), len(set(part))
    return Fit(coefficients, ratios, saturations, errors, rms, generic, parts, data.people)


def _is_usable(fit: Fit) -> bool:
    """Whether the oximeter, which straightens a curve that flattens, would follow this one."""
    try:
        curve = polynomial(fit.coefficients)
    except ValueError:
        return False
    fitted = np.clip(poly.polyval(fit.ratios, fit.coefficients), 0, 100)
    return bool(np.abs([curve.spo2(ratio) for ratio in fit.ratios] - fitted).max() < 0.5)


def profile(fit: Fit, simulated: bool) -> dict[str, Any]:
    return {
        "format": PROFILE_FORMAT,
        "coefficients": list(fit.coefficients),
        "spo2_range": [round(float(end(fit.saturations)), 1) for end in (min, max)],
        "ratio_range": [round(float(end(fit.ratios)), 3) for end in (min, max)],
        "points": len(fit.ratios),
        "cross_validated_rms": round(fit.rms, 2),
        "generic_rms": round(fit.generic_rms, 2),
        "simulated": simulated,
        "people": fit.people,
        "offset_only": fit.offset is not None,
    }


def as_toml(values: dict[str, Any]) -> str:
    lines = [f"{key} = {json.dumps(value)}\n" for key, value in values.items()]
    return "".join(["# A probe's curve: SpO2 by powers of the ratio, constant first.\n", *lines])


def formula(fit: Fit) -> str:
    constant, *others = fit.coefficients
    terms = (
        f" {'-' if c < 0 else '+'} {abs(c):g} {r}"
        for c, r in zip(others, ("R", "R^2"), strict=False)
    )
    return f"SpO2 = {constant:g}{''.join(terms)}"


def as_text(fit: Fit, simulated: bool) -> str:
    values = profile(fit, simulated)
    covers = "Covers SpO2 {:g} to {:g} % (R {:g} to {:g}); outside that it is a guess."
    lines = [
        formula(fit) + (" (from SIMULATED data)" if simulated else ""),
        covers.format(*values["spo2_range"], *values["ratio_range"]),
    ]
    if fit.offset is not None:
        lines.append(
            f"This is the generic curve with an offset of {fit.offset:+z.1f} points. "
            "It is UNCHECKED at low saturations, where an error matters most."
        )
    if fit.people > 1:
        lines.append(
            f"Error on a person left out of the fit: {fit.rms:.2f} points rms "
            f"({fit.people} people in turn, {len(fit.ratios)} measurements)."
        )
    else:
        lines += [
            f"Error on data left out of the fit: {fit.rms:.2f} points rms "
            f"({fit.parts} parts in turn, {len(fit.ratios)} measurements).",
            "Expect more on a new person, since no person was left out. To measure that, "
            "give recordings of several people, and name them with --person.",
        ]
    lines.append(f"The generic curve is off by {fit.generic_rms:.2f} on the same measurements.")
    if fit.rms >= fit.generic_rms:
        lines.append("So this is no better than the generic curve.")
    return "\n".join(lines)
