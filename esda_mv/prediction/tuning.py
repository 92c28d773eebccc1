"""Choose CAR-Forest's tuning parameters by cross-validation."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.stats import rankdata
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, ParameterGrid
from sklearn.utils.validation import check_is_fitted

from .._parallel import run
from ..forest.settings import ForestOptions
from ..inputs import messages
from ..inputs.arguments import Seed, check_integer, resolve_seed
from ..inputs.messages import capture_warnings, listing, replay_warnings
from ..inputs.per_unit import PerUnit
from ..inputs.samples import read_training
from ..inputs.training import Sample
from .car_forest import CARForest
from .folds import Fold, read_folds
from .staged import StagedModel

DEFAULT_GRID = {
    "n_neighbors": [5, 9],
    "max_features": [1 / 3, 2 / 3],
    "min_samples_leaf": [1, 5],
    "n_iterations": [1, 2, 3, 4, 5],
}
# The parameters that a search has too, and passes on.
_FIXED = CARForest().get_params().keys() - DEFAULT_GRID.keys()
_TUNABLE = [*DEFAULT_GRID, "n_estimators", "linear", "decay", "smoothness"]

ParamGrid = Mapping[str, Any] | Sequence[Mapping[str, Any]]


class _OfBestEstimator:
    """An attribute of a search that is read from its ``best_estimator_``.

    A value that is set on the search itself comes first.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.__doc__ = None  # the search's own docstring describes the attribute

    def __get__(self, search: "CARForestCV | None", owner: type) -> Any:
        if search is None:
            return self
        if self.name in vars(search):
            return vars(search)[self.name]
        return getattr(search._final_fit(), self.name)

    def __set__(self, search: "CARForestCV", value: Any) -> None:
        vars(search)[self.name] = value

    def __delete__(self, search: "CARForestCV") -> None:
        del vars(search)[self.name]


def _of_best_estimator() -> Any:
    """Declare such an attribute. Type checkers go by the annotation beside it."""
    return _OfBestEstimator()


