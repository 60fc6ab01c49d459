"""`oxipi run` and `oxipi demo` as a user runs them."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest

from device.monitor.controls import PauseAudio, SetLimits
from device.monitor.loop import Monitor
from device.monitor.update import COLUMNS
from device.service import session
from device.store.archive import Archive
from drivers.mock.finger import record
from drivers.mock.scenarios import SCENARIOS
from tests.device.outputs.mqtt.brokers import Listener, any_broker
from tests.programs import OXIPI

FLAT_OUT = ("--speed", "max", "--json")


def readings(done):
    assert done[0] == 0, done[2]
    return [json.loads(line) for line in done[1]]


def columns(rows):
    return [[row[name] for name in COLUMNS] for row in rows]


def test_the_steady_finger_reaches_standard_output_the_store_and_a_broker(oxipi, tmp_path):
    broker = any_broker(tmp_path).start()
    try:
        listener = Listener(broker.port)
        outputs = ("--mqtt", broker.url, "--node", "bed", "--data-dir", tmp_path)
        mock = ("--sensor", "mcp3208", "--mock", "steady", "--duration", 60)
        rows = readings(oxipi("run", *mock, *FLAT_OUT, *outputs))
        listener.catch_up().close()
    finally:
        broker.kill()
    last = rows[-1]
    assert list(last) == [*COLUMNS, "node", "recording", "seq", "time", "source", "v"]
    assert (last["node"], last["source"], last["seq"], len(rows)) == ("bed", "mock", 60, 60)
    assert [last["spo2"], last["pulse_bpm"], last["resp_bpm"]] == pytest.approx([97, 72, 15], abs=1)
    assert listener.delivered() == {(row["recording"], row["seq"]) for row in rows}
    assert listener.texts("status")[-1] == "offline"
    assert list(Archive(tmp_path).readings(last["recording"])) == rows


def test_a_replayed_file_gives_what_analyze_gives_at_any_pace(oxipi, tmp_path):
    path = tmp_path / "finger.csv"
    samples = np.column_stack(record(SCENARIOS["tour"], 40, 62.5))
    np.savetxt(path, samples, "%d", ",", header="red,ir", comments="")
    options = ("--fs", 62.5, "--calibration", "108,-24")
    rows = readings(oxipi("run", "--replay", path, *options, *FLAT_OUT))
    paced = readings(oxipi("run", "--replay", path, *options, "--json", "--speed", 1000))
    analyzed = [line.split(",") for line in oxipi("analyze", path, *options)[1][1:]]
    assert columns(rows) == columns(paced)
    assert {row["source"] for row in rows} == {"replay"}
    assert [(row["spo2"], "|".join(row["alarms"])) for row in rows] == [
        (float(cells[1]) if cells[1] else None, cells[8]) for cells in analyzed
    ]


def test_a_stored_recording_replays_exactly_with_its_curve_and_controls(
    oxipi, tmp_path, monkeypatch
):
    script = [(15, SetLimits("web", {"pulse_high": 60})), (40, PauseAudio("button"))]
    store = ("--data-dir", tmp_path, *FLAT_OUT)
    with monkeypatch.context() as patch:
        patch.setattr(session, "Monitor", lambda *a, **_: Monitor(*a, script=script))
        mock = ("--mock", "tour,unplugged@34-37", "--duration", 66, "--calibration", "108,-24")
        first = readings(oxipi("run", *mock, *store))
    again = readings(oxipi("run", "--replay", first[0]["recording"][:6], *store))
    assert any("pulse_high" in row["alarms"] for row in first)
    assert columns(again) == columns(first)
    assert Archive(tmp_path).controls(again[0]["recording"]) == script


def test_a_mock_touches_the_real_panel_only_when_asked(oxipi, monkeypatch):
    def no_bus(port):
        raise FileNotFoundError

    monkeypatch.setitem(sys.modules, "RPi.GPIO", None)
    monkeypatch.setattr("smbus2.SMBus", no_bus)
    mock = ("run", "--mock", "steady", "--duration", 20, *FLAT_OUT)
    assert not re.search("display|buzzer", oxipi(*mock)[2])
    status, lines, said = oxipi(*mock, "--panel")
    assert (status, len(lines)) == (0, 20)
    assert all(f"oxipi: {part}: " in said for part in ("display", "buzzer", "button"))


def test_without_numba_it_says_so(oxipi, monkeypatch):
    monkeypatch.setattr("device.monitor.hints.COMPILED", False)
    status, lines, said = oxipi(
        "run", "--mock", "steady", "--duration", 1, "--quiet", "--speed", 99
    )
    assert (status, lines) == (0, [])
    assert "numba" in said


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("--mock nonsense", "steady"),
        ("--mock steady --sensor max3010", "max30102"),
        ("--mock steady --replay x.csv", "--replay"),
        ("--mock steady --speed 0", "--speed"),
        ("--mock steady --speed nan", "--speed"),
        ("--speed 2", "--mock"),
        ("--mock steady --duration -1", "--duration"),
        ("--mock steady --duration nan", "--duration"),
        ("--mock steady --fs 100", "--replay"),
        ("--mock steady --json --quiet", "--quiet"),
        ("--mock steady --node a/b", "node"),
        ("--mock steady --mqtt ftp://127.0.0.1", "mqtt://"),
        ("--mock steady --web page", "PORT"),
        ("--mock steady --calibration nonsense", "nonsense"),
        ("--mock steady --config none.toml", "none.toml"),
        ("--replay none.csv", "none.csv"),
        ("--replay 0123abcd", "--data-dir"),
    ],
)
def test_bad_options_get_a_short_answer(oxipi, arguments, named):
    status, lines, said = oxipi("run", *arguments.split())
    assert (status, lines) == (2, [])
    assert named in said
    assert len(said.splitlines()) <= 2


def test_config_prints_a_file_that_it_accepts(oxipi, tmp_path):
    path = tmp_path / "oxipi.toml"
    path.write_text("\n".join(oxipi("config")[1]))
    assert oxipi("config", "--check", path)[0] == 0
    path.write_text(path.read_text().replace('"generic"', '"nonsense"'))
    assert oxipi("config", "--check", path)[0] == 2


def test_the_demo_tells_its_story_and_ends(oxipi, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    status, lines, said = oxipi("demo", "--speed", "max")
    assert status == 0
    assert all(line.startswith("[simulated]") for line in lines)
    assert re.search(r"http://127\.0\.0\.1:\d+/", said)
    story = (
        "no finger.*SpO2  97.*Within the limits.*ALARM: SpO2 LOW.*audio paused.*motion.*NO FINGER"
    )
    assert re.search(story, " ".join(lines))
    assert "ALARM" not in " ".join(lines[:23] + lines[50:66])
    [report] = tmp_path.glob("*/report.html")
    assert report.as_uri() in said and "Alarm: SpO₂ low" in report.read_text()
    assert not list(tmp_path.glob("*/oxipi.db"))


def test_sampling_and_the_watchdog_wait_for_the_compiler(oxipi, monkeypatch):
    heard_while_compiling = []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        address = f"oxipi-test-{os.getpid()}"
        systemd.bind("\0" + address)
        systemd.setblocking(False)

        def heard():
            try:
                return [systemd.recv(99), *heard()]
            except BlockingIOError:
                return []

        monkeypatch.setenv("NOTIFY_SOCKET", "@" + address)
        monkeypatch.setenv("WATCHDOG_USEC", "600000000")
        monkeypatch.setattr(session, "warm_up", lambda _: heard_while_compiling.append(heard()))
        rows = readings(oxipi("run", "--mock", "steady", "--speed", 50, "--duration", 2, "--json"))
        assert heard() == [b"READY=1", b"WATCHDOG=1", b"STOPPING=1"]
    assert (heard_while_compiling, [row["seq"] for row in rows]) == ([[]], [1, 2])


def test_the_warm_up_leaves_no_kernel_to_compile_later():
    program = """if True:
        import gc, threading
        from numba.core.registry import CPUDispatcher
        from device.service.warm_up import warm_up
        from drivers.mock.finger import record
        from drivers.mock.scenarios import SCENARIOS
        from dsp import Oximeter, Settings, Status

        def compiled():
            kernels = [k for k in gc.get_objects() if type(k) is CPUDispatcher]
            return {(k.__name__, str(signature)) for k in kernels for signature in k.signatures}

        warm_up(threading.Event())
        gc.unfreeze()  # or the kernels would not be listed
        before = compiled()
        for name, rate_hz in [("tapping", 500), ("pulse_stop", 25), ("fibrillation", 100)]:
            red, ir = record(SCENARIOS[name], 130, rate_hz)
            oximeter = Oximeter(rate_hz)
            oximeter.push(ir, red)
            oximeter.push(ir[:0], red[:0], lost=300, unusable=Status.SENSOR_FAULT)
            oximeter.push(ir[:3000], red[:3000], gain_changed=True)
            Oximeter(rate_hz, Settings("volume")).push(-ir)
        assert before and compiled() == before, compiled() - before
    """
    pytest.importorskip("numba")
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT, "closed pipe"])
def test_it_ends_cleanly_with_all_that_it_printed_stored(ending, tmp_path):
    command = [OXIPI, "run", "--mock", "steady", "--data-dir", tmp_path, *FLAT_OUT]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        watchdog = threading.Timer(300, process.kill)
        watchdog.start()
        lines = [process.stdout.readline() for _ in range(5)]
        if ending == "closed pipe":
            process.stdout.close()
        else:
            process.send_signal(ending)
            lines += process.stdout.readlines()
        said = process.stderr.read()
        watchdog.cancel()
    assert (process.returncode, said) == (0, "")
    rows = [json.loads(line) for line in lines]
    stored = list(Archive(tmp_path).readings(rows[0]["recording"]))
    assert rows == (stored[:5] if ending == "closed pipe" else stored)
