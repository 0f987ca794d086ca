"""The one reading that a picture shows for each kind of device."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..loads.devices import AIR_CONDITIONER, BATTERY, CHARGER, HEAT_PUMP, WATER_HEATER, WINDOWED
from ..loads.fleet import Fleet
from .readings import Reading, Readings

PLURALS = {
    WINDOWED: "windowed loads",
    BATTERY: "batteries",
    AIR_CONDITIONER: "air conditioners",
    HEAT_PUMP: "heat pumps",
    WATER_HEATER: "water heaters",
    CHARGER: "EV chargers",
}


class Gauge(NamedTuple):
    """The K devices of one kind."""

    kind: int
    label: str  # the quantity and its unit
    loads: NDArray[np.intp]  # (K,): their places in the fleet
    reading: Reading  # (T, K) each, in the label's unit


def gauges(fleet: Fleet, readings: Readings) -> list[Gauge]:
    """A gauge for each kind of device in the fleet."""
    room = "Room, °C", readings.temperature, 1
    shown = {
        BATTERY: ("State of charge, %", readings.state_of_charge, 100),
        AIR_CONDITIONER: room,
        HEAT_PUMP: room,
        WATER_HEATER: ("Tank, °C", readings.temperature, 1),
        CHARGER: ("Delivered, kWh", readings.delivered, 1),
    }
    found = []
    for kind, (label, whole, scale) in shown.items():
        if len(loads := np.flatnonzero(fleet.kind == kind)):
            reading = Reading(*(scale * part[:, loads] for part in whole))
            if kind == CHARGER:  # a car with time to spare need have nothing yet
                reading = reading._replace(low=reading.low.clip(min=0))
            found.append(Gauge(kind, label, loads, reading))
    return found
