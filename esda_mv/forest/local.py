"""Local forests: each predicts one row, from a window of other rows."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._parallel import blocks, run
from ..inputs.arguments import stream
from . import reference_branches
from .grower import grow_tree
from .sampling import bootstrap, new_state
from .settings import ForestOptions
from .trees import Bag, SplitRules

_CELLS_PER_TASK = 2e7  # trees times rows times columns


class _Queries(NamedTuple):
    """Some rows to predict, with a row in each array."""

    codes: np.ndarray
    windows: np.ndarray


def local_predictions(
    codes: np.ndarray,
    z: np.ndarray,
    *,
    queries: np.ndarray,
    windows: np.ndarray,
    options: ForestOptions,
    seed: int,
) -> np.ndarray:
    """Predict m new rows from n known ones, with (p, n) ``codes`` and the target ``z``.

    ``queries`` are the (p, m) codes of the new rows. Each has a row of ``windows``,
    which lists the known rows that its forest learns from.
    """
    cells = options.n_estimators * windows.shape[1] * options.tried(len(codes))
    parts = blocks(len(windows), min(16, _CELLS_PER_TASK / cells))
    tasks = [_Queries(codes=queries.T[part], windows=windows[part]) for part in parts]
    running = options.running("Local forests")
    predictions = run(_predict_block, tasks, codes, z, options, seed, **running)
    return np.concatenate(list(predictions))


def _predict_block(
    queries: _Queries,
    codes: np.ndarray,
    z: np.ndarray,
    options: ForestOptions,
    seed: int,
) -> list[float]:
    """Grow a forest for each of the queries, and give its prediction."""
    n_trees = options.n_estimators
    predictions = []
    for query, window in zip(queries.codes, queries.windows, strict=True):
        rows = np.sort(window)
        rules = options.split_rules(len(rows), len(codes))
        # The query goes last, with no weight. Every forest restarts the stream, so
        # that no unit's prediction depends on another's.
        sample = np.ascontiguousarray(np.c_[codes[:, rows], query])
        rng = stream(seed, "local")
        if options.grower == "numba":
            y = np.r_[z[rows], 0]
            prediction = _predict_last_row(sample, y, n_trees, rules, new_state(rng))
        else:
            prediction = reference_branches.predict_last_row(
                sample, z[rows], n_trees, rules, rng
            )
        predictions.append(prediction)
    return predictions


@kernel
def _predict_last_row(
    codes: np.ndarray, y: np.ndarray, n_trees: int, rules: SplitRules, state: np.ndarray
) -> float:
    """Predict the last row. Only its own branch bears on it, so no other is grown."""
    n = len(y) - 1
    total = 0.0
    for _ in range(n_trees):
        bag = Bag(codes=codes, y=y, weights=bootstrap(n, n + 1, state))
        total += grow_tree(bag, rules, state, n).means[0]
    return total / n_trees
