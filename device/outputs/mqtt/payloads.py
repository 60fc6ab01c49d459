"""The topics and what goes on them. schema.json is the published form of this file."""

from dataclasses import asdict
from typing import Any

import msgspec

from device.monitor.update import Update
from device.store.rows import alarm_fields
from dsp.reading import RATE_HZ, Event

ROOT = "oxipi"

# The hook is for numpy's numbers. Those that are not finite become null.
encode = msgspec.json.Encoder(enc_hook=float).encode


def topic(node: str, name: str) -> str:
    return f"{ROOT}/{node}/{name}"


def stamped(update: Update, body: dict[str, Any]) -> bytes:
    """A body with the fields that say whose it is, and of which second."""
    return encode(body | update.envelope())


def alarm(update: Update) -> dict[str, Any]:
    alarms = update.alarms
    return {"alarms": alarms.names, "active": [alarm_fields(alarm) for alarm in alarms.active]}


def state(update: Update, refused_command: str | None, names: bool = False) -> dict[str, Any]:
    body = update.state()
    body["problems"].pop("mqtt", None)  # the link's own would be old news
    if names:
        body["person"] = update.alarms.person or None
    return body | {"refused_command": refused_command}


def event(happened: Event) -> dict[str, Any]:
    fields = asdict(happened)
    return {"event_type": fields.pop("kind")} | fields


def pleth(update: Update) -> dict[str, Any]:
    samples = [float(f"{sample:.4g}") for sample in update.reading.pleth]
    return {"rate_hz": RATE_HZ, "samples": samples}
