"""Nearest neighbours with ties broken at random, never by row order.

Repeated points are merged before the search, so that a million equal rows cost as
much as one. Points are sorted by their coordinates, so that a seed gives the same draw
in any row order. The search widens until it has seen every point tied for the last
place.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from scipy.spatial import KDTree
from threadpoolctl import ThreadpoolController

from .._jit import kernel, uint64
from .._parallel import blocks, run

WIDEST_FOR_TREE = 15  # columns
_BATCH = 2**17  # candidate neighbours held at once
_MANY = 2**15  # points, beyond which compiling a search pays
_LEAF = 64  # points, or up to twice as many
_TIE = 1e-9  # relative difference within which two distances are equal

_Found = tuple[np.ndarray, np.ndarray]  # ascending distances, and their points


class _Groups(NamedTuple):
    """Equal rows: group g is ``members[starts[g]:starts[g + 1]]``."""

    members: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray) -> "_Groups":
        group = _group_codes(points)
        starts = np.r_[0, np.cumsum(np.bincount(group))]
        return cls(np.argsort(group, kind="stable"), starts)

    @property
    def first(self) -> np.ndarray:
        return self.members[self.starts[:-1]]


def _group_codes(points: np.ndarray) -> np.ndarray:
    group = np.zeros(len(points), dtype=np.int64)
    for column in points.T:
        codes, distinct = pd.factorize(column + 0.0)
        group, groups = pd.factorize(group * len(distinct) + codes)
        if len(groups) == len(points):
            break
    return group


def copies(points: np.ndarray) -> np.ndarray:
    """For each row, how many rows equal it, itself included."""
    group = _group_codes(points)
    return np.bincount(group)[group]


class _Search:
    """The m nearest of some distinct points, by k-d tree or by brute force."""

    def __init__(self, points: np.ndarray, metric: str, n_jobs: int | None) -> None:
        self.points = points
        self.power = 1 if metric == "manhattan" else 2
        self.workers = effective_n_jobs(n_jobs)
        self.wide = points.shape[1] > WIDEST_FOR_TREE
        self.suits_kernel = len(points) > _MANY and self.power == 2 and not self.wide

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points, leafsize=16, balanced_tree=False)

    def by_tree(self, queries: np.ndarray, m: int) -> _Found:
        lengths, found = self.tree.query(queries, m, p=self.power, workers=self.workers)
        return lengths.reshape(-1, m), found.reshape(-1, m)

    def by_force(self, queries: np.ndarray, m: int) -> _Found:
        from sklearn.neighbors import NearestNeighbors

        centre = np.median(self.points, axis=0)
        search = NearestNeighbors(n_neighbors=m, algorithm="brute", p=self.power)
        openmp = ThreadpoolController().select(user_api="openmp")
        with openmp.limit(limits=self.workers):
            search.fit(self.points - centre)
            found = search.kneighbors(queries - centre, return_distance=False)
        # Distances from matrix products are too rough to tell ties.
        gaps = (self.points[column] - queries for column in found.T)
        distances = np.stack([np.linalg.norm(g, self.power, 1) for g in gaps], axis=1)
        order = np.lexsort([found, distances])
        distances = np.take_along_axis(distances, order, axis=1)
        found = np.take_along_axis(found, order, axis=1)
        if self.power == 2:
            # Their error grows with the squared distance from the centre. Where it
            # exceeds a tie, a closer point may have been missed.
            reach = distances[:, -1]
            size = np.linalg.norm(queries - centre, axis=1) + reach
            error = queries.shape[1] * np.finfo(float).eps * size**2
            if (unsure := error > _TIE * reach**2).any():
                distances[unsure], found[unsure] = self.by_tree(queries[unsure], m)
        return distances, found

    def untied(self, m: int) -> Iterator[tuple[np.ndarray, _Found]]:
        """Batches of the points themselves, each with its m nearest.

        Those that have a tie are left out, since SciPy's order settles ties.
        """
        n = len(self.points)
        count = 2 ** int(np.log2(len(self.points) / _LEAF))
        # A few copies, soon moved to infinity, give all the leaves one size.
        padded = self.points[np.arange(n + -n % count) % n]
        rows = KDTree(padded, _LEAF).indices.reshape(count, -1)
        leaves = padded[rows].transpose(0, 2, 1).copy()
        boxes = [np.stack([leaves.min(axis=2), -leaves.max(axis=2)], axis=2)]
        while len(boxes[0]) > 1:
            boxes.insert(0, np.minimum(boxes[0][::2], boxes[0][1::2]))
        np.copyto(leaves, np.inf, where=rows[:, None] >= n)
        tree = leaves, np.concatenate(boxes), rows
        parts = [np.array(part) for part in blocks(count, 16)]
        done = run(_search_leaves, parts, tree, m, n_jobs=self.workers, progress=False)
        for part, (squares, found) in zip(parts, done, strict=True):
            clear = (squares[..., 1:] > (1 + _TIE) * squares[..., :-1]).all(axis=2)
            yield rows[part][clear], (np.sqrt(squares[clear]), found[clear])
            if clear.mean() < 0.5:  # as on a lattice
                return


def nearest(
    points: np.ndarray,
    k: int,
    rng: np.random.Generator,
    queries: np.ndarray | None = None,
    *,
    metric: str = "euclidean",
    n_jobs: int | None = None,
) -> np.ndarray:
    """Positions of the k nearest ``points`` to each query, as an (m, k) array.

    Without ``queries``, each point's k nearest *other* points, with ties drawn
    independently for each; only equal points are told apart by their order. A query's
    answer does not depend on the other queries.
    """
    points = np.ascontiguousarray(points, dtype=float)
    if not 0 < k <= len(points) - (queries is None):
        raise ValueError(f"Cannot find {k} neighbours among {len(points)} points.")
    order = content_order(points) if queries is None else None
    points = points if order is None else points[order]
    groups = _Groups.of(points)
    search = _Search(points[groups.first], metric, n_jobs)
    if queries is None:
        rows = points
        askers = groups
        chance = rng.random((len(points), k))
    else:
        rows = np.ascontiguousarray(queries, dtype=float)
        askers = _Groups.of(rows)
        chance = np.tile(rng.random(k), (len(rows), 1))
    rounding = 16 * np.finfo(float).eps * np.abs(points).max()
    neighbors = np.empty((len(rows), k), dtype=np.int64)
    first = askers.first
    width = k + 2
    own = queries is None
    settled = np.zeros(len(first), dtype=bool)
    choice = (own, rounding, chance)
    find = search.by_force if search.wide else search.by_tree
    if own and search.suits_kernel and k < _LEAF:
        for batch, found in search.untied(width):
            settled[batch] = _choose(batch, askers, (*found, groups), choice, neighbors)
    while len(pending := np.flatnonzero(~settled)):
        if own and not search.wide:  # in this order, searches share the cache
            pending = search.tree.indices[~settled[search.tree.indices]]
        width = min(width, len(search.points))
        for batch in map(pending.take, blocks(len(pending), _BATCH / width)):
            found = find(rows[first[batch]], width)
            settled[batch] = _choose(batch, askers, (*found, groups), choice, neighbors)
        width *= 2
    return neighbors if order is None else unsorted(neighbors, order)


def content_order(rows: np.ndarray) -> np.ndarray:
    """The order that sorts ``rows`` by their first column, then their second, ..."""
    order = np.argsort(rows[:, 0], kind="stable")
    return order if np.diff(rows[order, 0]).all() else np.lexsort(rows.T[::-1])


def unsorted(neighbors: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Turn the neighbours among ``rows[order]`` into those among ``rows``."""
    restored = np.empty_like(neighbors)
    restored[order] = order[neighbors]
    return restored


