"""What the commands log, as Python warnings."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_said: ContextVar[list[str]] = ContextVar("said")  # each thread has its own


class InputWarning(UserWarning):
    """Something in the input was guessed, left out or doubted."""


class _Collector(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _said.get([]).append(record.getMessage())


logging.getLogger("device").addHandler(_Collector(logging.WARNING))


@contextmanager
def warning() -> Iterator[None]:
    """They come at the end, so that one made an error cannot pass for a damaged file."""
    said: list[str] = []
    token = _said.set(said)
    try:
        yield
    finally:
        _said.reset(token)
        for message in said:
            warnings.warn(message, InputWarning, stacklevel=4)
