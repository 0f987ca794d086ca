"""The main table: policies by tasks or, in a sweep, by the swept values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from ...._checks import one_of
from ....tasks import NAMESPACE, SUITES
from .. import sweeps
from ..standings import FEWEST_EPISODES, NOT_APPLICABLE, Line
from ..summary import Summary
from . import measures, setting
from .measures import heading

BEST, TIED, BEST_DISTRIBUTED, LOOSE = "*", "=", "+", "!"

_NOT_RUN, _UNDEFINED = "-", "0/0"
_WORDS = {"failed": "fail", "unfinished": "part", NOT_APPLICABLE: "n/a"}
_MEANINGS = {
    "n/a": "not applicable",
    "part": "unfinished",
    _NOT_RUN: "not run",
    _UNDEFINED: "the optimum costs nothing",
}
_MOST_NOTES = 20


@dataclass(frozen=True)
class OverviewRow:
    """One policy's line in each column, or None where it was not run. A sweep gives the task."""

    policy: str
    cells: list[Line | None]
    task: str = ""

    @property
    def lines(self) -> list[Line]:
        return [line for line in self.cells if line]

    @property
    def distributed(self) -> str | None:
        """The worst outcome of the check over the row, or None for a central policy."""
        outcomes = {line["distributed"] for line in self.lines if line["status"] == "ok"}
        if outcomes == {"passed", None}:
            return "unchecked"
        return next((each for each in ("failed", "unchecked", "passed") if each in outcomes), None)


@dataclass(frozen=True)
class Overview:
    """The table before it is given a format.

    Attributes:
        summary: of the whole run.
        tasks: the summary's entries that the table shows.
        columns: the tasks, or the swept values.
    """

    summary: Summary
    tasks: list[str]
    columns: list[str]
    rows: list[OverviewRow]

    @classmethod
    def of(
        cls,
        summary: Summary,
        tasks: Sequence[str] | None = None,
        policies: Sequence[str] | None = None,
        distributed_first: bool = False,
    ) -> "Overview":
        """The arguments are those of `Results.to_markdown`."""
        ids = {title: played["task"] for title, played in summary["played"].items()}
        known, sweep = list(dict.fromkeys(ids.values())), summary["sweep"]
        wanted = [task.removeprefix(f"{NAMESPACE}/") for task in _listed(tasks)] or known
        titles = [key for task in wanted for key in ids if ids[key] == one_of("task", task, known)]
        columns = [*map(sweeps.shown, sweep["values"])] if sweep else titles
        found: dict[tuple[str, str], OverviewRow] = {}
        for title in titles:
            for line in summary["tasks"][title]:
                name = line.get("method", line["policy"]) if sweep else line["policy"]
                task = ids[title] if sweep else ""
                blank = OverviewRow(name, [None] * len(columns), task)
                row = found.setdefault((task, name), blank)
                own = sweeps.value_of(line) if sweep else title
                for place, column in enumerate(columns):  # what was not swept fills its row
                    if own == column or (own is None and row.cells[place] is None):
                        row.cells[place] = line
        rows = sorted(found.values(), key=_mean_rank)
        if policies is not None:
            names = dict.fromkeys(row.policy for row in rows)
            chosen = [one_of("policy", name, names) for name in _listed(policies)]
            rows = [row for name in chosen for row in rows if row.policy == name]
        if distributed_first:
            rows.sort(key=lambda row: row.distributed != "passed")
        rows.sort(key=lambda row: wanted.index(row.task) if sweep else 0)
        return cls(summary, titles, columns, rows)

    @property
    def corner(self) -> str:
        sweep = self.summary["sweep"]
        return f"Policy, at {sweep['name']}" if sweep else "Policy"

    @property
    def headings(self) -> list[str]:
        """The columns' names, marked where some optimum is not pinned down."""
        columns = zip(self.columns, *(row.cells for row in self.rows), strict=True)
        return [
            heading(name) + LOOSE * any(line and line.get("loose_optima") for line in lines)
            for name, *lines in columns
        ]

    @property
    def names(self) -> list[str]:
        """The rows' names, after their tasks in a sweep over several."""
        several = len({row.task for row in self.rows}) > 1
        return [
            f"{heading(row.task)}: " * several + measures.name(row.lines, row.policy)
            for row in self.rows
        ]

    def key(self, best: str = BEST, messages: bool = True) -> str:
        """How to read the table, in which `best` marks the best."""
        cells = [cell for row in self.rows for cell in row.cells]
        shown = {*map(score, cells), *"".join(map(marks, cells))}
        meanings = {BEST: "best", TIED: "tied with it at 95 %"}
        meanings |= {BEST_DISTRIBUTED: "best distributed", **_MEANINGS}
        parts = [
            f"{best if sign == BEST else sign} {meaning}"
            for sign, meaning in meanings.items()
            if sign in shown
        ]
        sentences = ["Cost ÷ optimum in hindsight: lower is better", "; ".join(parts)]
        if any(line and line["rank"] and line["episodes"] < FEWEST_EPISODES for line in cells):
            sentences.append(f"Under {FEWEST_EPISODES} episodes are too few to mark a winner")
        if messages and any(row.distributed == "passed" for row in self.rows):
            sentences.append(
                "Distributed: checked to keep each load's limits private, with the numbers that "
                "a load sends up and hears down in a step"
            )
        return " ".join(f"{sentence}." for sentence in sentences if sentence)

    def remarks(self, most_notes: int = _MOST_NOTES) -> list[str]:
        """Sentences that go under the table: the network, loose optima, failures and warnings."""
        tasks = self.summary["tasks"]
        counts = {task: tasks[task][0].get("loose_optima") for task in self.tasks}
        found = setting.conditions(self.summary)
        if loose := ", ".join(f"{count} of {task}" for task, count in counts.items() if count):
            found.append(
                f"{LOOSE} On some episodes ({loose}) {measures.LOOSE}; the bound stands in."
            )
        blind = (row for row in self.rows if any(ln.get("blind_to_feeders") for ln in row.lines))
        if names := ", ".join(dict.fromkeys(row.policy for row in blind)):
            found.append(f"Blind to feeders: {names}.")
        notes = self.summary["notes"]
        found += self.troubles() + [f"Note: {note}" for note in notes[:most_notes]]
        if (more := len(notes) - most_notes) > 0:
            found.append(f"The rows hold {measures.counted(more, 'more note')}.")
        return found

    def troubles(self) -> list[str]:
        """A sentence for each policy that failed, is unfinished, or failed the check."""
        struck: dict[tuple[str, str], list[tuple[str, Line]]] = {}
        found = {}
        for task in self.tasks:
            for line in self.summary["tasks"][task]:
                if line["status"] in ("failed", "unfinished"):
                    struck.setdefault((line["policy"], line["status"]), []).append((task, line))
                elif line.get("distributed") == "failed":
                    found[line["policy"]] = measures.why_not_distributed(line)
        return [
            measures.why_unscored(line, f" on {task}" + f" and {len(more)} more" * bool(more))
            for (task, line), *more in struck.values()
        ] + list(found.values())


