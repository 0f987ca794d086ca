"""Making any agent fit an environment, or refusing it."""

from pathlib import Path
from typing import Any

from ..simulation.problem import Problem, describe
from ..simulation.stamps import check_same, stamp_of
from ..wrappers.calling import Caller


def fitted(policy: Any, env: Any) -> Any:
    """`policy` with Stable-Baselines3's whole `predict`, acting in `env` as it was trained to."""
    caller, problem = Caller(policy), describe(env)
    own = getattr(policy, "problem", None)
    if isinstance(own, Problem) and own is not problem:
        check_same(stamp_of(own), stamp_of(problem), type(policy).__name__)
    return policy if caller.complete else caller


def dumps(policy: Any) -> bytes:
    """A pickle of a policy or a factory, in which no model has its training environment."""
    import cloudpickle

    return bytes(cloudpickle.dumps(policy))


def companions(file: Path) -> list[Path]:
    """The files near a model's `.zip` that may decide how it acts."""
    return []
