import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from drivers.mock.finger import record
from drivers.mock.scenarios import Scenario
from tests.device.files.support import lines, save, save_light

T = np.arange(1, 601)
START = datetime(2025, 3, 4, 23, 55, tzinfo=UTC)


def spo2(t):
    return np.interp(t, [100, 160, 200, 260, 400, 420, 450], [97, 72, 72, 97, 97, 88, 97]).round()


def pulse(t):
    return (70 + 5 * np.sin(t / 23) + 3 * np.sin(t / 7)).round()


def dates(t, form, zone=UTC):
    return [(START + timedelta(seconds=int(s))).astimezone(zone).strftime(form) for s in t]


def readings(tmp_path, shown=None, rates=None, source="sensor"):
    """As `oxipi run --json` prints them."""
    shown, rates = (spo2(T) if shown is None else shown), (pulse(T) if rates is None else rates)
    rows = (
        {"t": int(t), "spo2": None if np.isnan(s) else s, "pulse_bpm": p, "quality": 1}
        | {"status": "ok", "time": time, "source": source}
        for t, s, p, time in zip(T, shown, rates, dates(T, "%FT%TZ"), strict=True)
    )
    return save(tmp_path / "ours.jsonl", "\n".join(map(json.dumps, rows)))


def compared(command, *arguments):
    done = command("compare", *arguments, "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)


LATE = spo2(T - 17), pulse(T - 17)
REFERENCES = {
    "seconds": "t,spo2,pulse_bpm\n" + lines("{},{},{}", T, *LATE),
    "milliseconds": "time;SpO2 %;HR\n" + lines("{};{};{}", T * 1000, *LATE).replace(".", ","),
    "epoch": "timestamp,SaO2,PR\n" + lines("{},{},{}", T + int(START.timestamp()), *LATE),
    "iso": "time,spo2,pulse\n" + lines("{},{},{}", dates(T, "%FT%T+00:00"), *LATE),
    "a zone apart": "time,spo2,pulse\n"
    + lines("{},{},{}", dates(T, "%FT%T+05:00"), spo2(T - 18), pulse(T - 18)),
    "local clock": "Date,Time,SpO2(%),PR(bpm)\n"
    + lines("{},{},{}", dates(T, "%m/%d/%Y,%I:%M:%S %p", None), *LATE),
    "every 4 s": "Time,Oxygen Level,Pulse Rate,O2 Reminder,PR Reminder\n"
    + lines('"{}",{},{},0,0', dates(T[::4], "%T %b %d, %Y", None), LATE[0][::4], LATE[1][::4]),
    "spreadsheet days": "time,spo2\n" + lines("{},{}", 45_720.5 + T / 86_400, spo2(T - 18)),
    "no time": "PULSE,SPO2\n" + lines("{1},{0}", *LATE),
    "fractions": "t,spo2\n" + lines("{},{}", T, LATE[0] / 100),
}


@pytest.mark.parametrize("name", REFERENCES)
def test_the_lag_is_found_in_any_reference(name, command, tmp_path):
    found = compared(command, readings(tmp_path), save(tmp_path / "r.csv", REFERENCES[name]))
    assert (found["lag"]["seconds"], found["lag"]["how"]) == (17, "found")
    assert found["spo2"]["rms"] == pytest.approx(0, abs=1e-9)


def test_figures_by_range(command, tmp_path):
    errors = np.where(spo2(T) < 80, 3.0, np.where(T % 2, 1.0, -1.0))
    errors[(spo2(T) < 80) & (T % 2 == 0)] = np.nan
    codes = np.where(T <= 20, np.tile([0, 127, 255, -1], 150), spo2(T))
    reference = save(tmp_path / "r.csv", "t,spo2\n" + lines("{},{}", T, codes))
    found = compared(command, readings(tmp_path, spo2(T) + errors), reference, "--lag", 0)
    used = errors[20:][np.isfinite(errors[20:])]
    reach = 1.96 * used.std(ddof=1)
    assert (found["spo2"]["seconds"], found["spo2"]["pairs"]) == (580, len(used))
    assert found["spo2"]["limits"] == pytest.approx([used.mean() - reach, used.mean() + reach])
    low, high = (found["spo2_ranges"][label] for label in ("70 to 80", "90 to 100"))
    assert (low["bias"], low["coverage_percent"]) == (3, pytest.approx(50, abs=1))
    assert (high["rms"], high["coverage_percent"]) == (1, 100)


def test_no_lag_is_made_up_from_noise(command, tmp_path):
    noise = np.random.default_rng(0).normal(0, 1.5, (4, 600))
    ours = readings(tmp_path, 96 + noise[0], 70 + noise[1])
    text = "t,spo2,pulse\n" + lines("{},{},{}", T, 95 + noise[2], 70 + noise[3])
    assert compared(command, ours, save(tmp_path / "r.csv", text))["lag"]["how"] == "unknown"


def test_repeating_dips_give_the_least_lag(command, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.3, 600)
    ours = readings(tmp_path, 93 + 4 * np.sin(T / 9) + noise)
    reference = save(
        tmp_path / "r.csv", "t,spo2\n" + lines("{},{}", T, 93 + 4 * np.sin((T + 8) / 9))
    )
    assert compared(command, ours, reference)["lag"]["seconds"] == -8


def test_samples_their_readings_and_another_curve(command, tmp_path):
    knots = ((15, 97), (30, 80), (45, 80), (60, 97))
    raw = save_light(tmp_path / "raw.csv", record(Scenario(spo2=knots), 80))
    truth = np.interp(T[:90] - 14, *zip(*knots, strict=True))
    reference = save(tmp_path / "r.csv", "t,spo2\n" + lines("{},{}", T[:90], truth))
    direct = compared(command, raw, reference, "--fs", 100)
    assert 7 <= direct["lag"]["seconds"] <= 14
    assert direct["spo2"]["rms"] < 1
    command("analyze", raw, "--fs", 100, "--out-dir", "o")
    assert compared(command, "o/raw.csv", reference)["spo2"] == direct["spo2"]
    lower = compared(command, "o/raw.csv", reference, "--calibration", "107,-25")
    assert lower["spo2"]["bias"] == pytest.approx(direct["spo2"]["bias"] - 3, abs=0.05)


def test_text_and_plot_mark_simulated_data(command, tmp_path):
    ours, reference = readings(tmp_path, source="mock"), save(tmp_path / "r.csv", REFERENCES["iso"])
    done = command("compare", ours, reference, "--plot", "ba.svg")
    assert "SIMULATED" in done.out
    assert "17 s, the reference behind" in done.out
    drawn = (tmp_path / "ba.svg").read_text()
    assert ("SIMULATED" in drawn, drawn.count("Bland-Altman")) == (True, 2)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("a,b\n1,2\n2,3\n", [], "--ref-spo2"),
        ("t,SpO2 left,SpO2 right\n1,97,97\n2,97,97\n", [], "could each be"),
        ("t,spo2\n1,0\n2,0\n", [], "no readings"),
        (REFERENCES["seconds"], ["--lag", 5000], "no reading during"),
        (REFERENCES["seconds"], ["--max-lag", -1], "--max-lag"),
        (REFERENCES["seconds"], ["--plot", "r.csv"], ".png"),
    ],
    ids=range(6),
)
def test_refusals(text, arguments, message, command, tmp_path):
    done = command("compare", readings(tmp_path), save(tmp_path / "r.csv", text), *arguments)
    assert (done.status, message in done.err) == (2, True)


def test_two_readings_give_their_pairs_and_no_limits(command, tmp_path):
    reference = save(tmp_path / "r.csv", "time_s,spo2\n50,96\n180,75\n")
    found = compared(command, readings(tmp_path), reference, "--lag", 0, "--pairs", "p.csv")
    assert (found["spo2"]["pairs"], found["spo2"]["limits"]) == (2, None)
    rows = [line.split(",")[:3] for line in (tmp_path / "p.csv").read_text().splitlines()]
    assert rows == [["t", "spo2", "ref_spo2"], ["50", "97", "96"], ["180", "72", "75"]]
