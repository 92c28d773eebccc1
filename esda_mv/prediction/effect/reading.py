"""Choose the rows and the columns from which effects are estimated."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...inputs.messages import counted, for_caller, listing, option, quote, warn
from ...inputs.tables import Table
from ...inputs.training import Sample

_FEWEST_ROWS = 20
_RARE = 5  # a level with fewer rows is no baseline
_ROWS_PER_TERM = 3


def positions_of(of: Any, sample: Sample) -> list[int]:
    """The positions among the features of those that ``of`` names; by default, all."""
    columns = list(sample.frame.columns)
    if not columns:
        raise ValueError("X has no features, so there is no effect to estimate.")
    if repeated := list(sample.frame.columns[sample.frame.columns.duplicated()]):
        raise ValueError(
            f"Column names are repeated: {listing(repeated)}. Rename them."
        )
    if of is None:
        return list(range(len(columns)))
    is_one = not np.iterable(of) or isinstance(of, str | tuple) and of in columns
    names = [of] if is_one or isinstance(of, str) else list(dict.fromkeys(of))
    absent = [n for n in names if isinstance(n, bool | np.bool_) or n not in columns]
    if absent or not names:
        raise ValueError(
            f"of must name features in X ({listing(columns)}); got "
            f"{listing(absent) or 'none'}."
        )
    return [columns.index(name) for name in names]


def without_incomplete_rows(sample: Sample) -> Sample:
    """Hide the target of the rows that lack a feature. They stay in the graph.

    An imputed feature would be adjusted for only in part, and so bias the effects.
    """
    has_data = sample.observed | sample.bounded
    gaps = sample.frame.isna().to_numpy() & has_data[:, None]
    lacking = gaps.any(axis=1)
    if not lacking.any():
        return sample
    by_count = np.argsort(-gaps.sum(axis=0), kind="stable")
    columns = listing(sample.frame.columns[by_count[: gaps.any(axis=0).sum()]])
    if has_data.sum() - lacking.sum() < _FEWEST_ROWS:
        raise ValueError(
            f"Too few rows have every feature ({has_data.sum() - lacking.sum()}), as "
            f"there are gaps in {columns}. Leave out the columns with the most gaps."
        )
    warn(
        f"The effects leave out {counted(lacking.sum(), 'row')} of "
        f"{has_data.sum():,}, with gaps in {columns}: "
        f"{listing(sample.labels[lacking])}."
    )
    bounds = sample.bounds
    if bounds is not None:
        bounds = np.where(lacking[:, None], [-np.inf, np.inf], bounds)
    return replace(sample, y=np.where(lacking, np.nan, sample.y), bounds=bounds)


def read_features(sample: Sample, rows: np.ndarray) -> Table:
    """The features in some rows. A category has only the levels that those hold."""
    frame = sample.frame[rows]
    values = np.empty(frame.shape)
    levels = {}
    for j, (_, column) in enumerate(frame.items()):
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = _with_sound_baseline(column.cat.remove_unused_categories())
            levels[j] = column.cat.categories
            column = column.cat.codes
        values[:, j] = column
    return Table(values=values, names=list(frame.columns), index=None, levels=levels)


def _with_sound_baseline(column: pd.Series) -> pd.Series:
    """Put the commonest level first, if a rare one would blur all the contrasts."""
    counts = column.value_counts(sort=False)
    if not counts.iloc[0] < _RARE <= counts.max():
        return column
    commonest = counts.idxmax()
    warn(
        f"The first level of {quote(column.name)}, {quote(counts.index[0])}, has only "
        f"{counted(counts.iloc[0], 'row')}. So its levels are set against the "
        f"commonest, {quote(commonest)}."
    )
    return column.cat.reorder_categories([commonest, *counts.index.drop(commonest)])


def varying(features: Table, wanted: list[Any] | None) -> Table:
    """Drop the constant columns, of which none may be ``wanted`` by name."""
    constant = [features.names[j] for j in np.flatnonzero(features.constant)]
    asked = [name for name in constant if wanted is not None and name in wanted]
    if asked or features.constant.all():
        raise ValueError(
            "A feature that is constant where the target is known has no effect to "
            f"estimate: {listing(asked or constant)}."
        )
    warn("Columns that are constant in the known rows are left out: {}.", constant)
    return features.columns(np.flatnonzero(~features.constant))


def check_enough_rows(features: Table) -> None:
    """See that the rows far outnumber the linear terms."""
    sizes = {features.names[j]: len(levels) for j, levels in features.levels.items()}
    terms = len(features.numeric) + sum(sizes.values()) - len(sizes)
    needed = max(_FEWEST_ROWS, _ROWS_PER_TERM * terms)
    if len(features) >= needed:
        return
    remedy = ""
    if terms > _FEWEST_ROWS / _ROWS_PER_TERM:
        remedy = f" Give fewer {for_caller('columns in X', option('columns'))}."
    if sizes and max(sizes.values()) > terms / 2:
        largest = max(sizes, key=sizes.__getitem__)
        remedy = f" {listing([largest])} has {sizes[largest]} levels: leave it out."
    raise ValueError(
        f"Effects with {counted(terms, 'term')} need at least {needed} rows with data, "
        f"but there are {len(features)}.{remedy}"
    )
