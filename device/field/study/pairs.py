"""Our readings beside the reference's, and their figures: of one comparison or a whole study."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from device.errors import BadInput
from device.field.study.lag import Lag, Search, align
from device.field.study.statistics import agreement
from ui.agreement import LABELS, LOW_SPO2, SAFE_SPO2, Agreement, Pairs
from ui.readings import Readings

Rows = NDArray[np.bool_]

SPO2_RANGES = {
    "90 to 100": (90, math.inf),
    "80 to 90": (80, 90),
    "70 to 80": (70, 80),
    "under 70": (0, 70),
}
PERFUSION = {"2 or more": (2, math.inf), "1 to 2": (1, 2), "under 1": (0, 1)}


class NoPairs(BadInput):
    def __init__(self) -> None:
        super().__init__(
            "the reference has no reading during the recording; check --lag, --ref-time"
        )


def pair(ours: Readings, reference: Readings, search: Search) -> tuple[Lag, Pairs]:
    """`ours` has a row for every second."""
    lag, aligned = align(ours, reference, search)
    if not any(np.isfinite(values).any() for values in aligned.values()):
        raise NoPairs
    pairs = {"t": ours.t}
    for name in LABELS:
        theirs = aligned.get(name, np.full(len(ours.t), np.nan))
        pairs |= {name: ours.column(name), f"ref_{name}": theirs}
    return lag, pairs | {name: ours.column(name) for name in ("pi", "ratio")}


def figures(pairs: Pairs, name: str, rows: Rows | slice = slice(None)) -> Agreement:
    """Of one vital. People count where the pairs have a column `person`."""
    ours, reference = pairs[name][rows], pairs[f"ref_{name}"][rows]
    person = pairs["person"][rows].astype(np.intp) if "person" in pairs else None
    found = agreement(ours, reference, person)
    if name != "spo2":
        return found
    lows = ours[(reference <= LOW_SPO2) & np.isfinite(ours)]
    # Judged as it is shown: 89.5 shows as 90.
    return replace(found, lows=len(lows), hidden_lows=int(np.sum(lows >= SAFE_SPO2 - 0.5)))


def ranges(values: NDArray[np.float64], ends: Mapping[str, tuple[float, float]]) -> dict[str, Rows]:
    """The rows in each range that has any."""
    inside = {label: (values >= low) & (values < high) for label, (low, high) in ends.items()}
    return {label: rows for label, rows in inside.items() if rows.any()}


def with_reference(pairs: Pairs) -> Pairs:
    rows = np.isfinite([pairs[f"ref_{name}"] for name in LABELS]).any(axis=0)
    return {name: column[rows] for name, column in pairs.items()}


def csv_lines(columns: Mapping[str, NDArray[np.generic]]) -> Iterator[bytes]:
    """Numbers keep every digit, so that they read back to the same figures. Texts are our own."""
    yield f"{','.join(columns)}\n".encode()
    for row in zip(*columns.values(), strict=True):
        cells = ("" if cell != cell else str(cell).removesuffix(".0") for cell in row)
        yield f"{','.join(cells)}\n".encode()
