"""The pulse in time: every upstroke of a window, the ways to count them, and which are beats."""

import math

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import kernel
from dsp.reading import RATE_HZ, Signal

# Columns of a table of upstrokes. Positions are in samples, and TIME is the steepest point.
# SIZE is against the largest upstroke near it, and so is BEND, the gain in slope, which shows a
# beat that only makes a shoulder. CLEAR is the distance to the nearest steeper upstroke.
TIME, FOOT, PEAK, HEIGHT, SLOPE, SIZE, BEND, CLEAR, LIKENESS, COLUMNS = range(10)
_NEAR = 60.0  # samples: half the slowest beat

# No one way of counting suits both a weak early beat and a tall dicrotic wave, so the belief is
# given several. Each is the least SIZE, BEND and CLEAR, the seconds that are counted, and whether
# a long interval is taken for several beats.
_WAYS = np.array(
    [
        (0.5, 0.0, 10, 7.5, 0),
        (0.25, 0.0, 10, 7.5, 0),
        (0.08, 0.0, 10, 7.5, 0),
        (0.0, 0.2, 10, 7.5, 0),
        (0.08, 0.0, 22, 7.5, 0),
        (0.25, 0.0, 10, 7.5, 1),
        (0.25, 0.0, 10, 3.5, 0),
    ]
)
WAYS = len(_WAYS)
# Columns of a table of counts.
RATE, ALIKE, UNEVEN, UNEQUAL, OVERDUE, CARDIAC, COUNT_COLUMNS = range(7)
_BEFORE, _AFTER = 6, 10  # samples around the steepest point that hold the fastest beat

# Once the rate is known, an upstroke is a beat if it stands clear of the others by this share of
# the period, less a share of its size: a dicrotic wave is both close and small.
_ROOM, _ROOM_PER_SIZE = 0.68, 0.25
_LEAST_SIZE = 0.1  # under this lies noise
GOOD_LIKENESS = 0.7  # under this a beat is as much artefact as pulse
_ALIKE_RUN, _OVERDUE_PERIODS = 0.85, 1.5  # noise gives a few upstrokes, but not such a run


def slopes_of(waves: Signal) -> Signal:
    """The smoothed derivative of one or two rows, per sample. It passes up to about 7 Hz."""
    slopes = np.zeros(waves.shape)
    _differentiate(waves[0], waves[-1], slopes)
    return slopes


@kernel
def _differentiate(ir: Signal, red: Signal, slopes: Signal) -> None:
    for row in range(len(slopes)):
        wave, slope = red if row else ir, slopes[row]
        for i in range(len(wave) - 4):
            slope[i + 2] = 0.2 * (wave[i + 4] - wave[i]) + 0.1 * (wave[i + 3] - wave[i + 1])


