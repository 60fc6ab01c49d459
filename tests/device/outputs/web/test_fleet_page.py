"""The page of `oxipi watch`."""

import http.client
from contextlib import closing
from dataclasses import replace
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from device.config.web import WebSettings
from device.outputs.mqtt.follow import BROKER_LOST
from device.outputs.web.fleet_page import FleetPage
from tests.device.outputs.web.chromium import check_accessible, hears, hears_nothing
from tests.device.outputs.web.rig import BEARER, MARKUP, SPO2_LOW, TOKEN
from ui.alarm_view import Priority
from ui.watch import NodeView, Overview

BEDS = [NodeView(f"bed{n}", "live", 0.5, 97.0, 72.0, None, "ok", "mock") for n in range(498)]
LOW = NodeView("low", "live", 0.5, 81.0, 90.0, 15.0, "ok", "sensor", (SPO2_LOW,))
GONE = NodeView(MARKUP, "offline", 20.0, lost=True)


@pytest.fixture
def removed():
    return []


@pytest.fixture
def fleet(removed):
    """On a clock that stands still, what it was last shown stays fresh."""
    with closing(FleetPage(WebSettings("0", TOKEN), removed.append, now_s=lambda: 0.0)) as page:
        yield page


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/page/nodes?after=9", BEARER, 200),
        ("/page/nodes", {}, 401),
        ("/", {}, 401),
        ("/index.html", BEARER, 404),
        ("/page/nodes", BEARER | {"Host": "elsewhere.example"}, 403),
        ("/page/nodes", BEARER | {"Origin": "http://elsewhere.example"}, 403),
    ],
)
def test_it_has_the_guards_of_a_nodes_page(fleet, path, headers, status):
    with closing(http.client.HTTPConnection("127.0.0.1", urlsplit(fleet.url).port)) as client:
        client.request("GET", path, headers=headers)
        response = client.getresponse()
        assert response.status == status
        assert "default-src 'self'" in response.headers["Content-Security-Policy"]


def test_a_tile_says_why_it_might_not_call_and_a_lost_one_can_be_removed(fleet, removed, visit):
    page = visit(f"{fleet.url}?token={TOKEN}")
    fleet.show(Overview([]), {})
    expect(page.locator("#summary")).to_contain_text("access list")
    muted = replace(BEDS[1], spo2=77, limits={"spo2_low": None}, problems=(f"push: {MARKUP}",))
    fleet.show(Overview([BEDS[0], muted, replace(GONE, name="bed0", number=2)]), {})
    gone, second, third = (page.locator(".node").nth(n) for n in range(3))
    expect(second).to_contain_text("Alarm off: SpO2 low · push: <img")
    expect(second).not_to_contain_text("Measuring")
    expect(third).to_contain_text("Measuring")
    expect(page.locator(".node button:visible")).to_have_count(1)
    gone.get_by_role("button").click()
    expect(page.locator("#question")).to_contain_text("Remove bed0 (2)?")
    page.locator("#question").get_by_role("button", name="Remove").click()
    expect(page.locator("#toast")).to_contain_text("is removed")
    assert removed == ["bed0/2"]


def test_silence_takes_only_the_alarms_that_are_named_and_each_leads_to_its_tile(fleet, visit):
    lows = [replace(LOW, name=f"north-wing-second-floor-room-16-bed-{bed}") for bed in "abcd"]
    mild = [replace(LOW, name=p.name, alarms=(replace(SPO2_LOW, priority=p),)) for p in Priority]
    # It has just gone silent, and is not yet lost.
    silent = replace(LOW, name="silent", link="stale", age_s=8.0)
    fleet.show(Overview([BEDS[0], *mild[:2], silent, *lows]), {})
    page = visit(f"{fleet.url}?token={TOKEN}")
    expect(page.locator("#calls button")).to_have_text([f"{n.name}: SpO2 LOW" for n in lows[:3]])
    expect(page.locator("#alarm")).to_contain_text("4 more in alarm, 2 at high priority")
    check_accessible(page)
    page.click("#hush")
    expect(page.locator("#calls button")).to_contain_text(["bed-d", "silent", "MEDIUM"])
    page.get_by_role("button", name="MEDIUM").click()
    expect(page.locator(".node:focus h2")).to_have_text("MEDIUM")
    expect(page.locator(".node:focus")).to_be_in_viewport()


def test_500_nodes_with_alarms_first_and_sound_that_the_next_trouble_brings_back(fleet, visit):
    fleet.show(Overview([*BEDS, GONE, LOW]), {})
    page = visit(f"{fleet.url}?token={TOKEN}")
    expect(page.locator(".node")).to_have_count(500)
    first, second, third = page.locator(".node").all()[:3]
    expect(first).to_have_text("low81SpO₂90Pulse15BreathsSpO₂ lowRemove")
    expect(second).to_contain_text("<img src=x")
    expect(second).to_contain_text("OFFLINE 20s")
    expect(third).to_contain_text("bed0SIMULATED97")
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    page.click("#sound-toggle")
    hears(page, Priority.HIGH)
    fleet.show(Overview([GONE, replace(LOW, paused=True)]), {})
    hears(page, Priority.MEDIUM)
    page.click("#hush")
    hears_nothing(page, 1)
    expect(page.locator("#alarm")).to_contain_text("Silenced")
    fleet.show(Overview([GONE], "BROKER LOST", BROKER_LOST), {"push": "URL 1: refused"})
    hears(page, Priority.MEDIUM)
    expect(page.locator("#calls")).to_have_text("BROKER LOST")
    expect(page.locator("#problems")).to_contain_text("URL 1: refused")
    expect(page.locator("#link")).to_have_text("Broker trouble")

    fleet.show(Overview([LOW]), {})
    expect(page.locator(".node b")).to_have_text(["81", "90", "15"])
    page.context.set_offline(True)
    expect(page.locator("#alarm")).to_contain_text("low: SpO2 LOWLast known")
    expect(page.locator(".node b")).to_have_text(3 * ["––"])
