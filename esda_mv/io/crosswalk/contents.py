"""What a table's values show of its rows: which are blank, and which are one twice."""

from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from ..joins import MatchedTable
from ..measures import Measure, measure_by_name
from ..sums import parts_of
from .unjoined import as_dataset

_LARGE = 100  # smaller counts are often equal by chance
_REVISION = 0.02  # by which one area's figures may differ under its two codes
_ROUNDING = 0.005


class Agreement(Enum):
    """Whether the old rows and the new rows of some ground say the same."""

    NONE = "none"
    LIKELY = "likely"
    CERTAIN = "certain"


class Contents:
    """Rows go by their positions. A suppressed cell or a range is a value."""

    def __init__(self, table: MatchedTable, periods: np.ndarray) -> None:
        names = _telling_columns(table)
        numbers = table.frame[names].to_numpy(float, na_value=np.nan)
        self._numbers = numbers if names else np.ones((len(periods), 1))
        is_empty = np.asarray(np.isnan(self._numbers).all(axis=1))
        is_blank = np.asarray(~np.nan_to_num(self._numbers).any(axis=1))
        if is_blank.any():
            is_hidden = _have_hidden_values(table, names)
            is_empty &= ~is_hidden
            is_blank &= ~is_hidden
        self.blank = _positions(is_blank)  # nothing but gaps and zeros
        self.empty = _positions(is_empty)  # nothing but gaps
        keys = table.frame[table.source.key].to_numpy()
        self.retired = _positions(_are_retired(is_empty, keys, periods))

    def agreement(self, old: list[int], new: list[int]) -> Agreement:
        """Counts add up to the same, and a whole's rate lies among its parts'."""
        if not (old and new):
            return Agreement.NONE
        values = self._numbers[[*old, *new]]
        values = values[:, np.isfinite(values).all(axis=0) & values.any(axis=0)]
        before, after = np.split(values, [len(old)])
        if not values.size:
            return Agreement.NONE
        if len(values) == 2:
            return _of_one_area(before[0], after[0])
        parts, whole = (before, after) if len(old) > len(new) else (after, before)
        return _of_parts(parts, whole)


def _of_one_area(before: np.ndarray, after: np.ndarray) -> Agreement:
    if not np.allclose(before, after, rtol=_REVISION):
        return Agreement.NONE
    return Agreement.CERTAIN if _are_equal(before, after) else Agreement.LIKELY


def _of_parts(parts: np.ndarray, whole: np.ndarray) -> Agreement:
    """Some column must add up, and each of the others must be a rate or a margin."""
    total = whole.sum(axis=0)
    adds_up = np.isclose(parts.sum(axis=0), total, rtol=_ROUNDING)
    is_above = whole.max(axis=0) >= parts.min(axis=0)
    fits = adds_up | (is_above & (whole.min(axis=0) <= parts.max(axis=0)))
    may_be_margin = is_above & (total <= parts.sum(axis=0))
    is_shown = adds_up.all() or (adds_up & (np.abs(total) >= _LARGE)).any()
    if not (is_shown and (fits | may_be_margin).all()):
        return Agreement.NONE
    is_certain = fits.all() and _are_equal(parts.sum(axis=0), total)
    return Agreement.CERTAIN if is_certain else Agreement.LIKELY


def _are_equal(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether some number is the same that would hardly be so by chance."""
    is_telling = (np.abs(first) >= _LARGE) | (first % 1 > 0)
    return bool((np.isclose(first, second, rtol=1e-9, atol=0) & is_telling).any())


def _positions(marks: np.ndarray) -> set[int]:
    return set(np.flatnonzero(marks).tolist())


def _telling_columns(table: MatchedTable) -> list[Any]:
    """The numbers that a code out of use would lack, unlike a year or a row number."""
    source = table.source
    frame = table.frame.drop(columns=[source.key, source.time], errors="ignore")
    numbers = frame.select_dtypes("number")
    names = [
        name
        for name, values in numbers.items()
        if values.nunique(dropna=False) > 1
        and measure_by_name(name) is not Measure.LABEL
        and not (values.diff().iloc[1:] == 1).all()
    ]
    in_use = parts_of(source.request.in_use or [], source.request.sums, names)
    if source.time is None:
        return in_use or names
    most_values = numbers.groupby(table.frame[source.key]).nunique().max()
    changing = [name for name in in_use or names if most_values[name] > 1]
    return changing or in_use or names


def _have_hidden_values(table: MatchedTable, names: list[Any]) -> np.ndarray:
    is_hidden = np.zeros(len(table.frame), dtype=bool)
    for name in names:
        if f"{name}_low" in table.frame:
            is_hidden |= table.frame[f"{name}_low"].notna().to_numpy()
        if name in table.source.written or name in table.source.suppressed:
            is_hidden |= as_dataset(table, name).suppressed(name).to_numpy()
    return is_hidden


def _are_retired(
    is_empty: np.ndarray, keys: np.ndarray, periods: np.ndarray
) -> np.ndarray:
    """Mark the empty rows that come after the last values of their code."""
    if not is_empty.any():
        return is_empty
    when = pd.Series(pd.factorize(periods, sort=True)[0])
    return (when > when.mask(is_empty).groupby(keys).transform("max")).to_numpy()
