"""The rows of a fleet's file that are devices: their kind, and the figures they leave out."""

import re
from dataclasses import MISSING

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...loads.devices.table import BUILT_IN, WINDOWED, Devices, Kind, figures_of, known_kinds
from ..tables.cells import BLANKS, plain
from ..tables.options import note
from ..tables.table import Lines, Table
from .fields import find_column


class KindNames:
    """Numbers the kinds that cells name, as `Devices` does with all `kinds` that are known."""

    def __init__(self) -> None:
        self.kinds = list(known_kinds().values())
        self.names = [WINDOWED, *(kind.kind for kind in self.kinds)]
        self._spellings = ["windowed(load)?s?|loads?", *(kind.spellings for kind in BUILT_IN)]
        self._found: dict[str, int | None] = {}

    def number(self, cell: str) -> int | None:
        """None for an unknown kind. An empty cell is a windowed load."""
        if cell not in self._found:
            letters = _letters(cell)
            exact = [n for n, name in enumerate(self.names) if _letters(name) == letters]
            usual = [n for n, text in enumerate(self._spellings) if re.fullmatch(text, letters)]
            self._found[cell] = 0 if plain(cell) in BLANKS else next(iter(exact + usual), None)
        return self._found[cell]

    def seen(self) -> list[Kind]:
        """The kinds of device that cells have named so far."""
        return [self.kinds[n - 1] for n in sorted({n for n in self._found.values() if n})]


def has_devices(table: Table, version: int | None, names: KindNames) -> bool:
    """Whether the column `kind` is to be read.

    Version 1 knew no kinds and gave every load a `power_min`, so such a file keeps its meaning.
    """
    kind, low = (find_column(table.names, field) for field in ("kind", "power_min"))
    if kind is None:
        return False
    devices = bare = False
    for line, cells in table.source.rows():
        if line >= table.first_line and any(map(str.strip, cells)):
            row = cells + [""] * len(table.names)
            device = bool(names.number(row[kind]))
            devices |= device
            bare |= device and (low is None or plain(row[low]) in BLANKS)
            table.has_footer = not device  # at the end, a kind alone is a row and not a remark
    if devices and not bare and version in (None, 1):
        note(
            f"{table.label}: every row has a power_min, so each is a windowed load whatever its "
            "kind; for a device, leave power_min and power_max empty and give power"
        )
    return bare or low is None or version not in (None, 1)


def take_devices(
    table: Table, lines: Lines, columns: dict[str, Floats], names: KindNames
) -> Devices:
    """Move the devices' figures out of `columns`, and turn their power into its two limits."""
    numbers, figures = columns.pop("kind"), figures_of([*BUILT_IN, *names.seen()])
    for name in ("power_min", "power_max", *figures):
        columns.setdefault(name, np.full(len(numbers), np.nan))

    def refuse(rows: NDArray[np.bool_], problem: str, remedy: str) -> None:
        for row in np.flatnonzero(rows)[:1]:
            kind = names.names[int(numbers[row])]
            table.reject(lines[row], f"the kind {kind} {problem}", remedy)

    device, power = numbers > 0, columns["power"]
    for name in ("power_min", "power_max"):
        refuse(device & ~np.isnan(columns[name]), f"has no {name}", "leave it empty and give power")
    remedy = "name the device in the column kind, or give power_min and power_max alone"
    refuse(~device & ~np.isnan(power), "has no power", remedy)
    for kind in names.seen():
        ours = numbers == names.kinds.index(kind) + 1
        for name, figure in kind.figures().items():
            empty = ours & np.isnan(columns[name])
            if figure.default is MISSING:
                refuse(empty, f"needs a {name}", f"give it in a column {name}")
            else:
                columns[name][empty] = figure.default
        group = kind.holding({name: columns[name][ours] for name in kind.figures()})
        columns["power_min"][ours], columns["power_max"][ours] = group.least_power(), power[ours]
    refuse((power <= 0) | np.isinf(power), "needs a power above zero", "give its rating in kW")
    own = {name: columns.pop(name) for name in figures if name != "power"}
    return Devices(numbers, names.kinds[len(BUILT_IN) :], **own)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", plain(text))
