"""The two sides of a bidding agent, on `flexenv.distributed`."""

import numpy as np

from flexenv._checks import Floats
from flexenv.controls.bids.loads import fleet_sums
from flexenv.distributed import (
    Constants,
    GridProblem,
    GridSide,
    GridView,
    LoadSide,
    LoadView,
    Summed,
)
from flexenv.distributed.base import State
from flexenv.simulation.problem import Problem

from .forecast import Regression, steps_shown
from .grid import Auctioneer
from .loads import BID_ROWS, BiddingLoads
from .network import BidNetwork
from .protocol import CONTEXT, FEEDER, POSITION, PRICES, Scales
from .signal import Moment, SignalInputs, assumed_statistics, next_steps


class BiddersSide(LoadSide):
    """Each load bids from the last context that it heard, and answers the next price."""

    def __init__(self, problem: Problem, constants: Constants, network: BidNetwork) -> None:
        super().__init__(problem, constants)
        total, response = fleet_sums(problem, constants)
        rms = (problem.statistics or assumed_statistics(total)).rms
        self._loads, self._network = BiddingLoads(problem, Scales.of(total, response, rms)), network

    def initial_state(self, batch: int) -> State:
        """The power and the baseline that each load last reported, and its bids under way."""
        loads = len(self.problem.fleet)
        return np.zeros((batch, 2, loads)), np.zeros((batch, 0, BID_ROWS, loads))

    def message(self, own: LoadView, state: State) -> tuple[Summed, State]:
        (reported, under_way), loads, inbox, rows = state, self._loads, own.inbox, own.inbox_row
        inputs = loads.inputs(own, inbox[:, rows, FEEDER:CONTEXT])
        outputs = self._network.of_loads(inputs, inbox[..., CONTEXT:].astype(np.float32), rows)
        bids = loads.bids(own, outputs, own.delay)
        fallback = loads.fallback(own, bids, _position(own))
        baseline = own.baseline if self.problem.fleet.feeders else np.zeros_like(fallback)
        powers = np.concatenate([reported, fallback[:, None], baseline[:, None]], axis=1)
        sums = loads.summed(inputs, powers, bids, own.connected, own.feeder, own.feeders)
        return Summed(sums), (powers, under_way, bids)

    def request(self, own: LoadView, state: State) -> tuple[Floats, State]:
        powers, under_way, bids = state
        if own.delay:  # the price that arrives now was cleared for an earlier bid
            earlier = under_way if under_way.size else bids[:, None].repeat(own.delay, axis=1)
            bids, under_way = (
                earlier[:, 0].copy(),
                np.concatenate([earlier[:, 1:], bids[:, None]], 1),
            )
        heard = own.age == own.delay
        power = np.where(heard, self._loads.draw(bids, _position(own))[0], powers[:, 2])
        reported = np.where(heard[:, None], np.stack([power, powers[:, 3]], axis=1), powers[:, :2])
        return power, (reported, under_way)


class BiddersGrid(GridSide):
    """The grid clears the summed curves, and works out the context for the next bids."""

    def __init__(self, problem: GridProblem, network: BidNetwork) -> None:
        super().__init__(problem)
        constants, self._network = problem.constants, network
        statistics = problem.statistics or assumed_statistics(constants["size"])
        scales = Scales.of(constants["size"], constants["response"], statistics.rms)
        sizes, step = constants["feeder_size"][None], problem.step_minutes
        self._auctioneer = Auctioneer(scales, sizes, problem.rating, problem.penalty)
        self._feeders, self._has_clock = sizes.shape[1], constants["stores"] > 0
        regression = Regression.of(statistics, step, steps_shown(problem))
        penalty = problem.penalty / self._feeders
        self._inputs = SignalInputs([statistics], [regression], scales, step, penalty)
        self.broadcast_size = CONTEXT + len(network.tell)

    def initial_state(self, batch: int) -> State:
        """The ledger, and the memory of the reference."""
        return np.zeros((batch, self._feeders, 2)), *self._inputs.blank(batch)

    def broadcast(self, seen: GridView, state: State) -> tuple[Floats, State]:
        (past,), memory = self._inputs.take(seen.forecast[:, :1].T, state[1:])
        hour = seen.hour_of_day if self._has_clock else np.full(len(past), np.nan)
        left = (self.problem.episode_steps or 0) - seen.step
        known = next_steps(seen.forecast), past, seen.minute_of_hour, hour
        moment = Moment(*(each[None] for each in (*known, np.where(left > 0, left, np.inf))))
        (signal,), (expected,) = self._inputs.of(moment, seen.delay)
        cleared = self._auctioneer.clear(
            self._network, signal, expected, seen.feeder_totals, state[0], seen.delay
        )
        return cleared.broadcast, (cleared.ledger, *memory)


def _position(own: LoadView) -> Floats:
    """Where among the prices each load last heard that the bids cleared; at first, at zero."""
    return np.where(np.isinf(own.age), PRICES // 2, own.inbox[:, own.inbox_row, POSITION])
