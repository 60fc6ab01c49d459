import json
import zipfile
from datetime import timedelta

import numpy as np
import pytest

from device.errors import BadInput
from device.field.study import plan
from device.field.study.plan import Create, Exclude, Finish, Start, Type
from device.store import sessions
from device.store.archive import Archive
from tests.device.files.support import lines, save
from tests.device.outputs.web.rig import ORIGIN, RUN, second, store


def spo2(t):
    return np.round(93 + 5 * np.sin(t / 17) * np.cos(t / 41))


@pytest.fixture
def archive(tmp_path):
    store(
        tmp_path / "d", (second(t, spo2=spo2(t), ratio=(110 - spo2(t)) / 25) for t in range(1, 401))
    )
    archive = Archive(tmp_path / "d")
    obey(archive, 1, Create("S", ["A", " B", "A", ""], ["sex"]))
    return archive


def obey(archive, seq, *commands, recording=RUN.recording):
    for command in commands:
        with archive.edit() as db:
            plan.obey(db, command, (recording, seq))


def reported(command, study="S"):
    done = command("study", "report", study, "--data-dir", "d", "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)


def test_typed_attached_excluded_and_cut_short_visits(archive, command, tmp_path):
    obey(archive, 10, Start("S", "v1", 2, {"sex": "f"}, "A"))
    typed = [Type("S", seq, int(spo2(seq)) - 1, 70) for seq in (11, 20, 20, 30)]
    obey(archive, 40, *typed, Type("S", 30), Finish("S"), Finish("S"))
    for seq, code in ((40, "V2"), (200, "V3"), (220, "V4")):
        obey(archive, seq, Finish("S"), Start("S", code, 9, {}, "B"))
    obey(archive, 300, Finish("S"), Exclude("S", 3, "Ann sneezed"), Start("S", "V1", 2, {}, "B"))
    obey(archive, 390, Type("S", 390, int(spo2(390)) - 1))  # and then the battery is flat
    obey(archive, 5, Finish("S"), recording="the next run")
    t = np.arange(1, 401)
    times = [(ORIGIN + timedelta(seconds=int(s))).isoformat() for s in t]
    ring = save(tmp_path / "ring.csv", "time,spo2\n" + lines("{},{}", times, spo2(t - 7) - 2))
    assert command("study", "attach", "S", 2, ring, "--data-dir", "d").status == 0

    found = reported(command)
    visits = [
        v["excluded"] or (v["lag_s"], v["spo2"]["pairs"], v["spo2"]["bias"])
        for v in found["visits"]
    ]
    assert visits == [(0, 2, 1), (7, 160, 2), "Ann sneezed", "It has no reference", (0, 1, 1)]
    assert found["groups"]["skin tone"]["8 to 10"]["spo2"]["bias"] == 2
    assert found["simulated"]
    with archive.open() as db:
        kept = plan.load(db, "S")
        lacks = list(plan.lacks(kept, [plan.reference_of(db, visit) for visit in kept.visits]))
    assert lacks[:3] == [
        "A reference for visit 4.",
        "More volunteers: at least 8.",
        "A visit with probe A for V2.",
    ]

    assert command("study", "export", "S", "--data-dir", "d", "--out", "a.zip").status == 0
    zipfile.ZipFile(tmp_path / "a.zip").extractall(tmp_path / "a")
    again = reported(command, "a/sessions.csv")
    assert again | {"study": 0, "visits": 0} == found | {"study": 0, "visits": 0}
    with archive.edit() as db:
        sessions.erase(db, kept.visits[0].session)
    assert reported(command)["visits"][0]["excluded"] == "Its readings are no longer stored"


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (Start("S", "Ann", 2, {}, "A"), "never a name"),
        (Start("S", "V2", 11, {}, "A"), "skin tone"),
        (Start("S", "V2", 2, {}, "C"), "Choose a probe"),
        (Start("S", "V2", 2, {}, "A"), "Finish that first"),
        (Type("S", 5, 97), "not in a running visit"),
        (Type("S", 15, 970), "from 50 to 100"),
        (Exclude("S", 1, " "), "A reason needs"),
        (Exclude("S", 2, "why"), "no visit 2"),
        (Create("S", [], ["Probe"]), "another name"),
        (Create("T", [" "], []), "one probe"),
        (Finish("T"), "studies are: S"),
    ],
)
def test_a_wrong_command_changes_nothing(wrong, message, archive):
    obey(archive, 10, Start("S", "V1", 2, {}, "A"))
    with archive.open() as db:
        before = list(db.iterdump())
        with pytest.raises(BadInput, match=message):
            obey(archive, 20, wrong)
        assert list(db.iterdump()) == before


def test_a_long_file_on_another_clock_is_not_paired_by_guess(archive, command, tmp_path):
    obey(archive, 10, Start("S", "V1", 2, {}, "A"))
    obey(archive, 100, Finish("S"))
    times = [(ORIGIN + timedelta(hours=3, seconds=s)).isoformat() for s in range(2000)]
    ring = save(tmp_path / "ring.csv", "time,spo2\n" + lines("{},97", times))
    done = command("study", "attach", "S", 1, ring, "--data-dir", "d")
    assert (done.status, "cut it" in done.err) == (2, True)


def test_a_stored_reference_needs_no_file(archive, command):
    assert "no reference is stored" in command("compare", "latest", "--data-dir", "d").err
    with archive.edit() as db:
        rows = [(spo2(t - 4) + 1, t) for t in range(50, 401)]
        db.executemany("UPDATE readings SET ref_spo2 = ? WHERE seq = ?", rows)
    found = json.loads(command("compare", "latest", "--data-dir", "d", "--json").out)
    assert (found["lag"]["seconds"], found["spo2"]["bias"], found["spo2"]["pairs"]) == (4, -1, 351)
    assert "offset of +1.0" in command("calibrate", "latest", "--data-dir", "d", "--offset").out
    obey(archive, 100, Start("S", "V1", 2, {}, "A"))
    [visit] = reported(command)["visits"]
    assert (visit["lag_s"], visit["spo2"]["bias"]) == (4, -1)


def test_the_rehearsal_finds_the_worse_probe_and_calibrates_it(command, tmp_path):
    done = command("study", "rehearse", "--people", 3, "--data-dir", "d")
    assert (done.status, "simulated data" in done.out) == (0, True)
    apart = {each["column"]: each for each in reported(command, "rehearsal")["differences"]}
    assert apart["probe"]["bias"] == pytest.approx(-1.5, abs=0.5)
    assert "raw/visit-6.csv" in zipfile.ZipFile(tmp_path / "d/archive.zip").namelist()
    calibrate = ("calibrate", "rehearsal", "--data-dir", "d", "--offset", "--json")
    assert "--probe" in command(*calibrate).err
    a, b = (json.loads(command(*calibrate, "--probe", probe).out) for probe in "AB")
    assert b["coefficients"][0] - a["coefficients"][0] == pytest.approx(1.5, abs=0.5)
    assert (b["people"], b["simulated"]) == (3, True)
    assert "holds a store already" in command("study", "rehearse", "--data-dir", "d").err
