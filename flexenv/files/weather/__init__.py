"""Reading outdoor temperatures."""

from .read import read_weather

__all__ = ["read_weather"]
