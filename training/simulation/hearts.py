"""Pulse waves whose rate is known: real ones replayed, and real or drawn beats in new rhythms."""

import numpy as np

from dsp import RATE_HZ
from dsp.reading import Signal
from training.records import Record
from training.simulation.chance import SAMPLES, SECONDS, T_S, Dice, filtered, smoothed, trailing

SLOWEST_BPM, FASTEST_BPM = 24, 258
_ENDS_S = np.arange(1, SECONDS + 1)


def rate_course(dice: Dice, effort: Signal, exercise: bool) -> Signal:
    """Beats a minute. The heart answers `effort`, which is from 0 to 1."""
    if exercise:
        rest = dice.between(50, 90) if dice.chance(0.7) else dice.between(90, 130)
        # The first rise takes seconds, as the vagus lets go, and the rest a minute.
        quick, slow = (filtered(effort, "low", dice.scale(hz, 3 * hz)) for hz in (0.015, 0.0025))
        share = dice.between(0, 0.6)
        bpm = rest + dice.between(0.35, 1) * (195 - rest) * (share * quick + (1 - share) * slow)
    else:
        usual = ((25, 250), (48, 130), (140, 255))[dice.rng.choice(3, p=(0.34, 0.5, 0.16))]
        bpm = np.full(SAMPLES, dice.scale(*usual))
        if dice.chance(0.75 if 0 < effort.mean() < 0.3 else 0.35):  # startled, or woken
            roused = np.roll(effort, round(dice.between(-4, 2) * RATE_HZ))
            bpm *= 1 + dice.between(0.05, 0.6) * filtered(roused, "low", dice.scale(0.02, 0.2))
        if dice.chance(0.25):  # surges without any movement
            surges = dice.steps(15, dice.rng.random(60) * (np.arange(60) % 3 == 1), 2)
            bpm *= 1 + dice.between(-0.3, 0.6) * filtered(surges, "low", dice.scale(0.02, 0.2))
        if dice.chance(0.22):  # another rhythm takes over
            ranges = np.array([(25, 50), (50, 130), (130, 245)])[dice.rng.integers(3, size=8)]
            others = np.array([dice.scale(*one) for one in ranges]) / bpm[0]
            others[1::2] = 0.5 if dice.chance(0.25) else others[1::2]  # a 2:1 block
            others[::2] = 1
            bpm *= dice.steps(70, others, dice.scale(0.1, 3) if dice.chance(0.7) else 25)
    bpm *= np.exp(dice.scale(0.003, 0.07) * dice.wander(0.003, dice.scale(0.01, 0.12)))
    return np.clip(bpm, SLOWEST_BPM, FASTEST_BPM)


def replayed(dice: Dice, record: Record, speed: Signal) -> tuple[Signal, Signal, Signal]:
    """A record's rows at a changing speed, and its pulse and respiration by second.

    Where the record runs out, it starts again.
    """
    last, places = len(record.wave) - 1, np.cumsum(speed)
    places = (places + dice.between(0, max(last - places[-1], 0))) % last
    clock_s = places[RATE_HZ - 1 :: RATE_HZ] / RATE_HZ
    known_s = np.arange(len(record.pulse_bpm)) + 1
    # A reference is a mean over the time before it, so the middles of the windows must agree.
    middles_s = np.interp(_ENDS_S - 4, _ENDS_S, clock_s)
    pulse_bpm = trailing(speed, 8) * np.interp(middles_s + 4, known_s, record.pulse_bpm)
    resp_bpm = trailing(speed, 1) * np.interp(clock_s + 16, known_s, record.resp_bpm, right=np.nan)
    rows = np.array([np.interp(places, np.arange(last + 1), row) for row in record.rows])
    return rows, pulse_bpm, resp_bpm


