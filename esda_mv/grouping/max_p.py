"""The max-p problem: grow as many regions as reach a floor, then trade units."""

import heapq
from collections import deque

import numpy as np

from .._parallel import with_bar
from .territory import Territory

_MOST_ROUNDS = 20  # of trading, which as a rule ends sooner


def grow_pieces(territory: Territory) -> np.ndarray:
    """Each unit's piece: one that just reaches the floor, or a pocket that cannot.

    A piece starts from the free unit with the fewest exits, or free neighbours, since
    that is the one most likely to be cut off.
    """
    x = territory.x
    sizes = territory.sizes
    floor = territory.floor
    codes = np.full(len(x), -1)
    suffices_alone = sizes >= floor
    piece = int(suffices_alone.sum())
    codes[suffices_alone] = np.arange(piece)
    exits = (territory.links > 0) @ (codes < 0).astype(int)
    seeds = sorted(zip(exits.tolist(), range(len(x)), strict=True))  # a heap
    while seeds:
        _, seed = heapq.heappop(seeds)
        if codes[seed] >= 0:
            continue
        frontier = {seed}
        total = 0.0
        mean = 0.0
        n_members = 0
        while frontier and total < floor:
            free = np.array(sorted(frontier))
            best = _best_to_add(x[free] - mean, exits[free], sizes[free], floor - total)
            unit = free[best]
            codes[unit] = piece
            total += sizes[unit]
            n_members += 1
            mean += (x[unit] - mean) / n_members
            frontier.remove(unit)
            for neighbor in territory.neighbors[unit]:
                if codes[neighbor] < 0:
                    exits[neighbor] -= 1
                    frontier.add(neighbor)
                    heapq.heappush(seeds, (int(exits[neighbor]), neighbor))
        piece += 1
    return codes


def _best_to_add(
    offsets: np.ndarray, exits: np.ndarray, sizes: np.ndarray, shortfall: float
) -> int:
    """The smallest unit that completes a piece, or else an alike one with few exits.

    ``offsets`` are the candidates' coordinates less the mean of the piece.
    """
    completes = sizes >= shortfall
    if completes.any():
        return int(np.where(completes, sizes, np.inf).argmin())
    return int(((offsets**2).sum(axis=1) * (1 + exits)).argmin())


def trade_borders(
    territory: Territory, codes: np.ndarray, progress: bool | str
) -> np.ndarray:
    """Move units across borders, to lower the squared distances within regions.

    Every region stays connected, and at or above the floor.
    """
    sizes = territory.sizes
    neighbors = territory.neighbors
    codes = codes.copy()
    # A region's ``sums`` are its size, its number n of members y, Σ |y|² and Σ y. The
    # squared distances of a unit x to those members add up to
    # n |x|² + Σ |y|² − 2 x · Σ y, which is the unit's ``factors`` times those sums.
    x = territory.x - territory.x.mean(axis=0)
    squares = (x**2).sum(axis=1)
    ones = np.ones(len(x))
    terms = np.column_stack([sizes, ones, squares, x])
    factors = np.column_stack([np.zeros(len(x)), squares, ones, -2 * x])
    sums = np.column_stack([np.bincount(codes, column) for column in terms.T])
    region_sizes = sums[:, 0]  # a view, which follows the trades
    start, end = territory.link_ends
    changed = np.ones(len(sums), dtype=bool)
    for _ in with_bar(range(_MOST_ROUNDS), _MOST_ROUNDS, progress, "Borders"):
        crosses_border = codes[start] != codes[end]
        border_changed = changed[codes[start]] | changed[codes[end]]
        changed[:] = False
        for unit in np.unique(start[crosses_border & border_changed]).tolist():
            home = codes[unit]
            if region_sizes[home] - sizes[unit] < territory.floor:
                continue
            choices = [home, *sorted(set(codes[neighbors[unit]].tolist()) - {home})]
            best = choices[(sums[choices] @ factors[unit]).argmin()]
            if best != home and _stays_connected(unit, neighbors, codes):
                codes[unit] = best
                changed[[home, best]] = True
                sums[home] -= terms[unit]
                sums[best] += terms[unit]
    return codes


def _stays_connected(unit: int, neighbors: list[list[int]], codes: np.ndarray) -> bool:
    """Whether, without a unit, its neighbours in its region still reach each other.

    A long way round is not looked for, which keeps the time linear in large regions.
    """
    region = codes[unit]
    first, *others = (other for other in neighbors[unit] if codes[other] == region)
    unreached = set(others)
    seen = {unit, first}
    queue = deque([first])
    while unreached and queue and len(seen) < 10 * len(neighbors[unit]):
        next_step = {k for k in neighbors[queue.popleft()] if codes[k] == region} - seen
        unreached -= next_step
        seen |= next_step
        queue.extend(sorted(next_step))
    return not unreached
