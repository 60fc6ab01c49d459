"""What each modulation says about each breathing rate. Training and the device share this code.

Every waveform goes through wavelets of three lengths. The short one sees a change first, and the
long one finds faint breathing. Noise has peaks too, so each power is set against its surroundings.
Each method is a function that returns named arrays, by estimate first and by rate last.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.breathing.modulations import AMPLITUDE, BAND, FREQUENCY, WAVEFORMS
from dsp.breathing.stretch import GRID_HZ, GRID_S, Stretch
from dsp.network import Feature, Features, FeatureTable, Floats, RunningMean
from dsp.reading import RATE_HZ, Signal

# Each waveform is a modulation, and the alignment of the band's phase is one more.
MODULATIONS = (*WAVEFORMS, "phase")

PER_OCTAVE = 12
RATES_BPM = 3.5 * 2 ** (np.arange(52) / PER_OCTAVE)
EVERY_S = 3  # between estimates: a window moves too little in one second to be worth a new one

_FLOOR = 0.001  # of the pulse's height or interval; a fainter modulation is not seen
_LOCKED = {"band": BAND, "amplitude": AMPLITUDE, "frequency": FREQUENCY}

# An input's part is the modulation that it belongs to, if any.
FEATURES = FeatureTable(
    len(RATES_BPM),
    prominence=[
        Feature("short", parts=WAVEFORMS),
        Feature("medium", parts=WAVEFORMS),
        Feature("long", parts=WAVEFORMS),
        Feature("remembered", parts=WAVEFORMS),
        Feature("surroundings", 0.3, -0.6 * math.log(_FLOOR), WAVEFORMS),
    ],
    alias=[
        Feature("medium_over_alias", 0.3, 0, ["band"]),
        Feature("long_over_alias", 0.3, 0, ["band"]),
    ],
    phase=[Feature("alignment", 1, -0.7, ["phase"])],
    lock=[Feature("lock_2", 4, 0, list(_LOCKED)), Feature("lock_3", 4, 0, list(_LOCKED))],
    likeness=[Feature("autocorrelation", 2.5, 0, WAVEFORMS)],
    pulse=[
        Feature("octaves_from_16"),
        Feature("share_of_pulse", 4, -1),
        Feature("near_half_pulse"),
        Feature("pulse_unevenness", 1, 3.5),
        Feature("cut_share", 3),
        Feature("recent_cut_share", 3),
    ],
    purity=[Feature("purity", 3, 0, WAVEFORMS)],
)


def inputs_kept(modulations: Collection[str]) -> NDArray[np.bool_]:
    """The inputs that remain if only these modulations are used. At zero, the others look flat."""
    return np.isin(FEATURES.parts, [*modulations, ""])


def place_of(rate_bpm: float) -> int:
    return round(PER_OCTAVE * math.log2(rate_bpm / RATES_BPM[0]))


class Spectrum(NamedTuple):
    """One estimate's long wavelet transform, by waveform and rate."""

    coefficients: NDArray[np.complex64]
    prominence: Floats  # the logarithm of the power over its surroundings


class FeatureExtractor:
    """Holds what the features remember of earlier estimates."""

    def __init__(self) -> None:
        self._remembered = RunningMean(60 / EVERY_S)
        self._locks = RunningMean(45 / EVERY_S, from_zero=True)

    def features(
        self, stretches: Sequence[Stretch], sample_rate_hz: float
    ) -> tuple[Features, list[Spectrum]]:
        waveforms = np.array([stretch.waveforms for stretch in stretches], np.float32)
        period_s = np.array([[stretch.period_s] for stretch in stretches])
        # The axes are estimate, waveform, wavelet length and rate.
        coefficients = (waveforms @ _WAVELETS).view(np.complex64)
        coefficients = coefficients.reshape(*waveforms.shape[:2], len(_LENGTHS), -1)
        bare = coefficients.real**2 + coefficients.imag**2
        floor = _noise_floor(bare, min(sample_rate_hz, RATE_HZ) * period_s)
        power = bare + floor
        level = np.log(power)

        features = prominence_features(level, self._remembered.after_each(level[:, :, _LONG]))
        features |= alias_features(level[:, BAND], period_s)
        features |= phase_features(power[:, BAND, _LONG])
        features |= lock_features(coefficients[:, :, _SHORT], power[:, :, _SHORT], self._locks)
        features |= pulse_features(stretches, period_s)
        features |= likeness_features(waveforms, bare[:, :, _LONG], floor[..., 0])
        spectra = map(Spectrum, coefficients[:, :, _LONG], features["long"])
        return features, list(spectra)


