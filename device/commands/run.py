"""`oxipi run`"""

import logging
import math
from typing import Annotated

from typer import Option

from device.commands import options
from device.errors import BadInput
from device.monitor.controls import Control, SetMode, SetPerson

log = logging.getLogger(__name__)

SPEEDS = (0.1, 1000.0)
_ORIGIN = "command line"

Speed = Annotated[
    str | None,
    Option(metavar="X|max", help="Simulate or replay X times as fast as real time."),
]


def run(
    config: options.ConfigFile = None,
    sensor: options.Sensor = None,
    address: options.Address = None,
    port: options.Port = None,
    baud: options.Baud = None,
    reference: Annotated[
        str | None,
        Option(
            metavar="ADDRESS|PORT",
            help="Also show and store a second oximeter's readings. The word bluetooth takes "
            "the only one in range.",
        ),
    ] = None,
    mock: Annotated[
        str | None,
        Option(metavar="SCENARIO", help="Use a simulated finger, such as steady or hypoxia."),
    ] = None,
    replay: Annotated[
        str | None,
        Option(metavar="FILE", help="Play a file, or a stored recording, as the sensor."),
    ] = None,
    speed: Speed = None,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop after this much signal.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print one JSON reading a line.")] = False,
    quiet: Annotated[bool, Option("--quiet", help="Print no readings.")] = False,
    panel: Annotated[
        bool,
        Option("--panel", help="Use the real display, buzzer and button with --mock or --replay."),
    ] = False,
    keep_going: Annotated[
        bool,
        Option(
            "--keep-going",
            help="Run as the service does: retry any part that fails, and remember the limits, "
            "the alarms and whether somebody was being watched over a restart.",
        ),
    ] = False,
    mqtt: Annotated[
        str | None, Option(metavar="URL", help="The broker: mqtt://HOST:PORT, or mqtts:// for TLS.")
    ] = None,
    node: Annotated[str | None, Option(metavar="ID", help="This device's name.")] = None,
    person: options.Person = None,
    check: Annotated[
        bool, Option("--check", help="Take spot checks: one result for each finger, and no alarms.")
    ] = False,
    data_dir: options.DataDir = None,
    web: Annotated[str | None, Option(metavar="[HOST:]PORT", help="Serve the live page.")] = None,
    calibration: options.Calibration = None,
    fs: options.Fs = None,
    polarity: options.Polarity = None,
    red: options.Red = None,
    ir: options.Ir = None,
    ppg: options.Ppg = None,
    time: options.Time = None,
) -> None:
    """Monitor a finger until stopped."""
    if mock is not None and replay is not None:
        raise BadInput("--mock and --replay each stand in for the sensor; give one of them")
    if replay is not None and reference is not None:
        raise BadInput("--reference is a live oximeter, and has no place beside a --replay")
    if speed is not None and mock is None and replay is None:
        raise BadInput("a real sensor runs in real time; --speed needs --mock or --replay")
    if json and quiet:
        raise BadInput("--json prints readings and --quiet prints none; give one of them")
    if duration is not None and not duration >= 1:
        raise BadInput("--duration must be 1 second or more")
    if replay is None and fs is not None:
        raise BadInput("--fs describes a --replay FILE; a sensor's rate is measured")
    pace = parse_speed(speed)

    from device.service.stop import stop_requests

    with stop_requests() as stop:
        from device.config import load_config
        from device.config.people import find_name
        from device.files import ReadOptions
        from device.service.inputs import replay_input, sensor_input
        from device.service.keep_going import keep_watching
        from device.service.session import Session

        serial = {"port": port, "baud": baud}
        if replay is None:
            serial |= {"polarity": polarity, "red": red, "ir": ir, "ppg": ppg, "time": time}
        kind = sensor or (port and "serial") or (address and "bluetooth")
        flags = {
            "node": node,
            "sensor": {"kind": kind, "address": address, "reference": reference, **serial},
            "probe": {"calibration": calibration},
            "store": {"data_dir": data_dir and str(data_dir)},
            "mqtt": {"url": mqtt},
            "web": {"listen": web},
        }
        settings = load_config(config, flags)
        given = [name for name, value in serial.items() if value is not None]
        if given and settings.sensor.kind != "serial":
            other = "" if given[0] in ("port", "baud") else " or a --replay FILE"
            raise BadInput(f"--{given[0]} describes --sensor serial{other}")
        if address and settings.sensor.kind != "bluetooth":
            raise BadInput("--address describes --sensor bluetooth; for a second, use --reference")

        asked: list[Control] = [SetMode(_ORIGIN, "check")] if check else []
        if person is not None:
            asked.insert(0, SetPerson(_ORIGIN, find_name(person)))

        def add_outputs(session: Session) -> None:
            # Only once: after a fault, the node goes on with whoever was chosen last.
            session.submit(asked)
            asked.clear()
            if json or not quiet:
                session.add_console(json)
            if panel or session.run.source == "sensor":
                session.open("panel", session.new_panel)
            session.add_configured(lambda url: log.warning("the live page is at %s", url))

        if replay is None and keep_going:
            keep_watching(settings, mock, pace, add_outputs, duration or math.inf, stop)
            return
        if replay is None:
            watched = sensor_input(settings, mock, pace)
        else:
            reading = ReadOptions(fs, polarity, red, ir, ppg, time)
            watched = replay_input(settings, replay, reading, pace, calibration is not None)
        with Session(settings, watched, stop, keep_going) as session:
            add_outputs(session)
            session.watch(duration or math.inf)


def parse_speed(text: str | None) -> float | None:
    """Seconds of signal in a second, or None for as many as possible."""
    if text == "max":
        return None
    try:
        speed = float("1" if text is None else text)
    except ValueError:
        speed = math.nan
    if not SPEEDS[0] <= speed <= SPEEDS[1]:
        raise BadInput(f"--speed is {text!r}; give {SPEEDS[0]:g} to {SPEEDS[1]:g}, or max")
    return speed
