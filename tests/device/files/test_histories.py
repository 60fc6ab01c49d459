"""Readings as homes, apps and people keep them: by change, by quantity, now and then, typed."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from device.errors import BadInput
from device.files.readings.columns import Columns
from device.files.readings.read import holds_readings, read_readings
from tests.device.files.support import lines, save

START = datetime(2026, 3, 6, 23, 50)
RANDOM = np.random.default_rng(1)
SPO2 = np.repeat(95 + np.arange(200) % 3, RANDOM.geometric(0.03, 200))[:2400]
PULSE = np.repeat(60 + np.arange(900) % 7, RANDOM.geometric(0.2, 900))[:2400]


def stamp(t, form="%F %T", start=START):
    return (start + timedelta(seconds=int(t))).strftime(form)


def changes(form, values, time="%FT%T.120Z"):
    rows = [*np.flatnonzero(np.diff(values, prepend=0)), len(values) - 1]
    return [(t, form.format(stamp(t, time), values[t]) + "\n") for t in rows]


def every(step_s, form, values, time="%F %T"):
    return [(t, form.format(stamp(t, time), values[t]) + "\n") for t in range(0, 2400, step_s)]


def table(header, rows):
    return header + "\n" + "".join(line for _, line in rows)


def reading(tmp_path, text, **given):
    path = save(tmp_path / "a.csv", text)
    assert holds_readings(path)
    return read_readings(path, Columns(**given))


HOME = "entity_id,state,last_changed"
OXYGEN = changes("sensor.o2ring_oxygen_saturation,{1},{0}", SPO2)
BEATS = changes("sensor.o2ring_heart_rate,{1},{0}", PULSE)
BATTERY = changes("sensor.o2ring_battery,{1},{0}", 100 - np.arange(2400) // 4 % 20)
HEALTH = "HKQuantityTypeIdentifier{},Oxygen App,%,{{0}},{{0}},{{1}}".format
LONG = {
    "by entity": table(HOME, OXYGEN + BEATS),
    "by time": table(HOME, sorted(BEATS + OXYGEN)),
    "after another": table(HOME, BATTERY + BEATS + OXYGEN),
    "fractions": table(
        "type,sourceName,unit,startDate,endDate,value",
        every(1, HEALTH("HeartRate"), PULSE, "%F %T +0100")
        + every(1, HEALTH("OxygenSaturation"), SPO2 / 100, "%F %T +0100"),
    ),
    "in turns, the kind first": table(
        "type,startDate,value",
        sorted(every(1, "Oxygen,{},{}", SPO2) + every(1, "HeartRate,{},{}", PULSE)),
    ),
    "in turns": table(
        "time,metric,value",
        sorted(every(1, "{},spo2,{}", SPO2) + every(1, "{},pulse,{}", PULSE)),
    ),
    "in turns, by the day": table(
        "Time;Parameter;Value;Unit",
        sorted(
            every(1, "{};SpO2;{};%", SPO2, "%d.%m.%Y %T")
            + every(1, "{};HR;{};bpm", PULSE, "%d.%m.%Y %T")
        ),
    ),
}


@pytest.mark.parametrize("name", LONG)
def test_a_row_for_each_quantity(name, tmp_path):
    found = reading(tmp_path, LONG[name]).by_second()
    assert np.array_equal([found.values["spo2"], found.values["pulse_bpm"]], [SPO2, PULSE])


def test_naming_the_column_of_values_does_not_mix_the_quantities(tmp_path):
    for spo2 in ("state", "sensor.o2ring_oxygen_saturation"):
        found = reading(tmp_path, LONG["by time"], spo2=spo2).by_second()
        assert np.array_equal(found.values["spo2"], SPO2)


def test_a_row_for_each_change_lasts_until_the_next(tmp_path):
    found = reading(tmp_path, table("time,spo2", changes("{},{}", SPO2))).by_second()
    assert np.array_equal(found.values["spo2"], SPO2)


def test_but_not_while_the_device_is_unavailable_or_the_logger_off(tmp_path):
    rows = [(0, 97), (100, "unavailable"), (400, 85), (410, 86), (9000, 96), (9010, 96)]
    text = table(HOME, [(t, f"sensor.spo2,{state},{stamp(t)}\n") for t, state in rows])
    found = reading(tmp_path, text).by_second()
    assert found.usable[:100].all()
    assert not found.usable[100:400].any()
    assert np.sum(found.values["spo2"] < 88) <= 110


@pytest.mark.parametrize(
    "times_s",
    [
        np.arange(18) * 8 * 3600 + RANDOM.integers(0, 50, 18) * 60,
        np.arange(400) * 86_400,
        np.arange(30) * 1800,
        np.add.outer(np.arange(20) * 43_200, [0, 60, 120]).ravel(),
    ],
    ids=["thrice a day", "daily for a year", "half-hourly", "three in a row"],
)
def test_a_spot_check_stands_for_its_own_second(times_s, tmp_path):
    stamps = [stamp(t, "%F,%H:%M") for t in times_s]
    found = reading(tmp_path, "date,time,spo2\n" + lines("{},87", stamps))
    assert (found.about.timing.spot_checks, found.lasts_s.max()) == (True, 1)
    assert np.array_equal(found.t, times_s - times_s[0])


@pytest.mark.parametrize(
    ("header", "times", "given", "apart_s"),
    [
        ("time", "20:40 20:41 20:42 20:43", None, 180),
        ("time", "20.58 20.59 21.00 21.01", None, 180),
        ("time", "1.00 2.00 3.00 4.00", None, 3),
        ("time", "9:55 10:00 10:05 10:10", None, 900),
        ("time", "23:58 23:59 0:00 0:01", None, 180),
        ("time", "20:40 20:40:30 20:41 20:41:30", None, 90),
        ("time", "20:40 20:41 20:42 20:43", "time:s", 3),
        ("time (mm:ss)", "20:40 20:41 20:42 20:43", None, 3),
        ("time", "0:00 0:30 1:00 1:30", None, 90),
        ("time", "0:00 0:01 0:02 0:03", "time:min", 180),
        ("time", "23:00 23:30 24:00 24:30", None, 90),
    ],
)
def test_typed_times(header, times, given, apart_s, tmp_path):
    text = f"{header},spo2,pulse\n" + lines("{},96,70", times.split())
    assert np.ptp(reading(tmp_path, text, time=given).t) == apart_s


@pytest.mark.parametrize("form", ["%F %T", "%-m/%-d/%Y %-I:%M:%S %p", "%d.%m.%Y %H:%M"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("start", "shift_s"),
    [(datetime(2026, 10, 25, 2, 40), -3600), (datetime(2026, 3, 29, 1, 40), 3600)],
)
def test_a_night_in_which_the_clocks_change(form, order, start, shift_s, tmp_path, caplog):
    t = np.arange(0, 2400, 60 if form.endswith("%M") else 4)
    stamps = [stamp(s + shift_s * (s >= 1200), form, start) for s in t]
    found = reading(tmp_path, "time,spo2\n" + lines("{},{}", stamps[::order], SPO2[t][::order]))
    assert np.array_equal([found.t - found.t[0], found.values["spo2"]], [t, SPO2[t]])
    assert found.about.origin + timedelta(seconds=found.t[0]) == start
    assert not caplog.messages


@pytest.mark.parametrize("time", ["%T", "fraction"])
def test_a_spreadsheets_day_numbers(time, tmp_path):
    t = 85_800 + np.arange(0, 2400, 4)
    clock = (t % 86_400 / 86_400) if time == "fraction" else [stamp(s - t[0], time) for s in t]
    text = "Date,Time,SpO2\n" + lines("{},{},97", 46_087 + t // 86_400, clock)
    found = reading(tmp_path, text)
    assert (found.about.origin, found.duration_s) == (START, 2400)


def test_a_summary_above_the_table_does_not_name_its_columns(tmp_path):
    summary = "Name,Start time,Duration,Heart rate (bpm),HR max\nA,18:02:11,00:10:00,61,190\n"
    rows = every(1, ",{},{},,", PULSE, "00:%M:%S")[:500]
    found = reading(tmp_path, summary + table("Lap,Time,HR (bpm),Speed,Pace", rows))
    assert np.array_equal(found.values["pulse_bpm"], PULSE[:500])


@pytest.mark.parametrize(
    ("header", "given", "pulse"),
    [
        ("heart_rate,watch_spo2,ring_spo2,ring_pulse", {"spo2": "ring_spo2"}, 64),
        ("heart_rate,watch_spo2,ring_spo2,ring_pulse", {"spo2": "watch_spo2"}, 73),
        ("hr_watch,spo2_watch,spo2_ring,pulse_ring", {"pulse_bpm": "pulse_ring"}, 64),
        ("HR,SpO2,SpO2.1,HR.1", {"spo2": "SpO2.1"}, 64),
        ("PR left (bpm),SpO2 left (%),SpO2 right (%),PR right (bpm)", {"spo2": "3"}, 73),
        ("a_pulse,a_spo2,b_spo2,b_pulse", {"pulse_bpm": "b_pulse"}, 64),
    ],
)
def test_of_two_devices_both_columns_are_ones(header, given, pulse, tmp_path):
    text = table(f"time,{header}", every(4, "{},73,95,97,64", SPO2))
    values = reading(tmp_path, text, **given).values
    assert (values["pulse_bpm"][0], values["spo2"][0]) == (pulse, {73: 95, 64: 97}[pulse])


def test_a_slow_table_of_something_else_is_not_blamed_on_a_sample_rate(tmp_path):
    with pytest.raises(BadInput, match="no SpO2 or pulse"):
        reading(tmp_path, table("time,a", every(4, "{},{}", SPO2 * 100)))
