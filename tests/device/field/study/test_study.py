import csv
import json
import re
import zipfile

import numpy as np
import pytest

from tests.device.files.support import light, lines, save, save_light

T = np.arange(1, 121)
TRUTH = np.interp(T, [20, 50, 70, 100], [98, 80, 80, 98]).round()


def visit(folder, name, error, lag=0, t=T, shown=None):
    ours = TRUTH + error if shown is None else shown
    text = lines("{},{},{}", t, np.minimum(ours, 100), 70 + T % 2).replace("nan", "")
    save(folder / f"{name}.csv", f"t,spo2,pulse\n{text}")
    save(folder / f"{name}-ref.csv", "t,spo2,pulse\n" + lines("{},{},70", t + lag, TRUTH))
    return f"{name}.csv,{name}-ref.csv"


@pytest.fixture
def listed(tmp_path):
    """Six people with both probes. B reads 1 lower than A, and each person has an error too."""
    (folder := tmp_path / "files").mkdir()
    rows = [
        f"Ann {i},{visit(folder, f'2026-03-0{i}-{probe}', -i / 4 - lower, 3 * i)},{probe},{i % 2}"
        for i in range(1, 7)
        for lower, probe in enumerate("AB")
    ]
    return save(folder / "list.csv", "\n".join(["person,recording,reference,probe,smoker", *rows]))


def reported(command, study, *arguments):
    done = command("study", "report", study, "--json", *arguments)
    assert done.status == 0, done.err
    return json.loads(done.out)


def test_figures_by_person_group_and_range(command, listed):
    found = reported(command, listed)
    assert [each["lag_s"] for each in found["visits"][::2]] == [3, 6, 9, 12, 15, 18]
    spo2 = found["spo2"]
    assert (spo2["people"], spo2["pairs"], spo2["bias"]) == (6, 1440, pytest.approx(-1.375))
    assert -1.8 < spo2["bias_ci"][0] < -1.6
    assert found["pulse_bpm"]["bias"] == 0.5
    assert found["groups"]["smoker"]["1"]["spo2"]["bias"] == pytest.approx(-1.25)
    assert found["spo2_ranges"]["80 to 90"]["spo2"]["pairs"] == 12 * np.sum(TRUTH < 90)
    probes = found["differences"][0]
    assert (probes["second"], probes["bias_ci"]) == ("B", pytest.approx([-1, -1]))
    assert "Too few people (6)" in found["warnings"][0]


def test_coverage_and_hidden_lows_of_one_person(command, tmp_path):
    shown = np.where(T % 4 == 0, np.nan, np.where(T < 60, 89.5, 89.4))
    files = visit(tmp_path, "a", 0, shown=shown, t=T - 1)
    study = save(tmp_path / "s.csv", f"Person;Recording;Reference\nx;{files.replace(',', ';')}\n")
    found = reported(command, study, "--lag", 0)
    lows = (TRUTH <= 85) & (T % 4 > 0)
    spo2 = found["spo2"]
    assert (spo2["lows"], spo2["hidden_lows"]) == (lows.sum(), lows[T < 60].sum())
    assert (spo2["coverage_percent"], spo2["bias_ci"], spo2["limits"]) == (75, None, None)
    assert spo2["bias"] == pytest.approx(np.nanmean(shown - TRUTH))
    assert "say nothing about anybody else" in found["warnings"][0]


def figures_only(found):
    return found | {"study": "", "visits": [v | {"person": ""} for v in found["visits"]]}


