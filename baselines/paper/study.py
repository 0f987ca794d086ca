"""All the experiments in one call."""

import json
import os
import tempfile
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from flexenv import Fleet, Signal, __version__
from flexenv._checks import whole
from flexenv.files.atomic import replacing

from .days import FEASIBLE, Days, Results
from .experiments.breaches import breaches
from .experiments.devices import devices
from .experiments.tracking import against_optimum, tracking
from .experiments.variants import settings, variants
from .experiments.windup import windup

FORMAT, FORMAT_VERSION = "flexenv-paper", 2  # version 1 has no "robustness"
DAYS = 100
MAX_DAYS = 2_000

Progress = Callable[[str, float], None]


def check_paper(
    signal: Any = None,
    *,
    days: int = DAYS,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run the paper's two scenarios, check its theory, and measure what each of its ideas buys.

    Args:
        signal: anything that an environment takes as `signal`. By default, the test split of the
            synthetic signal.
        days: the most days to use, evenly spaced. The optimum, the devices and the variants,
            which are slower, use a fifth as many, and the failing network a tenth.
        out: a folder for `results.json` and each figure as PDF and PNG. By default nothing is
            written.
        progress: called as each stage starts, with its name and the share of stages done.

    Returns:
        What `results.json` holds: every number in the figures and tables, in plain dicts and lists.

    Raises:
        ValueError: if `days` is out of range, or the signal covers no whole day.
        OSError: if `out` cannot be written.

    Example:
        >>> results = check_paper(days=5, out="figures")  # doctest: +SKIP
    """
    days = whole("days", days, 1, MAX_DAYS)
    every_day = Days.balancing(signal)
    if out is not None:
        _prepare(Path(out))
    starting = _announcer(progress, stages=8 + len(settings()) + (out is not None))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*left out .* episodes")  # said once, just above
        warnings.filterwarnings("ignore", f"{FEASIBLE} never changes sign")  # nor does the fleet
        results = _provenance(every_day.signal) | _experiments(
            every_day, days, starting, signal is None
        )
    if out is not None:
        starting("Figures")
        _write(results, Path(out))
    return results


def _experiments(
    every_day: Days, days: int, starting: Callable[[str], None], synthetic: bool
) -> Results:
    # These load PIQP and much of SciPy, which `flexenv --help` should not wait for.
    from .experiments.robustness import robustness
    from .theory.memory_problem import MemoryProblem
    from .theory.proof import Proof
    from .theory.stability import stability
    from .theory.statements import statements

    many, few = every_day.at_most(days), every_day.at_most(max(days // 5, 1))
    starting("Windup")
    results: Results = {"windup": windup()}
    starting("Tracking")
    results["tracking"] = tracking(many)
    starting("Breaches")
    results["breaches"] = breaches(many)
    starting("Devices")
    results["devices"] = devices(few, synthetic)
    starting("Optimum")
    results["optimum"] = against_optimum(few)
    starting("Stability")
    problem = MemoryProblem(Fleet.paper())
    reference = np.array(results["tracking"]["median_day"]["reference_kw"])
    proof = Proof(problem, problem.windows(reference), problem.step_size)
    results["stability"] = stability(proof)
    starting("Statements")
    results["statements"] = statements(proof)
    results["variants"] = variants(few, starting)
    starting("A failing network")
    results["robustness"] = robustness(every_day.at_most(max(days // 10, 1)))
    return results


def _provenance(signal: Signal) -> Results:
    libraries = {name: version(name) for name in ("gymnasium", "numba", "numpy", "piqp")}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "versions": {"flexenv": __version__, **libraries},
        "signal": signal.name,
    }


def _announcer(progress: Progress | None, stages: int) -> Callable[[str], None]:
    started = iter(range(stages))
    return lambda name: progress(name, next(started) / stages) if progress else None


def _prepare(folder: Path) -> None:
    """Find out before the experiments, not after them, whether the folder takes files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise OSError(f"cannot write in {folder} ({reason}); choose another folder") from None


def _write(results: Results, folder: Path) -> None:
    """Replace the files only once all are written, so that they come from one run."""
    from .figures import FIGURES, save

    with ExitStack() as files:
        scratch = files.enter_context(replacing(folder / "results.json"))
        scratch.write_text(json.dumps(results, indent=1, allow_nan=False) + "\n", encoding="utf-8")
        for name in FIGURES:
            paths = [folder / f"{name}.{suffix}" for suffix in ("pdf", "png")]
            save(name, results, [files.enter_context(replacing(path)) for path in paths])
