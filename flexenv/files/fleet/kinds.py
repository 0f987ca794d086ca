"""The rows of a fleet's file that are devices: their kind, and the figures they leave out."""

import dataclasses
import re
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...loads.devices import FIGURES, KINDS, WINDOWED, Devices
from ...loads.groups import AirConditioners, Batteries, Chargers, HeatPumps, WaterHeaters
from ..tables.cells import BLANKS, plain
from ..tables.options import note
from ..tables.table import Table
from .columns import find_column

_SPELLINGS = {
    "windowed": "windowed(load)?s?|loads?",
    "battery": "(home)?batter(y|ies)",
    "air_conditioner": "aircon(dition(ers?|ing))?|ac",
    "heat_pump": "heatpumps?",
    "water_heater": "(hot)?waterheaters?",
    "charger": "(ev|car)?chargers?|evse",
}


@lru_cache(maxsize=256)
def kind_named(cell: str) -> int | None:
    """The index into `KINDS` that a cell names. An empty one is a windowed load."""
    if plain(cell) in BLANKS:
        return WINDOWED
    letters = re.sub(r"[\W_]", "", plain(cell))
    return next(
        (KINDS.index(k) for k, text in _SPELLINGS.items() if re.fullmatch(text, letters)), None
    )


def has_devices(table: Table, version: int | None) -> bool:
    """Whether the column `kind` is to be read.

    Version 1 knew no kinds and gave every load a `power_min`, so such a file keeps its meaning.
    """
    kind, low = (find_column(table.layout.names, field) for field in ("kind", "power_min"))
    if kind is None:
        return False
    devices = bare = False
    for line, cells in table.source.rows():
        if line >= table.layout.first_line and any(map(str.strip, cells)):
            row = cells + [""] * len(table.layout.names)
            device = bool(kind_named(row[kind]))
            devices |= device
            bare |= device and (low is None or plain(row[low]) in BLANKS)
            table.has_footer = not device  # at the end, a kind alone is a row and not a remark
    if devices and not bare and version != 2:
        note(
            f"{table.label}: every row has a power_min, so each is a windowed load whatever its "
            "kind; for a device, leave power_min and power_max empty and give power"
        )
    return bare or low is None or version == 2


def take_devices(table: Table, lines: NDArray[np.int32], columns: dict[str, Floats]) -> Devices:
    """Move the devices' figures out of `columns`, and turn their power into its two limits."""
    kinds = columns.pop("kind")
    for name in ("power", "power_min", "power_max", *FIGURES):
        columns.setdefault(name, np.full(len(kinds), np.nan))

    def refuse(rows: NDArray[np.bool_], problem: str, remedy: str) -> None:
        if rows.any():
            row = int(rows.argmax())
            table.reject(int(lines[row]), f"the kind {KINDS[int(kinds[row])]} {problem}", remedy)

    device = kinds != WINDOWED
    for name in ("power_min", "power_max"):
        refuse(device & ~np.isnan(columns[name]), f"has no {name}", "leave it empty and give power")
    remedy = "name the device in the column kind, or give power_min and power_max alone"
    refuse(~device & ~np.isnan(columns["power"]), "has no power", remedy)
    for group in (Batteries, AirConditioners, HeatPumps, WaterHeaters, Chargers):
        for field in dataclasses.fields(group):
            if field.name in ("power", *FIGURES):
                empty = (kinds == group.kind) & np.isnan(columns[field.name])
                if field.default is dataclasses.MISSING:
                    refuse(empty, f"needs a {field.name}", f"give it in a column {field.name}")
                else:
                    columns[field.name][empty] = field.default
    power = columns.pop("power")
    refuse((power <= 0) | np.isinf(power), "needs a power above zero", "give its rating in kW")
    columns["power_min"][device], columns["power_max"][device] = -power[device], power[device]
    return Devices(kinds, **{name: columns.pop(name) for name in FIGURES})
