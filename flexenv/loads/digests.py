"""Digests of a fleet's figures, which tell whether two runs or agents had the same fleet.

Stored results hold `checksum` and saved agents `stamp_digest`, so neither may ever change for a
fleet that an earlier release could build. Values count in single precision, which hides the last
bits that vary between machines.
"""

import contextlib
import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .fleet import COLUMNS, Fleet
from .storage.model import Conditions

_FIRST_FIGURES = (
    *("capacity", "round_trip", "start", "resistance", "capacitance", "cop", "set_point"),
    *("comfort", "litres", "ambient", "at_work"),
)
_PROBED_DEVICES, _PROBED_STEPS = 16, 288


def checksum(fleet: Fleet) -> str:
    """The SHA-256 that a results file records."""
    parts = [*(getattr(fleet, name) for name in COLUMNS), fleet.window_minutes]
    if fleet.devices:
        parts += [fleet.kind, *map(fleet.devices.column, _FIRST_FIGURES)]
    return _digest(fleet, parts, np.inf)


def stamp_digest(fleet: Fleet) -> str:
    """The digest in the stamp of an environment's spaces."""
    figures = fleet.devices.figures() if fleet.devices else {}
    parts = [fleet.kind, *(getattr(fleet, name) for name in COLUMNS)]
    return _digest(fleet, parts + [figures[k] for k in _FIRST_FIGURES if k in figures], -1)[:16]


def _digest(fleet: Fleet, parts: list[Any], nan: float) -> str:
    digest = hashlib.sha256()
    for part in (*parts, *_additions(fleet)):
        if isinstance(part, str):
            digest.update(part.encode())
        else:  # adding zero drops the sign of -0
            digest.update((np.nan_to_num(np.asarray(part, "<f4"), nan=nan) + 0).tobytes())
    return digest.hexdigest()


def _additions(fleet: Fleet) -> Iterator[Any]:
    """Feeders, further figures, and what a user's kinds do on a trial day; or nothing."""
    if feeders := fleet.feeders:
        yield from ("feeders", feeders.index, feeders.rating, feeders.penalty)
    if not fleet.devices:
        return
    for name, column in fleet.devices.figures().items():
        if name not in _FIRST_FIGURES:
            yield from (name, column)
    hours: Any = np.arange(_PROBED_STEPS)[:, None] * (24 / _PROBED_STEPS)
    for group in fleet.groups if fleet.devices.own_kinds else ():
        if (devices := group.devices) and type(devices) in fleet.devices.own_kinds:
            yield group.kind
            few = devices.holding({k: v[:_PROBED_DEVICES] for k, v in vars(devices).items()})
            day = Conditions(hours[1, 0], hours, hours, 40 - 2 * hours, np.random.default_rng(0))
            with contextlib.suppress(Exception):  # the kind need not be made for such a day
                yield from (*few.dynamics(day.step_hours), *(few.closed_form() or few.limits(day)))
