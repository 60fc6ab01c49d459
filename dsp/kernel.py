"""One source for each hot loop: compiled and cached by numba where it exists, else plain Python.

A kernel makes no arrays; its caller hands it room to work in. That leaves out numba's own runtime,
which numba would compile at every start, at a cost of 30 MB. Kernels are plain loops, because an
array expression takes many times as long to compile. numba renews a cached kernel only when the
kernel's own file changes, so a kernel reads no tunable constant or code from another file.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

try:
    import numba
    from numba.core.caching import FunctionCache
    from numba.extending import register_jitable
except ImportError:
    COMPILED = False
else:
    COMPILED = not numba.config.DISABLE_JIT

    class _ForgivingCache(FunctionCache):  # type: ignore[misc]
        """A cache cut short by a power failure, or on a full disk, costs only a compilation."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            # numba's own method first imports the whole compiler, and scipy.linalg with it.
            try:
                return self._load_overload(signature, context)
            except Exception:  # unpickling a damaged file can raise anything
                with contextlib.suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with contextlib.suppress(Exception):
                super().save_overload(signature, compiled)


_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},  # sums may be reordered; NaN keeps its meaning
    "_nrt": False,
    # These only save time in compiling: no kernel is passed as a value or holds array expressions.
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call."""
    if not COMPILED:
        return function
    compiled = numba.njit(function, **_OPTIONS)
    with contextlib.suppress(RuntimeError):  # raised when no cache folder is writable
        compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


def in_kernels(function: Function) -> Function:
    """Compile `function` into the kernels that call it. Called from Python, it stays Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function)) if COMPILED else function


@in_kernels
def times(a: complex, b: complex) -> complex:
    """numba's own product also handles infinities, which makes it slow to compile and to run."""
    return complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)
