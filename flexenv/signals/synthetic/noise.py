"""Random processes from which synthetic series are built."""

import numpy as np

from ..._checks import Floats
from ..._kernels import kernel


def correlated(random: np.random.RandomState, count: int, samples: float) -> Floats:
    """Noise whose correlation falls by a factor e in `samples`.

    It is standardised, so that every split has about the same share of calm and windy days.
    """
    values = filtered(random.standard_normal(count), float(np.exp(-1 / samples)))
    standard: Floats = (values - values.mean()) / values.std()
    return standard


@kernel()
def filtered(inputs: Floats, memory: float) -> Floats:
    """y[t] = memory y[t-1] + inputs[t]; importing SciPy's filter would double start-up time."""
    outputs, value = np.empty_like(inputs), 0.0
    for t in range(len(inputs)):
        value = memory * value + inputs[t]
        outputs[t] = value
    return outputs
