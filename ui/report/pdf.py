"""The report on A4 pages. Lengths are inches from the top left of a page."""

import io
import logging
import re
import warnings
from functools import cache
from itertools import accumulate
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import FancyBboxPatch
from matplotlib.textpath import text_to_path

from ui.plots import style
from ui.report.fonts import families_for
from ui.report.parts import WIDTH_IN, Area, Report, Section, Table

# It would tell of each font that has no bold face.
logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)

_PAGE_IN = (8.27, 11.69)
_MARGIN_IN, _BOTTOM_IN, _FOOTER_IN = 0.5, 10.95, 11.2
_HEADING_IN, _CAPTION_IN, _SECTION_GAP_IN, _COLUMN_GAP_IN = 0.28, 0.17, 0.2, 0.35
_TEXT_PT, _LINE_IN, _ROW_PADDING_IN = 7.5, 0.135, 0.055
_TILE_IN, _TILE_GAP_IN, _TILES_A_ROW = 0.72, 0.08, 5


@style.styled()
def to_pdf(report: Report) -> bytes:
    file = io.BytesIO()
    metadata = {"Title": f"{report.title}: {report.name}", "Creator": "oxipi"}
    fonts = rc_context({"font.family": families_for(repr(report))})
    with fonts, warnings.catch_warnings(), PdfPages(file, metadata=metadata) as pdf:
        warnings.filterwarnings("ignore", "Glyph")  # said once already, with its cure
        for page in lay_out(report):
            pdf.savefig(page)
    return file.getvalue()


def lay_out(report: Report) -> list[Figure]:
    pages = _Pages()
    _heading(pages, report)
    for section in report.sections:
        _section(pages, section)
    look = {"size": 7, "color": style.MUTED}
    for number, page in enumerate(pages.figures, 1):
        place = f"Page {number} of {len(pages.figures)}"
        marked = " · ".join(filter(None, (report.badge.upper(), place)))
        _text(page, _MARGIN_IN, _FOOTER_IN, report.footer, **look)
        _text(page, _MARGIN_IN + WIDTH_IN, _FOOTER_IN, marked, ha="right", **look)
    return pages.figures


class _Pages:
    def __init__(self) -> None:
        self.figures = [Figure(_PAGE_IN)]
        self.top = _MARGIN_IN

    @property
    def figure(self) -> Figure:
        return self.figures[-1]

    def make_room(self, height: float) -> None:
        if self.top + height > _BOTTOM_IN and self.top > _MARGIN_IN:
            self.figures.append(Figure(_PAGE_IN))
            self.top = _MARGIN_IN


def _heading(pages: _Pages, report: Report) -> None:
    figure, right = pages.figure, _MARGIN_IN + WIDTH_IN
    _text(figure, _MARGIN_IN, 0.75, report.title, size=19, weight="bold")
    if report.badge:
        frame = {"boxstyle": "round,pad=0.5", "facecolor": "none", "edgecolor": style.EVENT}
        look = {"size": 8, "weight": "bold", "color": style.EVENT, "ha": "right", "bbox": frame}
        _text(figure, right - 0.06, 0.7, report.badge.upper(), **look)
    _text(figure, _MARGIN_IN, 1.02, report.name[:90], size=9, weight="bold")
    _text(figure, _MARGIN_IN, 1.2, report.when, size=8.5, color=style.MUTED)
    tiles_top = 1.4
    for line in _wrap(report.caution, WIDTH_IN) if report.caution else []:
        _text(figure, _MARGIN_IN, tiles_top, line, color=style.ALARM)
        tiles_top += _LINE_IN
    pages.top = tiles_top
    width = (WIDTH_IN + _TILE_GAP_IN) / _TILES_A_ROW - _TILE_GAP_IN
    for i, headline in enumerate(report.headlines):
        row, column = divmod(i, _TILES_A_ROW)
        left = _MARGIN_IN + column * (width + _TILE_GAP_IN)
        top = tiles_top + row * (_TILE_IN + _TILE_GAP_IN)
        corner, shape = (left, _PAGE_IN[1] - top - _TILE_IN), "round,pad=0,rounding_size=0.07"
        tile = FancyBboxPatch(corner, width, _TILE_IN, shape, color=style.SHADE)
        tile.set_transform(figure.dpi_scale_trans)
        figure.add_artist(tile)
        value = f"{headline.value} {headline.unit}"
        _text(figure, left + 0.1, top + 0.18, headline.label, weight="bold")
        _text(figure, left + 0.1, top + 0.44, value, size=11.5, weight="bold")
        _text(figure, left + 0.1, top + 0.61, headline.detail, size=6, color=style.MUTED)
        pages.top = top + _TILE_IN + _SECTION_GAP_IN


