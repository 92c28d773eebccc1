"""The draws of esda's conditional randomisation, without its compile time."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from esda.crand import vec_permutations
from joblib import effective_n_jobs

from .._jit import kernel


def esda_draws(
    neighbors: int, n: int, permutations: int, seed: int, n_jobs: int | None = None
) -> np.ndarray:
    """The (permutations, neighbors) draws that esda's local tests use for this seed.

    esda's function runs here uncompiled, which gives the same numbers. It seeds
    ``np.random``, so it is handed a private generator under that name.
    """
    source = getattr(vec_permutations, "py_func", vec_permutations)
    if seed >= 2**32:
        seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
    with ThreadPoolExecutor(1) as spare:
        random = QuickChoice(spare if effective_n_jobs(n_jobs) > 1 else None)
        numpy = SimpleNamespace(**{**vars(np), "random": random})
        scope = {**source.__globals__, "np": numpy, "prange": range}
        return FunctionType(source.__code__, scope)(neighbors, n, permutations, seed)


def _words(seed: int, spare: Executor | None) -> Iterator[np.ndarray]:
    """The generator's 32-bit output in batches; a spare thread works one ahead."""
    make: Any = partial(
        np.random.RandomState(seed).randint, 2**32, None, 2**18, np.uint32
    )
    while spare is None:
        yield make()
    coming = spare.submit(make)
    while True:
        words, coming = coming.result(), spare.submit(make)
        yield words


class QuickChoice:
    """``seed`` and ``choice(replace=False)`` of ``RandomState``, number for number.

    Each choice shuffles all n units, and no other work can start meanwhile. NumPy
    spends most of that time on mispredicted branches, which the kernel here avoids.
    """

    def __init__(self, spare: Executor | None) -> None:
        self._spare = spare

    def seed(self, seed: int) -> None:
        self._batches = _words(seed, self._spare)
        self._words = np.empty(0, dtype=np.uint32)

    def choice(self, a: int, size: int, replace: Any) -> np.ndarray:
        order, last = np.arange(a, dtype=np.uint32), a - 1
        while last > 0:
            if not len(self._words):
                self._words = next(self._batches)
            last, used = _shuffle(order, last, self._words)
            self._words = self._words[used:]
        return order[:size]


@kernel
def _shuffle(order: np.ndarray, last: int, words: np.ndarray) -> tuple[int, int]:
    """Continue a Fisher-Yates shuffle from place ``last`` until the words run out.

    A word is cut to the bits of ``last``, and is rejected if it is still larger; a
    rejected word swaps ``last`` with itself.
    """
    used = 0
    while last > 0 and used < len(words):
        mask = 1
        while mask < last:
            mask = 2 * mask + 1
        while last > mask // 2 and used < len(words):
            pick = words[np.uint64(used)] & mask
            i, j = np.uint64(last), np.uint64(min(pick, last))
            order[i], order[j] = order[j], order[i]
            last -= pick <= last
            used += 1
    return last, used
