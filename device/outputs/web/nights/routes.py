"""The Nights page's addresses."""

import asyncio
import tempfile
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from aiohttp import web

from device.errors import RunFailure
from device.field.night.catalog import LAST_NIGHT
from device.field.night.marks import clean_note
from device.monitor.update import Update
from device.outputs.web.guard import Guard
from device.outputs.web.nights.jobs import Job, Jobs, with_options
from device.outputs.web.nights.reader import Reader
from device.outputs.web.site import as_json, read_body, whole
from dsp import Status

Answer = TypeVar("Answer")

_MAX_WAITING = 4
_LISTED = 60
_WORN_S, _OUT_S = 3600, 60
_CHUNK_BYTES = 65_536
_DOWNLOADS = {"report.html": "report", "report.pdf": "report", "readings.csv": "export"}
_KINDS = {
    ".html": "text/html",
    ".pdf": "application/pdf",
    ".csv": "text/csv",
    ".zip": "application/zip",
}


@dataclass(frozen=True)
class _NoteBody:
    text: str
    at_s: int = 0


class Nights:
    """The store is read on a thread of its own, so that a stalled card cannot stall the page."""

    def __init__(self, data_dir: Path, guard: Guard) -> None:
        self._guard, self._reader, self._jobs = guard, Reader(data_dir), Jobs(data_dir)
        self._thread = ThreadPoolExecutor(1, "web-store")
        self._waiting: list[Future[Any]] = []
        self._worn_s = self._out_s = 0
        self._person = ""

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/page/nights", self._listing),
            web.get("/page/nights/{id}", self._night),
            web.get("/page/nights/{id}/stretch", self._stretch),
            web.get("/page/nights/{id}/download/{file}", self._download, allow_head=False),
            web.post("/page/nights/{id}/note", self._note),
        ]

    def add(self, update: Update) -> None:
        """Count a night as soon as its finger is out, so that it is ready at breakfast."""
        self._person = update.alarms.person
        if update.reading.pulse_bpm is not None:
            self._worn_s, self._out_s = self._worn_s + 1, 0
        elif update.reading.status is Status.NO_FINGER:
            self._out_s += 1
            if self._out_s == _OUT_S and self._worn_s >= _WORN_S and update.run.source == "sensor":
                self._worn_s = 0
                self._jobs.count(LAST_NIGHT)

    def close(self) -> None:
        """Call before the server stops, so that a read in progress has somewhere to report."""
        self._reader.closed.set()
        self._thread.shutdown(cancel_futures=True)
        self._jobs.close()

    async def _listing(self, request: web.Request) -> web.Response:
        asked = [request.query.get(name) for name in ("person", "split", "tag")]
        chosen = self._person, "checks" in request.query, whole(request, "count") or _LISTED
        found = await self.read(self._reader.listing, *asked, *chosen)
        if found.get("uncounted"):
            found["problem"] = self._jobs.count(None)
        return as_json(found | {"has_controls": self._guard.has_controls})

    async def _night(self, request: web.Request) -> web.Response:
        found = await self.read(self._reader.night, request.match_info["id"])
        if found.get("due"):
            found["problem"] = self._jobs.count(found["id"])
        return as_json(found | {"has_controls": self._guard.has_controls})

    async def _stretch(self, request: web.Request) -> web.Response:
        span = whole(request, "from_s"), whole(request, "to_s")
        return as_json(await self.read(self._reader.stretch, request.match_info["id"], *span))

    async def _note(self, request: web.Request) -> web.Response:
        body = await read_body(request, _NoteBody)
        note = request.match_info["id"], body.at_s, clean_note(body.text)
        await self.change(self._reader.add_note, *note)
        return web.Response(status=204)

    async def _download(self, request: web.Request) -> web.StreamResponse:
        if (name := request.match_info["file"]) not in _DOWNLOADS:
            raise web.HTTPNotFound()
        command = _DOWNLOADS[name]
        night, stem, due = await self.read(self._reader.named, request.match_info["id"])
        if due and command == "report":
            await self._finish(self._jobs.counting(night))
        return await self.send_made(request, [command, night], f"{stem}-{name}")

    async def send_made(
        self, request: web.Request, arguments: list[str], name: str
    ) -> web.StreamResponse:
        """The file that a command writes."""
        with tempfile.TemporaryDirectory(prefix="oxipi-", ignore_cleanup_errors=True) as folder:
            path = Path(folder, name)
            await self.make(with_options(arguments, "--out", str(path)), numba=False)
            headers = {"Content-Disposition": f'attachment; filename="{name}"'}
            response = web.StreamResponse(headers=headers | {"Content-Type": _KINDS[path.suffix]})
            with path.open("rb") as file:
                response.content_length = path.stat().st_size
                await response.prepare(request)
                while chunk := await asyncio.to_thread(file.read, _CHUNK_BYTES):
                    await response.write(chunk)
        return response

    async def make(self, arguments: list[str], numba: bool) -> str:
        return await self._finish(self._jobs.command(arguments, numba))

    async def _finish(self, job: Job) -> str:
        self._jobs.download(job)
        try:
            return await asyncio.wrap_future(job.done)
        finally:  # the browser may have left
            job.stop()

    async def count_all(self) -> None:
        if await self.read(self._reader.has_uncounted):
            await self._finish(self._jobs.counting(None))

    async def change(self, work: Callable[..., Answer], *arguments: object) -> Answer:
        """As `read`, for work after which the open night may be another."""
        self._reader.stale.set()
        return await self.read(work, *arguments)

    async def read(self, work: Callable[..., Answer], *arguments: object) -> Answer:
        self._waiting = [job for job in self._waiting if not job.done()]
        if len(self._waiting) >= _MAX_WAITING or self._reader.closed.is_set():
            raise RunFailure("The store is busy. Try again in a moment.")
        job = self._thread.submit(work, *arguments)
        self._waiting.append(job)
        # Shielded, so that a job still counts as waiting when its client has left.
        return await asyncio.shield(asyncio.wrap_future(job))
