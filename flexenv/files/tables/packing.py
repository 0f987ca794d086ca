"""The files that a path holds: itself, or what it unpacks to, within the limit on size."""

import bz2
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

MAX_FILE_BYTES = 2_000_000_000  # both as it is and unpacked
ZIP_SIGNATURE = b"PK\x03\x04"
_DEEPEST = 3  # archives within one another
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma, b"BZh9": bz2}
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class File:
    """Bytes on disk or in an archive, which can be opened any number of times."""

    name: str  # for messages
    open: Callable[[], AbstractContextManager[IO[bytes]]]

    def start(self, size: int) -> bytes:
        """The first bytes."""
        with self.open() as stream:
            return stream.read(size)


def on_disk(path: Path) -> File:
    """A file that exists, is not empty and is within the size limit."""
    if not path.exists():
        raise FileNotFoundError(f"there is no file {os.fspath(path)!r}; check the path")
    if not path.is_file():
        raise ValueError(f"{os.fspath(path)!r} is a folder or a stream; name a file")
    if (size := path.stat().st_size) > MAX_FILE_BYTES:
        raise _too_large(f"{path.name} has {size:,} bytes,")
    if not size:
        raise ValueError(f"{path.name} is empty; export it again")
    return File(path.name, lambda: path.open("rb"))


def unpacked(path: Path) -> list[File]:
    """The file itself, or those in it if it is packed. Nothing is written to disk."""
    whole, files, size = on_disk(path), [], 0
    if not _contents(whole):
        return [whole]
    waiting = [(whole, 0)]
    while waiting:
        file, depth = waiting.pop()
        if depth > _DEEPEST:
            raise ValueError(f"{file.name} is packed too many times over; unpack it first")
        with _explained(file), file.open() as stream:  # the sizes that archives state may be wrong
            while depth and (block := stream.read(1 << 20)):
                if (size := size + len(block)) > MAX_FILE_BYTES:
                    raise _too_large(f"{path.name} unpacks to a size")
        if contents := _contents(file):
            waiting += [(inner, depth + 1) for inner in reversed(contents)]
        elif file.start(1):
            files.append(file)
    if not files:
        raise ValueError(f"{path.name} is empty once unpacked; export it again")
    return files


def _contents(file: File) -> list[File]:
    """What an archive holds; nothing if the file is none, or is a workbook."""
    signature = file.start(6)
    for mark, module in _STREAMS.items():
        if signature.startswith(mark):
            return [File(file.name, partial(_decompressed, file, module))]
    if not signature.startswith(ZIP_SIGNATURE):
        return []
    with _explained(file), file.open() as stream, zipfile.ZipFile(stream) as archive:
        names = sorted(archive.namelist())
    if "xl/workbook.xml" in names:
        return []
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ValueError(f"{file.name} is not an .xlsx workbook; save it as one, or as CSV")
    shown = [name for name in names if not name.endswith("/") and Path(name).name[:1] != "."]
    return [File(f"{file.name}/{name}", partial(_member, file, name)) for name in shown]


@contextmanager
def _decompressed(file: File, module: Any) -> Iterator[IO[bytes]]:
    with file.open() as packed, module.open(packed) as stream:
        yield stream


@contextmanager
def _member(file: File, name: str) -> Iterator[IO[bytes]]:
    with file.open() as packed, zipfile.ZipFile(packed) as archive, archive.open(name) as stream:
        yield stream


@contextmanager
def _explained(file: File) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(
            f"{file.name} is damaged or password-protected ({error}); fetch or save it again"
        ) from None


def _too_large(subject: str) -> ValueError:
    return ValueError(
        f"{subject} over the limit of {MAX_FILE_BYTES:,} bytes; "
        "keep only the period and the columns you need"
    )
