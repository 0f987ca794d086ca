"""The paper gives robustness as a reason for its design: each policy on a network that fails."""

from collections.abc import Callable

import gymnasium as gym

from flexenv.distributed import Network, check
from flexenv.scoring.results.statistics import ratio_of_sums

from ... import MPC, DualAscent, Greedy, PriorityStack, ProjectedGradient, Proportional, SharingADMM
from ...learned import PretrainedBids, PretrainedShared
from ...policy import Policy
from ..days import STEP_MINUTES, Days, Results

PAPER, YARDSTICK = "Projected gradient", "Greedy"
POLICIES: dict[str, Callable[..., Policy]] = {
    PAPER: ProjectedGradient,
    "Dual ascent": DualAscent,
    "Proportional": Proportional,
    "Sharing ADMM": SharingADMM,
    "Learned, shared": PretrainedShared,
    "Learned bids": PretrainedBids,
    YARDSTICK: Greedy,
    "Priority stack": PriorityStack,
    "MPC": MPC,
}
FAULTS = {"loss": (0, 0.1, 0.2, 0.4), "delay": (0, 1, 2, 4)}


def robustness(days: Days) -> Results:
    """Each policy's cost at each loss and each delay, with the limits enforced."""
    networks = {
        fault: [Network(**{fault: level}) for level in levels]  # type: ignore[arg-type]
        for fault, levels in FAULTS.items()
    }
    env, yardstick = gym.make(days.task, signal=days.signal), days.run("enforce", Greedy).cost
    policies, breaches = {}, 0.0
    for name, policy in POLICIES.items():
        distinct = {network for each in networks.values() for network in each}
        runs = {network: days.run("enforce", policy, network) for network in distinct}
        breaches = max(breaches, *(float(run.breaches.max()) for run in runs.values()))
        policies[name] = {"distributed": bool(check(policy(env), env))} | {
            fault: {
                key: [ratio_of_sums(runs[network].cost, base)._asdict() for network in each]
                for key, base in (("over_greedy", yardstick), ("rise", runs[Network()].cost))
            }
            for fault, each in networks.items()
        }
    return {
        "episodes": days.episodes.tolist(),
        "levels": {fault: list(levels) for fault, levels in FAULTS.items()},
        "policies": policies,
        "findings": [*findings(policies), f"At most {breaches:.2%} of load-steps broke a limit."],
    }


def findings(policies: Results) -> list[str]:
    """What the numbers say of the paper's algorithm, at the mildest and the worst of each fault."""
    sentences = []
    for fault, levels in FAULTS.items():
        for place in (1, -1):
            rise, cost = (
                {name: each[fault][key][place] for name, each in policies.items()}
                for key in ("rise", "over_greedy")
            )
            rivals = " and ".join(
                f"{_against(rise[PAPER], rise[name])} central {name}'s {rise[name]['value']:.2f}"
                for name in (YARDSTICK, "MPC")
            )
            level = levels[place]
            case = (
                f"{level:.0%} loss"
                if fault == "loss"
                else f"a delay of {STEP_MINUTES * level:g} minutes"
            )
            best = min(cost, key=lambda name: cost[name]["value"])
            sentences.append(
                f"With {case}, projected gradient's cost is multiplied by "
                f"{rise[PAPER]['value']:.2f}: {rivals}. The cheapest policy is {best}."
            )
    return sentences


def _against(ours: Results, theirs: Results) -> str:
    """Two estimates differ only if their intervals do not overlap."""
    if ours["low"] is None or theirs["low"] is None:
        return "beside"
    if ours["low"] > theirs["high"]:
        return "worse than"
    return "better than" if ours["high"] < theirs["low"] else "not clearly different from"
