import html
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from device.errors import BadInput, RunFailure
from device.field.night.load import Request, select
from device.field.night.summary import METHODS, summarise
from device.files import ReadOptions
from device.store.archive import Archive
from dsp import Event
from tests.device.outputs.web.rig import RUN, open_store, second, store
from tests.device.store.made import stored_notes
from ui.plots.style import styled
from ui.readings import Mark, Waves
from ui.report import pdf
from ui.report.content import compose
from ui.report.parts import Area


def text_of(path):
    page = Path(path).read_text()
    assert not re.search(r"<script|<link|(src|href)=\"(?!data:)|url\(", page)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def test_a_files_report_finds_its_one_fall(command, dip_file):
    said = command("report", dip_file, "--fs", 100)
    assert "dip (replayed data)" in said
    text = text_of("dip-report.html")
    assert "swapped" not in text
    assert float(re.search(r"Lowest SpO₂ ([\d.]+)", text)[1]) == pytest.approx(82, abs=1.5)
    for wanted in ("Replayed data", "1 desaturation;", "Alarm: SpO₂ low 1", "that led to each"):
        assert wanted in text


def test_a_stored_recordings_report_has_its_figures_marks_and_local_time(command, data_dir):
    command(
        "report",
        "latest",
        "--vessel-events",
        "--data-dir",
        data_dir,
        "-o",
        "night.html",
        "-o",
        "night.pdf",
    )
    text = text_of("night.html")
    for wanted in (
        "Simulated data",
        "Sun 01 Mar 2026, 23:00 to 23:15 CET",
        "Usable time 14 min 50 s",
        "Lowest SpO₂ 55.0 %",
        "Dips (ODI 4 %) 4.0 /h",
        "Time under 88 % 30 s",
        "23:03:20 Alarm SpO₂ low 30 s 55.0 %",
        "23:04:48 Event Arousal ≥ 8 s",
        "23:08:20 =1+1",
        "Motion 10 s",
        "no samples to show",
    ):
        assert wanted in text
    assert Path("night.pdf").read_bytes().startswith(b"%PDF")


def test_a_recording_without_a_pulse_gets_a_report_without_numbers(command):
    noise = np.random.default_rng(0).normal(5000, 3, (1000, 2))
    np.savetxt("empty.csv", noise, "%d", ",", header="red,ir", comments="")
    command("report", "empty.csv", "--fs", 50)
    text = text_of("empty-report.html")
    assert "Usable time 0 s" in text
    assert "No pulse could be measured" in text
    assert "ODI 3" not in text


def test_a_report_of_swapped_channels_says_so_itself(command, dip_file):
    command("report", dip_file, "--fs", 100, "--red", "ir", "--ir", "red", "--to", 40)
    assert "swapped" in text_of("dip-report.html")


def test_only_html_and_pdf_are_written(command, data_dir):
    with pytest.raises(BadInput, match=r"\.html or \.pdf"):
        command("report", "latest", "--data-dir", data_dir, "-o", "night.doc")


@pytest.fixture
def long_night(data_dir):
    """Eight hours, with more notes than a page holds."""
    night = select("latest", Request(ReadOptions(), data_dir=data_dir)).night()
    return replace(
        night,
        t=np.arange(32 * 900) + 1.0,
        lasts_s=np.ones(32 * 900),
        values={name: np.tile(values, 32) for name, values in night.vitals.items()},
        texts={"status": np.tile(night.status, 32)},
        marks=night.marks + [Mark("note", 20 * "WOKE UP $^$ WWW ", t) for t in range(0, 9000, 500)],
        waves=Waves(range(32 * 900), lambda first, end: np.zeros((end - first, 50), np.float32)),
    )


@styled()
def test_the_trend_draws_every_second_and_leaves_gaps_open(long_night):
    figure = Figure()
    compose(long_night, summarise(long_night), METHODS).sections[0].chart.draw(Area(figure))
    for axes, values in zip(figure.axes, long_night.vitals.values(), strict=False):
        np.testing.assert_array_equal(axes.lines[0].get_ydata(), values)
        low, high = axes.get_ylim()
        assert low < np.nanmin(values) <= np.nanmax(values) < high


@styled()
def test_everything_in_the_pdf_is_on_its_page_and_each_page_is_marked(long_night):
    pages = pdf.lay_out(compose(long_night, summarise(long_night), METHODS))
    assert len(pages) > 3
    for page in pages:
        renderer = FigureCanvasAgg(page).get_renderer()
        assert any("SIMULATED DATA" in text.get_text() for text in page.texts)
        for part in (*page.texts, *page.axes):
            box = part.get_window_extent(renderer)
            assert page.bbox.padded(-30).contains(*box.min), part
            assert page.bbox.padded(-30).contains(*box.max), part


def test_a_note_lands_on_the_running_recording_only(command):
    output = open_store("store")
    for t in range(1, 6):
        output.send(second(t), ())
    output.undelivered(6, 1).result(60)  # answered once those seconds are on disk
    said = command("note", "turned", "over\x1b[2J", "--data-dir", "store")
    with pytest.raises(BadInput, match="1 to 500"):
        command("note", " ", "--data-dir", "store")
    output.close()
    assert f"5 s of recording {RUN.recording}" in said
    assert stored_notes(Archive("store"), RUN.recording) == [(5, "turned over [2J")]
    with pytest.raises(RunFailure, match="nothing is being recorded"):
        command("note", "too late", "--data-dir", "store")


def test_a_report_counts_pauses_and_lists_the_vessels_events_on_request(command, tmp_path):
    kinds = {50: "breathing_pause", 90: "vasodilation", 150: "breathing_pause"}
    events = {t: (Event(kind, t - 15, 15, 0.9, {}, {}),) for t, kind in kinds.items()}
    store(tmp_path / "store", [second(t, events=events.get(t, ())) for t in range(1, 200)])
    report = "report", "latest", "--data-dir", tmp_path / "store"
    assert json.loads(command(*report, "--json"))["breathing_pauses"] == 2
    command(*report, "-o", "plain.html")
    command(*report, "-o", "all.html", "--vessel-events")
    assert "Event: breathing pause 2" in text_of("plain.html")
    assert "vasodilation" not in text_of("plain.html").lower()
    assert "Event: vasodilation 1" in text_of("all.html")
