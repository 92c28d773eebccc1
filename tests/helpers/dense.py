"""Slow, obvious twins of the kernels, and small maps to run them on."""

from itertools import permutations

import numpy as np
from libpysal.weights import lat2W


def rook(side):
    return lat2W(side, side).sparse.toarray()


def random_weights(n, rng, density=0.3):
    """Asymmetric, unequal weights in which every unit has a neighbour."""
    w = rng.uniform(0.1, 3, (n, n)) * (rng.random((n, n)) < density)
    w[np.arange(n), (np.arange(n) + 1) % n] += 0.5
    np.fill_diagonal(w, 0)
    return w


def proximity(leaves):
    return (leaves[:, None, :] == leaves[None, :, :]).mean(axis=2)


def squared_distances(x):
    return ((x[:, None, :] - x[None, :, :]) ** 2).sum(axis=2)


def membership(neighbors):
    s = np.zeros((len(neighbors),) * 2)
    np.put_along_axis(s, neighbors, 1, axis=1)
    return s


def global_statistic(s, w, order=None):
    order = np.arange(len(s)) if order is None else np.asarray(order)
    return (w * s[np.ix_(order, order)]).sum() / w.sum()


def all_global_values(s, w):
    return np.array([global_statistic(s, w, o) for o in permutations(range(len(s)))])


def all_local_values(s, w, i):
    others = [j for j in range(len(s)) if j != i]
    return np.array([w[i, others] @ s[i, list(o)] for o in permutations(others)])


def conditional_draws(s, w, draws):
    """(n, P): site i takes its neighbours from the list of all other units."""
    rows = []
    for i in range(len(s)):
        weights = w[i][w[i] > 0]
        rows.append(np.delete(s[i], i)[draws[:, : len(weights)]] @ weights)
    return np.array(rows)
