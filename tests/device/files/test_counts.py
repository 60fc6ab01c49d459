"""Polarity, and counts that are wrapped, unmasked or clipped."""

import numpy as np
import pytest

from device.files.counts import Unwrapper
from drivers.block import Flag
from tests.device.files.support import light, lines, read, save, save_light

RED, IR = light()
PLETH = (IR.max() - IR) / np.ptp(IR)


@pytest.mark.parametrize(
    ("values", "polarity", "doubt"),
    [
        (IR, "light", False),
        (IR / 3000, "light", False),
        (np.r_[0, 0, IR], "light", False),
        (PLETH, "volume", False),
        (PLETH - 0.5, "volume", False),
        (512 + 200 * PLETH, "volume", False),
        (2000 + 200 * PLETH, "volume", False),
        (2000 + 20 * PLETH, "volume", False),
        (np.full(800, 7), "light", False),
        (2000 + 20 * np.sin(np.arange(800) / 13), "light", True),
    ],
    ids=range(10),
)
def test_polarity_is_inferred_and_doubt_is_voiced(values, polarity, doubt, tmp_path, caplog):
    found = read(save(tmp_path / "a.csv", "ppg\n" + lines("{}", values)), fs=100)
    assert (found.polarity, "--polarity" in caplog.text) == (polarity, doubt)


def test_channels_without_a_level_give_no_ratio(tmp_path, caplog):
    found = read(save_light(tmp_path / "a.csv", [RED - 89_000, IR - 118_000]), fs=100)
    assert (found.polarity, found.red) == ("volume", None)
    assert "no SpO2" in caplog.text


