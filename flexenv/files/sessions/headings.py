"""Which columns of a log hold the charger, the two times, the energy and the power."""

import re
from dataclasses import dataclass

import numpy as np

from ..tables.cells import Kind, Row, plain
from ..tables.names import Role, find_name, listed, matching, only_one, words
from ..tables.options import Options, note
from ..tables.table import Table
from ..zones import says_utc

NEEDED = ("charger", "arrival", "departure", "energy")

# The words are English, French, German and Dutch.
_WHEN = (
    r"utc|gmt|local|transaction|session|charg(e|ing)|date|time|datetime|(time)?stamp|at|in$"
    r"|h|hrs?|hours?|min(ute)?s?|s|sec(ond)?s?|heure|de|d|datum|zeit|tijd"
)
_WHICH = r"id|identifier|name|number|no|nr|ev|charging|nom|num[ée]ro|de|du|la"
_SOCKET = r"connector|port|socket|outlet|(connecteur|prise)( borne)?|anschluss|stecker"
_STATION = r"station|charge ?(point|box)|cp|point|borne|point charge|pdc|lade(punkt|station|säule)"
_ARRIVAL = (
    r"arriv(al|ed?|ée)|(start )?plug(ged)?( ?in)?|(plug )?connect(ion|ed)?|ankunft|aankomst",
    r"start(ed|time|zeit|tijd)?|(lade)?beginn?|created|from|d[ée]but|d[ée]marrage",
)
_DEPARTURE = (
    r"d[ée]part(ure|ed)?|(end )?plug(ged)? ?out|unplug(ged)?|(plug )?disconnect(ion|ed)?"
    r"|abfahrt|vertrek",
    r"end(ed|time|zeit)?|stop(ped|time)?|finish(ed)?|to|until|fin|(lade)?ende|eind(e|tijd)?",
)
_DELIVERED = "delivered|consum(ed|ption)|charged|volume|consommation|verbrauch|verbruik"
_ENERGY = tuple(
    rf"(?=.*(nerg|wh|cons[uo]m|verbr))(([km]?wh|[eé]nerg(y|ie)|{kind}) ?)+"
    for kind in ("energy", _DELIVERED, "requested|demand")
)
_ROLES = {
    "charger": Role(("charger", rf"{_STATION}|laad(paal|punt)", "evse", _SOCKET), _WHICH),
    "connector": Role((_SOCKET,), _WHICH),
    "arrival": Role(_ARRIVAL, _WHEN, brackets=False),
    "departure": Role(_DEPARTURE, _WHEN, brackets=False),
    "energy": Role(_ENERGY, r"totale?|session|ac|el|in"),
    "power": Role(
        (r"(power|rating|puissance|leistung|vermogen)( [km]?w)?|[km]?w",),
        r"charger|station|rated|max(imum)?|peak|nominal|ac|in",
    ),
}
_SESSION = Role(("session|transaction",), _WHICH)


@dataclass(frozen=True)
class Columns:
    """Indices into a table's names. A time is one column, or a date's and a time of day's."""

    charger: list[int]  # the station's, then its connector's if there is one
    arrival: list[int]
    departure: list[int]
    energy: int
    power: int | None

    def in_words(self, names: list[str]) -> str:
        """Such as: charger 'Station' + 'Port', arrival 'Start', and so on."""
        roles = {role: np.atleast_1d(each) for role, each in vars(self).items() if each is not None}
        return ", ".join(
            f"{role} {' + '.join(repr(names[index]) for index in indices)}"
            for role, indices in roles.items()
        )


def is_log_header(row: Row, options: Options, lacking: int = 0) -> bool:
    """Whether a row names the columns that a log needs, but for `lacking` of them."""
    found = (
        matching(wanted, row) if (wanted := getattr(options, role)) else _ROLES[role].groups(row)
        for role in NEEDED
    )
    return min(sum(map(bool, found)), len(row)) >= len(NEEDED) - lacking


