"""Theorem 1 in numbers: its bound, the forgetting of the start, and the step size."""

import numpy as np

from flexenv import Fleet, project
from flexenv._checks import Floats

from ..days import Results
from .memory_problem import ACCURACY, MemoryProblem, norms, rotate
from .proof import Proof

_MULTIPLES = (0.1, 0.25, 0.5, 0.75, 0.99, 1.25, 1.5, 1.75, 2.0, 2.1, 2.25, 2.5, 3.0, 4.0, 6.0)
_LONG_RUN = 2_880  # steps: about three time constants of the paper's fleet


def stability(proof: Proof) -> Results:
    """All that is measured of the algorithm's stability, around the run in `proof`."""
    problem = proof.problem
    return {
        "step_size": proof.step_size,
        "least_eigenvalue": problem.least,
        "greatest_eigenvalue": problem.greatest,
        "contraction": problem.contraction(proof.step_size),
        "bound": _bound(proof),
        "forgetting": _forgetting(problem, proof.windows),
        "shift": _shift(proof),
        "step_sizes": _step_sizes(proof),
    }


def _bound(proof: Proof) -> Results:
    fleet, slots = proof.problem.fleet, proof.problem.horizon + 1
    theorem = proof.theorem()[1]
    return {
        "distance_kw": proof.distance.tolist(),
        "theorem_kw": theorem.tolist(),
        "recursion_kw": proof.recursion()[1].tolist(),
        "power_limits_kw": float(
            np.sqrt(slots) * np.linalg.norm(fleet.power_max - fleet.power_min)
        ),
        "median_distance_kw": float(np.median(proof.distance)),
        "least_looseness": float(1 / (proof.distance / theorem).max()),
    }


def _forgetting(problem: MemoryProblem, windows: Floats) -> Results:
    """The gap between runs from two starts, as a share of the first gap."""
    fleet, step_size, slots = problem.fleet, problem.step_size, problem.horizon + 1
    days, full = np.tile(windows, (2, 1)), np.tile(fleet.power_max[:, None], slots)
    gap = problem.iterates(days, step_size, full).plans - problem.iterates(days, step_size).plans
    # With a zero reference and no limit in reach, a run from rest stays at zero.
    free = MemoryProblem(Fleet(power_min=-1, power_max=1, weight=fleet.weight), problem.horizon)
    slowest = np.tile(np.linalg.eigh(free.coupling)[1][:, :1], slots) / 2
    plans = [slowest]
    for _ in range(_LONG_RUN - 1):
        plans.append(free.advance(plans[-1], np.zeros(len(fleet)), np.zeros(slots), step_size))
    gaps = {
        "same_inputs": np.array(plans),
        "own_memory": free.iterates(np.zeros((_LONG_RUN, slots)), step_size, slowest).plans,
        "with_limits": gap,
    }
    return {name: _decay(norms(each)) for name, each in gaps.items()}


def _decay(gap: Floats) -> Results:
    share = gap / gap[0]
    last = int(np.flatnonzero(share > 1e-9)[-1])  # the rest is rounding
    return {"share": share.tolist(), "rate": float(share[last] ** (1 / last)) if last else 0.0}


def _shift(proof: Proof) -> Results:
    """How often a shifted optimum breaks a limit, and the gap left on a constant reference."""
    problem, shifted = proof.problem, rotate(proof.best.plans)
    outside = np.abs(project(shifted, problem.fleet) - shifted).max(axis=-1) > ACCURACY
    constant = np.full((_LONG_RUN, problem.horizon + 1), problem.fleet.capacity / 2)
    best = problem.optima(constant[:24]).plans[-1]  # settled to rounding long before
    plans = problem.iterates(constant, proof.step_size).plans[-1]
    return {
        "shifted_optima_outside_share": float(outside.mean()),
        "constant_reference_distance_kw": float(norms(plans - best)),
    }


def _step_sizes(proof: Proof) -> Results:
    problem, reference, rows = proof.problem, proof.windows[:, 1], []
    for multiple in _MULTIPLES:
        plans = problem.iterates(proof.windows, multiple * problem.step_limit).plans
        missed = np.abs(plans[..., 1].sum(axis=1) - reference).sum()
        rows.append(
            {
                "multiple": multiple,
                "contraction": problem.contraction(multiple * problem.step_limit),
                "median_distance_kw": float(np.median(norms(plans - proof.best.plans))),
                "error": float(missed / np.abs(reference).sum()),
            }
        )
    return {
        "stated_limit": problem.step_limit,
        "true_limit_multiple": 2 / problem.greatest / problem.step_limit,
        "runs": rows,
    }
