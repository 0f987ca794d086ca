"""Playing a stretch through the protocol, and the gradient of its cost in the network's weights.

The network's inputs count as given: the gradient says what each bid did to the cost with all later
bids as they were. Passing it through the inputs too took longer and learned no better.
"""

from typing import NamedTuple

import numpy as np

from flexenv._checks import Floats
from flexenv.controls.bids.loads import Singles
from flexenv.controls.bids.market import prices_backward
from flexenv.controls.clearing import Prices

from ..bids.network import BidNetwork
from ..bids.protocol import CONTEXT, FEEDER, POSITION, PRICES
from .training_data import FleetGroup, Stretch

_WILD = 3.0  # times the 85th percentile of the fleets' gradients


class Step(NamedTuple):
    """What one step's backward pass needs. Arrays have shape (B, N) unless it says otherwise."""

    state: Floats  # of the dynamics, as the step starts
    own: Singles  # (B, N, FEATURES): the loads' inputs
    inputs: Singles  # (B, INPUTS): the grid's
    bids: Floats  # (B, BID_ROWS, N)
    prices: Prices
    position: Floats  # among the prices, at which these bids are answered
    slope: Floats  # of the request in its price
    request: Floats  # kW: the answer, which a delay applies on a later step
    power: Floats  # kW: what was drawn on this step


class Tape:
    """Plays a stretch and unwinds it.

    The sides are those of a running agent, and so is the network between them, but for one thing:
    a load that was cut off misses only the price, and bids from the newest context all the same.

    Each step's record replaces the last stretch's in turn. Freeing them all at once would have the
    allocator hand back, and then fault in, tens of megabytes at every update.
    """

    def __init__(self) -> None:
        self.steps: dict[int, Step] = {}

    def play(self, network: BidNetwork, group: FleetGroup, stretch: Stretch) -> Floats:
        """Each fleet's cost, (B,)."""
        dynamics, loads, feeder, delay = (
            group.dynamics,
            group.loads,
            group.feeder,
            group.network.delay,
        )
        (batch, count), lossy, state = dynamics.shape, group.network.loss > 0, dynamics.start()
        powers, rest = np.empty((group.length, batch, count)), state[0].copy()
        ledger, told = np.zeros((batch, group.feeders, 2)), np.zeros((batch, 4, count))
        sent = [np.zeros((batch, group.feeders, CONTEXT + len(network.tell)))] * (delay + 1)
        position, same = np.full(dynamics.shape, PRICES / 2), np.zeros(count, np.intp)
        for t, connected in enumerate(stretch.connected):
            seen, heard = dynamics.observe(stretch.first + t, state), sent[t]
            own = loads.inputs(seen, heard[:, feeder, FEEDER:CONTEXT])
            context = heard[:, :1, CONTEXT:].astype(np.float32)
            bids = loads.bids(seen, network.of_loads(own, context, same), delay)
            told[:, 2] = loads.fallback(seen, bids, position) if lossy else told[:, 0]
            told[:, 3] = seen.baseline if dynamics.feeders else 0.0
            sums = loads.summed(own, told, bids, connected, feeder, group.feeders)
            signal = stretch.signal[t], stretch.expected[t]
            broadcast, ledger, inputs, prices = group.grid.clear(
                network, *signal, sums, ledger, delay
            )
            sent.append(broadcast)

            position = np.where(connected, broadcast[:, feeder, POSITION], position)
            request, slope = loads.draw(bids, position)
            if lossy:
                request, slope = np.where(connected, request, told[:, 2]), slope * connected
            np.copyto(told[:, 0], request, where=connected)
            np.copyto(told[:, 1], told[:, 3], where=connected)
            due = rest if t < delay else self.steps[t - delay].request if delay else request
            powers[t] = power = (
                np.minimum(np.maximum(due, seen.safe_min), seen.safe_max) if delay else due
            )
            self.steps[t] = Step(state, own, inputs, bids, prices, position, slope, request, power)
            state = dynamics.advance(state, power)
        costs, self._slopes = dynamics.cost(powers, stretch.reference, stretch.first)
        return np.asarray(costs.sum(axis=0))

    def unwind(
        self,
        network: BidNetwork,
        group: FleetGroup,
        stretch: Stretch,
        weight: Floats,
        taught: range,
    ) -> BidNetwork:
        """The gradient of the costs just played, times `weight`, through the `taught` bids."""
        dynamics, loads, delay = group.dynamics, group.loads, group.network.delay
        grad_state, grad_requests = (
            np.zeros_like(self.steps[0].state),
            [np.zeros(dynamics.shape)] * delay,
        )
        grad_outputs, grad_targets = {}, {}
        for t in reversed(range(taught[0] - delay - 1, group.length)):
            step = self.steps[t]
            grad_state, grad_power = dynamics.advance_backward(step.power, grad_state)
            grad_power += self._slopes[t]
            if delay:
                due = self.steps[t - delay].request if t >= delay else step.power
                grad_clip = grad_power * np.array([step.power > due, step.power < due])
                grad_requests.append(grad_power * (step.power == due))
                grad_power = grad_requests.pop(0)
            net, grad_targets[t] = prices_backward(
                step.prices, dynamics.feeders, step.slope, grad_power
            )
            if group.network.loss:  # a store that is cut off keeps its last power
                kept = net * ~(stretch.connected[t] | loads.windowed)
                grad_state[0], net = grad_state[0] + kept, net - kept
            grad_outputs[t], grad_interval = loads.draw_backward(
                step.bids, step.position, net, grad_state[0]
            )
            grad_interval += grad_clip if delay else 0.0
            dynamics.observe_backward(stretch.first + t, step.state, grad_interval, grad_state)

        spoken = [t - delay - 1 for t in taught]  # when the grid made the context of each bid
        of_bids = np.array([grad_outputs[t] for t in taught])
        weights = weight * (np.array(taught)[:, None] >= stretch.settled)
        weights *= _tamed(np.sqrt(np.einsum("tbik,tbik,tb->b", of_bids, of_bids, weights**2)))
        of_bids *= weights[..., None, None].astype(np.float32)
        of_targets = weights * [grad_targets[t] for t in spoken] * group.grid.correction_unit(delay)
        return network.backward(
            np.concatenate([self.steps[t].own for t in taught]),
            np.concatenate([self.steps[t].inputs for t in spoken]),
            of_bids.reshape(-1, *of_bids.shape[2:]),
            of_targets.ravel().astype(np.float32),
        )


def _tamed(lengths: Floats) -> Floats:
    """Factors that scale down any fleet whose gradient would drown out the others'."""
    limit = _WILD * np.quantile(lengths, 0.85)
    return np.asarray(limit / np.maximum(lengths, limit) if limit else np.ones(len(lengths)))
