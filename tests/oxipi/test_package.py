"""`import oxipi`, beside the commands whose results it must give."""

import io
import json
import pickle
import pydoc
import subprocess
import sys
import warnings
from pathlib import Path

import joblib
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest

import oxipi
from drivers.mock.finger import record
from drivers.mock.scenario import Scenario
from tests.device.conftest import command  # noqa: F401
from tests.device.files.support import save, save_light
from tests.device.files.test_devices import viatom
from tests.device.outputs.web.rig import second, store

pytestmark = pytest.mark.filterwarnings("error::oxipi.InputWarning")

DIP = Scenario(spo2=((20, 97), (30, 88), (40, 88), (50, 97)))
RED, IR = np.round(record(DIP, 70))
VITALS = ["t", "spo2", "pulse_bpm", "resp_bpm", "pi", "status"]


@pytest.fixture(scope="module")
def result():
    return oxipi.analyze(IR, RED, fs=100)


@pytest.fixture
def run(command):  # noqa: F811
    save_light(Path("a.csv"), (RED, IR))
    return command


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_readings_beats_and_summary_are_the_commands(run, result):
    readings = table(run("analyze", "a.csv", "--fs=100", "--beats=b.csv").out)
    assert list(result.readings) == list(readings)
    pd.testing.assert_frame_equal(result.readings[VITALS], readings[VITALS])
    clean, written = result.beats[result.beats.clean], pd.read_csv("b.csv")
    for name in ("peak_s", "interval_ms", "prv_rmssd_ms"):
        assert clean[name].tolist() == pytest.approx(written[name].tolist(), abs=0.06, nan_ok=True)
    [row] = table(run("analyze", "a.csv", "--fs=100", "--summary").out).to_dict("records")
    row = {name: None if pd.isna(value) else value for name, value in row.items()}
    assert row == pytest.approx(result.summary | {"file": "a.csv"})
    assert (len(result.dips), row["dips_4"], row["lowest_spo2"]) == (1, 1, pytest.approx(88, abs=1))


def test_an_odi_is_the_reports(run):
    knots = [
        (start + at, v) for start in range(30, 600, 60) for at, v in ((0, 97), (6, 92), (12, 97))
    ]
    save_light(Path("long.csv"), record(Scenario(spo2=tuple(knots)), 620, 25))
    report = json.loads(run("report", "long.csv", "--fs=25", "--json").out)
    found = oxipi.analyze("long.csv", fs=25)
    assert found.dips.start_s.tolist() == [dip["start_s"] for dip in report["desaturations"]]
    assert found.summary["odi_3"] == report["odi_3"] > 30


