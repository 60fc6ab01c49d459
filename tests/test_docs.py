"""The manual against the product: what it names exists, and what exists is in the reference."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import msgspec
import pytest
import typer

from device.cli import app
from device.config import Config, keys
from device.config.alarms import PRESETS
from device.config.web import WebSettings
from device.field.beats import COLUMNS as BEAT_COLUMNS
from device.monitor.alarms.table import LIMIT_RULES, SIGNAL_RULES
from device.monitor.update import Run
from device.outputs.mqtt.remote import Message, obey
from device.outputs.web.guard import Guard
from device.outputs.web.routes import Routes
from dsp import Status
from ui.report.night import Figures

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
# Named in the manual, but not oxipi's own.
FOREIGN_OPTIONS = {"--help", "--extras", "--uninstall", "--purge", "--system-site-packages"}
PAYLOADS = (b"PRESS", b'{"spo2_low": 88}')

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def read(name):
    return (ROOT / name).read_text()


def prose(page):
    return FENCE.sub("", page.read_text())


def spans(page):
    """What stands between backticks."""
    return {" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))}


def reference(name):
    return spans(ROOT / "docs" / f"{name}.md")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def commands(command, path=()):
    """Each command's options, by the words that call it."""
    found = {path: {name for p in command.params for name in (*p.opts, *p.secondary_opts)}}
    for name, child in getattr(command, "commands", {}).items():
        found |= commands(child, (*path, name))
    return found


COMMANDS = commands(typer.main.get_command(app))


def calls(page):
    """The words after `oxipi` in each command line, whether in a block or in a sentence."""
    lines = [*page.read_text().replace("\\\n", " ").splitlines(), *spans(page)]
    for line in lines:
        if call := re.match(r"(?:    |\s*\$ )?\s*(?:sudo (?:-u oxipi )?)?oxipi ([a-z-].*)", line):
            if line in prose(page).splitlines() and not line.startswith("    "):
                continue  # a sentence that begins with the name
            yield shlex.split(re.split(r" [|>] ", call[1])[0], comments=True)


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path), f"{path.name} has no #{anchor}"


def test_the_readme_leads_to_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}
    assert set(ROOT.glob("docs/pictures/*.png")) <= {p for page in PAGES for p, _ in links(page)}


def test_pages_that_the_code_names_exist():
    folders = (
        "bench",
        "device",
        "docs",
        "drivers",
        "dsp",
        "oxipi",
        "systemd",
        "tests",
        "training",
        "ui",
    )
    sources = [p for f in folders for p in (ROOT / f).rglob("*") if p.suffix in (".py", ".sh")]
    named = {name for p in sources for name in re.findall(r"docs/[\w/-]+\.md", p.read_text())}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


@each_page
def test_commands_and_options_exist(page):
    for words in calls(page):
        path = max((p for p in COMMANDS if tuple(words[: len(p)]) == p), key=len)
        assert path or words[0].startswith("-"), words
        assert {w for w in words if re.match(r"--?[a-z]", w)} <= COMMANDS[path] | {"--help"}, words
    alone = {span.split()[0] for span in spans(page) if re.match(r"--[a-z]", span)}
    if page.parent.name != "developers":  # which also have the options of benchmarks and training
        assert alone <= FOREIGN_OPTIONS.union(*COMMANDS.values())


@each_page
def test_settings_exist(page):
    for language, block in FENCE.findall(page.read_text()):
        if language == "toml":
            msgspec.convert(tomllib.loads(block), Config)
    tables = "|".join({key.partition(".")[0] for key in keys()})
    named = {m[0] for span in spans(page) if (m := re.match(rf"({tables})\.(?!toml|py)\w+", span))}
    assert named <= set(keys())


def test_every_command_is_in_the_reference():
    names = {f"oxipi {path[0]}" if len(path) == 1 else path[1] for path in COMMANDS if path}
    assert names <= reference("reference/commands")


def test_every_setting_is_in_the_reference():
    text = read("docs/reference/configuration.md")
    tables = re.findall(r"^- `\[(\w+)\]`(.*(?:\n  .*)*)", text, re.MULTILINE)
    listed = {f"{table}.{key}" for table, rest in tables for key in re.findall(r"`(\w+)`", rest)}
    assert listed | {"node"} == set(keys())


def test_every_topic_is_in_the_reference():
    payloads = json.loads(read("device/outputs/mqtt/schema.json"))["$defs"].keys()
    refusal = obey(Message("oxipi/bed/cmd/unknown", b"PRESS", retained=False), print)
    orders = [
        word
        for word in re.findall(r"\w+", refusal)
        if any(obey(Message(f"oxipi/bed/cmd/{word}", x, False), id) is None for x in PAYLOADS)
    ]
    assert orders
    topics = {"status", *payloads} - {"name", "envelope", "limits", "set_limits"}
    topics |= {f"cmd/{order}" for order in orders}
    assert topics <= reference("reference/mqtt")


def test_the_reference_has_exactly_the_public_routes():
    routes = Routes(Run("bed", "", "mock"), Guard(WebSettings("80"), 80), print, None, None, float)
    served = {f"{x.method} {x.resource.canonical}" for x in routes.application().router.routes()}
    listed = {span for span in reference("reference/http") if "/api/" in span}
    assert listed == {route for route in served if "/api/" in route and "HEAD" not in route}


def test_every_status_figure_and_column_is_in_the_reference():
    assert {*Status, *Figures.__annotations__} <= reference("reference/formats")
    waves = {f"{wave}{ending}" for wave in "bcd" for ending in ("", "_s")}  # given as "a to e"
    assert BEAT_COLUMNS.keys() - waves <= reference("reference/research")


def test_the_alarm_tables_are_the_codes():
    rows = [line for line in read("docs/alarms.md").splitlines() if line.startswith("| `")]
    row = {name: line for line in rows for name in re.findall(r"`(\w+)`", line.split("|")[1])}
    for rule in (*LIMIT_RULES, *SIGNAL_RULES):
        delay, priority = row[rule.name].split("|")[3:5]
        assert re.search(r"\d+", delay)[0] == str(rule.delay_s)
        assert priority.strip().startswith(rule.priority.name.lower())
    for name, limits in PRESETS.items():
        assert [*map(int, re.findall(r"\d+", row[name]))] == [*filter(None, limits.values())]
