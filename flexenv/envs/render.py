"""A picture of a running episode."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..simulation.simulator import Simulator


def frame(simulator: Simulator, row: int) -> NDArray[np.uint8]:
    """The tracking so far above each load's power and safe interval: (480, 720, 3), RGB."""
    problem, done = simulator.problem, int(simulator.clock[row])
    figure = Figure(figsize=(7.2, 4.8), dpi=100)
    tracking, loads = figure.subplots(2, 1, height_ratios=(3, 2))
    figure.subplots_adjust(left=0.11, right=0.98, top=0.93, bottom=0.1, hspace=0.5)
    outside = {"loc": "lower right", "bbox_to_anchor": (1, 0.97), "ncols": 2, "frameon": False}

    hours = np.arange(done) * problem.step_minutes / 60
    tracking.plot(hours, simulator.reference[row, :done], color="0.2", label="Reference")
    tracking.plot(hours, simulator.totals[row, :done], color="tab:blue", label="Total power")
    tracking.set(xlim=(0, simulator.steps * problem.step_minutes / 60), xlabel="Hours", ylabel="kW")
    tracking.legend(**outside)

    shown = np.arange(0, len(problem.fleet), -(-len(problem.fleet) // 200))
    low, high = simulator.interval[row][:, shown]
    loads.vlines(shown, low, high, color="tab:green", alpha=0.5, lw=3, label="Safe next")
    loads.plot(shown, simulator.history[row, 0, shown], ".", color="tab:blue", ms=4, label="Drawn")
    loads.update_datalim([(0, problem.fleet.power_min.min()), (0, problem.fleet.power_max.max())])
    loads.set(xlabel="Load", ylabel="kW")
    loads.legend(**outside)

    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
