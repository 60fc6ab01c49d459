import re
import tomllib

import pytest

from device.config import Config, keys, load_config, meta
from device.config.example import example
from device.errors import BadInput


@pytest.fixture
def load(tmp_path):
    def load(text, overrides=None):
        path = tmp_path / "oxipi.toml"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return load_config(path, overrides)

    return load


def test_the_example_is_the_defaults_and_explains_every_key(load):
    assert load(example()) == Config()
    tables = tomllib.loads(re.sub(r"(?m)^# (\w+ = )", r"\1", example()))
    for name, key in keys().items():
        table, _, last = name.rpartition(".")
        assert last in (tables[table] if table else tables)
        assert meta(key).description


def test_flags_override_the_environment_which_overrides_the_file(load, monkeypatch):
    text = 'node = "file"\n[alarms]\npreset = "child"\nspo2_low = 85\npulse_low = 60'
    monkeypatch.setenv("OXIPI_NODE", "environment")
    monkeypatch.setenv("OXIPI_ALARMS_SPO2_LOW", "88")
    assert load(text, {"node": None}).node == "environment"
    config = load(text, {"node": "flag"})
    assert config.node == "flag"
    assert list(config.alarms.limits.values()) == [88, None, 60, 150, 10, 45]


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("alarms.resp_low", "off", "off"),
        ("alarms.spo2_low", "88.5", 88.5),
        ("buzzer.beat_tone", "true", True),
        ("buzzer.kind", "none", "none"),
        ("display.address", "0x3D", 0x3D),
        ("sensor.red_pins", "[17, 19]", (17, 19)),
        ("web.token", "12345678", "12345678"),
        ("store.data_dir", "null", "null"),
    ],
)
def test_a_variable_takes_its_key_s_type(name, text, value, monkeypatch):
    table, key = name.split(".")
    monkeypatch.setenv(f"OXIPI_{table}_{key}".upper(), text)
    assert getattr(getattr(load_config(None), table), key) == value


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("[alarms]\nspo2_lo = 90", "alarms.spo2_lo.*did you mean alarms.spo2_low"),
        ("[alarm]\nspo2_low = 90", "alarm.spo2_low.*did you mean alarms.spo2_low"),
        ("spo2_low = 90", "did you mean alarms.spo2_low"),
        ("[nonsense]", "nonsense"),
        ("alarms = 3", "alarms"),
        ("[alarms]\nspo2_low = 150", "spo2_low.*50 to 100"),
        ("[alarms]\nspo2_low = nan", "spo2_low"),
        ("[alarms]\nspo2_low = true", "spo2_low"),
        ("[alarms.spo2_low]\nx = 1", "spo2_low"),
        ("[alarms]\npulse_low = 130", "low pulse limit.*high"),
        ('[alarms]\npreset = "dog"', "(?s)alarms.preset.*adult, sleep, copd, child, infant"),
        ('[signal]\naveraging_s = "long"', "signal.averaging_s"),
        ('node = "a/b"', "node"),
        ("[buzzer]\npin = 16", "button.pin and buzzer.pin"),
        ('[sensor]\nkind = "mcp3208"\n[buzzer]\npin = 17', "buzzer.pin and sensor.red_pins"),
        ('[sensor]\nkind = "afe4490"\n[button]\npin = 8', "button.pin and the SPI bus"),
        ('[sensor]\nkind = "afe4490"\n[display]\nbus = "spi"\nchip_select = 0', "chip_select"),
        ("[alarms\n", "not TOML.*line 1"),
        (b"\xff\xfe\x00", "not TOML"),
    ],
)
def test_a_mistake_is_refused_by_name_in_two_lines(load, text, named):
    with pytest.raises(BadInput, match=named) as refusal:
        load(text)
    assert len(str(refusal.value).splitlines()) <= 2


def test_a_missing_file_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "none.toml"):
        with pytest.raises(BadInput, match="cannot read"):
            load_config(path)


def test_a_misspelt_variable_does_not_pass_unnoticed(monkeypatch, caplog):
    monkeypatch.setenv("OXIPI_ALARM_SPO2_LOW", "88")
    monkeypatch.setenv("OXIPI_CHECKOUT", "not ours")
    load_config(None)
    assert len(caplog.records) == 1
    assert "OXIPI_ALARMS_SPO2_LOW" in caplog.text
    monkeypatch.setenv("OXIPI_ALARMS_SPO_LOW", "88")
    with pytest.raises(BadInput, match="did you mean OXIPI_ALARMS_SPO2_LOW"):
        load_config(None)


def test_secrets_stay_out_of_what_is_stored(load):
    config = load('[mqtt]\nusername = "me"\npassword = "secret-1"\n[web]\ntoken = "secret-2"')
    assert "secret" not in str(config.without_secrets())
    assert config.without_secrets()["mqtt"]["username"] == "me"
