"""Runs a recording through the device's own pipeline, and looks inside it on the way."""

import math
from collections.abc import Iterator

from device.errors import BadInput
from device.field.analyze import Method
from device.field.night.recorded import StoredSamples
from device.field.night.times import believable, offset_s
from device.files import Recording
from device.files.blocks import cut
from device.files.progress import blocks_with_progress
from device.monitor.pipeline import Pipeline
from dsp import Oximeter, Reading
from dsp.inspection import InspectedSecond, Inspection, waves_of
from dsp.pulse.explain import Explanation

USUAL_SPAN_S, SHORTEST_SPAN_S, LONGEST_SPAN_S = 30, 2, 600
# Signal either side, so that the widest wavelets see no edge and late breaths are in.
MARGIN_S = 40
# A night is not run from its start, but from long enough before for the oximeter to have settled.
_RUN_IN_S = 600


def span_of(recording: Recording, from_time: str | None, to_time: str | None) -> tuple[float, int]:
    """The stretch that the options ask for, ending on a whole second."""
    origin = believable(recording.start)
    end_s = recording.end_s if isinstance(recording, StoredSamples) else None

    def seconds(option: str, text: str | None, after_s: float | None = None) -> float | None:
        try:
            return None if text is None else float(text)
        except ValueError:
            return offset_s(option, text or "", origin, end_s, after_s)

    from_s = seconds("--from", from_time)
    to_s = seconds("--to", to_time, from_s)
    if not all(0 <= time_s < math.inf for time_s in (from_s or 0, to_s or 0)):
        raise BadInput("--from and --to count from the start; give a later time, or 0 or more")
    if to_s is None:
        to_s = (from_s or 0) + USUAL_SPAN_S
    if from_s is None:
        from_s = max(to_s - USUAL_SPAN_S, 0)
    if not SHORTEST_SPAN_S <= to_s - from_s <= LONGEST_SPAN_S:
        raise BadInput(
            f"cannot inspect from {from_s:g} to {to_s:g} s; "
            f"put --to between {SHORTEST_SPAN_S} and {LONGEST_SPAN_S} s after --from"
        )
    return from_s, math.ceil(to_s)


def gather(recording: Recording, method: Method, from_s: float, to_s: int) -> Inspection:
    """A stretch that runs past the recording's end stops there."""
    if isinstance(recording, StoredSamples):
        recording.skip(max(int(from_s) - _RUN_IN_S, 0))
    readings, seconds, explanation, length_s = [], [], Explanation(), 0
    for reading, oximeter in _readings(recording, method, from_s):
        length_s = reading.t
        if reading.t > to_s + MARGIN_S:
            break
        if reading.t > from_s - MARGIN_S:
            readings.append(reading)
        if from_s < reading.t <= to_s:
            explanation = oximeter.explain()  # any second may turn out to be the last
            seconds.append(_second(reading, oximeter, explanation))
    if length_s < from_s + SHORTEST_SPAN_S:
        cure = "give an earlier --from" if length_s >= SHORTEST_SPAN_S else "that is too short"
        raise BadInput(f"the recording ends at {length_s} s; {cure}")
    to_s = min(to_s, length_s)
    return Inspection(
        recording.name,
        from_s,
        to_s,
        seconds,
        [beat for reading in readings for beat in reading.beats if from_s <= beat.time_s < to_s],
        [time_s for reading in readings for time_s in reading.breaths_s if from_s <= time_s < to_s],
        waves_of(readings),
        explanation,
        method.setup_for(recording).curve,
    )


def _second(reading: Reading, oximeter: Oximeter, why: Explanation) -> InspectedSecond:
    reason = "there is no pulse" if reading.pulse_bpm is None else oximeter.breathing.latest.reason
    modulations = oximeter.breathing.by_modulation()
    return InspectedSecond(reading, modulations, reason and str(reason), why.belief, why.withheld)


def _readings(
    recording: Recording, method: Method, from_s: float
) -> Iterator[tuple[Reading, Oximeter]]:
    """Each reading and, from `from_s` on, the oximeter as it stood just then."""
    setup = method.setup_for(recording)
    pipeline, done_s = Pipeline(setup.settings, setup.alarms), 0
    for block in blocks_with_progress(recording):
        early = done_s + (block.lost + len(block.ir)) / block.rate_hz < from_s - 2
        # So small that none completes two seconds, even after a gap.
        for piece in [block] if early else cut(block, int(block.rate_hz / 3)):
            for reading, _ in pipeline.push(piece):
                assert pipeline.oximeter
                done_s = reading.t
                yield reading, pipeline.oximeter
