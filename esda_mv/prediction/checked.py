"""What every predictor offers for checking its fit."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from .. import plotting
from .._parallel import serial_blas
from ..inputs.arguments import check_integer
from ..inputs.messages import deduplicate_warnings, warn
from .base import Predictor
from .importances import ShuffleTrial, shuffle_importances
from .left_out import LeftOut
from .residual_moran import MoranTest, residual_moran

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CheckedPredictor(Predictor):
    """A predictor that can predict each fitted row without that row's own value.

    A subclass gives ``_left_out``, ``_shuffle_trial`` and ``_residual_links``. They
    work from what the fit stored, so that a fit costs no more for them.
    """

    @deduplicate_warnings()
    def diagnostics(self) -> pd.Series:
        """Score the predictions of the known values, each with its own value left out.

        The model is not fitted again. The figures say how well scattered gaps are
        filled. For whole districts, use :func:`compare_predictors`. In a long table
        one row is left out, and its unit's other periods stay in. If the ``bounds`` of
        the gaps show that a range of values is hidden, a CAR model predicts each value
        given that it was shown.

        Returns
        -------
        Series
            ``rmse`` is in the units of y. ``coverage`` is the share of values inside
            their 95% intervals. ``log_score`` is the mean log density of the values, or
            log probability of the counts: higher is better. ``moran_I`` is Moran's I of
            the standardised residuals, within periods. A small ``moran_p`` says that
            neighbours' residuals are alike, so that the model misses a spatial pattern.
            The test is one-sided, as a sound CAR model has a negative I. Both are NaN
            with no geometry and no ``w``. ``n`` counts the values that were scored.

        Examples
        --------
        >>> from esda_mv import LerouxCAR
        >>> from esda_mv.datasets import load_baltimore
        >>> houses = load_baltimore()
        >>> price = houses.pop("PRICE")
        >>> LerouxCAR(random_state=0).fit(houses, price).diagnostics().index.tolist()
        ['rmse', 'coverage', 'log_score', 'moran_I', 'moran_p', 'n']
        """
        model = self._final_fit()
        rows, left_out = model._judged()
        moran = model._moran(rows, left_out.standardized)
        figures = {
            "rmse": np.sqrt(np.mean(left_out.residuals**2)),
            "coverage": left_out.covered.mean(),
            "log_score": left_out.log_density.mean(),
            "moran_I": moran.statistic,
            "moran_p": moran.p_value,
            "n": rows.sum(),
        }
        return pd.Series(figures, dtype=float, name="diagnostics")

    @property
    def loo_residuals_(self) -> pd.Series:
        """y less its prediction from the other rows, and NaN for the gaps.

        Unlike ``residuals_``, these are errors of prediction. They are in the units of
        y, and are computed each time that they are read. See :meth:`diagnostics`.
        """
        model = self._final_fit()
        with deduplicate_warnings():
            rows, left_out = model._judged()
        residuals = _among(rows, left_out.residuals)
        return pd.Series(residuals, model._fitted_places.index, name="loo_residual")

    @deduplicate_warnings()
    def plot_residuals(
        self,
        gdf: Any,
        *,
        period: Any = None,
        ax: "Axes | None" = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> "Axes":
        """Map how far each known value lies above or below its left-out prediction.

        It shows ``loo_residuals_``. For counts and under ``log_target`` those grow with
        the value, so it shows them standardised: in standard deviations of each unit's
        own prediction.

        Parameters
        ----------
        gdf : GeoDataFrame or GeoSeries
            The shapes of all the units that were given to :meth:`fit`. For a long
            table, give its rows, or index the shapes by unit.
        period : optional
            The period of a long table to map; by default, the last with a known value.
        ax : Axes, optional
            Where to draw.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.
        **kwargs
            Passed to ``GeoDataFrame.plot``, such as ``cmap``.
        """
        model = self._final_fit()
        mapped, present, when = model._in_period(period, ~np.isnan(model._y))
        shapes = model._shapes(gdf).iloc[mapped]
        rows, left_out = model._judged()
        standardized = model._family.counts or model._scale.log
        values = left_out.standardized if standardized else left_out.residuals
        return plotting.residual_map(
            shapes,
            np.where(present, _among(rows, values)[mapped], np.nan),
            model._name,
            when,
            standardized=standardized,
            ax=ax,
            figsize=figsize,
            **kwargs,
        )

    @deduplicate_warnings()
    @serial_blas()
    def importances(self) -> pd.DataFrame:
        """Measure how much the left-out predictions rely on each column of X.

        Each row is predicted without its own value, and with another row's entry in one
        column. This counts linear terms and forests alike. It does not show a cause,
        and columns that say the same thing share their importance. Of more than 10,000
        rows a sample is used. The result is the same at each call.

        Returns
        -------
        DataFrame
            A row for each column, the most important first. ``importance`` is the rise
            in the squared error, as a share of that error: 1 means that it doubles.
            Errors are on the scale that is modelled, and those of counts are weighted
            by their precision. A column within two of its ``std_error`` of 0 may be of
            no use.

        Examples
        --------
        >>> from esda_mv import LerouxCAR
        >>> from esda_mv.datasets import simulate_car
        >>> cells = simulate_car(side=12, signal="linear", seed=0)
        >>> model = LerouxCAR().fit(cells[["x0", "x2", "x5", "geometry"]], cells["y"])
        >>> model.importances().index.tolist()
        ['x0', 'x2', 'x5']
        """
        model = self._final_fit()
        model._check_y_varies()
        encoder = model._encoder
        table = np.zeros((len(encoder.columns), 2))
        features = model._fitted_rows().features
        units = model._panel.codes if model._panel else np.arange(len(features))
        trial = model._shuffle_trial(features)
        by_column = shuffle_importances(trial, features, encoder.sources, units)
        for column, figures in by_column.items():
            table[column] = figures
        index = pd.Index(encoder.columns, name="feature", tupleize_cols=False)
        frame = pd.DataFrame(table, index, ["importance", "std_error"])
        return frame.sort_values("importance", ascending=False, kind="stable")

    def plot_importances(
        self,
        top: int = 20,
        *,
        ax: "Axes | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Axes":
        """Draw :meth:`importances`, each with two standard errors to either side.

        Parameters
        ----------
        top : int
            The most columns to show.
        ax : Axes, optional
            Where to draw.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.
        """
        encoder = self._final_fit()._encoder
        top = check_integer(top, "top")
        if not encoder.columns:
            raise ValueError(
                "The model has no features to rank. Fit it with some in X."
            )
        table = self.importances().head(top)
        if not encoder.named:
            table = table.rename("x{}".format)
        return plotting.importance_bars(table, ax, figsize)

    def __dir__(self) -> list[str]:
        """As in scikit-learn, but without ``loo_residuals_``, which is slow to read.

        scikit-learn reads every listed attribute, here and to show a fit in a notebook.
        """
        names = [name for name in object.__dir__(self) if name != "loo_residuals_"]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            return [name for name in names if hasattr(self, name)]

    def _left_out(self, rows: np.ndarray) -> LeftOut:
        """Judge the known ``rows`` that a mask marks."""
        raise NotImplementedError

    def _shuffle_trial(self, features: np.ndarray) -> ShuffleTrial:
        """How the left-out predictions depend on the fitted rows' ``features``."""
        raise NotImplementedError

    def _residual_links(self) -> sparse.csr_array | None:
        """The neighbours among which residuals are compared, if there are any."""
        raise NotImplementedError

    def _indispensable(self) -> np.ndarray:
        """Mark the rows without which a linear term could not be estimated."""
        return np.zeros(len(self._y), dtype=bool)

    @serial_blas()
    def _judged(self) -> tuple[np.ndarray, LeftOut]:
        """Mark the rows that can be left out, and judge them."""
        self._check_y_varies()
        known = ~np.isnan(self._y)
        alone = known & self._indispensable()
        warn(
            "Rows {} get no left-out prediction, as each settles a linear term by "
            "itself, like the only row of a category. Merge rare categories.",
            self._fitted_places.ids[alone],
        )
        rows = known & ~alone
        return rows, self._left_out(rows)

    def _check_y_varies(self) -> None:
        if not self._scale.spread:
            raise ValueError(
                "y is the same wherever it is known, so there are no errors to check."
            )

    def _moran(self, rows: np.ndarray, residuals: np.ndarray) -> MoranTest:
        """Test the ``residuals`` of the ``rows`` that a mask marks."""
        links = self._residual_links()
        if links is None:
            return MoranTest()
        by_row = _among(rows, residuals)
        if self._panel is None:
            return residual_moran(by_row[:, None], links)
        grid = np.full((len(self._panel.units), len(self._panel.periods)), np.nan)
        grid[self._panel.codes, self._panel.period_codes] = by_row
        return residual_moran(grid, links)


def _among(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Put the ``values`` in the ``rows`` that a mask marks, and NaN in the others."""
    spread_out = np.full(len(rows), np.nan)
    spread_out[rows] = values
    return spread_out
