"""The six-minute walk test: a rest, the walk and the recovery, in one session."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dsp.reading import Signal
from ui.readings import Readings

REST_S, WALK_S, RECOVERY_S = 60, 360, 120

# The pulse's recovery is, by custom, its fall in the first minute.
_RECOVERED_AFTER_S = 60
# A value "at" a moment is the median of the seconds that lead up to it.
_RESTING_S, _MOMENT_S = 30, 5


def walk_figures(readings: Readings, rest_s: int, walk_s: int) -> dict[str, Any]:
    """`readings` has a row for every second. A withheld one counts as neither normal nor low."""
    end_s = rest_s + walk_s
    spo2, pulse = (
        np.concatenate([np.full(readings.start_s, np.nan), readings.column(name)])
        for name in ("spo2", "pulse_bpm")
    )
    walking = spo2[rest_s:end_s]
    measured_s = int(np.isfinite(walking).sum())
    rest_bpm = _of(np.median, pulse[max(rest_s - _RESTING_S, 0) : rest_s])
    highest_bpm = _of(np.max, pulse[rest_s:end_s])
    end_bpm, later_bpm = (
        _of(np.median, pulse[at_s - _MOMENT_S : at_s])
        for at_s in (end_s, end_s + _RECOVERED_AFTER_S)
    )
    return {
        "walked_s": len(walking),
        "measured_s": measured_s,
        "rest_spo2": _of(np.median, spo2[max(rest_s - _RESTING_S, 0) : rest_s]),
        # A finger shows the lungs late, so the lowest value often comes after the last step.
        "lowest_spo2": _of(np.min, spo2[rest_s:]) if measured_s else None,
        "under_90_s": int(np.sum(walking < 90)) if measured_s else None,
        "under_88_s": int(np.sum(walking < 88)) if measured_s else None,
        "rest_pulse_bpm": rest_bpm,
        "highest_pulse_bpm": highest_bpm,
        "pulse_rise_bpm": _difference(highest_bpm, rest_bpm),
        "pulse_recovery_bpm": _difference(end_bpm, later_bpm),
    }


def _of(statistic: Callable[[Signal], Any], values: Signal) -> float | None:
    shown = values[np.isfinite(values)]
    return round(float(statistic(shown)), 1) if shown.size else None


def _difference(one: float | None, other: float | None) -> float | None:
    return None if one is None or other is None else round(one - other, 1)
