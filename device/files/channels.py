"""What the user says about a file, and which of its columns that makes the signal."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from device.errors import BadInput
from device.files.names import axis_of, find, listed, look_up, role, with_role
from dsp.reading import Signal
from dsp.resample import check_rate


@dataclass(frozen=True)
class ReadOptions:
    """The command line's options of the same names."""

    fs: float | None = None
    polarity: str | None = None
    red: str | None = None
    ir: str | None = None
    ppg: str | None = None
    time: str | None = None

    @property
    def names_channels(self) -> bool:
        return (self.red, self.ir, self.ppg) != (None, None, None)

    def check(self) -> None:
        if self.polarity not in (None, "light", "volume"):
            raise BadInput(f"--polarity is light or volume, not {self.polarity!r}")
        if self.ppg is not None and (self.red is not None or self.ir is not None):
            raise BadInput("give either --ppg for one channel, or --red and --ir for two")
        if self.fs is not None:
            require_rate(self.fs, "check --fs")


def require_rate(rate_hz: float, cure: str) -> None:
    try:
        check_rate(rate_hz)
    except ValueError as error:
        raise BadInput(f"{error}; {cure}") from None


@dataclass(frozen=True)
class Channel:
    column: int
    name: str
    bits: int | None = None  # the low bits that hold the count, where the user says so

    @property
    def label(self) -> str:
        return self.name[:24] or f"column {self.column + 1}"


@dataclass(frozen=True)
class Clock:
    """A time column."""

    label: str
    unit_s: float | None  # where the file or the user states it
    counter: bool = False  # it counts samples


@dataclass(frozen=True)
class Samples:
    """What every format is read into."""

    channels: tuple[Channel, ...]  # infrared or the only one, then red
    rows: Iterator[Signal]  # a column for each channel and axis, and then any clock's time
    share_read: Callable[[], float | None]
    clock: Clock | None = None
    rate_hz: float | None = None  # as a header states it
    start: datetime | None = None
    axes: tuple[Channel, ...] = ()  # an accelerometer's three, or none


def choose_channels(
    names: Sequence[str], numeric: Sequence[int], options: ReadOptions
) -> tuple[Channel, ...]:
    """`numeric` are the columns that hold numbers, time aside."""
    if options.ppg is not None:
        return (_given(names, options.ppg, "--ppg"),)
    if options.red is None and options.ir is None:
        return _by_name(names, numeric)
    ir = _named(names, "ir") if options.ir is None else _given(names, options.ir, "--ir")
    red = _named(names, "red") if options.red is None else _given(names, options.red, "--red")
    if ir is None:
        raise BadInput("--red needs --ir beside it; for one channel alone use --ppg")
    if red and red.column == ir.column:
        raise BadInput(f"{ir.label} cannot be both red and infrared; give both --red and --ir")
    return (ir, red) if red else (ir,)


def _given(names: Sequence[str], given: str, option: str) -> Channel:
    bits = None
    if look_up(names, given) is None and (
        found := re.fullmatch(r"(.+):([89]|[12]\d|3[012])", given)
    ):
        given, bits = found[1], int(found[2])
    column = find(names, given, option)
    return Channel(column, names[column], bits)


def _named(names: Sequence[str], wanted: str) -> Channel | None:
    found = with_role(names, wanted)
    if len(found) > 1:
        what, cure = ("the pulse", "--ppg") if wanted == "ppg" else (wanted, "--red and --ir")
        raise BadInput(f"{listed(names, found)} could each be {what}; choose with {cure}")
    return Channel(found[0], names[found[0]]) if found else None


def _by_name(names: Sequence[str], numeric: Sequence[int]) -> tuple[Channel, ...]:
    red, ir = _named(names, "red"), _named(names, "ir")
    if ir and red:
        return ir, red
    if single := ir or _named(names, "ppg"):
        return (single,)
    unknown = [i for i in numeric if role(names[i]) in (None, "red") and not axis_of(names[i])]
    if len(unknown) == 1:
        return (Channel(unknown[0], names[unknown[0]]),)
    cure = "name the columns with --red and --ir, or one with --ppg"
    if unknown:
        raise BadInput(f"cannot tell red and infrared among {listed(names, unknown)}; {cure}")
    raise BadInput(f"no pulse waveform in {listed(names, range(len(names)))}; {cure}")
