"""Start a node and kill it, again and again. Prints the last second that each run reached."""

import itertools
import json
import multiprocessing
import random
import sys
import time

from device.config.mqtt import MqttSettings
from device.monitor.update import Run
from device.outputs.mqtt.output import MqttOutput
from device.store.archive import Archive
from tests.device.store import made

RUNS = 8


def monitor(run, url, folder, reached):
    store = made.open_store(folder, run, blocking=False)
    mqtt = MqttOutput(MqttSettings(url=url), run, store, print, blocking=False)

    def stored():
        return sum(found.readings for found in Archive(folder).recordings() if found.running)

    for seq in itertools.count(1):
        for output in (store, mqtt):
            output.send(made.update(seq, run, alarms=(made.SPO2_LOW,)), made.blocks(seq))
        reached.value = seq
        # Seconds pass as fast as they can, except that a commit may take two of them at most.
        made.wait_until(lambda seq=seq: stored() > seq - 5)


def main(url, folder):
    # A fork spares each run the imports.
    context, chance, reached = multiprocessing.get_context("fork"), random.Random(0), {}
    for number in range(RUNS):
        run, seq = Run("bed", f"killed{number}", "mock"), context.RawValue("i")
        # Every third run has no broker, and leaves history for the next.
        address = url if number % 3 != 1 else url.replace("mqtt:", "mqtts:")
        process = context.Process(target=monitor, args=(run, address, folder, seq))
        process.start()
        if number:  # the first dies while the store is being made
            made.wait_until(lambda seq=seq: seq.value > 10)
        time.sleep(chance.uniform(0, 0.1 if number else 0.02))
        process.kill()
        process.join()
        reached[run.recording] = seq.value
    print(json.dumps(reached))


if __name__ == "__main__":
    main(*sys.argv[1:])
