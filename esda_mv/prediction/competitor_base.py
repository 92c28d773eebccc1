"""What the models with no spatial effect share."""

import numpy as np
import pandas as pd
from scipy import sparse

from .._parallel import blocks
from ..inputs.geometry import Points
from ..inputs.messages import warn
from ..inputs.nearest import nearest
from ..inputs.weights import Weights
from .base import BATCH
from .checked import CheckedPredictor
from .encoded import EncodedRows
from .importances import ShuffleTrial, Signal
from .left_out import (
    LeftOut,
    bounds_select,
    warn_of_selection,
)
from .spacing import Spacing

_NEIGHBORS = 7  # among which residuals are compared, as in the CAR models by default


def with_coordinates(encoded: EncodedRows) -> np.ndarray:
    """The features and, if there is geometry, its two coordinates."""
    if encoded.points is not None:
        return np.hstack([encoded.features, encoded.points.xy])
    if not encoded.features.shape[1]:
        raise ValueError(
            f"X has 0 feature(s) (shape={encoded.features.shape}) while a minimum of 1 "
            "is required. Give a column that varies, or geometry."
        )
    return encoded.features


class Competitor(CheckedPredictor):
    """A model whose intervals take no account of the distance to its data."""

    _errors: np.ndarray  # of the standardised target, where it is known

    def _graph(self) -> sparse.csr_array | None:
        if self._points is None:
            return None
        near = nearest(self._points.embedded(), 2, np.random.default_rng(0))
        return Weights.of_neighbors(near, None).matrix

    def _check_reach(self, points: Points | None, labels: pd.Index) -> None:
        if points is None or self._points is None or not len(points):
            return
        spacing = Spacing(self._points.embedded()[~np.isnan(self._y)])
        parts = (points.rows(np.array(block)) for block in blocks(len(points), BATCH))
        far = [spacing.is_far(part.embedded()) for part in parts]
        warn(
            "Some units, such as {}, lie far from every known value, where "
            "this model's intervals are too narrow. Those of LerouxCAR and CARForest "
            "widen with distance.",
            labels[np.flatnonzero(np.concatenate(far))[:3]],
        )

    def _noise(self) -> float:
        """The variance of the standardised errors."""
        return self._errors.var(ddof=1)

    def _fitted(self) -> np.ndarray:
        z = self._scale.standardize(self._y)
        z[~np.isnan(z)] -= self._errors
        return self._scale.restore(z, self._noise())

    def _residual_links(self) -> sparse.csr_array | None:
        """Link each known unit to its nearest known ones."""
        if self._points is None:
            return None
        known = np.flatnonzero(~np.isnan(self._y))
        k = min(_NEIGHBORS, len(known) - 1)
        near = nearest(self._points.embedded()[known], k, np.random.default_rng(0))
        pairs = np.repeat(known, k), known[near].ravel()
        return sparse.csr_array((np.ones(near.size), pairs), (len(self._y),) * 2)

    def _judged(self) -> tuple[np.ndarray, LeftOut]:
        """These models learn from the known values alone, whatever the bounds say."""
        known = self._y[~np.isnan(self._y)]
        if self._truncation and bounds_select(known, self._truncation.bounds):
            warn_of_selection()
        return super()._judged()

    def _located(self, rows: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Any ``features`` for some fitted ``rows``, with those rows' coordinates."""
        points = None if self._points is None else self._points.rows(rows)
        return with_coordinates(EncodedRows(features=features, points=points))

    def _trial_of_known(
        self, signal: Signal, errors: np.ndarray, rows: np.ndarray
    ) -> ShuffleTrial:
        """A trial in which the ``rows`` of a mask have these ``errors``."""
        by_row = np.zeros(len(rows))
        by_row[rows] = errors
        return ShuffleTrial(signal=signal, errors=by_row, weights=rows.astype(float))
