"""Both sides of each inequality on the way to Theorem 1, along one run."""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist, pdist

from flexenv._checks import Floats

from .memory_problem import MemoryProblem, norms, rotate

Sides = tuple[Floats, Floats]
"""The left and right sides of a claimed left ≤ right, in kW."""


class Proof:
    """The algorithm and the exact solutions on one reference, given as (T, H + 1) windows.

    Lemma 2 needs an input whose optimum is all zeros. We take u = 0, which is such an input
    whenever the limits allow zero; when they do not, there is none.
    """

    def __init__(self, problem: MemoryProblem, windows: Floats, step_size: float) -> None:
        self.problem, self.windows, self.step_size = problem, windows, step_size
        self.run, self.best = problem.iterates(windows, step_size), problem.optima(windows)
        self.distance = norms(self.run.plans - self.best.plans)  # (T,): ‖z_t - z*_t‖
        self._contraction = problem.contraction(step_size)
        self._decay = self._contraction ** np.arange(len(windows))
        self._gain = len(problem.fleet) / problem.least  # N / λ_min

    def lemma_1(self) -> Sides:
        """‖z*_s - z*_τ‖ and N ‖u*_s - u*_τ‖ / λ_min, for every pair of steps."""
        return pdist(_rows(self.best.plans)), self._gain * pdist(_rows(self.best.inputs))

    def lemma_2(self) -> Sides:
        """‖P z*_{t-1} - z*_t‖ and N g*_t / λ_min, from t = 1."""
        plans, inputs = self.best.plans, self.best.inputs
        variation = norms(np.diff(inputs, axis=0)) + 2 * norms(inputs[:-1])
        return norms(rotate(plans[:-1]) - plans[1:]), self._gain * variation

    def one_step(self) -> Sides:
        """The distance at t, and its bound from the distance at t - 1, before either lemma."""
        return self.distance[1:], self._contraction * self.distance[:-1] + self._disturbance

    def recursion(self) -> Sides:
        """The distance, and `one_step` chained from t = 0."""
        shocks = np.r_[self.distance[0], self._disturbance]
        return self.distance, np.convolve(shocks, self._decay)[: len(shocks)]

    def printed_sum(self) -> Sides:
        """The distance, and the unrolled recursion with the indices that the paper prints."""
        earlier = np.tril(self._mismatch, -1) @ self._decay  # Σ over j < t of M^j ‖P u_j - u*_t‖
        drift = np.r_[0, self.lemma_2()[1] * self._decay.cumsum()[:-1]]
        return self.distance, self._decay * self.distance[0] + self.step_size * earlier + drift

    def theorem(self) -> Sides:
        """The distance and M^t ‖z_0 - z*_0‖ + α ū / (1 - M), with the least ū that A1, A2 allow."""
        size = self.lemma_2()[1].max() / self.step_size + np.tril(self._mismatch).max()
        floor = self.step_size * size / (1 - self._contraction)
        return self.distance, self._decay * self.distance[0] + floor

    @cached_property
    def _mismatch(self) -> Floats:
        """‖P u_j - u*_t‖ at [t, j]."""
        gaps: Floats = cdist(_rows(self.best.inputs), _rows(rotate(self.run.inputs)))
        return gaps

    @cached_property
    def _disturbance(self) -> Floats:
        """M ‖P z*_{t-1} - z*_t‖ + α ‖P u_{t-1} - u*_t‖, from t = 1."""
        return self._contraction * self.lemma_2()[0] + self.step_size * self._mismatch.diagonal(-1)


def _rows(blocks: Floats) -> Floats:
    return blocks.reshape(len(blocks), -1)