def upstrokes(wave: Signal, slope: Signal) -> Signal:
    """Every peak of the slope, oldest first."""
    table = np.empty((len(wave) // 2 + 1, COLUMNS))
    return table[: _find_upstrokes(wave, slope, table)]


@kernel
def _find_upstrokes(wave: Signal, slope: Signal, table: Signal) -> int:
    n, lowest = 0, 0.0
    for top in range(4, len(wave) - 5):
        before, steepest, after = slope[top - 1], slope[top], slope[top + 1]
        lowest = min(lowest, steepest)
        if not before < steepest >= after:
            continue
        foot = peak = top
        while steepest >= slope[foot] > 0.1 * steepest:
            foot -= 1
        while steepest >= slope[peak] > 0.1 * steepest:
            peak += 1
        if max(slope[foot], slope[peak]) > steepest:
            continue  # a kink in a steeper upstroke
        row, height = table[n], max(wave[peak] - wave[foot], 0.0)
        row[TIME] = top + 0.5 * (before - after) / (before - 2 * steepest + after)
        row[FOOT], row[PEAK], row[HEIGHT] = foot, peak, height
        row[SLOPE], row[BEND] = steepest, steepest - lowest
        row[LIKENESS] = math.sqrt(height * max(steepest, 0.0))  # borrowed until it is scaled
        n, lowest = n + 1, steepest
    usual, first = 0.0, 0
    for i in range(n):
        row, size, clear = table[i], 0.0, _NEAR * 2
        for j in range(first, n):
            apart = table[j, TIME] - row[TIME]
            if apart < -_NEAR * 2:
                first = j + 1
            if apart > _NEAR * 2:
                break
            if abs(apart) < _NEAR:
                size = max(size, table[j, LIKENESS])
            if table[j, SLOPE] > row[SLOPE]:
                clear = min(clear, abs(apart))
        row[SIZE], row[CLEAR] = size, clear
        usual += math.sqrt(math.sqrt(size)) / n
    # Halfway between the largest nearby and the usual largest, so that neither a jolt hides its
    # neighbours nor a pause makes beats of noise.
    for i in range(n):
        row = table[i]
        largest = math.sqrt(row[SIZE]) * usual * usual + 1e-300
        row[SIZE], row[BEND], row[LIKENESS] = row[LIKENESS] / largest, row[BEND] * 2 / largest, 0.0
    return n


def counts(table: Signal, slope: Signal, holes: Signal) -> Signal:
    """A row for each way of counting: its rate, and how much its beats resemble a pulse."""
    out = np.zeros((WAYS, COUNT_COLUMNS))
    kept = np.zeros((WAYS, len(table)), np.uint32)
    _count(table, slope, holes, kept, np.zeros(_BEFORE + _AFTER), out)
    return out


@kernel
def _count(
    table: Signal,
    slope: Signal,
    holes: Signal,
    kept: NDArray[np.uint32],
    shape: Signal,
    out: Signal,
) -> None:
    n = 0
    for way in range(len(out)):
        rule, before, n = _WAYS[way], n, 0
        same = way > 0 and rule[3] == _WAYS[way - 1, 3] and rule[4] == _WAYS[way - 1, 4]
        for i in range(len(table)):
            row = table[i]
            if row[SIZE] >= rule[0] and row[BEND] >= rule[1] and row[CLEAR] >= rule[2]:
                if row[TIME] < len(slope) - rule[3] * RATE_HZ:
                    n = 0  # only the last beat before the span is needed
                kept[way, n], n = i, n + 1
        for k in range(n):
            same = same and n == before and kept[way, k] == kept[way - 1, k]
        if same and n:  # as on most clean signals
            for column in range(COUNT_COLUMNS):
                out[way, column] = out[way - 1, column]
            continue
        slowness = 0.0  # the mean of 1 / interval², which a missed beat hardly lowers
        for k in range(1, n if rule[4] else 0):
            gap = table[kept[way, k], TIME] - table[kept[way, k - 1], TIME]
            slowness += 1 / (gap * gap * (n - 1))
        cycles = spanned = squares = heights = height_squares = cardiac = beats = 0.0
        for k in range(1, n):
            last, beat = table[kept[way, k - 1]], table[kept[way, k]]
            missing = 0.0  # a hole may hide a beat, or move the steepest point of one
            for i in range(max(int(last[FOOT]), 0), int(beat[PEAK])):
                missing += holes[i]
            if missing:
                continue
            gap, top, size = beat[TIME] - last[TIME], int(last[TIME] + 0.5), beat[SIZE]
            held = max(int(gap * math.sqrt(slowness) + 0.45), 1)
            cycles, spanned, squares = cycles + held, spanned + gap, squares + gap * gap / held
            beats, heights, height_squares = beats + 1, heights + size, height_squares + size * size
            # A heartbeat's second derivative falls from its a wave to its b wave further than it
            # swings anywhere else in the cycle.
            a = b = high = low = 0.0
            for i in range(max(top - _BEFORE, 1), int(beat[TIME]) - _BEFORE):
                curve = slope[i + 1] - slope[i - 1]
                if i < top + _BEFORE:
                    a, b = max(a, curve if i < top else a), min(b, curve)
                else:
                    high, low = max(high, curve), min(low, curve)
            cardiac += (a - b) / (a - b + high - low + 1e-300)
            energy, first = 1e-300, max(top - _BEFORE, 0)
            for i in range(first, top + _AFTER):
                energy += slope[i] * slope[i]
            scale = 1 / math.sqrt(energy)
            for i in range(first, top + _AFTER):
                shape[i - top + _BEFORE] += slope[i] * scale
        alike = 0.0
        for i in range(_BEFORE + _AFTER):
            alike, shape[i] = alike + shape[i] * shape[i], 0.0
        if beats > 1:
            row, period = out[way], spanned / cycles
            row[RATE] = 60 * RATE_HZ / period
            row[ALIKE] = (alike - beats) / (beats * (beats - 1))
            row[UNEVEN] = math.sqrt(max(squares / (spanned * period) - 1, 0.0))
            spread = height_squares * beats / (heights * heights + 1e-300) - 1
            row[UNEQUAL] = math.sqrt(max(spread, 0.0))
            row[OVERDUE] = (len(slope) - table[kept[way, n - 1], TIME]) / period
            row[CARDIAC] = cardiac / beats


def beats_at(table: Signal, slope: Signal, period: float) -> Signal:
    """The upstrokes that are beats of this period, each with its likeness to the others."""
    beats, shapes = np.empty(table.shape), np.zeros((len(table) + 1, int(0.8 * period) + 1))
    return beats[: _choose_beats(table, slope, period, shapes, beats)]


@kernel
def _choose_beats(
    table: Signal, slope: Signal, period: float, shapes: Signal, beats: Signal
) -> int:
    n, total = 0, shapes[-1]
    for i in range(len(table)):
        row, shape = table[i], shapes[n]
        size = min(row[SIZE], 1.0)
        if size <= _LEAST_SIZE or row[CLEAR] <= (_ROOM - _ROOM_PER_SIZE * size) * period:
            continue
        for column in range(COLUMNS):
            beats[n, column] = row[column]
        start, energy, n = row[TIME] - 0.25 * period, 1e-300, n + 1
        first = math.floor(start)
        for k in range(max(2 - first, 0), min(len(shape), len(slope) - 3 - first)):
            left = slope[first + k]
            shape[k] = value = left + (start - first) * (slope[first + k + 1] - left)
            energy += value * value
        scale = 1 / math.sqrt(energy)
        for k in range(len(shape)):
            shape[k] *= scale
            total[k] += shape[k]
    for i in range(n):
        product, energy = 0.0, 1e-300
        for k in range(len(total)):
            own = shapes[i, k]
            others = total[k] - own if own else 0.0
            product, energy = product + own * others, energy + others * others
        beats[i, LIKENESS] = product / math.sqrt(energy)
    return n


def find_beats(wave: Signal) -> Signal:
    """The beats of a clean wave whose rate is not known: its largest upstrokes give the period."""
    slope = slopes_of(np.array([wave]))[0]
    table = upstrokes(np.ascontiguousarray(wave), slope)
    gaps = np.diff(table[table[:, SIZE] > _ROOM, TIME])
    return beats_at(table, slope, float(np.median(gaps)) if len(gaps) else _NEAR)


@kernel
def summary(beats: Signal, length: int) -> tuple[float, float, float]:
    """The rate of the beats of the last 8 s, their mean height, and their mean likeness."""
    first = 0
    while first + 1 < len(beats) and beats[first + 1, TIME] < length - _WAYS[0, 3] * RATE_HZ:
        first += 1
    n = len(beats) - first
    if n < 2:
        return 0.0, 0.0, 0.0
    height = likeness = 0.0
    for i in range(first, len(beats)):
        height, likeness = height + beats[i, HEIGHT] / n, likeness + beats[i, LIKENESS] / n
    return 60 * RATE_HZ * (n - 1) / (beats[-1, TIME] - beats[first, TIME]), height, likeness


def still_coming(counted: Signal) -> bool:
    """Whether the last few seconds hold a run of beats, however small they have become."""
    return bool(counted[-1, ALIKE] > _ALIKE_RUN and counted[-1, OVERDUE] < _OVERDUE_PERIODS)
