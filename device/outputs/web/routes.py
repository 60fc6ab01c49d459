"""The page's addresses. Those under /api/v1/ are public; those under /page/ are its own."""

import asyncio
import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from aiohttp import web

from device.errors import BadInput, RunFailure
from device.field.night.marks import clean_note
from device.monitor.controls import (
    Control,
    Note,
    PauseAudio,
    SetLimits,
    SetMode,
    SetPerson,
    Standby,
    Submit,
)
from device.monitor.update import Run, Update
from device.outputs.web.earlier import read_earlier
from device.outputs.web.feed import Feed
from device.outputs.web.guard import Guard
from device.outputs.web.nights.routes import Nights
from device.outputs.web.site import News, Site, as_json, read_body, whole

# Readings come every second. On a quick link, the page has the same limit.
STALE_S = 2.5
_RECALL_WAIT_S = 1.0


@dataclass(frozen=True)
class _NoteBody:
    text: str


@dataclass(frozen=True)
class _NameBody:
    name: str


class Routes:
    """Everything here runs on the server's event loop."""

    def __init__(
        self,
        run: Run,
        guard: Guard,
        submit: Submit,
        nights: Nights | None,
        data_dir: Path | None,
        now_s: Callable[[], float],
    ) -> None:
        self._guard, self._submit, self._nights = guard, submit, nights
        self._feed, self._news, self._now_s = Feed(run), News(now_s), now_s
        self._data_dir = data_dir
        self._recalling: asyncio.Task[None] | None = None

    def application(self, more: Iterable[web.RouteDef] = ()) -> web.Application:
        nights = (
            self._nights.routes()
            if self._nights
            else [web.get("/page/{_:nights|study}", _nothing_stored)]
        )
        return Site(self._guard, "index.html", self._now_s).application(
            [
                web.get("/page/live", self._live),
                web.get("/page/trend", self._trend),
                web.post("/page/{what:person|mode}", self._choose),
                *nights,
                *more,
                web.get("/api/v1/reading", self._reading),
                web.get("/api/v1/state", self._state),
                web.post("/api/v1/pause", self._pause),
                web.post("/api/v1/standby", self._standby),
                web.post("/api/v1/limits", self._limits),
                web.post("/api/v1/note", self._note),
            ]
        )

    def add(self, update: Update, sent_s: float, still_queued: int) -> None:
        self._feed.add(update, still_queued)
        self._news.announce(update.seq, sent_s)

    async def _live(self, request: web.Request) -> web.Response:
        after = whole(request, "after")
        timing = await self._news.wait(after)
        offers = {"has_controls": self._guard.has_controls, "has_store": self._nights is not None}
        update = self._feed.latest
        who = update and {
            "person": update.alarms.person,
            "people": sorted(update.people, key=str.casefold),
            "check": update.alarms.check,
        }
        return as_json(self._feed.live(after) | timing | offers | (who or {}))

    async def _trend(self, request: web.Request) -> web.Response:
        if self._data_dir and (update := self._feed.latest) and not self._recalling:
            self._recalling = asyncio.create_task(self._recall(self._data_dir, update))
        if self._recalling:
            await asyncio.wait([self._recalling], timeout=_RECALL_WAIT_S)
        incomplete = bool(self._recalling and not self._recalling.done())
        return as_json(self._feed.trend(whole(request, "span_s")) | {"incomplete": incomplete})

    async def _recall(self, data_dir: Path, update: Update) -> None:
        """On a thread, since a card can stall. The store's output reports one that has failed."""
        origin = update.time - timedelta(seconds=update.seq)
        with contextlib.suppress(BadInput, RunFailure):
            earlier = await asyncio.to_thread(read_earlier, data_dir, update.run, origin)
            self._feed.add_earlier(earlier)

    async def _reading(self, request: web.Request) -> web.Response:
        return as_json(self._current().payload())

    async def _state(self, request: web.Request) -> web.Response:
        update = self._current()
        return as_json(update.state() | update.envelope())

    def _current(self) -> Update:
        if self._feed.latest is None or self._news.age_s > STALE_S:
            raise RunFailure("there is no current reading")
        return self._feed.latest

    async def _standby(self, request: web.Request) -> web.Response:
        return self._accept(Standby("web"))

    async def _pause(self, request: web.Request) -> web.Response:
        seen_seq = whole(request, "seq") if "seq" in request.query else None
        return self._accept(PauseAudio("web", seen_seq))

    async def _limits(self, request: web.Request) -> web.Response:
        return self._accept(SetLimits("web", await read_body(request, dict[str, float | None])))

    async def _note(self, request: web.Request) -> web.Response:
        return self._accept(Note("web", clean_note((await read_body(request, _NoteBody)).text)))

    async def _choose(self, request: web.Request) -> web.Response:
        name = (await read_body(request, _NameBody)).name
        if request.match_info["what"] == "person":
            return self._accept(SetPerson("web", name))
        return self._accept(SetMode("web", "check" if name == "check" else "monitor"))

    def _accept(self, control: Control) -> web.Response:
        self._submit(control)
        return web.Response(status=202)


async def _nothing_stored(request: web.Request) -> web.Response:
    raise web.HTTPNotFound(text="Nothing is stored. Set store.data_dir, or give --data-dir.")
