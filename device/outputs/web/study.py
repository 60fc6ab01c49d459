"""The Study page's addresses. It shares the Nights page's thread for the store, and its jobs."""

import asyncio
import re
import tempfile
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web

from device.errors import BadInput, RunFailure
from device.field.study import plan as plans
from device.field.study.findings import REASONS
from device.monitor.update import Update
from device.outputs.web.guard import Guard
from device.outputs.web.nights.routes import Nights
from device.outputs.web.site import as_json, read_body, whole
from device.store.archive import Archive
from device.store.rows import Key

_DOWNLOADS = {"report.html": "report", "report.pdf": "report", "archive.zip": "export"}
_MAX_UPLOAD_BYTES = 20_000_000


class Studies:
    def __init__(self, data_dir: Path, guard: Guard, nights: Nights) -> None:
        self._archive, self._guard, self._nights = Archive(data_dir), guard, nights
        self._now: Key = ("", 0)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/page/study", self._show),
            web.post("/page/study", self._obey),
            web.post("/page/study/reference", self._attach),
            web.get("/page/study/{file}", self._download, allow_head=False),
        ]

    def add(self, update: Update) -> None:
        self._now = update.run.recording, update.seq

    async def _show(self, request: web.Request) -> web.Response:
        return as_json(await self._nights.read(self._view, request.query.get("name", "")))

    async def _obey(self, request: web.Request) -> web.Response:
        now = self._now
        command: plans.Command = await read_body(request, plans.AnyCommand)  # type: ignore[arg-type]

        def obey() -> dict[str, Any]:
            with self._archive.edit() as db:
                plans.obey(db, command, now)
            return self._view("")

        if not now[1]:
            raise RunFailure("The device has only just started. Try again in a moment.")
        return as_json(await self._nights.read(obey))

    def _view(self, name: str) -> dict[str, Any]:
        """Of that study, or else of the one that was last changed."""
        view = {"has_controls": self._guard.has_controls, "reasons": REASONS, "study": None}
        if not self._archive.exists():
            return view
        with self._archive.open() as db:
            if not (names := plans.names(db)):
                return view
            plan = plans.load(db, name if name in names else names[0])
            span = plans.running(db, plan, self._now)
            references = [plans.reference_of(db, visit) for visit in plan.visits]
        study = msgspec.to_builtins(plan, str_keys=True) | {
            "running": span and {"first": span.first, "last": span.last},
            "references": references,
            "lacks": list(plans.lacks(plan, [*references[:-1], "running"] if span else references)),
        }
        return view | {"names": sorted(names), "study": study}

    async def _named(self, request: web.Request) -> str:
        """Only a stored study's name goes on to a command, which would take a file's too."""
        name = request.query.get("name", "")
        if name not in (await self._nights.read(self._view, name)).get("names", ()):
            raise BadInput("There is no such study.")
        return name

    async def _download(self, request: web.Request) -> web.StreamResponse:
        if (file := request.match_info["file"]) not in _DOWNLOADS:
            raise web.HTTPNotFound()
        arguments = ["study", _DOWNLOADS[file], await self._named(request)]
        return await self._nights.send_made(request, arguments, f"study-{file}")

    async def _attach(self, request: web.Request) -> web.Response:
        name, visit = await self._named(request), whole(request, "visit")
        with tempfile.TemporaryDirectory(prefix="oxipi-", ignore_cleanup_errors=True) as folder:
            # Some oximeters keep the date in the file's name alone.
            given = re.sub(r"[^\w .-]", "_", request.query.get("file", ""), flags=re.ASCII)
            path = Path(folder, given[-100:].strip(".") or "reference")
            with path.open("wb") as file:
                async for chunk in request.content.iter_any():
                    if file.tell() + len(chunk) > _MAX_UPLOAD_BYTES:
                        raise BadInput(f"The file is over {_MAX_UPLOAD_BYTES // 10**6} MB.")
                    await asyncio.to_thread(file.write, chunk)
            try:
                await self._nights.make(["study", "attach", name, str(visit), str(path)], False)
            except RunFailure as error:
                raise BadInput(str(error).replace(f"{folder}/", "")) from None
        return web.Response(status=204)
