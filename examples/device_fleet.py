"""Describe a street's devices in a table, run a policy on them, and see what their owners see.

The figures are illustrative. docs/reference/device-files.md lists the columns.
"""

import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

import flexenv
from flexenv.baselines import Greedy

# An empty cell takes the usual figure. The pool pumps are windowed loads, which have no kind.
TABLE = """\
name,kind,count,power,capacity,set_point,comfort,power_min,power_max,energy_min
battery,battery,4,5,13.5,,,,,
bedroom,air_conditioner,6,3.5,,24,0.5,,,
tank,water_heater,6,,,55,,,,
driveway,charger,2,7.4,,,,,,
pool pump,,3,,,,,-0.5,1,-0.1
"""

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "street.csv").write_text(TABLE)
    fleet = flexenv.Fleet.read(Path(folder, "street.csv"))

# Both may be files too: weather="site.epw", sessions="log.csv".
weather = 29 + 7 * np.cos(2 * np.pi * (np.arange(288) / 12 - 15) / 24)  # °C, one a step
sessions = pd.DataFrame(
    [(0, 1, 7.5, 25), (1, 17, 23, 18)], columns=["charger", "arrival", "departure", "energy"]
)

env = gym.make("flexenv/Homes-v0", fleet=fleet, weather=weather, sessions=sessions)
episode = flexenv.rollout(env, Greedy(env), seed=3)
print(f"{fleet} followed a synthetic day with a tracking error of {episode.tracking_error:.0%}")

temperature, charge, delivered = episode.readings
for name, reading, unit in (
    ("battery 1", charge, "of its capacity"),
    ("bedroom 1", temperature, "°C"),
    ("tank 1", temperature, "°C"),
    ("driveway 1", delivered, "kWh delivered"),
):
    values = reading.value[:, fleet.names.index(name)]
    print(f"{name:>10}: from {np.nanmin(values):.2f} to {np.nanmax(values):.2f} {unit}")
