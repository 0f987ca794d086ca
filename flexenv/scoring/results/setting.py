"""What a run was made of, in words."""

from collections.abc import Iterable
from typing import Any

from ...loads.devices import KINDS
from ...simulation.gauges import PLURALS
from .store import Row
from .tables import Summary

_INPUTS = ("weather", "hot_water", "sessions")


def introduction(summary: Summary) -> list[str]:
    """Sentences that say what was run, and how far to trust it."""
    settings, played = summary["settings"], summary["played"].values()
    only_windup = list(summary["tasks"]) == ["Windup-v0"]
    signal = ["a fixed step" if only_windup else _signal(summary)]
    signal += [f"full scale {scale:,.6g}" for scale in _distinct(played, "full_scale")]
    lines = [f"Signal: {', '.join(signal)}."]
    if inputs := _distinct(played, *_INPUTS):
        lines.append(f"Devices: {', '.join(inputs)}.")
    lines.append(
        f"{' or '.join(f'{loads:,}' for loads in _distinct(played, 'loads'))} loads, "
        f"{settings['episode_steps']:,} steps of {settings['step_minutes']:g} min, "
        f"horizon {settings['horizon']}, seed {settings['seed']}."
    )
    if settings["protocol"] == "quick" and not only_windup:
        lines.append(
            "This is the quick look, on too few episodes to cite or to break most ties; --full "
            "runs 52 for each task."
        )
    if not summary["ranked"]:
        lines.append(
            "QoS was measured, not enforced. A policy can beat the optimum by breaking limits, so "
            "these results are not ranked."
        )
    if any(line["shipped"] for each in summary["tasks"].values() for line in each):
        lines.append("The shipped baselines' decision times were taken on another machine.")
    return lines


def fleet(played: Row) -> str:
    """One task's loads, and what happened to them."""
    counts = played.get("devices", {}).items()
    loads = ", ".join(f"{count:,} {PLURALS[KINDS.index(kind)]}" for kind, count in counts)
    inputs = ", ".join(_distinct([played], *_INPUTS))
    return (loads or f"{played['loads']:,} loads") + f"; {inputs}" * bool(inputs) + "."


def occasion(row: Row) -> str:
    """Which episode a row is of."""
    source = "" if row["task"] == "Windup-v0" else f" of {_signal(row)}"
    return f"episode {row['episode']}{source}"


def record(summary: Summary) -> list[tuple[str, str]]:
    """Every setting and version that has a value."""
    played = summary["played"].values()
    values = {
        "signal": summary["signal"],
        **{f"signal {name}": value for name, value in summary["signal_treatment"].items()},
        **{name: _distinct(played, name) for name in _INPUTS},
        **summary["settings"],
        "loads": _distinct(played, "loads"),
        **summary["versions"],
    }
    given = {name: value for name, value in values.items() if value not in (None, [], {})}
    return [(name.replace("_", " "), _shown(value)) for name, value in given.items()]


def _signal(source: Row) -> str:
    column = source.get("signal_column")
    return f"{source['signal']}" + f" ({column})" * bool(column)


def _distinct(played: Iterable[Row], *names: str) -> list[Any]:
    values = (task.get(name) for name in names for task in played)
    return [value for value in dict.fromkeys(values) if value is not None]


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{name} = {each}" for name, each in value.items()]
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return ("no", "yes")[value] if isinstance(value, bool) else str(value)
