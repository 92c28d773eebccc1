"""Split units into folds, and compare predictors on those that are held out."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.model_selection import check_cv
from threadpoolctl import threadpool_limits

from .. import plotting
from .._parallel import run
from ..inputs import arguments, messages
from ..inputs.arguments import Seed, check_flag, check_integer, check_real, stream
from ..inputs.containers import unwrap
from ..inputs.messages import advice, replay_warnings
from ..inputs.nearest import content_order
from ..inputs.per_unit import read_car_input, with_groups
from ..inputs.training import FEWEST_OBSERVED, Sample, need_geometry
from .base import COLUMNS, Predictor
from .car_forest import CARForest
from .car_model import CARModel, LerouxCAR
from .competitors import GeographicalForest, IntervalForest, IntervalLinearModel

BLOCKS_PER_FOLD = 5

Fold = tuple[np.ndarray, np.ndarray]  # positions to fit and to predict
OVERALL = "all"
_ERRORS = ("rmse", "median_ae")
_EXPOSURE, _UNIT, _TIME = "(exposure)", "(unit)", "(time)"  # names that no feature has


def read_folds(
    cv: Any, sample: Sample, seed: int, spatial_folds: int = 5
) -> list[Fold]:
    """The folds that ``cv`` stands for. Those with nothing to score are left out."""
    known = np.flatnonzero(sample.observed)
    if isinstance(cv, str):
        folds = _dealt(known, _spatial(cv, sample, spatial_folds, seed))
    elif isinstance(cv, Integral):
        count = check_integer(cv, "cv", 2, len(known))
        folds = _dealt(known, stream(seed, "folds").permutation(len(known)) % count)
    else:
        everyone = np.arange(len(sample))
        folds = []
        for parts in _split(cv, sample):
            train, test = (np.intersect1d(everyone[part], known) for part in parts)
            folds.append((train, test))
    folds = [(train, test) for train, test in folds if len(test)]
    if not folds:
        raise ValueError("Some fold of cv must hold out a unit with a known value.")
    if min(len(train) for train, _ in folds) < FEWEST_OBSERVED:
        raise ValueError(
            f"A fold leaves fewer than {FEWEST_OBSERVED} units to fit on."
            + advice(" Use more folds in cv, or smaller groups.", "")
        )
    return folds


def random_splits(
    sample: Sample, n_splits: int, test_size: float, seed: int
) -> list[Fold]:
    """Hold out a share of the units at random, again and again."""
    known = np.flatnonzero(sample.observed)
    size = round(len(known) * check_real(test_size, "test_size", 0, 1, "()"))
    if not 1 <= size <= len(known) - FEWEST_OBSERVED:
        raise ValueError(
            f"test_size={test_size} splits the {len(known)} known values into "
            f"{len(known) - size} to fit and {size} to test, which is too few."
        )
    count = check_integer(n_splits, "n_splits")
    orders = (stream(seed, "split", k).permutation(known) for k in range(count))
    return [(np.sort(order[size:]), np.sort(order[:size])) for order in orders]


def _dealt(known: np.ndarray, fold: np.ndarray) -> list[Fold]:
    return [(known[fold != k], known[fold == k]) for k in np.unique(fold)]


def _split(cv: Any, sample: Sample) -> list[Fold]:
    groups = None if sample.groups is None else pd.factorize(sample.groups)[0]
    with warnings.catch_warnings():
        # The groups may be there only to break down the scores.
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        return list(check_cv(cv).split(sample.frame, sample.y, groups))


def _spatial(cv: str, sample: Sample, count: int, seed: int) -> np.ndarray:
    """The fold of each known unit: k-means blocks, each put in the smallest fold."""
    if cv != "spatial":
        raise ValueError(
            f"cv must be 'spatial', a number of folds or a splitter; got {cv!r}."
        )
    places = need_geometry("cv='spatial'", sample).embedded()[sample.observed]
    distinct = len(np.unique(places, axis=0))
    if distinct < check_integer(count, "n_splits", 2):
        raise ValueError(
            f"Spatial folds need {count} distinct places, but there are {distinct}."
        )
    means = KMeans(min(BLOCKS_PER_FOLD * count, distinct), random_state=seed % 2**32)
    with threadpool_limits(1):  # its sums depend on the number of threads
        block = means.fit(places[content_order(places)]).predict(places)
    sizes = np.bincount(block)
    totals = np.zeros(count)
    fold = np.empty(len(sizes), dtype=int)
    for b in np.argsort(-sizes, kind="stable"):
        fold[b] = totals.argmin()
        totals[fold[b]] += sizes[b]
    return fold[block]


def compare_predictors(
    X: Any,
    y: Any,
    geometry: Any = None,
    *,
    models: Any = None,
    cv: Any = None,
    n_splits: int = 5,
    test_size: float = 0.2,
    groups: Any = None,
    by_split: bool = False,
    relative: bool = False,
    exposure: Any = None,
    unit: Any = None,
    time: Any = None,
    log_target: bool = False,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> pd.DataFrame:
    """Score models on units that they were not fitted on.

    Every model meets the same splits, and each figure is the mean of its values over
    them. By default they are random, as in the CAR-Forest paper, which shows how well
    scattered gaps are filled. For whole districts with no data, use ``cv="spatial"``.

    Parameters
    ----------
    X : DataFrame, GeoDataFrame or (n, p) array
        Numbers and categories. Missing values are imputed, with a warning.
    y : Series or (n,) array
        The target. Units where it is NaN take no part.
    geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
        Where the units are. By default, the geometry of ``X``.
    models : dict of names to estimators, or list of estimators, optional
        By default the paper's five, with their default settings. A ``GridSearchCV``
        over one of them is tuned within each split. Any other scikit-learn regressor
        gets the columns of ``X`` alone, and is scored on its point predictions. The
        estimators are copied, not changed. A long table's default is the CAR models.
    cv : "spatial", int, splitter or iterable of (train, test) positions, optional
        How to split, in place of at random. "spatial" cuts the map into compact blocks,
        five for each of ``n_splits`` folds. An integer is a number of random folds.
        Any scikit-learn splitter is given all the rows of ``X``, and ``groups``.
    n_splits : int
        The number of random splits, or of spatial folds.
    test_size : float
        The share of units held out in each random split.
    groups : Series, (n,) array or column of X, optional
        Labels, such as districts, by which to break down the scores. They affect the
        splits only through a ``cv`` such as ``GroupKFold``.
    by_split : bool
        Give the figures of each split, in place of their mean.
    relative : bool
        Add the ``median`` of y in each group, and the two errors as shares of it:
        ``relative_rmse`` and ``relative_median_ae``.
    exposure : Series, (n,) array or column of X, optional
        The population or expected count, for the models with ``family="poisson"``.
        The default models are then LerouxCAR and CARForest of that family.
    unit : Series, array or column of X, optional
        For a long table, with a row for each unit and period. ``w`` is then between
        units, and ``geometry`` may have them as ids. A column named here is not a
        feature.
    time : Series, array or column of X, optional
        With ``unit``: numbers or dates, which may be uneven.
    log_target : bool
        If True, every model works on log y. Scores are in the units of y.
    random_state : int or numpy.random.Generator, optional
        Fixes the splits, and the models that have no ``random_state`` of their own.
    n_jobs : int, optional
        Threads, over which models and splits are spread; -1 uses all cores.
    progress : bool or "auto"
        Show a progress bar; "auto" does so for long work in a terminal or notebook.

    Returns
    -------
    DataFrame
        A row per model: ``rmse``, ``median_ae`` (the median absolute error), and the
        ``coverage`` and mean ``interval_width`` of the 95% intervals. With ``groups``
        the index is (model, group), the group ``"all"`` holds the overall figures, and
        ``n`` counts the held-out predictions behind each row. ``by_split`` adds a last
        level, ``split``, to the index.

    See Also
    --------
    plot_group_errors : Draw the errors of each group.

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
    >>> from esda_mv.datasets import load_baltimore
    >>> houses = load_baltimore()
    >>> price = houses.pop("PRICE")
    >>> from esda_mv import IntervalLinearModel, LerouxCAR, compare_predictors
    >>> models = {"linear": IntervalLinearModel(), "CAR": LerouxCAR()}
    >>> table = compare_predictors(houses, price, models=models, random_state=0)
    >>> table.columns.tolist()
    ['rmse', 'median_ae', 'coverage', 'interval_width']
    """
    running: dict[str, Any] = {"n_jobs": arguments.check_jobs(n_jobs)}
    running["progress"] = arguments.check_progress(progress)
    seed = arguments.resolve_seed(random_state, "random_state")
    by_split = check_flag(by_split, "by_split")
    relative = check_flag(relative, "relative")
    with messages.deduplicate_warnings():
        given = exposure, None, unit, time, unwrap(groups)[0]
        sample = with_groups(read_car_input(X, y, geometry, None, given), groups)
        if sample.groups is not None and OVERALL in set(sample.groups[sample.observed]):
            raise ValueError(
                f"The group {OVERALL!r} names the overall scores: rename it."
            )
        if cv is None:
            splits = random_splits(sample, n_splits, test_size, seed)
        else:
            splits = read_folds(cv, sample, seed, n_splits)
        named = _read_models(models, check_flag(log_target, "log_target"), seed, sample)
        jobs = [(name, k) for k in range(len(splits)) for name in named]
        tasks = [(named[name], splits[k]) for name, k in jobs]
        hold_out = partial(messages.capture_warnings, _hold_out)
        outcomes = run(hold_out, tasks, sample, **running, label="Models and splits")
        tables: dict[Any, list[pd.DataFrame]] = {name: [] for name in named}
        for table, (name, k) in zip(replay_warnings(outcomes), jobs, strict=True):
            tables[name].append(table.assign(split=k))
    predictions = {name: pd.concat(tables[name]) for name in named}
    return score_table(predictions, sample, by_split, relative)


def _read_models(models: Any, log: bool, seed: int, sample: Sample) -> dict[Any, Any]:
    if models is None and sample.exposure is not None:
        models = [LerouxCAR(family="poisson"), CARForest(family="poisson")]
    if models is None and sample.panel:
        models = [LerouxCAR(), CARForest()]
    if models is None:
        models = [IntervalLinearModel(), LerouxCAR(), IntervalForest()]
        models += [GeographicalForest(), CARForest()]
    if not isinstance(models, Mapping):
        listed = [models] if hasattr(models, "fit") else list(models)
        models = {type(model).__name__: model for model in listed}
        if len(models) < len(listed):
            raise ValueError("Two models share a class: name them in a dict.")
    if not models:
        raise ValueError("models is empty.")
    return {name: _configured(one, log, seed, sample) for name, one in models.items()}


def _configured(original: Any, log: bool, seed: int, sample: Sample) -> Any:
    """A checked copy of a model, with the comparison's settings."""
    model = clone(original)
    for name, value in model.get_params().items():
        if name.endswith("random_state") and value is None:
            model.set_params(**{name: seed % 2**32})
    predictor = _inner(model)
    if isinstance(predictor, Predictor):
        predictor.log_target = log or check_flag(predictor.log_target, "log_target")
        predictor._check_target(_for(predictor, sample))
        clone(predictor)._prepare(sample.rows(sample.observed))
        if hasattr(predictor, "n_jobs"):
            predictor.set_params(n_jobs=predictor.n_jobs or 1, progress=False)
    elif log:
        raise ValueError(
            f"log_target=True cannot be applied to {type(model).__name__}. Wrap it in "
            "a TransformedTargetRegressor, and set log_target on the other models."
        )
    return model


