"""Dates as exports write them: in any order, with the month as a number or a word."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

from device.files.stream import Warn
from device.files.text.cells import without_clock
from device.files.text.clock import Time
from device.files.text.table import Table
from dsp.reading import Signal

# How a spreadsheet counts the years 2000 to 2099.
SPREADSHEET_DAYS, SPREADSHEET_ZERO = range(36_526, 73_050), datetime(1899, 12, 30)
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|maa|mrt|mrz",
    "apr|abr|avr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ago|aou",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)


@lru_cache(maxsize=1024)
def readings_of(text: str) -> tuple[date | None, date | None]:
    """The date if the day comes before the month, and if after it. Most are the same both ways."""
    text = unicodedata.normalize("NFKD", text[:48].casefold())
    text = re.sub(r"[\u0300-\u036f]|\s[-+]\d\d:?\d\d\s*$", "", text)  # accents, and a zone
    numbers = [int(digits) for digits in re.findall(r"\d+", text)]
    months = [
        number
        for word in re.findall(r"[a-z]{3,}", text)
        for number, names in enumerate(_MONTHS, 1)
        if re.match(names, word)
    ]
    if len(numbers) == 1 and 19_900_000 < numbers[0] < 21_000_000:
        numbers = [numbers[0] // 10_000, numbers[0] // 100 % 100, numbers[0] % 100]
    if re.fullmatch(r"\d{5}([.,]0*)?", text) and numbers[0] in SPREADSHEET_DAYS:
        return ((SPREADSHEET_ZERO + timedelta(numbers[0])).date(),) * 2
    if months and len(numbers) == 2:
        day, year = sorted(numbers) if max(numbers) > 31 else numbers
        return (_date(year, months[-1], day),) * 2
    if len(numbers) != 3:
        return None, None
    a, b, c = numbers
    return (_date(a, b, c),) * 2 if a > 31 else (_date(c, b, a), _date(c, a, b))


def _date(year: int, month: int, day: int) -> date | None:
    try:
        return (
            date(year + 2000 * (year < 70), month, day) if year < 70 or 1970 < year < 2200 else None
        )
    except (ValueError, OverflowError):
        return None


def column_of(table: Table, time: Time | None) -> int | None:
    """Where a time of day has its date: in the same cell, or in a column of its own."""
    if not time or time.start:
        return None
    if not time.of_day and (table.head_values()[:, time.columns[0]] >= 1).any():
        return None
    for column in (time.columns[0], *range(len(table.names))):
        cells = [text_of(cell, column, time) for cell in table.head_cells(column)[:40]]
        # Counts of light may pass for a spreadsheet's days, but they change all the time.
        steady = len(set(cells)) < 3 or "dat" in table.names[column].lower()
        if 2 * sum(any(readings_of(c)) and (steady or len(c) > 5) for c in cells) > len(cells):
            return column
    return None


def text_of(cell: str, column: int, time: Time | None) -> str:
    """06.03.26 is a date, unless it is the time."""
    return without_clock(cell) if ":" in cell or (time and column in time.columns) else cell[:48]


def of_rows(
    table: Table, time: Time, texts: Sequence[str], which: Signal, file_name: str, warn: Warn
) -> list[date | None]:
    """`which` of the `texts` each row has."""
    used, places = np.unique(which.astype(int), return_inverse=True)
    twelve_hours = bool(re.search(r"(?i)[ap]m\b", " ".join(table.head_cells(time.columns[0]))))
    found = _settle([texts[i] for i in used], file_name, twelve_hours, warn)
    return [found[i] for i in places]


def _settle(
    texts: Sequence[str], file_name: str, twelve_hours: bool, warn: Warn
) -> list[date | None]:
    """The dates of one file, each once and in its order, all read the same way round."""
    day_first, month_first = map(list, zip(*map(readings_of, texts), strict=True))

    def merit(days: list[date | None]) -> tuple[int, int, bool]:
        found = [day for day in days if day]
        if not found:
            return 0, 0, False
        named = f"{found[0]:%Y%m%d}" in re.sub(r"\D", "", file_name)
        return len(found), -(max(found) - min(found)).days, named

    if day_first == month_first or merit(day_first) != merit(month_first):
        return max(day_first, month_first, key=merit)
    if re.search(r"\d\.\d", texts[0]):  # nobody writes points with the month first
        return day_first
    days = month_first if twelve_hours else day_first
    first = next(filter(None, days))
    warn(
        f"its date can be read two ways and is taken as {first.day} {first:%B %Y}; "
        "to settle it, put the date in the file's name as YYYY-MM-DD"
    )
    return days
