"""The configuration: defaults, then a TOML file, then the environment, then flags."""

import contextlib
import difflib
import logging
import math
import os
import re
import socket
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import msgspec
from msgspec import Meta

from device.config.alarms import AlarmSettings
from device.config.encoding import decode, is_code_page
from device.config.mqtt import MqttSettings, check_node
from device.config.panel import ButtonSettings, BuzzerSettings, DisplaySettings
from device.config.portable import PortableSettings
from device.config.push import PushSettings
from device.config.section import Section
from device.config.sensor import ProbeSettings, SensorSettings
from device.config.store import StoreSettings
from device.config.web import WebSettings
from device.errors import BadInput

Table = TypeVar("Table", bound=Section)

log = logging.getLogger(__name__)

ENVIRONMENT_PREFIX = "OXIPI_"
SECRETS = ("mqtt.password", "web.token", "push.urls", "portable.wifi_password")


def host_name() -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "", socket.gethostname().partition(".")[0])[:32] or "oxipi"


class SignalSettings(Section, frozen=True):
    """Signal processing."""

    averaging_s: Annotated[
        float, Meta(ge=2, le=16, description="Seconds over which SpO2 is averaged: 2 to 16.")
    ] = 8.0
    irregular_breathing: Annotated[
        bool, Meta(description="Mark irregular breathing as an event. Most such marks are false.")
    ] = False


class Config(Section, frozen=True):
    node: Annotated[
        str,
        Meta(
            description="This device's name in MQTT topics and recordings. Unset, the host's name.",
            examples=["bedroom"],
        ),
    ] = msgspec.field(default_factory=host_name)
    sensor: SensorSettings = SensorSettings()
    probe: ProbeSettings = ProbeSettings()
    signal: SignalSettings = SignalSettings()
    alarms: AlarmSettings = AlarmSettings()
    display: DisplaySettings = DisplaySettings()
    buzzer: BuzzerSettings = BuzzerSettings()
    button: ButtonSettings = ButtonSettings()
    store: StoreSettings = StoreSettings()
    mqtt: MqttSettings = MqttSettings()
    web: WebSettings = WebSettings()
    push: PushSettings = PushSettings()
    portable: PortableSettings = PortableSettings()

    def __post_init__(self) -> None:
        check_node(self.node)
        self._check_wiring()

    def _check_wiring(self) -> None:
        taken: dict[int, str] = {}
        spi_display = self.display.kind != "none" and self.display.bus == "spi"
        if spi_display or self.sensor.bus == "spi":
            taken |= dict.fromkeys(range(7, 12), "the SPI bus")
        pins = [(f"sensor.{key}", pin) for key, pin in self.sensor.pins()]
        pins += [("buzzer.pin", self.buzzer.pin)] * (self.buzzer.kind != "none")
        pins += [("button.pin", self.button.pin)] * self.button.enabled
        if spi_display:
            pins += [(f"display.{k}", getattr(self.display, k)) for k in ("dc_pin", "reset_pin")]
        for key, pin in pins:
            if taken.setdefault(pin, key) != key:
                raise ValueError(f"{key} and {taken[pin]} both use BCM {pin}; move one of them")
        if spi_display and self.sensor.bus == "spi":
            place = (self.display.port or 0, self.display.chip_select)
            if place == (self.sensor.spi_bus, self.sensor.spi_device):
                raise ValueError("display.chip_select and sensor.spi_device must differ")

    def without_secrets(self) -> dict[str, Any]:
        """Plain values, fit to be stored with a recording."""
        tables: dict[str, Any] = msgspec.to_builtins(self)
        for name in SECRETS:
            table, _, key = name.partition(".")
            del tables[table][key]
        return tables


def keys(section: type[Section] = Config) -> dict[str, msgspec.structs.FieldInfo]:
    """Every key by its dotted name, in the file's order."""
    found: dict[str, msgspec.structs.FieldInfo] = {}
    for field in msgspec.structs.fields(section):
        if isinstance(field.default, Section):
            found |= {f"{field.name}.{name}": key for name, key in keys(field.type).items()}
        else:
            found[field.name] = field
    return found


def meta(key: msgspec.structs.FieldInfo) -> Meta:
    notes: tuple[Meta, ...] = key.type.__metadata__
    return next(note for note in notes if note.description)


