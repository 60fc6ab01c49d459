"""A small JSON file that must outlive a crash, a power cut and a full disk."""

import contextlib
import math
import os
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from device.config import Config
from device.errors import RunFailure
from device.monitor.worker import Worker

State = TypeVar("State")


def state_folder(config: Config) -> Path:
    """The store's, else the one that systemd gives, else among the user's state."""
    folder = config.store.data_dir or os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    if not folder:
        users = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
        folder = f"{users}/oxipi"
    return Path(folder)


class StateFile(Generic[State]):
    """`risk` says what a restart would do if the file could not be written."""

    def __init__(self, name: str, path: Path, kind: type[State], risk: str) -> None:
        self._path, self._kind, self._risk = path, kind, risk
        self._wanted: State | None = None
        self._written: State | None = None
        self._worker = Worker(name, "disk", self._step)
        self._worker.start()

    @property
    def problem(self) -> str:
        return self._worker.problem

    def read(self) -> State | None:
        """None if there is no file. Raises RunFailure if there is one that cannot be read."""
        try:
            return msgspec.json.decode(self._path.read_bytes(), type=self._kind)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, RecursionError) as error:
            raise RunFailure(f"cannot read {self._path} ({error})") from None

    def save(self, state: State) -> None:
        """Have it written, if it has changed. Never waits for the disk."""
        if state != self._wanted:
            self._wanted = state
            self._worker.wake()

    def write(self, state: State) -> None:
        """Write it now, or raise RunFailure."""
        data = msgspec.json.encode(state)
        try:
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            try:
                self._replace(data)
            except OSError:
                # A full disk has no room for a second file, but the first has its block. If this
                # fails too, it leaves a file that is empty or torn, and so is not believed.
                _write_over(self._path, data)
        except OSError as error:
            raise RunFailure(
                f"cannot write {self._path} ({error.strerror}), so a restart would {self._risk}; "
                "check that its folder is writable and has room"
            ) from None

    def close(self) -> None:
        self._worker.close()

    def _step(self) -> float:
        if (state := self._wanted) is not None and state is not self._written:
            self.write(state)
            self._written = state
        return math.inf

    def _replace(self, data: bytes) -> None:
        """A power cut leaves the old state or the new one."""
        draft = self._path.with_name(f"{self._path.name}.{os.getpid()}.part")
        try:
            _write_over(draft, data)
            draft.replace(self._path)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _write_over(path: Path, data: bytes) -> None:
    """Without emptying it first, which would give its room away."""
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
        file.write(data)
        file.truncate()
        os.fsync(file.fileno())
