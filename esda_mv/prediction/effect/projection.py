"""Generalised least squares under a CAR model's covariance V, with no n × n array."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._parallel import blocks
from ..car.site_model import SiteModel
from ..car.space_time import SpaceTimeField

_ALIASED = 1e-9  # the share of a column's squares below which it adds nothing
_CELLS = 2**21  # rows times columns that are solved for at once


def orthonormal(columns: np.ndarray, lengths: np.ndarray | None = None) -> np.ndarray:
    """Orthonormal columns with the same span, less what is tiny beside ``lengths``."""
    lengths = np.linalg.norm(columns, axis=0) if lengths is None else lengths
    return columns @ whitening(columns.T @ columns, lengths)


def whitening(gram: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """A matrix T with Tᵀ gram T = I, which drops what is tiny beside ``lengths``."""
    scales = 1 / np.where(lengths > 0, lengths, np.inf)
    values, vectors = np.linalg.eigh(scales[:, None] * gram * scales)
    kept = values > _ALIASED
    return scales[:, None] * vectors[:, kept] / np.sqrt(values[kept])


@dataclass(frozen=True)
class Projection:
    """P = V⁻¹ − V⁻¹T (TᵀV⁻¹T)⁻¹ TᵀV⁻¹, for some controls T, on the rows with data.

    Row i of Pv, over P's diagonal, is v's value there less what all the other rows
    predict of it, from the controls and from its place.
    """

    inverse: Callable[[np.ndarray], np.ndarray]  # times V⁻¹, less the intercept's part
    precisions: np.ndarray  # the diagonal of that
    controls: np.ndarray  # V⁻¹T, for a T with TᵀV⁻¹T = I

    @classmethod
    def of(cls, model: SiteModel, point: np.ndarray) -> "Projection":
        """That of a model at these hyperparameters, with no controls yet."""
        intercept = model.rows.X[:, :1]
        model = replace(model, rows=replace(model.rows, X=intercept))
        field = model.field_at(model.layout(), point)
        m = model.precisions(field.hyper)
        known = m > 0
        kept = np.maximum(1 - m * field.moments(model.rows).variance, _ALIASED)
        return cls(
            inverse=partial(_times_inverse, field, known),
            precisions=(m * kept)[known],
            controls=np.empty((known.sum(), 0)),
        )

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        """P times the columns."""
        return self.inverse(columns) - self.controls @ (self.controls.T @ columns)

    def diagonal(self) -> np.ndarray:
        return np.maximum(self.precisions - (self.controls**2).sum(axis=1), 0)

    def freedom(self) -> int:
        """The rows, less the controls and the intercept."""
        return len(self.controls) - self.controls.shape[1] - 1

    def allowing_for(self, columns: np.ndarray) -> "Projection":
        """The same with further controls."""
        centred = columns - columns.mean(axis=0)
        product = self(centred)
        lengths = np.sqrt(self.precisions @ centred**2)
        further = product @ whitening(centred.T @ product, lengths)
        return replace(self, controls=np.c_[self.controls, further])


def _times_inverse(
    field: SpaceTimeField, known: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """V⁻¹ times columns that have a value for each ``known`` row."""
    product = np.empty(columns.shape)
    for block in blocks(columns.shape[1], _CELLS / field.m.size):
        on_all_rows = np.zeros((len(known), len(block)))
        on_all_rows[known] = columns[:, block]
        product[:, block] = field.residuals(on_all_rows)[known]
    return product
