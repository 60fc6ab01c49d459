"""`oxipi nights`."""

import json
import logging
from typing import TYPE_CHECKING, Annotated

from typer import Option

from device.commands import groups, options

if TYPE_CHECKING:
    from device.store.archive import Archive

log = logging.getLogger(__name__)

_MANY = 10


@groups.with_archive
def nights(
    person: options.Person = None,
    as_json: Annotated[bool, Option("--json", help="One JSON object for each wearing.")] = False,
    *,
    archive: "Archive",
) -> None:
    """List the stored nights, with their main figures."""
    from device.field.night import figures
    from device.field.night.catalog import Catalog, is_nap
    from ui.report.table import as_text

    catalog = Catalog(archive, person)
    found = catalog.wearings() if as_json else catalog.nights(naps=True)
    if (new := sum(not figures.known_figures(archive, night) for night in found)) > _MANY:
        log.warning("counting %d nights for the first time; it goes on from here if stopped", new)
    # The newest are worked out first, since the page may be waiting for them.
    entries = [(n, entry) for n in found[::-1] if (entry := figures.entry_of(archive, n))]
    entries.reverse()
    states = {}
    for night, entry in entries:
        session = night.session
        assert session
        kind = "nap" if is_nap(session) else session.kind
        states[night.id] = "ongoing" if night.ongoing else kind * (kind != "night")
        if as_json:
            more = {
                "recordings": list(dict.fromkeys(part.recording for part in night.parts)),
                "ongoing": night.ongoing,
                "night": session.evening.isoformat() if session.kind == "night" else None,
            }
            print(json.dumps(figures.as_json(entry) | more))
    if not as_json:
        listed = [entry for _, entry in entries]
        print(as_text(listed, states) if listed else f"No nights in {archive.path.parent}.")
