"""Telling the user which rows `bad_rows="skip"` left out."""

from ...signals.signal import counted
from .options import note
from .table import Table


def note_skipped(table: Table, noun: str = "unreadable row") -> None:
    """List the table's rejected rows, if it has any, and say what is wrong with the first."""
    if lines := sorted(table.skipped):
        word = "line" if table.source.separator else "row"
        shown = ", ".join(map(str, lines[:10])) + ", …" * (len(lines) > 10)
        note(
            f"{table.label}: left out {counted(len(lines), noun)} ({word} {shown}); "
            f"in the first, {table.skipped[lines[0]]}"
        )
