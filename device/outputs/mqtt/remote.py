"""Commands from the network: untrusted until they have passed here and the monitor's checks."""

import re

import msgspec

from device.errors import BadInput
from device.monitor.controls import Control, PauseAudio, SetLimits, Standby, Submit
from device.outputs.mqtt.connection import Message

MAX_COMMAND_BYTES = 1024
_MAX_REASON_CHARACTERS = 200
_ORIGIN = "mqtt"
_SEEN = re.compile(rb'\s*\{\s*"seq"\s*:\s*(\d{1,11})\s*\}\s*')
_PRESSES: dict[str, Control] = {"pause_audio": PauseAudio(_ORIGIN), "standby": Standby(_ORIGIN)}


def obey(message: Message, submit: Submit) -> str | None:
    """Hand a command to the monitor, or give the reason why not, safe to print."""
    name = message.topic.partition("/")[2].partition("/cmd/")[2]
    try:
        submit(_parse(name, message))
    except Exception as error:  # no command may end publishing
        reason = f"{name[:40]}: {error}"[:_MAX_REASON_CHARACTERS]
        return reason.encode("unicode_escape").decode()
    return None


def _parse(name: str, message: Message) -> Control:
    if message.retained:
        raise BadInput("a retained command is ignored; send it without the retain flag")
    if len(message.payload) > MAX_COMMAND_BYTES:
        raise BadInput(f"a command may have {MAX_COMMAND_BYTES} bytes at most")
    if name == "pause_audio" and (seen := _SEEN.fullmatch(message.payload)):
        return PauseAudio(_ORIGIN, int(seen[1]))
    if name in _PRESSES:
        # Not an empty payload: that is what clearing a retained message sends.
        if message.payload.strip() not in (b"PRESS", b"{}"):
            raise BadInput("the payload must be PRESS or {}")
        return _PRESSES[name]
    if name == "set_limits":
        try:
            limits = msgspec.json.decode(message.payload, type=dict[str, float | None])
        except (msgspec.DecodeError, UnicodeError):
            limits = {}
        if not limits:
            raise BadInput('the payload must be JSON such as {"spo2_low": 88, "resp_low": null}')
        return SetLimits(_ORIGIN, limits)
    raise BadInput("there is no such command; use pause_audio, standby or set_limits")
