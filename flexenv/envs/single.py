"""The Gymnasium environment behind `gym.make`."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from .._checks import one_of, positive
from .._compat.pickles import FORMAT, is_old, rebuild
from ..loads.fleet import Fleet
from ..scenarios.episodes import Episodes
from ..scenarios.fleets import chosen_fleet
from ..scenarios.references import EPISODE_STEPS, as_signal
from ..scenarios.sessions import as_sessions
from ..scenarios.weather import as_weather
from ..simulation.dynamics import COUNTS, MEASURES
from ..simulation.flows import FLOWS
from ..simulation.problem import Problem
from ..simulation.simulator import Simulator, checked_actions
from ..tasks import TASKS, task_name
from .options import Built, note_cut, time_limit
from .spec import from_json

Array = NDArray[np.float32]
_NUMBERS = MEASURES + COUNTS


class FlexEnv(Built, gym.Env[Array, Array]):
    """N flexible loads follow a reference s(t) within their limits.

    Action:
        `Box(-1, 1, (N,))`, mapped linearly onto each load's power range; for a device that is
        ±power about its baseline. Values outside are clipped.
        NaN, infinity or a wrong shape raises, and the state stays as it was.

    Observation:
        A flat float32 `Box`, whose parts `describe(env).decode` names.

    Reward:
        -cost / capacity, where cost = (Σ weight_i d_i² + (Σ d_i - s)²) / 2 for drawn powers d.

    Start and end:
        Every load starts at rest. `reset` draws an episode; `options={"episode": k}` takes the
        signal's k-th block. The last step truncates; nothing terminates; a further step raises.

    Info:
        `episode_index`; `requested` and `power` ((N,), kW); `cost`; `reference` and `error` (kW);
        the number of loads `clipped`, with `ramp_breaches` and with `energy_breaches`; and their
        summed `ramp_excess` (kW/min) and `energy_excess` (kWh). With devices, also `baseline`
        ((N,), kW) and `level` ((N,), kWh, after the step). `reset` gives the same keys, with zeros
        for all but `episode_index`.

    Args:
        task: set by the id.
        fleet: replaces the task's own.
        loads: instead, the size of the task's own fleet, 100 by default.
        signal: a `Signal`, a file, a pandas Series, or numbers at the task's step. By default, the
            built-in synthetic signal.
        reference: a single episode of any length, in kW, used unscaled instead of a signal.
        weather: outdoor °C, as a file, a pandas Series or one number a step. By default, synthetic.
        sessions: cars' visits, as a file or a DataFrame with the columns `charger`, `arrival`,
            `departure` and `energy`. A log brings its own chargers. By default, synthetic.
        split: "train" (the default), "validation" or "test": a part of the built-in signal, or of
            your own if you give `hold_out`.
        hold_out: the share of your signal's episodes, from its end, for "test", and as many before
            them for "validation".
        exclude: the numbers of episodes never to play, nor any that shares their recorded weather
            or sessions.
        full_scale: the signal value that asks for the task's share of capacity, which is 80 % on
            the WindFirming tasks. By default 750 for the built-in signal, else the signal's 99th
            percentile of magnitude.
        qos: "enforce" clips each request to the load's safe interval; "measure" applies it as it
            is and counts the breaches.
        horizon: steps of forecast in an observation.
        step_minutes: the step's length. It must divide the energy window of a fleet that you give;
            a task's own fleet adapts its window to any step that divides a day.
        episode_steps: steps in an episode, 288 by default.
        max_episode_steps: stops a longer episode there. Above 288, it is also the default of
            `episode_steps`.
        render_mode: None or "rgb_array". Only this can be changed afterwards.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 12}  # noqa: RUF012

    def __init__(
        self,
        task: str,
        *,
        fleet: Fleet | None = None,
        loads: int | None = None,
        signal: Any = None,
        reference: ArrayLike | None = None,
        weather: Any = None,
        sessions: Any = None,
        split: str | None = None,
        hold_out: float | None = None,
        exclude: Sequence[int] = (),
        full_scale: float | None = None,
        qos: str = "enforce",
        horizon: int = 5,
        step_minutes: float = 5.0,
        episode_steps: int | None = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        vars(self).update(task=task_name(task), qos=one_of("qos", qos, ("enforce", "measure")))
        if render_mode is not None:
            self.render_mode = one_of("render_mode", render_mode, self.metadata["render_modes"])
        rules, step_minutes = TASKS[self.task], positive("step_minutes", step_minutes)
        limit = time_limit(self, max_episode_steps)
        length_given = episode_steps is not None or reference is not None
        if limit and limit > EPISODE_STEPS and not length_given:
            episode_steps = limit
        self.loaded = {}
        sessions = self._load("sessions", sessions, as_sessions)
        fleet = chosen_fleet(rules, from_json("fleet", fleet), loads, sessions, step_minutes)
        self.problem = Problem(fleet, step_minutes, horizon)
        self.episodes = Episodes(
            rules,
            self.problem,
            signal=self._load("signal", signal, lambda given: as_signal(given, step_minutes)),
            reference=from_json("reference", reference),
            split=split,
            full_scale=full_scale,
            steps=episode_steps,
            weather=self._load("weather", weather, as_weather),
            sessions=sessions,
            hold_out=hold_out,
            exclude=exclude,
        )
        self.length = min(self.episodes.steps, limit or self.episodes.steps)
        if length_given and self.length < self.episodes.steps:
            note_cut(self.length, self.episodes.steps)
        self._simulator = self.batch(1)
        self.observation_space, self.action_space = self.problem.spaces()
        self._action_shape = (len(self.problem.fleet),)
        self._index: int | None = None
        self._format = FORMAT

    def __setstate__(self, state: dict[str, Any]) -> None:
        if not is_old(state):
            return vars(self).update(state)
        rebuild(self, state, state["_steps_left"] is not None)
        if scenario := self._simulator.scenarios[0]:
            self.scenario, self._index = scenario, scenario.index

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        self.episodes.chosen(options)  # bad options must not reseed a running episode
        super().reset(seed=seed)
        self.scenario = scenario = self.episodes.draw(self.np_random, options)
        self._simulator.start(0, scenario)
        self._index = scenario.index
        info = dict.fromkeys(MEASURES, 0.0) | dict.fromkeys(COUNTS, 0)
        arrays = {key: np.zeros(self._action_shape) for key in by_load(self.problem)}
        return self._simulator.observe()[0], {**info, **arrays, "episode_index": scenario.index}

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        left = self.length - self._simulator.clock.item()
        if self._index is None or not left:
            raise ResetNeeded("no episode is running; call reset() before step()")
        outcome = self._simulator.step(checked_actions(action, self._action_shape)[None])
        values = outcome.measures.tolist()[0] + outcome.counts.tolist()[0]
        info: dict[str, Any] = dict(zip(_NUMBERS, values, strict=True))
        info["requested"], info["power"] = outcome.requested[0], outcome.power[0]
        if outcome.stores is not None:
            info["baseline"], info["level"] = outcome.stores[0, 0], outcome.stores[1, 0]
        if outcome.flows is not None:
            info.update(zip(FLOWS, outcome.flows[:, 0], strict=True))
        info["episode_index"] = self._index
        reward = -info["cost"] / self.problem.fleet.capacity
        return outcome.observation[0], reward, False, left == 1, info

    def render(self) -> Any:
        """The episode so far as an RGB picture, or None without a `render_mode`."""
        if self.render_mode is None:
            return None
        if self._index is None:
            raise ResetNeeded("there is nothing to draw yet; call reset() before render()")
        from .render import frame

        return frame(self._simulator, 0, self.episodes, self.task, TASKS[self.task])

    def batch(self, size: int) -> Simulator:
        """A new simulator of `size` copies of this environment."""
        task, problem, persistence = TASKS[self.task], self.problem, None
        if task.causal:
            leads = np.arange(problem.horizon) * problem.step_minutes
            persistence = np.interp(leads, (0, 5, 30, 60, 180, 360), (1, 0.98, 0.73, 0.45, 0.08, 0))
        shape = problem, self.episodes.steps, self.qos == "enforce", size
        return Simulator(*shape, persistence=persistence, opt_out=task.opt_out)

    def visit(self, function: Callable[["FlexEnv"], Any]) -> Any:
        """`function(self)`: how `bare_policy` reaches an environment in another process."""
        return function(self)

    def _load(self, name: str, given: Any, load: Callable[[Any], Any]) -> Any:
        """An input, read once, and kept for the spec in case its file changes."""
        given = from_json(name, given)
        if given is None or (loaded := load(given)) is given:
            return given
        self.loaded[name] = repr(given), loaded
        return loaded


def by_load(problem: Problem) -> tuple[str, ...]:
    """The keys of an info that have one value a load."""
    return ("requested", "power", "baseline", "level")[: 4 if problem.stores else 2]
