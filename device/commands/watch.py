"""`oxipi watch`."""

import math
from typing import Annotated

import typer

from device.commands.options import ConfigFile


def watch(
    mqtt: Annotated[
        str | None, typer.Option(metavar="URL", help="The broker: mqtt://HOST:PORT or mqtts://.")
    ] = None,
    config: ConfigFile = None,
    duration: Annotated[
        int | None,
        typer.Option(min=1, metavar="SECONDS", help="Listen this long, print one table and end."),
    ] = None,
    web: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Serve a page of all nodes.")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print no table each second.")] = False,
    remove: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE", help="Stop guarding a lost node, until it is heard again."),
    ] = None,
) -> None:
    """Guard every node on a broker. Show their alarms, and tell when one is lost."""
    from device.service.stop import stop_requests

    with stop_requests() as stop:
        from rich.console import Console

        from device.config import load_config
        from device.errors import RunFailure
        from device.service.watch import guard
        from ui.watch import table

        settings = load_config(config, {"mqtt": {"url": mqtt}, "web": {"listen": web}})
        # Only the flag opens a page, since `web.listen` may be that of a node on this machine.
        serve, tables = web is not None, not (quiet or duration)
        last, title = guard(settings, serve, tables, stop, duration or math.inf, remove or ())
        if duration and not stop.is_set():
            Console().print(table(last.nodes, title), soft_wrap=True)
            if last.problem:
                raise RunFailure(f"the table may be incomplete ({last.problem}); check the broker")
