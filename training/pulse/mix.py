"""Episodes of signal with a known truth, and the evidence that the device would draw from them.

The model knows only what this mix holds. A failure is cured by widening it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.format import open_memmap
from numpy.typing import NDArray

from dsp import RATE_HZ
from dsp.pulse.beats import ALIKE
from dsp.pulse.evidence import WINDOW, Evidence, View
from dsp.reading import Signal
from dsp.resample import Resampler
from training.pulse import hearts, movements
from training.pulse.chance import SAMPLES, SECONDS, T_S, Dice, filtered, slope_rms, smoothed
from training.pulse.records import Pulse

STEPS_PER_UNIT = 32  # the evidence is stored in bytes
NOBODY = -1  # the fold of an episode with no real pulse in it

_KINDS = {
    "recorded": 0.24,
    "still": 0.19,
    "moving": 0.27,
    "exercise": 0.13,
    "arrest": 0.07,
    "empty": 0.1,
}


@dataclass(frozen=True, eq=False)
class Episode:
    waves: Signal  # infrared and red absorbance, or one channel
    bpm: Signal  # each second; 0 for no pulse, and NaN where it is not known
    moving: Signal | None  # each second; 1, 0 or NaN. A real record does not say.
    fold: int


def episode(dice: Dice, pulses: list[Pulse]) -> Episode:
    kind = dice.rng.choice(list(_KINDS), p=list(_KINDS.values()))
    if kind == "recorded" and pulses:
        # A clean, steady record teaches little that the other kinds do not.
        worth = np.array([len(pulse.wave) * (0.4 if pulse.templates else 1) for pulse in pulses])
        return _as_recorded(dice, pulses[dice.rng.choice(len(pulses), p=worth / worth.sum())])
    exercise = kind == "exercise"
    effort = movements.activity(dice) * (kind != "still")
    if exercise and dice.chance(0.8):
        effort = dice.spell(dice.between(5, 90), dice.scale(40, 400))
    if kind == "empty" and dice.chance(0.6):
        effort = np.ones(SAMPLES)
    course = hearts.rate_course(dice, effort, exercise)
    wave, bpm, fold = _heart(dice, pulses, course)
    beating = np.zeros(SAMPLES) if kind == "empty" else _beating(dice, effort, kind == "arrest")
    size, ratio = _size(dice, effort, course), _ratio(dice)
    breathing = _breathing(dice, course.mean())
    depth = 1 + dice.scale(0.02, 0.3) * breathing
    waves = np.array([np.ones(SAMPLES), ratio]) * wave * size * depth * beating
    venous = dice.scale(0.05, 2) * breathing + dice.scale(0.1, 5) * dice.wander(0.005, 0.05)
    venous *= beating if dice.chance(0.6) else 1
    waves += np.array([np.ones(SAMPLES), ratio + dice.between(0, 0.4)]) * wave.std() * venous

    two = dice.chance(0.8 if kind == "arrest" else 0.6 if exercise else 0.68)
    if exercise:
        loudness = dice.scale(1.5, 40) if dice.chance(0.8 if two else 0.2) else dice.scale(0.35, 3)
    else:
        loudness = dice.scale(0.4, 30 if dice.chance(0.3) else 6)
    moved = (
        (movements.exercise if exercise else movements.movement)(dice, ratio) * effort * loudness
    )
    if dice.chance(0.1):
        moved += movements.movement(dice, ratio) * movements.activity(dice) * dice.scale(0.3, 5)
    dark = kind == "empty" and dice.chance(0.3)
    if dark or dice.chance(0.02):
        moved = moved * dice.chance(0.2) + movements.lamp(dice) * dice.scale(0.1, 5)
    waves += moved
    if exercise and dice.chance(0.6):  # a wrist is never quite still
        waves += movements.movement(dice, ratio) * dice.scale(0.05, 0.4)
    if dice.chance(0.15):  # the probe settles in a new place
        waves += dice.steps(80, dice.rng.normal(0, dice.scale(5, 100), 12), dice.scale(0.05, 3))
    noise = dice.scale(0.15, 1.5) if dice.chance(0.6 if dark else 0.18) else dice.scale(0.002, 0.15)
    waves += noise * np.array([dice.noise(), dice.scale(0.6, 2.5) * dice.noise()])

    alive = _trailing(beating, 8)
    bpm = np.where(alive > 0.97, bpm, np.where(_trailing(beating, 5) < 0.02, 0, np.nan))
    louder = np.sqrt(_trailing(np.gradient(moved[0]) ** 2 * 16, 6) / _trailing(size**2, 6))
    moving = np.where(louder > 0.5, 1, np.where(louder < 0.2, 0, np.nan))
    return Episode(_sensed(dice, waves if two else waves[:1]), bpm, moving, fold)


def _as_recorded(dice: Dice, pulse: Pulse) -> Episode:
    """Real illness and real artefacts, sometimes with a second colour made for them."""
    wave, bpm = hearts.replayed(dice, pulse)
    waves = np.array([wave / slope_rms(wave)])
    if dice.chance(0.15):
        waves = np.array([waves[0], _ratio(dice) * filtered(waves[0], "high", 0.1)])
        waves[0] = filtered(waves[0], "high", 0.1)
        waves += dice.scale(0.003, 0.1) * np.array([dice.noise(), dice.noise()])
    elif dice.chance(0.3):
        waves[0] = hearts.through_artery(dice, waves[0], np.quantile(np.nan_to_num(bpm), 0.8) + 1)
    return Episode(waves, bpm, None, pulse.record.fold)


def _heart(dice: Dice, pulses: list[Pulse], course: Signal) -> tuple[Signal, Signal, int]:
    if dice.chance(0.5):  # breathing speeds and slows a young heart a great deal
        course = course * (
            1
            + dice.scale(0.01, 0.16)
            * min(80 / course.mean(), 1) ** 2
            * _breathing(dice, course.mean())
        )
    steady = [pulse for pulse in pulses if pulse.templates]
    if not steady or dice.chance(0.25):
        (wave, bpm), fold = hearts.rebuilt(dice, None, course), NOBODY
    else:
        pulse = steady[dice.rng.integers(len(steady))]
        template = pulse.templates[dice.rng.integers(len(pulse.templates))]
        wave, bpm = (
            hearts.retimed(dice, pulse, course)
            if dice.chance(0.5)
            else hearts.rebuilt(dice, template, course)
        )
        fold = pulse.record.fold
    wave = filtered(hearts.through_artery(dice, wave, np.quantile(course, 0.8)), "high", 0.1)
    return wave / slope_rms(wave), bpm, fold


def _beating(dice: Dice, effort: Signal, arrest: bool) -> Signal:
    if arrest:  # under a movement that has been there a while
        return 1 - dice.spell(
            max(T_S[np.argmax(effort > 0.5)], 10) + dice.scale(2, 60), dice.scale(40, 900)
        )
    return 1 - dice.chance(0.06) * dice.spell(dice.between(12, 150), dice.scale(15, 400))


def _size(dice: Dice, effort: Signal, bpm: Signal) -> Signal:
    size = dice.scale(0.02, 0.35) * dice.wander(0.003, 0.05) + dice.rng.normal(
        -0.1, 0.3
    ) * smoothed(effort, 8)
    if dice.chance(0.5):  # a heart that leaves its usual rate pumps less
        size -= dice.between(0, 1.2) * np.abs(np.log(bpm / bpm[0]))
    if dice.chance(0.35):
        levels = dice.rng.normal(0, dice.scale(0.3, 1.3), 12)
        size += dice.steps(70, levels - levels[0], dice.scale(0.5, 20))
    return np.exp(size)


def _ratio(dice: Dice) -> Signal:
    """Of red to infrared in the arteries: from full saturation down to about half."""
    ratio = np.full(
        SAMPLES, dice.between(0.35, 0.8) if dice.chance(0.75) else dice.between(0.8, 1.9)
    )
    if dice.chance(0.5):
        dips = dice.rng.random(20) * (np.arange(20) % 2) * dice.scale(0.1, 1.2)
        ratio += dice.steps(dice.scale(20, 90), dips, dice.scale(6, 50))
    return ratio


def _breathing(dice: Dice, pulse_bpm: float) -> Signal:
    hz = min(dice.scale(5, 36), pulse_bpm / 2.5) / 60
    course = hz * np.exp(dice.scale(0.01, 0.25) * dice.wander(0.003, 0.05))
    phase = 2 * np.pi * np.cumsum(course) / RATE_HZ
    return np.asarray(
        np.sin(phase) + dice.between(0, 0.35) * np.sin(2 * phase + dice.between(0, 7))
    )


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


def _trailing(course: Signal, span_s: int) -> Signal:
    """At the end of each second, the mean of so many."""
    sums = np.concatenate([[0], np.cumsum(course.reshape(SECONDS, -1).mean(axis=1))])
    ends = np.arange(1, SECONDS + 1)
    starts = np.maximum(ends - span_s, 0)
    return np.asarray(np.maximum(sums[ends] - sums[starts], 0) / (ends - starts))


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


def views_of(counts: Signal, rate_hz: float) -> list[View]:
    """Each second's evidence, by the device's own code."""
    seconds = Resampler(rate_hz, "light").push(counts, False, None)
    whole = np.hstack([second.rows for second in seconds])
    evidence, ends = Evidence(), range(RATE_HZ, whole.shape[1] + 1, RATE_HZ)
    return [evidence.update(whole[:, max(end - WINDOW, 0) : end]) for end in ends]


def write_mix(folder: Path, pulses: list[Pulse], episodes: int, seed: int) -> Iterator[int]:
    """Writes one file of arrays for each thing that training reads, and counts the episodes."""
    folder.mkdir(parents=True, exist_ok=True)
    files = {}
    for number in range(episodes):
        dice = Dice(np.random.default_rng((seed, number)))
        drawn = episode(dice, pulses)
        views = views_of(*_sampled(dice, drawn.waves))[:SECONDS]
        at_rate = np.array([view.at_rate for view in views])
        moving = drawn.moving
        if moving is None:  # real beats that are alike are still, however they are spaced
            moving = np.array([0 if view.counts[1, ALIKE] > 0.75 else np.nan for view in views])
        arrays: dict[str, NDArray[Any]] = {
            "at_rate": np.rint(at_rate * STEPS_PER_UNIT).astype(np.int8),
            "overall": np.array([view.overall for view in views]),
            "lines": np.array([view.lines for view in views]),
            "bpm": drawn.bpm.astype(np.float32),
            "moving": moving.astype(np.float32),
            "fold": np.array(drawn.fold),
        }
        for name, array in arrays.items():
            if name not in files:
                shape = (episodes, *array.shape)
                files[name] = open_memmap(folder / f"{name}.npy", "w+", array.dtype, shape)
            files[name][number] = array
        yield number
