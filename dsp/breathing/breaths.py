"""Single breaths: the turns of a low-ω₀ wavelet's phase, over all the waveforms together.

The waveforms are added in step with a template of a usual breath, each weighted by how closely it
has followed the breaths so far. The sum's size is then the breath's depth, with 1 as usual.
"""

import cmath
import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from dsp import consistency
from dsp.breathing.stretch import GRID_HZ, GRID_S, Stretch
from dsp.kernel import kernel
from dsp.reading import Signal

Phasors = NDArray[np.complex128]

OMEGA0 = 2.4
# Near half the pulse rate a sharper wavelet is needed, to keep out the alias.
SHARPEST_OMEGA0 = 8.0
# A wavelet needs this many of its scales ahead of its centre.
AHEAD = 1.6
STEPS = 6  # the phase is read so many times a breath
# A wave this shallow is no breath.
SHALLOWEST = 0.35
# Where no breath shows, one is also sought at a rate this many times faster or slower,
ABRUPT = 1.7
# up to this share of the pulse rate, and down to the rate of the vessels' own waves.
FASTEST, SLOWEST_BPM = 0.42, 9.0
# Three tries give noise more chances, so such a wave must be deeper.
SHALLOWEST_OFF_TUNE = 0.55
# The weight of each new breath in the template.
LEARNING = 0.05
# No waveform is taken to have less noise than this share, or it would outweigh all others.
LEAST_NOISE = 0.1
_FIRST_S = float(GRID_S[0])
_FAINT = 0.003  # of the pulse's height or interval
REGULARITY_OF = 8  # breaths


class BreathTimer:
    def __init__(self, stretch: Stretch, rate_bpm: float, after_s: float) -> None:
        """Learn the template from the stretch, and time breaths from `after_s` on."""
        self.rate_bpm = rate_bpm
        end_s = stretch.last_s - AHEAD * _wavelet(self.rate_bpm, stretch)[0]
        start_s = max(stretch.now_s + _FIRST_S, end_s - 240 / rate_bpm)
        times_s = np.linspace(start_s, end_s, 4 * STEPS)
        phasors = _phasors(stretch, times_s, self.rate_bpm)
        self._power = np.mean(np.abs(phasors) ** 2, axis=0) + 1e-18
        # The waveform that turns most steadily at this rate marks the breaths.
        steady = np.abs(np.exp(-2j * math.pi * rate_bpm / 60 * times_s) @ phasors)
        lead = phasors[:, np.argmax(steady / np.sqrt(self._power + _FAINT**2))]
        self._template = np.exp(-1j * np.angle(lead)) @ phasors / len(lead)
        self._filter = _matched_filter(self._template, self._power)
        self.last_s = after_s  # the latest breath
        self._seen_s = max(end_s - 120 / rate_bpm, after_s)  # how far breaths have been looked for
        self.quiet_s = 0.0  # good signal without a breath
        self._phase = 0.0
        self._unbroken = False
        self._lengths_s: deque[float] = deque(maxlen=REGULARITY_OF)
        self._root_depths: deque[float] = deque(maxlen=REGULARITY_OF)
        self.regularity: float | None = None
        self.blind = False  # a cut may have hidden a breath just now

    def advance(self, stretch: Stretch) -> tuple[float, ...]:
        """The breaths that the newest beats show."""
        step_s, first_s = 60 / self.rate_bpm / STEPS, stretch.now_s + _FIRST_S
        self._unbroken &= bool(first_s < self._seen_s)
        end_s = stretch.last_s - AHEAD * _wavelet(self.rate_bpm, stretch)[0]
        times_s = np.arange(max(self._seen_s, first_s) + step_s, end_s, step_s)
        columns = _phasors(stretch, times_s, self.rate_bpm)
        found, self.blind = [], self.blind and not times_s.size
        for i, wave in enumerate(columns.dot(self._filter).tolist()):
            time_s = self._seen_s = float(times_s[i])
            if not wave:  # in a cut
                self._unbroken, self.blind = False, True
                continue
            if abs(wave) < SHALLOWEST:
                wave = self._off_tune(stretch, times_s[i : i + 1]) or wave
            self.quiet_s += step_s
            before, self._phase = self._phase, cmath.phase(wave)
            if before < 0 <= self._phase < before + math.pi and abs(wave) >= SHALLOWEST:
                breath_s = time_s - step_s * self._phase / (self._phase - before)
                if breath_s > self.last_s + 2 * step_s:
                    self._learn(columns[i] * abs(wave) / wave)
                    self._note(breath_s, abs(wave))
                    found.append(breath_s)
        return tuple(found)

    def _learn(self, breath: Phasors) -> None:
        """Move the template toward a breath that has been turned into step with it."""
        self._template += LEARNING * (breath - self._template)
        self._power += LEARNING * (abs(breath) ** 2 - self._power)
        self._filter = _matched_filter(self._template, self._power)

    def _off_tune(self, stretch: Stretch, time_s: Signal) -> complex | None:
        """Breathing that has become much faster or slower, which the belief has yet to notice."""
        fastest_bpm = max(FASTEST * 60 / stretch.period_s, self.rate_bpm)
        for rate_bpm in (min(self.rate_bpm * ABRUPT, fastest_bpm), self.rate_bpm / ABRUPT):
            if rate_bpm > SLOWEST_BPM:
                wave = complex(_phasors(stretch, time_s, rate_bpm)[0] @ self._filter)
                if abs(wave) > SHALLOWEST_OFF_TUNE:
                    return wave
        return None

    def _note(self, breath_s: float, depth: float) -> None:
        if self._unbroken:
            self._lengths_s.append(breath_s - self.last_s)
            # In calm breathing, depth varies about twice as much as length.
            self._root_depths.append(math.sqrt(depth))
        self.last_s, self.quiet_s, self._unbroken = breath_s, 0.0, True
        if len(self._lengths_s) >= consistency.RUN:
            width = max(_width(self._lengths_s), _width(self._root_depths))
            self.regularity = 1 - width / consistency.WIDTHS[-1]


