"""A simulated finger between two LEDs and a photodiode, with a known truth."""

from dataclasses import dataclass

import numpy as np

from drivers.mock.course import Array, Course, Cycles, dice, wander
from drivers.mock.heart import Heart
from drivers.mock.scenario import Scenario

# Beer-Lambert: absorbances add up. Bloodless tissue lets 1.5 % of red and 2.2 % of infrared pass.
_TISSUE_RED, _TISSUE_IR = 4.2, 3.8
# Arterial blood that stays between beats, which darkens red as the saturation falls.
_RESTING_BLOOD = 0.02
_VENOUS_DESATURATION = 8  # points under the arteries, in a warm finger

# An accelerometer on the finger. Blood is pushed about in step with the acceleration.
_GRAVITY = np.array([0.28, -0.2, 0.939])
_TAP_G, _SHAKE_G = np.array([0.01, 0.02, 0.1]), np.array([0.16, 0.1, 0.04])  # for a pulse height

_NOISE_HZ = 4000  # no two samples of a front end share their noise
_SHAKING_TONES = 12
_BUNCH = 3.4  # breaths
_COUNTS_PER_LED = 5e6  # `record` gives about 100,000 counts through a finger
_CHUNK = 8192  # samples at a time, which stay in the processor's cache

# Each source of chance has its own key, so that setting one leaves the others as they were.
_HEART, _BREATH_TIME, _BREATH_DEPTH, _TAP_TIME, _TAP_SIZE, _RED_NOISE, _IR_NOISE = range(1, 15, 2)
_KEYS = 16


def ratio_at(spo2: Array | float) -> Array | float:
    """The ratio of ratios of this finger and probe, which follow the generic curve."""
    return (110 - spo2) / 25


@dataclass(frozen=True)
class Truth:
    """What a perfect instrument would show. None is what does not exist at that moment."""

    spo2: float | None
    pulse_bpm: float | None
    resp_bpm: float | None
    perfusion: float
    finger_in: bool
    moving: bool


