"""The file that `--plot` names."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from device.errors import BadInput, require_extra
from device.files.safe import write_file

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

    write_file(path, [render(figure, path.suffix[1:].lower())], inputs)
