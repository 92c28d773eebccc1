"""Sum up held-out predictions, overall, by group and by split."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.messages import listing
from ..inputs.training import Sample
from .base import COLUMNS

OVERALL = "all"


def score_table(
    predictions: dict[Any, pd.DataFrame], sample: Sample, by_split: bool, relative: bool
) -> pd.DataFrame:
    """Score each model's predictions, indexed by their place in the sample."""
    grouped, rows = sample.groups is not None, {}
    for name, table in predictions.items():
        for group, members, part in _groups(table, sample):
            median = np.nanmedian(sample.y[members])
            for split, scores in _scores(part, by_split).items():
                if not grouped:
                    del scores["n"]
                key = (name, *[group] * grouped, *[split] * by_split)
                rows[key] = scores | (_relative(scores, median) if relative else {})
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
    splits = {
        k: _metrics(part) | {"n": len(part)} for k, part in table.groupby("split")
    }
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


def _relative(scores: dict[str, float], median: float) -> dict[str, float]:
    size = abs(median) or np.nan
    shares = {f"relative_{name}": scores[name] / size for name in ("rmse", "median_ae")}
    return {"median": median, **shares}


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

    Returns
    -------
    array of two Axes

    Examples
    --------
    >>> from esda_mv.datasets import load_baltimore
    >>> from esda_mv.prediction import LerouxCAR, compare_predictors, plot_group_errors
    >>> houses = load_baltimore()
    >>> price = houses.pop("PRICE")
    >>> table = compare_predictors(houses, price, models=[LerouxCAR()], n_splits=1,
    ...                            groups="CITCOU", relative=True, random_state=0)
    >>> len(plot_group_errors(table))
    2
    """
    from ..plotting.diagnostics import group_errors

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
            f"model must be one of {listing(overall.index)}; got {model!r}."
        )
    return group_errors(means.xs(model, level="model").drop(OVERALL), model, axes)
