"""Has clustering changed? A jackknife that leaves out one patch of the map at a time.

An array of estimates holds that of the whole map, and then one without each patch.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components, dijkstra

from ..inputs.arguments import check_real, stream
from ..inputs.units import Units
from .statistic import Statistic

FEWEST_UNITS = 30  # five in a patch
PATCHES = 6  # more would be small enough to depend on each other
_CUTS = 8  # so that no p-value hangs on where one border fell


def cut_map(links: sparse.csr_array, ids: pd.Index) -> np.ndarray:
    """(cuts, n): compact patches of equal size, whatever the order of the rows."""
    order = np.argsort(pd.util.hash_pandas_object(ids).to_numpy(), kind="stable")
    lengths = sparse.csr_array(links[order][:, order].sorted_indices())
    strongest = np.repeat(lengths.max(axis=1).toarray(), np.diff(lengths.indptr))
    rng = stream(0, "patches")
    cuts = np.empty((_CUTS, len(ids)), dtype=np.int64)
    lengths.data = strongest / lengths.data * rng.uniform(1, 1.1, lengths.nnz)
    for cut in cuts:
        cut[order] = _divide(lengths, PATCHES, rng)
    return cuts


def _divide(
    lengths: sparse.csr_array, count: int, rng: np.random.Generator
) -> np.ndarray:
    patches = np.zeros(lengths.shape[0], dtype=np.int64)
    first = count // 2
    if first:
        near, far = np.split(_sweep(lengths, rng), [len(patches) * first // count])
        patches[near] = _divide(lengths[near][:, near], first, rng)
        patches[far] = first + _divide(lengths[far][:, far], count - first, rng)
    return patches


def _sweep(lengths: sparse.csr_array, rng: np.random.Generator) -> np.ndarray:
    """The units of each component in turn, from a random one to the farthest."""
    parts = connected_components(lengths, directed=False)[1]
    distances = [rng.random(len(parts))]
    # Built from its parts, it gets the 32-bit indices that SciPy 1.14 needs.
    entries = lengths.data, lengths.indices, lengths.indptr
    graph = sparse.csr_matrix(entries, lengths.shape)
    for _ in range(2):
        ends = np.lexsort((distances[-1], parts))[np.cumsum(np.bincount(parts)) - 1]
        distances.append(dijkstra(graph, False, ends, min_only=True))
    return np.lexsort((distances[1] - distances[2], parts))


def cuts_of(periods: list[Units]) -> np.ndarray:
    """(cuts, n): the patches of all rows, and ``PATCHES`` for those never linked."""
    first, *others = (units.padded(units.weights).matrix for units in periods)
    links = sum(others, first)
    linked = np.diff(links.indptr) > 0
    ids = periods[0].places.ids
    if linked.sum() < FEWEST_UNITS:
        return np.zeros((1, len(ids)), dtype=int)
    of_linked = cut_map(links[linked][:, linked], ids[linked])
    cuts = np.full((len(of_linked), len(ids)), PATCHES)
    cuts[:, linked] = of_linked
    return cuts


def excess(stat: Statistic, cuts: np.ndarray) -> np.ndarray:
    """Estimates of I − EI. They are NaN if too few units have neighbours."""
    links = stat.units.weights.matrix.tocoo()
    cuts = cuts[:, stat.units.kept]
    if stat.units.linked.sum() < FEWEST_UNITS:
        return np.full(1 + len(cuts) * PATCHES, np.nan)
    i = links.row.astype(np.int64)
    j = links.col.astype(np.int64)
    rows = np.arange(len(stat.y))
    ends = [(cut[i], cut[j]) for cut in cuts]
    alone = [(cut, cut) for cut in cuts]
    local, total = stat._expected
    observed = _means(links.data * stat.similarity.pairs(i, j), links.data, ends)
    scale = _means(stat.similarity.pairs(rows, rows), np.ones(len(rows)), alone)
    chance = _means(local, links.sum(axis=1), alone)
    # The null mean is a mean over pairs, in which a unit counts at both ends.
    expected = total / stat.s0 + 2 * (chance - chance[0])
    return (observed - expected) / np.where(scale > 0, scale, np.nan)


def _means(
    terms: np.ndarray, weights: np.ndarray, ends: list[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """Σ terms / Σ weights: of all, and of those with neither end in each patch."""
    sums = [[terms.sum(), weights.sum()]]
    size = PATCHES + 1
    for a, b in ends:
        between = [np.bincount(a * size + b, x, size**2) for x in (terms, weights)]
        outside = 1 - np.eye(PATCHES, size)
        sums += [[x @ np.outer(o, o).ravel() for x in between] for o in outside]
    above, below = np.transpose(sums)
    return above / np.where(below > 0, below, np.nan)


def interval(estimates: np.ndarray, crit_value: float) -> dict[str, float]:
    """Student's interval and two-sided test, on the variance averaged over the cuts."""
    estimates = np.where(np.abs(estimates) < 1e-12, 0, estimates)  # rounding
    value = estimates[0]
    t = stats.t(PATCHES - 1)
    se = np.sqrt((PATCHES - 1) * estimates[1:].reshape(-1, PATCHES).var(axis=1).mean())
    margin = se * t.isf(crit_value / 2)
    p = 2 * t.sf(abs(value) / np.maximum(se, 1e-300))
    lower = value - margin
    upper = value + margin
    return {"change": value, "lower": lower, "upper": upper, "p_value": p}


def compare_periods(
    before: Statistic, after: Statistic, crit_value: float
) -> pd.Series:
    """The change in I − EI between two statistics of the same units."""
    crit_value = check_real(crit_value, "crit_value", 0, 1, "()")
    if (count := before.units.linked.sum()) < FEWEST_UNITS:
        raise ValueError(
            f"The map is too small to test a change: that takes {FEWEST_UNITS} units "
            f"with neighbours in both periods, to cut into {PATCHES} patches, and it "
            f"has {count}. Use smaller units, or a larger area."
        )
    cuts = cuts_of([before.units])
    return pd.Series(interval(excess(after, cuts) - excess(before, cuts), crit_value))


def rise(steps: Iterable[np.ndarray], times: np.ndarray) -> np.ndarray:
    """The slope of the least-squares line through levels that these steps join."""
    centred = times - times.mean()
    return centred[1:] @ np.cumsum(list(steps), axis=0) / (centred @ centred)
