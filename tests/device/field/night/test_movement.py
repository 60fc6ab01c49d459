"""Movement is drawn beside the dips, and never removes one."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from device.field.night.catalog import find_stored
from device.field.night.stored import StoredSource
from device.field.night.summary import summarise
from device.monitor.movement import MovementMeter
from device.outputs.web.nights.reader import Reader
from device.store.archive import Archive
from drivers.block import Block
from drivers.mock.scenarios import SCENARIOS, Scenario, between
from ui.report import charts

RUN = ("run", "--speed", "max", "--quiet", "--data-dir", "store", "--mock")


def stored_night():
    archive = Archive("store")
    return StoredSource(archive, find_stored(archive, "latest")).readings(0, 10**6)


@pytest.mark.parametrize("size", [7, 100, 1000])
def test_a_seconds_movement_is_its_rms_in_mg_whatever_the_blocks(size):
    axes = np.tile([0.0, 0.6, 0.8], (500, 1))
    axes[100:200, 0], axes[300:400] = 0.05 * (-1) ** np.arange(100), np.nan
    whole, meter = Block(0.0, 100.0, np.ones(500), None, axes=axes), MovementMeter()
    for start in range(0, 500, size):
        meter.see(replace(whole.part(start, start + size), lost=0 if start else 100))
    assert [meter.take(t) for t in range(1, 8)] == [None, 0, 50, 0, None, 0, None]


def test_an_accelerometers_is_stored_and_without_one_there_is_no_lane(command):
    Path("own.toml").write_text('[sensor]\naccelerometer = "mpu6050"\n')
    command(*RUN, "shaking", "--duration", 45, "--config", "own.toml")
    night = stored_night()
    moved = night.column("movement")
    assert moved[5:29].max() < 10 and moved[32:].min() > 50
    command(*RUN, "shaking", "--duration", 45)
    plain = stored_night()
    assert np.isnan(plain.column("movement")).all()
    taller, shorter = (charts.trends(each, summarise(each)) for each in (night, plain))
    assert taller.height_in > shorter.height_in


def test_a_dip_with_an_arousal_at_its_bottom_is_counted_and_shows_both(command, monkeypatch):
    spo2 = ((300, 96), (330, 88), (345, 96))
    monkeypatch.setitem(SCENARIOS, "arousal", Scenario(spo2=spo2, shaking=between(325, 335, 4)))
    command(*RUN, "arousal", "--duration", 660, "--sensor", "bluetooth")
    figures = json.loads(command("report", "latest", "--json", "--data-dir", "store"))
    reader = Reader(Path("store"))
    stretch = reader.stretch("last-night", 300, 360)
    assert figures["dips_4"] == 1 and [stretch["movement"][s][2] for s in (10, 30)] == [0, 60]


def test_a_files_axes_give_it_too_and_an_import_keeps_it(command):
    Path("own.toml").write_text('[sensor]\naccelerometer = "adxl345"\n')
    command(*RUN, "shaking", "--duration", 45, "--config", "own.toml")
    live = stored_night().column("movement")
    command("export", "latest", "--format", "raw", "-o", "raw.csv", "--data-dir", "store")
    command("import", "raw.csv", "--data-dir", "other")
    with Archive("other").open() as db:
        imported = [row[0] for row in db.execute("SELECT movement FROM readings ORDER BY seq")]
    assert imported[2:44] == live[2:44].tolist()
