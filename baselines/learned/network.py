"""A trained actor as plain arrays, and the file that holds one."""

import json
import os
import zipfile
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexenv.controls.bids.signal import Forecaster
from flexenv.files.atomic import replacing

from .bidder import Bidder

FORMAT_VERSION = 2
"""Raise it whenever the file's layout, a feature or the meaning of an action changes."""

INPUT_LIMIT = 10.0
"""Standardised inputs are clipped to this magnitude."""

Array = NDArray[np.float32]


@dataclass(frozen=True)
class Origin:
    """What an agent was trained on, and how."""

    task: str
    control: str
    base: str | None
    algorithm: str
    seed: int
    loads: int
    horizon: int
    step_minutes: float
    window_steps: int
    kinds: tuple[str, ...] = ("windowed",)  # of load, in the order of `KINDS`
    fleet: str | None = None  # the digest in the problem's stamp; version 1 has none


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


class Bidding(NamedTuple):
    """What backpropagation trains: a network, and the fitted forecast that is among its inputs."""

    bidder: Bidder
    forecaster: Forecaster


Actor = Network | Bidding


def write_agent(path: str | os.PathLike[str], origin: Origin, network: Actor) -> None:
    """Save a `.npz` of float32 arrays and one JSON text."""
    description = {"format_version": FORMAT_VERSION, "squashed": False}
    arrays: dict[str, Any]
    if isinstance(network, Bidding):
        arrays = network.bidder._asdict() | {"forecast": network.forecaster.weights}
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
                origin = replace(origin, kinds=tuple(origin.kinds))
                if origin.algorithm == "backprop":
                    return origin, _bidding(dict(stored))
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


def _bidding(arrays: dict[str, Array]) -> Bidding:
    *weights, forecast = (arrays[name].astype(np.float32) for name in (*Bidder._fields, "forecast"))
    if not all(np.isfinite(each).all() for each in (*weights, forecast)):
        raise ValueError("the weights are not finite")
    return Bidding(Bidder(*weights), Forecaster(forecast))
