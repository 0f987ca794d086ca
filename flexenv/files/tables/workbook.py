"""Worksheets as numbered rows of cells, and writing one."""

import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from io import BytesIO, StringIO
from itertools import islice
from pathlib import Path
from typing import Any

from .cells import as_text, filled_length
from .sources import ZIP_SIGNATURE, File, Source, check_size, explained

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
MAX_SHEET_ROWS = 1_048_576  # the format's own limit

_RawSheet = tuple[str, bool, Iterable[Iterable[object]]]  # its name, if it is hidden, its values


def read_sheets(file: File, most: int | None) -> list[Source]:
    """The sheets of an .xlsx or .xls file, whatever its suffix, up to `most` rows of each.

    Error cells, and formulas that were never calculated, stay visible as text.
    """
    content, sheets = file.whole(), []
    if zipped := content.startswith(ZIP_SIGNATURE):
        members = zipfile.ZipFile(BytesIO(content)).infolist()
        check_size(file.name, sum(member.file_size for member in members), held=True)
    with explained(file):
        for name, hidden, values in _xlsx_sheets(content) if zipped else _xls_sheets(content):
            texts = enumerate((list(map(as_text, row)) for row in islice(values, most)), 1)
            rows = [(line, row[: filled_length(row)]) for line, row in texts if any(row)]
            sheets.append(Source(file.name, rows.__iter__, len(rows), name, hidden=hidden))
    return sheets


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
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    with xlrd.open_workbook(file_contents=content, logfile=StringIO()) as book:
        for sheet in book.sheets():
            values = (map(value, row) for row in sheet.get_rows())
            yield sheet.name, bool(sheet.visibility), values
