"""The local forests of ``grower="scikit-learn"``: one branch a tree, by its rules.

Stored geographical forests of format 1 grow these when they predict, so nothing here
may change which random numbers are drawn, or in what order.
"""

from typing import Any

import numpy as np

from .._jit import kernel
from .reference import floats


def branch_forest(codes: np.ndarray, y: np.ndarray, *rules: Any) -> float:
    """Predict the last row of ``codes`` from the others."""
    columns, query = floats(codes[:, :-1]), floats(codes[:, -1])
    order = np.argsort(columns, axis=1, kind="stable").astype(np.uint32)
    return _forest(columns, order, y, query, *rules)


@kernel
def _forest(
    columns: np.ndarray,
    order: np.ndarray,
    y: np.ndarray,
    query: np.ndarray,
    n_trees: int,
    tried: int,
    min_leaf: int,
    rng: np.random.Generator,
) -> float:
    n, total = len(y), 0.0
    for _ in range(n_trees):
        bag = np.zeros(n)
        for _ in range(n):
            bag[int(rng.random() * n)] += 1
        total += branch(columns, order, y, bag, query, tried, min_leaf, rng)
    return total / n_trees


@kernel
def branch(
    columns: np.ndarray,
    order: np.ndarray,
    y: np.ndarray,
    bag: np.ndarray,
    query: np.ndarray,
    tried: int,
    min_leaf: int,
    rng: np.random.Generator,
) -> float:
    """One tree's prediction. ``bag`` is emptied of the rows that leave the branch."""
    p, n = columns.shape
    features, members = np.arange(p), np.empty(n + 1, dtype=np.uint32)
    while True:
        size, weight, total = 0, 0.0, 0.0
        for i in range(n):
            size, weight = size + (bag[i] > 0), weight + bag[i]
            total += bag[i] * y[i]
        best, chosen, threshold, varied = -np.inf, -1, 0.0, False
        for draw in range(p if size >= 2 * min_leaf else 0):
            if draw >= tried and varied:
                break
            pick = draw + int(rng.random() * (p - draw))
            f = features[pick]
            features[pick], features[draw] = features[draw], f
            if _gather(columns[f], order[f], bag, members):
                varied = True
                score, cut = _split(
                    columns[f], y, bag, members[:size], weight, total, min_leaf
                )
                if score > best:
                    best, chosen, threshold = score, f, cut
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
def _split(
    column: np.ndarray,
    y: np.ndarray,
    bag: np.ndarray,
    members: np.ndarray,
    weight: float,
    total: float,
    min_leaf: int,
) -> tuple[float, float]:
    """The cut that leaves the least squared error, with a score that ranks cuts."""
    best, cut, left_weight, left_total = -np.inf, 0.0, 0.0, 0.0
    for k in range(len(members) - min_leaf):
        i, following = members[k], members[k + 1]
        left_weight += bag[i]
        left_total += bag[i] * y[i]
        if k + 1 >= min_leaf and column[i] < column[following]:
            gap = left_total * weight - total * left_weight
            score = gap * gap / (left_weight * (weight - left_weight))
            if score > best:
                best = score
                cut = (np.float64(column[i]) + np.float64(column[following])) / 2
    return best, cut
