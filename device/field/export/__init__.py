"""A recording's readings or samples in the formats of other programs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from device.errors import BadInput, require_extra
from device.field.export.oscar import write_for_oscar
from device.field.export.text import csv_lines, json_lines
from device.field.night.load import Request, Selection, select
from device.field.report import ALL_NIGHTS, stored_nights
from device.files.formats.raw import raw_lines
from device.files.safe import atomic_write, printable, standard_output
from ui.readings import Readings

FORMATS = ("csv", "jsonl", "edf", "viatom", "pod2", "raw")
_FOR_OSCAR = ("viatom", "pod2")


def write_exports(
    names: Sequence[str], request: Request, kind: str | None, out: Path | None
) -> Iterator[Path | BadInput]:
    """Give each file that was written. Of many, `out` is a folder, and a bad one stops no other."""
    if list(names) == [ALL_NIGHTS] and not Path(ALL_NIGHTS).is_file():
        names = [night.id for night in stored_nights(request)[1]]
        request = replace(request, from_time=None, to_time=None)
    elif len(names) == 1:
        yield from _write(select(names[0], request), _format(kind, out), out)
        return
    if request.start:
        raise BadInput("--start dates one file; leave it out for several")
    kind, given, taken = _format(kind, None), tuple(map(Path, names)), set[Path]()
    for name in dict.fromkeys(names):
        try:
            selection, target = select(name, request), out or Path()
            if kind not in _FOR_OSCAR:
                target /= f"{selection.source.about.name}.{'csv' if kind == 'raw' else kind}"
                if target in taken:
                    raise BadInput(printable(f"{name} would overwrite {target}; export it alone"))
                taken.add(target)
            yield from _write(replace(selection, inputs=selection.inputs + given), kind, target)
        except BadInput as error:
            yield error


def _write(selection: Selection, kind: str, out: Path | None) -> Iterator[Path]:
    if kind == "edf":
        require_extra("field", "edfio")
    if kind in _FOR_OSCAR:
        yield write_for_oscar(_by_second(selection), kind, out or Path(), selection.inputs)
    elif out is None and kind != "edf":
        with standard_output() as file:
            file.writelines(_content(selection, kind))
    else:
        out = out or Path(f"{selection.source.about.name}.edf")
        with atomic_write(out, selection.inputs) as file:
            file.writelines(_content(selection, kind))
        yield out


def _by_second(selection: Selection) -> Readings:
    if (night := selection.night()).about.timing.spot_checks:
        raise BadInput(f"{night.about.name!r} holds spot checks, and no night; choose csv or jsonl")
    return night


def _content(selection: Selection, kind: str) -> Iterable[bytes]:
    if kind == "edf":
        from device.field.export.edf import edf_bytes

        return [edf_bytes(_by_second(selection))]
    if kind == "raw":
        return raw_lines(selection.source.samples(selection.from_s, selection.to_s))
    return (csv_lines if kind == "csv" else json_lines)(selection.seconds())


def _format(kind: str | None, out: Path | None) -> str:
    chosen = (kind or (out.suffix[1:] if out else "csv")).lower()
    if chosen not in FORMATS:
        cause = f"there is no format {kind!r}" if kind else f"the name {out} shows no format"
        raise BadInput(f"{cause}; give --format {'|'.join(FORMATS)}")
    return chosen
