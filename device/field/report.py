"""The report of a night, or of many from night to night, written as HTML or PDF."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from device.errors import BadInput
from device.field.night.catalog import Catalog, Stored
from device.field.night.figures import as_json, dips_as_json, entry_for, entry_of, keep
from device.field.night.load import Request, Selection, refuse_recomputing, select
from device.field.night.source import MAX_DAYS
from device.field.night.stored import StoredSource, store_files
from device.field.night.summary import METHODS, summarise
from device.field.night.times import span_s
from device.files.safe import printable, refuse_overwrite, write_file
from device.store.archive import LATEST, Archive
from device.store.place import find_store
from dsp.events.kinds import VESSEL_KINDS
from ui.report import words
from ui.report.compare import grouped
from ui.report.night import Entry

if TYPE_CHECKING:
    from ui.report.parts import Report

log = logging.getLogger(__name__)

ALL_NIGHTS = "nights"
_ENDINGS = (".html", ".htm", ".pdf")


@dataclass(frozen=True)
class Target:
    paths: Sequence[Path]
    by_default: bool  # without a path, one named after the recording
    split: date | None = None  # the first night of the later group
    tag: str | None = None  # or what marks that group's nights
    vessel_events: bool = False

    def checked(self, name: str, inputs: Sequence[Path]) -> Sequence[Path]:
        paths = self.paths or [Path(f"{name}-report.html")] * self.by_default
        check_reports(paths, inputs)
        return paths


def write_report(
    names: Sequence[str], request: Request, target: Target
) -> tuple[dict[str, Any], str]:
    """Give the figures for JSON, and the main ones as text if a report was written."""
    check_reports(target.paths)
    if target.split and target.tag:
        raise BadInput("--split and --tag each make two groups; give one of them")
    if list(names) == [ALL_NIGHTS] and not Path(ALL_NIGHTS).is_file():
        return _whole_store(request, target)
    selections = [select(name, request) for name in dict.fromkeys(names)]
    if len(selections) > 1:
        if request.start:
            raise BadInput("--start dates one file; leave it out for several")
        paths = target.checked(ALL_NIGHTS, [path for each in selections for path in each.inputs])
        nights = (selection.night(for_dips=True) for selection in selections)
        entries = [entry_for(night, summarise(night)) for night in nights]
        if all(entry.start for entry in entries):
            entries.sort(key=lambda entry: entry.start or 0)
        return _many(entries, paths, target)
    [selection] = selections
    paths = target.checked(selection.source.about.name, selection.inputs)
    if entries := _nights_of_a_long_recording(selection):
        return _many(entries, paths, target)
    if target.split or target.tag:
        raise BadInput("--split and --tag compare nights; give several, or `nights` for all")
    night = selection.night(for_dips=True)
    summary = summarise(night)
    entry, source = entry_for(night, summary), selection.source
    if isinstance(source, StoredSource) and night.duration_s == source.stored.end_s:
        keep(source.archive, source.stored, entry.figures)
    if not summary.usable_s and names[0] == LATEST:
        log.warning("the newest recording has no readings; last-night names the last wearing")
    figures = as_json(entry) | {"desaturations": dips_as_json(summary)}
    if not paths:
        return figures, ""
    from ui.report.content import compose

    if not target.vessel_events:
        marks = [m for m in night.marks if m.kind != "event" or m.name not in VESSEL_KINDS]
        night = replace(night, marks=marks)
    return figures, save_report(compose(night, summary, METHODS), paths)


def stored_nights(request: Request) -> tuple[Archive, list[Stored]]:
    """Those that `nights` means: all that reach into the time from `--from` to `--to`."""
    refuse_recomputing(request)
    archive = find_store(request.data_dir, request.config)
    if nights := Catalog(archive, request.person).nights():
        origin = min(night.origin for night in nights)
        end_s = round((max(night.end for night in nights) - origin).total_seconds())
        from_s, to_s = span_s(request.from_time, request.to_time, origin, end_s)
        since, until = (origin + timedelta(seconds=min(s, end_s)) for s in (from_s, to_s))
        nights = [night for night in nights if night.end > since and night.origin < until]
    if not nights:
        raise BadInput(f"there are no such nights in {archive.path.parent}; see `oxipi nights`")
    return archive, nights


def _whole_store(request: Request, target: Target) -> tuple[dict[str, Any], str]:
    archive, nights = stored_nights(request)
    paths = target.checked(ALL_NIGHTS, (*store_files(archive), *filter(None, [request.config])))
    if not (entries := _entries(archive, nights)):
        raise BadInput("the size cap has just removed these nights; see `oxipi nights`")
    return _many(entries, paths, target)


def _nights_of_a_long_recording(selection: Selection) -> list[Entry]:
    source = selection.source
    if not isinstance(source, StoredSource):
        return []
    parts = source.stored.within(selection.from_s, selection.to_s)
    if len(parts) != 1 or parts[0].last - parts[0].first < MAX_DAYS * 86400:
        return []
    [span] = parts
    nights = [
        night
        for night in Catalog(source.archive).nights()
        if any(
            part.recording == span.recording and part.last >= span.first and part.first <= span.last
            for part in night.parts
        )
    ]
    if nights:
        days = math.ceil((span.last - span.first) / 86400)
        log.warning("these %d days go night by night; for one, give last-night or its date", days)
    return _entries(source.archive, nights)


def _entries(archive: Archive, nights: list[Stored]) -> list[Entry]:
    return [entry for night in nights if (entry := entry_of(archive, night))]


def _many(
    entries: list[Entry], paths: Sequence[Path], target: Target
) -> tuple[dict[str, Any], str]:
    groups = grouped(entries, target.split, target.tag)
    if groups and len({entry.person for entry in (*groups.before, *groups.after)}) > 1:
        raise BadInput("these nights are several people's; give --person")
    figures = {"nights": [as_json(entry) for entry in entries]} | (
        groups.as_json() if groups else {}
    )
    if not paths:
        return figures, ""
    from ui.report.nights import compose_nights

    return figures, save_report(compose_nights(entries, METHODS, groups), paths)


def check_reports(paths: Sequence[Path], inputs: Sequence[Path] = ()) -> None:
    for path in paths:
        if path.suffix.lower() not in _ENDINGS:
            raise BadInput(f"a report is HTML or PDF; end {path} in .html or .pdf")
        refuse_overwrite(path, inputs)


def save_report(report: "Report", paths: Sequence[Path]) -> str:
    """Gives its main figures as text."""
    from ui.report.html import to_html
    from ui.report.pdf import to_pdf

    for path in paths:
        content = (to_pdf if path.suffix.lower() == ".pdf" else to_html)(report)
        write_file(path, [content])
    lines = [
        report.name + (f" ({report.badge.lower()})" if report.badge else ""),
        *(
            f"  {h.label:18}{words.plain(f'{h.value} {h.unit}'):15}{h.detail}"
            for h in report.headlines
        ),
        *(f"Wrote {path}" for path in paths),
    ]
    return words.plain("\n".join(map(printable, lines)))
