"""The commands. Each that is interrupted goes on from where it was when it is run again."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import typer

from dsp.network import load_weights, save_weights
from training import breathing, pulse, spo2
from training.fit import fit
from training.mix import make_mix
from training.records import FOLDS, read_records
from training.simulation.chance import Dice
from training.simulation.scenes import episode
from training.tables import tables

RECIPES = {"pulse": pulse.RECIPE, "spo2": spo2.RECIPE, "breathing": breathing.RECIPE}
_WORK = Path("build/training")

app = typer.Typer(add_completion=False, no_args_is_help=True)
Network = Annotated[Literal["pulse", "spo2", "breathing"], typer.Argument()]
Folders = Annotated[
    list[Path] | None, typer.Argument(exists=True, file_okay=False, help="Of records.")
]
Work = Annotated[Path, typer.Option(help="Holds the mix and the checkpoints.")]
Size = Annotated[int | None, typer.Option(min=FOLDS, help="If not as for the shipped weights.")]


@app.command()
def train(
    network: Network,
    folders: Folders = None,
    episodes: Size = None,
    steps: Size = None,
    work: Work = _WORK,
    start: Annotated[Path | None, typer.Option(help="Weights to go on from.")] = None,
    out: Annotated[Path | None, typer.Option(help="If not over the shipped weights.")] = None,
) -> None:
    """Mix episodes from simulated people and any records, and fit the weights to them."""
    recipe = RECIPES[network]
    first = start and _or_exit(load_weights, start, recipe.network.LABELS)
    records = _or_exit(read_records, folders or [], recipe.reference)
    mix = make_mix(recipe, records, episodes or recipe.episodes, work)
    out = out or recipe.network.WEIGHTS_FILE
    weights = fit(recipe, mix, steps or recipe.steps, None, _report, first)
    save_weights(out, weights, recipe.network.LABELS)
    print(f"the weights are in {out}")


@app.command()
def score(
    network: Network, folders: Folders = None, weights: Path | None = None, episodes: Size = None
) -> None:
    """Score weights on records or, without any, on simulated episodes that no mix holds."""
    recipe = RECIPES[network]
    loaded = _or_exit(load_weights, weights or recipe.network.WEIGHTS_FILE, recipe.network.LABELS)
    dice = [Dice(np.random.default_rng((1, number))) for number in range(episodes or 100)]
    families = {"simulated": recipe.scenes, "scrubbing, never trained on": {"scrubbing": 1.0}}
    records = _or_exit(read_records, folders or [], recipe.reference) or [
        episode(x, [], scenes).record(name) for name, scenes in families.items() for x in dice
    ]
    print(tables(network, records, lambda _: loaded))


@app.command()
def cross_validate(
    network: Network,
    folders: Annotated[list[Path], typer.Argument(exists=True, file_okay=False)],
    also: Annotated[list[Path] | None, typer.Option(help="Score these, but fit to none.")] = None,
    episodes: Size = None,
    steps: Size = None,
    work: Work = _WORK,
) -> None:
    """Score each third of the people with weights that were fitted without them."""
    recipe = RECIPES[network]
    records = _or_exit(read_records, folders + (also or []), recipe.reference)
    fitted = [one for one in records if one.collection in {folder.name for folder in folders}]
    mix = make_mix(recipe, fitted, episodes or recipe.episodes, work)
    without = [fit(recipe, mix, steps or recipe.steps, fold, _report) for fold in range(FOLDS)]
    print(tables(network, records, lambda record: without[record.fold]))


def _or_exit(read: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return read(*arguments)
    except (ValueError, OSError) as error:
        typer.echo(error, err=True)
        raise typer.Exit(2) from None


def _report(step: int, loss: float) -> None:
    typer.echo(f"step {step}: loss {loss:.3f}", err=True)


if __name__ == "__main__":
    app()
