"""The commands that rebuild the weights, on records of the simulated finger."""

import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from drivers.mock.finger import record
from drivers.mock.scenario import Scenario
from dsp.network import load_weights
from training import __main__ as commands
from training import fit, mix
from training.records import FOLDS, NOBODY, read_records

each_network = pytest.mark.parametrize("recipe", commands.RECIPES.values(), ids=commands.RECIPES)


def command(*arguments):
    return CliRunner().invoke(commands.app, [str(argument) for argument in arguments])


def table(output, title):
    """Each row's figures, by its name."""
    lines = output[output.index(f"| {title} |") :].split("\n\n")[0].splitlines()[2:]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line]
    return {name: [float(cell or "nan") for cell in cells] for name, *cells in rows}


def write_records(folder, *names):
    folder.mkdir()
    counts = np.transpose(record(Scenario(), 120, 50))
    for name in names:
        np.savetxt(folder / f"{name}.csv.gz", counts, "%d", ",", header="red,ir", comments="")
        (folder / f"{name}.json").write_text(json.dumps({"fs": 50, "polarity": "light"}))
        rows = "".join(f"{t},72,15,97\n" for t in range(121))
        (folder / f"{name}.ref.csv").write_text(f"t,pulse_bpm,resp_bpm,spo2\n{rows}")
    return folder


@pytest.fixture
def people(tmp_path):
    return write_records(tmp_path / "people", "ann", "bob", "cy")


@each_network
def test_a_brief_training_gives_weights_that_read_a_steady_finger(recipe, people, tmp_path):
    out, sizes = tmp_path / "weights.npz", ("--episodes", 12, "--steps", 150)
    done = command("train", recipe.name, people, *sizes, "--work", tmp_path, "--out", out)
    assert done.exit_code == 0, done.output
    scored = command("score", recipe.name, people, "--weights", out).stdout
    if recipe.name == "pulse":
        right, wrong, _ = table(scored, "Pulse")["people"]
    elif recipe.name == "spo2":
        right, _, wrong = table(scored, "SpO2")["people"]
    else:
        right, _, wrong = table(scored, "Respiration")["people"]
    assert right > 80 and wrong == 0


def test_an_interrupted_training_goes_on_to_the_same_weights(tmp_path):
    recipe, made = commands.RECIPES["breathing"], []

    def example(dice, episode):
        made.append(episode)
        if len(made) == 3:
            raise KeyboardInterrupt
        return recipe.example(dice, episode)

    with pytest.raises(KeyboardInterrupt):
        mix.make_mix(replace(recipe, example=example), [], 4, tmp_path / "cut")
    cut = mix.make_mix(replace(recipe, example=example), [], 4, tmp_path / "cut")
    assert len(made) == 5

    def interrupt(step, _loss):
        raise KeyboardInterrupt

    steps = []
    with pytest.raises(KeyboardInterrupt):
        fit.fit(recipe, cut, 210, None, interrupt)
    resumed = fit.fit(recipe, cut, 210, None, lambda step, _loss: steps.append(step))
    whole = fit.fit(recipe, mix.make_mix(recipe, [], 4, tmp_path / "whole"), 210, None, print)
    assert steps == [210]
    assert all((resumed[name] == whole[name]).all() for name in whole)


def test_a_mix_of_other_records_is_replaced(people, tmp_path):
    recipe = replace(commands.RECIPES["pulse"], scenes={"recorded": 1})
    (simulated,) = mix.make_mix(recipe, [], 1, tmp_path)
    assert np.load(simulated)["fold"] == NOBODY
    (real,) = mix.make_mix(recipe, read_records([people], "pulse_bpm"), 1, tmp_path)
    assert np.load(real)["fold"] in range(FOLDS)
    assert not simulated.exists()


def test_cross_validation_scores_each_person_by_the_weights_without_them(
    people, tmp_path, monkeypatch
):
    shipped = commands.RECIPES["pulse"].network.shipped_weights()

    def blind_but_without_bob(_recipe, _mix, _steps, leave_out, _report):
        return {name: x * (leave_out == 1) for name, x in shipped.items()}

    monkeypatch.setattr(commands, "fit", blind_but_without_bob)
    also = [f"--also={write_records(tmp_path / name, name)}" for name in ("bob", "cy")]
    done = command("cross-validate", "pulse", people, *also, "--episodes", 3, "--work", tmp_path)
    right = {name: row[0] for name, row in table(done.stdout, "Pulse").items()}
    assert right == {"people": 33.33, "bob": 100, "cy": 0}
    assert table(done.stdout, "SpO2")["bob"] == [100, pytest.approx(0, abs=0.3), 0]
    assert table(done.stdout, "Alarms")["bob"][:2] == [0, 0]
    assert table(done.stdout, "Alarms")["cy"][:2] == [0, 100]


def test_a_fit_never_sees_the_people_that_it_leaves_out(people, tmp_path):
    recipe = replace(commands.RECIPES["breathing"], scenes={"recorded": 1})
    paths = mix.make_mix(recipe, read_records([people], "resp_bpm"), 6, tmp_path)
    fold = int(np.load(paths[0])["fold"])
    for path in paths:
        if (arrays := dict(np.load(path)))["fold"] == fold:
            mix.save(path, arrays | {"labels": arrays["labels"] * np.nan})
    assert np.isfinite(fit.fit(recipe, paths, 10, fold, print)["first"]).all()
    assert np.isnan(fit.fit(recipe, paths, 10, None, print)["first"]).any()


@each_network
def test_weights_refuse_other_features(recipe):
    path, labels = recipe.network.WEIGHTS_FILE, list(recipe.network.LABELS)
    assert len(set(labels)) == len(labels)
    assert load_weights(path, labels)
    for others in ([*labels, "trial"], labels[1:], labels[::-1], [f"{labels[0]}1", *labels[1:]]):
        with pytest.raises(ValueError, match="other features"):
            load_weights(path, others)


def test_a_record_without_its_samples_is_refused_by_name(people):
    (people / "bob.csv.gz").unlink()
    refused = command("train", "pulse", people)
    assert refused.exit_code == 2
    assert "bob" in refused.stderr
