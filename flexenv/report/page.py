"""Writing the report: one self-contained web page, Markdown tables and tracking plots."""

import re
from html import escape
from importlib.resources import files as package_files
from pathlib import Path

from ..files.atomic import replacing
from ..scoring.results import setting, tables
from ..scoring.results.markdown import markdown
from ..scoring.results.results import Results
from ..scoring.results.standings import Line
from ..scoring.results.store import Row
from . import episode, figures, scores
from .chart import tag


def write_report(results: Results, folder: Path) -> list[Path]:
    """Write `report.html`, `report.md` and a tracking plot for each task; return their paths."""
    summary = results.summary()
    body, plots = [_opening(summary), scores.trade_offs(summary)], {}
    for task, lines in summary["tasks"].items():
        body.append(_task(task, lines, summary["played"][task]))
        rows, optimum = _traced([row for row in results.rows if row["task"] == task], lines)
        if rows:
            body.append(episode.sections(rows, optimum))
            name = f"tracking-{re.sub(r'[^A-Za-z0-9-]', '_', task)}.png"
            plots[name] = figures.tracking(rows, optimum)
    body.append(tag("h2", "The columns") + _sentences([tables.LEGEND], "small"))
    body.append(tag("h2", "Settings and versions") + _record(summary))
    style = package_files(__package__).joinpath("page.css").read_text("utf-8")
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>flexenv benchmark</title><style>{style}</style></head>\n<body>\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )
    texts = {"report.html": page, "report.md": markdown(summary)}
    files = {name: text.encode(errors="replace") for name, text in texts.items()} | plots
    for name, content in files.items():
        with replacing(folder / name) as scratch:
            scratch.write_bytes(content)
    return [folder / name for name in files]


def _opening(summary: tables.Summary) -> str:
    narrow = (_overview(summary, tasks, "overview narrow") for tasks in tables.suites(summary))
    return (
        tag("h1", "flexenv benchmark")
        + _sentences([" ".join(setting.introduction(summary))])
        + _overview(summary, list(summary["tasks"]), "overview")
        + "".join(narrow)
        + _sentences([tables.key(summary), *tables.troubles(summary)], "small")
    )


def _overview(summary: tables.Summary, tasks: list[str], style: str) -> str:
    headings = ("<wbr>".join(map(escape, tables.words(task))) for task in tasks)
    links = (tag("a", text, href=f"#{task}") for task, text in zip(tasks, headings, strict=True))
    rows = []
    for policy, lines in tables.by_policy(summary, tasks).items():
        cells = (tag("td", escape(tables.score(ln)), data_mark=tables.mark(ln)) for ln in lines)
        knows = tag("td", escape(tables.knowledge(lines)))
        rows.append(tag("tr", tag("th", escape(policy)) + "".join(cells) + knows))
    return _table(["Policy", *links, "Must know"], rows, style)


def _task(task: str, lines: list[Line], played: Row) -> str:
    rows = []
    for line in lines:
        name, *cells = map(escape, tables.cells(line))
        labelled = zip(cells, tables.HEADERS[1:], strict=True)
        row = "".join(tag("td", cell, data_label=label) for cell, label in labelled)
        rows.append(tag("tr", tag("th", name) + row, class_=line["status"]))
    scored = scores.scored(lines)
    return (
        tag("h2", escape(tables.title(task, lines)), id=task)
        + _sentences([setting.fleet(played)], "small")
        + _table(list(tables.HEADERS), rows, "measures")
        + _sentences(tables.notes(lines), "small")
        + (scores.ranking(task, scored) if scored else "")
    )


def _traced(rows: list[Row], lines: list[Line]) -> tuple[list[Row], list[float] | None]:
    """One episode's traced rows in the table's order, and its optimum's trace if that was kept."""
    shown = next((row["episode"] for row in rows if "trace" in row), None)
    rows = [row for row in rows if row["episode"] == shown]
    traced = {row["policy"]: row for row in rows if "trace" in row}
    optimum = next((row["optimum_trace"] for row in rows if "optimum_trace" in row), None)
    return [traced[line["policy"]] for line in lines if line["policy"] in traced], optimum


def _record(summary: tables.Summary) -> str:
    rows = [
        tag("tr", tag("th", escape(name)) + tag("td", escape(value)))
        for name, value in setting.record(summary)
    ]
    return tag("table", tag("tbody", "".join(rows)), class_="record")


def _table(headers: list[str], rows: list[str], style: str) -> str:
    head = tag("thead", tag("tr", "".join(tag("th", header) for header in headers)))
    return tag("table", head + tag("tbody", "".join(rows)), class_=style)


def _sentences(texts: list[str], style: str = "") -> str:
    return "".join(tag("p", escape(text), class_=style) for text in texts)
