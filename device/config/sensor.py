"""The `[sensor]` and `[probe]` tables."""

from typing import Annotated, Literal

from msgspec import Meta

from device.config.section import Section
from drivers.sensors.diagnosis import DIAG_FLAGS

SensorKind = Literal[
    "mcp3208", "mcp3008", "afe4490", "afe4400", "max30102", "max30100", "serial", "bluetooth"
]

Pin = Annotated[int, Meta(ge=0, le=27)]

# SPI0 takes these, and the display's I2C bus takes 2 and 3.
_BUS_PINS = {2: "I2C", 3: "I2C", 7: "SPI", 8: "SPI", 9: "SPI", 10: "SPI", 11: "SPI"}


def _column(what: str, example: str) -> Meta:
    text = f"Serial: the {what}, by name or by number from 1. Needed if lines have no labels."
    return Meta(description=text, examples=[example])


class SensorSettings(Section, frozen=True):
    """The front end and how it is wired. Pins have their BCM numbers."""

    kind: Annotated[
        SensorKind, Meta(description="The sensor. A MAX30101 or MAX30105 counts as max30102.")
    ] = "max30102"
    accelerometer: Annotated[
        Literal["none", "mpu6050", "adxl345"],
        Meta(description="An optional accelerometer on I2C, fixed to the probe."),
    ] = "none"
    i2c_bus: Annotated[
        int, Meta(ge=0, le=255, description="MAX chips, accelerometer: N in /dev/i2c-N.")
    ] = 1
    spi_bus: Annotated[int, Meta(ge=0, le=255, description="MCP and AFE: B in /dev/spidevB.D.")] = 0
    spi_device: Annotated[
        int, Meta(ge=0, le=255, description="MCP and AFE: the chip select, D in /dev/spidevB.D.")
    ] = 0
    adc_channel: Annotated[
        int, Meta(ge=0, le=7, description="MCP: the input that the detector is wired to.")
    ] = 0
    detector_limit_v: Annotated[
        float,
        Meta(
            ge=0.5,
            le=3.25,
            description="MCP: just under the detector's highest output. 1.95 suits an OPT101 on "
            "3.3 V, and 3.2 a rail-to-rail amplifier.",
        ),
    ] = 1.95
    red_pins: Annotated[
        tuple[Pin, ...],
        Meta(
            min_length=1,
            max_length=3,
            description="MCP: the pin that lights the red LED, then any dimming pins. Each gives a "
            "quarter of the current of the one before, and may be left unwired.",
        ),
    ] = (17, 20)
    ir_pins: Annotated[
        tuple[Pin, ...],
        Meta(min_length=1, max_length=3, description="MCP: the same for the infrared LED."),
    ] = (27, 21)
    power_pin: Annotated[Pin, Meta(description="AFE: the pin wired to PDN.")] = 23
    reset_pin: Annotated[Pin, Meta(description="AFE: the pin wired to RESET.")] = 24
    empty_na_per_ma: Annotated[
        float,
        Meta(
            ge=1,
            le=100_000,
            description="AFE: the probe counts as empty when it passes more than this many nA "
            "for each mA of LED current. oxipi doctor shows what yours passes.",
        ),
    ] = 500.0
    ignored_flags: Annotated[
        tuple[str, ...],
        Meta(description='AFE: probe faults to ignore, such as ["LED2OPEN"].'),
    ] = ()
    frame_rate_hz: Annotated[
        Literal[70, 140] | None,
        Meta(
            description="MCP and AFE: 70 or 140 samples a second. Unset, a slow Pi takes 70.",
            examples=[70],
        ),
    ] = None
    address: Annotated[
        str | None,
        Meta(
            description="Bluetooth: the oximeter's address. Unset, the only one in range is taken.",
            examples=["00:00:5E:00:53:01"],
        ),
    ] = None
    reference: Annotated[
        str | None,
        Meta(
            description="A second oximeter, whose readings are shown and stored but raise no "
            'alarm: its Bluetooth address, "bluetooth" for the only one, or a serial port.',
            examples=["00:00:5E:00:53:02"],
        ),
    ] = None
    port: Annotated[
        str | None, Meta(description="Serial: the board's port.", examples=["/dev/ttyACM0"])
    ] = None
    baud: Annotated[int, Meta(ge=1200, le=4_000_000, description="Serial: its speed.")] = 115200
    red: Annotated[str | None, _column("red column", "1")] = None
    ir: Annotated[str | None, _column("infrared column", "2")] = None
    ppg: Annotated[str | None, _column("only channel", "1")] = None
    time: Annotated[str | None, _column("time column", "none")] = None
    polarity: Annotated[
        Literal["light", "volume"] | None,
        Meta(
            description="Serial: light for raw counts, which fall with each pulse, or volume for a "
            "wave that rises. Unset, the service takes light, and other runs work it out.",
            examples=["light"],
        ),
    ] = None

    def __post_init__(self) -> None:
        if unknown := set(self.ignored_flags) - set(DIAG_FLAGS):
            raise ValueError(
                f"ignored_flags has no {min(unknown)!r}; choose from {', '.join(DIAG_FLAGS)}"
            )
        own = {"bluetooth": self.address or "bluetooth", "serial": self.port}.get(self.kind)
        if own and self.reference and self.reference.lower() in (own.lower(), self.kind):
            raise ValueError("the reference may be the sensor itself; give each its own address")
        if own == "bluetooth" and self.reference and not self.reference.startswith("/"):
            raise ValueError("with a Bluetooth reference, the sensor needs its address too")
        taken = {pin: f"the {bus} bus" for pin, bus in _BUS_PINS.items()}
        for key, pin in self.pins():
            if pin in taken:
                raise ValueError(f"{key} cannot use BCM {pin}, which belongs to {taken[pin]}")
            taken[pin] = key

    @property
    def is_wired(self) -> bool:
        """Whether it is a chip on the Pi's own buses."""
        return self.kind not in ("serial", "bluetooth")

    @property
    def bus(self) -> str:
        if not self.is_wired:
            return self.kind
        return "i2c" if self.kind.startswith("max") else "spi"

    def pins(self) -> list[tuple[str, int]]:
        """The GPIO pins that this kind of front end drives, each with its key."""
        if self.kind.startswith("mcp"):
            red = [("red_pins", pin) for pin in self.red_pins]
            return red + [("ir_pins", pin) for pin in self.ir_pins]
        if self.kind.startswith("afe"):
            return [("power_pin", self.power_pin), ("reset_pin", self.reset_pin)]
        return []


class ProbeSettings(Section, frozen=True):
    """The optics: what turns this probe's ratio into a saturation."""

    calibration: Annotated[
        str,
        Meta(
            min_length=1,
            description="A named curve, a file, or coefficients from the constant up: 110,-25.",
        ),
    ] = "generic"
    red_nm: Annotated[
        int, Meta(ge=600, le=799, description="Red wavelength, for the beer-lambert curve.")
    ] = 660
    ir_nm: Annotated[
        int,
        Meta(ge=801, le=1000, description="Infrared wavelength, likewise. A MAX30102 has 880."),
    ] = 940
    swapped: Annotated[
        bool,
        Meta(description="Red and infrared are exchanged, as on some clone boards."),
    ] = False

    @property
    def curve_spec(self) -> str:
        """`calibration` as `load_curve` takes it, with the wavelengths filled in."""
        if self.calibration == "beer-lambert":
            return f"beer-lambert:{self.red_nm},{self.ir_nm}"
        return self.calibration
