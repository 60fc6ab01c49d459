"""Checks of the front end: the chip, then each LED by itself, then a quarter minute of a finger."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from statistics import median

import numpy as np
from numpy.typing import NDArray

from device.config.alarms import AlarmSettings
from device.config.sensor import ProbeSettings
from device.errors import BadInput
from device.monitor.pipeline import Pipeline
from device.setup.doctor.finding import Finding
from device.setup.doctor.oximeter import check_oximeter
from device.setup.doctor.spectra import band_spectra
from device.setup.doctor.supply import check_supply
from device.sources.oximeter import OtherOximeter
from device.sources.serial import SerialSensor
from drivers.block import Block, Flag
from drivers.clock import Clock
from drivers.errors import DriverError, ProbeError
from drivers.sensors.acquisition import Acquisition, explain
from drivers.sensors.afe44xx import Afe44xx
from drivers.sensors.discrete import Discrete
from drivers.sensors.front_end import LED_NAMES, FrontEnd, Pair, Samples
from drivers.sensors.pacer import FRAME_RATE_HZ
from dsp import Settings

SIGNAL_CHECKS = ("finger", "noise", "supply", "rate", "channels")
CHECKS = ("chip", "dark level", *(f"{name} LED" for name in LED_NAMES), *SIGNAL_CHECKS)

LOOK_BLOCKS = 5
WAIT_FOR_FINGER_S = 15.0
WATCH_S = 15.0

MOST_AMBIENT = 0.3  # of the range; more leaves the LEDs too little
PULSE_BAND_HZ = 5.0
QUIET_HZ = 12.0, 17.0  # noise is measured above the pulse's harmonics and below flicker
# At a perfusion index of 1 % the red pulse is 0.5 % of the light. Noise may be a quarter of that.
MOST_NOISE_PERCENT = 0.125
MOST_RATE_ERROR = 0.04  # a MAX30105 may be 3 % off
MOST_LOST = 0.01
MOST_JUMPY_BLOCKS = 3  # one jump empties up to three
# Healthy blood gives 0.4 to 0.7, and swapping inverts that.
SWAPPED_RATIO = 1.1


def check_optics(
    front_end: FrontEnd, clock: Clock, probe: ProbeSettings, ask: Callable[[str], None]
) -> Iterator[Finding]:
    """One finding for each of CHECKS. Those that an earlier failure rules out are skipped."""
    done: list[Finding] = []
    try:
        for finding in _check_parts(front_end):
            done.append(finding)
            yield finding
    except (DriverError, OSError) as error:
        done.append(Finding("FAIL", CHECKS[len(done)], explain(error)))
        yield done[-1]
    finally:
        front_end.stop()
    if all(finding.verdict != "FAIL" for finding in done):
        ask(f"Put a finger in the probe, and keep still for {WATCH_S:.0f} seconds.")
        for finding in _check_signal(front_end, clock, probe):
            done.append(finding)
            yield finding
    for name in CHECKS[len(done) :]:
        yield Finding("skip", name, "needs the above put right first")


def check_serial(
    opened: Callable[[], SerialSensor | OtherOximeter],
    probe: ProbeSettings,
    ask: Callable[[str], None],
) -> Iterator[Finding]:
    """The board works its own LEDs, so only what it prints can be judged."""
    try:
        board = opened()
    except (BadInput, DriverError) as error:
        yield Finding("FAIL", "port", str(error))
        return
    if isinstance(board, OtherOximeter):
        yield from check_oximeter("port", lambda: board)
        return
    with contextlib.closing(board):
        yield Finding("ok", "port", board.found)
        ask(f"Put a finger on the sensor, and keep still for {WATCH_S:.0f} seconds.")
        stream = board.blocks()
        blocks = _watch(lambda: next(stream))
    if trouble := _trouble(blocks, [block for block in blocks if not block.flags]):
        yield trouble
    elif blocks[-1].red is None:
        yield Finding("warn", "channels", "there is a pulse rate but no SpO2, which needs two")
    else:
        yield _check_channels(blocks, probe)


def _check_parts(front_end: FrontEnd) -> Iterator[Finding]:
    try:
        found = front_end.start()
    except ProbeError as error:
        yield Finding("FAIL", "chip", f"it answers, and finds that {error}")
        return
    yield Finding("ok", "chip", found)

    red_drive, ir_drive = front_end.drive
    dark = _look(front_end, (0.0, 0.0))
    share = max(max(samples.ambient, *samples.peaks) for samples in dark)
    if share > MOST_AMBIENT or any(samples.flags & Flag.AMBIENT_OVERLOAD for samples in dark):
        text = f"{min(share, 1):.0%} of the range with the LEDs off; shield the probe from light"
        yield Finding("FAIL", "dark level", text)
        return
    yield Finding("ok", "dark level", f"{share:.1%} of the range with the LEDs off")

    for led, drive in enumerate([(red_drive, 0.0), (0.0, ir_drive)]):
        name = f"{LED_NAMES[led]} LED"
        try:
            lit = _counts(_look(front_end, drive), led)
        except ProbeError as error:
            yield Finding("FAIL", name, str(error))
            continue
        unlit = _counts(dark, led)
        rise = float(lit.mean() - unlit.mean())
        if rise > max(3 * unlit.std(), 1.0):
            yield Finding(
                "ok", name, f"adds {min(rise / front_end.full_scale, 1):.1%} of the range"
            )
        else:
            cure = "put a finger on the sensor and try again; if it stays dark, replace it"
            yield Finding("FAIL", name, f"no light from it is seen; {cure}")


def _look(front_end: FrontEnd, drive: Pair) -> list[Samples]:
    front_end.set_drive(drive)
    return [front_end.read() for _ in range(LOOK_BLOCKS)]


def _counts(looks: list[Samples], led: int) -> NDArray[np.float64]:
    return np.concatenate([(samples.red, samples.ir)[led] for samples in looks])


def _check_signal(front_end: FrontEnd, clock: Clock, probe: ProbeSettings) -> Iterator[Finding]:
    acquisition = Acquisition(front_end, clock, probe.swapped)
    nominal_hz = acquisition.rate_hz
    try:
        blocks = _watch(acquisition.read)
    finally:
        acquisition.close()
    steady = [block for block in blocks if not block.flags]
    trouble = _trouble(blocks, steady)
    finger = trouble or Finding("ok", "finger", "present, and within the range")
    if isinstance(front_end, Afe44xx) and finger.verdict != "FAIL":
        passed = f"{front_end.na_per_ma:.0f} nA/mA, to compare with sensor.empty_na_per_ma"
        finger = replace(finger, text=f"{finger.text}; the probe passes {passed}")
    yield finger
    if trouble:
        return
    yield (noise := _check_noise(steady))
    if not isinstance(front_end, Discrete):
        yield Finding("ok", "supply", "the chip regulates its LEDs' current")
    elif noise.verdict == "ok":
        as_wired = _light(steady)[:: -1 if probe.swapped else 1]
        yield check_supply(as_wired, nominal_hz, _noise_percent(steady))
    else:
        yield Finding("skip", "supply", "cannot be told from the noise")
    yield _check_rate(blocks, nominal_hz)
    yield _check_channels(blocks, probe)


def _watch(read: Callable[[], Block]) -> list[Block]:
    first = block = read()
    while block.flags and block.time_s - first.time_s < WAIT_FOR_FINGER_S:
        block = read()
    blocks = [block]
    while not block.flags and blocks[-1].time_s - block.time_s < WATCH_S:
        blocks.append(read())
    return blocks


def _trouble(blocks: list[Block], steady: list[Block]) -> Finding | None:
    if fault := next((block.fault for block in blocks if block.fault), None):
        return Finding("FAIL", "finger", fault)
    if len(steady) > 0.8 * len(blocks):
        return None
    if any(block.flags & Flag.NO_FINGER for block in blocks):
        return Finding("warn", "finger", "none stayed in the probe; put one in and try again")
    if any(block.flags & Flag.AMBIENT_OVERLOAD for block in blocks):
        return Finding("FAIL", "finger", "too much ambient light; shield the probe")
    cure = "put a finger in and keep still; if one was in, dim the LEDs with larger resistors"
    return Finding("FAIL", "finger", f"the signal is clipped; {cure}")


def _light(blocks: list[Block]) -> NDArray[np.float64]:
    return np.hstack([np.array([block.red, block.ir]) for block in blocks])


def _noise_percent(steady: list[Block]) -> float:
    spectra, _ = band_spectra(_light(steady), steady[-1].rate_hz, 1.0, QUIET_HZ)
    # Medians pass over steps and gaps. Of noise's power, the median is ln 2 times the mean.
    density = np.median(np.abs(spectra) ** 2, axis=(1, 2)).max() / math.log(2)
    return 100 * math.sqrt(density * PULSE_BAND_HZ)


def _check_noise(steady: list[Block]) -> Finding:
    if sum(not block.ir.size for block in steady) > MOST_JUMPY_BLOCKS:
        cure = "keep still, and look for a loose wire at the LEDs and the detector"
        return Finding("FAIL", "noise", f"the light jumps about; {cure}")
    percent = _noise_percent(steady)
    found = f"{percent:.3f} % of the light, up to {PULSE_BAND_HZ:.0f} Hz"
    if percent <= MOST_NOISE_PERCENT:
        return Finding("ok", "noise", found)
    cure = "shorten the detector's wires, decouple its supply, and shield it from lamps"
    return Finding("FAIL", "noise", f"{found}, would hide a weak pulse; {cure}")


def _check_rate(blocks: list[Block], nominal_hz: float) -> Finding:
    rate_hz = blocks[-1].rate_hz
    error = rate_hz / nominal_hz - 1
    # A change of gain, or a jump in the light, gives up samples on purpose.
    lost = sum(block.lost for block in blocks if block.ir.size and not block.flags)
    total = lost + sum(block.ir.size for block in blocks)
    found = f"{rate_hz:.2f} Hz, {100 * error:+.2f} % from nominal; {lost} of {total} samples lost"
    if abs(error) > MOST_RATE_ERROR:
        return Finding("FAIL", "rate", f"{found}; the chip is out of tolerance, so replace it")
    if lost > MOST_LOST * total:
        cure = "stop other programs, or use the service, which samples at real-time priority"
        if nominal_hz == FRAME_RATE_HZ:
            cure += "; or set sensor.frame_rate_hz = 70"
        return Finding("FAIL", "rate", f"{found}; {cure}")
    return Finding("ok", "rate", found)


def _check_channels(blocks: list[Block], probe: ProbeSettings) -> Finding:
    pipeline = Pipeline(Settings(), AlarmSettings())
    readings = [reading for block in blocks for reading, _ in pipeline.push(block)]
    ratios = [reading.ratio for reading in readings if reading.ratio is not None]
    if not ratios:
        text = "no steady pulse to tell red from infrared by; warm the hand and keep it still"
        return Finding("warn", "channels", text)
    ratio = median(ratios)
    if ratio < SWAPPED_RATIO:
        return Finding("ok", "channels", f"ratio {ratio:.2f}: red and infrared are not swapped")
    return Finding(
        "FAIL",
        "channels",
        f"ratio {ratio:.2f}: either SpO2 is truly very low, or red and infrared are swapped; "
        f"if the person is well, set probe.swapped = {str(not probe.swapped).lower()}",
    )
