"""Build a fleet of batteries, HVAC fans and pool pumps, save it, and run a policy on it.

Power is the change from what a device would draw anyway, so zero leaves it alone. The energy
limits bound that change in every window, here of one hour. The ratings are illustrative.

Batteries
    Captured: the inverter's power, and how much charge may move within an hour.
    Not captured: the state of charge. Window after window may charge at the limit, so only a
    limit small beside the capacity keeps a battery from filling up. Nor are losses or ageing.

HVAC fans
    Captured: a band round the usual speed, a gentle ramp, and a bound on the air withheld or
    added in an hour, which stands in for comfort.
    Not captured: room temperature, the chiller's slower response, and a band that changes with
    weather and occupancy.

Pool pumps
    Captured: a variable-speed pump, or the mean of many small ones, that may fall only so far
    behind its schedule in any hour.
    Not captured: switching on and off, least run times, and a daily quota: pumping that is put
    off is never made up.
"""

import tempfile
from pathlib import Path

import gymnasium as gym
import pandas as pd

import flexenv
from flexenv.baselines import ProjectedGradient

# An empty cell (None) means no limit. Units: kW, kW/min, and kWh in the window.
devices = pd.DataFrame(
    [
        ("battery", 20, -5.0, 5.0, None, None, -1.5, 1.5, 0.5),
        ("HVAC fan", 10, -4.0, 4.0, -0.4, 0.4, -1.0, 1.0, 2.0),
        ("pool pump", 70, -0.5, 1.0, -0.1, 0.1, -0.25, None, 1.0),
    ],
    columns=[
        "name",
        "count",
        "power_min",
        "power_max",
        "ramp_min",
        "ramp_max",
        "energy_min",
        "energy_max",
        "weight",
    ],
)

with tempfile.TemporaryDirectory() as folder:
    devices.to_csv(Path(folder, "devices.csv"), index=False)
    fleet = flexenv.Fleet.read(Path(folder, "devices.csv"), window_minutes=60)

    fleet.write(Path(folder, "fleet.xlsx"))  # one load a row, with the window
    assert flexenv.Fleet.read(Path(folder, "fleet.xlsx")) == fleet

env = gym.make("flexenv/WindFirming-v0", fleet=fleet)
episode = flexenv.rollout(env, ProjectedGradient(env), seed=3)
print(f"{fleet} on a day of the synthetic signal")

kinds = devices["name"].repeat(devices["count"]).to_numpy()
for kind in devices["name"]:
    energy = episode.power[:, kinds == kind].mean(axis=1).cumsum() * 5 / 60
    print(
        f"{kind:>10}: drifts between {energy.min():+.1f} and {energy.max():+.1f} kWh over the day"
    )
