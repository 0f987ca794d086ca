"""The options that commands share: a user's own data, and the environment's settings."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from .._checks import minutes, one_of
from ..files.tables.options import Options, note
from ..loads.fleet import Fleet
from ..signals.signal import Signal

SUBJECTS = ("signal", "fleet", "weather", "sessions")
_READ_SUBJECTS = (*SUBJECTS, "forecast")


def _data_option(name: str, value: str | None, text: str) -> Any:
    return typer.Option(name, metavar=value, help=text, rich_help_panel="Your own data")


SignalFiles = Annotated[
    list[Path] | None,
    _data_option(
        "--signal", "FILE", "A grid signal, as a table of any kind. Repeat it to join files."
    ),
]
Column = Annotated[
    str | None,
    _data_option("--column", "NAME", "The signal's column: its name, or a unique part of it."),
]
Minus = Annotated[
    str | None, _data_option("--minus", "NAME", "A column to subtract from --column.")
]
Flip = Annotated[
    bool,
    _data_option(
        "--flip", None, "Change the signal's sign, so that positive asks the loads to draw more."
    ),
]
Where = Annotated[
    list[str] | None,
    _data_option(
        "--where",
        "NAME=VALUE",
        "Keep only the signal's rows with this value in this column. Repeatable.",
    ),
]
ReadOptions = Annotated[
    list[str] | None,
    _data_option(
        "--read",
        "KEY=VALUE",
        "Settle an ambiguous file: decimal=comma for the signal, or as in fleet.sheet=Pumps, "
        "weather.unit=F, sessions.power=11. Repeatable.",
    ),
]
FleetFile = Annotated[
    Path | None,
    _data_option("--fleet", "FILE", "A fleet: one load or device a row, in CSV or a workbook."),
]
WeatherFiles = Annotated[
    list[Path] | None,
    _data_option(
        "--weather", "FILE", "Outdoor temperatures: EPW or a table. Repeat it to join files."
    ),
]
SessionsFile = Annotated[
    Path | None, _data_option("--sessions", "FILE", "A charging log: one session a row.")
]
Forecast = Annotated[
    str | None,
    _data_option(
        "--forecast",
        "SOURCE",
        "The signal's forecast: a file, a column of the signal's file, exact or fitted. "
        "Default: the task's.",
    ),
]
Timezone = Annotated[
    str | None,
    _data_option(
        "--timezone",
        "ZONE",
        "Where the devices are, such as Europe/Paris. For the zone of a file's own times, write "
        "as in --read weather.timezone=UTC.",
    ),
]


def environment_option(text: str, **settings: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="Environment", **settings)


def _step(text: str) -> float:
    try:
        step = minutes("the step", text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    seconds, decimal = round(60 * step), str(text).replace(".", "").isdecimal()
    if decimal and step < 1 and 1e-9 * seconds < abs(60 * step - seconds) < 0.011 * seconds:
        note(f"took the step {text} for {seconds} s, which is written {seconds}s or {seconds}/60")
        return seconds / 60
    return step


Loads = Annotated[int | None, environment_option("The size of the task's own fleet.")]
Horizon = Annotated[int | None, environment_option("Steps of forecast. Default: the task's.")]
StepMinutes = Annotated[
    float | None,
    environment_option(
        "The length of a step, such as 5, 15min, 10s or 2/60. Default: the task's.",
        parser=_step,
        metavar="TIME",
    ),
]
EpisodeSteps = Annotated[
    int | None, environment_option("Steps in an episode. Default: the task's.")
]
Loss = Annotated[float, environment_option("The share of messages that are lost, from 0 to 1.")]
Delay = Annotated[int, environment_option("The steps by which messages arrive late.")]
FullScale = Annotated[
    float | None, environment_option("The signal value that asks for the task's share of capacity.")
]


@dataclass(frozen=True)
class OwnSignal:
    """The options that name a user's signal. `spread` gives them to a command."""

    signal: SignalFiles = None
    column: Column = None
    minus: Minus = None
    flip: Flip = False
    where: Where = None
    read: ReadOptions = None

    def load(self) -> dict[str, Any]:
        """What the files hold, as options of the environment; None for a file not given."""
        for subject, options in read_settings(self.read).items():
            if options and not hasattr(self, subject):
                raise ValueError(f"this command reads no {subject}; leave --read {subject}.… out")
        read = [*(f"where={pair}" for pair in self.where or ()), *(self.read or ())]
        return {"signal": load_signal(self.signal, self.column, self.minus, self.flip, read)}


