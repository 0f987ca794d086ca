"""The report as one self-contained web page."""

import re
from collections.abc import Iterable
from html import escape
from importlib.resources import files as package_files

from ..scoring.results.standings import Line
from ..scoring.results.store import Row
from ..scoring.results.summary import Summary
from ..scoring.results.text import measures, setting
from ..scoring.results.text.overview import BEST, TIED, Overview, marks, score
from .drawing import saved
from .figures import Drawn


def page(summary: Summary, figures: list[Drawn]) -> str:
    """The main table, each task's table and figures, and the run's record."""
    overview = Overview.of(summary)
    body = [
        _tag("h1", "flexenv benchmark"),
        _sentences([setting.introduction(summary)]),
        _overview(overview),
        _sentences([overview.key(), *overview.remarks()], "small"),
        _panels(each for each in figures if each.task is None),
    ]
    for task, lines in summary["tasks"].items():
        own = [each for each in figures if each.task == task]
        body.append(_task(task, lines, summary["played"][task], own))
    record = (_row([_tag("td", escape(value))], name) for name, value in setting.record(summary))
    body.append(_tag("h2", "The columns") + _sentences([measures.LEGEND], "small"))
    body.append(_tag("h2", "Settings and versions") + _table([], record, "record"))
    style = package_files(__package__).joinpath("page.css").read_text("utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>flexenv benchmark</title><style>{style}</style></head>\n<body>\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )


def _overview(overview: Overview) -> str:
    headings = [*map(escape, overview.headings)]
    if not overview.summary["sweep"]:
        pairs = zip(overview.tasks, headings, strict=True)
        headings = [_tag("a", text, href=f"#{task}") for task, text in pairs]
    rows = []
    for name, row in zip(overview.names, overview.rows, strict=True):
        cells = [*map(_score, row.cells), _tag("td", escape(measures.knowledge(row.lines)))]
        rows.append(_row(cells, name))
    table = _table([escape(overview.corner), *headings, "Must know"], rows, "overview")
    return _tag("div", table, class_="scrolls")


def _score(line: Line | None) -> str:
    style = {BEST: "best", TIED: "tied"}.get(marks(line)[:1], "")
    return _tag("td", escape(score(line)) + _tag("span", marks(line)), class_=style)


def _task(task: str, lines: list[Line], played: Row, figures: list[Drawn]) -> str:
    headers, *cells = measures.table(lines)
    rows = []
    for line, (name, *texts) in zip(lines, cells, strict=True):
        parts = (re.sub(r" (\[.*\])$", r" <small>\1</small>", escape(text)) for text in texts)
        labelled = zip(parts, headers[1:], strict=True)
        row = [_tag("td", part, data_label=label) for part, label in labelled]
        rows.append(_row(row, name, line["status"]))
    closer = [each for each in figures if each.name.startswith(("device-", "loads-"))]
    details = _tag("details", _tag("summary", "What the loads did") + _panels(closer))
    return (
        _tag("h2", escape(measures.title(task, lines)), id=task)
        + _sentences([setting.fleet(played)], "small")
        + _table(headers, rows, "measures")
        + _sentences(measures.notes(lines), "small")
        + _panels(each for each in figures if each not in closer)
        + details * bool(closer)
    )


def _panels(figures: Iterable[Drawn]) -> str:
    panels = (_tag("figure", _inline(each), id=each.name) for each in figures)
    return _tag("div", "".join(panels), class_="panels")


def _inline(drawn: Drawn) -> str:
    """A figure's SVG without its preamble, its groups' ids, or digits that no screen can show."""
    svg = saved(drawn.figure, "svg").decode(errors="replace")
    svg = re.sub(r"<metadata>.*?</style>", "<defs>", svg[svg.index("<svg") :], count=1, flags=re.S)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)

    def shortened(element: re.Match[str]) -> str:
        return re.sub(r"(\.\d\d)\d+", r"\1", element[0].replace(" \nL ", " "))

    return re.sub("<(?:path|use) [^>]*>", shortened, svg)


def _row(cells: list[str], name: str, style: str = "") -> str:
    return _tag("tr", _tag("th", escape(name)) + "".join(cells), class_=style)


def _table(headers: list[str], rows: Iterable[str], style: str) -> str:
    head = _tag("thead", _tag("tr", "".join(_tag("th", header) for header in headers)))
    return _tag("table", head * bool(headers) + _tag("tbody", "".join(rows)), class_=style)


def _sentences(texts: list[str], style: str = "") -> str:
    return "".join(_tag("p", escape(text), class_=style) for text in texts)


def _tag(name: str, content: str, **attributes: str) -> str:
    """An element around `content`, which is markup. Attributes are escaped."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
        if value
    )
    return f"<{name}{pairs}>{content}</{name}>"
