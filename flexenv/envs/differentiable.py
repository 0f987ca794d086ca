"""A batch of episodes whose costs torch can differentiate."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from .._checks import Floats, finite, whole
from .._extras import require
from ..controls.bids.loads import Bidders
from ..controls.bids.market import Market
from ..simulation.adjoint import Dynamics
from .single import FlexEnv

require("torch", "torch")

import torch  # noqa: E402
from torch import Tensor  # noqa: E402

Backward = Callable[[Floats], tuple[Floats, ...]]


class Seen(NamedTuple):
    """What B fleets know as a step starts. The last four are float64, and carry gradients."""

    observation: Tensor  # (B, size): the environment's own; `problem.decode` names its parts
    reference: Tensor  # (B,), kW: s(t)
    history: Tensor  # (B, depth, N), kW, newest first
    level: Tensor  # (B, N), kWh
    safe_min: Tensor  # (B, N), kW
    safe_max: Tensor


class DifferentiableBatch:
    """`num_envs` episodes of a task, stepped in kW, with costs that carry gradients.

    The episodes and the costs are those of `gym.make_vec` with the same options and seed. Gradients
    pass through the clip to the safe interval, and through that interval to all earlier powers.

    Only first derivatives are offered; a second raises `RuntimeError`. It needs the extra `torch`.

    Args:
        task: an id, such as "Homes-v0".
        num_envs: how many episodes run side by side.
        options: as for `gym.make`. Limits are always enforced, and the network is perfect.

    Attributes:
        problem: the task's fixed description.
        steps: in an episode.

    Raises:
        ValueError: if an option is impossible, or is `qos="measure"`, `loss` or `delay`.

    Example:
        >>> batch = DifferentiableBatch("Batteries-v0", num_envs=2, loads=4)
        >>> share = torch.full((4,), 0.1, requires_grad=True)
        >>> seen = batch.reset(seed=0)
        >>> seen, cost = batch.step(share * seen.reference[:, None])
        >>> cost.mean().backward()
        >>> share.grad.shape
        torch.Size([4])
    """

    def __init__(self, task: str, num_envs: int = 1, **options: Any) -> None:
        self._env = env = FlexEnv(task, **options)
        if env.qos != "enforce":
            raise ValueError("the differentiable simulator always enforces limits; leave qos out")
        if env.network:
            raise ValueError(
                "the differentiable simulator has a perfect network; leave loss and delay out"
            )
        self.problem, self.steps = env.problem, env.length
        self.num_envs = whole("num_envs", num_envs, 1)
        self._real, self._market = env.batch(num_envs), Market(env.problem, Bidders(env.problem))
        self._generators: list[np.random.Generator] = []
        self._step = self.steps

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Seen:
        """Start every episode anew. Copy i gets `seed + i`, and `options` may name an episode."""
        self._env.episodes.chosen(options)
        if seed is not None or not self._generators:
            first = None if seed is None else whole("seed", seed, 0)
            seeds = [first if first is None else first + row for row in range(self.num_envs)]
            self._generators = [seeding.np_random(each)[0] for each in seeds]
        scenarios = [self._env.episodes.draw(each, options) for each in self._generators]
        for row, scenario in enumerate(scenarios):
            self._real.start(row, scenario)
        self._dynamics, self._step = Dynamics([self.problem] * self.num_envs, scenarios), 0
        return self._look(torch.from_numpy(self._dynamics.start()), self._real.observe())

    def step(self, power: Any) -> tuple[Seen, Tensor]:
        """Request (B, N) powers in kW. Returns what is seen next, and the step's cost, (B,)."""
        power, seen, dynamics = self._checked("power", power), self._seen, self._dynamics
        power = torch.minimum(torch.maximum(power, seen.safe_min), seen.safe_max)

        def spend(drawn: Floats) -> tuple[Floats, Backward]:
            cost, slope = dynamics.cost(drawn, seen.reference.numpy(), self._step - 1)
            return cost, lambda grad_cost: (grad_cost[:, None] * slope,)

        def advance(state: Floats, drawn: Floats) -> tuple[Floats, Backward]:
            return dynamics.advance(state, drawn), lambda by: dynamics.advance_backward(drawn, by)

        action = self.problem.to_action(power.detach().numpy()).astype(np.float64)
        self._step, observation = self._step + 1, self._real.step(action).observation
        return self._look(_apply(advance, self._state, power), observation), _apply(spend, power)

    def detach(self) -> Seen:
        """Cut the graph here, so that later costs carry no gradient to earlier powers.

        Call it after each `backward()` when you update a controller in mid-episode.

        Returns:
            What is seen now, cut from the graph. Use it in place of what `step` returned.

        Raises:
            ResetNeeded: before the first `reset`.
        """
        if not self._generators:
            raise ResetNeeded("no episode is running; call reset() first")
        return self._look(self._state.detach(), self._seen.observation.numpy())

    def clear(self, bids: Any) -> Tensor:
        """The (B, N) powers that the actions of `bids_control`, (B, N, 2), lead to at this step."""
        bids, seen, sight = self._checked("bids", bids, 2).clamp(-1, 1), self._seen, self._sight

        def clear(action: Floats, *_: Floats) -> tuple[Floats, Backward]:
            clearing = self._market.clear(seen.reference.numpy(), sight, action)

            def back(grad_power: Floats) -> tuple[Floats, ...]:
                grad_last = np.zeros_like(grad_power)
                grad_action, grad_interval = self._market.clear_backward(
                    clearing, grad_power, grad_last
                )
                return grad_action, *grad_interval, grad_last

            return clearing.power.copy(), back

        return _apply(clear, bids, seen.safe_min, seen.safe_max, seen.history[:, 0])

    def _look(self, state: Tensor, observation: Any) -> Seen:
        dynamics, step = self._dynamics, min(self._step, self.steps - 1)

        def look(values: Floats) -> tuple[Floats, Backward]:
            def back(grad_interval: Floats) -> tuple[Floats]:
                grad_state = np.zeros_like(values)
                dynamics.observe_backward(step, values, grad_interval, grad_state)
                return (grad_state,)

            self._sight = dynamics.observe(step, values)
            return np.stack([self._sight.safe_min, self._sight.safe_max]), back

        known = torch.from_numpy(observation), torch.tensor(self._real.reference[:, step])
        own = state[:-1].transpose(0, 1), state[-1], *_apply(look, state)
        self._state, self._seen = state, Seen(*known, *own)
        return Seen(*(each.clone() for each in self._seen))  # which the caller may change

    def _checked(self, name: str, values: Any, *last: int) -> Tensor:
        if self._step >= self.steps:
            raise ResetNeeded("no episode is running; call reset() first")
        tensor = torch.as_tensor(values, dtype=torch.float64, device="cpu")
        if tensor.shape != (shape := (*self._dynamics.shape, *last)):
            raise ValueError(f"{name} must have shape {shape}, not {tuple(tensor.shape)}")
        finite(name, tensor.detach().numpy())
        return tensor


class _Kernel(torch.autograd.Function):
    """Runs a function of arrays that returns its result and its own backward pass."""

    @staticmethod
    def forward(context: Any, function: Any, *inputs: Tensor) -> Tensor:
        result, context.back = function(*(each.detach().contiguous().numpy() for each in inputs))
        context.inputs = inputs
        return torch.from_numpy(result)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        found = map(torch.from_numpy, context.back(gradient.detach().contiguous().numpy()))
        if torch.is_grad_enabled():  # the caller may go on to differentiate the gradient
            return None, *(_final(each, gradient, *context.inputs) for each in found)
        return None, *found


class _Final(torch.autograd.Function):
    """Ties a gradient to all that it depends on, so that differentiating it raises."""

    @staticmethod
    def forward(context: Any, gradient: Tensor, *sources: Tensor) -> Tensor:
        return gradient.clone()

    @staticmethod
    def backward(context: Any, *_: Tensor) -> None:
        raise RuntimeError(
            "DifferentiableBatch has first derivatives only; for a Hessian, a jvp or a gradient "
            "penalty, take finite differences of the gradient"
        )


_apply: Callable[..., Tensor] = _Kernel.apply
_final: Callable[..., Tensor] = _Final.apply