class CARForestCV(StagedModel):
    """A :class:`CARForest` whose parameters minimise the cross-validated RMSE.

    One run on a fold scores every number of iterations, so only the other parameters
    multiply the work. The best combination is then fitted to all the data.

    Parameters
    ----------
    param_grid : dict or list of dicts, optional
        Values to try for ``n_neighbors``, ``max_features``, ``min_samples_leaf`` and
        ``n_iterations``, and also ``n_estimators``, ``linear``, ``decay`` or
        ``smoothness``. One left out keeps :class:`CARForest`'s default. By default: 5
        or 9 neighbours, a third or two thirds of the features, leaves of 1 or 5, and 1
        to 5 iterations.
    cv : int, "spatial", "time", splitter or iterable of (train, test) positions
        An integer deals the units with a known y at random into that many folds, or
        whole groups if :meth:`fit` is given ``groups``. "spatial" holds out compact
        blocks, 25 in 5 folds: use it to tune for places far from the data. "time"
        predicts each of the last five periods of a long table from the earlier ones:
        use it to tune for forecasts.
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
    linear : "auto", "all" or list of columns, optional
        Columns that also enter the CAR stage as linear terms. The fit then starts from
        that CAR model, and the forests learn what it misses. Give positions if ``X`` is
        an array. "auto", which is recommended, blends all the linear terms with two
        forests that share the trees, by weights from their out-of-bag predictions.
    linear_only : bool
        Keep the ``linear`` columns out of the forests, so that predictions are linear
        in them. Their slopes are still not effects: they take a part of the effects of
        any correlated features.
    log_target : bool
        Model log y. Predictions and intervals are still in the units of y.
    grower : {"numba", "scikit-learn"}
        Whose trees to grow. scikit-learn's are slower, and for a seed give the forests
        of version 0.1.0.
    random_state : int or numpy.random.Generator, optional
        Fixes the result, whatever ``n_jobs`` is.
    n_jobs : int, optional
        Threads, over which the folds are spread; -1 uses all cores.
    progress : bool or "auto"
        Show a progress bar; "auto" does so for long work in a terminal or notebook.
    smoothness : {1, 1.5, 2, "auto"}
        How smooth the spatial effect is. 1 is the Leroux prior, and 2 squares its
        precision. 1.5 lets the correlation fall exponentially with distance, and needs
        no graph. "auto" takes the one that the data make likeliest; with ``w``, that is
        1 or 2.

    Attributes
    ----------
    filled_ : DataFrame
        ``prediction``, ``lower`` and ``upper`` (95%) for the units whose y was NaN.
    fitted_values_, residuals_ : Series
        Each unit's smoothed value, and y less that, in the units of y. The spatial
        effect has seen that y, so residuals can be far smaller than errors of
        prediction: for those, use :func:`compare_predictors`. A gap has its prediction,
        and no residual.
    loo_residuals_ : Series
        y less its prediction from the other rows. See :meth:`diagnostics`.
    feature_importances_ : (p,) array
        Each column's share of the forest's reduction in squared error.
    rho_, sigma2_, tau2_, intercept_ : float
        Posterior means of the spatial dependence ρ, the noise variance σ² (0 for
        counts), the scale τ² of the spatial effect, and the intercept.
    coef_ : array
        The slope of each of ``coef_names_``. These are not effects, since the forest
        shares the work. Reading them gives a warning.
    coef_names_ : list
        The linear terms: numeric columns, and each level but the first of each
        category.
    spatial_effect_ : (n,) array
        The posterior mean of φ.
    period_effect_ : Series
        Only for a long table: the posterior mean of each period's level over the
        first's.
    best_params_ : dict
        The chosen combination.
    best_score_ : float
        Minus its RMSE in the units of y, averaged over the folds.
    best_index_ : int
        Its place in ``cv_results_``.
    best_estimator_ : CARForest
        The final fit. Its attributes, among them those above, are on this object too.
    cv_results_ : dict
        Scores for each combination, under ``GridSearchCV``'s keys and with its sign.
        Pass it to ``pandas.DataFrame``.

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
    >>> from esda_mv import CARForestCV
    >>> from esda_mv.datasets import simulate_car
    >>> cells = simulate_car(side=8, seed=0)
    >>> search = CARForestCV({"n_iterations": [1, 2]}, cv=2, n_estimators=30,
    ...                      random_state=0)
    >>> search = search.fit(cells[["x0", "x1", "geometry"]], cells["y"])
    >>> search.cv_results_["params"]
    [{'n_iterations': 1}, {'n_iterations': 2}]
    """

    best_estimator_: CARForest
    best_params_: dict[str, Any]
    best_score_: float
    best_index_: int
    cv_results_: dict[str, Any]

    filled_: pd.DataFrame = _of_best_estimator()
    n_features_in_: int = _of_best_estimator()
    feature_names_in_: np.ndarray = _of_best_estimator()
    feature_importances_: np.ndarray = _of_best_estimator()
    coordinate_importance_: float = _of_best_estimator()
    forest_weights_: np.ndarray = _of_best_estimator()
    intercept_: float = _of_best_estimator()
    coef_: np.ndarray = _of_best_estimator()
    coef_names_: list[Any] = _of_best_estimator()
    rho_: float = _of_best_estimator()
    sigma2_: float = _of_best_estimator()
    tau2_: float = _of_best_estimator()
    decay_: float = _of_best_estimator()
    smoothness_: float = _of_best_estimator()
    spatial_effect_: np.ndarray = _of_best_estimator()
    period_effect_: pd.Series = _of_best_estimator()
    n_neighbors: int = _of_best_estimator()
    n_iterations: int = _of_best_estimator()
    max_features: int | float | str | None = _of_best_estimator()
    min_samples_leaf: float = _of_best_estimator()

    def __init__(
        self,
        param_grid: ParamGrid | None = None,
        *,
        cv: Any = 10,
        decay: float | str | None = None,
        family: str = "gaussian",
        n_estimators: int = 500,
        linear: Any = None,
        linear_only: bool = False,
        log_target: bool = False,
        grower: str = "numba",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        smoothness: float | str = 1,
    ) -> None:
        self.param_grid = param_grid
        self.cv = cv
        self.decay = decay
        self.family = family
        self.n_estimators = n_estimators
        self.linear = linear
        self.linear_only = linear_only
        self.log_target = log_target
        self.grower = grower
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        self.smoothness = smoothness

    def fit(
        self,
        X: Any,
        y: Any,
        geometry: Any = None,
        *,
        w: Any = None,
        exposure: Any = None,
        bounds: Any = None,
        groups: Any = None,
        unit: Any = None,
        time: Any = None,
        ids: Hashable | None = None,
    ) -> Self:
        """Choose the parameters, fit them, and predict the gaps into ``filled_``.

        Parameters
        ----------
        X : DataFrame, GeoDataFrame or (n, p) array
            Numbers and categories. Missing values are imputed, with a warning.
        y : Series or (n,) array
            The target, with NaN for units to fill.
        geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
            Where the units are. By default, the geometry of ``X``.
        w : Graph, W, or square matrix, optional
            Neighbours to use in place of the ``n_neighbors`` nearest, such as
            contiguity. They are made symmetric. Geometry is then needed only to predict
            new units.
        exposure : Series, array, number or column of X, optional
            For ``family="poisson"``: each unit's population or expected count. For
            "binomial": its number of trials. A column that is named here is not a
            feature, and is read again from the X of new units.
        bounds : (low, high), optional
            The range, ends included, that the gaps are known to lie in. Each end is a
            number, None, or one value for each unit. The CAR models put the ranges in
            their likelihood. The other models only cut ``filled_`` to them.
        groups : Series, (n,) array or column of X, optional
            Labels, such as districts, for a ``cv`` that holds out whole groups.
        unit : Series, array or column of X, optional
            For a long table, with a row for each unit and period. ``w`` is then between
            units, and ``geometry`` may have them as ids. A column named here is not a
            feature.
        time : Series, array or column of X, optional
            With ``unit``: numbers or dates, which may be uneven.
        ids : column name, optional
            The column of ``X`` that holds the units' ids, if they are not the index.
            The other inputs, new units and the shapes of a map are then matched by it.
            It is no feature.
        """
        with messages.deduplicate_warnings():
            given = PerUnit(
                X=X,
                y=y,
                geometry=geometry,
                w=w,
                exposure=exposure,
                bounds=bounds,
                unit=unit,
                time=time,
                ids=ids,
                groups=groups,
            )
            return self._fit(read_training(given))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "best_estimator_")

    def _final_fit(self) -> Any:
        check_is_fitted(self)
        return self.best_estimator_

    def _prepare(self, sample: Sample) -> None:
        self._seed = resolve_seed(self.random_state, "random_state")
        for params in _candidates(self.param_grid, sample):
            self._model_with(params)._prepare(sample)

    def _model_with(self, params: dict[str, Any]) -> CARForest:
        """A model with one candidate's parameters, and otherwise the search's own."""
        fixed = {name: getattr(self, name) for name in _FIXED}
        fixed["random_state"] = self._seed
        return CARForest(**fixed | params)

    def _fit(self, sample: Sample) -> Self:
        self._forget()
        self._check_target(sample)
        self._prepare(sample)
        candidates = _candidates(self.param_grid, sample)
        models = [self._model_with(params) for params in candidates]
        scores = -_errors(models, _folds(self.cv, sample, self._seed), sample)
        index = int(scores.mean(axis=1).argmax())
        best = models[index]._fit(sample)
        self.cv_results_ = _results(candidates, scores)
        self.best_index_ = index
        self.best_params_ = candidates[index]
        self.best_score_ = float(scores[index].mean())
        self.best_estimator_ = best
        return self


