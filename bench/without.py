"""The `oxipi` command with one method switched off, to measure what that method adds.

python -m bench.without METHOD analyze FILE... --out-dir DIR
"""

import sys
from functools import partial
from unittest.mock import patch

from device.cli import main as oxipi
from dsp import oximeter
from dsp.breathing import MODULATIONS, Breathing
from dsp.pulse import estimator, features, ratio, saturation, sine


def blanked(method):
    """The network's inputs with this method's at zero, which is near their mean in training."""

    def inputs_of(values):
        inputs = features.inputs_of(values)
        inputs.per_rate[:, features.PER_RATE.methods == method] = 0
        inputs.overall[:, features.OVERALL.methods == method] = 0
        inputs.peaks[:, 1] *= method != "colours"
        return inputs

    return inputs_of


def ratio_at_the_peak(_self, spectra, bpm):
    ir, red = spectra[:, round(bpm)]
    return abs(red / ir), 0.0, 1.0


def fits_by_regression(ir, red, bpm):
    return sine.harmonics(ir, ir * sine.regression(ir, red)[1], bpm)


# What stands in for each method.
METHODS = {name: (estimator, "inputs_of", blanked(name)) for name in features.PER_RATE.methods}
METHODS |= {
    "ratio-belief": (ratio.RatioTracker, "update", ratio_at_the_peak),
    "sine-ratio": (saturation, "harmonics", fits_by_regression),
}
METHODS |= {f"all-but-{x}": (oximeter, "Breathing", partial(Breathing, [x])) for x in MODULATIONS}


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in METHODS:
        sys.exit(f"name the method to switch off: {', '.join(METHODS)}")
    patch.object(*METHODS[sys.argv.pop(1)]).start()
    oxipi()


if __name__ == "__main__":
    main()
