"""Which columns hold SpO2, pulse and respiration: by their names, or else by their values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from device.errors import BadInput
from device.files import looks
from device.files.names import VITALS, find, listed, look_up, role, with_role, words
from device.files.stream import Warn
from device.files.text.clock import Time, advances, counts_rows, epoch_unit_s
from device.files.text.table import Table
from dsp.reading import Signal
from dsp.resample import MIN_RATE_HZ

_OPTIONS = {"spo2": "--ref-spo2", "pulse_bpm": "--ref-pulse", "resp_bpm": "--ref-resp"}
_LABELS = {"spo2": "SpO2", "pulse_bpm": "the pulse", "resp_bpm": "respiration"}
# What oximeters write beside their readings.
_BESIDE = {"pi", "pvi", "perfusion", "quality", "motion", "movement", "reminder", "confidence"}
_DIARY = {"date", "datum", "day", "note", "notes", "comment"}
_VALUES = ("value", "state", "val", "reading", "result", "valuenum", "wert", "valeur", "valor")
_KINDS = ("entity_id", "type", "field", "metric", "parameter", "measurement", "quantity", "name")


class HoldsReadings(BadInput):
    def __init__(self) -> None:
        super().__init__(
            "it holds readings, not the samples of a pulse wave; `oxipi report` takes it, and "
            "`oxipi compare` as the reference. If a column is a pulse wave, name it with --ppg"
        )


@dataclass(frozen=True)
class Columns:
    """Where the user names them. `none` leaves one out."""

    time: str | None = None
    spo2: str | None = None
    pulse_bpm: str | None = None
    resp_bpm: str | None = None

    def without(self, names: Sequence[str], column: int) -> "Columns":
        """As if the user had not named that column."""
        kept = (name if name and look_up(names, name) != column else None for name in astuple(self))
        return Columns(*kept)


def is_ours(names: Sequence[str]) -> bool:
    return {"t", "pulse_bpm", "quality", "status"} <= set(names)


def quantity_columns(table: Table) -> tuple[int, int] | None:
    """In a row for each quantity: the column that names it, and that of its value."""
    plain = [name.strip("_ ").casefold() for name in table.names]
    if (value := next((i for i, name in enumerate(plain) if name in _VALUES), None)) is None:
        return None
    # The name of an app or a device, such as Oxygen Ring, may stand beside the quantity's.
    for i in sorted(range(len(plain)), key=lambda i: plain[i] not in _KINDS):
        roles = set(map(role, table.head_cells(i)))
        # A long history of something else may come first.
        named = roles & set(VITALS) or plain[i] == "entity_id" or "startdate" in plain
        if named and i != value and "unit" not in plain[i] and not roles & {"red", "ir", "ppg"}:
            return i, value
    return None


def are_readings(table: Table, head: Signal, time: Time | None, fs: float | None) -> bool:
    """Whether the table has readings, and no waveform to measure."""
    names, rate_hz = table.names, _rate_hz(head, time) or table.form.rate_hz or fs
    # A clock with a row a second or less often is no pulse wave's, whatever the columns are.
    if (
        is_ours(names)
        or quantity_columns(table)
        or (time and time.of_day and 0 < (rate_hz or 0) < 2)
    ):
        return True
    others = [i for i in range(len(names)) if not (time and i in time.columns)]
    roles = {i: role(names[i]) for i in others}
    named = [i for i in others if roles[i] in VITALS and looks.could_be(roles[i] or "", head[:, i])]
    if rate_hz and rate_hz < 0.9 * MIN_RATE_HZ:
        unknown = [head[:, i] for i in others if not roles[i]]
        return bool(named) or any(looks.seems("spo2", values) for values in unknown)
    if not named or {"red", "ir", "ppg"} & set(roles.values()):
        return False
    real = [i for i in named if np.isfinite(looks.plausible(roles[i] or "", head[:, i])).any()]
    no_spo2 = "spo2" not in roles.values()
    # A file may begin before the finger is in, but a lone column may also be a wave yet to start.
    if len(named) == 1 and not real and (no_spo2 or rate_hz):
        return False
    # At a rate for samples, readings repeat themselves.
    fast = rate_hz or (no_spo2 and time and not 0.1 < _step(head, time) < 5)
    moving = [i for i in named if fast and 2 * np.count_nonzero(np.diff(head[:, i])) > len(head)]
    rest = [i for i in others if i not in named and not (_BESIDE | _DIARY) & set(words(names[i]))]
    if any(looks.is_wave(head[:, i]) for i in moving + rest):
        return False
    # A sensor without a finger shows no wave at first, and its board no reading that changes.
    alive = any(len(np.unique(looks.known(head[:, i]))) > 2 for i in named)
    return not any(roles[i] is None for i in rest) or (alive and not rate_hz)


def _step(head: Signal, time: Time) -> float:
    """From row to row, in the column's unit and without gaps. 0 if that cannot be told."""
    changes = np.flatnonzero(steps := np.diff(looks.known(time.join(head[:, time.columns]))))
    if len(changes) < 2:
        return 0.0
    return float(abs(np.median(steps[changes])) / np.mean(np.diff(changes)))


def _rate_hz(head: Signal, time: Time | None) -> float | None:
    """Roughly, and only where the unit is plain."""
    if not time or not (step := _step(head, time)):
        return None
    unit_s = time.clock.unit_s or epoch_unit_s(np.nanmax(head[:, time.columns[0]]))
    return 1 / (step * unit_s) if unit_s else None


