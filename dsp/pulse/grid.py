"""The rates that the belief is over. They are even in the logarithm, so an octave is a shift."""

import math

import numpy as np

OCTAVE = 27  # steps; tripling a rate is then very nearly a whole number of them too
RATES = 96  # a margin around the 25 to 250 a minute that are promised


def at_multiple(multiple: float) -> slice:
    """The part of SPECTRUM_BPM that lies at this multiple of BPM, from 0.5 to 3."""
    first = round(OCTAVE * math.log2(2 * multiple))
    return slice(first, first + RATES)


SPECTRUM_BPM = 23.3 * 2 ** (np.arange(at_multiple(3).stop) / OCTAVE - 1)
BPM = SPECTRUM_BPM[at_multiple(1)]
MIN_BPM, MAX_BPM = int(BPM[0]), int(BPM[-1])
