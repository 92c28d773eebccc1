"""CAR-Forest: a random forest and a Leroux model, each fitted to the other's rest."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import nnls

from .._compat.stored import Stored
from ..forest.regression import Forest, grow_forest
from ..forest.settings import ForestOptions
from ..inputs.arguments import Seed, check_flag, check_integer, resolve_seed, stream
from ..inputs.messages import advice, capture_warnings, deduplicate_warnings, listing
from ..inputs.training import Sample
from .car.families import Fitter
from .car.new_units import AnyPosterior, Refit, Stage
from .car.propagation import SiteFitter, SiteModel
from .car_model import CARModel
from .competitors import ForestPredictor
from .design import Design
from .forecast import Sites, Target

_TRIAL_TREES = 20
_BLENDS = 2  # iterations under linear="auto", after which nothing more is gained


@dataclass(frozen=True)
class ForestTrainingSet(Stored):
    """What a stage's forest learnt from: the features and the target of some rows."""

    rows: np.ndarray
    features: np.ndarray
    target: Target
    options: ForestOptions
    seed: int
    out_of_bag: np.ndarray
    shrinkage: float

    def __call__(self, kept: np.ndarray) -> np.ndarray:
        """How the offsets of the other units change if only the ``kept`` are seen.

        An out-of-bag offset has seen the unit's surroundings. A remote unit's has not.
        """
        seen = kept[self.rows]
        z, weights = self.target
        options = replace(self.options, n_estimators=_TRIAL_TREES, progress=False)
        weights = None if weights is None else weights[seen]
        grow = partial(grow_forest, weights=weights)
        forest, _ = capture_warnings(
            grow, self.features[seen], z[seen], options, self.seed
        )
        change = np.zeros(len(kept))
        unseen = forest.predict(self.features[~seen])
        change[self.rows & ~kept] = self.shrinkage * unseen - self.out_of_bag[~seen]
        return change

    def scaled(self, factor: float) -> "ForestTrainingSet":
        return replace(self, out_of_bag=factor * self.out_of_bag, shrinkage=factor)


@dataclass(frozen=True)
class Blend(Stored):
    """A weighted sum of forests, each of which sees the first so many features."""

    forests: tuple[Forest, ...]
    training_sets: tuple[ForestTrainingSet, ...]

    def predict(
        self, features: np.ndarray, groups: np.ndarray | None = None
    ) -> np.ndarray:
        total = np.zeros(len(features))
        for forest, learnt in zip(self.forests, self.training_sets, strict=True):
            if learnt.shrinkage:
                seen = features[:, : learnt.features.shape[1]]
                total += learnt.shrinkage * forest.predict(seen, groups)
        return total

    def __call__(self, kept: np.ndarray) -> np.ndarray:
        changes = (learnt(kept) for learnt in self.training_sets if learnt.shrinkage)
        return sum(changes, np.zeros(len(kept)))

    @property
    def importances(self) -> np.ndarray:
        """Each forest's, by the spread of its part. With no part, they count alike."""
        spreads = [learnt.out_of_bag.std() + 1e-12 for learnt in self.training_sets]
        total = np.zeros(max(len(forest.importances) for forest in self.forests))
        for forest, spread in zip(self.forests, spreads, strict=True):
            total[: len(forest.importances)] += spread * forest.importances
        return total / sum(spreads)


class StagedModel(ForestPredictor, CARModel):
    """A fitted sequence of forests, each with the CAR fit that followed it."""

    _stages: list[tuple[Forest | Blend, AnyPosterior]]
    _training_sets: list[Refit | None]
    _blends: bool  # whether linear is "auto"
    _in_forest: Any  # the features that the forests see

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
            stages = self._staged_table(self._read(X, geometry, exposure, unit, time))
        return (stage for stage in stages)

    def _staged_table(self, sample: Sample) -> np.ndarray:
        table = np.empty((len(self._stages), len(sample)))
        for rows, sites in self._batches(sample):
            table[:, rows] = self._staged(sites)
        return table

    def _staged(self, sites: Sites) -> np.ndarray:
        """A row of predictions for each stage."""
        forecasts = (self._forecast(sites, None, r) for r in range(len(self._stages)))
        return np.array([self._restored(forecast)[:, 0] for forecast in forecasts])

    def _stage(self, number: int) -> Stage:
        number %= len(self._stages)
        refit: Any = self._training_sets[number]
        if self._panel:
            refit = partial(_by_unit, refit, self._panel.codes)
        return Stage(number, self._stages[number][1], refit)

    def _offset(self, sites: Sites, number: int = -1) -> np.ndarray:
        return self._stages[number][0].predict(self._inputs(sites), sites.units)

    def _inputs(self, sites: Sites) -> np.ndarray:
        """The forests' features. A blend has the coordinates too, if there are any."""
        features = sites.features[:, self._in_forest]
        points = self._placement.points
        if not self._blends or points is None:
            return features
        xy = sites.points.xy if sites.points else points.xy[sites.units]
        return np.c_[features, xy]


