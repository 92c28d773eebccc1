"""Choose a few nodes to stand for a posterior, where each costs a factorisation."""

import numpy as np

_BUDGET = 200_000  # nodes times rows
_FEWEST = 4


def thinned(weights: np.ndarray, n_rows: int) -> dict[int, float]:
    """The position and the new weight of each node that is kept.

    A small map keeps them all. On a large one the nodes differ little, and a few are
    taken at even steps of their cumulative probability.
    """
    count = max(_BUDGET // n_rows, _FEWEST)
    if len(weights) <= count:
        return dict(enumerate(weights))
    steps = (np.arange(count) + 0.5) / count
    nodes, copies = np.unique(
        np.searchsorted(weights.cumsum(), steps), return_counts=True
    )
    return dict(zip(nodes.tolist(), copies / count, strict=True))
