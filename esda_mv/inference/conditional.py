"""The local tests: each unit stays, and its neighbours are drawn from a null."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._parallel import blocks, run
from . import kernels
from .draws import esda_draws
from .fit import Fit
from .neighbors import SharedDraws, side_by_side
from .options import Options
from .permutation import TASK
from .pvalues import Null
from .sequential import continued
from .similarity import Similarity

Task = tuple[int, np.ndarray]  # a number that the source gives it, and its sites
Blocks = Iterator[tuple[slice, np.ndarray]]  # some of those sites, and their draws


@dataclass(frozen=True)
class _EsdaSource:
    """esda's draws, in tiers by the number of neighbours: a hub slows only itself."""

    similarity: Similarity
    weights: sparse.csr_array
    tiers: list[SharedDraws]

    @classmethod
    def plan(cls, fit: Fit, options: Options) -> tuple["_EsdaSource", list[Task]]:
        counts, n = fit.units.weights.cardinalities, len(fit.y)
        draws = esda_draws(int(counts.max()), n, options.permutations, options.seed)
        grades = np.where(counts > 0, np.log(counts.clip(1)) // np.log(1.25), -1)
        tiers: list[SharedDraws] = []
        tasks: list[Task] = []
        for grade in np.unique(grades[counts > 0]):
            sites = np.flatnonzero(grades == grade)
            tier = SharedDraws.of(draws[:, : counts[sites].max()], np.arange(n))
            cost = len(tier.drawn) * fit.similarity.cost + tier.slots.size
            count = min(10 * TASK / cost, len(sites) / 16) // tier.width
            parts = blocks(len(sites), tier.width * max(1, count))
            tasks += [(len(tiers), sites[part]) for part in parts]
            tiers.append(tier)
        return cls(fit.similarity, fit.local_weights, tiers), tasks

    def __call__(self, number: int, sites: np.ndarray) -> Blocks:
        tier, starts = self.tiers[number], self.weights.indptr
        ends = starts[sites], starts[sites + 1]
        weights = side_by_side(self.weights.data, *ends, tier.slots.shape[1])
        return tier.sums(self.similarity, sites, sites, weights, len(sites))


@dataclass(frozen=True)
class _OwnSource:
    """The first draws of any other null."""

    sampler: Any
    permutations: int

    def __call__(self, number: int, sites: np.ndarray) -> Blocks:
        yield slice(None), self.sampler.draws(sites, self.permutations, 0)


class _Kept:
    """The (n, P) array of draws, which threads fill in place.

    It is not sent to other processes: their tasks return their rows instead.
    """

    def __init__(self, draws: np.ndarray | None = None) -> None:
        self.draws = draws

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Kept, ()


def conditional_null(fit: Fit, options: Options) -> tuple[Null, np.ndarray | None]:
    """Test every local statistic. Also returns the (n, P) draws, if they are kept."""
    n, observed, slack = len(fit.y), fit.Is, fit.local_tolerance
    null = Null(observed, slack, np.full((5, n), np.nan), options.permutations)
    if not options.permutations:
        return null, None
    sampler = fit.sampler(options.seed)
    source: Any = _OwnSource(sampler, options.permutations)
    if fit.null == "permutation":
        source, tasks = _EsdaSource.plan(fit, options)
    else:
        sites = fit.units.linked_by_stratum
        size = np.clip(2**20 // options.permutations, 16, 1024)
        tasks = [(0, sites[part]) for part in blocks(len(sites), size)]
    draws = kept = None
    if options.keeps(len(fit.units.kept)):
        draws = np.empty((n, options.permutations))
        draws[np.isnan(observed)], kept = np.nan, _Kept(draws)
    shared = source, replace(null, summary=np.empty(0)), kept
    results = run(_test_sites, tasks, *shared, **options.running("Local tests"))
    for (_, sites), (tallies, sim) in zip(tasks, results, strict=True):
        null.summary[:, sites] = tallies
        if draws is not None and sim is not None:
            draws[sites] = sim
    return continued(null, sampler, fit.units.linked_by_stratum, options), draws


def _test_sites(
    task: Task, source: Any, null: Null, kept: _Kept | None
) -> tuple[np.ndarray, np.ndarray | None]:
    sites = task[1]
    (low, high), tallies = null.bounds(sites), np.empty((5, len(sites)))
    draws, rows, returned = kept.draws if kept else None, sites, None
    if kept and draws is None:
        draws = returned = np.empty((len(sites), null.permutations))
        rows = np.arange(len(sites))
    for part, sim in source(*task):
        tallies[:, part] = kernels.tally(sim, low[part], high[part])
        if draws is not None:
            draws[rows[part]] = sim.T
    return tallies, returned
