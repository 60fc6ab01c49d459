"""How soon five people's history is listed, each with a year of nights and 3,000 checks.

python -m bench.history
"""

import tempfile
import time
from dataclasses import fields
from pathlib import Path

from bench.nights import timed
from device.field.history.listing import history
from device.outputs.web.nights.reader import Reader
from device.store import people, sessions
from device.store.archive import Archive
from ui.report.night import Figures

PEOPLE, NIGHTS, CHECKS = ("Ann", "Bob", "Cho", "Dev", "Eva"), 365, 3000
YEAR_S = 365 * 86400


def make(archive: Archive) -> None:
    """Counted already, and each in a run of its own, which is the slowest case."""
    night = dict.fromkeys((field.name for field in fields(Figures)), 28800)
    kinds = ("night", NIGHTS, 28800, night), ("check", CHECKS, 20, {"spo2": 95, "pulse_bpm": 70})
    began_s = time.time() - YEAR_S
    with archive.edit() as db:
        for person in PEOPLE:
            people.enrol(db, person)
            for kind, count, length_s, figures in kinds:
                for start_s in (began_s + i * YEAR_S / count for i in range(count)):
                    run = "INSERT INTO recordings VALUES (NULL, hex(randomblob(8)), ?, ?, 1, '{}')"
                    number = db.execute(run, (person, "sensor")).lastrowid or 0
                    session = sessions.add(db, kind, person, person, "sensor", start_s)
                    sessions.add_span(db, session, sessions.Span("", number, 1, length_s, start_s))
                    sessions.keep_figures(db, session, figures)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        make(Archive(folder))
        reader = Reader(Path(folder))
        for name, work in {
            "everyone's history": lambda: history(Archive(folder)),
            "one person's": lambda: history(Archive(folder), "Ann"),
            "the Nights page": lambda: reader.listing("Ann", None, None, "", False, 60),
            "the History page": lambda: reader.listing("Ann", None, None, "", True, 60),
        }.items():
            began_s = time.process_time()
            work()
            print(f"{name}: {time.process_time() - began_s:.2f} s of CPU")
        timed("oxipi history --json, with its start", "history", "--json", "--data-dir", folder)
        timed("the same for one", "history", "--json", "--person", "Ann", "--data-dir", folder)


if __name__ == "__main__":
    main()
