"""Rows that differ in one swept value: a setting of the run, or an argument of a policy."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from ..._checks import one_of
from . import store
from .store import Row

Runs = dict[str, list[Row]]

# The settings in which separate runs may differ, each with those that change along with it.
_SETTINGS = {
    **dict.fromkeys(("horizon", "loads", "loss", "delay", "forecast", "episode_steps"), ()),
    "full_scale": ("full_scale_is_default",),
    "step_minutes": ("episode_steps",),
}


def shown(value: Any) -> str:
    """A swept value as tables print it, which also tells values apart."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return "default" if value is None else str(value)


def value_of(row: Row) -> str | None:
    """The row's swept value as it is shown, if it has one."""
    return shown(row["sweep"]["value"]) if "sweep" in row else None


def describe(rows: Iterable[Row]) -> Row | None:
    """The sweep that the rows hold, or None if they hold under two values.

    Returns:
        Its `name`, its `values` in order, and `apart`: whether each value is a run of its own, and
        is ranked by itself. Otherwise the values are variants of policies, and ranked together.
    """
    firsts = {(value_of(row), row["policy"]): row for row in rows if "sweep" in row}
    if len(names := sorted({row["sweep"]["name"] for row in firsts.values()})) > 1:
        raise ValueError(f"these runs sweep {' and '.join(names)}; report one sweep at a time")
    by_value = {value: row for (value, _), row in firsts.items()}
    if len(by_value) < 2:
        return None
    values = [row["sweep"]["value"] for row in by_value.values()]
    if all(isinstance(value, Real) for value in values):
        values.sort()
    settings = [row["settings"] for row in by_value.values()]
    repeated = len({policy for _, policy in firsts}) < len(firsts)
    apart = repeated or bool(_differences(settings, None))
    besides = _differences(settings, names[0])
    return {"name": names[0], "values": values, "apart": apart, "other_differences": besides}


def labelled(runs: Runs, sweep: str | Mapping[str, Sequence[Any]] | None) -> Runs:
    """The runs with each one's swept value in its rows, if they make a sweep.

    Args:
        runs: rows by the name of their run.
        sweep: a setting; or any name with one value for each run; or None, to look for the one
            setting in which the runs differ.
    """
    if isinstance(sweep, Mapping):
        if len(sweep) != 1 or len(values := list(*sweep.values())) != len(runs):
            raise ValueError(f"sweep needs one name, and a value for each of the {len(runs)} runs")
        (name,) = sweep
    else:
        settings = [run[0]["settings"] for run in runs.values()]
        names = [one_of("sweep", sweep, [*_SETTINGS, "seed"])] if sweep else list(_SETTINGS)
        fitting = [name for name in names if not _differences(settings, name)]
        if sweep and not _differences(settings, None):
            raise ValueError(
                f"the runs all have the same {sweep}; for a policy's argument, give each run's "
                f"value, as in --sweep {sweep}=1,2"
            )
        if not fitting or not _differences(settings, None):
            return runs
        name = fitting[0]
        values = [each.get(name, 0 if name in ("loss", "delay") else None) for each in settings]
    for run, rows in runs.items():
        if swept := describe(rows):
            raise ValueError(f"{run} sweeps {swept['name']} already; report one sweep at a time")
    return {
        run: [row | {"sweep": {"name": name, "value": value}} for row in rows]
        for (run, rows), value in zip(runs.items(), values, strict=True)
    }


def _differences(settings: list[Row], but: str | None) -> str:
    """In words, how the runs differ apart from one setting; empty if they do not."""
    blank = dict.fromkeys([but, *_SETTINGS.get(but, ())]) if but else {}
    found = (store.differences(settings[0] | blank, other | blank) for other in settings[1:])
    return next(filter(None, found), "")