def _candidates(grid: ParamGrid | None, sample: Sample) -> list[dict[str, Any]]:
    """Each combination to try. The default grid leaves out neighbours under ``w``."""
    if grid is None:
        unused = None if sample.w is None else "n_neighbors"
        grid = {name: tried for name, tried in DEFAULT_GRID.items() if name != unused}
    candidates = list(ParameterGrid(grid))
    names = dict.fromkeys(name for params in candidates for name in params)
    if unknown := [name for name in names if name not in _TUNABLE]:
        raise ValueError(
            f"param_grid can hold {listing(_TUNABLE, len(_TUNABLE))}; "
            f"got {listing(unknown)}."
        )
    if not candidates:
        raise ValueError("param_grid is empty.")
    return candidates


def _folds(cv: Any, sample: Sample, seed: int) -> list[Fold]:
    """The folds of ``cv``. If there are groups, a number of folds keeps them whole."""
    if isinstance(cv, Integral) and sample.groups is not None:
        most = len(set(sample.groups[sample.observed]))
        if check_integer(cv, "cv", 2) > most:
            raise ValueError(f"cv={cv} needs as many groups, but there are {most}.")
        cv = GroupKFold(int(cv))
    return read_folds(cv, sample, seed)


class _Task(NamedTuple):
    """One fit on one fold, which scores all models that differ only in iterations."""

    model: CARForest  # the one of them with the most iterations
    members: list[int]  # their places among the models
    fold: Fold
    fold_number: int


