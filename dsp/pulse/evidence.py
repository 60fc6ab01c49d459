"""What the last seconds say for and against each rate. Training and the device share this code.

Nothing here decides anything, and nothing depends on the signal's scale. The small numbers below
only bring each figure to a spread of about one: changing any of them means training again.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import kernel, times
from dsp.product import Floats, flat, padded, products
from dsp.pulse import beats
from dsp.pulse.grid import BPM, LINES_BPM, OCTAVE, RATES, TRIPLE
from dsp.reading import RATE_HZ, Signal

WINDOW = 12 * RATE_HZ  # five of the slowest beats
_SPAN = 4 * RATE_HZ  # 8 s of every other sample: enough for the lines, and the span of a reading

# The rows of the evidence at each rate, and of the evidence about the whole window, by method.
AT_RATE = {"sine": 17, "shape": 4, "likeness": 5, "colours": 19, "memory": 2, "counts": 10, "": 1}
OVERALL = {"": 2, "shape": 3, "colours": 7, "memory": 6, "counts": 5 * beats.WAYS}
LIMIT = 3.95  # no figure is larger
PROMINENT = 0.7  # a line of twice the size of the spectrum around it

# The waves whose lines are measured. The rest is red less infrared's share: where a movement is
# loud, that share is the movement's, and the rest is the pulse.
_IR, _REST, _IR_SHORT, _REST_SHORT, _RISES, _WAVES = range(6)  # the rests are the odd rows
_IR_LONG, _REST_LONG = _WAVES, _WAVES + 1

_hz = LINES_BPM / 60
# About its middle, a wave's even part holds only cosines and its odd part only sines. Multiplying
# each by its own is half the work of multiplying the whole by both.
_HALF = _SPAN // 2
_angles = 4 * np.pi / RATE_HZ * np.outer(_hz, np.arange(_HALF) + 0.5)
_COSINES, _SINES = map(flat, np.array([np.cos(_angles), -np.sin(_angles)]) * (_hz[:, None] < 12))
_ONE_SECOND = np.exp(2j * np.pi * _hz)
# A third harmonic lies a little off the grid, so its phase is turned from the middle to the end.
_off_hz = _hz[OCTAVE + TRIPLE :] - 3 * BPM / 60
_TO_THE_END = np.exp(2j * np.pi * _off_hz * (_SPAN + 1) / RATE_HZ)
# Likeness one period apart is the cosine transform of the power, here over eight harmonics.
# On this grid, one comb serves every rate: the power, highest line first, slides along it.
_COMBED = RATES + 2 * OCTAVE
_cycles = 2 ** (np.arange(len(_hz) - 1, -_COMBED, -1) / OCTAVE)
_BAND = flat(np.clip(4.5 - _cycles / 2, 0, 1))
_COMB = flat(np.cos(2 * np.pi * _cycles)) * _BAND
# A line stands out against the spectrum this far to either side.
_reach = np.maximum(30, 0.22 * LINES_BPM)
_AROUND = LINES_BPM.searchsorted([LINES_BPM - _reach, LINES_BPM + _reach]).astype(np.uint16)

# What is remembered of the whole window.
_SECONDS, _USUAL, _QUIETEST, _USUAL_RATIO, _USUAL_SHARE, _SCALE, _RATIO, _SHARE, _KEPT = range(9)
_RATE_ROWS, _OVERALL_ROWS = sum(AT_RATE.values()), sum(OVERALL.values())


class View(NamedTuple):
    """One second's look at the newest signal."""

    holes: Signal  # not zero where a sample is missing
    waves: Signal  # a row a channel
    slopes: Signal
    upstrokes: Signal
    counts: Signal
    at_rate: Floats
    overall: Floats
    lines: Floats  # the logarithm of each rate's size, and its ratio of colours

    def prominence(self, rate: int) -> float:
        """How far the best of this rate's lines stands over the spectrum around it."""
        return float(max(self.at_rate[row, rate] for row in _PROMINENT_ROWS))


