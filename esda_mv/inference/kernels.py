"""Inner loops of the similarities and of the conditional null.

A ``*_pairs`` kernel gives s(i[m], j[m]) for each m. A ``*_table`` kernel gives
s(site, other) with one row per other and one column per site. Each has a dense twin
in the tests.
"""

import numpy as np

from .._jit import kernel, uint64


@kernel
def _shared_leaves(leaves: np.ndarray, i: int, j: int) -> int:
    # A 16-bit count lets the processor compare many trees in one instruction.
    count = np.uint16(0)
    a = uint64(i)
    b = uint64(j)
    for tree in range(uint64(leaves.shape[1])):
        count = np.uint16(count + np.uint16(leaves[a, tree] == leaves[b, tree]))
    return int(count)


@kernel
def leaf_pairs(leaves: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Number of trees in which two rows reach the same leaf."""
    counts = np.empty(len(i))
    for m in range(len(i)):
        counts[m] = _shared_leaves(leaves, i[m], j[m])
    return counts


@kernel
def leaf_table(leaves: np.ndarray, sites: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The same for a block of sites, whose leaves stay in the cache."""
    table = np.empty((len(others), len(sites)))
    for u in range(len(others)):
        for s in range(len(sites)):
            table[u, s] = _shared_leaves(leaves, sites[s], others[u])
    return table


@kernel
def leaf_members(leaves: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """List the rows of each leaf, given leaf numbers below ``size`` as (trees, rows).

    Leaf l of tree t holds ``members[t, starts[t, l]:starts[t, l + 1]]``. There are
    fewer than 2¹⁶ rows.
    """
    members = np.empty(leaves.shape, np.uint16)
    starts = np.zeros((len(leaves), size + 2), np.uint16)
    for tree in range(len(leaves)):
        for leaf in leaves[tree]:
            starts[tree, leaf + 2] += 1
        for leaf in range(size):
            starts[tree, leaf + 2] += starts[tree, leaf + 1]
        for row, leaf in enumerate(leaves[tree]):
            members[tree, starts[tree, leaf + 1]] = row
            starts[tree, leaf + 1] += 1
    return members, starts


@kernel
def listed_leaf_table(
    leaves: np.ndarray, sites: np.ndarray, members: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """A table of shares from :func:`leaf_members`, which visits only shared leaves."""
    trees, others = members.shape
    empty = starts.shape[1] - 2
    counts = np.zeros((len(sites), others), np.uint16)
    first = np.empty(trees, np.uint64)
    stop = np.empty(trees, np.uint64)
    companions = np.empty(trees * others, np.uint16)
    for s in range(len(sites)):
        # Each tree's lists lie elsewhere in memory. In loops without a branch, the
        # processor fetches many of them at once.
        for tree in range(trees):
            leaf = uint64(min(leaves[sites[s], tree], empty))
            first[tree] = starts[tree, leaf]
            stop[tree] = starts[tree, leaf + uint64(1)]
        count = uint64(0)
        for tree in range(trees):
            companions[count] = members[tree, min(first[tree], uint64(others - 1))]
            count += uint64(first[tree] < stop[tree])
        for tree in range(trees):
            rest = min(first[tree] + uint64(1), stop[tree])
            for k in range(stop[tree] - rest):
                companions[count + k] = members[tree, rest + k]
            count += stop[tree] - rest
        for k in range(count):
            counts[s, companions[k]] += 1
    table = np.empty((others, len(sites)))
    for u in range(others):
        for s in range(len(sites)):
            table[u, s] = counts[s, u] / trees
    return table


@kernel
def leaf_sums(
    leaves: np.ndarray, sites: np.ndarray, others: np.ndarray, trees: int, size: int
) -> np.ndarray:
    """For each site, the number of ``others`` in its leaf, summed over trees."""
    sums = np.zeros(len(sites))
    for start in range(0, trees, 128):  # so that their sizes stay in the cache
        width = min(128, trees - start)
        sizes = np.zeros((width, size), np.uint32)
        for i in others:
            for tree in range(uint64(width)):
                sizes[tree, leaves[i, uint64(start) + tree]] += 1
        for s in range(len(sites)):
            total = uint64(0)
            for tree in range(uint64(width)):
                total += sizes[tree, leaves[sites[s], uint64(start) + tree]]
            sums[s] += total
    return sums


@kernel
def product_pairs(x: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Inner product of two rows."""
    products = np.empty(len(i))
    for m in range(len(i)):
        a = x[i[m]]
        b = x[j[m]]
        total = 0.0
        for c in range(len(a)):
            total += a[c] * b[c]
        products[m] = total
    return products


@kernel
def distance_pairs(x: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Squared distance between two rows."""
    distances = np.empty(len(i))
    for m in range(len(i)):
        a = x[i[m]]
        b = x[j[m]]
        total = 0.0
        for c in range(len(a)):
            total += (a[c] - b[c]) ** 2
        distances[m] = total
    return distances


@kernel
def distance_table(x: np.ndarray, sites: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The same from differences: a matrix product would lose the small distances."""
    table = np.zeros((len(others), len(sites)))
    block = np.ascontiguousarray(x[sites].T)
    for u in range(len(others)):
        for c in range(x.shape[1]):
            value = x[others[u], c]
            for s in range(len(sites)):
                table[u, s] += (block[c, s] - value) ** 2
    return table


@kernel
def member_pairs(neighbors: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """1 where j is among the neighbours of i, else 0."""
    member = np.empty(len(i))
    for m in range(len(i)):
        hits = 0
        row = uint64(i[m])
        other = j[m]
        for c in range(uint64(neighbors.shape[1])):
            hits += neighbors[row, c] == other
        member[m] = hits
    return member


@kernel
def weighted_draws(
    table: np.ndarray, slots: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """sim[p, s] = Σ_c weights[c, s] · table[slots[p, c], s]."""
    sim = np.zeros((len(slots), table.shape[1]))
    for p in range(len(slots)):
        total = sim[p]
        for c in range(len(weights)):
            similarities = table[slots[p, c]]
            weight = weights[c]
            for s in range(len(total)):
                total[s] += weight[s] * similarities[s]
    return sim


@kernel
def distinct_draws(chance: np.ndarray, m: int) -> np.ndarray:
    """Turn each row of uniform numbers into as many different integers below m."""
    draws = np.empty(chance.shape, np.int64)
    order = np.arange(m)
    for p in range(len(chance)):
        for c in range(chance.shape[1]):
            pick = c + int(chance[p, c] * (m - c))
            order[c], order[pick] = order[pick], order[c]
            draws[p, c] = order[c]
    return draws


@kernel
def tally(sim: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Rows: draws at least ``low``, at most ``high``; mean, variance; draws of 0."""
    summary = np.zeros((5, sim.shape[1]))
    zeros = summary[4]
    above = summary[0]
    below = summary[1]
    mean = summary[2]
    variance = summary[3]
    for p in range(len(sim)):
        draw = sim[p]
        for s in range(len(draw)):
            above[s] += draw[s] >= low[s]
            below[s] += draw[s] <= high[s]
            mean[s] += draw[s]
            zeros[s] += draw[s] == 0
    mean /= len(sim)
    for p in range(len(sim)):
        draw = sim[p]
        for s in range(len(draw)):
            variance[s] += (draw[s] - mean[s]) ** 2
    variance /= len(sim)
    return summary
