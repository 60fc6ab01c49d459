"""The ratio of ratios through motion, as a belief over the ratio, its trend and the pulse's size.

Cancelling a movement leaves the pulse times (R - r), so R follows only from knowing how large the
pulse is, which changes slowly. Each harmonic is weighed against the movement around it in both
colours. No ratio is preferred, and the belief's width says when there is no answer. Where R passes
through r, only its trend says on which side it comes out.
"""

import math

import numpy as np

from dsp.pulse.spectrum import Spectrum
from dsp.reading import Signal

_RATIO_STEP = 0.025
_RATIOS = np.arange(0.15, 3.0, _RATIO_STEP)
_SIZES = 1.15 ** np.arange(-7, 8)
_HARMONICS = 3
_TOP_BPM = 500  # above this a harmonic is mostly noise

_NEIGHBOURS_BPM = 35  # the noise at a harmonic is judged from this far around it,
_GUARD_BPM = 10.0  # but no closer than this
_UNCANCELLED = 0.0005  # the share of a movement's power that no mix removes
_SIZE_SPREAD = 0.15  # from window to window, times the number of the harmonic
_TAIL = 4.0  # the fewer, the less one spoilt harmonic can outweigh the others
_EVIDENCE = 0.4  # under 1, because windows overlap

# What a second may change. SpO2 is steady, or rises or falls by about 0.6 points, and keeps to
# its trend for some 20 s. The pulse's size moves one step in 12 s.
_TRENDS = np.array([[0.96, 0.05, 0.05], [0.02, 0.95, 0.0], [0.02, 0.0, 0.95]])
_CHANGES = _RATIOS - _RATIOS[:, None]
_MOVES = np.exp(-np.abs([_CHANGES / 0.012, _CHANGES / 0.025 + 1, _CHANGES / 0.025 - 1]))
_MOVES /= _MOVES.sum(axis=2).max(axis=1)[:, None, None]
_RESIZES = sum(share * np.eye(len(_SIZES), k=k) for k, share in ((-1, 0.04), (0, 1), (1, 0.04)))
_LEAST_CHANCE = 2e-8  # so that a belief that has gone astray can come back


class RatioTracker:
    def __init__(self, spectrum: Spectrum, bpm: float, ratio: float | None) -> None:
        """Start from an infrared spectrum of the pulse: a clean one, or with no ratio any."""
        peaks = [round(h * bpm) for h in range(1, _HARMONICS + 1) if h == 1 or h * bpm < _TOP_BPM]
        self._sizes = np.array([np.abs(spectrum[peak - 3 : peak + 4]).max() for peak in peaks])
        ratios = np.ones_like(_RATIOS) if ratio is None else _bell(_RATIOS - ratio, 0.04)
        sizes = _bell(np.log(_SIZES), 0.5 if ratio is None else 0.1)
        self._bpm = bpm
        self._belief = np.multiply.outer((1, 0.3, 0.3), np.outer(sizes, ratios))
        self._belief /= self._belief.sum()

    def wait(self) -> None:
        """Let a second pass."""
        turned = _TRENDS @ self._belief.reshape(len(_TRENDS), -1)
        self._belief = _RESIZES @ turned.reshape(self._belief.shape) @ _MOVES + _LEAST_CHANCE
        self._belief /= self._belief.sum()

    def update(self, spectra: Spectrum, bpm: float) -> tuple[float, float, float]:
        """The ratio, its standard deviation, and the pulse's size over its size at the start."""
        self.wait()
        evidence = np.zeros((len(_SIZES), len(_RATIOS)))
        # The spectra are of slopes, so a faster pulse of the same height stands taller.
        for harmonic, size in enumerate((self._sizes * bpm / self._bpm).tolist(), 1):
            peak = round(harmonic * bpm)
            if peak < _TOP_BPM:
                (ir, red), noise = spectra[:, peak].tolist(), _noise_around(spectra, bpm, peak)
                evidence += _log_likelihood(ir, red, noise, size, _SIZE_SPREAD * harmonic)
        self._belief *= np.exp(_EVIDENCE * (evidence - evidence.max()))
        self._belief /= self._belief.sum()
        chances = self._belief.sum(axis=(0, 1))
        ratio = float(chances @ _RATIOS)
        growth = float(self._belief.sum(axis=(0, 2)) @ _SIZES)
        return ratio, math.sqrt(chances @ (_RATIOS - ratio) ** 2), growth


def _bell(distance: Signal, width: float) -> Signal:
    return np.asarray(np.exp(-0.5 * (distance / width) ** 2) + 1e-12)


def _noise_around(spectra: Spectrum, bpm: float, peak_bpm: int) -> tuple[float, float, float]:
    """The colours' covariance (ir², ir·red, red²) near a peak, away from the pulse's harmonics."""
    bins = np.arange(max(peak_bpm - _NEIGHBOURS_BPM, 20), peak_bpm + _NEIGHBOURS_BPM)
    apart_bpm = abs(bins - bpm * np.maximum((bins / bpm).round(), 1))
    noise = spectra.take(bins[apart_bpm > min(_GUARD_BPM, bpm / 4)], axis=1).view(float)
    (xx, xy), (_, yy) = (noise @ noise.T).tolist()
    load, count = _UNCANCELLED * (xx + yy) + 1e-40, noise.shape[1] / 2
    return (xx + load) / count, xy / count, (yy + load) / count


def _log_likelihood(
    ir: complex, red: complex, noise: tuple[float, float, float], usual_size: float, spread: float
) -> Signal:
    """Of one harmonic, by size and ratio: known size, unknown phase, and heavy tails."""
    xx, xy, yy = noise
    determinant = xx * yy - xy * xy
    both = (ir * red.conjugate()).real
    whole = (yy * abs(ir) ** 2 - 2 * xy * both + xx * abs(red) ** 2) / determinant
    # The least-squares mix of the colours for a pulse of each ratio.
    of_ir, of_red = (yy - xy * _RATIOS) / determinant, (xx * _RATIOS - xy) / determinant
    precision = of_ir + of_red * _RATIOS
    seen = abs(of_ir * ir + of_red * red) / precision
    size = _SIZES[:, None] * usual_size
    variance = 1 / precision + (spread * size) ** 2
    miss = np.maximum(whole - precision * seen**2, 0) + (seen - size) ** 2 / variance
    width = precision**2 * variance * (variance + 4 * math.pi * seen * size)
    return np.asarray(-_TAIL * np.log(1 + miss / _TAIL) - 0.5 * np.log(width))
