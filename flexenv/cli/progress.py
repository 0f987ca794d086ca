"""The benchmark's progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn


@contextmanager
def progress_bar(folder: Path) -> Iterator[Callable[[int, int], None]]:
    """Yield a `progress(done, total)` that draws on standard error from its first call."""
    console = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)
    columns = "Scoring", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, redirect_stdout=False)

    def progress(done: int, total: int) -> None:
        if not bar.tasks:
            if done:
                console.print(f"Resuming: {done} of {total} results are already in {folder}")
            bar.add_task("", total=total)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield progress
    except KeyboardInterrupt:
        console.print(f"Interrupted. Repeat the command to resume from {folder}")
        raise
    finally:
        if bar.tasks:
            bar.stop()
