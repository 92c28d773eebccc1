"""The scale on which a predictor models its target."""

from dataclasses import dataclass

import numpy as np

from .._compat.stored import Stored
from .messages import for_caller, listing, option, warn
from .training import Sample, check_enough_known, target


@dataclass(frozen=True)
class Scale(Stored):
    """Maps y, or its logarithm, to mean 0 and variance 1, and back."""

    log: bool
    centre: float
    spread: float

    @classmethod
    def of(cls, sample: Sample, log: bool) -> "Scale":
        known = sample.y[sample.observed]
        check_enough_known(sample)
        if log and (known <= 0).any():
            raise ValueError(
                for_caller(
                    "log_target=True needs y",
                    f"{option('log')} needs the column to fill to be",
                )
                + " above zero, but it is not in rows "
                f"{listing(sample.labels[sample.y <= 0])}. If these values stand for "
                + for_caller(
                    "'unknown', replace them with NaN; otherwise use log_target=False.",
                    f"'unknown', name them with {option('na_values')}; otherwise "
                    f"leave out {option('log')}.",
                )
            )
        modelled = np.log(known) if log else known
        if known.min() == known.max():
            warn(f"{target()} is {known[0]} wherever it is known, and so is each gap.")
            return cls(log, modelled[0], 0.0)
        return cls(log, modelled.mean(), modelled.std())

    def standardize(self, y: np.ndarray) -> np.ndarray:
        return ((np.log(y) if self.log else y) - self.centre) / (self.spread or 1)

    def limits(self, bounds: np.ndarray) -> np.ndarray:
        """Standardise bounds. With logarithms, one of 0 or less is no bound."""
        with np.errstate(divide="ignore"):
            return self.standardize(np.maximum(bounds, 0) if self.log else bounds)

    def restore(self, z: np.ndarray, variance: np.ndarray | float = 0.0) -> np.ndarray:
        """Undo the scaling; with logarithms, give the log-normal mean exp(μ + σ²/2)."""
        mu = self.centre + self.spread * z
        if not self.log:
            return mu
        with np.errstate(over="ignore"):
            return np.exp(mu + self.spread**2 * variance / 2)