def rebuilt(
    dice: Dice, template: Signal | None, bpm: Signal, size: Signal, width: Signal, rough: float
) -> tuple[Signal, Signal]:
    """One beat over and over, in any rhythm. `rough` scales the scatter from beat to beat."""
    onsets_s, heights = _rhythm(dice, bpm, rough)
    heights *= np.interp(onsets_s, T_S, size)
    beat, period_s = _drawn_beat(dice, bpm.max()) if template is None else _with_runoff(template)
    # A fast heart ejects faster, but not in proportion, and a slow one hardly slower.
    stretches = (60 / np.interp(onsets_s, T_S, bpm) / period_s) ** dice.between(0.45, 0.75)
    stretches = np.minimum(stretches, dice.between(1.1, 1.5)) * np.interp(onsets_s, T_S, width)
    under_way = onsets_s.searchsorted(T_S) - 1 - np.arange(5)[:, None]
    ages = (T_S - onsets_s[under_way]) / stretches[under_way] * RATE_HZ
    wave = (heights[under_way] * np.interp(ages, np.arange(len(beat)), beat)).sum(axis=0)
    last = onsets_s.searchsorted(_ENDS_S - 0.25) - 1
    first = np.minimum(onsets_s.searchsorted(np.maximum(_ENDS_S - 7.75, 0)) - 1, last - 1)
    return wave, 60 * (last - first) / (onsets_s[last] - onsets_s[first])


def _rhythm(dice: Dice, bpm: Signal, rough: float) -> tuple[Signal, Signal]:
    rng, cycles = dice.rng, np.cumsum(bpm) / (60 * RATE_HZ)
    count = np.arange(-12, cycles[-1] + 60)
    due_s = np.interp(count, cycles, T_S)
    due_s += (np.minimum(count, 0) / bpm[0] + np.maximum(count - cycles[-1], 0) / bpm[-1]) * 60
    gaps = 1 + rough * dice.scale(0.003, 0.04) * rng.standard_normal(len(count))
    during = np.ones(len(count), bool)
    kind = rng.random()
    if dice.chance(0.75 if kind < 0.38 else 0.3):
        during = np.interp(due_s, T_S, dice.steps(50, np.arange(20.0) % 2, 0)) > 0.5
    weakness, filling = np.ones(len(count)), dice.between(0.3, 1.4)
    # Every second to fourth beat, with slips. That is a rhythm, but no breathing.
    slips = rng.random(len(count)) < dice.between(0, 0.2) * dice.chance(0.7)
    grouped = np.cumsum(1 + slips) % rng.choice([2, 2, 3, 4]) == 0
    if kind < 0.03:  # flutter, which the ventricles follow in loose groups
        gaps += during * (dice.between(-0.3, 0.4) * grouped + rng.normal(0, 0.05, len(count)))
    elif kind < 0.2:  # fibrillation
        spread = dice.between(0.08, 0.28)
        even, skewed = rng.uniform(-1.7, 1.7, len(count)), rng.gamma(5, 0.45, len(count)) - 2.25
        drawn = even if dice.chance(0.4) else skewed
        gaps += during * np.maximum(spread * drawn, -0.48)
        filling *= max(bpm.mean() / 90, 1)  # a fast heart's early beats hardly reach the finger
    elif kind < 0.38:  # early beats, up to every other one, and the pause that follows
        often = dice.scale(0.05, 1) if dice.chance(0.4) else dice.between(0.85, 1.5)
        early = during & (count % rng.choice((2, 2, 2, 3, 3, 4)) == 0)
        early &= rng.random(len(count)) < often
        sooner = dice.between(0.15, 0.45) * early
        gaps += np.roll(sooner, 1) * (1 if dice.chance(0.7) else 0.3) - sooner
        # One that comes with every cycle must leave a trace, or it is a slow heart.
        left = dice.scale(0.17, 1) if often > 0.6 else dice.between(0, 1)
        weakness, filling = 1 - early * (1 - left), min(filling, 1.1)
    elif kind < 0.44 + 0.14 * (bpm.mean() > 130):  # strong and weak beats in turn
        # Any weaker, they are the dicrotic wave of a heart at half the rate, which is far commoner.
        weakness -= during * (count % 2) * dice.between(0.1, 0.76)
    elif kind < 0.62:
        weakness -= during * grouped * dice.scale(0.02, 0.4) * dice.chance(0.4)
    elif kind > 0.99:  # dropped beats
        gaps += during * (rng.random(len(count)) < dice.scale(0.02, 0.3))
    places = np.cumsum(gaps / gaps.mean()) - 13 + dice.between(0, 1)
    onsets_s = np.interp(places, count, due_s)
    onsets_s += 1e-6 * np.arange(len(count))
    heights = np.maximum(1 + filling * np.minimum(gaps - 1, 0.35), dice.between(0.05, 0.3))
    heights *= weakness * (1 + rough * dice.scale(0.005, 0.1) * rng.standard_normal(len(count)))
    return onsets_s, heights