class Finger:
    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self._scenario, self._key = scenario, seed * _KEYS
        self._spo2, self._perfusion = Course(scenario.spo2), Course(scenario.perfusion)
        self._baseline, self._finger_in = Course(scenario.baseline), Course(scenario.finger_in)
        self._tapping, self._shaking = Course(scenario.tapping), Course(scenario.shaking)
        self._depth, self._uneven = Course(scenario.breath_depth), Course(scenario.uneven_breathing)
        self._ambient = Course(scenario.ambient)
        self._breaths = Cycles(scenario.resp_bpm)
        self.heart = Heart(scenario, self._breath, self._key + _HEART)
        generator = np.random.default_rng(seed)
        self._tones_hz = scenario.shaking_hz * generator.uniform(0.3, 1.7, (_SHAKING_TONES, 1))
        self._tone_phases = generator.uniform(0, 1, (_SHAKING_TONES, 1))

    def light(self, t_s: Array) -> tuple[Array, Array]:
        """The share of the red and of the infrared LED's light that reaches the photodiode."""
        t_s = np.asarray(t_s, dtype=float)
        light = np.empty((2, len(t_s)))
        for i in range(0, len(t_s), _CHUNK):
            light[:, i : i + _CHUNK] = self._light(t_s[i : i + _CHUNK])
        return light[0], light[1]

    def ambient(self, t_s: Array) -> Array:
        """The room's light, in the unit of `light`. Lamps flicker at twice the mains frequency."""
        mains = np.cos(4 * np.pi * self._scenario.mains_hz * t_s)
        return self._ambient(t_s) * (1 + self._scenario.flicker * mains)

    def acceleration(self, t_s: Array) -> Array:
        """A row of X, Y and Z in g for each time."""
        taps, shake = self._tapping(t_s) * self._taps(t_s), self._shaking(t_s) * self._shake(t_s)
        axes: Array = _GRAVITY + np.outer(taps, _TAP_G) + np.outer(shake, _SHAKE_G)
        return axes

    def truth(self, t_s: float) -> Truth:
        finger_in = bool(self._finger_in(t_s) > 0.5)
        pulsing = finger_in and Course(self._scenario.beating)(t_s) * self._perfusion(t_s) > 0
        breathing = pulsing and self._depth(t_s) > 0
        return Truth(
            spo2=float(self._spo2(t_s)) if pulsing else None,
            pulse_bpm=float(Course(self._scenario.pulse_bpm)(t_s)) if pulsing else None,
            resp_bpm=float(Course(self._scenario.resp_bpm)(t_s)) if breathing else None,
            perfusion=float(self._perfusion(t_s)) if pulsing else 0.0,
            finger_in=finger_in,
            moving=bool(self._tapping(t_s) or self._shaking(t_s)),
        )

    def _light(self, t_s: Array) -> tuple[Array, Array]:
        scenario, spo2, height = self._scenario, self._spo2(t_s), self._perfusion(t_s) / 100
        arterial = _RESTING_BLOOD + height * self.heart.wave(t_s)
        venous = self._baseline(t_s) / 100 - height * scenario.resp_baseline * self._breath(t_s)
        layers = [(arterial, ratio_at(spo2)), (venous, ratio_at(spo2 - _VENOUS_DESATURATION))]
        if not self._tapping.is_zero:
            layers.append((height * self._tapping(t_s) * self._taps(t_s), scenario.tapping_ratio))
        if not self._shaking.is_zero:
            layers.append((height * self._shaking(t_s) * self._shake(t_s), scenario.shaking_ratio))
        red = _TISSUE_RED + sum(layer * ratio for layer, ratio in layers)
        ir = _TISSUE_IR + sum(layer for layer, _ in layers)
        inside, ticks = self._finger_in(t_s), np.rint(t_s * _NOISE_HZ)
        return (
            np.exp(self._noise(ticks, _RED_NOISE) - inside * red),
            np.exp(self._noise(ticks, _IR_NOISE) - inside * ir),
        )

    def _noise(self, ticks: Array, key: int) -> Array:
        throws = dice(ticks, self._key + key) + dice(ticks, self._key + key + 1)
        noise: Array = self._scenario.noise * 1.5**0.5 * throws
        return noise

    def _breath(self, t_s: Array) -> Array:
        """Up to 1 on breathing in, which speeds the heart and draws blood from the finger."""
        count, depth = self._breaths.count(t_s), self._depth(t_s)
        if not self._uneven.is_zero:
            uneven = self._uneven(t_s)
            depth = depth * (1 + 0.5 * uneven * wander(count, self._key + _BREATH_DEPTH))
            # By chance alone several breaths would be even, so they also come in bunches.
            chance = wander(count / 1.5, self._key + _BREATH_TIME)
            count = count + uneven * (0.2 * chance + 0.35 * np.sin(2 * np.pi * count / _BUNCH))
        return depth * np.sin(2 * np.pi * count)

    def _taps(self, t_s: Array) -> Array:
        """Bumps about 1 high, nearly as regular as a heart."""
        count = t_s * self._scenario.tapping_hz
        count = count + 0.15 * wander(count / 4, self._key + _TAP_TIME)
        size = 1 + 0.15 * dice(np.floor(count), self._key + _TAP_SIZE)
        taps: Array = size * np.sin(np.pi * count) ** 4
        return taps

    def _shake(self, t_s: Array) -> Array:
        """A band of noise with the rms of a sine that is 1 from trough to peak."""
        tones = np.sin(2 * np.pi * (self._tones_hz * t_s + self._tone_phases))
        shake: Array = tones.sum(axis=0) / (2 * np.sqrt(_SHAKING_TONES))
        return shake


def record(
    scenario: Scenario, duration_s: float, rate_hz: float = 100, seed: int = 0
) -> tuple[Array, Array]:
    """Red and infrared counts from an ideal front end: no ambient light, rounding or full scale."""
    red, ir = Finger(scenario, seed).light(np.arange(round(duration_s * rate_hz)) / rate_hz)
    return _COUNTS_PER_LED * red, _COUNTS_PER_LED * ir
