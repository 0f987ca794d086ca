"""The names under which release 0.1.0 pickled our wrappers and the results of `bare_policy`."""

# ruff: noqa: F401
from typing import Any

from ..adapters.calling import Caller
from ..adapters.policies import ControlPolicy, WrappedPolicy, bare_policy
from ..adapters.stacks import (
    WrapperStack,
    _ignore,
    _itself,
    _restore,
    _restore_vec_wrapper,
    _Sink,
    _with_spaces,
)
from ..adapters.stand_ins import BaseEnvSpec, TiledEnv, tiled_vec_env
from ..wrappers.control_wrappers import (
    Controlled,
    ControlledBatch,
    _Stepper,
    price_control,
    residual_control,
)


class Stack(WrapperStack):
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, base=state["ground"])


class Translated(ControlPolicy):
    def __setstate__(self, state: dict[str, Any]) -> None:
        old = "_model" in state
        vars(self).update(
            vars(ControlPolicy(Caller(state["_model"]), state["_control"])) if old else state
        )


Ground, Replayed, Tiled, _Translated = BaseEnvSpec, WrappedPolicy, TiledEnv, Translated
tiled_for_sb3 = tiled_vec_env
