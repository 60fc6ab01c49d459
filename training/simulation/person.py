"""One person: a heart, whose wave the lungs and the vessels modulate."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfiltfilt

from dsp import RATE_HZ
from dsp.reading import Signal
from training.records import NOBODY, Record
from training.simulation import hearts, lungs
from training.simulation.chance import SECONDS, Dice, filtered, lagged, slope_rms

# Each state's share, and the range of how much the vessels do on their own. A clean signal is like
# a test generator's.
_STATES = {
    "awake": (0.41, 0.4, 2),
    "asleep": (0.18, 0.03, 1),
    "ventilated": (0.15, 0.03, 1),
    "clean": (0.26, 0.001, 0.2),
}


@dataclass(frozen=True, eq=False)
class Person:
    arterial: Signal  # the pulse wave, with a slope of rms 1
    venous: Signal  # the baseline, in the same unit
    pulse_bpm: Signal  # by second, over the last 8 s
    resp_bpm: Signal  # by second: 0 in a pause, -1 where none shows, and NaN where it is not known
    fold: int


class Body:
    """What modulates one person's pulse wave."""

    def __init__(self, dice: Dice, pulse_bpm: float, record: Record | None = None) -> None:
        self._dice = dice
        self.state = str(dice.rng.choice(list(_STATES), p=[x[0] for x in _STATES.values()]))
        self.lively, clean = dice.scale(*_STATES[self.state][1:]), self.state == "clean"
        shapes = record.breaths if record and not clean and dice.chance(0.75) else []
        self._airs, rate_bpm = lungs.breathing(dice, self.state, pulse_bpm, shapes)
        self._depth = dice.scale(0.5, 2) * (not dice.chance(0.16 if clean else 0.07))
        self._lacking = 0.35 if clean else 0.1  # the share of modulations that do not show
        # Blood pressure has a loose rhythm of its own near 6 a minute, and the tone a slower drift.
        self._mayer = dice.resonance(dice.between(3, 7.5), dice.between(0.5, 2))
        self._tone = 1.5 * dice.drift(1.5, 2)
        self.resp_bpm = np.where(self._depth > 0, rate_bpm[RATE_HZ // 2 :: RATE_HZ], -1)

    def modulation(self, by_breath: float, by_vessels: float, lag_s: float = 0.8) -> Signal:
        """One of breathing's effects, among the vessels' own."""
        dice = self._dice
        air = lagged(self._airs[dice.rng.integers(len(self._airs))], dice.scale(0.1, 1.5) * lag_s)
        air = np.roll(air, dice.rng.integers(RATE_HZ))
        if dice.chance(0.3):  # it follows the flow
            air -= lagged(air, dice.scale(0.7, 4))
        air *= 3 * by_breath * self._depth * (not dice.chance(self._lacking))
        air *= np.exp(dice.rng.normal(0, 0.7) + dice.between(0, 0.35) * dice.drift(1, 2))
        own = dice.drift(dice.scale(0.5, 5), dice.between(0.8, 1.8))
        vessels = np.array([np.roll(self._mayer, dice.rng.integers(3 * RATE_HZ)), self._tone, own])
        return air + by_vessels * self.lively * np.exp(dice.rng.normal(0, 0.6, 3)) @ vessels


def person(dice: Dice, records: list[Record], course_bpm: Signal, calm: bool = False) -> Person:
    """A `calm` heart is steadier from beat to beat. Its beats are placed one by one, and never
    replayed, so that the breathing is known."""
    steady, record = [one for one in records if one.templates], None
    if steady and dice.chance(0.45 if calm else 0.75):
        record = steady[dice.rng.integers(len(steady))]
    body = Body(dice, course_bpm.mean(), record)
    awake, clean = body.state == "awake", body.state == "clean"
    depths = {"awake": (0.05, 0.016, 1.2), "clean": (0.025, 0.016, 1.2)}
    speeding = body.modulation(*depths.get(body.state, (0.005, 0.008)))
    speeding *= min(110 / course_bpm.mean(), 1)  # a racing heart hardly varies
    course_bpm = course_bpm * np.exp(0.3 * np.tanh(speeding / 0.3))
    size, width = np.exp(body.modulation(0.04, 0.05)), np.exp(body.modulation(0.015, 0.015))
    rough = (0.3 if calm else 1) * (dice.scale(0.02, 1) if clean else 1)

    resp_bpm = body.resp_bpm
    if record and not calm and dice.chance(0.5):
        rows, bpm, _ = hearts.replayed(dice, record, course_bpm / np.nanmedian(record.pulse_bpm))
        wave, resp_bpm = filtered(rows[-1], "high", 0.1) * size, np.full(SECONDS, np.nan)
    else:
        template = record and record.templates[dice.rng.integers(len(record.templates))]
        wave, bpm = hearts.rebuilt(dice, template, course_bpm, size, width, rough)
    wave = hearts.through_artery(dice, wave, np.quantile(course_bpm, 0.8))
    if dice.chance(0.5):  # the blood that stays does not always follow the pulse's size
        wave = wave - sosfiltfilt(butter(4, course_bpm.min() / 120, fs=RATE_HZ, output="sos"), wave)
    wave = filtered(wave - wave.mean(), "high", 0.01 if calm else 0.1)
    wave /= slope_rms(wave)

    venous = body.modulation(0.1, 0.18 if awake else 0.1, 1.5) * dice.rng.choice([-1, 1])
    venous += rough * dice.scale(0.003, 0.1) * dice.drift(30, 1)
    venous += body.lively * dice.scale(0.03, 1.5) * dice.drift(0.5, 2)
    return Person(wave, height_of(wave) * venous, bpm, resp_bpm, record.fold if record else NOBODY)


def height_of(wave: Signal) -> float:
    return float(np.median(np.ptp(wave.reshape(-1, 2 * RATE_HZ), axis=1)))
