"""The agents that ship with flexenv, and which of them suits an environment."""

from pathlib import Path
from typing import Any

from flexenv._checks import one_of
from flexenv.simulation.problem import NotApplicable, describe
from flexenv.tasks import TASKS

from .fitting import kinds_in, misfit, task_of
from .network import Actor, Origin, read_agent

FOLDER = Path(__file__).parent / "agents"
CAUSAL = {
    "shared-residual": "WindFirmingCausal-v0",
    "shared": "WindFirmingCausal-v0",
    "bids": "WindFirmingOptOut-v0",
}
"""By control, the task whose agent serves windowed loads wherever the forecast is causal."""

_SPECIALISTS = {
    "Batteries-v0": {"battery"},
    "Thermal-v0": {"air_conditioner", "heat_pump", "water_heater"},
    "Charging-v0": {"charger"},
}


def packaged(control: str, env: Any) -> tuple[Origin, Actor]:
    """Read the agent that was trained on the task, or on the one with this fleet's devices."""
    one_of("control", control, CAUSAL)
    task, problem = task_of(env), describe(env)
    trained_on, subject = CAUSAL[control] if TASKS[task].causal else task, task
    if problem.stores:
        kinds, subject = set(kinds_in(problem.fleet)), f"devices on {task}"
        suited = [name for name, known in _SPECIALISTS.items() if kinds <= known]
        trained_on = [*suited, "Homes-v0"][0] if TASKS[task].causal else ""
    if not (file := FOLDER / control / f"{trained_on}.npz").exists():
        raise NotApplicable(
            f"no agent is packaged for {subject} with the control {control}; make one with "
            "`flexenv train`"
        )
    origin, network = read_agent(file)
    if fault := misfit(origin, problem):
        raise NotApplicable(f"the packaged agent {fault}")
    return origin, network
