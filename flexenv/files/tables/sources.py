"""Opening a file by its content, within the limits on size."""

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Protocol

from .cells import NumberedRow
from .names import find_name
from .options import Options
from .text import SAMPLE_ROWS, TextFile
from .workbook import XLS_SIGNATURE, ZIP_SIGNATURE, read_sheets

MAX_FILE_BYTES = 2_000_000_000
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
    """A text file, or a workbook's visible or chosen sheets, each under its name for messages."""
    signature = file_signature(path)[:4]
    if signature not in (ZIP_SIGNATURE, XLS_SIGNATURE):
        return {path.name: TextFile(path, options)}
    sheets = read_sheets(path, signature, SAMPLE_ROWS if sample_only else None)
    if options.sheet is None:
        sheets = [sheet for sheet in sheets if not sheet.hidden]
    else:
        names = [sheet.name for sheet in sheets]
        sheets = [sheets[find_name(options.sheet, names, f"{path.name}: sheet")]]
    return {f"{path.name}, sheet {sheet.name!r}": sheet for sheet in sheets}


def sample_rows(source: Source) -> list[NumberedRow]:
    """The first rows that are not empty."""
    return list(islice((row for row in source.rows() if any(map(str.strip, row[1]))), SAMPLE_ROWS))


def file_signature(path: Path) -> bytes:
    """The first bytes of a file that exists, is within the size limit and is not compressed."""
    if not path.exists():
        raise FileNotFoundError(f"there is no file {os.fspath(path)!r}; check the path")
    if not path.is_file():
        raise ValueError(f"{os.fspath(path)!r} is a folder or a stream; name a file")
    if (size := path.stat().st_size) > MAX_FILE_BYTES:
        raise ValueError(
            f"{path.name} has {size:,} bytes, over the limit of {MAX_FILE_BYTES:,}; "
            "keep only the period and the columns you need"
        )
    with path.open("rb") as file:
        signature = file.read(6)
    if not signature:
        raise ValueError(f"{path.name} is empty; export it again")
    if signature.startswith((b"\x1f\x8b", b"\xfd7zXZ", b"BZh9", b"7z\xbc\xaf")):
        raise ValueError(f"{path.name} is compressed; unpack it first")
    return signature


def check_rows(label: str, rows: int) -> None:
    """Refuse more than `MAX_ROWS` rows before they are read."""
    if rows > MAX_ROWS:
        raise ValueError(
            f"{label} has {rows:,} rows, over the limit of {MAX_ROWS:,}; "
            "keep a shorter period, or average it onto a longer step first"
        )
