"""What a report is made of. The page and the PDF lay out the same parts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ui.report.words import Headline, printable

# A4 less its margins.
WIDTH_IN = 7.27


@dataclass(frozen=True)
class Area:
    """Where a chart goes. Lengths are inches from the top left."""

    figure: Figure
    left: float = 0.0
    top: float = 0.0

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        across, down = self.figure.get_size_inches()
        bottom = 1 - (self.top + top + height) / down
        box = ((self.left + left) / across, bottom, width / across, height / down)
        axes = self.figure.add_axes(box)
        axes.tick_params(labelsize=7, length=2, pad=2)
        return axes


@dataclass(frozen=True)
class Chart:
    height_in: float
    draw: Callable[[Area], None]


@dataclass(frozen=True)
class Table:
    heads: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    # The share of the width that each column takes; equal if there are none.
    widths: tuple[float, ...] = ()
    text_columns: int = 1  # these are set to the left, and the rest, being figures, to the right

    @property
    def shares(self) -> list[float]:
        widths = self.widths or (1.0,) * len(self.heads)
        return [width / sum(widths) for width in widths]


def glossary(texts: Mapping[str, str]) -> Table:
    """Names, each with its sentences."""
    return Table(("", ""), [(name, printable(text)) for name, text in texts.items()], (1, 5), 2)


@dataclass(frozen=True)
class Section:
    title: str
    caption: str = ""
    chart: Chart | None = None
    tables: tuple[Table, ...] = ()  # side by side


@dataclass(frozen=True)
class Report:
    title: str
    name: str
    when: str
    badge: str
    caution: str
    headlines: list[Headline]
    sections: list[Section]
    footer: str
