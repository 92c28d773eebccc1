"""Ward's method on a map: merge the most alike of neighbouring groups, in turn."""

import heapq

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._jit import kernel
from .territory import Territory


def ward_pieces(territory: Territory, n_regions: int) -> np.ndarray:
    """Each unit's piece, once enough of Ward's last merges are undone.

    Enough is when ``n_regions`` of the pieces reach the floor, if that many can. There
    may be smaller pieces beside them.
    """
    n = len(territory.x)
    children = _merges(territory.x, territory.links)
    pairs = children.tolist()
    sizes = territory.sizes.tolist()  # of each node: the units, and then the merges
    for left, right in pairs:
        sizes.append(sizes[left] + sizes[right])
    n_large = n - len(pairs)  # at first, each component of the map is one piece
    stands = np.ones(len(pairs), dtype=bool)
    for merge in reversed(range(len(pairs))):
        if n_large == n_regions:
            break
        large_children = sum(sizes[child] >= territory.floor for child in pairs[merge])
        if large_children:
            n_large += large_children - 1
            stands[merge] = False
    lower = children[stands].ravel()
    upper = np.repeat(n + np.flatnonzero(stands), 2)
    shape = (len(sizes), len(sizes))
    forest = sparse.csr_array((np.ones(len(lower)), (lower, upper)), shape)
    _, tree_of_node = csgraph.connected_components(forest, directed=False)
    _, codes = np.unique(tree_of_node[:n], return_inverse=True)
    return codes


def _merges(x: np.ndarray, links: sparse.csr_array) -> np.ndarray:
    """The two nodes that each merge joins, until each component of the map is one.

    Nodes below n are the units, and merge k makes node n + k.
    """
    n_components, _ = csgraph.connected_components(links, directed=False)
    children = np.empty((len(x) - n_components, 2), dtype=np.int64)
    means = np.zeros((len(x) + len(children), x.shape[1]))
    means[: len(x)] = x
    indptr = links.indptr.astype(np.int64)
    indices = links.indices.astype(np.int64)
    _merge_all(means, indptr, indices, children)
    return children


@kernel
def _merge_all(
    means: np.ndarray, indptr: np.ndarray, indices: np.ndarray, children: np.ndarray
) -> None:
    """Fill in the ``children`` and the ``means`` of the nodes after the units."""
    n = len(indptr) - 1
    sizes = np.ones(len(means))
    parents = np.arange(len(means))  # a node that is not yet merged is its own
    last_met_by = np.zeros(len(means), np.int64)
    met = np.empty(n, np.int64)  # the neighbours of the newest node
    neighbors = [indices[indptr[a] : indptr[a + 1]] for a in range(n)]
    pairs = [(a, b) for a in range(n) for b in neighbors[a] if b < a]
    heap = [(_added_variance(means, sizes, a, b), a, b) for a, b in pairs]
    heapq.heapify(heap)
    for node in range(n, len(means)):
        _, a, b = heapq.heappop(heap)
        while parents[a] != a or parents[b] != b:  # one has since been merged
            _, a, b = heapq.heappop(heap)
        children[node - n, 0] = a
        children[node - n, 1] = b
        parents[a] = node
        parents[b] = node
        sizes[node] = sizes[a] + sizes[b]
        for column in range(means.shape[1]):
            total = sizes[a] * means[a, column] + sizes[b] * means[b, column]
            means[node, column] = total / sizes[node]
        last_met_by[node] = node  # so that it is not its own neighbour
        n_met = 0
        for child in (a, b):
            for old_neighbor in neighbors[child]:
                other = _root(parents, old_neighbor)
                if last_met_by[other] != node:
                    last_met_by[other] = node
                    met[n_met] = other
                    n_met += 1
                    cost = _added_variance(means, sizes, node, other)
                    heapq.heappush(heap, (cost, node, other))
            neighbors[child] = met[:0]  # free the child's list
        neighbors.append(met[:n_met].copy())


@kernel
def _added_variance(means: np.ndarray, sizes: np.ndarray, a: int, b: int) -> float:
    """What merging nodes a and b would add to the sum of squares within groups."""
    squares = 0.0
    for column in range(means.shape[1]):
        squares += (means[a, column] - means[b, column]) ** 2
    return squares * sizes[a] * sizes[b] / (sizes[a] + sizes[b])


@kernel
def _root(parents: np.ndarray, node: int) -> int:
    """The unmerged node that now holds this one. The way there is shortened."""
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node
