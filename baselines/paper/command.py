"""`flexenv paper`."""

from pathlib import Path
from typing import Annotated

import typer

from flexenv.cli import options

from .study import DAYS, check_paper


@options.spread
def paper(
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where to write the figures and results.json.")
    ] = Path("flexenv-paper"),
    days: Annotated[
        int, typer.Option(metavar="N", help="The most days to use, evenly spaced.")
    ] = DAYS,
    *,
    own: options.OwnSignal,
) -> None:
    """Check the paper's scenarios and theorem, in about a minute.

    Examples:
        flexenv paper
        flexenv paper --signal grid.csv --days 20 --out figures
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    from .tables import tables

    source = own.load()["signal"]
    messages = Console(stderr=True, highlight=False)
    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(
        *columns, console=messages, transient=True, disable=not messages.is_terminal
    ) as bar:
        task = bar.add_task("Reading the signal", total=1)

        def show(stage: str, done: float) -> None:
            bar.update(task, description=stage, completed=done)
            if bar.disable:
                messages.print(f"{done:4.0%} {stage}")

        results = check_paper(source, days=days, out=out, progress=show)
    typer.echo(f"Signal: {results['signal']}\n")
    console = Console(markup=False, highlight=False)
    for table in tables(results):
        console.print(table, "")
    typer.echo(f"Wrote the figures and results.json in {out}")
