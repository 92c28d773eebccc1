"""What all predictors share: reading input, filling gaps, and intervals."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from .. import plotting
from .._compat.stored import Stored
from .._parallel import blocks, counting_steps, serial_blas
from ..inputs import per_unit, training
from ..inputs.arguments import check_flag, check_real
from ..inputs.curves.container import find
from ..inputs.features import Encoder
from ..inputs.geometry import Points
from ..inputs.messages import deduplicate_warnings, listing, period_text
from ..inputs.per_unit import labels_of, with_bounds, with_exposure, with_panel
from ..inputs.training import Sample, Scale, read_training, read_with_target
from ..inputs.unit_periods import by_row, check_still, names_of_new_rows, split_off
from ..inputs.units import read_map
from .car.families import Family, read_family
from .forecast import Forecast, Sites, Truncation, smoothed  # format 1 seeks Sites here

COLUMNS = ["prediction", "lower", "upper"]
BATCH = 8192  # new units that are predicted at once


class Predictor(Stored, RegressorMixin, BaseEstimator):
    """A regressor with intervals. Subclasses give ``_learn`` and ``_forecast``."""

    log_target: bool
    _gaps: Sites

    def fit(self, X: Any, y: Any, geometry: Any = None, *, bounds: Any = None) -> Self:
        """Fit the model, and predict the units whose ``y`` is NaN into ``filled_``.

        Parameters
        ----------
        X : DataFrame, GeoDataFrame or (n, p) array
            Numbers and categories. Missing values are imputed, with a warning.
        y : Series or (n,) array
            The target, with NaN for units to fill.
        geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
            Where the units are. By default, the geometry of ``X``.
        bounds : (low, high), optional
            The range, ends included, that the gaps are known to lie in. Each end is a
            number, None, or one value for each unit. The CAR models put the ranges in
            their likelihood. The other models only cut ``filled_`` to them.
        """
        with deduplicate_warnings():
            sample = read_training(X, y, geometry, labels_of(bounds))
            self._fit(with_bounds(sample, bounds))
            self._check_reach(self._gaps.points, self.filled_.index)
            return self

    def predict(
        self,
        X: Any,
        geometry: Any = None,
        *,
        exposure: Any = None,
        unit: Any = None,
        time: Any = None,
    ) -> np.ndarray:
        """Predict new units, as an (m,) array.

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
            sample = self._read(X, geometry, exposure, unit, time)
            return self._table(sample, None)[:, 0]

    def predict_interval(
        self,
        X: Any,
        geometry: Any = None,
        level: float = 0.95,
        *,
        exposure: Any = None,
        unit: Any = None,
        time: Any = None,
    ) -> np.ndarray:
        """Give intervals for the values of new units.

        Returns an (m, 2) array of lower and upper ends. For counts they are whole
        numbers.

        Parameters
        ----------
        X : DataFrame, GeoDataFrame or (m, p) array
            Columns are matched to the fitted ones by name.
        geometry : GeoDataFrame, GeoSeries or (m, 2) array, optional
            By default, the geometry of ``X``. It is moved to the fitted CRS.
        level : float
            The probability that an interval holds the unit's value.
        exposure : Series, (m,) array, number or column of X, optional
            For a model of counts that was fitted with exposure: that of these units.
        unit : Series, (m,) array or column of X, optional
            For a model of a long table; by default, the column that it was fitted with.
            A fitted unit keeps its own effects, and needs no geometry.
        time : Series, (m,) array or column of X, optional
            With ``unit``: any time, before, among or after the fitted periods.
        """
        frame = self.predict_frame(X, geometry, level, **given(exposure, unit, time))
        return frame[COLUMNS[1:]].to_numpy(copy=True)

    def predict_frame(
        self,
        X: Any,
        geometry: Any = None,
        level: float = 0.95,
        *,
        exposure: Any = None,
        unit: Any = None,
        time: Any = None,
    ) -> pd.DataFrame:
        """Give predictions and intervals together, for the work of one.

        Returns ``prediction``, ``lower`` and ``upper``, on the index of ``X``.

        Parameters
        ----------
        X : DataFrame, GeoDataFrame or (m, p) array
            Columns are matched to the fitted ones by name.
        geometry : GeoDataFrame, GeoSeries or (m, 2) array, optional
            By default, the geometry of ``X``. It is moved to the fitted CRS.
        level : float
            The probability that an interval holds the unit's value.
        exposure : Series, (m,) array, number or column of X, optional
            For a model of counts that was fitted with exposure: that of these units.
        unit : Series, (m,) array or column of X, optional
            For a model of a long table; by default, the column that it was fitted with.
            A fitted unit keeps its own effects, and needs no geometry.
        time : Series, (m,) array or column of X, optional
            With ``unit``: any time, before, among or after the fitted periods.
        """
        level = check_real(level, "level", 0, 1, "()")
        with deduplicate_warnings():
            sample = self._read(X, geometry, exposure, unit, time)
            table = self._table(sample, level)
        return pd.DataFrame(table, sample.labels, COLUMNS, copy=False)

    @deduplicate_warnings()
    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        geometry: Any = None,
        exposure: Any = None,
        unit: Any = None,
        time: Any = None,
    ) -> float:
        """Give R² over the units whose ``y`` is known.

        Parameters
        ----------
        X : DataFrame, GeoDataFrame or (n, p) array
            Numbers and categories. Missing values are imputed, with a warning.
        y : Series or (n,) array
            The target, with NaN for units to fill.
        sample_weight : (m,) array, optional
            The weight of each unit.
        geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
            Where the units are. By default, the geometry of ``X``.
        exposure : Series, (m,) array, number or column of X, optional
            For a model of counts that was fitted with exposure: that of these units.
        unit : Series, (m,) array or column of X, optional
            For a model of a long table; by default, the column that it was fitted with.
            A fitted unit keeps its own effects, and needs no geometry.
        time : Series, (m,) array or column of X, optional
            With ``unit``: any time, before, among or after the fitted periods.
        """
        sample = self._with_target(X, y, geometry)
        known = sample.observed
        weights = None if sample_weight is None else np.asarray(sample_weight)[known]
        predictions = self.predict(X, geometry, **given(exposure, unit, time))[known]
        return r2_score(sample.y[known], predictions, sample_weight=weights)

    @property
    def fitted_values_(self) -> pd.Series:
        """What the model makes of each fitted unit; a gap has its prediction."""
        check_is_fitted(self)
        values = self._fitted()
        values[np.isnan(self._y)] = self.filled_["prediction"]
        return smoothed(pd.Series(values, self._index, name="fitted"))

    @property
    def residuals_(self) -> pd.Series:
        """y less its fitted value, and NaN for the gaps."""
        fitted = self.fitted_values_
        return (self._y - fitted).rename("residual")

    def plot_filled(
        self, gdf: Any, *, period: Any = None, axes: Any = None, **kwargs: Any
    ) -> np.ndarray:
        """Map the target with its gaps filled, beside the widths of the intervals.

        Outliers do not stretch the colour scales, which are logarithmic under
        ``log_target``, and else follow the square root if most values are low.

        Parameters
        ----------
        gdf : GeoDataFrame or GeoSeries
            The shapes of all the units that were given to :meth:`fit`. For a long
            table, give its rows, or index the shapes by unit.
        period : optional
            The period of a long table to map; by default, the last.
        axes : pair of Axes, optional
            Where to draw.
        **kwargs
            Passed to ``GeoDataFrame.plot`` for the first map, such as ``cmap``.
        """
        gaps = self._filled_units()
        values = self._y.copy()
        widths = np.full(len(gaps), np.nan)
        values[gaps] = self.filled_["prediction"]
        widths[gaps] = self.filled_["upper"] - self.filled_["lower"]
        rows, when = self._in_period(period, gaps)
        shown = self._shapes(gdf).iloc[rows], values[rows], widths[rows]
        name = self._name
        log = self._scale.log
        return plotting.filled_maps(*shown, name, log, when, axes=axes, **kwargs)

    def plot_filled_distribution(
        self, feature: Any = None, *, axes: Any = None
    ) -> np.ndarray:
        """Compare filled with observed values: their densities, and against a feature.

        This is Figure 3 of the CAR-Forest paper.

        Parameters
        ----------
        feature : column of X, optional
            A numeric column. By default, the one most correlated with y in rank.
        axes : pair of Axes, optional
            Where to draw.
        """
        gaps = self._filled_units()
        observed = self._y[~gaps]
        against = np.empty(len(gaps))
        label, j = self._encoder.numeric_feature(feature, observed)
        if j is None:
            against = np.arange(len(gaps), dtype=float)
        else:
            against[~gaps] = self._encoder.known_features()[:, j]
            against[gaps] = self._gaps.features[:, j]
        return plotting.filled_against_observed(
            against,
            gaps,
            observed,
            self.filled_.to_numpy(),
            feature_name=label,
            target_name=self._name,
            log=self._scale.log,
            axes=axes,
        )

    @deduplicate_warnings()
    def plot_predictions(
        self,
        X: Any,
        y: Any,
        geometry: Any = None,
        level: float = 0.95,
        *,
        exposure: Any = None,
        unit: Any = None,
        time: Any = None,
        ax: Any = None,
    ) -> Any:
        """Plot observed against predicted values, with intervals.

        Give it units that the model was not fitted on; on others it looks too good.

        Parameters
        ----------
        X : DataFrame, GeoDataFrame or (n, p) array
            Numbers and categories. Missing values are imputed, with a warning.
        y : Series or (n,) array
            The target, with NaN for units to fill.
        geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
            Where the units are. By default, the geometry of ``X``.
        level : float
            The probability that an interval holds the unit's value.
        exposure : Series, (m,) array, number or column of X, optional
            For a model of counts that was fitted with exposure: that of these units.
        unit : Series, (m,) array or column of X, optional
            For a model of a long table; by default, the column that it was fitted with.
            A fitted unit keeps its own effects, and needs no geometry.
        time : Series, (m,) array or column of X, optional
            With ``unit``: any time, before, among or after the fitted periods.
        ax : Axes, optional
            Where to draw.
        """
        sample = self._with_target(X, y, geometry)
        if not sample.observed.any():
            raise ValueError("y is missing everywhere, so there is nothing to plot.")
        frame = self.predict_frame(X, geometry, level, **given(exposure, unit, time))
        table = frame.to_numpy()[sample.observed]
        shown = sample.y[sample.observed], table, level, self._name, self._scale.log
        return plotting.observed_against_predicted(*shown, ax=ax)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "filled_")

    def _learn(self, sample: Sample, sites: Sites, z: np.ndarray) -> None:
        """Fit the standardised target ``z``, which has NaN for units to fill."""
        raise NotImplementedError

    def _forecast(self, sites: Sites, level: float | None) -> Forecast:
        raise NotImplementedError

    def _fitted(self) -> np.ndarray:
        """The fitted values, in the units of y. Those of the gaps are not used."""
        raise NotImplementedError

    def _prepare(self, sample: Sample) -> None:
        """Check the parameters, and whatever else must fail before the long work."""

    def _check_reach(self, points: Points | None, labels: pd.Index) -> None:
        """Warn of units that lie where the model's intervals do not hold."""

    def _batch(self) -> int:
        """A batch is worth the search trees and factors that each one builds."""
        return max(BATCH, len(self._y))

    def _chosen_family(self) -> Family:
        return read_family(getattr(self, "family", "gaussian"))

    def _check_target(self, sample: Sample) -> Scale:
        log = check_flag(self.log_target, "log_target")
        return self._chosen_family().read(sample, log)

    def _fit(self, sample: Sample) -> Self:
        self._forget()
        self._family = self._chosen_family()
        self._scale = self._check_target(sample)
        self._prepare(sample)
        self._panel = sample.panel
        self._y = sample.y.copy()
        self._index = sample.index
        self._name = sample.name
        self._points = sample.points
        self._keys = sample.keys
        self._exposure = sample.exposure
        self._exposure_column = sample.exposure_column
        self._encoder = Encoder(sample)
        self.n_features_in_ = sample.frame.shape[1]
        if all(isinstance(name, str) for name in sample.frame.columns):
            self.feature_names_in_ = np.array(sample.frame.columns, dtype=object)
        sites = self._sites(sample)
        gaps = ~sample.observed
        # The matrices are thin, so BLAS threads only spin, and change the rounding.
        with serial_blas(), counting_steps(getattr(self, "progress", "auto"), "Fit"):
            self._learn(sample, sites, self._scale.standardize(sample.y))
            self._gaps = sites.rows(gaps)
            table = self._fill(None if sample.bounds is None else sample.bounds[gaps])
        self.filled_ = smoothed(pd.DataFrame(table, sample.labels[gaps], COLUMNS))
        return self

    def _fill(self, bounds: np.ndarray | None) -> np.ndarray:
        self._truncation: Truncation | None = None
        if not len(self._gaps.features):
            return np.empty((0, 3))
        forecast = self._forecast(self._gaps, 0.95)
        table = self._restored(forecast)
        if bounds is not None and not self._family.counts:
            self._truncation = cut = Truncation.of(forecast, bounds, self._scale)
            table[cut.bounded] = cut.table(forecast)
        return table

    def _forget(self) -> None:
        """Drop an earlier fit, so that a failed one cannot leave a mix of the two."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def _read(
        self, X: Any, geometry: Any, exposure: Any, unit: Any, time: Any
    ) -> Sample:
        """New units, in the fitted CRS and with their exposure."""
        check_is_fitted(self)
        exposure = self._exposure_column if exposure is None else exposure
        per_unit.check_exposure_given(exposure is not None, self._exposure is not None)
        names = names_of_new_rows(self._panel, unit, time)
        X, geometry, unit, time = split_off(X, geometry, *names)
        sample = training.read_new_units(X, geometry, labels_of(exposure))
        sample = with_panel(sample, unit, time, names)
        if self._exposure_column in list(sample.frame.columns):
            sample = with_exposure(sample, self._exposure_column)
        if sample.exposure is None or exposure is not self._exposure_column:
            sample = with_exposure(sample, exposure)
        self._family.check_exposure(sample)
        placed = sample.points is None and self._units_of(sample).min() >= 0
        if self._points is None or placed:
            return replace(sample, points=None)
        source = X if geometry is None else geometry
        points = training.place(sample.points, self._points, source)
        self._check_reach(points, sample.labels)
        return replace(sample, points=points)

    def _units_of(self, sample: Sample) -> np.ndarray:
        """The place of each row's unit in the fitted panel, or -1."""
        if self._panel is None or sample.panel is None:
            return np.full(len(sample), -1)
        return find(self._panel.units, sample.panel.unit)

    def _sites(self, sample: Sample) -> Sites:
        features = self._encoder.transform(sample, type(self).__name__)
        units = self._units_of(sample)
        times = None
        known = units.min() >= 0
        if self._panel and sample.panel:
            times = self._panel.steps(sample.panel.time)
            if known and sample.points and self._points:
                homes = self._points.rows(self._panel.first[units]).embedded()
                check_still(sample.panel.unit, sample.points.embedded(), homes)
        own = sample.exposure, units if known else None, times
        return Sites(features, sample.points, None, *own)

    def _batches(self, sample: Sample) -> Iterator[tuple[np.ndarray, Sites]]:
        """A batch holds units of the fitted panel, or else new ones."""
        known = self._units_of(sample) >= 0
        for kind in (np.flatnonzero(known), np.flatnonzero(~known)):
            for block in blocks(len(kind), self._batch()):
                yield kind[block], self._sites(sample.rows(kind[block]))

    def _table(self, sample: Sample, level: float | None) -> np.ndarray:
        """The predictions of new units and, given a ``level``, the two ends."""
        table = np.empty((len(sample), 1 if level is None else 3))
        for rows, sites in self._batches(sample):
            table[rows] = self._restored(self._forecast(sites, level))
        return table

    def _with_target(self, X: Any, y: Any, geometry: Any) -> Sample:
        check_is_fitted(self)
        return read_with_target(X, y, None if self._panel else geometry)

    def _filled_units(self) -> np.ndarray:
        check_is_fitted(self)
        gaps = np.isnan(self._y)
        if not gaps.any():
            raise ValueError(
                "Nothing was filled: mark the units to fill with NaN in y."
            )
        return gaps

    def _in_period(self, period: Any, among: Any = slice(None)) -> tuple[Any, str]:
        """The rows to map and words for their period, by default the last ``among``."""
        if self._panel is None:
            if period is not None:
                raise ValueError("period is for a model that was fitted with time=.")
            return slice(None), ""
        periods = self._panel.rows(among).periods
        period = periods[-1] if period is None else period
        if not (rows := self._panel.time == period)[among].any():
            raise ValueError(f"period={period!r} is not one of {listing(periods)}.")
        return rows, f" in {period_text(self._panel.time[rows][0])}"

    def _shapes(self, gdf: Any) -> Any:
        if self._panel:
            shapes = by_row(gdf, self._panel.unit, self._index)
            return read_map(shapes, self._index, len(self._y)).geometry
        keys = getattr(self, "_keys", None)  # a model stored by 0.1.0 has none
        return read_map(gdf, self._index, len(self._y), keys, self._graph()).geometry

    def _graph(self) -> Any:
        """Links between fitted units, by which to tell that a map is theirs."""

    def _restored(self, forecast: Forecast) -> np.ndarray:
        point = self._scale.restore(forecast.mean, forecast.variance)
        if forecast.ends is None:
            return point[:, None]
        return np.column_stack([point, self._scale.restore(forecast.ends)])


def given(exposure: Any, unit: Any, time: Any) -> dict[str, Any]:
    """A subclass's ``predict`` need not know of these unless they are given."""
    options = {"exposure": exposure, "unit": unit, "time": time}
    return {name: value for name, value in options.items() if value is not None}
