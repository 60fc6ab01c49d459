"""Blocks in, readings and alarms out: the one path for the device, a replay and `analyze`."""

from functools import cache

from device.config.alarms import AlarmSettings
from device.errors import BadInput
from device.monitor.alarms.machine import Alarms
from device.monitor.controls import (
    Arm,
    Battery,
    Control,
    PauseAudio,
    SetLimits,
    SetMode,
    SetPerson,
    Standby,
)
from drivers.block import Block, Flag
from dsp import Oximeter, Reading, Settings, Status
from ui.alarm_view import AlarmView

# Where a block has several flags, the first of these names the cause.
_UNUSABLE = (
    (Flag.PROBE_FAULT, Status.SENSOR_FAULT),
    (Flag.NO_FINGER, Status.NO_FINGER),
    (Flag.AMBIENT_OVERLOAD, Status.AMBIENT_LIGHT),
    (Flag.CLIPPED, Status.CLIPPED),
)


@cache
def _meaning(flags: Flag) -> tuple[bool, Status | None]:
    """Whether the gain has changed, and why the block cannot be used."""
    return Flag.GAIN_CHANGED in flags, next((why for flag, why in _UNUSABLE if flag in flags), None)


class Pipeline:
    def __init__(self, settings: Settings, alarms: AlarmSettings) -> None:
        self.oximeter: Oximeter | None = None  # made for the first block's rate
        self._settings = settings
        self._alarms = Alarms(alarms)
        self._has_red = True  # as the last samples had it, which a gap does not change
        self._owes_spo2 = False  # once a source has declared red, to be without SpO2 is an alarm

    @property
    def spoilt(self) -> int:
        """The samples so far that were left out as spikes."""
        return self.oximeter.spoilt if self.oximeter else 0

    def push(self, block: Block) -> list[tuple[Reading, AlarmView]]:
        """Give each second that this block completes."""
        if self.oximeter is None:
            try:
                self.oximeter = Oximeter(block.rate_hz, self._settings)
            except ValueError as error:
                raise BadInput(str(error)) from None
        if len(block.ir):
            self._has_red = block.red is not None
            light = self._settings.polarity == "light"
            self._owes_spo2 |= (self._has_red and light) or Flag.RED_MISSING in block.flags
        gain_changed, unusable = _meaning(block.flags)
        readings = self.oximeter.push(
            block.ir,
            block.red if len(block.ir) else block.ir if self._has_red else None,
            lost=block.lost,
            gain_changed=gain_changed,
            unusable=unusable,
            rate_hz=block.rate_hz,
            axes=block.axes,
        )
        return [(reading, self._alarms.update(reading, self._owes_spo2)) for reading in readings]

    def take(self, reading: Reading) -> tuple[Reading, AlarmView]:
        """Another oximeter's reading, which needs only its alarms."""
        return reading, self._alarms.update(reading, True)

    def apply(self, control: Control) -> None:
        """Obey a control from the next second on."""
        if isinstance(control, PauseAudio):
            self._alarms.pause_audio()
        elif isinstance(control, SetLimits):
            self._alarms.set_limits(control.limits)
        elif isinstance(control, SetPerson):
            self._alarms.set_person(control.name, control.limits or {})
        elif isinstance(control, SetMode):
            self._alarms.set_mode(control.name)
        elif isinstance(control, Standby):
            self._alarms.stand_by()
        elif isinstance(control, Battery):
            self._alarms.battery = control.level
        elif isinstance(control, Arm):
            self._alarms.arm(control.alarms)
