"""Scenario 1, and dual ascent's options."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

import flexenv
from flexenv.baselines import DualAscent
from flexenv.baselines.paper.experiments.windup import windup


@pytest.fixture(scope="module")
def policies():
    return windup()["policies"]


def test_dual_ascent_repays_its_shortfall_as_overshoot(policies):
    dual = policies["Dual ascent"]
    assert dual["shortfall_kw_steps"] == pytest.approx(5987.9, abs=0.05)
    assert dual["overshoot_kw_steps"] == pytest.approx(5987.9, abs=0.05)
    assert dual["settling_steps"] == 35


def test_projected_gradient_settles_in_two_steps(policies):
    assert policies["Projected gradient, H = 0"]["settling_steps"] == 2


def test_anti_windup_cuts_the_overshoot_and_gives_up_nothing(policies):
    plain, clamped = policies["Dual ascent"], policies["Dual ascent, anti-windup"]
    assert clamped["total_kw"][:96] == plain["total_kw"][:96]
    assert clamped["overshoot_kw_steps"] < 0.6 * plain["overshoot_kw_steps"]


@pytest.mark.parametrize("sign", [1, -1])
def test_anti_windup_forgets_how_long_the_reference_was_out_of_reach(sign):
    fleet = flexenv.Fleet(power_min=[-1, -5, -2], power_max=[3, 2, 4], weight=[0.5, 1, 3])

    def recovery(steps, anti_windup):
        reference = sign * np.r_[np.full(steps, 20.0), np.ones(30)]
        env = gym.make("flexenv/Windup-v0", fleet=fleet, reference=reference)
        return flexenv.rollout(env, DualAscent(env, anti_windup=anti_windup)).power[steps:]

    np.testing.assert_array_equal(recovery(10, True), recovery(40, True))
    np.testing.assert_allclose(recovery(10, True)[0], fleet.power_max if sign > 0 else [-1, -5, -2])
    assert not np.allclose(recovery(10, False), recovery(40, False))


def test_with_the_printed_sign_the_loads_never_leave_zero():
    env = gym.make("flexenv/Windup-v0")
    printed = DualAscent(env)
    printed.step_size *= -1
    assert flexenv.rollout(env, printed).power.max() == 0


def test_a_step_size_warns_from_where_the_price_stops_converging():
    fleet = flexenv.Fleet(power_min=-9, power_max=9, weight=[1, 1])
    env = gym.make("flexenv/Windup-v0", fleet=fleet, reference=np.ones(100))
    with pytest.warns(UserWarning, match="step_size"):
        swinging = DualAscent(env, step_size=1.0)
    with warnings.catch_warnings(action="error"):
        settling = DualAscent(env, step_size=0.9)
    assert abs(flexenv.rollout(env, swinging).power[-1].sum() - 1) > 0.9
    assert abs(flexenv.rollout(env, settling).power[-1].sum() - 1) < 1e-4


def test_anti_windup_is_off_by_default_and_declares_what_it_needs():
    env = gym.make("flexenv/Windup-v0")
    assert DualAscent(env).information == "broadcast only"
    assert "price range" in DualAscent(env, anti_windup=True).information
    with pytest.raises(ValueError, match="anti_windup must be True or False"):
        DualAscent(env, anti_windup="no")