def choose_vitals(
    names: Sequence[str], values: Signal, taken: Sequence[int], given: Columns, warn: Warn
) -> dict[str, int]:
    """`taken` are the columns of the time."""
    columns: dict[str, int] = {}
    missing = []
    # What the user has chosen comes first, since the others should be of the same device.
    for vital, option in sorted(_OPTIONS.items(), key=lambda o: getattr(given, o[0]) is None):
        if (chosen := getattr(given, vital)) is None:
            if (column := _by_name(vital, names, values, columns, warn)) is not None:
                columns[vital] = column
            elif vital != "resp_bpm":
                missing.append(vital)
        elif chosen.lower() != "none" or look_up(names, chosen) is not None:
            columns[vital] = find(names, chosen, option)
    left = [
        i
        for i, name in enumerate(names)
        if i not in taken and i not in columns.values()
        if role(name) is None and not _BESIDE & set(words(name))
        if not (looks.is_flag(values[:, i]) or counts_rows(values[:, i]) or advances(values[:, i]))
    ]
    for vital in missing:
        if (column := _by_values(vital, names, values, left, len(missing) == 2)) is not None:
            columns[vital] = column
            left.remove(column)
            taken_as = f"{listed(names, [column])} is taken as {_LABELS[vital]} by its values"
            warn(f"{taken_as}; if it is not, give {_OPTIONS[vital]}")
    if not columns:
        everything = listed(names, range(len(names)))
        raise BadInput(f"no SpO2 or pulse in {everything}; name them with --ref-spo2, --ref-pulse")
    for vital in missing:
        if left and vital not in columns:
            cure = f"if it is in {listed(names, left)}, give {_OPTIONS[vital]}"
            warn(f"{_LABELS[vital]} is not found; {cure}")
    return {vital: columns[vital] for vital in VITALS if vital in columns}


def readings_in(
    names: Sequence[str], columns: Mapping[str, int], cells: Iterable[Signal], warn: Warn
) -> dict[str, Signal]:
    """The `cells` of each of the `columns`, with NaN for what is no reading."""
    values = {vital: looks.plausible(vital, c) for vital, c in zip(columns, cells, strict=True)}
    if empty := [i for vital, i in columns.items() if not np.isfinite(values[vital]).any()]:
        if len(empty) == len(columns):
            raise BadInput(f"no readings in {listed(names, empty)}")
        warn(f"no readings in {listed(names, empty)}")
    return values


def _device(name: str) -> set[str]:
    """The words that tell one device's columns from another's: `ring` in `ring_pulse (bpm)`."""
    return {word for word in words(name) if role(word) not in VITALS} - {"rate", "level", "min"}


def _by_name(
    vital: str, names: Sequence[str], values: Signal, chosen: Mapping[str, int], warn: Warn
) -> int | None:
    named = [i for i, name in enumerate(names) if role(name) == vital]
    named = [i for i in named if not _BESIDE & set(words(names[i]))] or named
    filled = [i for i in named if looks.could_be(vital, values[:, i])]
    filled = [i for i in filled if np.isfinite(looks.plausible(vital, values[:, i])).any()]
    found = filled or named
    if (several := len(found) > 1) and chosen:
        device = _device(names[next(iter(chosen.values()))])
        likeness = {i: (len(device & (own := _device(names[i]))), own == device) for i in found}
        found = [i for i in found if likeness[i] == max(likeness.values())]
        several = not device or len(found) > 1 or not likeness[found[0]][1]
    found = with_role([name if i in found else "" for i, name in enumerate(names)], vital)
    if len(found) > 1 and vital == "pulse_bpm":
        # A monitor has the ECG's heart rate beside the oximeter's own.
        own_rate = [i for i in found if not {"hr", "heart"} & set(words(names[i]))]
        found = own_rate if len(own_rate) == 1 else found
    if several and len(found) == 1:
        warn(f"{_LABELS[vital]} is from {listed(names, found)}; {_OPTIONS[vital]} chooses another")
    if len(found) > 1:
        doubt = f"{listed(names, found)} could each be {_LABELS[vital]}"
        if vital != "resp_bpm":
            raise BadInput(f"{doubt}; choose with {_OPTIONS[vital]}")
        warn(f"{doubt}, so that is left out; {_OPTIONS[vital]} chooses one")
        return None
    if found and not filled and vital == "resp_bpm" and np.isfinite(values[:, found[0]]).any():
        warn(f"{listed(names, found)} holds no rate of breathing, and is left out")
        return None
    return found[0] if found else None


def _by_values(
    vital: str, names: Sequence[str], values: Signal, left: Sequence[int], both: bool
) -> int | None:
    found = [i for i in left if looks.seems(vital, values[:, i])]
    if len(found) == 2 and vital == "spo2" and both:
        # A pulse in the eighties could be SpO2, but not beside one in the high nineties.
        low, high = sorted((np.nanmedian(looks.plausible(vital, values[:, i])), i) for i in found)
        found = [high[1]] if low[0] < 90 and high[0] > 93 else found
    if len(found) > 1:
        raise BadInput(
            f"{listed(names, found)} could each be {_LABELS[vital]}; choose with {_OPTIONS[vital]}"
        )
    return found[0] if found else None
