"""The solver's programme, written out for PIQP: the independent check of `solvers.py` and tests."""

import numpy as np
import piqp
from scipy import sparse

from flexenv.optimum.program import WindowedLoads


def diagonal(values):
    return sparse.diags_array(np.ravel(values), dtype=float, format="csr")


def windowed_part(loads, durations):
    """The variables are the (T, n) powers."""
    steps, count = loads.low.shape[1:]
    ages = range(min(loads.shares.shape[1], steps))
    change = sparse.eye_array(steps) - sparse.eye_array(steps, k=-1)
    mean = sum(diagonal(loads.shares[:, age]) @ sparse.eye_array(steps, k=-age) for age in ages)
    return {
        "P": diagonal(np.outer(durations, loads.weight)),
        "c": np.zeros(steps * count),
        "constant": 0.0,
        "power": sparse.eye_array(steps * count),
        "A": sparse.csr_array((0, steps * count)),
        "G": sparse.kron(sparse.vstack([change, mean]), sparse.eye_array(count)),
        "h_l": loads.low[1:].ravel(),
        "h_u": loads.high[1:].ravel(),
        "x_l": loads.low[0].ravel(),
        "x_u": loads.high[0].ravel(),
    }


def store_part(loads, durations):
    """The variables are the (T, n) powers or charges, the lossy stores' discharges, and levels."""
    (steps, count), size = loads.low.shape, loads.low.size
    lossy = np.tile(loads.efficiency < 1, steps)
    every, none = sparse.eye_array(size, format="csc"), sparse.csc_array((size, size))
    charge = sparse.hstack([every, none[:, lossy], none], format="csr")
    discharge = sparse.hstack([none, every[:, lossy], none], format="csr")
    level = sparse.hstack([none, none[:, lossy], every], format="csr")
    both, middle = charge + discharge, (loads.level_min + loads.level_max).ravel() / 2
    hedge, low, high = loads.hedge.ravel(), loads.low.ravel(), loads.high.ravel()
    stored = diagonal(loads.gain * loads.efficiency) @ charge
    stored -= diagonal(loads.gain / loads.efficiency) @ discharge
    kept = diagonal(loads.keep) @ sparse.eye_array(size, k=-count) @ level
    effort = both.T @ diagonal(np.outer(durations, loads.weight)) @ both
    split = lossy & (low < 0) & (high > 0)
    turns = diagonal(1 / np.where(split, high, 1)) @ charge
    turns -= diagonal(1 / np.where(split, low, 1)) @ discharge
    return {
        "P": effort + level.T @ diagonal(hedge) @ level,
        "c": -level.T @ (hedge * middle),
        "constant": hedge @ middle**2 / 2,
        "power": charge - discharge,
        "A": level - kept - stored,
        "G": turns[split],
        "h_l": np.full(split.sum(), -np.inf),
        "h_u": np.ones(split.sum()),
        "x_l": np.r_[low * ~lossy, np.zeros(lossy.sum()), loads.level_min.ravel()],
        "x_u": np.r_[high, -low[lossy], loads.level_max.ravel()],
    }


def coupling_part(program):
    """The variables are the T errors, the (T, F) overloads and the flows within the ratings."""
    feeders, steps = program.feeders, len(program.reference)
    rating = np.tile(feeders.rating, steps) if feeders else np.zeros(0)
    penalty = np.repeat(program.durations * feeders.penalty, len(feeders.rating)) if feeders else []
    flows, limit = (
        sparse.eye_array(len(rating)),
        np.r_[np.full(steps + len(rating), np.inf), rating],
    )
    return {
        "P": diagonal(np.r_[program.durations * program.trust, penalty, 0 * rating]),
        "c": np.zeros(len(limit)),
        "constant": 0.0,
        "sums": -sparse.block_diag([sparse.eye_array(steps), sparse.hstack([flows, flows])]),
        "A": sparse.csr_array((0, len(limit))),
        "G": sparse.csr_array((0, len(limit))),
        "h_l": [],
        "h_u": [],
        "x_l": -limit,
        "x_u": limit,
    }


def written_out(program):
    """PIQP's arguments, and the cost's constant."""
    feeders, by_step, parts = program.feeders, sparse.eye_array(len(program.reference)), []
    for loads in program.families:
        write = windowed_part if isinstance(loads, WindowedLoads) else store_part
        part, sums = write(loads, program.durations), [np.ones((1, len(loads.index)))]
        if feeders:
            sums.append(
                1.0 * (np.arange(len(feeders.rating))[:, None] == feeders.index[loads.index])
            )
        part["sums"] = sparse.vstack([sparse.kron(by_step, each) for each in sums]) @ part["power"]
        parts.append(part)
    parts.append(coupling_part(program))
    each = {name: [part[name] for part in parts] for name in parts[-1]}
    dynamics, baseline = sparse.block_diag(each["A"]), feeders.baseline if feeders else []
    return {
        "P": sparse.csc_matrix(sparse.block_diag(each["P"])),
        "A": sparse.csc_matrix(sparse.vstack([sparse.hstack(each["sums"]), dynamics])),
        "b": np.r_[program.reference, -np.ravel(baseline), np.zeros(dynamics.shape[0])],
        "G": sparse.csc_matrix(sparse.block_diag(each["G"])),
        **{name: np.concatenate(each[name]) for name in ("c", "h_l", "h_u", "x_l", "x_u")},
    }, sum(each["constant"])


def set_up(arguments, gap):
    """PIQP, ready to solve to that relative gap."""
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = gap
    solver.settings.eps_rel, solver.settings.eps_duality_gap_rel = gap / 100, gap
    solver.settings.kkt_solver = piqp.KKTSolver.sparse_ldlt_ineq_cond
    solver.setup(**arguments)
    return solver


def least_cost(program, gap=1e-7):
    arguments, constant = written_out(program)
    solver = set_up(arguments, gap)
    if solver.solve() != piqp.PIQP_SOLVED:
        raise RuntimeError(f"PIQP ended with {solver.result.info.status}")
    return solver.result.info.primal_obj + constant
