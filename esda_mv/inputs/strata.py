"""The sets of units within which a test moves rows: strata, classes and cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from .._compat.stored import Stored
from .messages import warn

FEWEST = 3  # units in a stratum, below which it can hardly be permuted
# A class of population ends once it has this many units and spans this ratio.
_CLASS_UNITS = 8
_CLASS_RATIO = 1.25
_MOST_CELLS = 64  # more would slow the local tests of a large map


@dataclass(frozen=True)
class Strata(Stored):
    """Each analysed row's stratum, numbered from 0, and the arguments that set it."""

    codes: np.ndarray
    by: tuple[str, ...] = ()

    @classmethod
    def of(cls, codes: np.ndarray, *by: str) -> "Strata":
        """Small codes are quicker to sort."""
        return cls(codes.astype(np.min_scalar_type(codes.max())), by)

    @cached_property
    def order(self) -> np.ndarray:
        """The rows, by stratum and then by position."""
        return np.argsort(self.codes, kind="stable")

    @cached_property
    def members(self) -> list[np.ndarray]:
        """The ascending rows of each stratum."""
        return np.split(self.order, np.cumsum(np.bincount(self.codes))[:-1])


def strata_of(
    labels: pd.Series | None, sizes: np.ndarray | None, sizes_are: str = "population"
) -> Strata | None:
    """The strata of rows that have these labels and sizes."""
    strata = None
    if labels is not None:
        codes, names = pd.factorize(labels)
        warn(
            f"Strata of fewer than {FEWEST} units can hardly be permuted, so links to "
            "their units add little to the tests: {}. Merge them with others.",
            names[np.bincount(codes) < FEWEST],
        )
        strata = Strata.of(codes, "strata")
    if sizes is None:
        return strata
    strata = strata or Strata(np.zeros(len(sizes), int))
    return Strata.of(_classes(strata, sizes), *strata.by, sizes_are)


def split_into_cells(strata: Strata | None, predicted: np.ndarray) -> Strata:
    """Halve each stratum along its widest ranked column, until the cells are small.

    The covariates may also set the shape of a variable, as they do for a count. That
    follows its predicted value, which differs little within a cell.
    """
    ranks = rankdata(predicted, axis=0)
    n = len(predicted)
    strata = strata or Strata(np.zeros(n, int))
    codes = np.empty(n, int)
    count = 0
    waiting = list(strata.members)
    while waiting:
        rows = waiting.pop()
        widths = ranks[rows].std(axis=0).round(6)  # or rounding would break their ties
        widest = ranks[rows, widths.argmax()]
        low = widest <= np.median(widest)
        if min(low.sum(), (~low).sum()) >= max(_CLASS_UNITS, n // _MOST_CELLS):
            waiting += [rows[low], rows[~low]]
        else:
            codes[rows] = count
            count = count + 1
    return Strata.of(codes, *strata.by, "covariates")


def _classes(strata: Strata, sizes: np.ndarray) -> np.ndarray:
    """Cut each stratum into classes of about equal size; equal sizes stay together.

    The noise of a rate depends on its population's ratio to another's, so classes are
    narrow on that scale wherever there are units enough.
    """
    classes = np.empty(len(sizes), dtype=np.int64)
    count = 0
    for rows in strata.members:
        rows = rows[np.argsort(sizes[rows], kind="stable")]
        while len(rows):
            ascending = sizes[rows]
            fewest = ascending[min(_CLASS_UNITS, len(rows)) - 1]
            largest = max(fewest, _CLASS_RATIO * ascending[0])
            end = np.searchsorted(ascending, largest, "right")
            end = len(rows) if len(rows) - end < _CLASS_UNITS / 2 else end
            classes[rows[:end]] = count
            rows = rows[end:]
            count = count + 1
    return classes
