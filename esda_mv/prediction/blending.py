"""Weigh several forests against each other, and against the linear terms."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from .._compat.stored import Stored
from ..forest.regression import Forest
from .car.site_model import SiteModel
from .stage_forests import ForestTrainingSet, GrownForest


@dataclass(frozen=True)
class Blend(Stored):
    """A weighted sum of forests, each of which sees the first so many features.

    A forest's weight is the ``shrinkage`` of its training set.
    """

    forests: tuple[Forest, ...]
    training_sets: tuple[ForestTrainingSet, ...]

    @classmethod
    def of(cls, grown: list[GrownForest], weights: np.ndarray) -> "Blend":
        pairs = zip(grown, weights, strict=True)
        return cls(
            forests=tuple(one.forest for one in grown),
            training_sets=tuple(
                one.training_set.scaled(weight) for one, weight in pairs
            ),
        )

    def predict(
        self, features: np.ndarray, groups: np.ndarray | None = None
    ) -> np.ndarray:
        total = np.zeros(len(features))
        for forest, training in zip(self.forests, self.training_sets, strict=True):
            if training.shrinkage:
                seen = features[:, : training.features.shape[1]]
                total += training.shrinkage * training.predict(forest, seen, groups)
        return total

    def offset_change(self, kept: np.ndarray) -> np.ndarray:
        """How the offsets of the other rows change if only the ``kept`` are seen."""
        total = np.zeros(len(kept))
        for training in self.training_sets:
            if training.shrinkage:
                total += training.offset_change(kept)
        return total

    @property
    def importances(self) -> np.ndarray:
        """The forests' importances, weighted by how much each one's part varies.

        If no forest has any weight, all count alike.
        """
        spreads = [training.out_of_bag.std() + 1e-12 for training in self.training_sets]
        total = np.zeros(max(len(forest.importances) for forest in self.forests))
        for forest, spread in zip(self.forests, spreads, strict=True):
            total[: len(forest.importances)] += spread * forest.importances
        return total / sum(spreads)


def blend_weights(
    model: SiteModel, point: np.ndarray, offsets: list[np.ndarray]
) -> np.ndarray:
    """The coefficients of the forests' ``offsets`` beside Xβ and φ, none below zero.

    A forest that has learnt only noise gets 0. One that is right but too flat, as
    averages are, gets more than 1. ``point`` holds the hyperparameters.
    """
    p = model.rows.X.shape[1]
    of_forests = slice(p, p + len(offsets))
    model = replace(model, rows=replace(model.rows, X=np.c_[model.rows.X, *offsets]))
    field = model.field_at(model.layout(), point)
    root = field.root[of_forests]
    whiten = np.linalg.inv(np.linalg.cholesky(root @ root.T))
    weights, _ = nnls(whiten, whiten @ field.mean.beta[of_forests, 0])
    return weights
