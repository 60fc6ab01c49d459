"""The scenarios that `--mock` offers."""

from drivers.mock.course import between
from drivers.mock.episodes import EPISODES, episode
from drivers.mock.scenario import Scenario

__all__ = ["SCENARIOS", "Scenario", "between"]


def _night() -> Scenario:
    """Eight hours, with a run of apnoeas in every 90 minutes and the probe off once."""
    spo2: list[tuple[float, float]] = [(0, 96)]
    depth: list[tuple[float, float]] = [(0, 1)]
    pulse: list[tuple[float, float]] = [(0, 68)]
    for cycle in range(5):
        pulse.append((cycle * 5400 + 1800, 56 + cycle))
        for apnoea in range(6 + 2 * cycle):
            t = cycle * 5400 + 3600 + apnoea * 100
            length = 18 + (5 * apnoea + 3 * cycle) % 17
            depth += between(t, t + length, 0, 1)
            spo2 += [(t + 10, 96), (t + length + 10, 99 - length / 2.5), (t + length + 22, 96)]
            pulse += [(t + length, 60), (t + length + 5, 72), (t + length + 25, 60)]
    return Scenario(
        spo2=tuple(spo2),
        pulse_bpm=tuple(pulse),
        resp_bpm=14,
        breath_depth=tuple(depth),
        shaking=between(7000, 7015, 4) + between(16990, 17000, 4) + between(23000, 23020, 4),
        finger_in=between(17000, 17240, 0, 1),
    )


SCENARIOS: dict[str, Scenario] = {
    "steady": Scenario(),
    "tour": Scenario(
        finger_in=between(2, 58, 1),
        spo2=((15, 97), (21, 82), (29, 82), (35, 97)),
        pulse_bpm=((15, 72), (25, 80), (38, 72)),
        shaking=between(46, 52, 4),
    ),
    # The same, with time for a spot check first.
    "demo": Scenario(
        finger_in=between(2, 66, 1),
        spo2=((23, 97), (29, 82), (37, 82), (43, 97)),
        pulse_bpm=((23, 72), (33, 80), (46, 72)),
        shaking=between(54, 60, 4),
    ),
    "hypoxia": Scenario(spo2=((20, 98), (80, 70)), pulse_bpm=((20, 72), (80, 96))),
    "night": _night(),
    "tapping": Scenario(tapping=between(30, 90, 3)),
    "shaking": Scenario(shaking=between(30, 90, 3)),
    "low_perfusion": Scenario(perfusion=((20, 2.0), (40, 0.3), (60, 0.05))),
    "dicrotic": Scenario(pulse_bpm=80, dicrotic=0.7),
    "bradycardia": Scenario(pulse_bpm=((20, 72), (40, 33)), resp_bpm=10),
    "tachycardia": Scenario(pulse_bpm=((20, 72), (40, 180))),
    "fibrillation": Scenario(pulse_bpm=90, fibrillation=1),
    "ectopic": Scenario(ectopic=0.1),
    "alternans": Scenario(alternans=0.5),
    "pulse_stop": Scenario(beating=between(30, 60, 0, 1)),
    "finger_out": Scenario(finger_in=between(30, 45, 0, 1)),
    "no_finger": Scenario(finger_in=0),
    "bright_room": Scenario(ambient=0.02, flicker=0.8),
    **{kind: episode(kind) for kind in EPISODES},
}
