"""Short digests that tell two versions of a policy apart, and agree between processes."""

import hashlib
import io
import pickle
import sys
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any


def digest(*parts: bytes) -> str:
    joined = b"".join(hashlib.sha256(part).digest() for part in parts)
    return hashlib.sha256(joined).hexdigest()[:16]


def object_digest(policy: Any, pickled: bytes) -> str:
    """Of an object's code and data. An ordinary pickle varies from one process to the next.

    An object that cannot be described this way gets the digest of `pickled`, so that a later run
    errs towards calling it changed.
    """
    buffer = io.BytesIO()
    try:
        _Describer(buffer).dump(policy)
    except Exception:
        return digest(pickled)
    return digest(buffer.getvalue())


class _Describer(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self.fast = True  # no memo, whose entries depend on which equal objects are shared
        self._seen: set[int] = set()

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, set | frozenset):
            return sorted(map(repr, obj))
        if isinstance(obj, ModuleType):
            return obj.__name__
        if isinstance(obj, CodeType):
            return obj.co_code, obj.co_consts, obj.co_names
        if isinstance(obj, staticmethod | classmethod):
            return [obj.__func__]
        if isinstance(obj, property):
            return [obj.fget]
        if not isinstance(obj, type | FunctionType):
            return None
        if id(obj) in self._seen:
            return obj.__qualname__
        self._seen.add(id(obj))
        if obj.__module__ != "__main__" and "<" not in obj.__qualname__:
            file = Path(getattr(sys.modules.get(obj.__module__), "__file__", None) or "")
            return obj.__qualname__, file.read_bytes() if file.is_file() else obj.__module__
        if isinstance(obj, type):
            kept = [name for name in vars(obj) if not name.startswith(("__", "_abc"))]
            return obj.__bases__, vars(obj).get("__init__"), {n: vars(obj)[n] for n in sorted(kept)}
        used = [obj.__globals__.get(name) for name in obj.__code__.co_names]
        closed = [cell.cell_contents for cell in obj.__closure__ or ()]
        return obj.__code__, obj.__defaults__, obj.__kwdefaults__, used, closed
