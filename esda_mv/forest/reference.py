"""scikit-learn's trees, in this package's format: ``grower="scikit-learn"``.

They are the reference in the tests, and give version 0.1.0's forests for a seed. Stored
geographical forests of format 1 grow single branches by their rules when they predict.
So nothing here may change which random numbers are drawn, or in what order.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from sklearn import config_context

from .._compat.stored import Stored
from .._jit import kernel
from .settings import ForestOptions
from .trees import CHILD, COLUMN, GAPS_RIGHT, LEAF, THRESHOLD, Bag

_SIGN = np.uint32(2**31)


@dataclass(frozen=True)
class Rescaling(Stored):
    """Codes features through float32, which scikit-learn's trees use.

    They are first moved to where that loses nothing of use.
    """

    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, features: np.ndarray) -> "Rescaling":
        centre = np.nanmedian(features, axis=0)
        offsets = [d[d > 0] for d in np.abs(features - centre).T]
        return cls(centre, np.array([np.median(d) if len(d) else 1 for d in offsets]))

    def __call__(self, features: np.ndarray) -> np.ndarray:
        scaled = np.clip((features - self.centre) / self.spread, -1e30, 1e30)
        return float_codes(scaled.T)


def float_codes(values: np.ndarray) -> np.ndarray:
    """The bits of each value as a float32, rearranged to run in the values' order."""
    bits = (np.ascontiguousarray(values, dtype=np.float32) + 0).view(np.uint32)
    return np.where(np.isnan(values), 0, np.where(bits < _SIGN, bits | _SIGN, ~bits))


def floats(codes: np.ndarray) -> np.ndarray:
    """The inverse of :func:`float_codes`."""
    return np.where(codes < _SIGN, ~codes, codes ^ _SIGN).view(np.float32)


def threshold_codes(thresholds: np.ndarray) -> np.ndarray:
    """The code of the largest float32 that is at most each threshold."""
    nearest = thresholds.astype(np.float32)
    under = np.nextafter(nearest, -np.inf)
    return float_codes(np.where(nearest > thresholds, under, nearest))


def converted(
    columns: np.ndarray, children: np.ndarray, limits: np.ndarray, gaps_right: Any = 0
) -> np.ndarray:
    """Nodes from a tree that lists both children, and in a leaf a negative column."""
    splits = columns >= 0
    places = np.zeros(len(columns), dtype=np.int64)
    places[children[splits].ravel()] = np.arange(1, len(columns))
    nodes = np.zeros((len(columns), 4), dtype=np.uint32)
    at = places[splits]
    gaps_right = (gaps_right * splits)[splits]
    nodes[at, COLUMN] = columns[splits]
    nodes[at, CHILD] = places[children[splits, 0]]
    nodes[at, THRESHOLD] = limits[splits] - gaps_right
    nodes[at, GAPS_RIGHT] = gaps_right
    nodes[places[~splits], LEAF] = np.arange(np.count_nonzero(~splits))
    return nodes


def contrast_sample(codes: np.ndarray, real: np.ndarray, rng: Generator) -> Bag:
    """The twin of ``grower.contrast_sample``, on NumPy's generator."""
    rows = codes[:, real]
    m = len(real)
    p = len(codes)
    copies = np.bincount(rng.integers(2 * m, size=2 * m), minlength=2 * m)
    drawn = np.flatnonzero(copies)
    synthetic = drawn >= m
    donors = rng.integers(m, size=(np.count_nonzero(synthetic), p)).T
    parts = rows[:, drawn[~synthetic]], np.take_along_axis(rows, donors, axis=1)
    return np.hstack(parts), synthetic, copies[drawn].astype(float)


