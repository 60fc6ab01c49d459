"""The report as one page that needs no other file, no network and no script."""

from base64 import b64encode
from html import escape
from importlib.resources import files

from matplotlib.figure import Figure

from ui.plots import style
from ui.report.parts import WIDTH_IN, Area, Report, Section, Table
from ui.report.words import Headline

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


@style.styled()
def to_html(report: Report) -> bytes:
    badge = f'<p class="badge">{escape(report.badge)}</p>' if report.badge else ""
    caution = f'<p class="caution">{escape(report.caution)}</p>' if report.caution else ""
    sections = "\n".join(map(_section, report.sections))
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escape(report.title)} · {escape(report.name)}</title>
<style>
{files("ui.report").joinpath("report.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<header>
<h1>{escape(report.title)}</h1>{badge}
<p><b><bdi>{escape(report.name)}</bdi></b><br>{escape(report.when)}</p>
</header>
<main>{caution}
<dl>
{"".join(map(_headline, report.headlines))}</dl>
{sections}
</main>
<footer>{escape(report.footer)}</footer>
</body>
</html>
""".encode()


def _headline(figure: Headline) -> str:
    return (
        f"<div><dt>{escape(figure.label)}</dt>"
        f"<dd><b>{escape(figure.value)}</b> {escape(figure.unit)}</dd>"
        f"<dd><small>{escape(figure.detail)}</small></dd></div>\n"
    )


def _section(section: Section) -> str:
    parts = [f"<h2>{escape(section.title)}</h2>"]
    if section.caption:
        parts.append(f"<p>{escape(section.caption)}</p>")
    if section.chart:
        figure = Figure((WIDTH_IN, section.chart.height_in))
        section.chart.draw(Area(figure))
        source = f"data:image/svg+xml;base64,{b64encode(style.render(figure, 'svg')).decode()}"
        parts.append(f'<figure><img alt="{escape(section.title)}" src="{source}"></figure>')
    if section.tables:
        parts.append(f'<div class="tables">{"".join(map(_table, section.tables))}</div>')
    return "\n".join(["<section>", *parts, "</section>"])


def _table(table: Table) -> str:
    def row(tag: str, cells: tuple[str, ...]) -> str:
        kinds = ["text" if i < table.text_columns else "figure" for i in range(len(cells))]
        made = (
            f'<{tag} class="{k}">{escape(c)}</{tag}>' for k, c in zip(kinds, cells, strict=True)
        )
        return f"<tr>{''.join(made)}</tr>\n"

    columns = "".join(f'<col style="width: {share:.0%}">' for share in table.shares)
    head = f"<thead>{row('th', table.heads)}</thead>" if any(table.heads) else ""
    body = "".join(row("td", cells) for cells in table.rows)
    # A wide table scrolls, and the keyboard must reach it for that.
    return f'<div tabindex="0"><table>{columns}{head}<tbody>\n{body}</tbody></table></div>'