# Each wavelet lasts so many breaths, but no less than so many seconds.
_LENGTHS = ((2.2, 8.0), (4.5, 17.0), (18.0, 0.0))
_SHORT, _MEDIUM, _LONG = range(3)


def _wavelets(breaths: float, least_s: float) -> NDArray[np.complex64]:
    """A column for each rate. All end at the newest beats, and lean to them."""
    ages_s = GRID_S[-1] + 1 / GRID_HZ - GRID_S[:, None]
    lengths_s = np.clip(60 * breaths / RATES_BPM, least_s, ages_s.max())
    envelope = np.sin(math.pi * np.clip(1 - ages_s / lengths_s, 0, 1) ** 1.4)
    wave = envelope * np.exp(2j * math.pi * ages_s * RATES_BPM / 60)
    wave -= envelope * wave.sum(axis=0) / envelope.sum(axis=0)
    return np.asarray(np.round(2 * wave / envelope.sum(axis=0), 9), np.complex64)


def _gaussians(distances: Signal) -> Floats:
    """Columns that each sum to 1. Subnormal numbers are slow to multiply, and are rounded away."""
    bells = np.exp(-(distances**2) / 2)
    return np.asarray(np.round(bells / bells.sum(axis=0), 7), np.float32)


_WAVELETS = np.hstack([_wavelets(*length) for length in _LENGTHS]).view(np.float32)
_PLACES = np.arange(len(RATES_BPM))
_OCTAVES_APART = (_PLACES[:, None] - _PLACES) / PER_OCTAVE
_SURROUNDINGS = _gaussians(_OCTAVES_APART / 0.5)

# The sampling grid beats against the pulse, which looks like a faint and very regular breathing.
# Under so many samples a beat it outgrows the floor, by such a power: late but steeply in what is
# summed over a whole beat, and soon in what is read off a few points of it.
_COARSE, _GROWTH = np.transpose([(13, 5) if name in _LOCKED else (48, 2.6) for name in WAVEFORMS])
_LEAK = 1e-3  # a wavelet leaks this share of a rhythm's power to other rates


def _noise_floor(power: Floats, samples_a_beat: Signal) -> Floats:
    """For each waveform, a power that hides the leaks and the artefacts of sampling."""
    sampling = _FLOOR * np.maximum(_COARSE / samples_a_beat, 1) ** _GROWTH
    floor = sampling**2 + _LEAK * power[:, :, _LONG].max(axis=-1)
    return np.asarray(floor[..., None, None], np.float32)


def prominence_features(level: Floats, remembered: Signal) -> Features:
    """Each log power, now and over the last minute, against that of the rates around it."""
    surroundings = (level[:, :, _LONG] + remembered) / 2 @ _SURROUNDINGS
    return {
        "short": level[:, :, _SHORT] - surroundings,
        "medium": level[:, :, _MEDIUM] - surroundings,
        "long": level[:, :, _LONG] - surroundings,
        "remembered": remembered - surroundings,
        "surroundings": surroundings,
    }


def alias_features(band_level: Floats, period_s: Signal) -> Features:
    """Sampled once a beat, a rate looks like the pulse less that rate. Which is the stronger?"""
    share = RATES_BPM * period_s / 60
    alias = _PLACES + PER_OCTAVE * np.log2(1 / share.clip(0.2, 0.8) - 1)
    features = {}
    for name, length in (("medium", _MEDIUM), ("long", _LONG)):
        level = band_level[:, length]
        at_alias = [np.interp(at, _PLACES, row) for at, row in zip(alias, level, strict=True)]
        features[f"{name}_over_alias"] = (level - at_alias) * (np.abs(share - 0.5) < 0.3)
    return features


