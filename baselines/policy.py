"""The baselines' base class, and what lets the distributed ones keep their released attributes."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from flexenv.distributed.base import BROADCAST_ONLY, EVERY_LIMIT, Policy, State

__all__ = ["BROADCAST_ONLY", "EVERY_LIMIT", "Policy", "Setting", "State", "rebuilt"]

Value = TypeVar("Value")


class Setting(Generic[Value]):
    """An attribute of a distributed policy that lives on one side: its "loads" or its "grid"."""

    def __init__(self, side: str) -> None:
        self._side = side

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, policy: Any, owner: type | None = None) -> Value:
        value: Any = self if policy is None else getattr(getattr(policy, self._side), self._name)
        return value  # type: ignore[no-any-return]

    def __set__(self, policy: Any, value: Value) -> None:
        for side in ("make_loads", "make_grid"):  # from which the check builds its own instances
            if self._name in getattr(make := getattr(policy, side), "keywords", ()):
                setattr(policy, side, partial(make, **{self._name: value}))
        policy.build_sides()


def rebuilt(
    kind: type, state: dict[str, Any], names: Sequence[str] = (), **options: Any
) -> dict[str, Any]:
    """The pickled `state` of a policy from release 0.1.0, with the two sides that it now needs.

    `names` are the attributes in `state` that are also arguments of `kind`.
    """
    with warnings.catch_warnings(action="ignore"):  # they were given when it was first built
        fresh = kind(state["problem"], **{name: state[name] for name in names}, **options)
    return {**state, **vars(fresh)}
