"""A Gymnasium benchmark in which flexible electric loads follow a grid signal within their limits.

Importing the package registers the `flexenv/…` ids.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import devices, distributed
from ._clone import find_baselines as _find_baselines
from ._compat.moved import forward_old_paths as _forward_old_paths
from ._version import __version__ as __version__
from .loads.fleet import Fleet
from .scoring.rollout import rollout
from .signals.signal import Signal
from .signals.statistics import SignalStatistics
from .signals.synthetic import SyntheticSignal, synthetic_signal
from .simulation.problem import NotApplicable, describe
from .tasks import register_task

if TYPE_CHECKING:
    from .envs.differentiable import DifferentiableBatch as DifferentiableBatch
    from .envs.parallel import parallel_env as parallel_env
    from .envs.sb3 import SB3VecEnv as SB3VecEnv
    from .files.sessions import read_sessions
    from .files.signal.read import read_signal
    from .files.weather import read_weather
    from .loads.windowed.projection import project
    from .optimum.solve import solve_optimum
    from .report.figures import draw_figures
    from .report.writing import write_report
    from .scoring.results import Results, read_results
    from .scoring.running.benchmark import benchmark

__all__ = [
    "Fleet",
    "NotApplicable",
    "Results",
    "Signal",
    "SignalStatistics",
    "SyntheticSignal",
    "benchmark",
    "describe",
    "devices",
    "distributed",
    "draw_figures",
    "project",
    "read_results",
    "read_sessions",
    "read_signal",
    "read_weather",
    "register_task",
    "rollout",
    "solve_optimum",
    "synthetic_signal",
    "write_report",
]

# Imported on first use, because they load Numba, pandas, SciPy or an extra.
_LAZY = {
    "DifferentiableBatch": ".envs.differentiable",
    "Results": ".scoring.results",
    "SB3VecEnv": ".envs.sb3",
    "benchmark": ".scoring.running.benchmark",
    "draw_figures": ".report.figures",
    "parallel_env": ".envs.parallel",
    "project": ".loads.windowed.projection",
    "read_results": ".scoring.results",
    "read_sessions": ".files.sessions",
    "read_signal": ".files.signal.read",
    "read_weather": ".files.weather",
    "solve_optimum": ".optimum.solve",
    "write_report": ".report.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(_LAZY[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_forward_old_paths()
_find_baselines()
