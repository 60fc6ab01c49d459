import json

from typer.testing import CliRunner

from device.cli import app
from device.errors import BadInput, RunFailure
from device.monitor.controls import Note, PauseAudio, SetLimits
from tests.device.store import made


def recordings(*arguments):
    return CliRunner().invoke(app, ["recordings", *map(str, arguments)])


def listed(folder):
    lines = recordings("--data-dir", folder, "--json").stdout.splitlines()
    return [json.loads(line)["id"] for line in lines]


def test_listing(tmp_path):
    assert "No recordings" in recordings("--data-dir", tmp_path).stdout
    made.record(tmp_path, 65)
    table = recordings("--data-dir", tmp_path).stdout
    row = " ".join(table.splitlines()[1].split())
    assert row == f"aaaa1111 {made.START.astimezone():%F %T %Z} 65 0:01:05 all 65 bed SIMULATED"
    assert recordings("list", "--data-dir", tmp_path).stdout == table
    assert recordings("--data-dir", tmp_path, "list").stdout == table


def test_showing_keeps_a_note_as_text(tmp_path):
    controls = (Note("web", "a\x1b[2J\nb"), PauseAudio("button"))
    controls += (SetLimits("mqtt", {"spo2_low": 88, "resp_low": None}),)
    store = made.open_store(tmp_path)
    store.send(made.update(1, alarms=(made.SPO2_LOW,), controls=controls), ())
    store.send(made.update(2, events=(made.event("arousal"),)), ())
    store.close()
    lines = recordings("show", "aaaa", "--data-dir", tmp_path).stdout.splitlines()
    assert [" ".join(line.split()) for line in lines[4:]] == [
        "0:00:01 note a?[2J?b (by web)",
        "0:00:01 pause_audio (by button)",
        "0:00:01 set_limits spo2_low 88, resp_low off (by mqtt)",
        "0:00:01 alarms spo2_low (high)",
        "0:00:02 alarms cleared",
        "0:00:02 event arousal, from 0:00:02",
    ]


def test_one_wrong_id_deletes_nothing(tmp_path):
    made.record(tmp_path, 1)
    made.record(tmp_path, 1, made.LATER_RUN)
    result = recordings("delete", "aaaa", "cccc", "--data-dir", tmp_path)
    assert isinstance(result.exception, BadInput)
    assert listed(tmp_path) == ["aaaa1111", "bbbb2222"]
    assert recordings("delete", "aaaa", "aaaa1111", "--data-dir", tmp_path).exit_code == 0
    assert listed(tmp_path) == ["bbbb2222"]


def test_a_wrong_folder_or_a_damaged_store_is_named(tmp_path):
    assert "--data-dir" in str(recordings().exception)
    assert isinstance(recordings("--data-dir", tmp_path / "missing").exception, BadInput)
    (tmp_path / "oxipi.db").write_text("not a database" * 100)
    assert isinstance(recordings("--data-dir", tmp_path).exception, RunFailure)
    assert [path.name for path in tmp_path.iterdir()] == ["oxipi.db"]
