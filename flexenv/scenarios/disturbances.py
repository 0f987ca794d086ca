"""What happens to a fleet's devices in each episode: weather, hot water and cars."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, fits_in_memory
from ..loads.devices import AIR_CONDITIONER, CHARGER, HEAT_PUMP, MAINS_CELSIUS, WATER_HEATER
from ..loads.fleet import Fleet
from ..loads.storage.stores import Stores
from ..signals import habits
from ..signals.weather import STREAMS
from . import events
from .calendar import DAY, Clock
from .sessions import Visits, as_sessions
from .weather import Outdoors

_WATER = 4.186 / 3600  # kWh to warm a litre by 1 °C


def inputs_of(fleet: Fleet) -> tuple[str, ...]:
    """Which of the options "weather" and "sessions" the fleet has a use for."""
    uses = {"weather": (AIR_CONDITIONER, HEAT_PUMP), "sessions": (CHARGER,)}
    return tuple(name for name, kinds in uses.items() if np.isin(fleet.kind, kinds).any())


class Disturbances:
    """The user's weather and sessions where they are given, and synthetic ones elsewhere.

    Attributes:
        sources: the name of each input in use, by "weather", "hot_water" and "sessions".
        records: those of the user's inputs whose days are paired with episodes.
        log_clock: when each episode starts in a user's dated log of sessions.
    """

    def __init__(
        self,
        fleet: Fleet,
        step: float,
        clock: Clock,
        steps: int,
        stream: str,
        weather: Any,
        sessions: Any,
    ) -> None:
        stores = Stores(fleet, step)
        used = inputs_of(fleet)
        for name, value, users, task in (
            ("weather", weather, "air conditioner or heat pump", "Thermal-v0"),
            ("sessions", sessions, "charger", "Charging-v0"),
        ):
            if value is not None and name not in used:
                raise ValueError(
                    f"the fleet has no {users}, so it has no use for {name}; leave that out, or "
                    f"choose a task such as {task}"
                )
        self._clock, self._steps, self._step_hours = clock, steps, step / 60
        self._stream, self._power = STREAMS[stream][0], stores.power
        self._chargers = np.flatnonzero(stores.kind == CHARGER)
        self._tanks = np.flatnonzero(stores.kind == WATER_HEATER)
        self.sources: dict[str, str] = {}
        self._outdoors = self._visits = None
        self.log_clock: Clock | None = None
        if "weather" in used:
            cold = bool((stores.kind == HEAT_PUMP).sum() > (stores.kind == AIR_CONDITIONER).sum())
            self._outdoors = Outdoors(weather, clock, steps, step, stream, cold)
            self.sources["weather"] = self._outdoors.name
        if len(self._tanks):
            self.sources["hot_water"] = "synthetic hot-water use"
        if sessions is not None:
            log = as_sessions(sessions)
            self._visits = Visits(log, fleet, clock, steps, step)
            if log.origin is not None:
                self.log_clock = Clock(log.origin, self._visits.starts)
        if "sessions" in used:
            self.sources["sessions"] = self._visits.name if self._visits else "synthetic sessions"
        self.records = [each for each in (self._outdoors, self._visits) if each and each.recorded]
        if devices := fleet.devices:
            tanks, chargers = stores.index[self._tanks], stores.index[self._chargers]
            self._litres, self._sites = devices.litres[tanks], devices.at_work[chargers]
            self._heat = _WATER * (devices.set_point[tanks] - MAINS_CELSIUS) / devices.cop[tanks]
            self._ratings = fleet.power_max[chargers]
        daily = 4 * (len(self._chargers) + len(self._tanks) * int(12 + 45 / step))
        days = int(np.ceil(steps * step / DAY))
        fits_in_memory("an episode's events", daily * days, "use fewer loads or a shorter episode")

    def weather(self, index: int) -> Floats | None:
        """One episode's outdoor temperatures, (T,) in °C, if any device feels them."""
        return self._outdoors.of(index) if self._outdoors else None

    def events(self, index: int, entropy: int) -> Floats:
        """One episode's sessions and bursts, as `events.on_steps` lists them."""
        key = (entropy + (8 * index + self._stream) * 0x2545F4914F6CDD1D) % 2**63
        span = float(self._clock.minutes[index]) % DAY / 60, self._steps * self._step_hours
        sessions = bursts = events.NONE
        if self._visits:
            sessions = self._visits.of(index)
        elif len(self._chargers):
            sessions = habits.charging(key, self._ratings, self._sites, *span)
        if len(self._tanks):
            bursts = habits.hot_water(key, self._litres, *span)
        cars, water = (sessions, self._chargers, self._power), (bursts, self._tanks, self._heat)
        return events.on_steps(*cars, *water, self._step_hours, self._steps)

    def overlapping(self, chosen: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Which episodes share some time of a user's record with one of those `chosen`."""
        shared, length = (
            np.zeros(len(self._clock.minutes), np.bool_),
            self._steps * self._step_hours,
        )
        for record in self.records:
            taken, reach = np.sort(record.starts[chosen]), 60 * length - 1e-6
            before = taken.searchsorted(record.starts - reach)
            shared |= taken.searchsorted(record.starts + reach) > before
        return shared
