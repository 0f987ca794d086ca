"""The solver's programme, written out for PIQP: the independent check of `solvers.py` and tests."""

import numpy as np
import piqp
from scipy import sparse

from flexenv.optimum.program import WindowedLoads


def diagonal(values):
    return sparse.diags_array(np.ravel(values), dtype=float)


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
        "sums": sparse.kron(sparse.eye_array(steps), np.ones((1, count))),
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
    return {
        "P": effort + level.T @ diagonal(hedge) @ level,
        "c": -level.T @ (hedge * middle),
        "constant": hedge @ middle**2 / 2,
        "sums": sparse.kron(sparse.eye_array(steps), np.ones((1, count))) @ (charge - discharge),
        "A": level - kept - stored,
        "G": both[lossy],
        "h_l": np.full(lossy.sum(), -np.inf),
        "h_u": high[lossy],
        "x_l": np.r_[low * ~lossy, np.zeros(lossy.sum()), loads.level_min.ravel()],
        "x_u": np.r_[
            np.where(lossy, np.inf, high), np.full(lossy.sum(), np.inf), loads.level_max.ravel()
        ],
    }


def written_out(program):
    """PIQP's arguments, with the T errors as the last variables, and the cost's constant."""
    parts = [
        (windowed_part if isinstance(loads, WindowedLoads) else store_part)(
            loads, program.durations
        )
        for loads in program.families
    ]
    each = {name: [part[name] for part in parts] for name in parts[0]}
    steps, free = len(program.reference), np.full(len(program.reference), np.inf)
    sums = sparse.hstack([*each["sums"], -sparse.eye_array(steps)])
    dynamics, rows = (sparse.block_diag([*each[n], sparse.csr_array((0, steps))]) for n in "AG")
    cost = sparse.block_diag([*each["P"], diagonal(program.durations * program.trust)])
    return {
        "P": sparse.csc_matrix(cost),
        "c": np.concatenate([*each["c"], np.zeros(steps)]),
        "A": sparse.csc_matrix(sparse.vstack([sums, dynamics])),
        "b": np.r_[program.reference, np.zeros(dynamics.shape[0])],
        "G": sparse.csc_matrix(rows),
        "h_l": np.concatenate(each["h_l"]),
        "h_u": np.concatenate(each["h_u"]),
        "x_l": np.concatenate([*each["x_l"], -free]),
        "x_u": np.concatenate([*each["x_u"], free]),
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
