"""Opening a file by its content, within the limits on size."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Protocol

from .cells import NumberedRow
from .names import find_name
from .options import Options
from .packing import ZIP_SIGNATURE, on_disk, unpacked
from .text import SAMPLE_ROWS, TextFile
from .workbook import XLS_SIGNATURE, read_sheets

MAX_ROWS = 30_000_000
NPY_SIGNATURE = b"\x93NUMPY"


class Source(Protocol):
    """Rows of text that can be gone through more than once."""

    length: int

    @property
    def separator(self) -> str | None:
        """The separator's name; None where cells are not separated by text."""

    def rows(self) -> Iterator[NumberedRow]:
        """The rows in order."""


def open_sources(path: Path, options: Options, sample_only: bool = False) -> dict[str, Source]:
    """The visible or chosen sheets and files that a path holds, each under its name."""
    sources: dict[str, Source] = {}
    files, sheet = unpacked(path), options.sheet
    if sheet is not None and len(files) > 1:
        names = [file.name.removeprefix(f"{path.name}/") for file in files]
        files, sheet = [files[find_name(sheet, names, f"{path.name}: sheet")]], None
    for file in files:
        if file.start(4) not in (ZIP_SIGNATURE, XLS_SIGNATURE):
            sources[file.name] = TextFile(file, options)
            continue
        sheets = read_sheets(file, SAMPLE_ROWS if sample_only else None)
        if sheet is None:
            sheets = [each for each in sheets if not each.hidden]
        else:
            names = [each.name for each in sheets]
            sheets = [sheets[find_name(sheet, names, f"{file.name}: sheet")]]
        sources |= {f"{file.name}, sheet {each.name!r}": each for each in sheets}
    return sources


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
