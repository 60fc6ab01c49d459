"""Takes out of the light what the accelerometer's axes explain.

The same share is taken from both colours of a pulse that keeps step with the movement, so its
ratio survives. Axes that are calm, absent or unrelated to the light take nothing.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.pulse.beats import slopes_of
from dsp.reading import RATE_HZ, Signal

CALM_SLOPE = 0.002  # g a sample: over a chip's noise, and over the heartbeat that a hand shows
_REACH, _EVERY = 48, 3  # the light is fitted to every so many of the axes' last samples
_TAPS = 3 * (_REACH // _EVERY + 1)
_MEMORY_S, _TRUST_MEMORY_S = 25, 10
_RIDGE = 0.02


class Canceller:
    def __init__(self) -> None:
        self._gram, self._cross = np.zeros((_TAPS, _TAPS)), np.zeros((_TAPS, 2))
        self._weights, self._foreseen = np.zeros((_TAPS, 2)), np.array([0, 1e-9])

    def share(self, axes: Signal, light: Signal) -> Signal:
        """Learn from a window's newest second, and give the movement's share of all of it."""
        padded = np.concatenate([axes[:, :1].repeat(_REACH, axis=1), axes], axis=1) - axes[:, -1:]
        taps = sliding_window_view(padded, axes.shape[1], axis=1)[:, ::_EVERY].reshape(_TAPS, -1)
        x, y = (slopes_of(rows[:, -RATE_HZ - 4 :])[:, 2:-2] for rows in (taps, light[[0, -1]]))

        # Any axes fit some of the light by chance. They are trusted as far as they foresee it.
        guess = self._weights[:, 0] @ x
        newest = np.array([guess @ y[0], guess @ guess]) / (guess @ guess + y[0] @ y[0] + 1e-60)
        self._foreseen = self._foreseen * (1 - 1 / _TRUST_MEMORY_S) + newest + (0, 1e-9)
        trust = min(max(2 * self._foreseen[0] / self._foreseen[1] - 0.3, 0), 1)

        self._gram += (x @ x.T - self._gram) / _MEMORY_S
        self._cross += (x @ y.T - self._cross) / _MEMORY_S
        ridge = _RIDGE * self._gram.trace() / _TAPS + RATE_HZ * CALM_SLOPE**2
        self._weights = np.linalg.solve(self._gram + ridge * np.eye(_TAPS), self._cross)
        return np.asarray(trust * self._weights.T[: len(light)] @ taps)
