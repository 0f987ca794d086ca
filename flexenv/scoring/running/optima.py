"""What each episode is scored against: its optimum, and the cost of the paper's policy.

Reading a cached solution and certifying it again takes longer than a batch takes to play the
episode. So the few figures of an episode are cached too, under a digest of the task, the episode
and the package's code.
"""

import contextlib
import json
import pickle
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from gymnasium.utils import seeding

from ...files.atomic import replacing
from ...optimum import cache
from ...optimum.solve import optimum_of
from ...simulation.hindsight import hindsight
from ..results.store import Row
from ..results.traces import optimum_trace
from ..rollout import play_batch
from .policies import PAPER, find
from .policies.sources import digest
from .protocol import Protocol
from .task_setup import TaskSetup

FIGURES = ("optimum", "lower_bound", "optimum_gap", "paper_cost")


def optima(protocol: Protocol, setup: TaskSetup, episodes: Sequence[int]) -> dict[int, Row]:
    """Each episode's `FIGURES`, the solver's warnings under "optimum_notes", and any trace."""
    env, found, missing = setup.scored_env(protocol), {}, {}
    keep_schedules = protocol.episodes != "all"  # a year of every task would fill 5 GB
    for episode in episodes:
        scenario = env.episodes.draw(seeding.np_random(protocol.seed)[0], {"episode": episode})
        traced = episode == setup.traced
        name = digest(setup.digest.encode(), pickle.dumps((vars(scenario), traced)))
        entry = cache.folder() / "episodes-v1" / f"{name}.json"
        if cached := _read(entry):
            found[episode] = cached
            continue
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            known = hindsight(env.problem, scenario)
            best = optimum_of(env.problem, known, keep_schedules, progress=False)
        row: Row = {"optimum": best.cost, "lower_bound": best.lower_bound, "optimum_gap": best.gap}
        if caught:
            row["optimum_notes"] = [str(each.message) for each in caught]
        if traced:
            row["optimum_trace"] = optimum_trace(best.power)
        found[episode], missing[episode] = row, entry
    if missing:
        envs = setup.scored_batch(protocol, len(missing))
        paper = find(PAPER).build(setup.training_env(protocol))
        steps = play_batch(envs, paper, protocol.seed, list(missing), protocol.network)
        costs = np.sum([step.info["cost"] for step in steps], axis=0)
        for (episode, entry), cost in zip(missing.items(), costs, strict=True):
            found[episode]["paper_cost"] = float(cost)
            _write(entry, found[episode])
    return found


def _read(entry: Path) -> Row | None:
    """None if the entry is absent, or its first line is not the digest of the rest."""
    try:
        check, _, content = entry.read_bytes().partition(b"\n")
    except OSError:
        return None
    return dict(json.loads(content)) if check == digest(content).encode() else None


def _write(entry: Path, row: Row) -> None:
    content = json.dumps(row).encode()
    with contextlib.suppress(OSError), replacing(entry) as scratch:
        scratch.write_bytes(digest(content).encode() + b"\n" + content)
