"""A recording as overlapping pieces of unbroken signal, each with its sound beats."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from device.config.alarms import AlarmSettings
from device.files import Recording
from device.files.progress import blocks_with_progress
from device.monitor.pipeline import Pipeline
from drivers.block import Block, Flag
from dsp import Settings, Status
from dsp.contour import BeatShape, Wave, beat_shapes, smooth_wave
from dsp.contour.wave import MIN_DURATION_S
from dsp.reading import Signal

_CORE_S = 20.0
_MARGIN_S = 3.0  # over the longest beat, so that no interval is lost between two pieces
_VERDICT_S = 10  # the oximeter has found a pulse by then, if there is one


@dataclass(frozen=True)
class Piece:
    wave: Wave
    beats: list[BeatShape]  # each beat of the recording is in one piece only


def pieces(recording: Recording, progress: bool = False) -> Iterator[Piece]:
    """Beats are left out where the oximeter sees movement or no pulse."""
    pipeline = Pipeline(Settings(recording.polarity), AlarmSettings())
    cutter = _Cutter(recording.polarity == "light")
    verdicts: list[bool | None] = []  # for each second; None while the oximeter is searching
    waiting: list[Piece] = []
    for block in blocks_with_progress(recording, progress):
        verdicts += [
            None if r.status is Status.SEARCHING else r.status is Status.OK
            for r, _ in pipeline.push(block)
        ]
        waiting += cutter.push(block)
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

    return Piece(piece.wave, [beat for beat in piece.beats if is_pulse(beat)])


class _Cutter:
    def __init__(self, light: bool) -> None:
        self._light = light
        self._held: Signal = np.empty((2, 0))  # times and values
        self._done_s = -math.inf

    def push(self, block: Block) -> list[Piece]:
        flagged = block.flags & ~Flag.RED_MISSING
        done = self.finish() if block.lost or flagged else []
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
        wave = smooth_wave(*samples)
        # A beat on the border is timed a little differently in each piece, so go by the last peak.
        beats = [b for b in beat_shapes(wave) if self._done_s < b.steepest_s < until_s]
        self._done_s = beats[-1].peak_s if beats else self._done_s
        return Piece(wave, beats)
