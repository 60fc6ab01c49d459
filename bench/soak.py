"""Seven simulated days through the monitor, store, broker and push, with faults and a restart.

`python -m bench.soak [HOURS_A_DAY]` exits 1 if a check fails.
docs/developers/performance.md has the method.
"""

import json
import logging
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import msgspec
import numpy as np
import psutil

from bench.soak_finger import HOUR_S, LAST_FINGER_OUT, LIMITS, make_mock, score
from bench.soak_hub import END_TOPIC, NODE, Hub
from device.config import Config
from device.config.alarms import AlarmSettings
from device.config.mqtt import MqttSettings
from device.config.push import PushSettings
from device.config.sensor import SensorSettings
from device.config.setup import Setup
from device.config.store import StoreSettings
from device.monitor.controls import SetPerson, Submit
from device.monitor.loop import Monitor
from device.monitor.update import Run, Update
from device.outputs.mqtt.output import MqttOutput
from device.outputs.push.output import PushOutput
from device.service.memory import Memory
from device.sources.bluetooth import open_reference
from device.sources.child import Job
from device.sources.movement import Movement
from device.sources.rig import EmulatedPi, Mock
from device.sources.sensor import FlatOut
from device.store import database
from device.store.archive import Archive
from device.store.output import StoreOutput
from drivers.block import Block
from drivers.clock import VirtualClock
from drivers.sensors.acquisition import end_s
from dsp import Settings
from tests.device.outputs.push.services import PushService

DAYS = 7
RUNS = Run(NODE, "0123456789abcdef", "mock"), Run(NODE, "fedcba9876543210", "mock")
SENSOR = SensorSettings(kind="max30102", accelerometer="mpu6050", reference="bluetooth")
PEOPLE = ("First", "Second")  # they take turns, when the finger is out at the end of a day
RESTART_DAYS = 3 + 7 / 24  # while the broker is away, so the second run has the first's to deliver
OXIPI = Path(sys.executable).with_name("oxipi")
# Raw samples fill this on the first day, and readings alone on the third.
CAP_MB_A_DAILY_HOUR = 20 / 24
SAMPLE_S = 60
# A leak of 9 bytes a second passes this within the week.
MAX_GROWTH_MB = 5.0
MAX_DRIFT_SHARE = 1e-4  # what a crystal may be off by
WARM_UP = "import threading, device.service.warm_up as w; w.warm_up(threading.Event())"

# What the broker does, at shares of each day. Two hours is more than the monitor keeps in memory.
OUTAGES = {6 / 24: "stop", 8 / 24: "start", 15 / 24: "freeze", 16 / 24: "thaw"}
# The first hour has both too, so that its memory includes the queues that only an outage fills.
OUTAGES |= {0.1 / 24: "stop", 0.6 / 24: "start", 0.8 / 24: "freeze", 0.9 / 24: "thaw"}
# Each quarter of a day the wall clock takes the next of these, as if NTP came and went.
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
CLOCK_OFFSETS_S = (0, 1_800_000_000, 1_800_000_000 - HOUR_S, 2_200_000_000, 1_700_000_000)


def starts_s(day_s: int) -> dict[str, int]:
    return {RUNS[0].recording: 0, RUNS[1].recording: round(RESTART_DAYS * day_s)}