def _inner(model: Any) -> Any:
    """Our predictor within a GridSearchCV or the like, or else the model itself."""
    inner = getattr(model, "estimator", None)
    return inner if hasattr(model, "refit") and isinstance(inner, Predictor) else model


def _for(model: Any, sample: Sample) -> Sample:
    """The sample as a model takes it: not all have a use for exposure or periods."""
    predictor = _inner(model)
    counts = isinstance(predictor, Predictor) and predictor._chosen_family().counts
    exposure = sample.exposure if counts else None
    panel = sample.panel if isinstance(predictor, CARModel) else None
    return replace(sample, exposure=exposure, groups=None, panel=panel)


def _hold_out(task: tuple[Any, Fold], sample: Sample) -> pd.DataFrame:
    """Fit one model and predict the held-out units; the index is their positions."""
    template, (train, test) = task
    model = clone(template)
    sample = _for(template, sample)
    fitted = sample.rows(train)
    new = sample.rows(test)
    if isinstance(model, Predictor):
        values = model._fit(fitted)._table(new, 0.95)
    elif _inner(model) is not model:
        given = {} if sample.exposure is None else {"exposure": _EXPOSURE}
        given |= {"unit": _UNIT, "time": _TIME} if sample.panel else {}
        best = model.fit(_with_geometry(fitted), fitted.y, **given).best_estimator_
        values = best._table(new, 0.95)
    else:
        values = np.full((len(new), 3), np.nan)
        values[:, 0] = model.fit(fitted.frame, fitted.y).predict(new.frame).ravel()
    return pd.DataFrame(values, test, COLUMNS).assign(observed=new.y)


