"""Rows as the models see them: with numbers for features, and places."""

from dataclasses import dataclass

import numpy as np

from .._compat.stored import Stored
from ..inputs.geometry import Points


@dataclass(frozen=True)
class EncodedRows(Stored):
    """Rows to fit or to predict."""

    features: np.ndarray
    points: Points | None
    positions: np.ndarray | None = None  # among the fitted rows, if they are some
    exposure: np.ndarray | None = None
    units: np.ndarray | None = None  # their places, if they are fitted units
    times: np.ndarray | None = None  # in a long table, as steps from its first period

    def subset(self, mask: np.ndarray) -> "EncodedRows":
        """Some of the fitted rows, which remember their positions among them."""

        def select(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[mask]

        return EncodedRows(
            features=self.features[mask],
            points=None if self.points is None else self.points.rows(mask),
            positions=np.flatnonzero(mask),
            exposure=select(self.exposure),
            units=select(self.units),
            times=select(self.times),
        )
