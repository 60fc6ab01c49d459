"""What a node keeps over a restart: whether it was armed, and the limits set while it ran."""

import logging
import os
from pathlib import Path

import msgspec

from device.config import Config
from device.config.alarms import Limits, check_limits
from device.monitor.controls import Arm, Control, SetLimits
from device.monitor.update import Update
from device.monitor.worker import Queue
from drivers.block import Block

log = logging.getLogger(__name__)

_ORIGIN = "restart"


class _Change(msgspec.Struct, frozen=True):
    configured: float | None  # once the configuration says otherwise, the change is void
    value: float | None


class _State(msgspec.Struct, frozen=True):
    watching: bool
    limits: dict[str, _Change]
    format: int = 1


def state_path(config: Config) -> Path:
    """Beside the store, else in the folder that systemd gives, else among the user's state."""
    folder = config.store.data_dir or os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    if not folder:
        users = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
        folder = f"{users}/oxipi"
    return Path(folder) / f"{config.node}.state.json"


class Memory:
    """An output that writes the state whenever it changes."""

    name = "memory"

    def __init__(self, path: Path, configured: Limits) -> None:
        self._path, self._configured = path, configured
        self._queued: _State | None = None
        self._worker = Queue(self.name, self._write, capacity=1)

    def recall(self) -> list[Control]:
        """The controls that bring a new monitor to where the last one was."""
        try:
            state = msgspec.json.decode(self._path.read_bytes(), type=_State)
        except (FileNotFoundError, NotADirectoryError):
            return []
        except (OSError, ValueError, RecursionError) as error:
            # Somebody may be wearing it, and a needless alarm is the lesser harm.
            log.warning("cannot read %s (%s); armed, with the configured limits", self._path, error)
            return [Arm(_ORIGIN)]
        controls: list[Control] = []
        if limits := self._still_valid(state.limits):
            controls.append(SetLimits(_ORIGIN, limits))
        if state.watching:
            controls.append(Arm(_ORIGIN))
        return controls

    @property
    def problem(self) -> str:
        return self._worker.problem

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        changes = {
            name: _Change(self._configured[name], value)
            for name, value in update.alarms.limits.items()
            if value != self._configured[name]
        }
        state = _State(update.alarms.watching, changes)
        if state != self._queued or self.problem:
            self._queued = state
            self._worker.put(state)

    def close(self) -> None:
        self._worker.close()

    def _still_valid(self, changes: dict[str, _Change]) -> Limits:
        kept: Limits = {}
        for vital in ("spo2", "pulse", "resp"):
            pair = {
                name: change.value
                for name in (f"{vital}_low", f"{vital}_high")
                if (change := changes.get(name)) and change.configured == self._configured[name]
            }
            try:
                check_limits(self._configured | pair)
            except ValueError as error:
                log.warning("%s; back to the configured limits for %s", error, vital)
            else:
                kept |= pair
        return kept

    def _write(self, state: _State) -> None:
        """A power cut leaves the old state or the new one."""
        draft = self._path.with_suffix(".part")
        try:
            draft.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            draft.touch(mode=0o600)
            draft.write_bytes(msgspec.json.encode(state))
            _sync(draft)
            draft.replace(self._path)
            _sync(draft.parent)
        except OSError as error:
            raise OSError(
                f"cannot write {self._path} ({error.strerror}), so a restart would forget the "
                "limits and start unarmed; check that its folder is writable and has room"
            ) from None


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
