"""Products of small matrices, for the two learned filters and their evidence."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.kernel import COMPILED, kernel

Floats = NDArray[np.float32]

_LANES = 16  # a row of a multiple of this length is multiplied about a quarter faster


def padded(length: int) -> int:
    """The length to give a row for `products`, by adding zeros."""
    return length + -length % _LANES


def flat(table: NDArray[np.floating]) -> Floats:
    """A table for `products`, with room for a padded row to reach past its end."""
    return np.append(table, np.zeros(_LANES)).astype(np.float32)


def _by_numpy(rows: Floats, table: Floats, step: int, out: Floats) -> None:
    np.matmul(rows, sliding_window_view(table, rows.shape[1])[::step][: out.shape[1]].T, out)


@kernel
def _by_fives(rows: Floats, table: Floats, step: int, out: Floats) -> None:
    for r in range(0, len(rows) - 4, 5):
        for j in range(out.shape[1]):
            a = b = c = d = e = np.float32(0)
            part = table[j * step :]
            for k in range(rows.shape[1]):
                x = part[k]
                a, b, c = a + x * rows[r, k], b + x * rows[r + 1, k], c + x * rows[r + 2, k]
                d, e = d + x * rows[r + 3, k], e + x * rows[r + 4, k]
            out[r, j], out[r + 1, j], out[r + 2, j], out[r + 3, j], out[r + 4, j] = a, b, c, d, e


# Fill `out[r, j]` with `rows[r]` times the table from `j * step` on. A step of 1 slides the rows
# along the table. Rows come in fives: for so few, numpy spends longer repacking than multiplying.
products = _by_fives if COMPILED else _by_numpy


@kernel
def rectify(drive: Floats, weights: Floats, shared: Floats, bias: Floats, out: Floats) -> None:
    """A layer: each column's own drive, and that of what all share, where the sum is positive."""
    for k in range(len(drive)):
        common = bias[k]
        for j in range(len(shared)):
            common += weights[k, j] * shared[j]
        for i in range(drive.shape[1]):
            out[k, i] = max(drive[k, i] + common, np.float32(0))
