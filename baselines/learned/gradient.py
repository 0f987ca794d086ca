"""The gradient of a stretch's true cost in a bidder's weights, by backpropagation through time.

The network's inputs count as given: the gradient says what each bid did to the cost with all later
bids as they were. Passing it through the inputs too took longer and learned no better.
"""

import numpy as np

from flexenv._checks import Floats
from flexenv.controls.bids.market import Clearing

from .bidder import Bidder, Trace
from .network import Array
from .practice import Stretch

_WILD = 3.0  # times the 85th percentile of the fleets' gradients


class Tape:
    """Plays a stretch and unwinds it.

    Each step's record replaces the last stretch's in turn. Freeing them all at once would have the
    allocator hand back, and then fault in, tens of megabytes at every update.

    Attributes:
        traces: the network's passes at the steps that are taught, in order.
    """

    def __init__(self) -> None:
        self.traces: dict[int, Trace] = {}
        self._steps: dict[int, tuple[Floats, Clearing]] = {}

    def play(self, bidder: Bidder, stretch: Stretch) -> Floats:
        """Each fleet's weighted cost, (B,)."""
        group, state = stretch.group, stretch.state
        dynamics, bidders = group.dynamics, group.bidders
        powers = np.empty((len(stretch.reference), *dynamics.shape))
        for step, reference in enumerate(stretch.reference):
            seen = dynamics.observe(stretch.first + step, state)
            trace = bidder.forward(bidders.features(seen), stretch.signal[step], bidders.share)
            clearing = group.market.clear(reference, seen, trace.action)
            self._steps[step], powers[step] = (state, clearing), clearing.power
            if step in stretch.taught:
                self.traces[stretch.taught.index(step)] = trace
            state = dynamics.advance(state, clearing.power)
        costs, self._slopes = dynamics.cost(powers, stretch.reference)
        self._slopes *= stretch.weight[:, None]
        return np.asarray(costs.sum(axis=0) * stretch.weight)

    def unwind(self, bidder: Bidder, stretch: Stretch) -> Bidder:
        """The gradient of the sum of what `play` has just returned."""
        group, dynamics = stretch.group, stretch.group.dynamics
        grad_state, by_actions = np.zeros_like(stretch.state), []
        for step in reversed(range(len(stretch.reference))):
            state, clearing = self._steps[step]
            grad_state, grad_power = dynamics.advance_backward(clearing.power, grad_state)
            grad_power += self._slopes[step]
            grad_action, grad_interval = group.market.clear_backward(
                clearing, grad_power, grad_state[0]
            )
            dynamics.observe_backward(stretch.first + step, state, grad_interval, grad_state)
            if step in stretch.taught:
                by_actions.append(grad_action)
        total = Bidder(*map(np.zeros_like, bidder))
        for number, grad_action in enumerate(_tamed(np.array(by_actions[::-1]))):
            bidder.backward(self.traces[number], group.bidders.share, grad_action, total)
        return total


def _tamed(by_actions: Array) -> Array:
    """(steps, B, N, 2), with any fleet scaled down whose gradient would drown out the others'."""
    lengths = np.sqrt(np.einsum("tbik,tbik->b", by_actions, by_actions))
    if limit := _WILD * np.quantile(lengths, 0.85):
        by_actions *= (limit / np.maximum(lengths, limit))[:, None, None]
    return by_actions