@pytest.mark.parametrize("offset", [0, 2**15], ids=["unsigned", "signed"])
def test_wrapped_counts_keep_their_shape_and_lose_their_ratio(offset, tmp_path, caplog):
    wrapped = (IR + 13_000) % 2**16 - offset
    found = read(save_light(tmp_path / "a.csv", [RED // 4, wrapped]), fs=100)
    assert (found.polarity, found.red) == ("volume", None)
    assert np.array_equal(np.diff(found.ir), -np.diff(IR))
    assert "wrap round at 16 bits" in caplog.text


def test_a_later_wrap_ends_the_ratio_there(tmp_path, caplog):
    rising = IR // 2 + 10 * np.arange(800)
    found = read(save_light(tmp_path / "a.csv", [RED // 2, rising % 2**16]), fs=100)
    sound = sum(len(block.red) for block in found.blocks if block.red is not None)
    assert sound == np.argmax(rising >= 2**16) + 3  # fewer could be lines that were cut short
    assert "from there on" in caplog.text


@pytest.mark.parametrize(
    "upper", [63, np.random.default_rng(0).integers(0, 64, 800)], ids=["steady", "changing"]
)
def test_unmasked_counts_give_no_ratio_until_masked(upper, tmp_path, caplog):
    path = save_light(tmp_path / "a.csv", [RED + (upper << 18), IR + (upper << 18)])
    assert read(path, fs=100).red is None
    assert "may be unmasked" in caplog.text
    caplog.clear()
    found = read(path, fs=100, red="1:18", ir="ir:18")
    assert np.array_equal([found.red, found.ir], [RED, IR])
    assert not caplog.messages


@pytest.mark.parametrize("at", [0, 5, 500])
@pytest.mark.parametrize("damage", [64, 648, 64_800_000])
def test_a_damaged_line_is_no_wrap(at, damage, tmp_path, caplog):
    ir = IR * 64_800 // IR.max()
    ir[at] = damage
    found = read(save_light(tmp_path / "a.csv", [RED // 2, ir]), fs=100)
    assert (found.polarity, len(found.red), caplog.messages) == ("light", 800, [])


def test_no_level_lets_cut_lines_pass_for_a_wrap():
    counts = np.linspace(63_000, 65_500, 2000).round()
    for levels in (counts, counts[::-1]):
        cut = np.where(np.arange(2000) % 9 < 2, levels // 1000, levels)
        assert not Unwrapper().push(cut)[1].any()


def test_a_damaged_line_hides_no_wrap(tmp_path, caplog):
    rising = (IR // 2 + 10 * np.arange(800)) % 2**16
    rising[5] *= 10
    assert read(save_light(tmp_path / "a.csv", [RED // 2, rising]), fs=100).red is None
    assert "wrap round" in caplog.text


@pytest.mark.parametrize("first", ["weak", "arriving"])
def test_stray_bits_are_not_judged_by_the_first_seconds_alone(first, tmp_path):
    counts = light(20)
    if first == "weak":  # true wide counts
        counts = 10 * counts
        counts[:, :400] = counts[:, :1] + (counts[:, :400] - counts[:, :1]) // 50
    else:
        counts[:, :150] = 900
        counts += 63 << 18
    blocks = read(save_light(tmp_path / "a.csv", counts), fs=100).blocks
    missing = [Flag.RED_MISSING in block.flags for block in blocks]
    assert missing == [block.red is None for block in blocks] == [first == "weak", first != "weak"]


def test_red_that_ends_leaves_the_pulse(tmp_path, caplog):
    red = np.where(np.arange(800) < 400, RED, np.nan)
    last = read(save_light(tmp_path / "a.csv", [red, IR]), fs=100).blocks[-1]
    assert (last.red, last.flags, last.ir[-1]) == (None, Flag.RED_MISSING, IR[-1])
    assert "red has stopped" in caplog.text


def test_red_that_begins_too_late_is_named(tmp_path, caplog):
    read(save(tmp_path / "a", lines("ir:{}", IR) + lines("red:{},ir:{}", RED, IR)), fs=100)
    assert "red begins too late" in caplog.text


@pytest.mark.parametrize("count", [60, 150])
@pytest.mark.parametrize("form", ["red:{},ir:{}", "{},{}"])
def test_numbered_start_up_lines_are_passed_over(count, form, tmp_path):
    start = lines("init step {}", range(count)) + "red,ir\n" * (form == "{},{}")
    assert np.array_equal(read(save(tmp_path / "a", start + lines(form, RED, IR)), fs=100).red, RED)


def test_large_counts_and_a_finger_leaving_are_no_fault(tmp_path, caplog):
    leaving = np.where(np.arange(800) // 100 == 5, 900, [RED // 2, IR // 2])
    for counts in (np.array([RED, IR]) * 15, leaving):
        assert np.array_equal(read(save_light(tmp_path / "a.csv", counts), fs=100).red, counts[0])
    assert not caplog.messages


def test_counts_resting_on_full_scale_are_flagged(tmp_path):
    ir = np.minimum(IR + 144_000, 2**18 - 1)
    found = read(save_light(tmp_path / "a.csv", [RED, ir]), fs=100)
    flagged = np.concatenate([[Flag.CLIPPED in b.flags] * len(b.ir) for b in found.blocks])
    assert (ir[flagged] == 2**18 - 1).all()
    assert flagged.sum() > 0.9 * (ir == 2**18 - 1).sum()


ANALOG = np.minimum(300 + 900 * PLETH, 1023).round()


@pytest.mark.parametrize(
    ("header", "values", "given"),
    [
        ("ir", IR - IR.mean(), None),
        ("ir", IR - IR.mean(), "light"),
        ("ir", IR - IR.min(), "light"),
        ("ir", IR - 200_000, None),
        ("x", IR - IR.mean(), None),
        ("x", ANALOG, None),
        ("ir", ANALOG, None),
        ("x", np.minimum(950 + 90 * PLETH, 1023).round(), None),
    ],
    ids=range(8),
)
def test_a_signal_without_a_level_is_a_pleth_that_points_up(header, values, given, tmp_path):
    path = save(tmp_path / "a.csv", f"{header}\n" + lines("{}", values))
    found = read(path, fs=100, polarity=given)
    assert found.polarity == "volume"
    assert np.corrcoef(found.ir, PLETH)[0, 1] > 0.95


def test_darkness_around_zero_is_still_light(tmp_path):
    dark = np.random.default_rng(0).integers(-5, 6, (2, 400))
    found = read(save_light(tmp_path / "a.csv", np.c_[dark, [RED, IR], dark, dark]), fs=100)
    assert (found.polarity, len(found.red)) == ("light", 2000)


def test_movement_does_not_cost_light_its_level(tmp_path):
    rocked = np.array([RED, IR]) * (1 + 0.2 * np.sin(np.arange(800) / 10))
    found = read(save_light(tmp_path / "a.csv", np.c_[[RED, IR], rocked].round()), fs=100)
    assert (found.polarity, len(found.red)) == ("light", 1600)


def test_counts_that_were_turned_over_get_a_warning(tmp_path, caplog):
    read(save_light(tmp_path / "a.csv", light()), fs=100)
    assert not caplog.messages
    read(save_light(tmp_path / "a.csv", 2**18 - 1 - light()), fs=100)
    assert "point up" in caplog.text


@pytest.mark.parametrize("share", [1.0, 0.3], ids=["always", "between beats"])
def test_red_at_full_scale_takes_spo2_and_leaves_the_pulse(share, tmp_path, caplog):
    red, ir = light()
    red = np.minimum(red + 65_535 - int(np.quantile(red, 1 - share)), 65_535)
    blocks = read(save_light(tmp_path / "a.csv", (red, ir)), fs=100).blocks
    assert sum(len(block.ir) for block in blocks if block.red is not None) < 100
    assert not any(Flag.CLIPPED in block.flags for block in blocks)
    assert "red rests on the converter's full scale" in caplog.text
