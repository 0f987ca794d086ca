"""Write a policy and put it on the benchmark's table.

Run this file, or: flexenv bench --policy examples/own_policy.py:EqualEffort --policy proportional
"""

import flexenv
from flexenv.baselines import Policy


class EqualEffort(Policy):
    """Every load goes the same share of the way through its safe interval."""

    information = "summed safe intervals"

    def act(self, seen, state):
        # Arrays are in kW, with one row for each environment and one column for each load.
        room = seen.safe_max - seen.safe_min
        needed = seen.forecast[:, 0] - seen.safe_min.sum(axis=1)
        share = (needed / room.sum(axis=1).clip(min=1e-9)).clip(0, 1)
        return seen.safe_min + share[:, None] * room, state


if __name__ == "__main__":
    print(flexenv.benchmark([EqualEffort, "proportional"], "WindFirming-v0", workers=1))