TIMES = pd.date_range("2026-03-01 22:00", periods=len(IR), freq="10ms")
FORMS = {
    "lists": lambda: oxipi.analyze(IR.tolist(), RED.tolist(), fs=100),
    "whole numbers": lambda: oxipi.analyze(IR.astype("u4"), red=RED[:, None], fs=100),
    "Series": lambda: oxipi.analyze(pd.Series(IR, TIMES), pd.Series(RED, TIMES)),
    "elapsed": lambda: oxipi.analyze(pd.DataFrame({"IR": IR, "Red": RED}, TIMES - TIMES[0])),
    "zoned": lambda: oxipi.analyze(pd.Series(IR, TIMES.tz_localize("CET")), RED),
    "columns": lambda: oxipi.analyze(
        pd.DataFrame({"a": RED, "b": IR, "c": "x y"}), "a", ir=2, fs=100
    ),
    "a path": lambda: oxipi.analyze(Path("a.csv"), fs=100),
    "read": lambda: oxipi.analyze(oxipi.read("a.csv", fs=100)),
    "npy": lambda: np.save("a.npy", [RED, IR]) or oxipi.analyze("a.npy", 1, ir=2, fs=100),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_of_the_samples_gives_the_same(name, run, result):
    pd.testing.assert_frame_equal(FORMS[name]().readings, result.readings)


@pytest.mark.parametrize("wave", [-np.log(IR / IR.max()) + 0.01, (IR.mean() - IR) / IR.std()])
def test_a_pleth_is_known_as_one(wave):
    summary = oxipi.analyze(wave, fs=100).summary
    assert (summary["mean_pulse_bpm"], summary["mean_pi"]) == (pytest.approx(72, abs=1), None)


def test_samples_may_be_missing_from_the_start():
    late = oxipi.analyze(*(np.r_[np.full(900, np.nan), channel] for channel in (IR, RED)), fs=100)
    assert (late.summary["duration_s"], late.summary["dips_4"]) == (79, 1)


def test_beats_in_movement_are_listed_but_not_clean_and_variability_is_withheld():
    shaking = ((0, 0), (60, 0), (61, 4))
    found = oxipi.analyze(*record(Scenario(shaking=shaking), 120)[::-1], fs=100)
    early, late = (found.beats.clean[found.beats.steepest_s // 60 == half] for half in (0, 1))
    assert (early.mean() > 0.9, late.mean() < 0.3, len(late) > 30) == (True, True, True)
    assert (found.hrv["rmssd_ms"], found.hrv["usable_share"] < 0.7) == (None, True)
    assert found.hrv_windows(60).rmssd_ms.notna().tolist() == [True, False]


def test_warnings_and_errors_have_the_commands_words(run):
    with pytest.warns(oxipi.InputWarning, match="swapped") as caught:
        oxipi.analyze(RED, IR, fs=100)
    assert caught[0].filename == __file__
    with pytest.raises(oxipi.BadInput) as error:
        oxipi.analyze("a.csv")
    assert run("analyze", "a.csv").err == f"oxipi: {error.value}\n"


@pytest.mark.parametrize(
    "arguments",
    [([],), (IR[:50],), (IR, RED[1:]), (np.c_[IR, RED],), (["a", "b"],), (None,), ("a.csv", RED)],
    ids=range(7),
)
def test_bad_samples_are_refused(arguments):
    with warnings.catch_warnings(action="ignore"), pytest.raises(oxipi.BadInput):
        oxipi.analyze(*arguments, fs=100)


def test_a_rings_night_is_read_summed_up_and_drawn(run):
    path = save(Path("ring"), viatom())
    assert (len(night := oxipi.read(path)), night.spo2.count()) == (240, 220)
    found = oxipi.analyze(path)
    assert (found.summary["usable_s"], len(found.beats), found.hrv["rmssd_ms"]) == (220, 0, None)
    assert table(run("analyze", "ring", "--summary").out).usable_s.tolist() == [220]
    assert len(found.plot().axes) == 2


def test_compare_is_the_commands(run, result):
    reference = result.readings[["t", "spo2", "pulse_bpm"]] + [3, 1, 0]
    reference.to_csv("r.csv", index=False)
    wanted = json.loads(run("compare", "a.csv", "r.csv", "--fs=100", "--json").out)
    for theirs in ("r.csv", reference):
        found = json.loads(json.dumps(oxipi.compare(result, theirs)))
        assert (found["spo2"], found["lag"]) == (wanted["spo2"], wanted["lag"])
    assert (wanted["spo2"]["bias"], wanted["lag"]["seconds"]) == (pytest.approx(-1), 3)


def test_the_store_gives_what_was_shown(tmp_path):
    store(tmp_path, map(second, range(1, 701)))
    kept = oxipi.Store(tmp_path)
    [session] = kept.sessions().itertuples()
    assert (session.kind, session.duration_s, len(kept.sessions())) == ("night", 700, 1)
    night = pickle.loads(pickle.dumps(kept.open(session.id)))
    assert (len(night.readings), night.summary["mean_spo2"]) == (700, 97)


def test_a_cohort_spreads_over_workers(result):
    work = (joblib.delayed(oxipi.analyze)(IR, RED, fs=100) for _ in range(2))
    for found in joblib.Parallel(n_jobs=2)(work):
        assert found.summary == result.summary
        pd.testing.assert_frame_equal(found.beats, result.beats)


def test_a_batch_names_a_bad_file_and_goes_on(run):
    save_light(Path("=b.csv"), (RED[:3000], IR[:3000]))
    arguments = (
        "analyze",
        "a.csv",
        "lost.csv",
        "=b.csv",
        "--fs=100",
        "--summary",
        "--beats=beats.csv",
    )
    done, beats = run(*arguments), Path("beats.csv").read_text()
    assert (done.status, "lost.csv" in done.err) == (2, True)
    assert table(done.out)[["file", "duration_s"]].values.tolist() == [
        ["a.csv", 70],
        ["'=b.csv", 30],
    ]
    assert table(beats).groupby("file", sort=False).size().tolist() == list(
        table(done.out).clean_beats
    )
    assert (run(*arguments, "--jobs=2").out, Path("beats.csv").read_text()) == (done.out, beats)


def test_help_and_repr_are_short(result):
    assert len(repr(result)) < 160
    assert len(pydoc.render_doc(oxipi.Settings, renderer=pydoc.plaintext)) < 3000


def test_the_service_never_imports_pandas():
    program = (
        "import sys, device.cli, device.service.session, oxipi; sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_the_notebook_runs_and_shows_its_plot(tmp_path):
    notebook = nbformat.read(Path(__file__).parents[2] / "docs/examples/oxipi.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
