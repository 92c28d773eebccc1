"""Regress the outcome on a feature's columns, by what is each row's own in them.

With the columns X and the instruments X̃, which are X less what the controls and the
neighbours predict of it, θ solves X̃ᵀP (z − Xθ) = 0. Confounding biases θ only through
what is left of it in both X̃ and Pz.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import t as student

from .projection import Projection

_LEAST_FREE = 1e-3  # a row that the terms fit this closely says nothing of the noise


class Estimates(NamedTuple):
    """Some linear combinations of θ."""

    value: np.ndarray
    std_error: np.ndarray
    freedom: np.ndarray  # of Student's t
    weightiest: np.ndarray  # the row that has the greatest share in each

    def interval(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        reach = student.ppf((1 + level) / 2, self.freedom) * self.std_error
        return self.value - reach, self.value + reach

    def p_value(self) -> np.ndarray:
        return 2 * student.sf(abs(self.value) / self.std_error, self.freedom)


class Errors(NamedTuple):
    """What a regression leaves of the outcome z."""

    scores: np.ndarray  # Pz
    squares: np.ndarray  # of each row's left-out error, over the model's variance of it
    inflation: float = 1.0  # of every variance, if the data chose some controls

    @classmethod
    def of(cls, P: Projection, z: np.ndarray) -> "Errors":
        scores = P(z[:, None])[:, 0]
        doubt = _LEAST_FREE * P.precisions
        return cls(scores=scores, squares=(scores**2 + doubt) / (P.diagonal() + doubt))


@dataclass(frozen=True)
class Regression:
    """θ, and what its standard errors are made from."""

    theta: np.ndarray
    covariance: np.ndarray  # if the model's V is right
    of_scores: np.ndarray  # θ is ``of_scores.T @ Pz``
    of_values: np.ndarray  # and also ``of_values.T @ z``
    precisions: np.ndarray  # of each row's left-out error

    @classmethod
    def of(
        cls, P: Projection, X: np.ndarray, instruments: np.ndarray, z: np.ndarray
    ) -> "Regression":
        product = P(instruments)
        inverse = np.linalg.pinv(X.T @ product)
        of_scores = instruments @ inverse
        of_values = product @ inverse
        return cls(
            theta=of_values.T @ z,
            covariance=of_scores.T @ of_values,
            of_scores=of_scores,
            of_values=of_values,
            precisions=P.precisions,
        )

    def estimates(
        self, contrasts: np.ndarray, errors: Errors, units: np.ndarray
    ) -> Estimates:
        """Each row of ``contrasts`` times θ.

        The model's variance grows by how much the rows that matter err more than it
        says. If few rows matter, that is uncertain, and Student's t has few degrees of
        freedom, as in Bell and McCaffrey (2002). In a long table the variance is also
        at least the sandwich that takes each of the ``units`` as a whole.
        """
        modelled = np.einsum("ij,jk,ik->i", contrasts, self.covariance, contrasts)
        shares = (self.of_values @ contrasts.T) ** 2 / self.precisions[:, None]
        shares /= shares.sum(axis=0)
        variance = modelled * np.maximum(errors.squares @ shares, 1)
        by_unit = _sums_by(units, shares)
        if len(by_unit) < len(units):
            scores = errors.scores[:, None] * (self.of_scores @ contrasts.T)
            variance = np.maximum(variance, (_sums_by(units, scores) ** 2).sum(axis=0))
        return Estimates(
            value=contrasts @ self.theta,
            std_error=np.sqrt(errors.inflation * variance),
            freedom=1 / (by_unit**2).sum(axis=0),
            weightiest=shares.argmax(axis=0),
        )


def _sums_by(units: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A row for each unit that has any, with the sums of its rows."""
    _, codes = np.unique(units, return_inverse=True)
    return np.column_stack([np.bincount(codes, column) for column in columns.T])
