"""What all predictors share: reading input, filling gaps, and intervals."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from .. import plotting
from .._compat.stored import Stored
from .._parallel import blocks, counting_steps, serial_blas
from ..inputs.arguments import check_flag, check_real
from ..inputs.crs import in_fitted_crs
from ..inputs.features import Encoder
from ..inputs.geometry import Points
from ..inputs.ids import find
from ..inputs.maps import read_map, read_panel_map
from ..inputs.messages import deduplicate_warnings
from ..inputs.per_unit import PerUnit, names_of_panel
from ..inputs.samples import (
    check_exposure_given,
    read_held_out,
    read_new_units,
    read_training,
)
from ..inputs.scale import Scale
from ..inputs.training import Sample
from ..inputs.unit_periods import check_still
from .car.families import FAMILIES, Family
from .encoded import EncodedRows
from .forecast import FILLED_LEVEL, Forecast
from .mapped_rows import MappedRows, rows_to_map
from .recognition import FittedRows, RecognizedSample
from .regressor import Regressor
from .truncation import Truncation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ["prediction", "lower", "upper"]
BATCH = 8192  # new units that are predicted at once

# What ``fit`` returns. With ``Self``, jedi would complete only the base class's names.
Fitted = TypeVar("Fitted", bound="Predictor")

Sites = EncodedRows  # pickles of format 1 look for it here, by this name


class Predictor(Stored, Regressor):
    """A regressor with intervals.

    A subclass gives ``_learn``, ``_forecast`` and ``_fitted``. A public method reads
    what was fitted from ``_final_fit()``, so that it serves a search too.
    """

    log_target: bool

    filled_: pd.DataFrame
    n_features_in_: int
    feature_names_in_: np.ndarray

    _gaps: EncodedRows

    def fit(
        self: Fitted,
        X: Any,
        y: Any,
        geometry: Any = None,
        *,
        bounds: Any = None,
        ids: Hashable | None = None,
    ) -> Fitted:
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
        ids : column name, optional
            The column of ``X`` that holds the units' ids, if they are not the index.
            The other inputs, new units and the shapes of a map are then matched by it.
            It is no feature.
        """
        with deduplicate_warnings():
            given = PerUnit(X=X, y=y, geometry=geometry, bounds=bounds, ids=ids)
            self._fit(read_training(given))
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

        Fitted rows that come with no geometry keep their own places. They are known by
        their ids, or else by their row numbers and features together.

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
            return model._table(sample, None)[:, 0]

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
        keywords = _keywords_in_use(exposure, unit, time)
        frame = self.predict_frame(X, geometry, level, **keywords)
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
            model = self._final_fit()
            sample = model._read(model._new_units(X, geometry, exposure, unit, time))
            table = model._table(sample, level)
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
        given = self._final_fit()._new_units(X, geometry, exposure, unit, time)
        given = replace(given, y=y, sample_weight=sample_weight)
        observed, weights = read_held_out(given)
        known = ~np.isnan(observed)
        keywords = _in_order(given, exposure, unit, time)
        predictions = self.predict(X, given.in_order("geometry"), **keywords)[known]
        weights = None if weights is None else weights[known]
        return r2_score(observed[known], predictions, sample_weight=weights)

    @property
    def fitted_values_(self) -> pd.Series:
        """What the model makes of each fitted unit; a gap has its prediction.

        Except in :class:`IntervalForest` and :class:`GeographicalForest`, it has seen
        the unit's own y, and so is no prediction.
        """
        model = self._final_fit()
        values = model._fitted()
        values[np.isnan(model._y)] = model.filled_["prediction"]
        return mark_smoothed(
            pd.Series(values, model._fitted_places.index, name="fitted")
        )

    @property
    def residuals_(self) -> pd.Series:
        """y less its fitted value, and NaN for the gaps.

        These are not errors of prediction, which in a CAR model can be many times as
        large. ``loo_residuals_`` has those. Only in :class:`IntervalForest` and
        :class:`GeographicalForest` are they out of bag.
        """
        return (self._final_fit()._y - self.fitted_values_).rename("residual")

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
        model = self._final_fit()
        gaps = model._gap_mask()
        values = model._y.copy()
        widths = np.full(len(gaps), np.nan)
        values[gaps] = model.filled_["prediction"]
        widths[gaps] = model.filled_["upper"] - model.filled_["lower"]
        rows, present, when = model._in_period(period, gaps)
        return plotting.filled_maps(
            model._shapes(gdf).iloc[rows],
            np.where(present, values[rows], np.nan),
            np.where(present, widths[rows], np.nan),
            model._name,
            model._scale.log,
            when,
            axes=axes,
            **kwargs,
        )

    def plot_filled_distribution(
        self,
        feature: Any = None,
        *,
        axes: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> np.ndarray:
        """Compare filled with observed values: their densities, and against a feature.

        This is Figure 3 of the CAR-Forest paper.

        Parameters
        ----------
        feature : column of X, optional
            A numeric column. By default, the one most correlated with y in rank.
        axes : pair of Axes, optional
            Where to draw.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.
        """
        model = self._final_fit()
        gaps = model._gap_mask()
        observed = model._y[~gaps]
        label, j = model._encoder.numeric_feature(feature, observed)
        against = np.arange(len(gaps), dtype=float)
        if j is not None:
            against[~gaps] = model._encoder.known_features()[:, j]
            against[gaps] = model._gaps.features[:, j]
        return plotting.filled_against_observed(
            against,
            gaps,
            observed,
            model.filled_.to_numpy(),
            feature_name=label,
            target_name=model._name,
            log=model._scale.log,
            axes=axes,
            figsize=figsize,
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
        ax: "Axes | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Axes":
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
        figsize : (float, float), optional
            The width and height of a new figure, in inches.
        """
        model = self._final_fit()
        given = replace(model._new_units(X, geometry, exposure, unit, time), y=y)
        observed = read_held_out(given)[0]
        known = ~np.isnan(observed)
        if not known.any():
            raise ValueError("y is missing everywhere, so there is nothing to plot.")
        keywords = _in_order(given, exposure, unit, time)
        frame = self.predict_frame(X, given.in_order("geometry"), level, **keywords)
        table = frame.to_numpy()[known]
        return plotting.observed_against_predicted(
            observed[known],
            table,
            level,
            model._name,
            model._scale.log,
            ax=ax,
            figsize=figsize,
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "filled_")

    def _final_fit(self) -> Self:
        """The model that holds the fit: this one, unless it is a search."""
        check_is_fitted(self)
        return self

    def _learn(self, sample: Sample, encoded: EncodedRows, z: np.ndarray) -> None:
        """Fit the standardised target ``z``, which has NaN for units to fill."""
        raise NotImplementedError

    def _forecast(self, encoded: EncodedRows, level: float | None) -> Forecast:
        """Predict the standardised target, with intervals if there is a ``level``."""
        raise NotImplementedError

    def _fitted(self) -> np.ndarray:
        """The fitted values, in the units of y. Those of the gaps are not used."""
        raise NotImplementedError

    def _prepare(self, sample: Sample) -> None:
        """Check the parameters, and whatever else must fail before the long work."""

    def _check_reach(self, points: Points | None, labels: pd.Index) -> None:
        """Warn of units that lie where the model's intervals do not hold."""

    def _batch_size(self) -> int:
        """The new units to predict at once: enough to repay each batch's set-up."""
        return max(BATCH, len(self._y))

    def _chosen_family(self) -> Family[Any]:
        """The family that the parameters name now. ``_family`` is the fitted one."""
        return FAMILIES["gaussian"]

    def _progress(self) -> bool | str:
        """Whether to show the progress of a fit."""
        return "auto"

    def _usable(self, sample: Sample) -> Sample:
        """A sample that other models share, less what this one has no use for."""
        return replace(sample, exposure=None, panel=None)

    def _check_target(self, sample: Sample) -> Scale:
        """See that the target suits the family, and choose its scale."""
        log = check_flag(self.log_target, "log_target")
        return self._chosen_family().read(sample, log)

    def _fit(self, sample: Sample) -> Self:
        """Fit a sample that has been read, and fill its gaps."""
        self._forget()
        self._family = self._chosen_family()
        self._scale = self._check_target(sample)
        self._prepare(sample)
        self._panel = sample.panel
        self._y = sample.y.copy()
        self._fitted_places = sample.places
        self._name = sample.name
        self._points = sample.points
        self._exposure = sample.exposure
        self._exposure_column = sample.exposure_column
        self._encoder = Encoder(sample)
        self.n_features_in_ = sample.frame.shape[1]
        if all(isinstance(name, str) for name in sample.frame.columns):
            self.feature_names_in_ = np.array(sample.frame.columns, dtype=object)
        encoded = self._encode(sample)
        gaps = ~sample.observed
        # The matrices are thin, so BLAS threads only spin, and change the rounding.
        with serial_blas(), counting_steps(self._progress(), "Fit"):
            self._learn(sample, encoded, self._scale.standardize(sample.y))
            self._gaps = encoded.subset(gaps)
            table = self._fill(None if sample.bounds is None else sample.bounds[gaps])
        self.filled_ = mark_smoothed(pd.DataFrame(table, sample.labels[gaps], COLUMNS))
        return self

    def _fill(self, bounds: np.ndarray | None) -> np.ndarray:
        """The prediction and the interval of each gap, within any ``bounds``."""
        self._truncation: Truncation | None = None
        if not len(self._gaps.features):
            return np.empty((0, 3))
        forecast = self._forecast(self._gaps, FILLED_LEVEL)
        table = self._in_units_of_y(forecast)
        if bounds is not None:
            self._truncation = self._family.truncation(forecast, bounds, self._scale)
        if self._truncation is not None:
            table[self._truncation.bounded] = self._truncation.table(forecast)
        return table

    def _forget(self) -> None:
        """Drop an earlier fit, so that a failed one cannot leave a mix of the two."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def _new_units(
        self, X: Any, geometry: Any, exposure: Any, unit: Any, time: Any
    ) -> PerUnit:
        """The arguments for new units, with the names of columns that the fit had."""
        exposure = self._exposure_column if exposure is None else exposure
        fitted = self._fitted_rows()
        keywords = {"exposure": exposure, "unit": unit, "time": time}
        exposure, unit, time = fitted.completed(X, keywords).values()
        check_exposure_given(exposure is not None, self._exposure is not None)
        unit, time = names_of_panel(self._panel, unit, time)
        given = PerUnit(X=X, geometry=geometry, exposure=exposure, unit=unit, time=time)
        return fitted.with_ids(given)

    def _fitted_rows(self) -> FittedRows:
        return FittedRows(
            places=self._fitted_places,
            encoder=self._encoder,
            gaps=np.isnan(self._y),
            gap_features=self._gaps.features,
            points=self._points,
            exposure=self._exposure,
            panel=self._panel,
        )

    def _read(self, given: PerUnit) -> Sample:
        """New units, in the fitted CRS and with their exposure."""
        sample = read_new_units(given)
        self._family.check_exposure(sample)
        needs_places = self._points is not None or self._graph() is not None
        unplaced = needs_places and sample.points is None
        if unplaced and (recognized := self._fitted_rows().placed(sample)):
            return recognized
        placed = sample.points is None and self._units_of(sample).min() >= 0
        if self._points is None or placed:
            return replace(sample, points=None)
        source = given.X if given.geometry is None else given.geometry
        points = in_fitted_crs(sample.points, self._points, source)
        self._check_reach(points, sample.labels)
        return replace(sample, points=points)

    def _units_of(self, sample: Sample) -> np.ndarray:
        """The place of each row's unit among the fitted ones, or -1."""
        if isinstance(sample, RecognizedSample):
            return sample.fitted_rows
        if self._panel is None or sample.panel is None:
            return np.full(len(sample), -1)
        return find(self._panel.units, sample.panel.unit)

    def _encode(self, sample: Sample) -> EncodedRows:
        """Encode the features and, in a long table, each row's unit and time."""
        features = self._encoder.transform(sample, type(self).__name__)
        units = self._units_of(sample)
        times = None
        known = units.min() >= 0
        if self._panel and sample.panel:
            times = self._panel.steps(sample.panel.time)
            if known and sample.points and self._points:
                homes = self._points.rows(self._panel.first[units]).embedded()
                check_still(sample.panel.unit, sample.points.embedded(), homes)
        return EncodedRows(
            features=features,
            points=sample.points,
            exposure=sample.exposure,
            units=units if known else None,
            times=times,
        )

    def _batches(self, sample: Sample) -> Iterator[tuple[np.ndarray, EncodedRows]]:
        """Yield the positions of each batch, and its encoded rows.

        A batch holds units of the fitted panel, or else new ones, and never both.
        """
        known = self._units_of(sample) >= 0
        for kind in (np.flatnonzero(known), np.flatnonzero(~known)):
            for block in blocks(len(kind), self._batch_size()):
                yield kind[block], self._encode(sample.rows(kind[block]))

    def _table(self, sample: Sample, level: float | None) -> np.ndarray:
        """The predictions of new units and, given a ``level``, the two ends."""
        table = np.empty((len(sample), 1 if level is None else 3))
        for rows, encoded in self._batches(sample):
            table[rows] = self._in_units_of_y(self._forecast(encoded, level))
        return table

    def _gap_mask(self) -> np.ndarray:
        """Mark the fitted rows that were filled. It is an error if there are none."""
        gaps = np.isnan(self._y)
        if not gaps.any():
            raise ValueError(
                "Nothing was filled: mark the units to fill with NaN in y."
            )
        return gaps

    def _in_period(
        self, period: Any, among: np.ndarray | slice = slice(None)
    ) -> MappedRows:
        """The rows to map for a period that has a row ``among`` those given."""
        return rows_to_map(self._panel, len(self._y), period, among)

    def _shapes(self, gdf: Any) -> Any:
        """The shapes of a map, with one for each fitted row."""
        places = self._fitted_places
        if self._panel:
            return read_panel_map(gdf, self._panel, places, self._graph()).geometry
        return read_map(gdf, places, self._graph()).geometry

    def _graph(self) -> sparse.csr_array | None:
        """Links between fitted units, by which to tell that a map is theirs."""

    def _in_units_of_y(self, forecast: Forecast) -> np.ndarray:
        """A column of predictions and, if the forecast has them, the two ends."""
        point = self._scale.restore(forecast.mean, forecast.variance)
        if forecast.ends is None:
            return point[:, None]
        return np.column_stack([point, self._scale.restore(forecast.ends)])


def mark_smoothed(table: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Mark values as a model's, so that a test for clusters can warn of them."""
    table.attrs["smoothed"] = list(pd.DataFrame(table))
    return table


def _keywords_in_use(exposure: Any, unit: Any, time: Any) -> dict[str, Any]:
    """Those that are not None: a subclass's ``predict`` may not accept the others."""
    keywords = {"exposure": exposure, "unit": unit, "time": time}
    return {name: value for name, value in keywords.items() if value is not None}


def _in_order(given: PerUnit, exposure: Any, unit: Any, time: Any) -> dict[str, Any]:
    """Those keywords in the order of the places, which y may have helped to find."""
    return {key: given.in_order(key) for key in _keywords_in_use(exposure, unit, time)}
