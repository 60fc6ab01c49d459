"""The addresses that change a person's history: edits, walk tests, uploads, and their downloads."""

import asyncio
import tempfile
from collections.abc import Callable
from pathlib import Path

import msgspec
from aiohttp import web

from device.config.people import find_name
from device.errors import BadInput, RunFailure
from device.field.history import changes
from device.field.history.walk import RECOVERY_S, REST_S, WALK_S
from device.field.night.catalog import find_session
from device.field.night.marks import clean_note
from device.monitor.update import Update
from device.outputs.web.nights.routes import Nights
from device.outputs.web.site import as_json, read_body
from device.store import sessions
from device.store.archive import Archive
from ui.report.words import printable

MAX_UPLOAD_MB = 64
_SHEET_OPTIONS = ("person", "from", "to", "split", "tag")


class _Change(msgspec.Struct, forbid_unknown_fields=True):
    """Each action reads the fields that it needs."""

    id: str = ""  # the session's
    person: str = ""
    other: str = ""  # the session to join
    at_s: float = 0  # from the session's start; for a typed check, since 1970
    note: int = 0
    text: str | None = None
    tags: list[str] | None = None
    details: dict[str, float | str | None] = {}
    vitals: dict[str, float | None] = {}
    recording: str = ""  # with `seq`, a check by the second of its result
    seq: int = 0


class History:
    """It shares the thread and the child processes of `nights`."""

    def __init__(self, data_dir: Path, nights: Nights) -> None:
        self._archive, self._nights = Archive(data_dir), nights
        self._latest: Update | None = None
        self._walk: dict[str, int] | None = None

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/page/walk", self._show_walk),
            web.post("/page/walk/{step:start|stop|close}", self._step_walk),
            web.post("/page/history/import", self._import),
            web.post("/page/history/{action}", self._change),
            web.get("/page/history/{file:sheet.pdf|sheet.html|data.zip}", self._download),
        ]

    def add(self, update: Update) -> None:
        self._latest = update

    async def _change(self, request: web.Request) -> web.Response:
        body = await read_body(request, _Change)
        session = await self._nights.change(self._carry_out, request.match_info["action"], body)
        return as_json({"id": session and f"s{session}"})

    def _carry_out(self, action: str, body: _Change) -> int | None:
        """Gives the session that came of it, if any."""
        archive = self._archive
        actions: dict[str, Callable[[], int | None]] = {
            "describe": lambda: changes.describe(archive, self._id(body), body.tags, body.details),
            "give": lambda: changes.give(archive, self._id(body), body.person),
            "split": lambda: changes.split(archive, self._id(body), body.at_s),
            "join": lambda: changes.join(archive, [self._id(body), self._id(_Change(body.other))]),
            "delete": lambda: changes.delete(archive, [self._id(body)]),
            "note": lambda: changes.rewrite_note(archive, body.note, body.text),
            "forget": lambda: changes.delete_person(archive, body.person),
            "check": lambda: changes.add_check(
                archive, body.person, body.at_s, body.vitals, body.details
            ),
        }
        if action not in actions:
            raise web.HTTPNotFound()
        return actions[action]()

    def _id(self, body: _Change) -> int:
        if body.id:
            return find_session(self._archive, body.id).id
        with self._archive.open() as db:
            number = self._archive.number(db, body.recording)
            for session, span in sessions.spans_within(db, number, body.seq, body.seq):
                if span.last == body.seq and not sessions.get(db, session).auto:
                    return session
        raise BadInput("The check is still being saved. Try again in a few seconds.")

    async def _show_walk(self, request: web.Request) -> web.Response:
        """The page tells the phase from the seconds, so a reload loses nothing."""
        return as_json(self._walk or {})

    async def _step_walk(self, request: web.Request) -> web.Response:
        step, update = request.match_info["step"], self._latest
        if update:
            self._walk = await self._nights.change(self._walked, step, update)
        return as_json(self._walk or {})

    def _walked(self, step: str, update: Update) -> dict[str, int] | None:
        walk, seq = self._walk, update.seq
        last_seq = walk["first_seq"] + REST_S + walk["walk_s"] + RECOVERY_S - 1 if walk else 0
        with self._archive.edit() as db:
            if step == "start" and seq >= last_seq:
                if update.reading.pulse_bpm is None or update.alarms.check:
                    raise BadInput("Choose Watch, put the probe on, and wait for the numbers.")
                seconds = update.run.recording, seq + 1, seq + REST_S + WALK_S + RECOVERY_S
                session = sessions.label(db, "walk", update.alarms.person, *seconds)
                plan = {"rest_s": REST_S, "walk_s": WALK_S, "recovery_s": RECOVERY_S}
                sessions.describe(db, session, details=plan)
                return plan | {"session": session, "first_seq": seq + 1}
            if not walk or step == "start" or not sessions.select(db, "id = ?", walk["session"]):
                return walk if step == "start" else None
            walked_s = seq - walk["first_seq"] + 1 - REST_S
            if step == "stop" and 0 < walked_s < walk["walk_s"]:
                sessions.describe(db, walk["session"], details={"walk_s": walked_s})
                sessions.move_end(db, walk["session"], seq + RECOVERY_S)
                return walk | {"walk_s": walked_s}
            if step == "close" and seq < last_seq:
                sessions.move_end(db, walk["session"], seq)
                if walked_s <= 0:  # called off before the first step
                    sessions.unlist(db, walk["session"])
        return None if step == "close" else walk

    async def _import(self, request: web.Request) -> web.Response:
        """The file waits beside the store, since a Pi may keep its temporary folder in memory."""
        name = Path(clean_note(request.query.get("name", ""))).name[-100:].lstrip(".") or "file"
        person = find_name(request.query.get("person", ""))
        too_large = BadInput(f"{name}: it is over the limit of {MAX_UPLOAD_MB} MB for an upload.")
        if (request.content_length or 0) > MAX_UPLOAD_MB * 1e6:
            raise too_large
        with tempfile.TemporaryDirectory(prefix="upload-", dir=self._archive.path.parent) as folder:
            with Path(folder, name).open("wb") as file:
                async for chunk in request.content.iter_chunked(65_536):
                    if file.tell() > MAX_UPLOAD_MB * 1e6:
                        raise too_large
                    await asyncio.to_thread(file.write, chunk)
            try:
                said = await self._nights.make(["import", file.name, f"--person={person}"], True)
            except RunFailure as error:
                raise BadInput(str(error).replace(f"{folder}/", "")) from None
        return as_json({"said": said})

    async def _download(self, request: web.Request) -> web.StreamResponse:
        name, query = request.match_info["file"], request.query
        if name == "data.zip":
            arguments = [
                "people",
                "export",
                "--no-samples",
                "--",
                find_name(query.get("person", "")),
            ]
        else:
            given = (option for option in _SHEET_OPTIONS if option in query)
            arguments = ["sheet", *(f"--{option}={printable(query[option])}" for option in given)]
            # Counted apart from the drawing, or one process would need the memory for both.
            await self._nights.count_all()
        return await self._nights.send_made(request, arguments, f"oxipi-{name}")
