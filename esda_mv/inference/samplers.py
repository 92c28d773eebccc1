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

from .._jit import kernel, uint32, uint64
from .._parallel import blocks
from ..inputs.arguments import stream
from . import kernels
from .similarity import Similarity

if TYPE_CHECKING:  # the command's compilers start sooner without its imports
    from ..inputs.conditions import Strata

_WORDS, _LAG = 624, 397  # of the Mersenne Twister
TASK = 5e7  # nanoseconds of work per task: long beside its dispatch, short for Ctrl-C
_BLOCK = 64  # sites handled side by side
_MOST_CELLS = 2**22  # of one block's table or draws


Task = tuple[int, np.ndarray]  # a number that the source gives it, and its sites
Blocks = Iterator[tuple[slice, np.ndarray]]  # some of those sites, and their draws
Source = Callable[[int, np.ndarray], Blocks]


def esda_draws(neighbors: int, n: int, permutations: int, seed: int) -> np.ndarray:
    """The (permutations, neighbors) draws that esda's local tests use for this seed."""
    if seed >= 2**32:
        seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
    legacy = np.random.RandomState(seed).get_state(legacy=False)
    state = np.array(legacy["state"]["key"])
    words = np.empty(_WORDS, np.uint32)
    used = _WORDS
    swaps = np.zeros(n - 1, np.uint32)
    slots = np.full(n - 1, -1, np.int32)
    draws = np.empty((permutations, neighbors), np.int64)
    for draw in draws:
        used = _draw_swaps(swaps, state, words, used)
        _trace_back(draw, swaps, slots)
    return draws


@kernel
def _draw_swaps(
    swaps: np.ndarray, state: np.ndarray, words: np.ndarray, used: int
) -> int:
    """Draw the place that a Fisher-Yates shuffle swaps with each place, last first.

    As in NumPy, a word is cut to the bits of the place, and is rejected if it is still
    larger. Returns how many of ``words`` are now used.
    """
    last = len(swaps) - 1
    mask = 2**32 - 1
    while last > 0:
        while mask // 2 >= last:
            mask //= 2
        if used == _WORDS:
            _twist(state, words)
            used = 0
        while last > mask // 2 and used < _WORDS:
            swaps[uint64(last)] = pick = words[uint64(used)] & mask
            last -= int(pick <= last)
            used += 1
    return used


@kernel
def _twist(state: np.ndarray, words: np.ndarray) -> None:
    """Advance NumPy's legacy generator, MT19937, by one batch of ``words``."""
    for i in range(_WORDS - _LAG):
        state[i] = state[i + _LAG] ^ _mixed(state[i], state[i + 1])
    for i in range(_WORDS - _LAG, _WORDS - 1):
        state[i] = state[i + _LAG - _WORDS] ^ _mixed(state[i], state[i + 1])
    state[_WORDS - 1] = state[_LAG - 1] ^ _mixed(state[_WORDS - 1], state[0])
    for i in range(_WORDS):
        word = uint32(state[i] ^ (state[i] >> 11))
        word = uint32(word ^ ((word << 7) & 0x9D2C5680))
        word = uint32(word ^ ((word << 15) & 0xEFC60000))
        words[i] = word ^ (word >> 18)


@kernel
def _mixed(word: int, following: int) -> int:
    joined = uint32((word & 0x80000000) | (following & 0x7FFFFFFF))
    return uint32((joined >> 1) ^ ((joined & 1) * 0x9908B0DF))


@kernel
def _trace_back(draw: np.ndarray, swaps: np.ndarray, slots: np.ndarray) -> None:
    """Undo the swaps for the first few places only, to find where their units began.

    ``slots`` says which entry of ``draw`` stands at each place; it is left all -1.
    """
    for slot in range(len(draw)):
        draw[slot] = slots[slot] = slot
    for place in range(1, len(swaps)):
        other = swaps[place]
        if slots[other] >= 0 or place < len(draw):
            slots[place], slots[other] = slots[other], slots[place]
            for moved in (place, np.int64(other)):
                if slots[moved] >= 0:
                    draw[slots[moved]] = moved
    for place in draw:
        slots[place] = -1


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
            own = weights[:, part].copy()
            yield part, kernels.weighted_draws(table, self.slots, own)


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
            group = self.similarity, sites[columns], places, weights, shared.width
            for part, sums in shared.sums(*group):
                sim[columns[part]] += sums.T
        return np.ascontiguousarray(sim.T)

    def _shared(self, *key: int) -> SharedDraws:
        """Small sets of draws are kept, since most tasks ask for the same ones."""
        if key in self._made:
            return self._made[key]
        batch, stratum, inside, *shape = key
        chance = stream(self.seed, "neighbors", batch, stratum, inside).random(shape)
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
        for own in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            ends = stops[own] - counts[own], stops[own]
            table = side_by_side(weights, *ends, counts[own].max())
            yield *divmod(int(kinds[own[0]]), 2), columns[own], table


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
            own = sites[grades == grade]
            most = counts[grades == grade].max()
            tier = SharedDraws.of(draws[:, :most], np.arange(n))
            cost = len(tier.drawn) * self.similarity.cost + tier.slots.size
            size = min(10 * TASK / cost, len(own) / 16) // tier.width
            parts = blocks(len(own), tier.width * max(1, size))
            tasks += [(len(tiers), own[part]) for part in parts]
            tiers.append(tier)
        return partial(self._of_tier, tiers), tasks

    def _of_tier(
        self, tiers: list[SharedDraws], number: int, sites: np.ndarray
    ) -> Blocks:
        tier = tiers[number]
        starts = self.weights.indptr
        ends = starts[sites], starts[sites + 1]
        weights = side_by_side(self.weights.data, *ends, tier.slots.shape[1])
        return tier.sums(self.similarity, sites, sites, weights, len(sites))
