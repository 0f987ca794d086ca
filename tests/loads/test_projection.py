import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import random_fleet, seeds, solve_qp

from flexenv import Fleet, project
from flexenv.loads.windowed.limits import limits_table
from flexenv.loads.windowed.projection import look_ahead


def general_projection(plan, fleet, i, step_minutes=5):
    horizon, eye = len(plan) - 1, np.eye(len(plan))
    rows = [*eye, *np.diff(eye, axis=0)]
    low = [fleet.power_min[i]] * len(plan) + [fleet.ramp_min[i] * step_minutes] * horizon
    high = [fleet.power_max[i]] * len(plan) + [fleet.ramp_max[i] * step_minutes] * horizon
    if horizon:
        share = horizon * step_minutes / fleet.window_minutes
        rows.append(eye[1:].sum(axis=0) * step_minutes / 60)
        low.append(fleet.energy_min[i] * share)
        high.append(fleet.energy_max[i] * share)
    return solve_qp(eye, -plan, rows, np.array(low), np.array(high))


@pytest.mark.parametrize("horizon", [0, 1, 2, 3, 5, 8, 13, 24, 48])
@given(seed=seeds, spread=st.sampled_from([0.1, 3, 50]), step=st.sampled_from([1, 5, 7]))
def test_matches_a_general_solver(horizon, seed, spread, step):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng, 4)
    plans = rng.normal(rng.normal(0, 4, (4, 1)), spread, (4, horizon + 1))
    expected = [general_projection(plans[i], fleet, i, step) for i in range(4)]
    np.testing.assert_allclose(project(plans, fleet, step_minutes=step), expected, atol=1e-8)


@given(seed=seeds)
def test_matches_a_general_solver_where_limits_tie(seed):
    rng = np.random.default_rng(seed)
    energy = rng.integers(0, 21, 12) / 12
    fleet = Fleet(power_min=0, power_max=4, ramp_min=-0.2, ramp_max=0.2, energy_max=energy)
    plans = rng.choice([-40.0, 0, 1, 3, 4, 40], (12, 6))
    expected = [general_projection(plans[i], fleet, i) for i in range(12)]
    np.testing.assert_allclose(project(plans, fleet), expected, atol=1e-8)


def test_energy_limit_holds_on_a_flat_piece_of_the_search():
    fleet = Fleet(power_min=0, power_max=0.1, ramp_min=-0.001, ramp_max=0.001, energy_max=0.04)
    plan = np.array([4.0, 4, 4, 4, 4, 0])
    result = project([plan], fleet)[0]
    assert result[1:].mean() == pytest.approx(0.096, abs=1e-12)
    np.testing.assert_allclose(result, general_projection(plan, fleet, 0), atol=1e-10)


def test_a_ramp_by_hand():
    fleet = Fleet(power_min=0, power_max=10, ramp_min=-0.2, ramp_max=0.2)
    assert project([[0, 5]], fleet).tolist() == [[2, 3]]


def test_a_threaded_batch_equals_its_parts_and_leaves_its_input_alone(monkeypatch):
    monkeypatch.setenv("FLEXENV_THREADS", "3")
    fleet = Fleet.mixed(701)
    plans = np.random.default_rng(0).normal(0, 5, (2, 5, 701, 6))
    plans.flags.writeable = False
    alone = [[project(each, fleet) for each in group] for group in plans]
    np.testing.assert_array_equal(project(plans, fleet), alone)


@given(seed=seeds)
def test_following_the_look_ahead_is_the_nearest_plan_from_a_fixed_past(seed):
    rng = np.random.default_rng(seed)
    fleet = Fleet(power_min=-2, power_max=5, ramp_min=-rng.random(), ramp_max=rng.random())
    wishes, past = rng.normal(0, 6, 7), rng.uniform(-2, 5)
    fall, rise = 5 * fleet.ramp_min[0], 5 * fleet.ramp_max[0]
    plan = [past]
    for aim in look_ahead(wishes.reshape(1, 7, 1), limits_table(fleet, 5.0)).ravel():
        plan.append(np.clip(aim, plan[-1] + fall, plan[-1] + rise))
    eye, offset = np.eye(7), np.eye(7)[0] * past
    low, high = np.r_[[-2] * 7, fall + offset], np.r_[[5] * 7, rise + offset]
    expected = solve_qp(eye, -wishes, np.vstack([eye, eye - np.eye(7, k=-1)]), low, high)
    np.testing.assert_allclose(plan[1:], expected, atol=1e-8)


@pytest.mark.parametrize("plans", [np.zeros(6), np.zeros((2, 6)), np.full((3, 6), np.nan)])
def test_bad_plans(plans):
    with pytest.raises(ValueError, match="plans must"):
        project(plans, Fleet.paper(3))
