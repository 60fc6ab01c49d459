"""From listed recordings to a table of features."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from device.config import Config
from device.errors import BadInput
from device.field.analysis import find_beats
from device.field.analyze import Method
from device.field.classify.labels import Entry
from device.field.pieces import steps
from device.files import ReadOptions, open_recording
from device.files.progress import progress_bar
from device.files.safe import printable
from dsp.calibration import GENERIC
from dsp.reading import Signal

log = logging.getLogger(__name__)

COVARIATE = "covariate:"  # before a covariate's name, so that none can clash with a feature's
# A feature is used if this share of the recordings have it. The rest are given its median.
_COMMON = 0.8


@dataclass(frozen=True)
class Table:
    """A row for each recording."""

    names: tuple[str, ...]
    values: Signal
    labels: NDArray[np.str_]
    people: NDArray[np.str_]

    def rows(self, chosen: NDArray[np.bool_]) -> "Table":
        return Table(self.names, self.values[chosen], self.labels[chosen], self.people[chosen])


def measure_all(
    entries: Sequence[Entry], covariates: Sequence[str], frequency_hz: float | None
) -> list[dict[str, float] | None]:
    """Each recording's features by name; None for one without a pulse."""
    # A model gives the same answers on every machine, however that is configured.
    method = Method(ReadOptions(), Config(), GENERIC, (), has_config=True, hints=False)
    found = []
    with progress_bar(f"{len(entries)} recordings") as show:
        for entry in entries:
            given = {COVARIATE + n: v for n, v in zip(covariates, entry.covariates, strict=True)}
            recording = open_recording(entry.path, entry.options)
            measured = list(steps(recording, method, False, len))
            # Models of version 1 were trained without the beats that lie under mains hum.
            features = find_beats(measured, frequency_hz, hum_is_noise=True).features
            found.append(features | given if features else None)
            show(len(found) / len(entries))
    return found


def tabulate(
    entries: Sequence[Entry], found: Sequence[dict[str, float] | None], names: Sequence[str]
) -> Table:
    """The recordings that have a pulse, and those of the named features that most of them have."""
    usable = [(e, f) for e, f in zip(entries, found, strict=True) if f]
    if lost := [entry.name for entry, f in zip(entries, found, strict=True) if not f]:
        log.warning("no usable pulse, so left out: %s", printable(", ".join(lost)))
    if not usable:
        raise BadInput("no recording has a usable pulse; check --fs and --polarity")
    values = np.array([[features[name] for name in names] for _, features in usable])
    common = np.isfinite(values).mean(axis=0) >= _COMMON
    if rare := [name for name, keep in zip(names, common, strict=True) if not keep]:
        log.warning("too few recordings have these, so not used: %s", printable(", ".join(rare)))
    if not common.any():
        raise BadInput("the recordings are too short for these features; choose other --features")
    return Table(
        tuple(name for name in names if name not in rare),
        values[:, common],
        np.array([entry.label for entry, _ in usable]),
        np.array([entry.person for entry, _ in usable]),
    )
