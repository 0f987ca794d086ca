"""An `EnvSpec` that turns into JSON whatever fleet, signal, weather or sessions it holds."""

import base64
import dataclasses
import inspect
import os
import zlib
from datetime import datetime, timedelta, tzinfo
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..loads.devices import Devices
from ..loads.feeders import Feeders
from ..loads.fleet import Fleet
from ..scenarios.inputs import INPUTS
from ..signals.sessions import Sessions
from ..signals.signal import Signal, Stretch
from ..tasks import Task

VERSION = 1
_CLASSES = {cls.__name__: cls for cls in (Devices, Feeders, Fleet, Sessions, Signal, Stretch)}


class Spec(EnvSpec):
    """`kwargs` stay as they were given. `to_json` writes out their contents, files' included.

    Attributes:
        loaded: by argument, the `repr` of a file or table, and what was read from it.
    """

    loaded: dict[str, tuple[str, Any]] = {}  # noqa: RUF012

    @classmethod
    def of(cls, spec: EnvSpec, steps: int, loaded: dict[str, tuple[str, Any]]) -> "Spec":
        """A copy of `spec` for an environment whose episodes take `steps`."""
        new = cls(**_arguments(spec))
        new.max_episode_steps, new.loaded = steps, loaded
        return new

    def to_json(self) -> str:
        return self._plain().to_json()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, EnvSpec):
            return NotImplemented
        return self._plain() == (other._plain() if isinstance(other, Spec) else other)

    def _plain(self) -> EnvSpec:
        plain_spec = EnvSpec(**_arguments(self))
        plain_spec.kwargs = kwargs = {}
        for name, value in self.kwargs.items():
            if name in self.loaded and self.loaded[name][0] == repr(value):
                value = self.loaded[name][1]
            kwargs[name] = plain = _encoded(value) if name in INPUTS else _listed(value)
            if name in INPUTS and isinstance(plain, dict):
                kwargs[name] = {"version": VERSION} | plain
        return plain_spec


def from_json(name: str, value: Any) -> Any:
    """The argument `name`, given as itself or as `Spec.to_json` wrote it."""
    if not (isinstance(value, dict) and {"version", "type"} <= value.keys()):
        return value
    if value["version"] != VERSION:
        raise ValueError(
            f"the spec's {name} has format version {value['version']!r}, and this flexenv reads "
            f"{VERSION}; upgrade flexenv"
        )
    try:
        return _decoded(value)
    except (KeyError, TypeError, ValueError, zlib.error) as error:
        raise ValueError(
            f"the spec's {name} is damaged ({error!r}); write it again with spec.to_json()"
        ) from None


def _arguments(instance: Any) -> dict[str, Any]:
    """What to give the constructor of an instance's class to get the same again."""
    if isinstance(instance, Devices):
        own = (
            {"own_kinds": [each.kind for each in instance.own_kinds]} if instance.own_kinds else {}
        )
        return {"kind": instance.kind, **own, **instance.figures()}
    if dataclasses.is_dataclass(instance):
        names = [field.name for field in dataclasses.fields(instance) if field.init]
    else:
        names = list(inspect.signature(type(instance)).parameters)
    return {name: getattr(instance, name) for name in names}


def _encoded(value: Any) -> Any:
    if hasattr(value, "as_fleet"):
        value = value.as_fleet()
    for kind, cls in _CLASSES.items():
        if isinstance(value, cls):
            arguments = _arguments(value)
            if isinstance(value, Signal):  # its constructor fills the gaps again
                arguments["values"] = np.where(value.missing, np.nan, value.values)
            return {"type": kind, "arguments": {k: _encoded(v) for k, v in arguments.items()}}
    if isinstance(value, datetime):
        return {"type": "datetime", "time": value.isoformat()}
    if isinstance(value, list | tuple):
        return [_encoded(each) for each in value]
    if np.ndim(value) in (1, 2):  # as bytes, since JSON has no infinity or NaN
        array = np.asarray(value)
        array = array.astype("<i8" if array.dtype.kind in "iu" else "<f8")
        data = base64.b64encode(zlib.compress(array.tobytes())).decode()
        columns = {"columns": array.shape[1]} if array.ndim == 2 else {}
        return {"type": "array", "dtype": array.dtype.str, "data": data} | columns
    return _listed(value)


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decoded, value))
    if not isinstance(value, dict) or "type" not in value:  # such as a signal's treatment
        return value
    if value["type"] == "datetime":
        return datetime.fromisoformat(value["time"])
    if value["type"] == "array":
        array = np.frombuffer(zlib.decompress(base64.b64decode(value["data"])), value["dtype"])
        return array.reshape(-1, value["columns"]) if "columns" in value else array
    arguments = {name: _decoded(each) for name, each in dict(value["arguments"]).items()}
    return _CLASSES[value["type"]](**arguments)


def _listed(value: Any) -> Any:
    """A number, a choice, a path or a collection of them, in JSON's own types."""
    if isinstance(value, Task):
        return value.name
    if isinstance(value, timedelta):
        return value / timedelta(minutes=1)
    if isinstance(value, tzinfo):
        return str(value)
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range | set | frozenset):
        return [_listed(each) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value
