"""Independent answers and random inputs. Nothing here uses flexenv's own arithmetic."""

import os
import subprocess
import sys

import daqp
import numpy as np
from hypothesis import strategies as st

from flexenv import Fleet
from flexenv.devices import AirConditioners, Batteries, Chargers, HeatPumps, WaterHeaters

IDS = [
    f"flexenv/{name}-v0"
    for name in ("Windup", "Balancing", "WindFirming", "WindFirmingCausal", "WindFirmingOptOut")
]
DEVICE_IDS = [f"flexenv/{name}-v0" for name in ("Batteries", "Thermal", "Charging", "Homes")]
seeds = st.integers(0, 2**32 - 1)


def random_fleet(rng, loads=8, window_minutes=25):
    """Lopsided loads; some have zero width, frozen ramps, equal, minimum or no energy limits."""

    def sometimes(share, special, usual):
        return np.where(rng.random(loads) < share, special, usual)

    power_min = sometimes(0.3, 0.0, rng.uniform(-10, 5, loads))
    span = sometimes(0.1, 0.0, rng.uniform(0.1, 12, loads))
    span[0] += 1
    fall, rise = (
        sometimes(0.15, np.inf, sometimes(0.07, 0.0, span * 10 ** rng.uniform(-2.5, -0.5, loads)))
        for _ in range(2)
    )
    least, most = np.sort(rng.uniform(-0.1, 1.1, (2, loads)).clip(0, 1), axis=0)
    most = sometimes(0.12, least, most)
    hours = window_minutes / 60
    return Fleet(
        power_min=power_min,
        power_max=power_min + span,
        ramp_min=-fall,
        ramp_max=rise,
        energy_min=sometimes(0.25, -np.inf, (power_min + least * span) * hours),
        energy_max=sometimes(0.25, np.inf, (power_min + most * span) * hours),
        weight=rng.uniform(0.1, 4, loads),
        window_minutes=window_minutes,
    )


def random_devices(rng, window_minutes=60):
    """Two of each kind in any order; some are tiny, lossless, empty, too weak or have no leeway."""

    def between(low, high):
        return rng.uniform(low, high, 2)

    def sometimes(special, usual):
        return np.where(rng.random(2) < 0.2, special, usual)

    def common():
        return {"power": sometimes(0.3, between(2, 11)), "weight": between(0.1, 4)}

    def room():
        sizes = {
            "resistance": between(0.5, 4),
            "capacitance": between(0.2, 4),
            "cop": between(1, 4),
        }
        return sizes | {"set_point": between(18, 26), "comfort": sometimes(0, between(0.2, 2))}

    fleet = Fleet.of(
        Batteries(
            **common(),
            capacity=sometimes(0.05, between(1, 30)),
            round_trip=sometimes(1, between(0.5, 1)),
            start=between(-0.2, 1.2).clip(0, 1),
        ),
        AirConditioners(**common(), **room()),
        HeatPumps(**common(), **room()),
        WaterHeaters(**common(), litres=sometimes(0, between(100, 500)), comfort=between(1, 5)),
        Chargers(**common(), at_work=[False, True]),
        random_fleet(rng, 2, window_minutes),
    )
    return fleet.take(rng.permutation(len(fleet)))


def rest_of(fleet, i):
    hours = fleet.window_minutes / 60
    least = max(fleet.power_min[i], fleet.energy_min[i] / hours)
    most = min(fleet.power_max[i], fleet.energy_max[i] / hours)
    return min(max(0.0, least), most)


def breaches(fleet, power, step_minutes=5, tolerance=1e-5):
    """Count the load-steps of a (T, N) schedule that break each kind of limit, in plain Python."""
    window, hours = round(fleet.window_minutes / step_minutes), fleet.window_minutes / 60
    found = {"power": 0, "ramp": 0, "energy": 0}
    for i in range(len(fleet)):
        slack = tolerance * max(abs(fleet.power_min[i]), abs(fleet.power_max[i]))
        drawn = [rest_of(fleet, i)] * window + [float(row[i]) for row in power]
        limits = {
            "power": (fleet.power_min[i], fleet.power_max[i]),
            "ramp": (fleet.ramp_min[i] * step_minutes, fleet.ramp_max[i] * step_minutes),
            "energy": (fleet.energy_min[i] / hours, fleet.energy_max[i] / hours),
        }
        for t in range(window, len(drawn)):
            values = {
                "power": drawn[t],
                "ramp": drawn[t] - drawn[t - 1],
                "energy": sum(drawn[t - window + 1 : t + 1]) / window,
            }
            for kind, (low, high) in limits.items():
                found[kind] += not low - slack <= values[kind] <= high + slack
    return found


NONE = {"power": 0, "ramp": 0, "energy": 0}


def solve_qp(hessian, linear, rows, low, high):
    """A general dense active-set solver: minimise xᵀ hessian x / 2 + linearᵀ x."""
    x, _, flag, _ = daqp.solve(
        np.array(hessian, float),
        np.array(linear, float),
        np.array(rows, float),
        np.minimum(high, 1e30),
        np.maximum(low, -1e30),
        primal_tol=1e-11,
    )
    assert flag == 1
    return x


def python(*arguments, cwd, **variables):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | variables,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
