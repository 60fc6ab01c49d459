"""A push service on loopback, which can refuse or hang."""

import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.device.store.made import wait_until

SECRET = "s3cretTopic"


class PushService:
    def __init__(self, status=200, delay_s=0):
        self.status = status  # None never answers
        self.delay_s, self.answer = delay_s, b""
        self.tries, self.messages = [], []
        self._closing = threading.Event()
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                message |= {"at_s": time.monotonic(), "headers": dict(self.headers)}
                status = service.status
                service.tries.append(message)
                if status is None:
                    service._closing.wait()
                    return
                if status == 200:
                    service.messages.append(message)
                service._closing.wait(service.delay_s)
                with suppress(OSError):  # the sender may have given up
                    self.send_response(status)
                    self.send_header("Content-Length", str(len(service.answer)))
                    self.end_headers()
                    self.wfile.write(service.answer)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.port = self._server.server_port
        self.url = f"json://127.0.0.1:{self.port}/{SECRET}"
        self.ntfy_url = f"ntfy://127.0.0.1:{self.port}/{SECRET}?mode=private&priority=max"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def titles(self, count=0):
        """Of all that it has taken, once there are that many."""
        wait_until(lambda: len(self.messages) >= count)
        return [message["title"] for message in self.messages]

    def close(self):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
