"""The waveforms that breathing leaves in the pulse, each sampled once a beat."""

import math
from bisect import bisect
from collections import deque

import numpy as np

from dsp import consistency
from dsp.kernel import kernel
from dsp.reading import RATE_HZ, Reading, Signal, Status
from dsp.wavelet import morlet

# The first rows of a table of beats: those in absorbance, then those in seconds, then a share.
WAVEFORMS = (
    "band",  # the mean over one period, which leaves only what lies below the pulse
    "foot",
    "peak",
    "amplitude",  # the pulse ridge's height
    "stroke",  # the mean of the mirrored upstroke
    "height",
    "slope",
    "frequency",  # the pulse ridge's scale, as the time that its phase takes to turn once
    "interval",
    "width",
)
BAND, FOOT, PEAK, AMPLITUDE, STROKE, HEIGHT, SLOPE, FREQUENCY, INTERVAL, WIDTH = range(10)
# BETWEEN is the band half a beat earlier. Without it, breathing faster than half the pulse would
# look like pulse minus breathing. SEGMENT counts up wherever the signal was bridged.
BETWEEN, TIME, ACCEPTED, SEGMENT, ROWS = range(10, 15)

WINDOW_S = 40

# A beat is resampled at this many points a period, so many periods either side of its upstroke.
POINTS = 32
REACH = 1.25
# Low enough to follow the pulse from beat to beat, high enough to keep its harmonics out.
RIDGE_OMEGA0 = 3.0
# The period is the median of this many intervals, none longer than the slowest pulse's.
PERIOD_OF = 9
LONGEST_INTERVAL_S = 2.5

_FLAT = 1e-30
_PHASES = np.arange(-REACH * POINTS, REACH * POINTS + 1) / POINTS
_CENTRE = len(_PHASES) // 2
_START = _CENTRE - POINTS // 4  # a beat's own period starts ahead of its foot
# The upstroke is cut at fixed phases: a flat foot's lowest point jumps about.
_RISE = 10


