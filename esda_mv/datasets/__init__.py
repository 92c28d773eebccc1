"""Example data that libpysal installs, loaded offline, and seeded simulators."""

from .prices import load_baltimore, simulate_car
from .tables import load_georgia, simulate_table

__all__ = [
    "load_baltimore",
    "load_georgia",
    "simulate_car",
    "simulate_table",
]
