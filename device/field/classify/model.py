"""A trained classifier: its JSON file, and Bayes' rule over smoothed class densities."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import Meta
from scipy.special import logsumexp, softmax

from device.errors import BadInput
from device.field.classify.measure import COVARIATE
from device.files.safe import printable, write_file
from dsp.features import FEATURE_SETS, HIGHEST_HZ, LOWEST_HZ
from dsp.reading import Signal

VERSION = 1
_MAX_BYTES = 100_000_000
# An outlying feature counts as this many standard deviations, so that it cannot decide alone.
_FURTHEST = 4.0

Number = Annotated[float, Meta(ge=-1e40, le=1e40)]
Positive = Annotated[float, Meta(ge=1e-40, le=1e40)]


class _Header(msgspec.Struct):
    format: Literal["oxipi-classifier"]
    version: int


class Class(msgspec.Struct, frozen=True):
    label: str
    prior: Positive
    log_cost: Number  # of missing this class, against missing another
    bandwidths: list[Positive]
    points: list[list[Number]]  # its training recordings, after the projection


class Model(msgspec.Struct, frozen=True, kw_only=True):
    format: str = "oxipi-classifier"
    version: int = VERSION
    frequency_hz: Annotated[float, Meta(ge=LOWEST_HZ, le=HIGHEST_HZ)] | None
    features: list[str]
    centres: list[Number]
    scales: list[Positive]
    projection: list[list[Number]]  # a row for each feature
    classes: Annotated[list[Class], Meta(min_length=2)]

    def __post_init__(self) -> None:
        known = {name for names in FEATURE_SETS.values() for name in names}
        if not all(name in known or name.startswith(COVARIATE) for name in self.features):
            raise ValueError("it names an unknown feature")
        heights = {len(self.features), len(self.centres), len(self.scales), len(self.projection)}
        rows = [*self.projection, *(r for c in self.classes for r in (c.bandwidths, *c.points))]
        widths = set(map(len, rows))
        empty = 0 in heights | widths or not all(c.points for c in self.classes)
        if empty or len(heights) > 1 or len(widths) > 1:
            raise ValueError("its tables do not fit each other")

    @property
    def labels(self) -> list[str]:
        return [c.label for c in self.classes]

    @property
    def covariates(self) -> list[str]:
        return [n.removeprefix(COVARIATE) for n in self.features if n.startswith(COVARIATE)]

    def log_joint(self, values: Signal) -> Signal:
        """ln(prior × density): a row for each row of `values`, and a column for each class."""
        places = standardise(values, self.centres, self.scales) @ np.array(self.projection)
        columns = []
        for c in self.classes:
            distances = (((places[:, None] - np.array(c.points)) / c.bandwidths) ** 2).sum(axis=2)
            density = logsumexp(-distances / 2, axis=1) - np.log(c.bandwidths).sum()
            columns.append(density + np.log(c.prior / len(c.points)))
        return np.array(columns).T

    def probabilities(self, values: Signal) -> Signal:
        return np.asarray(softmax(self.log_joint(values), axis=1))

    def margins(self, values: Signal) -> Signal:
        """How far each class leads its best rival, costs included. The leader is the answer."""
        risks = self.log_joint(values) + [c.log_cost for c in self.classes]
        rivals = [np.delete(risks, i, axis=1).max(axis=1) for i in range(len(self.classes))]
        return np.asarray(risks - np.array(rivals).T)


def standardise(values: Signal, centres: list[float], scales: list[float]) -> Signal:
    """A missing value becomes the centre."""
    return np.asarray(np.clip(np.nan_to_num((values - centres) / scales), -_FURTHEST, _FURTHEST))


def save_model(model: Model, path: Path) -> None:
    write_file(path, [msgspec.json.format(msgspec.json.encode(model), indent=1), b"\n"])


def load_model(path: Path) -> Model:
    cure = "make one with `oxipi classify train`"
    try:
        with path.open("rb") as file:
            text = file.read(_MAX_BYTES)
        if (version := msgspec.json.decode(text, type=_Header).version) != VERSION:
            raise BadInput(f"{path} is a model of version {version}, not {VERSION}; update oxipi")
        return msgspec.json.decode(text, type=Model)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}; {cure}") from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise BadInput(printable(f"{path} is not a model: {str(error)[:100]}; {cure}")) from None