class Evidence:
    def __init__(self) -> None:
        self._kept = np.zeros(_KEPT)
        self._usual = np.zeros((2, RATES), np.float32)
        self._spectra = np.zeros((2, _WAVES + 2, len(LINES_BPM)), np.float32)  # real, imaginary
        # Room for the kernels to work in.
        self._samples = np.zeros((5, _SPAN + 1))
        self._folded = np.zeros((2, _WAVES, padded(_HALF)), np.float32)
        self._combs = np.zeros((2, _WAVES, _COMBED), np.float32)
        self._power = np.zeros((_WAVES, padded(len(LINES_BPM))), np.float32)
        self._sizes = np.zeros_like(self._spectra[0])
        self._sums = np.zeros((_WAVES + 2, len(LINES_BPM) + 1))
        self._views = (*self._folded, *self._spectra[:, :_WAVES], *self._combs)

    def update(self, window: Signal) -> View:
        """Take the unbroken signal after each second: a row that marks holes, then the channels."""
        holes, waves = window[0, -WINDOW:], window[1:, -WINDOW:]
        slopes = beats.slopes_of(waves)
        slope, kept, spectra, combs = slopes[0], self._kept, self._spectra, self._combs
        upstrokes = beats.upstrokes(waves[0], slope)
        counts = beats.counts(upstrokes, slope, holes)
        overall = np.zeros(_OVERALL_ROWS, np.float32)
        _level(slopes, holes, counts, kept, self._samples, self._folded, overall)

        even, odd, real, imaginary, combed, in_band = self._views
        products(even, _COSINES, _HALF, real)
        products(odd, _SINES, _HALF, imaginary)
        power, sizes = self._power, self._sizes
        _lengthen(spectra, power, sizes, self._sums)
        products(power, _COMB, 1, combed)
        products(power, _BAND, 1, in_band)

        at_rate, lines = np.empty((_RATE_ROWS, RATES), np.float32), np.empty((2, RATES), np.float32)
        _weigh(spectra, sizes, self._sums, combs, counts, kept, self._usual, at_rate, lines)
        return View(holes, waves, slopes, upstrokes, counts, at_rate, overall, lines)


