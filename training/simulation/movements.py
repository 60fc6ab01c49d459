"""Everything that changes the light and is not the pulse.

A movement has five rows: infrared and red, and then the force along an accelerometer's three axes.
Infrared's slope has an rms of 1, and the force's about that.
"""

import numpy as np
from scipy import signal

from dsp import RATE_HZ
from dsp.reading import Signal
from training.simulation.chance import SAMPLES, SECONDS, T_S, Dice, filtered, slope_rms, smoothed


def activity(dice: Dice) -> Signal:
    """When the person moves, from 0 to 1."""
    kind = dice.rng.random()
    if kind < 0.25:  # from the first second, with a rest or two
        return 1 - dice.spell(dice.between(20, 400), dice.scale(5, 100))
    if kind < 0.6:
        spell = dice.spell(dice.scale(8, 120), dice.between(20, 300))
        return spell * (1 - dice.spell(dice.between(40, 400), dice.scale(3, 30)))
    starts_s = np.cumsum(dice.rng.uniform(0.3, 1.7, 12)) * dice.scale(15, 70) - dice.between(0, 20)
    length_s = dice.scale(3, 25)
    spells = [
        dice.spell(at_s, length_s * dice.scale(0.5, 2)) for at_s in starts_s if at_s < SECONDS
    ]
    return np.minimum(np.sum(spells, axis=0), 1)


def movement(dice: Dice, blood_ratio: Signal) -> Signal:
    """Of the veins, of the probe or of both."""
    wave = _rhythmic(dice) if dice.chance(0.55) else _restless(dice)
    if dice.chance(0.45):  # as it is, so that the right mix of the colours cancels it
        return _with_axes(dice, _coloured(dice, wave, blood_ratio), [wave])
    return through_finger(dice, [wave, _restless(dice)][: 1 + dice.chance(0.15)], blood_ratio)


def knocking(dice: Dice, blood_ratio: Signal, hz: Signal) -> Signal:
    """Pats or steps: blows of uneven time and force, perhaps with a bounce and an arm's swing."""
    phase = _phase(dice, hz, dice.scale(0.005, 0.07))
    phase += dice.scale(0.02, 0.5) * dice.wander(0.2, 1)
    blows = np.exp((np.cos(phase) - 1) * dice.scale(2, 60)) * dice.rng.choice((-1, 1))
    blows *= np.exp(dice.scale(0.03, 0.4) * dice.wander(0.05, 1))
    blows *= np.exp(dice.scale(0.01, 0.5) * np.cos(phase / 2))
    forces = [blows]
    if dice.chance(0.6):
        bounce, swing = (np.sin(k * phase + dice.between(0, 7)) for k in (1, 0.5))
        forces = [bounce + dice.scale(0.1, 3) * blows, swing + dice.between(0, 0.5) * bounce]
    forces[0] = forces[0] + dice.scale(0.003, 0.3) * slope_rms(forces[0]) * _restless(dice)
    return through_finger(dice, forces, blood_ratio)


def scrubbing(dice: Dice, blood_ratio: Signal) -> Signal:
    """Strokes to and fro whose pace sweeps, with a judder. No mix holds this family."""
    phase = _phase(dice, dice.scale(0.8, 3) * (1 + 0.15 * np.sin(T_S / dice.scale(2, 20))), 0.01)
    strokes = signal.sawtooth(phase, dice.between(0.2, 0.8))
    judder = (strokes > 0) * np.sin(dice.between(30, 60) * T_S)
    return through_finger(dice, [strokes + dice.between(0, 0.4) * judder], blood_ratio)


def through_finger(dice: Dice, forces: list[Signal], blood_ratio: Signal) -> Signal:
    """The first force reaches the light by one path, and any of them may by more."""
    forces = [force / slope_rms(force) for force in forces]
    light = _coloured(dice, _conducted(dice, forces[0]), blood_ratio)
    for force in [*forces[1:], *forces[: dice.chance(0.35)]]:
        light += dice.scale(0.08, 1) * _coloured(dice, _conducted(dice, force), blood_ratio)
    if dice.chance(0.4):
        light *= np.exp(dice.between(0, 0.5) * dice.wander(0.01, 0.15))
    return _with_axes(dice, light, forces)


def _conducted(dice: Dice, force: Signal) -> Signal:
    """Veins fill slowly, tissue and the clip ring, and either gives way more to one side."""
    if dice.chance(0.3):
        return force
    if dice.chance(0.35):
        drive = dice.scale(0.3, 1.5) * (force - force.mean()) / force.std()
        soft = dice.chance(0.6)
        force = np.tanh(drive + dice.between(-1, 1)) if soft else np.logaddexp(0, 3 * drive)
    if dice.chance(0.55):
        hz, damping = dice.scale(1.5, 12), dice.scale(0.12, 1)
        spring = [1, 4 * np.pi * damping * hz, (2 * np.pi * hz) ** 2]
        force = signal.lfilter(*signal.bilinear([1], spring, RATE_HZ), force - force[0])
    if dice.chance(0.5):
        force = filtered(force, "low", dice.scale(0.08, 4))
    force = np.roll(force - force.mean(), dice.rng.integers(6))
    return force / slope_rms(force)


def _with_axes(dice: Dice, light: Signal, forces: list[Signal]) -> Signal:
    """Each axis has its own mix of the forces, and of one that never reaches the light."""
    forces = [*forces, np.roll(forces[0], 3) - forces[0], dice.scale(0.02, 0.7) * _restless(dice)]
    axes = dice.rng.normal(0, 0.7, (3, len(forces))) @ np.array(forces)
    return np.vstack([light / slope_rms(light[0]), axes])


