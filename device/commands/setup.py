"""`oxipi setup`"""

from dataclasses import fields
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from device.commands import options
from device.errors import BadInput


def _text(metavar: str, text: str) -> object:
    return Option(metavar=metavar, help=text)


def setup(
    context: Context,
    config: Annotated[
        Path | None,
        _text("FILE", "The file to write: the service's if it is installed, else oxipi.toml."),
    ] = None,
    sensor: options.Sensor = None,
    address: options.Address = None,
    port: options.Port = None,
    baud: options.Baud = None,
    red: Annotated[str | None, _text("COLUMN", "A serial sensor's red column.")] = None,
    ir: Annotated[str | None, _text("COLUMN", "Its infrared column.")] = None,
    ppg: Annotated[str | None, _text("COLUMN", "Its only channel.")] = None,
    accelerometer: Annotated[str | None, _text("KIND", "mpu6050, adxl345 or none.")] = None,
    sees_red: Annotated[
        bool | None,
        Option("--sees-red/--no-sees-red", help="Whether the LED wired as red glows red."),
    ] = None,
    display: Annotated[str | None, _text("KIND", "ssd1306, sh1106 or none.")] = None,
    buzzer: Annotated[str | None, _text("KIND", "passive, active or none.")] = None,
    pitch: Annotated[int | None, _text("HZ", "The alarm's pitch, or 0 for the usual.")] = None,
    preset: Annotated[str | None, _text("WHO", "adult, sleep, copd, child or infant.")] = None,
    web: Annotated[
        str | None, _text("[HOST:]PORT|off", "The live page: 0.0.0.0:8080 is the home network.")
    ] = None,
    hotspot: Annotated[
        bool | None,
        Option("--hotspot/--no-hotspot", help="Offer a Wi-Fi network when no known one is near."),
    ] = None,
    battery: Annotated[
        bool | None,
        Option("--battery/--no-battery", help="Warn of a low battery, and shut down when empty."),
    ] = None,
    mqtt: Annotated[str | None, _text("URL|off", "The broker.")] = None,
    mqtt_user: Annotated[str | None, _text("NAME", "Its user name.")] = None,
    mqtt_password_file: Annotated[str | None, _text("FILE", "A file with its password.")] = None,
    yes: Annotated[bool, Option("--yes", help="Ask nothing, and take each default.")] = False,
    duration: Annotated[
        float, _text("SECONDS", "How long to wait for the first reading; 0 takes none.")
    ] = 60,
    mock: Annotated[str | None, _text("SCENARIO", "Set up an emulated board: try steady.")] = None,
) -> None:
    """Find the sensor, try the alarm, and write the configuration."""
    if duration != 0 and not duration >= 1:
        raise BadInput("--duration must be 0, or 1 second or more")

    from device.setup.first_run.steps import Answers, set_up
    from device.setup.interrupt import end_by_exception
    from device.store.place import SERVICE_CONFIG

    end_by_exception()
    answers = Answers(**{field.name: context.params[field.name] for field in fields(Answers)})
    installed = SERVICE_CONFIG.exists() and mock is None
    path = config or (SERVICE_CONFIG if installed else Path("oxipi.toml"))
    set_up(path, answers, yes, mock, duration)
