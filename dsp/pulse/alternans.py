"""Weak beats between strong ones, which the belief takes for dicrotic waves once they are small.

A dicrotic wave can lie near the middle of the cycle too. But a beat lies just there, and its
upstroke is as sharp as its neighbours'.
"""

import math

from dsp.kernel import kernel
from dsp.pulse.beats import Upstrokes
from dsp.reading import RATE_HZ, Signal

_MIDWAY = 0.025 * RATE_HZ  # samples: about the jitter of a steepest point
_LEAST_SLOPE = 0.18  # of the strong beat's; under this every ripple would count
_ALIKE = 0.7  # the correlation of the two upstrokes' curvature
_SHARE, _LEAST_CYCLES = 0.5, 3  # it must be so in half of the window's cycles


@kernel
def alternates(beats: Upstrokes, upstrokes: Upstrokes, slope: Signal) -> bool:
    """Whether a weak beat lies between these beats."""
    found = k = 0
    for b in range(len(beats) - 1):
        first, last = beats[b]["time"], beats[b + 1]["time"]
        middle, reach = (first + last) / 2, int((last - first) / 4)
        while upstrokes[k]["time"] < middle - _MIDWAY:
            k += 1
        strong, weak = int(first + 0.5), int(upstrokes[k]["time"] + 0.5)
        if upstrokes[k]["time"] > middle + _MIDWAY or strong <= reach:
            continue
        xx = xy = yy = 1e-150
        for i in range(1 - reach, reach):
            x = slope[strong + i - 1] - 2 * slope[strong + i] + slope[strong + i + 1]
            y = slope[weak + i - 1] - 2 * slope[weak + i] + slope[weak + i + 1]
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        if slope[weak] > _LEAST_SLOPE * slope[strong] and xy > _ALIKE * math.sqrt(xx * yy):
            found += 1
    return found >= max(_SHARE * (len(beats) - 1), _LEAST_CYCLES)
