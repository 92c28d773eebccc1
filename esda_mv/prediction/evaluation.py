"""Compare predictors on repeated random splits, as the CAR-Forest paper does."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from sklearn.base import clone

from .._parallel import run
from ..inputs.alignment import align
from ..inputs.arguments import (
    Seed,
    check_flag,
    check_integer,
    check_jobs,
    check_progress,
    check_real,
    resolve_seed,
    stream,
)
from ..inputs.containers import unwrap
from ..inputs.messages import collected, holding, listing, released
from ..inputs.training import FEWEST_OBSERVED, Sample, Scale, read_training
from .base import COLUMNS, Predictor
from .car_forest import CARForest
from .competitors import GeographicalForest, IntervalForest, IntervalLinearModel
from .leroux import LerouxCAR

OVERALL = "all"
_DEFAULTS = (
    IntervalLinearModel,
    LerouxCAR,
    IntervalForest,
    GeographicalForest,
    CARForest,
)

Split = tuple[np.ndarray, np.ndarray]


def compare_predictors(
    X: Any,
    y: Any,
    geometry: Any = None,
    *,
    models: Any = None,
    n_splits: int = 5,
    test_size: float = 0.2,
    groups: Any = None,
    log_target: bool = False,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> pd.DataFrame:
    """Score models on units that they were not fitted on.

    The units with a known y are split at random ``n_splits`` times. Every model meets
    the same splits, and each figure is the mean of its values over them. This is the
    protocol of MacBride, Davies and Lee, "Conditional autoregressive models fused with
    random forests to improve small-area spatial prediction".

    Parameters
    ----------
    X : DataFrame, GeoDataFrame or (n, p) array
        The features.
    y : Series or (n,) array
        The target. Units where it is NaN take no part.
    geometry : GeoDataFrame, GeoSeries or (n, 2) array, optional
        Where the units are. By default, the geometry of ``X``.
    models : dict of names to estimators, or list of estimators, optional
        By default the paper's five, with their default settings. A ``GridSearchCV``
        over one of them is tuned within each split. Any other scikit-learn regressor
        gets the columns of ``X`` alone, and is scored on its point predictions. The
        estimators are copied, not changed.
    n_splits : int
        Number of random splits.
    test_size : float
        The share of units held out in each.
    groups : Series, (n,) array or column of X, optional
        Labels, such as districts, by which to break down the scores. They do not
        affect the splits.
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
        ``n`` counts the held-out predictions behind each row.

    Examples
    --------
    >>> from esda_mv import IntervalLinearModel, LerouxCAR, compare_predictors
    >>> from esda_mv.datasets import load_baltimore
    >>> houses = load_baltimore()
    >>> price = houses.pop("PRICE")
    >>> models = {"linear": IntervalLinearModel(), "CAR": LerouxCAR()}
    >>> table = compare_predictors(houses, price, models=models, random_state=0)
    >>> table.columns.tolist()
    ['rmse', 'median_ae', 'coverage', 'interval_width']
    """
    n_jobs, progress = check_jobs(n_jobs), check_progress(progress)
    seed = resolve_seed(random_state, "random_state")
    with collected():
        groups, ids = unwrap(groups)
        sample = read_training(X, y, geometry, [ids])
        labels = None if groups is None else _read_groups(groups, ids, sample)
        splits = _splits(sample, n_splits, test_size, seed)
        named = _read_models(models, check_flag(log_target, "log_target"), seed, sample)
        jobs = [(name, k) for k in range(len(splits)) for name in named]
        outcomes = run(
            partial(holding, _hold_out),
            [(named[name], splits[k]) for name, k in jobs],
            sample,
            n_jobs=n_jobs,
            progress=progress,
            label="Models and splits",
        )
        tables: dict[Any, list[pd.DataFrame]] = {name: [] for name in named}
        for table, (name, k) in zip(released(outcomes), jobs, strict=True):
            tables[name].append(table.assign(split=k))
    return _summary({name: pd.concat(tables[name]) for name in named}, labels)


def _read_groups(groups: Any, ids: pd.Index | None, sample: Sample) -> np.ndarray:
    if np.isscalar(groups):
        if list(sample.frame.columns).count(groups) != 1:
            raise ValueError(f"groups={groups!r} must name exactly one column of X.")
        groups = sample.frame[groups].to_numpy()
    if np.ndim(groups) != 1:
        raise ValueError("groups must hold one label for each unit.")
    names = ("X", "groups")
    order = align(sample.index, len(sample), ids, len(groups), names, keys=sample.keys)
    labels = np.asarray(groups, dtype=object)[slice(None) if order is None else order]
    if (unlabelled := pd.isna(labels) & sample.observed).any():
        raise ValueError(
            f"groups is missing in rows {listing(sample.labels[unlabelled])}. Give "
            "them a label, such as 'other'."
        )
    if OVERALL in set(labels[sample.observed]):
        raise ValueError(f"The group {OVERALL!r} names the overall scores: rename it.")
    return labels


def _splits(sample: Sample, n_splits: int, test_size: float, seed: int) -> list[Split]:
    known = np.flatnonzero(sample.observed)
    size = round(len(known) * check_real(test_size, "test_size", 0, 1, "()"))
    if not 1 <= size <= len(known) - FEWEST_OBSERVED:
        raise ValueError(
            f"test_size={test_size} splits the {len(known)} units with a known y into "
            f"{len(known) - size} to fit and {size} to test, which is too few."
        )
    orders = (
        stream(seed, "split", k).permutation(known)
        for k in range(check_integer(n_splits, "n_splits"))
    )
    return [(np.sort(order[size:]), np.sort(order[:size])) for order in orders]


def _read_models(models: Any, log: bool, seed: int, sample: Sample) -> dict[Any, Any]:
    if models is None:
        models = [default() for default in _DEFAULTS]
    if not isinstance(models, Mapping):
        listed = [models] if hasattr(models, "fit") else list(models)
        models = {type(model).__name__: model for model in listed}
        if len(models) < len(listed):
            raise ValueError("Two models share a class: name them in a dict.")
    if not models:
        raise ValueError("models is empty.")
    return {
        name: _configured(model, log, seed, sample) for name, model in models.items()
    }


def _configured(original: Any, log: bool, seed: int, sample: Sample) -> Any:
    """A checked copy of a model, with the comparison's settings."""
    model = clone(original)
    for name, value in model.get_params().items():
        if name.endswith("random_state") and value is None:
            model.set_params(**{name: seed % 2**32})
    predictor = model.estimator if _is_search(model) else model
    if isinstance(predictor, Predictor):
        predictor.log_target = log or check_flag(predictor.log_target, "log_target")
        Scale.of(sample, predictor.log_target)
        clone(predictor)._prepare(sample.rows(sample.observed))
        if hasattr(predictor, "n_jobs"):
            predictor.set_params(n_jobs=predictor.n_jobs or 1, progress=False)
    elif log:
        raise ValueError(
            f"log_target=True cannot be applied to {type(model).__name__}. Wrap it in "
            "a TransformedTargetRegressor, and set log_target on the other models."
        )
    return model


