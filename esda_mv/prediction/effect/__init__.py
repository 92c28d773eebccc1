"""The effect of each feature, allowing for the others and for location."""

from .estimate import effects
from .result import Effects

__all__ = ["Effects", "effects"]
