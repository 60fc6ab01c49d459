"""The tables of docs/developers/accuracy.md, from the device's own readings and alarms."""

from collections.abc import Callable
from itertools import groupby
from typing import Any
from unittest.mock import patch

import numpy as np

from device.config.alarms import AlarmSettings
from device.monitor.alarms.machine import Alarms
from dsp import Oximeter, Settings
from dsp.network import Weights
from dsp.pulse import estimator
from training.mix import Arrays
from training.records import Record

_SETTLE_S, _RESP_SETTLE_S, _SUSTAINED_S = 15, 45, 20
_WRONG_BPM, _RESP_WRONG_BPM = 10, 4
_PATIENT_ALARMS = {"spo2_low", "pulse_low", "pulse_high", "pulse_lost"}


def tables(network: str, records: list[Record], weights: Callable[[Record], Weights]) -> str:
    """In Markdown, with a row for each collection. Shares are in percent."""

    def run() -> dict[str, Arrays]:
        pooled = {}
        for name, group in groupby(records, lambda record: record.collection):
            parts = [_seconds(one, {f"{network}_weights": weights(one)}) for one in group]
            pooled[name] = {key: np.concatenate([x[key] for x in parts]) for key in parts[0]}
        return pooled

    usual = run()
    if network == "breathing":
        by_band = {
            f"{name}, {band}": {"resp_bpm": x["resp_bpm"][np.digitize(x["resp"], (9, 24.01)) == i]}
            for name, x in usual.items()
            for i, band in enumerate(("under 9", "9 to 24", "over 24"))
        }
        return _table("Respiration", usual | by_band, _respiration)
    if network == "spo2":
        return _table("SpO2", usual, _spo2)
    found = [_table("Pulse", usual, _pulse)]
    for threshold in (0.55, 0.75):
        with patch.object(estimator, "SHOWN_OVER", threshold):
            found.append(_table(f"Shown when quality is over {threshold}", run(), _pulse))
    return "\n".join([*found, _table("SpO2", usual, _spo2), _table("Alarms", usual, _alarms)])


def _seconds(record: Record, weights: dict[str, Weights]) -> Arrays:
    """The seconds that each figure is taken over. An error is NaN where the value was withheld."""
    oximeter = Oximeter(record.rate_hz, Settings(record.polarity), **weights)
    readings = oximeter.push(*record.counts, axes=record.axes)[: len(record.pulse_bpm)]
    t, found = np.arange(1, len(readings) + 1), {}
    pulse, resp, spo2 = (x[: len(t)] for x in (record.pulse_bpm, record.resp_bpm, record.spo2))
    for name, truth in {"pulse_bpm": pulse, "resp_bpm": resp, "spo2": spo2}.items():
        scored = (truth > 0) & (t >= (_RESP_SETTLE_S if name == "resp_bpm" else _SETTLE_S))
        found[name] = (np.array([getattr(one, name) for one in readings], float) - truth)[scored]
    found["resp"] = resp[(resp > 0) & (t >= _RESP_SETTLE_S)]
    found["quality"] = np.array([one.quality for one in readings])[(pulse > 0) & (t >= _SETTLE_S)]
    found["spo2"] = (found["spo2"] - _mean(found["spo2"]))[: len(t) * (len(record.counts) > 1)]

    alarms, two = Alarms(AlarmSettings()), len(record.counts) > 1
    on = [{*alarms.update(one, two).names} - {"resp_low", "resp_high"} for one in readings]
    raised = [now - before for before, now in zip([set(), *on], on, strict=False)]
    named = [(x & _PATIENT_ALARMS, y, y & _PATIENT_ALARMS) for x, y in zip(raised, on, strict=True)]
    flags = np.array(named, bool)
    danger = (pulse > 0) & (pulse < 45) | (pulse > 130) | (spo2 <= 85)
    normal = (pulse >= 55) & (pulse <= 115) & ~(spo2 < 93)
    for name, state in {"danger": danger, "normal": normal}.items():
        sustained = np.convolve(state, np.ones(_SUSTAINED_S))[: len(t)] == _SUSTAINED_S
        found[name] = flags[sustained & (t >= 30)]
    return found


def _pulse(seconds: Arrays) -> dict[str, float]:
    off, quality = abs(seconds["pulse_bpm"]), seconds["quality"]
    right, shown = off <= estimator.RIGHT_BPM, np.isfinite(off)
    by_tenth = np.bincount(np.minimum(10 * quality[shown], 9).astype(int), (quality - right)[shown])
    return {
        "Right": 100 * _mean(right),
        "Wrong": 100 * _mean(off > _WRONG_BPM),
        "Error of quality": 100 * abs(by_tenth).sum() / (shown.sum() or np.nan),
    }


def _respiration(seconds: Arrays) -> dict[str, float]:
    off = abs(seconds["resp_bpm"])
    shown, wrong = 100 * _mean(np.isfinite(off)), 100 * _mean(off > _RESP_WRONG_BPM)
    return {"Shown": shown, "Mean error, a minute": _mean(off), "Wrong": wrong}


def _spo2(seconds: Arrays) -> dict[str, float]:
    off = seconds["spo2"]
    shown, wrong = 100 * _mean(np.isfinite(off)), 100 * _mean(abs(off) > 5)
    return {"Shown": shown, "Error without bias": _mean(off**2) ** 0.5, "Over 5 off": wrong}


def _alarms(seconds: Arrays) -> dict[str, float]:
    (raised, any_on, _), (_, heard, named) = seconds["normal"].T, seconds["danger"].T
    return {
        "False pulse or SpO2 alarms, a normal hour": 3600 * _mean(raised),
        "Normal seconds with any alarm": 100 * _mean(any_on),
        "Danger with no alarm": 100 * _mean(~heard),
        "Danger with only a technical alarm": 100 * _mean(heard & ~named),
    }


def _mean(values: Any) -> float:
    """Of those that are known."""
    return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan


def _table(title: str, sets: dict[str, Arrays], of: Callable[[Arrays], dict[str, float]]) -> str:
    rows = {name: of(seconds) for name, seconds in sets.items()}
    heads = [title, *next(iter(rows.values()))]
    cells = [
        [name, *(f"{x:.2f}".replace("nan", "") for x in row.values())] for name, row in rows.items()
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in (heads, ["---"] * len(heads), *cells))
