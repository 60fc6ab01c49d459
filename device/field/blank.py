"""Why a whole recording gave no number, and what to try."""

from collections import Counter

import numpy as np

from device.files import Recording
from drivers.block import Block
from dsp import Reading, Status

_SHORT_S = 8
_LOW_RATE_HZ = 15
_COLUMNS = "choose other columns with --red and --ir, or --ppg"
_AS_PLETH = "if the sensor is analog, or the signal filtered, give --polarity volume"
_CAUSES = {
    Status.GAP: "most of its time has no samples; if its time column is wrong, give another with "
    "--time, or --time none and --fs",
    Status.CLIPPED: "the counts rest on the converter's full scale; record with less light, or "
    + _AS_PLETH,
    Status.LOW_PERFUSION: "the pulse is too weak beside the level; if that holds an offset, give "
    f"--polarity volume, or {_COLUMNS}",
}


class BlankHint:
    def __init__(self) -> None:
        self._statuses = Counter[Status]()
        self._pulse = self._spo2 = self._moves = False

    def see(self, block: Block) -> None:
        self._moves = self._moves or bool((np.abs(np.diff(block.ir)) > 0).any())

    def update(self, reading: Reading) -> None:
        self._statuses[reading.status] += 1
        self._pulse |= reading.pulse_bpm is not None
        self._spo2 |= reading.spo2 is not None

    def hint(self, recording: Recording) -> str | None:
        """Ask at its end."""
        seconds, rate = self._statuses.total(), f"{recording.rate_hz:.4g} Hz"
        if self._pulse and recording.has_red and not self._spo2 and seconds >= 2 * _SHORT_S:
            red = recording.channels[1].label
            return f"no SpO2 in any row: {red} shows no pulse like infrared's; check --red"
        if self._pulse or self._spo2:
            return None
        if seconds < _SHORT_S:
            return (
                f"no {'number' if seconds else 'row'}: at {rate} it lasts under {seconds + 1} s, "
                "too short for a reading; if it should be longer, check --fs or --time"
            )
        return f"no number in any row: {self._cause(recording, rate)}"

    def _cause(self, recording: Recording, rate: str) -> str:
        status, label = self._statuses.most_common(1)[0][0], recording.channels[0].label
        if status in _CAUSES:
            return _CAUSES[status]
        if status is Status.NO_FINGER and recording.polarity == "light" and self._moves:
            return f"{label} is dark or only noise, as without a finger; {_AS_PLETH}, or {_COLUMNS}"
        if status is Status.NO_FINGER or not self._moves:
            return f"{label} is flat, as without a finger; {_COLUMNS}"
        polarity = recording.options.polarity or recording.polarity
        other = "volume" if polarity == "light" else "light"
        low = ", which is too slow for a fast pulse" * (recording.rate_hz < _LOW_RATE_HZ)
        return (
            f"{label} shows movement or noise, but no steady pulse, read as {polarity} "
            f"at {rate}{low}; check --fs, try --polarity {other}, or {_COLUMNS}"
        )
