"""`--from`, `--to` and `--start`: times as people give them."""

import math
import re
from datetime import UTC, date, datetime, time, timedelta

from device.errors import BadInput

_ELAPSED = re.compile(r"([0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+) ?(s|min|h|)")
_CLOCK = re.compile(r"([0-9]{1,2})(?::([0-5][0-9])(?::([0-5][0-9]))?)? ?(am|pm)?")
_DAY = re.compile(r"(today|yesterday)(?:[ t](.+))?")
_UNITS_S = {"": 1, "s": 1, "min": 60, "h": 3600}
_YEARS = range(1970, 2200)
# Taken for a file's length when a clock time must be placed before the file is read.
_USUAL_S = 18 * 3600
_FORMS = ", a clock time such as 22:00, or a time from the start such as 90s, 15min or 2h"


def span_s(
    from_time: str | None, to_time: str | None, origin: datetime | None, end_s: int | None
) -> tuple[int, float]:
    from_s = offset_s("--from", from_time, origin, end_s) if from_time else None
    to_s = offset_s("--to", to_time, origin, end_s, from_s) if to_time else None
    return max(round(from_s or 0), 0), math.inf if to_s is None else round(to_s)


def offset_s(
    option: str, text: str, origin: datetime | None, end_s: int | None, after_s: float | None = None
) -> float:
    """Seconds from `origin`. A clock time is the first after `after_s`, or else the latest."""
    plain = text.strip().lower()
    if found := _ELAPSED.fullmatch(plain):
        return float(found[1]) * _UNITS_S[found[2]]
    clock = _clock(plain)
    moment = None if clock else date_of(option, text, _FORMS)
    if origin is None:
        raise BadInput(f"{option} needs the date, but the file has none; give its --start")
    if moment:
        return (moment - origin).total_seconds()
    assert clock
    end_s = _USUAL_S if end_s is None else end_s
    near = (origin + timedelta(seconds=end_s if after_s is None else after_s)).astimezone().date()
    days = (near + timedelta(days=ahead) for ahead in (1, 0, -1, -2))
    times_s = [(datetime.combine(day, clock).astimezone() - origin).total_seconds() for day in days]
    if after_s is not None:
        return min(time_s for time_s in times_s if time_s > after_s)
    return min(times_s, key=lambda time_s: max(-time_s, time_s - end_s, 0))


def date_of(option: str, text: str, other_forms: str = "") -> datetime:
    try:
        if day := _DAY.fullmatch(text.strip().lower()):
            clock = _clock(day[2]) if day[2] else time()
            when = date.today() - timedelta(days=day[1] == "yesterday")
            moment = believable(datetime.combine(when, clock) if clock else None)
        else:
            moment = believable(datetime.fromisoformat(text))
    except ValueError:
        moment = None
    if moment is None:
        raise BadInput(
            f"{option} is {text!r}; give a date such as 2026-03-01T22:30 or yesterday{other_forms}"
        )
    return moment


def day_of(option: str, text: str | None) -> date | None:
    return date_of(option, text).astimezone().date() if text else None


def believable(moment: datetime | None) -> datetime | None:
    """In UTC. A time without a zone is taken as this machine's."""
    return moment.astimezone(UTC) if moment and moment.year in _YEARS else None


def _clock(text: str) -> time | None:
    found = _CLOCK.fullmatch(text)
    if not found or not (found[2] or found[4]):
        return None
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "pm") if 1 <= hour <= 12 else 99
    return time(hour % 24, minute, second) if (hour, minute, second) <= (24, 0, 0) else None
