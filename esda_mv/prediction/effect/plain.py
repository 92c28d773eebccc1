"""Ordinary regressions, with no spatial effect, to set the adjusted ones against."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..car.field import RIDGE, ridge_matrix
from ..car.likelihoods.counts import CountLikelihood
from .projection import whitening

_STEP = 1e-3  # in η, of the finite differences
_LONGEST_STEP = 2.0
_MOST_STEPS = 100
_SETTLED = 1e-6


class PlainFit(Protocol):
    def slopes(self, columns: np.ndarray) -> np.ndarray:
        """The coefficient of each column, beside an intercept."""


@dataclass(frozen=True)
class CompletedValues:
    """Least squares. A value that is known only by its bounds has its expected one."""

    values: np.ndarray

    def slopes(self, columns: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(columns - columns.mean(axis=0), self.values)[0]


@dataclass(frozen=True)
class PlainCounts:
    """Poisson or logistic regression, of some ``rows`` of a likelihood.

    The slopes have the CAR models' weak prior, or a category with no events would have
    no estimate.
    """

    likelihood: CountLikelihood
    rows: np.ndarray
    offset: np.ndarray
    start: float  # a rough intercept

    def slopes(self, columns: np.ndarray) -> np.ndarray:
        centred = columns - columns.mean(axis=0)
        rotation = whitening(centred.T @ centred / len(centred), centred.std(axis=0))
        X = np.c_[np.ones(len(centred)), centred @ rotation]
        prior = ridge_matrix(RIDGE, X.shape[1])
        beta = np.r_[self.start, np.zeros(X.shape[1] - 1)]
        for _ in range(_MOST_STEPS):
            eta = self.offset + X @ beta + _STEP * np.array([[-1], [0], [1]])
            below, here, above = self.likelihood.log_likelihood(self.rows, eta)
            gradient = (above - below) / (2 * _STEP)
            curvature = np.maximum(2 * here - above - below, 0) / _STEP**2
            information = (X.T * curvature) @ X + prior
            step = np.linalg.lstsq(information, X.T @ gradient - prior @ beta)[0]
            longest = abs(X @ step).max()
            beta += step / max(longest / _LONGEST_STEP, 1)
            if longest < _SETTLED:
                break
        return rotation @ beta[1:]
