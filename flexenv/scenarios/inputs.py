"""Reading the options that may be files, tables or arrays."""

import os
from typing import Any

from .._checks import Floats, numbers, series
from ..files.zones import zone_name
from ..loads.fleet import as_fleet
from ..signals.signal import Signal
from ..tasks import FORECASTS, Options
from .sessions import as_sessions
from .weather import as_weather

INPUTS = ("fleet", "signal", "reference", "forecast", "weather", "sessions")


def read_inputs(options: Options) -> Options:
    """The result of `Task.options` with every input read. Reading it again changes nothing."""
    read = dict(options)
    readers: dict[str, Any] = {
        "fleet": as_fleet,
        "signal": lambda signal: as_signal(signal, options["step_minutes"]),
        "reference": lambda reference: series("reference", reference),
        "forecast": lambda forecast: as_forecast(forecast, read["signal"]),
        "weather": as_weather,
        "sessions": as_sessions,
    }
    for name in INPUTS:
        if options[name] is not None:
            read[name] = readers[name](options[name])
    if options["timezone"] is not None:
        read["timezone"] = zone_name(options["timezone"])
    return read


def as_signal(signal: Any, step_minutes: float | None) -> Signal:
    """A `Signal` from itself, files, a pandas Series, or numbers that are `step_minutes` apart."""
    if isinstance(signal, Signal):
        return signal
    if _is_file(signal) or hasattr(signal, "iloc"):
        from ..files.signal.read import read_signal

        return read_signal(signal)
    return Signal(signal, step_minutes or 5.0)


def as_forecast(forecast: Any, signal: Signal | None) -> str | Signal | Floats:
    """One of `FORECASTS`, a `Signal` from a column, files or a Series with times, or numbers.

    A column or a file gets the change of sign that the signal got when it was read.
    """
    if isinstance(forecast, Signal) or (isinstance(forecast, str) and forecast in FORECASTS):
        return forecast
    timed = hasattr(forecast, "iloc") and (forecast.ndim > 1 or forecast.index.dtype.kind != "i")
    if not (timed or _is_file(forecast)):
        return numbers("forecast", forecast)
    from ..files.signal.read import read_beside, read_signal

    if not isinstance(forecast, str) or os.path.exists(forecast):
        flip = bool(signal and not timed and signal.treatment.get("flip"))
        return read_signal(forecast, flip=flip)
    try:
        if signal is None:
            raise ValueError("no signal is given")
        return read_beside(signal, forecast)
    except ValueError as error:
        raise ValueError(
            f"forecast={forecast!r} is neither {', '.join(FORECASTS)} nor a file, and cannot be "
            f"read as a column beside the signal: {error}"
        ) from None


def _is_file(value: Any) -> bool:
    first = value[0] if isinstance(value, list | tuple) and value else value
    return isinstance(first, str | os.PathLike)
