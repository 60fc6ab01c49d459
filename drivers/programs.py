"""Asking the system's own programs, which do for the service what polkit allows it."""

import os
import subprocess

from drivers.errors import DriverError

_TIMEOUT_S = 60


def ask(*command: str) -> str:
    """What it prints, in the words that it has without a translation."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_S,
            env=os.environ | {"LC_ALL": "C.UTF-8"},
        )
    except FileNotFoundError:
        raise DriverError(f"{command[0]} is not installed") from None
    except subprocess.TimeoutExpired:
        raise DriverError(f"{command[0]} does not answer") from None
    if done.returncode:
        raise DriverError(f"{command[0]} failed: {' '.join(done.stderr.split())}")
    return done.stdout
