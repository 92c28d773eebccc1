"""Split the units with a known y into those to fit and those to hold out."""

import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.model_selection import check_cv
from threadpoolctl import threadpool_limits

from ..inputs.arguments import check_integer, check_real, stream
from ..inputs.messages import for_caller
from ..inputs.nearest import content_order
from ..inputs.training import FEWEST_OBSERVED, Sample, need_geometry

BLOCKS_PER_FOLD = 5
_FEWEST_PERIODS = 2  # that a model of a long table can be fitted on


class Fold(NamedTuple):
    """Positions in a sample."""

    train: np.ndarray
    test: np.ndarray

    def hide(self, sample: Sample) -> Sample:
        """All the rows and their graph, with y known only in the rows to fit."""
        y = np.full(len(sample), np.nan)
        y[self.train] = sample.y[self.train]
        y[self.test] = np.nan  # a user's own split may list a row on both sides
        return replace(sample, y=y)


def read_folds(cv: Any, sample: Sample, seed: int, n_splits: int = 5) -> list[Fold]:
    """The folds that ``cv`` stands for. Those with nothing to score are left out.

    ``n_splits`` is the number of spatial folds, or the most periods to test.
    """
    known = np.flatnonzero(sample.observed)
    if isinstance(cv, str):
        folds = _named_folds(cv, sample, n_splits, seed)
    elif isinstance(cv, Integral):
        count = check_integer(cv, "cv", 2, len(known))
        numbers = stream(seed, "folds").permutation(len(known)) % count
        folds = _folds_by_number(known, numbers)
    else:
        folds = _splitter_folds(cv, sample)
    folds = [fold for fold in folds if len(fold.test)]
    if not folds:
        raise ValueError("Some fold of cv must hold out a unit with a known value.")
    if min(len(fold.train) for fold in folds) < FEWEST_OBSERVED:
        raise ValueError(
            f"A fold leaves fewer than {FEWEST_OBSERVED} units to fit on."
            + for_caller(" Use more folds in cv, or smaller groups.", "")
        )
    return folds


def random_splits(
    sample: Sample, n_splits: int, test_size: float, seed: int
) -> list[Fold]:
    """Hold out a share of the units at random, again and again."""
    known = np.flatnonzero(sample.observed)
    size = round(len(known) * check_real(test_size, "test_size", 0, 1, "()"))
    if not 1 <= size <= len(known) - FEWEST_OBSERVED:
        raise ValueError(
            f"test_size={test_size} splits the {len(known)} known values into "
            f"{len(known) - size} to fit and {size} to test, which is too few."
        )
    count = check_integer(n_splits, "n_splits")
    orders = (stream(seed, "split", k).permutation(known) for k in range(count))
    return [
        Fold(train=np.sort(order[size:]), test=np.sort(order[:size]))
        for order in orders
    ]


def spatial_blocks(places: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The block of each place, among at most ``count`` compact ones, by k-means."""
    distinct = len(np.unique(places, axis=0))
    means = KMeans(min(count, distinct), random_state=seed % 2**32)
    with threadpool_limits(1):  # its sums depend on the number of threads
        return means.fit(places[content_order(places)]).predict(places)


def _named_folds(cv: str, sample: Sample, count: int, seed: int) -> list[Fold]:
    if cv == "time":
        return _forward_folds(sample, count)
    if cv == "spatial":
        numbers = _spatial_fold_numbers(sample, count, seed)
        return _folds_by_number(np.flatnonzero(sample.observed), numbers)
    raise ValueError(
        f"cv must be 'spatial', 'time', a number of folds or a splitter; got {cv!r}."
    )


def _forward_folds(sample: Sample, count: int) -> list[Fold]:
    """Test each of the last ``count`` periods with a known y, on the earlier ones."""
    if sample.panel is None:
        raise ValueError(
            "cv='time' needs a long table, with a row for each unit and period. Give "
            "unit= and time=, or choose another cv."
        )
    count = check_integer(count, "n_splits")
    known = np.flatnonzero(sample.observed)
    period = sample.panel.period_codes[known]
    periods = np.unique(period)
    if len(periods) <= _FEWEST_PERIODS:
        raise ValueError(
            f"cv='time' needs a known y in at least {_FEWEST_PERIODS + 1} periods, "
            f"{_FEWEST_PERIODS} to fit on and one to test, but it is known in "
            f"{len(periods)}. Add periods, or choose another cv."
        )
    return [
        Fold(train=known[period < tested], test=known[period == tested])
        for tested in periods[_FEWEST_PERIODS:][-count:]
    ]


def _folds_by_number(known: np.ndarray, numbers: np.ndarray) -> list[Fold]:
    """Hold out in turn the ``known`` rows that share each of the ``numbers``."""
    return [
        Fold(train=known[numbers != k], test=known[numbers == k])
        for k in np.unique(numbers)
    ]


def _splitter_folds(cv: Any, sample: Sample) -> list[Fold]:
    """The folds of a scikit-learn splitter or of a list, less the rows with no y."""
    groups = None if sample.groups is None else pd.factorize(sample.groups)[0]
    with warnings.catch_warnings():
        # The groups may be there only to break down the scores.
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        splits = list(check_cv(cv).split(sample.frame, sample.y, groups))
    positions = np.arange(len(sample))
    known = positions[sample.observed]
    return [
        Fold(
            train=np.intersect1d(positions[train], known),
            test=np.intersect1d(positions[test], known),
        )
        for train, test in splits
    ]


def _spatial_fold_numbers(sample: Sample, count: int, seed: int) -> np.ndarray:
    """The fold of each known unit: k-means blocks, each put in the smallest fold."""
    places = need_geometry("cv='spatial'", sample).embedded()[sample.observed]
    distinct = len(np.unique(places, axis=0))
    if distinct < check_integer(count, "n_splits", 2):
        raise ValueError(
            f"Spatial folds need {count} distinct places, but there are {distinct}."
        )
    block = spatial_blocks(places, BLOCKS_PER_FOLD * count, seed)
    sizes = np.bincount(block)
    totals = np.zeros(count)
    fold = np.empty(len(sizes), dtype=int)
    for b in np.argsort(-sizes, kind="stable"):
        fold[b] = totals.argmin()
        totals[fold[b]] += sizes[b]
    return fold[block]
