"""A recording as overlapping pieces of unbroken signal, each with its beats."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from device.field.analyze import Method, Seconds, measure
from device.files import Recording
from drivers.block import Block, Flag
from dsp import Status
from dsp.contour import BeatShape, Wave, all_beats, smooth_wave
from dsp.contour.wave import MIN_DURATION_S
from dsp.reading import Signal

_CORE_S = 20.0
_MARGIN_S = 3.0  # over the longest beat, so that no interval is lost between two pieces
_VERDICT_S = 10  # the oximeter has found a pulse by then, if there is one


@dataclass(frozen=True)
class Piece:
    wave: Wave
    beats: list[BeatShape]  # the clean ones; each is in one piece only
    others: list[BeatShape | float]  # see `all_beats`


class Step(NamedTuple):
    block: Block
    light: bool
    statuses: list[Status]  # of the seconds that it completes


def steps(
    recording: Recording, method: Method, progress: bool, seen: Callable[[Seconds], object]
) -> Iterator[Step]:
    """Measure it, hand the readings to `seen`, and give what finding the beats needs."""
    blocks: list[Block] = []
    for seconds in measure(recording, method, progress, blocks.append):
        seen(seconds)
        block = replace(blocks.pop(), red=None, axes=None)
        yield Step(block, recording.polarity == "light", [r.status for r, _ in seconds])


def pieces(measured: Iterable[Step], hum_is_noise: bool = False) -> Iterator[Piece]:
    """No beat is clean where the oximeter sees movement or no pulse."""
    cutter = _Cutter(hum_is_noise)
    verdicts: list[bool | None] = []  # for each second; None while the oximeter is searching
    waiting: list[Piece] = []
    for block, light, statuses in measured:
        verdicts += [None if s is Status.SEARCHING else s is Status.OK for s in statuses]
        waiting += cutter.push(block, light)
        while waiting and len(verdicts) > _end_s(waiting[0]) + _VERDICT_S:
            yield _judged(waiting.pop(0), verdicts)
    for piece in waiting + cutter.finish():
        yield _judged(piece, verdicts)


def _end_s(piece: Piece) -> float:
    return piece.wave.start_s + _CORE_S + 2 * _MARGIN_S


def _judged(piece: Piece, verdicts: list[bool | None]) -> Piece:
    def is_pulse(beat: BeatShape) -> bool:
        second = min(int(beat.peak_s) + 1, len(verdicts) - 1)
        ahead = (v for v in verdicts[second : second + _VERDICT_S] if v is not None)
        # A clip that ends before the oximeter can speak rests on the likeness of its beats.
        return next(ahead, len(verdicts) < _VERDICT_S)

    doubted = [beat for beat in piece.beats if not is_pulse(beat)]
    return Piece(piece.wave, list(filter(is_pulse, piece.beats)), [*piece.others, *doubted])


class _Cutter:
    def __init__(self, hum_is_noise: bool) -> None:
        self._light, self._hum_is_noise = True, hum_is_noise
        self._held: Signal = np.empty((2, 0))  # times and values
        self._done_s = self._until_s = -math.inf

    def push(self, block: Block, light: bool) -> list[Piece]:
        flagged = block.flags & ~Flag.RED_MISSING
        done = self.finish() if block.lost or flagged or light != self._light else []
        self._light = light
        if flagged & ~Flag.GAIN_CHANGED or not len(block.ir):  # a new gain spoils no sample
            return done
        good = (np.abs(block.ir) < 1e30) & ((block.ir > 0) | (not self._light))
        times_s = block.time_s + np.arange(len(good)) / block.rate_hz
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(good)) + 1), len(good)]):
            if good[start]:
                values = -np.log(block.ir[start:end]) if self._light else block.ir[start:end]
                done += self._extend(np.array([times_s[start:end], values]))
            else:
                done += self.finish()
        return done

    def finish(self) -> list[Piece]:
        held, self._held = self._held, np.empty((2, 0))
        long_enough = held.size and held[0, -1] - held[0, 0] >= MIN_DURATION_S
        return [self._piece(held, math.inf)] if long_enough else []

    def _extend(self, samples: Signal) -> list[Piece]:
        held, done = np.concatenate((self._held, samples), axis=1), []
        while held[0, -1] > (end_s := held[0, 0] + _CORE_S + 2 * _MARGIN_S):
            done.append(self._piece(held[:, held[0] <= end_s], end_s - _MARGIN_S))
            held = held[:, held[0] >= end_s - 2 * _MARGIN_S]
        self._held = held
        return done

    def _piece(self, samples: Signal, until_s: float) -> Piece:
        wave = smooth_wave(samples[0], samples[1], self._hum_is_noise)
        # A beat on the border is timed a little differently in each piece, so go by the last peak.
        found, from_s = all_beats(wave), max(self._done_s, self._until_s)
        beats = [
            b for b in found if isinstance(b, BeatShape) and self._done_s < b.steepest_s < until_s
        ]
        others = [b for b in found if isinstance(b, float) and from_s < b < until_s]
        self._until_s = min(until_s, samples[0, -1])
        self._done_s = beats[-1].peak_s if beats else self._done_s
        return Piece(wave, beats, [*others])
