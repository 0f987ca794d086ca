"""Tables whose columns come named: data frames, Parquet files and the records in JSON."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ..._extras import require
from .cells import NumberedRow
from .packing import File
from .workbook import as_text

PARQUET_SIGNATURE = b"PAR1"
MAX_HELD_BYTES = 500_000_000  # of a file that is held in memory whole, unpacked
_JSON = re.compile(rb'[\s\[]*\{\s*["}]')
_DECIMAL = re.compile(r"-?\d+\.\d+")

_Record = dict[str, Any]


class Frame:
    """A data frame's rows as text, so that it is read by the same rules as a file."""

    separator, hidden = None, False

    def __init__(self, frame: Any, name: str = "", about: _Record | None = None) -> None:
        self.about = about or {}  # in JSON, the fields of the objects around the first record
        counted = frame.index.dtype.kind in "iuf" and frame.index.name is None
        self._frame = frame if counted else frame.reset_index(allow_duplicates=True)
        self.names = [str(column) for column in self._frame.columns]
        self.name, self.length = name, len(frame)

    def rows(self) -> Iterator[NumberedRow]:
        """The names as row zero, and then the data."""
        from pandas import isna

        yield 0, list(self.names)
        for number, row in enumerate(self._frame.itertuples(index=False, name=None), 1):
            yield number, ["nan" if isna(value) is True else as_text(value) for value in row]


def read_parquet(file: File) -> Frame:
    """The table in a Parquet file."""
    require("pyarrow", "parquet")
    from pyarrow import ArrowException, parquet

    try:
        with file.open() as stream:
            stored = parquet.ParquetFile(stream)
            _check_size(file, 8 * stored.metadata.num_rows * stored.metadata.num_columns)
            return Frame(stored.read(use_threads=False).to_pandas())
    except (ArrowException, OSError) as error:
        raise ValueError(f"{file.name} is damaged Parquet ({error}); save it again") from None


def read_json(file: File) -> list[Frame]:
    """Each list of records in JSON or JSON Lines, named by its keys; nothing if it is neither."""
    if not _JSON.match(file.start(4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")):
        return []
    content = file.start(MAX_HELD_BYTES + 1)
    _check_size(file, len(content))
    lists: dict[str, list[tuple[_Record, _Record]]] = defaultdict(list)
    try:
        _collect(_parsed(content), "", {}, lists)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{file.name} is not valid JSON ({error}); fetch it again") from None
    wrappers = {
        outer
        for outer in lists
        for inner in lists
        if inner.startswith(outer) and len(lists[inner]) > len(lists[outer])
    }
    if not (frames := [_frame(lists[path], path) for path in lists if path not in wrappers]):
        raise ValueError(
            f"{file.name} is JSON without a list of records; save it as CSV, or as objects such "
            'as {"time": "2024-01-31 13:05", "power": 1.5}'
        )
    return frames


def _check_size(file: File, size: int) -> None:
    if size > MAX_HELD_BYTES:
        raise ValueError(
            f"{file.name} unpacks to a size over the limit of {MAX_HELD_BYTES:,} bytes for JSON "
            "and Parquet; save the columns you need as CSV"
        )


def _parsed(content: bytes) -> Any:
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return [json.loads(line) for line in error.doc.splitlines() if line.strip()]


def _collect(
    node: Any, path: str, around: _Record, lists: dict[str, list[tuple[_Record, _Record]]]
) -> None:
    """Add every record below `node`, with the fields of the objects around it, to its list."""
    for item in node if isinstance(node, list) else [node]:
        if not isinstance(item, dict):
            continue
        fields = dict(_fields(item, ""))
        inner = {key: fields.pop(key) for key in list(fields) if isinstance(fields[key], list)}
        if isinstance(node, list):
            lists[path].append((around, fields))
        columns = {key: cells for key, cells in inner.items() if _is_column(cells)}
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:  # side by side
            rows = zip(*columns.values(), strict=True)
            units = (fields.get(key.replace(".", "_units.", 1)) for key in columns)
            names = [f"{k} ({unit})" if unit else k for k, unit in zip(columns, units, strict=True)]
            inner["columns"] = [dict(zip(names, row, strict=True)) for row in rows]
        for key, items in inner.items():
            _collect(items, f"{path}.{key}".lstrip("."), around | fields, lists)


def _is_column(items: list[Any]) -> bool:
    return bool(items) and not isinstance(items[0], dict | list)


def _fields(record: _Record, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key}.")
        else:  # quoted or not, a number in JSON has a decimal point
            quoted = isinstance(value, str) and _DECIMAL.fullmatch(value)
            yield prefix + key, float(value) if quoted else value


def _frame(records: list[tuple[_Record, _Record]], path: str) -> Frame:
    """The records' own fields, after those around them that tell one list from the next."""
    import pandas as pd

    around, own = (pd.DataFrame(list(part), dtype=object) for part in zip(*records, strict=True))
    telling = [key for key in around if key not in own and around[key].nunique() > 1]
    return Frame(pd.concat([around[telling], own], axis=1), path, records[0][0])
