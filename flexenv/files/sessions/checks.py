"""Which sessions cannot have happened, and which figures look like mistakes."""

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...signals.signal import counted
from ..tables.options import note
from ..tables.table import Lines, Table

_FASTEST = 400.0  # kW, unless more is stated
_USUAL_ENERGY = (0.1, 400.0)  # kWh; a log with most sessions outside it is in another unit
_LONG_PAUSE, _LONGEST_STAY = 14, 90  # days


def possible(
    table: Table,
    lines: Lines,
    charger: NDArray[np.int64],
    times: Floats,  # (rows, 2), hours
    energy: Floats,  # kWh
    stated: Floats,  # kW or NaN
    rating: float | None,
) -> NDArray[np.intp]:
    """The rows to keep, by charger and then by time. Impossible ones are rejected."""
    stays, rows = times[:, 1] - times[:, 0], np.arange(len(lines))
    most = np.where(stated > 0, 1.25 * stated, max(_FASTEST, rating or 0))
    backwards = (stays < 0) | ((stays == 0) & (energy > 1))
    table.reject(lines[backwards], "the departure is not after the arrival")
    for row in rows[stays > 24 * _LONGEST_STAY]:
        table.reject(lines[row], f"the car stays for {stays[row] / 24:,.0f} days")
    for row in rows[energy < 0]:
        table.reject(lines[row], f"the energy is {energy[row]:g} kWh, but cars only charge")
    for row in rows[(stays > 0) & (energy > most * stays + 1)]:
        limit = f"its {stated[row]:g} kW" if stated[row] > 0 else "a charger"
        problem = f"{energy[row]:g} kWh in {stays[row]:.3g} h is more than {limit} can deliver"
        table.reject(lines[row], problem, "correct the energy or the times")
    rows = rows[~np.isin(lines, list(table.skipped))]
    _note_dropped(table, lines, energy, rows[stays[rows] == 0], "session", " of no length")
    rows = rows[stays[rows] > 0]
    rows = rows[np.lexsort((energy[rows], *times[rows].T[::-1], charger[rows]))]
    again = (np.diff(np.c_[charger, times, energy][rows], axis=0, prepend=np.nan) == 0).all(axis=1)
    _note_dropped(table, lines, energy, rows[again], "repeated row", "")
    return np.asarray(rows[~again])


def check_energy_unit(table: Table, lines: Lines, energy: Floats) -> None:
    """Refuse a log in which most sessions take far more, or far less, than a car holds."""
    least, most = _USUAL_ENERGY
    for odd, unit in ((energy > most, "Wh"), ((energy > 0) & (energy < least), "MWh")):
        if 2 * odd.sum() > (energy > 0).sum():
            raise ValueError(
                f"{table.where(lines[odd][0])}: {energy[odd][0]:g} kWh, like most of the log, is "
                f"no car's charge; give the unit, {table.options.advice('unit', unit, 'kWh')}"
            )


def note_long_pause(table: Table, lines: Lines, arrival: Floats) -> None:
    """Days without sessions are played as such, so a mistyped date would empty most episodes."""
    order = np.argsort(arrival)
    pauses = np.diff(arrival[order]) / 24
    if pauses.max(initial=0) >= _LONG_PAUSE:
        before, after = lines[order[pauses.argmax() :][:2]]
        note(
            f"{table.where(after)}: no car arrives in the {pauses.max():,.0f} days since "
            f"{table.where(before)}, so those days' episodes have none; check both dates"
        )


def _note_dropped(
    table: Table, lines: Lines, energy: Floats, dropped: NDArray[np.intp], noun: str, detail: str
) -> None:
    if len(dropped):
        where, count = table.where(lines[dropped].min()), counted(len(dropped), noun)
        note(f"{where}: left out {count}{detail}, with {energy[dropped].sum():,.7g} kWh")
