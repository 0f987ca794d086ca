"""A summary's tables in a terminal."""

from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..scoring.results import setting, tables
from ..scoring.results.standings import Line

_SCORES = 4  # columns before the point at which a narrow terminal splits a task's table
_NAME = 18  # characters of a policy's name that are kept on one line, however narrow the terminal
_CELL = 7  # characters of a narrow column
_STYLES = {"*": "bold green", "=": "green", "": ""}


def print_summary(summary: tables.Summary, details: bool = False) -> None:
    """Print one table of policies by tasks and, with `details`, each task's own."""
    console = Console(highlight=False)
    console.print(_text(" ".join(setting.introduction(summary))))
    for table in _overview(summary, list(summary["tasks"]), console.width):
        console.print("", table)
    console.print("", _text(tables.key(summary), "dim"), sep="\n")
    if not details:
        for sentence in tables.troubles(summary):
            console.print(_text(sentence))
        return
    for task, lines in summary["tasks"].items():
        console.print("", _text(tables.title(task, lines), "bold"), sep="\n")
        _print_task(console, lines)
    console.print("", _text(tables.LEGEND, "dim"), sep="\n")


def print_records(records: list[dict[str, str | None]]) -> None:
    """Print a table of words, with a column for each key."""
    rows = [[_text(cell or "") for cell in record.values()] for record in records]
    Console().print(_table([key.capitalize() for key in records[0]], rows, numbers=range(0)))


def _overview(summary: tables.Summary, tasks: list[str], width: int) -> list[Table]:
    """The roomiest layout that fits; if none does, a table for each half of the tasks."""
    found = tables.by_policy(summary, tasks)
    names, knows = [*map(_text, found)], [_text(tables.knowledge(row)) for row in found.values()]
    longest = max(name.cell_len for name in [*names, Text("Policy")])
    for headers in _headings(tasks):
        cells = zip(*found.values(), strict=True)
        columns = [_column(header, lines) for header, lines in zip(headers, cells, strict=True)]
        room = width - sum(1 + len(column[-1]) for column in columns)
        if (spare := room - longest - len(tasks)) >= 0:
            break
    if room < min(longest, _NAME) and len(tasks) > 1:
        halves = tasks[: len(tasks) // 2], tasks[len(tasks) // 2 :]
        return [table for half in halves for table in _overview(summary, half, width)]
    columns.insert(0, [Text("Policy"), *names])
    if spare >= 2 + max(text.cell_len for text in [*knows, Text("Must know")]):
        columns.append([Text("Must know"), *knows])
    head, *rows = zip(*columns, strict=True)
    table = _table([text.plain for text in head], rows, range(0), gap=int(spare >= 0))
    table.columns[0].max_width = max(room, 1)
    return [table]


def _headings(tasks: list[str]) -> list[list[str]]:
    """The tasks' names on one line, a word a line, and hyphenated."""
    cut = [tables.words(task) for task in tasks]
    hyphenated = [[w if len(w) <= _CELL else f"{w[:-3]}-\n{w[-3:]}" for w in each] for each in cut]
    return [[*map("".join, cut)], [*map("\n".join, cut)], [*map("\n".join, hyphenated)]]


def _column(header: str, lines: Iterable[Line | None]) -> list[Text]:
    """A header and its cells, set to the right here, as Rich would drop a blank mark's place."""
    cells = [(tables.score(line), tables.mark(line)) for line in lines]
    texts = [(score + (mark or " " * (len(score) < 6)), _STYLES[mark]) for score, mark in cells]
    width = max(len(text) for text in [*header.split("\n"), *(text for text, _ in texts)])
    heading = Text("\n".join(part.rjust(width) for part in header.split("\n")))
    return [heading, *(Text(text.rjust(width), style) for text, style in texts)]


def _print_task(console: Console, lines: list[Line]) -> None:
    """In two halves, if the table is wider than the terminal."""
    rows = [list(tables.HEADERS), *map(tables.cells, lines)]
    parts = [rows]
    if sum(max(map(len, column)) + 2 for column in zip(*rows, strict=True)) > console.width:
        parts = [[row[:_SCORES] for row in rows], [row[:1] + row[_SCORES:] for row in rows]]
    for place, (headers, *cells) in enumerate(parts):
        numbers = range(1, len(headers) - (headers[-1] == tables.HEADERS[-1]))
        table = _table(headers, ([*map(_text, row)] for row in cells), numbers)
        table.columns[0].max_width = 32
        console.print(*[""] * place, table)
    for note in tables.notes(lines):
        console.print(_text(note))


def _table(
    headers: list[str], rows: Iterable[Iterable[Text]], numbers: range, gap: int = 1
) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, gap))
    for column, header in enumerate(headers):
        table.add_column(Text(header), justify="right" if column in numbers else "left")
        table.columns[-1].overflow = "fold"
    for row in rows:
        table.add_row(*row)
    return table


def _text(text: str, style: str = "") -> Text:
    """Users' text, with no markup or control character left to act on the terminal."""
    return Text("".join(sign if sign.isprintable() else " " for sign in text), style)
