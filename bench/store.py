"""What an hour of the simulated finger costs the card, and how quickly the store takes it."""

import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import psutil

from device.config.alarms import AlarmSettings
from device.config.sensor import ProbeSettings, SensorSettings
from device.config.store import StoreSettings
from device.monitor.pipeline import Pipeline
from device.monitor.update import Run, Update
from device.sources.sensor import open_sensor
from device.store import database, samples
from device.store.filing import file_readings
from device.store.output import SECONDS_A_COMMIT
from device.store.writer import SampledUpdate, Writer
from dsp import Settings

DURATION_S = 3600
A_DAY = 86_400 / DURATION_S
RUN = Run("bench", "bench", "mock")


def simulate(kind: str) -> list[SampledUpdate]:
    source = open_sensor(SensorSettings(kind=kind), ProbeSettings(), "night", None)
    pipeline, seconds, blocks, position = Pipeline(Settings(), AlarmSettings()), [], [], 0
    for block in source.blocks():
        blocks.append(block)
        for reading, alarms in pipeline.push(block):
            update = Update(RUN, datetime.now(UTC), reading, alarms)
            seconds.append(SampledUpdate(update, tuple(blocks), position))
            position, blocks = position + samples.span(blocks), []
        if len(seconds) >= DURATION_S:
            break
    source.close()
    return seconds


def measure(kind: str, path: Path) -> None:
    seconds, process = simulate(kind), psutil.Process()
    written, cpu_s = process.io_counters().write_chars, time.process_time()
    writer = Writer(path, StoreSettings().max_mb, RUN, {}, True, file_readings)
    for start in range(0, DURATION_S, SECONDS_A_COMMIT):
        writer.write(seconds[start : start + SECONDS_A_COMMIT], [])
        writer.trim()
    writer.close()
    written, cpu_s = process.io_counters().write_chars - written, time.process_time() - cpu_s
    whole = path.stat().st_size

    db = database.connect(path)
    db.execute("DELETE FROM raw")
    database.shrink(db)
    db.close()
    print(
        f"{kind}: a day takes {whole * A_DAY / 1e6:.0f} MB "
        f"({path.stat().st_size * A_DAY / 1e6:.0f} MB without raw samples) "
        f"and writes {written * A_DAY / 1e6:.0f} MB; "
        f"{cpu_s / DURATION_S * 1e3:.2f} ms of CPU a second"
    )


def main() -> None:
    for kind in ("mcp3208", "max30102"):
        with tempfile.TemporaryDirectory() as folder:
            measure(kind, Path(folder) / database.FILE_NAME)


if __name__ == "__main__":
    main()
