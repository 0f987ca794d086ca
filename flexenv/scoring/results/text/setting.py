"""What a run was made of, in words."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from ....loads.devices.table import known_kinds
from ..store import Row
from ..summary import Summary
from .measures import counted, heading

_BUILT_IN = re.compile(r"synthetic .* \((\w+ split)\)")
_INPUTS = ("weather", "hot_water", "sessions")


def introduction(summary: Summary, brief: bool = False) -> str:
    """A paragraph that says what was run. If `brief`, built-in data is not named piece by piece."""
    settings, played = summary["settings"], summary["played"].values()
    sizes = [f"{_either(played, 'loads')} loads", _by_task(played, _steps)]
    sizes.append(f"horizon {_either(played, 'horizon')}")
    sentences, inputs = [f"Signal: {_by_task(played, _signal)}."], _distinct(played, *_INPUTS)
    sentences += [f"Devices: {', '.join(inputs)}."] * bool(inputs)
    if brief and len(played) > 1 and (split := _built_in_split(summary)):
        sentences = [f"All data is synthetic ({split})."]
        if len({*map(_steps, played)}) > 1 and not settings.get("episode_steps"):
            del sizes[1]  # each task has its own
    sizes += [
        f"{key} {settings[key]}" for key in ("forecast", "timezone", "seed") if key in settings
    ]
    sentences.append(f"{', '.join(sizes)}.")
    lines = [line for each in summary["tasks"].values() for line in each]
    if counts := _either((line for line in lines if line["status"] == "ok"), "episodes"):
        quick = ": a quick look; cite --episodes all" * (settings["protocol"] == "quick")
        sentences.append(f"{counts} episode{'s' * (counts != '1')} a task{quick}.")
    if any(line["shipped"] for line in lines):
        sentences.append("The shipped baselines' decision times were taken on another machine.")
    return " ".join(sentences)


def conditions(summary: Summary) -> list[str]:
    """Sentences without which the scores would mislead, and which every table therefore has."""
    loss, delay = (summary["settings"].get(name, 0) for name in ("loss", "delay"))
    faults = [f"{100 * loss:g} % of messages lost"] * bool(loss)
    faults += [f"a delay of {counted(delay, 'step')}"] * bool(delay)
    sentences = [f"Network: {', '.join(faults)}."] * bool(faults)
    if (sweep := summary["sweep"]) and sweep["other_differences"]:
        sentences.append(f"The swept runs also differ in {sweep['other_differences']}.")
    if not summary["ranked"]:
        sentences.append(
            "QoS was measured, not enforced. A policy can beat the optimum by breaking limits, so "
            "these results are not ranked."
        )
    return sentences


def fleet(played: Row) -> str:
    """One task's loads, and what happened to them."""
    plurals = {name: kind.plural for name, kind in known_kinds().items()}
    loads = ", ".join(
        f"{count:,} {plurals.get(kind) or kind.replace('_', ' ') + ' loads'}"
        for kind, count in played.get("devices", {}).items()
    )
    loads = loads or f"{played['loads']:,} loads"
    loads += f" on {played['feeders']:,} feeders" if played.get("feeders") else ""
    parts = [loads, _steps(played), ", ".join(_distinct([played], *_INPUTS))]
    return "; ".join(filter(None, parts)) + "."


def occasion(played: Row, episode: int) -> str:
    """Which episode of which signal."""
    return f"episode {episode} of {_signal(played | {'full_scale': None})}"


def record(summary: Summary) -> list[tuple[str, str]]:
    """Every setting and version that has a value."""
    played = summary["played"].values()
    values = {
        "signal": _distinct(played, "signal"),
        **{f"signal {name}": value for name, value in summary["signal_treatment"].items()},
        **{name: _distinct(played, name) for name in _INPUTS},
        **summary["settings"],
        **{name: _distinct(played, name) for name in ("loads", "step_minutes", "episode_steps")},
        **summary["versions"],
    }
    given = {name: value for name, value in values.items() if value not in (None, [], {})}
    return [(name.replace("_", " "), _shown(value)) for name, value in given.items()]


def _built_in_split(summary: Summary) -> str | None:
    """The split that was played, such as "test split", unless the user gave data or a scale."""
    settings, names = summary["settings"], _distinct(summary["played"].values(), "signal")
    found = {each and each[1] for each in map(_BUILT_IN.fullmatch, names)}
    own = settings.keys() & {"weather_sha256", "sessions_sha256"}
    default = settings.get("full_scale_is_default") and not own
    return found.pop() if default and len(found) == 1 else None


def _signal(played: Row) -> str:
    if played["task"] == "Windup-v0":
        return "a fixed step"
    column, scale = played["signal_column"], played["full_scale"]
    name = played["signal"] + f" ({column})" * bool(column)
    return f"{name}, full scale {scale:,.6g}" if scale else name


def _steps(played: Row) -> str:
    minutes = played["step_minutes"]
    step = f"{minutes:g} min" if minutes >= 1 else f"{60 * minutes:g} s"
    return f"{played['episode_steps']:,} steps of {step}"


def _by_task(played: Iterable[Row], words: Callable[[Row], str]) -> str:
    """What most tasks have, and in brackets those that have something else."""
    tasks: dict[str, dict[str, None]] = {}
    for task in played:
        tasks.setdefault(words(task), {})[heading(task["task"])] = None
    # A task that does not scale the signal need not be told from those that do.
    texts = [text for text in tasks if not any(other.startswith(f"{text}, ") for other in tasks)]
    usual, *others = sorted(texts, key=lambda text: -len(tasks[text]))
    if any(tasks[text].keys() & tasks[usual].keys() for text in others):  # it is being swept
        return " or ".join(texts)
    rest = "; ".join(f"{', '.join(tasks[text])}: {text}" for text in others)
    return usual + f" [{rest}]" * bool(rest)


def _either(played: Iterable[Row], name: str) -> str:
    return " or ".join(f"{value:,}" for value in sorted(_distinct(played, name)))


def _distinct(played: Iterable[Row], *names: str) -> list[Any]:
    values = (task.get(name) for task in played for name in names)
    return [value for value in dict.fromkeys(values) if value is not None]


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{name} = {each}" for name, each in value.items()]
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return ("no", "yes")[value] if isinstance(value, bool) else str(value)
