"""A summary in Markdown."""

import re

from . import setting, tables
from .standings import Line


def markdown(summary: tables.Summary) -> str:
    """The overview, if there are several tasks, and then each task's own table."""
    tasks = list(summary["tasks"])
    blocks = [" ".join(map(_literal, setting.introduction(summary)))]
    if len(tasks) > 1:
        blocks += [overview(summary, tasks), _literal(tables.key(summary, "Bold:"))]
    for task, lines in summary["tasks"].items():
        rows = [[_literal(cell) for cell in tables.cells(line)] for line in lines]
        blocks.append(f"### {_literal(tables.title(task, lines))}")
        blocks.append(_table(list(tables.HEADERS), rows))
        blocks += map(_literal, tables.notes(lines))
    return "\n\n".join([*blocks, tables.LEGEND]) + "\n"


def overview(summary: tables.Summary, tasks: list[str], intervals: bool = False) -> str:
    """One table of policies by tasks."""

    def cell(line: Line | None) -> str:
        text, mark = tables.score(line), tables.mark(line)
        text = f"**{text}**" if mark == "*" else f"{text} {mark}".strip()
        if intervals and line and line["status"] == "ok" and line["score"]["low"] is not None:
            text += " [{low:.3f}, {high:.3f}]".format_map(line["score"])
        return text

    rows = [
        [_literal(policy), *map(cell, lines), _literal(tables.knowledge(lines))]
        for policy, lines in tables.by_policy(summary, tasks).items()
    ]
    return _table(
        ["Policy", *(_literal(tables.heading(task)) for task in tasks), "Must know"], rows
    )


def _table(headers: list[str], rows: list[list[str]]) -> str:
    """Numbers, between a first and a last column of words."""
    rule = ["---", *["--:"] * (len(headers) - 2), "---"]
    return "\n".join(f"| {' | '.join(row)} |" for row in [headers, rule, *rows])


def _literal(text: str) -> str:
    """Text that Markdown shows as it is. Brackets cannot make a link once `](` is broken up."""
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_|~$#]|(?<=\])[(:]", r"\\\g<0>", text)
