"""The guard on another machine: every node on a broker, to the terminal, a page and push."""

import contextlib
import logging
import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from device.config import Config
from device.errors import RunFailure
from device.outputs.console.fleet_view import FleetView
from device.outputs.console.lines import logging_in_background
from device.outputs.mqtt.broker import Broker
from device.outputs.mqtt.fleet import UNKNOWN_ROLL, Fleet, Roll
from device.outputs.mqtt.follow import follow
from device.outputs.push.pager import Pager
from device.outputs.push.situation import Situation
from device.store.state_file import StateFile, state_folder
from drivers.clock import SystemClock
from ui.watch import NodeView, Overview

log = logging.getLogger(__name__)

# Nobody can pause the high alarm of a node that has gone, so its repeats end after this long.
REPEATS_WHILE_SILENT_S = 600


def guard(
    config: Config,
    serve: bool,
    tables: bool,
    stop: threading.Event,
    duration_s: float = math.inf,
    removed: Sequence[str] = (),
) -> tuple[Overview, str]:
    """Watch until stopped. Gives the last overview and its title.

    A guard with no end takes over from the last one on its broker.
    """
    clock = SystemClock()
    broker, end_s = Broker(config.mqtt, clock), clock.now_s() + duration_s
    stem = f"watch@{broker.address.host}@{broker.address.port}"  # no node's name has an @
    folder = state_folder(config) if duration_s == math.inf else None
    with contextlib.ExitStack() as stack:
        stack.enter_context(logging_in_background())
        pager = page = roll = None
        if folder:
            roll = stack.enter_context(contextlib.closing(open_roll(folder / f"{stem}.state.json")))
        fleet = Fleet(read_roll(roll) if roll else None, clock.now_s())
        for name in removed:
            fleet.remove(name)
        if config.push.urls:
            path = folder and folder / f"{stem}.push.json"
            pager = Pager(config.push, path, "oxipi watch", only_lost=not config.push.relay)
            stack.callback(pager.close)
        if serve:
            from device.outputs.web.fleet_page import FleetPage

            page = stack.enter_context(contextlib.closing(FleetPage(config.web, fleet.remove)))
            log.warning("the page of all nodes is at %s", page.url)
        view = stack.enter_context(contextlib.closing(FleetView(tables, stop)))
        # A guard that starts before its broker must stay, and say so.
        overviews = follow(broker, clock, bool(pager or page), fleet)
        stack.callback(overviews.close)
        while True:
            overview, now_s = next(overviews), clock.now_s()
            title = overview.problem or f"Nodes on {broker.address}"
            problems = {"broker": overview.problem} if overview.problem else {}
            if roll:
                roll.save(fleet.roll())
                if problem := roll.problem:
                    problems["memory"] = problem
                    title += f". {problem}"
            if pager:
                pager.update(situations(overview), now_s)
                if problem := pager.problem:
                    problems["push"] = problem
                    title += f". PUSH FAILS: {problem}"
            if page:
                page.show(overview, problems)
                title += f" (page: {page.url})"
            view.show(overview, title, now_s)
            if stop.is_set() or now_s >= end_s:
                return overview, title


def open_roll(path: Path) -> StateFile[Roll]:
    return StateFile("memory", path, Roll, "forget the nodes that are lost")


def read_roll(file: StateFile[Roll]) -> Roll | None:
    try:
        return file.read()
    except RunFailure as error:
        log.warning("%s; a node that was lost before now is not shown by name", error)
        return UNKNOWN_ROLL


def situations(overview: Overview) -> dict[str, Situation]:
    """What push is to know, by subject. No node's id begins with a slash."""
    broker = Situation("oxipi watch", lost=True, is_sound=not overview.problem)
    if overview.trouble:
        advice = "Alarms may go unseen here. Check the broker and the network."
        broker = replace(broker, alarms=(overview.trouble,), advice=advice)
    nodes = {node.id: _situation(node) for node in overview.nodes if not node.quiet}
    return {"/broker": broker} | nodes


def _situation(node: NodeView) -> Situation:
    gone = node.age_s is None or node.age_s > REPEATS_WHILE_SILENT_S
    advice = "" if node.link == "live" else "Its readings have stopped. Go and look."
    if node.disarmed:
        advice = "It was armed before it restarted, and now is not. Go and look."
    return Situation(
        node.label,
        node.source,
        node.troubles if node.is_calling else (),
        paused=node.paused or gone,
        standby=node.standby,
        spo2=node.spo2,
        pulse_bpm=node.pulse_bpm,
        resp_bpm=node.resp_bpm,
        limits=node.limits,
        lost=bool(node.findings),
        advice=advice,
        device=node.device,
    )
