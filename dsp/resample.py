"""The way in: samples at any rate become seconds of absorbance at RATE_HZ, without steps or holes.

Everything here runs sample by sample, so the result cannot depend on how the input was cut up.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.kernel import in_kernels, kernel
from dsp.reading import RATE_HZ, Polarity, Signal, Status

MIN_RATE_HZ, MAX_RATE_HZ, RATE_TOLERANCE = 10.0, 1000.0, 0.05

_CUTOFF_HZ = 12.0  # above the third harmonic of the fastest pulse
_BUTTERWORTH_Q = (0.5412, 1.3066)
_STEP_FACTOR = 6.0  # no pulse moves this many times faster than the last seconds did
_STEP_MEMORY_S = 4.0
_RETUNE = 0.005  # a smaller change of rate, such as a sensor's drift, rings too little to matter
_HOLE_S = 0.06  # a shorter hole hides nothing of a beat, and is held over without a word
_FLAT_TOP_S = 0.06  # counts that stay this long at 2**n - 1 are clipped
_PLETH_MEMORY = math.exp(-2 * math.pi * 0.3 / RATE_HZ)  # a high-pass at 0.3 Hz

# Why there is no sample. The kernel knows them by their place, and the last in a second names it.
_REASONS = (
    None,
    Status.GAP,
    Status.CLIPPED,
    Status.NO_FINGER,
    *(s for s in Status if s not in (Status.GAP, Status.CLIPPED, Status.NO_FINGER)),
)
_GAP, _CLIPPED, _DARK = 1, 2, 3

# A channel's state. The filter takes four places, and so do the newest filtered samples.
_HELD, _LAST, _SPEED, _HIGHEST, _AT_TOP, _FILTER, _RECENT, _CHANNEL_SIZE = 0, 1, 2, 3, 4, 5, 9, 13
# The state that both share.
_GOOD, _GAIN, _NEW_GAIN, _HOLE, _REASON, _STEPPED, _BASELINE, _SHARED_SIZE = range(8)
# Rows of the output. An accelerometer's three axes follow the first.
_MISSING, _X, _IR, _RED, _PLETH, _LEVEL, _STEP, _ROWS = 0, 1, 4, 5, 6, 7, 8, 9
Axes = Signal | None  # X, Y and Z in g, with a row for each sample
_NO_AXES = np.zeros((0, 3))


class Second(NamedTuple):
    # RATE_HZ columns. The first row is not zero where there was no sample and the last value was
    # held. Then come three axes in g from their first value, which stand still while they are
    # missing. Last are infrared, and red if there is one, with the pulse upward.
    rows: Signal
    pleth: Signal  # infrared without its baseline
    levels: Signal  # unfiltered infrared absorbance, less only the sensor's own gain changes
    unusable: Status | None
    bridged: bool  # a hole or a step was taken out

    @property
    def channels(self) -> Signal:
        return self.rows[_IR:]


def check_rate(rate_hz: float) -> None:
    if not MIN_RATE_HZ * (1 - RATE_TOLERANCE) <= rate_hz <= MAX_RATE_HZ * (1 + RATE_TOLERANCE):
        raise ValueError(
            f"a sample rate of {rate_hz:g} Hz is outside {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
        )


class Resampler:
    def __init__(self, rate_hz: float, polarity: Polarity) -> None:
        check_rate(rate_hz)
        self._rate_hz, self._light = float(rate_hz), polarity == "light"
        self._sections = _low_pass(rate_hz)
        self._channels = np.zeros((5, _CHANNEL_SIZE))  # infrared, red and the axes
        self._shared = np.zeros(_SHARED_SIZE)
        self._channels[:, _LAST] = self._shared[_GOOD] = np.nan
        self._origin_s, self._count = 0.0, 0  # since the rate last changed
        self._written = 0
        self._partial = np.zeros((_ROWS, 0))

    def set_rate(self, rate_hz: float) -> None:
        if rate_hz != self._rate_hz:
            check_rate(rate_hz)
            self._origin_s += self._count / self._rate_hz
            before, self._sections = self._sections, _low_pass(rate_hz)
            if abs(rate_hz / self._rate_hz - 1) > _RETUNE:
                # The old state would ring in the new filter, by the level that it holds.
                shift = _at_rest(self._sections) - _at_rest(before)
                self._channels[:, _FILTER:_RECENT] += self._channels[:, _HELD, None] * shift
            self._rate_hz, self._count = float(rate_hz), 0

    def push(
        self, counts: Signal, gain_changed: bool, unusable: Status | None, axes: Axes = None
    ) -> list[Second]:
        """Take one or two rows of samples, and three axes for each. NaN is no sample."""
        if axes is None:
            moved = self._channels[2:, _HELD].any()
            axes = np.full((counts.shape[1], 3), np.nan) if moved else _NO_AXES
            self._channels[2:, _LAST] = np.nan if counts.size else self._channels[2:, _LAST]
        if gain_changed:
            self._channels[:2, _LAST] = np.nan
            self._shared[_NEW_GAIN] = self._shared[_STEPPED] = 1.0
        kept = self._partial.shape[1]
        out = np.zeros((_ROWS, kept + int(counts.shape[1] * RATE_HZ / self._rate_hz) + 2))
        if kept:
            out[:, :kept] = self._partial
        timing = (self._origin_s, self._rate_hz, self._count, self._written - kept, kept)
        state = (self._sections, self._channels, self._shared)
        reason = _REASONS.index(unusable)
        filled = _resample(counts, axes, self._light, reason, *timing, *state, out)
        self._count += counts.shape[1]
        self._written += filled - kept
        whole = filled // RATE_HZ * RATE_HZ
        self._partial = out[:, whole:filled]
        return [_second(out[:, i : i + RATE_HZ].copy()) for i in range(0, whole, RATE_HZ)]


def _second(rows: Signal) -> Second:
    missing, unusable, has_red = rows[_MISSING], None, not math.isnan(rows[_RED].sum())
    if bridged := bool(np.count_nonzero(missing) or np.count_nonzero(rows[_STEP])):
        named = missing[missing > _GAP]
        if named.size or missing.mean() > 0.5:
            unusable = _REASONS[int(named[-1]) if named.size else _GAP]
    return Second(rows[: _RED + has_red], rows[_PLETH], rows[_LEVEL], unusable, bridged)


def _low_pass(rate_hz: float) -> Signal:
    """Butterworth sections as (b0, a1, a2). Importing scipy.signal would cost seconds on a Pi."""
    k = math.tan(math.pi * min(_CUTOFF_HZ / rate_hz, 0.45))
    rows = [(k * k, 2 * (k * k - 1), 1 - k / q + k * k, 1 + k / q + k * k) for q in _BUTTERWORTH_Q]
    return np.array([(b0 / a0, a1 / a0, a2 / a0) for b0, a1, a2, a0 in rows])


def _at_rest(sections: Signal) -> Signal:
    """The filter's state under a steady input of 1."""
    return np.column_stack((1 - sections[:, 0], sections[:, 0] - sections[:, 2])).ravel()