@pytest.mark.parametrize("lag", [[], ["--lag", 100], ["--lag", -100]])
def test_the_archive_gives_the_same_figures_and_nothing_private(lag, command, listed, tmp_path):
    head, *rows = listed.read_text().splitlines()
    rows = [f"{row},=Ann's,2026-03-01,=1+{i % 2}," for i, row in enumerate(rows)]
    rows.append("Bob,,,A,1,,,,Bob went home")
    save(listed, "\n".join([f"{head},Notes,seen,sum,excluded", *rows]))
    done = command("study", "export", listed, "--out", "a.zip", *lag)
    assert (done.status, "Notes, seen" in done.err) == (0, True)
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        archive.extractall(tmp_path / "a")
        assert {member.date_time[0] for member in archive.infolist()} == {1980}
        everything = " ".join(f"{n} {archive.read(n).decode()}" for n in archive.namelist())
    assert not re.search(r"Ann|Bob|2026|,=", everything)
    before, after = reported(command, listed, *lag), reported(command, "a/sessions.csv")
    assert before["visits"][-1]["excluded"] == "Bob went home"
    before["visits"][-1]["excluded"] = "Another reason"
    for private in ("Notes", "seen"):
        del before["groups"][private]
    assert figures_only(after) | {"warnings": 0} == figures_only(before) | {"warnings": 0}
    pairs = list(csv.DictReader((tmp_path / "a/pairs.csv").open()))
    errors = [float(row["spo2"]) - float(row["ref_spo2"]) for row in pairs]
    assert np.mean(errors) == pytest.approx(after["spo2"]["bias"])
    described = (tmp_path / "a/README.txt").read_text()
    assert all(column in described for column in pairs[0])


def test_samples_are_measured_and_archived(command, tmp_path):
    save_light(tmp_path / "raw.csv", light(25))
    save(tmp_path / "r.csv", "t,spo2\n20,96\n")
    study = save(tmp_path / "s.csv", "person,recording,reference\nV1,raw.csv,r.csv\n")
    assert command("study", "export", study, "--fs", 100, "--out", "a.zip").status == 0
    zipfile.ZipFile(tmp_path / "a.zip").extractall(tmp_path / "a")
    found = reported(command, "a/sessions.csv")
    assert found["spo2"] == reported(command, study, "--fs", 100)["spo2"]
    assert (found["spo2"]["pairs"], found["visits"][0]["person"]) == (1, "V1")
    assert (
        command("analyze", "a/raw/visit-1.csv").out == command("analyze", "raw.csv", "--fs=100").out
    )


def test_the_report(command, listed, tmp_path):
    save(listed, listed.read_text().replace("smoker", "<b>smoker,excluded") + "\nV9,,,,,<i>slipped")
    done = command("study", "report", listed, "--out", "r.html", "--out", "r.pdf")
    assert (done.status, "Too few people (6)" in done.out) == (0, True)
    page = (tmp_path / "r.html").read_text()
    for text in ("cannot show", "Bland and Altman", "By &lt;b&gt;smoker", "&lt;i&gt;slipped"):
        assert text in page
    assert ("-1.00 (-1.00 to -1.00)<" in page, page.count("<img")) == (True, 2)
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("who,recording,reference\nx,a.csv,a-ref.csv", "the columns person, recording and"),
        ("person,recording,reference", "no visit"),
        ("person,recording,reference\n,a.csv,a-ref.csv", "row 2: it has no person"),
        ("person,recording,reference\nx,a.csv", "row 2: it has no reference"),
        ("person,recording,reference\nx,a.csv,gone.csv", "gone.csv"),
        ("person,recording,reference\nLee, Ann,a.csv,a-ref.csv", "more cells"),
        ("person,recording,reference\nx,a.csv,a-ref.csv\ny,./a.csv,a-ref.csv", "files of row 2"),
        ("person,recording,reference,lag_s\nx,a.csv,a-ref.csv,soon", "whole seconds"),
    ],
)
def test_a_faulty_list_is_refused(text, message, command, tmp_path):
    visit(tmp_path, "a", 0)
    done = command("study", "export", save(tmp_path / "s.csv", text), "--out", "a.zip")
    assert (done.status, message in done.err, (tmp_path / "a.zip").exists()) == (2, True, False)


def test_the_case_of_a_letter_makes_no_new_person_or_group(command, tmp_path):
    rows = f"v1,{visit(tmp_path, 'a', 0)},no\nV1,{visit(tmp_path, 'b', 0)},No"
    found = reported(
        command, save(tmp_path / "s.csv", f"person,recording,reference,smoker\n{rows}")
    )
    assert (found["spo2"]["people"], list(found["groups"]["smoker"])) == (1, ["no"])
