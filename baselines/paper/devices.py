"""Moved to `experiments.devices`."""

from .experiments.devices import strays as strays
