"""Least squares, a random forest and a geographical forest, each with intervals."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .._parallel import blocks
from ..forest.local import local_predictions
from ..forest.regression import grow_forest, rounded
from ..forest.settings import ForestOptions
from ..inputs.arguments import Seed, check_integer, check_real, resolve_seed, stream
from ..inputs.nearest import nearest
from ..inputs.training import Sample, need_geometry
from .competitor_base import Competitor, with_coordinates
from .design import Design
from .encoded import EncodedRows
from .forecast import FILLED_LEVEL, Forecast
from .forest_predictor import ForestPredictor
from .importances import ShuffleTrial
from .left_out import (
    LeftOut,
    judge_continuous,
    leverages,
    settles_a_term,
)

COORDINATES = ["x coordinate", "y coordinate"]
_WINDOW_CELLS = 2**20  # the members of local forests' windows that are held at once
_TRIAL_TREES = 25  # in a local forest that only measures importances
_TRIAL_FORESTS = 1000  # local forests that are grown for each column's importance


class IntervalLinearModel(Competitor):
    r"""Least squares with its usual prediction intervals.

    .. math::

        x^\top\hat\beta \pm t_{n-p}\, s \sqrt{1 + x^\top (X^\top X)^{-1} x}

    If there is geometry, its two coordinates are features too.

    Parameters
    ----------
    log_target : bool
        Model log y. Predictions and intervals are still in the units of y.

    Attributes
    ----------
    filled_ : DataFrame
        ``prediction``, ``lower`` and ``upper`` (95%) for the units whose y was NaN.
    fitted_values_, residuals_ : Series
        The least-squares fit at each unit, and y less that, in the units of y. The fit
        has seen that y: for errors of prediction, use :func:`compare_predictors`. A gap
        has its prediction, and no residual.
    loo_residuals_ : Series
        y less its prediction from the other rows. See :meth:`diagnostics`.
    intercept_, sigma2_ : float
        The intercept and the residual variance s².
    coef_ : array
        The coefficient of each of ``coef_names_``.
    coef_names_ : list
        The numeric columns, each level but the first of each category, and the
        coordinates.

    References
    ----------
    MacBride, C., Davies, V. and Lee, D. (2023). Conditional autoregressive models fused
    with random forests to improve small-area spatial prediction.
    https://arxiv.org/abs/2312.12106

    Examples
    --------
    >>> from esda_mv import IntervalLinearModel
    >>> model = IntervalLinearModel().fit([[0], [1], [2], [3]], [0.1, 0.9, 2.1, 2.9])
    >>> model.predict_interval([[4]]).round(2)
    array([[3.04, 4.76]])
    """

    intercept_: float
    coef_: np.ndarray
    coef_names_: list[Any]
    sigma2_: float

    def __init__(self, *, log_target: bool = False) -> None:
        self.log_target = log_target

    def _learn(self, sample: Sample, encoded: EncodedRows, z: np.ndarray) -> None:
        known = ~np.isnan(z)
        features = with_coordinates(encoded)[known]
        z = z[known]
        extra = [] if encoded.points is None else COORDINATES
        chosen = np.r_[~self._encoder.baselines, np.ones(len(extra), dtype=bool)]
        design = Design(features, self._encoder.names + extra, chosen)
        self._design = design
        X = design(features)
        self._beta = np.linalg.lstsq(X, z)[0]
        self._n = len(X)
        self._df = len(X) - X.shape[1]
        self._errors = z - X @ self._beta
        self._variance = (self._errors**2).sum() / self._df
        coefficients = design.mapping @ self._beta * self._scale.spread
        self.intercept_ = float(coefficients[0] + self._scale.centre)
        self.coef_ = coefficients[1:]
        self.coef_names_ = design.names
        self.sigma2_ = float(self._variance * self._scale.spread**2)

    def _noise(self) -> float:
        return self._variance

    def _forecast(self, encoded: EncodedRows, level: float | None) -> Forecast:
        X = self._design(with_coordinates(encoded))
        mean = X @ self._beta
        if level is None:
            return Forecast(mean=mean, variance=self._variance)
        leverage = (X**2).sum(axis=1) / self._n
        t = stdtrit(self._df, (1 + level) / 2)
        half = t * np.sqrt(self._variance * (1 + leverage))
        return Forecast(
            mean=mean, variance=self._variance, ends=np.c_[mean - half, mean + half]
        )

    def _known_design(self) -> np.ndarray:
        known = ~np.isnan(self._y)
        return self._design(self._located(known, self._fitted_rows().features[known]))

    def _indispensable(self) -> np.ndarray:
        alone = np.zeros(len(self._y), dtype=bool)
        alone[~np.isnan(self._y)] = settles_a_term(self._known_design())
        return alone

    def _left_out(self, rows: np.ndarray) -> LeftOut:
        """What least squares without each row would give, from the leverages."""
        if self._df < 2:
            raise ValueError(
                "Without one of the known values, the linear terms fit the others "
                "exactly. Use fewer columns."
            )
        chosen = rows[~np.isnan(self._y)]
        left = 1 - leverages(self._known_design())[chosen]
        errors = self._errors[chosen] / left
        squares = np.maximum(self._df * self._variance - left * errors**2, 0)
        variance = squares / (self._df - 1)
        return judge_continuous(
            self._y[rows],
            self._scale,
            mean=self._scale.standardize(self._y[rows]) - errors,
            variance=variance / left,
            variance_for_mean=variance,
            df=self._df - 1,
        )

    def _shuffle_trial(self, features: np.ndarray) -> ShuffleTrial:
        known = ~np.isnan(self._y)
        X = self._known_design()
        chosen = ~settles_a_term(X)
        usable = known & ~self._indispensable()
        errors = self._errors[chosen] / (1 - leverages(X)[chosen])
        betas = np.tile(self._beta, (len(known), 1))  # each without its own row
        betas[usable] -= X[chosen] * errors[:, None] / self._n

        def signal(rows: np.ndarray, features: np.ndarray) -> np.ndarray:
            design = self._design(self._located(rows, features))
            return (design * betas[rows]).sum(axis=1)

        return self._trial_of_known(signal, errors, usable)


class IntervalForest(ForestPredictor, Competitor):
    r"""A random forest with intervals from the quantiles of its out-of-bag errors.

    .. math:: [\hat m(x) + e_{\alpha/2},\; \hat m(x) + e_{1 - \alpha/2}]

    The intervals are those of Zhang et al. (2020), and have one width everywhere, on
    the scale that is modelled. If there is geometry, its two coordinates are features
    too.

    Parameters
    ----------
    n_estimators : int
        Trees in each forest.
    max_features : int, float, "sqrt", "log2" or None
        The number or share of features tried at each split. Each level of a category
        is a feature.
    min_samples_leaf : int or float
        The fewest units in a leaf, as a number or a share.
    log_target : bool
        Model log y. Predictions and intervals are still in the units of y.
    grower : {"numba", "scikit-learn"}
        Whose trees to grow. scikit-learn's are slower, and for a seed give the forests
        of version 0.1.0.
    random_state : int or numpy.random.Generator, optional
        Fixes the result, whatever ``n_jobs`` is.
    n_jobs : int, optional
        Threads for the trees; -1 uses all cores.
    progress : bool or "auto"
        Show a progress bar; "auto" does so for long work in a terminal or notebook.

    Attributes
    ----------
    filled_ : DataFrame
        ``prediction``, ``lower`` and ``upper`` (95%) for the units whose y was NaN.
    fitted_values_, residuals_ : Series
        Each unit's out-of-bag prediction, from the trees that did not see it, and y
        less that, in the units of y. Errors far from the data can be larger: see
        :func:`compare_predictors`. A gap has its prediction, and no residual.
    loo_residuals_ : Series
        y less its prediction from the other rows. See :meth:`diagnostics`.
    oob_errors_ : array
        y, or log y, minus its out-of-bag prediction, for the units where it is known.
    feature_importances_ : (p,) array
        Each column's share of the forest's reduction in squared error.
    coordinate_importance_ : float
        The share of the coordinates, which makes up the rest of the importances.

    References
    ----------
    Zhang, H., Zimmerman, J., Nettleton, D. and Nordman, D. J. (2020). Random forest
    prediction intervals. The American Statistician 74(4), 392-406.
    https://doi.org/10.1080/00031305.2019.1585288

    Breiman, L. (2001). Random forests. Machine Learning 45(1), 5-32.
    https://doi.org/10.1023/A:1010933404324

    Examples
    --------
    >>> from esda_mv.datasets import load_baltimore
    >>> houses = load_baltimore()
    >>> price = houses.pop("PRICE")
    >>> from esda_mv import IntervalForest
    >>> model = IntervalForest(n_estimators=50, random_state=0)
    >>> model.fit(houses[:200], price[:200]).predict_interval(houses[200:]).shape
    (11, 2)
    """

    oob_errors_: np.ndarray

    def __init__(
        self,
        *,
        n_estimators: int = 500,
        max_features: int | float | str | None = 1 / 3,
        min_samples_leaf: float = 3,
        log_target: bool = False,
        grower: str = "numba",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        self.n_estimators = n_estimators
        self.max_features = max_features
        self.min_samples_leaf = min_samples_leaf
        self.log_target = log_target
        self.grower = grower
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _prepare(self, sample: Sample) -> None:
        self._options = ForestOptions.of(self)
        self._seed = resolve_seed(self.random_state, "random_state")

    def _learn(self, sample: Sample, encoded: EncodedRows, z: np.ndarray) -> None:
        known = ~np.isnan(z)
        p = encoded.features.shape[1]
        features = with_coordinates(encoded)[known]
        forest = grow_forest(features, z[known], self._options, self._seed)
        self._forest = forest
        self._errors = z[known] - forest.out_of_bag
        self.oob_errors_ = self._errors * self._scale.spread
        self.feature_importances_ = self._encoder.by_column(forest.importances[:p])
        self.coordinate_importance_ = float(forest.importances[p:].sum())

    def _mean(self, encoded: EncodedRows) -> np.ndarray:
        """The point predictions of the standardised target."""
        return self._forest.predict(with_coordinates(encoded))

    def _forecast(self, encoded: EncodedRows, level: float | None) -> Forecast:
        mean = self._mean(encoded)
        variance = self._noise()
        if level is None:
            return Forecast(mean=mean, variance=variance)
        ends = mean[:, None] + self._error_range(level)
        return Forecast(mean=mean, variance=variance, ends=ends)

    def _error_range(self, level: float) -> np.ndarray:
        """Order statistic k of n errors has k / (n + 1) of future errors below it."""
        tails = [(1 - level) / 2, (1 + level) / 2]
        return np.quantile(self._errors, tails, method="weibull")

    def _left_out_errors(self) -> np.ndarray:
        """Those of the standardised target, where it is known."""
        return self._errors

    def _left_out(self, rows: np.ndarray) -> LeftOut:
        """A forest has no density, so a normal one with its variance is scored."""
        errors = self._left_out_errors()
        normal = judge_continuous(
            self._y[rows],
            self._scale,
            mean=self._scale.standardize(self._y[rows]) - errors,
            variance=self._noise(),
            variance_for_mean=self._noise(),
        )
        low, high = self._error_range(FILLED_LEVEL)
        return replace(normal, covered=(low <= errors) & (errors <= high))

    def _out_of_bag(self, rows: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Predict any ``features`` by the trees that did not see these ``rows``."""
        known = np.flatnonzero(~np.isnan(self._y))
        forest = self._forest.knowing_rows(self._seed, known)
        return forest.predict(self._located(rows, features), rows)

    def _shuffle_trial(self, features: np.ndarray) -> ShuffleTrial:
        return self._trial_of_known(self._out_of_bag, self._errors, ~np.isnan(self._y))


