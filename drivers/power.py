"""The computer's own battery, through Linux's power-supply class, and switching off."""

from dataclasses import dataclass
from pathlib import Path

from drivers.errors import DriverError
from drivers.programs import ask

SUPPLIES = Path("/sys/class/power_supply")
_CHARGING = {"Charging": True, "Full": True, "Discharging": False}


@dataclass(frozen=True)
class Charge:
    percent: int
    charging: bool | None  # a MAX17040 cannot tell


def batteries() -> list[str]:
    """Their names. A wireless mouse's has the scope Device, and does not count."""
    return [
        supply.name
        for supply in sorted(SUPPLIES.glob("*"))
        if _read(supply / "type") == "Battery" and _read(supply / "scope") != "Device"
        if (supply / "capacity").exists()
    ]


def read_charge(name: str) -> Charge:
    capacity = _read(SUPPLIES / name / "capacity")
    if not capacity.isdecimal():
        raise DriverError(
            f"{SUPPLIES / name} gives no level; check the gauge's wires, or unset portable.battery"
        )
    return Charge(min(int(capacity), 100), _CHARGING.get(_read(SUPPLIES / name / "status")))


def power_off() -> None:
    """systemd stops the service first, so everything is stored."""
    ask("systemctl", "--no-ask-password", "poweroff")


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
