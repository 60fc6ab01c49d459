"""What every page shows of a carried device: its battery, and an offer of the phone's time."""

import asyncio

from aiohttp import web

from device.monitor.portable import Portable
from device.outputs.web.guard import Guard
from device.outputs.web.site import as_json, read_body, whole
from drivers.wall_clock import is_synchronized

_WRONG_S = 60


def portable_routes(portable: Portable, guard: Guard) -> list[web.RouteDef]:
    asking = asyncio.Lock()  # so that a flood of requests starts one program at a time

    async def show(request: web.Request) -> web.Response:
        portable.page_is_open()
        now_s = portable.wall.now().timestamp()
        offer = guard.has_controls and abs(whole(request, "phone_s") - now_s) > _WRONG_S
        async with asking:
            offer = offer and not await asyncio.to_thread(is_synchronized)
        return as_json({"battery_percent": portable.percent, "wrong_time_s": offer and now_s})

    async def set_time(request: web.Request) -> web.Response:
        await asyncio.to_thread(portable.set_time, await read_body(request, float))
        return web.Response(status=202)

    return [web.get("/page/device", show), web.post("/page/device/time", set_time)]
