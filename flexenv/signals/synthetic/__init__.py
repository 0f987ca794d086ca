"""The built-in synthetic signals. Each is one module that brings its own forecast."""

from ..._checks import one_of
from ..signal import Signal
from .imbalance import IMBALANCE as IMBALANCE
from .noise import correlated as correlated
from .source import SPLITS as SPLITS
from .source import SyntheticSignal as SyntheticSignal
from .wind import WIND as WIND

SIGNALS = {"wind": WIND, "imbalance": IMBALANCE}


def synthetic_signal(split: str = "train", name: str = "wind") -> Signal:
    """One split of a built-in synthetic signal, in MW.

    Args:
        split: "train" (1,456 days), "validation" or "test" (364 days each).
        name: "wind" for wind power minus its schedule, every 5 minutes, or "imbalance" for a
            system imbalance, every 15 minutes.

    Returns:
        The same values on every call.

    Raises:
        ValueError: if the split or the name is unknown.

    Example:
        >>> synthetic_signal("test")
        <Signal 'synthetic signal (test split)': 104,832 samples, 5 min apart>
    """
    return SIGNALS[one_of("synthetic signal", name, SIGNALS)].split(split)
