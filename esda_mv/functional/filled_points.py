"""Allow for filled gaps in the test of I(t).

An estimate varies less than a value does. Where the units with a gap adjoin, so do
those with values, and the sum of neighbours' products then varies more than it does on
a map that is shuffled.
"""

import numpy as np
from scipy import sparse


def variances(x: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """(n, T): each point's mean square of the filled, or of the observed, values."""
    squares = x**2
    filled = (squares * gaps).sum(axis=0) / np.maximum(gaps.sum(axis=0), 1)
    observed = (squares * ~gaps).sum(axis=0) / np.maximum((~gaps).sum(axis=0), 1)
    return np.where(gaps, filled, observed)


def widening(
    pairs: list[tuple[np.ndarray, np.ndarray]], w: sparse.csr_array, strata: np.ndarray
) -> np.ndarray:
    """(T,): the deviation of N(t) with the gaps in place, over that with them shuffled.

    ``pairs`` hold the :func:`variances` of the two sides of each product. The result
    is never below 1.
    """
    squared = w.power(2)
    members = sparse.csr_array((np.ones(len(strata)), (strata, np.arange(len(strata)))))
    sizes = members.sum(axis=1)[:, None]

    def mixed(v: np.ndarray) -> np.ndarray:
        return (members @ v / sizes)[strata]

    in_place = sum((a * (squared @ b)).sum(axis=0) for a, b in pairs)
    shuffled = sum((mixed(a) * (squared @ mixed(b))).sum(axis=0) for a, b in pairs)
    return np.sqrt(np.maximum(in_place / np.where(shuffled > 0, shuffled, np.inf), 1))
