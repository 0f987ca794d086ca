"""Each policy's scores on one task, from its rows."""

from typing import Any

import numpy as np

from .statistics import Estimate, ratio_of_sums
from .store import Row

Line = dict[str, Any]

NOT_APPLICABLE = "not applicable"
_ROUNDING = 1e-6  # of the optimum: what single-precision actions alone can move a cost by


def status(rows: list[Row]) -> str:
    """One policy's outcome on a task: ok, failed, not applicable or unfinished."""
    for outcome in ("failed", NOT_APPLICABLE):
        if any(row["status"] == outcome for row in rows):
            return outcome
    return "ok" if len(rows) == rows[0]["planned_episodes"] else "unfinished"


def paired(rows: list[Row], others: list[Row]) -> Estimate:
    """The score of `rows` minus that of `others`, which hold the same episodes in order."""
    return ratio_of_sums(_column(rows, "cost") - _column(others, "cost"), _column(rows, "optimum"))


def standings(groups: dict[str, list[Row]], ranked: bool) -> list[Line]:
    """A line for each policy, best first.

    A policy that lacks some episode gets no score, as it would be over other days.
    """
    lines = [_line(policy, rows) for policy, rows in groups.items()]
    scored = [line for line in lines if line["status"] == "ok"]
    if ranked:
        scored.sort(key=lambda line: line["cost"])
        for line in scored:
            gap = paired(groups[line["policy"]], groups[scored[0]["policy"]])
            least = gap.value if gap.low is None else gap.low
            line["rank"] = 1 + sum(other["cost"] < line["cost"] for other in scored)
            _raise_to_bound(line)
            line["against_best"] = gap._asdict()
            line["tied"] = line["rank"] > 1 and least is not None and least <= _ROUNDING
    return scored + [line for line in lines if line["status"] != "ok"]


def _raise_to_bound(line: Line) -> None:
    """Few episodes can give an interval that reaches below what any safe policy can score."""
    score = line["score"]
    if score["low"] is not None:
        score["low"] = max(score["low"], min(line["lower_bound"] / line["optimum"], score["value"]))


def _column(rows: list[Row], name: str) -> Any:
    return np.array([row[name] for row in rows])


def _line(policy: str, rows: list[Row]) -> Line:
    line: Line = {"policy": policy, "status": status(rows), "rank": None, "episodes": len(rows)}
    line |= {"tied": False, "shipped": any("shipped" in row for row in rows)}
    if line["status"] == "ok":
        return line | _scores(rows)
    if line["status"] == "unfinished":
        return line | {"reason": f"{len(rows)} of {rows[0]['planned_episodes']} episodes are done"}
    first, *more = (row for row in rows if row["status"] == line["status"])
    where = f"; on {1 + len(more)} of {len(rows)} episodes, first on episode {first['episode']}"
    return line | {"reason": first["reason"] + where * (line["status"] == "failed")}


def _scores(rows: list[Row]) -> Line:
    def total(name: str) -> Any:
        return _column(rows, name).sum().item()

    cost, optimum = _column(rows, "cost"), _column(rows, "optimum")
    asked, load_steps = total("absolute_reference"), total("load_steps")
    return {
        "score": ratio_of_sums(cost, optimum)._asdict(),
        "against_paper": ratio_of_sums(cost - _column(rows, "paper_cost"), optimum)._asdict(),
        "cost": total("cost"),
        "optimum": total("optimum"),
        "lower_bound": total("lower_bound"),
        "tracking_error": total("absolute_error") / asked if asked else None,
        "load_steps": load_steps,
        "ramp_breaches": total("ramp_breaches"),
        "energy_breaches": total("energy_breaches"),
        "clipped_share": total("clipped") / load_steps,
        "fallbacks": total("fallbacks"),
        "decision_seconds": float(np.median(_column(rows, "decision_seconds"))),
        "information": rows[0]["information"],
        "base": rows[0].get("base"),
    }
