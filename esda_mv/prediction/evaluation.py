"""Compare predictors on units that are held out."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import geopandas
import numpy as np
import pandas as pd
from sklearn.base import clone

from .._parallel import run
from ..inputs import arguments, messages
from ..inputs.arguments import Seed, check_flag
from ..inputs.messages import replay_warnings
from ..inputs.per_unit import PerUnit
from ..inputs.samples import read_training
from ..inputs.training import Sample
from .base import COLUMNS, Predictor
from .car_forest import CARForest
from .car_model import CARModel
from .competitors import GeographicalForest, IntervalForest, IntervalLinearModel
from .differences import read_dependence
from .folds import BLOCKS_PER_FOLD, Fold, random_splits, read_folds
from .forecast import FILLED_LEVEL
from .leroux import LerouxCAR
from .scores import OVERALL, score_table
from .tuning import CARForestCV

_BLOCKS = 25  # of the map, for standard errors, unless cv has blocks of its own
# Names for columns, which no feature has.
_EXPOSURE = "(exposure)"
_UNIT = "(unit)"
_TIME = "(time)"


class _Task(NamedTuple):
    """One model to score on one split."""

    name: Any
    model: Any  # ours, or any scikit-learn regressor
    split: int
    fold: Fold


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
    ids: Hashable | None = None,
    w: Any = None,
) -> pd.DataFrame:
    """Score models on units that they were not fitted on.

    Every model meets the same splits, and each figure is the mean of its values over
    them. By default they are random, as in the CAR-Forest paper, which shows how well
    scattered gaps are filled. For whole districts with no data, use ``cv="spatial"``.
    For the next period of a long table, use ``cv="time"``.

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
        With ``w`` and no geometry, the default leaves out GeographicalForest.
    cv : "spatial", "time", int, splitter or iterable of (train, test), optional
        How to split, in place of at random. "spatial" cuts the map into compact blocks,
        five for each of ``n_splits`` folds. "time" predicts each of the last
        ``n_splits`` periods of a long table from the earlier ones only; the first two
        periods are never tested. An integer is a number of random folds. Any
        scikit-learn splitter is given all the rows of ``X``, and ``groups``. An
        iterable holds positions of rows.
    n_splits : int
        The number of random splits, of spatial folds, or of periods to test.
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
    ids : column name, optional
        The column of ``X`` that holds the units' ids, if they are not the index. The
        other inputs are then matched by it. It is no feature.
    w : Graph, W, or square matrix, optional
        Neighbours for the CAR models, in place of the nearest units. Held-out units
        stay in the graph with their y hidden, so these models need no geometry. Other
        models ignore it. To tune a CAR model with it, use :class:`CARForestCV`: a
        ``GridSearchCV`` would cut the graph, and is refused.

    Returns
    -------
    DataFrame
        A row per model: ``rmse``, ``median_ae`` (the median absolute error), and the
        ``coverage`` and mean ``interval_width`` of the 95% intervals. With ``groups``
        the index is (model, group), the group ``"all"`` holds the overall figures, and
        ``n`` counts the held-out predictions behind each row. ``by_split`` adds a last
        level, ``split``, to the index.

        The last two columns compare each model with the one that has the least
        ``rmse`` in the same group and split. ``rmse_difference`` is how much larger its
        RMSE is, and ``difference_se`` is the standard error of that difference. Both
        are 0 for the best model. A difference of under two standard errors may well
        be chance.

    See Also
    --------
    plot_group_errors : Draw the errors of each group.

    Notes
    -----
    The standard error pairs the two models' errors on the same rows. Those rows are
    not independent: a unit can be held out many times, and errors are alike within a
    block of the map or a period. So it is estimated by leaving out whole units, whole
    blocks and whole periods in turn, and the largest estimate is given. It is rough if
    few periods are tested. It is NaN for figures from a single period under
    ``cv="time"``, or from a single block or group that is held out whole.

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
    >>> table.columns[:4].tolist()
    ['rmse', 'median_ae', 'coverage', 'interval_width']
    >>> table.columns[4:].tolist()
    ['rmse_difference', 'difference_se']
    """
    n_jobs = arguments.check_jobs(n_jobs)
    progress = arguments.check_progress(progress)
    seed = arguments.resolve_seed(random_state, "random_state")
    by_split = check_flag(by_split, "by_split")
    relative = check_flag(relative, "relative")
    with messages.deduplicate_warnings():
        given = PerUnit(
            X=X,
            y=y,
            geometry=geometry,
            w=w,
            exposure=exposure,
            groups=groups,
            unit=unit,
            time=time,
            ids=ids,
        )
        sample = read_training(given)
        if sample.groups is not None and OVERALL in set(sample.groups[sample.observed]):
            raise ValueError(
                f"The group {OVERALL!r} names the overall scores: rename it."
            )
        if cv is None:
            splits = random_splits(sample, n_splits, test_size, seed)
        else:
            splits = read_folds(cv, sample, seed, n_splits)
        named = _read_models(models, check_flag(log_target, "log_target"), seed, sample)
        for model in named.values():
            _check_own_folds(model, splits[0].hide(sample), seed)
        is_spatial = isinstance(cv, str) and cv == "spatial"
        n_blocks = BLOCKS_PER_FOLD * n_splits if is_spatial else _BLOCKS
        dependence = read_dependence(sample, splits, n_blocks, seed)
        tasks = [
            _Task(name=name, model=model, split=split, fold=fold)
            for split, fold in enumerate(splits)
            for name, model in named.items()
        ]
        hold_out = partial(messages.capture_warnings, _hold_out)
        label = "Models and splits"
        outcomes = run(
            hold_out, tasks, sample, n_jobs=n_jobs, progress=progress, label=label
        )
        tables: dict[Any, list[pd.DataFrame]] = {name: [] for name in named}
        for task, table in zip(tasks, replay_warnings(outcomes), strict=True):
            tables[task.name].append(table)
    predictions = {name: pd.concat(tables[name]) for name in named}
    return score_table(predictions, sample, dependence, by_split, relative)


def _read_models(models: Any, log: bool, seed: int, sample: Sample) -> dict[Any, Any]:
    """The models to compare, by name, each copied and checked."""
    if models is None:
        models = _default_models(sample)
    if not isinstance(models, Mapping):
        listed = [models] if hasattr(models, "fit") else list(models)
        models = {type(model).__name__: model for model in listed}
        if len(models) < len(listed):
            raise ValueError("Two models share a class: name them in a dict.")
    if not models:
        raise ValueError("models is empty.")
    return {name: _configured(one, log, seed, sample) for name, one in models.items()}


def _default_models(sample: Sample) -> list[Predictor]:
    """The paper's five, or those of them that suit the sample."""
    if sample.exposure is not None:
        return [LerouxCAR(family="poisson"), CARForest(family="poisson")]
    if sample.panel:
        return [LerouxCAR(), CARForest()]
    if sample.w is not None and sample.points is None:
        return [IntervalLinearModel(), LerouxCAR(), IntervalForest(), CARForest()]
    return [
        IntervalLinearModel(),
        LerouxCAR(),
        IntervalForest(),
        GeographicalForest(),
        CARForest(),
    ]


