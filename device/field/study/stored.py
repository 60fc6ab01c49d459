"""A stored study's visits as readings, and a reference's file added to one."""

import io
import math
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import numpy as np

from device.errors import BadInput
from device.field.analyze import Method
from device.field.night.catalog import Part, Stored
from device.field.night.stored import StoredSource, store_files
from device.field.study import plan as plans
from device.field.study.findings import GONE, NO_REFERENCE, Study, Visit
from device.field.study.lag import Search
from device.field.study.ours import live_reference, recalibrated, table_of
from device.field.study.pairs import NoPairs, pair
from device.field.study.reference import seconds_of
from device.files.formats.raw import RawSamples
from device.store import sessions
from device.store.archive import Archive
from dsp.reading import Signal
from ui.readings import Readings

_MARGIN_S = 600  # of an attached file, on either side of its visit: room for the lag


def read_stored(archive: Archive, name: str, method: Method, search: Search) -> Study:
    with archive.open() as db:
        plan = plans.load(db, name)
    visits = []
    for stored in plan.visits:
        groups = {"probe": stored.probe, **plan.volunteers[stored.code].all_groups}
        visit = Visit(stored.code, groups, stored.excluded)
        visits.append(
            visit if visit.excluded else _measured(archive, stored, visit, method, search)
        )
    return Study(plan.name, visits, [*store_files(archive), *method.paths])


def attach(archive: Archive, name: str, number: int, reference: Readings) -> None:
    """It takes the place of any other reference of that visit."""
    with archive.open() as db:
        opened = _open(archive, plans.load(db, name).visit(number))
    if not opened:
        raise BadInput(f"the readings of visit {number} are no longer stored")
    ours = opened[2]
    seconds = seconds_of(reference, ours)
    if abs(seconds[0] - ours.t[0]) <= 1 and seconds[-1] > ours.end_s + _MARGIN_S:
        raise BadInput(
            "the file is much longer than the visit, and its clock does not show which part is "
            "meant; cut it so that it begins with the visit"
        )
    rows = np.column_stack([seconds, reference.column("spo2"), reference.column("pulse_bpm")])
    rows = rows[(seconds > -_MARGIN_S) & (seconds < ours.end_s + _MARGIN_S)]
    if not np.isfinite(rows[:, 1:]).any():
        raise BadInput("the file has no reading near the time of this visit; check its clock")
    text = io.StringIO()
    np.savetxt(text, rows, "%.7g")
    with archive.edit() as db:
        plan = plans.load(db, name)
        plan.visit(number).attached = True
        sessions.describe(db, plan.visit(number).session, details={"reference": text.getvalue()})
        plans.save(db, plan)


def _open(
    archive: Archive, visit: plans.StoredVisit
) -> tuple[sessions.Session, StoredSource, Readings] | None:
    with archive.open() as db:
        if not (span := plans.span_of(db, visit)):
            return None
        session = sessions.get(db, visit.session)
    part = Part(span.recording, span.first, span.last, 1 - span.first, None)
    origin = datetime.fromtimestamp(span.start_s, UTC)
    stored = Stored(f"visit of {visit.code}", session.node, session.source, origin, (part,))
    ours = (source := StoredSource(archive, stored)).readings(0, math.inf)
    return (session, source, ours) if ours else None


def _measured(
    archive: Archive, stored: plans.StoredVisit, visit: Visit, method: Method, search: Search
) -> Visit:
    if not (opened := _open(archive, stored)):
        return replace(visit, excluded=GONE)
    session, source, ours = opened
    rows: Signal
    if text := session.details.get("reference"):
        rows = np.loadtxt(io.StringIO(text), ndmin=2)
    else:
        rows = live_reference(source)
        if not len(rows) and search.lag_s is None:
            search = replace(search, lag_s=0)  # what is typed in was read off both at once
        offset = source.stored.parts[0].offset
        typed = [(seq + offset, *values) for seq, values in stored.typed.items()]
        rows = np.concatenate([rows, np.array(typed, float).reshape(-1, 3)])
    if not len(rows):
        return replace(visit, excluded=NO_REFERENCE)
    if method.has_curve:
        ours = recalibrated(ours, method.curve)
    try:
        lag, pairs = pair(ours, table_of(rows), search)
    except NoPairs:
        return replace(visit, excluded=NO_REFERENCE)
    samples = partial(_samples, source)
    return replace(visit, ours=ours, lag_s=lag.seconds, pairs=pairs, samples=samples)


def _samples(source: StoredSource) -> RawSamples | None:
    try:
        return source.samples(0, math.inf, whole_time=True)
    except BadInput:  # another oximeter has none, and the size cap may have removed ours
        return None