class GeographicalForest(IntervalForest):
    r"""A global random forest, blended with a forest on each unit's surroundings.

    .. math:: \hat y = \alpha \hat y_\text{local} + (1 - \alpha) \hat y_\text{global}

    After Georganos et al. (2021). A local forest is grown for each unit when it is
    predicted, and is not kept. Intervals come from the quantiles of the global
    forest's out-of-bag errors. The two coordinates are features too.

    Parameters
    ----------
    bandwidth : int
        Each local forest learns from this many nearest units with a known y, or from
        all of them if there are fewer.
    local_weight : float
        α, from 0 to 1.
    n_estimators : int
        Trees in the global forest and in each local one.
    max_features : int, float, "sqrt", "log2" or None
        The number or share of features tried at each split. Each level of a category
        is a feature.
    min_samples_leaf : int or float
        The fewest units in a leaf, as a number or a share.
    log_target : bool
        Model log y. Predictions and intervals are still in the units of y.
    grower : {"numba", "scikit-learn"}
        Whose trees to grow. scikit-learn's are slower, and for a seed give the forests
        of version 0.1.0.
    random_state : int or numpy.random.Generator, optional
        Fixes the result, whatever ``n_jobs`` is.
    n_jobs : int, optional
        Threads for the trees; -1 uses all cores.
    progress : bool or "auto"
        Show a progress bar; "auto" does so for long work in a terminal or notebook.

    Attributes
    ----------
    filled_ : DataFrame
        ``prediction``, ``lower`` and ``upper`` (95%) for the units whose y was NaN.
    fitted_values_, residuals_ : Series
        Each unit's out-of-bag prediction by the global forest alone, and y less that,
        in the units of y. For the errors of the blend, use :func:`compare_predictors`.
        A gap has its prediction, and no residual.
    loo_residuals_ : Series
        y less its prediction from the other rows. See :meth:`diagnostics`.
    oob_errors_ : array
        y, or log y, minus its out-of-bag prediction, for the units where it is known.
    feature_importances_ : (p,) array
        Each column's share of the forest's reduction in squared error.
    coordinate_importance_ : float
        The share of the coordinates, which makes up the rest of the importances.
    bandwidth_ : int
        The bandwidth in use.

    Notes
    -----
    The attributes above are those of the global forest. :meth:`diagnostics`,
    ``loo_residuals_`` and :meth:`importances` are those of the blend, and grow a local
    forest for each unit that they use.

    References
    ----------
    Georganos, S., Grippa, T., Gadiaga, A., Linard, C., Lennert, M., Vanhuysse, S.,
    Mboga, N., Wolff, E. and Kalogirou, S. (2021). Geographical random forests: a
    spatial extension of the random forest algorithm to address spatial heterogeneity in
    remote sensing and population modelling. Geocarto International 36, 121-136.
    https://doi.org/10.1080/10106049.2019.1595177

    Breiman, L. (2001). Random forests. Machine Learning 45(1), 5-32.
    https://doi.org/10.1023/A:1010933404324

    Examples
    --------
    >>> from esda_mv.datasets import load_baltimore
    >>> houses = load_baltimore()
    >>> price = houses.pop("PRICE")
    >>> from esda_mv import GeographicalForest
    >>> model = GeographicalForest(bandwidth=50, n_estimators=50, random_state=0)
    >>> model.fit(houses[:200], price[:200]).predict(houses[200:]).shape
    (11,)
    """

    bandwidth_: int

    def __init__(
        self,
        bandwidth: int = 500,
        local_weight: float = 0.5,
        *,
        n_estimators: int = 500,
        max_features: int | float | str | None = 1 / 3,
        min_samples_leaf: float = 3,
        log_target: bool = False,
        grower: str = "numba",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        super().__init__(
            n_estimators=n_estimators,
            max_features=max_features,
            min_samples_leaf=min_samples_leaf,
            log_target=log_target,
            grower=grower,
            random_state=random_state,
            n_jobs=n_jobs,
            progress=progress,
        )
        self.bandwidth = bandwidth
        self.local_weight = local_weight

    def _prepare(self, sample: Sample) -> None:
        super()._prepare(sample)
        bandwidth = check_integer(self.bandwidth, "bandwidth")
        known = sample.observed
        self.bandwidth_ = min(bandwidth, int(known.sum()))
        self._alpha = check_real(self.local_weight, "local_weight", 0, 1)
        self._places = need_geometry(type(self).__name__, sample).embedded()[known]

    def _learn(self, sample: Sample, encoded: EncodedRows, z: np.ndarray) -> None:
        super()._learn(sample, encoded, z)
        known = ~np.isnan(z)
        self._codes = self._forest.coder(with_coordinates(encoded)[known])
        self._z = rounded(z[known])

    def _mean(self, encoded: EncodedRows) -> np.ndarray:
        overall = super()._mean(encoded)
        if self._alpha == 0:
            return overall
        assert encoded.points is not None
        places = encoded.points.embedded()
        queries = self._forest.coder(with_coordinates(encoded))
        parts = blocks(len(places), _WINDOW_CELLS / self.bandwidth_)
        local = [self._local(places[part], queries[:, part]) for part in parts]
        return self._alpha * np.concatenate(local) + (1 - self._alpha) * overall

    def _local(self, places: np.ndarray, queries: np.ndarray) -> np.ndarray:
        """Predict the codes in ``queries`` by forests on the units near ``places``."""
        rng = stream(self._seed, "windows")
        windows = nearest(self._places, self.bandwidth_, rng, places)
        return local_predictions(
            self._codes,
            self._z,
            queries=queries,
            windows=windows,
            options=self._options,
            seed=self._seed,
        )

    def _left_out_errors(self) -> np.ndarray:
        """Those of the blend, which cost as much as to predict every known unit."""
        if self._alpha == 0:
            return self._errors
        local = self._local_without(np.arange(len(self._z)), self._codes, self._options)
        return self._alpha * (self._z - local) + (1 - self._alpha) * self._errors

    def _local_without(
        self, own: np.ndarray, queries: np.ndarray, options: ForestOptions
    ) -> np.ndarray:
        """Predict ``queries`` at the ``own`` known units, from the others near each."""
        size = min(self.bandwidth_ + 1, len(self._z))
        predictions = []
        for part in blocks(len(own), _WINDOW_CELLS / size):
            rng = stream(self._seed, "windows")
            near = nearest(self._places, size, rng, self._places[own[part]])
            is_own = near == own[part, None]
            is_own[~is_own.any(axis=1), -1] = True  # many units share its place
            local = local_predictions(
                self._codes,
                self._z,
                queries=queries[:, part],
                windows=near[~is_own].reshape(len(near), -1),
                options=options,
                seed=self._seed,
            )
            predictions.append(local)
        return np.concatenate(predictions)

    def _shuffle_trial(self, features: np.ndarray) -> ShuffleTrial:
        """Each prediction needs a local forest, so there are fewer and smaller ones."""
        if self._alpha == 0:
            return super()._shuffle_trial(features)
        known = np.flatnonzero(~np.isnan(self._y))
        trees = min(self._options.n_estimators, _TRIAL_TREES)
        options = replace(self._options, n_estimators=trees, progress=False)

        def signal(rows: np.ndarray, features: np.ndarray) -> np.ndarray:
            queries = self._forest.coder(self._located(rows, features))
            local = self._local_without(np.searchsorted(known, rows), queries, options)
            overall = self._out_of_bag(rows, features)
            return self._alpha * local + (1 - self._alpha) * overall

        rng = stream(self._seed, "trial")
        tried = np.zeros(len(self._y), dtype=bool)
        tried[rng.permutation(known)[:_TRIAL_FORESTS]] = True
        z = self._scale.standardize(self._y[tried])
        errors = z - signal(np.flatnonzero(tried), features[tried])
        trial = self._trial_of_known(signal, errors, tried)
        return replace(trial, budget=_TRIAL_FORESTS)
