"""The learning curve: validation cost against steps, beside the classical policies'."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flexenv.files.atomic import replacing

TABLE_FILE, PICTURE_FILE = "learning_curve.csv", "learning_curve.png"


class Point(NamedTuple):
    """One validation."""

    steps: int
    cost: float  # of an episode, on average


@dataclass
class Curve:
    """A run's validations, and other policies' costs on the same episodes, by name."""

    title: str
    yardsticks: dict[str, float] = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)

    @classmethod
    def of(cls, data: dict[str, Any]) -> "Curve":
        return cls(data["title"], data["yardsticks"], [Point(*each) for each in data["points"]])

    def as_data(self) -> dict[str, Any]:
        return vars(self) | {"points": [tuple(point) for point in self.points]}

    @property
    def best(self) -> Point:
        return min(self.points, key=lambda point: point.cost)

    @property
    def unit(self) -> float | None:
        """Greedy's cost, where Greedy can run."""
        return self.yardsticks.get("greedy") or None

    def in_words(self, cost: float) -> str:
        return f"{cost / self.unit:.3f} × Greedy's cost" if self.unit else f"cost {cost:,.0f}"

    def write_table(self, folder: Path) -> None:
        lines = [["steps", "agent", *self.yardsticks]]
        lines += [list(map(str, (*point, *self.yardsticks.values()))) for point in self.points]
        with replacing(folder / TABLE_FILE) as scratch:
            scratch.write_text("".join(",".join(line) + "\n" for line in lines))

    def draw(self, folder: Path) -> None:
        from matplotlib.figure import Figure
        from matplotlib.ticker import EngFormatter

        figure = Figure(figsize=(7, 3.6), dpi=120, layout="constrained")
        axes = figure.subplots()
        axes.plot(*zip(*self.points, strict=True), marker="o", markersize=4, label="agent")
        axes.plot(*self.best, "o", color="C0", markersize=11, fillstyle="none", label="kept")
        for number, (name, cost) in enumerate(self.yardsticks.items(), 1):
            axes.axhline(cost, color=f"C{number}", linestyle="--", linewidth=1.2, label=name)
        axes.set(title=self.title, xlabel="Training steps", ylabel="Validation cost of an episode")
        axes.set_xlim(left=0)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(EngFormatter())
        if unit := self.unit:
            scales = (lambda y: np.divide(y, unit), lambda y: np.multiply(y, unit))
            relative = axes.secondary_yaxis("right", functions=scales)
            relative.set_ylabel("× Greedy's")
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside lower center", ncols=5, frameon=False)
        with replacing(folder / PICTURE_FILE) as scratch:
            figure.savefig(scratch, metadata={"Software": None})
