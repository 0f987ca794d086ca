"""A summary's tables in a terminal."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate, combinations_with_replacement

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..scoring.results.standings import Line
from ..scoring.results.summary import Summary
from ..scoring.results.text import measures, setting
from ..scoring.results.text.overview import BEST, Overview, OverviewRow, marks, score

_NAME = 18  # characters kept for policies' names; a longer one may get a line to itself
_NOTES = 3  # of the run's warnings, without --details
# A cell has room for one mark. A distributed policy that is best of all needs no second one.
_ONE_MARK = {"*+": BEST, "=+": "#"}
_STYLES = {"*": "bold green", "=": "green", "#": "bold cyan", "+": "cyan"}
_FLAGS = {"passed": "D", "unchecked": "?", "failed": "x", None: " "}


def print_summary(summary: Summary, details: bool = False) -> None:
    """Print the main table and, with `details`, each task's own."""
    console, overview = Console(highlight=False), Overview.of(summary)
    console.print(_text(setting.introduction(summary, brief=not details)))
    for line in _overview(overview, console.width, "|" if console.options.ascii_only else "│"):
        console.print(line, soft_wrap=True)
    console.print(_text(_key(overview), "dim"))
    for sentence in overview.remarks() if details else overview.remarks(_NOTES):
        console.print(_text(sentence))
    if details:
        for task, lines in summary["tasks"].items():
            console.print("", _text(measures.title(task, lines), "bold"), sep="\n")
            _print_task(console, lines)
        console.print("", _text(measures.LEGEND, "dim"), sep="\n")


def print_records(records: list[dict[str, str | None]]) -> None:
    """Print a table of words, with a column for each key."""
    rows = [[_text(cell or "") for cell in record.values()] for record in records]
    Console().print(_table([key.capitalize() for key in records[0]], rows, numbers=range(0)))


