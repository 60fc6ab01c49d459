"""A node's memory at its worst: it pushes to eight addresses, counts a night and makes a PDF."""

import json
import os
import subprocess
import tempfile
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import psutil

from bench.broker import free_port, running_broker
from bench.footprint import OXIPI
from tests.device.outputs.push.services import PushService

NIGHT_S = 8 * 3600
ADDRESSES = 8


def memory_mb(node):
    """Of each of its processes (PSS)."""
    sizes = []
    for process in (node, *node.children(recursive=True)):
        with suppress(psutil.Error):
            sizes.append(round(process.memory_full_info().pss / 1e6))
    return sizes


def measure(name, node, work):
    with ThreadPoolExecutor(1) as thread:
        running, most = thread.submit(work), memory_mb(node)
        while not running.done():
            most = max(most, memory_mb(node), key=sum)
            time.sleep(0.1)
    running.result()
    print(f"  {name:32} {sum(most):4} MB = {' + '.join(map(str, most))}", flush=True)


def main():
    with ExitStack() as stack:
        store = ["--data-dir", stack.enter_context(tempfile.TemporaryDirectory())]
        night = ["--mock", "night", "--speed", "max", "--duration", str(NIGHT_S), "--quiet"]
        subprocess.run([OXIPI, "run", *night, *store], check=True)
        listed = subprocess.check_output([OXIPI, "recordings", "list", "--json", *store])
        name = f"{json.loads(listed)['id'][:8]}-1"

        phones = [stack.enter_context(closing(PushService())) for _ in range(ADDRESSES)]
        broker, page = stack.enter_context(running_broker()), f"127.0.0.1:{free_port()}"
        command = [OXIPI, "run", "--mock", "bradycardia", "--quiet", *store]
        command += ["--mqtt", f"mqtt://127.0.0.1:{broker}", "--web", page]
        urls = {"OXIPI_PUSH_URLS": " ".join(phone.url for phone in phones)}
        node = stack.enter_context(psutil.Popen(command, env=os.environ | urls))
        stack.callback(node.terminate)

        def get(path):
            with urllib.request.urlopen(f"http://{page}/{path}", timeout=1800) as answer:
                return answer.read()

        def await_alarm():
            while not all(phone.messages for phone in phones):
                time.sleep(0.5)

        print("Peak memory of all of a node's processes (PSS)")
        measure("from the start to an alarm", node, await_alarm)
        measure(
            "counting a night, in alarm",
            node,
            lambda: get(f"page/nights/{name}/download/report.html"),
        )
        measure(
            "making its PDF, in alarm", node, lambda: get(f"page/nights/{name}/download/report.pdf")
        )


if __name__ == "__main__":
    main()