def _linear_measures() -> Signal:
    """The weights of a beat's points in its band, between, stroke, slope and complex ridge."""
    points = np.eye(len(_PHASES))
    band = points[_START : _START + POINTS].mean(axis=0)
    upstroke = points[_CENTRE - _RISE // 2 : _CENTRE + _RISE // 2 + 1]
    stroke = consistency.mirrored(upstroke).sum(axis=0) / (2 * _RISE)
    slope = 2 * (points[_CENTRE + 1] - points[_CENTRE - 1])  # about a height
    t = _PHASES * 2 * math.pi / morlet.centre(RIDGE_OMEGA0)
    atom, envelope = morlet.wavelet(t, RIDGE_OMEGA0).conj(), np.exp(-(t**2) / 2)
    for trend in (np.ones_like(t), t):  # the baseline must not show in the ridge
        atom -= envelope * trend * (atom @ trend) / (envelope @ trend**2)
    atom *= 4 / abs(atom @ np.exp(2j * math.pi * _PHASES))  # from trough to crest
    return np.array([band, np.roll(band, -POINTS // 2), stroke, slope, atom.real, atom.imag])


_LINEAR = _linear_measures()


class BeatTable:
    """The last WINDOW_S of absorbance, and the measures of each beat in it."""

    def __init__(self) -> None:
        self._absorbance = np.zeros((WINDOW_S + 4) * RATE_HZ)
        self._columns: deque[Signal] = deque()
        self._waiting: list[tuple[float, bool]] = []  # for the signal that follows them
        self._intervals_s: list[float] = []
        self._last_s = self._last_crest_s = -math.inf
        self._last_accepted = False
        self._bridged_s: list[int] = []
        self._segment = 0

    @property
    def rows(self) -> Signal:
        """A column for each beat."""
        return np.array(self._columns).reshape(-1, ROWS).T

    def update(self, reading: Reading) -> None:
        self._absorbance[:-RATE_HZ] = self._absorbance[RATE_HZ:]
        self._absorbance[-RATE_HZ:] = reading.absorbance
        if reading.bridged:
            self._bridged_s = [*self._bridged_s[-WINDOW_S:], reading.t]
        # Beats in a movement may be true ones, but the movement modulates them as breathing would.
        still, oldest_s = reading.status is not Status.MOTION, reading.t - WINDOW_S
        for beat in reading.beats:
            if beat.height > 0 and beat.time_s > oldest_s:
                self._waiting.append((beat.time_s, beat.accepted and still))
        while self._waiting:
            time_s = self._waiting[0][0]
            interval_s = min(time_s - self._last_s, LONGEST_INTERVAL_S)
            intervals_s = [*self._intervals_s[1 - PERIOD_OF :], interval_s]
            period_s = sorted(intervals_s)[(len(intervals_s) - 1) // 2]
            if time_s + REACH * period_s > reading.t - 3 / RATE_HZ:
                break
            self._intervals_s = intervals_s
            self._add(*self._waiting.pop(0), period_s, reading.t)
        while self._columns and self._columns[0][TIME] < oldest_s:
            self._columns.popleft()

    def _add(self, time_s: float, clean: bool, period_s: float, now_s: int) -> None:
        centre = len(self._absorbance) - (now_s - time_s) * RATE_HZ
        wave, column = _resampled(self._absorbance, centre, period_s * RATE_HZ), np.zeros(ROWS)
        band, between, stroke, slope, real, imaginary = _LINEAR.dot(wave).tolist()
        column[BAND], column[BETWEEN], column[STROKE], column[SLOPE] = band, between, stroke, slope
        column[FOOT], column[PEAK], column[HEIGHT], column[WIDTH] = _outline(wave)
        column[AMPLITUDE] = math.hypot(real, imaginary)
        crest_s = time_s + (0.25 - math.atan2(real, -imaginary) / (2 * math.pi)) * period_s
        column[FREQUENCY] = min(crest_s - self._last_crest_s, LONGEST_INTERVAL_S)
        column[INTERVAL] = self._intervals_s[-1]
        marks_s = self._bridged_s
        bridged = bisect(marks_s, self._last_s) < bisect(marks_s, time_s + period_s + 1)
        self._segment += bridged
        # An interval is only as good as the beats at both its ends.
        accepted = clean and self._last_accepted and not bridged and column.item(HEIGHT) > _FLAT
        column[TIME], column[ACCEPTED], column[SEGMENT] = time_s, accepted, self._segment
        self._last_s, self._last_crest_s, self._last_accepted = time_s, crest_s, clean
        self._columns.append(column)


@kernel
def _resampled(signal: Signal, centre: float, period: float) -> Signal:
    """A beat at _PHASES. With straight lines, the sampling grid would beat against the pulse."""
    wave = np.zeros(len(_PHASES))
    for k in range(len(wave)):
        position = min(max(centre + period * _PHASES[k], 1.0), len(signal) - 2.001)
        i = int(position)
        u = position - i
        a, b, c, d = signal[i - 1], signal[i], signal[i + 1], signal[i + 2]
        curve = 2 * a - 5 * b + 4 * c - d + u * (3 * (b - c) + d - a)
        wave[k] = b + 0.5 * u * (c - a + u * curve)
    return wave


@kernel
def _outline(wave: Signal) -> tuple[float, float, float, float]:
    """A resampled beat's foot, peak, height and width."""
    foot, peak = _CENTRE - 1, _CENTRE + 1
    for i in range(_START, _CENTRE):
        foot = i if wave[i] < wave[foot] else foot
    for i in range(_CENTRE + 1, _CENTRE + POINTS // 3):
        peak = i if wave[i] > wave[peak] else peak
    height, width = max(wave[peak] - wave[foot], _FLAT), 0.0
    drift = (wave[_START + POINTS] - wave[_START]) / POINTS
    for i in range(_START, _START + POINTS):
        level = (wave[i] - wave[foot] - drift * (i - foot)) / height
        # Time above half height, with a soft edge so that it moves by less than whole points.
        width += min(max(0.5 + 2.5 * (level - 0.5), 0.0), 1.0) * 2 / POINTS
    return wave[foot], wave[peak], height, width
