"""Ridges: the maxima of the rescaled scalogram across scale, followed through time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import kernel
from dsp.reading import Signal
from dsp.wavelet.whole import Transform

# What a followed ridge pays to move an octave, in seconds spent at 1/e of the strongest amplitude.
OCTAVE_COST_S = 3.0
# No row counts as weaker than this share of the strongest, so a ridge can cross a hole.
FLOOR = 0.01


@dataclass(frozen=True, eq=False)
class Ridge:
    """One value of each kind for each sample of the transformed signal."""

    times_s: Signal
    rows: NDArray[np.intp]
    frequency_hz: Signal
    amplitude: Signal
    phase: Signal  # unwrapped

    def crests_s(self) -> Signal:
        """The times at which the phase completes a turn: each beat, or each breath."""
        turns = np.maximum.accumulate(self.phase) / (2 * np.pi)
        return np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, self.times_s)


def ridge_points(plane: Transform) -> NDArray[np.bool_]:
    """Where the rescaled scalogram is higher than in both neighbouring rows."""
    height = plane.rescaled
    points = np.zeros(height.shape, bool)
    points[1:-1] = (height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])
    return points


def follow_ridge(plane: Transform, low_hz: float = 0.0, high_hz: float = np.inf) -> Ridge:
    """The strongest connected ridge between two frequencies."""
    band = np.flatnonzero((plane.frequencies_hz >= low_hz) & (plane.frequencies_hz <= high_hz))
    if not band.size:
        raise ValueError(f"the transform has no frequency from {low_hz:g} to {high_hz:g} Hz")
    level = np.log(plane.amplitude + np.finfo(np.float32).tiny).astype(float)
    octaves = np.log2(plane.frequencies_hz)
    gains = np.maximum(level[band] - level[band].max(axis=0), np.log(FLOOR)) / plane.rate_hz
    rows = band[_best_path(np.ascontiguousarray(gains.T), OCTAVE_COST_S * octaves[band])]

    # The path cuts corners to save its cost; the ridge itself is the crest beside it.
    columns, top = np.arange(rows.size), octaves.size - 1
    for _ in range(band.size):
        near = np.clip(rows + np.array([[0], [-1], [1]]), band[0], band[-1])
        rows, before = near[level[near, columns].argmax(axis=0), columns], rows
        if (rows == before).all():
            break
    left, middle, right = level[np.clip(rows + np.array([[-1], [0], [1]]), 0, top), columns]
    shift = vertex(left, middle, right)
    return Ridge(
        plane.times_s,
        rows,
        2 ** np.interp(rows + shift, np.arange(top + 1), octaves),
        np.exp(middle + shift * (right - left) / 4),
        np.unwrap(np.angle(plane.coefficients[rows, columns]).astype(float)),
    )


def vertex(left: Signal, middle: Signal, right: Signal) -> Signal:
    """How far from the middle of three points their parabola peaks, within half a step."""
    bend = np.maximum(2 * middle - left - right, 1e-12)
    return np.asarray(np.clip((right - left) / (2 * bend), -0.5, 0.5))


def _best_path(gains: Signal, places: Signal) -> NDArray[np.intp]:
    """The row in each column that gains most in all, less the distance moved between places."""
    came_from, total = np.empty(gains.shape, np.intp), np.zeros(len(places))
    _gather(gains, places, came_from, total)
    path = np.full(len(gains), total.argmax())
    for column in range(len(path) - 1, 0, -1):
        path[column - 1] = came_from[column, path[column]]
    return path


@kernel
def _gather(gains: Signal, places: Signal, came_from: NDArray[np.intp], total: Signal) -> None:
    """Fill in the most that a path to each last row gains, and each step's best origin."""
    columns, rows = gains.shape
    for column in range(columns):
        source = came_from[column]
        for row in range(rows):
            source[row] = row
        for row in range(1, rows):
            moved = total[row - 1] - (places[row] - places[row - 1])
            if moved > total[row]:
                total[row], source[row] = moved, source[row - 1]
        for row in range(rows - 2, -1, -1):
            moved = total[row + 1] - (places[row + 1] - places[row])
            if moved > total[row]:
                total[row], source[row] = moved, source[row + 1]
        for row in range(rows):
            total[row] += gains[column, row]
