"""What can be read from one beat: its landmarks, the a to e waves and the indices made of them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dsp.contour.landmarks import Landmarks, Lines
from dsp.contour.wave import FINE_RATE_HZ, Wave
from dsp.pulse.beats import find_beats
from dsp.reading import RATE_HZ, Signal

_MIN_LIKENESS = 0.7
# In a short clip a few waves can be alike by chance, so most of them must be.
_CLIP_S, _MIN_CLIP_LIKENESS = 10, 0.8
_LONGEST_PERIOD_S = 2.6
_USUAL_PERIOD_S = 1.0  # stands in for the period of a beat that is alone in its clip
_MIN_SENSOR_RATE_HZ = 23.0  # slower sampling folds the a to e waves over
_SAME_WAVE_S = 0.03  # a line and the second derivative's own maximum lie this close
_DIASTOLIC_WITHIN_S = 0.18  # after the notch
_C_WITHIN = 0.7  # of the way from b to e; a later ripple is part of e
_FLOOR_WITHIN = FINE_RATE_HZ // 16  # samples before the foot's line
_MIN_HEIGHT = 8.0  # times the noise, whose own waves stay under 6
_RISE_S = (0.04, 0.4)


@dataclass(frozen=True)
class BeatShape:
    """Times are seconds of signal. What the beat does not show is None."""

    foot_s: float
    steepest_s: float
    peak_s: float
    height: float
    interval_s: float | None = None  # from the steepest rise before, if that was a clean beat
    notch_s: float | None = None
    notch_dips: bool | None = None  # false for a kink, after which the wave does not rise
    diastolic_s: float | None = None
    reflection: float | None = None  # the diastolic wave's height as a share of the peak's
    waves_s: tuple[float, ...] | None = None  # a, b, c, d and e of the second derivative
    waves: tuple[float, ...] | None = None  # their heights, in pulse heights per second squared

    @property
    def rise_time_s(self) -> float:
        return self.peak_s - self.foot_s

    @property
    def stiffness_per_s(self) -> float | None:
        """Times the person's height in metres, this is the stiffness index."""
        return None if self.diastolic_s is None else 1 / (self.diastolic_s - self.peak_s)

    def over_a(self, wave: str) -> float | None:
        return self.waves["abcde".index(wave)] / self.waves[0] if self.waves else None

    @property
    def ageing_index(self) -> float | None:
        if not self.waves:
            return None
        a, b, c, d, e = self.waves
        return (b - c - d - e) / a


def beat_shapes(wave: Wave) -> list[BeatShape]:
    """The beats that resemble their neighbours, in order."""
    return [beat for beat in all_beats(wave) if isinstance(beat, BeatShape)]


def all_beats(wave: Wave) -> list[BeatShape | float]:
    """In order. Of one that is unlike its neighbours, only the time of its steepest rise."""
    stride = FINE_RATE_HZ // RATE_HZ
    found = find_beats(wave.values[::stride])
    if not len(found):
        return []
    times = found["time"] * stride
    gaps = np.diff(times).tolist() or [_USUAL_PERIOD_S * FINE_RATE_HZ]
    alike = found["likeness"] >= _MIN_LIKENESS
    if len(wave.values) < _CLIP_S * FINE_RATE_HZ and len(found) > 1:
        alike &= np.median(found["likeness"]) >= _MIN_CLIP_LIKENESS
    lines, contour = Lines(wave.values), _Contour(wave)
    shapes: list[BeatShape | float] = []
    previous = None
    for time, period, clean in zip(times, [*gaps, gaps[-1]], alike, strict=False):
        upstroke = lines.upstroke(time) if clean or len(found) == 1 else None
        marks = lines.landmarks(*upstroke, period) if upstroke else None
        shape = contour.measure(marks, period) if marks else None
        if shape and previous and 0 < shape.steepest_s - previous.steepest_s < _LONGEST_PERIOD_S:
            shape = replace(shape, interval_s=shape.steepest_s - previous.steepest_s)
        shapes.append((previous := shape) or wave.start_s + float(time) / FINE_RATE_HZ)
    return shapes


