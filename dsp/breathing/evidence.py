"""What each way says about each breathing rate: the same numbers in training and on the device.

Every waveform goes through wavelets of three lengths. The short one sees a change first, and the
long one finds faint breathing. Noise has peaks too, so each power is set against its surroundings.
"""

import cmath
import math
from collections import deque
from collections.abc import Collection

import numpy as np

from dsp.breathing.stretch import GRID_HZ, GRID_S, Singles, Stretch
from dsp.breathing.waveforms import AMPLITUDE, BAND, FREQUENCY, WAVEFORMS
from dsp.kernel import kernel, times
from dsp.product import flat, products
from dsp.reading import Signal

# Each waveform is a way, and phase alignment is one more.
WAYS = (*WAVEFORMS, "phase")

PER_OCTAVE = 12
_SLOWEST_BPM = 3.5
RATES_BPM = _SLOWEST_BPM * 2 ** (np.arange(52) / PER_OCTAVE)
# Seconds between counts. A window moves too little in one second to be worth a new one.
EVERY_S = 3

# Each wavelet lasts so many breaths, but no less than so many seconds.
LENGTHS = ((2.2, 8.0), (4.5, 17.0), (18.0, 0.0))
MEMORY_S = 60
# A harmonic keeps step with slow breathing, where a separate rhythm drifts against it.
LOCK_MEMORY_S = 45
_LOCKED = np.array([BAND, AMPLITUDE, FREQUENCY])
SURROUNDINGS_OCTAVES = 0.5
PHASE_OMEGA0 = 3.0
REFINED = 0.05  # the share by which the phase may correct the poll's rate

# The sampling grid beats against the pulse, which looks like a faint and very regular breathing.
# Below so many samples a beat it outgrows the floor, by such a power: soon in what is read off a
# few points of a beat, and late but steeply in what is summed over all of it.
FLOOR = 0.001
_GRAIN = np.array(
    [(13, 5) if w in ("band", "amplitude", "frequency") else (48, 2.6) for w in WAVEFORMS]
)
# A wavelet leaks this share of a rhythm's power to other rates.
_LEAK = 1e-3

# The rows of the evidence, by the way that each belongs to. For each waveform: its prominence in
# each wavelet and in memory, and the level of its surroundings. Then the band against its alias at
# pulse minus rate, phase alignment, and the locks. The last rows are about the pulse and the cuts.
# Their factors only bring them all to a size of about 1. Change any, and the poll needs refitting.
OWNERS = (*WAVEFORMS * 5, "band", "band", "phase", "band", "amplitude", "frequency", *[None] * 6)

_OCTAVES, _LN2 = np.log2(RATES_BPM), math.log(2)


def _wavelets() -> Singles:
    """A row for each length, rate and part. All end at the newest beats, and lean to them."""
    ages_s, bank = GRID_S[-1] + 1 / GRID_HZ - GRID_S[:, None], []
    for breaths, least_s in LENGTHS:
        lengths_s = np.clip(60 * breaths / RATES_BPM, least_s, ages_s.max())
        envelope = np.sin(math.pi * np.clip(1 - ages_s / lengths_s, 0, 1) ** 1.4)
        wave = envelope * np.exp(2j * math.pi * ages_s * RATES_BPM / 60)
        wave -= envelope * wave.sum(axis=0) / envelope.sum(axis=0)
        bank.append(2 * wave / envelope.sum(axis=0))
    return flat(np.round(np.hstack(bank), 9).view(float).T)


def _bells(distances: Signal) -> Singles:
    """Columns that each sum to 1. Tiny numbers multiply slowly, and are rounded away."""
    bells = np.exp(-(distances**2) / 2)
    return np.asarray(np.round(bells / bells.sum(axis=0), 7), np.float32)


_WAVELETS = _wavelets()
_SURROUNDINGS = _bells((_OCTAVES[:, None] - _OCTAVES) / SURROUNDINGS_OCTAVES) / np.float32(2)
_BROAD = _bells(math.sqrt(2) * PHASE_OMEGA0 * (RATES_BPM[:, None] / RATES_BPM - 1))
_TURNS = np.hstack((_BROAD, _BROAD * (_OCTAVES[:, None] - _OCTAVES)), dtype=np.float32)
# The shares of the whole window, and of its last 10 s, that hold beats.
_COVERS = np.array([GRID_S < 0, GRID_S > -12], np.float32).T
_COVERS /= _COVERS.sum(axis=0)