@dataclass(frozen=True)
class OwnData(OwnSignal):
    """The signal's options, and those for its forecast, a fleet, weather, a log and the place."""

    fleet: FleetFile = None
    weather: WeatherFiles = None
    sessions: SessionsFile = None
    forecast: Forecast = None
    timezone: Timezone = None

    def load(self) -> dict[str, Any]:
        """The same for every file. `forecast` and `timezone` are there only if they were given."""
        loaded = {**super().load(), "fleet": load_fleet(self.fleet, self.read)}
        loaded |= {"weather": None, "sessions": None}
        if (options := _describing("weather", self.weather, self.read)) is not None:
            from ..files.weather import read_weather

            loaded["weather"] = read_weather(self.weather, **options)
        if (options := _describing("sessions", self.sessions, self.read)) is not None:
            from ..files.sessions import read_sessions

            loaded["sessions"] = read_sessions(self.sessions, **options)
        return loaded | given(forecast=self._load_forecast(), timezone=self.timezone)

    def _load_forecast(self) -> Signal | str | None:
        """A forecast's file is read here, with its own options; the environment takes the rest."""
        source, options = self.forecast, read_settings(self.read)["forecast"]
        if source and source not in ("exact", "fitted") and os.path.isfile(source):
            from ..files.signal.read import read_series

            return read_series(source, Options.of("forecast", options), self.flip)
        if options:
            raise ValueError("--read forecast.… describes a file; give that with --forecast")
        return source


def given(**flags: Any) -> dict[str, Any]:
    """The flags that the user gave, so that those left out keep the task's own defaults."""
    return {name: value for name, value in flags.items() if value is not None}


def spread(command: Callable[..., None]) -> Callable[..., None]:
    """Show each parameter that is a dataclass, such as `OwnData`, as one option a field."""
    groups, parameters = dict[str, Any](), list[inspect.Parameter]()
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def gathering(*values: Any, **arguments: Any) -> None:
        arguments = signature.bind(*values, **arguments).arguments
        for name, group in groups.items():
            keys = arguments.keys() & inspect.signature(group).parameters.keys()
            arguments[name] = group(**{key: arguments.pop(key) for key in keys})
        command(**arguments)

    signature = inspect.Signature([p.replace(kind=p.POSITIONAL_OR_KEYWORD) for p in parameters])
    gathering.__dict__["__signature__"] = signature
    gathering.__annotations__ = {p.name: p.annotation for p in parameters}
    return gathering


def load_signal(
    files: list[Path] | None,
    column: str | None,
    minus: str | None,
    flip: bool,
    read_options: list[str] | None,
) -> Signal | None:
    """The signal that the options describe, or None without `--signal`."""
    options = read_settings(read_options)["signal"]
    if not files:
        if column or minus or flip or "where" in options:
            raise ValueError(
                "--column, --minus, --flip and --where describe a signal's file; give it with "
                "--signal. For the weather's, write as in --read weather.column=NAME"
            )
        for key in options:
            raise ValueError(
                f"--read {key} describes a signal's file; give that with --signal, or write "
                f"--read fleet.{key}, weather.{key} or sessions.{key} for another"
            )
        return None
    from ..files.signal.read import read_signal

    return read_signal(files, column, minus=minus, flip=flip, **options)


def load_fleet(path: Path | None, read_options: list[str] | None) -> Fleet | None:
    """The fleet that the options describe, or None without `--fleet`."""
    options = _describing("fleet", path, read_options)
    return Fleet.read(path, **options) if path and options is not None else None


def read_settings(read_options: list[str] | None) -> dict[str, dict[str, Any]]:
    """The checked `--read` pairs for each kind of file."""
    settings: dict[str, dict[str, Any]] = {subject: {} for subject in _READ_SUBJECTS}
    for pair in read_options or ():
        subject, key, value = split_setting(pair)
        options = settings[subject or "signal"]
        if key != "where" and key in options:
            raise ValueError(f"--read {pair.partition('=')[0]} is given twice; give it once")
        options[key] = [*options.get(key, ()), value] if key == "where" else value
    for subject, options in settings.items():
        Options.of(subject, options)
    return settings


def split_setting(pair: str) -> tuple[str | None, str, str]:
    """The subject that a `--read` pair names, if any, then its key and its value."""
    key, _, value = pair.partition("=")
    if not value:
        raise ValueError(f"--read takes KEY=VALUE, such as decimal=comma, not {pair!r}")
    subject, _, key = key.strip().replace("-", "_").rpartition(".")
    if subject:
        return one_of("file for --read", subject, _READ_SUBJECTS), key, value
    return "fleet" if key == "window_minutes" else None, key, value


def _describing(
    subject: str, files: object, read_options: list[str] | None
) -> dict[str, Any] | None:
    """The `--read` options of one subject, or None if it has no file."""
    options = read_settings(read_options)[subject]
    if files:
        return options
    for key in options:
        raise ValueError(f"--read {subject}.{key} describes a file; give that with --{subject}")
    return None
