"""`oxipi run --keep-going`: what fails to open is retried, and a restart forgets nothing."""

import errno
import json
import socket
import subprocess
import time
import urllib.request
from contextlib import ExitStack, closing, contextmanager, suppress

import numpy as np
import pytest

from device.config.alarms import PRESETS
from device.monitor.loop import Monitor
from device.monitor.pipeline import Pipeline
from device.service.memory import Memory
from device.store.archive import Archive
from drivers.mock.finger import record
from drivers.mock.scenarios import SCENARIOS
from tests.device.outputs.mqtt.brokers import Listener, any_broker
from tests.device.store.made import failing_disk, wait_until
from tests.programs import OXIPI, free_port

TOKEN = "correct-horse"


@pytest.fixture
def run(oxipi, tmp_path):
    def run(*options, duration_s=10):
        kept = ("--keep-going", "--node", "bed", "--data-dir", tmp_path, "--duration", duration_s)
        status, lines, said = oxipi("run", "--speed", "max", "--json", *kept, *options)
        assert status == 0, said
        return [json.loads(line) for line in lines]

    return run


@pytest.fixture
def each_second(monkeypatch):
    """Calls a function with each update before the outputs get it."""

    def each_second(act):
        send = Monitor._send
        monkeypatch.setattr(Monitor, "_send", lambda *given: (act(given[2]), send(*given)))

    return each_second


def ask(port, route, body=None):
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}/api/v1/{route}",
        None if body is None else json.dumps(body).encode(),
        {"Authorization": f"Bearer {TOKEN}"},
    )
    with suppress(OSError), urllib.request.urlopen(request, timeout=60) as answer:
        return json.loads(answer.read() or "{}")
    return {}


@contextmanager
def killed_afterwards(*options):
    command = [OXIPI, "run", "--keep-going", "--quiet", *map(str, options)]
    with subprocess.Popen(command) as process:
        try:
            yield
        finally:
            process.kill()


def test_after_a_kill_the_node_is_armed_with_its_limits_until_standby(tmp_path, monkeypatch):
    monkeypatch.setenv("OXIPI_WEB_TOKEN", TOKEN)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    port, state = free_port(), tmp_path / "oxipi" / "bed.state.json"
    node = ("--node", "bed", "--web", port, "--speed", 10)
    with killed_afterwards(*node, "--mock", "hypoxia"):
        wait_until(lambda: ask(port, "state").get("armed"), 600)
        ask(port, "limits", {"spo2_low": 93, "resp_low": None})
        wait_until(lambda: state.exists() and "93" in state.read_text())
    with killed_afterwards(*node, "--mock", "no_finger"):
        wait_until(lambda: ask(port, "reading").get("alarms") == ["no_finger"], 600)
        found = ask(port, "state")
        assert found["armed"] and not found["audio_paused"]
        assert found["limits"] == PRESETS["adult"] | {"spo2_low": 93, "resp_low": None}
        ask(port, "standby", {})
        wait_until(lambda: not json.loads(state.read_text())["watching"])
        wait_until(lambda: ask(port, "reading").get("alarms") == [])


def test_the_state_is_of_one_node(run):
    run("--mock", "steady")
    assert run("--mock", "no_finger", "--node", "cot")[-1]["alarms"] == []
    assert run("--mock", "no_finger")[-1]["alarms"] == ["no_finger"]


def test_a_replay_neither_reads_nor_changes_the_state_and_repeats_a_restart(run, tmp_path):
    state, path = tmp_path / "bed.state.json", tmp_path / "finger.csv"
    np.savetxt(path, np.column_stack(record(SCENARIOS["steady"], 10)), "%d", ",")
    run("--replay", path, "--fs", 100, "--red", 1, "--ir", 2)
    assert not state.exists()
    [*_, unarmed] = run("--mock", "no_finger")
    run("--mock", "steady")
    [*_, armed] = run("--mock", "no_finger")
    before = state.read_bytes()
    assert run("--replay", armed["recording"])[-1]["alarms"] == ["no_finger"]
    assert run("--replay", unarmed["recording"])[-1]["alarms"] == []
    assert state.read_bytes() == before


@pytest.mark.parametrize("damage", [b"", b"\xff{", b"[]", b'{"watching": 0}'])
def test_a_state_that_cannot_be_read_is_taken_as_armed(run, tmp_path, damage):
    (tmp_path / "bed.state.json").write_bytes(damage)
    assert run("--mock", "no_finger")[-1]["alarms"] == ["no_finger"]


@pytest.mark.parametrize(
    ("configured", "kept"),
    [
        ({}, {"spo2_low": 88, "pulse_low": 100}),
        ({"spo2_low": 92}, {"pulse_low": 100}),
        ({"pulse_high": 95}, {"spo2_low": 88}),
    ],
)
def test_a_kept_limit_gives_way_to_a_change_in_the_configuration(tmp_path, configured, kept):
    path = tmp_path / "bed.state.json"
    path.write_text(
        """{"format": 1, "watching": false, "limits": {
        "spo2_low": {"configured": 90, "value": 88},
        "pulse_low": {"configured": 50, "value": 100}}}"""
    )
    with closing(Memory(path, PRESETS["adult"] | configured)) as memory:
        assert [control.limits for control in memory.recall()] == [kept]


def test_a_state_of_format_1_arms_and_is_kept_whole(run, tmp_path):
    state, limits = tmp_path / "bed.state.json", {"spo2_low": {"configured": 90, "value": 88}}
    state.write_text(json.dumps({"watching": True, "limits": limits, "format": 1}))
    assert run("--mock", "no_finger")[-1]["alarms"] == ["no_finger"]
    assert json.loads(state.read_text())["limits"] == limits


