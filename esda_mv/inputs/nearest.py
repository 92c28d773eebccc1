"""Nearest neighbours with ties broken at random, never by row order.

Repeated points are merged before the search, so that a million equal rows cost as
much as one. Points are sorted by their coordinates, so that a seed gives the same draw
in any row order. The search widens until it has seen every point tied for the last
place.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._jit import kernel
from .._parallel import blocks
from .point_search import TIE, Nearby, PointSearch

_BATCH = 2**17  # candidate neighbours held at once


class _Groups(NamedTuple):
    """Equal rows: group g is ``members[starts[g]:starts[g + 1]]``."""

    members: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray) -> "_Groups":
        codes = _group_codes(points)
        return cls(
            members=np.argsort(codes, kind="stable"),
            starts=np.r_[0, np.cumsum(np.bincount(codes))],
        )

    @property
    def first(self) -> np.ndarray:
        """The first row of each group."""
        return self.members[self.starts[:-1]]


def _group_codes(points: np.ndarray) -> np.ndarray:
    """A number for each row, which equal rows share."""
    codes = np.zeros(len(points), dtype=np.int64)
    for column in points.T:
        column_codes, values = pd.factorize(column + 0.0)  # which turns -0 into 0
        codes, groups = pd.factorize(codes * len(values) + column_codes)
        if len(groups) == len(points):
            break
    return codes


def copies(points: np.ndarray) -> np.ndarray:
    """For each row, how many rows equal it, itself included."""
    codes = _group_codes(points)
    return np.bincount(codes)[codes]


def content_order(rows: np.ndarray) -> np.ndarray:
    """The order that sorts ``rows`` by their first column, then their second, ..."""
    order = np.argsort(rows[:, 0], kind="stable")
    first_column_decides = np.diff(rows[order, 0]).all()
    return order if first_column_decides else np.lexsort(rows.T[::-1])


def unsorted(neighbors: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Turn the neighbours among ``rows[order]`` into those among ``rows``."""
    restored = np.empty_like(neighbors)
    restored[order] = order[neighbors]
    return restored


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
    available = len(points) - 1 if queries is None else len(points)
    if not 0 < k <= available:
        raise ValueError(f"Cannot find {k} neighbours among {len(points)} points.")
    if queries is None:
        order = content_order(points)
        uniforms = rng.random((len(points), k))
        return unsorted(
            _neighbors(points[order], None, uniforms, metric, n_jobs), order
        )
    queries = np.ascontiguousarray(queries, dtype=float)
    uniforms = np.tile(rng.random(k), (len(queries), 1))
    return _neighbors(points, queries, uniforms, metric, n_jobs)


class _Task(NamedTuple):
    """What :func:`_settle` needs to know, which is the same for every batch."""

    points: _Groups
    queries: _Groups
    queries_are_points: bool  # if so, a row is not its own neighbour
    rounding: float  # of the coordinates: distances that differ by less are tied
    uniforms: np.ndarray  # (queries, k) random numbers, with which ties are broken


def _neighbors(
    points: np.ndarray,
    queries: np.ndarray | None,
    uniforms: np.ndarray,
    metric: str,
    n_jobs: int | None,
) -> np.ndarray:
    """Search ever more widely, until every group of equal queries is settled."""
    point_groups = _Groups.of(points)
    task = _Task(
        points=point_groups,
        queries=point_groups if queries is None else _Groups.of(queries),
        queries_are_points=queries is None,
        rounding=16 * np.finfo(float).eps * np.abs(points).max(),
        uniforms=uniforms,
    )
    search = PointSearch(points[point_groups.first], metric, n_jobs)
    distinct = search.points if queries is None else queries[task.queries.first]
    k = uniforms.shape[1]
    width = k + 2  # the groups to look at: with a row's own, and one to show a tie
    neighbors = np.empty(uniforms.shape, dtype=np.int64)
    settled = np.zeros(len(distinct), dtype=bool)
    if task.queries_are_points and search.suits_leaf_search(k):
        for batch, nearby in search.without_ties(width):
            settled[batch] = _settle(batch, nearby, task, neighbors)
    while not settled.all():
        if task.queries_are_points and not search.is_wide:
            in_tree_order = search.tree.indices  # in which searches share the cache
            pending = in_tree_order[~settled[in_tree_order]]
        else:
            pending = np.flatnonzero(~settled)
        width = min(width, len(search.points))
        for block in blocks(len(pending), _BATCH / width):
            batch = pending.take(block)
            nearby = search.nearby(distinct[batch], width)
            settled[batch] = _settle(batch, nearby, task, neighbors)
        width *= 2
    return neighbors


@kernel
def _settle(
    batch: np.ndarray, nearby: Nearby, task: _Task, neighbors: np.ndarray
) -> np.ndarray:
    """Fill in ``neighbors`` for each group of queries whose ties are all in view.

    ``nearby`` holds the groups of points nearest to each group in the ``batch``. The
    members of those, in order, are its candidates. Returns which groups were settled.
    """
    distances = nearby.distances
    near_groups = nearby.points
    members = task.points.members
    starts = task.points.starts
    queries = task.queries
    k = neighbors.shape[1]
    width = near_groups.shape[1]
    settled = np.zeros(len(batch), dtype=np.bool_)
    n_before = np.zeros(width + 1, dtype=np.int64)  # candidates before each near group
    picks = np.empty(k, dtype=np.int64)
    for b, group in enumerate(batch):
        # Among the near groups, find the queries' own and that of the k-th candidate.
        home = -1
        last = -1
        for c in range(width):
            size = starts[near_groups[b, c] + 1] - starts[near_groups[b, c]]
            if task.queries_are_points and near_groups[b, c] == group:
                home = c
                size -= 1
            n_before[c + 1] = n_before[c] + size
            if last < 0 and n_before[c + 1] >= k:
                last = c

        # The groups from first_tied up to end_tied are tied for the last place.
        radius = distances[b, last]
        slack = TIE * radius + task.rounding
        first_tied = last
        while first_tied > 0 and distances[b, first_tied - 1] >= radius - slack:
            first_tied -= 1
        end_tied = last
        while end_tied < width and distances[b, end_tied] <= radius + slack:
            end_tied += 1
        if end_tied == width and width < len(starts) - 1:
            continue  # the tie may go on beyond the groups in view
        settled[b] = True

        for rank in range(queries.starts[group + 1] - queries.starts[group]):
            row = queries.members[queries.starts[group] + rank]
            _draw(picks, n_before[first_tied], n_before[end_tied], task.uniforms[row])
            c = 0
            for slot in range(k):
                while n_before[c + 1] <= picks[slot]:
                    c += 1
                offset = picks[slot] - n_before[c]
                if c == home and offset >= rank:
                    offset += 1  # step over the row itself
                neighbors[row, slot] = members[starts[near_groups[b, c]] + offset]
    return settled


@kernel
def _draw(picks: np.ndarray, sure: int, stop: int, uniforms: np.ndarray) -> None:
    """Fill ``picks`` with all the numbers below ``sure``, and random ones to ``stop``.

    They differ and ascend. The random part is Floyd's algorithm, whose cost does not
    grow with the tie.
    """
    k = len(picks)
    for slot in range(k):
        picks[slot] = slot
    if stop == k:
        return
    for slot in range(sure, k):
        top = stop - k + slot
        pick = sure + int(uniforms[slot] * (top - sure + 1))
        for earlier in range(sure, slot):
            if picks[earlier] == pick:
                pick = top
        place = slot
        while place > sure and picks[place - 1] > pick:  # sort() takes long to compile
            picks[place] = picks[place - 1]
            place -= 1
        picks[place] = pick
