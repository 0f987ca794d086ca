"""`flexenv report`."""

import ast
import json
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ..scoring.results.results import Results

COMPARISON = Path("flexenv-results", "comparison")

AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as JSON instead.")]
Details = Annotated[
    bool, typer.Option("--details", help="Also print each task's intervals and other measures.")
]
Export = Annotated[
    list[str] | None,
    typer.Option(
        help="Also write the table as tex or csv, or the figures as pdf, svg or png. Repeatable.",
        metavar="KIND",
    ),
]


def report(
    results: Annotated[
        list[Path] | None,
        typer.Argument(help="Folders that bench wrote, or their rows' files.", metavar="RUN..."),
    ] = None,
    baselines: Annotated[
        bool,
        typer.Option("--baselines", help="Add the shipped baselines' scores on the same episodes."),
    ] = False,
    method: Annotated[
        list[str] | None,
        typer.Option(
            help="One method's training seeds, shown as one line: ppo=run0,run1,run2 or "
            "'ppo=ppo-*'. Repeatable.",
            metavar="NAME=POLICIES",
        ),
    ] = None,
    sweep: Annotated[
        str | None,
        typer.Option(
            help="What the runs differ in, and each one's value. A setting is found without it.",
            metavar="NAME=A,B",
        ),
    ] = None,
    export: Export = None,
    out: Annotated[
        Path | None,
        typer.Option(help=f"Where to write. Default: beside one run's rows, else {COMPARISON}."),
    ] = None,
    details: Details = False,
    as_json: AsJson = False,
) -> None:
    """Put stored runs on one table and one web page, running nothing again.

    The runs have the same settings, or differ in one and make a sweep. Redirected, a single run's
    output is Markdown.

    Examples:
        flexenv report my-run --baselines
        flexenv report first-run second-run --out both
        flexenv report my-run --method 'ppo=ppo-*' --export tex,pdf
        flexenv report small-steps large-steps --sweep step=0.1,0.5
    """
    from ..report.writing import checked_exports
    from ..scoring.results.results import read_results

    kinds, methods = checked_exports(export or ()), dict[str, list[str]]()
    for text in method or ():
        name, patterns = name_and_values("--method", text, "'ppo=ppo-*'")
        methods.setdefault(name, []).extend(patterns)
    swept = swept_values(sweep) if sweep and "=" in sweep else sweep and sweep.replace("-", "_")
    stored = read_results(*results or (), baselines=baselines, sweep=swept, methods=methods)
    as_markdown = stored.folder is not None and not sys.stdout.isatty()
    present(stored, out or stored.folder or COMPARISON, details, as_json, as_markdown, kinds)


def present(
    results: "Results",
    folder: Path,
    details: bool,
    as_json: bool,
    as_markdown: bool = False,
    export: Sequence[str] = (),
) -> None:
    """Print the results, and write their report into `folder`."""
    from ..report.terminal import print_summary
    from ..report.writing import write_report

    if as_json:
        typer.echo(json.dumps(results.summary(), indent=2))
    elif as_markdown:
        typer.echo(str(results))
    else:
        print_summary(results.summary(), details)
    page = write_report(results, folder, export)[0]
    beside = (
        f"and beside it the {', '.join(export)} files" if export else "with intervals and plots"
    )
    typer.echo(f"Saved {page}, {beside}.", err=True)


def name_and_values(flag: str, text: str, example: str) -> tuple[str, list[str]]:
    """The two sides of NAME=A,B."""
    name, _, listed = text.partition("=")
    values = [value.strip() for value in re.split(r",(?![^(]*\))", listed)]  # not within brackets
    if not (name.strip() and all(values)):
        raise ValueError(f"{flag} takes a name and its values, such as {example}, not {text!r}")
    return name.strip(), values


def swept_values(text: str) -> dict[str, list[Any]]:
    """What `--sweep NAME=A,B` stands for in Python."""
    name, values = name_and_values("--sweep", text, "horizon=1,5,12")
    return {name.replace("-", "_"): [*map(literal, values)]}


def literal(text: str) -> Any:
    """A number, True, False or None, or else the text itself."""
    try:
        value = ast.literal_eval(text)
    except (SyntaxError, ValueError):
        return text
    return value if isinstance(value, int | float | None) else text
