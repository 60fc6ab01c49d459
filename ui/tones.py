"""What the buzzer plays: a burst for each alarm priority, the start-up tone and the beat tone."""

from collections.abc import Sequence
from dataclasses import dataclass

from ui.alarm_view import Priority


@dataclass(frozen=True)
class Tone:
    pitch_hz: float | None  # None is silence
    duration_s: float


@dataclass(frozen=True)
class Burst:
    tones: tuple[Tone, ...]
    rest_s: float  # silence before it is played again


def _pulses(pitch_hz: float, duration_s: float, gaps_s: Sequence[float]) -> tuple[Tone, ...]:
    pulse = Tone(pitch_hz, duration_s)
    return (pulse, *(tone for gap_s in gaps_s for tone in (Tone(None, gap_s), pulse)))


# Each figure lies well inside its customary range, since a thread's timing is not exact.
_PULSE_S, _GAP_S = 0.14, 0.09
_THREE_AND_TWO = (_GAP_S, _GAP_S, 2 * _GAP_S + _PULSE_S, _GAP_S)

# A square wave has odd harmonics only. At these pitches four of them lie under 4 kHz.
BURSTS = {
    Priority.HIGH: Burst(_pulses(440, _PULSE_S, (*_THREE_AND_TWO, 0.7, *_THREE_AND_TWO)), 3.0),
    Priority.MEDIUM: Burst(_pulses(392, 0.2, (0.18, 0.18)), 7.0),
    Priority.LOW: Burst(_pulses(330, 0.2, (0.18,)), 20.0),
}

# One long tone, like no alarm.
START_UP = Tone(523, 0.4)
# A spot check's result: rising if it is within the limits, and falling if not.
CHECK_DONE = (Tone(659, 0.12), Tone(None, 0.08), Tone(988, 0.2))
CHECK_BEYOND = (Tone(659, 0.12), Tone(None, 0.08), Tone(494, 0.6))
# Keeps a burst apart from the sound that it interrupts.
BREAK = Tone(None, 0.3)

_BEAT_S = 0.05
_BEAT_HZ_AT_100 = 880.0
_LOWEST_SPO2 = 50.0


def beat_tone(spo2: float | None) -> Tone:
    """Half a semitone lower for each point of SpO2. With none measured it is the lowest of all."""
    points_down = 100 - max(spo2 or 0.0, _LOWEST_SPO2)
    return Tone(_BEAT_HZ_AT_100 * 2 ** (-points_down / 24), _BEAT_S)