def _matched_filter(template: Phasors, power: Signal) -> Phasors:
    """The weights that add the waveforms in step, each over its noise. A usual breath gives 1."""
    noise = (1 + LEAST_NOISE) * power - abs(template) ** 2 + 0.1 * _FAINT**2
    weights = template.conj() / noise
    return np.asarray(weights / ((weights @ template).real + 1e-18))


def _wavelet(rate_bpm: float, stretch: Stretch) -> tuple[float, float]:
    """The scale and the ω₀ for breaths at this rate."""
    to_alias = abs(60 / stretch.period_s / rate_bpm - 2)
    omega0 = OMEGA0 / min(max(to_alias, OMEGA0 / SHARPEST_OMEGA0), 1)
    return omega0 / (2 * math.pi * rate_bpm / 60), omega0


def _phasors(stretch: Stretch, times_s: Signal, rate_bpm: float) -> Phasors:
    """Morlet coefficients: a row for each time, and a column for each waveform."""
    scale_s, omega0 = _wavelet(rate_bpm, stretch)
    places = (times_s - stretch.now_s - _FIRST_S) * GRID_HZ
    wavelets = _wavelets_at(places, stretch.covered, scale_s * GRID_HZ, omega0)
    return np.asarray(stretch.waveforms.dot(wavelets).view(complex).T)


@kernel
def _wavelets_at(places: Signal, covered: Signal, scale: float, omega0: float) -> Signal:
    """Two columns for each place on the grid, real and imaginary. They are zero in a cut."""
    wavelets, level = np.zeros((len(covered), 2 * len(places))), math.exp(-omega0 * omega0 / 2)
    for p, place in enumerate(places):
        if covered[min(int(place), len(covered) - 1)]:
            end = min(int(place + 3 * scale) + 1, len(covered))
            for k in range(max(int(place - 3 * scale), 0), end):
                u = (k - place) / scale
                envelope = math.exp(-u * u / 2) * 0.8 / scale
                wavelets[k, 2 * p] = envelope * (math.cos(omega0 * u) - level)
                wavelets[k, 2 * p + 1] = -envelope * math.sin(omega0 * u)
    return wavelets


def _width(values: deque[float]) -> float:
    """The narrowest fixed band that holds most of the values in one run."""
    listed, run, needed = list(values), math.ceil(0.7 * len(values)), math.inf
    for i in range(len(listed) - run + 1):
        first, one = listed[i], sorted(listed[i : i + run])
        needed = min(needed, max(one[-1] / first, first / one[0]) - 1)
    return consistency.band_for(needed)
