"""What every synthetic signal offers: three splits, a full scale and a forecast."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, minutes, one_of, positive, series
from ..signal import Signal

SPLITS = {"train": (1, 1456), "validation": (2, 364), "test": (3, 364)}  # seed, days


@dataclass(frozen=True)
class SyntheticSignal:
    """A generated signal with train, validation and test splits, to give to `register_task`.

    Args:
        name: what to call it in reports.
        generate: given a `numpy.random.RandomState` and a number of days, returns their samples,
            from midnight on. That generator is the one whose stream NumPy promises never to change.
        step_minutes: the time between samples.
        full_scale: the value that asks for a task's share of capacity.
        forecast: for some leads in minutes, the share of the present value that is expected to
            remain. It is linear in between, and the last share holds for longer leads.

    Raises:
        ValueError: if a number is out of range.

    Example:
        >>> noise = SyntheticSignal(
        ...     "noise", lambda random, days: random.randn(24 * days), "1h",
        ...     full_scale=2.6, forecast={60: 0},
        ... )
        >>> noise.split("test")
        <Signal 'noise (test split)': 8,736 samples, 60 min apart>
    """

    name: str
    generate: Callable[[np.random.RandomState, int], ArrayLike]
    step_minutes: float
    _: KW_ONLY
    full_scale: float
    forecast: Mapping[float, float] = field(hash=False)

    def __post_init__(self) -> None:
        leads = sorted(positive("a lead of forecast", lead) for lead in self.forecast)
        shares = series("forecast", [self.forecast[lead] for lead in leads])
        if np.abs(shares).max() > 1:
            raise ValueError("forecast holds shares of the present value; give them from -1 to 1")
        vars(self).update(
            step_minutes=minutes("step_minutes", self.step_minutes),
            full_scale=positive("full_scale", self.full_scale),
            forecast=dict(zip(leads, shares.tolist(), strict=True)),
        )

    def split(self, name: str = "train") -> Signal:
        """The "train" (1,456 days), "validation" or "test" (364 days each) split."""
        return _split(self, one_of("split", name, SPLITS))

    def persistence(self, leads: ArrayLike) -> Floats:
        """The share of the present value that the forecast keeps after `leads` minutes."""
        known = [0, *self.forecast], [1, *self.forecast.values()]
        return np.asarray(np.interp(np.asarray(leads, np.float64), *known))


@functools.lru_cache(32)
def _split(source: SyntheticSignal, name: str) -> Signal:
    seed, days = SPLITS[name]
    values = source.generate(np.random.RandomState(seed), days)
    return Signal(values, source.step_minutes, name=f"{source.name} ({name} split)")
