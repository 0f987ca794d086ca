"""A summary's tables as plain text cells, shared by the terminal, Markdown and the web page."""

import math
import re
from statistics import fmean
from typing import Any

from ...tasks import SUITES
from .standings import NOT_APPLICABLE, Line

Summary = dict[str, Any]

HEADERS = (
    "Policy",
    "Cost ÷ optimum",
    "Against Coffman et al.",
    "Cost",
    "Tracking",
    "Breaches",
    "Clipped",
    "Decision",
    "Must know",
)
LEGEND = (
    "Cost ÷ optimum: summed cost over the summed cost of the best schedule in hindsight; lower is "
    "better. Against Coffman et al.: that score minus, on the same episodes, the score of "
    "projected-gradient, the algorithm of Coffman, Hale and Barooah, Predictive resource "
    "allocation for flexible loads with local QoS (arXiv:2006.16044). Brackets: "
    "95 % intervals over episodes. Tracking: summed "
    "|error| over summed |reference|. Breaches (ramp, energy) and clipped requests: shares of "
    "load-steps. Decision: the median time to choose one step's action."
)

_NOT_RUN, _UNDEFINED = "-", "0/0"
_WORDS = {"failed": "failed", "unfinished": "partly", NOT_APPLICABLE: "n/a"}
_MEANINGS = {
    "n/a": "not applicable",
    "partly": "unfinished",
    _NOT_RUN: "not run",
    _UNDEFINED: "the optimum costs nothing",
}


def by_policy(summary: Summary, tasks: list[str]) -> dict[str, list[Line | None]]:
    """The overview: each policy's line on each task, in order of mean rank."""
    found: dict[str, list[Line | None]] = {}
    ranks: dict[str, list[int]] = {}
    for column, task in enumerate(tasks):
        for line in summary["tasks"][task]:
            found.setdefault(line["policy"], [None] * len(tasks))[column] = line
            if line["rank"]:
                ranks.setdefault(line["policy"], []).append(line["rank"])
    order = sorted(found, key=lambda policy: fmean(ranks.get(policy, [math.inf])))
    return {policy: found[policy] for policy in order}


def suites(summary: Summary) -> list[list[str]]:
    """The tasks that were run, suite by suite."""
    groups: dict[str, list[str]] = {}
    for task in summary["tasks"]:
        suite = next((name for name, tasks in SUITES.items() if task in tasks), "")
        groups.setdefault(suite, []).append(task)
    return list(groups.values())


def heading(task: str) -> str:
    return task.removesuffix("-v0")


def words(task: str) -> list[str]:
    """A task's heading, cut where it may be broken across lines."""
    return re.split("(?<=[a-z]{3})(?=[A-Z])", heading(task))


def score(line: Line | None) -> str:
    """An overview's cell, in six characters at most."""
    if line is None:
        return _NOT_RUN
    if line["status"] != "ok":
        return _WORDS[line["status"]]
    value = line["score"]["value"]
    if value is None:
        return _UNDEFINED
    return f"{value:.3f}" if value < 10 else f"{value:.4g}" if value < 9999 else f"{value:.0e}"


def mark(line: Line | None) -> str:
    """`*` for a task's best policy, `=` for one that is tied with it."""
    if line is None or score(line) == _UNDEFINED:
        return ""
    return "*" if line["rank"] == 1 else "=" * line["tied"]


def knowledge(lines: list[Line | None]) -> str:
    """What a policy must know, over its row of the overview."""
    stated = (line["information"] for line in lines if line and line["status"] == "ok")
    return "; ".join(dict.fromkeys(stated))


def key(summary: Summary, best: str = "*") -> str:
    """How to read the overview, in which `best` marks the best."""
    rows = by_policy(summary, list(summary["tasks"])).values()
    shown = {score(line) for lines in rows for line in lines}
    parts = ["Cost ÷ optimum: lower is better, and 1 is the best schedule in hindsight"]
    if summary["ranked"]:
        parts += [f"{best} the best", "= tied with it (the paired 95 % interval holds zero)"]
    parts += [f"{word} {meaning}" for word, meaning in _MEANINGS.items() if word in shown]
    return f"{parts[0]}. {'; '.join(parts[1:])}".removesuffix(". ") + "."


def troubles(summary: Summary) -> list[str]:
    """A sentence for each policy that failed or is unfinished, on however many tasks."""
    tasks, found = list(summary["tasks"]), []
    for lines in by_policy(summary, tasks).values():
        for status in ("failed", "unfinished"):
            pairs = zip(tasks, lines, strict=True)
            if struck := [(task, ln) for task, ln in pairs if ln and ln["status"] == status]:
                more = f" and {len(struck) - 1} more" * (len(struck) > 1)
                found.append(_why(struck[0][1], f" on {struck[0][0]}{more}"))
    return found


def title(task: str, lines: list[Line]) -> str:
    scored = [line for line in lines if line["status"] == "ok"]
    if not scored:
        return task
    count, optimum = scored[0]["episodes"], _amount(scored[0]["optimum"])
    return f"{task}: {count} episode{'s' * (count != 1)}, optimum {optimum}"


def cells(line: Line) -> list[str]:
    """One policy's row, under `HEADERS`."""
    if line["status"] != "ok":
        return [line["policy"], line["status"], *[""] * (len(HEADERS) - 2)]
    breaches = [line[kind] / line["load_steps"] for kind in ("ramp_breaches", "energy_breaches")]
    return [
        line["policy"],
        _estimate(line["score"], ".3f"),
        _estimate(line["against_paper"], "+.3f"),
        _amount(line["cost"]),
        _percent(line["tracking_error"]),
        ", ".join(map(_percent, breaches)) if any(breaches) else "0",
        _percent(line["clipped_share"]),
        _duration(line["decision_seconds"]),
        line["information"],
    ]


def notes(lines: list[Line]) -> list[str]:
    """What a task's table cannot hold: failures, fallbacks, and the bases of residual policies."""
    found = []
    for line in lines:
        if line["status"] != "ok":
            found.append(_why(line))
            continue
        if line["fallbacks"]:
            found.append(f"{line['policy']} used its fallback on {line['fallbacks']:,} step(s).")
        if line["base"]:
            found.append(f"{line['policy']} is a learned correction to {line['base']}.")
    return found


def short(text: str, most: int) -> str:
    """The text on one line, with its middle left out if it is longer than `most`."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most // 3]}…{text[1 - 2 * most // 3 :]}"


def _why(line: Line, where: str = "") -> str:
    verb = "failed" if line["status"] == "failed" else f"is {line['status']}"
    return f"{line['policy']} {verb}{where}: {line['reason'].rstrip('.')}."


def _estimate(estimate: dict[str, float | None], form: str) -> str:
    value, low, high = estimate["value"], estimate["low"], estimate["high"]
    if value is None:
        return "n/a"
    if low is None or low == high == 0:
        return f"{value:{form}}" if value else "0"
    return f"{value:{form}} [{low:{form}}, {high:{form}}]"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _percent(share: float | None) -> str:
    if share is None:
        return "n/a"
    return "<0.1 %" if 0 < share < 0.0005 else f"{100 * share:.1f} %"


def _duration(seconds: float) -> str:
    return f"{seconds * 1e6:.0f} µs" if seconds < 1e-3 else f"{seconds * 1e3:,.1f} ms"