@in_kernels
def _follow(state: Signal, value: float, decay: float) -> bool:
    """Move the held value as the input moved, unless that was a step. Says whether it was."""
    change = value - state[_LAST]
    state[_LAST] = value
    state[_SPEED] *= decay
    if math.isnan(change):
        return False
    if abs(change) > _STEP_FACTOR * state[_SPEED]:
        # Raising the limit lets a signal that has truly woken up through within a few samples.
        state[_SPEED] = max(2 * state[_SPEED], abs(change) / 100)
        return True
    state[_SPEED] = max(state[_SPEED], abs(change))
    state[_HELD] += change
    return False


@in_kernels
def _smooth(state: Signal, sections: Signal) -> None:
    value = state[_HELD]
    for s in range(len(sections)):
        b0, a1, a2 = sections[s, 0], sections[s, 1], sections[s, 2]
        z = _FILTER + 2 * s
        result = b0 * value + state[z]
        state[z] = 2 * b0 * value - a1 * result + state[z + 1]
        state[z + 1] = b0 * value - a2 * result
        value = result
    for i in range(_RECENT, _RECENT + 3):
        state[i] = state[i + 1]
    state[_RECENT + 3] = value


@in_kernels
def _interpolate(state: Signal, u: float) -> float:
    """Catmull-Rom between the middle two of the newest four samples."""
    a, b, c, d = state[_RECENT], state[_RECENT + 1], state[_RECENT + 2], state[_RECENT + 3]
    curve = 2 * a - 5 * b + 4 * c - d + u * (3 * (b - c) + d - a)
    return float(b + 0.5 * u * (c - a + u * curve))


