"""Training settings for each way of acting, tuned on the synthetic validation split."""

from dataclasses import dataclass, field
from typing import Any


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


def _ppo(steps: int, batch: int, epochs: int, trace: float) -> dict[str, Any]:
    return {"n_steps": steps, "batch_size": batch, "n_epochs": epochs, "gae_lambda": trace}


def _sac(updates: int, batch: int = 256) -> dict[str, Any]:
    return {
        "gradient_steps": updates,
        "batch_size": batch,
        "buffer_size": 100_000,
        "learning_starts": 0,
        "ent_coef": "auto_0.01",
    }


RECIPES = {
    ("ppo", "per-load"): Recipe(600_000, 128, 64, 1e-3, 0.8, -1.5, _ppo(16, 512, 3, 0.8)),
    ("ppo", "residual"): Recipe(600_000, 128, 64, 1e-4, 0.8, -3.0, _ppo(16, 512, 3, 0.8)),
    ("ppo", "price"): Recipe(1_000_000, 256, 64, 3e-3, 0.8, -1.5, _ppo(16, 1024, 4, 0.7)),
    ("ppo", "shared"): Recipe(10_000_000, 3200, 32, 3e-3, 0.95, -0.7, _ppo(16, 3200, 1, 0.8)),
    ("ppo", "shared-residual"): Recipe(8_000_000, 3200, 32, 3e-3, 0.93, -1.5, _ppo(48, 6400, 1, 1)),
    ("sac", "per-load"): Recipe(100_000, 32, 64, 1e-3, 0.8, None, _sac(2)),
    ("sac", "residual"): Recipe(100_000, 32, 64, 1e-4, 0.8, None, _sac(2)),
    ("sac", "price"): Recipe(200_000, 32, 64, 2e-3, 0.8, None, _sac(1)),
    ("sac", "shared"): Recipe(3_000_000, 1600, 32, 3e-3, 0.8, None, _sac(2, 512)),
    ("sac", "shared-residual"): Recipe(3_000_000, 1600, 32, 1e-3, 0.8, None, _sac(2, 512)),
}
ALGORITHMS = ("ppo", "sac")
