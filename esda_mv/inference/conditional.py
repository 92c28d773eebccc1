"""The local null: each unit stays, and its neighbours are drawn from the others.

As in esda, all sites share one set of draws from 0..n-2, and site i reads draw d as
unit d + (d >= i). So a block of sites needs its similarity to the distinct drawn units
only, of which there are at most min(n, permutations × neighbours).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._parallel import blocks, run
from . import kernels
from .draws import esda_draws
from .fit import Fit
from .options import Options
from .permutation import TASK
from .pvalues import Null
from .similarity import Similarity

_BLOCK = 64  # sites handled side by side
_MOST_CELLS = 2**22  # of one block's table or draws


@dataclass(frozen=True)
class _Tier:
    """The draws for sites with similar numbers of neighbours: ``drawn[slots]``."""

    drawn: np.ndarray
    slots: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray, n: int) -> "_Tier":
        used = np.zeros(n, dtype=bool)
        used[draws] = True
        return cls(np.flatnonzero(used), (np.cumsum(used, dtype=np.int32) - 1)[draws])

    @property
    def width(self) -> int:
        """Sites in a block."""
        longest = max(len(self.drawn), len(self.slots))
        return int(np.clip(_MOST_CELLS // longest, 1, _BLOCK))

    def tables(
        self, similarity: Similarity, sites: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """For each block of the ascending ``sites``: s(site, unit), for each draw."""
        shifted = similarity.against(self.drawn + (self.drawn >= sites[0]), len(sites))
        for start in range(0, len(sites), self.width):
            part = slice(start, start + self.width)
            table, block = shifted(sites[part]), sites[part]
            # Draws from the first site up to a later one are not shifted for that one.
            low, high = np.searchsorted(self.drawn, [sites[0], block[-1]])
            if low < high:
                between = self.drawn[low:high]
                unshifted = similarity.table(block, between)
                np.copyto(table[low:high], unshifted, where=between[:, None] < block)
            yield part, table


class _Kept:
    """The (n, P) array of draws, which threads fill in place.

    It is not sent to other processes: their tasks return their rows instead.
    """

    def __init__(self, draws: np.ndarray | None = None) -> None:
        self.draws = draws

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Kept, ()


@dataclass(frozen=True)
class _Test:
    """What all tasks of one local test share."""

    similarity: Similarity
    weights: sparse.csr_array
    tiers: list[_Tier]
    low: np.ndarray
    high: np.ndarray
    kept: _Kept | None


def conditional_null(fit: Fit, options: Options) -> tuple[Null, np.ndarray | None]:
    """Test every local statistic. Also returns the (n, P) draws, if they are kept."""
    n, observed, slack = len(fit.y), fit.Is, fit.local_tolerance
    summary, draws = np.full((5, n), np.nan), None
    if options.permutations:
        tiers, tasks = _plan(fit, options)
        if options.keeps(len(fit.units.kept)):
            draws = np.empty((n, options.permutations))
            draws[np.isnan(observed)] = np.nan
        weights = fit.units.weights.matrix * fit.local_scale
        low, high = observed - slack, observed + slack
        kept = None if draws is None else _Kept(draws)
        results = run(
            _test_sites,
            tasks,
            _Test(fit.similarity, weights, tiers, low, high, kept),
            n_jobs=options.n_jobs,
            progress=options.progress,
            label="Local tests",
        )
        for (_, sites), (tallies, sim) in zip(tasks, results, strict=True):
            summary[:, sites] = tallies
            if draws is not None and sim is not None:
                draws[sites] = sim
    return Null(observed, slack, summary, options.permutations), draws


def _plan(
    fit: Fit, options: Options
) -> tuple[list[_Tier], list[tuple[int, np.ndarray]]]:
    """Group sites by their number of neighbours, so that a hub slows only itself."""
    counts, n = fit.units.weights.cardinalities, len(fit.y)
    draws = esda_draws(int(counts.max()), n, options.permutations, options.seed)
    grades = np.where(counts > 0, np.log(counts.clip(1)) // np.log(1.25), -1)
    tiers: list[_Tier] = []
    tasks: list[tuple[int, np.ndarray]] = []
    for grade in np.unique(grades[counts > 0]):
        sites = np.flatnonzero(grades == grade)
        tier = _Tier.of(draws[:, : counts[sites].max()], n)
        cost = tier.width * (len(tier.drawn) * fit.similarity.cost + tier.slots.size)
        count = min(10 * TASK // cost, len(sites) // (16 * tier.width))
        size = tier.width * max(1, count)
        tasks += [(len(tiers), sites[part]) for part in blocks(len(sites), size)]
        tiers.append(tier)
    return tiers, tasks


def _test_sites(
    task: tuple[int, np.ndarray], test: _Test
) -> tuple[np.ndarray, np.ndarray | None]:
    tier, sites = test.tiers[task[0]], task[1]
    permutations, neighbors = tier.slots.shape
    weights = _side_by_side(test.weights, sites, neighbors)
    low, high = test.low[sites], test.high[sites]
    tallies = np.empty((5, len(sites)))
    draws, rows, returned = test.kept.draws if test.kept else None, sites, None
    if test.kept and draws is None:
        draws = returned = np.empty((len(sites), permutations))
        rows = np.arange(len(sites))
    for part, table in tier.tables(test.similarity, sites):
        sim = kernels.weighted_draws(table, tier.slots, weights[:, part].copy())
        tallies[:, part] = kernels.tally(sim, low[part], high[part])
        if draws is not None:
            draws[rows[part]] = sim.T
    return tallies, returned


def _side_by_side(matrix: sparse.csr_array, sites: np.ndarray, rows: int) -> np.ndarray:
    """Each site's weights as a column, padded with zeros."""
    places = matrix.indptr[sites] + np.arange(rows)[:, None]
    inside = places < matrix.indptr[sites + 1]
    return np.where(inside, matrix.data.take(places, mode="clip"), 0.0)
