"""The two sides of an agent that has one network in every load, on `flexenv.distributed`."""

import numpy as np

from flexenv._checks import Floats
from flexenv.controls.action_modes import within_interval
from flexenv.controls.features import Features, as_rows, feeder_features, grid_features
from flexenv.distributed import Constants, GridProblem, GridSide, GridView, LoadSide, LoadView
from flexenv.distributed.base import State
from flexenv.simulation.problem import Problem

from .network import Network


class SharedLoads(LoadSide):
    """Each load puts its own features and the broadcast through the network."""

    def __init__(self, problem: Problem, constants: Constants, network: Network) -> None:
        super().__init__(problem, constants)
        self._features, self._network = Features(problem, constants), network

    def message(self, own: LoadView, state: State) -> tuple[Floats, State]:
        return np.stack(self._features.message(own), axis=-1), state

    def request(self, own: LoadView, state: State) -> tuple[Floats, State]:
        heard, ours = list(np.moveaxis(own.heard, 2, 0)), self._features.own(own)
        if self.problem.fleet.feeders:
            ours += self._features.on_feeder(*heard[:3])
            del heard[:3]
        action = self._network(as_rows(ours, heard)).reshape(own.safe_min.shape)
        return within_interval(own, action), state


class SharedGrid(GridSide):
    """The grid broadcasts features of the reference and the sums, after those of each feeder.

    Args:
        size: the numbers in a broadcast.
    """

    def __init__(self, problem: GridProblem, size: int) -> None:
        super().__init__(problem)
        self.broadcast_size = size

    def broadcast(self, seen: GridView, state: State) -> tuple[Floats, State]:
        constants, rating = self.problem.constants, self.problem.rating
        # Loads that are cut off are taken to be like the others on their feeder.
        heard = seen.feeder_totals[..., :1]
        sizes = np.broadcast_to(constants["feeder_size"][:, None], heard.shape)
        scale = np.divide(sizes, heard, out=np.zeros(heard.shape), where=heard > 0)
        totals = seen.feeder_totals * scale
        sums = totals.sum(axis=1).T[: None if rating is None else -1]
        features = grid_features(seen, sums, constants["middle"], constants["stores"] > 0)
        if rating is None:
            return np.stack(features, axis=1), state
        features = feeder_features(totals[..., -1], rating) + [each[:, None] for each in features]
        return np.stack(np.broadcast_arrays(*features), axis=2), state
