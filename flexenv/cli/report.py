"""`flexenv report`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..scoring.results.results import Results

COMPARISON = Path("flexenv-results", "comparison")

AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as JSON instead.")]
Details = Annotated[
    bool, typer.Option("--details", help="Also print each task's intervals and other measures.")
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
    out: Annotated[
        Path | None,
        typer.Option(help=f"Where to write. Default: beside one run's rows, else {COMPARISON}."),
    ] = None,
    details: Details = False,
    as_json: AsJson = False,
) -> None:
    """Put stored runs on one table and one web page, running nothing again.

    The runs must have the same settings. Redirected, a single run's output is Markdown.

    Examples:
        flexenv report my-run --baselines
        flexenv report first-run second-run --out both
    """
    from ..scoring.results.results import read_results

    stored = read_results(*results or (), baselines=baselines)
    as_markdown = stored.folder is not None and not sys.stdout.isatty()
    present(stored, out or stored.folder or COMPARISON, details, as_json, as_markdown)


def present(
    results: "Results", folder: Path, details: bool, as_json: bool, as_markdown: bool = False
) -> None:
    """Print the results, and write their report into `folder`."""
    from ..report.page import write_report
    from ..report.terminal import print_summary

    if as_json:
        typer.echo(json.dumps(results.summary(), indent=2))
    elif as_markdown:
        typer.echo(str(results))
    else:
        print_summary(results.summary(), details)
    page = write_report(results, folder)[0]
    typer.echo(f"Saved {page}, with intervals and plots.", err=True)
