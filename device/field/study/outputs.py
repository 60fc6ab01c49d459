"""The files that `compare`, `calibrate` and `study` write."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from device.errors import BadInput, require_extra
from device.files.safe import atomic_write, refuse_overwrite
from ui.agreement import Findings, Pairs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_plot(path: Path | None, other: Path | None = None) -> None:
    """Before the work, which may take a while. `other` is written too."""
    if path:
        if other and other.resolve() == path.resolve():
            raise BadInput("--plot and the other output name the same file; give each its own")
        if path.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise BadInput("--plot needs a name that ends in .png, .pdf or .svg")
        require_extra("field", "matplotlib")


def save_plot(figure: "Figure", path: Path, inputs: Iterable[Path]) -> None:
    from ui.plots.style import render

    save(render(figure, path.suffix[1:].lower()), path, inputs)


def write_report(
    found: Findings, pairs: Pairs, paths: Sequence[Path], inputs: Sequence[Path]
) -> str:
    """Gives its main figures as text."""
    from device.field.report import check_endings, save_report
    from ui.report.study import compose_study

    check_endings(paths)
    for path in paths:
        refuse_overwrite(path, inputs)
    report = compose_study(found, pairs)
    return f"{save_report(report, paths)}\n{report.caution}".strip()


def save(data: bytes, path: Path, inputs: Iterable[Path]) -> None:
    refuse_overwrite(path, inputs)
    with atomic_write(path) as file:
        file.write(data)
