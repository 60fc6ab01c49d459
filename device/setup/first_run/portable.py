"""Set-up's step for a device that is carried: its battery and its own Wi-Fi."""

import os
import secrets
from typing import Any

from device.config import Config
from device.config.web import is_loopback
from device.errors import BadInput
from device.setup.first_run.questions import Asker
from drivers import hotspot, power
from drivers.programs import ask

_EASY_LETTERS = "abcdefhkmnprstuvwxyz23456789"  # none passes for another on the display


def choose(config: Config, asker: Asker, battery: bool | None, wifi: bool | None) -> dict[str, Any]:
    """The keys of `[portable]`. Both are off unless they are asked for."""
    now, found = config.portable, power.batteries()
    on_network = config.web.listen is not None and not is_loopback(config.web.address()[0])
    if battery and not found:
        raise BadInput("Linux knows no battery here; docs/guides/portable.md shows how to add one")
    if wifi and not (on_network and os.access(hotspot.PROFILE.parent, os.W_OK)):
        raise BadInput(
            "--hotspot needs NetworkManager, sudo, and a page such as --web 0.0.0.0:8080"
        )
    if battery is None and found:
        question = "Sound an alarm when the battery is low, and shut down when it is empty?"
        battery = asker.yes(question, "--battery", bool(now.battery))
    if wifi is None and on_network and os.access(hotspot.PROFILE.parent, os.W_OK):
        question = "Away from known networks, offer the device's own Wi-Fi?"
        wifi = asker.yes(question, "--hotspot", bool(now.wifi_password))
    keys: dict[str, Any] = {}
    if battery is not None:
        keys["battery"] = (now.battery if now.battery in found else found[0]) if battery else None
    if wifi is False:
        keys["wifi_password"] = None
    elif wifi:
        keys["wifi_password"] = now.wifi_password or "".join(
            secrets.choice(_EASY_LETTERS) for _ in range(12)
        )
    return keys


def tell_networkmanager(config: Config) -> None:
    name, password = config.portable.wifi_name, config.portable.wifi_password
    if password:
        text = hotspot.profile(name, password)
        hotspot.PROFILE.touch(mode=0o600)  # it refuses a profile that others can read
        hotspot.PROFILE.write_text(text)
        print(f"Away from known networks, join the Wi-Fi {name} with the password {password}.")
    elif os.access(hotspot.PROFILE, os.W_OK):
        hotspot.PROFILE.unlink()
    else:
        return
    ask("nmcli", "connection", "reload")
