"""Local forests under ``grower="scikit-learn"``: single branches, with exact cuts.

Geographical forests that were stored by version 0.1.0 grow these when they predict. So
nothing here may change which random numbers are drawn, or in what order.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .._jit import kernel
from .float_codes import decoded_floats
from .trees import SplitRules


class Window(NamedTuple):
    """The rows that a local forest learns from, and the one that it predicts."""

    columns: np.ndarray  # (p, n) features
    order: np.ndarray  # for each column, the rows in its ascending order
    y: np.ndarray
    query: np.ndarray  # the features of the row to predict


class _Node(NamedTuple):
    """The rows that are left in a branch."""

    members: np.ndarray  # in ascending order of the column to be cut
    weight: float  # the sum of their weights
    total: float  # the weighted sum of their y


def predict_last_row(
    codes: np.ndarray, y: np.ndarray, n_trees: int, rules: SplitRules, rng: Generator
) -> float:
    """Predict the last row of ``codes`` by a forest on the others, which have a y."""
    columns = decoded_floats(codes[:, :-1])
    window = Window(
        columns=columns,
        order=np.argsort(columns, axis=1, kind="stable").astype(np.uint32),
        y=y,
        query=decoded_floats(codes[:, -1]),
    )
    return _mean_of_branches(window, n_trees, rules, rng)


@kernel
def _mean_of_branches(
    window: Window, n_trees: int, rules: SplitRules, rng: Generator
) -> float:
    """Average the predictions of branches, each grown on a bootstrap sample."""
    n = len(window.y)
    total = 0.0
    for _ in range(n_trees):
        copies = np.zeros(n)
        for _ in range(n):
            copies[int(rng.random() * n)] += 1
        total += branch(window, copies, rules.tried, rules.min_leaf, rng)
    return total / n_trees


@kernel
def branch(
    window: Window, copies: np.ndarray, tried: int, min_leaf: int, rng: Generator
) -> float:
    """One tree's prediction for the query, from so many ``copies`` of each row.

    The ``copies`` of a row that leaves the query's branch are set to 0.
    """
    columns, order, y, query = window
    p, n = columns.shape
    features = np.arange(p)
    members = np.empty(n + 1, dtype=np.uint32)
    while True:
        size = 0
        weight = 0.0
        total = 0.0
        for i in range(n):
            size = size + (copies[i] > 0)
            weight = weight + copies[i]
            total += copies[i] * y[i]
        best = -np.inf
        best_column = -1
        threshold = 0.0
        varied = False
        for draw in range(p if size >= 2 * min_leaf else 0):
            if draw >= tried and varied:
                break
            pick = draw + int(rng.random() * (p - draw))
            j = features[pick]
            features[pick] = features[draw]
            features[draw] = j
            if _list_members(columns[j], order[j], copies, members):
                varied = True
                node = _Node(members=members[:size], weight=weight, total=total)
                score, cut = _best_cut(columns[j], y, copies, node, min_leaf)
                if score > best:
                    best = score
                    best_column = j
                    threshold = cut
        if best_column < 0:
            return total / weight
        goes_left = query[best_column] <= threshold
        for i in range(n):
            stays = (columns[best_column, i] <= threshold) == goes_left
            copies[i] = copies[i] if stays else 0.0


@kernel
def _list_members(
    column: np.ndarray, order: np.ndarray, copies: np.ndarray, members: np.ndarray
) -> bool:
    """List the node's rows in ascending order of ``column``; say whether it varies."""
    if column[order[0]] == column[order[-1]]:
        return False
    size = np.uint64(0)
    for i in order:
        members[size] = i
        size += np.uint64(copies[i] > 0)
    return column[members[0]] < column[members[size - np.uint64(1)]]


@kernel
def _best_cut(
    column: np.ndarray, y: np.ndarray, copies: np.ndarray, node: _Node, min_leaf: int
) -> tuple[float, float]:
    """The score and the threshold of the cut that leaves the least squared error."""
    members, weight, total = node
    best = -np.inf
    cut = 0.0
    left_weight = 0.0
    left_total = 0.0
    for k in range(len(members) - min_leaf):
        i = members[k]
        following = members[k + 1]
        left_weight += copies[i]
        left_total += copies[i] * y[i]
        if k + 1 >= min_leaf and column[i] < column[following]:
            excess = left_total * weight - total * left_weight
            score = excess * excess / (left_weight * (weight - left_weight))
            if score > best:
                best = score
                cut = (np.float64(column[i]) + np.float64(column[following])) / 2
    return best, cut