@in_kernels
def _fault(state: Signal, count: float, light: bool, rate_hz: float) -> int:
    """What is wrong with a sample, if anything."""
    if not abs(count) < 1e30:
        return _GAP
    if not light:
        return 0
    if count <= 0:
        return _DARK
    state[_HIGHEST] = max(state[_HIGHEST], count)
    full = count == state[_HIGHEST] and count >= 1023 and math.log2(count + 1) % 1 == 0
    state[_AT_TOP] = state[_AT_TOP] + 1 if full else 0
    return _CLIPPED if state[_AT_TOP] > max(_FLAT_TOP_S * rate_hz, 2.0) else 0


@kernel
def _resample(
    counts: Signal,
    axes: Signal,
    light: bool,
    reason: int,
    origin_s: float,
    rate_hz: float,
    count: int,
    first: int,
    filled: int,
    sections: Signal,
    channels: Signal,
    shared: Signal,
    out: Signal,
) -> int:
    """Fill more columns of `out`, and say how many are then filled."""
    ir, red, two, moving = channels[0], channels[1], len(counts) > 1, 3 if len(axes) else 0
    stride, decay = RATE_HZ / rate_hz, math.exp(-1 / (_STEP_MEMORY_S * rate_hz))
    for i in range(counts.shape[1]):
        fault = reason or _fault(ir, counts[0, i], light, rate_hz)
        if two and not fault:
            fault = _fault(red, counts[1, i], light, rate_hz)
        if fault:
            shared[_HOLE] += 1
            if reason or fault == _CLIPPED or shared[_HOLE] > max(_HOLE_S * rate_hz, 1.0):
                ir[_LAST] = red[_LAST] = np.nan
                shared[_REASON] = fault
        else:
            value = -math.log(counts[0, i]) if light else counts[0, i]
            if shared[_NEW_GAIN] and not math.isnan(shared[_GOOD]):
                shared[_GAIN] += value - shared[_GOOD]
            shared[_GOOD], shared[_NEW_GAIN], shared[_HOLE] = value, 0.0, 0.0
            stepped = _follow(ir, value, decay)
            if two:
                stepped |= _follow(red, -math.log(counts[1, i]), decay)
            if stepped:
                shared[_STEPPED] = 1.0
        for a in range(moving):
            axis, change = channels[2 + a], axes[i, a] - channels[2 + a, _LAST]
            axis[_HELD], axis[_LAST] = axis[_HELD] + (change if abs(change) < 64 else 0), axes[i, a]
        for c in range(2 + moving):
            _smooth(channels[c], sections)
        end = origin_s * RATE_HZ + (count + i + 1) * stride  # in output samples
        before = filled
        while first + filled + 1 <= end + 1e-6:
            u = 1 - (end - (first + filled + 1)) / stride
            value = _interpolate(ir, u)
            shared[_BASELINE] = value + _PLETH_MEMORY * (shared[_BASELINE] - value)
            out[_IR, filled], out[_PLETH, filled] = value, value - shared[_BASELINE]
            out[_RED, filled] = _interpolate(red, u) if two else np.nan
            for a in range(moving):
                out[_X + a, filled] = _interpolate(channels[2 + a], u)
            out[_LEVEL, filled] = shared[_GOOD] - shared[_GAIN]
            out[_MISSING, filled], out[_STEP, filled] = shared[_REASON], shared[_STEPPED]
            filled += 1
        if filled > before:
            shared[_REASON] = shared[_STEPPED] = 0.0
    return filled
