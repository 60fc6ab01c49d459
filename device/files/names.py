"""What a column holds, going by its name."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from device.errors import BadInput
from device.files.stream import STDIN

_ROLES = {
    "time": "time timestamp datetime elapsed epoch clock ts millis micros milliseconds "
    "microseconds seconds zeit zeitstempel uhrzeit tiempo temps tempo tijd hora heure время",
    "red": "red rot rouge rojo rosso vermelho rood красный 660",
    "ir": "ir nir ired infrarot infrarouge infrarrojo infrarosso infravermelho ик 880 905 940",
    "ppg": "ppg pleth plethysmogram photoplethysmogram plth bvp green wave waveform signal",
    "counter": "sample samples index idx counter seq frame row unnamed",
    "spo2": "spo2 oxygen saturation sat",
    "pulse_bpm": "pulse hr pr bpm heart heartrate pulserate puls pulso",
    "resp_bpm": "resp rr respiration respiratory breathing",
    "other": "ecg ekg eeg emg eda abp co2 temp temperature acc accel gyro battery ratio "
    "packet length version reliability",
}
VITALS = ("spo2", "pulse_bpm", "resp_bpm")
# Parts of words, for languages that join them or bend their ends.
_STEMS = {
    "time": "^czas|时间|時間|時刻|시간",
    "spo2": "sauerstoff|sättigung|satura|ox[iíy]g[eèéê]n|ossigen|zuurstof|tlen|кислород|сатурац"
    "|血氧|酸素|산소",
    "pulse_bpm": "^puls[fsrz]|herz|card[ií]a|pouls|polso|battit|hartslag|tętno|пульс|чсс"
    "|脉|脈|心率|心拍|맥박|심박",
    "resp_bpm": "^atem|atmung|^respira|呼吸|호흡|дыхан",
}
# Names that mean something only when they stand alone, with a unit at most.
_SHORT = {"red": "r", "time": "t s sec secs ms us", "counter": "n i id no nr"}
UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_UNIT_NAMES = {
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us usec micros microsecond microseconds",
    "ns": "ns nanos nanoseconds",
    "s": "s sec secs second seconds seg",
    "min": "min minutes",
}
_NEUTRAL = "raw led ppg pleth value val count counts adc data channel ch light signal sample"
_UNIT_WORDS = "nm v mv au a u lsb nu s ms us ns sec bpm level rate"
_FILLERS = frozenset(f"{_NEUTRAL} {_UNIT_WORDS}".split())
# Made from a channel, or a setting of it, but not the channel.
_DERIVED = {"amb", "ambient", "dark", "ac", "dc", "current", "ma", "gain", "tag", "alarm", "limit"}
_DEVICES = re.compile(r"(?i)(?<![a-z])o2[ _]?ring|checkme[ _]o2|pulse[ _]?oximeter(?=[ _]\w)")
# Two words with nothing between them, such as IRVALUE.
_JOINED = re.compile(rf"({_NEUTRAL.replace(' ', '|')})?(red|ir)({_NEUTRAL.replace(' ', '|')})?")
_ACCELERATION = "a|ac|acc|accl|accel|accelerometer|acceleration|beschleunigung|g force"
_AXIS = re.compile(rf"\b(?:{_ACCELERATION}) ?(?:raw )?([xyz])\b|\b([xyz]) ?(?:axis )?acc")


def recording_name(path: Path) -> str:
    return "stdin" if path == STDIN else re.sub(r"(?i)(?<=.)\.csv(\.gz)?$", "", path.name)


def words(name: str) -> list[str]:
    """`rawIR_value (a.u.)` as raw, ir, value, a, u."""
    name = unicodedata.normalize("NFKC", name).replace("μ", "u")
    name = re.sub(r"(?i)s[pa]o_?2|\bo2", " spo2 ", re.sub(r"(?i)infra[-_ ]?red", " ir ", name))
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"spo2|co2|[^\W\d_]+|\d+", name.casefold())


@lru_cache(maxsize=1024)
def role(name: str) -> str | None:
    """The first key of _ROLES that the name suggests."""
    parts = _parts(name)
    if _DERIVED & set(parts):
        return "other"
    if {"red", "ir"} <= set(parts):
        return "other"
    found = [key for key, names in _ROLES.items() if set(names.split()) & set(parts)]
    found = found or [key for key, stem in _STEMS.items() if any(re.search(stem, p) for p in parts)]
    if found[-1:] == ["other"] and found[0] == "ppg" and not {"ppg", "pleth", "bvp"} & set(parts):
        return "other"  # an ECG is a signal, too
    if "resp_bpm" in found:  # its unit may be bpm, too
        return "resp_bpm"
    if not found and parts and set(parts[1:]) <= _FILLERS:
        found = [key for key, names in _SHORT.items() if parts[0] in names.split()]
    return found[0] if found else None


def axis_of(name: str) -> str | None:
    """x, y or z for an accelerometer's column, such as `ax`, `AcX` or `X acceleration (g)`."""
    found = _AXIS.search(" ".join(words(name[:200])))
    return found and (found[1] or found[2])


def with_role(names: Sequence[str], wanted: str) -> list[int]:
    """The columns of that role. Plain names push out others: `IR` beats `IR smoothed`."""
    found = [i for i, name in enumerate(names) if role(name) == wanted]
    known = _FILLERS | set(_ROLES[wanted].split())
    plain = [i for i in found if set(_parts(names[i])) <= known]
    return plain or found


def unit_s(name: str) -> float | None:
    """The seconds in the unit that a time column's name states."""
    parts = set(words(name))
    if ":" in name and {"mm", "hh"} & parts:
        return None
    return next(
        (UNITS_S[u] for u, names in _UNIT_NAMES.items() if parts & set(names.split())), None
    )


def look_up(names: Sequence[str], given: str) -> int | None:
    """The column that a user means: by number from 1, by name, or by name without its unit."""
    if given.isdecimal() and len(given) < 6 and 1 <= int(given) <= len(names):
        return int(given) - 1
    bare = [re.sub(r"\s*[(\[].*", "", name) for name in names]
    for spellings in (names, bare):
        for form in (str.strip, lambda text: "".join(words(text))):
            found = [i for i, name in enumerate(spellings) if form(name) == form(given) != ""]
            if len(found) > 1:
                raise BadInput(f"{listed(names, found)} have the same name; choose by number")
            if found:
                return found[0]
    return None


def find(names: Sequence[str], given: str, option: str) -> int:
    index = look_up(names, given)
    if index is None:
        everything = listed(names, range(len(names)))
        raise BadInput(f"{option} {given}: no such column; the file has {everything}")
    return index


def listed(names: Sequence[str], indices: Sequence[int]) -> str:
    """Columns for a message."""
    shown = [f"{i + 1} ({names[i][:24]})" if names[i] else str(i + 1) for i in indices[:10]]
    more = f" and {len(indices) - 10} more" if len(indices) > 10 else ""
    return f"column{'s' * (len(indices) != 1)} {', '.join(shown)}{more}"


def _parts(name: str) -> list[str]:
    name = _DEVICES.sub(" ", name[:200]).strip() or name  # o2ring_pulse is no SpO2
    return [found[2] if (found := _JOINED.fullmatch(word)) else word for word in words(name[:200])]