def _errors(models: list[CARForest], folds: list[Fold], sample: Sample) -> np.ndarray:
    """The RMSE of each model on each fold."""
    alike: dict[str, list[int]] = {}
    for k, model in enumerate(models):
        key = repr({**model.get_params(), "n_iterations": None})
        alike.setdefault(key, []).append(k)
    tasks = []
    for members in alike.values():
        longest = max((models[k] for k in members), key=lambda one: one.n_iterations)
        for number, fold in enumerate(folds):
            tasks.append(
                _Task(model=longest, members=members, fold=fold, fold_number=number)
            )
    running = ForestOptions.of(models[0]).running("Folds")
    validate = partial(capture_warnings, _errors_by_iteration)
    outcomes = replay_warnings(run(validate, tasks, sample, **running))
    errors = np.empty((len(models), len(folds)))
    for task, by_iteration in zip(tasks, outcomes, strict=True):
        for k in task.members:
            errors[k, task.fold_number] = by_iteration[models[k].n_iterations - 1]
    return errors


def _errors_by_iteration(task: _Task, sample: Sample) -> list[float]:
    """The RMSE on one fold after each iteration."""
    train, test = task.fold
    model = clone(task.model).set_params(n_jobs=1, progress=False)
    sample = _without_later_bounds(sample, task.fold)
    if sample.w is None:
        # Gaps with bounds stay in: without them the known counts are a biased sample.
        model._fit(sample.rows(np.union1d(train, np.flatnonzero(sample.bounded))))
        stages = model._staged_table(sample.rows(test))
    else:
        # Taking units out would cut the user's graph, so their y is hidden.
        hidden = task.fold.hide(sample)
        model._fit(hidden)
        is_tested = np.isin(np.flatnonzero(~hidden.observed), test)
        stages = model._staged_predictions(model._gaps)[:, is_tested]
    return np.sqrt(np.mean((stages - sample.y[test]) ** 2, axis=1)).tolist()


def _without_later_bounds(sample: Sample, fold: Fold) -> Sample:
    """If a fold tests a forecast, the bounds of later gaps are not yet known."""
    if sample.panel is None or sample.bounds is None:
        return sample
    period = sample.panel.period_codes
    last_fitted = period[fold.train].max()
    if period[fold.test].min() <= last_fitted:
        return sample
    is_later = period[:, None] > last_fitted
    return replace(sample, bounds=np.where(is_later, [-np.inf, np.inf], sample.bounds))


def _results(candidates: list[dict[str, Any]], scores: np.ndarray) -> dict[str, Any]:
    """The scores under the keys of ``GridSearchCV.cv_results_``."""
    names = dict.fromkeys(name for params in candidates for name in params)
    return {
        "params": candidates,
        **{f"param_{n}": [params.get(n) for params in candidates] for n in names},
        **{f"split{f}_test_score": column for f, column in enumerate(scores.T)},
        "mean_test_score": scores.mean(axis=1),
        "std_test_score": scores.std(axis=1),
        "rank_test_score": rankdata(-scores.mean(axis=1), method="min").astype(int),
    }
