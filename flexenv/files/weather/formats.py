"""What the publishers of weather state about their tables. A new format is one more entry."""

from dataclasses import dataclass, field

TENTHS = "0.1C"


@dataclass(frozen=True)
class Format:
    """One layout of a table of weather. Patterns are regular expressions in lower case.

    The lines above the header are searched with a bar between their cells. Names that stand over
    their values there, and the fields around a list in JSON, are added as `name=value`, one a line.

    Attributes:
        name: the publisher's, for messages.
        header: a pattern for the start of the header, whose cells are joined by commas.
        above: one that the lines above the header must hold.
        column: one for the temperature's heading, unless that says what it is.
        times: the patterns of the time's headings with their spellings, unless they are usual.
        late: the minutes by which a row's time is after the start of the interval it stands for.
        utc: a pattern that, if the lines above hold it, says that the times are in UTC.
        offset: one that finds the times' fixed offset from UTC, and the minutes in one unit of it.
        whole_hours: whether that offset is rounded to the hour.
        place: a pattern that finds the name of the place's zone.
        options: the reader's options, as far as the user gives no others.
        whole_unit: the unit of a column of whole numbers, where the publisher offers two.
    """

    name: str
    header: str
    above: str = ""
    column: str | None = None
    times: dict[str, str] = field(default_factory=dict)
    late: int = 0
    utc: str | None = None
    offset: tuple[str, float] | None = None
    whole_hours: bool = False
    place: str | None = None
    options: dict[str, str] = field(default_factory=dict)
    whole_unit: str | None = None


_ALWAYS = ""  # as a pattern
_NUMBER = r"([+-]?\d+(?:[.,]\d+)?)"
_CELSIUS, _IN_TENTHS = {"unit": "C", "missing": "-999"}, {"unit": TENTHS}

FORMATS = (
    Format(  # whose headings are those that `open_epw` gives it
        "EPW",
        r"year,month,day,hour,minute,flags,",
        column="dry bulb.*",
        times=dict.fromkeys(("year", "month", "day", "hour", "minute"), "field"),
        offset=(rf"^location(?:\|[^|]*){{7}}\|{_NUMBER}", 60),
    ),
    Format(
        "NSRDB",
        r"year,month,day,hour,",
        above=r"^time zone=",
        utc=r"^time zone=0([.,]0)?$",
        offset=(rf"^time zone={_NUMBER}", 60),
        options=_CELSIUS,
    ),
    Format(
        "TMY3",
        r"date \(mm/dd/yyyy\),time \(hh:mm\)",
        late=60,
        offset=(rf"^\d+\|[^|]*\|[^|]*\|{_NUMBER}\|", 60),
        options={"date_order": "mdy", "missing": "-9900"},
    ),
    Format(
        "PVGIS",
        r"time\(utc\),t2m,rh,g\(h\)|time,.*h_sun,t2m",
        times={r"time(\(utc\))?": "%Y%m%d:%H%M"},
        utc=_ALWAYS,
        options=_CELSIUS,
    ),
    Format(
        "NASA POWER",
        r"(lat,lon,)?year,mo,dy,",
        column="t2m",
        utc=r"\bin utc\b",
        offset=(rf"\bin lst\b[\s\S]*?longitude {_NUMBER}", 4),  # solar time
        whole_hours=True,
        options=_CELSIUS,
    ),
    Format(
        "NASA POWER",
        r"(lat,lon,)?year,doy,(.*,)?t2m(,|$)",
        column="t2m",
        times={"year": "%Y", "doy": "days"},
        late=1440,
        options=_CELSIUS,
    ),
    Format(  # which keeps one offset throughout, even in a zone with summer time
        "Open-Meteo",
        r"(location_id,)?(hourly\.|minutely_15\.)?time\b.*temperature_2m( |,|$)",
        above=r"^utc_offset_seconds=",
        column=r"(\w+\.)?temperature_2m( \(.*\))?",
        utc=r"^timezone=(gmt|utc)$",
        offset=(rf"^utc_offset_seconds={_NUMBER}", 1 / 60),
        place=r"^timezone=(\w+/[\w/+-]+)$",
    ),
    Format(
        "DWD",
        r"stations_id,mess_datum,.*\b(tt_tu|tt_10|tt|tmk)\b",
        column=r"tt_tu|tt_10|tt|tmk",
        utc=_ALWAYS,
        options=_CELSIUS,
    ),
    Format(
        "KNMI",
        r"stn,yyyymmdd,hh?,(.*,)?t(,|$)",
        column="t",
        times={"yyyymmdd": "%Y%m%d", "hh?": "hours"},
        late=60,
        utc=_ALWAYS,
        options=_IN_TENTHS,
    ),
    Format(
        "KNMI",
        r"stn,yyyymmdd,(.*,)?tg(,|$)",
        column="tg",
        times={"yyyymmdd": "%Y%m%d"},
        options=_IN_TENTHS,
    ),
    Format("KNMI", r"yyyymmdd_hh,stn,(.*,)?t(,|$)", column="t", utc=_ALWAYS, options=_IN_TENTHS),
    Format("GHCN", r"station,name,(.*,)?date,(.*,)?tavg(,|$)", column="tavg", whole_unit="F"),
    Format("GHCN", r"station,date,latitude,.*tavg_attributes", column="tavg", options=_IN_TENTHS),
)
