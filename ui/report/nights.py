"""The report of many nights: how the main figures go from one to the next."""

import math
from collections.abc import Sequence
from datetime import date
from statistics import median

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ui.plots import style
from ui.report import table, words
from ui.report.compare import MEASURES, Groups, Measure, trend, values_of
from ui.report.content import method_section
from ui.report.night import Entry
from ui.report.parts import WIDTH_IN, Area, Chart, Report, Section, Table

_LEFT_IN, _RIGHT_IN, _TITLE_IN, _LANE_IN, _AXIS_IN = 0.5, 0.3, 0.3, 0.72, 0.3
_MIXED = "Caution: these figures mix several people or monitors. For one person, give --person."
_OF_ONE_NIGHT = ("Shown", "Perfusion index", "Alarms", "Events")
_COLOURS = (style.SPO2, style.ALARM, style.SPO2, style.PULSE, style.EVENT, style.PULSE)


def compose_nights(
    entries: Sequence[Entry], methods: dict[str, str], groups: Groups | None = None
) -> Report:
    drawn = trend(entries)
    lanes = [lane for lane in MEASURES if values_of(lane, drawn)]
    caption = "Simulated nights are only listed, as are short ones." * (len(drawn) < len(entries))
    sections = [Section("Night to night", caption, night_chart(drawn, lanes))] if lanes else []
    if groups:
        sides = Table(("", *groups.names), groups.rows)
        sections.insert(0, Section("Side by side", groups.caption, tables=(sides,)))
    widths = (1.2, 1.2, 1.3, 0.7, 0.9, 1.3, 0.7, 0.7, 0.9, 0.7, 0.7)
    listed = Table(table.HEADS, [table.cells(entry) for entry in entries], widths, text_columns=2)
    caption = "SpO₂ and pulse are means. ODI, burden and pulse rises are per hour."
    if len({entry.figures.short_average_share > 0 for entry in drawn}) > 1:
        caption += " Nights without raw samples show fewer dips."
    sections.append(Section("Nights", caption, tables=(listed,)))
    sections.append(method_section({k: v for k, v in methods.items() if k not in _OF_ONE_NIGHT}))
    badges = {words.SOURCE_BADGES.get(entry.source, "") for entry in entries}
    names = sorted({entry.person or entry.node for entry in entries} - {""})
    usable = words.duration(median(entry.figures.usable_s for entry in drawn))
    mixed = len({entry.person or entry.node for entry in drawn} - {""}) > 1
    return Report(
        title="Oximetry, night to night",
        name=words.printable(" · ".join((*names, words.plural(len(entries), "night")))),
        when=_dates(entries),
        badge=max(badges) if len(badges) == 1 else f"Partly {max(badges).lower()}",
        caution=_MIXED * mixed,
        headlines=[
            words.Headline("Usable time", usable, detail="median night"),
            *(_headline(lane, drawn, groups) for lane in lanes),
        ],
        sections=sections,
        footer=words.FOOTER,
    )


def _dates(entries: Sequence[Entry]) -> str:
    days = sorted(words.evening_of(entry.start) for entry in entries if entry.start)
    if not days:
        return "Without dates"
    undated = f", and {len(entries) - len(days)} without a date" * (len(days) < len(entries))
    return f"{days[0]:%a %d %b %Y} to {days[-1]:%a %d %b %Y}{undated}"


def _headline(lane: Measure, entries: Sequence[Entry], groups: Groups | None) -> words.Headline:
    if groups:  # one median would describe neither group
        both = (values_of(lane, group) for group in (groups.before, groups.after))
        before, after = (words.number(median(values) if values else None) for values in both)
        return words.Headline(lane.name, f"{before} to {after}", "", f"{lane.unit}, the two groups")
    values = values_of(lane, entries)
    detail = f"median; {min(values):.1f} to {max(values):.1f}"
    return words.Headline(lane.name, f"{median(values):.1f}", lane.unit, detail)


def night_chart(entries: Sequence[Entry], lanes: Sequence[Measure]) -> Chart:
    """By the calendar, so that a night off shows. Without dates, in the order given."""
    days = [words.evening_of(entry.start).toordinal() for entry in entries if entry.start]
    dated = len(days) == len(entries)
    days = days if dated else list(range(len(entries)))
    # Wearings of one date share its width.
    widths = [0.8 / days.count(day) for day in days]
    places = [day - 0.4 + (days[:i].count(day) + 0.5) * widths[i] for i, day in enumerate(days)]
    ticks = range(min(days), max(days) + 1, math.ceil((max(days) - min(days) + 1) / 9))
    labels = [
        f"{date.fromordinal(t):%d %b}" if dated else table.cells(entries[t])[0] for t in ticks
    ]

    def draw(area: Area) -> None:
        for row, lane in enumerate(lanes):
            top = _TITLE_IN + row * (_TITLE_IN + _LANE_IN)
            axes = area.axes(_LEFT_IN, top, WIDTH_IN - _LEFT_IN - _RIGHT_IN, _LANE_IN)
            values = [lane.value(entry.figures) for entry in entries]
            _draw(axes, lane, places, widths, [math.nan if v is None else v for v in values])
            axes.set_xlim(min(days) - 0.7, max(days) + 0.7)
            axes.set_xticks(ticks, labels, parse_math=False)
            axes.tick_params(labelbottom=lane is lanes[-1])

    return Chart(len(lanes) * (_TITLE_IN + _LANE_IN) + _AXIS_IN, draw)


def _draw(axes: Axes, lane: Measure, x: list[float], widths: list[float], y: list[float]) -> None:
    colour = _COLOURS[MEASURES.index(lane)]
    shown = [*lane.least, *filter(math.isfinite, y)]
    margin = 0.08 * (max(shown) - min(shown))
    if lane.least[0]:
        axes.plot(x, y, "o", color=colour, markersize=3.5 if len(x) < 60 else 1.8)
    else:
        # The edge tells a night with none from a night off.
        axes.bar(x, y, widths, color=colour, edgecolor=colour, linewidth=0.6, clip_on=False)
    axes.set_ylim(max(min(shown) - margin, 0), max(shown) + margin)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.grid(False, axis="x")
    axes.set_title(f"{lane.name}, {lane.unit}", color=colour, size=8, pad=4)
