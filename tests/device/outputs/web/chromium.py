"""Headless Chromium that makes no connections of its own, and an ear at its loudspeaker."""

import itertools
import json
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright
from websockets.sync.client import connect

from tests.device.store.made import wait_until
from ui.tones import BURSTS

PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}
DESKTOP = {"viewport": {"width": 1280, "height": 960}}
NARROW = PHONE | {"viewport": {"width": 320, "height": 568}}
LANDSCAPE = PHONE | {"viewport": {"width": 667, "height": 375}}
# Leads to loopback, but unlike localhost it is no secure context.
NAME = "bed.test"

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    f"--host-resolver-rules=MAP {NAME} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Notes the pitch of all that is loud on its way to the loudspeaker, and how long it has listened.
EAR = """
window.ear = { pitches: [], listenedS: 0 };
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) {
    if (ear.node?.context !== this.context) {
      ear.node = this.context.createScriptProcessor(2048, 1, 1);
    }
    connect.call(ear.node, target);
    connect.call(this, ear.node);
    ear.node.onaudioprocess = ({ inputBuffer: heard }) => {
      const x = heard.getChannelData(0);
      const rises = [...x.keys()].filter((i) => x[i - 1] < 0 && x[i] >= 0);
      const loud = (part) => part.some((sample) => sample > 0.5);
      const hz = (heard.sampleRate * (rises.length - 1)) / (rises.at(-1) - rises[0]);
      if (loud(x.slice(0, 200)) && loud(x.slice(-200))) ear.pitches.push(hz);
      ear.listenedS += heard.duration;
    };
  }
  return connect.call(this, target);
};
"""
# What is too small for a thumb, what spills out of its box, and what the keyboard cannot reach.
_MISFITS = """() => [...document.querySelectorAll("html, body *")].flatMap((part) => {
  if (!part.checkVisibility() || part.closest("svg, option")) return [];
  const style = getComputedStyle(part);
  const control = part.matches("button, input, select, textarea, summary, a[href]");
  const { width, height, left } = (part.closest("label") ?? part).getBoundingClientRect();
  const inText = style.display === "inline";
  const faults = {
    small: control && !inText && Math.min(width, height) < 43.5,
    spills: !inText && style.overflowX === "visible" && part.scrollWidth > part.clientWidth + 1,
    outside: control && left < 0,
    unreachable: (control || part.onclick) && part.tabIndex < 0,
  };
  const found = Object.keys(faults).filter((fault) => faults[fault]);
  return found.map((fault) => `${fault}: ${part.outerHTML.slice(0, 90)}`);
})"""


def check_accessible(page):
    """What is on show passes axe-core in both colour schemes, and fits a narrow phone."""
    size = page.viewport_size
    page.set_viewport_size(NARROW["viewport"])
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        results = Axe().run(page)
        assert not results.violations_count, results.generate_report()
    misfits = page.evaluate(_MISFITS)
    assert not misfits, misfits
    page.set_viewport_size(size)


@contextmanager
def chromium(path):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_FLAGS)


class Tab:
    """A tab driven without Playwright, which keeps every tab in front and unthrottled."""

    def __init__(self, link):
        self._link, self._numbers = link, itertools.count()

    def call(self, method, **params):
        number = next(self._numbers)
        self._link.send(json.dumps({"id": number, "method": method, "params": params}))
        while (answer := json.loads(self._link.recv(60))).get("id") != number:
            pass
        return answer["result"]

    def evaluate(self, script):
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        return answer["result"].get("value")

    def open(self, url):
        self.call("Page.enable")
        self.call("Page.addScriptToEvaluateOnNewDocument", source=EAR)
        self.call("Page.navigate", url=url)
        wait_until(lambda: self.evaluate("document.querySelector('.fresh #sound.off') !== null"))

    def turn_sound_on(self):
        tap = "document.getElementById('sound-toggle').click()"
        self.call("Runtime.evaluate", expression=tap, userGesture=True)
        wait_until(lambda: self.evaluate("document.querySelector('#sound.on') !== null"))

    def hide(self):
        self.call("Target.createTarget", url="about:blank")
        wait_until(lambda: self.evaluate("document.hidden"))


@contextmanager
def everyday_tab(path, profile):
    """Once hidden, its timers slow to one a minute after a second, not after five minutes."""
    throttling = "--enable-features=IntensiveWakeUpThrottling:grace_period_seconds/1"
    own = ["--headless", "--no-sandbox", "--remote-debugging-port=0", f"--user-data-dir={profile}"]
    command, note = [path, *_FLAGS, *own, throttling, "about:blank"], profile / "DevToolsActivePort"
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            port = wait_until(lambda: note.exists() and note.read_text()).split()[0]
            with closing(HTTPConnection("127.0.0.1", int(port), timeout=60)) as browser:
                browser.request("PUT", "/json/new?about:blank")
                address = json.load(browser.getresponse())["webSocketDebuggerUrl"]
            with connect(address, proxy=None) as link:
                yield Tab(link)
        finally:
            process.terminate()


def hears(page, priority):
    """Wait for that priority's pitch."""
    pitch_hz = BURSTS[priority].tones[0].pitch_hz
    page.evaluate("ear.pitches = []")
    wait_until(lambda: any(abs(hz - pitch_hz) < 8 for hz in page.evaluate("ear.pitches")))


def hears_nothing(page, duration_s):
    def listen(duration_s):
        page.evaluate("ear.pitches = []; ear.listenedS = 0")
        wait_until(lambda: page.evaluate("ear.listenedS") >= duration_s)
        return page.evaluate("ear.pitches")

    listen(0.3)  # for what was on its way
    assert not listen(duration_s)