def exercise(dice: Dice, blood_ratio: Signal) -> Signal:
    """Steps over an arm's swing at half their rate, or slow repetitions with many overtones."""
    if dice.chance(0.65):
        paces = dice.between(0.9, 1.5) * np.exp(dice.rng.normal(0, dice.scale(0.02, 0.15), 12))
        hz = dice.steps(50, paces, 6)
        sizes = dice.rng.random(4) * (1.5, 1, 0.15, 0.15) + (0, 0.1, 0, 0)
    else:
        hz = np.full(SAMPLES, dice.between(0.2, 1.3))
        sizes = dice.rng.random(7) / np.arange(1, 8) ** dice.between(0.7, 2)
    phase = _phase(dice, hz, dice.scale(0.004, 0.06))

    def path() -> Signal:
        swings = [
            size * np.exp(0.3 * dice.wander(0.005, 0.2)) * np.sin(k * phase + dice.between(0, 7))
            for k, size in enumerate(sizes, 1)
        ]
        return np.asarray(np.sum(swings, axis=0) / slope_rms(np.sum(swings, axis=0)))

    # It reaches the light by two paths, so no mix of colours cancels it. The axes miss some.
    forces = [path(), dice.chance(0.75) * dice.scale(0.15, 1) * path()]
    forces += [dice.scale(0.15, 1) * _restless(dice), dice.scale(0.03, 0.6) * path()]
    light = np.sum([_coloured(dice, force, blood_ratio) for force in forces], axis=0)
    return _with_axes(dice, light, forces[: 2 + dice.chance(0.5)])


def lamp(dice: Dice) -> Signal:
    """Mains flicker, folded down by the sampling. It is far steadier than a heart."""
    phase = _phase(dice, np.full(SAMPLES, dice.scale(0.3, 10)), dice.scale(1e-4, 0.01))
    wave = np.sin(phase) + dice.chance(0.3) * dice.between(0, 0.3) * np.cos(2 * phase)
    if dice.chance(0.15):  # a ripple of any shape that is too fast for a heart
        wave = -(np.arange(SAMPLES) * dice.between(4.7, 8) / RATE_HZ % 1)
    return np.outer((1, dice.scale(0.4, 2.5)), wave / slope_rms(wave))


def _phase(dice: Dice, hz: Signal, unsteadiness: float) -> Signal:
    drift = np.exp(unsteadiness * dice.wander(0.01, dice.scale(0.05, 0.5)))
    return np.asarray(2 * np.pi * np.cumsum(hz * drift) / RATE_HZ + dice.between(0, 7))


def _rhythmic(dice: Dice) -> Signal:
    """Tapping, rocking or a tremor."""
    hz = np.full(SAMPLES, dice.scale(0.5, 6) if dice.chance(0.4) else dice.between(0.8, 4))
    if dice.chance(0.3):
        hz *= dice.steps(60, np.exp(dice.rng.normal(0, 0.15, 12)), 4)
    phase = _phase(dice, hz, dice.scale(0.005, 0.08))
    if dice.chance(0.3):
        wave = np.abs(np.sin(phase / 2)) ** dice.scale(2, 14) * dice.rng.choice((-1, 1))
        wave = filtered(wave, "low", dice.scale(1.5, 20))
    else:
        sizes = (1, dice.between(0, 0.7), dice.between(0, 0.35) * dice.chance(0.7))
        wave = sum(s * np.sin(k * phase + dice.between(0, 7)) for k, s in enumerate(sizes, 1))
    wave = wave * (1 + dice.scale(0.02, 0.35) * dice.wander(0.02, dice.scale(0.1, 1)))
    return np.asarray(wave / slope_rms(wave) + dice.scale(0.003, 0.6) * _restless(dice))


def _restless(dice: Dice) -> Signal:
    """Shaking, or a run of jolts."""
    low_hz = dice.scale(0.15, 2.5)
    wave = dice.wander(low_hz, min(low_hz * dice.scale(1.3, 15), 8))
    if dice.chance(0.4):
        wave = smoothed(wave, dice.between(0.04, 0.12))
    if dice.chance(0.3):
        wave *= np.exp(dice.between(0.3, 1) * dice.wander(0.1, 0.8))
    return wave / slope_rms(wave)


def _coloured(dice: Dice, wave: Signal, blood_ratio: Signal) -> Signal:
    kind = dice.rng.random()
    if kind < 0.1:  # the arteries themselves are squeezed
        ratio = blood_ratio + dice.rng.normal(0, 0.08)
    elif kind < 0.45:  # venous blood holds less oxygen
        ratio = blood_ratio + dice.between(0.1, 0.9)
    elif kind < 0.83:  # a probe that slides changes both colours nearly alike
        ratio = np.full(SAMPLES, 1 + dice.rng.normal(0, 0.13))
    else:
        ratio = np.full(SAMPLES, dice.between(0.3, 1.8))
    red = ratio * (1 + dice.scale(0.001, 0.12) * dice.wander(0.01, 0.2)) * wave
    if dice.chance(0.4):
        red += dice.scale(0.01, 0.4) * _restless(dice) * slope_rms(wave)
    if dice.chance(0.2):  # each LED looks through its own part of the finger
        red += dice.scale(0.03, 0.5) * (np.roll(wave, dice.rng.integers(1, 5)) - wave)
    return np.array([wave, red])
