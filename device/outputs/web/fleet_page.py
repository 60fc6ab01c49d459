"""The page of `oxipi watch`: every node, behind the same guards as a node's own page."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import msgspec
from aiohttp import web

from device.config.web import WebSettings
from device.outputs.web.guard import Guard
from device.outputs.web.listener import listen
from device.outputs.web.server import Server
from device.outputs.web.site import GUARD_PAGE, News, Site, as_json, read_body, whole
from ui.report.words import spell
from ui.watch import NOBODY_HEARD, NodeView, Overview, by_urgency, link_words, plain, summary
from ui.words import SOURCE_MARKS


@dataclass(frozen=True)
class _Removal:
    id: str


class FleetPage:
    """`remove` is given the id of a node that a person has removed."""

    def __init__(
        self,
        settings: WebSettings,
        remove: Callable[[str], None],
        now_s: Callable[[], float] = time.monotonic,
    ) -> None:
        listener = listen(settings)
        self.url, self._now_s, self._news = listener.url, now_s, News(now_s)
        self._guard, self._remove, self._seq = Guard(settings, listener.port), remove, 0
        self._content: dict[str, Any] = _content(Overview([]), {})
        routes = [web.get("/page/nodes", self._nodes), web.post("/page/remove", self._removal)]
        self._server = Server(Site(self._guard, GUARD_PAGE, now_s).application(routes), listener)

    def show(self, overview: Overview, problems: Mapping[str, str]) -> None:
        self._seq += 1
        self._content = _content(overview, problems)
        self._server.call_soon(partial(self._news.announce, self._seq, self._now_s()))

    def close(self) -> None:
        self._server.close()

    async def _nodes(self, request: web.Request) -> web.Response:
        timing = await self._news.wait(whole(request, "after"))
        return as_json(self._content | timing | {"has_controls": self._guard.has_controls})

    async def _removal(self, request: web.Request) -> web.Response:
        removal = await read_body(request, _Removal)
        self._remove(removal.id)
        return web.Response(status=202)


def _content(overview: Overview, problems: Mapping[str, str]) -> dict[str, Any]:
    """The long lists are encoded once, however many are watching."""
    calls = [asdict(call) | {"priority": call.priority.name.lower()} for call in overview.calls()]
    nodes = [_tile(node) for node in by_urgency(overview.nodes)]
    return {
        "summary": summary(overview.nodes) if nodes else "" if overview.problem else NOBODY_HEARD,
        "sees_all": not overview.problem,
        "problems": problems,
        "calls": msgspec.Raw(msgspec.json.encode(calls)),
        "nodes": msgspec.Raw(msgspec.json.encode(nodes)),
    }


def _tile(node: NodeView) -> dict[str, Any]:
    live = node.link == "live"
    alarms = [spell(plain(alarm.name)) for alarm in node.alarms]
    alarms += [alarm.text.capitalize() for alarm in node.findings if alarm.name != "lost"]
    cautions = [caution[0].upper() + plain(caution[1:]) for caution in node.cautions]
    # "Measuring" beside an alarm that cannot sound would read as "all is well".
    status = "" if alarms or (cautions and node.status == "ok") else spell(plain(node.status))
    device = node.device and f"From {plain(node.device)}"
    return {
        "id": node.id,
        "name": plain(node.label),
        "badge": SOURCE_MARKS.get(node.source, ""),
        "live": live,
        "removable": node.is_removable,
        "priority": node.priority and node.priority.name.lower(),
        "vitals": (node.spo2, node.pulse_bpm, node.resp_bpm),
        "words": " · ".join(filter(None, (status if live else link_words(node), *alarms, device))),
        "cautions": " · ".join([*cautions, *map(plain, node.problems)]),
    }