_BROAD = _gaussians(math.sqrt(2) * 3.0 * (RATES_BPM[:, None] / RATES_BPM - 1))  # ω₀ is 3
_BROAD_MOMENT = (_BROAD * _OCTAVES_APART).astype(np.float32)


def phase_features(band_power: Floats) -> Features:
    """How many scales' phases turn at each rate.

    A broad wavelet's phase turns, in the mean, at the centroid of the power that it passes. In
    noise that is each scale's own rate. Where one rhythm dominates, many scales turn at its rate.
    """
    power = band_power[:, None]
    centroids = _PLACES + PER_OCTAVE * (power @ _BROAD_MOMENT) / (power @ _BROAD)
    turning_here = np.floor(centroids + 0.5).clip(0, _PLACES[-1]) == _PLACES[:, None]
    return {"alignment": np.log(1.0 + turning_here.sum(axis=-1))}


def lock_features(coefficients: Any, power: Floats, memory: RunningMean) -> Features:
    """A harmonic keeps step with slow breathing, where a separate rhythm drifts against it."""
    rows = list(_LOCKED.values())
    unit = coefficients[:, rows] / np.sqrt(power[:, rows])
    turns = np.zeros((len(unit), 2, *unit.shape[1:]), np.complex64)
    for k, up in ((2, PER_OCTAVE), (3, 19)):
        turns[:, k - 2, :, :-up] = unit[..., :-up] ** k * unit[..., up:].conj()
    locks = abs(memory.after_each(turns.view(np.float32)).view(complex))
    return {"lock_2": locks[:, 0], "lock_3": locks[:, 1]}


# The autocorrelation is the cosine transform of the power, here without the vessels' slow drift.
_BPM = 60 * np.fft.rfftfreq(256, 1 / GRID_HZ)[:, None]
_PASSED = (_BPM**2 / (_BPM**2 + 12**2)).astype(np.float32)
_overlap = 1 - 60 / RATES_BPM / np.ptp(GRID_S)
_COMB = (_PASSED * np.cos(2 * math.pi * _BPM / RATES_BPM) / _overlap).astype(np.float32)


def likeness_features(waveforms: Floats, at_rate: Floats, floor: Floats) -> Features:
    """How alike each waveform is one breath later, and the share of its power at each rate."""
    whole = 2 * (waveforms**2).mean(axis=-1, keepdims=True) + floor
    purity = np.minimum(at_rate / whole, 1) ** 2
    power = abs(np.fft.rfft(waveforms, 256)) ** 2 / (64 * len(GRID_S))
    return {"autocorrelation": (power @ _COMB) / (power @ _PASSED + floor), "purity": purity}


_RECENT = int((GRID_S > -12).sum())


def pulse_features(stretches: Sequence[Stretch], period_s: Signal) -> Features:
    """Where each rate lies against the pulse, and how good the beats are."""
    cut = 1 - np.array([stretch.covered for stretch in stretches])
    unevenness = np.array([[stretch.unevenness] for stretch in stretches])
    from_half_bpm = RATES_BPM - 30 / period_s  # where alternating beats show
    return {
        "octaves_from_16": np.log2(RATES_BPM / 16),
        "share_of_pulse": np.minimum(RATES_BPM * period_s / 60, 1),
        "near_half_pulse": np.exp(-np.minimum((from_half_bpm / 3) ** 2, 20)),
        "pulse_unevenness": np.log(unevenness + 0.01),
        "cut_share": cut.sum(axis=1, keepdims=True) / len(GRID_S),
        "recent_cut_share": cut[:, -_RECENT:].sum(axis=1, keepdims=True) / _RECENT,
    }