class _Contour:
    def __init__(self, wave: Wave) -> None:
        self._wave, self._level = wave, wave.values
        self._slope = np.gradient(wave.values) * FINE_RATE_HZ
        self._bend = np.gradient(self._slope) * FINE_RATE_HZ

    def measure(self, marks: Landmarks, period: float) -> BeatShape | None:
        level, foot, peak, notch = self._level, marks.foot, marks.peak, marks.notch
        floor = level[max(foot - _FLOOR_WITHIN, 0) : marks.rise + 1].min()
        height = float(level[peak] - floor)
        crest = _crest_near(self._slope, marks.rise)
        if height <= _MIN_HEIGHT * self._wave.noise or self._slope[crest] <= 0:
            return None
        # The hollow's line points a little way up the rise. The tangent meets the floor before it.
        foot_s = self._time_s(crest) - float((level[crest] - floor) / self._slope[crest])
        steepest_s = self._time_s(_refined(self._slope, crest))
        shape = BeatShape(foot_s, steepest_s, self._time_s(peak), height)
        if not (
            _RISE_S[0] <= shape.rise_time_s <= _RISE_S[1] and foot_s < steepest_s < shape.peak_s
        ):
            return None
        if notch is None:
            return shape
        end = min(notch + _DIASTOLIC_WITHIN_S * FINE_RATE_HZ, foot + 0.9 * period, len(level))
        after = self._slope[notch : int(end)]
        shape = replace(shape, notch_s=self._time_s(notch), notch_dips=bool(after.max() > 0))
        # The diastolic wave's crest or, where it has none, the point where the fall is gentlest.
        diastolic = int(after.argmax() if after.max() > 0 else [*_crests(after), len(after)][0])
        while diastolic < len(after) - 1 and after[diastolic] > 0:
            diastolic += 1
        share = (
            float(level[notch + diastolic] - floor) / height if diastolic < len(after) - 1 else 0
        )
        if 0 < share <= 1:  # beyond that the baseline has moved under the beat
            shape = replace(shape, diastolic_s=self._time_s(notch + diastolic), reflection=share)
        if self._wave.sensor_rate_hz >= _MIN_SENSOR_RATE_HZ and (at := self._five(foot, notch)):
            heights = tuple((self._bend[at] / height).tolist())
            shape = replace(shape, waves_s=tuple(map(self._time_s, at)), waves=heights)
        return shape

    def _five(self, foot: int, notch: int) -> list[int] | None:
        """Where a to e lie. Without a ripple between b and e, c and d merge into its shoulder."""
        bend = self._bend
        a, e = _crest_near(bend, foot), _crest_near(bend, notch)
        troughs = [i for i in a + _crests(-bend[a:e]) if bend[i] < 0]
        if bend[a] <= 0 or not troughs:
            return None
        b = int(troughs[0])
        latest_c = b + round(_C_WITHIN * (e - b))
        if len(ripples := b + _crests(bend[b:latest_c])):
            c = int(ripples[bend[ripples].argmax()])
            return [a, b, c, c + int(bend[c:e].argmin()), e]
        shoulders = _crests(-np.diff(bend[b:latest_c]))
        c = b + int(shoulders[0]) if len(shoulders) else (b + e) // 2
        return [a, b, c, c, e]

    def _time_s(self, sample: float) -> float:
        return self._wave.start_s + sample / FINE_RATE_HZ


def _crests(values: Signal) -> NDArray[np.intp]:
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1


def _crest_near(values: Signal, sample: int) -> int:
    reach = round(_SAME_WAVE_S * FINE_RATE_HZ)
    start = max(sample - reach, 1)
    return start + int(values[start : min(sample + reach + 1, len(values) - 1)].argmax())


def _refined(values: Signal, crest: int) -> float:
    left, middle, right = values[crest - 1 : crest + 2].tolist()
    bend = 2 * middle - left - right
    return crest + (min(max((right - left) / (2 * bend), -0.5), 0.5) if bend > 0 else 0.0)
