"""What a frame shows, read from its figure."""

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import flexenv


@pytest.fixture
def figure_of(monkeypatch):
    figures, draw = [], FigureCanvasAgg.draw
    monkeypatch.setattr(FigureCanvasAgg, "draw", lambda c: (figures.append(c.figure), draw(c)))
    return lambda env: (env.render(), figures[-1])[1]


def make(task, **options):
    return gym.make(f"flexenv/{task}", render_mode="rgb_array", **options)


def play(env, steps):
    return [env.step(np.full(env.action_space.shape, 0.3)) for _ in range(steps)]


def drawn(figure, label):
    lines = (line for axes in figure.axes for line in axes.lines if line.get_label() == label)
    return [line.get_xydata() for line in lines]


def test_a_frame_names_the_task_the_cost_the_forecast_and_who_is_away(figure_of):
    env = make("WindFirmingOptOut-v0", loads=10)
    env.reset(seed=0)
    leaves, returns = env.unwrapped.scenario.absences
    steps = play(env, leaves.max() + 1)
    away = np.flatnonzero((leaves <= len(steps)) & (len(steps) < returns))
    figure, cost = figure_of(env), sum(info["cost"] for *_, info in steps)
    name, state, _ = (text.get_text() for text in figure.texts)
    assert name == "WindFirmingOptOut-v0" and len(away)
    assert state == f"{len(away)} opted out, step {len(steps)} of 288, cost so far {cost:,.0f}"
    assert drawn(figure, "Opted out")[0][:, 0].tolist() == away.tolist()
    forecast = flexenv.describe(env).decode(steps[-1][0]).forecast
    assert drawn(figure, "Forecast")[0][:, 1] == pytest.approx(forecast)


@pytest.mark.parametrize("task", ["WindFirmingCausal-v0", "Homes-v0"])
def test_a_frame_does_not_give_away_the_future(task):
    frames = []
    for later in (0.0, 50.0):
        options = {"weather": [30.0] * 4 + [30 + later / 10] * 8} if task == "Homes-v0" else {}
        env = make(task, loads=10, reference=[5.0] * 4 + [later] * 8, **options)
        env.reset(seed=0)
        play(env, 3)
        frames.append(env.render())
    assert frames[0].shape == (480, 720, 3) and (frames[0] == frames[1]).all()


def test_devices_are_in_their_own_units_on_axes_that_stay_put(figure_of):
    env = make("Homes-v0", loads=10, episode_steps=30)
    env.reset(seed=1)
    before = figure_of(env)

    class Steady:
        def predict(self, observation, **_):
            return np.full(10, 0.3), None

    readings = flexenv.rollout(env, Steady(), seed=0).readings
    after = figure_of(env)
    assert [axes.axis() for axes in before.axes] == [axes.axis() for axes in after.axes]
    batteries, rooms, tanks, *_ = (points[:, 1] for points in drawn(after, "Each load now"))
    assert batteries == pytest.approx(100 * readings.state_of_charge.value[-1, :2], abs=1e-3)
    assert [*rooms, *tanks] == pytest.approx(readings.temperature.value[-1, 2:6], abs=1e-3)
    assert "synthetic" in after.texts[2].get_text()


def test_drawing_changes_nothing_in_the_episode():
    ends = []
    for draws in (False, True):
        env = make("Homes-v0", loads=10)
        env.reset(seed=0)
        for _ in range(2):
            if draws:
                env.render()
            last = play(env, 60)[-1]
        ends.append(last[0])
    assert (ends[0] == ends[1]).all()
