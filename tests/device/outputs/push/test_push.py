"""Real Apprise against services of our own on loopback."""

import contextlib
import json
import os
import signal
import time
from dataclasses import replace
from pathlib import Path

import pytest

from device.config import load_config
from device.config.push import PushSettings
from device.errors import BadInput
from device.monitor.worker import DELAYS, Delays
from device.outputs.push import messages
from device.outputs.push.episode import CALM_S
from device.outputs.push.output import UNEASY_S, PushOutput
from device.outputs.push.sender import Address, Sender
from drivers.clock import VirtualClock
from tests.device.outputs.push.services import SECRET, PushService
from tests.device.store import made
from tests.device.store.made import NO_FINGER, SPO2_LOW, wait_until
from tests.programs import free_port, oxipi

ALARM, OVER = "[SIMULATED] bed: SpO2 LOW", "[SIMULATED] bed: alarm over (SpO2 LOW)"
STOPPED = "[SIMULATED] bed: oxipi stopped during an alarm"


class Node:
    def __init__(self, *urls, run=made.RUN, path=None, **settings):
        self.clock, self._run, self._seq, self._closed = VirtualClock(), run, 0, False
        self.push = PushOutput(PushSettings(urls, **settings), path, self.clock)

    def send(self, seconds, *alarms, withheld=False, wait=False, problems=(), **view):
        for _ in range(seconds):
            self._seq += 1
            self.clock.sleep(1)
            update = made.update(self._seq, self._run, alarms, withheld=withheld)
            update = replace(update, problems=dict(problems))
            self.push.send(replace(update, alarms=replace(update.alarms, **view)), ())
            if wait:
                wait_until(lambda: not self.push.pager.is_sending)

    def close(self):
        if not self._closed:
            self._closed = True
            self.push.close()


@pytest.fixture
def start(monkeypatch):
    monkeypatch.setitem(DELAYS, "push", Delays(0.01, 1.0))
    monkeypatch.setattr("device.outputs.push.pager.DRAIN_S", 60)
    with contextlib.ExitStack() as stack:
        yield lambda part: stack.enter_context(contextlib.closing(part))