def _with_geometry(sample: Sample) -> pd.DataFrame:
    """One table that holds all that must follow a search's own splits."""
    frame = sample.frame.copy()
    if sample.exposure is not None:
        frame[_EXPOSURE] = sample.exposure
    if sample.panel:
        frame[_UNIT] = sample.panel.unit
        frame[_TIME] = sample.panel.time
    if sample.points is None:
        return frame
    points = geopandas.points_from_xy(*sample.points.xy.T, crs=sample.points.crs)
    return geopandas.GeoDataFrame(frame, geometry=points)


def score_table(
    predictions: dict[Any, pd.DataFrame], sample: Sample, by_split: bool, relative: bool
) -> pd.DataFrame:
    """Score each model's predictions, indexed by their place in the sample."""
    grouped = sample.groups is not None
    rows = {}
    for name, table in predictions.items():
        for group, members, part in _groups(table, sample):
            median = np.nanmedian(sample.y[members])
            for split, scores in _scores(part, by_split).items():
                if not grouped:
                    del scores["n"]
                if relative:
                    scores["median"] = median
                    size = abs(median) or np.nan
                    scores |= {f"relative_{e}": scores[e] / size for e in _ERRORS}
                rows[name, *[group] * grouped, *[split] * by_split] = scores
    if grouped or by_split:
        names = ["model", *["group"] * grouped, *["split"] * by_split]
        index = pd.MultiIndex.from_tuples(list(rows), names=names)
    else:
        index = pd.Index(list(predictions), name="model", tupleize_cols=False)
    return pd.DataFrame(list(rows.values()), index)


