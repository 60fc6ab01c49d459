"""What a node's page and the page of `watch` share: the guard, the files, and the long poll."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterable
from importlib.resources import files
from typing import Any, TypeVar
from urllib.parse import parse_qs, quote, urlencode

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from device.errors import BadInput, RunFailure
from device.outputs.web.commands import Commands
from device.outputs.web.guard import Guard
from ui.tones import BURSTS, CHECK_BEYOND, CHECK_DONE, START_UP

Body = TypeVar("Body")

GUARD_PAGE = "watch.html"

_LONGEST_WAIT_S = 1.5
_MAX_BODY_BYTES = 8192

_CONTENT_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}
_SIGN_OUT = "/page/sign-out"
# What the sign-in form needs, and the way out for one whose sign-in has already expired.
_OPEN_TO_ALL = {"/style.css", "/icon.svg", _SIGN_OUT}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Server": "oxipi",
}


class Site:
    """Everything here runs on the server's event loop."""

    def __init__(self, guard: Guard, home: str, now_s: Callable[[], float]) -> None:
        self._guard, self._home, self._commands = guard, home, Commands(now_s)
        # Held in memory, so that a stalled card cannot stall the page.
        self._files = {"tones.js": _tones()} | {
            file.name: file.read_bytes()
            for file in files("ui").joinpath("web").iterdir()
            if file.name.rpartition(".")[2] in _CONTENT_TYPES
        }
        self._files["history.html"] = self._files["nights.html"]  # its script tells them apart
        self._sign_in = self._files.pop("sign-in.html").decode()
        # The guard has none of a node's pages, and a node has not the guard's.
        for name in [name for name in self._files if name.endswith(".html")]:
            if (name == GUARD_PAGE) != (home == GUARD_PAGE):
                del self._files[name]

    def application(self, routes: Iterable[web.RouteDef]) -> web.Application:
        @web.middleware
        async def checked(request: web.Request, handler: Handler) -> web.StreamResponse:
            return await self._checked(request, handler)

        app = web.Application(middlewares=[checked], client_max_size=_MAX_BODY_BYTES)
        app.on_response_prepare.append(self._add_headers)
        app.add_routes([web.get("/", self._file), web.get("/{name}", self._file), *routes])
        app.add_routes([web.get("/page/clock", self._clock), web.post(_SIGN_OUT, self._sign_out)])
        return app

    async def _checked(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._guard.check_address(request)
        if _is_page(request) and (request.method == "POST" or "token" in request.query):
            form = parse_qs((await request.read()).decode(errors="replace"))
            raise self._signing_in(request, request.query.get("token", form.get("token", [""])[0]))
        if not self._guard.may_see(request) and request.path not in _OPEN_TO_ALL:
            raise self._unauthorized(request)
        try:
            if _is_control(request):
                self._guard.check_control(request)
                if "once" in request.query:
                    by_ms = whole(request, "by_ms")
                    return await self._commands.carry_out(request, handler, by_ms)
            return await handler(request)
        except BadInput as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except RunFailure as error:
            raise web.HTTPServiceUnavailable(text=str(error)) from None

    def _signing_in(self, request: web.Request, token: str) -> web.HTTPSeeOther:
        """Right or wrong, on to the page that was asked for, with no token in its address."""
        is_right = self._guard.is_token(token)
        query = {k: v for k, v in request.query.items() if k not in ("token", "refused")}
        query |= {} if is_right or self._guard.may_see(request) else {"refused": ""}
        page = quote(request.path[1:]) + (f"?{urlencode(query)}" if query else "")
        onward = web.HTTPSeeOther(f"./{page}")
        if is_right:
            self._guard.sign_in(onward)
        return onward

    async def _sign_out(self, request: web.Request) -> web.Response:
        onward = web.HTTPSeeOther("../")
        self._guard.sign_out(onward)
        raise onward

    async def _clock(self, request: web.Request) -> web.Response:
        return as_json({"has_controls": self._guard.has_controls})

    async def _add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS | {"Oxipi-Clock": self._commands.clock})

    def _unauthorized(self, request: web.Request) -> web.HTTPUnauthorized:
        text, kind = "this needs the token", "text/plain"
        if _is_page(request):
            text, kind = self._sign_in, "text/html"
            if "refused" in request.query:
                text = text.replace('role="alert" hidden', 'role="alert"')
        challenge = {"WWW-Authenticate": "Bearer"}
        return web.HTTPUnauthorized(text=text, content_type=kind, headers=challenge)

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", self._home)
        if name not in self._files:
            raise web.HTTPNotFound()
        kind = _CONTENT_TYPES[name.rpartition(".")[2]]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")


class News:
    """A page asks for what came after a second, and is answered as soon as there is a newer one.

    Nothing is kept or queued for a client.
    """

    def __init__(self, now_s: Callable[[], float]) -> None:
        self._now_s, self._seq, self._sent_s = now_s, 0, now_s()
        self._arrived = asyncio.Event()

    @property
    def age_s(self) -> float:
        return self._now_s() - self._sent_s

    def announce(self, seq: int, sent_s: float) -> None:
        self._seq, self._sent_s = seq, sent_s
        self._arrived.set()
        self._arrived.clear()

    async def wait(self, after: int) -> dict[str, Any]:
        """With the age and the wait, the page can bound its age however slow the network is."""
        asked_s = time.monotonic()
        if after == self._seq:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._arrived.wait(), _LONGEST_WAIT_S)
        return {"seq": self._seq, "age_s": self.age_s, "waited_s": time.monotonic() - asked_s}


async def read_body(request: web.Request, kind: type[Body]) -> Body:
    try:
        return msgspec.json.decode(await request.read(), type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError, web.RequestPayloadError) as error:
        raise BadInput(f"the body is not the JSON expected: {error}") from None


def whole(request: web.Request, name: str) -> int:
    text = request.query.get(name, "0")
    if not (text.isascii() and text.isdigit() and len(text) < 16):
        raise BadInput(f"{name} must be a whole number")
    return int(text)


def as_json(value: Any) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), content_type="application/json")


def _is_page(request: web.Request) -> bool:
    return request.path == "/" or (request.path.endswith(".html") and request.path.count("/") == 1)


def _is_control(request: web.Request) -> bool:
    """Every route that does more than show, so that a new one cannot go unguarded."""
    is_route = request.match_info.http_exception is None
    return is_route and request.method not in ("GET", "HEAD") and request.path != _SIGN_OUT


def _tones() -> bytes:
    """The buzzer's own patterns, as a module for the page."""
    bursts = {priority.name.lower(): burst for priority, burst in BURSTS.items()}
    patterns = msgspec.json.encode(
        {"BURSTS": bursts, "START_UP": START_UP, "CHECK": [CHECK_DONE, CHECK_BEYOND]}
    )
    return b"export const { BURSTS, START_UP, CHECK } = " + patterns + b";\n"
