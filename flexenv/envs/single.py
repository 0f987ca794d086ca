"""The Gymnasium environment behind `gym.make`."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, one_of, whole
from .._compat.pickles import FORMAT, restore
from ..distributed.network import Network
from ..loads.fleet import Fleet
from ..scenarios.episodes import Episodes
from ..scenarios.fleets import chosen_fleet
from ..scenarios.inputs import INPUTS, read_inputs
from ..simulation.dynamics import COUNTS, MEASURES
from ..simulation.flows import FLOWS
from ..simulation.problem import MAX_HORIZON, Problem
from ..simulation.simulator import Simulator, checked_actions
from ..tasks import EPISODE_STEPS, OPTIONS, Task, find_task
from .network import training_link
from .options import Built
from .spec import from_json
from .time_limit import time_limit

Array = NDArray[np.float32]
_NUMBERS = MEASURES + COUNTS


class FlexEnv(Built, gym.Env[Array, Array]):
    """N flexible loads follow a reference s(t) within their limits.

    `gym.make("flexenv/Homes-v0", **options)` builds it, and `gym.make_vec` a fast batch of them.
    `flexenv list` names the ids.

    Action:
        `Box(-1, 1, (N,))`, mapped linearly onto each load's power range; for a device that is
        ±`fleet.rating` about its baseline. Values outside are clipped. Each load then draws the
        nearest power d in its safe interval, from which it can keep all its limits. NaN, infinity
        or a wrong shape raises, and the state stays as it was.

    Observation:
        A flat float32 `Box`. `describe(env).decode(observation)` names its parts, in kW and kWh:
        the forecast, the last reference, the time within the hour, and each load's recent powers
        and safe interval. With devices it adds the time of day, and each one's band, level, bounds
        on the level and hours left. With feeders it adds each one's last flow, overload and rating,
        and the devices' baselines. The forecast and the reference lie within ±10, and the rest
        within ±1.

    Reward:
        -cost / capacity, where cost = (Σ weight_i d_i² + (Σ d_i - s)² + penalty Σ overload²) / 2
        and capacity is the sum of the loads' ratings. Only feeders can have an overload.

    Start and end:
        Every load starts at rest. `reset` draws an episode; `options={"episode": k}` takes the
        signal's k-th block. The seed also decides opt-outs, synthetic sessions, hot-water use and
        lost requests. The last step truncates; nothing terminates; a further step raises.

    Info:
        `episode_index`; `requested` and `power` ((N,), kW); `cost`; `reference` and `error` (kW);
        the number of loads `clipped`, with `ramp_breaches` and with `energy_breaches`; and their
        summed `ramp_excess` (kW/min) and `energy_excess` (kWh). With devices, also `baseline`
        ((N,), kW) and `level` ((N,), kWh, after the step). With feeders, also `feeder_flow`,
        `feeder_overload` and `feeder_rating` ((F,), kW). `reset` gives the same keys,
        with zeros for all but `episode_index` and `feeder_rating`.

    An option that is left out takes the task's own value, if it has one, or else the default below.

    Args:
        task: set by the id.
        fleet: a `Fleet` or a group from `flexenv.devices`, which replaces the task's own.
        loads: instead, the size of the task's own fleet, 100 by default.
        signal: a `Signal`, a file, a pandas Series, or numbers at the task's step. By default, the
            task's synthetic signal. Positive asks the loads to draw more.
        reference: a single episode of any length, in kW, used unscaled instead of a signal.
        forecast: what an observation shows of the steps after the present one. "exact" is the true
            future. "built-in" and "fitted" are multiples of s(t) that suit the task's synthetic
            signal and the signal in use. Or your own, in the signal's units: a column of the
            signal's file, a file, a Series with times, or one number for each of the signal's
            samples. Each value is the forecast for its own time. An array may instead have a column
            for each lead, of which the first is not used.
        weather: outdoor °C, as a file, a pandas Series or one number a step. By default, synthetic.
        sessions: cars' visits, as a file or a DataFrame with the columns `charger`, `arrival`,
            `departure` and `energy`. A log's own chargers replace the task's, and take their
            feeders in turn. By default, synthetic.
        timezone: of the place, such as "Europe/Paris": devices live by its local time. By default,
            the zone that the signal, the log or the weather names.
        split: "train" (the default), "validation" or "test": a part of the built-in signal, or of
            your own if you give `hold_out`.
        hold_out: the share of your signal's episodes, from its end, for "test", and as many before
            them for "validation". A pair gives the shares for "validation" and "test" apart.
        exclude: the numbers of episodes never to play, nor any that shares their recorded weather
            or sessions.
        full_scale: the signal value that asks for the task's share of capacity, which is 80 % on
            the WindFirming tasks. By default 750 for the synthetic wind, 490 for the synthetic
            imbalance, and else the signal's 99th percentile of magnitude.
        qos: "enforce" (the default) clips each request to the load's safe interval; "measure"
            applies it as it is and counts the breaches.
        horizon: steps of forecast in an observation, 5 by default.
        step_minutes: the step's length, 5 by default, or text such as "10s" or "15min". It must
            divide the energy window of a fleet that you give; a task's own fleet adapts its window
            to any step that divides a day.
        episode_steps: steps in an episode, 288 by default.
        loss: the probability that a load is cut off for a step, and so repeats its last request.
        delay: steps by which requests arrive late. Until one arrives, a load rests.
        max_episode_steps: stops a longer episode there. Above the default of `episode_steps`, it
            takes that one's place.
        render_mode: None or "rgb_array". Only this can be changed afterwards.

    Raises:
        ValueError: if an option is invalid, or contradicts another.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> env = gym.make("flexenv/Homes-v0", loads=10, step_minutes="1min", episode_steps=60)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> info["power"].shape, info["energy_breaches"]
        ((10,), 0)
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 12}  # noqa: RUF012

    def __init__(
        self,
        task: str | Task,
        *,
        fleet: Fleet | None = None,
        loads: int | None = None,
        signal: Any = None,
        reference: ArrayLike | None = None,
        forecast: Any = None,
        weather: Any = None,
        sessions: Any = None,
        timezone: str | None = None,
        split: str | None = None,
        hold_out: float | tuple[float, float] | None = None,
        exclude: Sequence[int] = (),
        full_scale: float | None = None,
        qos: str | None = None,
        horizon: int | None = None,
        step_minutes: float | str | None = None,
        episode_steps: int | None = None,
        loss: float = 0.0,
        delay: int = 0,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        given = {
            name: from_json(name, value) for name, value in locals().items() if name in OPTIONS
        }
        self.definition = task = find_task(task)
        self.network = Network(loss, delay)
        limit, asked = time_limit(self, max_episode_steps), task.options(given)
        length_given = episode_steps is not None or asked["reference"] is not None
        if limit and not length_given and limit > (asked["episode_steps"] or EPISODE_STEPS):
            asked["episode_steps"] = limit
        qos = one_of("qos", asked["qos"], ("enforce", "measure"))
        vars(self).update(task=task.base or task.name, qos=qos)
        if render_mode is not None:
            self.render_mode = one_of("render_mode", render_mode, self.metadata["render_modes"])
        step, horizon = asked["step_minutes"], whole("horizon", asked["horizon"], 0, MAX_HORIZON)
        self.options = options = read_inputs(asked)
        self.loaded = {
            name: (repr(given[name]), options[name])
            for name in INPUTS
            if given[name] is not None and options[name] is not given[name]
        }
        fleet = chosen_fleet(task, options)
        self.episodes = episodes = Episodes(task, options | {"fleet": fleet})
        self.length = min(episodes.steps, limit or episodes.steps)
        if length_given and self.length < episodes.steps:
            warnings.warn(
                f"max_episode_steps={limit} ends each episode before the {episodes.steps} steps "
                f"that episode_steps or reference asks for; give "
                f"max_episode_steps={episodes.steps} to play them all",
                stacklevel=2,
            )
        known = episodes.statistics, episodes.forecast, self.length
        self.problem = Problem(fleet, step, horizon, *known)
        self._simulator, self._link = self.batch(1), training_link(self.network, self.problem, 1)
        self.observation_space, self.action_space = self.problem.spaces()
        self._action_shape = (len(self.problem.fleet),)
        self._index: int | None = None
        self._format = FORMAT

    def __setstate__(self, state: dict[str, Any]) -> None:
        if restore(self, state, FlexEnv.__init__) and (scenario := self._simulator.scenarios[0]):
            self.scenario, self._index = scenario, scenario.index

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        self.episodes.chosen(options)  # bad options must not reseed a running episode
        super().reset(seed=seed)
        self.scenario = scenario = self.episodes.draw(self.np_random, options)
        self._simulator.start(0, scenario)
        self._index = scenario.index
        if self._link:
            self._link.restart(0, seed, scenario.index)
        info = dict.fromkeys(MEASURES, 0.0) | dict.fromkeys(COUNTS, 0)
        arrays = idle_arrays(self.problem)
        return self._simulator.observe()[0], {**info, **arrays, "episode_index": scenario.index}

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        left = self.length - self._simulator.clock.item()
        if self._index is None or not left:
            raise ResetNeeded("no episode is running; call reset() before step()")
        actions = checked_actions(action, self._action_shape)[None]
        outcome = self._simulator.step(self._link.carry(actions) if self._link else actions)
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
        return self.render_mode and self._frames(self._simulator)[0]

    def batch(self, size: int) -> Simulator:
        """A new simulator of `size` copies of this environment."""
        shape = self.problem, self.episodes.steps, self.qos == "enforce", size
        persistence, opt_out = self.episodes.persistence, self.definition.opt_out
        return Simulator(*shape, persistence=persistence, opt_out=opt_out)

    def visit(self, function: Callable[["FlexEnv"], Any]) -> Any:
        """`function(self)`: how `bare_policy` reaches an environment in another process."""
        return function(self)


def by_load(problem: Problem) -> tuple[str, ...]:
    """The keys of an info that have one value a load."""
    return ("requested", "power", "baseline", "level")[: 4 if problem.stores else 2]


def idle_arrays(problem: Problem) -> dict[str, Floats]:
    """The arrays in the info of an environment that has taken no step."""
    arrays = {key: np.zeros(len(problem.fleet)) for key in by_load(problem)}
    if feeders := problem.fleet.feeders:
        arrays |= {key: np.zeros(len(feeders)) for key in FLOWS}
        arrays["feeder_rating"] += feeders.rating
    return arrays
