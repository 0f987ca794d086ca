"""Text files as numbered rows of cells: their encoding and their separator."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from io import TextIOWrapper
from itertools import chain, islice
from typing import Any

from .cells import VALUES, Kind, NumberedRow, kind_of
from .options import SEPARATORS, Options
from .sources import SAMPLE_ROWS, File, Source

BY_SPACES = ("aligned", "space")
_BLOCK = 1 << 20  # bytes; also the longest line
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_AS_WINDOWS = "flexenv.windows-1252"


def _decode_as_windows(error: Any) -> tuple[str, int]:
    """Read the bytes that are not UTF-8, so that a file edited on two systems keeps both parts."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _decode_as_windows)


class NotText(ValueError):
    """A file of some other kind."""


def read_text(file: File, options: Options) -> Source:
    """A delimited text file, split by the standard `csv` module.

    pandas pads a short row without a word and does not say which line a row came from, and both
    are needed to report shifted columns.
    """
    text = _Text(file, options)
    with text.lines() as lines:
        separator = options.separator or _find_separator(file, lines, options)
    rows = partial(text.rows, separator)
    return Source(file.name, rows, text.length, separator=separator, remark=text.remark)


class _Text:
    """A file whose lines are counted and whose encoding is checked before anything is kept."""

    def __init__(self, file: File, options: Options) -> None:
        self._file, self._encoding = file, options.encoding or _marked_encoding(file)
        self._has_zeros = self._has_quotes = False  # fixed-width exports pad text with zeros
        self.remark = ""
        decoder, feeds, returns = codecs.getincrementaldecoder(self._encoding)(), 0, 0
        with file.open() as stream:
            while block := stream.read(_BLOCK):
                if len(block) == _BLOCK and b"\n" not in block and b"\r" not in block:
                    raise ValueError(
                        f"{file.name} has a line of over a megabyte; split it by record"
                    )
                try:
                    decoder.decode(block)
                except UnicodeError as error:
                    line = feeds + block.count(b"\n", 0, getattr(error, "start", 0)) + 1
                    self.remark = self._fall_back(line, options)
                    decoder = codecs.getincrementaldecoder("latin-1")()
                self._has_zeros |= b"\0" in block
                self._has_quotes |= b'"' in block
                feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
        self.length = feeds or returns

    @contextmanager
    def lines(self) -> Iterator[Iterable[str]]:
        errors = _AS_WINDOWS if self.remark else "replace"
        with self._file.open() as stream, TextIOWrapper(stream, self._encoding, errors, "") as file:
            lines = chain([file.readline().lstrip("\ufeff")], file)
            yield (line.replace("\0", "") for line in lines) if self._has_zeros else lines

    def rows(self, separator: str) -> Iterator[NumberedRow]:
        """Every row, empty ones included."""
        line, row = 1, [""]
        try:
            with self.lines() as lines:
                reader = _split(chain(lines, ["\n"]), separator)
                if not self._has_quotes:  # so every row is one line
                    yield from enumerate(reader, 1)
                    return
                for row in reader:
                    yield line, row
                    opened, line = line, reader.line_num + 1
        except csv.Error:
            opened, row = line, ["unclosed"]
        if any(row):  # the empty line added above was swallowed by a quoted cell
            where = f"{self._file.name}, line {opened}"
            raise ValueError(f"{where}: a quotation mark is never closed; close it or remove it")

    def _fall_back(self, line: int, options: Options) -> str:
        problem = f"{self._file.name}, line {line}: the text is not {self._encoding.upper()}"
        advice = f"name its encoding, as in {options.advice('encoding', 'cp1251')}"
        if options.encoding:
            raise ValueError(f"{problem}; name another encoding, or leave that option out")
        if self._encoding != "utf-8":
            raise ValueError(f"{problem}, though it begins so; save it again")
        return f"{problem}, so it is read as Windows-1252; if names look wrong, {advice}"


def _find_separator(file: File, every_line: Iterable[str], options: Options) -> str:
    """The separator that leaves the most digits in cells that are numbers or times."""
    lines = list(islice(every_line, SAMPLE_ROWS))
    for name, mark in SEPARATORS.items():
        if lines[0].strip(' "\r\n').lower() == f"sep={mark}":
            return name
    names = (
        "none",
        "tab",
        "semicolon",
        "bar",
        "comma",
        *(() if _has_separator(lines) else BY_SPACES),
    )
    scores = {name: _score(lines, name) for name in names}
    best = max(names, key=scores.__getitem__)
    if best != "none" or scores["comma"] != scores["none"]:
        return best
    # Lines such as 12,5 hold one number or two, which only a header can tell.
    numbers = [line for line in lines if kind_of(line) is Kind.NUMBER]
    titles = [line for line in lines if kind_of(line) is Kind.TEXT]
    if not any("," in line for line in numbers):
        return "none"
    if titles:
        return "comma" if "," in titles[-1] else "none"
    if options.decimal or not all("," in line for line in numbers):
        return "none"
    raise ValueError(
        f"{file.name}: {numbers[0].strip()!r} could be one number or two; give "
        f"{options.advice('decimal', 'comma')} or {options.advice('separator', 'comma')}"
    )


def _marked_encoding(file: File) -> str:
    """The encoding that the first bytes show; UTF-8 if they show none."""
    start = file.start(4096)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and start.count(0) < 0.6 * len(start):
            return encoding
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > 0.02 * len(start):
        raise NotText(f"{file.name} is not text or a workbook; unpack it, or save it as CSV")
    return "utf-8"


def _split(lines: Iterable[str], separator: str) -> Any:
    """A `csv.reader` of the lines."""
    if separator == "aligned":
        lines = (re.sub(r"\s{2,}", "\t", line.strip()) for line in lines)
    elif separator == "space":
        lines = (" ".join(line.split()) for line in lines)
    mark = (SEPARATORS | {"aligned": "\t", "none": "\x1f"})[separator]
    return csv.reader(lines, delimiter=mark, skipinitialspace=True)


def _has_separator(lines: list[str]) -> bool:
    """Whether a separator other than spaces runs through the lines; a comma may be a decimal."""
    filled = [line for line in lines if line.strip()] or [""]
    if any(2 * sum(mark in line.strip() for line in filled) > len(filled) for mark in "\t;|"):
        return True
    return all("," in line for line in filled) and not re.search(r"\d,\d", filled[0])


def _score(lines: list[str], separator: str) -> float:
    kinds = (Kind.NUMBER,) if separator == "none" else VALUES
    try:
        rows = [row[:50] for row in _split(lines, separator)]
    except csv.Error:
        return 0
    values = [[cell for cell in row if kind_of(cell) in kinds] for row in rows]
    if separator != "none" and all(len(row) < 2 for row in rows if _digits([row])):
        return 0  # it separates nothing, though 10:00:00,510 would pass for a time
    if separator not in BY_SPACES:
        return _digits(values)
    # Spaces also split titles and padded cells, so sentences do not count and a near tie is lost.
    return 0.8 * _digits(v for v, row in zip(values, rows, strict=True) if 3 * len(v) >= len(row))


def _digits(rows: Iterable[list[str]]) -> int:
    return sum(sum(map(str.isdigit, "".join(row))) for row in rows)
