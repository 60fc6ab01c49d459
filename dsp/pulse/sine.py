"""The sine saturation transform: the rate that fits best, and the ratio of colours there."""

import math

import numpy as np

from dsp.kernel import in_kernels, kernel
from dsp.pulse.spectrum import Spectrum
from dsp.reading import RATE_HZ, Signal

HARMONICS = 3


@in_kernels
def fit_sine(wave: Signal, bpm: float) -> tuple[complex, float]:
    """The least-squares sinusoid's complex amplitude, and the energy that it explains.

    The phase is that at the window's middle, about which sine and cosine are orthogonal.
    """
    n, angle = len(wave), 2 * math.pi * bpm / 60 / RATE_HZ
    # Clenshaw's recurrence, from both ends to the middle, sums the even part and the odd part.
    twice, even, odd, even_before, odd_before = 2 * math.cos(angle), 0.0, 0.0, 0.0, 0.0
    for i in range(n // 2):
        early, late = wave[i], wave[n - 1 - i]
        even, even_before = early + late - even_before + twice * even, even
        odd, odd_before = early - late - odd_before + twice * odd, odd
    last = angle * (1 + n % 2) / 2  # how far the last pair lies from the middle
    real = even * math.cos(last) - even_before * math.cos(last - angle) + n % 2 * wave[n // 2]
    imaginary = odd * math.sin(last) - odd_before * math.sin(last - angle)
    overlap = math.sin(n * angle) / math.sin(angle)
    a, b = 2 * real / (n + overlap), 2 * imaginary / (n - overlap + 1e-12)
    return complex(a, b), a * real + b * imaginary


@kernel
def refine_rate(wave: Signal, rough_bpm: float, step_bpm: float) -> float:
    """Search from coarse to fine: five trials `step_bpm` apart, then three at each half step."""
    best, reach = rough_bpm, 2
    _, most = fit_sine(wave, best)
    while step_bpm > 0.1:
        centre = best
        for k in range(-reach, reach + 1):
            _, explained = fit_sine(wave, centre + k * step_bpm) if k else (0j, 0.0)
            if explained > most:
                best, most = centre + k * step_bpm, explained
        reach, step_bpm = 1, step_bpm / 2
    return best


@kernel
def harmonics(ir: Signal, red: Signal, bpm: float) -> Spectrum:
    """A row for each, with both colours' amplitudes. In slopes, the baseline has no weight."""
    fits = np.zeros((HARMONICS, 2), np.complex128)
    for k in range(HARMONICS):
        fits[k, 0] = fit_sine(ir, (k + 1) * bpm)[0] + 1e-100
        fits[k, 1] = fit_sine(red, (k + 1) * bpm)[0]
    return fits


def ratio_of(fits: Spectrum) -> float:
    """Red over infrared in these harmonics, each weighted by its power."""
    power, product = (fits[:, 0].conj() @ fits).real.tolist()
    return float(product / power)


def whole_cycles(waves: Signal, bpm: float) -> Signal:
    """The newest whole number of beats."""
    period = RATE_HZ * 60 / bpm
    return waves[:, -round(max(waves.shape[1] // period, 1) * period) :]


def regression(ir: Signal, red: Signal) -> tuple[float, float, float]:
    """Infrared's rms, red's slope against it, and the rms of the residual."""
    xx, xy, yy = float(ir @ ir) + 1e-200, float(ir @ red), float(red @ red)
    return math.sqrt(xx / len(ir)), xy / xx, math.sqrt(max(yy - xy * (xy / xx), 0.0) / len(ir))


def template_ratio(ir: Signal, red: Signal, guide: Signal, bpm: float) -> float:
    """The transform with the mean beat of `guide` in the sine's place, at its best rate."""
    family = [_repeated_beat(guide, trial) for trial in bpm * np.linspace(0.96, 1.04, 17)]
    best = min(family, key=lambda member: float(np.sum((guide - member) ** 2)))
    return float((red @ best) / (ir @ best))


def _repeated_beat(wave: Signal, bpm: float) -> Signal:
    period = RATE_HZ * 60 / bpm
    phases = (np.arange(len(wave)) % period).astype(int)
    return np.asarray((np.bincount(phases, wave) / np.bincount(phases))[phases] - wave.mean())
