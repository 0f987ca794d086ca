"""A trained actor as plain arrays, and the file that holds one."""

import json
import os
import zipfile
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from flexenv.controls.bids.signal import Forecaster
from flexenv.files.atomic import replacing

from .bids.central import Bidder, Bidding
from .bids.network import BidNetwork

FORMAT_VERSION = 3
"""Raise it whenever the file's layout, a feature or the meaning of an action changes.

Version 2 added the fleet's kinds and digest. Version 3 added feeders, and made bids distributed.
"""

INPUT_LIMIT = 10.0
"""Standardised inputs are clipped to this magnitude."""

Array = NDArray[np.float32]


@dataclass(frozen=True)
class Origin:
    """What an agent was trained on, and how. None means that it met many, and fits any."""

    task: str | None
    control: str
    base: str | None  # the policy that it corrects, if any
    algorithm: str
    seed: int
    loads: int | None = None
    horizon: int | None = None
    step_minutes: float | None = None
    window_steps: int | None = None
    kinds: tuple[str, ...] | None = ("windowed",)  # of load
    fleet: str | None = None  # the digest in the problem's stamp
    feeders: bool = False


@dataclass(frozen=True, eq=False)
class Network:
    """Standardisation, then linear layers with ReLU between them, then a clip or a tanh."""

    mean: Array  # (features,)
    gain: Array  # (features,)
    weights: tuple[Array, ...]  # (inputs, outputs) each
    biases: tuple[Array, ...]  # (outputs,) each
    squashed: bool

    def __call__(self, observations: NDArray[Any]) -> Array:
        """The deterministic actions, (rows, outputs) within [-1, 1], for (rows, features)."""
        values: Array = ((observations - self.mean) * self.gain).clip(-INPUT_LIMIT, INPUT_LIMIT)
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            values = (np.maximum(values, 0, out=values) if depth else values) @ weight
            values += bias
        return np.tanh(values) if self.squashed else values.clip(-1, 1)

    def fits(self, observations: Box, actions: Box) -> bool:
        """Whether it is made for these spaces."""
        return (observations.shape, actions.shape) == (self.mean.shape, self.biases[-1].shape)


Actor = Network | BidNetwork | Bidding


def write_agent(
    path: str | os.PathLike[str], origin: Origin, network: Network | BidNetwork
) -> None:
    """Save a `.npz` of float32 arrays and one JSON text."""
    description = {"format_version": FORMAT_VERSION, "squashed": False}
    arrays: dict[str, Any]
    if isinstance(network, BidNetwork):
        arrays = network._asdict()
    else:
        description["squashed"] = network.squashed
        arrays = {"mean": network.mean, "gain": network.gain}
        for depth, (weight, bias) in enumerate(zip(network.weights, network.biases, strict=True)):
            arrays |= {f"weight_{depth}": weight, f"bias_{depth}": bias}
    with replacing(path) as scratch:
        np.savez(scratch, description=json.dumps(description | asdict(origin)), **arrays)


def read_agent(path: str | os.PathLike[str]) -> tuple[Origin, Actor]:
    """Load what `write_agent` saved. Nothing is unpickled."""
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
            description = json.loads(str(stored["description"]))
            version = int(description.pop("format_version"))
            if version <= FORMAT_VERSION:
                squashed = bool(description.pop("squashed"))
                origin = Origin(**description)
                origin = replace(origin, kinds=origin.kinds and tuple(origin.kinds))
                if origin.algorithm == "backprop":
                    return origin, _bidding(dict(stored), version)
                return origin, _network(dict(stored), squashed)
    except (ValueError, KeyError, TypeError, AttributeError, EOFError, zipfile.BadZipFile):
        raise ValueError(
            f"{path} is damaged, or is not an agent saved by `flexenv train`; copy it again"
        ) from None
    raise ValueError(
        f"{path} has format version {version}, but this flexenv reads up to {FORMAT_VERSION}; "
        "upgrade flexenv"
    )


def _network(arrays: dict[str, Array], squashed: bool) -> Network:
    layers = range(max(sum(name.startswith("weight_") for name in arrays), 1))
    weights = tuple(arrays[f"weight_{depth}"] for depth in layers)
    biases = tuple(arrays[f"bias_{depth}"] for depth in layers)
    network = Network(arrays["mean"], arrays["gain"], weights, biases, squashed)
    if not np.isfinite(network(network.mean[None])).all():  # wrong shapes raise here too
        raise ValueError("the weights are not finite")
    return network


def _bidding(arrays: dict[str, Array], version: int) -> BidNetwork | Bidding:
    names = BidNetwork._fields if version >= 3 else (*Bidder._fields, "forecast")
    weights = [arrays[name].astype(np.float32) for name in names]
    if not all(each.ndim >= 2 and np.isfinite(each).all() for each in weights):
        raise ValueError("the weights are not finite matrices")
    if version >= 3:
        return BidNetwork(*weights)
    return Bidding(Bidder(*weights[:-1]), Forecaster(weights[-1]))