def place_of(rate_bpm: float) -> int:
    return round(PER_OCTAVE * math.log2(rate_bpm / _SLOWEST_BPM))


def mask_of(ways: Collection[str]) -> Singles:
    """The factor for each row that leaves only these ways. The others then look flat."""
    return np.array([[owner is None or owner in ways] for owner in OWNERS], np.float32)


class Evidence:
    def __init__(self, sample_rate_hz: float) -> None:
        self._sample_rate_hz = sample_rate_hz
        self._memory = np.zeros((len(WAVEFORMS), RATES_BPM.size), np.float32)
        self._locks = np.zeros((len(_LOCKED), RATES_BPM.size - PER_OCTAVE, 2))
        self._counts = 0
        # Of the latest count: each waveform's power in the long wavelet, and the mean share of the
        # waveforms' whole power that each rate holds.
        self.powers, self.purity = self._memory.copy(), self._memory[0].copy()
        self._latest: deque[tuple[int, Singles, Singles]] = deque(maxlen=2)

    def of(self, stretch: Stretch) -> Singles:
        """A row for each of OWNERS, and a column for each of RATES_BPM."""
        ways, rates = self._memory.shape
        rows = np.zeros((len(OWNERS), rates), np.float32)
        planes, others = rows[: 5 * ways].reshape(5, ways, rates), rows[5 * ways :]
        parts = np.empty((ways, len(LENGTHS), rates, 2), np.float32)
        products(stretch.waveforms[:-1], _WAVELETS, GRID_S.size, parts.reshape(ways, -1))
        self.powers, self.purity = np.empty((ways, rates), np.float32), np.zeros(rates, np.float32)
        grain = self._sample_rate_hz * stretch.period_s
        _powers(parts, stretch.waveforms, grain, planes, self.powers, self.purity)
        _phases(parts, planes, planes[2, BAND].dot(_TURNS), self._locks, others)

        np.log(planes[:3], out=planes[:3])
        self._counts += 1
        _remember(planes, self._memory, max(1 / self._counts, EVERY_S / MEMORY_S))
        planes[4] = planes[4].dot(_SURROUNDINGS)
        _contrasts(planes, 60 / stretch.period_s, RATES_BPM, others)
        whole, newest = stretch.waveforms[-1, : GRID_S.size].dot(_COVERS).tolist()
        others[9] = math.log(stretch.unevenness + 0.01) + 3.5
        others[10], others[11] = 3 * (1 - whole), 3 * (1 - newest)
        self._latest.append((stretch.now_s, parts, planes))
        return rows

    def refined(self, rate_bpm: float) -> float:
        """The rate near this one at which the long wavelets have turned since the count before."""
        (then_s, then, _), (now_s, now, planes) = self._latest[0], self._latest[-1]
        if now_s - then_s != EVERY_S:
            return rate_bpm
        turn = _turn(now, then, planes, place_of(rate_bpm))
        per_bpm = 2 * math.pi * EVERY_S / 60
        off_bpm = cmath.phase(turn * cmath.exp(-1j * per_bpm * rate_bpm)) / per_bpm
        return rate_bpm + min(max(off_bpm, -REFINED * rate_bpm), REFINED * rate_bpm)


@kernel
def _turn(now: Singles, then: Singles, planes: Singles, place: int) -> complex:
    """How far the long wavelets have turned at one rate, each waveform by its prominence."""
    real = imaginary = 0.0
    for w in range(len(now)):
        new, old = now[w, 2, place], then[w, 2, place]
        one = times(complex(new[0], new[1]), complex(old[0], -old[1]))
        weight = math.exp(planes[2, w, place]) / (math.hypot(one.real, one.imag) + 1e-12)
        real, imaginary = real + weight * one.real, imaginary + weight * one.imag
    return complex(real, imaginary)


