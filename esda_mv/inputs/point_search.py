"""Search distinct points for the nearest ones: by k-d tree, or by brute force."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from joblib import effective_n_jobs
from scipy.spatial import KDTree
from threadpoolctl import ThreadpoolController

from .._jit import kernel, uint64
from .._parallel import blocks, run

WIDEST_FOR_TREE = 15  # columns
TIE = 1e-9  # the relative difference within which two distances are equal
_MANY = 2**15  # points, beyond which compiling a search pays
_LEAF = 64  # points, or up to twice as many


class Nearby(NamedTuple):
    """The m points nearest to each query. Both arrays have a row for each query."""

    distances: np.ndarray  # ascending
    points: np.ndarray  # their positions among the points that were searched


class PointSearch:
    """The ways to find the m nearest of some distinct points."""

    def __init__(self, points: np.ndarray, metric: str, n_jobs: int | None) -> None:
        self.points = points
        self.is_wide = points.shape[1] > WIDEST_FOR_TREE
        self._power = 1 if metric == "manhattan" else 2
        self._workers = effective_n_jobs(n_jobs)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points, leafsize=16, balanced_tree=False)

    def nearby(self, queries: np.ndarray, m: int) -> Nearby:
        """The m points nearest to each query."""
        return self._by_force(queries, m) if self.is_wide else self._by_tree(queries, m)

    def _by_tree(self, queries: np.ndarray, m: int) -> Nearby:
        distances, points = self.tree.query(
            queries, m, p=self._power, workers=self._workers
        )
        return Nearby(distances=distances.reshape(-1, m), points=points.reshape(-1, m))

    def _by_force(self, queries: np.ndarray, m: int) -> Nearby:
        from sklearn.neighbors import NearestNeighbors

        centre = np.median(self.points, axis=0)
        search = NearestNeighbors(n_neighbors=m, algorithm="brute", p=self._power)
        openmp = ThreadpoolController().select(user_api="openmp")
        with openmp.limit(limits=self._workers):
            search.fit(self.points - centre)
            points = search.kneighbors(queries - centre, return_distance=False)
        # Its distances come from matrix products, and are too rough to tell ties.
        offsets = (self.points[column] - queries for column in points.T)
        lengths = [np.linalg.norm(offset, self._power, axis=1) for offset in offsets]
        distances = np.stack(lengths, axis=1)
        order = np.lexsort([points, distances])
        distances = np.take_along_axis(distances, order, axis=1)
        points = np.take_along_axis(points, order, axis=1)
        if self._power == 2:
            # Their error grows with the squared distance from the centre. Where it
            # exceeds a tie, a closer point may have been missed.
            radius = distances[:, -1]
            from_centre = np.linalg.norm(queries - centre, axis=1) + radius
            error = queries.shape[1] * np.finfo(float).eps * from_centre**2
            unsure = error > TIE * radius**2
            if unsure.any():
                exact = self._by_tree(queries[unsure], m)
                distances[unsure] = exact.distances
                points[unsure] = exact.points
        return Nearby(distances=distances, points=points)

    def suits_leaf_search(self, k: int) -> bool:
        """Whether :meth:`without_ties` is worth its compiling, for k neighbours."""
        is_euclidean = self._power == 2
        is_large = len(self.points) > _MANY
        return is_large and is_euclidean and not self.is_wide and k < _LEAF

    def without_ties(self, m: int) -> Iterator[tuple[np.ndarray, Nearby]]:
        """Yield batches of the points' own positions, each with its m nearest.

        Those that have a tie are left out, since SciPy's order settles ties. The search
        ends early if most have one, as on a lattice.
        """
        tree = _LeafTree.of(self.points)
        batches = [np.array(leaves) for leaves in blocks(len(tree.rows), 16)]
        results = run(
            _search_leaves, batches, tree, m, n_jobs=self._workers, progress=False
        )
        for leaves, (squares, points) in zip(batches, results, strict=True):
            untied = (squares[..., 1:] > (1 + TIE) * squares[..., :-1]).all(axis=2)
            nearby = Nearby(distances=np.sqrt(squares[untied]), points=points[untied])
            yield tree.rows[leaves][untied], nearby
            if untied.mean() < 0.5:
                return


class _LeafTree(NamedTuple):
    """A k-d tree whose leaves all have one size.

    Node i has the children 2i + 1 and 2i + 2, and the last nodes are the leaves.
    """

    rows: np.ndarray  # (leaves, size): the position of each of their points
    coordinates: np.ndarray  # (leaves, p, size), infinite where a leaf is padded
    boxes: np.ndarray  # (nodes, p, 2): the least coordinate, and minus the greatest

    @classmethod
    def of(cls, points: np.ndarray) -> "_LeafTree":
        n = len(points)
        n_leaves = 2 ** int(np.log2(n / _LEAF))
        # A few copies, soon moved to infinity, give all the leaves one size.
        n_copies = -n % n_leaves
        padded = points[np.arange(n + n_copies) % n]
        rows = KDTree(padded, _LEAF).indices.reshape(n_leaves, -1)
        coordinates = padded[rows].transpose(0, 2, 1).copy()
        boxes = np.stack([coordinates.min(axis=2), -coordinates.max(axis=2)], axis=2)
        levels = [boxes]
        while len(boxes) > 1:
            boxes = np.minimum(boxes[::2], boxes[1::2])
            levels.append(boxes)
        np.copyto(coordinates, np.inf, where=rows[:, None] >= n)
        from_root = np.concatenate(levels[::-1])
        return cls(rows=rows, coordinates=coordinates, boxes=from_root)


@kernel
def _search_leaves(
    homes: np.ndarray, tree: _LeafTree, m: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each point of some leaves, the m least squared distances and their rows.

    A leaf's points go through the tree together, so that the loops vectorise. They
    start at their home, and then search the sibling of each node on the way up.
    """
    coordinates = tree.coordinates
    boxes = tree.boxes
    n_leaves, p, size = coordinates.shape
    first_leaf = n_leaves - 1  # as a node
    best_squares = np.full((len(homes), size, m), np.inf)
    best_rows = np.zeros(best_squares.shape, np.int64)
    stack = np.empty(64, np.int64)  # of the nodes that are still to search
    # These three hold squared distances.
    radius = np.empty(size)  # from each of the home's points to its m-th nearest so far
    to_box = np.empty(size)  # from each of them to a node's box
    to_leaf = np.empty(size)  # from one of them to each point of another leaf
    for h, home in enumerate(homes):
        radius[:] = np.inf
        ancestor = first_leaf + home
        stack[0] = ancestor
        n_stacked = 1
        while n_stacked > 0 or ancestor > 0:
            if n_stacked == 0:
                sibling = ancestor + 1 if ancestor % 2 == 1 else ancestor - 1
                stack[0] = sibling
                n_stacked = 1
                ancestor = (ancestor - 1) // 2
            n_stacked -= 1
            node = stack[n_stacked]

            to_box[:] = 0
            for d in range(p):
                low = boxes[node, d, 0]
                high = -boxes[node, d, 1]
                for q in range(uint64(size)):
                    x = coordinates[home, d, q]
                    to_box[q] += (x - min(max(x, low), high)) ** 2
            n_near_box = 0
            for q in range(uint64(size)):
                n_near_box += to_box[q] < radius[q]
            if n_near_box == 0:
                continue
            if node < first_leaf:
                stack[n_stacked] = 2 * node + 1
                stack[n_stacked + 1] = 2 * node + 2
                n_stacked += 2
                continue

            leaf = node - first_leaf
            for q in range(size):
                if to_box[q] < radius[q]:
                    to_leaf[:] = 0
                    for d in range(p):
                        x = coordinates[home, d, q]
                        for s in range(uint64(size)):
                            to_leaf[s] += (coordinates[leaf, d, s] - x) ** 2
                    n_closer = 0
                    for s in range(uint64(size)):
                        n_closer += to_leaf[s] < radius[q]
                    if n_closer > 0:
                        radius[q] = _insert(
                            to_leaf,
                            tree.rows[leaf],
                            best_squares[h, q],
                            best_rows[h, q],
                        )
    return best_squares, best_rows


@kernel
def _insert(
    squares: np.ndarray,
    rows: np.ndarray,
    best_squares: np.ndarray,
    best_rows: np.ndarray,
) -> float:
    """Sort the closer of these points into the best. Returns the last best square."""
    for s in range(len(squares)):
        place = len(best_squares) - 1
        if squares[s] < best_squares[place]:
            while place > 0 and best_squares[place - 1] > squares[s]:
                best_squares[place] = best_squares[place - 1]
                best_rows[place] = best_rows[place - 1]
                place -= 1
            best_squares[place] = squares[s]
            best_rows[place] = rows[s]
    return best_squares[-1]