def load_config(path: Path | None, overrides: Mapping[str, Any] | None = None) -> Config:
    """`overrides` is shaped like the file, and a None in it is a flag that was not given."""
    known = keys()
    values: dict[str, Any] = {}
    for name, value in _flatten(_read(path) if path else {}):
        values[name] = _checked(known, name, value, f"in {path}")
    values |= _environment(known)
    for name, value in _flatten(overrides or {}):
        if value is not None:
            values[name] = _checked(known, name, value, "on the command line")
    return _assemble(Config, values)


def _read(path: Path) -> dict[str, Any]:
    try:
        tables = tomllib.loads(decode(data := path.read_bytes()))
    except OSError as error:
        raise BadInput(
            f"cannot read the configuration {path}: {error.strerror}; `oxipi config` prints one"
        ) from None
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path} is not TOML: {error}; `oxipi config` prints an example") from None
    # A comment may be in any code page, but a password or a path must be right.
    guessed = [name for name, value in _flatten(tables) if not str(value).isascii()]
    if guessed and is_code_page(data):
        cure = "if its letters are not Western ones, save the file as UTF-8"
        log.warning("%s is not Unicode, so %r may be misread; %s", path, guessed[0], cure)
    return tables


def _flatten(tables: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    sections = {name.partition(".")[0] for name in keys() if "." in name}
    for name, value in tables.items():
        if isinstance(value, Mapping) and (value or name in sections):
            yield from ((f"{name}.{key}", inner) for key, inner in value.items())
        else:
            yield name, value


def _environment(known: Mapping[str, msgspec.structs.FieldInfo]) -> dict[str, Any]:
    names = {ENVIRONMENT_PREFIX + name.replace(".", "_").upper(): name for name in known}
    ours = tuple(f"{ENVIRONMENT_PREFIX}{n.partition('.')[0].upper()}_" for n in known if "." in n)
    values = {}
    for variable, text in os.environ.items():
        if not variable.startswith(ENVIRONMENT_PREFIX) or not text:
            continue
        if variable in names:
            name = names[variable]
            values[name] = _checked(known, name, _typed(text, known[name]), f"in {variable}")
        elif variable.startswith(ours):
            raise BadInput(f"{variable!r} sets nothing; {_suggestion(variable, names)}")
        elif difflib.get_close_matches(variable, names, cutoff=0.9):
            log.warning("%r sets nothing; %s", variable, _suggestion(variable, names))
    return values


def _typed(text: str, key: msgspec.structs.FieldInfo) -> Any:
    """A variable's text, as text where the key takes that, else as a TOML value or as words."""
    with contextlib.suppress(msgspec.ValidationError):
        return msgspec.convert(text, key.type)
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    is_list = get_origin(get_args(key.type)[0]) is tuple
    return text.split() if is_list and not text.startswith("[") else text


def _checked(
    known: Mapping[str, msgspec.structs.FieldInfo], name: str, value: Any, where: str
) -> Any:
    if name not in known:
        raise BadInput(f"there is no setting {name!r} ({where}); {_suggestion(name, known)}")
    key = known[name]
    try:
        if isinstance(value, float) and not math.isfinite(value):
            raise msgspec.ValidationError("Expected a finite number")
        return msgspec.convert(value, key.type)
    except msgspec.ValidationError as error:
        cause = str(error).replace("`", "").replace(" | null", "").replace("enum ", "")
        raise BadInput(f"{name} {where}: {cause}.\n{help_text(key)}") from None


def help_text(key: msgspec.structs.FieldInfo) -> str:
    """What a key means, with its choices where it has a few."""
    kind, text = get_args(key.type)[0], meta(key).description or ""
    if get_origin(kind) is Literal:
        text += f" One of {', '.join(map(str, get_args(kind)))}."
    return text


def _suggestion(name: str, known: Collection[str]) -> str:
    # A right key in the wrong table is as common a slip as a misspelt one.
    misplaced = [k for k in known if k.rpartition(".")[2] == name.rpartition(".")[2]]
    close = difflib.get_close_matches(name, misplaced or known, 1, 0.0 if misplaced else 0.7)
    return f"did you mean {close[0]}?" if close else "`oxipi config` lists them all"


def _assemble(section: type[Table], values: Mapping[str, Any], prefix: str = "") -> Table:
    given = {}
    for field in msgspec.structs.fields(section):
        if isinstance(field.default, Section):
            given[field.name] = _assemble(field.type, values, f"{field.name}.")
        elif prefix + field.name in values:
            given[field.name] = values[prefix + field.name]
    try:
        return section(**given)
    except ValueError as error:
        raise BadInput(f"[{prefix[:-1]}] {error}" if prefix else str(error)) from None
