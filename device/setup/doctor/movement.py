"""Checks of the accelerometer, and of the bus that it may share with the display."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from device.config import Config
from device.setup.doctor.finding import Finding, attempt
from device.sources.rig import make_accelerometer
from drivers.board import Board
from drivers.errors import DriverError
from drivers.sensors.accelerometer import RATE_HZ, STUCK_S, Accelerometer
from drivers.sensors.front_end import BLOCK_S

WATCH_S = 2 * STUCK_S
MOST_GRAVITY_ERROR = 0.3  # a sound chip's offsets may add up to a quarter of a g
MOST_RATE_ERROR = 0.1
SHARED_BUS_HZ = 400_000
I2C_DEVICES = Path("/sys/bus/i2c/devices")


def check_movement(config: Config, board: Board) -> Iterator[Finding]:
    if config.sensor.accelerometer == "none":
        yield Finding("skip", "accelerometer", "none is configured")
        return
    yield attempt("accelerometer", lambda: _check(make_accelerometer(config.sensor, board), board))
    display, bus = config.display, config.sensor.i2c_bus
    shared = display.kind != "none" and display.bus == "i2c" and display.port in (None, bus)
    speed = I2C_DEVICES / f"i2c-{bus}/of_node/clock-frequency"
    if shared and speed.exists() and int.from_bytes(speed.read_bytes(), "big") < SHARED_BUS_HZ:
        cure = (
            f"add dtparam=i2c_arm_baudrate={SHARED_BUS_HZ} to /boot/firmware/config.txt, and reboot"
        )
        yield Finding("warn", "I2C speed", f"too low to share with the display; {cure}")


def _check(chip: Accelerometer, board: Board) -> str:
    try:
        found = chip.start()
        for _ in range(round(WATCH_S / BLOCK_S)):
            board.clock.sleep(BLOCK_S)
            chip.poll()
        axes = chip.at(board.clock.now_s() - np.linspace(WATCH_S / 2, 0.1, 100))
    finally:
        chip.stop()
    gravity = float(np.median(np.linalg.norm(axes, axis=1)))
    found += f", {chip.rate_hz:.1f} Hz, gravity {gravity:.2f} g"
    if not abs(gravity - 1) < MOST_GRAVITY_ERROR:
        raise DriverError(f"{found}; keep the probe still and try again, or replace the chip")
    if abs(chip.rate_hz / RATE_HZ - 1) > MOST_RATE_ERROR:
        raise DriverError(f"{found}; it should give {RATE_HZ:.0f} Hz, so replace it")
    return found
