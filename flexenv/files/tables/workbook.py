"""Worksheets as numbered rows of cells, and writing one."""

import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from io import BytesIO, StringIO
from itertools import islice
from pathlib import Path
from typing import Any

from .cells import NumberedRow, Stored
from .packing import ZIP_SIGNATURE, File

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
MAX_WORKBOOK_BYTES = 500_000_000  # unpacked
MAX_SHEET_ROWS = 1_048_576  # the format's own limit

_RawSheet = tuple[str, bool, Iterable[Iterable[object]]]  # its name, if it is hidden, its values


class Worksheet:
    """One sheet of a workbook. Error cells and formulas never calculated stay visible as text."""

    separator = None

    def __init__(self, name: str, hidden: bool, rows: list[NumberedRow]) -> None:
        self.name, self.hidden, self._rows = name, hidden, rows
        self.length = len(rows)

    def rows(self) -> Iterator[NumberedRow]:
        """Every row that is not empty."""
        return iter(self._rows)


def read_sheets(file: File, most: int | None) -> list[Worksheet]:
    """The sheets of an .xlsx or .xls file, whatever its suffix, up to `most` rows of each."""
    content = file.start(MAX_WORKBOOK_BYTES + 1)
    size, zipped = len(content), content.startswith(ZIP_SIGNATURE)
    if zipped and size <= MAX_WORKBOOK_BYTES:
        with _explained(file), zipfile.ZipFile(BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
    if size > MAX_WORKBOOK_BYTES:
        raise ValueError(
            f"{file.name} unpacks to a size over the limit of {MAX_WORKBOOK_BYTES:,} bytes for "
            "a workbook; save the sheet you need as CSV"
        )
    with _explained(file):
        sheets = _xlsx_sheets(content) if zipped else _xls_sheets(content)
        return [_sheet(name, hidden, islice(values, most)) for name, hidden, values in sheets]


def write_sheet(path: Path, title: str, rows: Iterable[Sequence[str | float | None]]) -> None:
    """Write an .xlsx file in which text is never a formula and numbers keep every digit."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(value: str | float) -> Any:
        made = WriteOnlyCell(sheet, str(value))  # openpyxl would round a float to 16 digits
        made.data_type = "s" if isinstance(value, str) else "n"
        return made

    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes, sheet.sheet_format.defaultColWidth = "A2", 16
    for row in rows:
        sheet.append([None if value is None else cell(value) for value in row])
    book.save(path)


def as_text(value: object) -> str:
    """A typed cell as the text that the rest of the reader understands."""
    if isinstance(value, bool) or not isinstance(value, int | float | date | time | timedelta):
        return "" if value is None else str(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, date | time):
        return str(value)
    return Stored(str(value).removesuffix(".0"))


@contextmanager
def _explained(file: File) -> Iterator[None]:
    """Turn the many ways in which the libraries fail on a damaged file into one message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        raise ValueError(
            f"{file.name} is a damaged or password-protected workbook ({error}); "
            "save it again as .xlsx or CSV"
        ) from None


def _sheet(name: str, hidden: bool, values: Iterable[Iterable[object]]) -> Worksheet:
    rows = ((line, [as_text(value) for value in row]) for line, row in enumerate(values, 1))
    return Worksheet(name, hidden, [(line, _trimmed(row)) for line, row in rows if any(row)])


def _trimmed(row: list[str]) -> list[str]:
    while not row[-1]:
        row.pop()
    return row


def _xlsx_sheets(content: bytes) -> Iterator[_RawSheet]:
    from openpyxl import load_workbook

    written, calculated = (
        load_workbook(BytesIO(content), read_only=True, data_only=results)
        for results in (False, True)
    )
    for sheet in written.worksheets:
        values = _xlsx_values(sheet, calculated[sheet.title])
        yield sheet.title, sheet.sheet_state != "visible", values


def _xlsx_values(written: Any, calculated: Any) -> Iterator[list[object]]:
    """Each row's values. The saved results are read only as far as there are formulas."""
    written.reset_dimensions()  # some programs record a wrong size
    calculated.reset_dimensions()
    results = enumerate(calculated.iter_rows())
    for index, row in enumerate(written.iter_rows()):
        if any(cell.data_type == "f" for cell in row):
            saved = next(cells for number, cells in results if number == index)
            row = [
                cell if result.value is None and result.data_type == "n" else result
                for cell, result in zip(row, saved, strict=True)
            ]
        yield [cell.value for cell in row]


def _xls_sheets(content: bytes) -> Iterator[_RawSheet]:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype != xlrd.XL_CELL_DATE:
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        if cell.value < 366:  # a time of day or a duration, not a date in 1900
            return timedelta(days=cell.value)
        moment: datetime = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment

    with xlrd.open_workbook(file_contents=content, logfile=StringIO()) as book:
        for sheet in book.sheets():
            values = (map(value, row) for row in sheet.get_rows())
            yield sheet.name, bool(sheet.visibility), values
