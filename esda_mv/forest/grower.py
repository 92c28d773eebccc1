"""Grow one regression tree on rank codes. On 0/1 labels it splits as Gini does.

Nothing is sorted. To find a cut, a large node fills a histogram of its codes, whose
bins narrow as nodes shrink, and a small one compares all pairs of its rows.

A row has a *mass* and a *moment*. The mass holds its weight above a count of 1 in one
integer, so that one addition sums both. The moment is its weight times its target,
also an integer, so that every sum is exact.
"""

from typing import NamedTuple

import numpy as np

from .._jit import int64, kernel, uint32, uint64
from .sampling import random_below
from .trees import (
    CHILD,
    COLUMN,
    GAPS_RIGHT,
    LEAF,
    THRESHOLD,
    Bag,
    GrownTree,
    SplitRules,
)

_NO_CODE = 2**32 - 1
COUNT_BITS = 28
COUNT_MASK = 2**COUNT_BITS - 1
MOST_BINS = 256
_MOST_PAIRED = 12  # rows
WHOLE_TREE = -1  # as a ``query``


class _WeighedRows(NamedTuple):
    """A bag in integers."""

    rows: np.ndarray  # it starts with the ``size`` rows that have any weight
    size: int
    terms: np.ndarray  # each row's mass and moment
    unit: float  # the y that an integer target of 1 stands for


@kernel
def grow_tree(bag: Bag, rules: SplitRules, state: np.ndarray, query: int) -> GrownTree:
    """Split the bag, depth first, until the rules allow no more.

    If ``query`` is a row and not ``WHOLE_TREE``, only its branch is grown, to one leaf.
    The steps share one function because calls at every node slow a deep tree down.
    """
    codes, y, weights = bag
    tried, min_leaf, min_split = rules
    rows, n, terms, unit = _weighed(y, weights)
    p = len(codes)
    nodes = np.empty((2 * n, 4), uint32)
    means = np.empty(n)
    gains = np.empty(p)
    # The node in hand: its rows' codes in one column, and their masses and moments.
    column = np.empty(n, uint32)
    node_terms = np.empty((2, n), int64)
    spare = np.empty(n, uint32)
    sums = np.empty((2, MOST_BINS), int64)
    columns = np.empty(p, int64)
    for j in range(p):
        columns[j] = j
        gains[j] = 0
    # The nodes still to be grown: each one's number, and its range of ``rows``.
    pending = np.empty((n + 1, 3), int64)
    pending[0, 0] = 0
    pending[0, 1] = 0
    pending[0, 2] = n
    waiting = 1
    n_nodes = 1
    n_leaves = 0
    while waiting:
        # Take the next node, and see whether it is large enough and its y varies.
        waiting -= 1
        node = pending[waiting, 0]
        start = pending[waiting, 1]
        stop = pending[waiting, 2]
        size = uint64(stop - start)
        first = uint64(start)
        mass = int64(0)
        moment = int64(0)
        for k in range(size):
            row = rows[first + k]
            node_terms[0, k] = terms[row, 0]
            node_terms[1, k] = terms[row, 1]
            mass = mass + node_terms[0, k]
            moment = moment + node_terms[1, k]
        other = stop - 1
        while other > start and y[rows[uint64(other)]] == y[rows[first]]:
            other -= 1
        splittable = other > start and stop - start >= max(min_split, 2 * min_leaf)

        # Draw columns without replacement, and keep the best cut of any.
        best = -1.0
        varied = False
        has_gaps = False
        best_column = int64(0)
        last_left = int64(0)
        gaps_right = int64(0)
        for draw in range(p if splittable else 0):
            if draw >= tried and varied:
                break
            pick = draw + random_below(p - draw, state)
            j = columns[pick]
            columns[pick] = columns[draw]
            columns[draw] = j
            for side in range(2):  # where gaps go; without any, once is enough
                for k in range(size):
                    column[k] = codes[uint64(j), rows[first + k]]
                least = uint32(_NO_CODE)
                most = uint32(0)
                for k in range(size):
                    least = min(least, column[k])
                    most = max(most, column[k])
                if least == most:
                    break
                varied = True
                low = int64(least)
                high = int64(most)
                offset = 0
                if least == 0:
                    high, offset = place_gaps(column, stop - start, high, side)
                score, cut = best_cut(
                    column, low, high, node_terms, mass, moment, min_leaf, sums
                )
                if score > best:
                    best = score
                    best_column = j
                    last_left = max(cut - offset, 0)
                    gaps_right = side
                    has_gaps = least == 0
                if least > 0:
                    break

        if best < 0:  # no cut is allowed, so the node is a leaf
            nodes[node, CHILD] = 0
            nodes[node, LEAF] = n_leaves
            nodes[node, COLUMN] = 0
            nodes[node, GAPS_RIGHT] = 0
            means[n_leaves] = unit * moment / (mass >> COUNT_BITS)
            n_leaves += 1
            continue
        gains[best_column] += best / (mass >> COUNT_BITS)

        # The threshold lies midway between the nearest codes on its two sides.
        limit = uint32(last_left - gaps_right)
        under = uint32(0)
        over = uint32(_NO_CODE)
        for k in range(size):
            column[k] = codes[uint64(best_column), rows[first + k]] - gaps_right
        for k in range(size):
            under = max(under, column[k] if column[k] <= limit else uint32(0))
            over = min(over, column[k] if column[k] > limit else uint32(_NO_CODE))
        threshold = (int64(under) + int64(over)) // 2 + gaps_right
        if under + gaps_right == 0:  # only gaps go left
            threshold = 0

        # Each row is written to both sides and kept on one, which needs no branch.
        moved = uint64(0)
        for k in range(size):
            row = rows[first + k]
            spare[moved] = row
            rows[first + k - moved] = row
            moved += uint64(column[k] > limit)
        middle = stop - int64(moved)
        for k in range(moved):
            rows[uint64(middle) + k] = spare[k]

        if not has_gaps:  # a later row that has one goes with the majority
            gaps_right = int64(stop - middle > middle - start)
        nodes[node, COLUMN] = best_column
        nodes[node, THRESHOLD] = threshold - gaps_right
        nodes[node, CHILD] = n_nodes
        nodes[node, GAPS_RIGHT] = gaps_right
        for right in range(2):  # both children wait, or only the query's
            pending[waiting, 0] = n_nodes + right
            pending[waiting, 1] = middle if right else start
            pending[waiting, 2] = stop if right else middle
            code = uint32(codes[best_column, query] - gaps_right)
            waiting += query < 0 or right == (code > nodes[node, THRESHOLD])
        n_nodes += 2
    return GrownTree(nodes=nodes[:n_nodes], means=means[:n_leaves], gains=gains)


