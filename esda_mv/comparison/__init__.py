"""The methods for tables side by side."""

from .run import compare
from .table import Comparison

__all__ = ["Comparison", "compare"]
