"""Tables whose columns come named: data frames, Parquet files and the records in JSON."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import pandas as pd

from ..._extras import require
from .cells import NumberedRow, as_text
from .sources import File, Source, check_size, explained

PARQUET_SIGNATURE = b"PAR1"
_JSON = re.compile(rb'[\s\[]*\{\s*["}]')
_DECIMAL = re.compile(r"-?\d+\.\d+")

_Record = dict[str, Any]
_Lists = dict[str, list[tuple[_Record, _Record]]]  # by path: the fields around a record, and it


def from_frame(label: str, frame: Any, **more: Any) -> Source:
    """A data frame's rows as text, so that it is read by the same rules as a file."""
    if frame.index.dtype.kind not in "iuf" or frame.index.name is not None:
        frame = frame.reset_index(allow_duplicates=True)

    def rows() -> Iterator[NumberedRow]:
        for number, row in enumerate(frame.itertuples(index=False, name=None), 1):
            yield number, ["nan" if pd.isna(value) is True else as_text(value) for value in row]

    return Source(label, rows, len(frame), headings=list(map(str, frame.columns)), **more)


def read_parquet(file: File) -> Source:
    """The table in a Parquet file."""
    require("pyarrow", "parquet")
    from pyarrow import parquet

    with file.open() as stream:
        with explained(file, "damaged Parquet"):
            stored = parquet.ParquetFile(stream)
        check_size(file.name, 8 * stored.metadata.num_rows * stored.metadata.num_columns, held=True)
        with explained(file, "damaged Parquet"):
            return from_frame(file.name, stored.read(use_threads=False).to_pandas())


def read_json(file: File) -> list[Source]:
    """Each list of records in JSON or JSON Lines, named by its keys; nothing if it is neither."""
    if not _JSON.match(file.start(4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")):
        return []
    content = file.whole()
    lists: _Lists = defaultdict(list)
    with explained(file, "not valid JSON"):
        _collect(_parsed(content), "", {}, lists)
    sources = [
        _source(file, path, records)
        for path, records in lists.items()  # but not one that only wraps longer lists
        if not any(inner.startswith(path) and len(lists[inner]) > len(records) for inner in lists)
    ]
    if not sources:
        raise ValueError(
            f"{file.name} is JSON without a list of records; save it as CSV, or as objects such "
            'as {"time": "2024-01-31 13:05", "power": 1.5}'
        )
    return sources


def _parsed(content: bytes) -> Any:
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return [json.loads(line) for line in error.doc.splitlines() if line.strip()]


def _collect(node: Any, path: str, around: _Record, lists: _Lists) -> None:
    """Add every record below `node`, with the fields of the objects around it, to its list."""
    for item in node if isinstance(node, list) else [node]:
        if not isinstance(item, dict):
            continue
        fields = dict(_fields(item, ""))
        inner = {key: fields.pop(key) for key in list(fields) if isinstance(fields[key], list)}
        if isinstance(node, list):
            lists[path].append((around, fields))
        for key, items in (inner | dict(_side_by_side(inner, fields))).items():
            _collect(items, f"{path}.{key}".lstrip("."), around | fields, lists)


def _side_by_side(inner: _Record, fields: _Record) -> Iterator[tuple[str, list[_Record]]]:
    """Lists of plain values as records: all of them, or else those of each object, if as long."""
    keys = [key for key, cells in inner.items() if cells and not isinstance(cells[0], dict | list)]
    uneven = len({len(inner[key]) for key in keys}) > 1
    for owner, group in groupby(keys, lambda key: key.rpartition(".")[0] * uneven):
        columns = {}
        for key in group:
            unit = fields.get(key.replace(".", "_units.", 1))
            columns[f"{key} ({unit})" if unit else key] = inner[key]
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
            yield owner or "columns", pd.DataFrame(columns, dtype=object).to_dict("records")


def _fields(record: _Record, prefix: str) -> Iterator[tuple[str, Any]]:
    """An object's fields, flattened. One whose keys are times gives lists of times and values."""
    for key, value in record.items():
        if not isinstance(value, dict):  # quoted or not, a number in JSON has a decimal point
            quoted = isinstance(value, str) and _DECIMAL.fullmatch(value)
            yield prefix + key, float(value) if quoted else value
        elif len(value) > 1 and all(re.fullmatch(r"\d{8,13}", each) for each in value):
            yield f"{prefix}time", (times := sorted({t for v in record.values() for t in _keys(v)}))
            yield prefix + key, list(map(value.get, times))
        else:
            yield from _fields(value, f"{prefix}{key}.")


def _keys(value: Any) -> list[str]:
    return [key for key in value if key.isdecimal()] if isinstance(value, dict) else []


def _source(file: File, path: str, records: list[tuple[_Record, _Record]]) -> Source:
    """The records' own fields, after those around them that tell one list from the next."""
    around, own = (pd.DataFrame(list(part), dtype=object) for part in zip(*records, strict=True))
    telling = [key for key in around if key not in own and around[key].nunique() > 1]
    frame = pd.concat([around[telling], own], axis=1)
    return from_frame(file.name, frame, name=path, about=records[0][0])