@kernel
def _level(
    slopes: Signal,
    holes: Signal,
    counts: Signal,
    kept: Signal,
    room: Signal,
    folded: Floats,
    out: Floats,
) -> None:
    """Fill in the overall evidence, and the waves: tapered, of unit rms, bursts turned down."""
    two, end = len(slopes) > 1, slopes.shape[1] - 3
    n = min(_SPAN, end // 2)
    ir, red, gain, sums, wave = room[0], room[1], room[2], room[3], room[4]
    missing = rough = energy = 0.0
    for i in range(n):
        at = end - 2 * (n - 1 - i)
        x, step = slopes[0, at], slopes[0, at] - slopes[0, at - 1]
        energy, rough, missing = energy + x * x, rough + step * step, missing + (holes[at] > 0)
        ir[i], red[i], sums[i + 1] = x, slopes[-1, at], energy
    tiny, usual = 1e-12 * energy / n + 1e-60, 0.0
    for i in range(n):
        low, high = max(i - RATE_HZ // 2, 0), min(i + RATE_HZ // 2, n)
        gain[i] = (sums[high] - sums[low]) / (high - low) + tiny
    for i in range(n):
        usual += math.sqrt(math.sqrt(math.sqrt(gain[i])))
    usual = (usual / n) ** 8.0
    xx, xy, x_sum, y_sum = 1e-60, 0.0, 0.0, 0.0
    for i in range(n):
        gain[i] = turned = 1 / math.sqrt(gain[i] + usual)
        x_sum, y_sum = x_sum + ir[i] * turned, y_sum + red[i] * turned
    for i in range(n):
        x, y = ir[i] * gain[i] - x_sum / n, red[i] * gain[i] - y_sum / n
        ir[i], red[i], xx, xy = x, y, xx + x * x, xy + x * y
    ratio, share = xy / xx, 0.0

    for row in range(_WAVES):
        rest = row % 2 == _REST
        length = n if row < _IR_SHORT or row == _RISES else min(n, _SPAN // 2)
        first, mean, second, third, fourth = max(n - length, 0), 0.0, 1e-60, 0.0, 0.0
        for i in range(length):
            x = (red[first + i] - ratio * ir[first + i]) * two if rest else ir[first + i]
            gain[i] = x = math.sqrt(max(x, 0.0)) if row == _RISES else x
            mean += x
        first = max(_SPAN - length, 0)
        for i in range(length):
            x, place = gain[i] - mean / length, (i + 0.5) * (1 / length)
            second, third, fourth = second + x * x, third + x * x * x, fourth + x * x * x * x
            wave[first + i] = x * min(6 * place * (1 - place), 1.0)
        scale, skew = 1.7 / math.sqrt(second * length), third * math.sqrt(length / second) / second
        for i in range(_HALF):
            early, late = _HALF - 1 - i, _HALF + i
            x, y = wave[late] * scale * (late >= first), wave[early] * scale * (early >= first)
            folded[0, row, i], folded[1, row, i] = x + y, x - y
        if row == _IR:
            out[2], out[3] = skew, math.log(fourth * length / (second * second) + 1) * 2 - 3
        if row == _REST and two:
            out[9], share = abs(skew), math.sqrt(second / xx)

    size, stray, seconds = 0.5 * math.log(usual), math.log(share + 0.003), kept[_SECONDS] + 1
    forgetting = 1 - max(1 / seconds, 1 / 60)
    new_size = forgetting * (size - kept[_USUAL])
    new_ratio = forgetting * (ratio - kept[_USUAL_RATIO])
    new_stray = forgetting * (stray - kept[_USUAL_SHARE])
    # The quietest that the signal has been in the last minutes is most likely the pulse alone.
    louder = max(size - kept[_QUIETEST], 0.0) * (1 - 1 / 240) * (n == _SPAN)
    kept[_SECONDS], kept[_USUAL], kept[_QUIETEST] = seconds, size - new_size, size - louder
    kept[_USUAL_RATIO], kept[_USUAL_SHARE] = ratio - new_ratio, stray - new_stray
    kept[_SCALE], kept[_RATIO], kept[_SHARE] = math.sqrt(2 * usual * xx / n), ratio, share

    out[0], out[1] = 2 - 2 * n / _SPAN, 8 * missing / n
    out[4] = math.log(rough / (energy + tiny) + 0.01) + 1.5
    if two:
        out[5], out[6], out[7] = 1.0, 2 * ratio - 1.5, math.exp(-10 * abs(ratio - 1)) * 2
        out[8], out[10], out[11] = stray / 1.5 + 1.5, 4 * new_ratio, new_stray
    for k in range(4):  # the last 1, 2, 4 and 8 s against the usual in this window
        length = min(n, RATE_HZ // 2 << k)
        out[12 + k] = 0.7 * math.log(((energy - sums[n - length]) / length + tiny) / usual)
    out[16], out[17] = 1.5 * new_size, louder
    for way in range(len(counts)):
        _, alike, uneven, unequal, overdue, cardiac = counts[way]
        k = 18 + 5 * way
        out[k], out[k + 1] = -0.8 * math.log(1.01 - alike) - 1.5, 4 * math.sqrt(uneven) - 1.5
        out[k + 2], out[k + 3], out[k + 4] = 4 * unequal - 1, overdue - 1, 5 * cardiac - 3
    for k in range(len(out)):
        out[k] = min(max(out[k], -LIMIT), LIMIT)


@kernel
def _lengthen(spectra: Floats, power: Floats, sizes: Floats, sums: Signal) -> None:
    """Add to the long spectra. Fill in each line's power and size, and running sums of roots."""
    lines = sizes.shape[1]
    for row in range(_WAVES, len(sizes)):  # windows added in phase are as one of about 16 s
        for i in range(lines):
            z = times(complex(spectra[0, row, i], spectra[1, row, i]), _ONE_SECOND[i])
            spectra[0, row, i] = 0.85 * z.real + 0.15 * spectra[0, row - _WAVES, i]
            spectra[1, row, i] = 0.85 * z.imag + 0.15 * spectra[1, row - _WAVES, i]
    for row in range(len(sizes)):
        for i in range(lines):
            real, imaginary = spectra[0, row, i], spectra[1, row, i]
            sizes[row, i] = math.sqrt(real * real + imaginary * imaginary)
        for i in range(lines):
            sums[row, i + 1] = sums[row, i] + math.sqrt(sizes[row, i])
            if row < _WAVES:
                power[row, lines - 1 - i] = sizes[row, i] * sizes[row, i] * _hz[i]


@kernel
def _weigh(
    spectra: Floats,
    sizes: Floats,
    sums: Signal,
    combs: Floats,
    counts: Signal,
    kept: Signal,
    usual: Floats,
    out: Floats,
    lines: Floats,
) -> None:
    """Fill in the evidence at each rate, in the order of AT_RATE, and the lines."""
    rates = out.shape[1]
    # Each of these says: this wave's figure, at this multiple of the rate, goes in this row.
    for k, wave, shift in _SIZES:
        for i in range(rates):
            out[k, i] = 3 * math.sqrt(sizes[wave, i + shift]) - 0.7
    for k, wave, shift in _PROMINENCES:
        for i in range(rates):
            low, high = _AROUND[0, i + shift], _AROUND[1, i + shift]
            around = (sums[wave, high] - sums[wave, low]) / (high - low)
            out[k, i] = 2 * (math.sqrt(sizes[wave, i + shift]) - around) / (around + 1e-3)
    for k, wave, shift in _LIKENESSES:
        for i in range(rates):
            out[k, i] = 2.5 * combs[0, wave, i + shift] / (combs[1, wave, i + shift] + 1e-6)

    scale, ratio, share, seconds = kept[_SCALE], kept[_RATIO], kept[_SHARE], kept[_SECONDS]
    real, imaginary = spectra[0], spectra[1]
    for i in range(rates):
        one, two, three, off = i + OCTAVE, i + 2 * OCTAVE, i + OCTAVE + TRIPLE, 0.0
        for k in range(1, -1, -1):  # the second line's ratio less the whole's, then the first's
            line = one + k * OCTAVE
            both = (
                real[_REST, line] * real[_IR, line] + imaginary[_REST, line] * imaginary[_IR, line]
            )
            off = share * both / (sizes[_IR, line] * sizes[_IR, line] + 1e-4)
            out[43 + k, i] = 3 * off / (abs(off) + 0.25)
        for wave in range(2):  # the harmonics' phases are the pulse's shape
            k, first = 17 if wave == _IR else 39, sizes[wave, one] + 1e-9
            turn = complex(real[wave, one] / first, -imaginary[wave, one] / first)
            twice = times(turn, turn)
            thrice = times(times(twice, turn), _TO_THE_END[i])
            second = times(complex(real[wave, two], imaginary[wave, two]), twice)
            third = times(complex(real[wave, three], imaginary[wave, three]), thrice)
            gain = -4 if wave == _REST and off < 0 else 4  # the line may be upside down in the rest
            by_two, by_three = first + sizes[wave, two] + 0.02, first + sizes[wave, three] + 0.02
            out[k, i], out[k + 1, i] = second.real * gain / by_two, second.imag * gain / by_two
            out[k + 2, i], out[k + 3, i] = third.real * 5 / by_three, third.imag * 5 / by_three
        size = math.log(scale * (sizes[_IR, one] + sizes[_IR, two] + 0.003))
        lines[0, i], lines[1, i] = size, 3 * min(max(ratio + off, 0.0), 2.5) if share else 0.0
        for k in range(2):  # how new this line is, over 8 s and over 45 s
            usual[k, i] += (size - usual[k, i]) / min(seconds, 45.0 if k else 8.0)
            out[45 + k, i] = 1.5 * (size - usual[k, i])
        out[57, i] = 3 * i / RATES - 1.5

    for way in range(len(counts)):
        place = OCTAVE * math.log2((counts[way, 0] + 1e-3) / BPM[0])
        for i in range(rates):
            near, far = 3 + (i - place) * (i - place), 50 + (i - place) * (i - place)
            out[47 + way, i] = 27 / (near * near)
            if way < 3:  # a count that is a few beats out still says which side to look on
                out[54 + way, i] = 2500 * (i - place) / (far * far)
    for k in range(len(out)):
        for i in range(rates):
            out[k, i] = min(max(out[k, i], -LIMIT), LIMIT)


def _rows(*groups: tuple[int, int, tuple[float, ...]]) -> NDArray[np.uint16]:
    """(row, wave, shift) for each multiple of each (first row, wave, multiples)."""
    return np.array(
        [
            (first + k, wave, round(OCTAVE * math.log2(2 * multiple)))
            for first, wave, multiples in groups
            for k, multiple in enumerate(multiples)
        ],
        np.uint16,  # an index that cannot be negative lets a loop be vectorised
    )


_SIZES = _rows(
    (0, _IR, (0.5, 1, 1.5, 2, 3)),
    (5, _IR_SHORT, (0.5, 1, 2)),
    (8, _IR_LONG, (1, 2)),
    (10, _RISES, (0.5, 1, 2)),
    (26, _REST, (0.5, 1, 2, 3)),
    (30, _REST_SHORT, (1, 2)),
    (32, _REST_LONG, (1, 2)),
)
_PROMINENCES = _rows((13, _IR, (1, 2, 3)), (16, _IR_LONG, (1,)), (34, _REST, (1, 2, 3)))
_PROMINENT_ROWS = _PROMINENCES[:, 0].tolist()
_LIKENESSES = _rows(
    (21, _IR, (0.5, 1, 2)),
    (24, _IR_SHORT, (1,)),
    (25, _RISES, (1,)),
    (37, _REST, (1,)),
    (38, _REST_SHORT, (1,)),
)
