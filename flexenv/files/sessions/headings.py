"""Which columns of a log hold the charger, the two times, the energy and the power."""

from dataclasses import dataclass

from ..tables.cells import Kind, Row, plain
from ..tables.columns import Column, Role, find, listed, matching, only_one, words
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
_PLAINLY_ARRIVAL = Role(_ARRIVAL[:1], _WHEN, brackets=False)
_DATE = Role((r"(\w+ )?date|day",))


@dataclass(frozen=True)
class LogColumns:
    """The columns of each role. A time is one column, or a date's and a time of day's."""

    charger: list[Column]  # the station's, then its connector's if there is one
    arrival: list[Column]
    departure: list[Column]
    energy: list[Column]  # one
    power: list[Column]  # one or none

    def __str__(self) -> str:
        return ", ".join(
            f"{role} {' + '.join(repr(column.name) for column in columns)}"
            for role, columns in vars(self).items()
            if columns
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
    of_cars = _SESSION.groups(row) or _PLAINLY_ARRIVAL.groups(row)
    return is_log_header(row, options, lacking=bool(of_cars))


def find_columns(table: Table, rated: bool) -> LogColumns:
    """The columns that the options name, or else the headings. If `rated`, no power is sought."""
    charger = _candidates(table, "charger")[:1] + _candidates(table, "connector")[:1]
    power = [] if rated else _candidates(table, "power")
    arrival, departure = _time(table, "arrival"), _time(table, "departure")
    if arrival[0].is_time_of_day:
        dates = [column for column in _DATE.likeliest(table.columns) if column.kind is Kind.TIME]
        arrival = dates[:1] + arrival
    if departure[0].is_time_of_day and not arrival[0].is_time_of_day:
        departure = arrival[:1] + departure
    energy, power = _energy(table), _only(table, "power", power)
    return LogColumns(list(dict.fromkeys(charger)), arrival, departure, energy, power)


def _candidates(table: Table, role: str) -> list[Column]:
    """The column that the role's option names, or else the likeliest that are not empty."""
    if (wanted := getattr(table.options, role)) is not None:
        if role not in NEEDED and plain(wanted) in ("none", "auto"):
            return []
        parts = [wanted] if wanted in table.names else wanted.split("+")
        return [find(part, table.columns, f"{table.label}: {role}") for part in parts]
    groups = _ROLES[role].groups(table.columns)
    choices = [[each for each in group if each.kind is not Kind.EMPTY] for group in groups]
    if role in ("arrival", "departure"):  # beside a timestamp, a number is a duration or an hour
        choices = [[each for each in group if each.kind is Kind.TIME] for group in groups] + choices
    if role == "energy":  # a plain "energy" beside the delivered one may be anything
        delivered = [each for group in choices for each in group if "delivered" in words(each.name)]
        choices = [delivered[:1], *choices]
    if role not in NEEDED:
        return next(filter(None, choices), [])
    if not groups:
        raise ValueError(
            f"{table.label} has no column for the {role} among {listed(table.names)}; add one, "
            f"or name it with {table.options.advice(role, 'NAME')}"
        )
    return next(filter(None, choices), groups[0])


def _time(table: Table, role: str) -> list[Column]:
    found = _candidates(table, role)
    dates = [column for column in found if not column.is_time_of_day]
    local = [column for column in dates if not says_utc(column.name)]
    clocks = [column for column in found if column not in dates]
    return _only(table, role, local or dates) + _only(table, role, clocks)


def _energy(table: Table) -> list[Column]:
    chosen = _only(table, "energy", _candidates(table, "energy"))
    others = [
        each.name for each in table.columns if _ROLES["energy"].match(each) and [each] != chosen
    ]
    if others and table.options.energy is None:
        note(
            f"{table.label}: took {chosen[0].name!r} as each car's energy, not {others[0]!r}; for "
            f"that, give {table.options.advice('energy', others[0])}"
        )
    return chosen


def _only(table: Table, role: str, found: list[Column]) -> list[Column]:
    """The one column that was found, or none."""
    return found and [only_one(table.label, f"columns for the {role}", found, table.options, role)]
