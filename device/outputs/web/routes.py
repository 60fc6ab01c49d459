"""The page's addresses. Those under /api/v1/ are public; those under /page/ are its own."""

from collections.abc import Callable
from dataclasses import dataclass

from aiohttp import web

from device.errors import RunFailure
from device.field.night.marks import clean_note
from device.monitor.controls import Control, Note, PauseAudio, SetLimits, Standby, Submit
from device.monitor.update import Run, Update
from device.outputs.web.feed import Feed
from device.outputs.web.guard import Guard
from device.outputs.web.nights.routes import Nights
from device.outputs.web.site import News, Site, as_json, read_body, whole

# Readings come every second. The page has the same limit.
STALE_S = 2.5


@dataclass(frozen=True)
class _NoteBody:
    text: str


class Routes:
    """Everything here runs on the server's event loop."""

    def __init__(
        self,
        run: Run,
        guard: Guard,
        submit: Submit,
        nights: Nights | None,
        now_s: Callable[[], float],
    ) -> None:
        self._guard, self._submit, self._nights = guard, submit, nights
        self._feed, self._news = Feed(run), News(now_s)

    def application(self) -> web.Application:
        nights = (
            self._nights.routes() if self._nights else [web.get("/page/nights", _nothing_stored)]
        )
        return Site(self._guard, "index.html").application(
            [
                web.get("/page/live", self._live),
                web.get("/page/trend", self._trend),
                *nights,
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
        return as_json(self._feed.live(after) | timing | offers)

    async def _trend(self, request: web.Request) -> web.Response:
        return as_json(self._feed.trend(whole(request, "span_s")))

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
        self._guard.check_control(request)
        return self._accept(request, Standby("web"))

    async def _pause(self, request: web.Request) -> web.Response:
        self._guard.check_control(request)
        seen_seq = whole(request, "seq") if "seq" in request.query else None
        return self._accept(request, PauseAudio("web", seen_seq))

    async def _limits(self, request: web.Request) -> web.Response:
        self._guard.check_control(request)
        return self._accept(
            request, SetLimits("web", await read_body(request, dict[str, float | None]))
        )

    async def _note(self, request: web.Request) -> web.Response:
        self._guard.check_control(request)
        return self._accept(
            request, Note("web", clean_note((await read_body(request, _NoteBody)).text))
        )

    def _accept(self, request: web.Request, control: Control) -> web.Response:
        self._news.check_in_time(request)
        self._submit(control)
        return web.Response(status=202)


async def _nothing_stored(request: web.Request) -> web.Response:
    raise web.HTTPNotFound(text="Nothing is stored. Set store.data_dir, or give --data-dir.")
