"""Example data that libpysal installs, loaded offline, and seeded simulators."""

from .counts import load_sids
from .curves import load_us_income, simulate_curves
from .prices import load_baltimore, simulate_car
from .tables import load_georgia, simulate_table

__all__ = [
    "load_baltimore",
    "load_georgia",
    "load_sids",
    "load_us_income",
    "simulate_car",
    "simulate_curves",
    "simulate_table",
]
