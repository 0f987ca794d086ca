"""Opening a file by its content, within the limits on size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Protocol

from .cells import NumberedRow
from .frames import PARQUET_SIGNATURE, Frame, read_json, read_parquet
from .names import find_name
from .options import Options, note
from .packing import ZIP_SIGNATURE, File, on_disk, unpacked
from .text import SAMPLE_ROWS, NotText, TextFile
from .workbook import XLS_SIGNATURE, Worksheet, read_sheets

MAX_ROWS = 30_000_000
NPY_SIGNATURE = b"\x93NUMPY"


class Source(Protocol):
    """Rows of text that can be gone through more than once."""

    name: str  # by which the option `sheet` chooses it; empty if a file holds no other
    length: int

    @property
    def separator(self) -> str | None:
        """The separator's name; None where cells are not separated by text."""

    def rows(self) -> Iterator[NumberedRow]:
        """The rows in order."""


@dataclass
class View:
    """A source made of another's rows."""

    name: str
    separator: str | None
    length: int
    rows: Callable[[], Iterator[NumberedRow]]


def open_sources(path: Path, options: Options, sample_only: bool = False) -> dict[str, Source]:
    """The visible or chosen sheets, lists and files that a path holds, each under its label."""
    sources: dict[str, TextFile | Worksheet | Frame] = {}
    for file in (files := unpacked(path)):
        try:
            parts = _parts(file, options, sample_only)
        except NotText:
            if len(files) == 1:
                raise
            note(f"{file.name}: left out, as it is not a table")
            continue
        for part in parts:
            named = len(parts) > 1 or isinstance(part, Worksheet)
            sources[f"{file.name}, sheet {part.name!r}" if named else file.name] = part
            member = file.name.removeprefix(f"{path.name}/") if len(files) > 1 else ""
            part.name = "/".join(filter(None, [member, part.name if named else ""]))
    names = [source.name for source in sources.values()]
    if options.sheet is None or not any(names):
        return {label: source for label, source in sources.items() if not source.hidden}
    label = list(sources)[find_name(options.sheet, names, f"{path.name}: sheet")]
    return {label: sources[label]}


def _parts(
    file: File, options: Options, sample_only: bool
) -> list[TextFile] | list[Worksheet] | list[Frame]:
    signature = file.start(4)
    if signature in (ZIP_SIGNATURE, XLS_SIGNATURE):
        return read_sheets(file, SAMPLE_ROWS if sample_only else None)
    if signature == PARQUET_SIGNATURE:
        return [read_parquet(file)]
    return read_json(file) or [TextFile(file, options)]


def sample_rows(source: Source) -> list[NumberedRow]:
    """The first rows that are not empty."""
    return list(islice((row for row in source.rows() if any(map(str.strip, row[1]))), SAMPLE_ROWS))


def file_signature(path: Path) -> bytes:
    """The first bytes of a file that exists and is within the size limit."""
    return on_disk(path).start(6)


def check_rows(label: str, rows: int) -> None:
    """Refuse more than `MAX_ROWS` rows before they are read."""
    if rows > MAX_ROWS:
        raise ValueError(
            f"{label} has {rows:,} rows, over the limit of {MAX_ROWS:,}; "
            "keep a shorter period, or average it onto a longer step first"
        )
