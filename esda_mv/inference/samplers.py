"""The draws of the local tests: a unit stays, and its neighbours are drawn anew.

As in esda, many sites share one set of draws. A site that is among the m candidates
shares draws from 0..m-2, and reads draw d as candidate d + (d >= its own place). So a
block of sites needs its similarity to the distinct drawn units only.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._parallel import blocks
from ..inputs.arguments import stream
from . import kernels
from .esda_twin import esda_draws
from .similarity import Similarity

if TYPE_CHECKING:  # the command's compilers start sooner without its imports
    from ..inputs.strata import Strata

TASK = 5e7  # nanoseconds of work per task: long beside its dispatch, short for Ctrl-C
_BLOCK = 64  # sites handled side by side
_MOST_CELLS = 2**22  # of one block's table or draws


Task = tuple[int, np.ndarray]  # a number that the source gives it, and its sites
Blocks = Iterator[tuple[slice, np.ndarray]]  # some of those sites, and their draws
Source = Callable[[int, np.ndarray], Blocks]


class Sampler(ABC):
    """A null's draws of the local statistics."""

    @abstractmethod
    def draws(self, sites: np.ndarray, count: int, batch: int) -> np.ndarray:
        """(count, sites) statistics. Each ``batch`` is independent of the others."""

    def ordered(self, sites: np.ndarray) -> np.ndarray:
        """Ascending ``sites`` in the order in which :meth:`draws` takes them."""
        return sites

    def plan(self, sites: np.ndarray, count: int) -> tuple[Source, list[Task]]:
        """The source of the first ``count`` draws of the ordered sites, in tasks."""
        parts = blocks(len(sites), np.clip(2**20 // count, 16, 1024))
        return partial(self._first, count), [(0, sites[part]) for part in parts]

    def _first(self, count: int, number: int, sites: np.ndarray) -> Blocks:
        yield slice(None), self.draws(sites, count, 0)


@dataclass(frozen=True)
class SharedDraws:
    """The (P, neighbours) places ``drawn[slots]`` among ascending ``candidates``."""

    candidates: np.ndarray
    drawn: np.ndarray
    slots: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray, candidates: np.ndarray) -> "SharedDraws":
        used = np.zeros(len(candidates), dtype=bool)
        used[draws] = True
        slots = (np.cumsum(used, dtype=np.int32) - 1)[draws]
        return cls(candidates, np.flatnonzero(used), slots)

    @property
    def width(self) -> int:
        """Sites in a block."""
        return max(1, min(_MOST_CELLS // max(len(self.drawn), len(self.slots)), _BLOCK))

    def sums(
        self,
        similarity: Similarity,
        sites: np.ndarray,
        places: np.ndarray,
        weights: np.ndarray,
        run: int,
    ) -> Blocks:
        """For each block of ``sites``, its (P, sites) weighted sums of similarities.

        ``places`` are the sites' own, ascending, among the candidates. ``run`` sites
        at a time, a whole number of blocks or all, share the similarity's preparation.
        """
        for block in blocks(len(sites), self.width):
            part = slice(block.start, block.stop)
            if block.start % run == 0:
                first = places[block.start]
                others = self.candidates[self.drawn + (self.drawn >= first)]
                shifted = similarity.against(others, run)
            table = shifted(sites[part])
            # Draws from the first place up to a later one are not shifted for that one.
            low, high = self.drawn.searchsorted([first, places[part][-1]])
            if low < high:
                between = self.drawn[low:high]
                plain = similarity.table(sites[part], self.candidates[between])
                np.copyto(table[low:high], plain, where=between[:, None] < places[part])
            block_weights = weights[:, part].copy()
            yield part, kernels.weighted_draws(table, self.slots, block_weights)


def side_by_side(
    weights: np.ndarray, starts: np.ndarray, stops: np.ndarray, rows: int
) -> np.ndarray:
    """Each ``weights[start:stop]`` as a column, padded with zeros."""
    places = starts + np.arange(rows)[:, None]
    return np.where(places < stops, weights.take(places, mode="clip"), 0.0)


@dataclass(frozen=True)
class NeighborSampler(Sampler):
    """Draws each neighbour from its stratum, without replacement and never the site."""

    similarity: Similarity
    weights: sparse.csr_array
    strata: "Strata"
    seed: int
    _made: dict[tuple[int, ...], SharedDraws] = field(default_factory=dict)

    def ordered(self, sites: np.ndarray) -> np.ndarray:
        return sites[np.argsort(self.strata.codes[sites], kind="stable")]

    def draws(self, sites: np.ndarray, count: int, batch: int) -> np.ndarray:
        sim = np.zeros((len(sites), count))
        for stratum, inside, columns, weights in self._groups(sites):
            candidates = self.strata.members[stratum]
            places = np.full(len(columns), len(candidates))
            if inside:
                places = candidates.searchsorted(sites[columns])
            shared = self._shared(batch, stratum, inside, count, len(weights))
            sums_by_block = shared.sums(
                self.similarity, sites[columns], places, weights, run=shared.width
            )
            for part, sums in sums_by_block:
                sim[columns[part]] += sums.T
        return np.ascontiguousarray(sim.T)

    def _shared(
        self, batch: int, stratum: int, inside: int, count: int, neighbors: int
    ) -> SharedDraws:
        """Small sets of draws are kept, since most tasks ask for the same ones."""
        key = batch, stratum, inside, count, neighbors
        if key in self._made:
            return self._made[key]
        rng = stream(self.seed, "neighbors", batch, stratum, inside)
        chance = rng.random((count, neighbors))
        candidates = self.strata.members[stratum]
        draws = kernels.distinct_draws(chance, len(candidates) - inside)
        shared = SharedDraws.of(draws, candidates)
        if draws.size <= 2**13 and len(self._made) < 2**10:
            self._made[key] = shared
        return shared

    def _groups(
        self, sites: np.ndarray
    ) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
        """Gather the sites that have about as many links into one stratum.

        Yields that stratum, whether they are in it, their places among ``sites``, and
        the weights of those links side by side.
        """
        links = self.weights[sites].tocoo()
        codes = self.strata.codes
        targets = codes[links.col].astype(np.int64)
        kinds = 2 * targets + (targets == codes[sites[links.row]])
        keys = kinds * len(sites) + links.row
        weights = links.data[np.argsort(keys, kind="stable")]
        keys, counts = np.unique(keys, return_counts=True)
        kinds, columns = np.divmod(keys, len(sites))
        stops = np.cumsum(counts)
        groups = 64 * kinds + np.log2(counts).astype(np.int64)
        order = np.argsort(groups, kind="stable")
        starts = stops - counts
        for group in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            most = counts[group].max()
            table = side_by_side(weights, starts[group], stops[group], most)
            stratum, inside = divmod(int(kinds[group[0]]), 2)
            yield stratum, inside, columns[group], table


class EsdaSampler(NeighborSampler):
    """Begins with esda's own draws, in tiers of sites: a hub slows only itself."""

    def plan(self, sites: np.ndarray, count: int) -> tuple[Source, list[Task]]:
        counts = np.diff(self.weights.indptr)[sites]
        n = self.weights.shape[0]
        draws = esda_draws(int(counts.max()), n, count, self.seed)
        grades = np.log(counts) // np.log(1.25)
        tiers: list[SharedDraws] = []
        tasks: list[Task] = []
        for grade in np.unique(grades):
            members = sites[grades == grade]
            most = counts[grades == grade].max()
            tier = SharedDraws.of(draws[:, :most], np.arange(n))
            cost = len(tier.drawn) * self.similarity.cost + tier.slots.size
            size = min(10 * TASK / cost, len(members) / 16) // tier.width
            parts = blocks(len(members), tier.width * max(1, size))
            tasks += [(len(tiers), members[part]) for part in parts]
            tiers.append(tier)
        return partial(self._of_tier, tiers), tasks

    def _of_tier(
        self, tiers: list[SharedDraws], number: int, sites: np.ndarray
    ) -> Blocks:
        tier = tiers[number]
        starts = self.weights.indptr
        most = tier.slots.shape[1]
        weights = side_by_side(
            self.weights.data, starts[sites], starts[sites + 1], most
        )
        return tier.sums(self.similarity, sites, sites, weights, len(sites))
