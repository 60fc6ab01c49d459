"""A page's commands are carried out once at most, and never after the page has given them up.

A page adds `once`, an id that a repeat of the command keeps, and `server` and `by_ms`, a deadline
on this server's clock. It learns that clock from a header of every answer.
"""

import asyncio
import secrets
from collections.abc import Callable

from aiohttp import web
from aiohttp.typedefs import Handler

_REMEMBERED = 200


class Commands:
    def __init__(self, now_s: Callable[[], float]) -> None:
        self._now_s, self._server_id = now_s, secrets.token_hex(4)
        self._begun: dict[str, asyncio.Future[web.StreamResponse]] = {}

    @property
    def clock(self) -> str:
        return f"{self._server_id} {1000 * self._now_s():.0f}"

    async def carry_out(self, request: web.Request, handler: Handler, by_ms: int) -> web.Response:
        await request.read()  # the body may be what is late
        key = f"{request.path} {request.query['once'][:40]}"
        work = self._begun.get(key)
        if work is None or (work.done() and (work.cancelled() or work.exception())):
            if request.query.get("server") != self._server_id or 1000 * self._now_s() > by_ms:
                raise web.HTTPConflict(text="The request came too late, and was not carried out.")
            work = self._begun[key] = asyncio.ensure_future(handler(request))
            if len(self._begun) > _REMEMBERED:
                del self._begun[next(iter(self._begun))]
        # Shielded, so that a lost connection leaves nothing half done for its repeat to do again.
        answer = await asyncio.shield(work)
        assert isinstance(answer, web.Response)
        return web.Response(status=answer.status, body=answer.body, headers=answer.headers)
