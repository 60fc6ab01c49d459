"""A front end as configured, on a Raspberry Pi or on its emulated chip."""

import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from device.config.sensor import SensorSettings
from device.errors import BadInput
from drivers.board import Board, i2c_node, spi_node
from drivers.clock import Clock
from drivers.errors import DriverError
from drivers.mock import accelerometers
from drivers.mock import afe44xx as mock_afe44xx
from drivers.mock import max30100 as mock_max30100
from drivers.mock import max30102 as mock_max30102
from drivers.mock.buses import MockSMBus, MockSpiDev
from drivers.mock.finger import Finger
from drivers.mock.gpio import MockGpio
from drivers.mock.mcp3x08 import Mcp3x08
from drivers.mock.scenarios import SCENARIOS, Scenario
from drivers.mock.scene import Fault, Injection, Scene
from drivers.sensors import afe44xx, discrete
from drivers.sensors.accelerometer import Accelerometer
from drivers.sensors.adxl345 import Adxl345
from drivers.sensors.front_end import FrontEnd
from drivers.sensors.max30100 import Max30100
from drivers.sensors.max30102 import Max30102
from drivers.sensors.mpu6050 import Mpu6050
from drivers.sensors.pacer import frame_rate_for

_BITS_BY_KIND = {"mcp3208": 12, "mcp3008": 10}
_INJECTION = re.compile(r"([a-z-]+)(?:@(\d+(?:\.\d+)?)(?:-(\d+(?:\.\d+)?))?)?")


@dataclass(frozen=True)
class Mock:
    scenario: Scenario
    injections: tuple[Injection, ...] = ()


def parse_mock(spec: str) -> Mock:
    """`SCENARIO[,FAULT[@START[-END]]]...`, with times in seconds: `steady,unplugged@20-30`."""
    name, *faults = spec.split(",")
    if name not in SCENARIOS:
        raise BadInput(f"there is no scenario {name!r}; give --mock one of {', '.join(SCENARIOS)}")
    return Mock(SCENARIOS[name], tuple(map(_parse_injection, faults)))


def _parse_injection(text: str) -> Injection:
    match = _INJECTION.fullmatch(text)
    if match and match[1] in list(Fault):
        injection = Injection(Fault(match[1]), float(match[2] or "-inf"), float(match[3] or "inf"))
        if injection.start_s < injection.end_s:
            return injection
    raise BadInput(
        f"{text!r} is no fault to inject; write FAULT, FAULT@START or FAULT@START-END in seconds,\n"
        f"with one of {', '.join(Fault)}"
    )


class EmulatedPi:
    """A board with the configured chips wired to it, and nothing else."""

    def __init__(self, sensor: SensorSettings, mock: Mock, clock: Clock) -> None:
        scene = Scene(Finger(mock.scenario), mock.injections)
        self.gpio = gpio = MockGpio(clock)
        spi: Mcp3x08 | mock_afe44xx.Afe44xx | None = None
        i2c: mock_max30100.Max30100 | mock_max30102.Max30102 | None = None
        if bits := _BITS_BY_KIND.get(sensor.kind):
            spi = Mcp3x08(scene, gpio, bits, sensor.adc_channel, sensor.red_pins, sensor.ir_pins)
        elif sensor.kind == "max30100":
            i2c = mock_max30100.Max30100(scene, clock)
        elif sensor.kind == "max30102":
            i2c = mock_max30102.Max30102(scene, clock)
        elif sensor.bus == "spi":
            afe4400 = sensor.kind == "afe4400"
            spi = mock_afe44xx.Afe44xx(scene, gpio, afe4400, sensor.power_pin, sensor.reset_pin)
        self.chip = spi or i2c
        self.accelerometer: accelerometers.Mpu6050 | accelerometers.Adxl345 | None = None
        if sensor.accelerometer == "mpu6050":
            self.accelerometer = accelerometers.Mpu6050(scene, clock)
        elif sensor.accelerometer == "adxl345":
            self.accelerometer = accelerometers.Adxl345(scene, clock)
        self.board = Board(
            clock,
            lambda: gpio,
            lambda: MockSpiDev(clock, spi),
            lambda _: MockSMBus(clock, i2c, self.accelerometer),
        )


def make_front_end(sensor: SensorSettings, board: Board) -> FrontEnd:
    if sensor.bus == "i2c":
        return (Max30100 if sensor.kind == "max30100" else Max30102)(board, sensor.i2c_bus)
    spi = sensor.spi_bus, sensor.spi_device
    rate_hz = float(sensor.frame_rate_hz or frame_rate_for(board.clock))
    if bits := _BITS_BY_KIND.get(sensor.kind):
        detector = sensor.adc_channel, sensor.detector_limit_v
        wiring = discrete.Wiring(bits, *spi, *detector, sensor.red_pins, sensor.ir_pins)
        return discrete.Discrete(board, wiring, rate_hz)
    pins, probe = (
        (sensor.power_pin, sensor.reset_pin),
        (sensor.empty_na_per_ma, sensor.ignored_flags),
    )
    return afe44xx.Afe44xx(board, afe44xx.Wiring(sensor.kind.upper(), *spi, *pins, *probe), rate_hz)


def make_accelerometer(sensor: SensorSettings, board: Board) -> Accelerometer:
    return (Adxl345 if sensor.accelerometer == "adxl345" else Mpu6050)(board, sensor.i2c_bus)


def device_node(sensor: SensorSettings) -> str:
    if sensor.bus == "i2c":
        return i2c_node(sensor.i2c_bus)
    return spi_node(sensor.spi_bus, sensor.spi_device)


@contextmanager
def sole_use(node: str) -> Iterator[None]:
    """A second oxipi would steal samples and change the LEDs under the first."""
    with ExitStack() as held:
        with suppress(OSError):  # the driver explains a node that will not open
            descriptor = os.open(node, os.O_RDONLY)
            held.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise DriverError(
                    f"another oxipi is using {node}; stop it first (sudo systemctl stop oxipi)"
                ) from None
        yield
