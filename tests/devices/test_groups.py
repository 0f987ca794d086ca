"""Describing devices, and joining them into a fleet."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

from flexenv import Fleet, describe, project
from flexenv.devices import AirConditioners, Batteries, Chargers, HeatPumps, WaterHeaters

CELL = Batteries(power=[5, 7], capacity=13.5)


def test_a_fleet_keeps_its_parts_in_order_and_survives_copying():
    fleet = Fleet.of(Fleet.mixed(1), CELL, Chargers(power=11, weight=2, names=["drive"]))
    assert fleet.power_max[1:].tolist() == [5, 7, 11] == (-fleet.power_min[1:]).tolist()
    assert fleet.names == ("load_0", "battery_1", "battery_2", "drive")
    np.testing.assert_equal(fleet.devices.capacity, [np.nan, 13.5, 13.5, np.nan])
    assert pickle.loads(pickle.dumps(fleet)) == fleet
    assert dataclasses.replace(fleet, weight=3).devices == fleet.devices
    assert Fleet.of(CELL) != Fleet.of(dataclasses.replace(CELL, capacity=10))
    assert Fleet.of(Fleet.mixed(3)) == Fleet.mixed(3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Batteries(power=[5, 0], capacity=1), "load 1 has power = 0"),
        (lambda: Batteries(power=5, capacity=-1), "capacity must be above zero"),
        (lambda: Batteries(power=5, capacity=np.nan), "needs a finite capacity"),
        (lambda: Batteries(power=5, capacity=1, round_trip=90), "write 90 % as 0.9"),
        (lambda: Batteries(power=[1, 2], capacity=[1, 2, 3]), "lengths differ"),
        (lambda: AirConditioners(set_point=72, names=["den"]), "'den'.*looks like °F or K"),
        (lambda: HeatPumps(cop=14), "divide an EER"),
        (lambda: WaterHeaters(set_point=120), "looks like °F or K"),
        (lambda: WaterHeaters(set_point=10), "warmer than the mains"),
        (lambda: Chargers(power=7, at_work=0.5), "true or false"),
        (lambda: Fleet.of([CELL]), "one an argument"),
        (lambda: Fleet.of(Fleet.mixed(2), Fleet.mixed(2).with_window(30)), r"with_window\(30\)"),
        (lambda: dataclasses.replace(Fleet.of(CELL), ramp_max=1), "a device has no ramp_max"),
        (lambda: project(np.zeros((2, 3)), Fleet.of(CELL)), "windowed loads only"),
        (lambda: gym.make("flexenv/WindFirmingOptOut-v0", fleet=CELL), "cannot opt out"),
        (lambda: gym.make("flexenv/Homes-v0", fleet=CELL, loads=3), "either loads or fleet"),
    ],
)
def test_what_cannot_be_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(("step", "window"), [(10, 30), (15, 30), (60, 60)])
def test_the_steps_of_grid_data_work_on_a_tasks_own_fleet(step, window):
    with pytest.warns(UserWarning, match=f"so that is {window} min here"):
        fleet = describe(gym.make("flexenv/WindFirming-v0", loads=5, step_minutes=step)).fleet
    np.testing.assert_allclose(fleet.sustainable_range, Fleet.mixed(5).sustainable_range)
    with pytest.raises(ValueError, match=rf"use fleet.with_window\({window}\)"):
        gym.make("flexenv/WindFirming-v0", fleet=Fleet.mixed(5), step_minutes=step)
    followed = Fleet.mixed(5).with_window(window)
    assert describe(gym.make("flexenv/Homes-v0", fleet=followed, step_minutes=step)).fleet == fleet
