"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Fs = Annotated[
    float | None,
    Option("--fs", metavar="HZ", help="Sample rate, where the file has no time column."),
]
Polarity = Annotated[
    str | None,
    Option(
        "--polarity",
        metavar="light|volume",
        help="light: raw counts, which fall with each pulse. volume: a monitor's pleth, which "
        "rises. Inferred when not given.",
    ),
]
Red = Annotated[
    str | None,
    Option(
        "--red",
        metavar="COLUMN",
        help="The red column, by name or by number from 1. If red has a file of its own, give "
        "FILE or FILE:COLUMN.",
    ),
]
Ir = Annotated[str | None, Option("--ir", metavar="COLUMN", help="The same for infrared.")]
Ppg = Annotated[
    str | None,
    Option("--ppg", metavar="COLUMN", help="The only channel's column. It gives no SpO2."),
]
Time = Annotated[
    str | None,
    Option(
        "--time",
        metavar="COLUMN",
        help="The time column. COLUMN:UNIT gives its unit (s, ms, us, ns); none ignores time.",
    ),
]
Calibration = Annotated[
    str | None,
    Option(
        "--calibration",
        metavar="CURVE",
        help="A named curve, a file, or coefficients from the constant up: 110,-25.",
    ),
]
ConfigFile = Annotated[
    Path | None,
    Option("--config", metavar="FILE", help="A TOML configuration; `oxipi config` prints one."),
]
Sensor = Annotated[
    str | None,
    Option(
        "--sensor",
        metavar="KIND",
        help="max30102, max30100, afe4490, afe4400, mcp3208, mcp3008, serial or bluetooth.",
    ),
]
Address = Annotated[
    str | None,
    Option("--address", metavar="ADDRESS", help="Which Bluetooth oximeter, if several are near."),
]
Port = Annotated[
    str | None, Option("--port", metavar="PATH", help="A serial sensor's port: /dev/ttyACM0.")
]
Baud = Annotated[
    int | None, Option("--baud", metavar="N", help="That port's speed; 115200 unless given.")
]
DataDir = Annotated[
    Path | None, Option("--data-dir", metavar="DIR", help="The folder that holds the recordings.")
]
Person = Annotated[str | None, Option("--person", metavar="NAME", help="Whose readings these are.")]

# Of `compare` and `calibrate`.
RefTime = Annotated[
    str | None, Option("--ref-time", metavar="COLUMN", help="In a file of readings: the time.")
]
RefSpo2 = Annotated[str | None, Option("--ref-spo2", metavar="COLUMN", help="Its SpO2 column.")]
RefPulse = Annotated[str | None, Option("--ref-pulse", metavar="COLUMN", help="Its pulse column.")]
Lag = Annotated[
    int | None,
    Option("--lag", metavar="SECONDS", help="How late the reference is. Found when not given."),
]
MaxLag = Annotated[int, Option("--max-lag", metavar="SECONDS", help="The largest lag to look for.")]
MAX_LAG_S = 300
Plot = Annotated[
    Path | None, Option("--plot", metavar="FILE", help="Draw it in a .png, .pdf or .svg file.")
]
Json = Annotated[bool, Option("--json", help="Print the figures as JSON.")]
