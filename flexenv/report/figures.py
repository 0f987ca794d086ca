"""Every figure of a set of results."""

import re
from typing import NamedTuple

from matplotlib.figure import Figure

from ..scoring.results.results import Results
from ..scoring.results.standings import Standings
from ..scoring.results.summary import Summary, by_task, summarise
from ..scoring.results.text.overview import Overview, suites
from . import drawing, scores
from .episode import TracedEpisode


class Drawn(NamedTuple):
    """A figure, a name that is safe for its file, and its task, if it is of one."""

    name: str
    task: str | None
    figure: Figure


def draw_figures(results: Results) -> dict[str, Figure]:
    """Draw the report's figures, to change them or to save them in any format.

    Args:
        results: from `benchmark` or `read_results`.

    Returns:
        Matplotlib figures by name. A task has `scores-TASK` and `daily-TASK` and, from the episode
        that was traced, `tracking-TASK`, `loads-TASK`, `device-KIND-TASK` and `feeders-TASK`. A
        suite has `time-SUITE`. A sweep has `sweep`, and no other if a setting is swept.

    Example:
        >>> rows = flexenv.read_results(baselines=True).rows
        >>> homes = flexenv.Results([row for row in rows if row["task"] == "Homes-v0"])
        >>> sorted(flexenv.draw_figures(homes))
        ['daily-Homes-v0', 'scores-Homes-v0', 'time-devices']
    """
    tasks = by_task(results.rows)
    return {each.name: each.figure for each in drawn(summarise(results.rows, tasks), tasks)}


def drawn(summary: Summary, tasks: dict[str, Standings]) -> list[Drawn]:
    """The figures in the order of the page."""
    found: list[Drawn] = []

    def add(kind: str, task: str | None, figure: Figure | None) -> None:
        name = re.sub("[^A-Za-z0-9-]", "_", f"{kind}-{task}" if task else kind)[:100]
        while any(name.lower() == other.name.lower() for other in found):
            name += "_"
        if figure:
            found.append(Drawn(name, task, figure))

    with drawing.style():
        if summary["sweep"]:
            add("sweep", None, scores.sweep(Overview.of(summary)))
            if summary["sweep"]["apart"]:
                return found
        else:
            for suite, titles in suites(summary).items():
                add(f"time-{suite}", None, scores.trade_off(summary, titles))
        for task, lines in summary["tasks"].items():
            if scored := scores.scored(lines):
                add("scores", task, scores.ranking(task, scored))
                add("daily", task, scores.daily(task, tasks[task], scored))
            for kind, figure in TracedEpisode(
                tasks[task], lines, summary["played"][task]
            ).figures():
                add(kind, task, figure)
    return found
