"""A digest of a live object that tells two versions apart, and agrees between processes."""

import dis
import io
import pickle
import sys
import uuid
from collections.abc import Iterator
from dataclasses import Field
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from .sources import code_digest, digest, is_installed

_BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__"}
_BOOKKEEPING |= {"__doc__", "__annotations__", "__abstractmethods__", "_abc_impl"}


def object_digest(policy: Any) -> str:
    """A digest of an object's data, its code, and the globals and packages that the code names.

    An ordinary pickle would vary from one process to the next, and names a class without its code.
    An object that cannot be described gets a new digest each time, and so is always run again.
    """
    describer = _Describer(buffer := io.BytesIO())
    try:
        describer.dump(policy)
    except Exception:
        return digest(uuid.uuid4().bytes)
    return digest(buffer.getvalue(), code_digest(describer.modules).encode())


class _Describer(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self.fast = True  # no memo, whose entries depend on which equal objects are shared
        self.modules: set[str] = set()
        self._seen: dict[int, Any] = {}

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, set | frozenset):
            return sorted(obj, key=repr)
        if isinstance(obj, ModuleType):
            self.modules.add(obj.__name__)
            return obj.__name__
        if isinstance(obj, CodeType):
            return obj.co_code, obj.co_consts, obj.co_names, obj.co_varnames, obj.co_exceptiontable
        if isinstance(obj, staticmethod | classmethod):
            return [obj.__func__]
        if isinstance(obj, property):
            return [obj.fget, obj.fset]
        if isinstance(obj, cached_property):
            return [obj.func]
        if isinstance(obj, MappingProxyType):
            return [dict(obj)]
        if isinstance(obj, Field):
            return obj.name
        if isinstance(obj, type | FunctionType):
            return self._definition(obj)
        # Caches and compilers wrap a function, and pickle by name or with a random id.
        wrapped = getattr(obj, "__dict__", {}).get("__wrapped__") if callable(obj) else None
        return wrapped and (type(obj), wrapped)

    def _definition(self, obj: Any) -> Any:
        if id(obj) in self._seen:
            return obj.__qualname__
        self._seen[id(obj)] = obj
        self.modules.add(module := obj.__module__ or "__main__")
        if not _is_users(module) and "<" not in obj.__qualname__:
            return module, obj.__qualname__
        if isinstance(obj, type):
            members = {name: each for name, each in vars(obj).items() if name not in _BOOKKEEPING}
            return obj.__bases__, sorted(members.items())
        names = sorted(set(_names(obj.__code__)))
        self.modules.update(_imported(obj.__code__))
        used = [obj.__globals__.get(name) for name in names]
        used += [cell.cell_contents for cell in obj.__closure__ or ()]
        modules = [each for each in used if isinstance(each, ModuleType)]
        own = [vars(each) for each in modules if _is_users(each.__name__)]
        settings = [[members.get(name) for name in names] for members in own]
        return obj.__code__, obj.__defaults__, obj.__kwdefaults__, vars(obj), used, settings


def _is_users(module: str) -> bool:
    """Whether a module's contents may differ from what a version number or flexenv's files say."""
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names or package == "flexenv":
        return False
    found = sys.modules.get(package)
    place = getattr(found, "__file__", None) or next(iter(getattr(found, "__path__", ())), "")
    return package == "__main__" or not is_installed(place)


def _nested(code: CodeType) -> Iterator[CodeType]:
    """The code itself, and that of its comprehensions and inner functions."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _names(code: CodeType) -> Iterator[str]:
    return (name for each in _nested(code) for name in each.co_names)


def _imported(code: CodeType) -> Iterator[str]:
    steps = (step for each in _nested(code) for step in dis.get_instructions(each))
    return (step.argval for step in steps if step.opname == "IMPORT_NAME" and step.argval)
