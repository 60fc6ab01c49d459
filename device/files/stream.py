"""A file or standard input as bytes, then as lines: unzipped, decoded and bounded."""

import gzip
import io
import os
import re
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from device.config.encoding import decoder_for
from device.errors import BadInput, cause_of
from device.files.safe import printable

STDIN = Path("-")
MAX_LINE_CHARS = 65_536
# A file's first lines may each hold all samples of a channel. Those are held in memory.
MAX_SIDEWAYS_BYTES, SIDEWAYS_LINES = 8_000_000, 16
_SAMPLES = re.compile(r"""(?:[-+.\deEna]{0,30}+[\s,;'"()\[\]]++)++[-+.\deEna]{0,30}""")
_CHUNK_BYTES = 65_536
_HEAD_BYTES = 256  # enough to tell the formats apart

Warn = Callable[[str], None]

_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\xfd7zXZ": "packed with xz; unpack it",
    b"BZh91AY": "packed with bzip2; unpack it",
    b"MATLAB ": "a MATLAB file; save it as CSV",
    b"SQLite format": "a database; `oxipi export` writes a stored recording as CSV",
}


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before whatever is found wrong with it."""
    try:
        yield
    except BadInput as error:
        raise BadInput(about(path, str(error))) from None
    except IsADirectoryError:
        raise BadInput(about(path, "this is a folder; name the files in it")) from None
    except OSError as error:
        raise BadInput(about(path, f"{error.strerror}; check the name and permissions")) from None


@contextmanager
def through_library(what: str) -> Iterator[None]:
    """A library raises whatever its parser does, and warns of things that we do not read."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except BadInput:
        raise
    except Exception as error:
        cause = cause_of(error)[:60]
        raise BadInput(f"this is no sound {what} ({cause}); save it as CSV") from None


def about(path: Path, message: str) -> str:
    return printable(f"{'standard input' if path == STDIN else path}: {message}")


def _is_binary(text: str) -> bool:
    """By its second half, since a board may start with garbage."""
    text = text[len(text) // 2 :].replace("\0", "")[:4096]
    controls, odd = re.findall(r"[\x01-\x08\x0e-\x1f]", text), re.findall(r"[^\s!-~]", text)
    if len(controls) > max(0.02 * len(text), 20) and len(set(controls)) > 6:
        return True
    return len(odd) > max(0.15 * len(text), 100) and sum(map(str.isdigit, text)) < 0.08 * len(text)


class _Rewound(io.RawIOBase):
    """Gives back the bytes that were read to see what a stream holds: a pipe cannot seek."""

    def __init__(self, file: io.BufferedIOBase) -> None:
        self._file = file
        self.head = self._unread = file.read(_HEAD_BYTES)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "memoryview | bytearray") -> int:  # type: ignore[override]
        data = self._unread[: len(buffer)] or self._file.read1(len(buffer))
        self._unread = self._unread[len(data) :]
        buffer[: len(data)] = data
        return len(data)


class Stream:
    """Use it within `naming`. The file is closed when the last reference to this goes."""

    _file: io.BufferedReader | None = None

    def __init__(self, path: Path) -> None:
        with self._unzipping():
            if path == STDIN and (sys.stdin is None or sys.stdin.isatty()):
                raise BadInput("nothing is piped in; name a file instead")
            self._file = path.open("rb") if path != STDIN else open(0, "rb", closefd=False)  # noqa: SIM115
            self._size = os.fstat(self._file.fileno()).st_size if self._file.seekable() else 0
            raw = _Rewound(self._file)
            if raw.head.startswith(b"\x1f\x8b"):
                raw = _Rewound(gzip.GzipFile(fileobj=io.BufferedReader(raw)))
        self.head = raw.head
        self._bytes = io.BufferedReader(raw)

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def share_read(self) -> float | None:
        """From 0 to 1, or None for a pipe."""
        return self._file.tell() / self._size if self._file and self._size else None

    def read(self, size: int) -> bytes:
        with self._unzipping():
            return self._bytes.read(size)

    def whole(self, limit_bytes: int) -> io.BytesIO:
        """For a format that cannot be streamed."""
        if len(data := self.read(limit_bytes + 1)) > limit_bytes:
            raise BadInput(f"it is over the limit of {limit_bytes >> 20} MiB; save it as CSV")
        return io.BytesIO(data)

    def lines(self) -> Iterator[list[str]]:
        """Lists of lines without their ends, as soon as they arrive."""
        for magic, what in _NOT_TEXT.items():
            if self.head.startswith(magic):
                raise BadInput(f"this is {what}")
        decoder, rest, count, size = decoder_for(self.head), "", 0, 0
        while True:
            with self._unzipping():
                data = self._bytes.read1(_CHUNK_BYTES)
            size += len(data)
            text = rest + decoder.decode(data, not data)
            if size <= _CHUNK_BYTES + _HEAD_BYTES and _is_binary(text):
                raise BadInput("this is binary data of no known format; save it as CSV or EDF")
            held = "\r" if data and text.endswith("\r") else ""  # its \n may follow
            if "\r" in text:
                text = text.removesuffix(held).replace("\r\r\n", "\n").replace("\r\n", "\n")
            lines = text.replace("\r", "\n").split("\n")
            if len(lines[0]) > MAX_LINE_CHARS:  # no later one can be longer than a chunk
                sideways = count < SIDEWAYS_LINES and _SAMPLES.fullmatch(lines[0], 200, 4000)
                if not sideways or size > MAX_SIDEWAYS_BYTES:
                    limit = f"{MAX_LINE_CHARS} characters"
                    raise BadInput(
                        f"line {count + 1} is longer than the limit of "
                        f"{'8 MB for samples along a line' if sideways else limit}; "
                        "save the recording as text with one sample a line"
                    )
            rest = lines.pop() + held if data else ""
            count += len(lines)
            # A serial port leaves NULs, and joined files leave a byte-order mark each.
            if "\0" in text or "\ufeff" in text:
                lines = [line.replace("\0", "").replace("\ufeff", "") for line in lines]
            yield lines
            if not data:
                return

    @contextmanager
    def _unzipping(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise BadInput(
                "the gzip data is damaged or cut short; zcat recovers what comes before the damage"
            ) from None
