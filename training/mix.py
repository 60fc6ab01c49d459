"""The mix: a folder with a file for each episode, holding what a network is shown and the truth."""

import hashlib
import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import track

from training.records import Record
from training.simulation.chance import Dice
from training.simulation.scenes import Episode, episode

Arrays = dict[str, NDArray[Any]]
_ROOT = Path(__file__).parents[1]
_AFTER_MIXING = ("fit.py", "tables.py")


@dataclass(frozen=True)
class Recipe:
    """What differs between the training of one network and of another."""

    name: str
    network: Any  # its module in dsp
    reference: str  # the column of a record that it learns
    scenes: dict[str, float]  # and their shares of the mix
    example: Callable[[Dice, Episode], Arrays]  # each with a row for each step in time
    loss: Callable[..., tuple[Any, Any]]  # of weights, state and a stretch of those rows
    first_state: Any
    first_biases: Arrays  # those that do not start at zero
    stretch: int  # the steps in time that a gradient reaches through
    episodes: int
    steps: int


def sources_digest(but: Iterable[Path] = (), *more: bytes) -> str:
    paths = {*_ROOT.glob("dsp/**/*.py"), *_ROOT.glob("training/**/*.py")} - {*but}
    return hashlib.sha256(b"".join([*map(Path.read_bytes, sorted(paths)), *more])).hexdigest()[:12]


def make_mix(recipe: Recipe, records: list[Record], episodes: int, work: Path) -> list[Path]:
    """Makes the episodes that are missing. A mix from other code or records is replaced."""
    harmless = [Path(recipe.network.__file__), *map(Path(__file__).with_name, _AFTER_MIXING)]
    data = (x.tobytes() for one in records for x in (one.counts, getattr(one, recipe.reference)))
    pulse = (_ROOT / "dsp/pulse/weights.npz").read_bytes() if recipe.name == "spo2" else b""
    folder = work / f"{recipe.name}_mix_{sources_digest(harmless, pulse, *data)}"
    for old in {*work.glob(f"{recipe.name}_mix_*")} - {folder}:
        shutil.rmtree(old)
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{number:05}.npz" for number in range(episodes)]
    missing = [path for path in paths if not path.exists()]
    for path in track(missing, f"mixing {len(missing)} episodes", console=Console(stderr=True)):
        dice = Dice(np.random.default_rng((0, int(path.stem))))
        drawn = episode(dice, records, recipe.scenes)
        save(path, recipe.example(dice, drawn) | {"fold": np.array(drawn.fold)})
    return paths


def save(path: Path, arrays: dict[str, Any]) -> None:
    """An interruption leaves the old file or the new one, and never half of one."""
    with (partial := path.with_suffix(".part")).open("wb") as file:
        np.savez(file, **arrays)
    partial.replace(path)
