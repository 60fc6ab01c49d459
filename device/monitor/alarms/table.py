"""Every alarm, with its priority and each of its delays. Time is in seconds of signal."""

from dataclasses import dataclass
from typing import Literal

from dsp.reading import Reading
from ui.alarm_view import Priority
from ui.words import whole

AUDIO_PAUSE_S = 120
# A value that rests between its limit and the hysteresis margin clears after this long.
SETTLED_S = 15
# A good reading that comes alone may be luck, so it ends no alarm.
RECOVERED_S = 2
# An SpO2 of a lower quality is shown, and can raise an alarm, but ends none.
SURE_SPO2 = 0.85
# A probe that is covered for this long holds a finger, though it never gives a number.
FINGER_S = 10
# Standby that is asked for over a measured pulse waits this long for the finger to leave.
LEAVING_S = 30
# A technical alarm takes the name of a new cause after this long.
RENAME_S = 2
# With nothing measured for this long, low priority becomes medium: somebody has to wake.
ESCALATE_S = 60


@dataclass(frozen=True)
class LimitRule:
    """An alarm for a vital beyond its limit. Margins are in the vital's own unit."""

    name: str
    vital: Literal["spo2", "pulse_bpm", "resp_bpm"]
    side: Literal[-1, 1]  # -1 alarms under the limit, 1 over it
    text: str
    priority: Priority
    delay_s: int  # just beyond the limit
    hysteresis: float
    # Each second counts once for every point beyond the limit, against the configured allowance.
    by_depth: bool = False
    # What a second of `delay_s` counts for when its value is held, or measured through movement.
    doubtful_weight: float = 1.0
    # This far beyond the limit the alarm is of high priority, and has its own delay.
    severe_margin: float = float("inf")
    severe_delay_s: int = 1
    # With the vital withheld for this long, the alarm ends.
    forget_s: float = float("inf")

    def depth(self, value: float, limit: float) -> float:
        """How far beyond the limit, as it is shown: 89.7 shows as 90, which is not under 90."""
        return self.side * (whole(value) - limit)


@dataclass(frozen=True)
class SignalRule:
    """An alarm for a monitor that has nothing to measure."""

    name: str
    text: str
    priority: Priority
    delay_s: int


# fmt: off
LIMIT_RULES = (
    LimitRule("spo2_low", "spo2", -1, "SpO2 LOW", Priority.MEDIUM, delay_s=20,
              hysteresis=1, by_depth=True, severe_margin=5, severe_delay_s=1),
    LimitRule("spo2_high", "spo2", 1, "SpO2 HIGH", Priority.MEDIUM, delay_s=20,
              hysteresis=1),
    LimitRule("pulse_low", "pulse_bpm", -1, "PULSE LOW", Priority.MEDIUM, delay_s=10,
              hysteresis=3, severe_margin=10, severe_delay_s=5,
              doubtful_weight=0.5),
    LimitRule("pulse_high", "pulse_bpm", 1, "PULSE HIGH", Priority.MEDIUM, delay_s=10,
              hysteresis=3, severe_margin=20, severe_delay_s=5,
              doubtful_weight=0.5),
    # Breathing can stay unreadable for hours under a good pulse. A slow rate that vanishes may
    # have stopped, so its alarm stays until SpO2 has had time to fall.
    LimitRule("resp_low", "resp_bpm", -1, "RESP LOW", Priority.MEDIUM, delay_s=20,
              hysteresis=1, forget_s=60),
    LimitRule("resp_high", "resp_bpm", 1, "RESP HIGH", Priority.MEDIUM, delay_s=20,
              hysteresis=1, forget_s=15),
)
# fmt: on

# The oximeter takes up to 7 s to say `no_pulse`. What is left of 10 s lets a brief fade pass.
PULSE_LOST = SignalRule("pulse_lost", "NO PULSE", Priority.HIGH, delay_s=3)
# A pulse slower than this takes longer to be missed, which leaves no time for that.
SLOW_PULSE_BPM, SLOW_PULSE_LOST_S = 50, 1
# Its delay counts from the naming of a pause. Without a rate it lasts as long as `resp_low` would.
NO_BREATHING = SignalRule("no_breathing", "NO BREATH", Priority.HIGH, delay_s=10)
NO_BREATHING_KEPT_S = 60
# The technical alarms, of which one at most is active.
SENSOR_FAULT = SignalRule("sensor_fault", "SENSOR FAULT", Priority.MEDIUM, delay_s=2)
NO_FINGER = SignalRule("no_finger", "NO FINGER", Priority.LOW, delay_s=3)
POOR_SIGNAL = SignalRule("poor_signal", "POOR SIGNAL", Priority.LOW, delay_s=15)
SIGNAL_RULES = (PULSE_LOST, NO_BREATHING, SENSOR_FAULT, NO_FINGER, POOR_SIGNAL)
# By the level of the computer's own battery. They stand beside any other alarm.
BATTERY_RULES = {
    "low": SignalRule("battery_low", "BATTERY LOW", Priority.LOW, delay_s=0),
    "empty": SignalRule("battery_empty", "POWER ENDS", Priority.MEDIUM, delay_s=0),
}


def has_doubtful_spo2(reading: Reading) -> bool:
    return reading.spo2_quality is not None and reading.spo2_quality < SURE_SPO2
