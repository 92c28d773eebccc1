"""Cut a map into connected regions: by Ward's method, or as many as reach a floor."""

import heapq
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._jit import kernel
from .._parallel import with_bar
from ..inputs.arguments import check_integer, check_real
from ..inputs.conditions import unit_column
from ..inputs.messages import advice, listing, option, warn
from ..inputs.tables import read_table
from ..inputs.units import Rows, Units
from .variables import group_means

_MOST_ROUNDS = 20  # of trading, which as a rule ends sooner


class Territory(NamedTuple):
    """The units' coordinates, links and sizes, and the least size of a region."""

    x: np.ndarray
    links: sparse.csr_array
    size: np.ndarray
    floor: float


class RegionPlan:
    """The arguments of ``Result.regions``, checked before any long work."""

    def __init__(self, units: Units, n_regions: Any, min_size: Any, size: Any) -> None:
        if (most := isinstance(n_regions, str)) and n_regions != "max":
            raise ValueError(f"n_regions is 'max' or an integer; got {n_regions!r}.")
        self.count = None if most else check_integer(n_regions, "n_regions")
        w = units.weights.matrix
        self.linked = units.weights.cardinalities > 0
        self.links = sparse.csr_array(w + w.T)[self.linked][:, self.linked]
        if size is None:
            self.floor: float = check_integer(min_size, "min_size")
            self.size = None
            self._noun = " units"
            self._sizes = np.ones(self.linked.sum())
        else:
            self.floor = check_real(min_size, "min_size", 0, ends="()")
            self.size = _read_size(size, units)
            self._sizes = self.size[self.linked]
            self._noun = ""
        self._least = f"at least {self.floor:,.12g}{self._noun}"
        self._check(units.weights.index[self.linked])
        if size is not None:
            alone = units.weights.index[~self.linked]
            warn("Isolates belong to no region, whatever their size: {}.", alone)

    def _check(self, ids: Any) -> None:
        """Refuse what no cut can give."""
        count, parts = csgraph.connected_components(self.links, directed=False)
        totals = np.bincount(parts, self._sizes)
        if self.count and count > self.count:
            raise ValueError(
                f"The map falls into {count} separate components, and no region can "
                f"span two, so {self.count} regions are too few. Ask for at least "
                f"{count}, or use weights that link the components"
                + advice(".", ", such as --weights knn:8.")
            )
        if len(short := np.flatnonzero(totals < self.floor)):
            each = ". Another has ".join(
                f"only {totals[k]:,.12g}{self._noun}: {listing(ids[parts == k])}"
                for k in short[:5]
            )
            more = f" {len(short) - 5:,} more fall short." * (len(short) > 5)
            raise ValueError(
                f"A region needs {self._least}, but a separate part of the map has "
                f"{each}.{more} Lower {option('min_size')}, leave those units out, or "
                "use weights that link them to the rest."
            )
        shares = np.bincount(parts, np.minimum(self._sizes / self.floor, 1))
        if self.count and (room := (shares + 1e-6).astype(int).sum()) < self.count:
            raise ValueError(
                f"The map has room for {room:,} regions of {self._least}, not for "
                f"{self.count:,}; isolates belong to none. Ask for fewer."
            )

    def regions(self, x: np.ndarray, progress: bool | str) -> np.ndarray:
        """Each kept row's region, given its coordinates; -1 for isolates."""
        codes = np.full(len(x), -1)
        codes[self.linked] = self._find(x[self.linked], progress)
        return codes

    def _find(self, x: np.ndarray, progress: bool | str) -> np.ndarray:
        # A total must not fall short because it was added up in another order.
        land = Territory(x, self.links, self._sizes, self.floor * (1 - 1e-12))
        if self.count is not None:
            codes = _absorb_small(land, _ward(land, self.count))
            while self.size is None and codes.max() + 1 < self.count:
                branch = _branch_to_split_off(x, self.links, codes, int(self.floor))
                codes[branch] = codes.max() + 1
            if codes.max() + 1 == self.count:
                return codes
        codes = _absorb_small(land, grow(land))
        if self.count is not None:
            if codes.max() + 1 < self.count:
                raise ValueError(
                    f"Only {codes.max() + 1:,} connected regions of {self._least} were "
                    "found. Ask for fewer, or for 'max'."
                )
            codes = _merged(land, codes, self.count)
        return trade(land, codes, progress)


