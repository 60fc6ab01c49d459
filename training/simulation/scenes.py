"""Episodes: a person or a record, in some situation, as a sensor would give them."""

from dataclasses import dataclass

import numpy as np

from dsp import RATE_HZ
from dsp.reading import Signal
from dsp.resample import Resampler, Second
from training.records import Record
from training.simulation import chance, hearts, movements
from training.simulation.chance import SAMPLES, SECONDS, T_S, Dice, filtered, slope_rms, trailing
from training.simulation.person import Body, height_of, person

# The channels' absorbance, and then the truths of an Episode.
_Scene = tuple[Signal, Signal, Signal, Signal | None, int]


@dataclass(frozen=True, eq=False)
class Episode:
    counts: Signal  # infrared, and perhaps red
    rate_hz: float
    # The truths are by second: 0 for none, and NaN where they are not known.
    pulse_bpm: Signal
    resp_bpm: Signal
    moving: Signal | None  # a real record does not say
    fold: int

    def seconds(self) -> list[Second]:
        return Resampler(self.rate_hz, "light").push(self.counts, False, None)[:SECONDS]

    def record(self) -> Record:
        resp_bpm = trailing(np.where(self.resp_bpm > 0, self.resp_bpm, np.nan), 32)
        truths = self.pulse_bpm, resp_bpm, np.full(SECONDS, np.nan)
        return Record("simulated", self.fold, self.rate_hz, "light", self.counts, *truths)


def episode(dice: Dice, records: list[Record], shares: dict[str, float]) -> Episode:
    """Of one of these scenes. Without records, a person at rest stands in for one."""
    scene = dice.rng.choice(list(shares), p=list(shares.values()))
    if scene in ("recorded", "rescaled") and records:
        waves, *truths = _recorded(dice, records, scene == "rescaled")
    elif scene in ("recorded", "rescaled", "resting"):
        waves, *truths = _resting(dice, records)
    else:
        waves, *truths = _active(dice, records, scene)
    return Episode(*_sampled(dice, waves), *truths)


def _recorded(dice: Dice, records: list[Record], rescaled: bool) -> _Scene:
    """Real illness and artefacts; or a steady record at a far different speed."""
    # As it is, a steady record teaches little that the other scenes do not.
    steady = np.array([bool(one.templates) for one in records])
    worth = np.where(steady, 0.3, 1e-6 if rescaled else 1) * [len(one.wave) for one in records]
    record = records[dice.rng.choice(len(records), p=worth / worth.sum())]
    speed = dice.scale(0.45, 2.3) if rescaled else dice.scale(0.8, 1.25) ** dice.chance(0.7)
    fastest = hearts.FASTEST_BPM / np.nanmax(record.pulse_bpm, initial=1)
    speeds = np.full(SAMPLES, min(speed, fastest, (len(record.wave) - RATE_HZ) / SAMPLES))
    body, lively = Body(dice, 72), rescaled * dice.chance(0.5)
    speeds *= np.exp(rescaled * dice.rng.choice([0, 0.12]) * dice.drift(0.4, 3))
    speeds *= np.exp(lively * body.modulation(0, 0.012))
    wave, pulse_bpm, resp_bpm = hearts.replayed(dice, record, speeds)
    wave = (wave - wave.mean()) / slope_rms(wave) * np.exp(lively * body.modulation(0, 0.04))
    waves = np.array([wave + lively * height_of(wave) * body.modulation(0, 0.12)])
    if dice.chance(0.15):  # with a second colour made for it
        waves = filtered(waves[0], "high", 0.1) * np.array([np.ones(SAMPLES), _ratio(dice)])
        waves += dice.scale(0.003, 0.1) * np.array([dice.noise(), dice.noise()])
    elif dice.chance(0.3):
        usual_bpm = np.quantile(np.nan_to_num(pulse_bpm), 0.8) + 1
        waves[0] = hearts.through_artery(dice, waves[0], usual_bpm)
    return waves, pulse_bpm, resp_bpm, None, record.fold


def _resting(dice: Dice, records: list[Record]) -> _Scene:
    """A child or an adult in bed, with an odd jolt, and perhaps through a monitor's filter."""
    bpm = dice.scale(75, 200) if dice.chance(0.22) else dice.scale(42, 125)
    one = person(dice, records, np.full(SAMPLES, bpm), calm=True)
    wave, height = one.arterial + one.venous, height_of(one.arterial)
    for _ in range(dice.rng.poisson(0.6)):
        burst = np.exp(-(((T_S - dice.between(0, SECONDS)) / dice.scale(0.3, 4)) ** 2))
        wave += height * dice.scale(0.2, 4) * burst * dice.drift(40, 2)
    corner_hz = dice.scale(0.08, 0.7)
    for _ in range(dice.rng.choice([1, 1, 2, 2, 3]) * dice.chance(0.35)):
        wave = filtered(wave, "high", corner_hz)
    wave += height * dice.scale(0.0005, 0.04) * dice.noise()
    return np.array([wave]), one.pulse_bpm, one.resp_bpm, None, one.fold


