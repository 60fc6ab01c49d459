"""The steps of set-up, in order. Each adds to the changes, which are written only at the end."""

import contextlib
import os
import secrets
import shlex
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import segno

from device.config.alarms import PRESETS, AlarmSettings
from device.config.web import is_loopback
from device.errors import BadInput, RunFailure
from device.outputs.mqtt.broker import check_broker
from device.outputs.panel.display import Oled
from device.outputs.web.listener import EVERY_ADDRESS, page_url
from device.setup.first_run import config_file, find, portable
from device.setup.first_run.bluetooth import choose_oximeter
from device.setup.first_run.questions import Asker, Unanswered
from device.setup.first_run.service import first_reading, is_the_services, service_stopped
from device.sources.oximeter import OtherOximeter
from device.sources.rig import EmulatedPi, device_node, parse_mock, sole_use
from device.sources.sensor import open_serial
from drivers import hotspot
from drivers.board import Board, raspberry_pi
from drivers.buzzer import Buzzer
from drivers.clock import VirtualClock
from drivers.errors import DriverError, ProbeError
from drivers.network import own_address
from drivers.serial_port import usb_ports
from dsp.reading import Reading, Status
from ui.alarm_view import Priority
from ui.oled.scene import Scene
from ui.oled.screens import render
from ui.tones import BURSTS

HOME_NETWORK = "0.0.0.0:8080"
# Where the data sheets of common buzzers rate them.
LOUDER_HZ = (2000, 2700, 4000)
_BLUETOOTH = "for a Bluetooth oximeter, give --sensor bluetooth"


@dataclass(frozen=True)
class Answers:
    """The flags of the same names. None is left to be found or asked."""

    sensor: str | None = None
    address: str | None = None
    port: str | None = None
    baud: int | None = None
    red: str | None = None
    ir: str | None = None
    ppg: str | None = None
    accelerometer: str | None = None
    sees_red: bool | None = None
    display: str | None = None
    buzzer: str | None = None
    pitch: int | None = None
    preset: str | None = None
    web: str | None = None
    hotspot: bool | None = None
    battery: bool | None = None
    mqtt: str | None = None
    mqtt_user: str | None = None
    mqtt_password_file: str | None = None


