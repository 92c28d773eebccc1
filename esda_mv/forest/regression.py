"""Regression forests: whole ones with out-of-bag predictions, and local ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from .._compat.stored import Stored
from .._jit import kernel
from .._parallel import blocks, run
from ..inputs.arguments import stream
from ..inputs.messages import warn
from . import reference
from .grower import bootstrap, grow_tree, new_state
from .settings import ForestOptions
from .trees import Ranks, route

Tree = tuple[np.ndarray, np.ndarray]  # its nodes, and the prediction of each leaf
Pair = tuple[np.ndarray, np.ndarray]

_ROWS_PER_TASK = 50_000  # rows times trees
_CELLS_PER_TASK = 2e7  # trees times rows times columns, in local forests


@dataclass(frozen=True)
class Forest(Stored):
    """Fitted trees. ``coder`` turns features into the codes that they split on.

    ``bagging`` holds the seed and the ascending groups, if whole groups were sampled.
    """

    coder: Ranks | reference.Rescaling
    trees: list[Tree]
    out_of_bag: np.ndarray
    importances: np.ndarray
    bagging: tuple[int, np.ndarray] | None = None

    def predict(
        self, features: np.ndarray, groups: np.ndarray | None = None
    ) -> np.ndarray:
        """A row of a sampled group is left to the trees that did not see that group."""
        codes = self.coder(features)
        rows = np.arange(len(features))
        total, votes = np.zeros((2, len(features)))
        for (nodes, means), out in zip(self.trees, self._unseen(groups), strict=False):
            total += out * means[route(nodes, codes, rows)]
            votes += out
        return total / votes

    def _unseen(self, groups: np.ndarray | None) -> Iterator[np.ndarray | bool]:
        if groups is None or self.bagging is None:
            return repeat(True)
        seed, sampled = self.bagging
        at = np.where(np.isin(groups, sampled), np.searchsorted(sampled, groups), -1)
        numbers = range(len(self.trees))
        bags = (_bag(len(sampled), stream(seed, "tree", k)) for k in numbers)
        return (np.r_[bag, 0][at] == 0 for bag in bags)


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
    label: str = "Trees",
    weights: np.ndarray | None = None,
    groups: np.ndarray | None = None,
) -> Forest:
    """Fit a standardised target, adding trees until each row is out of some bag.

    Features may have gaps. ``weights`` are positive, one for each row. Rows that
    share one of the ``groups`` are in a bag together, or out of it.
    """
    n, p = features.shape
    options.tried(p)
    coder = (Ranks if options.grower == "numba" else reference.Rescaling).of(features)
    labels = range(n) if groups is None else groups
    sampled, member = np.unique(labels, return_inverse=True)
    count = max(options.n_estimators, _trees_to_cover(len(sampled), seed))
    warn(
        "n_estimators={} leaves some rows in the sample of every tree, so more trees "
        "are grown until each row has an out-of-bag prediction.",
        [options.n_estimators] * (count > options.n_estimators),
    )
    tasks = blocks(count, min(25, _ROWS_PER_TASK / n))
    weights = np.ones(n) if weights is None else weights
    data = coder(features), rounded(z), weights, member
    running = options.running(label)
    trees = []
    totals = np.zeros((2, n))
    importances = np.zeros(p)
    for grown, votes, gains in run(_grow_block, tasks, data, options, seed, **running):
        trees += grown
        totals += votes
        importances += gains
    importances /= importances.sum() or 1
    bagging = None if groups is None else (seed, sampled)
    return Forest(coder, trees, totals[0] / totals[1], importances, bagging)


def _bag(n: int, rng: np.random.Generator) -> np.ndarray:
    """How often each row is drawn into a bootstrap sample."""
    return np.bincount(rng.integers(n, size=n), minlength=n)


def _trees_to_cover(n: int, seed: int) -> int:
    always_in = np.ones(n, dtype=bool)
    count = 0
    while always_in.any():
        always_in &= _bag(n, stream(seed, "tree", count)) > 0
        count += 1
    return count


def _grow_block(
    numbers: range, data: tuple[np.ndarray, ...], options: ForestOptions, seed: int
) -> tuple[list[Tree], np.ndarray, np.ndarray]:
    codes, z, weights, member = data
    p, n = codes.shape
    trees = []
    votes = np.zeros((2, n))
    importances = np.zeros(p)
    for number in numbers:
        rng = stream(seed, "tree", number)
        bag = _bag(member.max() + 1, rng)[member]
        sample = codes, z, bag * weights
        if options.grower == "numba":
            rules = options.tried(p), options.min_leaf(n), 2
            nodes, means, gains = grow_tree(sample, rules, new_state(rng), -1)
        else:
            nodes, means, gains = reference.regression_tree(sample, options, rng)
        trees.append((nodes.copy(), means.copy()))  # without the room that is unused
        out = np.flatnonzero(bag == 0)
        votes[0][out] += means[route(nodes, codes, out)]
        votes[1] += bag == 0
        importances += gains / (gains.sum() or 1)
    return trees, votes, importances


def local_predictions(
    known: Pair, new: Pair, options: ForestOptions, seed: int
) -> np.ndarray:
    """From codes and their target, predict new codes by forests on their windows."""
    codes, _ = known
    queries, windows = new
    cells = options.n_estimators * windows.shape[1] * options.tried(len(codes))
    parts = blocks(len(windows), min(16, _CELLS_PER_TASK / cells))
    tasks = [(queries.T[part], windows[part]) for part in parts]
    running = options.running("Local forests")
    found = run(_predict_block, tasks, known, options, seed, **running)
    return np.concatenate(list(found))


def _predict_block(task: Pair, known: Pair, options: ForestOptions, seed: int) -> list:
    codes, z = known
    predictions = []
    for query, window in zip(*task, strict=True):
        rows = np.sort(window)
        least = options.min_leaf(len(rows))
        rules = options.n_estimators, options.tried(len(codes)), least
        # The query goes last, with no weight. Every forest restarts the stream, so
        # that no unit's prediction depends on another's.
        sample = np.ascontiguousarray(np.c_[codes[:, rows], query])
        rng = stream(seed, "local")
        if options.grower == "numba":
            y = np.r_[z[rows], 0]
            predictions.append(_local_forest(sample, y, rules, new_state(rng)))
        else:
            predictions.append(reference.branch_forest(sample, z[rows], rules, rng))
    return predictions


@kernel
def _local_forest(
    codes: np.ndarray, y: np.ndarray, rules: tuple[int, int, int], state: np.ndarray
) -> float:
    """Predict the last row. Only its own branch bears on it, so no other is grown."""
    trees, tried, min_leaf = rules
    n = len(y) - 1
    total = 0.0
    for _ in range(trees):
        bag = codes, y, bootstrap(n, n + 1, state)
        total += grow_tree(bag, (tried, min_leaf, np.int64(2)), state, n)[1][0]
    return total / trees
