"""The only code that imports Apprise. It runs as a process of its own, which serves every URL.

Each line of standard input, which no other process can read, is a JSON request. Each is served on
a thread of its own and gets a line on standard output. Apprise's own words can hold the URL, so
none of them is passed on.
"""

import contextlib
import json
import logging
import pkgutil
import re
import signal
import sys
import threading
import time
from typing import Any

COMMAND = (sys.executable, "-P", "-m", "device.outputs.push.child")

_UNANSWERED = "the service does not answer in time, so it may or may not have the message"
# By HTTP status, and by ntfy's codes, which are the status and two more digits.
_REASONS = {
    "400": "it finds the request wrong; check the URL",
    "40007": "the priority in the URL is wrong",
    "40009": "the topic in the URL is wrong",
    "401": "it refuses the login; check the password or token",
    "403": "this login may not send there",
    "429": "it has had too many messages",
    "42901": "it has had too many messages in a short time",
    "42908": "the day's quota of messages is used up",
    "42909": "it has had too many failed logins",
}


class _Causes(logging.Handler):
    """Apprise says only in its log why a message failed."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.by_thread: dict[int | None, str] = {}

    def emit(self, record: logging.LogRecord) -> None:
        said = record.getMessage()
        if code := re.search(r"error=([1-5]\d\d)(\d\d)?\b", said):
            text = f"the service answered with HTTP status {code[1]}"
            reason = _REASONS.get(code[1] + (code[2] or "")) or _REASONS.get(code[1])
            text += f", code {code[1]}{code[2]}" if code[2] else ""
            self.by_thread[record.thread] = f"{text}: {reason}" if reason else text
        elif "connection error" in said.lower():
            self.by_thread[record.thread] = "the service cannot be reached"


def main(*plugins: str) -> None:
    """`plugins` name the URLs' classes. To find one, Apprise imports all the others too."""
    # It ends with its input. Stopping the service must not stop the last message.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    answers, sys.stdout = sys.stdout, sys.stderr
    import apprise

    causes, writing = _Causes(), threading.Lock()
    logging.getLogger("apprise").handlers = [causes]
    for plugin in plugins:
        pkgutil.resolve_name(plugin)
    # Otherwise Apprise sends from a small pool of threads, which a few hung services would fill.
    asset = apprise.AppriseAsset(async_mode=False, service_timeout=0)

    def serve(request: dict[str, Any], service: Any) -> None:
        answer: dict[str, Any] = {"id": request["id"]}
        if service is None:
            answer |= {"problem": "Apprise cannot use it; check its form", "hopeless": True}
        else:
            plugin = request["plugin"] or _plugin(service, request["url"])
            answer |= {"service": str(service.service_name), "plugin": plugin}
            if request["message"]:
                answer |= _send(service, request["message"], request["limit_s"], causes)
        with writing:
            print(json.dumps(answer), file=answers, flush=True)

    for line in sys.stdin:
        request, service = json.loads(line), None
        with contextlib.suppress(Exception):
            if request["plugin"]:
                kind = pkgutil.resolve_name(request["plugin"])
                service = kind(**kind.parse_url(request["url"]) | {"asset": asset})
            else:
                service = apprise.Apprise.instantiate(request["url"], asset=asset)
        threading.Thread(target=serve, args=(request, service)).start()


def _send(service: Any, message: dict[str, str], limit_s: float, causes: _Causes) -> dict[str, Any]:
    """Only this is timed: a busy board may take long to load Apprise."""
    import apprise

    problems = []

    def notify() -> None:
        sent = False
        with contextlib.suppress(Exception):
            sent = bool(
                apprise.Apprise(service, asset=service.asset).notify(
                    message["body"], message["title"], message["kind"], body_format="text"
                )
            )
        cause = causes.by_thread.pop(threading.get_ident(), "the service did not take the message")
        problems.append("" if sent else cause)

    began_s, thread = time.monotonic(), threading.Thread(target=notify, daemon=True)
    thread.start()
    thread.join(limit_s)
    if not problems:
        return {"problem": _UNANSWERED, "unanswered": True, "stuck": True}
    waited_in_vain = time.monotonic() - began_s >= service.socket_read_timeout
    if problems[0] and waited_in_vain and "HTTP" not in problems[0]:
        return {"problem": _UNANSWERED, "unanswered": True}
    return {"problem": problems[0]}


def _plugin(service: Any, url: str) -> str:
    """The name of the service's class, if that alone reads the URL as Apprise does."""
    plugin = f"{type(service).__module__}:{type(service).__name__}"
    with contextlib.suppress(Exception):
        kind = pkgutil.resolve_name(plugin)
        if kind(**kind.parse_url(url)).url() == service.url():
            return plugin
    return ""


if __name__ == "__main__":
    main(*sys.argv[1:])
