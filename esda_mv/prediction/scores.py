"""Score held-out predictions: overall, by group and by split."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.training import Sample
from .base import COLUMNS

OVERALL = "all"  # the group that holds every unit


def score_table(
    predictions: dict[Any, pd.DataFrame], sample: Sample, by_split: bool, relative: bool
) -> pd.DataFrame:
    """Score each model's held-out predictions, as :func:`compare_predictors` reports.

    Each table of ``predictions`` is indexed by position in the sample.
    """
    levels = ["model"]
    if sample.groups is not None:
        levels.append("group")
    if by_split:
        levels.append("split")
    keys = []
    rows = []
    for name, table in predictions.items():
        for group, members, part in _by_group(table, sample):
            median = np.nanmedian(sample.y[members])
            for split, scores in _split_scores(part, by_split).items():
                if relative:
                    scores |= _relative_errors(scores, median)
                labels = {"model": name, "group": group, "split": split}
                keys.append(tuple(labels[level] for level in levels))
                rows.append(scores)
    if len(levels) > 1:
        index = pd.MultiIndex.from_tuples(keys, names=levels)
    else:
        index = pd.Index(list(predictions), name="model", tupleize_cols=False)
    result = pd.DataFrame(rows, index)
    return result.drop(columns="n") if sample.groups is None else result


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


def _split_scores(table: pd.DataFrame, by_split: bool) -> dict[Any, dict[str, float]]:
    """The scores of each split by its number, or else their means under None."""
    parts = table.groupby("split")
    splits = {k: _metrics(part) | {"n": len(part)} for k, part in parts}
    if by_split:
        return splits
    return {None: pd.DataFrame(splits.values()).mean().to_dict() | {"n": len(table)}}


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