@kernel
def _powers(
    parts: Singles,
    waveforms: Singles,
    samples_a_beat: float,
    planes: Singles,
    long: Singles,
    purity: Singles,
) -> None:
    """The power in each wavelet, above a floor that hides leaks and the artefacts of sampling."""
    ways, lengths, rates, _ = parts.shape
    for w in range(ways):
        most, energy = 0.0, 1e-12
        for k in range(waveforms.shape[1]):
            energy += waveforms[w, k] * waveforms[w, k]
        for k in range(lengths):
            for r in range(rates):
                real, imaginary = parts[w, k, r, 0], parts[w, k, r, 1]
                planes[k, w, r] = real * real + imaginary * imaginary
        for r in range(rates):
            long[w, r] = power = planes[lengths - 1, w, r] + 1e-12
            purity[r] = min(purity[r] + power * (0.5 * len(GRID_S) / (energy * ways)), 1.0)
            most = max(most, power)
        floor = FLOOR * max(_GRAIN[w, 0] / samples_a_beat, 1.0) ** _GRAIN[w, 1]
        for k in range(lengths):
            for r in range(rates):
                planes[k, w, r] += floor * floor + _LEAK * most


@kernel
def _phases(
    parts: Singles, powers: Singles, turns: Singles, locks: Signal, others: Singles
) -> None:
    """Phase alignment, and each rate's lock with its double."""
    rates = others.shape[1]
    # A low-ω₀ wavelet's phase turns, in the mean, at the centroid of the power that it passes. In
    # noise that is each scale's own rate. Where a rhythm rules, many scales turn at its rate.
    for r in range(rates):
        place = int(r + PER_OCTAVE * turns[rates + r] / turns[r] + 0.5)
        others[2, min(max(place, 0), rates - 1)] += 1
    for r in range(rates):
        others[2, r] = math.log(1.0 + others[2, r]) - 0.7
    for i in range(len(_LOCKED)):
        w, news = _LOCKED[i], EVERY_S / LOCK_MEMORY_S
        for r in range(rates - PER_OCTAVE):
            slow = complex(parts[w, 0, r, 0], parts[w, 0, r, 1])
            fast = complex(parts[w, 0, r + PER_OCTAVE, 0], -parts[w, 0, r + PER_OCTAVE, 1])
            lock = times(times(slow, slow), fast)
            size = powers[0, w, r] * math.sqrt(powers[0, w, r + PER_OCTAVE])
            locks[i, r, 0] += news * (lock.real / size - locks[i, r, 0])
            locks[i, r, 1] += news * (lock.imag / size - locks[i, r, 1])
            others[3 + i, r] = 4 * math.hypot(locks[i, r, 0], locks[i, r, 1])


@kernel
def _remember(planes: Singles, memory: Singles, news: float) -> None:
    """Add the long wavelet to the memory. The surroundings are then those of both together."""
    for w in range(len(memory)):
        for r in range(memory.shape[1]):
            now, before = planes[2, w, r], memory[w, r]
            planes[3, w, r] = memory[w, r] = kept = before + news * (now - before)
            planes[4, w, r] = now + kept


@kernel
def _contrasts(planes: Singles, pulse_bpm: float, rates_bpm: Signal, others: Singles) -> None:
    """Set each rate against the pulse, against its alias, and against its surroundings."""
    rates = len(rates_bpm)
    for r in range(rates):
        share = rates_bpm[r] / pulse_bpm
        if abs(share - 0.5) < 0.3:
            place = min(max(r + PER_OCTAVE * math.log(1 / share - 1) / _LN2, 0.0), rates - 1.001)
            i = int(place)
            for k in range(2):
                below, above = planes[1 + k, 0, i], planes[1 + k, 0, i + 1]
                others[k, r] = 0.3 * (planes[1 + k, 0, r] - below - (place - i) * (above - below))
        others[6, r] = math.log(rates_bpm[r] / 16) / _LN2
        others[7, r] = min(4 * share, 4.0) - 1
        off = pulse_bpm * (share - 0.5) / 3  # from where alternans lies
        others[8, r] = math.exp(-min(off * off, 20.0))
    for w in range(planes.shape[1]):
        for r in range(rates):
            for k in range(4):
                planes[k, w, r] -= planes[4, w, r]
            planes[4, w, r] = 0.3 * (planes[4, w, r] - 2 * math.log(FLOOR))
