"""The variances and correlations of the CAR models, each with its prior.

They are searched and integrated on an unbounded scale: a variance as its logarithm, and
a correlation as its logit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

PRIOR_RATE = 0.01  # of the Gamma(1, rate) prior on the inverse of each variance


@dataclass(frozen=True)
class Variance:
    """A variance of the standardised target."""

    name: str

    def value(self, log: np.ndarray) -> np.ndarray:
        return np.exp(log)

    def log_prior(self, log: float) -> float:
        return -PRIOR_RATE / np.exp(log) - log

    def unit(self, spread: float) -> float:
        """What 1 stands for, if the target was divided by ``spread``."""
        return spread**2


@dataclass(frozen=True)
class Correlation:
    """A number from 0 to 1, whose logit has a normal prior about 0."""

    name: str
    prior_sd: float

    def value(self, logit: np.ndarray) -> np.ndarray:
        return expit(logit)

    def log_prior(self, logit: float) -> float:
        return -((logit / self.prior_sd) ** 2) / 2

    def unit(self, spread: float) -> float:
        """A correlation does not depend on the units of the target."""
        return 1.0


Hyperparameter = Variance | Correlation

SIGMA2 = Variance("sigma2")  # of the noise ε
TAU2 = Variance("tau2")  # the scale of the spatial effect φ
RHO = Correlation("rho", prior_sd=10.0)  # the spatial dependence of φ
UNIT_SIGMA2 = Variance("unit_sigma2")  # of each unit's own series over time
ALPHA = Correlation("alpha", prior_sd=2.0)  # that series' autocorrelation
PERIOD_SIGMA2 = Variance("period_sigma2")  # of a step in the periods' common level
