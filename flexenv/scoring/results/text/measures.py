"""One task's table as plain cells, shared by the terminal, Markdown and the web page."""

from collections.abc import Callable, Iterable

from ..standings import WIDEST_GAP, Line

LEGEND = (
    "Cost ÷ optimum: summed cost over the summed cost of the best schedule in hindsight; lower is "
    "better. Cost ÷ best: over that of the best policy. Against Coffman et al.: the first score "
    "minus, on the same episodes, that of projected-gradient, the algorithm of Coffman, Hale and "
    "Barooah, Predictive resource allocation for flexible loads with local QoS (arXiv:2006.16044). "
    "Brackets: 95 % intervals over episodes, and over training seeds if there are several. Won: "
    "the share of episodes on which a policy costs least. Tracking: summed |error| over summed "
    "|reference|. Breaches (ramp, energy) and clipped requests: shares of load-steps. Overload: "
    "energy beyond the feeders' ratings. Decision: the median time to choose one step's action. "
    "Sampled episodes are weighted by the number that each stands for."
)
LOOSE = f"the optimum's cost and lower bound differ by over {100 * WIDEST_GAP:g} %"

# A column is left out if it is empty for every policy.
_COLUMNS: dict[str, Callable[[Line], str]] = {
    "Cost ÷ optimum": lambda line: _estimate(line["score"], ".3f"),
    "Cost ÷ best": lambda line: _estimate(line["over_best"], ".3f") if line["rank"] else "",
    "Against Coffman et al.": lambda line: _estimate(line["against_paper"], "+.3f"),
    "Won": lambda line: f"{100 * line['won']:.0f} %" if line["rank"] else "",
    "Cost": lambda line: amount(line["cost"]),
    "Tracking": lambda line: _percent(line["tracking_error"]),
    "Breaches": lambda line: _breaches(line),
    "Clipped": lambda line: _percent(line["clipped_share"]),
    "Overload": lambda line: "" if (kwh := line["overload_kwh"]) is None else f"{amount(kwh)} kWh",
    "Decision": lambda line: _duration(line["decision_seconds"]),
    "Must know": lambda line: knowledge([line]),
}


def heading(task: str) -> str:
    return task.removesuffix("-v0")


def title(task: str, lines: list[Line]) -> str:
    scored = [line for line in lines if line["status"] == "ok"]
    if not scored:
        return task
    episodes = counted(scored[0]["episodes"], "episode")
    return f"{task}: {episodes}, optimum {amount(scored[0]['optimum'])}"


def table(lines: list[Line]) -> list[list[str]]:
    """The headers, and then a row for each line."""
    blank = [""] * (len(_COLUMNS) - 1)
    rows = [
        [name([line]), *(cell(line) for cell in _COLUMNS.values())]
        if line["status"] == "ok"
        else [name([line]), line["status"], *blank]
        for line in lines
    ]
    columns = zip(["Policy", *_COLUMNS], *rows, strict=True)
    return [list(row) for row in zip(*(each for each in columns if any(each[1:])), strict=True)]


def notes(lines: list[Line]) -> list[str]:
    """What a task's table cannot hold."""
    found = []
    for line in lines:
        policy = line["policy"]
        if line["status"] != "ok":
            found.append(why_unscored(line))
            continue
        if line["fallbacks"]:
            found.append(f"{policy} used its fallback on {counted(line['fallbacks'], 'step')}.")
        if line["base"]:
            found.append(f"{policy} is a learned correction to {line['base']}.")
        if line["distributed"] == "failed":
            found.append(why_not_distributed(line))
    if blind := [line["policy"] for line in lines if line.get("blind_to_feeders")]:
        found.append(f"Blind to feeders: {', '.join(blind)}.")
    if loose := lines[0].get("loose_optima"):
        found.append(f"On {counted(loose, 'episode')} {LOOSE}; the bound stands in.")
    return found


def name(lines: list[Line], policy: str | None = None) -> str:
    """A policy's name, with its number of training seeds if it has several."""
    seeds = _span(line["seeds"] for line in lines)
    return (policy or lines[0]["policy"]) + f" ({seeds} seeds)" * (seeds != "1")


def knowledge(lines: list[Line]) -> str:
    """What a policy must know, over its lines. Only the check makes it distributed."""
    scored = [line for line in lines if line["status"] == "ok"]
    passed = [line for line in scored if line["distributed"] == "passed"]
    up, down = messages(passed)
    found = ["distributed" + f", {up} up, {down} down" * bool(up and down)] if passed else []
    doubts = {None: "", "unchecked": " (unchecked)", "failed": " (failed the check)"}
    found += [
        line["information"] + doubts[line["distributed"]]
        for line in scored
        if line["distributed"] != "passed"
    ]
    return "; ".join(dict.fromkeys(found))


def messages(lines: list[Line]) -> tuple[str, str]:
    """How many numbers a load sends in a step, and how many it hears."""
    up, down = (_span(line.get(key) for line in lines) for key in ("numbers_up", "numbers_down"))
    return up, down


def why_unscored(line: Line, where: str = "") -> str:
    verb = "failed" if line["status"] == "failed" else f"is {line['status']}"
    return f"{line['policy']} {verb}{where}: {line['reason'].rstrip('.')}."


def why_not_distributed(line: Line) -> str:
    reason = line["distributed_reason"] or "it failed the check"
    return f"{line['policy']} is not distributed: {reason.rstrip('.')}."


def printable(text: str) -> str:
    """Users' text with a space for each control character."""
    return "".join(sign if sign.isprintable() else " " for sign in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _span(values: Iterable[float | None]) -> str:
    known = sorted({value for value in values if value is not None})
    return "-".join(f"{value:g}" for value in known[:1] + known[1:][-1:])


def _estimate(estimate: dict[str, float | None], form: str) -> str:
    value, low, high = estimate["value"], estimate["low"], estimate["high"]
    if value is None:
        return "n/a"
    if low is None or low == high:
        return f"{value:{form}}" if value else "0"
    return f"{value:{form}} [{low:{form}}, {high:{form}}]"


def _breaches(line: Line) -> str:
    shares = [line[kind] / line["load_steps"] for kind in ("ramp_breaches", "energy_breaches")]
    return ", ".join(map(_percent, shares)) if any(shares) else "0"


def _percent(share: float | None) -> str:
    if share is None:
        return "n/a"
    return "<0.1 %" if 0 < share < 0.0005 else f"{100 * share:.1f} %"


def _duration(seconds: float) -> str:
    return f"{seconds * 1e6:.0f} µs" if seconds < 1e-3 else f"{seconds * 1e3:,.1f} ms"
