"""A summary's tables in a terminal."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..scoring import tables

_SCORES = 4  # columns before the point at which a narrow terminal splits the table


def print_summary(summary: tables.Summary) -> None:
    """Print each task's table, in two halves if it is wider than the terminal."""
    console = Console(highlight=False, markup=False, emoji=False)
    for sentence in tables.introduction(summary):
        console.print(sentence)
    for task, lines in summary["tasks"].items():
        console.print(f"\n{tables.title(task, lines)}", style="bold")
        rows = [list(tables.HEADERS), *map(tables.cells, lines)]
        width = sum(max(map(len, column)) + 2 for column in zip(*rows, strict=True))
        if width <= console.width:
            console.print(_table(rows))
        else:
            console.print(_table([row[:_SCORES] for row in rows]))
            console.print()
            console.print(_table([row[:1] + row[_SCORES:] for row in rows]))
        for note in tables.notes(lines):
            console.print(note)
    console.print(f"\n{tables.LEGEND}", style="dim")


def print_records(records: list[dict[str, str | None]]) -> None:
    """Print a table of words, with a column for each key."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for key in records[0]:
        table.add_column(key.capitalize(), overflow="fold")
    for record in records:
        table.add_row(*(Text(cell or "") for cell in record.values()))
    Console().print(table)


def _table(rows: list[list[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    table.add_column(rows[0][0], overflow="fold", max_width=32)
    for header in rows[0][1:]:
        words = header == tables.HEADERS[-1]
        table.add_column(header, justify="left" if words else "right", overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(Text, row))
    return table
