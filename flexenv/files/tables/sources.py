"""Files as bytes, packed or not, and as rows of text, within the limits on size."""

import bz2
import gzip
import lzma
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

from .cells import NumberedRow

MAX_ROWS = 30_000_000
MAX_FILE_BYTES = 2_000_000_000  # both as it is and unpacked
MAX_HELD_BYTES = 500_000_000  # of a workbook, JSON or Parquet, which is held in memory whole
SAMPLE_ROWS = 300
ZIP_SIGNATURE = b"PK\x03\x04"
_DEEPEST = 3  # archives within one another
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma, b"BZh9": bz2}


@dataclass(frozen=True)
class File:
    """Bytes on disk or in an archive, which can be opened any number of times."""

    name: str  # for messages
    open: Callable[[], AbstractContextManager[IO[bytes]]]

    def start(self, size: int) -> bytes:
        """The first bytes."""
        with self.open() as stream:
            return stream.read(size)

    def whole(self) -> bytes:
        """All the bytes, if they may be held in memory."""
        check_size(self.name, len(content := self.start(MAX_HELD_BYTES + 1)), held=True)
        return content


@dataclass
class Source:
    """A text file, a sheet or a data frame, as rows of text that can be gone through repeatedly."""

    label: str  # for messages
    rows: Callable[[], Iterator[NumberedRow]]
    length: int
    name: str = ""  # by which the option `sheet` chooses it
    separator: str | None = None  # its name, in a text file
    hidden: bool = False
    headings: list[str] | None = None  # where the columns come named, and all rows are data
    about: dict[str, Any] = field(default_factory=dict)  # in JSON, the fields around the records
    remark: str = ""  # a note to give if a table is sought in it

    @property
    def row_word(self) -> str:
        return "line" if self.separator else "row"

    def where(self, line: Any) -> str:
        """A place for a message to begin with."""
        return f"{self.label}, {self.row_word} {line}"

    def sample(self) -> list[NumberedRow]:
        """The first rows that are not empty."""
        return list(
            islice((row for row in self.rows() if any(map(str.strip, row[1]))), SAMPLE_ROWS)
        )


def on_disk(path: Path) -> File:
    """A file that exists, is not empty and is within the size limit."""
    if not path.exists():
        raise FileNotFoundError(f"there is no file {str(path)!r}; check the path")
    if not path.is_file():
        raise ValueError(f"{str(path)!r} is a folder or a stream; name a file")
    if not (size := path.stat().st_size):
        raise ValueError(f"{path.name} is empty; export it again")
    check_size(path.name, size)
    return File(path.name, lambda: path.open("rb"))


def is_array(path: Path) -> bool:
    """Whether a file is one of NumPy's."""
    return on_disk(path).start(6) == b"\x93NUMPY"


def unpacked(path: Path) -> list[File]:
    """The file itself, or those in it if it is packed. Nothing is written to disk."""
    waiting, files, size = [(on_disk(path), 0)], [], 0
    while waiting:
        file, depth = waiting.pop()
        if depth > _DEEPEST:
            raise ValueError(f"{file.name} is packed too many times over; unpack it first")
        if depth:  # the sizes that archives state may be wrong
            with explained(file), file.open() as stream:
                while size <= MAX_FILE_BYTES and (block := stream.read(1 << 20)):
                    size += len(block)
            check_size(path.name, size)
        if contents := _contents(file):
            waiting += [(inner, depth + 1) for inner in reversed(contents)]
        elif file.start(1):
            files.append(file)
    if not files:
        raise ValueError(f"{path.name} is empty once unpacked; export it again")
    return files


def check_size(name: str, size: int, held: bool = False) -> None:
    """Refuse too many bytes, or fewer if they are to be `held` in memory."""
    if size > (limit := MAX_HELD_BYTES if held else MAX_FILE_BYTES):
        raise ValueError(
            f"{name} has or unpacks to a size over the limit of {limit:,} bytes; "
            "save only the period and the columns you need, as CSV"
        )


def check_rows(label: str, rows: int) -> None:
    """Refuse more than `MAX_ROWS` rows before they are read."""
    if rows > MAX_ROWS:
        raise ValueError(
            f"{label} has {rows:,} rows, over the limit of {MAX_ROWS:,}; "
            "keep a shorter period, or average it onto a longer step first"
        )


@contextmanager
def explained(file: File, fault: str = "damaged or password-protected") -> Iterator[None]:
    """Turn the many ways in which libraries fail on a damaged file into one message."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and such, which are not read
            yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        raise ValueError(f"{file.name} is {fault} ({error}); fetch or save it again") from None


def _contents(file: File) -> list[File]:
    """What an archive holds; nothing if the file is none, or is a workbook."""
    signature = file.start(6)
    for mark, module in _STREAMS.items():
        if signature.startswith(mark):
            return [File(file.name, partial(_inside, file, module.open))]
    if not signature.startswith(ZIP_SIGNATURE):
        return []
    with explained(file), _inside(file, zipfile.ZipFile) as archive:
        names = sorted(archive.namelist())
    if "xl/workbook.xml" in names:
        return []
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ValueError(f"{file.name} is not an .xlsx workbook; save it as one, or as CSV")
    shown = [name for name in names if not name.endswith("/") and Path(name).name[:1] != "."]
    return [File(f"{file.name}/{name}", partial(_inside, file, _member, name)) for name in shown]


@contextmanager
def _inside(file: File, unpack: Callable[..., Any], *names: str) -> Iterator[Any]:
    with file.open() as packed, unpack(packed, *names) as content:
        yield content


def _member(packed: IO[bytes], name: str) -> IO[bytes]:
    return zipfile.ZipFile(packed).open(name)
