"""Sharing ADMM. Pickles of release 0.1.0 look for its two sides here."""

from .grid import Grid as Grid
from .loads import Loads as Loads
from .policy import SharingADMM

__all__ = ["SharingADMM"]
