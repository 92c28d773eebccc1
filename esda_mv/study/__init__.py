"""From a table and choices to results, a report and files."""

from .analysis import analyze
from .result import Study

__all__ = ["Study", "analyze"]
