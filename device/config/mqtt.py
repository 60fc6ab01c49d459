"""The `[mqtt]` table, and the names that go into topics."""

import re
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import unquote, urlsplit

from msgspec import Meta

from device.config.section import Section

# The characters that Home Assistant allows in an id; none of them means anything in a topic.
_NAME = r"[A-Za-z0-9_-]{1,64}"
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


def check_node(name: str) -> None:
    """Raise a ValueError for a name that would break a topic."""
    if not re.fullmatch(_NAME, name):
        raise ValueError(
            f"the node name {name[:70]!r} cannot stand in an MQTT topic; "
            "use 1 to 64 ASCII letters, digits, '-' and '_'"
        )


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool
    username: str | None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_url(url: str) -> Address:
    """No error repeats the URL, since a mistaken one may hold a password."""
    malformed = ValueError("the broker's url must be mqtt://HOST[:PORT], or mqtts:// for TLS")
    try:
        parts = urlsplit(url)
        port = _DEFAULT_PORTS[parts.scheme] if parts.port is None else parts.port
        host = (parts.hostname or "").encode("idna").decode()
    except (ValueError, KeyError):
        raise malformed from None
    if parts.password is not None:
        raise ValueError(
            "a password in the broker's url would show in the process list; "
            "set OXIPI_MQTT_PASSWORD or mqtt.password_file instead"
        )
    extra = parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in _DEFAULT_PORTS or not re.fullmatch(r"[\w.:%-]+", host):
        raise malformed
    if extra or not port:
        raise malformed
    return Address(host, port, parts.scheme == "mqtts", unquote(parts.username or "") or None)


class MqttSettings(Section, frozen=True):
    url: Annotated[
        str | None,
        Meta(
            description="The broker: mqtt://HOST[:PORT], or mqtts:// for TLS.",
            examples=["mqtt://192.168.1.10:1883"],
        ),
    ] = None
    username: Annotated[str | None, Meta(description="The login.", examples=["bedroom"])] = None
    password: Annotated[
        str | None,
        Meta(
            description="Better given as OXIPI_MQTT_PASSWORD, or in password_file.",
            examples=["change-me"],
        ),
    ] = None
    password_file: Annotated[
        str | None,
        Meta(description="A file whose first line is the password.", examples=["/etc/oxipi/mqtt"]),
    ] = None
    ca_file: Annotated[
        str | None,
        Meta(
            description="The authority that signed the broker's certificate, if not a public one.",
            examples=["/etc/oxipi/ca.pem"],
        ),
    ] = None
    cert_file: Annotated[
        str | None,
        Meta(description="This node's client certificate.", examples=["/etc/oxipi/node.pem"]),
    ] = None
    key_file: Annotated[
        str | None,
        Meta(
            description="The certificate's unencrypted key, unless cert_file holds it too.",
            examples=["/etc/oxipi/node.key"],
        ),
    ] = None
    history_per_s: Annotated[
        int,
        Meta(ge=10, le=100_000, description="The most missed readings to send in a second."),
    ] = 1000
    pleth: Annotated[bool, Meta(description="Publish the waveform.")] = False
    names: Annotated[bool, Meta(description="Publish the name of the person measured.")] = False
    commands: Annotated[
        bool,
        Meta(description="Let whoever may publish to cmd/ pause, set limits and stand by."),
    ] = False
    discovery: Annotated[bool, Meta(description="Announce the node to Home Assistant.")] = True
    discovery_prefix: Annotated[str, Meta(description="Home Assistant's discovery prefix.")] = (
        "homeassistant"
    )

    def __post_init__(self) -> None:
        if not re.fullmatch(f"{_NAME}(/{_NAME}){{0,7}}", self.discovery_prefix):
            raise ValueError("discovery_prefix may hold only letters, digits, '-', '_' and '/'")
        if self.password is not None and self.password_file is not None:
            raise ValueError("give the broker's password or password_file, not both")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its cert_file")
        if self.url is None:
            return
        address = parse_url(self.url)
        if (self.ca_file or self.cert_file) and not address.tls:
            raise ValueError("ca_file and cert_file need a url that starts with mqtts://")
        if (self.password or self.password_file) and not (self.username or address.username):
            raise ValueError("the broker's password needs a username")