@kernel
def _weighed(y: np.ndarray, weights: np.ndarray) -> _WeighedRows:
    """Give each row its mass and moment, and list the rows that have any weight.

    Weights are scaled by a power of two, to add up to about 2³⁰, and y to reach at most
    2³². So whole numbers stay exact, and no sum can overflow.
    """
    total = 0.0
    largest = 1e-200
    for i in range(len(y)):
        total = total + weights[i]
        largest = max(largest, abs(y[i]))
    scale = np.exp2(np.floor(30 - np.log2(total)))
    unit = np.exp2(np.ceil(np.log2(largest) - 32))
    rows = np.empty(len(y), uint32)
    terms = np.empty((len(y), 2), int64)
    n = 0
    for i in range(len(y)):
        weight = int64(np.ceil(weights[i] * scale))
        terms[i, 0] = (weight << COUNT_BITS) + 1
        terms[i, 1] = weight * int64(np.rint(y[i] / unit))
        rows[uint64(n)] = i
        n += weight > 0
    return _WeighedRows(rows=rows, size=n, terms=terms, unit=unit)


@kernel
def best_cut(
    codes: np.ndarray,
    low: int,
    high: int,
    terms: np.ndarray,
    mass: int,
    moment: int,
    min_leaf: int,
    sums: np.ndarray,
) -> tuple[float, int]:
    """Find the cut of one column that most reduces a node's squared error.

    Returns its score, or -1 if there is none, and its last code on the left. The node's
    rows come first in ``codes``, which run from ``low`` to ``high``, and in ``terms``:
    a row of masses and a row of moments, which add up to ``mass`` and ``moment``.
    ``sums`` is room for the same two on the left of each cut.
    """
    size = mass & COUNT_MASK
    shift = 0
    paired = size <= _MOST_PAIRED
    if paired:
        cuts = size
        for cut in range(uint64(size)):
            masses = 0
            moments = 0
            for k in range(uint64(size)):
                left = codes[k] <= codes[cut]
                masses += terms[0, k] if left else 0
                moments += terms[1, k] if left else 0
            sums[0, cut] = masses
            sums[1, cut] = moments
    elif high - low == 1:  # in a histogram of two bins, each row would await the last
        cuts = 1
        masses = 0
        moments = 0
        for k in range(uint64(size)):
            masses += terms[0, k] if codes[k] == low else 0
            moments += terms[1, k] if codes[k] == low else 0
        sums[0, 0] = masses
        sums[1, 0] = moments
    else:
        while (high - low) >> shift >= min(MOST_BINS, 4 * size):
            shift += 1
        cuts = (high - low) >> shift
        for cut in range(uint64(cuts + 1)):
            sums[0, cut] = 0
            sums[1, cut] = 0
        for k in range(uint64(size)):
            cut = uint64((codes[k] - low) >> shift)
            sums[0, cut] += terms[0, k]
            sums[1, cut] += terms[1, k]
        masses = 0
        moments = 0
        for cut in range(uint64(cuts)):
            masses = masses + sums[0, cut]
            moments = moments + sums[1, cut]
            sums[0, cut] = masses
            sums[1, cut] = moments

    # The bits of a positive float order as an integer does. With the place of the cut
    # in the last eight, finding the best is a maximum, which vectorises.
    best = -1
    weight = float(mass >> COUNT_BITS)
    for cut in range(uint64(cuts)):
        count = sums[0, cut] & COUNT_MASK
        left_weight = sums[0, cut] >> COUNT_BITS
        excess = sums[1, cut] * weight - float(moment) * left_weight
        score = excess * excess / (left_weight * (weight - left_weight))
        marked = (np.float64(score).view(int64) | 255) - int64(cut)
        best = max(best, marked if min(count, size - count) >= min_leaf else -1)
    place = 255 - (best & 255)
    last_left = int64(codes[place]) if paired else low + ((place + 1) << shift) - 1
    return -1.0 if best < 0 else int64(best | 255).view(np.float64), last_left


@kernel
def place_gaps(codes: np.ndarray, size: int, high: int, side: int) -> tuple[int, int]:
    """Recode a node from 0, with its gaps a bin below (0) or above (1) all other rows.

    Returns the highest code now, and what was added to the other rows' codes.
    """
    low = high
    for k in range(uint64(size)):
        low = min(low, int64(codes[k]) if codes[k] else high)
    distance = 1 + 2 * (high - low) // (min(MOST_BINS, 4 * size) - 2)
    top = high - low + distance
    offset = (1 - side) * distance - low
    for k in range(uint64(size)):
        codes[k] = codes[k] + offset if codes[k] else side * top
    return top, offset
