"""Add up numbers of which some are known only to lie in a range, such as "1-9"."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .cells import are_counts
from .dataset import Dataset


class Ranges(NamedTuple):
    """The least and the most that each value can be; both NaN if nothing is known."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(
        cls, data: Dataset, name: Hashable, of_gaps: tuple[float, float] | None
    ) -> "Ranges":
        """A column's numbers and ranges. Its other gaps lie in any ``of_gaps``."""
        request = data.source.request
        # A sum would hide a code such as -999, so only a study's user can keep it.
        keep_codes = request.keep_codes and request.in_use is not None
        values = data.numbers(name, keep_codes).to_numpy(float, na_value=np.nan)
        low, high = data.bounds(name).to_numpy().T
        low = np.where(np.isnan(low), values, low)
        high = np.where(np.isnan(high), values, high)
        if of_gaps is not None:
            gaps = np.isnan(low) & data.matched
            low[gaps], high[gaps] = of_gaps
        if are_counts(values):
            low[np.isneginf(low) & (high >= 0)] = 0
        return cls(low, high)

    @property
    def values(self) -> np.ndarray:
        """The numbers that are known exactly."""
        return np.where(self.low == self.high, self.low, np.nan)

    @property
    def is_range(self) -> np.ndarray:
        return self.low < self.high


def with_bounds(
    frame: pd.DataFrame, name: Hashable, rows: np.ndarray, ranges: Ranges
) -> pd.DataFrame:
    """Write the ``ranges`` of these rows in NAME_low and NAME_high, as a file's are."""
    columns = {}
    for end, numbers in ranges._asdict().items():
        column = f"{name}_{end}"
        ends = np.full(len(frame), np.nan)
        if column in frame:
            ends[:] = frame[column]
        ends[rows] = np.where(ranges.is_range, numbers, np.nan)
        columns[column] = ends
    return frame.assign(**columns)


def as_whole(values: np.ndarray) -> np.ndarray:
    """Integers, if all the values are."""
    is_whole = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
    return values.astype(np.int64) if is_whole else values
