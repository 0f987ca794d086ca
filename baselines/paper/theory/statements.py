"""The paper's propositions, lemmas and proof, each as a comparison of two measured numbers."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from flexenv import Fleet
from flexenv._checks import Floats

from ..days import HORIZON, STEP_MINUTES, Results
from .memory_problem import ACCURACY, MemoryProblem, rotate
from .proof import Proof


def statements(proof: Proof) -> list[Results]:
    """Check the statements on the run in `proof`, then on cases built to break them."""
    return [*_identities(), *_along(proof), *_counter_examples()]


def verdict(statement: str, case: str, left: ArrayLike, right: ArrayLike = 0.0) -> Results:
    """Judge left ≤ right, to `ACCURACY`, where it comes nearest to failing or fails most."""
    lefts, rights = (side.ravel() for side in np.broadcast_arrays(left, right))
    worst = np.argmax(lefts / (rights + ACCURACY))
    sides = {"left": float(lefts[worst]), "right": float(rights[worst])}
    holds = sides["left"] <= sides["right"] + ACCURACY
    return {"statement": statement, "case": case, **sides, "holds": holds}


def _identities() -> list[Results]:
    """The algebra, against central differences of the objective, which are exact for it."""
    weight, random = np.linspace(0.1, 4, 4), np.random.default_rng(0)
    problem = MemoryProblem(Fleet(power_min=-99, power_max=99, weight=weight))
    loads, slots, case = len(weight), HORIZON + 1, "4 loads"
    plans, drawn, window = (random.uniform(0, 5, shape) for shape in ((loads, slots), loads, slots))

    def objective(flat: Floats) -> float:
        point = flat.reshape(plans.shape)
        effort = weight @ (point[:, 1:] ** 2).sum(axis=1) + weight @ (point[:, 0] - drawn) ** 2
        return float(effort + ((point.sum(axis=0) - window) ** 2).sum()) / 2

    gradient = _differences(objective, plans.ravel())
    hessian = _differences(lambda flat: _differences(objective, flat), plans.ravel())
    structure = np.kron(np.ones((loads, loads)), np.eye(slots))
    structure += block_diag(*(each * np.eye(slots) for each in weight))
    shift = np.kron(np.eye(loads), rotate(np.eye(slots)).T)
    printed = np.tile(window, (loads, 1))
    printed[:, 0] += drawn
    linear_term = hessian @ plans.ravel() - gradient
    residuals = {
        "Hessian, with a direct sum": hessian - structure,
        "Gradient, with u as printed": linear_term - printed.ravel(),
        "Gradient, with ζ in u": (linear_term - problem.linear_term(drawn, window).ravel()),
        "Gradient used by ProjectedGradient": (
            gradient - (plans - problem.advance(plans, drawn, window, 1.0, "none")).ravel()
        ),
        "Shift commutes with the Hessian": shift @ hessian - hessian @ shift,
    }
    return [verdict(name, case, np.abs(each)) for name, each in residuals.items()]


def _differences(function: Callable[[Floats], ArrayLike], point: Floats) -> Floats:
    steps = np.eye(len(point)) / 2
    return np.array([np.subtract(function(point + h), function(point - h)) for h in steps])


def _along(proof: Proof) -> list[Results]:
    problem, best, case = proof.problem, proof.best.plans, "median day"
    drawn = np.vstack([problem.fleet.rest, best[:-1, :, 1]])
    moved = [
        np.abs(problem.advance(plans, power, window, proof.step_size, "none") - plans).max()
        for plans, power, window in zip(best, drawn, proof.windows, strict=True)
    ]
    apart, allowed = proof.lemma_1()
    return [
        verdict("Optimum is a fixed point", case, moved),
        verdict("λ_max ≤ N + max ζ", case, problem.greatest, 1 / problem.step_limit),
        verdict("Lemma 1", case, apart, allowed),
        verdict("Lemma 1 without its factor N", case, apart, allowed / len(problem.fleet)),
        verdict("Lemma 2", case, *proof.lemma_2()),
        verdict("Proof: one step", case, *proof.one_step()),
        verdict("Proof: unrolled sum as printed", case, *(s[1:] for s in proof.printed_sum())),
        verdict("Theorem 1's bound", case, *proof.theorem()),
    ]


def _counter_examples() -> list[Results]:
    must_draw = MemoryProblem(Fleet(power_min=0, power_max=10, energy_min=2, weight=0.01))
    idle = Proof(must_draw, np.zeros((24, HORIZON + 1)), must_draw.step_limit / 2)
    plain = MemoryProblem(Fleet(power_min=0, power_max=10))
    pulse = Proof(plain, plain.windows(10.0 * (np.arange(36) == 24)), plain.step_limit / 2)
    slow = Fleet(power_min=0, power_max=10, ramp_min=-0.1, energy_max=2)
    fastest_fall = slow.power_max + slow.ramp_min * STEP_MINUTES * np.arange(1, HORIZON + 1)
    least_energy = fastest_fall.sum() * STEP_MINUTES / 60
    return [
        verdict("QoS set is not empty", "slow load", least_energy, slow.energy_max),
        verdict("Lemma 2", "minimum energy", *idle.lemma_2()),
        verdict("Proof: one step", "minimum energy", *idle.one_step()),
        verdict("Theorem 1's bound", "minimum energy", *idle.theorem()),
        verdict("Proof: unrolled sum as printed", "pulse", *pulse.printed_sum()),
        verdict("Theorem 1's bound", "pulse", *pulse.theorem()),
    ]
