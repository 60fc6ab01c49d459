"""A year of nights: how soon the list opens, and what a report costs beside the monitor.

python -m bench.nights [DAYS]
"""

import json
import resource
import sqlite3
import subprocess
import sys
import tempfile
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from device.store.archive import Archive

OXIPI = [sys.executable, "-c", "from device.cli import main; main()"]
NIGHT_S, DAY_S = 8 * 3600, 86400
PORT = 18765


def add_days(folder: Path, days: int) -> None:
    """An earlier recording of made-up nights, whose empty hours the size cap has dropped."""
    random = np.random.default_rng(0)
    evening = datetime.combine(date.today() - timedelta(days=days + 1), datetime.min.time())
    origin_s = (evening + timedelta(hours=23)).timestamp()
    label = f"strftime('%Y-%m-%dT%H:%M:%fZ', ?1 + {origin_s}, 'unixepoch')"
    insert = (
        "INSERT INTO readings (recording, seq, time, spo2, pulse_bpm, resp_bpm, pi, status, alarms,"
        f" events, delivered) VALUES (0, ?1, {label}, ?2, ?3, ?4, ?5, ?6, '', '', 1)"
    )
    with closing(sqlite3.connect(Archive(folder).path)) as db, db:
        db.execute(
            "INSERT INTO recordings SELECT 0, 'feedfacefeedface', node, 'sensor', v, setup"
            " FROM recordings LIMIT 1"
        )
        for day in range(days):
            dips = (random.random(NIGHT_S) < random.uniform(1, 25) / 3600) * random.gamma(
                9, 0.5, NIGHT_S
            )
            spo2 = 96 - np.convolve(dips, np.hanning(40), "same") + random.normal(0, 0.15, NIGHT_S)
            pulse = random.normal(60, 3) + 1.5 * (96 - spo2)
            first = day * DAY_S + 1
            seconds = enumerate(zip(spo2.round(1).tolist(), pulse.round(1).tolist(), strict=True))
            db.executemany(insert, ((first + i, s, p, 14.0, 2.0, "ok") for i, (s, p) in seconds))
            empty = range(first + NIGHT_S, first + NIGHT_S + 1800)
            db.executemany(insert, ((seq, *4 * [None], "no_finger") for seq in empty))


def timed(name: str, *arguments: str) -> None:
    began = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([*OXIPI, *arguments], check=True, stdout=subprocess.DEVNULL)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"{name}: {used.ru_utime + used.ru_stime - began.ru_utime - began.ru_stime:.1f} s of CPU")


def get(path: str) -> tuple[float, bytes]:
    began_s = time.perf_counter()
    with urllib.request.urlopen(f"http://127.0.0.1:{PORT}/{path}", timeout=1800) as answer:
        return time.perf_counter() - began_s, answer.read()


def served(store: list[str], night: str) -> None:
    import psutil

    command = [*OXIPI, "run", "--mock", "steady", "--json", "--web", str(PORT), *store]
    with (
        ThreadPoolExecutor() as threads,
        subprocess.Popen(command, stdout=subprocess.PIPE) as node,
    ):
        try:
            assert node.stdout
            for _ in range(5):
                node.stdout.readline()
            times_s = [get("page/nights")[0] for _ in range(5)]
            print(f"page, the list: {max(times_s):.2f} s at most")
            print(f"page, one night: {get(f'page/nights/{night}')[0]:.2f} s")
            process = psutil.Process(node.pid)
            download = threads.submit(get, f"page/nights/{night}/download/report.pdf")
            labels_s, child_mb = [], 0.0
            while not download.done():
                labels_s.append(datetime.fromisoformat(json.loads(node.stdout.readline())["time"]))
                with suppress(psutil.Error):
                    sizes = [child.memory_info().rss for child in process.children()]
                    child_mb = max([child_mb, *(size / 1e6 for size in sizes)])
            longest_s = max(np.diff([label.timestamp() for label in labels_s]))
            print(
                f"page, the PDF: {download.result()[0]:.0f} s, in a process of {child_mb:.0f} MB;"
                f" the node {process.memory_info().rss / 1e6:.0f} MB,"
                f" its readings at most {longest_s:.2f} s apart"
            )
        finally:
            node.terminate()


def main(days: int = 365) -> None:
    with tempfile.TemporaryDirectory() as folder:
        store = ["--data-dir", folder]
        mock = ["--mock", "night", "--speed", "max", "--duration", str(NIGHT_S), "--quiet"]
        subprocess.run([*OXIPI, "run", *mock, *store], check=True)
        night = f"{Archive(folder).find('latest').id[:8]}-1"
        timed("first count of a night with raw samples", "report", night, "--json", *store)
        add_days(Path(folder), days)
        timed(f"first list of {days} nights", "nights", *store)
        timed("each later list", "nights", *store)
        served(store, night)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
