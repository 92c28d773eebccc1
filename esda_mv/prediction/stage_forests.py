"""The forest of one stage of CAR-Forest, with what it takes to grow it again."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._compat.stored import Stored
from ..forest.regression import Forest, grow_forest
from ..forest.settings import ForestOptions
from ..inputs.messages import capture_warnings
from .car.fitting import ForestTarget

_TRIAL_TREES = 20


@dataclass(frozen=True)
class ForestTrainingSet(Stored):
    """What a forest learnt from, and what it then made of those rows."""

    rows: np.ndarray  # marks those of the fit that it learnt from
    features: np.ndarray
    target: ForestTarget
    options: ForestOptions
    seed: int
    out_of_bag: np.ndarray  # times the shrinkage
    shrinkage: float  # the factor by which the stage multiplies its predictions

    def offset_change(self, kept: np.ndarray) -> np.ndarray:
        """How the offsets of the other rows change if only the ``kept`` are seen.

        An out-of-bag offset has seen the unit's surroundings. A remote unit's has not.
        """
        seen = kept[self.rows]
        weights = self.target.weights
        regrow = partial(
            grow_forest,
            self.features[seen],
            self.target.values[seen],
            replace(self.options, n_estimators=_TRIAL_TREES, progress=False),
            self.seed,
            weights=None if weights is None else weights[seen],
        )
        forest, _ = capture_warnings(regrow)
        change = np.zeros(len(kept))
        unseen = forest.predict(self.features[~seen])
        change[self.rows & ~kept] = self.shrinkage * unseen - self.out_of_bag[~seen]
        return change

    def predict(
        self, forest: Forest, features: np.ndarray, units: np.ndarray | None
    ) -> np.ndarray:
        """Predict by its ``forest``. Fitted ``units`` get trees that never saw them."""
        knowing = forest.knowing_rows(self.seed, np.flatnonzero(self.rows))
        return knowing.predict(features, units)

    def scaled(self, factor: float) -> "ForestTrainingSet":
        """The same, once the forest's predictions are multiplied by ``factor``."""
        return replace(self, out_of_bag=factor * self.out_of_bag, shrinkage=factor)


class GrownForest(NamedTuple):
    """A forest that has just been grown."""

    forest: Forest
    training_set: ForestTrainingSet

    def offsets(self, features: np.ndarray, units: np.ndarray | None) -> np.ndarray:
        """What it makes of each row of the fit, without having learnt from that row."""
        rows = self.training_set.rows
        other_units = None if units is None else units[~rows]
        offset = np.empty(len(rows))
        offset[rows] = self.forest.out_of_bag
        offset[~rows] = self.forest.predict(features[~rows], other_units)
        return offset

    def shrunk(self) -> "GrownForest":
        """Undo the overfitting that a weighted working response invites.

        The factor is the slope of the target on the out-of-bag predictions, up to 1.
        """
        target = self.training_set.target
        if target.weights is None:
            return self
        out_of_bag = self.forest.out_of_bag
        covariance = np.cov(out_of_bag, target.values, aweights=target.weights)
        factor = float(np.clip(covariance[0, 1] / max(covariance[0, 0], 1e-300), 0, 1))
        return GrownForest(
            forest=self.forest.scaled(factor),
            training_set=self.training_set.scaled(factor),
        )