class Setup:
    def __init__(self, path: Path, answers: Answers, ask: Asker, mock: str | None) -> None:
        self._path, self._given, self._ask, self._mock = path, answers, ask, mock
        self._changes: dict[str, Any] = {}
        self.config = config_file.preview(path, {})
        self._take_flags()
        self._board: Board = raspberry_pi()
        self._emulated = None if mock is None else parse_mock(mock)
        if self._emulated:
            self._board = EmulatedPi(self.config.sensor, self._emulated, VirtualClock()).board

    def run(self, wait_s: float) -> None:
        self._sensor()
        if self.config.sensor.kind != "bluetooth":
            self._colours()
            self._accelerometer()
        self._display()
        self._alarm()
        self._person()
        self._page()
        if self._mock is None:
            given = self._given.battery, self._given.hotspot
            self._set("portable", **portable.choose(self.config, self._ask, *given))
        self._broker()
        config_file.write(self._path, self._changes)
        print(f"\nThe settings are saved in {self._path}.")
        if "portable.wifi_password" in self._changes:
            portable.tell_networkmanager(self.config)
        self._show_address()
        if wait_s:
            print("\nPut a finger on the sensor, and keep still.", flush=True)
            first_reading(self._path, self._mock, wait_s)

    def _set(self, table: str, **values: Any) -> None:
        """Raises BadInput, and changes nothing, for what the configuration would refuse."""
        if not values:
            return
        changes = self._changes | {f"{table}.{key}": value for key, value in values.items()}
        self.config, self._changes = config_file.preview(self._path, changes), changes

    def _take_flags(self) -> None:
        """First, so that a mistaken one is refused before any question."""
        given = self._given
        keys = "address", "port", "baud", "red", "ir", "ppg", "accelerometer"
        sensor = {key: getattr(given, key) for key in keys}
        kind = given.sensor or (given.port and "serial") or (given.address and "bluetooth")
        for table, values in {
            "sensor": {"kind": kind, **sensor},
            "display": {"kind": given.display},
            "buzzer": {"kind": given.buzzer, "pitch_hz": given.pitch or None},
            "alarms": {"preset": given.preset},
        }.items():
            self._set(table, **{key: value for key, value in values.items() if value is not None})
        if given.pitch == 0:
            self._set("buzzer", pitch_hz=None)
        if given.web:
            self._set_page(given.web)
        if given.mqtt:
            self._set_broker(given.mqtt, given.mqtt_user, None)

    def _sensor(self) -> None:
        if "sensor.kind" not in self._changes and self.config.sensor.is_wired:
            self._search()
        if self.config.sensor.kind == "serial":
            self._serial()
        elif self.config.sensor.kind == "bluetooth":
            address, given = self.config.sensor.address, bool(self._given.address)
            self._set("sensor", address=choose_oximeter(address, given, self._ask, self._emulated))
        else:
            find.identify(self.config.sensor, self._board)
            print(f"Found the sensor: {self.config.sensor.kind.upper()}.")

    def _search(self) -> None:
        print("Looking for the sensor ...", flush=True)
        sensor = self.config.sensor
        with contextlib.nullcontext() if self._mock else sole_use(device_node(sensor)):
            kind, reasons = find.find_sensor(sensor, self._board)
        self._set("sensor", kind=kind or "serial")
        if not kind and self._owns_bluetooth():
            self._set("sensor", kind="bluetooth")
        elif not kind:
            self._choose_port(reasons)

    def _owns_bluetooth(self) -> bool:
        question = "No sensor is wired. Is yours a Bluetooth oximeter?"
        return not (self._mock or usb_ports()) and self._ask.yes(question, "--sensor", False)

    def _choose_port(self, reasons: list[str]) -> None:
        """`reasons` say why it is no other sensor."""
        if self._mock or not (ports := usb_ports()):
            tried = "".join(
                f"\n  {reason}" for reason in [*reasons, "no board is on USB", _BLUETOOTH]
            )
            raise RunFailure(f"no sensor was found, so nothing was changed:{tried}")
        print(f"On USB: {', '.join(ports)}")
        self._set("sensor", port=self._ask.text("Which is the sensor?", "--port", ports[0]))

    def _serial(self) -> None:
        if not self.config.sensor.port and not self._mock:
            self._choose_port([])
        print("Listening to the board; put a finger on its sensor ...", flush=True)
        with contextlib.closing(open_serial(self.config.sensor, False, self._emulated)) as board:
            if isinstance(board, OtherOximeter):
                print("Found the sensor: a board that prints its own SpO2 and pulse.")
                return
            print(f"Found the sensor: {board.found}.")
            self._set("sensor", polarity=board.polarity)

    def _colours(self) -> None:
        """Many clones have the two LEDs exchanged, and only an eye can tell."""
        if self._given.sees_red is not None:
            self._set("probe", swapped=not self._given.sees_red)
        elif self.config.sensor.kind != "serial" and not self._ask.take_defaults:
            try:
                if self._is_red(0, "One LED is lit", not self.config.probe.swapped):
                    self._set("probe", swapped=False)
                    return
                if self._is_red(1, "Now the other is lit", True):
                    self._set("probe", swapped=True)
                    print("Red and infrared are swapped; that is now allowed for.")
                    return
            except ProbeError as error:
                print(f"No LED can be lit: {error}.")
            print("The colours stay as they were set. oxipi doctor checks each LED.")

    def _is_red(self, led: int, words: str, default: bool) -> bool:
        with find.lighting(self.config.sensor, self._board, led):
            return self._ask.yes(f"{words}. Do you see red?", "--sees-red", default)

    def _accelerometer(self) -> None:
        if self._given.accelerometer == "none":
            return
        kind, found = find.find_accelerometer(self.config.sensor, self._board)
        if self._given.accelerometer not in (None, kind):
            wanted = self.config.sensor.accelerometer.upper()
            raise RunFailure(f"no {wanted} was found, so nothing was changed; check its wires")
        if found or self.config.sensor.accelerometer != "none":
            print(f"Found the accelerometer: {found}." if found else "The accelerometer has gone.")
            self._set("sensor", accelerometer=kind)

    def _display(self) -> None:
        display = self.config.display
        if display.bus == "i2c" and self._given.display != "none":
            address = find.find_display(self._board, 1 if display.port is None else display.port)
            if address:
                self._set("display", address=address)
            elif not self._given.display:
                print("No display was found; oxipi works without one.")
                self._set("display", kind="none")
                return
        if self._given.display or self._mock or (display.bus, display.kind) == ("spi", "none"):
            return
        # The two controllers answer alike, and the wrong one shows snow.
        for kind in sorted(("ssd1306", "sh1106"), key=lambda kind: kind != display.kind):
            self._set("display", kind=kind)
            with contextlib.closing(Oled(self.config.display, self._board.gpio)) as oled:
                oled.show(render(Scene(Reading(0, Status.NO_FINGER))))
                if self._ask.yes("Does the display show a clean picture?", "--display"):
                    print(f"Found the display: {kind.upper()}.")
                    return
        print("The display is left off; check its wires, and run oxipi setup again.")
        self._set("display", kind="none")

    def _alarm(self) -> None:
        try:
            self._board.gpio()
        except DriverError as error:
            if not self._given.buzzer:
                print(f"There is no buzzer or button, so ALARMS MAKE NO SOUND here: {error}.")
                self._set("buzzer", kind="none")
                self._set("button", enabled=False)
            return
        if self._given.buzzer == "none":
            return
        if self.config.buzzer.kind == "none":
            self._set("buzzer", kind="passive")
        untried = [hz for hz in LOUDER_HZ if hz != self.config.buzzer.pitch_hz]
        first = self.config.buzzer.pitch_hz
        while True:
            self._play()
            if self._given.buzzer or self._given.pitch is not None:
                return
            choices = ("yes", "faint", "silent", "again")
            answer = self._ask.choice("Would that wake you?", "--buzzer", choices, "yes")
            if answer == "yes":
                return
            if answer == "again":
                continue
            if not untried or self.config.buzzer.kind != "passive":
                break
            self._set("buzzer", pitch_hz=untried.pop(0))
        print(f"Check the buzzer's wire to BCM {self.config.buzzer.pin}, and try another buzzer.")
        kinds = ("passive", "active", "none")
        kind = self._ask.choice("Which kind is fitted?", "--buzzer", kinds, "passive")
        self._set("buzzer", kind=kind, pitch_hz=first)

    def _play(self) -> None:
        settings = self.config.buzzer
        at = f" at {settings.pitch_hz} Hz" if settings.pitch_hz else ""
        print(f"Playing the alarm{at} ...", flush=True)
        buzzer = Buzzer(self._board.gpio(), settings.pin, settings.kind == "passive")
        with contextlib.closing(buzzer):
            for tone in BURSTS[Priority.HIGH].tones:
                buzzer.sound(tone.pitch_hz and (settings.pitch_hz or tone.pitch_hz))
                self._board.clock.sleep(tone.duration_s)

    def _person(self) -> None:
        if not self._given.preset:
            now = self.config.alarms.preset
            self._set(
                "alarms",
                preset=self._ask.choice("Who is monitored?", "--preset", list(PRESETS), now),
            )
        print(_limits_in_words(self.config.alarms))

    def _page(self) -> None:
        if self._given.web:
            return
        if not find_spec("aiohttp"):
            print("The live page is not installed; in the oxipi folder: pip install '.[web]'")
            return
        web = self.config.web
        kept = web.listen is not None and not is_loopback(web.address()[0])
        if self._ask.yes("Turn the live page on for phones on your home network?", "--web"):
            self._set_page(str(web.listen) if kept else HOME_NETWORK)
        elif kept:
            self._set_page("off")

    def _set_page(self, listen: str) -> None:
        if listen == "off":
            self._set("web", listen=None)
        else:
            self._set(
                "web", listen=listen, token=self.config.web.token or secrets.token_urlsafe(16)
            )

    def _show_address(self) -> None:
        web = self.config.web
        if web.listen is None:
            return
        host, port = web.address()
        if host in EVERY_ADDRESS:
            host = own_address() or host
        print("Scan this with a phone. Whoever has it can see the readings and pause the alarms.\n")
        for place in [host, *[hotspot.ADDRESS] * bool(self.config.portable.wifi_password)]:
            url = f"{page_url(web, place, port)}?{urlencode({'token': web.token})}"
            segno.make(url, micro=False).terminal(compact=True, border=2)
            print(url if place == host else f"On the device's own Wi-Fi: {url}")

    def _broker(self) -> None:
        url, user, password = self._given.mqtt, self._given.mqtt_user, None
        while True:
            try:
                if not self._given.mqtt:
                    question = "An MQTT broker, as for Home Assistant? Give mqtt://HOST, or off."
                    url = self._ask.text(question, "--mqtt", self.config.mqtt.url or "off")
                    if url not in ("off", self.config.mqtt.url):
                        user = user or self._ask.text("Its user name, if any?", "--mqtt-user")
                        if user and not self._given.mqtt_password_file:
                            password = self._ask.secret("Its password?", "--mqtt-password-file")
                    self._set_broker(url, user, password)
                if url != "off":
                    print(f"The broker at {check_broker(self.config.mqtt)}.")
                return
            except RunFailure as error:
                print(f"The broker does not work yet: {error}.")
                if self._given.mqtt or self._ask.yes("Keep it all the same?", "--mqtt"):
                    return
            except BadInput as error:
                if self._given.mqtt or self._ask.take_defaults or isinstance(error, Unanswered):
                    raise
                print(f"That will not do: {error}.")
            user = self._given.mqtt_user
            self._changes = {k: v for k, v in self._changes.items() if not k.startswith("mqtt.")}
            self.config = config_file.preview(self._path, self._changes)

    def _set_broker(self, url: str, user: str | None, password: str | None) -> None:
        if url == "off":
            self._set("mqtt", url=None)
            return
        values: dict[str, Any] = {"url": url if "://" in url else f"mqtt://{url}"}
        if user:
            values["username"] = user
        if password:
            values |= {"password": password, "password_file": None}
        elif file := self._given.mqtt_password_file:
            values |= {"password_file": str(Path(file).resolve()), "password": None}
        self._set("mqtt", **values)


def _limits_in_words(alarms: AlarmSettings) -> str:
    limits = {
        name: "off" if value is None else f"{value:g}" for name, value in alarms.limits.items()
    }
    return "Alarms: SpO2 under {spo2_low}, pulse under {pulse_low} or over {pulse_high}.".format(
        **limits
    )


def set_up(
    path: Path, answers: Answers, take_defaults: bool, mock: str | None, wait_s: float
) -> None:
    folder = path.resolve().parent
    if not folder.is_dir():
        raise BadInput(f"there is no folder {folder}; make it, or give another --config")
    if not os.access(folder, os.W_OK):
        raise BadInput(f"no permission to write {path}; run it with sudo, or give another --config")
    setup = Setup(path, answers, Asker(take_defaults), mock)
    if mock is not None:
        print("The board is emulated, and the finger simulated.")
    installed = is_the_services(path)
    with service_stopped() if installed else contextlib.nullcontext():
        try:
            setup.run(wait_s)
        except DriverError as error:
            raise RunFailure(str(error)) from None
    if not installed:
        emulated = ["--mock", mock] if mock else []
        print("To monitor:", shlex.join(["oxipi", "run", "--config", str(path), *emulated]))
