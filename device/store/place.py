"""Which store a command means."""

import contextlib
import os
import tomllib
from pathlib import Path

from device.config import load_config
from device.config.encoding import decode
from device.errors import BadInput, RunFailure
from device.store.archive import Archive

# Where systemd/install.sh puts them.
SERVICE_CONFIG = Path("/etc/oxipi/oxipi.toml")
SERVICE_STORE = Path("/var/lib/oxipi")
SERVICE_USER = "oxipi"


def find_store(
    data_dir: Path | str | None, config: Path | None, missing: str = "", create: bool = False
) -> Archive:
    """The one that is named, else the installed service's. `missing` says what was looked for.

    With `create`, a folder that is named need not exist yet.
    """
    folder = Path(named) if (named := named_store(data_dir, config)) else _service_store()
    try:
        folder.stat()
    except OSError as error:
        if named and create and isinstance(error, FileNotFoundError):
            return Archive(folder)
        if not named and not isinstance(error, PermissionError):
            cause = missing or "no store is named, and no service is installed"
            raise BadInput(f"{cause}; give --data-dir, or a --config with store.data_dir") from None
        if not isinstance(error, PermissionError):
            raise BadInput(f"cannot open {folder}: {error.strerror}; check --data-dir") from None
    else:
        if not folder.is_dir():
            raise BadInput(f"{folder} is not a folder; check --data-dir")
    archive = Archive(folder)
    if not _may_read(archive.path):
        raise RunFailure(
            f"this user has no permission to read the store in {folder}, which is private to the "
            "user who records; put sudo before the command"
        )
    return archive


def named_store(data_dir: Path | str | None, config: Path | None) -> Path | str | None:
    return data_dir or load_config(config).store.data_dir


def _service_store() -> Path:
    """Only that one key is read: the rest of the service's settings are not the command's."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return Path(tomllib.loads(decode(SERVICE_CONFIG.read_bytes()))["store"]["data_dir"])
    return SERVICE_STORE


def _may_read(path: Path) -> bool:
    try:
        path.stat()
    except OSError as error:
        return not isinstance(error, PermissionError)
    return os.access(path, os.R_OK)
