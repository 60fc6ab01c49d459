"""One reading a second in, the events that it completes out."""

from dsp.events.baseline import BaselineWatch
from dsp.events.breaths import BreathWatch
from dsp.events.desaturation import DesaturationWatch
from dsp.events.rhythm import RhythmWatch
from dsp.reading import Event, Reading, Status

# In these the signal is a finger's, and runs on without a break.
_UNBROKEN = (Status.OK, Status.SEARCHING, Status.MOTION, Status.LOW_PERFUSION)


class EventDetector:
    def __init__(self, has_dc: bool, irregular_breathing: bool = False) -> None:
        """Without a true level there is no baseline, and a monitor may rescale the pulse."""
        self._has_dc = has_dc
        self._unwanted = None if irregular_breathing else "irregular_breathing"
        self._baseline: BaselineWatch | None = None
        self._breaths, self._rhythm = BreathWatch(), RhythmWatch()
        self._desaturation = DesaturationWatch()

    def update(self, reading: Reading) -> tuple[Event, ...]:
        if reading.status is Status.NO_FINGER:  # the next finger may be someone else's
            self._breaths, self._rhythm = BreathWatch(), RhythmWatch()
            self._desaturation = DesaturationWatch()
        events = [self._rhythm.update(reading)]
        if reading.status not in _UNBROKEN:
            self._baseline = None
        elif self._baseline:
            events.append(self._baseline.update(reading))
        elif self._has_dc and reading.pulse_bpm:
            self._baseline = BaselineWatch(reading.t, self._breaths.rate_between)
        disturbed = self._rhythm.uneven or bool(self._baseline and self._baseline.unsettled)
        events.append(self._breaths.update(reading, disturbed))
        events += self._desaturation.update(reading)
        return tuple([event for event in events if event and event.kind != self._unwanted])
