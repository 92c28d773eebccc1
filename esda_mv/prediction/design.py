"""A well-conditioned design matrix for the linear part of a model."""

from typing import Any

import numpy as np

from .._compat.stored import Stored
from ..inputs.messages import warn
from ..inputs.tables import is_constant

_ALIASED = 1e-7  # the share of a column's length below which it adds nothing


class Design(Stored):
    """An intercept and the chosen features, made orthonormal on the fitted rows.

    A feature that is a combination of earlier ones is left out, with a warning.

    Attributes
    ----------
    names : the labels of the chosen features
    mapping : turns the design's coefficients into an intercept and one for each of
        ``names``, which is zero if the feature was left out
    """

    def __init__(
        self, features: np.ndarray, names: list[Any], chosen: np.ndarray
    ) -> None:
        self.chosen = np.flatnonzero(chosen)
        self.names = [names[j] for j in self.chosen]
        self.centre = features[:, self.chosen].mean(axis=0)
        centred = features[:, self.chosen] - self.centre
        centred[:, is_constant(features[:, self.chosen])] = 0
        self.rotation = _orthonormalizer(centred)
        n = len(features)
        rank = self.rotation.shape[1]
        if rank + 1 >= n:
            raise ValueError(
                f"{len(self.names)} linear terms and an intercept fit the {n} known "
                "values exactly, which leaves nothing to judge the error by. "
                "Use fewer columns, or categories with fewer levels."
            )
        self.aliased = ~self.rotation.any(axis=1)
        warn(
            "Features that are linear combinations of earlier ones get no "
            "coefficient: {}.",
            [self.names[j] for j in np.flatnonzero(self.aliased)],
        )
        self.mapping = np.zeros((len(self.names) + 1, rank + 1))
        self.mapping[0] = np.r_[1, -self.centre @ self.rotation]
        self.mapping[1:, 1:] = self.rotation

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """The design matrix of any rows, with the intercept first."""
        rotated = (features[:, self.chosen] - self.centre) @ self.rotation
        return np.column_stack([np.ones(len(features)), rotated])


def _orthonormalizer(centred: np.ndarray) -> np.ndarray:
    """A matrix T that makes the columns of ``centred @ T`` orthogonal.

    Each has the variance 1. A column that is a combination of earlier ones has
    a row of zeros in T.
    """
    n, p = centred.shape
    if not p:
        return np.empty((0, 0))
    R = np.asarray(np.linalg.qr(centred, mode="r"))
    kept = []
    basis = np.empty((len(R), 0))
    for j, column in enumerate(R.T):
        remainder = column - basis @ (basis.T @ column)
        remainder -= basis @ (basis.T @ remainder)
        if np.linalg.norm(remainder) > _ALIASED * np.linalg.norm(column):
            kept.append(j)
            basis = np.column_stack([basis, remainder / np.linalg.norm(remainder)])
    T = np.zeros((p, len(kept)))
    T[kept] = np.sqrt(n) * np.linalg.inv(np.triu(basis.T @ R[:, kept]))
    return T
