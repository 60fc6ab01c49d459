import socket
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from itertools import islice

import numpy as np
import pytest

from device.monitor.controls import Note
from device.outputs.web import server
from device.outputs.web.feed import Feed
from device.outputs.web.trend import MAX_MARKS, MAX_SPAN_S
from device.store.archive import Archive
from dsp import Event, Status
from tests.device.outputs.web.rig import RUN, SPO2_LOW, WITHHELD, second


def connect(device):
    return socket.create_connection(("127.0.0.1", device.port), timeout=60)


def test_a_reading_is_given_only_while_it_is_current(serve):
    device = serve()
    assert device.ask("GET", "/api/v1/reading").status == 503
    device.play(3)
    assert device.get("/api/v1/reading") == second(3).payload()
    device.clock.sleep(3)
    assert device.ask("GET", "/api/v1/reading").status == 503
    assert device.get("/page/live")["age_s"] == 3


def test_a_client_gets_the_seconds_it_lacks_up_to_a_minutes_worth(serve):
    device = serve()
    device.play(100)
    assert [s["t"] for s in device.get("/page/live?after=97")["seconds"]] == [98, 99, 100]
    assert 60 < len(device.get("/page/live")["seconds"]) < 70
    assert device.ask("GET", "/page/live?after=-1").status == 400


def test_the_scalogram_is_brightest_on_its_ridges_and_they_go_with_their_rates(serve):
    device = serve()
    device.play(50)
    live = device.get("/page/live")
    column = live["seconds"][-1]["columns"][-1]
    rates = np.geomspace(*live["scalogram"]["per_minute"], len(column["levels"]))
    assert rates[np.argmax(column["levels"])] == pytest.approx(72, abs=3)
    assert (column["pulse"], column["resp"]) == pytest.approx((72, 15), abs=1)

    device.play(status=Status.MOTION, **WITHHELD)
    device.play(status=Status.NO_FINGER, **WITHHELD)
    moving, empty = device.get("/page/live?after=50")["seconds"]
    assert {(c["pulse"], c["resp"]) for c in moving["columns"]} == {(None, None)}
    assert (empty["pleth"], empty["columns"]) == (None, [])


def test_a_thinned_trend_keeps_a_one_second_dip_and_shows_no_old_lap_of_the_ring():
    feed = Feed(RUN)
    for t in (1, 2, 3, MAX_SPAN_S + 10):
        feed.add(second(t, spo2=50.0 if t < 4 else 97.0))
    feed.add(second(MAX_SPAN_S + 11, spo2=81.0))
    shown = [bucket for bucket in feed.trend(10**9)["vitals"]["spo2"] if bucket]
    assert shown == [[81, 89, 97]]


def test_the_log_is_bounded_and_keeps_an_alarm_that_is_still_on():
    feed = Feed(RUN)
    for t in range(1, 21):
        feed.add(second(t, alarms=[SPO2_LOW], controls=50 * [Note("web", "again")]))
    marks = feed.trend(600)["marks"]
    assert len(marks) <= MAX_MARKS + 1
    assert {"kind": "alarm", "text": "SpO₂ low", "start_s": 0, "duration_s": 20} in marks


def test_a_dip_is_logged_once_at_its_greatest_depth():
    feed = Feed(RUN)
    falls = {4: [(3, 2)], 5: [(4, 2)], 10: [(3, 8)]}
    for t, spo2 in enumerate([96, 96, 95, 93, 92, 87, 88, 96, 94, 93, 96, 80], 1):
        events = [Event(f"desaturation_{d}", s, t - s, 0.9, {}, {}) for d, s in falls.get(t, ())]
        feed.add(second(t, spo2=float(spo2), events=tuple(events)))
    logged = [mark["text"] for mark in feed.trend(600)["marks"]]
    assert logged == ["SpO₂ fell from 96 to 87 %", "SpO₂ fell from 96 to 93 %"]


def test_idle_clients_are_dropped_and_lock_nobody_out(serve):
    device = serve()
    with ExitStack() as stack:
        idlers = []
        for count in range(2 * server.MAX_CONNECTIONS):
            idlers.append(stack.enter_context(connect(device)))
            if count % 32 == 0:
                device.play()
        # Connections that arrive together are counted when the next one does.
        device.play()
        device.play()
        for idler in idlers[: server.MAX_CONNECTIONS]:
            assert idler.recv(1) == b""


def test_clients_that_never_read_hold_up_nobody(serve):
    device = serve()
    device.play(66)
    with ExitStack() as stack:
        for _ in range(3):
            client = stack.enter_context(connect(device))
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.sendall(200 * b"GET /page/live HTTP/1.1\r\nHost: localhost\r\n\r\n")
        device.play(20, spo2=91.0)
        assert device.get("/api/v1/reading")["spo2"] == 91


def test_a_stuck_server_never_holds_up_the_monitor(serve, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(Feed, "add", lambda *_: release.wait())
    device, update = serve(), second(1)
    sender = threading.Thread(target=lambda: [device.output.send(update, ()) for _ in range(5000)])
    sender.start()
    sender.join(30)
    finished = not sender.is_alive()
    release.set()
    assert finished


def test_a_second_that_cannot_be_drawn_is_reported_and_the_next_is_shown(serve):
    device = serve()
    device.output.send(second(1, absorbance=np.zeros(3)), ())
    device.get("/page/trend")
    assert device.output.problem
    device.t = 1
    device.play()
    assert not device.output.problem


def test_malformed_requests_leave_the_log_clean(serve, caplog):
    device = serve()
    for junk in (b"\x16\x03\x01junk\r\n\r\n", b"GET /" + 9000 * b"a" + b" HTTP/1.1\r\n\r\n"):
        with connect(device) as client:
            client.sendall(junk)
            assert b" 400 " in client.recv(100)
    device.play()
    assert not caplog.records


def test_a_hung_store_stops_neither_the_live_page_nor_its_own_queue(serve, tmp_path, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(Archive, "exists", lambda _: not release.wait())
    device = serve(data_dir=tmp_path)
    with ThreadPoolExecutor(6) as clients:
        asked = [clients.submit(device.ask, "GET", "/page/nights") for _ in range(6)]
        try:
            assert [job.result().status for job in islice(as_completed(asked), 2)] == [503, 503]
            device.play(3)
        finally:
            release.set()
    assert sum(job.result().status == 200 for job in asked) == 4


def test_the_state_says_whether_an_alarm_can_sound(serve):
    device = serve()
    assert device.ask("GET", "/api/v1/state").status == 503
    for mode, armed in [({}, True), ({"watching": False}, False), ({"quiet": True}, False)]:
        device.play(mode=mode)
        assert device.get("/api/v1/state")["armed"] is armed
    device.clock.sleep(3)
    assert device.ask("GET", "/api/v1/state").status == 503
