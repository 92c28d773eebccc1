"""Find the cut of one column that most reduces a node's squared error.

Nothing is sorted. A large node fills a histogram of its codes, whose bins narrow as
nodes shrink, and a small one compares all pairs of its rows.

A row has a *mass* and a *moment*. The mass holds its weight above a count of 1 in one
integer, so that one addition sums both. The moment is its weight times its target,
also an integer, so that every sum is exact.
"""

import numpy as np

from .._jit import int64, kernel, uint64

COUNT_BITS = 28
COUNT_MASK = 2**COUNT_BITS - 1
MOST_BINS = 256
_MOST_PAIRED = 12  # rows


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
    """The score of the best cut, or -1 if there is none, and its last code on the left.

    The node's rows come first in ``codes``, which run from ``low`` to ``high``, and in
    ``terms``: a row of masses and a row of moments, which add up to ``mass`` and
    ``moment``. ``sums`` is room for the same two on the left of each cut.
    """
    size, shift = mass & COUNT_MASK, 0
    paired = size <= _MOST_PAIRED
    if paired:
        cuts = size
        for cut in range(uint64(size)):
            masses = moments = 0
            for k in range(uint64(size)):
                left = codes[k] <= codes[cut]
                masses += terms[0, k] if left else 0
                moments += terms[1, k] if left else 0
            sums[0, cut], sums[1, cut] = masses, moments
    elif high - low == 1:  # in a histogram of two bins, each row would await the last
        cuts = 1
        masses = moments = 0
        for k in range(uint64(size)):
            masses += terms[0, k] if codes[k] == low else 0
            moments += terms[1, k] if codes[k] == low else 0
        sums[0, 0], sums[1, 0] = masses, moments
    else:
        while (high - low) >> shift >= min(MOST_BINS, 4 * size):
            shift += 1
        cuts = (high - low) >> shift
        for cut in range(uint64(cuts + 1)):
            sums[0, cut] = sums[1, cut] = 0
        for k in range(uint64(size)):
            cut = uint64((codes[k] - low) >> shift)
            sums[0, cut] += terms[0, k]
            sums[1, cut] += terms[1, k]
        masses = moments = 0
        for cut in range(uint64(cuts)):
            masses, moments = masses + sums[0, cut], moments + sums[1, cut]
            sums[0, cut], sums[1, cut] = masses, moments

    # The bits of a positive float order as an integer does. With the place of the cut
    # in the last eight, finding the best is a maximum, which vectorises.
    best, weight = -1, float(mass >> COUNT_BITS)
    for cut in range(uint64(cuts)):
        count, left_weight = sums[0, cut] & COUNT_MASK, sums[0, cut] >> COUNT_BITS
        excess = sums[1, cut] * weight - float(moment) * left_weight
        score = excess * excess / (left_weight * (weight - left_weight))
        marked = (np.float64(score).view(int64) | 255) - int64(cut)
        best = max(best, marked if min(count, size - count) >= min_leaf else -1)
    place = 255 - (best & 255)
    last = int64(codes[place]) if paired else low + ((place + 1) << shift) - 1
    return -1.0 if best < 0 else int64(best | 255).view(np.float64), last


@kernel
def place_gaps(codes: np.ndarray, size: int, high: int, side: int) -> tuple[int, int]:
    """Recode a node from 0, with its gaps a bin below (0) or above (1) all other rows.

    Returns the highest code now, and what was added to the other rows' codes.
    """
    low = high
    for k in range(uint64(size)):
        low = min(low, int64(codes[k]) if codes[k] else high)
    distance = 1 + 2 * (high - low) // (min(MOST_BINS, 4 * size) - 2)
    top, offset = high - low + distance, (1 - side) * distance - low
    for k in range(uint64(size)):
        codes[k] = codes[k] + offset if codes[k] else side * top
    return top, offset
