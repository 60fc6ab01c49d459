"""One source for each hot loop: compiled and cached by numba where it exists, else plain Python.

Prefer numpy. A kernel is for a search, a recurrence or a running sum. Write it with numbers and
indices, because an array expression takes many times as long to compile.
"""

import hashlib
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

try:
    import numba
    from numba.extending import register_jitable
except ImportError:
    COMPILED = False
else:
    COMPILED = not numba.config.DISABLE_JIT

# Division by zero gives infinity, as in numpy. Sums may be reordered, and NaN keeps its meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call from Python."""
    if not COMPILED:
        return function
    compiled = _cached(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except Exception:  # a cache file cut short by a power failure can raise anything
            compiled = _cached(function, damaged=True)
        try:
            return compiled(*arguments)
        except OSError:  # the disk is full
            compiled = numba.njit(function, **_OPTIONS)
        return compiled(*arguments)

    return cast(Function, call)


def in_kernels(function: Function) -> Function:
    """Compile `function` into the kernels that call it. Called from Python, it stays Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function)) if COMPILED else function


def cache_folder() -> Path | None:
    """Where the compiled kernels of this folder are kept, if anywhere is writable."""
    try:
        return Path(numba.njit(kernel, cache=True).stats.cache_path)
    except RuntimeError:
        return None


def _cached(function: Callable[..., Any], damaged: bool = False) -> Any:
    """numba notices a change only in a kernel's own file, but compiles in constants and helpers
    from others. So a stamp beside each cached kernel names the state of the whole package."""
    try:
        compiled = numba.njit(function, cache=True, **_OPTIONS)
        stamp = Path(compiled.stats.cache_path, f"{function.__module__}.{function.__name__}.stamp")
        if damaged or not stamp.exists() or stamp.read_bytes() != _source_digest():
            compiled.recompile()  # this empties its cache
            stamp.write_bytes(_source_digest())
    except (RuntimeError, OSError):  # no folder is writable, or the disk is full
        return numba.njit(function, **_OPTIONS)
    return compiled


@cache
def _source_digest() -> bytes:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()