def _groups(
    table: pd.DataFrame, sample: Sample
) -> Iterator[tuple[Any, np.ndarray, pd.DataFrame]]:
    """Each group's label, its units in the sample, and its predictions."""
    yield OVERALL, sample.observed, table
    if sample.groups is not None:
        known = np.flatnonzero(sample.observed)
        members = pd.Series(known).groupby(sample.groups[known]).indices
        for group, part in table.groupby(sample.groups[table.index]):
            yield group, known[members[group]], part


def _scores(table: pd.DataFrame, by_split: bool) -> dict[Any, dict[str, float]]:
    """The paper's four metrics for each split, or else their means."""
    parts = table.groupby("split")
    splits = {k: _metrics(part) | {"n": len(part)} for k, part in parts}
    if by_split:
        return splits
    return {None: pd.DataFrame(splits.values()).mean().to_dict() | {"n": len(table)}}


def _metrics(table: pd.DataFrame) -> dict[str, float]:
    observed, prediction, lower, upper = table[["observed", *COLUMNS]].to_numpy().T
    inside = (lower <= observed) & (observed <= upper)
    return {
        "rmse": np.sqrt(np.mean((prediction - observed) ** 2)),
        "median_ae": np.median(np.abs(prediction - observed)),
        "coverage": np.nan if np.isnan(lower).any() else inside.mean(),
        "interval_width": np.mean(upper - lower),
    }


def plot_group_errors(
    table: pd.DataFrame, model: Any = None, *, axes: Any = None
) -> np.ndarray:
    """Plot each group's two errors, in the units of y and as shares of its median.

    This is Figure 2 of MacBride, Davies and Lee, "Conditional autoregressive models
    fused with random forests to improve small-area spatial prediction".

    Parameters
    ----------
    table : DataFrame
        From :func:`compare_predictors` with ``groups`` and ``relative=True``.
    model : optional
        The name of the model to show. By default, the one with the least RMSE.
    axes : pair of Axes, optional
        Where to draw.

    Examples
    --------
    >>> from esda_mv.datasets import load_baltimore
    >>> houses = load_baltimore()
    >>> price = houses.pop("PRICE")
    >>> from esda_mv.prediction import LerouxCAR, compare_predictors, plot_group_errors
    >>> table = compare_predictors(houses, price, models=[LerouxCAR()], n_splits=1,
    ...                            groups="CITCOU", relative=True, random_state=0)
    >>> len(plot_group_errors(table))
    2
    """
    is_table = isinstance(table, pd.DataFrame) and "group" in table.index.names
    if not is_table or "relative_rmse" not in table:
        raise ValueError(
            "table must come from compare_predictors(..., groups=..., relative=True)."
        )
    means = table.groupby(level=["model", "group"], sort=False).mean()
    overall = means.xs(OVERALL, level="group")["rmse"]
    model = overall.idxmin() if model is None else model
    if model not in overall.index:
        raise ValueError(
            f"model must be one of {messages.listing(overall.index)}; got {model!r}."
        )
    groups = means.xs(model, level="model").drop(OVERALL)
    return plotting.group_errors(groups, model, axes)
