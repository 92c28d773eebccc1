"""Score held-out predictions: overall, by group and by split."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..inputs.training import Sample
from .base import COLUMNS
from .differences import Dependence, difference_se

OVERALL = "all"  # the group that holds every unit


class _Row(NamedTuple):
    """One row of the table of scores, and the predictions behind it."""

    model: Any
    group: Any
    split: int | None  # None for the mean over the splits
    predictions: pd.DataFrame
    scores: dict[str, float]


def score_table(
    predictions: dict[Any, pd.DataFrame],
    sample: Sample,
    dependence: list[Dependence],
    by_split: bool,
    relative: bool,
) -> pd.DataFrame:
    """Score each model's held-out predictions, as :func:`compare_predictors` reports.

    Each table of ``predictions`` is indexed by position in the sample.
    """
    levels = ["model"]
    if sample.groups is not None:
        levels.append("group")
    if by_split:
        levels.append("split")
    rows = []
    for name, table in predictions.items():
        for group, members, of_group in _by_group(table, sample):
            median = np.nanmedian(sample.y[members])
            parts = of_group.groupby("split") if by_split else [(None, of_group)]
            for split, part in parts:
                scores = _mean_over_splits(part) | {"n": len(part)}
                if relative:
                    scores |= _relative_errors(scores, median)
                rows.append(_Row(name, group, split, part, scores))
    if len(levels) > 1:
        keys = [tuple(getattr(row, level) for level in levels) for row in rows]
        index = pd.MultiIndex.from_tuples(keys, names=levels)
    else:
        index = pd.Index(list(predictions), name="model", tupleize_cols=False)
    result = pd.DataFrame(_with_differences(rows, dependence), index)
    return result.drop(columns="n") if sample.groups is None else result


def _with_differences(
    rows: list[_Row], dependence: list[Dependence]
) -> Iterator[dict[str, float]]:
    """Each row's scores, and how far it is behind the best of its group and split."""
    bests: dict[tuple[Any, int | None], _Row] = {}
    for position in np.argsort([row.scores["rmse"] for row in rows], kind="stable"):
        row = rows[position]
        bests.setdefault((row.group, row.split), row)
    for row in rows:
        best = bests[row.group, row.split]
        error = 0.0
        if row is not best:
            error = difference_se(row.predictions, best.predictions, dependence)
        difference = row.scores["rmse"] - best.scores["rmse"]
        yield row.scores | {"rmse_difference": difference, "difference_se": error}


def _relative_errors(scores: dict[str, float], median: float) -> dict[str, float]:
    """The median of y, and the two errors as shares of it. A median of 0 gives NaN."""
    size = abs(median) or np.nan
    return {
        "median": median,
        "relative_rmse": scores["rmse"] / size,
        "relative_median_ae": scores["median_ae"] / size,
    }


def _by_group(
    table: pd.DataFrame, sample: Sample
) -> Iterator[tuple[Any, np.ndarray, pd.DataFrame]]:
    """Each group's label, its units in the sample, and its predictions."""
    yield OVERALL, sample.observed, table
    if sample.groups is not None:
        known = np.flatnonzero(sample.observed)
        members = pd.Series(known).groupby(sample.groups[known]).indices
        for group, part in table.groupby(sample.groups[table.index]):
            yield group, known[members[group]], part


def _mean_over_splits(table: pd.DataFrame) -> dict[str, float]:
    splits = [_metrics(part) for _, part in table.groupby("split")]
    if len(splits) == 1:
        return splits[0]
    return pd.DataFrame(splits).mean().to_dict()


def _metrics(table: pd.DataFrame) -> dict[str, float]:
    """The paper's four metrics. A model with no intervals has NaN for two."""
    observed, prediction, lower, upper = table[["observed", *COLUMNS]].to_numpy().T
    inside = (lower <= observed) & (observed <= upper)
    return {
        "rmse": np.sqrt(np.mean((prediction - observed) ** 2)),
        "median_ae": np.median(np.abs(prediction - observed)),
        "coverage": np.nan if np.isnan(lower).any() else inside.mean(),
        "interval_width": np.mean(upper - lower),
    }