def _by_unit(refit: Refit, units: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return np.bincount(units, refit(kept[units])) / np.bincount(units)


@dataclass(eq=False, repr=False)
class CARForest(StagedModel):
    r"""A random forest for the features, fused with a CAR model for what is spatial.

    .. math:: y = \beta_0 + m(x) + \phi + \varepsilon

    Starting from φ = 0, each iteration fits a forest m to y − φ, then fits a
    :class:`LerouxCAR` model with the forest's out-of-bag predictions as an offset, and
    sets φ to its posterior mean. CAR stands for conditional autoregressive. For counts
    the forest fits the weighted working response in place of y.

    Parameters
    ----------
    n_neighbors : int
        Each unit is linked to this many nearest units, and they to it. A new unit takes
        its spatial effect from this many.
    n_iterations : int
        How often the two models are fitted in turn; at most twice if linear is "auto".
    decay : float or "auto", optional
        Link each unit to twice ``n_neighbors``, with weights that fall as this power of
        the distance. 0 keeps equal links. "auto" takes 0 or 2, whichever the data make
        likelier. By default it is "auto" under ``linear="auto"``, and otherwise 0.
    family : {"gaussian", "poisson", "binomial"}
        "gaussian" is for continuous values. "poisson" is for counts: the log of a
        count's mean is its log exposure plus the model's terms, and there is no noise
        term ε. "binomial" is for successes among ``exposure`` trials: the terms are the
        log odds.
    n_estimators : int
        Trees in each forest.
    max_features : int, float, "sqrt", "log2" or None
        The number or share of features tried at each split. Each level of a category
        is a feature.
    min_samples_leaf : int or float
        The fewest units in a leaf, as a number or a share.
    linear : "auto", "all" or list of columns, optional
        Columns that also enter the CAR stage as linear terms. The fit then starts from
        that CAR model, and the forests learn what it misses. Give positions if ``X`` is
        an array. "auto", which is recommended, blends all the linear terms with two
        forests that share the trees, by weights from their out-of-bag predictions.
    linear_only : bool
        Keep the ``linear`` columns out of the forests, so that their coefficients carry
        their whole effect.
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
        What the model makes of each fitted unit, and y less that, in the units of y.
        A forest's part is out of bag. A gap has its prediction, and no residual.
    feature_importances_ : (p,) array
        Each column's share of the forest's reduction in squared error.
    rho_, sigma2_, tau2_, intercept_ : float
        Posterior means of the spatial dependence ρ, the noise variance σ² (0 for
        counts), the scale τ² of the spatial effect, and the intercept.
    coef_ : array
        The coefficient of each of ``coef_names_``.
    coef_names_ : list
        The linear terms: numeric columns, and each level but the first of each
        category.
    spatial_effect_ : (n,) array
        The posterior mean of φ.
    period_effect_ : Series
        Only for a long table: the posterior mean of each period's level over the
        first's.
    decay_ : float
        The decay in use.
    forest_weights_ : (2,) array
        Only for ``linear="auto"``: the weight of the forest for the whole signal, and
        of the one for what the linear terms miss. Two zeros leave a linear model.
    coordinate_importance_ : float
        The share of the coordinates, which makes up the rest of the importances.

    Notes
    -----
    The attributes are those of the last iteration. With ``linear``, its forest sees
    only what the linear terms miss.

    References
    ----------
    MacBride, C., Davies, V. and Lee, D. (2023). Conditional autoregressive models fused
    with random forests to improve small-area spatial prediction.
    https://arxiv.org/abs/2312.12106

    Leroux, B. G., Lei, X. and Breslow, N. (2000). Estimation of disease rates in small
    areas: a new mixed model for spatial dependence. In Statistical Models in
    Epidemiology, the Environment, and Clinical Trials, 179-191. Springer.
    https://doi.org/10.1007/978-1-4612-1284-3_4

    Examples
    --------
    >>> from esda_mv import CARForest
    >>> from esda_mv.datasets import simulate_car
    >>> cells = simulate_car(side=12, missing=0.1, seed=0)
    >>> model = CARForest(n_iterations=2, n_estimators=50, random_state=0)
    >>> model = model.fit(cells[["x0", "x1", "x2", "x3", "geometry"]], cells["y"])
    >>> model.filled_.columns.tolist()
    ['prediction', 'lower', 'upper']
    """

    n_neighbors: int = 7
    n_iterations: int = 5
    _: KW_ONLY
    decay: float | str | None = None
    family: str = "gaussian"
    n_estimators: int = 500
    max_features: int | float | str | None = 1 / 3
    min_samples_leaf: float = 3
    linear: Any = None
    linear_only: bool = False
    log_target: bool = False
    grower: str = "numba"
    random_state: Seed = None
    n_jobs: int | None = None
    progress: bool | str = "auto"

    def _prepare(self, sample: Sample) -> None:
        check_integer(self.n_iterations, "n_iterations")
        self._options = ForestOptions.of(self)
        columns = list(sample.frame.columns)
        named = isinstance(self.linear, str) and self.linear not in columns
        self._blends = named and self.linear == "auto"
        self._linear = _positions("all" if self._blends else self.linear, columns)
        if check_flag(self.linear_only, "linear_only") and not self._linear:
            raise ValueError(
                "linear_only=True needs the columns: name them in linear=."
            )
        super()._prepare(sample)

    def _learn(self, sample: Sample, sites: Sites, z: np.ndarray) -> None:
        self._choose_links(sample, sites)
        encoder = self._encoder
        fitter = self._fitter(sample, sites, True, self._blends)
        linear = np.isin(encoder.sources, self._linear)
        self._in_forest = self._forest_features(linear)
        self._stages = []
        self._training_sets = []
        if self._blends:
            design = self._affordable_design(sites, fitter.rows)
            self._blend(fitter, design(sites.features), sites)
        else:
            chosen = linear & ~encoder.baselines
            design = Design(sites.features[fitter.rows], encoder.names, chosen)
            self._alternate(fitter, design(sites.features), sites)
        forest, posterior = self._stages[-1]
        importances = np.zeros(len(linear))
        importances[self._in_forest] = forest.importances[: len(self._in_forest)]
        self.feature_importances_ = encoder.by_column(importances)
        self.coordinate_importance_ = forest.importances[len(self._in_forest) :].sum()
        self._publish(posterior, design)

    def _alternate(self, fitter: Fitter, X: np.ndarray, sites: Sites) -> None:
        """The paper's algorithm."""
        features = self._inputs(sites)
        target = fitter.first_target(X, X.shape[1] > 1)
        for _ in range(self.n_iterations):
            forest, learnt = self._grow(features, fitter.rows, target, sites)
            forest, factor = _shrunk(forest, target)
            offset = _offsets(forest, fitter.rows, features, sites)
            posterior = fitter.fit(X, offset)
            self._stages.append((forest, posterior))
            self._training_sets.append(learnt.scaled(factor))
            target = fitter.target(posterior, offset)

    def _blend(self, fitter: SiteFitter, X: np.ndarray, sites: Sites) -> None:
        """Blend Xβ with a forest for the whole signal and one for what Xβ misses.

        The second also sees the coordinates, so that effects can differ by place.
        """
        trees = max(self.n_estimators // 2, min(self.n_estimators, 50))
        self._options = replace(self._options, n_estimators=trees)
        rows = fitter.rows
        model, beta = fitter.at_mode(X)
        kinds = [(sites.features, beta[0]), (self._inputs(sites), X @ beta)]
        for _ in range(min(self.n_iterations, _BLENDS)):
            values, weights = model.beyond_neighbors(fitter.point)
            grown = []
            for kind, (features, line) in enumerate(kinds):
                target = (values - line)[rows], weights[rows] / weights[rows].mean()
                forest, learnt = self._grow(features, rows, target, sites, kind)
                grown.append((forest, learnt, _offsets(forest, rows, features, sites)))
            forests, sets, columns = zip(*grown, strict=True)
            self.forest_weights_ = found = _weights(model, fitter.point, columns)
            blend = Blend(forests, tuple(map(ForestTrainingSet.scaled, sets, found)))
            posterior = fitter.fit(X, found @ columns)
            model = posterior.without(found @ columns)
            self._stages.append((blend, posterior))
            self._training_sets.append(blend)
        self._stages += self._stages[-1:] * (self.n_iterations - _BLENDS)
        self._training_sets += [blend] * (self.n_iterations - _BLENDS)

    def _grow(
        self, X: np.ndarray, rows: np.ndarray, target: Target, sites: Sites, *kind: int
    ) -> tuple[Forest, ForestTrainingSet]:
        """A unit's rows are out of bag together, or the forest would learn its φ."""
        stage = len(self._stages)
        seen = X[rows]
        options = self._options
        seed = resolve_seed(stream(self._seed, "forest", stage, *kind))
        label = f"Forest {stage + 1} of {self.n_iterations}"
        units = sites.rows(rows).units
        forest = grow_forest(
            seen, target[0], options, seed, label=label, weights=target[1], groups=units
        )
        learnt = rows, seen, target, options, seed, forest.out_of_bag, 1.0
        return forest, ForestTrainingSet(*learnt)

    def _forest_features(self, linear: np.ndarray) -> np.ndarray:
        used = np.flatnonzero(~(linear & self.linear_only))
        if not len(used):
            raise ValueError(
                advice(
                    "CARForest needs a feature that varies and that linear_only leaves "
                    "to the forest. For linear terms or location alone, use LerouxCAR.",
                    "No feature varies. To fill from location, leave out --columns.",
                )
            )
        self._options.tried(len(used))
        return used


def _offsets(
    forest: Forest, rows: np.ndarray, X: np.ndarray, sites: Sites
) -> np.ndarray:
    """What a forest makes of each row, without having learnt from it."""
    offset = np.empty(len(rows))
    offset[rows] = forest.out_of_bag
    offset[~rows] = forest.predict(X[~rows], sites.rows(~rows).units)
    return offset


def _positions(linear: Any, columns: list[Any]) -> list[int]:
    if linear is None:
        return []
    if isinstance(linear, str) and linear == "all":
        return list(range(len(columns)))
    several = np.iterable(linear) and not isinstance(linear, str)
    names = list(linear) if several else [linear]
    absent = [n for n in names if isinstance(n, bool | np.bool_) or n not in columns]
    if absent:
        raise ValueError(
            f"linear must be 'auto', 'all' or columns of X ({listing(columns)}); "
            f"got {listing(absent)}."
        )
    return [j for j, name in enumerate(columns) if name in names]


def _weights(model: SiteModel, point: np.ndarray, columns: Any) -> np.ndarray:
    """The coefficients of out-of-bag predictions beside Xβ and φ, none below zero.

    A forest that has learnt only noise gets none. One that is right but too flat, as
    averages are, gets more than 1.
    """
    own = slice(model.rows.X.shape[1], model.rows.X.shape[1] + len(columns))
    model = replace(model, rows=replace(model.rows, X=np.c_[model.rows.X, *columns]))
    field = model.given(model.layout(), point)
    whiten = np.linalg.inv(np.linalg.cholesky(field.root[own] @ field.root[own].T))
    return nnls(whiten, whiten @ field.mean[0][own, 0])[0]


def _shrunk(forest: Forest, target: Target) -> tuple[Forest, float]:
    """Undo the overfitting that a working response invites, and give the factor."""
    if target[1] is None:
        return forest, 1.0
    covariance = np.cov(forest.out_of_bag, target[0], aweights=target[1])
    factor = float(np.clip(covariance[0, 1] / max(covariance[0, 0], 1e-300), 0, 1))
    return forest.scaled(factor), factor