def _is_search(model: Any) -> bool:
    """Whether this is a GridSearchCV, or the like, over one of our predictors."""
    inner = getattr(model, "estimator", None)
    return hasattr(model, "refit") and isinstance(inner, Predictor)


def _hold_out(task: tuple[Any, Split], sample: Sample) -> pd.DataFrame:
    """Fit one model and predict the held-out units; the index is their positions."""
    template, (train, test) = task
    model, fitted, new = clone(template), sample.rows(train), sample.rows(test)
    if isinstance(model, Predictor):
        table = model._fit(fitted)._frame(model._sites(new), 0.95, new.labels)
    elif _is_search(model):
        best = model.fit(_with_geometry(fitted), fitted.y).best_estimator_
        table = best.predict_frame(_with_geometry(new))
    else:
        table = pd.DataFrame(np.nan, index=new.labels, columns=COLUMNS)
        table["prediction"] = model.fit(fitted.frame, fitted.y).predict(new.frame)
    return table.set_axis(test).assign(observed=new.y)


def _with_geometry(sample: Sample) -> pd.DataFrame:
    if sample.points is None:
        return sample.frame
    points = geopandas.points_from_xy(*sample.points.xy.T, crs=sample.points.crs)
    return geopandas.GeoDataFrame(sample.frame.copy(), geometry=points)


def _summary(
    tables: dict[Any, pd.DataFrame], labels: np.ndarray | None
) -> pd.DataFrame:
    if labels is None:
        index = pd.Index(list(tables), name="model", tupleize_cols=False)
        return pd.DataFrame([_scores(table) for table in tables.values()], index)
    rows = {
        (name, group): {**_scores(part), "n": len(part)}
        for name, table in tables.items()
        for group, part in [(OVERALL, table), *table.groupby(labels[table.index])]
    }
    index = pd.MultiIndex.from_tuples(list(rows), names=["model", "group"])
    return pd.DataFrame(list(rows.values()), index)


def _scores(table: pd.DataFrame) -> dict[str, float]:
    """The paper's four metrics for each split, averaged."""
    by_split = [_metrics(part) for _, part in table.groupby("split")]
    return pd.DataFrame(by_split).mean().to_dict()


def _metrics(table: pd.DataFrame) -> dict[str, float]:
    observed, prediction, lower, upper = table[["observed", *COLUMNS]].to_numpy().T
    inside = (lower <= observed) & (observed <= upper)
    return {
        "rmse": np.sqrt(np.mean((prediction - observed) ** 2)),
        "median_ae": np.median(np.abs(prediction - observed)),
        "coverage": np.nan if np.isnan(lower).any() else inside.mean(),
        "interval_width": np.mean(upper - lower),
    }
