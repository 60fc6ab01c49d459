"""The kernels give the right result whatever state numba and its cache are in."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dsp import kernel
from tests.dsp.pulse.signals import simulate

WITHOUT_NUMBA = """
import json, sys
sys.modules["numba"] = None
from tests.dsp.pulse.signals import simulate
readings = simulate(44, tapping=((36, 0), (37, 3)))
print(json.dumps([readings[35].resp_bpm, readings[-1].pulse_bpm, readings[-1].spo2]))
"""
PACKAGE = {
    "__init__.py": "",
    "constants.py": "FACTOR = 2",
    "helpers.py": "from .kernel import in_kernels\n@in_kernels\ndef offset():\n    return 0",
    "loop.py": """
from .constants import FACTOR
from .helpers import offset
from .kernel import kernel
@kernel
def scaled(x):
    return FACTOR * x + offset()
print(scaled(21))
""",
}


def python(*arguments, cwd=None, **environment):
    command, environment = [sys.executable, "-B", *arguments], os.environ | environment
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_without_numba_the_readings_are_the_same():
    readings = simulate(44, tapping=((36, 0), (37, 3)))
    expected = [readings[35].resp_bpm, readings[-1].pulse_bpm, readings[-1].spo2]
    assert all(expected)
    assert json.loads(python("-c", WITHOUT_NUMBA)) == pytest.approx(expected, rel=1e-4)


@pytest.fixture
def package(tmp_path):
    pytest.importorskip("numba")
    (folder := tmp_path / "package").mkdir()
    shutil.copy(kernel.__file__, folder)
    for name, text in PACKAGE.items():
        (folder / name).write_text(text)
    return folder


def run(package, before="", **environment):
    """The result, and whether anything had to be compiled and saved."""
    cache = package.parent / "cache"
    environment = {"NUMBA_CACHE_DIR": str(cache)} | environment

    def files():
        return {path: path.stat().st_mtime_ns for path in cache.rglob("*")}

    earlier = files()
    result = python("-c", f"{before}\nimport package.loop", cwd=package.parent, **environment)
    return int(result), files() != earlier


@pytest.mark.parametrize(
    ("name", "old", "new", "result"), [("constants", "2", "3", 63), ("helpers", "0", "1", 43)]
)
def test_a_change_in_another_file_renews_the_cache(package, name, old, new, result):
    assert run(package) == (42, True)
    (package / f"{name}.py").write_text(PACKAGE[f"{name}.py"].replace(old, new))
    assert run(package) == (result, True)
    assert run(package) == (result, False)


def test_a_cache_with_any_file_cut_short_is_rebuilt(package):
    run(package)
    files = [path for path in (package.parent / "cache").rglob("*") if path.is_file()]
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[:20])
        assert run(package) == (42, True)
    assert run(package) == (42, False)


@pytest.mark.parametrize("room", [0, 1000])
def test_it_starts_on_a_full_disk(package, room):
    full = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    assert run(package, full)[0] == 42
    assert run(package)[0] == 42


def test_it_starts_with_nowhere_to_cache(package):
    # A file where each folder should be stops root too, which permissions would not.
    (package / "__pycache__").touch()
    nowhere = str(Path(package, "loop.py", "cache"))
    assert run(package, NUMBA_CACHE_DIR=nowhere, XDG_CACHE_HOME=nowhere, HOME=nowhere) == (
        42,
        False,
    )
