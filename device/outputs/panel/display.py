"""An SSD1306 or SH1106 on I2C or SPI, through luma.oled."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Protocol

from PIL import Image

from device.config.panel import DisplaySettings
from drivers.clock import Clock
from drivers.errors import DriverError
from drivers.gpio import Gpio, claim_output
from ui.oled.scene import Scene
from ui.oled.screens import render

# More would crowd a MAX30102 off the I2C bus that they share.
FRAME_S = 0.2
_NO_OPERATION = 0xE3


class Display(Protocol):
    """Something that shows frames."""

    def show(self, frame: Image.Image) -> None: ...
    def close(self) -> None: ...


class Oled:
    """Connects at the first frame, and again at the first after `close`."""

    def __init__(
        self, settings: DisplaySettings, gpio: Callable[[], Gpio], dim: Callable[[], bool] = bool
    ) -> None:
        self._settings, self._gpio, self._dim = settings, gpio, dim
        self._contrast = settings.contrast
        default_port = 1 if settings.bus == "i2c" else 0
        self._port = default_port if settings.port is None else settings.port
        self._device: Any = None
        self._open: ExitStack | None = None

    @property
    def place(self) -> str:
        if self._settings.bus == "i2c":
            return f"address 0x{self._settings.address:02X} on /dev/i2c-{self._port}"
        return f"/dev/spidev{self._port}.{self._settings.chip_select}"

    def show(self, frame: Image.Image) -> None:
        from luma.core.error import Error as LumaError

        try:
            if self._open is None:
                self._connect()
            if (contrast := 1 if self._dim() else self._settings.contrast) != self._contrast:
                self._device.contrast(contrast)
                self._contrast = contrast
            self._device.display(frame)
        except (OSError, LumaError, ImportError) as error:
            raise DriverError(
                f"no {self._settings.kind} at {self.place}; {self._cure(error)}, "
                'or set display.kind = "none"'
            ) from error

    def close(self) -> None:
        held, self._open = self._open, None
        if held:
            held.close()

    def _connect(self) -> None:
        from luma.oled.device import sh1106, ssd1306

        kind = {"ssd1306": ssd1306, "sh1106": sh1106}[self._settings.kind]
        with ExitStack() as held:
            serial = self._serial(held)
            serial.command(_NO_OPERATION)  # a missing display fails here, before luma is involved
            # luma keeps each device that it makes until exit, so a loose wire must reuse this one.
            self._device = self._device or kind.__new__(kind)
            kind.__init__(self._device, serial, rotate=2 * self._settings.upside_down)
            self._device.contrast(self._contrast)
            held.callback(self._device.hide)  # old numbers must not outlive the monitor
            self._open = held.pop_all()

    def _serial(self, held: ExitStack) -> Any:
        from luma.core.interface.serial import i2c, spi
        from smbus2 import SMBus

        settings = self._settings
        if settings.bus == "i2c":
            # On a bus that it is handed, luma writes 32 bytes at a time and lets the sensor in.
            return i2c(held.enter_context(SMBus(self._port)), address=settings.address)
        gpio = self._gpio()
        for pin in (settings.dc_pin, settings.reset_pin):
            claim_output(gpio, pin)
            held.callback(gpio.cleanup, pin)
        serial = spi(
            gpio=gpio,
            port=self._port,
            device=settings.chip_select,
            gpio_DC=settings.dc_pin,
            gpio_RST=settings.reset_pin,
            reset_hold_time=0.01,
            reset_release_time=0.01,
        )
        held.callback(serial.cleanup)
        return serial

    def _cure(self, error: Exception) -> str:
        bus = self._settings.bus
        if isinstance(error, ImportError):
            return f"install {error.name} from the oxipi folder (pip install '.[pi]')"
        if isinstance(error, PermissionError):
            return f"join the {bus} group (sudo adduser $USER {bus})"
        if isinstance(error, FileNotFoundError) or "SPI device not found" in str(error):
            return f"turn {bus.upper()} on (sudo raspi-config nonint do_{bus} 0)"
        return "check its wires, its power and its address"


class Painter:
    """Draws the current scene on the display at a steady rate."""

    def __init__(self, display: Display, scene: Callable[[], Scene], clock: Clock) -> None:
        self._display, self._scene, self._clock = display, scene, clock

    def step(self) -> float:
        self._display.show(render(self._scene()))
        return FRAME_S - self._clock.now_s() % FRAME_S

    def close(self) -> None:
        self._display.close()