def wall_time(t: int, day_s: int) -> datetime:
    return EPOCH + timedelta(seconds=t + CLOCK_OFFSETS_S[4 * t // day_s % len(CLOCK_OFFSETS_S)])


def own_mb(process: psutil.Process) -> float:
    """Without files' pages: the system drops those when it likes, which could hide a leak."""
    memory = process.memory_full_info()
    return (memory.rss - memory.shared + memory.swap) / 1e6


class Director:
    """An output that upsets the broker and the wall clock, and takes the node's measure."""

    name, problem = "soak", ""
    GAUGES = ("memory MB", "store MB", "open files", "threads", "drift s", "CPU s", "pushes")
    submit: Submit

    def __init__(self, hub: Hub, phone: PushService, data_dir: Path, day_s: int) -> None:
        self._hub, self._data_dir, self._day_s, self._t = hub, data_dir, day_s, 0
        self._outages = {round(share * day_s): action for share, action in OUTAGES.items()}
        self._phone, self._process = phone, psutil.Process()
        self.nights: list[list[dict]] = []  # as listed at the end of each day
        self.referenced_s = self.with_axes_s = 0
        # Filled at once, so that the measurement does not itself grow.
        self.gauges = np.full((DAYS * day_s // SAMPLE_S, len(self.GAUGES)), np.nan)

    def now(self) -> datetime:
        return wall_time(self._t + 1, self._day_s)

    def send(self, update: Update, blocks: tuple[Block, ...]) -> None:
        self._t = t = starts_s(self._day_s)[update.run.recording] + update.seq
        if action := self._outages.get(t % self._day_s):
            getattr(self._hub, action)()
        self.referenced_s += update.reference.spo2 is not None
        self.with_axes_s += any(block.axes is not None for block in blocks)
        if t == 1 or t % self._day_s == self._day_s - HOUR_S + LAST_FINGER_OUT[1] - 60:
            self.submit(SetPerson("web", PEOPLE[(t // self._day_s + (t > 1)) % 2]))
        if t % self._day_s == 0:
            listed = subprocess.check_output(
                [OXIPI, "nights", "--json", "--data-dir", self._data_dir]
            )
            self.nights.append([json.loads(line) for line in listed.splitlines()])
        if t % SAMPLE_S == 0:
            process = self._process
            row = self.gauges[t // SAMPLE_S - 1]
            row[:] = (
                own_mb(process),
                self._store_bytes() / 1e6,
                process.num_fds(),
                process.num_threads(),
                end_s(blocks[-1]) - t if blocks else 0,
                time.process_time(),
                len(self._phone.messages),
            )
            if t % HOUR_S == 0:
                gauges = ", ".join(f"{n} {v:.1f}" for n, v in zip(self.GAUGES, row, strict=True))
                print(f"hour {t // HOUR_S}: {gauges}", file=sys.stderr, flush=True)

    def _store_bytes(self) -> int:
        total = 0
        for path in self._data_dir.iterdir():
            with suppress(FileNotFoundError):
                total += path.stat().st_size
        return total


def soak(mock: Mock, hub: Hub, settings: StoreSettings, day_s: int) -> Director:
    """Run the week as `oxipi run --keep-going --speed max` would, in two runs."""
    link, alarms = MqttSettings(url=f"mqtt://127.0.0.1:{hub.port}"), AlarmSettings()
    folder, starts = Path(settings.data_dir), list(starts_s(day_s).values())
    setup = msgspec.to_builtins(Setup.configured(Config(), "light", Settings().curve))
    with closing(PushService()) as phone:
        director = Director(hub, phone, folder, day_s)
        for run, from_s, to_s in zip(RUNS, starts, [*starts[1:], DAYS * day_s], strict=True):
            reference = open_reference(SENSOR, mock)
            monitor = Monitor(run, Settings(), alarms, director.now, (), reference.next_second)
            director.submit = monitor.submit
            light = FlatOut(Job(SENSOR, False, mock, None, from_s))
            board = EmulatedPi(SENSOR, mock, VirtualClock(from_s)).board
            with (
                closing(reference),
                closing(Movement(light, SENSOR, board)) as source,
                closing(Memory(folder.with_name("state.json"), alarms.limits)) as memory,
                closing(StoreOutput(settings, run, setup, blocking=True)) as store,
                closing(MqttOutput(link, run, store, monitor.submit, blocking=True)) as mqtt,
                closing(PushOutput(PushSettings(urls=(phone.url,)))) as push,
            ):
                for control in memory.recall():
                    monitor.submit(control)
                monitor.watch(source, [memory, store, mqtt, push, director], to_s - from_s)
    hub.catch_up()
    return director


def read_received(path: Path, day_s: int) -> tuple[np.ndarray, dict[str, int]]:
    """What the subscriber got, a column for each second, and counts of how it came."""
    shown, digests = np.full((4, DAYS * day_s), np.nan), {}
    counts = dict.fromkeys(("live", "history", "duplicate", "altered"), 0)
    with path.open() as file:
        for topic, _, text in (line.partition(" ") for line in file):
            live = topic.endswith("/reading")
            for r in [] if topic == END_TOPIC else [json.loads(text)] if live else json.loads(text):
                seq = starts_s(day_s)[r["recording"]] + r["seq"]
                digest = hash(json.dumps(r, sort_keys=True))
                counts["duplicate" if seq in digests else "live" if live else "history"] += 1
                counts["altered"] += digests.setdefault(
                    seq, digest
                ) != digest or datetime.fromisoformat(r["time"]) != wall_time(seq, day_s)
                shown[:, seq - 1] = r["spo2"], r["pulse_bpm"], r["resp_bpm"], len(r["alarms"])
    return shown, counts | {"missing": DAYS * day_s - len(digests)}


def check_process(gauges: dict[str, np.ndarray], day_s: int) -> dict[str, bool]:
    memory = gauges["memory MB"].ravel()
    first_mb = memory[: HOUR_S // SAMPLE_S].max()
    growth_mb, drift_s = memory.max() - first_mb, np.abs(gauges["drift s"]).max()
    # Sockets and the push sender come and go, so the last day's usual meets the first day's most.
    held = gauges["open files"], gauges["threads"]
    return {
        f"memory is {first_mb:.1f} MB in the first hour, and at most {growth_mb:.1f} MB more": (
            growth_mb <= MAX_GROWTH_MB
        ),
        "open files and threads do not grow": all(
            np.median(days[-1]) <= days[0].max() for days in held
        ),
        f"signal time stays within {drift_s:.1f} s of the clock": (
            drift_s <= MAX_DRIFT_SHARE * DAYS * day_s
        ),
    }


def check_store(settings: StoreSettings, largest_mb: float, last_seq: int) -> dict[str, bool]:
    with closing(database.connect(Path(settings.data_dir, database.FILE_NAME))) as db:
        database.verify(db)
    archive = Archive(settings.data_dir)
    kept = archive.find(RUNS[1].recording)
    return {
        f"the store takes {largest_mb:.2f} MB at most, of {settings.max_mb}": (
            largest_mb <= settings.max_mb
        ),
        f"it keeps {kept.readings} of the last run's readings, up to the end, all delivered": (
            kept.last_seq == last_seq and not any(each.undelivered for each in archive.recordings())
        ),
    }


def check_nights(nights: list[list[dict]]) -> dict[str, bool]:
    ended = [[night for night in day if not night["ongoing"]][-1] for day in nights]
    return {
        "each day ends a new night": len({night["id"] for night in ended}) == DAYS,
        "each is its own person's": [night["person"] for night in ended]
        == [PEOPLE[day % 2] for day in range(DAYS)],
        "one night runs through the restart": len(ended[int(RESTART_DAYS)]["recordings"]) == 2,
    }


def check_accuracy(scores: dict[str, list[float]]) -> dict[str, bool]:
    checks = {}
    for name, (least, most, worse) in LIMITS.items():
        days = scores[name]
        change = days[-1] - days[0]
        steady = change >= worse if worse < 0 else change <= worse
        text = f"{name} lies within {least} to {most}, and changes by {change:+.2f}"
        checks[text] = steady and all(least <= day <= most for day in days)
    return checks


def main() -> None:
    hours = int(sys.argv[1]) if len(sys.argv) > 1 else 24
    logging.disable(logging.WARNING)  # every injected fault is one
    # Compiling here would swell the first hour's memory, and a leak could hide in that.
    subprocess.run([sys.executable, "-c", WARM_UP], check=True)
    mock, day_s = make_mock(DAYS, hours), hours * HOUR_S
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        hub = stack.enter_context(closing(Hub(folder)))
        store = StoreSettings(str(folder / "data"), max(round(hours * CAP_MB_A_DAILY_HOUR), 1))
        director = soak(mock, hub, store, day_s)
        by_day = director.gauges.T.reshape(len(director.GAUGES), DAYS, -1)
        gauges = dict(zip(director.GAUGES, by_day, strict=True))
        last_seq = DAYS * day_s - starts_s(day_s)[RUNS[1].recording]
        shown, counts = read_received(hub.received, day_s)
        checks = check_process(gauges, day_s) | check_nights(director.nights)
        checks |= check_store(store, gauges["store MB"].max(), last_seq)

    delivery = "readings: " + ", ".join(f"{count} {how}" for how, count in counts.items())
    checks[delivery] = counts["history"] > 0 and not (counts["missing"] or counts["altered"])
    shares = [
        100 * count / (DAYS * day_s) for count in (director.referenced_s, director.with_axes_s)
    ]
    text = "the reference reads in {:.1f} % of seconds, and the accelerometer in {:.1f} %"
    checks[text.format(*shares)] = min(shares) > 30
    # The finger keeps the clock's time, from which the count of readings drifts a little.
    seconds = np.arange(1, DAYS * day_s + 1).reshape(DAYS, -1)
    clock_s = seconds + np.repeat(gauges["drift s"], SAMPLE_S, axis=1)
    days = [score(mock.scenario, clock_s[day], shown[:, seconds[day] - 1]) for day in range(DAYS)]
    scores = {name: [day[name] for day in days] for name in LIMITS}
    checks |= check_accuracy(scores)

    table = {name: gauge.max(axis=1) for name, gauge in gauges.items()}
    table["drift s"] = gauges["drift s"][:, -1]
    table |= {name: np.diff(table[name], prepend=0) for name in ("CPU s", "pushes")}
    checks["push messages arrive on every day"] = table["pushes"].min() > 0
    print(f"{f'day of {hours} h':14}" + "".join(f"{day + 1:9}" for day in range(DAYS)))
    for name, values in (table | scores).items():
        print(f"{name:14}" + "".join(f"{value:9.2f}" for value in values))
    for text, passed in checks.items():
        print("ok  " if passed else "FAIL", text)
    sys.exit(0 if all(checks.values()) else 1)


if __name__ == "__main__":
    main()
