"""Choosing what goes on the sheet for the doctor."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from device.errors import BadInput
from device.field.history.listing import entries_of, rows_of
from device.field.night.catalog import Catalog
from device.field.night.stored import store_files
from device.field.report import check_reports, save_report
from device.store.archive import Archive
from device.store.sessions import Session
from ui.report.compare import grouped
from ui.report.sheet import compose_sheet


def write_sheet(
    archive: Archive,
    person: str | None,
    paths: Sequence[Path],
    days: tuple[date | None, date | None],
    split: date | None,
    tag: str | None,
) -> str:
    check_reports(paths, store_files(archive))
    catalog, first, last = Catalog(archive, person), days[0] or date.min, days[1] or date.max
    chosen = [s for s in catalog.sessions if s.kind != "study" and first <= _day(s) <= last]
    chosen = [session for session in chosen if session.source not in ("mock", "replay")] or chosen
    if not chosen:
        raise BadInput("nothing was measured in that time; `oxipi history` lists what there is")
    if len({session.person for session in chosen}) > 1:
        raise BadInput("a sheet is one person's; give --person")
    rows = rows_of(catalog, chosen)
    nights = entries_of(rows)
    report = compose_sheet(chosen[0].person, rows, nights, grouped(nights, split, tag))
    return save_report(report, paths)


def _day(session: Session) -> date:
    return session.evening if session.kind == "night" else session.start.astimezone().date()
