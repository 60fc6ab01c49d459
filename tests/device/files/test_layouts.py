"""Each layout gives the samples of its plain twin: from a file, and arriving as from a port."""

import gzip
import json
from datetime import UTC, datetime

import numpy as np
import pytest

from device.errors import BadInput
from device.files import ReadOptions
from device.files.text.feed import LineFeed
from tests.device.files.support import light, lines, read, save
from tests.device.files.test_text import CLOCK, TWINS

RED, IR = light()
MS = np.arange(len(IR)) * 10
BY_PLACE = {"red": "1", "ir": "2", "fs": 100}


def packets(lost=()):
    """Of three and two samples by turns, among those of other sensors."""
    ends = np.cumsum([3, 2] * 160)
    rows = []
    for number, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
        for tag, values in (("PI", IR), ("PR", RED), ("AX", MS / 7), ("B%", MS % 90)):
            cells = [50_000 + MS[end - 1], len(rows), end - start, tag, 1, 100, *values[start:end]]
            rows += [] if (number, tag) in lost else [",".join(map(str, cells))]
    return "49000,0,1,RB,1,100,2025-03-04_22-30-00\n" + "\n".join(rows)


def along(values, separator):
    return separator.join(map(str, values))


LAYOUTS = {
    "a line each": (lines("Red: {}\nIR: {}", RED, IR), {"fs": 100}),
    "a line each, spaced": (lines("IR = {1}\r\nRED = {0}\r\n-----\r", RED, IR), {"fs": 100}),
    "a line each, timed": (lines("t={}\nred={}\nir={}", MS, RED, IR), {}),
    "a line each, stamped": (lines("{0} -> Red: {1}\n{0} -> IR: {2}", CLOCK, RED, IR), {}),
    "a line each, begun halfway": ("IR: 120000\n" + lines("Red: {}\nIR: {}", RED, IR), {"fs": 100}),
    "a time before labels": (lines("{}, red={}, ir={}", MS, RED, IR), {}),
    "teleplot": (lines(">red:{}\n>ir:{}", RED, IR), {"fs": 100}),
    "teleplot, timed": (lines(">red:{0}:{1}§counts|g\n>ir:{0}:{2}", MS, RED, IR), {}),
    "tag column": ("ms,channel,value\n" + lines("{0},RED,{1}\n{0},IR,{2}", MS, RED, IR), {}),
    "tag and value": (lines("R {}\nIR {}", RED, IR), {"fs": 100}),
    "sentences": (
        lines("$PPG,{0},{1},{2}\n$ACC,{0},3,4", MS, RED, IR),
        {"time": "2", "red": "3", "ir": "4"},
    ),
    "numbers for tags": (
        lines("{0},0,{1}\n{0},1,{2}", MS, RED, IR),
        {"red": "channel0", "ir": "channel1"},
    ),
    "tags and units": (lines("{0};red;{1};counts\n{0};ir;{2};counts", MS, RED, IR), {}),
    "tagged bursts": (
        "".join(
            f"{MS[at]},{tag},{along(values[at : at + 5], ',')}\n"
            for at in range(0, 800, 5)
            for tag, values in (("IR", IR), ("RED", RED), ("ACC", MS))
        ),
        {},
    ),
    "labelled bursts": (
        "".join(
            lines("Red: {}", RED[at : at + 10]) + lines("IR: {}", IR[at : at + 10])
            for at in range(0, 800, 10)
        ),
        {"fs": 100},
    ),
    "words on a line each": (lines("IR value {1}\nRed value {0}", RED, IR), {"fs": 100}),
    "tuples with labels": (lines("('Red: ', {}, 'IR: ', {})", RED, IR), {"fs": 100}),
    "json arrays": (json.dumps({"fs": 100, "red": RED.tolist(), "ir": IR.tolist()}), {}),
    "json arrays, indented": (
        json.dumps({"fs": 100, "red": RED.tolist(), "ir": IR.tolist()}, indent=2),
        {},
    ),
    "json arrays without names": (json.dumps([RED.tolist(), IR.tolist()]), BY_PLACE),
    "printed arrays": (f"{RED}\n{IR}\n", BY_PLACE),
    "arrays in source": (f"ir = {IR!r}\nred = {RED!r}\n", {"fs": 100}),
    "initials": (lines("R{}\nI{}", RED, IR), {"fs": 100}),
    "initials as tags": (lines("{0},R,{1}\n{0},I,{2}", MS, RED, IR), {}),
    "json records": (f"[{along(TWINS['json lines'].splitlines(), ', ')}]", {}),
    "words": (lines("Red {} IR {}", RED, IR), {"fs": 100}),
    "words and commas": (lines("red, {}, ir,{:8}", RED, IR), {"fs": 100}),
    "a stamped table": (lines("{} -> {},{}", CLOCK, RED, IR), {"red": "2", "ir": "3"}),
    "a stamped table, spaced": (lines("{} -> {} {}", CLOCK, RED, IR), {"red": "2", "ir": "3"}),
    "tuples": (lines("({}, {})", RED, IR), BY_PLACE),
    "lists of text": (lines("['{}', '{}']", RED, IR), BY_PLACE),
    "arrays": (lines("[{:7} {:7}]", RED, IR), BY_PLACE),
    "numpy's tuples": (lines("(np.int64({}), np.int64({}))", RED, IR), BY_PLACE),
    "tuples with names": ("('t', 'red', 'ir')\n" + lines("({}, {}, {})", MS / 1000, RED, IR), {}),
    "tuples after a time": (lines('{},"({}, {})"', MS, RED, IR), {"red": "2", "ir": "3"}),
    "bytes": (lines("b'{},{}\\r\\n'", RED, IR), BY_PLACE),
    "bytes with tabs": (lines("bytearray(b'{}\\t{}\\n')", RED, IR), BY_PLACE),
    "bytes with labels": (lines("b'red={}, ir={}\\r\\n'", RED, IR), {"fs": 100}),
    "bytes in a table": (
        lines("{},\"b'{},{}\\r\\n'\"", MS, RED, IR),
        {"red": "2", "ir": "3"},
    ),
    "hexadecimal": ("ms,red,ir\n" + lines("{},{:06x},{:06X}", MS, RED, IR), {}),
    "hexadecimal with 0x": (lines("red=0x{:X} ir=0x{:x}", RED, IR), {"fs": 100}),
    "packets": (packets(), {}),
    "taking turns": (lines("{}\n{}", RED, IR), BY_PLACE),
    "a row each": (f"red,{along(RED, ',')}\nir,{along(IR, ',')}\n", {"fs": 100}),
    "a list each": (f"ir = {IR.tolist()}\nred = {RED.tolist()}", {"fs": 100}),
    "tuples on one line": (str(list(zip(RED.tolist(), IR.tolist(), strict=True))), BY_PLACE),
    "time in parts": (
        "h,m,s,ms,red,ir\n" + lines("9,59,{},{},{},{}", 50 + MS // 1000, MS % 1000, RED, IR),
        {},
    ),
    "rate in a title": ("# Sampling rate: 100 Hz\nred,ir\n" + lines("{},{}", RED, IR), {}),
}
NOT_A_LINE_AT_A_TIME = {"taking turns", "a row each", "a list each", "tuples on one line"}
NOT_A_LINE_AT_A_TIME |= {"json arrays", "json arrays, indented", "json arrays without names"}
NOT_A_LINE_AT_A_TIME |= {"json records", "printed arrays", "arrays in source"}


@pytest.mark.parametrize("in_pieces", [False, True])
@pytest.mark.parametrize("name", LAYOUTS)
def test_layout_gives_the_samples(name, in_pieces, tmp_path):
    text, options = LAYOUTS[name]
    path = save(tmp_path / "a.txt", text)
    if in_pieces:  # each member of a gzip file is handed over by itself, so lines are cut in two
        data = path.read_bytes()
        path.write_bytes(
            b"".join(gzip.compress(data[i:][:1777]) for i in range(0, len(data), 1777))
        )
    found = read(path, **options)
    assert found.rate_hz == 100
    assert np.array_equal([found.red[-800:], found.ir[-800:]], [RED, IR])
    assert len(found.ir) == 800 + ("halfway" in name)


@pytest.mark.parametrize("name", sorted(set(LAYOUTS) - NOT_A_LINE_AT_A_TIME))
def test_layout_is_read_as_it_arrives(name):
    text, options = LAYOUTS[name]
    feed, data = LineFeed(ReadOptions(**options)), b"\xff\x00boot 3.1\r\n" + text.encode() + b"\n"
    pieces = [feed.push(data[at : at + 211]) for at in range(0, len(data), 211)]
    rows = np.concatenate([piece for piece in pieces if len(piece)])
    assert np.array_equal(rows[-800:, :2].T, [IR, RED])


def test_a_feed_that_cannot_tell_its_columns_says_so_and_goes_on():
    feed = LineFeed(ReadOptions())
    assert not len(feed.push(lines("{},{}", RED, IR).encode()))
    assert "--red and --ir" in feed.complaint
    assert np.array_equal(feed.push(lines("R={} IR={}", RED, IR).encode()).T, [IR, RED])


@pytest.mark.parametrize("separator", ["\t", ",", ", ", " ", ";"])
def test_all_samples_on_one_line_of_any_length(separator, tmp_path):
    values = np.tile(IR, 15)
    assert np.array_equal(read(save(tmp_path / "a", along(values, separator)), fs=100).ir, values)


def test_a_lost_line_or_packet_leaves_the_channels_in_step(tmp_path):
    rows = lines("Red: {}\nIR: {}", RED, IR).splitlines()
    del rows[1001], rows[600]
    texts = {
        "\n".join(rows): [300, 500],
        packets(lost=[(120, "PR"), (200, "PI")]): [300, 301, 302, 500, 501, 502],
    }
    for text, missing in texts.items():
        found = read(save(tmp_path / "a", text), fs=100)
        whole = np.isfinite(found.red + found.ir)
        assert np.flatnonzero(~whole).tolist() == missing
        assert np.array_equal([found.red[whole], found.ir[whole]], [RED[whole], IR[whole]])


def test_channels_that_take_turns_are_never_one_signal_nor_exchanged(tmp_path):
    rows = lines("{}\n{}", RED, IR).splitlines()
    del rows[1000]
    path = save(tmp_path / "a", "\n".join(rows))
    with pytest.raises(BadInput, match="take turns"):
        read(path, fs=100)
    assert np.isnan(read(path, **BY_PLACE).ir[500:]).all()


def test_rows_of_several_kinds_are_never_one_signal(tmp_path):
    for text, options in (
        (lines("{0},XA,2,{1},{1}\n{0},XB,2,{2},{2}", MS, RED, IR), {"ppg": "4"}),
        (lines("x {}\nx {}", RED, IR), {"fs": 100}),
    ):
        with pytest.raises(BadInput, match=r"several (kinds|channels)"):
            read(save(tmp_path / "a", text), **options)


def test_the_pulse_sensors_letters(tmp_path):
    text = lines("S{}", IR).replace("0\n", "0\nB72\nQ833\n")
    assert np.array_equal(read(save(tmp_path / "a", text), fs=100).ir, IR)


def test_a_flag_is_no_signal(tmp_path):
    text = lines("{:.2f} $PPG {} {:x}", 1.5e9 + MS / 1000, MS // 10 % 2, IR)
    assert np.array_equal(read(save(tmp_path / "a", text)).ir, IR)
    with pytest.raises(BadInput, match="no pulse waveform"):
        read(save(tmp_path / "a", lines("{} {} x{}", MS, MS // 10 % 2, IR)))


@pytest.mark.parametrize("name", ["hr", "Pulse", "BPM", "sample", "SpO2"])
@pytest.mark.parametrize(
    "values",
    [IR, (IR.max() - IR) // 25, np.where(MS < 3000, 0, IR)],
    ids=["counts", "7 bits", "late"],
)
def test_a_lone_signal_may_have_any_name(name, values, tmp_path):
    timer = "ms" if name == "SpO2" else "timer"  # without a unit, its rows may be 10 s apart
    found = read(save(tmp_path / "a", f"{timer},{name}\n" + lines("{},{}", MS, values)))
    assert np.array_equal(found.ir, values)


PLETH = IR.max() - IR
OPENSIGNALS = {
    "sensor": ["ECG", "BVP"],
    "label": ["A1", "A2"],
    "column": ["nSeq", "I1", "A1", "A2"],
    "sampling rate": 100,
    "date": "2025-3-4",
    "time": "22:30:0.0",
}
STATED = {
    "empatica": ("1741127400.000000\n100.000000\n" + lines("{}", PLETH), UTC),
    "opensignals": (
        f"# OpenSignals Text File Format\n# {json.dumps({'20:16': OPENSIGNALS})}\n# EndOfHeader\n"
        + lines("{}\t0\t{}\t{}\t", MS // 10 % 16, RED, PLETH),
        None,
    ),
    "biosppy": (
        "# Simple Text Format\n# Date:= 2025-03-04T22:30:00\n# Sampling Rate (Hz):= 100.00\n"
        "# Labels:= ECG\tPPG\n" + lines("{}\t{}", RED, PLETH),
        None,
    ),
}


@pytest.mark.parametrize("name", STATED)
def test_what_a_header_states_is_not_asked_for(name, tmp_path, caplog):
    text, zone = STATED[name]
    found = read(path := save(tmp_path / "a", text))
    assert (found.rate_hz, found.start) == (100, datetime(2025, 3, 4, 22, 30, tzinfo=zone))
    assert np.array_equal(found.ir, PLETH)
    assert not caplog.messages
    assert read(path, fs=50).rate_hz == 50
    assert "header says 100 Hz" in caplog.text


def test_the_rate_of_a_chip_that_averages_is_not_the_files(tmp_path):
    text = "Sample rate: 400\nAveraging: 4\nred,ir\n" + lines("{},{}", RED, IR)
    with pytest.raises(BadInput, match="--fs"):
        read(save(tmp_path / "a", text))


@pytest.mark.parametrize(
    "text", [TWINS["arduino"], TWINS["json lines"], LAYOUTS["a line each, timed"][0]], ids=range(3)
)
@pytest.mark.parametrize("place", [30, 400, 790])
def test_a_message_among_regular_labelled_lines_costs_no_sample(text, place, tmp_path):
    rows = text.splitlines()
    rows.insert(place * (len(rows) // len(IR)), "battery low")
    assert np.array_equal(read(save(tmp_path / "a", "\n".join(rows))).ir, IR)


@pytest.mark.parametrize(
    ("header", "lead", "size", "options"),
    [
        (["Time[s]", "Ratio", "Corr", *range(100), *range(100)], ["4", "0.5", "0.99"], 100, {}),
        (["t", *(f"{c}{i}" for c in ("red", "ir") for i in range(25))], ["0:0:4"], 25, {}),
        ([], [], 32, {"red": "1", "ir": "2"}),
        ([], ["17"], 200, {"red": "1", "ir": "2"}),
    ],
    ids=range(4),
)
def test_a_block_of_each_channel_on_a_row(header, lead, size, options, tmp_path):
    red, ir = light(64, 25)
    rows = [[*lead, *red[at : at + size], *ir[at : at + size]] for at in range(0, 1600, size)]
    text = "".join(",".join(map(str, row)) + "\n" for row in [header, *rows] if row)
    found = read(path := save(tmp_path / "a.csv", text), fs=25, **options)
    assert np.array_equal([found.red, found.ir], [red, ir])
    if options:  # which is red is never guessed
        assert read(path, fs=25).red is None
