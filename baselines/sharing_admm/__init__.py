"""Sharing ADMM, run for one iteration a step under the paper's rules of communication."""

from .policy import SharingADMM

__all__ = ["SharingADMM"]
