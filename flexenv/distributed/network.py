"""A network between the grid and the loads that loses and delays what is sent."""

from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, fits_in_memory, whole
from ..simulation.problem import describe
from .policy import DistributedPolicy, overridden
from .sides import feeder_index
from .views import uniform

_STREAM = 0x6E6574  # keeps the cuts apart from everything else that is drawn from the same seed


@dataclass(frozen=True)
class Network:
    """How the network fails. It is false in an `if` when it is perfect.

    Until something arrives a load rests. Loads keep their own safe intervals, so no network breaks
    a limit. Cuts depend on the seed and the episode alone, never on the policy or the batch.

    Args:
        loss: the probability that a load is cut off for a step. In a distributed policy its message
            is missing from the sum and it hears nothing. Under a central one it repeats its last
            request.
        delay: steps by which a broadcast, or a central policy's requests, arrive late.

    Raises:
        ValueError: if `loss` is not within [0, 1], or `delay` is not a whole number from zero.

    Example:
        >>> bool(Network()), bool(Network(loss=0.1))
        (False, True)
    """

    loss: float = 0.0
    delay: int = 0

    def __post_init__(self) -> None:
        loss = self.loss
        if isinstance(loss, bool) or not isinstance(loss, Real) or not 0 <= loss <= 1:
            raise ValueError(f"loss must be a probability from 0 to 1, such as 0.1, not {loss!r}")
        vars(self).update(loss=float(loss), delay=whole("delay (in steps)", self.delay, 0))

    def __bool__(self) -> bool:
        return bool(self.loss or self.delay)

    def connect(self, policy: Any, env: Any, seed: ArrayLike, episode: ArrayLike) -> Any:
        """Put this network between a policy and its loads.

        Args:
            policy: anything with Stable-Baselines3's `predict`.
            env: the environment that it acts in, single or vector, whose actions are requests.
            seed, episode: what the cuts are drawn from: whole numbers, or one for each row.

        Returns:
            An object with `predict`; on a perfect network, `policy` itself.

        Raises:
            ValueError: if a wrapper has changed what the environment's actions mean.
        """
        if not self:
            return policy
        if getattr(env, "action_space", None) is not getattr(
            getattr(env, "unwrapped", env), "action_space", None
        ):
            raise ValueError(
                "loss and delay act on the loads' requests, but a wrapper has changed this "
                "environment's actions; use flexenv.wrappers.bare_policy and the bare environment"
            )
        return _Connected(policy, partial(Link, self, describe(env)), seed, episode)


class Link:
    """The network's state during a batch of episodes. Each step, call `deliver`, or else `advance`
    and then `hear` once a round.

    Args:
        network: how it fails.
        env: the environment, or its `Problem`.
        batch: B.
        rounds: broadcasts a step.

    Attributes:
        age: (B, N): steps since what each load last heard was sent, or infinity.
        connected: (B, N): False where a load is cut off during this step.
    """

    def __init__(self, network: Network, env: Any, batch: int, rounds: int = 1) -> None:
        self.network, problem = network, describe(env)
        self._feeder, self._rest = feeder_index(problem)[0], problem.to_action(problem.fleet.rest)
        self.age = np.full((batch, len(self._feeder)), np.inf)
        self.connected = np.ones(self.age.shape, np.bool_)
        self._key, self._step = np.zeros(batch, np.uint64), np.full(batch, -1)
        self._late, self._under_way = network.delay * rounds, list[Floats]()
        self._heard: Floats | None = None

    def start(self, row: int, seed: int, episode: int) -> None:
        """Begin an episode in one row of the batch."""
        entropy = np.random.SeedSequence([_STREAM, whole("seed", seed, 0), int(episode)])
        self._key[row], self._step[row] = entropy.generate_state(1, np.uint64)[0], -1
        self.age[row] = np.inf
        if self._heard is not None:
            self._heard[row] = 0

    def advance(self) -> NDArray[np.bool_]:
        """Move on to the next step, and return `connected`."""
        self._step, self.age = self._step + 1, self.age + 1
        if self.network.loss:
            draws = uniform(self._key, self._step, np.arange(len(self._feeder)))
            self.connected = draws >= self.network.loss
        return self.connected

    def heard(self, size: int) -> Floats:
        """The `size` numbers that each load last heard, or zeros: (B, N, size)."""
        if self._heard is None:
            values = self.age.size * size
            fits_in_memory("what the loads heard", values, "use fewer loads or a smaller batch")
            self._heard = np.zeros((*self.age.shape, size))
        return self._heard

    def hear(self, broadcast: Floats) -> Floats:
        """Send (B, F, M) numbers by feeder or (B, 1, M) to all, and return `heard`."""
        return self._carry(broadcast, self._feeder if broadcast.shape[1] > 1 else slice(None))

    def deliver(self, actions: ArrayLike) -> NDArray[np.float32]:
        """One step under a central policy: send (B, N) actions, and return what the loads use."""
        self.advance()
        heard = self._carry(np.reshape(actions, (*self.age.shape, 1)), slice(None))[..., 0]
        return np.where(np.isinf(self.age), self._rest, heard).astype(np.float32)

    def _carry(self, sent: Floats, rows: Any) -> Floats:
        heard, delay = self.heard(sent.shape[2]), self.network.delay
        self._under_way.append(sent.copy())
        if len(self._under_way) > self._late:
            arrives = self.connected & (self._step >= delay)[:, None]
            self._heard = heard = np.where(
                arrives[..., None], self._under_way.pop(0)[:, rows], heard
            )
            self.age = np.where(arrives, delay, self.age)
        return heard


@dataclass(frozen=True)
class _Connected:
    """A policy behind a network. Its state is the link, and the policy's own state."""

    policy: Any
    open_link: partial[Link]
    seed: ArrayLike
    episode: ArrayLike

    def predict(
        self,
        observation: Any,
        state: tuple[Link, Any] | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, tuple[Link, Any]]:
        policy, batch = self.policy, len(np.atleast_2d(observation))
        distributed = isinstance(policy, DistributedPolicy) and not overridden(policy)
        link, inner = state or (self.open_link(batch, policy.rounds if distributed else 1), None)
        starting = True if state is None else False if episode_start is None else episode_start
        for row in np.flatnonzero(np.broadcast_to(starting, batch)):
            link.start(
                int(row), *(np.broadcast_to(x, batch)[row] for x in (self.seed, self.episode))
            )
        if distributed:
            act = partial(policy.exchange, link=link)
            action, inner = policy.predict_with(act, observation, inner, episode_start)
            return action, (link, inner)
        action, inner = policy.predict(
            observation, state=inner, episode_start=episode_start, deterministic=deterministic
        )
        if np.size(action) != link.age.size or not np.isfinite(action).all():
            return action, (link, inner)  # the environment says what is wrong with it
        return link.deliver(action).reshape(np.shape(action)), (link, inner)