def _overview(overview: Overview, width: int, stroke: str) -> list[Text]:
    """The roomiest layout that fits; if none does, a table for each half of the columns."""
    headings = [*map(measures.printable, overview.headings)]
    corner, *names = map(measures.printable, [overview.corner, *overview.names])
    flags = [_FLAGS[row.distributed] for row in overview.rows]
    flags = [f" {flag}" * (set(flags) != {" "}) for flag in flags]
    longest = max(map(cell_len, [corner, *names]))
    layouts = [(4, True, longest), (4, False, longest), (4, False, _NAME), (3, False, _NAME)]
    for digits, level, first in layouts:
        cells = [[_cell(line, digits) for line in row.cells] for row in overview.rows]
        widths = [
            1 + max(level * (1 + cell_len(heading)), *map(len, column))
            for heading, *column in zip(headings, *cells, strict=True)
        ]
        first = min(longest, max(first, width - sum(widths) - len(flags[0])))
        ends = list(accumulate(widths, initial=first + len(flags[0])))[1:]
        head = _header(corner, headings, ends, width, stroke) if ends[-1] <= width else []
        if head:
            break
    if not head and (half := len(headings) // 2):
        parts = (_columns(overview, part) for part in (slice(half), slice(half, None)))
        return [line for part in parts for line in _overview(part, width, stroke)]
    knows = ["Must know", *(measures.knowledge(row.lines) for row in overview.rows)]
    if len(head) != 1 or ends[-1] + 2 + max(map(cell_len, knows)) > width:
        knows = [""] * len(knows)
    *above, last = head or [f"{corner} {headings[0]}"]
    lines = [Text(text, "bold") for text in (above or [""]) + [f"{last}   {knows[0]}"]]
    for name, flag, row, known in zip(names, flags, cells, knows[1:], strict=True):
        lines += [Text(name)] * (cell_len(name) > first)
        line = Text(name if cell_len(name) <= first else "")
        line.align("left", first)
        line.append(flag, "cyan")
        for cell, room in zip(row, widths, strict=True):
            line.append(cell.rjust(room), _STYLES.get(cell[-1]))
        lines.append(line + _text(f"  {known}"))
    for line in lines:
        line.rstrip()
    return lines


def _header(corner: str, headings: list[str], ends: list[int], width: int, bar: str) -> list[str]:
    """Each heading whole, in as few lines as can be; [] if they do not fit in the width."""
    slots = [end - 1 - cell_len(text) for end, text in zip(ends, headings, strict=True)]
    if all(slot > end for slot, end in zip(slots, [cell_len(corner), *ends], strict=False)):
        return [_laid_out([(0, corner), *zip(slots, headings, strict=True)])]
    runs = (range(*pair) for pair in combinations_with_replacement(range(len(ends) + 1), 2))
    found = (_staggered(corner, headings, ends, width, bar, run) for run in reversed([*runs]))
    return min(filter(None, found), key=len, default=[])


def _staggered(
    corner: str, headings: list[str], ends: list[int], width: int, bar: str, falling: range
) -> list[str]:
    """Each heading as low as it fits, with a stroke down to its column; [] if one cannot be.

    A heading ends over its column, or begins over it if it is among the `falling`. So the headings
    rise and fall in steps, and no stroke crosses one.
    """
    rows: list[list[tuple[int, str]]] = [[(0, corner)], *([] for _ in headings)]
    for place in [*range(falling.start), *reversed(falling), *range(falling.stop, len(ends))]:
        text, size = headings[place], cell_len(headings[place])
        anchor = ends[place] - (5 if place in falling else 2)
        start = anchor if place in falling else anchor + 1 - size
        blocked = (
            height
            for height, row in enumerate(rows)
            for at, other in row
            if at - size <= start <= at + cell_len(other)
        )
        height = max(blocked, default=-1) + 1
        crossed = any(at <= anchor < at + cell_len(each) for r in rows[:height] for at, each in r)
        if crossed or not 0 <= start <= width - size:
            return []
        rows[height].append((start, text))
        for row in rows[:height]:
            row.append((anchor, bar))
    return [_laid_out(row) for row in reversed(rows) if row]


def _laid_out(texts: list[tuple[int, str]]) -> str:
    line = ""
    for start, text in sorted(texts):
        line += " " * (start - cell_len(line)) + text
    return line


def _columns(overview: Overview, part: slice) -> Overview:
    rows = [replace(row, cells=row.cells[part]) for row in overview.rows]
    return replace(overview, columns=overview.columns[part], rows=[r for r in rows if r.lines])


def _cell(line: Line | None, digits: int) -> str:
    return score(line, digits) + _ONE_MARK.get(marks(line), marks(line) or " ")


def _key(overview: Overview) -> str:
    """The key to the marks, and to the flags after the names."""

    def exchange(row: OverviewRow) -> str:
        return " ".join([row.policy, "/".join(filter(None, measures.messages(row.lines)))]).strip()

    key, rows = overview.key(messages=False), overview.rows
    if any(marks(line) == "=+" for row in rows for line in row.cells):
        key = key.replace("+ best distributed", "+ best distributed; # both")
    passed = dict.fromkeys(exchange(row) for row in rows if row.distributed == "passed")
    meanings = {
        "unchecked": "? claims to be distributed, unchecked",
        "failed": "x failed the check of being distributed",
        "passed": f"D distributed (numbers up/down a step): {', '.join(passed)}",
    }
    found = {row.distributed for row in rows}
    return " ".join([key, *(f"{text}." for outcome, text in meanings.items() if outcome in found)])


def _print_task(console: Console, lines: list[Line]) -> None:
    """In as many parts as the terminal's width needs, each with the policies' names."""
    names, *columns = zip(*measures.table(lines), strict=True)
    room, parts = console.width - min(max(map(cell_len, names)), 32), [[names]]
    for column in columns:
        used = sum(max(map(cell_len, each)) + 2 for each in [*parts[-1][1:], column])
        if used > room and len(parts[-1]) > 1:
            parts.append([names])
        parts[-1].append(column)
    for place, part in enumerate(parts):
        headers, *cells = zip(*part, strict=True)
        numbers = range(1, len(headers) - (headers[-1] == "Must know"))
        table = _table(list(headers), ([*map(_text, row)] for row in cells), numbers)
        table.columns[0].max_width = 32
        console.print(*[""] * bool(place), table)
    for note in measures.notes(lines):
        console.print(_text(note))


def _table(headers: list[str], rows: Iterable[Iterable[Text]], numbers: range) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for column, header in enumerate(headers):
        table.add_column(Text(header), justify="right" if column in numbers else "left")
        table.columns[-1].overflow = "fold"
    for row in rows:
        table.add_row(*row)
    return table


def _text(text: str, style: str = "") -> Text:
    """Users' text, with no markup or control character left to act on the terminal."""
    return Text(measures.printable(text), style)
