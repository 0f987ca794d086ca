"""Each policy's scores on one task, from its rows."""

import re
from typing import Any

import numpy as np

from ..._checks import Floats
from .statistics import Estimate, ratio_of_costs, ratio_of_sums
from .store import Row, optimum_gap

Line = dict[str, Any]

NOT_APPLICABLE = "not applicable"
FEWEST_EPISODES = 10  # on fewer, ties with a policy that costs half as much again are common
WIDEST_GAP = 0.005  # between the optimum's cost and its lower bound, before tables point it out
CLAIM = re.compile("broadcast|distributed|decentrali", re.IGNORECASE)  # in a policy's information
_ROUNDING = 1e-6  # relative: what single-precision actions alone can move a cost by


class Standings:
    """The policies that played one task under the same settings.

    A policy that lacks some episode gets no score, as it would be over other days.

    Attributes:
        groups: the rows of each line of the table, seed by seed and episode by episode.
        ranked: whether limits were enforced, so that costs compare.
        costs: of each line that has a score, (seeds, episodes), not weighted.
        weight: how many episodes each stands for, (episodes,).
        optimum: what each episode's cost is divided by, (episodes,), not weighted.
        loose: the episodes on which that is the lower bound, as the optimum is not pinned down.
    """

    def __init__(self, groups: dict[str, list[Row]]) -> None:
        self.groups = groups
        self.rows = [row for rows in groups.values() for row in rows]
        self.ranked: bool = self.rows[0]["settings"]["qos"] == "enforce"
        scored = [name for name, rows in groups.items() if _status(rows) == "ok"]
        self.costs = {name: _matrix(groups[name], "cost") for name in scored}
        days = groups[scored[0]][: self.rows[0]["planned_episodes"]] if scored else []
        self.episodes: list[int] = [row["episode"] for row in days]
        self.weight = np.array([row.get("weight", 1.0) for row in days])
        cost, self._bound = (np.array([r[key] for r in days]) for key in ("optimum", "lower_bound"))
        self.loose = np.array([optimum_gap(row) > WIDEST_GAP for row in days], bool)
        if self.ranked and scored:  # a safe policy's schedule bounds the optimum too
            cheapest = np.vstack(list(self.costs.values())).min(axis=0)
            cost = np.minimum(cost, np.maximum(cheapest, self._bound))
        self.optimum: Floats = np.where(self.loose, self._bound, cost)

    def difference(self, name: str, other: str) -> Estimate:
        """One line's score minus another's, paired by episode."""
        return ratio_of_sums(self._cost(name), self.optimum * self.weight, self._cost(other))

    def ratio(self, name: str, other: str) -> Estimate:
        """One line's cost over another's, paired by episode."""
        return ratio_of_costs(self._cost(name), self._cost(other))

    def lines(self) -> list[Line]:
        """A line for each policy, or method with several seeds, best first."""
        lines = [_line(name, rows) for name, rows in self.groups.items()]
        scored = [line | self._scores(line["policy"]) for line in lines if line["status"] == "ok"]
        if self.ranked and scored:
            scored.sort(key=lambda line: line["cost"])
            self._rank(scored)
        return scored + [line for line in lines if line["status"] != "ok"]

    def _cost(self, name: str) -> Floats:
        if name not in self.costs:
            task, outcome = self.rows[0]["task"], _status(self.groups[name])
            raise ValueError(f"policy {name!r} has no score on {task}: it is {outcome}")
        weighted: Floats = self.costs[name] * self.weight
        return weighted

    def _rank(self, lines: list[Line]) -> None:
        best, marked = lines[0], len(self.episodes) >= FEWEST_EPISODES and len(lines) > 1
        distributed = [line["cost"] for line in lines if line["distributed"] == "passed"]
        daily = np.array([self.costs[line["policy"]].mean(axis=0) for line in lines])
        wins = daily <= daily.min(axis=0) * (1 + _ROUNDING)
        shares = (wins / wins.sum(axis=0)) @ self.weight / self.weight.sum()
        for line, share in zip(lines, shares.tolist(), strict=True):
            gap, ratio = Estimate(0.0, 0.0, 0.0), Estimate(1.0, 1.0, 1.0)
            if line is not best:
                pair = line["policy"], best["policy"]
                gap, ratio = self.difference(*pair), self.ratio(*pair)
            line |= {"against_best": gap._asdict(), "over_best": ratio._asdict(), "won": share}
            line["rank"] = 1 + sum(other["cost"] < line["cost"] for other in lines)
            if marked:
                least = ratio.low or ratio.value or np.inf
                line["best"] = line["rank"] == 1
                line["tied"] = not line["best"] and least <= 1 + _ROUNDING
                passed = line["distributed"] == "passed"
                line["best_distributed"] = passed and line["cost"] == min(distributed)

    def _scores(self, name: str) -> Line:
        rows, cost, optimum = self.groups[name], self._cost(name), self.optimum * self.weight
        relative = self.weight / self.weight.mean()  # totals stay those of the episodes played

        def total(key: str) -> float:
            return float(_matrix(rows, key).mean(axis=0) @ relative)

        def count(key: str) -> int:
            return sum(row[key] for row in rows)

        score = ratio_of_costs(cost, optimum)
        if self.ranked and score.low and score.value:  # no safe policy can beat the bound
            floor = min(float(self._bound @ self.weight / optimum.sum()), score.value)
            score = score._replace(low=max(score.low, floor))
        paper = _matrix(rows, "paper_cost")[0] * self.weight
        asked, feeders = total("absolute_reference"), "overload_kwh" in rows[0]
        return {
            "score": score._asdict(),
            "against_paper": ratio_of_sums(cost, optimum, paper)._asdict(),
            "cost": total("cost"),
            "optimum": float(self.optimum @ relative),
            "lower_bound": float(self._bound @ relative),
            "loose_optima": int(self.loose.sum()),
            "tracking_error": total("absolute_error") / asked if asked else None,
            **{key: count(key) for key in ("load_steps", "ramp_breaches", "energy_breaches")},
            "clipped_share": total("clipped") / total("load_steps"),
            "fallbacks": count("fallbacks"),
            "overload_kwh": total("overload_kwh") if feeders else None,
            "blind_to_feeders": any(row.get("blind_to_feeders") for row in rows),
            "decision_seconds": float(np.median(_matrix(rows, "decision_seconds"))),
            "information": rows[0]["information"],
            "base": rows[0].get("base"),
        } | _separation(rows)


