"""The kernels run whatever state numba and its cache are in."""

import json
import os
import subprocess
import sys

import pytest

from tests.dsp.pulse.signals import simulate

TOUR = """
import json, sys
sys.modules["numba"] = None
from dsp.kernel import COMPILED
from tests.dsp.pulse.signals import simulate
last = simulate(24, tapping=((12, 0), (13, 3)))[-1]
print(json.dumps([COMPILED, last.status, last.pulse_bpm, last.spo2]))
"""
RUNTIME = """
import threading
from numba.core.runtime import rtsys
from device.service.warm_up import warm_up
warm_up(threading.Event())
print(rtsys._init)
"""
DOUBLE = """
from dsp.kernel import kernel
@kernel
def double(x):
    return 2 * x
print(double(21), sum(double.stats.cache_hits.values()))
"""


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_without_numba_the_readings_are_the_same():
    last = simulate(24, tapping=((12, 0), (13, 3)))[-1]
    expected = [False, "motion", pytest.approx(last.pulse_bpm), pytest.approx(last.spo2)]
    assert json.loads(python("-c", TOUR)) == expected


def test_cached_kernels_run_without_compiling_numbas_runtime():
    pytest.importorskip("numba")
    python("-c", RUNTIME)
    assert python("-c", RUNTIME) == "False"


@pytest.fixture
def script(tmp_path):
    pytest.importorskip("numba")
    (tmp_path / "double.py").write_text(DOUBLE)
    return tmp_path / "double.py"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_cache_is_rebuilt(script, suffix):
    cache = script.parent / "cache"
    assert python(script, NUMBA_CACHE_DIR=str(cache)) == "42 0"
    (file,) = cache.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert python(script, NUMBA_CACHE_DIR=str(cache)) == "42 0"
    assert python(script, NUMBA_CACHE_DIR=str(cache)) == "42 1"


def test_it_starts_with_nowhere_to_cache(script):
    # A file where each folder should be stops root too, which permissions would not.
    (script.parent / "__pycache__").touch()
    nowhere = str(script / "cache")
    assert python(script, NUMBA_CACHE_DIR=nowhere, XDG_CACHE_HOME=nowhere, HOME=nowhere) == "42 0"
