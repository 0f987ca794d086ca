"""`flexenv paper`."""

from pathlib import Path
from typing import Annotated

import typer

from flexenv.cli import options

from .study import DAYS, check_paper


def paper(
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where to write the figures and results.json.")
    ] = Path("flexenv-paper"),
    days: Annotated[
        int, typer.Option(metavar="N", help="The most days to use, evenly spaced.")
    ] = DAYS,
    signal: options.SignalFiles = None,
    column: options.Column = None,
    minus: options.Minus = None,
    flip: options.Flip = False,
    read: options.ReadOptions = None,
) -> None:
    """Check the paper's scenarios and theorem, in about a minute."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    from .tables import tables

    source = options.load_signal(signal, column, minus, flip, read)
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