def contrast_tree(
    bag: Bag, options: ForestOptions, min_split: int, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of a tree on ranks, and each column's importance."""
    codes, labels, copies = bag
    ranks = np.where(codes > 0, codes - np.float32(1), np.nan).astype(np.float32)
    tree = _fit((ranks, labels, copies), options, min_split, rng)
    limits = np.clip(np.floor(tree.threshold) + 1, 0, 2**31).astype(np.int64)
    return _nodes(tree, limits), tree.compute_feature_importances()


def regression_tree(
    bag: Bag, options: ForestOptions, rng: Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes of a tree on float codes, its leaves' means, and the importances."""
    tree = _fit((floats(bag[0]), *bag[1:]), options, 2, rng)
    nodes = _nodes(tree, threshold_codes(tree.threshold))
    return nodes, tree.value[tree.feature < 0, 0, 0], tree.compute_feature_importances()


def _fit(bag: Bag, options: ForestOptions, min_split: int, rng: Generator) -> Any:
    from sklearn.tree import DecisionTreeRegressor

    columns, y, weights = bag
    model = DecisionTreeRegressor(
        max_features=options.tried(len(columns)),
        min_samples_leaf=options.min_samples_leaf,
        min_samples_split=max(min_split, 2),
        max_leaf_nodes=options.max_leaf_nodes,
        random_state=np.random.RandomState(rng.bit_generator),
    )
    # scikit-learn looks for missing values only while it checks its input.
    has_gaps = bool(np.isnan(columns).any())
    with config_context(skip_parameter_validation=True):
        return model.fit(columns.T, y, weights, check_input=has_gaps).tree_


def _nodes(tree: Any, limits: np.ndarray) -> np.ndarray:
    children = np.column_stack([tree.children_left, tree.children_right])
    return converted(tree.feature, children, limits, tree.missing_go_to_left == 0)


def branch_forest(codes: np.ndarray, y: np.ndarray, *rest: Any) -> float:
    """Predict the last row of ``codes`` from the others."""
    columns = floats(codes[:, :-1])
    query = floats(codes[:, -1])
    order = np.argsort(columns, axis=1, kind="stable").astype(np.uint32)
    return _forest((columns, order, y, query), *rest)


@kernel
def _forest(sample: tuple, rules: tuple[int, int, int], rng: Generator) -> float:
    trees, tried, min_leaf = rules
    n = len(sample[2])
    total = 0.0
    for _ in range(trees):
        bag = np.zeros(n)
        for _ in range(n):
            bag[int(rng.random() * n)] += 1
        total += branch(sample, bag, tried, min_leaf, rng)
    return total / trees


@kernel
def branch(
    sample: tuple, bag: np.ndarray, tried: int, min_leaf: int, rng: Generator
) -> float:
    """One tree's prediction. ``bag`` is emptied of the rows that leave the branch."""
    columns, order, y, query = sample
    p, n = columns.shape
    features = np.arange(p)
    members = np.empty(n + 1, dtype=np.uint32)
    while True:
        size = 0
        weight = 0.0
        total = 0.0
        for i in range(n):
            size = size + (bag[i] > 0)
            weight = weight + bag[i]
            total += bag[i] * y[i]
        best = -np.inf
        chosen = -1
        threshold = 0.0
        varied = False
        for draw in range(p if size >= 2 * min_leaf else 0):
            if draw >= tried and varied:
                break
            pick = draw + int(rng.random() * (p - draw))
            f = features[pick]
            features[pick] = features[draw]
            features[draw] = f
            if _gather(columns[f], order[f], bag, members):
                varied = True
                node = members[:size], weight, total
                score, cut = _split((columns[f], y, bag), node, min_leaf)
                if score > best:
                    best = score
                    chosen = f
                    threshold = cut
        if chosen < 0:
            return total / weight
        goes_left = query[chosen] <= threshold
        for i in range(n):
            bag[i] *= (columns[chosen, i] <= threshold) == goes_left


@kernel
def _gather(
    column: np.ndarray, order: np.ndarray, bag: np.ndarray, members: np.ndarray
) -> bool:
    """List the node's rows in ascending order of ``column``; say whether it varies."""
    if column[order[0]] == column[order[-1]]:
        return False
    size = np.uint64(0)
    for i in order:
        members[size] = i
        size += np.uint64(bag[i] > 0)
    return column[members[0]] < column[members[size - np.uint64(1)]]


@kernel
def _split(sample: Bag, node: tuple, min_leaf: int) -> tuple[float, float]:
    """The cut that leaves the least squared error, with a score that ranks cuts."""
    column, y, bag = sample
    members, weight, total = node
    best = -np.inf
    cut = 0.0
    left_weight = 0.0
    left_total = 0.0
    for k in range(len(members) - min_leaf):
        i = members[k]
        following = members[k + 1]
        left_weight += bag[i]
        left_total += bag[i] * y[i]
        if k + 1 >= min_leaf and column[i] < column[following]:
            gap = left_total * weight - total * left_weight
            score = gap * gap / (left_weight * (weight - left_weight))
            if score > best:
                best = score
                cut = (np.float64(column[i]) + np.float64(column[following])) / 2
    return best, cut
