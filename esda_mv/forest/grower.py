"""Grow one regression tree on rank codes. On 0/1 labels it splits as Gini does."""

import numpy as np

from .._jit import int64, kernel, uint32, uint64
from .sampling import below
from .splits import COUNT_BITS, MOST_BINS, best_cut, place_gaps
from .trees import CHILD, COLUMN, GAPS_RIGHT, LEAF, THRESHOLD

_NO_CODE = 2**32 - 1


@kernel
def grow_tree(
    codes: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    tried: int,
    min_leaf: int,
    min_split: int,
    state: np.ndarray,
    query: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the nodes, the mean of y in each leaf, and each column's gain.

    Rows of weight 0 take no part. Each split tries ``tried`` columns, or more until one
    varies. ``min_leaf`` and ``min_split`` count rows, whatever their weights.
    If ``query`` is a row and not -1, only its branch is grown, to one leaf.
    """
    rows, terms, n, unit = _weighed(y, weights)
    p = len(codes)
    nodes, means, gains = np.empty((2 * n, 4), uint32), np.empty(n), np.empty(p)
    # The node in hand: its rows' codes in one column, and their masses and moments.
    column, own = np.empty(n, uint32), np.empty((2, n), int64)
    spare, sums = np.empty(n, uint32), np.empty((2, MOST_BINS), int64)
    columns = np.empty(p, int64)
    for j in range(p):
        columns[j], gains[j] = j, 0
    # The nodes still to be grown: each one's number, and its range of ``rows``.
    pending = np.empty((n + 1, 3), int64)
    pending[0, 0], pending[0, 1], pending[0, 2] = 0, 0, n
    waiting, n_nodes, n_leaves = 1, 1, 0
    while waiting:
        waiting -= 1
        node, start, stop = (
            pending[waiting, 0],
            pending[waiting, 1],
            pending[waiting, 2],
        )
        size, first = uint64(stop - start), uint64(start)
        mass = moment = int64(0)
        for k in range(size):
            row = rows[first + k]
            own[0, k], own[1, k] = terms[row, 0], terms[row, 1]
            mass, moment = mass + own[0, k], moment + own[1, k]
        other = stop - 1
        while other > start and y[rows[uint64(other)]] == y[rows[first]]:
            other -= 1
        splittable = other > start and stop - start >= max(min_split, 2 * min_leaf)

        best, varied, has_gaps = -1.0, False, False
        chosen = last = gaps_right = int64(0)
        for draw in range(p if splittable else 0):
            if draw >= tried and varied:
                break
            pick = draw + below(p - draw, state)
            j = columns[pick]
            columns[pick], columns[draw] = columns[draw], j
            for side in range(2):  # where gaps go; without any, once is enough
                for k in range(size):
                    column[k] = codes[uint64(j), rows[first + k]]
                least, most = uint32(_NO_CODE), uint32(0)
                for k in range(size):
                    least, most = min(least, column[k]), max(most, column[k])
                if least == most:
                    break
                varied, low, high, offset = True, int64(least), int64(most), 0
                if least == 0:
                    high, offset = place_gaps(column, stop - start, high, side)
                score, cut = best_cut(
                    column, low, high, own, mass, moment, min_leaf, sums
                )
                if score > best:
                    best, chosen, last = score, j, max(cut - offset, 0)
                    gaps_right, has_gaps = side, least == 0
                if least > 0:
                    break

        if best < 0:
            nodes[node, CHILD], nodes[node, LEAF] = 0, n_leaves
            nodes[node, COLUMN], nodes[node, GAPS_RIGHT] = 0, 0
            means[n_leaves] = unit * moment / (mass >> COUNT_BITS)
            n_leaves += 1
            continue
        gains[chosen] += best / (mass >> COUNT_BITS)

        # The threshold lies midway between the nearest codes on its two sides.
        limit, under, over = uint32(last - gaps_right), uint32(0), uint32(_NO_CODE)
        for k in range(size):
            column[k] = codes[uint64(chosen), rows[first + k]] - gaps_right
        for k in range(size):
            under = max(under, column[k] if column[k] <= limit else uint32(0))
            over = min(over, column[k] if column[k] > limit else uint32(_NO_CODE))
        threshold = (int64(under) + int64(over)) // 2 + gaps_right
        if under + gaps_right == 0:  # only gaps go left
            threshold = 0

        # Each row is written to both sides and kept on one, which needs no branch.
        moved = uint64(0)
        for k in range(size):
            spare[moved] = rows[first + k - moved] = rows[first + k]
            moved += uint64(column[k] > limit)
        middle = stop - int64(moved)
        for k in range(moved):
            rows[uint64(middle) + k] = spare[k]

        if not has_gaps:  # a later row that has one goes with the majority
            gaps_right = int64(stop - middle > middle - start)
        nodes[node, COLUMN], nodes[node, THRESHOLD] = chosen, threshold - gaps_right
        nodes[node, CHILD], nodes[node, GAPS_RIGHT] = n_nodes, gaps_right
        for right in range(2):
            pending[waiting, 0] = n_nodes + right
            pending[waiting, 1] = middle if right else start
            pending[waiting, 2] = stop if right else middle
            code = uint32(codes[chosen, query] - gaps_right)
            waiting += query < 0 or right == (code > nodes[node, THRESHOLD])
        n_nodes += 2
    return nodes[:n_nodes], means[:n_leaves], gains


@kernel
def _weighed(
    y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int, float]:
    """The rows that have weight, each row's mass and moment, their count, and y's unit.

    Weights are scaled by a power of two, to add up to about 2³⁰, and y to reach at most
    2³². So whole numbers stay exact, and no sum can overflow.
    """
    total, largest = 0.0, 1e-200
    for i in range(len(y)):
        total, largest = total + weights[i], max(largest, abs(y[i]))
    scale = np.exp2(np.floor(30 - np.log2(total)))
    unit = np.exp2(np.ceil(np.log2(largest) - 32))
    rows, terms, n = np.empty(len(y), uint32), np.empty((len(y), 2), int64), 0
    for i in range(len(y)):
        weight = int64(np.ceil(weights[i] * scale))
        terms[i, 0] = (weight << COUNT_BITS) + 1
        terms[i, 1] = weight * int64(np.rint(y[i] / unit))
        rows[uint64(n)] = i
        n += weight > 0
    return rows, terms, n, unit
