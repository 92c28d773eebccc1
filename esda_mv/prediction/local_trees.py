"""Local forests, each of which predicts a single unit.

Only the branch that the unit falls down affects its prediction, so only that branch is
grown. The splitting rules are those of scikit-learn's regression trees.
"""

import numpy as np

from .._jit import kernel
from .._parallel import blocks, run
from ..inputs.arguments import stream
from .trees import ForestOptions

_CELLS_PER_TASK = 2e7  # trees times rows times features; a fraction of a second


def local_predictions(
    x: np.ndarray,
    y: np.ndarray,
    queries: np.ndarray,
    windows: np.ndarray,
    options: ForestOptions,
    seed: int,
) -> np.ndarray:
    """Predict each query from a forest on the rows of ``x`` in its window."""
    cells = options.n_estimators * windows.shape[1] * options.tried(x.shape[1])
    tasks = [
        (queries[block], windows[block])
        for block in blocks(len(queries), min(16, _CELLS_PER_TASK / cells))
    ]
    predictions = run(
        _predict_block,
        tasks,
        x,
        y,
        options,
        seed,
        n_jobs=options.n_jobs,
        progress=options.progress,
        label="Local forests",
    )
    return np.concatenate(list(predictions))


def _predict_block(
    task: tuple[np.ndarray, np.ndarray],
    x: np.ndarray,
    y: np.ndarray,
    options: ForestOptions,
    seed: int,
) -> np.ndarray:
    rules = options.n_estimators, options.tried(x.shape[1]), options.min_samples_leaf
    predictions = []
    for query, window in zip(*task, strict=True):
        rows = np.sort(window)
        columns = np.ascontiguousarray(x[rows].T)
        order = np.argsort(columns, axis=1, kind="stable").astype(np.uint32)
        # Every forest restarts the stream, so that no unit depends on another.
        rng = stream(seed, "local")
        predictions.append(_forest(columns, order, y[rows], query, *rules, rng))
    return np.array(predictions)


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