@kernel
def _search_leaves(homes: np.ndarray, tree: tuple[np.ndarray, ...], m: int) -> _Found:
    """For the points of some leaves, the m least squared distances and their rows.

    A leaf's points go through the tree together, outwards from their own leaf, so that
    the loops vectorise. Node i has the children 2i + 1 and 2i + 2.
    """
    leaves, boxes, rows = tree
    count, p, size = tree[0].shape
    best = np.full((len(homes), size, m), np.inf)
    found = np.zeros(best.shape, np.int64)
    nodes = np.empty(64, np.int64)
    gaps = np.empty(size)
    squares = np.empty(size)
    reach = np.empty(size)
    for h, home in enumerate(homes):
        reach[:] = np.inf
        path = home + count - 1
        waiting = 1
        nodes[0] = path
        while waiting or path:
            if not waiting:
                nodes[0] = ((path + 1) ^ 1) - 1
                path = (path - 1) // 2
                waiting = 1
            gaps[:] = 0
            node = nodes[waiting - 1]
            waiting = waiting - 1
            hits = 0
            for d in range(p):
                low = boxes[node, d, 0]
                high = -boxes[node, d, 1]
                for q in range(uint64(size)):
                    x = leaves[home, d, q]
                    gaps[q] += (x - min(max(x, low), high)) ** 2
            for q in range(uint64(size)):
                hits += gaps[q] < reach[q]
            if hits and node < count - 1:
                nodes[waiting] = 2 * node + 1
                nodes[waiting + 1] = 2 * node + 2
                waiting += 2
                continue
            for q in range(size if hits else 0):
                if gaps[q] < reach[q]:
                    squares[:] = 0
                    leaf = node - count + 1
                    closer = 0
                    for d in range(p):
                        x = leaves[home, d, q]
                        for s in range(uint64(size)):
                            squares[s] += (leaves[leaf, d, s] - x) ** 2
                    for s in range(uint64(size)):
                        closer += squares[s] < reach[q]
                    if closer:
                        reach[q] = _insert(squares, rows[leaf], best[h, q], found[h, q])
    return best, found


