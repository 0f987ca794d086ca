"""Environments that were pickled before there were devices: format version 1."""

import warnings
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ..scenarios.episodes import Episodes, Scenario
from ..signals.signal import Signal, Stretch
from ..simulation.simulator import Simulator

FORMAT = 2
State = dict[str, Any]


def is_old(state: State) -> bool:
    if (version := state.get("_format", 1)) > FORMAT:
        raise ValueError(
            f"this environment was pickled in format version {version}, and this flexenv reads up "
            f"to {FORMAT}; upgrade flexenv"
        )
    return bool(version < FORMAT)


def rebuild(env: Any, state: State, running: bool, **more: Any) -> None:
    """Build `env` afresh on the episodes in `state`, with each copy where it was."""
    problem, cut = state["problem"], state["episodes"].__dict__
    options = {name: getattr(problem, name) for name in ("fleet", "step_minutes", "horizon")}
    options |= {"qos": state["qos"], "render_mode": state.get("render_mode"), **more}
    with warnings.catch_warnings(action="ignore"):  # its gaps were reported when it was built
        env.__init__(state["task"], **options, **_source(cut, problem.step_minutes))
    env.episodes.usable = cut["usable"]
    for name in ("spec", "_np_random", "_np_random_seed", "observation_space", "action_space"):
        if name in state:
            setattr(env, name, state[name])
    vars(env).update({name: value for name, value in state.items() if name not in vars(env)})
    if running:
        _resume(vars(env)["_simulator"], state["_simulator"].__dict__, env.episodes)


def _source(cut: State, step_minutes: float) -> State:
    """The options that give these episodes again: each block as a stretch of its own."""
    blocks, steps = cut["_blocks"], cut["steps"]
    if cut["_fixed"]:
        return {"reference": blocks[0]}
    stretches = [
        Stretch(index * steps, datetime(2000, 1, 1) + timedelta(minutes=float(minute)))
        for index, minute in enumerate(cut["_minutes"])
    ]
    signal = Signal(blocks.ravel(), step_minutes, stretches=stretches)
    return {"signal": signal, "full_scale": cut["full_scale"], "episode_steps": steps}


def _resume(simulator: Simulator, old: State, episodes: Episodes) -> None:
    for row, reference in enumerate(old["reference"]):
        usable = episodes.usable.tolist()
        index = next(k for k in usable if np.array_equal(episodes.reference(k), reference))
        absences = old["absences"][row] if simulator.opt_out else None
        simulator.start(row, Scenario(index, reference, old["start_minute"][row], absences))
    for name in ("clock", "totals", "history"):
        getattr(simulator, name)[:] = old[name]
    simulator.observe()
