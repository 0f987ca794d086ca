"""`flexenv list`."""

import inspect
import json
from importlib.metadata import EntryPoint, entry_points
from typing import Annotated, Any

import typer

from ..scenarios.fleets import LOADS
from ..signals.signal import counted, duration
from ..tasks import SUITES, TASKS, Task, load_plugins


def list_(
    as_json: Annotated[bool, typer.Option("--json", help="Print both lists as JSON.")] = False,
) -> None:
    """Name the tasks and the policies that bench can run.

    Examples:
        flexenv list
    """
    from ..report.terminal import print_records

    load_plugins()
    tasks = [_task(name, task) for name, task in TASKS.items()]
    policies = [_policy(entry) for entry in sorted(entry_points(group="flexenv.policies"))]
    if as_json:
        typer.echo(json.dumps({"tasks": tasks, "policies": policies}, indent=2))
        return
    print_records(tasks)
    typer.echo()
    print_records(policies)
    typer.echo("\nGive them to flexenv bench as --task, --suite (or --suite all) and --policy.")


def _task(name: str, task: Task) -> dict[str, Any]:
    options = task.options({})
    return {
        "task": name,
        "suite": next((suite for suite, names in SUITES.items() if name in names), None),
        "forecast": "causal" if task.causal else "exact",
        "step": duration(options["step_minutes"]),
        "loads": _loads(task, options["loads"] or LOADS),
    }


def _loads(task: Task, count: int) -> str:
    try:
        fleet = task.fleet(count)
    except Exception as error:  # another package's broken task must not hide the rest
        return f"Cannot be built: {error}"
    remarks = {"steps": ", asked for too much", "stretched": " that only draw power"}
    words = ", ".join(group.plural for group in fleet.groups) + remarks.get(task.reference, "")
    words += " that may opt out" * task.opt_out
    return words + (f", on {counted(len(fleet.feeders), 'feeder')}" if fleet.feeders else "")


def _policy(entry: EntryPoint) -> dict[str, Any]:
    try:
        summary = (inspect.getdoc(entry.load()) or "").partition("\n\n")[0]
    except Exception as error:  # another package's broken policy must not hide the rest
        summary = f"Cannot be loaded: {error}"
    return {"policy": entry.name, "summary": " ".join(summary.split())}
