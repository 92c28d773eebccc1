"""How much worse left-out predictions get when a column is shuffled."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..inputs.arguments import stream

_MOST_SHUFFLES = 10

# From some rows' positions and any features for them: the part of their left-out
# predictions that depends on those features.
Signal = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class ShuffleTrial:
    """The left-out predictions of the fitted rows, on the scale that is modelled."""

    signal: Signal
    errors: np.ndarray
    weights: np.ndarray  # 0 for a row that takes no part
    budget: int = 10_000  # the predictions to make for each column


def shuffle_importances(
    trial: ShuffleTrial, features: np.ndarray, sources: np.ndarray, units: np.ndarray
) -> dict[int, tuple[float, float]]:
    """By column: the relative rise in squared error, and its standard error.

    ``sources`` gives each feature's column, and ``units`` each row's unit.
    """
    rng = stream(0, "importances")
    rows = np.flatnonzero(trial.weights)
    if len(rows) > trial.budget:
        rows = np.sort(rng.choice(rows, trial.budget, replace=False))
    n_shuffles = min(trial.budget // len(rows), _MOST_SHUFFLES)
    lenders = np.concatenate([rng.permutation(rows) for _ in range(n_shuffles)])
    repeated = np.tile(rows, n_shuffles)
    errors = trial.errors[rows]
    weights = trial.weights[rows]
    losses = weights * errors**2
    as_fitted = trial.signal(rows, features[rows])
    importances = {}
    for column in np.unique(sources).tolist():
        shuffled = np.where(sources == column, features[lenders], features[repeated])
        changes = trial.signal(repeated, shuffled).reshape(n_shuffles, -1) - as_fitted
        rises = weights * changes * (changes - 2 * errors)
        importances[column] = _ratio(rises, losses, units[rows])
    return importances


def _ratio(
    rises: np.ndarray, losses: np.ndarray, units: np.ndarray
) -> tuple[float, float]:
    """The (shuffles, rows) ``rises`` over the ``losses``, with a standard error.

    The error is that of one shuffle, with a unit's rows taken together. That of the
    mean of the shuffles would be too small, as each row helps to predict the others.
    """
    total = max(losses.sum(), np.finfo(float).eps)
    ratio = rises.sum(axis=1).mean() / total
    by_unit = np.array([np.bincount(units, rise - ratio * losses) for rise in rises])
    return ratio, np.sqrt((by_unit**2).sum(axis=1).mean()) / total