def _section(pages: _Pages, section: Section) -> None:
    count = max(len(section.tables), 1)
    width = (WIDTH_IN - (count - 1) * _COLUMN_GAP_IN) / count
    tables = [(table, _wrapped(table, width)) for table in section.tables]
    chart_in = section.chart.height_in if section.chart else 0.0
    # A lone table may run over pages, so only its first rows must fit under the heading.
    kept = None if count > 1 else 8
    tables_in = max((sum(map(_row_height, rows[:kept])) for _, rows in tables), default=0.0)
    heads_in = _LINE_IN + _ROW_PADDING_IN
    pages.make_room(_HEADING_IN + _CAPTION_IN + chart_in + heads_in + tables_in)

    _text(pages.figure, _MARGIN_IN, pages.top + 0.16, section.title, size=11, weight="bold")
    _rule(pages.figure, _MARGIN_IN, pages.top + 0.23, WIDTH_IN, style.INK, 1.0)
    pages.top += _HEADING_IN
    if section.caption:
        _text(pages.figure, _MARGIN_IN, pages.top + 0.11, section.caption, color=style.MUTED)
        pages.top += _CAPTION_IN
    if section.chart:
        section.chart.draw(Area(pages.figure, _MARGIN_IN, pages.top))
    top = pages.top + chart_in
    ends = []
    for column, (table, rows) in enumerate(tables):
        pages.top = top
        _table(pages, table, rows, _MARGIN_IN + column * (width + _COLUMN_GAP_IN), width)
        ends.append(pages.top)
    pages.top = max(ends, default=top) + _SECTION_GAP_IN


Row = list[list[str]]  # the lines of each cell


def _wrapped(table: Table, width: float) -> list[Row]:
    """Only the last column of text, which may hold sentences, is wrapped."""
    last = table.text_columns - 1
    return [
        [
            _wrap(cell, table.shares[i] * width) if i == last else [cell]
            for i, cell in enumerate(row)
        ]
        for row in table.rows
    ]


def _wrap(text: str, width: float) -> list[str]:
    lines, used = [""], 0.0
    # A very long word is cut, so that each piece fits a line in the widest letters. Chinese and
    # Japanese have no spaces, and may break anywhere.
    for word in re.findall(r"[\u2e80-\u9fff] *|[^\s\u2e80-\u9fff]{1,40} *", text):
        word_in = sum(map(_width_in, word))
        if used + word_in > width:
            lines, used = [*lines, ""], 0.0
        lines[-1] += word
        used += word_in
    return lines


@cache
def _width_in(character: str) -> float:
    font = FontProperties(size=_TEXT_PT)
    return text_to_path.get_text_width_height_descent(character, font, ismath=False)[0] / 72


def _row_height(row: Row) -> float:
    return max(map(len, row)) * _LINE_IN + _ROW_PADDING_IN


def _table(pages: _Pages, table: Table, rows: list[Row], left: float, width: float) -> None:
    edges = [left + width * share for share in accumulate(table.shares, initial=0.0)]

    def draw(row: Row, **look: Any) -> None:
        for column, lines in enumerate(row):
            is_figure = column >= table.text_columns
            for i, line in enumerate(lines, 1):
                x, y = edges[column + is_figure], pages.top + i * _LINE_IN
                _text(pages.figure, x, y, line, ha="right" if is_figure else "left", **look)
        pages.top += _row_height(row)
        _rule(pages.figure, left, pages.top, width, style.GRID, 0.5)

    for number, row in enumerate(rows):
        pages.make_room(_row_height(row))
        if any(table.heads) and (number == 0 or pages.top == _MARGIN_IN):
            draw([[head] for head in table.heads], color=style.MUTED, weight="bold", size=7)
        draw(row)


def _text(figure: Figure, x: float, y: float, text: str, **look: Any) -> None:
    look.setdefault("size", _TEXT_PT)
    figure.text(x / _PAGE_IN[0], 1 - y / _PAGE_IN[1], text, **look)


def _rule(figure: Figure, x: float, y: float, width: float, colour: str, weight: float) -> None:
    across, level = [x / _PAGE_IN[0], (x + width) / _PAGE_IN[0]], 1 - y / _PAGE_IN[1]
    figure.add_artist(Line2D(across, [level, level], color=colour, linewidth=weight))
