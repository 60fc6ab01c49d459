"""Files of readings, as oximeters and their apps export them."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from device.errors import BadInput
from device.files.readings import times
from device.files.readings.columns import Columns
from device.files.readings.read import holds_readings, read_readings
from tests.device.files.support import lines, save
from tests.device.files.test_text import TWINS

T = np.arange(300) * 4
SPO2 = (95 + 3 * np.sin(T / 60)).round().astype(int)
PULSE = (64 + 6 * np.sin(T / 45)).round().astype(int)
START = datetime(2026, 3, 6, 23, 50)


def export(header, form, row=",{1},{2}", order=1):
    stamps = [(START + timedelta(seconds=int(t))).strftime(form) for t in T]
    return f"{header}\n" + lines("{0}" + row, stamps[::order], SPO2[::order], PULSE[::order])


RING = "Time,Oxygen Level,Pulse Rate,Motion,O2 Reminder,PR Reminder"
EXPORTS = {
    "ring": export(RING, "%T %b %d %Y", ",{1},{2},0,0,0"),
    "ring, desktop": export(RING + ",", '"%I:%M:%S%p %b %d, %Y"', ",{1},{2},3,0,0,"),
    "day first": export(RING, "%T %d/%m/%Y", ",{1},{2},0,0,0"),
    "month first": export("Date,Time,SpO2(%),PR(bpm)", "%-m/%-d/%Y,%-I:%M:%S %p"),
    "german": export(
        "Zeit;Sauerstoffgehalt;Pulsfrequenz;O2-Erinnerung", "%d.%m.%y %T", ";{1};{2};0"
    ),
    "french": export("Heure,Niveau d'oxygène,Fréquence cardiaque", "%T %d mars %Y"),
    "chinese": export("时间,血氧饱和度,脉率", "%Y/%m/%d %T"),
    "in parts": export("year,month,day,hour,minute,second,spo2,pulse", "%Y,%m,%d,%H,%M,%S"),
    "in parts, unknown names": export("v,k,p,t1,t2,t3,spo2,pulse", "%Y,%-m,%-d,%-H,%-M,%-S"),
    "date, and time in parts": export("Date,Hour,Min,Sec,SpO2,HR", "%F,%H,%M,%S"),
    "packed": export("stamp,spo2,pulse", "%Y%m%d%H%M%S"),
    "time before a pointed date": export("Zeit;SpO2;Puls", "%T %d.%m.%Y", ";{1};{2}"),
    "pointed time": export("Aika;SpO2;Pulse", "%d.%m.%Y %H.%M.%S", ";{1};{2}"),
    "pointed time and date apart": export("Pvm;Klo;SpO2;Pulse", "%d.%m.%y;%H.%M.%S", ";{1};{2}"),
    "pointed date apart": export("Datum;Zeit;SpO2;Puls", "%d.%m.%y;%T", ";{1};{2}"),
    "dashed time": export("Time,SpO2,PR", "%F_%H-%M-%S"),
    "time without marks": export("Time,SpO2,PR", "%Y%m%dT%H%M%S"),
    "time as one number": export("Date,Time,SpO2,PR", "%F,%H%M%S"),
    "time in words": export("时间,血氧,脉率", "%Y年%m月%d日 %H时%M分%S秒"),
    "units in the cells": export("Time,SpO2,PR", "%F %T", ",{1} %,{2} bpm"),
    "without seconds": export("Time,SpO2,PR", "%d.%m.%Y %H:%M"),
    "a damaged date": export("Date,Time,SpO2,PR", "%d.%m.%Y,%T").replace("06.03.2026", "?", 1),
    "newest first": export("Time,SpO2,PR", "%F %T", order=-1),
    "log": export("Initializing..SUCCESS", "[%F %T] ", "Heart rate:{2}.00bpm / SpO2:{1}%\nBeat!"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_export_gives_its_clock_and_vitals_without_a_word(name, tmp_path, caplog):
    found = read_readings(path := save(tmp_path / "a.csv", EXPORTS[name]))
    assert found.about.origin + timedelta(seconds=found.t[0]) == START
    assert np.array_equal(found.t - found.t[0], T)
    assert np.array_equal([found.values["spo2"], found.values["pulse_bpm"]], [SPO2, PULSE])
    assert (holds_readings(path), caplog.messages) == (True, [])


@pytest.mark.parametrize("header", ["Aika,Happi,Pulse", "Aika,SpO2,Syke", "Aika,Happi,Syke", ""])
def test_columns_are_found_by_their_values_and_that_is_said(header, tmp_path, caplog):
    found = read_readings(save(tmp_path / "a.csv", export(header, "%T")))
    assert np.array_equal([found.values["spo2"], found.values["pulse_bpm"]], [SPO2, PULSE])
    assert (found.about.timing.of_day, np.ptp(found.t)) == (True, T[-1])
    assert "by its values" in caplog.text


CLOCKS = {
    "short years in parts": export("a,b,c,d,e,f,spo2,pulse", "%y,%m,%d,%H,%M,%S"),
    "minutes that pass the hour": export("min,sec,spo2,pr", "%M,%S"),
    "letters": export("Time,SpO2,PR", "%Hh%Mm%Ss"),
    "a date before labels": export("", "%m/%d/%y %T", " SN=0056 SPO2=0{1}% BPM=0{2} PI=03.21%"),
    "elapsed minutes": "min,sec,spo2,pr\n"
    + lines("{},{},{},{}", 55 + T // 60, T % 60, SPO2, PULSE),
    "a minimum": "sec,spo2,pr,min\n" + lines("{},{},{},0", T, SPO2, PULSE),
    "in the middle": "spo2,tid,pulse\n" + lines("{},{},{}", SPO2, T * 1000, PULSE),
    "seconds": "time,spo2,pulse\n" + lines("{},{},{}", T + 211_000, SPO2, PULSE),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_a_clock_without_a_whole_date_spaces_the_rows(name, tmp_path):
    found = read_readings(save(tmp_path / "a.csv", CLOCKS[name]))
    assert np.array_equal(found.t - found.t[0], T)
    assert np.array_equal([found.values["spo2"], found.values["pulse_bpm"]], [SPO2, PULSE])


def test_a_time_that_is_not_understood_is_never_one_row_a_second(tmp_path):
    path = save(tmp_path / "a.csv", export("Time,SpO2,PR", "%H~%M~%S"))
    with pytest.raises(BadInput, match=r"column 1 .* not understood.*--ref-time none"):
        read_readings(path)
    assert not read_readings(path, Columns(time="none")).about.timing.timed


def test_nothing_is_left_out_or_guessed_in_silence(tmp_path, caplog):
    for text, said in (
        ("t,x,pulse\n" + lines("{},{},{}", T, SPO2 * 10, PULSE), "SpO2 is not found"),
        ("t,spo2,pulse\n" + lines("{},--,{}", T, PULSE), "no readings in column 2"),
        ("t,spo2,RR,Resp\n" + lines("{},{},15,16", T, SPO2), "--ref-resp"),
        ("spo2,pulse\n" + lines("{},{}", SPO2, PULSE), "no time column"),
        ("Time,SpO2\n" + lines("03/06/2026 21:10:0{},97", range(9)), "read two ways"),
    ):
        caplog.clear()
        read_readings(save(tmp_path / "a.csv", text))
        assert said in caplog.text
    caplog.clear()
    assert read_readings(save(tmp_path / "O2_20260306.csv", text)).about.origin.month == 3
    assert not caplog.messages


def test_two_columns_that_could_be_spo2_need_a_choice(tmp_path):
    path = save(tmp_path / "a.csv", "t,a,b\n" + lines("{},{},{}", T, SPO2, SPO2 - 2))
    with pytest.raises(BadInput, match="--ref-spo2"):
        read_readings(path)
    assert list(read_readings(path, Columns(spo2="a", pulse_bpm="none")).values) == ["spo2"]


def test_a_row_lasts_until_the_next_but_not_through_a_gap(tmp_path):
    text = "t (s),spo2\n" + lines("{},9{}", [0, 4, 8, 13, 17, 40, 44], range(7))
    found = read_readings(save(tmp_path / "a.csv", text)).by_second()
    rows = np.nan_to_num(found.values["spo2"] - 90, nan=-1)
    assert rows.tolist() == np.repeat([0, 1, 2, 3, 4, -1, 5, 6], [4, 4, 5, 4, 4, 19, 4, 4]).tolist()


def test_our_own_keep_their_words(tmp_path):
    row = {"t": 5, "spo2": 88.0, "pulse_bpm": None, "quality": 0.5, "status": "motion"}
    row |= {"alarms": ["spo2_low", "pulse_low"], "time": "2026-03-06T23:50:05", "source": "mock"}
    table = f"{','.join(row)}\n5,88.0,,0.5,motion,spo2_low|pulse_low,{row['time']},mock\n"
    for text in (json.dumps(row), table):
        found = read_readings(path := save(tmp_path / "a", text))
        assert (holds_readings(path), found.about.origin) == (True, START)
        assert (*found.texts["alarms"], found.about.source) == ("spo2_low|pulse_low", "mock")


@pytest.mark.parametrize("name", ["ring", "in parts", "log"])
@pytest.mark.parametrize("options", [[], ["--fs", 25]])
def test_analyze_points_to_report(name, options, command, tmp_path):
    done = command("analyze", save(tmp_path / "a.csv", EXPORTS[name]), *options)
    assert (done.status, "holds readings" in done.err, "report" in done.err) == (2, True, True)


@pytest.mark.parametrize("header", ["t,spo2", "t,spo2,pulse", "spo2", "Time (s),SpO2"])
@pytest.mark.parametrize("nothing", ["", "0", "--", "127", "255"])
def test_readings_may_begin_long_before_the_finger_is_in(header, nothing, tmp_path):
    def row(t, spo2, pulse):
        cells = {"t": t, "Time (s)": t, "spo2": spo2, "SpO2": spo2, "pulse": pulse}
        return ",".join(str(cells[name]) for name in header.split(",")) + "\n"

    empty = "".join(row(t, nothing, nothing and 0) for t in range(1, 1501))
    worn = "".join(map(row, range(1501, 1801), SPO2, PULSE))
    path = save(tmp_path / "a.csv", f"{header}\n{empty}{worn}")
    assert holds_readings(path)
    spo2 = read_readings(path).values["spo2"]
    assert np.array_equal(spo2[np.isfinite(spo2)], SPO2)


def test_samples_are_not_readings(tmp_path):
    beside = "time,value,hr\n" + lines("{},900,72", np.arange(300) / 100)
    for text in (beside, *TWINS.values()):
        assert not holds_readings(save(tmp_path / "a.csv", text))


def test_the_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(times, "MAX_ROWS", 100)
    with pytest.raises(BadInput, match="limit for readings"):
        read_readings(save(tmp_path / "a.csv", EXPORTS["ring"]))