def suites(summary: Summary) -> dict[str, list[str]]:
    """The tasks that were run, by the first suite that has them."""
    groups: dict[str, list[str]] = {}
    for task in summary["tasks"]:
        suite = next((name for name, tasks in SUITES.items() if task in tasks), "all")
        groups.setdefault("other" if suite == "all" else suite, []).append(task)
    return groups


def score(line: Line | None, digits: int = 4) -> str:
    """A cell without its marks."""
    if line is None:
        return _NOT_RUN
    if line["status"] != "ok":
        return _WORDS[line["status"]]
    value = line["score"]["value"]
    return _UNDEFINED if value is None else _rounded(value, digits)


def interval(line: Line | None) -> str:
    """A cell's 95 % interval, if it has one."""
    if line is None or line["status"] != "ok" or line["score"]["low"] is None:
        return ""
    return f"[{_rounded(line['score']['low'], 4)}, {_rounded(line['score']['high'], 4)}]"


def marks(line: Line | None) -> str:
    """Whether a line is its task's best or tied with it, and whether the best distributed."""
    if line is None or score(line) == _UNDEFINED:
        return ""
    signs = {"best": BEST, "tied": TIED, "best_distributed": BEST_DISTRIBUTED}
    return "".join(sign for key, sign in signs.items() if line[key])


def _rounded(value: float, digits: int) -> str:
    if value >= 9999.5:
        return f"{value:.0e}".replace("e+0", "e")
    whole = len(str(int(float(f"{value:.{digits}g}"))))
    return f"{value:.{max(digits - whole, 0)}f}"


def _listed(names: Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names or ()))


def _mean_rank(row: OverviewRow) -> float:
    return fmean([line["rank"] for line in row.lines if line["rank"]] or [math.inf])
