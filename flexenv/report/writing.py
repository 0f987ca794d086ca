"""Writing a report's files."""

import os
from collections.abc import Sequence
from pathlib import Path

from .._checks import one_of
from ..files.atomic import replacing
from ..scoring.results.results import Results
from ..scoring.results.summary import by_task, summarise
from ..scoring.results.text import latex, markdown
from ..scoring.results.text.overview import Overview
from .drawing import saved
from .figures import drawn
from .page import page

_FIGURES = ("pdf", "svg", "png")
EXPORTS = ("tex", "csv", *_FIGURES)


def write_report(
    results: Results, folder: str | os.PathLike[str], export: str | Sequence[str] = ()
) -> list[Path]:
    """Write `report.html`, `report.md` and each task's `tracking-TASK.png`.

    Args:
        results: from `benchmark` or `read_results`.
        folder: where to write. It is made if need be.
        export: what else to write. "tex" is the main table in `report.tex`; "csv" is
            `scores.csv` and `episodes.csv`; "pdf", "svg" and "png" are every figure, in `figures/`.

    Returns:
        The files' paths, the page's first.

    Raises:
        ValueError: if an export is unknown.

    Example:
        >>> import tempfile
        >>> rows = flexenv.read_results(baselines=True).rows
        >>> homes = flexenv.Results([row for row in rows if row["task"] == "Homes-v0"])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [path.name for path in flexenv.write_report(homes, folder, "tex")]
        ['report.html', 'report.md', 'report.tex']
    """
    kinds = checked_exports(export)
    tasks = by_task(results.rows)
    summary = summarise(results.rows, tasks)
    figures = drawn(summary, tasks)
    texts = {"report.html": page(summary, figures), "report.md": markdown.document(summary)}
    if "tex" in kinds:
        texts["report.tex"] = latex.overview_table(Overview.of(summary), intervals=True)
    if "csv" in kinds:
        from ..scoring.results import frames

        texts["scores.csv"] = frames.as_csv(frames.scores_frame(summary))
        texts["episodes.csv"] = frames.as_csv(frames.episodes_frame(tasks))
    files = {name: text.encode(errors="replace") for name, text in texts.items()}
    for name, _, figure in figures:
        if name.startswith("tracking-"):
            files[f"{name}.png"] = saved(figure, "png")
        files |= {
            f"figures/{name}.{kind}": saved(figure, kind) for kind in _FIGURES if kind in kinds
        }
    for name, content in files.items():
        with replacing(Path(folder, name)) as scratch:
            scratch.write_bytes(content)
    return [Path(folder, name) for name in files]


def checked_exports(export: str | Sequence[str]) -> list[str]:
    """The kinds of export, from a list or from words between commas."""
    words = ",".join([export] if isinstance(export, str) else export).replace(",", " ").split()
    return [one_of("export", word, EXPORTS) for word in words]
