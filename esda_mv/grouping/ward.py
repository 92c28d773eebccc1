"""Ward's method on a graph: merge the two linked groups that add least variance."""

import heapq

import numpy as np

from .._jit import kernel


@kernel
def _added_variance(means: np.ndarray, sizes: np.ndarray, a: int, b: int) -> float:
    squares = 0.0
    for column in range(means.shape[1]):
        squares += (means[a, column] - means[b, column]) ** 2
    return squares * sizes[a] * sizes[b] / (sizes[a] + sizes[b])


@kernel
def _root(parents: np.ndarray, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _merge(
    means: np.ndarray, indptr: np.ndarray, indices: np.ndarray, children: np.ndarray
) -> None:
    n = len(indptr) - 1
    sizes, parents = np.ones(len(means)), np.arange(len(means))
    seen, found = np.zeros(len(means), np.int64), np.empty(n, np.int64)
    beside = [indices[indptr[a] : indptr[a + 1]] for a in range(n)]
    heap = [
        (_added_variance(means, sizes, a, b), a, b)
        for a in range(n)
        for b in beside[a]
        if b < a
    ]
    heapq.heapify(heap)
    for node in range(n, len(means)):
        _, a, b = heapq.heappop(heap)
        while parents[a] != a or parents[b] != b:  # one has since been merged
            _, a, b = heapq.heappop(heap)
        children[node - n, 0], children[node - n, 1] = a, b
        parents[a] = parents[b] = seen[node] = node
        sizes[node] = sizes[a] + sizes[b]
        for column in range(means.shape[1]):
            total = sizes[a] * means[a, column] + sizes[b] * means[b, column]
            means[node, column] = total / sizes[node]
        count = 0
        for child in (a, b):
            for unit in beside[child]:
                other = _root(parents, unit)
                if seen[other] != node:
                    seen[other], found[count], count = node, other, count + 1
                    cost = _added_variance(means, sizes, node, other)
                    heapq.heappush(heap, (cost, node, other))
            beside[child] = found[:0]
        beside.append(found[:count].copy())


def ward_merges(
    x: np.ndarray, indptr: np.ndarray, indices: np.ndarray, components: int
) -> np.ndarray:
    """The two children of each node from n on, in order of merging.

    ``indptr`` and ``indices`` hold the symmetric links. Merging ends when each of the
    graph's ``components`` is one group.
    """
    children = np.empty((len(x) - components, 2), dtype=np.int64)
    means = np.zeros((len(x) + len(children), x.shape[1]))
    means[: len(x)] = x
    _merge(means, indptr.astype(np.int64), indices.astype(np.int64), children)
    return children
