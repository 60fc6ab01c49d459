"""The air in the lungs, breath by breath, at a known rate."""

import numpy as np

from dsp.reading import Signal
from training.simulation.chance import SAMPLES, SECONDS, T_S, Dice, lagged


def breathing(
    dice: Dice, state: str, pulse_bpm: float, shapes: list[Signal]
) -> tuple[list[Signal], Signal]:
    """The air, in each of these real shapes or a drawn one, and the rate: 0 in a pause."""
    child = dice.chance(float(np.interp(pulse_bpm, (70, 120, 135), (0, 0.3, 0.9))))
    usual_bpm, clean = 24.0 if child else 11.0 if state == "ventilated" else 13.0, state == "clean"
    bpm = usual_bpm * np.exp(dice.rng.normal(0, 0.7 if clean else 0.42))
    if dice.chance(0.35 if clean else 0.22):  # slow breathing is rare, and matters most
        bpm = dice.scale(3.7, 7 if clean else 11)
        usual_bpm = bpm * dice.scale(1, 2.5)
    elif dice.chance(0.1):
        bpm = usual_bpm = dice.between(24, 60)
    elif dice.chance(0.2 if clean else 0.02):  # faster than half the pulse
        bpm = usual_bpm = min(dice.between(0.5, 0.8) * pulse_bpm, dice.between(45, 62))
    bpm = np.clip(bpm, 3.7, min(62, 0.8 * pulse_bpm))
    course = _course(dice, bpm, dice.chance(0.75 if state == "awake" else 0.45))
    course = np.minimum(course, np.log(max(0.6 * pulse_bpm, bpm))) - np.log(usual_bpm)
    airs, rate_bpm = _breaths(dice, course, usual_bpm, state, shapes)
    if dice.chance(0.1 if clean else 0.01):  # a second rhythm that is as strong
        other = course + dice.rng.choice([-1, 1]) * dice.between(0.25, 0.6)
        airs += _breaths(dice, other, usual_bpm, state, shapes)[0]
    return airs, rate_bpm


def _course(dice: Dice, bpm: float, changes: bool) -> Signal:
    """The logarithm of the rate: steady, or with jumps and sweeps."""
    knots_s, knots = [0.0], [np.log(bpm)]
    while changes and knots_s[-1] < SECONDS:
        start_s = knots_s[-1] + dice.scale(20, 90)
        knots_s += [start_s, start_s + (1 if dice.chance(0.5) else dice.scale(15, 140))]
        knots += [knots[-1], np.log(np.clip(bpm * np.exp(dice.rng.normal(0, 0.6)), 4.5, 60))]
    return np.interp(T_S, knots_s, knots)


def _breaths(
    dice: Dice, course: Signal, usual_bpm: float, state: str, shapes: list[Signal]
) -> tuple[list[Signal], Signal]:
    """`course` is the logarithm of the rate over the usual one."""
    machine, clean = state in ("ventilated", "clean"), state == "clean"
    scatter = dice.scale(0.002, 0.01) if machine else dice.scale(0.02, 0.2)
    course = course + 0.7 * scatter * dice.drift(0.7, 2)
    airs, rate_bpm = np.zeros((len(shapes) or 1, SAMPLES)), np.zeros(SAMPLES)
    inward, emptying = dice.between(0.25, 0.5), dice.scale(0.12, 0.45 if machine else 1)
    round_share = {"ventilated": 0, "clean": dice.chance(0.7)}.get(state, dice.rng.random())
    # A slow breath is often a quick one and a rest.
    longest_in_s = dice.scale(1, 6) + 9 * clean * dice.chance(0.8)
    longest_in_s += 9 * (bool(shapes) and dice.chance(0.7))
    shallowing = dice.between(0.2, 1) * (0.3 if clean else 1)  # of fast breaths
    pauses, start_s = 0.035 * dice.chance(0.4), -dice.between(0, 3)
    while start_s < SECONDS:
        half_s = 30 / usual_bpm / np.exp(np.interp(start_s, T_S, course))
        level = np.interp(start_s + half_s, T_S, course)
        length_s = 60 / usual_bpm / np.exp(level + scatter * dice.rng.normal())
        depth = np.exp(1.5 * scatter * dice.rng.normal() - shallowing * level)
        if not machine and dice.chance(0.015):  # a sigh
            length_s, depth = length_s * dice.between(1.2, 2), depth * dice.between(1.5, 3)
        if start_s > 25 and dice.chance(pauses * length_s / 4):
            length_s, depth = length_s + dice.scale(10, 70), 0
        now = slice(*T_S.searchsorted([start_s, start_s + length_s]))
        u = np.minimum((T_S[now] - start_s) / min(length_s, longest_in_s / inward), 1)
        out = np.exp(-np.maximum(u - inward, 0) / emptying) * np.minimum((1 - u) / (1 - inward), 1)
        shape = np.where(u < inward, np.abs(np.sin(np.pi / 2 * u / inward)) ** 1.5, out)
        real = [np.interp(u, np.linspace(0, 1, len(one)), one) for one in shapes]
        shape += round_share * (np.sin(np.pi * u) ** 2 - shape)
        airs[:, now] = depth * np.array(real or shape)
        rate_bpm[now] = 60 / length_s * (depth > 0)
        start_s += length_s
    if dice.chance(0.2):  # spells of shallow breaths are no pause
        airs *= dice.steps(45, np.exp(dice.rng.normal(0, 0.45, 20)), 4)
    return [air - lagged(air, 15) for air in airs], rate_bpm
