"""Score the two distributed policies when a tenth of the broadcasts are lost.

    python examples/benchmarks/lost_broadcasts.py [--signal FILE ...] [--episodes N]

A broadcast is lost either by every load at once or by each load on its own. A load that misses one
skips that step's descent: it only moves its plan on and keeps it within its limits.
"""

import argparse
from functools import partial

import numpy as np

import flexenv
from flexenv.baselines import ProjectedGradient, SharingADMM

LOST = 0.1


class Channel:
    """Stands between the grid and a policy's loads, and drops broadcasts."""

    def __init__(self, loads, weight, together):
        self.loads, self.weight = loads, weight
        self.listeners = 1 if together else len(weight)

    def missed(self):
        # The benchmark seeds this generator by episode, so both policies lose the same broadcasts.
        return np.random.random(self.listeners) < LOST  # noqa: NPY002

    def replan(self, plans, broadcast, *own):
        """For `SharingADMM`: weight × plan is the price at which a load keeps its plan."""
        heard = np.where(self.missed(), self.weight * plans, broadcast)
        return self.loads.replan(plans, heard, *own)

    def update(self, plans, drawn, error, shift):
        """For `ProjectedGradient`: a step of size zero only shifts and projects."""
        idle = type(self.loads)(self.loads.limits, 0.0, self.loads.memory_weight)
        skipped, taken = (side.update(plans, drawn, error, shift) for side in (idle, self.loads))
        return np.where(self.missed()[:, None], skipped, taken)


def lossy(policy, together, env):
    built = policy(env)
    built._loads = Channel(built._loads, built.problem.fleet.weight, together)
    return built


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--signal", action="extend", nargs="+", help="by default, synthetic")
    parser.add_argument("--episodes", type=int, default=52)
    options = parser.parse_args()
    policies = {}
    for policy in (ProjectedGradient, SharingADMM):
        policies[f"{policy.__name__}, none lost"] = policy
        policies[f"{policy.__name__}, lost load by load"] = partial(lossy, policy, False)
        policies[f"{policy.__name__}, lost by all at once"] = partial(lossy, policy, True)
    tasks = ["Balancing-v0", "WindFirming-v0", "WindFirmingCausal-v0"]
    results = flexenv.benchmark(
        policies, tasks, episodes=options.episodes, signal=options.signal, full_scale=750
    )
    print(results)
    raise SystemExit(bool(results.failures))
