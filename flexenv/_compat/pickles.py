"""Environments that release 0.1.0 pickled: format 1 before there were devices, and 2 with them.

Such a pickle holds internal objects that have since changed. So the environment is built afresh
from the old one's data, and each copy is put back where it was.
"""

import warnings
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ..scenarios.episodes import Episodes, Scenario
from ..signals.signal import Signal, Stretch
from ..signals.weather import STREAMS
from ..simulation.simulator import Simulator

FORMAT = 3
State = dict[str, Any]

_REBUILT = ("problem", "episodes", "_simulator", "_format")
_RECORDS = ("_outdoors", "_visits", "sources", "records", "log_clock")
_LEVEL, _LAST_POWER = 0, 7  # rows of the stores' state in format 2


class SharingStores:
    """Holds a part of release 0.1.0's sharing ADMM while a pickle is read."""


class Surroundings:
    """Holds format 2's weather and sessions while a pickle is read."""


def restore(env: Any, state: State, build: Callable[..., None]) -> bool:
    """Give `env` a pickled state. Returns whether that was old, so that `build` was called."""
    if (version := state.get("_format", 1)) > FORMAT:
        raise ValueError(
            f"this environment was pickled in format version {version}, and this flexenv reads up "
            f"to {FORMAT}; upgrade flexenv"
        )
    if version == FORMAT:
        vars(env).update(state)
        return False
    old, problem = dict(vars(state["episodes"])), state["problem"]
    options = {name: getattr(problem, name) for name in ("fleet", "step_minutes", "horizon")}
    options |= {name: state[name] for name in ("qos", "num_envs") if name in state}
    with warnings.catch_warnings(action="ignore"):  # they were given when it was first built
        build(env, state["task"], **options, **_source(old, problem.step_minutes))
    episodes = vars(env.episodes)
    episodes |= {name: old[name] for name in ("usable", "_barred", *_RECORDS) if name in old}
    if "_around" in old:
        vars(episodes["_around"]).update({name: vars(old["_around"])[name] for name in _RECORDS})
    for name in state.keys() - _REBUILT:
        vars(env)[name] = state[name]
    env.spec = env.spec  # which learns the length of an episode
    _resume(vars(env)["_simulator"], state, env.episodes)
    return True


def _source(episodes: State, step_minutes: float) -> State:
    """The options that give these references again, on the same days of the synthetic weather."""
    cut = vars(episodes["_references"]) if "_references" in episodes else episodes
    seed = vars(episodes["_around"])["_stream"] if "_around" in episodes else STREAMS["own"][0]
    split = next(name for name, stream in STREAMS.items() if stream[0] == seed)
    blocks, steps = cut["_blocks"], cut["steps"]
    if cut["_fixed"]:
        return {"reference": blocks[0], "split": None if split == "own" else split}
    options = {"full_scale": cut["full_scale"], "episode_steps": steps}
    if split != "own":
        return options | {"split": split}
    starts = cut["clock"].minutes if "clock" in cut else cut["_minutes"]
    stretches = [
        Stretch(index * steps, datetime(2000, 1, 1) + timedelta(minutes=float(minute)))
        for index, minute in enumerate(starts)
    ]
    return options | {"signal": Signal(blocks.ravel(), step_minutes, stretches=stretches)}


def _resume(simulator: Simulator, state: State, episodes: Episodes) -> None:
    old = dict(vars(state["_simulator"]))
    if "scenarios" in old:
        scenarios = old["scenarios"]
    else:
        running = state.get("_started", state.get("_steps_left") is not None)
        scenarios = [
            _scenario(old, row, episodes) if running else None for row in range(old["size"])
        ]
    if None in scenarios:
        return
    for row, scenario in enumerate(scenarios):
        simulator.start(row, scenario)
    snapshot = simulator.snapshot()
    snapshot |= {name: old[name] for name in snapshot if name in old}
    if stores := old.get("_stores"):
        snapshot |= {"level": stores.state[:, _LEVEL], "last_power": stores.state[:, _LAST_POWER]}
    simulator.restore(snapshot)


def _scenario(simulator: State, row: int, episodes: Episodes) -> Scenario:
    """Format 1 kept an episode's reference, but not its number."""
    reference, usable = simulator["reference"][row], episodes.usable.tolist()
    index = next(k for k in usable if np.array_equal(episodes.reference(k), reference))
    absences = simulator["absences"][row] if simulator["task"].opt_out else None
    return Scenario(index, reference, simulator["start_minute"][row], absences)
