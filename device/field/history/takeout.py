"""All that the store holds of one person, as one ZIP archive."""

import contextlib
import json
import math
import zipfile
from collections.abc import Iterable
from pathlib import Path

from device.errors import BadInput
from device.field.export.text import csv_lines
from device.field.history.listing import rows_of
from device.field.night.catalog import Catalog
from device.field.night.stored import StoredSource, store_files
from device.files.formats.raw import raw_lines
from device.files.safe import atomic_write, refuse_overwrite
from device.store import people
from device.store.archive import Archive


def write_takeout(archive: Archive, person: str, out: Path, samples: bool) -> None:
    catalog = Catalog(archive, person)
    catalog.check_person()
    refuse_overwrite(out, store_files(archive))
    with archive.open() as db:
        limits = people.everyone(db).get(catalog.person or "", {})
    found = rows_of(catalog, catalog.sessions)
    whole = {"person": catalog.person or None, "limits": limits, "sessions": found}
    with atomic_write(out) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:

        def write(name: str, lines: Iterable[bytes]) -> None:
            with packed.open(name, "w", force_zip64=True) as member:
                member.writelines(lines)

        write("history.json", [json.dumps(whole, indent=1, ensure_ascii=False).encode()])
        for session in (session for session in catalog.sessions if session.spans):
            source = StoredSource(archive, catalog.stored(session))
            write(f"readings/{session.name}.csv", csv_lines(source.seconds(0, math.inf)))
            with contextlib.suppress(BadInput):  # it never had samples, or the cap has taken them
                if samples:
                    write(f"samples/{session.name}.csv", raw_lines(source.samples(0, math.inf)))
