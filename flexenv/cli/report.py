"""`flexenv report`."""

import json
from pathlib import Path
from typing import Annotated

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as JSON instead.")]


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