def _active(dice: Dice, records: list[Record], scene: str) -> _Scene:
    """Any heart: still, moving, in exercise, in an arrest under movement, or out of the probe."""
    exercise, empty = scene == "exercise", scene == "empty"
    effort = movements.activity(dice) * (scene != "still")
    if exercise and dice.chance(0.8):
        effort = dice.spell(dice.between(5, 90), dice.scale(40, 400))
    if empty and dice.chance(0.6):
        effort = np.ones(SAMPLES)
    course = hearts.rate_course(dice, effort, exercise)
    one, size, ratio = person(dice, records, course), _size(dice, effort, course), _ratio(dice)
    beating = np.zeros(SAMPLES) if empty else _beating(dice, effort, scene == "arrest")
    waves = np.array([np.ones(SAMPLES), ratio]) * one.arterial * size * beating
    venous = one.venous * (beating if dice.chance(0.6) else 1)
    waves += np.array([np.ones(SAMPLES), ratio + dice.between(0, 0.4)]) * venous

    two = dice.chance(0.8 if scene == "arrest" else 0.6 if exercise else 0.68)
    if exercise:
        loudness = dice.scale(1.5, 40) if dice.chance(0.8 if two else 0.2) else dice.scale(0.35, 3)
        moved = movements.exercise(dice, ratio) * effort * loudness
    else:
        loudness = dice.scale(0.4, 30 if dice.chance(0.3) else 6)
        moved = movements.movement(dice, ratio) * effort * loudness
    if dice.chance(0.1):
        moved += movements.movement(dice, ratio) * movements.activity(dice) * dice.scale(0.3, 5)
    dark = empty and dice.chance(0.3)
    if dark or dice.chance(0.02):
        moved = moved * dice.chance(0.2) + movements.lamp(dice) * dice.scale(0.1, 5)
    waves += moved
    if exercise and dice.chance(0.6):  # a wrist is never quite still
        waves += movements.movement(dice, ratio) * dice.scale(0.05, 0.4)
    if dice.chance(0.15):  # the probe settles in a new place
        waves += dice.steps(80, dice.rng.normal(0, dice.scale(5, 100), 12), dice.scale(0.05, 3))
    noise = dice.scale(0.15, 1.5) if dice.chance(0.6 if dark else 0.18) else dice.scale(0.002, 0.15)
    waves += noise * np.array([dice.noise(), dice.scale(0.6, 2.5) * dice.noise()])

    alive = np.select([trailing(beating, 8) > 0.97, trailing(beating, 5) < 0.02], [1, 0], np.nan)
    louder = np.sqrt(trailing(np.gradient(moved[0]) ** 2 * 16, 6) / trailing(size**2, 6))
    moving = np.select([louder > 0.5, louder < 0.2], [1, 0], np.nan)
    truths = (np.where(alive == 0, 0, alive * x) for x in (one.pulse_bpm, one.resp_bpm))
    return _sensed(dice, waves if two else waves[:1]), *truths, moving, one.fold


def _beating(dice: Dice, effort: Signal, arrest: bool) -> Signal:
    if arrest:  # under a movement that has been there a while
        start_s = max(T_S[np.argmax(effort > 0.5)], 10) + dice.scale(2, 60)
        return 1 - dice.spell(start_s, dice.scale(40, 900))
    return 1 - dice.chance(0.06) * dice.spell(dice.between(12, 150), dice.scale(15, 400))


def _size(dice: Dice, effort: Signal, bpm: Signal) -> Signal:
    size = dice.scale(0.02, 0.35) * dice.wander(0.003, 0.05)
    size += dice.rng.normal(-0.1, 0.3) * chance.smoothed(effort, 8)
    if dice.chance(0.5):  # a heart that leaves its usual rate pumps less
        size -= dice.between(0, 1.2) * np.abs(np.log(bpm / bpm[0]))
    if dice.chance(0.35):
        levels = dice.rng.normal(0, dice.scale(0.3, 1.3), 12)
        size += dice.steps(70, levels - levels[0], dice.scale(0.5, 20))
    return np.exp(size)


def _ratio(dice: Dice) -> Signal:
    """Of red to infrared in the arteries: from full saturation down to about half."""
    ratio = np.full(SAMPLES, dice.between(*((0.35, 0.8) if dice.chance(0.75) else (0.8, 1.9))))
    if dice.chance(0.5):
        dips = dice.rng.random(20) * (np.arange(20) % 2) * dice.scale(0.1, 1.2)
        ratio += dice.steps(dice.scale(20, 90), dips, dice.scale(6, 50))
    return ratio


def _sensed(dice: Dice, waves: Signal) -> Signal:
    """Through an analog sensor's filters and rails, and perhaps upside down."""
    if len(waves) == 1 and dice.chance(0.3):
        wave, corner_hz = waves[0], dice.scale(0.2, 2.5)
        for _ in range(dice.rng.integers(1, 3)):
            wave = filtered(filtered(wave, "high", corner_hz), "low", dice.scale(2, 12))
        if dice.chance(0.3):
            wave = np.clip(wave, *np.quantile(wave, (dice.scale(0.001, 0.2), dice.between(0.7, 1))))
        waves = np.array([wave])
    return -waves if dice.chance(0.2 if len(waves) == 1 else 0.01) else waves


def _sampled(dice: Dice, waves: Signal) -> tuple[Signal, float]:
    """Counts as a sensor might give them, slowly or with holes, and their rate."""
    rate_hz = dice.scale(9.6, 32) if dice.chance(0.15) else RATE_HZ
    times_s = np.arange(int((SECONDS + 1) * rate_hz)) / rate_hz
    absorbance = np.array([np.interp(times_s, T_S, wave) for wave in waves])
    counts = np.exp(-0.1 * absorbance / (np.abs(waves).max() + 1))
    if dice.chance(0.06):
        for start_s in dice.rng.uniform(0, SECONDS, 12):
            counts[:, (times_s > start_s) & (times_s < start_s + dice.between(0.1, 0.9))] = np.nan
    return counts, rate_hz