def _read_size(size: Any, units: Units) -> np.ndarray:
    rows = Rows(units.padded(units.weights), units.keys)
    table = read_table(unit_column(size, "size", rows).to_frame(), name="size")
    if table.levels:
        raise ValueError("size must hold numbers, such as each unit's people.")
    values = table.values[units.kept, 0]
    if (bad := ~(values >= 0)).any():
        raise ValueError(
            "size must be known and not below zero, but is not in rows "
            f"{listing(units.weights.index[bad])}. Fill these in, with 0 for nobody."
        )
    return values


def _merged(land: Territory, codes: np.ndarray, count: int) -> np.ndarray:
    """Join the most alike of neighbouring regions, until there are ``count``."""
    x = land.x
    ends = codes[np.array(land.links.nonzero())]
    n = codes.max() + 1
    between = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (n, n))
    return _ward(Territory(group_means(x, codes), between, np.ones(n), 1), count)[codes]


def _ward(land: Territory, n_regions: int) -> np.ndarray:
    """Undo Ward's last merges until ``n_regions`` of the pieces reach the floor."""
    x, links, size, floor = land
    n = len(x)
    parts = csgraph.connected_components(links, directed=False)[0]
    children = ward_merges(x, links.indptr, links.indices, parts)
    sizes = size.tolist()
    pairs = children.tolist()
    for left, right in pairs:
        sizes.append(sizes[left] + sizes[right])
    count = n - len(pairs)
    joined = np.ones(len(pairs), dtype=bool)
    for node in reversed(range(n, len(sizes))):
        if count == n_regions:
            break
        large = sum(sizes[child] >= floor for child in pairs[node - n])
        if large:
            count = count + large - 1
            joined[node - n] = False
    ends = children[joined].ravel(), np.repeat(n + np.flatnonzero(joined), 2)
    forest = sparse.csr_array((np.ones(len(ends[0])), ends), (len(sizes), len(sizes)))
    pieces = csgraph.connected_components(forest, directed=False)[1][:n]
    return np.unique(pieces, return_inverse=True)[1]


def _absorb_small(land: Territory, codes: np.ndarray) -> np.ndarray:
    """Join each piece below the floor to the large one beside it that is nearest."""
    x, links, size, floor = land
    ends = np.array(links.nonzero())
    while (sizes := np.bincount(codes, size)).min() < floor:
        means = group_means(x, codes)
        a, b = codes[ends]
        beside = (sizes[a] < floor) & (sizes[b] >= floor)
        a = a[beside]
        b = b[beside]
        order = np.argsort(np.linalg.norm(means[a] - means[b], axis=1), kind="stable")
        small, nearest = np.unique(a[order], return_index=True)
        owners = np.arange(len(sizes))
        owners[small] = b[order][nearest]
        codes = np.unique(owners[codes], return_inverse=True)[1]
    return codes


def _branch_to_split_off(
    x: np.ndarray, links: sparse.csr_array, codes: np.ndarray, min_size: int
) -> np.ndarray:
    """The rows of one more region, where Ward's tree has too few large branches.

    It is the smallest branch, of a spanning tree of the largest region that has one,
    that is large enough and leaves enough behind.
    """
    for region in np.argsort(-np.bincount(codes), kind="stable"):
        rows = np.flatnonzero(codes == region)
        own = links[rows][:, rows].tocoo()
        own.data = np.linalg.norm(x[rows[own.row]] - x[rows[own.col]], axis=1) + 1e-9
        tree = csgraph.minimum_spanning_tree(sparse.csr_matrix(own))
        order, parents = csgraph.depth_first_order(tree, 0, directed=False)
        sizes = np.ones(len(rows), dtype=int)
        for node in order[:0:-1]:
            sizes[parents[node]] += sizes[node]
        smaller = np.minimum(sizes, len(rows) - sizes)[order]
        if (smaller >= min_size).any():
            start = np.where(smaller >= min_size, smaller, len(rows)).argmin()
            return rows[order[start : start + sizes[order[start]]]]
    raise ValueError(
        f"Only {codes.max() + 1} connected regions of at least {min_size:,} units were "
        "found. Lower n_regions or min_size."
    )


def _neighbors(links: sparse.csr_array) -> list[list[int]]:
    return [row.tolist() for row in np.split(links.indices, links.indptr[1:-1])]


