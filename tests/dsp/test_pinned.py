"""Features, beliefs and readings on stored minutes of the simulated finger, as they last were.

After a change that is meant to alter them, such as a new feature or new weights, store them anew:

    python -m tests.dsp.test_pinned
"""

from pathlib import Path

import numpy as np
import pytest

from drivers.mock.finger import record
from drivers.mock.scenarios import Scenario, between
from dsp import Oximeter
from dsp.breathing import features as breathing
from dsp.breathing.modulations import BeatTable
from dsp.breathing.rate import stretches_of
from dsp.pulse import features as pulse
from dsp.pulse import window
from dsp.resample import Resampler

PINNED = Path(__file__).with_name("pinned.npz")
RATE_HZ, DURATION_S = 50, 100
FINGERS = {
    "moving": Scenario(
        spo2=((50, 97), (80, 85)), tapping=between(45, 65, 3), shaking=between(75, 95, 2)
    ),
    "irregular": Scenario(pulse_bpm=95, ectopic=0.1, beating=between(85, 999, 0, 1)),
    "one_colour": Scenario(pulse_bpm=((30, 50), (70, 130)), resp_bpm=9),
}
READINGS = ("spo2", "pulse_bpm", "resp_bpm", "pi", "quality", "spo2_quality", "breath_regularity")
FEATURES_AT_S = (3, 42, 60, 84)  # the features of every second would make a large file


def observed(counts):
    oximeter, readings, seen = Oximeter(RATE_HZ), [], {}
    for second in np.split(counts, DURATION_S, axis=1):
        (reading,) = oximeter.push(*second)
        readings.append(reading)
        belief = oximeter.explain().belief
        now = {name: getattr(reading, name) for name in READINGS}
        now |= {"belief": belief.rates, "no_pulse": belief.no_pulse, "moving": belief.moving}
        now |= {"status": str(reading.status), "events": len(reading.events)}
        now |= {"beats_s": [beat.time_s for beat in reading.beats], "breaths_s": reading.breaths_s}
        for name, value in now.items():
            seen.setdefault(name, []).extend(np.ravel(np.nan if value is None else value))
    seen |= pulse_inputs(counts) | breathing_inputs(readings)
    return {name: np.ravel(values) for name, values in seen.items()}


def pulse_inputs(counts):
    seconds = Resampler(RATE_HZ, "light").push(counts.astype(float), False, None)
    rows, extractor = [second.rows for second in seconds], pulse.FeatureExtractor()
    each = (window.windows_of(x[None]) for x in window.Trail().windows(rows))
    inputs = [pulse.inputs_of(extractor.features(windows)) for windows in each]
    names = pulse.Inputs._fields
    return {f"pulse_{x}": [getattr(inputs[t - 1], x) for t in FEATURES_AT_S] for x in names}


def breathing_inputs(readings):
    stretches = stretches_of(BeatTable(), readings[: max(FEATURES_AT_S)])
    features, _ = breathing.FeatureExtractor().features(stretches, RATE_HZ)
    wanted = [stretch.now_s in FEATURES_AT_S for stretch in stretches]
    return {"breathing": breathing.FEATURES.inputs(features, len(stretches))[wanted]}


@pytest.mark.parametrize("finger", FINGERS)
def test_nothing_has_changed_beyond_rounding(finger):
    with np.load(PINNED) as file:
        pinned = {key.split(".")[1]: file[key] for key in file if key.startswith(f"{finger}.")}
    seen = observed(pinned.pop("counts"))
    assert seen.keys() == pinned.keys()
    assert seen.pop("status").tolist() == pinned["status"].tolist()
    for name, values in seen.items():
        np.testing.assert_allclose(values, pinned[name], rtol=1e-3, atol=2e-3, err_msg=name)


def store():
    arrays = {}
    for finger, scenario in FINGERS.items():
        red, ir = record(scenario, DURATION_S, RATE_HZ)
        counts = np.array([ir] if finger == "one_colour" else [ir, red]).round().astype(np.int32)
        for name, values in (observed(counts) | {"counts": counts}).items():
            small = values.dtype.kind == "f" and not name.endswith("_s")
            arrays[f"{finger}.{name}"] = values.astype(np.float16) if small else values
    np.savez_compressed(PINNED, **arrays)


if __name__ == "__main__":
    store()
