import copy
import dataclasses
import pickle

import numpy as np
import pytest

from flexenv import Fleet


def test_scalars_broadcast_and_inputs_are_copied():
    power = np.array([1.0, 2.0, 3.0])
    fleet = Fleet(power_min=0, power_max=power)
    power[0] = 99
    assert fleet.power_max.tolist() == [1, 2, 3]
    assert fleet.weight.tolist() == [1, 1, 1]
    assert fleet.capacity == 6


@pytest.mark.parametrize(
    "clone", [lambda f: f, copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))]
)
def test_fleets_and_their_copies_are_immutable(clone):
    fleet = clone(Fleet.mixed(3))
    assert fleet == Fleet.mixed(3) != Fleet.paper(3)
    with pytest.raises(ValueError, match="read-only"):
        fleet.power_max[0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        fleet.weight = np.ones(3)


def test_rest_is_the_sustainable_power_nearest_zero():
    fleet = Fleet(
        power_min=[-4, 0, 1, -9],
        power_max=[4, 10, 5, 9],
        energy_min=[-1, 1.5, 0, -4],
        energy_max=[1, 2, 9, -1],
        window_minutes=30,
    )
    assert fleet.rest.tolist() == [0, 3, 1, -2]


def test_shipped_fleets_by_hand():
    paper, mixed = Fleet.paper(4), Fleet.mixed(1)
    assert paper.power_max.tolist() == [2.5, 5, 7.5, 10]
    assert paper.weight == pytest.approx([0.1, 1.4, 2.7, 4])
    assert (paper.ramp_max[-1], paper.energy_max[-1]) == (0.1, 4)
    first = [mixed.power_max[0], mixed.ramp_max[0], mixed.energy_max[0], mixed.weight[0]]
    assert first == pytest.approx([4.72792, 0.22247, 0.71953, 2.61843], abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power_min": [0, 5]}, "load 1.*power_min must not be above power_max"),
        ({"energy_min": [1, 0], "energy_max": 0.5}, "load 0.*energy_min must not be above"),
        ({"weight": [1, np.nan]}, "load 1.*weight must be a number"),
        ({"weight": [0, 1], "names": ["fan", "pump"]}, r"load 0 \('fan'\).*weight must be above"),
        ({"power_max": [1, np.inf]}, "load 1.*power_max must be finite"),
        ({"ramp_min": [0, 0.1]}, "load 1.*ramp_min"),
        ({"ramp_max": [-1, 0.1]}, "load 0.*ramp_max"),
        ({"energy_min": [0, 5]}, "load 1.*no constant power"),
        ({"energy_max": [-1, 5]}, "load 0.*no constant power"),
        ({"weight": [1, 2, 3]}, "power_max has 2, weight has 3"),
        ({"weight": [[1, 2]]}, "weight must be one number"),
        ({"weight": "heavy"}, "weight must hold real numbers"),
        ({"power_max": []}, "loads in power_max must be at least 1"),
        ({"window_minutes": 0}, "window_minutes"),
    ],
)
def test_bad_limits_name_the_argument_and_the_load(change, message):
    with pytest.raises(ValueError, match=message):
        Fleet(**{"power_min": 0, "power_max": [1, 2]} | change)


@pytest.mark.parametrize("n", [0, 2.5, 10**10])
def test_bad_sizes_are_refused_before_allocating(n):
    with pytest.raises(ValueError, match="n must be"):
        Fleet.mixed(n)
