"""Made-up seconds, a store that holds them, and a served page to send them to."""

import http.client
import json
import socket
import ssl
import subprocess
from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

import msgspec
import numpy as np

from device.config.alarms import AlarmSettings
from device.config.store import StoreSettings
from device.config.web import WebSettings
from device.monitor.loop import Monitor
from device.monitor.update import Run, Update
from device.outputs.web.output import WebOutput
from device.store.output import StoreOutput
from drivers.clock import VirtualClock
from dsp import RATE_HZ, Reading, Settings, Status
from tests.programs import need_program
from ui.alarm_view import Alarm, AlarmView, Priority

TOKEN = "correct-horse"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
RUN = Run("bedroom", "0123456789abcdef", "mock")
ORIGIN = datetime(2026, 3, 1, 22, 0, tzinfo=UTC)
SPO2_LOW = Alarm("spo2_low", Priority.HIGH, False, "SpO2 LOW")
MARKUP = '<img src=x onerror="window.ran=1"></title><script>window.ran=1</script> $x^$ & "é"'
WITHHELD = {"spo2": None, "pulse_bpm": None, "resp_bpm": None, "pi": None}


def second(
    t, run=RUN, alarms=(), controls=(), problems=None, time=None, paused_s=0, mode=None, **fields
):
    """A pulse of 72 on breathing of 15, unless `fields` say otherwise."""
    times_s = t - 1 + np.arange(RATE_HZ) / RATE_HZ
    pleth = 0.01 * np.sin(2 * np.pi * 1.2 * times_s)
    usual = {"status": Status.OK, "spo2": 97.0, "pulse_bpm": 72.0, "resp_bpm": 15.0, "pi": 2.0}
    waves = {"pleth": pleth, "absorbance": pleth + 0.004 * np.sin(np.pi / 2 * times_s) - 11}
    reading = Reading(t, **usual | waves | {"quality": 1.0} | fields)
    view = AlarmView(tuple(alarms), paused_s, AlarmSettings().limits)
    view = replace(view, **mode or {})
    time = time or ORIGIN + timedelta(seconds=t)
    return Update(run, time, reading, view, tuple(controls), problems or {})


def open_store(data_dir, run=RUN):
    setup = asdict(Settings()) | {"alarms": msgspec.to_builtins(AlarmSettings()), "config": {}}
    return StoreOutput(StoreSettings(str(data_dir)), run, setup, blocking=True)


def store(data_dir, updates, run=RUN):
    output = open_store(data_dir, run)
    for update in updates:
        output.send(update, ())
    output.close()


def make_certificate(folder):
    """One file with a certificate for loopback and its key."""
    path = str(folder / "page.pem")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=bed"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", path, "-out", path]
    command = [need_program("openssl"), *request.split(), *files]
    subprocess.run(command, check=True, capture_output=True)
    return path


class Device:
    """The real server on loopback, on a clock that moves only when told to."""

    def __init__(
        self, token=None, data_dir=None, run=RUN, listen="127.0.0.1:0", portable=None, **more
    ):
        self.clock, self.run, self.t, self.controls = VirtualClock(), run, 0, []
        self._monitor = Monitor(run, Settings(), AlarmSettings())
        self._settings = settings = WebSettings(listen, token, **more)
        self.output = WebOutput(settings, run, self._submit, data_dir, self.clock.now_s, portable)
        self.url, self.port = self.output.url, urlsplit(self.output.url).port
        self._headers = BEARER if token else {}

    def stop(self):
        if self.output:
            self.output.close()
            self.output = None

    def _submit(self, control):
        self._monitor.submit(control)
        self.controls.append(control)

    def play(self, seconds=1, **fields):
        """Send seconds, and wait until the server has them."""
        for _ in range(seconds):
            self.t += 1
            self.output.send(second(self.t, self.run, **fields), ())
        seen = 0
        while seen < self.t:
            seen = self.get(f"/page/live?after={seen}").get("reading", {"t": 0})["t"]

    def ask(self, method, path, body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        if cert_file := self._settings.cert_file:
            trust = ssl.create_default_context(cafile=cert_file)
            connection.sock = trust.wrap_socket(
                socket.create_connection(("127.0.0.1", self.port), 60), server_hostname="127.0.0.1"
            )
        try:
            body = json.dumps(body) if isinstance(body, dict) else body
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            response.text = response.read().decode()
            return response
        finally:
            connection.close()

    def get(self, path):
        response = self.ask("GET", path, headers=self._headers)
        assert response.status == 200, response.text
        return json.loads(response.text)
