"""Regression forests, with out-of-bag predictions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from .._compat.stored import Stored
from .._parallel import blocks, run
from ..inputs.arguments import stream
from ..inputs.messages import warn
from . import reference
from .float_codes import Rescaling
from .grower import WHOLE_TREE, grow_tree
from .sampling import new_state
from .settings import ForestOptions
from .trees import Bag, Ranks, route

_ROWS_PER_TASK = 50_000  # rows times trees


@dataclass(frozen=True)
class RegressionTree(Stored):
    """A tree, with the prediction of each of its leaves."""

    nodes: np.ndarray
    means: np.ndarray

    def predict(self, codes: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.means[route(self.nodes, codes, rows)]


@dataclass(frozen=True)
class GroupBagging(Stored):
    """What it takes to draw again the bags of a forest that sampled whole groups."""

    seed: int
    groups: np.ndarray  # the distinct labels, ascending

    def out_of_bag(self, labels: np.ndarray, n_trees: int) -> Iterator[np.ndarray]:
        """For each tree, mark the ``labels`` of the groups that it did not see."""
        is_sampled = np.isin(labels, self.groups)
        places = np.where(is_sampled, np.searchsorted(self.groups, labels), -1)
        for number in range(n_trees):
            copies = _copies(len(self.groups), stream(self.seed, "tree", number))
            yield np.r_[copies, 0][places] == 0  # a new group has no copies


@dataclass(frozen=True)
class Forest(Stored):
    """Fitted trees. ``coder`` turns features into the codes that they split on."""

    coder: Ranks | Rescaling
    trees: list[RegressionTree]
    out_of_bag: np.ndarray  # each fitted row's mean over the trees that did not see it
    importances: np.ndarray  # each feature's share of the reduction in squared error
    bagging: GroupBagging | None = None  # None if single rows were sampled

    def predict(
        self, features: np.ndarray, groups: np.ndarray | None = None
    ) -> np.ndarray:
        """Average the trees. A row of a fitted group gets those that did not see it."""
        codes = self.coder(features)
        rows = np.arange(len(features))
        total = np.zeros(len(features))
        votes = np.zeros(len(features))
        for tree, voting in zip(self.trees, self._voting(groups), strict=True):
            np.add(total, tree.predict(codes, rows), out=total, where=voting)
            votes += voting
        return total / votes

    def knowing_rows(self, seed: int, labels: np.ndarray) -> "Forest":
        """The same forest, with each row that it was grown on as a group of its own.

        ``seed`` is the one that it was grown with, and ``labels`` ascend with the rows.
        A forest that sampled whole groups keeps those.
        """
        if self.bagging is not None:
            return self
        return replace(self, bagging=GroupBagging(seed=seed, groups=labels))

    def scaled(self, factor: float) -> "Forest":
        """The same forest, with every prediction multiplied by ``factor``."""
        trees = [replace(tree, means=factor * tree.means) for tree in self.trees]
        return replace(self, trees=trees, out_of_bag=factor * self.out_of_bag)

    def _voting(self, groups: np.ndarray | None) -> Iterator[np.ndarray | bool]:
        """For each tree, the rows on which it has a vote."""
        if groups is None or self.bagging is None:
            return repeat(True, len(self.trees))
        return self.bagging.out_of_bag(groups, len(self.trees))


class _GrownBlock(NamedTuple):
    """Some trees, and what they add to the sums of a forest."""

    trees: list[RegressionTree]
    totals: np.ndarray  # of each row's out-of-bag predictions
    votes: np.ndarray  # how many of those it had
    importances: np.ndarray


def rounded(z: np.ndarray) -> np.ndarray:
    """Round a standardised target to seven decimals or so.

    Rounding error would otherwise settle tied splits, so that a change in the units of
    y would give different trees.
    """
    return np.round(z * 2.0**24) / 2.0**24


def grow_forest(
    features: np.ndarray,
    z: np.ndarray,
    options: ForestOptions,
    seed: int,
    *,
    label: str = "Trees",
    weights: np.ndarray | None = None,
    groups: np.ndarray | None = None,
) -> Forest:
    """Fit a standardised target, adding trees until each row is out of some bag.

    Features may have gaps. ``weights`` are positive, one for each row. Rows that
    share one of the ``groups`` are in a bag together, or out of it. The ``label`` is
    for the progress bar.
    """
    n, p = features.shape
    options.tried(p)  # refuses too high a max_features, before any work
    coder = (Ranks if options.grower == "numba" else Rescaling).of(features)
    labels = range(n) if groups is None else groups
    distinct, group_of_row = np.unique(labels, return_inverse=True)
    n_trees = max(options.n_estimators, _trees_to_cover(len(distinct), seed))
    if n_trees > options.n_estimators:
        warn(
            "n_estimators={} leaves some rows in the sample of every tree, so more "
            "trees are grown until each row has an out-of-bag prediction.",
            [options.n_estimators],
        )
    all_rows = Bag(
        codes=coder(features),
        y=rounded(z),
        weights=np.ones(n) if weights is None else weights,
    )
    tasks = blocks(n_trees, min(25, _ROWS_PER_TASK / n))
    running = options.running(label)
    trees = []
    totals = np.zeros(n)
    votes = np.zeros(n)
    importances = np.zeros(p)
    for block in run(
        _grow_block, tasks, all_rows, group_of_row, options, seed, **running
    ):
        trees += block.trees
        totals += block.totals
        votes += block.votes
        importances += block.importances
    return Forest(
        coder=coder,
        trees=trees,
        out_of_bag=totals / votes,
        importances=importances / (importances.sum() or 1),
        bagging=None if groups is None else GroupBagging(seed=seed, groups=distinct),
    )


def _copies(n: int, rng: np.random.Generator) -> np.ndarray:
    """How often each of n rows or groups is drawn into a bootstrap sample."""
    return np.bincount(rng.integers(n, size=n), minlength=n)


def _trees_to_cover(n: int, seed: int) -> int:
    """The fewest trees that leave each of n rows or groups out of some bag."""
    always_in = np.ones(n, dtype=bool)
    count = 0
    while always_in.any():
        always_in &= _copies(n, stream(seed, "tree", count)) > 0
        count += 1
    return count


def _grow_block(
    numbers: range,
    all_rows: Bag,
    group_of_row: np.ndarray,
    options: ForestOptions,
    seed: int,
) -> _GrownBlock:
    """Grow the trees with these ``numbers``, each on a bootstrap sample of groups."""
    p, n = all_rows.codes.shape
    rules = options.split_rules(n, p)
    trees = []
    totals = np.zeros(n)
    votes = np.zeros(n)
    importances = np.zeros(p)
    for number in numbers:
        rng = stream(seed, "tree", number)
        copies = _copies(group_of_row.max() + 1, rng)[group_of_row]
        bag = all_rows._replace(weights=copies * all_rows.weights)
        if options.grower == "numba":
            grown = grow_tree(bag, rules, new_state(rng), WHOLE_TREE)
        else:
            grown = reference.regression_tree(bag, options, rng)
        # Copies leave behind the room that the grower did not use.
        tree = RegressionTree(nodes=grown.nodes.copy(), means=grown.means.copy())
        trees.append(tree)
        left_out = np.flatnonzero(copies == 0)
        totals[left_out] += tree.predict(bag.codes, left_out)
        votes += copies == 0
        importances += grown.gains / (grown.gains.sum() or 1)
    return _GrownBlock(trees=trees, totals=totals, votes=votes, importances=importances)
