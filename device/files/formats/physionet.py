"""PhysioNet's WFDB records, through the wfdb package."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from device.errors import BadInput, require_extra
from device.files.axes import find_axes
from device.files.channels import ReadOptions, Samples, choose_channels, require_rate
from dsp.reading import Signal

_BATCH_SAMPLES = 1 << 17
_MAX_UNCOUNTED = 4 << 20  # bytes, which take twenty times as many in memory


def header_of(path: Path) -> Path | None:
    """The header of the record that `path` names: itself, its signal file or its bare name."""
    if path.suffix == ".hea":
        return path
    if path.name and (path.suffix in (".dat", ".mat") or not path.exists()):
        header = path.with_suffix(".hea") if path.exists() else Path(f"{path}.hea")
        return header if header.is_file() else None
    return None


def record_files(header: Path) -> list[Path]:
    return [header, *(header.with_suffix(suffix) for suffix in (".dat", ".mat"))]


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        name = Path(error.filename or "a file").name
        raise BadInput(f"cannot read {name}; keep all files of a WFDB record together") from None
    except Exception as error:  # wfdb raises plain Exception, too
        raise BadInput(f"the WFDB record is damaged ({str(error)[:80]}); copy it again") from None


def read_wfdb(path: Path, options: ReadOptions) -> Samples:
    require_extra("field", "wfdb")
    import wfdb

    # Absolute, so that wfdb cannot take it for an address.
    record = str(path.absolute().with_suffix(""))
    with _reading():
        header = wfdb.rdheader(record, rd_segments=True)
        names = [name or "" for name in header.sig_name]
    channels = choose_channels(names, range(len(names)), options)
    require_rate(header.fs, "give a record with a pulse waveform")
    axes = find_axes(names, [channel.column for channel in channels])
    columns, length, done = [channel.column for channel in channels + axes], header.sig_len, 0

    files = {path.parent / name for name in getattr(header, "file_name", None) or ()}
    if not length and sum(file.stat().st_size for file in files if file.exists()) > _MAX_UNCOUNTED:
        raise BadInput(
            f"without a count of samples, a WFDB record has a limit of {_MAX_UNCOUNTED >> 20} MiB; "
            "add the count to the header's first line, after the rate"
        )

    def rows() -> Iterator[Signal]:
        nonlocal done
        # A header need not state the length, and wfdb can then only read the whole.
        for done in range(0, length or 1, _BATCH_SAMPLES):
            end = min(done + _BATCH_SAMPLES, length) if length else None
            with _reading():
                signal = wfdb.rdrecord(record, done, end, columns).p_signal
            yield np.array(signal, dtype=float)

    return Samples(
        channels,
        rows(),
        lambda: done / length if length else None,
        rate_hz=float(header.fs),
        start=header.base_datetime,
        axes=axes,
    )