def _configured(original: Any, log: bool, seed: int, sample: Sample) -> Any:
    """A checked copy of a model, with the comparison's settings."""
    model = clone(original)
    for name, value in model.get_params().items():
        if name.endswith("random_state") and value is None:
            model.set_params(**{name: seed % 2**32})
    predictor = _predictor_within(model)
    if predictor is not None:
        predictor.log_target = log or check_flag(predictor.log_target, "log_target")
        predictor._check_target(predictor._usable(sample))
        if not _uses_graph(predictor, sample):
            clone(predictor)._prepare(sample.rows(sample.observed))
        elif predictor is model:
            clone(predictor)._prepare(predictor._usable(sample))
        else:
            raise ValueError(
                f"w cannot be used by a {type(model).__name__} over "
                f"{type(predictor).__name__}, whose splits would cut the graph. Use "
                "CARForestCV, list each setting in models, or leave w out."
            )
        if hasattr(predictor, "n_jobs"):
            predictor.set_params(n_jobs=predictor.n_jobs or 1, progress=False)
    elif log:
        raise ValueError(
            f"log_target=True cannot be applied to {type(model).__name__}. Wrap it in "
            "a TransformedTargetRegressor, and set log_target on the other models."
        )
    return model


def _check_own_folds(model: Any, first_training: Sample, seed: int) -> None:
    """See that a search can cut the first split's rows into the folds that it names."""
    if isinstance(model, CARForestCV) and isinstance(model.cv, str):
        try:
            read_folds(model.cv, first_training, seed)
        except ValueError as error:
            raise ValueError(
                "CARForestCV cannot split the rows that the first split leaves it. "
                f"Change its cv, or the cv or n_splits of the comparison. {error}"
            ) from None


def _uses_graph(predictor: Predictor, sample: Sample) -> bool:
    return sample.w is not None and isinstance(predictor, CARModel)


def _predictor_within(model: Any) -> Predictor | None:
    """The model if it is ours, or the one of ours that a GridSearchCV or such tunes."""
    if isinstance(model, Predictor):
        return model
    inner = getattr(model, "estimator", None)
    return inner if hasattr(model, "refit") and isinstance(inner, Predictor) else None


def _hold_out(task: _Task, sample: Sample) -> pd.DataFrame:
    """Fit one model and predict the held-out units; the index is their positions."""
    model = clone(task.model)
    predictor = _predictor_within(model)
    if predictor is not None:
        sample = predictor._usable(replace(sample, groups=None))
    train = sample.rows(task.fold.train)
    test = sample.rows(task.fold.test)
    if predictor is None:
        values = np.full((len(test), 3), np.nan)
        values[:, 0] = model.fit(train.frame, train.y).predict(test.frame).ravel()
    elif _uses_graph(predictor, sample):
        values = _fill_hidden(predictor, task.fold, sample)
    else:
        fitted = predictor._fit(train) if predictor is model else _search(model, train)
        values = fitted._final_fit()._table(test, FILLED_LEVEL)
    table = pd.DataFrame(values, task.fold.test, COLUMNS)
    return table.assign(observed=test.y, split=task.split)


def _fill_hidden(predictor: Predictor, fold: Fold, sample: Sample) -> np.ndarray:
    """Predict the held-out rows as gaps, since taking them out would cut the graph."""
    hidden = fold.hide(sample)
    is_tested = np.isin(np.flatnonzero(~hidden.observed), fold.test)
    return predictor._fit(hidden).filled_.to_numpy()[is_tested]


def _search(search: Any, sample: Sample) -> Predictor:
    """Run a scikit-learn search over one of our predictors, and give its best."""
    columns = {}
    if sample.exposure is not None:
        columns["exposure"] = _EXPOSURE
    if sample.panel:
        columns |= {"unit": _UNIT, "time": _TIME}
    return search.fit(_as_one_table(sample), sample.y, **columns).best_estimator_


def _as_one_table(sample: Sample) -> pd.DataFrame:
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
