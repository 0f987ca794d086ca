"""The feeders' part of the interior-point method.

A feeder's cost in a step is the least of penalty (flow - z)² / 2 over |z| <= rating, so z acts as
one more load, which costs nothing. No two of them meet, and each takes its own step length.
"""

import numpy as np

from ..._checks import Floats
from ..._kernels import kernel
from ..program import FeederLimits
from .lanes import helper
from .sweep import BEGIN, CORRECT

_SLACK, _DUAL, _TARGET = 0, 2, 4  # each at the low end of z, and then at the high end
_MOVE = 6  # of z, at an unchanged price
_FIELDS = 7

# Slack × dual at the start, against a load's. It is small so that few feeders start near a limit.
_START = 0.05


class FeederState:
    """The solver's state for F feeders over T steps.

    Args:
        feeders: their limits.
        durations: (T,), steps.
        scale: the usual size of one load's cost in a step.
    """

    def __init__(self, feeders: FeederLimits, durations: Floats, scale: float) -> None:
        state = np.empty((len(feeders.rating), len(durations), _FIELDS))
        baseline = np.ascontiguousarray(feeders.baseline.T, np.float64)
        self.arrays = state, feeders.rating * 1.0, baseline, durations * feeders.penalty, scale


@kernel()
def sweep_feeders(
    state: Floats,  # (F, T, _FIELDS)
    rating: Floats,  # (F,), kW
    baseline: Floats,  # (F, T), kW
    penalty: Floats,  # (T,)
    scale: float,
    power: Floats,  # (F, T), kW: the loads' sums
    prices: Floats,  # (F, T): the feeders' own, to which ADVANCE has already added `change`
    change: Floats,
    surplus: Floats,  # (F, T), kW, set here: flow - z - price / penalty, after z's own move
    compliance: Floats,  # (F, T), set here: by how much a unit of price lowers the surplus
    phase: int,
    least: float,
    fraction: float,
) -> tuple[float, float]:
    """`sweep` for the feeders, after that of the loads. Returns their cost and duality gap."""
    cost = gap = 0.0
    for f in range(len(state)):
        for t in range(len(penalty)):
            own, flow, price = state[f, t], power[f, t] + baseline[f, t], prices[f, t]
            if phase == BEGIN:
                _begin(own, flow, price, rating[f], _START * least * scale, fraction)
            else:
                _step(own, change[f, t], phase == CORRECT, least * scale, fraction)
            below, above = own[_SLACK], own[_SLACK + 1]
            stiffness = own[_DUAL] / below + own[_DUAL + 1] / above
            force = own[_DUAL + 1] + own[_TARGET + 1] / above - own[_DUAL] - own[_TARGET] / below
            own[_MOVE] = (price - force) / stiffness
            surplus[f, t] = flow - (below - above) / 2 - own[_MOVE] - price / penalty[t]
            compliance[f, t] = 1.0 / penalty[t] + 1.0 / stiffness
            overload = penalty[t] * max(abs(flow) - rating[f], 0.0) ** 2 / 2
            cost += overload
            gap += overload + price * (price / penalty[t] / 2 - flow) + rating[f] * abs(price)
    return cost, gap


@helper
def _begin(own: Floats, flow: float, price: float, rating: float, gap: float, room: float) -> None:
    edge = rating * (1.0 - min(room, 0.5))
    for end in range(2):
        sign = 2.0 * end - 1.0
        own[_SLACK + end] = slack = rating - sign * min(max(flow, -edge), edge)
        own[_DUAL + end] = dual = max(sign * price, gap / slack)
        own[_TARGET + end] = -slack * dual


@helper
def _step(own: Floats, change: float, correct: bool, least: float, fraction: float) -> None:
    """Correct the targets for the predicted step, or else take the corrected one."""
    move = own[_MOVE] + change / (own[_DUAL] / own[_SLACK] + own[_DUAL + 1] / own[_SLACK + 1])
    crowding = max(-move / own[_SLACK], move / own[_SLACK + 1])
    for end in range(2):
        slack, dual, slack_move = own[_SLACK + end], own[_DUAL + end], (1.0 - 2.0 * end) * move
        dual_move = (own[_TARGET + end] - dual * slack_move) / slack
        if correct:
            reach = 1.0 / max(max(crowding, -dual_move / dual), 1.0)
            own[_TARGET + end] += least - reach * slack_move * dual_move
        else:
            own[_SLACK + end] = slack = slack + slack_move * fraction / max(crowding, fraction)
            own[_DUAL + end] = dual = max(dual + dual_move, (1.0 - fraction) * dual)
            own[_TARGET + end] = -slack * dual