def senders():
    """The command line of each of this process's children that sends, by its id."""
    found = {}
    for children in Path("/proc/self/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for pid in children.read_text().split():
                found[int(pid)] = Path(f"/proc/{pid}/cmdline").read_text()
    return {pid: command for pid, command in found.items() if "push" in command}


def test_an_alarm_its_repeat_and_its_end(start):
    phone = start(PushService())
    bed = start(Node(phone.url))
    bed.send(100, NO_FINGER)
    bed.send(61, SPO2_LOW, wait=True)
    bed.send(100, SPO2_LOW, audio_paused_s=20)
    bed.send(100, NO_FINGER, withheld=True)
    bed.send(1)
    bed.close()
    assert phone.titles() == [ALARM, ALARM, OVER]
    first, _, over = (message["message"] for message in phone.messages)
    assert "97" in first and "simulated" in first and "2:41" in over
    assert [message["type"] for message in phone.messages] == ["failure", "failure", "success"]


@pytest.mark.parametrize(("source", "mark"), [("sensor", ""), ("replay", "[REPLAY] ")])
def test_a_lower_priority_on_request_and_a_stop_during_an_alarm(start, source, mark):
    phone = start(PushService())
    bed = start(Node(phone.url, run=replace(made.RUN, source=source), min_priority="low"))
    bed.send(1, NO_FINGER)
    bed.close()
    assert phone.titles() == [f"{mark}bed: NO FINGER", f"{mark}bed: oxipi stopped during an alarm"]


def test_quiet_mode_sends_nothing_and_an_end_by_standby_says_so(start):
    phone = start(PushService())
    bed = start(Node(phone.url))
    bed.send(100, NO_FINGER, SPO2_LOW, quiet=True)
    bed.close()
    assert not phone.tries
    bed = start(Node(phone.url))
    bed.send(1, SPO2_LOW)
    bed.send(1, withheld=True, watching=False)
    assert phone.titles(2) == [ALARM, f"{OVER}, in standby"]


def test_a_low_battery_is_told_once_and_apart_from_the_alarms(start):
    phone, low = start(PushService()), {"battery": "the ring has 9 % left"}
    bed = start(Node(phone.url))
    bed.send(1, wait=True, problems=low)
    bed.send(1, SPO2_LOW, wait=True, problems=low)
    bed.send(400, wait=True, problems=low)
    bed.send(30, NO_FINGER, withheld=True, wait=True)
    assert phone.titles() == ["[SIMULATED] bed: BATTERY LOW", ALARM, OVER]
    assert "9 %" in phone.messages[0]["message"]
    bed.send(1)
    assert "alarm over (BATTERY LOW)" in phone.titles(4)[-1]


def test_a_limit_that_is_turned_off_is_no_all_clear(start):
    phone = start(PushService())
    bed = start(Node(phone.url))
    bed.send(1, SPO2_LOW, limits={"spo2_low": 99})
    bed.send(CALM_S, limits={"spo2_low": None})
    assert "turned off" in phone.titles(2)[1] and "over" not in phone.titles()[1]


@pytest.mark.parametrize("watching", [True, False])
def test_after_a_restart_an_alarm_is_not_sent_anew_and_only_numbers_end_it(
    start, tmp_path, watching
):
    phone, path = start(PushService()), tmp_path / "bed.push.json"
    for _ in range(3):
        with contextlib.closing(Node(phone.url, path=path)) as bed:
            bed.send(5, SPO2_LOW, wait=True)
    bed = start(Node(phone.url, path=path))
    bed.send(1000, withheld=True, watching=watching, wait=True)
    assert phone.titles() == [ALARM, STOPPED]
    bed.send(1)
    assert phone.titles(3)[2] == OVER


def test_a_message_that_a_restart_kept_back_goes_only_where_it_is_missing(start, tmp_path):
    down, up, path = start(PushService(503)), start(PushService()), tmp_path / "bed.push.json"
    with contextlib.closing(Node(down.url, up.url, path=path)) as bed:
        bed.send(1, SPO2_LOW)
        bed.send(CALM_S)
    down.status = 200
    with contextlib.closing(Node(down.url, up.url, path=path)) as bed:
        bed.send(1, wait=True)
    assert (down.titles(), up.titles()) == ([OVER], [ALARM, OVER])


def test_a_day_of_alarms_fits_a_free_quota_and_each_new_one_is_sent_at_once(start):
    phone = start(PushService())
    bed = start(Node(phone.url))
    for _ in range(72):
        before = len(phone.messages)
        bed.send(1, SPO2_LOW, wait=True)
        assert phone.titles()[before:] == [ALARM]
        bed.send(599, SPO2_LOW, wait=True)
        bed.send(600, wait=True)
    assert len(phone.messages) <= 200


@pytest.mark.parametrize(
    ("status", "code", "said"),
    [(503, None, "503"), (429, 42908, "quota"), (403, 40301, "may not"), (400, 40099, "40099")],
)
def test_a_failure_is_explained_and_retried_and_the_url_stays_secret(
    start, caplog, status, code, said
):
    phone = start(PushService(status))
    phone.answer = json.dumps({"code": code, "error": SECRET}).encode() if code else b""
    bed = start(Node(phone.ntfy_url))
    bed.send(1, SPO2_LOW)
    wait_until(lambda: len(phone.tries) >= 2)
    assert bed.push.problem.startswith("URL 1") and said in bed.push.problem
    phone.status = 200
    assert phone.titles(1) == [ALARM]
    wait_until(lambda: not bed.push.problem)
    assert said in caplog.text and SECRET not in caplog.text


def test_after_an_outage_only_the_present_state_is_sent(start):
    phone = start(PushService(500))
    bed = start(Node(phone.url))
    bed.send(200, SPO2_LOW)
    bed.send(CALM_S + 100)
    wait_until(lambda: phone.tries and phone.tries[-1]["title"] == OVER)
    phone.status = 200
    phone.titles(1)
    bed.close()
    assert phone.titles() == [OVER]
    assert "held up" in phone.messages[0]["message"]


def test_a_slow_server_gets_a_message_once_and_so_does_one_that_answers_too_late(start):
    slow, late = start(PushService(delay_s=5)), start(PushService(delay_s=5))
    bed = start(Node(slow.url, f"{late.url}?rto=0.5"))
    bed.send(1, SPO2_LOW)
    slow.titles(1)
    time.sleep(5.5)
    assert slow.titles() == late.titles() == [ALARM]
    assert bed.push.problem.startswith("URL 2") and "URL 1" not in bed.push.problem


def test_only_an_alarm_has_the_priority_of_its_url(start):
    phone = start(PushService())
    bed = start(Node(f"{phone.ntfy_url}&tags=bed"))
    bed.send(1, SPO2_LOW, wait=True)
    bed.send(CALM_S, wait=True)
    headers = [message["headers"] for message in phone.messages]
    assert [(h.get("X-Priority"), h["X-Tags"]) for h in headers] == [("max", "bed"), (None, "bed")]


def test_a_pushover_emergency_is_for_the_alarm_alone(start, monkeypatch, tmp_path):
    """Pushover's address is fixed, so the sender's own requests are caught before they leave."""
    posted = tmp_path / "posted"
    (tmp_path / "sitecustomize.py").write_text(
        "import requests, types\n"
        "def post(url, data, **_):\n"
        f"    with open({str(posted)!r}, 'a') as file:\n"
        "        print(data['priority'], 'retry' in data, file=file)\n"
        "    return types.SimpleNamespace(status_code=200, content=b'')\n"
        "requests.post = post\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    bed = start(Node(f"pover://{'u' * 30}@{'t' * 30}?priority=emergency"))
    bed.send(1, SPO2_LOW, wait=True)
    bed.send(CALM_S, wait=True)
    assert posted.read_text().splitlines() == ["2 True", "0 False"]


def test_one_process_serves_all_and_hung_services_or_a_bad_url_hold_up_no_other(
    start, monkeypatch, caplog
):
    hung, phone = start(PushService(None)), start(PushService())
    bed = start(Node(*[hung.url] * 6, f"nonesuch://{SECRET}", phone.url))
    wait_until(lambda: bed.push.problem.startswith("URL 7"))
    bed.send(1, SPO2_LOW)
    wait_until(lambda: len(hung.tries) == 6)
    bed.send(CALM_S)
    assert phone.titles(2) == [ALARM, OVER]
    assert len(senders()) == 1 and len(hung.tries) == 6 and "answer" not in bed.push.problem
    monkeypatch.setattr("device.outputs.push.pager.DRAIN_S", 0)
    bed.close()
    assert "URL 1 (JSON) did not get the last message" in caplog.text
    assert not senders()


def test_a_try_that_hangs_is_ended_with_its_process(start, monkeypatch):
    monkeypatch.setattr("device.outputs.push.sender.LIMIT_S", 1)
    phone = start(PushService(None))
    address = Address(1, f"{phone.url}?rto=600", start(Sender()))
    assert address.attempt(messages.test("bed")).unanswered
    wait_until(lambda: not senders())
    monkeypatch.setattr("device.outputs.push.sender.LIMIT_S", 60)
    phone.status = 200
    assert not address.attempt(messages.test("bed")).problem


def test_a_slow_start_does_not_count_as_a_hang(start, monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import time; time.sleep(4)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr("device.outputs.push.sender.LIMIT_S", 3)
    address = Address(1, start(PushService()).url, start(Sender()))
    assert not address.attempt(messages.test("bed")).problem


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_the_sender_waits_only_when_an_alarm_may_come_and_is_replaced_if_it_dies(start, ending):
    phone = start(PushService())
    bed = start(Node(phone.url))
    bed.send(1, SPO2_LOW, wait=True)
    bed.send(UNEASY_S + 1, wait=True)
    wait_until(lambda: not senders())
    bed.send(1, limits={"spo2_low": 100})  # beyond a limit, with the alarm still waiting
    [(pid, command)] = wait_until(senders).items()
    assert SECRET not in command
    os.kill(pid, ending)
    bed.send(1, SPO2_LOW)
    assert phone.titles(3) == [ALARM, OVER, ALARM]


def test_messages_in_quick_succession_are_spaced_out(start, monkeypatch):
    monkeypatch.setattr("device.outputs.push.courier.BURST", 1)
    monkeypatch.setattr("device.outputs.push.courier.SPACING_S", 1000)
    phone = start(PushService())
    bed = start(Node(phone.url))
    bed.send(1, SPO2_LOW, wait=True)
    for _ in range(10):
        bed.send(60, SPO2_LOW)
        time.sleep(0.1)
    assert len(phone.tries) == 1
    bed.send(CALM_S)
    bed.close()
    assert phone.titles() == [ALARM, ALARM, OVER]


def test_ntfy_gets_the_same_with_and_without_the_search_for_its_plugin(start):
    phone = start(PushService())
    address, message = Address(1, phone.ntfy_url, start(Sender())), messages.test("bed")
    assert [address.attempt(message).problem for _ in range(2)] == ["", ""]
    first, second = ({**message, "at_s": 0} for message in phone.messages)
    assert first == second
    assert (first["topic"], first["headers"]["X-Priority"]) == (SECRET, "max")


def test_the_test_message(start):
    phone = start(PushService())

    def push_test(*urls):
        settings = {"OXIPI_PUSH_URLS": " ".join(urls), "OXIPI_NODE": "bed"}
        result = oxipi("push-test", env=os.environ | settings)
        assert SECRET not in result.stdout + result.stderr
        return result.returncode, result.stdout + result.stderr

    assert push_test(phone.url) == (0, "A test message went to URL 1 (JSON).\n")
    assert phone.titles() == ["bed: test message from oxipi"]
    status, said = push_test(phone.url, f"json://127.0.0.1:{free_port()}/{SECRET}")
    assert status == 1 and "URL 2 (JSON): the service cannot be reached" in said
    assert push_test(f"nonesuch://{SECRET}")[0] == push_test()[0] == 2


@pytest.mark.parametrize("urls", [f'"json://{SECRET}"', f'["{SECRET}"]', f'[["{SECRET}"]]', SECRET])
def test_a_mistake_in_the_urls_is_refused_without_repeating_them(tmp_path, urls):
    (tmp_path / "oxipi.toml").write_text(f"[push]\nurls = {urls}")
    with pytest.raises(BadInput) as refusal:
        load_config(tmp_path / "oxipi.toml")
    assert SECRET not in str(refusal.value)


def test_a_run_pushes_without_importing_apprise_or_keeping_the_url(start, tmp_path):
    phone, data = start(PushService()), tmp_path / "data"
    (tmp_path / "oxipi.toml").write_text(f"node = 'bed'\n[push]\nurls = {json.dumps([phone.url])}")
    result = oxipi(
        *("run", "--config", tmp_path / "oxipi.toml", "--mock", "hypoxia", "--json"),
        *("--speed", "max", "--duration", 120, "--data-dir", data),
        env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"},
    )
    assert result.returncode == 0
    assert "SpO2 LOW" in phone.titles(1)[0]
    assert "push.pager" in result.stderr and "apprise" not in result.stderr
    kept = b"".join(file.read_bytes() for file in data.rglob("*") if file.is_file())
    assert b"min_priority" in kept
    assert SECRET not in result.stdout + result.stderr + kept.decode("latin-1")
