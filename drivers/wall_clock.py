"""The date and time on a computer that may never have been told them.

The service may not set the system's clock, so a phone's time is kept as an offset from it. That
lasts until the next boot, or until something sets the system's clock.
"""

import contextlib
import json
import time
from datetime import UTC, datetime
from pathlib import Path

from drivers.errors import DriverError
from drivers.programs import ask

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_STEP_S = 2.0  # a greater change in the time of boot means that the system's clock was set


class WallClock:
    """`path` keeps the offset for the later runs of this boot."""

    def __init__(self, path: Path | None = None) -> None:
        self._path, self.boot = path, ""
        self._offset_s = self._booted_s = 0.0
        with contextlib.suppress(OSError, ValueError, TypeError):
            self.boot = _BOOT_ID.read_text().strip()
            boot, offset_s, booted_s = json.loads(path.read_text() if path else "")
            if boot == self.boot:
                self._offset_s, self._booted_s = float(offset_s), float(booted_s)

    @property
    def offset_s(self) -> float:
        stands = self._offset_s and abs(_booted_s() - self._booted_s) < _STEP_S
        return self._offset_s if stands else 0.0

    def now(self) -> datetime:
        return datetime.fromtimestamp(time.time() + self.offset_s, UTC)

    def set(self, offset_s: float) -> None:
        self._offset_s, self._booted_s = offset_s, _booted_s()

    def keep(self, offset_s: float) -> None:
        """Apart from `set`, since this may wait for the disk."""
        if self._path:
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._path.write_text(json.dumps([self.boot, offset_s, _booted_s()]))


def is_synchronized() -> bool:
    """Whether the network has told the system the time."""
    try:
        return ask("timedatectl", "show", "--property=NTPSynchronized", "--value").strip() == "yes"
    except DriverError:
        return False


def _booted_s() -> float:
    return time.time() - time.clock_gettime(time.CLOCK_BOOTTIME)
