"""An accelerometer's axes, put on the blocks of whatever sensor gives the light.

It is read in the monitor's process, so that it cannot disturb the timing of the LEDs.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from device.config.sensor import SensorSettings
from device.monitor.source import BlockSource, Measured
from device.monitor.worker import Supervisor
from device.sources.rig import EmulatedPi, make_accelerometer, parse_mock
from drivers.block import Block, as_axes
from drivers.board import Board, raspberry_pi
from drivers.clock import VirtualClock
from drivers.errors import DriverError
from drivers.sensors.accelerometer import STUCK_S
from drivers.sensors.acquisition import end_s, explain


def with_movement(
    source: BlockSource, sensor: SensorSettings, mock: str | None, start_s: float = 0.0
) -> BlockSource:
    if sensor.accelerometer == "none":
        return source
    if mock is None:
        return Movement(source, sensor, raspberry_pi())
    return Movement(
        source, sensor, EmulatedPi(sensor, parse_mock(mock), VirtualClock(start_s)).board
    )


class Movement:
    """Whatever the chip does, the light passes as it came."""

    def __init__(self, source: BlockSource, sensor: SensorSettings, board: Board) -> None:
        self._source, self._clock = source, board.clock
        self._chip = make_accelerometer(sensor, board)
        self._supervisor = Supervisor("", board.clock)
        self._started_s: float | None = None

    def blocks(self) -> Iterator[Block | Measured]:
        for block in self._source.blocks():
            if isinstance(block, Measured):  # it has no light for the axes to explain
                yield block
                continue
            if isinstance(self._clock, VirtualClock):  # an emulated chip keeps pace with the light
                self._clock.sleep(end_s(block) - self._clock.now_s())
            self._poll()
            fault, axes = self._supervisor.problem, None
            if not fault:
                axes = as_axes(
                    self._chip.at(block.time_s + np.arange(len(block.ir)) / block.rate_hz)
                )
            yield replace(block, axes=axes, axes_fault=fault)

    def relevel(self) -> None:
        self._source.relevel()

    def close(self) -> None:
        self._chip.stop()
        self._source.close()

    def _poll(self) -> None:
        try:
            if self._started_s is not None:
                self._chip.poll()
                if self._clock.now_s() - self._started_s > 2 * STUCK_S:  # it is not stuck
                    self._supervisor.worked()
            elif not self._supervisor.wait_s:
                self._chip.start()
                self._started_s = self._clock.now_s()
        except (DriverError, OSError) as error:
            self._chip.stop()
            self._started_s = None
            self._supervisor.failed(explain(error), "opening")
