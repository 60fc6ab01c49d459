"""Writing files without harm: never over an input, never half done, never a formula."""

import contextlib
import csv
import io
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from device.errors import BadInput, RunFailure

_FORMULA_STARTS = ("=", "+", "-", "@")


def refuse_overwrite(output: Path, inputs: Iterable[Path]) -> None:
    """Raise BadInput if `output` is one of `inputs`, by whatever path or link."""
    try:
        existing = output.stat()
    except OSError:
        return
    for path in inputs:
        with contextlib.suppress(OSError, ValueError):
            if os.path.samestat(existing, path.stat()):
                raise BadInput(f"writing {output} would overwrite an input; choose another place")


@contextlib.contextmanager
def atomic_write(path: Path, inputs: Iterable[Path] = ()) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole. Makes missing folders."""
    refuse_overwrite(path, inputs)
    draft, opened = None, False
    try:
        # A pipe or a device, such as /dev/stdout, is written to and not replaced.
        if path.is_file() or not path.exists():
            target = Path(os.path.realpath(path))
            target.parent.mkdir(parents=True, exist_ok=True)
            draft = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part")
        with (draft or path).open("wb") as file:
            opened = True
            yield file
        if draft:
            draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = "a file stands in its folder's place" if type(error) is FileExistsError else None
        message = f"cannot write {path}: {cause or error.strerror}; choose another place"
        raise (RunFailure if opened else BadInput)(message) from None
    finally:
        if draft and opened:
            draft.unlink(missing_ok=True)


def write_file(path: Path, content: Iterable[bytes], inputs: Iterable[Path] = ()) -> None:
    with atomic_write(path, inputs) as file:
        file.writelines(content)


@contextlib.contextmanager
def standard_output() -> Iterator[BinaryIO]:
    """For bytes. A full disk behind it is a RunFailure."""
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        with contextlib.suppress(OSError):  # or Python tries again, and complains, as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise RunFailure(f"cannot write the output: {error.strerror}; send it elsewhere") from None


def spreadsheet_text(text: str) -> str:
    """`text` for a CSV cell, with an apostrophe before what a spreadsheet would run."""
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky else text


def csv_row(cells: Iterable[object]) -> bytes:
    safe = (spreadsheet_text(printable(c)) if isinstance(c, str) else c for c in cells)
    csv.writer(text := io.StringIO(), lineterminator="\n").writerow(safe)
    return text.getvalue().encode()


def printable(text: str) -> str:
    """`text` for a terminal, with control characters spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