@pytest.mark.parametrize(
    ("mock", "duration_s", "alarm"),
    [("pulse_stop", 45, "pulse_lost"), ("hypoxia", 80, "spo2_low")],
)
def test_an_alarm_stands_from_the_first_second_after_a_restart_and_in_its_replay(
    run, mock, duration_s, alarm
):
    assert alarm in run("--mock", mock, duration_s=duration_s)[-1]["alarms"]
    rows = run("--mock", "no_finger", duration_s=30)
    assert all(alarm in row["alarms"] for row in rows)
    replayed = run("--replay", rows[0]["recording"], duration_s=30)
    assert [row["alarms"] for row in replayed] == [row["alarms"] for row in rows]
    assert run("--mock", "steady", duration_s=30)[-1]["alarms"] == []


def test_a_node_that_keeps_restarting_before_it_can_measure_sounds(run):
    run("--mock", "steady", duration_s=20)
    assert [bool(run("--mock", "steady", duration_s=2)[-1]["alarms"]) for _ in "ab"] == [0, 1]


def test_a_full_disk_still_takes_the_state(run, tmp_path):
    run("--mock", "no_finger")
    with failing_disk(tmp_path, errno.ENOSPC):
        run("--mock", "steady")
    assert run("--mock", "no_finger")[-1]["alarms"] == ["no_finger"]


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_state_that_cannot_be_written_arms_and_is_a_problem_until_it_can(
    run, tmp_path, each_second, number
):
    with ExitStack() as fault:
        fault.enter_context(failing_disk(tmp_path, number))

        def mend(update):
            time.sleep(0.02)
            if "would forget" in update.problems.get("memory", ""):
                fault.close()

        each_second(mend)
        assert run("--mock", "no_finger", duration_s=40)[-1]["alarms"] == ["no_finger"]
    assert json.loads((tmp_path / "bed.state.json").read_text())["watching"]


def test_a_missing_sensor_is_a_fault_until_it_comes(run, oxipi, each_second):
    mock = ("--mock", "steady,unplugged@0-10")
    assert oxipi("run", *mock, "--speed", "max", "--duration", 5)[0] == 1
    run("--mock", "steady")
    updates = []
    each_second(updates.append)
    rows = run(*mock, "--sensor", "max30102", duration_s=30)
    assert (rows[5]["status"], rows[5]["alarms"]) == ("sensor_fault", ["sensor_fault"])
    assert "check its VIN" in updates[5].problems["sensor"]
    assert (rows[-1]["alarms"], updates[-1].problems) == ([], {})
    assert [rows[-1]["spo2"], rows[-1]["pulse_bpm"]] == pytest.approx([97, 72], abs=1.5)


def test_a_missing_calibration_gives_no_number_until_it_comes(run, tmp_path, each_second):
    curve = tmp_path / "probe.toml"
    each_second(lambda update: update.seq == 8 and curve.write_text("coefficients = [100, -25]"))
    rows = run("--mock", "steady", "--calibration", curve, duration_s=30)
    assert {row["status"] for row in rows[:8]} == {"sensor_fault"}
    assert rows[-1]["spo2"] == pytest.approx(100 - 25 * rows[-1]["ratio"], abs=0.1)


def test_a_fault_of_its_own_starts_it_again_armed(run, monkeypatch):
    push, faults = Pipeline.push, [ZeroDivisionError()]

    def faulty(pipeline, block):
        if block.time_s > 33 and faults:
            raise faults.pop()
        return push(pipeline, block)

    monkeypatch.setattr(Pipeline, "push", faulty)
    rows = run("--mock", "finger_out", duration_s=40)
    assert (len(rows), len({row["recording"] for row in rows})) == (40, 2)


def test_a_busy_port_and_a_missing_password_are_problems_until_they_pass(
    tmp_path, monkeypatch, oxipi
):
    password, broker = tmp_path / "password", any_broker(tmp_path).start()
    for name, value in {"USERNAME": "bed", "PASSWORD_FILE": password}.items():
        monkeypatch.setenv(f"OXIPI_MQTT_{name}", str(value))
    squatter = socket.create_server(("127.0.0.1", 0))
    port, data = squatter.getsockname()[1], tmp_path / "data"
    node = ("--mock", "steady", "--speed", 10, "--node", "bed", "--data-dir", data)
    with closing(squatter), closing(Listener(broker.port)) as heard:
        try:
            assert oxipi("run", *node, "--web", port)[0] == 1
            assert oxipi("run", *node, "--mqtt", broker.url)[0] == 2
            with killed_afterwards(*node, "--web", port, "--mqtt", broker.url):
                wait_until(lambda: any(r.readings > 9 for r in Archive(data).recordings()), 600)
                password.write_text("secret")
                wait_until(lambda: any("web" in state["problems"] for state in heard.json("state")))
                wait_until(lambda: 1 in {seq for _, seq in heard.delivered()})
                squatter.close()
                wait_until(lambda: ask(port, "state").get("problems") == {})
        finally:
            broker.kill()


@pytest.mark.parametrize(
    ("table", "named"),
    [
        ('[mqtt]\npassword_file = "{missing}"', "mqtt.password_file"),
        ('[mqtt]\nurl = "mqtts://localhost"\nca_file = "{missing}"', "mqtt.ca_file"),
        ('[mqtt]\nurl = "mqtts://localhost"\ncert_file = "{itself}"', "mqtt.cert_file"),
        ('[probe]\ncalibration = "{missing}"', "calibration"),
    ],
)
def test_checking_a_configuration_opens_the_files_that_it_names(oxipi, tmp_path, table, named):
    path = tmp_path / "oxipi.toml"
    path.write_text(table.format(missing=tmp_path / "missing", itself=path))
    status, _, said = oxipi("config", "--check", path)
    assert status == 2 and named in said
