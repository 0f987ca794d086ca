"""Scoring policies on the same episodes against the optimum, once or over a sweep."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._checks import minutes
from ...distributed import Network
from ..results.results import Results
from .plan import Plan
from .policies import PolicySpec, find_all
from .policies.finding import argument_names, with_arguments
from .protocol import Protocol, noting
from .run import Progress, run

SWEPT_SETTINGS = (
    *("loads", "horizon", "step_minutes", "episode_steps", "full_scale", "forecast"),
    *("loss", "delay", "seed"),
)


def benchmark(
    policies: Any = None,
    tasks: str | Sequence[str] | None = None,
    *,
    suite: str | None = None,
    full: bool = False,
    episodes: int | Sequence[int] | str | None = None,
    seed: int = 0,
    loads: int | None = None,
    loss: float = 0.0,
    delay: int = 0,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Results:
    """Score policies against the certified optimum. This is `flexenv bench`.

    Args:
        policies: a list, or a dict by name, of anything that `--policy` takes, of functions that
            build a policy from an environment, or of policies. By default, every registered one.
            Text may give arguments, as in "dual-ascent(step_size=0.1)". A list within the dict
            holds the training seeds of one method, which get one line in the tables.
        tasks: ids of built-in tasks, or of yours from `register_task` or `gym.register`. By
            default, those of the suite.
        suite: "paper" (the default without `tasks`), "devices", "grid" or "all".
        full: score 52 evenly spread episodes a task.
        episodes: "all" for every episode, which is the protocol to cite; or how many to spread
            evenly over the signal; or their numbers. With neither this nor `full`, a quick look
            draws 16 in proportion to the signal's energy and weights them back.
        seed: of opt-outs, synthetic sessions and hot-water use, lost messages, and Python's global
            generators.
        loads: the size of each task's own fleet, 100 by default.
        loss: the probability that a load is cut off from the grid for a step.
        delay: the steps by which broadcasts, or a central policy's requests, arrive late.
        sweep: one name and its values, as in `{"horizon": [1, 5, 12]}`. It is one of the settings
            `loads`, `horizon`, `step_minutes`, `episode_steps`, `full_scale`, `forecast`, `loss`,
            `delay` and `seed`, or else an argument of some policies' factories. The other
            policies then run once, for comparison. "policy.horizon" always means an argument.
        out: a folder for the rows. A run with the same settings resumes or extends it.
        workers: local processes, by default one a core. With 1, all runs in this process.
        scheduler: instead, the address of a Dask scheduler.
        progress: called with the number of finished rows and their total.
        options: for the environments, as in `gym.make`; `split` defaults to "test". `weather`
            and `sessions` go to the tasks that can use them.

    Returns:
        A row for each task, policy and episode. A policy that fails does not raise: see
        `Results.failures`.

    Raises:
        ValueError: if an argument is bad, or `out` holds a run with other settings.

    Example:
        >>> import flexenv
        >>> small = {"loads": 4, "episode_steps": 12, "workers": 1}
        >>> flexenv.benchmark(["greedy", "proportional"], "WindFirming-v0", episodes=3, **small)
        <Results: 6 rows, 0 failed>
    """
    options |= {"loads": loads, "seed": seed, "loss": loss, "delay": delay}
    plans = plans_of(policies, tasks, suite, full, episodes, sweep, options)
    return run(plans, None if out is None else Path(out), workers, scheduler, progress)


def plans_of(
    policies: Any,
    tasks: str | Sequence[str] | None,
    suite: str | None,
    full: bool,
    episodes: int | Sequence[int] | str | None,
    sweep: Mapping[str, Iterable[Any]] | None,
    settings: dict[str, Any],
    notes: Sequence[str] = (),
) -> list[Plan]:
    """One plan, or one for each value of a swept setting. All are checked before any runs.

    The arguments are `benchmark`'s. `settings` has its `options`, `loads`, `seed`, `loss` and
    `delay`, and `notes` has any warnings from reading the files among them.
    """

    def plan(policies: Any, **changes: Any) -> Plan:
        options = settings | changes
        network = Network(options.pop("loss"), options.pop("delay"))
        loads, seed = options.pop("loads"), options.pop("seed")
        protocol = Protocol.checked(options, loads, seed, full, episodes, network)
        return Plan.of(replace(protocol, notes=(*notes, *protocol.notes)), policies, tasks, suite)

    if sweep is None:
        return [plan(policies)]
    name, values = _swept(sweep)
    if name not in SWEPT_SETTINGS:
        varied = _varied(find_all(policies), name.removeprefix("policy."), values)
        return [replace(plan(varied), optional=policies is None)]
    if settings.get(name) not in (None, 0):
        raise ValueError(f"{name} is swept, so it cannot also have one value; leave that out")
    with noting():  # the plans have most of their warnings in common
        return [
            replace(
                plan(policies, **{name: value}), labels={"sweep": {"name": name, "value": value}}
            )
            for value in values
        ]


def _swept(sweep: Any) -> tuple[str, list[Any]]:
    """The name, and its values as plain data."""
    if not isinstance(sweep, Mapping) or len(sweep) != 1:
        raise ValueError("sweep takes one name and its values, as in {'horizon': [1, 5, 12]}")
    ((name, given),) = sweep.items()
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    values = [value.item() if hasattr(value, "item") else value for value in listed]
    if name == "step_minutes":
        values = [minutes(name, value) for value in values]
    if not all(isinstance(value, int | float | str | None) for value in values):
        raise ValueError(f"the values of {name} in sweep must be numbers or text, not {values}")
    if not values or len(set(values)) < len(values):
        raise ValueError(f"sweep needs some values of {name}, each once, not {values}")
    return str(name), values


def _varied(policies: list[PolicySpec], name: str, values: list[Any]) -> list[PolicySpec]:
    """Each policy that takes the argument, once for each value, and the others as they are."""
    found: list[PolicySpec] = []
    for policy in policies:
        if name not in argument_names(policy):
            found.append(policy)
            continue
        if name in policy.arguments:
            raise ValueError(f"{name} is swept, so leave it out of {policy.name}")
        for value in values:
            labels = {
                "method": policy.name,
                **policy.labels,
                "sweep": {"name": name, "value": value},
            }
            found.append(replace(with_arguments(policy, {name: value}), labels=labels))
    if found == policies:
        known = dict.fromkeys(each for policy in policies for each in argument_names(policy))
        raise ValueError(
            f"cannot sweep {name!r}; choose a setting ({', '.join(SWEPT_SETTINGS)}) or an argument "
            f"of these policies ({', '.join(known) or 'they take none'})"
        )
    return found
