"""What lies between the tall upstrokes: a dicrotic wave, or a weak beat that should be counted.

A dicrotic wave comes early and is broad. A premature beat comes later. An alternating one lies
just midway, and is as sharp as its neighbours.
"""

import math

import numpy as np

from dsp.kernel import kernel
from dsp.pulse.beats import Upstrokes
from dsp.reading import RATE_HZ, Signal

PARTS = ("early", "late", "last", "midway")
_LATE, _LAST = 0.41 * RATE_HZ, 0.7 * RATE_HZ  # after the tall upstroke
_MIDWAY = 0.025 * RATE_HZ  # about the jitter of a steepest point


@kernel
def between(upstrokes: Upstrokes, slope: Signal) -> Signal:
    """For each of PARTS, the mean size of the largest wave there. The last counts only if sharp."""
    sums, largest, cycles, tall = np.zeros(len(PARTS)), np.zeros(len(PARTS)), 1e-9, -1
    for end in range(len(upstrokes)):
        if upstrokes[end]["size"] < 0.6:
            continue
        first, last = upstrokes[tall]["time"], upstrokes[end]["time"]
        strong, reach = int(first + 0.5), int((last - first) / 4)
        for one in upstrokes[tall + 1 : end if tall >= 0 else 0]:
            part = int(one["time"] > first + _LATE) + int(one["time"] > first + _LAST)
            largest[part] = max(largest[part], one["bend"])
            if abs(one["time"] - (first + last) / 2) < _MIDWAY and strong > reach:
                weak, xx, xy, yy = int(one["time"] + 0.5), 1e-150, 0.0, 1e-150
                for i in range(1 - reach, reach):
                    x = slope[strong + i - 1] - 2 * slope[strong + i] + slope[strong + i + 1]
                    y = slope[weak + i - 1] - 2 * slope[weak + i] + slope[weak + i + 1]
                    xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
                largest[-1] = one["bend"] * max(xy / math.sqrt(xx * yy), 0.0) ** 4
        for part in range(len(PARTS)):
            sums[part], largest[part] = sums[part] + math.sqrt(min(largest[part], 2.0)), 0.0
        cycles, tall = cycles + (tall >= 0), end
    for part in range(len(PARTS)):
        sums[part] /= cycles
    return sums
