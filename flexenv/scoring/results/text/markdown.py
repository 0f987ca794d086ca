"""A summary in Markdown."""

import re

from ..standings import Line
from ..summary import Summary
from . import measures, setting
from .overview import BEST, Overview, interval, marks, score


def document(summary: Summary) -> str:
    """What was run, the main table, and then each task's own."""
    blocks = [_literal(setting.introduction(summary)), overview_table(Overview.of(summary))]
    for task, lines in summary["tasks"].items():
        blocks.append(f"### {_literal(measures.title(task, lines))}")
        blocks.append(_table([[*map(_literal, row)] for row in measures.table(lines)]))
        blocks += map(_literal, measures.notes(lines))
    return "\n\n".join([*blocks, _literal(measures.LEGEND)]) + "\n"


def overview_table(overview: Overview, intervals: bool = False) -> str:
    """The main table, with its key and remarks."""

    def cell(line: Line | None) -> str:
        text = f"**{score(line)}**" if BEST in marks(line) else score(line)
        parts = [text, *marks(line).replace(BEST, ""), interval(line) * intervals]
        return " ".join(filter(None, parts))

    rows = [[*map(_literal, [overview.corner, *overview.headings, "Must know"])]]
    for name, row in zip(overview.names, overview.rows, strict=True):
        knows = measures.knowledge(row.lines)
        rows.append([_literal(name), *map(cell, row.cells), _literal(knows)])
    return "\n\n".join([_table(rows), *map(_literal, [overview.key("Bold:"), *overview.remarks()])])


def _table(rows: list[list[str]]) -> str:
    """Headers and rows: numbers, between a first and a last column of words."""
    rule = ["---", *["--:"] * (len(rows[0]) - 2), "---"]
    return "\n".join(f"| {' | '.join(row)} |" for row in [rows[0], rule, *rows[1:]])


def _literal(text: str) -> str:
    """Text that Markdown shows as it is. Brackets cannot make a link once `](` is broken up."""
    text = " ".join(measures.printable(text).split())
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_|~$#]|(?<=\])[(:]", r"\\\g<0>", text)
