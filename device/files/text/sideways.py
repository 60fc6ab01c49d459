"""A recording that runs along its lines: all samples on one, or a line for each channel."""

import re
from collections.abc import Iterator
from itertools import chain, islice, zip_longest

from device.errors import BadInput
from device.files.stream import MAX_SIDEWAYS_BYTES, SIDEWAYS_LINES
from device.files.text.layouts.fifo import blocks

_LEAST_SAMPLES, _BATCH = 64, 8192
_LOOK_CHARS = 16_384
# What stands between samples. The first that fits wins, since a later one may lie within a sample.
_SEPARATORS = [
    re.compile(pattern)
    for pattern in (
        r"[)\]}][\s,;]*[(\[{]",
        r"(?:\\r)?\\n(?:', b')?",
        r"\t",
        ";",
        r"(?<=\d) +(?=[-\d])",
        ",",
    )
]
_ARRAY = re.compile(
    r"""(?:\b(\w{1,30})["']?(?:\[\d*\])? ?[:=] ?(?:array\()?)?[\[{]([-+\d.,eE\s]{100,}+)[\]}]"""
)
# An array that goes on over lines, which end in a comma or else are as long as numpy's.
_WRAPPED = re.compile(r"[\[{]\s*+(?:(?:[-+\d.eE, ]++(?<=,)|[-+\d.eE ]{60,}+)\n\s*+){3}")
_NAME = re.compile(r"""\W*([^\W\d][\w ()]{0,30}?)["']?\s*[=:,;\t ][\s\[("']*(?=[-+.\d])""")


def upright(batches: Iterator[list[str]]) -> Iterator[list[str]]:
    """The same lines, or if they are few and long, a line for each of their samples."""
    taken: list[str] = []
    for batch in batches:
        taken += batch
        if len(taken) > SIDEWAYS_LINES * 4:
            break
    if _WRAPPED.search("\n".join(line.rstrip()[:400] for line in taken[: SIDEWAYS_LINES * 4])):
        taken = [_unwrapped(chain([taken], batches))]
    if len(taken) > SIDEWAYS_LINES * 4:
        return chain([taken], batches)
    whole, taken = taken, [part for line in taken for part in _arrays_apart(line)]
    lines = [line for line in taken if re.search(r"\d", line)]
    long = [(line, found) for line in lines if (found := _separator(line))]
    if not long or len(lines) > SIDEWAYS_LINES or blocks(whole):
        return iter([whole])
    titles = taken[: taken.index(long[0][0])]
    names = [None if found is _SEPARATORS[0] else _NAME.match(line) for line, found in long]
    if any(names):
        titles.append("\t".join(name[1] if name else "" for name in names))
    pairs = zip(long, names, strict=True)
    columns = [_cells(line[name.end() if name else 0 :], found) for (line, found), name in pairs]
    rows = map("\t".join, zip_longest(*columns, fillvalue=""))
    return chain([titles], iter(lambda: list(islice(rows, _BATCH)), []))


def _unwrapped(batches: Iterator[list[str]]) -> str:
    """The whole file as one line."""
    parts, size = [], 0
    for batch in batches:
        parts.append(" ".join(filter(None, map(str.strip, batch))))
        if (size := size + len(parts[-1]) + 1) > MAX_SIDEWAYS_BYTES:
            raise BadInput(
                "its arrays are over the limit of 8 MB; save them as a table with one sample a line"
            )
    return " ".join(filter(None, parts))


def _arrays_apart(line: str) -> list[str]:
    """A line for each array, as JSON or a program's source has them; the rest is a title."""
    if len(line) < 4 * _LEAST_SAMPLES:
        return [line]
    found = _ARRAY.findall(line)
    # A lone array without a name is the line itself, and very many are its samples.
    if not any(name for name, _ in found) and not 1 < len(found) <= SIDEWAYS_LINES:
        return [line]
    arrays = [f"{name}: {values}" if name else values for name, values in found]
    return [_ARRAY.sub("", line)[:2000].replace("{", ""), *arrays]


def _separator(line: str) -> re.Pattern[str] | None:
    if len(re.findall(r"\d+", line[:_LOOK_CHARS])) < _LEAST_SAMPLES or line.startswith(("#", "{")):
        return None
    return next(
        (s for s in _SEPARATORS if len(s.findall(line[:_LOOK_CHARS])) >= _LEAST_SAMPLES), None
    )


def _cells(line: str, separator: re.Pattern[str]) -> Iterator[str]:
    at = 0
    for found in chain(separator.finditer(line), [None]):
        cell = line[at : found.start() if found else None][:200]
        cell = cell.strip(" \t,;'()[]{}").removeprefix("b'")
        cell = cell if ":" in cell else cell.strip('"')
        if cell or found:
            yield cell or "nan"
        at = found.end() if found else 0
