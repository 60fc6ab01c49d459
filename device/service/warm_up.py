"""Loading the compiled kernels before the first sample, so that none has to wait for them."""

import gc
import logging
import sys
import threading

from drivers.mock.finger import record
from drivers.mock.scenarios import Scenario, between
from dsp import Oximeter
from dsp.kernel import COMPILED

log = logging.getLogger(__name__)

# Scenario, seconds, and whether there is red. Between them they reach every kernel: at rest,
# following a pulse through movement, and searching for one.
_EXERCISES = (
    (Scenario(tapping=between(35, 60, 3)), 50, True),
    (Scenario(tapping=3), 14, True),
    (Scenario(tapping=3), 14, False),
)
_RATE_HZ = 100
_BLAS = "scipy.linalg.cython_blas"
# Loading cached kernels is quicker than this; compiling them is not.
_NOTICE_AFTER_S = 6.0


def warm_up(stop: threading.Event) -> None:
    if not COMPILED:
        return
    notice = threading.Timer(
        _NOTICE_AFTER_S, log.warning, ["compiling the signal processing; later starts are quick"]
    )
    notice.start()
    # numba loads scipy's linear algebra if it can, which costs 15 MB, and no kernel uses it.
    sys.modules.setdefault(_BLAS, None)  # type: ignore[arg-type]
    try:
        for scenario, duration_s, has_red in _EXERCISES:
            oximeter = Oximeter(_RATE_HZ)
            red, ir = record(scenario, duration_s, _RATE_HZ)
            for start in range(0, ir.size, _RATE_HZ):
                if stop.is_set():
                    return
                second = slice(start, start + _RATE_HZ)
                oximeter.push(ir[second], red[second] if has_red else None)
        gc.freeze()  # what numba has loaded lasts, and each full collection would walk through it
    finally:
        notice.cancel()
        if sys.modules.get(_BLAS) is None:
            sys.modules.pop(_BLAS, None)
