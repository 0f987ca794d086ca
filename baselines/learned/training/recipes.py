"""Training settings for each way of acting, chosen on the synthetic validation split."""

from dataclasses import dataclass, field
from typing import Any

from flexenv.simulation.problem import Problem


@dataclass(frozen=True)
class Recipe:
    """What `flexenv train` gives Stable-Baselines3.

    A step is one of its samples: a step of a fleet or, for a shared network, of one load.
    """

    steps: int
    rows: int  # environments stepped at once; for a shared network, loads
    width: int  # of each of the two hidden layers
    learning_rate: float  # at the start; it falls linearly to zero
    gamma: float
    log_noise: float | None = None  # PPO's initial log standard deviation of an action
    options: dict[str, Any] = field(default_factory=dict)
    validation_episodes: int = 32


@dataclass(frozen=True)
class Backprop:
    """How backpropagation trains. A step is one step of one small fleet."""

    steps: int
    stretch: int  # steps that the cost is propagated back through
    fleets: int  # in a group, which an update plays side by side
    loads: int  # in each
    groups: int = 12  # which take turns
    taught: int = 48  # about how many steps of a stretch the network learns from
    widths: tuple[int, int, int] = (48, 128, 48)  # of a load's layers, the grid's and the context
    learning_rate: float = 1.2e-2  # at the start; it falls linearly to zero
    weight_decay: float = 0.1  # without it, the weights wander off until a long run diverges
    calm: float = 0.15  # a stretch counts for the inverse of its cost to this power
    varied: float = 0.35  # the share of fleets that are unlike the task's
    validation_episodes: int = 64


def _ppo(steps: int, batch: int, epochs: int, trace: float) -> dict[str, Any]:
    return {"n_steps": steps, "batch_size": batch, "n_epochs": epochs, "gae_lambda": trace}


def _sac(updates: int, batch: int, entropy: float | str) -> dict[str, Any]:
    replay = {"buffer_size": 100_000, "learning_starts": 0}
    return {"gradient_steps": updates, "batch_size": batch, "ent_coef": entropy, **replay}


ALGORITHMS = {"ppo": "PPO", "sac": "SAC", "backprop": "backpropagation"}
RECIPES = {
    ("ppo", "per-load"): Recipe(600_000, 128, 64, 1.5e-3, 0.5, -0.3, _ppo(16, 512, 3, 0.8)),
    ("ppo", "residual"): Recipe(300_000, 128, 64, 1e-4, 0.8, -3.0, _ppo(16, 512, 3, 0.8)),
    ("ppo", "price"): Recipe(800_000, 256, 64, 3e-3, 0.85, -1.5, _ppo(16, 1024, 4, 0.7)),
    ("ppo", "shared"): Recipe(10_000_000, 3200, 32, 3e-3, 0.95, -0.7, _ppo(16, 3200, 1, 0.8)),
    ("ppo", "shared-residual"): Recipe(
        14_000_000, 12_800, 32, 6e-3, 0.93, -2.0, _ppo(24, 12_800, 2, 0.95)
    ),
    ("ppo", "bids"): Recipe(6_000_000, 12_800, 32, 2e-3, 0.93, -2.7, _ppo(24, 12_800, 2, 0.95)),
    ("sac", "per-load"): Recipe(100_000, 32, 64, 1e-3, 0.8, None, _sac(2, 256, "auto_0.01")),
    ("sac", "residual"): Recipe(100_000, 32, 64, 1e-4, 0.8, None, _sac(2, 256, "auto_0.01")),
    ("sac", "price"): Recipe(150_000, 32, 64, 2e-3, 0.8, None, _sac(1, 256, "auto_0.01")),
    ("sac", "shared"): Recipe(3_000_000, 800, 32, 2e-3, 0.9, None, _sac(3, 512, 0.003)),
    ("sac", "shared-residual"): Recipe(3_000_000, 800, 32, 1e-3, 0.9, None, _sac(3, 512, 0.003)),
    ("sac", "bids"): Recipe(3_000_000, 800, 32, 1e-3, 0.9, None, _sac(3, 512, 0.003)),
}
SHARED_STORES = Recipe(30_000_000, 3200, 32, 4e-3, 0.93, -0.5, _ppo(16, 1600, 1, 0.6))
WINDOWED = Backprop(3_000_000, stretch=56, fleets=32, loads=24)
STORES = Backprop(6_000_000, stretch=288, fleets=24, loads=24, groups=24)


def recipe_for(algorithm: str, control: str, problem: Problem) -> Recipe | Backprop:
    """The settings. Stores remember for hours, so their gradients run through whole days."""
    if algorithm == "backprop":
        return STORES if problem.stores else WINDOWED
    if problem.stores and (algorithm, control) == ("ppo", "shared"):
        return SHARED_STORES
    return RECIPES[algorithm, control]