def _status(rows: list[Row]) -> str:
    """One line's outcome on a task: ok, failed, not applicable or unfinished."""
    outcomes = {row["status"] for row in rows}
    for outcome in ("failed", NOT_APPLICABLE):
        if outcome in outcomes:
            return outcome
    return "ok" if len(rows) == _seeds(rows) * rows[0]["planned_episodes"] else "unfinished"


def _seeds(rows: list[Row]) -> int:
    return len({row["policy"] for row in rows})


def _matrix(rows: list[Row], key: str) -> Floats:
    return np.array([row[key] for row in rows], float).reshape(-1, rows[0]["planned_episodes"])


def _line(name: str, rows: list[Row]) -> Line:
    status, seeds = _status(rows), _seeds(rows)
    line: Line = {"policy": name, "status": status, "rank": None, "seeds": seeds}
    line |= {"episodes": len(rows) // seeds, "shipped": any("shipped" in row for row in rows)}
    line |= dict.fromkeys(("best", "tied", "best_distributed"), False)
    if "sweep" in rows[0]:
        line |= {"sweep": rows[0]["sweep"], "method": rows[0].get("method") or name}
    if status == "ok":
        return line
    if status == "unfinished":
        planned = seeds * rows[0]["planned_episodes"]
        return line | {"reason": f"{len(rows)} of {planned} episodes are done"}
    first, *more = (row for row in rows if row["status"] == status)
    where = f"; on {1 + len(more)} of {len(rows)} episodes, first on episode {first['episode']}"
    return line | {"reason": first["reason"] + where * (status == "failed")}


def _separation(rows: list[Row]) -> Line:
    """Whether a line is distributed. Every seed must have passed; a bare claim is unchecked."""
    checked = [row for row in rows if row.get("distributed")]
    outcomes = {row["distributed"] for row in checked}
    if outcomes == {"passed"} and _seeds(checked) == _seeds(rows):
        outcome = "passed"
    elif checked or CLAIM.search(rows[0]["information"]):
        outcome = "failed" if "failed" in outcomes else "unchecked"
    else:
        outcome = None
    reasons = (row.get("distributed_reason") for row in checked if row["distributed"] == outcome)
    found: Line = {"distributed": outcome, "distributed_reason": next(reasons, None)}
    for key in ("numbers_up", "numbers_down"):
        found[key] = max((row[key] for row in rows if row.get(key) is not None), default=None)
    return found
