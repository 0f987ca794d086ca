"""`flexenv report`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..scoring.results import Results

AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as JSON instead.")]
Details = Annotated[
    bool, typer.Option("--details", help="Also print each task's intervals and other measures.")
]


def report(
    results: Annotated[Path, typer.Argument(help="A folder that bench wrote, or its rows' file.")],
    out: Annotated[
        Path | None, typer.Option(help="Where to write the report; by default, beside the rows.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Rebuild the Markdown tables and the web page from stored results."""
    from ..report.page import write_report
    from ..scoring.results import read_results

    stored = read_results(results)
    written = write_report(stored, out or stored.folder or Path())
    typer.echo(json.dumps(stored.summary(), indent=2) if as_json else str(stored))
    typer.echo("Saved " + "\n      ".join(map(str, written)), err=True)


def present(results: "Results", folder: Path, details: bool, as_json: bool) -> None:
    """Print the results, and write their report into `folder`."""
    from ..report.page import write_report
    from ..report.terminal import print_summary

    if as_json:
        typer.echo(json.dumps(results.summary(), indent=2))
    else:
        print_summary(results.summary())
    typer.echo(f"Saved {write_report(results, folder)[0]}", err=True)
