"""A summary's tables as plain text cells, shared by the terminal, Markdown and the web page."""

import re
from typing import Any

Summary = dict[str, Any]
Line = dict[str, Any]

HEADERS = (
    "Policy",
    "Cost ÷ optimum",
    "Against paper",
    "Cost",
    "Tracking",
    "Breaches",
    "Clipped",
    "Decision",
    "Must know",
)
LEGEND = (
    "Cost ÷ optimum: summed cost over the summed cost of the best schedule in hindsight; lower is "
    "better. Against paper: that score minus projected-gradient's on the same episodes. Brackets: "
    "95 % bootstrap intervals over episodes, too narrow below about 20 episodes. Tracking: summed "
    "|error| over summed |reference|. Breaches (ramp, energy) and clipped requests: shares of "
    "load-steps. Decision: the median time to choose one step's action."
)


def introduction(summary: Summary) -> list[str]:
    """Sentences that say what was run, and how far to trust it."""
    settings = summary["settings"]
    only_windup = list(summary["tasks"]) == ["Windup-v0"]
    lines = [
        f"Signal: {'a fixed step' if only_windup else summary['signal']}. {settings['loads']:,} "
        f"loads, {settings['episode_steps']:,} steps of {settings['step_minutes']:g} min, "
        f"horizon {settings['horizon']}, seed {settings['seed']}."
    ]
    if settings["protocol"] == "quick" and not only_windup:
        lines.append(
            "This is the quick look, on too few episodes to cite; --full runs 52 for each task."
        )
    if not summary["ranked"]:
        lines.append(
            "QoS was measured, not enforced. A policy can beat the optimum by breaking limits, so "
            "these results are not ranked."
        )
    return lines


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
            verb = "failed" if line["status"] == "failed" else "is unfinished"
            found.append(f"{line['policy']} {verb}: {line['reason']}.")
            continue
        if line["fallbacks"]:
            found.append(f"{line['policy']} used its fallback on {line['fallbacks']:,} step(s).")
        if line["base"]:
            found.append(f"{line['policy']} is a learned correction to {line['base']}.")
    return found


def markdown(summary: Summary) -> str:
    """Every task's table, with the introduction and the legend."""
    blocks = [" ".join(map(_literal, introduction(summary)))]
    for task, lines in summary["tasks"].items():
        rows = [HEADERS, ["---", *["--:"] * (len(HEADERS) - 2), "---"]]
        rows += [[_literal(cell) for cell in cells(line)] for line in lines]
        blocks.append(f"### {_literal(title(task, lines))}")
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
        blocks += map(_literal, notes(lines))
    return "\n\n".join([*blocks, LEGEND]) + "\n"


def _literal(text: str) -> str:
    """Text that Markdown shows as it is. Brackets cannot make a link once `](` is broken up."""
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_|~$#]|(?<=\])[(:]", r"\\\g<0>", text)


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
