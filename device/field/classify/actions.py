"""What `oxipi classify` does for each of its three subcommands."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from device.errors import BadInput
from device.field.classify.evaluation import Evaluation
from device.field.classify.labels import Entry, column_name, read_list
from device.field.classify.measure import COVARIATE, Table, measure_all, tabulate
from device.field.classify.model import load_model, save_model
from device.field.classify.training import Recipe, check_classes, held_out_margins, train
from device.field.plots import check_plot, save_plot
from device.files import ReadOptions
from device.files.safe import csv_row, printable, refuse_overwrite
from dsp.features import FEATURE_SETS, HIGHEST_HZ, LOWEST_HZ
from ui.plots.roc import roc_figure


@dataclass(frozen=True)
class Study:
    """A list of labelled recordings, and how to learn from it."""

    path: Path
    options: ReadOptions
    features: list[str]
    covariates: list[str]
    recipe: Recipe


def plan_study(
    path: Path, options: ReadOptions, sets: str, covariates: Sequence[str], recipe: Recipe
) -> Study:
    options.check()
    chosen = [name.strip() for name in sets.split(",")]
    if not set(chosen) <= set(FEATURE_SETS):
        raise BadInput(f"--features takes any of {','.join(FEATURE_SETS)}, joined by commas")
    if recipe.reduce not in ("lda", "pca", "none"):
        raise BadInput("--reduce is lda, pca or none")
    if recipe.frequency_hz is not None and not LOWEST_HZ <= recipe.frequency_hz <= HIGHEST_HZ:
        raise BadInput(f"--frequency must be from {LOWEST_HZ:g} to {HIGHEST_HZ:g} Hz")
    if recipe.sensitivity is not None and not 0 < recipe.sensitivity <= 1:
        raise BadInput("--sensitivity is a share or a percentage, such as 0.9 or 90")
    if recipe.sensitivity is not None and recipe.positive is None:
        raise BadInput("--sensitivity needs --positive LABEL, the class that must not be missed")
    columns = list(dict.fromkeys(map(column_name, covariates)))
    if clash := {"file", "label", "person"} & set(columns):
        raise BadInput(f"the {clash.pop()} cannot be a covariate; name a column such as age")
    features = [name for group, names in FEATURE_SETS.items() if group in chosen for name in names]
    return Study(path, options, features + [COVARIATE + name for name in columns], columns, recipe)


def parse_priors(given: Sequence[str]) -> dict[str, float]:
    priors = {}
    for text in given:
        label, _, number = text.rpartition("=")
        try:
            priors[label] = float(number)
        except ValueError:
            label = ""
        if not (label and 1e-9 <= priors[label] < 1):
            raise BadInput(f"--prior takes LABEL=SHARE, such as ill=0.1, not {text[:40]!r}")
    return priors


def train_model(study: Study, output: Path) -> None:
    table, _ = _table(study, output)
    model = train(table, study.recipe)
    save_model(model, output)
    sizes = ", ".join(f"{len(c.points)} {c.label}" for c in model.classes)
    print(printable(f"Wrote {output}, trained on {sizes}."))
    print("`oxipi classify evaluate` tells how well it does on other people.")


def evaluate_study(study: Study, folds: int | None, plot: Path) -> None:
    if folds is not None and folds < 3:
        raise BadInput("--folds must be 3 or more")
    check_plot(plot)
    table, withheld = _table(study, plot)
    recipe = study.recipe
    evaluation = Evaluation(
        table, held_out_margins(table, recipe, folds), withheld, recipe.positive
    )
    print(evaluation.text(folds))
    figure = roc_figure(list(map(evaluation.roc, evaluation.judged)), evaluation.summary(folds))
    save_plot(figure, plot, ())
    print(f"\nWrote the ROC plot to {printable(str(plot))}.")


def apply_model(
    path: Path, files: Sequence[Path], listed: Path | None, options: ReadOptions
) -> None:
    options.check()
    model = load_model(path)
    if not (files or listed):
        raise BadInput("name the recordings to classify, or a CSV of them with --list")
    if files and model.covariates:
        needed = printable(", ".join(model.covariates))
        raise BadInput(f"this model needs {needed}; give a CSV of files and those with --list")
    entries = [Entry(str(file), file, options) for file in files]
    entries += read_list(listed, options, model.covariates, labelled=False) if listed else []
    rows = [["file", "label", *(f"p_{label}" for label in model.labels), "status"]]
    found = measure_all(entries, model.covariates, model.frequency_hz)
    for entry, features in zip(entries, found, strict=True):
        values = np.array([[(features or {}).get(name, np.nan) for name in model.features]])
        if status := _why_not(model.features, values[0].tolist()) if features else "no_pulse":
            rows.append([entry.name, *[""] * (len(model.labels) + 1), status])
        else:
            shares = (f"{share:.3f}" for share in model.probabilities(values)[0])
            rows.append([entry.name, model.labels[model.margins(values).argmax()], *shares, "ok"])
    sys.stdout.write(b"".join(map(csv_row, rows)).decode())


def _why_not(names: list[str], values: list[float]) -> str | None:
    """A guess from half of what the model was trained on would look as sure as any answer."""
    missing = {name for name, value in zip(names, values, strict=True) if np.isnan(value)}
    if missing == set(names) or missing & set(FEATURE_SETS["rhythm"]):
        return "too_few_beats"
    return "missing_covariate" if any(n.startswith(COVARIATE) for n in missing) else None


def _table(study: Study, output: Path) -> tuple[Table, list[str]]:
    """The features, and the labels of the recordings that gave none."""
    entries = read_list(study.path, study.options, study.covariates, labelled=True)
    refuse_overwrite(output, [study.path, *(entry.path for entry in entries)])
    # Before the long work, and again without the recordings that it had to leave out.
    check_classes([e.label for e in entries], [e.person for e in entries], study.recipe)
    found = measure_all(entries, study.covariates, study.recipe.frequency_hz)
    table = tabulate(entries, found, study.features)
    if lost := {entry.label for entry in entries} - set(table.labels):
        raise BadInput(f"no recording of class {min(lost)[:40]!r} has a usable pulse; check them")
    check_classes(table.labels.tolist(), table.people.tolist(), study.recipe)
    return table, [entry.label for entry, f in zip(entries, found, strict=True) if not f]
