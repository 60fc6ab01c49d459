"""What a node keeps over a restart: who is measured and how, its alarms, and its limits."""

import logging
from pathlib import Path

import msgspec

from device.config.alarms import Limits, check_limits
from device.errors import RunFailure
from device.monitor.alarms.table import POOR_SIGNAL
from device.monitor.controls import Arm, Control, SetLimits, SetMode, SetPerson
from device.monitor.update import Update
from device.store.state_file import StateFile
from drivers.block import Block
from ui.alarm_view import Priority

log = logging.getLogger(__name__)

_ORIGIN = "restart"


class _Change(msgspec.Struct, frozen=True):
    configured: float | None  # once the configuration says otherwise, the change is void
    value: float | None


class _State(msgspec.Struct, frozen=True):
    watching: bool
    limits: dict[str, _Change]
    alarms: dict[str, Priority] = {}  # not in format 1
    person: str = ""  # likewise
    checking: bool = False
    format: int = 2


class Memory:
    """An output that saves the state whenever it changes."""

    name = "memory"

    def __init__(self, path: Path, configured: Limits) -> None:
        self._configured = configured
        self._file = StateFile(self.name, path, _State, "forget the limits and alarms")
        self._awaiting_pulse = False

    def recall(self) -> list[Control]:
        """The controls that bring a new monitor to where the last one was."""
        state = _State(False, {})
        try:
            state = self._file.read() or state
            # A file that cannot be written now may have missed the last run's changes too.
            self._file.write(state)
        except RunFailure as error:
            # Somebody may be wearing it, and a needless alarm is the lesser harm.
            log.warning("starting armed: %s", error)
            state = msgspec.structs.replace(state, watching=True)
        controls: list[Control] = []
        if state.person:
            controls.append(SetPerson(_ORIGIN, state.person))
        if limits := self._still_valid(state.limits):
            controls.append(SetLimits(_ORIGIN, limits))
        if state.watching:
            controls.append(Arm(_ORIGIN, tuple(state.alarms.items())))
        elif state.checking:
            controls.append(SetMode(_ORIGIN, "check"))
        self._awaiting_pulse = state.watching
        return controls

    @property
    def problem(self) -> str:
        return self._file.problem

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        view = update.alarms
        changes = {
            name: _Change(self._configured[name], value)
            for name, value in view.limits.items()
            if value != self._configured[name]
        }
        alarms = {alarm.name: alarm.priority for alarm in view.active}
        self._awaiting_pulse &= view.watching and update.reading.pulse_bpm is None
        if self._awaiting_pulse and not alarms:
            # Each restart begins the delays anew, so a node that keeps restarting would be silent.
            alarms = {POOR_SIGNAL.name: Priority.MEDIUM}
        self._file.save(_State(view.watching, changes, alarms, view.person, bool(view.check)))

    def close(self) -> None:
        self._file.close()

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
