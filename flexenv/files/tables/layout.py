"""Finding the table among a file's first rows: titles, the header, units, and the data."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import pairwise, zip_longest
from statistics import median_high, mode

from .cells import VALUES, Kind, Row, filled_length, kind_of, plain
from .options import Options
from .sources import Source
from .table import Table

_UNIT = re.compile(
    r"[(\[].*[)\]]|([kmg]?(w|wh|va|var)|(°|deg ?)[cf]|k|l)(/\S+)?"
    r"|hz|%|-|s|min|h|utc|p\.?u\.?|units?"
)


def find_table(
    source: Source, options: Options, is_header: Callable[[Row], bool] | None = None
) -> Table | None:
    """The table in a source, or None if that holds no data.

    The header is on the option `header_line` (zero for none), or else is the first row that
    `is_header` accepts, or else is found by the shape of the rows.
    """
    rows, header_line = source.sample(), options.header_line
    cells = [row for _, row in rows]
    if (names := source.headings) is not None:
        if not rows or (is_header and not is_header(names)):
            return None
        return Table(source, options, names, cells, rows[0][0], len(names), has_footer=False)
    if header_line is not None:
        start = sum(line <= header_line for line, _ in rows)
    elif is_header:
        start = next((index + 1 for index, row in enumerate(cells) if is_header(row)), len(cells))
    else:
        start = _first_data_row(cells)
    top = start - 1
    if header_line is None and not is_header and top > 0 and annotates(*cells[top - 1 : start]):
        top -= 1
    elif 0 < start < len(cells) and _is_units(cells[start]):
        start += 1
    if not (data := cells[start:]):
        return None
    header = cells[top:start] if start else []
    if header and source.separator == "space":
        header[0] = _realigned(header[0], data[0])
    elif header:
        header[0] = _over_the_data(header[0], data)
    names = _names(cells[: max(top, 0)], header, data)
    sample = [(row + [""] * len(names))[: len(names)] for row in data]
    line, written = rows[top] if start else (0, [])
    return Table(
        source, options, names, sample, rows[start][0], mode(map(len, data)), written, line
    )


def heads(above: Row, row: Row) -> bool:
    """Whether `above` names the cells of `row`: text over values, or dates over numbers.

    Over several such names it may also repeat some cells, such as a record's type and version.
    """
    named = repeated = 0
    for name, cell in zip_longest(above, row, fillvalue=""):
        upper, lower = kind_of(name), kind_of(cell)
        is_date_over_number = upper is Kind.TIME and lower in (Kind.NUMBER, Kind.EMPTY)
        is_repeat = upper is Kind.NUMBER and name == cell
        if upper in VALUES and not (is_date_over_number or is_repeat):
            return False
        repeated += name == cell and upper is not Kind.EMPTY
        named += lower in VALUES and upper in (Kind.TEXT, Kind.TIME)
    if named <= bool(repeated):
        return False
    names, cells = (sum(bool(cell.strip()) for cell in each) for each in (above, row))
    return names + (not above[0].strip() and bool(row[0].strip())) >= cells


def _first_data_row(rows: list[Row]) -> int:
    """The first row shaped like most others, or the first of the unbroken rows above it."""
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    shapes = [{pair for pair in enumerate(row) if pair[1] in VALUES} for row in kinds]
    counts = Counter(frozenset(shape) for shape in reversed(shapes) if shape)
    if not counts:
        return len(rows)
    usual = max(counts, key=lambda shape: counts[shape] * len(shape))
    start = next(i for i, shape in enumerate(shapes) if 2 * len(shape & usual) > len(usual))
    while start and (shapes[start - 1] or Kind.TEXT not in kinds[start - 1]):
        if heads(rows[start - 1], rows[start]):
            break
        start -= 1
    # A header may name a column by a number, as pandas does: ",0" or "time,2024".
    leads = any(index == 0 for index, _ in usual) and len(usual) > 1
    if leads and not start and not re.search(r"\d", rows[0][0]):
        return 1
    return start


def _is_units(row: Row) -> bool:
    """Whether a row holds mostly units. Its first cell, under the time, may say anything."""
    words = [plain(cell) for cell in row[1:] or row if kind_of(cell) is Kind.TEXT or cell == "-"]
    units = sum(bool(_UNIT.fullmatch(word)) for word in words)
    return 2 * units > len(words) and not any(kind_of(cell) in VALUES for cell in row)


def annotates(above: Row, row: Row) -> bool:
    """Whether a row only annotates the names above it."""
    if filled_length(above) < filled_length(row) or any(kind_of(c) in VALUES for c in above + row):
        return False
    names, notes = ({plain(cell) for cell in cells} - {""} for cells in (above, row))
    like_a_note = len(notes) < len(names) or above[0] == row[0]  # or of the same record type
    return _is_units(row) or (like_a_note and len(names) == filled_length(above) <= len(row))


def _names(titles: list[Row], header: list[Row], data: list[Row]) -> list[str]:
    """Distinct names for the columns, with their units and, where needed, their groups."""
    names = [" ".join(cell.split()) for cell in header[0]] if header else []
    names = [name.removeprefix("# ") for name in names]
    for index, unit in enumerate(header[1][: len(names)] if len(header) > 1 else []):
        if kind_of(unit) is Kind.TEXT:
            names[index] = f"{names[index]} ({unit.strip(' ()[]')})".strip()
    width = _width(names, data)
    names = (names + [""] * width)[:width]
    given = list(filter(None, names))
    if titles and len(set(given)) < len(given) and len(titles[-1]) > 1:
        group = ""
        for index, cell in enumerate(titles[-1][:width]):
            group = cell.strip() or group
            names[index] = f"{group} {names[index]}".strip() if names[index] else ""
    repeats = Counter(map(plain, names))
    return [
        name if name and repeats[plain(name)] == 1 else f"{name} column {index}".strip()
        for index, name in enumerate(names, 1)
    ]


def _width(names: list[str], data: list[Row]) -> int:
    """The named columns, and the unnamed ones after them that most rows fill."""
    usual = median_high(map(filled_length, data))
    if not names:
        return max(usual, mode(map(len, data)) if usual > 1 else 1)
    room = len(names) if len(names) > 1 else usual
    return max(filled_length(names), min(usual, room))


def _over_the_data(header: Row, data: list[Row]) -> Row:
    """Where tabs pad the columns, a long name has fewer of them, so names go by their order."""
    used = sorted({index for row in data for index, cell in enumerate(row) if cell.strip()})
    names = [cell for cell in header if cell.strip()]
    if len(names) != len(used) or len(used) < 3 or any(b - a < 2 for a, b in pairwise(used)):
        return header
    return [dict(zip(used, names, strict=True)).get(index, "") for index in range(used[-1] + 1)]


def _realigned(header: Row, row: Row) -> Row:
    """Where spaces separate cells, a leading # is no name, and one name may span date and time."""
    names = header[1:] if header[0] == "#" else header
    two_times = [kind_of(cell) for cell in row[:2]] == [Kind.TIME] * 2
    return ["date", *names] if two_times and len(names) + 1 == len(row) else names
