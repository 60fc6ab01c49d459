"""The computer's own Wi-Fi network, through NetworkManager."""

from pathlib import Path
from typing import Literal

from drivers.programs import ask

CONNECTION = "oxipi-hotspot"
PROFILE = Path(f"/etc/NetworkManager/system-connections/{CONNECTION}.nmconnection")
ADDRESS = "10.42.0.1"

Link = Literal["none", "known", "hotspot"]


def profile(name: str, password: str) -> str:
    """The text of PROFILE. It never starts by itself, so a known network always comes first."""
    settings = {
        "connection.id": CONNECTION,
        "connection.autoconnect": "no",
        "wifi.ssid": name,
        "wifi.mode": "ap",
        "wifi.band": "bg",
        # WPA2 with AES alone. The Pi's radio starts no access point with protected frames.
        "wifi-sec.key-mgmt": "wpa-psk",
        "wifi-sec.proto": "rsn",
        "wifi-sec.pairwise": "ccmp",
        "wifi-sec.group": "ccmp",
        "wifi-sec.pmf": "disable",
        "wifi-sec.psk": password,
        "ipv4.method": "shared",
        "ipv4.addresses": f"{ADDRESS}/24",
        "ipv6.method": "disabled",
    }
    words = [word for setting in settings.items() for word in setting]
    return ask("nmcli", "--offline", "connection", "add", "type", "wifi", *words)


def link() -> Link:
    """A known network that is still being joined counts, so that it is not cut off."""
    listing = ask("nmcli", "--get-values", "TYPE,NAME", "connection", "show", "--active")
    active = [line.partition(":") for line in listing.splitlines()]
    names = {name for kind, _, name in active if kind in ("802-11-wireless", "802-3-ethernet")}
    return "hotspot" if CONNECTION in names else "known" if names else "none"


def switch(on: bool) -> None:
    ask("nmcli", "--wait", "30", "connection", "up" if on else "down", "id", CONNECTION)