def _with_runoff(template: Signal) -> tuple[Signal, float]:
    """The single beat which, draining slowly, adds up to this one when it is repeated."""
    drain = np.exp(-1 / (0.4 * RATE_HZ))
    left = drain ** np.arange(len(template) - 1)
    floor = 0.5 * left[-1] / (1 - left[-1])
    beat = template[:-1] + floor * (1 - left)
    tail = beat[-1] * drain ** np.arange(1, 2 * RATE_HZ)
    return _faded(np.concatenate([beat, tail]), len(template)), (len(template) - 1) / RATE_HZ


def _drawn_beat(dice: Dice, bpm: float) -> tuple[Signal, float]:
    """A systolic wave, a dicrotic wave that may be nearly as tall, and the run-off."""
    age_s = np.arange(3 * RATE_HZ) / RATE_HZ
    rise, power = age_s / dice.between(0.1, 0.22), dice.between(2, 5)
    systolic = rise**power * np.exp(power * (1 - rise))
    late = (age_s - dice.between(0.3, 0.45)) / dice.between(0.05, 0.11)
    dicrotic = 0.9 * dice.rng.random() ** 2.2 * min(125 / bpm, 1) ** 2 * np.exp(-0.5 * late**2)
    runoff = np.cumsum(systolic) / systolic.sum() * np.exp(-age_s / dice.between(0.3, 0.9))
    return _faded(systolic + dicrotic + dice.between(0.1, 1.5) * runoff, 35), 60 / 72


def _faded(beat: Signal, kept: int) -> Signal:
    """To nothing within four more periods."""
    fading = min(3 * kept, len(beat) - kept - 1)
    return np.asarray(beat * np.clip(1 - (np.arange(len(beat)) - kept) / fading, 0, 1))


def _delayed(wave: Signal, delay_s: float) -> Signal:
    delay = round(delay_s * RATE_HZ)
    return np.concatenate([wave[:delay], wave[:-delay]])


def through_artery(dice: Dice, wave: Signal, bpm: float) -> Signal:
    """The same pulse in another body: with a young artery's echo, or damped."""
    kind, period_s = dice.rng.random(), 60 / bpm
    if kind < 0.2:  # a sharp echo comes well before the middle of the cycle, or it is a weak beat
        delay_s = min(dice.between(0.2, 0.36), dice.between(0.3, 0.42) * period_s)
        wave = wave + dice.between(0.1, 0.7) * _delayed(wave, delay_s)
    elif kind < 0.5:  # a broad one may come right in the middle, after a wave that falls quickly
        wave = filtered(wave, "high", dice.scale(0.3, 1.5))
        delay_s = min(dice.between(0.27, 0.41), dice.between(0.42, 0.54) * period_s)
        echo = smoothed(_delayed(wave, delay_s), dice.between(0.1, 0.22))
        wave = wave + dice.between(0.2, 0.6) * min(110 / bpm, 1) * echo
    return filtered(wave, "low", dice.scale(1.5, 6)) if dice.chance(0.3) else wave
