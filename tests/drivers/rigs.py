"""A real driver on its emulated chip, on a virtual clock."""

from typing import get_args

import numpy as np

from device.config.alarms import AlarmSettings
from device.config.sensor import SensorKind, SensorSettings
from device.monitor.pipeline import Pipeline
from device.sources.rig import EmulatedPi, make_front_end, parse_mock
from drivers.clock import VirtualClock
from drivers.sensors.acquisition import Acquisition
from dsp import Settings

KINDS = tuple(kind for kind in get_args(SensorKind) if SensorSettings(kind).is_wired)
FAMILIES = ("mcp3208", "afe4490", "max30102", "max30100")


class Rig:
    def __init__(self, kind, mock="steady", swapped=False, wired=None, **settings):
        """`wired` holds the settings in which the circuit differs from the configuration."""
        self.clock = VirtualClock()
        mock = parse_mock(mock) if isinstance(mock, str) else mock
        circuit = SensorSettings(**{"kind": kind} | settings | (wired or {}))
        self.pi = EmulatedPi(circuit, mock, self.clock)
        self.chip = self.pi.chip
        self.front_end = make_front_end(SensorSettings(kind=kind, **settings), self.pi.board)
        self.acquisition = Acquisition(self.front_end, self.clock, swapped)

    def until(self, time_s):
        blocks = []
        while self.clock.now_s() < time_s:
            blocks.append(self.acquisition.read())
        return blocks


def seconds(blocks):
    """Each second's reading and alarms."""
    pipeline = Pipeline(Settings(), AlarmSettings())
    return [second for block in blocks for second in pipeline.push(block)]


def readings(blocks):
    return [reading for reading, _ in seconds(blocks)]


def flagged(blocks, flag):
    return [block.time_s for block in blocks if block.flags & flag]


def infrared(blocks):
    return np.concatenate([block.ir for block in blocks])


def assert_time_is_kept(blocks, within_s=0.03):
    """Samples and losses together account for all the time that passed."""
    counted_s = sum((block.lost + block.ir.size) / block.rate_hz for block in blocks[1:])
    first, last = (
        block.time_s + block.ir.size / block.rate_hz for block in (blocks[0], blocks[-1])
    )
    assert abs(counted_s - (last - first)) < within_s
