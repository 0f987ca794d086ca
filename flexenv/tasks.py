"""The registered tasks. A change here that moves a score needs a new id version."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ._checks import one_of
from .loads import standard
from .loads.fleet import Fleet

NAMESPACE = "flexenv"


@dataclass(frozen=True)
class Task:
    """What sets one id apart from the others."""

    fleet: Callable[[int], Fleet]  # the default fleet, given a number of loads
    reference: Literal["steps", "stretched", "scaled"]
    causal: bool = False
    opt_out: bool = False
    share: float = 0.8  # of the fleet's capacity, asked for when a scaled signal is at full scale


def _power_limits_only(n: int) -> Fleet:
    fleet = Fleet.paper(n)
    return Fleet(power_min=fleet.power_min, power_max=fleet.power_max, weight=fleet.weight)


TASKS = {
    "Windup-v0": Task(_power_limits_only, "steps"),
    "Balancing-v0": Task(Fleet.paper, "stretched"),
    "WindFirming-v0": Task(Fleet.mixed, "scaled"),
    "WindFirmingCausal-v0": Task(Fleet.mixed, "scaled", causal=True),
    "WindFirmingOptOut-v0": Task(Fleet.mixed, "scaled", causal=True, opt_out=True),
    "Batteries-v0": Task(standard.batteries, "scaled", causal=True, share=0.5),
    "Thermal-v0": Task(standard.thermal, "scaled", causal=True, share=0.15),
    "Charging-v0": Task(standard.chargers, "scaled", causal=True, share=0.1),
    "Homes-v0": Task(standard.homes, "scaled", causal=True, share=0.45),
}

_PAPER = ("Balancing-v0", "WindFirming-v0", "WindFirmingCausal-v0", "WindFirmingOptOut-v0")
_DEVICES = ("Batteries-v0", "Thermal-v0", "Charging-v0", "Homes-v0")
SUITES = {"paper": _PAPER, "devices": _DEVICES, "all": _PAPER + _DEVICES}


def task_name(name: str) -> str:
    """A task's key in `TASKS`, given that key or the full Gymnasium id."""
    return one_of("task", str(name).removeprefix(f"{NAMESPACE}/"), TASKS)
