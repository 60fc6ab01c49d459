"""Curves that turn the ratio of ratios R into a saturation."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

# Wider than any probe gives between 100 and 0 %.
_RATIOS = np.linspace(0.0, 5.0, 501)
# Every probe's curve falls here, well inside the range over which people calibrate.
_TYPICAL_RATIO = 0.7

# Molar extinction of oxygenated and reduced haemoglobin, per cm and mol/L (Prahl's compilation).
EXTINCTION_BY_NM = {
    660: (319.6, 3226.56),
    880: (1154.0, 726.44),
    905: (1207.6, 768.6),
    940: (1214.0, 693.44),
}


@dataclass(frozen=True)
class Curve:
    """A table of R against SpO2 that never rises, so that a worse ratio never reads better."""

    ratios: tuple[float, ...]
    saturations: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.ratios) < 2 or len(self.ratios) != len(self.saturations):
            raise ValueError("a calibration table needs two or more pairs of ratio and SpO2")
        if not np.isfinite([self.ratios, self.saturations]).all():
            raise ValueError("a calibration curve holds finite numbers only")
        if any(b <= a for a, b in pairwise(self.ratios)):
            raise ValueError("each ratio may stand only once in a calibration table")
        levels = self.saturations
        if any(b > a for a, b in pairwise(levels)) or levels[-1] == levels[0]:
            raise ValueError("SpO2 must fall as the ratio rises in a calibration curve")

    def __repr__(self) -> str:
        return f"<Curve: {self.spo2(0.5):.1f} % at a ratio of 0.5, {self.spo2(1):.1f} % at 1>"

    def spo2(self, ratio: float) -> float:
        """SpO2 in percent. Beyond the table the end segments continue, down to 0 and up to 100."""
        i = bisect(self.ratios, ratio, 1, len(self.ratios) - 1)
        (r0, r1), (s0, s1) = self.ratios[i - 1 : i + 1], self.saturations[i - 1 : i + 1]
        return min(max(s0 + (s1 - s0) * (ratio - r0) / (r1 - r0), 0.0), 100.0)


def table(points: Sequence[tuple[float, float]]) -> Curve:
    """A curve through (ratio, SpO2) points, in any order."""
    ordered = sorted(points)
    curve = Curve(tuple(float(r) for r, _ in ordered), tuple(float(s) for _, s in ordered))
    if curve.saturations[-1] == curve.saturations[-2] > 0:
        raise ValueError("a calibration table must end falling, or it would hide a deeper fall")
    return curve


def polynomial(coefficients: Sequence[float]) -> Curve:
    """A curve from coefficients, constant first. Only its falling stretch is used.

    Towards small ratios a turning polynomial is held at its peak. Towards large ones it carries on
    at half its typical slope or more, so that no fall in saturation is hidden.
    """
    if len(coefficients) < 2 or not np.isfinite(coefficients).all():
        raise ValueError("a calibration polynomial needs two or more finite coefficients")
    values = Polynomial(coefficients)(_RATIOS)
    steps = np.diff(values)
    middle = int(np.searchsorted(_RATIOS, _TYPICAL_RATIO))
    if steps[middle] >= 0:
        raise ValueError(f"SpO2 must fall as the ratio rises, but not so at {_TYPICAL_RATIO}")
    rising = np.flatnonzero(steps[:middle] > 0)
    steps[: rising[-1] + 1 if rising.size else 0] = 0.0
    steps[middle:] = np.minimum(steps[middle:], steps[middle] / 2)
    levels = np.concatenate([[0.0], np.cumsum(steps)])
    return Curve(
        tuple(_RATIOS.tolist()), tuple((levels - levels[middle] + values[middle]).tolist())
    )


def beer_lambert(red_nm: int, ir_nm: int) -> Curve:
    """The curve of blood that does not scatter: theory, several points off on a real probe."""
    if red_nm not in EXTINCTION_BY_NM or ir_nm not in EXTINCTION_BY_NM or not red_nm < 800 < ir_nm:
        raise ValueError(
            f"no Beer-Lambert curve for {red_nm} and {ir_nm} nm; "
            "red must be 660 and infrared 880, 905 or 940"
        )
    (oxy_red, deoxy_red), (oxy_ir, deoxy_ir) = EXTINCTION_BY_NM[red_nm], EXTINCTION_BY_NM[ir_nm]
    s = np.linspace(1.0, 0.0, 201)
    ratios = (s * oxy_red + (1 - s) * deoxy_red) / (s * oxy_ir + (1 - s) * deoxy_ir)
    return Curve(tuple(ratios.tolist()), tuple((100 * s).tolist()))


# Published curves, by the name that the configuration and `--calibration` use.
NAMED_COEFFICIENTS = {
    "generic": (110.0, -25.0),
    "maxrefdes117": (94.845, 30.354, -45.060),
    "max30101": (112.6898759, -34.6596622, 1.5958422),
    "maxim-linear": (104.0, -17.0),
    "max86140": (100.0, 8.333333, -16.666666),
}

GENERIC = polynomial(NAMED_COEFFICIENTS["generic"])