def grow(land: Territory) -> np.ndarray:
    """Pieces that just reach the floor, and the pockets between them that cannot.

    Each starts from the free unit with the fewest free neighbours, which is the one
    most likely to be cut off.
    """
    x, links, size, floor = land
    beside = _neighbors(links)
    codes = np.full(len(x), -1)
    count = int((size >= floor).sum())
    codes[size >= floor] = np.arange(count)
    exits = (links > 0) @ (codes < 0).astype(int)
    seeds = sorted(zip(exits.tolist(), range(len(x)), strict=True))
    while seeds:
        frontier = {heapq.heappop(seeds)[1]}
        total = 0.0
        mean = 0.0
        members = 0
        frontier = {unit for unit in frontier if codes[unit] < 0}
        while frontier and total < floor:
            free = np.array(sorted(frontier))
            unit = free[_next(x[free] - mean, exits[free], size[free], floor - total)]
            codes[unit] = count
            total = total + size[unit]
            members = members + 1
            mean += (x[unit] - mean) / members
            frontier.remove(unit)
            for other in beside[unit]:
                if codes[other] < 0:
                    exits[other] -= 1
                    frontier.add(other)
                    heapq.heappush(seeds, (int(exits[other]), other))
        count += members > 0
    return codes


def _next(gaps: np.ndarray, exits: np.ndarray, size: np.ndarray, need: float) -> int:
    """The smallest unit that completes a piece, or else an alike one with few exits."""
    if (size >= need).any():
        return int(np.where(size >= need, size, np.inf).argmin())
    return int(((gaps**2).sum(axis=1) * (1 + exits)).argmin())


def trade(land: Territory, codes: np.ndarray, progress: bool | str) -> np.ndarray:
    """Move units across borders, to lower the squared distances within regions."""
    x, links, size, floor = land
    beside = _neighbors(links)
    codes = codes.copy()
    x = x - x.mean(axis=0)
    # From these sums follows a unit's sum of squared distances to a region's members.
    parts = np.column_stack([size, np.ones(len(x)), (x**2).sum(axis=1), x])
    factors = np.column_stack([np.zeros(len(x)), parts[:, 2], parts[:, 1], -2 * x])
    sums = np.column_stack([np.bincount(codes, column) for column in parts.T])
    ends = np.array(links.nonzero())
    changed = np.ones(len(sums), dtype=bool)
    for _ in with_bar(range(_MOST_ROUNDS), _MOST_ROUNDS, progress, "Borders"):
        a, b = codes[ends]
        border = ends[0, (a != b) & (changed[a] | changed[b])]
        changed = changed & False
        for unit in np.unique(border).tolist():
            own = codes[unit]
            if sums[own, 0] - size[unit] < floor:
                continue
            near = [own, *sorted({*codes[beside[unit]].tolist()} - {own})]
            new = near[(sums[near] @ factors[unit]).argmin()]
            if new != own and _holds_without(unit, beside, codes):
                codes[unit] = new
                changed[[own, new]] = True
                sums[own] -= parts[unit]
                sums[new] += parts[unit]
    return codes


def _holds_without(unit: int, beside: list[list[int]], codes: np.ndarray) -> bool:
    """Whether a unit's neighbours in its region reach each other by a short way round.

    A long way round is not looked for, which keeps the time linear in large regions.
    """
    own = codes[unit]
    first, *others = (other for other in beside[unit] if codes[other] == own)
    sought = set(others)
    seen = {unit, first}
    queue = deque([first])
    while sought and queue and len(seen) < 10 * len(beside[unit]):
        found = {k for k in beside[queue.popleft()] if codes[k] == own} - seen
        sought -= found
        seen |= found
        queue.extend(sorted(found))
    return not sought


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
    sizes = np.ones(len(means))
    parents = np.arange(len(means))
    seen = np.zeros(len(means), np.int64)
    found = np.empty(n, np.int64)
    beside = [indices[indptr[a] : indptr[a + 1]] for a in range(n)]
    pairs = [(a, b) for a in range(n) for b in beside[a] if b < a]
    heap = [(_added_variance(means, sizes, a, b), a, b) for a, b in pairs]
    heapq.heapify(heap)
    for node in range(n, len(means)):
        _, a, b = heapq.heappop(heap)
        while parents[a] != a or parents[b] != b:  # one has since been merged
            _, a, b = heapq.heappop(heap)
        children[node - n, 0] = a
        children[node - n, 1] = b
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
                    seen[other] = node
                    found[count] = other
                    count = count + 1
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
