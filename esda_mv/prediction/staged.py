"""Predict from a fitted sequence of forests and CAR models."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._compat.stored import Stored
from ..forest.regression import Forest
from ..inputs.messages import deduplicate_warnings
from ..inputs.training import Sample
from .blending import Blend
from .car.calibration import OffsetChange
from .car.placement import Stage
from .car.posteriors import Posterior
from .checked_car import CheckedCAR
from .encoded import EncodedRows
from .forest_predictor import ForestPredictor
from .slopes import warn_of_slopes
from .stage_forests import ForestTrainingSet


@dataclass(frozen=True)
class Iteration(Stored):
    """A forest, and the CAR fit that followed it."""

    forest: Forest | Blend
    training: ForestTrainingSet | Blend | None  # None if stored by version 0.1.0
    posterior: Posterior


# The CAR model comes first, or jedi would show the fit of the other base, with no w.
class StagedModel(CheckedCAR, ForestPredictor):
    """A predictor that fits forests and CAR models in turn."""

    forest_weights_: np.ndarray

    _iterations: list[Iteration]
    _blends: bool  # whether linear is "auto"
    _in_forest: np.ndarray | slice  # the features that the forests see

    def staged_predict(
        self,
        X: Any,
        geometry: Any = None,
        *,
        exposure: Any = None,
        unit: Any = None,
        time: Any = None,
    ) -> Iterator[np.ndarray]:
        """Predict new units after each iteration.

        Yields (m,) arrays. The r-th is what a model with ``n_iterations=r`` and the
        same integer ``random_state`` predicts.

        Parameters
        ----------
        X : DataFrame, GeoDataFrame or (m, p) array
            Columns are matched to the fitted ones by name.
        geometry : GeoDataFrame, GeoSeries or (m, 2) array, optional
            By default, the geometry of ``X``. It is moved to the fitted CRS.
        exposure : Series, (m,) array, number or column of X, optional
            For a model of counts that was fitted with exposure: that of these units.
        unit : Series, (m,) array or column of X, optional
            For a model of a long table; by default, the column that it was fitted with.
            A fitted unit keeps its own effects, and needs no geometry.
        time : Series, (m,) array or column of X, optional
            With ``unit``: any time, before, among or after the fitted periods.
        """
        with deduplicate_warnings():
            model = self._final_fit()
            sample = model._read(model._new_units(X, geometry, exposure, unit, time))
            stages = model._staged_table(sample)
        return (stage for stage in stages)

    def _warn_of_slopes(self) -> None:
        warn_of_slopes(self.coef_names_)

    def _staged_table(self, sample: Sample) -> np.ndarray:
        """A row of predictions of new units for each iteration, made in batches."""
        table = np.empty((len(self._iterations), len(sample)))
        for rows, encoded in self._batches(sample):
            table[:, rows] = self._staged_predictions(encoded)
        return table

    def _staged_predictions(self, encoded: EncodedRows) -> np.ndarray:
        """A row of predictions for each iteration."""
        numbers = range(len(self._iterations))
        forecasts = (self._forecast(encoded, None, number) for number in numbers)
        return np.array([self._in_units_of_y(one)[:, 0] for one in forecasts])

    def _stage(self, number: int) -> Stage:
        number %= len(self._iterations)
        iteration = self._iterations[number]
        change: OffsetChange | None = None
        if iteration.training is not None:
            change = iteration.training.offset_change
            if self._panel:
                change = partial(_change_by_unit, change, self._panel.codes)
        return Stage(number=number, posterior=iteration.posterior, offset_change=change)

    def _offset(self, encoded: EncodedRows, number: int) -> np.ndarray:
        forest = self._iterations[number].forest
        training = self._iterations[number].training
        features = self._forest_inputs(encoded)
        if isinstance(forest, Blend) or encoded.units is None:
            return forest.predict(features, encoded.units)
        if not isinstance(training, ForestTrainingSet):
            raise ValueError(
                "This model was stored by version 0.1.0, which did not keep the rows "
                "that each tree saw. Fit it again."
            )
        return training.predict(forest, features, encoded.units)

    def _forest_inputs(self, encoded: EncodedRows) -> np.ndarray:
        """The forests' features. A blend has the coordinates too, if there are any."""
        features = encoded.features[:, self._in_forest]
        points = self._placement.points
        if not self._blends or points is None:
            return features
        xy = encoded.points.xy if encoded.points else points.xy[encoded.units]
        return np.c_[features, xy]


def _change_by_unit(
    by_row: OffsetChange, units: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """Hide whole units of a long table, and average the change over each one's rows."""
    return np.bincount(units, by_row(kept[units])) / np.bincount(units)
