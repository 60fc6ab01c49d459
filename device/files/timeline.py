"""Rows with time stamps become evenly spaced samples, with the gaps between them counted."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from device.errors import BadInput
from device.files.channels import Clock
from device.files.follow import is_changing, lasting_step, smoothed_end, unsteady_wobble
from device.files.rate import Step, fit_step, in_range, round_rate, settle_rate, stamps
from device.files.stream import Warn
from dsp.reading import Signal
from dsp.resample import MAX_RATE_HZ, MIN_RATE_HZ, RATE_TOLERANCE

# The gaps of a file may outlast its signal by this much, so a small file cannot ask for years.
MAX_GAP_S = 12 * 3600

# The head grows by quarters, to 3 s at most: too short for a reading to depend on later rows.
_HEAD_S, _HEAD_STAMPS, _MAX_HEAD_ROWS = 2.4, 6, 16_384
_WINDOW_ROWS = 4096
_DRIFT_S = 0.1  # how far the samples may stray from the clock before the rate is corrected
_BACK_S = 0.25  # a clock that goes back by less is only unsteady
_SLOW_DRIFT_S, _RECENT_S = 30.0, 8.0
_TOO_SLOW_HZ = 0.9 * MIN_RATE_HZ  # which leaves room for jitter
_SLOWER = 1.3  # rows that keep taking so much longer are a new rate, and not a run of gaps
_MAX_STALL_S = 5.0  # a logger that stalls this long may still catch up and lose nothing
_BREAK_S = 2.0  # stands for the unknown time that passed when a clock runs backwards


@dataclass(frozen=True)
class Stretch:
    samples: Signal  # a row for each
    rate_hz: float
    lost: int = 0  # just before them


class Timeline:
    """While the rate is steady, rows are evenly spaced, and jitter in their stamps changes nothing.

    When it changes, the stamps are followed: each half second gets the rate that they give it.
    """

    def __init__(self, rows: Iterator[Signal], clock: Clock, fs: float | None, warn: Warn) -> None:
        self._source, self._warn, self._clock = rows, warn, clock
        self._rows: Signal = np.empty((0, 1))  # not yet handed on; time is the last column
        step, self.rate_hz, unit_s = self._read_head(fs)
        self.stated = unit_s is not None  # real time, and not ticks
        self.unit_s = unit_s or 1 / (step.size * self.rate_hz)
        self._one_a_row, self._wobble_s = step.one_a_row, step.wobble * self.unit_s
        self._done = self._gaps = 0
        self._gaps_s = self._time_s = 0.0
        self._spare = (0, 0.0)  # the row after the last gap, and the seconds left over from it
        self._following_s: float | None = None  # since when
        self._previous = np.full(self._rows.shape[1], np.nan)
        self._recent = np.empty((2, 0))  # the last stamps: row numbers, and times without gaps
        self._anchor = (math.nan, math.nan)  # the stamp from which drift is measured
        # The first stamp may be a part of a packet, or of a line.
        times = self._rows[:, -1]
        first, values = stamps(times[:_MAX_HEAD_ROWS])
        if len(first) > 2 and abs(self._late_s(*np.diff([first, values])[:, 0])) > self._jump_s:
            times[: int(first[1])] = np.nan
        # If the rate changes within the head, the one found there fits no part of it.
        if (wobble := unsteady_wobble(*stamps(times[: self._head_rows]))) is not None:
            self._following_s, self._wobble_s = 0.0, wobble * self.unit_s

    @property
    def _jump_s(self) -> float:
        """A stamp that is later than this is out of line."""
        steps_s = 0.75 / self.rate_hz if self._following_s is None else max(1.5 / self.rate_hz, 0.1)
        return steps_s + self._wobble_s

    @property
    def _drift_s(self) -> float:
        return _DRIFT_S + 2 * self._wobble_s

    def _read_head(self, fs: float | None) -> tuple[Step, float, float | None]:
        size = 21
        while True:
            self._head_rows = size = size + max(size // 4, 9)
            last = not self._fill(size) or size >= _MAX_HEAD_ROWS
            rows, times = stamps(self._rows[:size, -1])
            skip = int(len(rows) > 2 or rows.sum() > 1)  # the first packet may not be whole
            step = fit_step(rows[skip:], times[skip:])
            if step is None and last and fs and len(rows) <= 2:
                self._warn(f"the time in {self._clock.label} stands still, and is ignored")
                return Step(1.0, 0.0, math.inf, False), fs, None
            if step is None and last:
                raise BadInput(
                    f"the time in {self._clock.label} does not advance; "
                    "name another column with --time, or give --time none and --fs"
                )
            if step and last:
                return step, *settle_rate(step, self._clock, fs)
            with contextlib.suppress(BadInput):  # more rows may settle it
                if step and len(rows) >= _HEAD_STAMPS:
                    rate_hz, unit_s = settle_rate(step, self._clock, fs)
                    if size >= _HEAD_S * rate_hz:
                        return step, rate_hz, unit_s

    def _fill(self, count: int) -> bool:
        """Have so many rows waiting, unless the file ends first."""
        while len(self._rows) < count:
            if (more := next(self._source, None)) is None:
                return False
            if not (known := np.isfinite(more)).all():
                more = more[known.any(axis=1)]  # the stamps around will show an empty row
            self._rows = np.concatenate((self._rows, more)) if len(self._rows) else more
        return True

    def _late_s(self, rows: Signal | float, span: Signal | float) -> Signal:
        """How much longer `span` is than so many rows should take."""
        return np.asarray(span * self.unit_s - rows / self.rate_hz)

    def _stamps(self, count: int) -> Signal:
        """The last stamp handed on, if there is one, and those of the next rows."""
        last = self._recent[:, -1:]
        rows, times = stamps(self._rows[:count, -1], last[1, 0] if last.size else math.nan)
        return np.concatenate((last, [rows + self._done, times]), axis=1)

    def stretches(self) -> Iterator[Stretch]:
        while self._fill(1):
            yield from self._steady() if self._following_s is None else self._follow()
        if self._gaps:
            gaps = f"{self._gaps} gap{'s' * (self._gaps > 1)}"
            self._warn(
                f"{gaps} in time, {round(self._gaps_s, 2):g} s in all, left as missing signal"
            )

    def _jumps(self, rows: Signal, times: Signal) -> NDArray[np.bool_]:
        back = np.diff(times) * self.unit_s < -_BACK_S - 2 * self._wobble_s
        return back | (self._late_s(np.diff(rows), np.diff(times)) > self._jump_s)

    def _steady(self) -> Iterator[Stretch]:
        """Hand on the rows up to the next one that is out of line, and deal with that."""
        rows, times = self._stamps(_WINDOW_ROWS)
        if len(rows) and math.isnan(self._anchor[0]):
            self._anchor = (rows[0], times[0])
        jumps = self._jumps(rows, times)
        drift = self._late_s(rows[1:] - self._anchor[0], times[1:] - self._anchor[1])
        odd = np.flatnonzero(jumps | (np.abs(drift) > self._drift_s))
        if len(odd) and jumps[odd[0]]:
            count = int(rows[odd[0] + 1]) - self._done
        else:  # rows after the last good stamp wait for the next, which may give them a new rate
            count = int(rows[odd[0] if len(odd) else -1]) + 1 - self._done if len(rows) else 0
            if count <= 0 and not len(odd):
                waits = len(self._rows) < _WINDOW_ROWS and self._fill(len(self._rows) + 1)
                count = 0 if waits else _WINDOW_ROWS
            count = max(count, 0)
        repeat = self._first_repeat(count)
        yield self._hand_on(min(count, repeat))
        if repeat < count:
            self._rows = self._rows[1:]
        elif len(odd) and jumps[odd[0]]:
            yield from self._jump()
        elif len(odd):
            self._correct_rate(rows[odd[0] + 1], times[odd[0] + 1])

    def _follow(self) -> Iterator[Stretch]:
        """Hand on rows up to the next half or whole second: no reading may need a later stamp."""
        part_s = 0.5 if self._wobble_s < 0.02 else 1.0
        left_s, reach = part_s - (self._time_s + 1e-6) % part_s, 16
        while True:
            last = not self._fill(reach := 2 * reach) or reach >= _WINDOW_ROWS
            rows, times = self._stamps(reach)
            if len(rows) and math.isnan(self._anchor[0]):
                self._anchor = (rows[0], times[0])
            now = self._anchor[1] + (self._done - 1 - self._anchor[0]) / self.rate_hz / self.unit_s
            jumps = self._jumps(rows, times)
            ends = np.flatnonzero(jumps | ((times[1:] - now) * self.unit_s > left_s - 2e-6))
            if len(ends) or last:
                break
        jump = bool(len(ends) and jumps[ends[0]])
        end = ends[0] + 1 - jump if len(ends) else len(rows) - 1
        count = int(rows[end]) + 1 - self._done if end >= 0 else 0
        if jump and count <= 0:
            yield self._hand_on(int(rows[end + 1]) - self._done)
            yield from self._jump()
        elif count <= 0:
            yield self._hand_on(reach)  # they have no stamps
        elif (times[end] - now) * self.unit_s < 0.2 * part_s and count < 0.2 * self.rate_hz:
            yield self._hand_on(count)  # too few to tell a rate by
        else:
            known = np.concatenate((self._recent[:, :-1], [rows[: end + 1], times[: end + 1]]), 1)
            span_s = min(max(8 * self._wobble_s, 0.15), _RECENT_S)
            due = smoothed_end(known[0], known[1], span_s / self.unit_s)
            yield self._hand_on_within(count, (due - now) * self.unit_s)
            self._anchor = (self._done - 1, due)
            self._settle()

    def _hand_on_within(self, count: int, span_s: float) -> Stretch:
        """Rows that come too slowly to carry a pulse are a gap; of too many, some are dropped."""
        rate_hz, before_s = count / max(span_s, 1e-3), self._time_s
        if rate_hz < _TOO_SLOW_HZ:
            self._warn(f"the rate falls below {MIN_RATE_HZ:g} Hz in places, which are left as gaps")
            lost = round(span_s * self.rate_hz)
            stretch = Stretch(self._hand_on(count).samples[:0], self.rate_hz, lost)
        else:
            every = math.ceil(rate_hz / (MAX_RATE_HZ * (1 + RATE_TOLERANCE)))
            kept = self._hand_on(count).samples[::every]
            self.rate_hz = max(rate_hz * len(kept) / count, MIN_RATE_HZ * (1 - RATE_TOLERANCE))
            self.rate_hz = min(self.rate_hz, MAX_RATE_HZ * (1 + RATE_TOLERANCE))
            stretch = Stretch(kept, self.rate_hz)
        self._time_s = before_s + (stretch.lost + len(stretch.samples)) / stretch.rate_hz
        return stretch

    def _settle(self) -> None:
        """Stop following once the rate has been steady for a while."""
        if self._time_s - (self._following_s or 0) < _RECENT_S or is_changing(*self._recent):
            return
        if step := fit_step(*self._recent):
            rate_hz = round_rate(1 / (step.size * self.unit_s), step.error)
            if in_range(rate_hz) and abs(rate_hz / self.rate_hz - 1) < 0.1:
                self.rate_hz, self._wobble_s = float(rate_hz), step.wobble * self.unit_s
                self._following_s = None

    def _first_repeat(self, count: int) -> int:
        """Where a line was written twice, or `count`."""
        if not self._one_a_row:
            return count
        rows = np.concatenate(([self._previous], self._rows[:count]))
        same_time = np.flatnonzero(rows[1:, -1] == rows[:-1, -1])
        same = same_time[(rows[same_time] == rows[same_time + 1]).all(axis=1)]
        return int(same[0]) if len(same) else count

    def _hand_on(self, count: int, lost: int = 0) -> Stretch:
        recent = np.concatenate((self._recent[:, :-1], self._stamps(count)), axis=1)
        if recent.size:
            self._recent = recent[:, recent[1] >= recent[1, -1] - _RECENT_S / self.unit_s]
        taken, self._rows = self._rows[:count], self._rows[count:]
        self._done += len(taken)
        self._time_s += (lost + len(taken)) / self.rate_hz
        self._previous = taken[-1] if len(taken) else self._previous
        return Stretch(taken[:, :-1], self.rate_hz, lost)

    def _jump(self) -> Iterator[Stretch]:
        """The next row's stamp is out of line: a wrong stamp, a stall, a gap or a new clock."""
        rows, span = np.diff(self._stamps(1))[:, 0]
        late_s = float(self._late_s(rows, span))
        reach = int((min(abs(late_s), _MAX_STALL_S) + 1.2) * self.rate_hz)
        self._fill(reach)
        ahead = self._stamps(reach)
        later_s = self._late_s(*(ahead[:, 1:] - ahead[:, :1]))
        if len(back := np.flatnonzero(np.abs(later_s) < abs(late_s) / 2)):
            self._rows[: int(ahead[0, back[0] + 1]) - self._done, -1] = np.nan
            return
        if late_s > 0 and self._slows_down(ahead) and self._late_s(rows, span) <= self._jump_s:
            return
        late_s = float(self._late_s(rows, span))
        later_s = self._late_s(*(ahead[:, 1:] - ahead[:, :1]))
        at = f"{self._time_s:.1f} s into the recording"
        if late_s > 0:
            if not self._one_a_row:  # a packet's first row is stamped later than the others
                soon = ahead[0, 1:] <= ahead[0, 1] + self.rate_hz
                late_s = max(float(later_s[soon].min()), late_s / 2)
            if self._gaps_s + late_s > MAX_GAP_S + self._time_s - self._gaps_s:
                raise BadInput(
                    f"time jumps by {late_s / 3600:.4g} hours, {at}; the limit for gaps is "
                    f"{MAX_GAP_S // 3600} hours more than the signal. Split the file there"
                )
            self._gaps += 1
            self._gaps_s += late_s
            # What rounding leaves of a gap is drift, or goes into a gap that follows at once.
            late_s += self._spare[1] * (self._done - self._spare[0] <= 3)
            skipped = round(late_s * self.rate_hz) / self.rate_hz / self.unit_s
            self._spare = (self._done, late_s - skipped * self.unit_s)
            self._anchor = (self._anchor[0], self._anchor[1] + skipped)
        else:
            self._anchor, skipped = (ahead[0, 1], ahead[1, 1]), late_s / self.unit_s
            if len(later_s) == 1 or self._rolled_over(late_s):
                late_s = 0.0
            else:
                self._warn(f"time runs backwards, first {at}; left as a gap of {_BREAK_S:g} s")
                late_s = _BREAK_S
        self._recent[1] += skipped
        yield self._hand_on(1, round(late_s * self.rate_hz))

    def _slows_down(self, ahead: Signal) -> bool:
        """Take up a lower rate, if the stamps after a jump show one."""
        step_s = lasting_step(ahead[0, 1:], ahead[1, 1:], 1.2 / self.unit_s) * self.unit_s
        slower = step_s * self.rate_hz
        least = _SLOWER if self._one_a_row else 1.03 + 4 * self._wobble_s
        if slower < least or not in_range(1 / step_s):
            return False
        self.rate_hz, self._following_s = 1 / step_s, self._time_s
        self._wobble_s *= 1 if self._one_a_row else slower  # packets take longer to fill
        self._anchor = (ahead[0, 0], ahead[1, 0])
        return True

    def _rolled_over(self, late_s: float) -> bool:
        """Whether a counter overflowed, or a clock passed the hour or midnight."""
        periods_s = (2**16 * self.unit_s, 2**32 * self.unit_s, 3600, 43_200, 86_400)
        return not self.stated or any(abs(late_s + p) < _BACK_S + self._drift_s for p in periods_s)

    def _correct_rate(self, row: float, time: float) -> None:
        """This row has drifted from its stamp: slowly, as a crystal does, or by a new rate."""
        old_row, old_time = self._recent[:, 0]
        rows, span = row - self._anchor[0], time - self._anchor[1]
        lately_s = abs(self._late_s(row - old_row, time - old_time))
        slow = span * self.unit_s > _SLOW_DRIFT_S and lately_s < abs(self._late_s(rows, span)) / 2
        if slow and in_range(rate_hz := rows / (span * self.unit_s)):
            self.rate_hz = float(rate_hz)
            self._anchor = (row, time)
        else:
            self._following_s = self._time_s
            self._anchor = (self._recent[0, -1], self._recent[1, -1])
