"""What all predictors share: reading input, filling gaps, intervals and plots."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from .._parallel import serial_blas
from .._stored import Stored
from ..inputs.arguments import check_flag, check_real
from ..inputs.features import Encoder
from ..inputs.geometry import Points, warn_of_degrees
from ..inputs.maps import read_map
from ..inputs.messages import collected
from ..inputs.nearest import nearest
from ..inputs.training import (
    Sample,
    Scale,
    is_bare,
    place,
    read_new_units,
    read_training,
    read_with_target,
)
from ..inputs.weights import Weights

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ["prediction", "lower", "upper"]


@dataclass(frozen=True)
class Sites(Stored):
    """Encoded units. ``positions`` are their places in the fit, if they were in it."""

    features: np.ndarray
    points: Points | None
    positions: np.ndarray | None = None

    def rows(self, which: np.ndarray) -> "Sites":
        points = None if self.points is None else self.points.rows(which)
        return Sites(self.features[which], points, np.flatnonzero(which))


@dataclass(frozen=True)
class Forecast:
    """Predictions of the standardised target.

    ``variance`` enters the log-normal mean; ``ends`` is (m, 2), if asked for.
    """

    mean: np.ndarray
    variance: np.ndarray | float = 0.0
    ends: np.ndarray | None = None


class Predictor(Stored, RegressorMixin, BaseEstimator):
    """A regressor with intervals. Subclasses give ``_learn`` and ``_forecast``."""

    log_target: bool

    def fit(self, X: Any, y: Any, geometry: Any = None) -> Self:
        """Fit the model, and predict the units whose ``y`` is NaN into ``filled_``.

        Parameters
        ----------
        X : DataFrame, GeoDataFrame or (n, p) array
            Numbers and categories. Gaps are imputed, with a warning.
        y : Series or (n,) array
            The target, with NaN for units to fill.
        geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
            Where the units are. By default, the geometry of ``X``.

        Returns
        -------
        self
        """
        with collected():
            return self._fit(read_training(X, y, geometry))

    def predict(self, X: Any, geometry: Any = None) -> np.ndarray:
        """Predict new units.

        Parameters
        ----------
        X : DataFrame, GeoDataFrame or (m, p) array
            Columns are matched to the fitted ones by name.
        geometry : GeoDataFrame, GeoSeries or (m, 2) array, optional
            By default, the geometry of ``X``. It is moved to the fitted CRS.

        Returns
        -------
        (m,) array
        """
        with collected():
            return self._point(self._forecast(self._read(X, geometry)[1], None))

    def predict_interval(
        self, X: Any, geometry: Any = None, level: float = 0.95
    ) -> np.ndarray:
        """Give intervals for the values of new units.

        Parameters
        ----------
        X, geometry
            As in :meth:`predict`.
        level : float
            The probability that an interval holds the unit's value.

        Returns
        -------
        (m, 2) array
            Lower and upper ends.
        """
        return self.predict_frame(X, geometry, level)[COLUMNS[1:]].to_numpy(copy=True)

    def predict_frame(
        self, X: Any, geometry: Any = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Give predictions and intervals together, for the work of one.

        Parameters
        ----------
        X, geometry, level
            As in :meth:`predict_interval`.

        Returns
        -------
        DataFrame
            ``prediction``, ``lower`` and ``upper``, on the index of ``X``.
        """
        level = check_real(level, "level", 0, 1, "()")
        with collected():
            sample, sites = self._read(X, geometry)
            return self._frame(sites, level, sample.labels)

    @collected()
    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, geometry: Any = None
    ) -> float:
        """Give R² over the units whose ``y`` is known.

        Parameters
        ----------
        X, y, geometry
            As in :meth:`fit`.
        sample_weight : (m,) array, optional
            The weight of each unit.

        Returns
        -------
        float
        """
        sample = read_with_target(X, y, geometry)
        known = sample.observed
        weights = None if sample_weight is None else np.asarray(sample_weight)[known]
        predictions = self.predict(X, geometry)[known]
        return r2_score(sample.y[known], predictions, sample_weight=weights)

    def plot_filled(self, gdf: Any, *, axes: Any = None, **kwargs: Any) -> np.ndarray:
        """Map the target with its gaps filled, beside the widths of the intervals.

        Parameters
        ----------
        gdf : GeoDataFrame or GeoSeries
            The shapes of all the units that were given to :meth:`fit`.
        axes : pair of Axes, optional
            Where to draw.
        **kwargs
            Passed to ``GeoDataFrame.plot`` for the first map, such as ``cmap``.

        Returns
        -------
        array of two Axes
        """
        from ..plotting.prediction import filled_maps

        check_is_fitted(self)
        gaps = np.isnan(self._y)
        if not gaps.any():
            raise ValueError(
                "Nothing was filled: mark the units to fill with NaN in y."
            )
        values, widths = self._y.copy(), np.full(len(gaps), np.nan)
        values[gaps] = self.filled_["prediction"]
        widths[gaps] = self.filled_["upper"] - self.filled_["lower"]
        keys = getattr(self, "_keys", None)  # a model stored by 0.1.0 has none
        shapes = read_map(gdf, self._index, len(gaps), keys, self._graph()).geometry
        return filled_maps(shapes, values, widths, self._name, axes=axes, **kwargs)

    @collected()
    def plot_predictions(
        self,
        X: Any,
        y: Any,
        geometry: Any = None,
        level: float = 0.95,
        *,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Plot observed against predicted values, with intervals.

        Parameters
        ----------
        X, y, geometry
            Units that the model was not fitted on; on others it looks too good.
        level : float
            The probability of the intervals.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Axes
        """
        from ..plotting.prediction import observed_against_predicted

        sample = read_with_target(X, y, geometry)
        if not sample.observed.any():
            raise ValueError("y is missing everywhere, so there is nothing to plot.")
        table = self.predict_frame(X, geometry, level).to_numpy()[sample.observed]
        return observed_against_predicted(
            sample.y[sample.observed],
            table[:, 0],
            table[:, 1:],
            level,
            self._name,
            log=self._scale.log,
            ax=ax,
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "filled_")

    def _learn(self, sites: Sites, z: np.ndarray) -> None:
        """Fit the standardised target ``z``, which has NaN for units to fill."""
        raise NotImplementedError

    def _forecast(self, sites: Sites, level: float | None) -> Forecast:
        raise NotImplementedError

    def _prepare(self, sample: Sample) -> None:
        """Check the parameters, and whatever else must fail before the long work."""

    def _graph(self) -> sparse.csr_array | None:
        """Links between nearby fitted units, by which to tell that a map is theirs."""
        if self._points is None:
            return None
        near = nearest(self._points.embedded(), 2, np.random.default_rng(0))
        return Weights.of_neighbors(near, None).matrix

    def _fit(self, sample: Sample) -> Self:
        self._forget()
        self._scale = Scale.of(sample, check_flag(self.log_target, "log_target"))
        self._prepare(sample)
        self._y, self._index, self._name = sample.y.copy(), sample.index, sample.name
        self._points, self._keys = sample.points, sample.keys
        self._encoder = Encoder(sample)
        self.n_features_in_ = sample.frame.shape[1]
        if all(isinstance(name, str) for name in sample.frame.columns):
            self.feature_names_in_ = np.array(sample.frame.columns, dtype=object)
        sites = Sites(self._encoder.transform(sample), sample.points)
        gaps = ~sample.observed
        # The matrices are thin, so BLAS threads only spin, and change the rounding.
        with serial_blas():
            self._learn(sites, self._scale.standardize(sample.y))
            self._gaps = sites.rows(gaps)
            self.filled_ = self._frame(self._gaps, 0.95, sample.labels[gaps])
        return self

    def _forget(self) -> None:
        """Drop an earlier fit, so that a failed one cannot leave a mix of the two."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def _read(self, X: Any, geometry: Any) -> tuple[Sample, Sites]:
        check_is_fitted(self)
        sample = read_new_units(X, geometry)
        return sample, self._sites(sample, is_bare(X, geometry))

    def _sites(self, sample: Sample, bare: bool = False) -> Sites:
        features = self._encoder.transform(sample, type(self).__name__)
        if self._points is None:
            return Sites(features, None)
        return Sites(features, place(sample.points, self._points, bare))

    def _point(self, forecast: Forecast) -> np.ndarray:
        return self._scale.restore(forecast.mean, forecast.variance)

    def _frame(self, sites: Sites, level: float, index: pd.Index) -> pd.DataFrame:
        table = np.empty((len(index), 3))
        if len(index):
            forecast = self._forecast(sites, level)
            table[:, 0] = self._point(forecast)
            table[:, 1:] = self._scale.restore(np.asarray(forecast.ends))
        return pd.DataFrame(table, index=index, columns=COLUMNS)


def need_geometry(model: Predictor, sample: Sample, alternative: str = "") -> Points:
    """The sample's locations, or an error that says how to give them."""
    if sample.points is None:
        raise ValueError(
            f"{type(model).__name__} needs to know where the units are. Pass X as a "
            f"GeoDataFrame, or give geometry={alternative}."
        )
    warn_of_degrees(sample.points)
    return sample.points
