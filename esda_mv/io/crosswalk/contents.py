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
        """Counts add up to the same, and one area has the same rates."""
        sums = np.array([self._numbers[rows].sum(axis=0) for rows in (old, new)])
        before, after = sums[:, np.isfinite(sums).all(axis=0) & sums.any(axis=0)]
        is_large = np.abs(after) >= _LARGE
        is_equal = np.isclose(before, after, rtol=1e-9, atol=0)
        if len(old) + len(new) > 2 and is_large.any():
            is_near = (
                np.isclose(before[is_large], after[is_large], _ROUNDING).mean() >= 0.5
            )
        else:
            is_near = len(after) > 0 and np.allclose(before, after, rtol=_REVISION)
        if not is_near:
            return Agreement.NONE
        is_telling = is_large | (after % 1 > 0)
        return Agreement.CERTAIN if (is_equal & is_telling).any() else Agreement.LIKELY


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
