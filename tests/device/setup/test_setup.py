"""`oxipi setup`, on emulated boards."""

import io
import tomllib

import pytest

from device.config import load_config
from device.config.alarms import PRESETS
from device.config.example import example
from device.config.sensor import SensorSettings
from device.errors import BadInput, RunFailure
from device.setup.first_run import config_file, find
from device.setup.first_run.steps import Answers, set_up
from tests.drivers.rigs import KINDS, Rig
from tests.programs import free_port, oxipi

MINE = """\
# My bedroom
[alarms]
spo2_low = 88  # the doctor said so

[web] # upstairs
listen = "8081"  # not the usual
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "oxipi.toml"


@pytest.fixture
def answer(path, monkeypatch):
    """Goes through set-up with these lines typed, and gives the configuration."""

    def run(*typed, mock="steady", **flags):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{line}\n" for line in typed)))
        set_up(path, Answers(**flags), False, mock, 0)
        return load_config(path)

    return run


@pytest.mark.parametrize("kind", KINDS)
def test_each_chip_is_found_and_left_dark(kind):
    rig = Rig(kind)
    found, _ = find.find_sensor(SensorSettings(), rig.pi.board)
    assert found == kind.replace("4400", "4490") and not rig.chip.lit


@pytest.mark.parametrize("kind", ["max30102", "afe4490"])
@pytest.mark.parametrize("accelerometer", ["mpu6050", "adxl345", "none"])
def test_each_accelerometer_is_found_and_left_at_rest(kind, accelerometer):
    pi = Rig(kind, accelerometer=accelerometer).pi
    assert find.find_accelerometer(SensorSettings(), pi.board)[0] == accelerometer
    assert not (pi.accelerometer and pi.accelerometer.rate_hz)


def test_an_accelerometer_is_saved_only_while_it_answers(path):
    def saved(mock, **flags):
        set_up(path, Answers(**flags), True, mock, 0)
        return load_config(path).sensor.accelerometer

    assert saved("steady", accelerometer="adxl345") == saved("steady") == "adxl345"
    with pytest.raises(RunFailure, match="no MPU6050 was found"):
        saved("steady,no-accelerometer", accelerometer="mpu6050")
    assert saved("steady,no-accelerometer") == "none"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("led", [0, 1])
def test_one_led_is_lit_alone(kind, led, monkeypatch):
    rig = Rig(kind)
    monkeypatch.setattr(find, "make_front_end", lambda *_: rig.front_end)
    with find.lighting(SensorSettings(kind), rig.pi.board, led):
        assert [bool(drive) for drive in rig.front_end.drive] == [not led, bool(led)]
    assert not rig.chip.lit


def test_pressing_enter_gives_a_page_with_a_token_that_a_second_run_keeps(answer, path, capsys):
    config = answer("", "", "", "", "")
    assert (config.web.listen, config.probe.swapped, config.mqtt.url) == (
        "0.0.0.0:8080",
        False,
        None,
    )
    said = capsys.readouterr().out
    assert f":8080/?token={config.web.token}" in said and "█" in said
    assert len(config.web.token) >= 20 and path.stat().st_mode & 0o777 == 0o600
    assert answer("", "", "", "", "") == config


@pytest.mark.parametrize(
    ("lines", "listen", "url"),
    [
        ("", "8081", "http://127.0.0.1:8081/"),
        ('cert_file = "page.pem"', "8081", "https://127.0.0.1:8081/"),
        ('cert_file = "page.pem"', "[::1]:8081", "https://[::1]:8081/"),
    ],
)
def test_the_address_to_scan_is_the_one_served(path, capsys, lines, listen, url):
    path.write_text(f"[web]\n{lines}\n")
    set_up(path, Answers(web=listen), True, "steady", 0)
    assert f"{url}?token={load_config(path).web.token}" in capsys.readouterr().out


def test_every_answer_is_taken_and_a_wrong_one_asked_again(answer):
    broker = f"127.0.0.1:{free_port()}"
    config = answer(
        *("n", "y"),  # the second LED is the red one
        *("faint", "faint", "yes"),
        *("dog", "c", "ch"),
        "no",
        *("http://x", "", broker, "me", 'se"cret', "yes"),
    )
    assert (config.probe.swapped, config.buzzer.pitch_hz) == (True, 2700)
    assert (config.alarms.preset, config.web.listen) == ("child", None)
    assert (config.mqtt.url, config.mqtt.password) == (f"mqtt://{broker}", 'se"cret')


@pytest.mark.parametrize("count", range(5))
def test_input_that_ends_at_any_question_changes_nothing(answer, path, count):
    with pytest.raises(BadInput, match="nobody answered"):
        answer(*[""] * count)
    assert not path.exists()


def test_pressing_enter_keeps_an_earlier_swap(answer, path):
    path.write_bytes("[probe]\r\nswapped = true  # geprüft\r\n".encode("utf-16"))
    assert answer(*[""] * 6).probe.swapped and "geprüft" in path.read_text()


def test_seeing_no_red_at_all_swaps_nothing(answer):
    assert not answer("n", "n", "", "", "n", "").probe.swapped


def test_with_every_flag_nothing_is_asked_and_comments_stay(answer, path):
    path.write_text(MINE)
    path.chmod(0o640)
    flags = {
        "sensor": "afe4400",
        "sees_red": False,
        "display": "sh1106",
        "buzzer": "active",
        "pitch": 0,
    }
    config = answer(**flags, preset="infant", web="off", mqtt="off")
    assert (config.sensor.kind, config.display.kind, config.buzzer.kind) == (
        "afe4400",
        "sh1106",
        "active",
    )
    assert config.probe.swapped and config.alarms.limits["spo2_low"] == 88
    assert config.web.listen is None and path.stat().st_mode & 0o777 == 0o640
    assert all(line in path.read_text() for line in MINE.splitlines())


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({}, BadInput, "--sees-red"),
        ({"preset": "cat"}, BadInput, "adult"),
        ({"web": "nowhere"}, BadInput, "PORT"),
        ({"mock": "steady,unplugged"}, RunFailure, "no sensor was found"),
    ],
)
def test_what_goes_wrong_leaves_the_file_as_it_was(answer, path, options, error, words):
    path.write_text(MINE)
    with pytest.raises(error, match=words):
        answer(**options)
    assert path.read_text() == MINE and list(path.parent.iterdir()) == [path]


def test_the_help_names_every_preset():
    said = oxipi("setup", "--help").stdout
    assert all(preset in said for preset in PRESETS)


def test_a_key_that_was_commented_out_is_set_under_its_explanation():
    before = example().splitlines()
    after = config_file.changed(example(), {"web.listen": "8080", "sensor.port": "/dev/x"})
    changed = [new for old, new in zip(before, after.splitlines(), strict=True) if old != new]
    assert changed == ['port = "/dev/x"', 'listen = "8080"']


@pytest.mark.parametrize(
    "text", ['web.listen = "1"', 'web = {listen = "1"}', '[web]\nlisten = "1"']
)
def test_a_table_may_be_written_in_any_way(text):
    changed = config_file.changed(
        text, {"web.listen": None, "web.token": "t", "probe.swapped": True}
    )
    assert tomllib.loads(changed) == {"web": {"token": "t"}, "probe": {"swapped": True}}


@pytest.mark.parametrize("kind", ["max30100", "serial"])
def test_it_ends_on_a_reading_that_a_swapped_clone_gets_right(path, kind):
    flags = ["--config", path, "--sensor", kind, "--web", free_port(), "--no-sees-red", "--yes"]
    done = oxipi("setup", "--mock", "steady,swapped", *flags)
    assert done.returncode == 0 and "SpO2 97 %" in done.stdout and "(simulated)" in done.stdout
    assert done.stdout.endswith(f"oxipi run --config {path} --mock steady,swapped\n")