def looks_like_log(row: Row, options: Options) -> bool:
    """Whether a header is a log's. One that lacks a column must speak of sessions or arrivals."""
    of_cars = _SESSION.groups(row) or 0 in map(_ROLES["arrival"].rank, row)
    return is_log_header(row, options, lacking=bool(of_cars))


def find_columns(table: Table, rated: bool) -> Columns:
    """The columns that the options name, or else the headings. If `rated`, no power is sought."""
    charger, connector = _candidates(table, "charger")[0], _candidates(table, "connector")[:1]
    power = [] if rated else _candidates(table, "power")
    arrival, departure = _time(table, "arrival"), _time(table, "departure")
    if _is_time_of_day(table, arrival[0]):
        names = [words(name) for name in table.layout.names]
        dates = [i for i, name in enumerate(names) if re.fullmatch(r"(\w+ )?date|day", name)]
        arrival = [*[i for i in dates if table.layout.kind(i) is Kind.TIME][:1], *arrival]
    if _is_time_of_day(table, departure[0]) and not _is_time_of_day(table, arrival[0]):
        departure = [arrival[0], *departure]
    return Columns(
        charger=list(dict.fromkeys([charger, *connector])),
        arrival=arrival,
        departure=departure,
        energy=_energy(table),
        power=_only(table, "power", power) if power else None,
    )


def _is_time_of_day(table: Table, index: int) -> bool:
    """Whether a column holds times without dates."""
    cells = [cell for cell in table.layout.column(index) if cell.strip()]
    return 2 * sum(bool(re.match(r"\s*\d+:", cell)) for cell in cells) > len(cells)


def _candidates(table: Table, role: str) -> list[int]:
    """The column that the role's option names, or else the likeliest that are not empty."""
    layout, wanted = table.layout, getattr(table.options, role)
    if wanted is not None:
        if role not in NEEDED and plain(wanted) in ("none", "auto"):
            return []
        parts = wanted.split("+") if wanted not in layout.names else [wanted]
        return [find_name(part, layout.names, f"{table.label}: {role}") for part in parts]
    groups = _ROLES[role].groups(layout.names)
    choices = [[i for i in group if layout.kind(i) is not Kind.EMPTY] for group in groups]
    if role in ("arrival", "departure"):  # beside a timestamp, a number is a duration or an hour
        choices = [[i for i in group if layout.kind(i) is Kind.TIME] for group in groups] + choices
    if role == "energy":  # a plain "energy" beside the delivered one may be anything
        delivered = [i for g in choices for i in g if "delivered" in words(layout.names[i])]
        choices = [delivered[:1], *choices]
    if role not in NEEDED:
        return next(filter(None, choices), [])
    if not groups:
        raise ValueError(
            f"{table.label} has no column for the {role} among {listed(layout.names)}; add one, "
            f"or name it with {table.options.advice(role, 'NAME')}"
        )
    return next(filter(None, choices), groups[0])


def _time(table: Table, role: str) -> list[int]:
    found = _candidates(table, role)
    clocks = [index for index in found if _is_time_of_day(table, index)]
    dates = [index for index in found if index not in clocks]
    dates = [index for index in dates if not says_utc(table.layout.names[index])] or dates
    if not dates:
        return [_only(table, role, clocks)]
    return [_only(table, role, dates), *([_only(table, role, clocks)] if clocks else [])]


def _energy(table: Table) -> int:
    names, chosen = table.layout.names, _only(table, "energy", _candidates(table, "energy"))
    others = {index for group in _ROLES["energy"].groups(names) for index in group} - {chosen}
    if others and table.options.energy is None:
        other = names[min(others)]
        note(
            f"{table.label}: took {names[chosen]!r} as each car's energy, not {other!r}; for that, "
            f"give {table.options.advice('energy', other)}"
        )
    return chosen


def _only(table: Table, role: str, found: list[int]) -> int:
    only_one(table.label, role, [table.layout.names[i] for i in found], table.options, role)
    return found[0]
