"""Rows of results, and the scores that follow from them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._checks import one_of
from ...tasks import NAMESPACE
from . import store, sweeps
from .comparison import as_seeds, combined
from .standings import Standings
from .statistics import Estimate
from .store import Row
from .summary import Summary, by_task, summarise
from .text import latex, markdown
from .text.overview import Overview

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Results:
    """A benchmark's outcome. Printing it gives the tables in Markdown.

    Attributes:
        rows: one dict for each policy and episode, as stored.
        folder: where they are stored, if anywhere.

    Example:
        >>> results = flexenv.read_results(baselines=True)
        >>> results.ratio("Homes-v0", "greedy", "mpc").low > 1
        True
    """

    rows: list[Row]
    folder: Path | None = None

    @property
    def failures(self) -> list[Row]:
        """The rows on which a policy raised or gave a bad action, each with its `reason`."""
        return [row for row in self.rows if row["status"] == "failed"]

    def summary(self) -> Summary:
        """The settings and, for each task, each policy's scores, best first.

        Returns:
            Plain data, as `--json` prints it. In a sweep of a setting, a task has an entry for
            each value, named like "Homes-v0, horizon = 5".
        """
        return summarise(self.rows, by_task(self.rows))

    def difference(self, task: str, policy: str, other: str) -> Estimate:
        """One policy's score minus another's, paired by episode.

        Args:
            task: as `summary` names it.
            policy: a policy, or a method with several training seeds.
            other: the one to subtract.

        Returns:
            The value, and the low and high ends of its 95 % interval.

        Raises:
            ValueError: if a name is unknown, or either has no score on the task.
        """
        return self._standings(task, policy, other).difference(policy, other)

    def ratio(self, task: str, policy: str, other: str) -> Estimate:
        """One policy's cost over another's, paired by episode. They tie if its interval holds 1.

        Args:
            task: as `summary` names it.
            policy: a policy, or a method with several training seeds.
            other: the one to divide by.

        Returns:
            The value, and the low and high ends of its 95 % interval.

        Raises:
            ValueError: if a name is unknown, or either has no score on the task.
        """
        return self._standings(task, policy, other).ratio(policy, other)

    def to_frame(self) -> "pd.DataFrame":
        """The rows as a tidy table.

        Returns:
            A row for each task, policy and episode, with `sweep` and `value` in a sweep. A score
            is the sum of `weight * cost` over the sum of `weight * optimum`.

        Example:
            >>> frame = flexenv.read_results(baselines=True).to_frame()
            >>> list(frame.columns[:5])
            ['task', 'policy', 'method', 'training_seed', 'episode']
        """
        from .frames import episodes_frame

        return episodes_frame(by_task(self.rows))

    def scores(self) -> "pd.DataFrame":
        """The tables' numbers as a tidy table.

        Returns:
            A row for each task and policy, with `sweep` and `value` in a sweep. An estimate such as
            `score` has its 95 % interval in `score_low` and `score_high`.

        Example:
            >>> scores = flexenv.read_results(baselines=True).scores()
            >>> bool(scores["score"].min() >= 1)
            True
        """
        from .frames import scores_frame

        return scores_frame(self.summary())

    def to_markdown(
        self,
        tasks: Sequence[str] | None = None,
        policies: Sequence[str] | None = None,
        *,
        intervals: bool = False,
        distributed_first: bool = False,
    ) -> str:
        """The table of policies by tasks, or by swept values, in Markdown.

        Args:
            tasks: the tasks to show, in order. By default, all.
            policies: the policies to show, in order. By default all, best first. The marks
                always compare all policies.
            intervals: give each score its 95 % interval.
            distributed_first: lead with the policies that passed the check of separation.

        Returns:
            The table, and under it the key to its marks and the run's notes.

        Raises:
            ValueError: if a task or policy is unknown.

        Example:
            >>> results = flexenv.read_results(baselines=True)
            >>> results.to_markdown(["Homes-v0"], ["sharing-admm", "mpc"]).splitlines()[0]
            '| Policy | Homes | Must know |'
        """
        overview = Overview.of(self.summary(), tasks, policies, distributed_first)
        return markdown.overview_table(overview, intervals)

    def to_latex(
        self,
        tasks: Sequence[str] | None = None,
        policies: Sequence[str] | None = None,
        *,
        intervals: bool = True,
        distributed_first: bool = False,
    ) -> str:
        """The table of policies by tasks, or by swept values, in LaTeX.

        Args:
            tasks: the tasks to show, in order. By default, all.
            policies: the policies to show, in order. By default all, best first. The marks
                always compare all policies.
            intervals: put each score's 95 % interval under it.
            distributed_first: lead with the policies that passed the check of separation.

        Returns:
            A `table*` with its caption, which needs the packages booktabs and graphicx.

        Raises:
            ValueError: if a task or policy is unknown.

        Example:
            >>> "toprule" in flexenv.read_results(baselines=True).to_latex(["Homes-v0"])
            True
        """
        overview = Overview.of(self.summary(), tasks, policies, distributed_first)
        return latex.overview_table(overview, intervals)

    def _standings(self, task: str, *policies: str) -> Standings:
        tasks = by_task(self.rows)
        standings = tasks[one_of("task", task.removeprefix(f"{NAMESPACE}/"), tasks)]
        for name in policies:
            one_of("policy", name, standings.groups)
        return standings

    def __str__(self) -> str:
        return markdown.document(self.summary())

    def __repr__(self) -> str:
        return f"<Results: {len(self.rows)} rows, {len(self.failures)} failed>"

    _repr_markdown_ = __str__


def read_results(
    path: str | os.PathLike[str] | None = None,
    *others: str | os.PathLike[str],
    baselines: bool = False,
    sweep: str | Mapping[str, Sequence[Any]] | None = None,
    methods: Mapping[str, str | Sequence[str]] | None = None,
) -> Results:
    """Open what a benchmark or a sweep stored, finished or not, and join it with other runs.

    Args:
        path: a run's folder, or its `results.jsonl`.
        others: more runs. They have the same settings and one version of each policy, or else
            they differ in one setting, such as the horizon, and make a sweep.
        baselines: add the shipped baselines' rows for the same episodes, or alone all of them.
        sweep: the setting in which the runs differ, if it is not found; or for anything else, a
            name and each run's value, as in `{"step size": [0.1, 0.3]}`.
        methods: for each method, the policies that are its training seeds, by name or by a
            pattern, as in `{"ppo": "ppo-*"}`. They get one line, with an interval over seeds and
            episodes.

    Returns:
        The rows of all the runs.

    Raises:
        FileNotFoundError: if a path holds no results.
        ValueError: if the runs do not compare, or a pattern matches no policy.

    Example:
        >>> flexenv.read_results(baselines=True).failures
        []
    """
    paths = [Path(each) for each in ([] if path is None else [path, *others])]
    if not paths and (sweep or not baselines):
        raise ValueError("give a folder that `flexenv bench` wrote, or ask for the --baselines")
    runs = {name: rows for each in paths for name, rows in _runs(each).items()}
    rows = combined(sweeps.labelled(runs, sweep) if runs else {}, baselines)
    alone = len(paths) == 1 and not baselines
    folder = (paths[0] if paths[0].is_dir() else paths[0].parent) if alone else None
    return Results(sorted(as_seeds(rows, methods or {}), key=store.key), folder)


def _runs(path: Path) -> sweeps.Runs:
    """The rows at a path by their run's name. A sweep's folder holds a run for each value."""
    file = path / store.FILE_NAME if path.is_dir() else path
    if file.is_file():
        if not (rows := store.read_rows(file)):
            raise ValueError(f"{file} holds no results yet; run the benchmark again to resume")
        return {str(file.parent if file.name == store.FILE_NAME else file): rows}
    files = sorted(path.glob(f"*/{store.FILE_NAME}"))
    runs = {str(each.parent): rows for each in files if (rows := store.read_rows(each))}
    if not runs or not all("sweep" in rows[0] for rows in runs.values()):
        raise FileNotFoundError(f"there is no {file}; give a folder that `flexenv bench` wrote")
    return runs
