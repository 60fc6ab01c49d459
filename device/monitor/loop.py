"""The monitor loop: blocks from a source, through the pipeline, to every output."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from device.config.alarms import AlarmSettings, Limits, check_limits
from device.config.people import find_name
from device.errors import BadInput, cause_of
from device.monitor.controls import Arm, Control, PauseAudio, SetLimits, SetMode, SetPerson
from device.monitor.hints import SpoiltHint, SwapHint
from device.monitor.movement import MovementMeter
from device.monitor.pipeline import Pipeline
from device.monitor.source import BlockSource, Measured
from device.monitor.update import Output, Reference, Run, Update
from device.monitor.worker import Supervisor
from drivers.block import Block
from dsp import Reading, Settings, Status
from ui.alarm_view import Alarm

# More than any person asks for in a second.
MAX_CONTROLS = 100


def utc_now() -> datetime:
    return datetime.now(UTC)


class Monitor:
    def __init__(
        self,
        run: Run,
        settings: Settings,
        alarms: AlarmSettings,
        now: Callable[[], datetime] = utc_now,
        script: Iterable[tuple[int, Control]] = (),
        reference: Callable[[], Measured] | None = None,
    ) -> None:
        """`script` holds a replayed recording's controls, each with the second that obeyed it.

        `reference` is asked once a second.
        """
        self.run = run
        self.seconds = 0
        self._now, self._ask_reference = now, reference
        self._pipeline = Pipeline(settings, alarms)
        self._script = deque(script)
        self._swap_hint = SwapHint("run oxipi setup, or set probe.swapped = true")
        self._spoilt_hint = SpoiltHint()
        self._movement = MovementMeter()
        # An output's failure to take a second is kept apart: two parts may be called battery.
        self._parts: dict[tuple[str, bool], Supervisor] = {}
        # Shared with the threads that submit.
        self._lock = threading.Lock()
        self._limits = self._configured = alarms.limits
        self._person, self._watching = "", False
        self._people: dict[str, Limits] = {"": {}}  # with the limits that are each one's own
        self._controls: list[Control] = []
        self._standing: set[Alarm] = set()
        self._newest_alarm_seq = 0

    def submit(self, control: Control) -> None:
        """Queue a control for the next second, from any thread."""
        with self._lock:
            if len(self._controls) >= MAX_CONTROLS:
                raise BadInput("too many requests at once; try again in a second")
            if objection := self._objection(control):
                raise BadInput(objection)
            self._watching |= isinstance(control, Arm)
            if isinstance(control, SetPerson):
                name = find_name(control.name, self._people)
                if name == self._person:
                    return
                control = SetPerson(control.origin, name, self._turn_to(name))
            if isinstance(control, SetLimits):
                limits = {**self._limits, **control.limits}
                try:
                    check_limits(limits)
                except ValueError as error:
                    raise BadInput(str(error)) from None
                self._limits = limits
            self._controls.append(control)

    def know(self, people: Mapping[str, Limits]) -> None:
        """Take the people of the store, from any thread."""
        with self._lock:
            self._people = {"": self._people[""], **people}

    def _turn_to(self, name: str) -> Limits:
        own = {n: limit for n, limit in self._limits.items() if limit != self._configured[n]}
        self._people = {name: {}} | self._people | {self._person: own}
        self._person, self._limits = name, self._configured | self._people[name]
        try:
            check_limits(self._limits)
        except ValueError:  # they no longer fit beside the configured ones
            self._limits = self._configured
        return self._limits

    def watch(
        self,
        source: BlockSource,
        outputs: Sequence[Output],
        duration_s: float = math.inf,
        keep_going: Callable[[], bool] = lambda: True,
    ) -> None:
        """Run until the source or the duration ends. `keep_going` is asked after each block."""
        blocks: list[Block] = []
        controls: list[Control] = []
        for block in source.blocks():
            self._report("sensor", block.fault)
            controls += self._obey(self.seconds + 1)
            if isinstance(block, Measured):
                self._report("battery", block.battery)
                reading = replace(block.reading, t=self.seconds + 1)
                seconds, device = [self._pipeline.take(reading)], block.device
            else:
                blocks.append(block)
                self._report("accelerometer", block.axes_fault)
                self._spoilt_hint.see(block)
                self._movement.see(block)
                seconds, device = self._pipeline.push(block), ""
            for reading, alarms in seconds:
                reference = self._reference()
                parts: list[Output | Supervisor] = [*outputs, *self._parts.values()]
                problems = {part.name: part.problem for part in parts if part.problem}
                moved = (
                    block.movement
                    if isinstance(block, Measured)
                    else self._movement.take(reading.t)
                )
                beside = tuple(controls), problems, device, reference, moved, tuple(self._people)
                update = Update(self.run, self._now(), reading, alarms, *beside)
                if not self._standing.issuperset(alarms.active):
                    self._newest_alarm_seq = reading.t
                self._standing, self._watching = set(alarms.active), alarms.watching
                if alarms.check and alarms.check.overstayed:
                    with self._lock:
                        self._controls.append(SetMode("long wearing", "monitor"))
                self._send(outputs, update, tuple(blocks))
                self._react(reading, source)
                self.seconds, blocks, controls = reading.t, [], []
                if reading.t + 1 > duration_s:
                    return
            if not keep_going():
                return

    def _reference(self) -> Reference | None:
        if self._ask_reference is None:
            return None
        second = self._ask_reference()
        self._report("reference", second.fault or second.battery)
        if (reading := second.reading).status is not Status.OK:
            return Reference(second.device)
        return Reference(second.device, reading.spo2, reading.pulse_bpm, reading.pi)

    def _obey(self, t: int) -> list[Control]:
        """Apply the controls that are due before second `t`."""
        with self._lock:
            while self._script and self._script[0][0] <= t:
                _, control = self._script.popleft()
                self._controls.append(control)
            due, self._controls = self._controls, []
        # Only a pause that is obeyed is stored, so a replay need not know what was seen.
        due = [
            PauseAudio(control.origin) if isinstance(control, PauseAudio) else control
            for control in due
            if not self._objection(control)
        ]
        for control in due:
            self._pipeline.apply(control)
        return due

    def _objection(self, control: Control) -> str:
        """It would silence an alarm that its sender has not seen, or stop guarding somebody."""
        seen_seq = control.seen_seq if isinstance(control, PauseAudio) else None
        if seen_seq is not None and seen_seq < self._newest_alarm_seq:
            return "a new alarm has begun meanwhile; look at it, then pause again"
        if isinstance(control, SetMode) and control.name == "check" and self._watching:
            return "somebody is being watched; take the probe off and choose Standby first"
        return ""

    def _send(self, outputs: Sequence[Output], update: Update, blocks: tuple[Block, ...]) -> None:
        for output in outputs:
            try:
                output.send(update, blocks)
            except Exception as error:  # a broken output must not end the monitoring
                self._report(output.name, cause_of(error), sending=True)
            else:
                self._report(output.name, "", sending=True)

    def _react(self, reading: Reading, source: BlockSource) -> None:
        if any(event.kind == "posture_change" for event in reading.events):
            source.relevel()
        self._swap_hint.update(reading)
        self._report("probe", self._swap_hint.standing)
        self._spoilt_hint.update(self._pipeline.spoilt)
        self._report("cable", self._spoilt_hint.standing)

    def _report(self, name: str, problem: str, sending: bool = False) -> None:
        if (name, sending) not in self._parts:
            self._parts[name, sending] = Supervisor(name)
        self._parts[name, sending].report(problem)