@kernel
def _insert(
    squares: np.ndarray, rows: np.ndarray, best: np.ndarray, found: np.ndarray
) -> float:
    """Put the closer ones into the ascending ``best``, and return its new end."""
    for s in range(len(squares)):
        c = len(best) - 1
        if squares[s] < best[c]:
            while c and best[c - 1] > squares[s]:
                best[c] = best[c - 1]
                found[c] = found[c - 1]
                c = c - 1
            best[c] = squares[s]
            found[c] = rows[s]
    return best[-1]


@kernel
def _choose(
    batch: np.ndarray,
    askers: _Groups,
    candidates: tuple[np.ndarray, np.ndarray, _Groups],
    choice: tuple[bool, float, np.ndarray],
    neighbors: np.ndarray,
) -> np.ndarray:
    """Fill in ``neighbors`` for each group of askers whose ties are all in view."""
    distances, found, (members, starts) = candidates
    skip_self, rounding, chance = choice
    k = neighbors.shape[1]
    width = found.shape[1]
    settled = np.zeros(len(batch), dtype=np.bool_)
    ends = np.zeros(width + 1, dtype=np.int64)  # candidates before each found group
    picks = np.empty(k, dtype=np.int64)
    for b, group in enumerate(batch):
        own = -1
        last = -1
        for c in range(width):
            size = starts[found[b, c] + 1] - starts[found[b, c]]
            if skip_self and found[b, c] == group:
                own = c
                size = size - 1
            ends[c + 1] = ends[c] + size
            if last < 0 and ends[c + 1] >= k:
                last = c
        radius = distances[b, last]
        slack = _TIE * radius + rounding
        low = high = last
        while low > 0 and distances[b, low - 1] >= radius - slack:
            low -= 1
        while high < width and distances[b, high] <= radius + slack:
            high += 1
        if high == width and width < len(starts) - 1:
            continue
        settled[b] = True
        for rank in range(askers.starts[group + 1] - askers.starts[group]):
            row = askers.members[askers.starts[group] + rank]
            _draw(picks, ends[low], ends[high], chance[row])
            c = 0
            for slot in range(k):
                while ends[c + 1] <= picks[slot]:
                    c += 1
                offset = picks[slot] - ends[c]
                if c == own and offset >= rank:
                    offset += 1
                neighbors[row, slot] = members[starts[found[b, c]] + offset]
    return settled


@kernel
def _draw(picks: np.ndarray, sure: int, stop: int, chance: np.ndarray) -> None:
    """Take candidates below ``sure``, and the rest from [sure, stop), in order.

    The random part is Floyd's algorithm, whose cost does not grow with the tie.
    """
    k = len(picks)
    for slot in range(k):
        picks[slot] = slot
    if stop == k:
        return
    for slot in range(sure, k):
        top = stop - k + slot
        pick = sure + int(chance[slot] * (top - sure + 1))
        for earlier in range(sure, slot):
            if picks[earlier] == pick:
                pick = top
        while slot > sure and picks[slot - 1] > pick:  # sort() takes long to compile
            picks[slot] = picks[slot - 1]
            slot = slot - 1
        picks[slot] = pick
