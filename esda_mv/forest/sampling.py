"""The random draws of the compiled grower.

Each tree draws its rows and columns from its own ``state``: an array of one uint64,
which the SplitMix64 generator advances in a few instructions.
"""

import numpy as np

from .._jit import int64, kernel, uint64
from .trees import Bag


def new_state(rng: np.random.Generator) -> np.ndarray:
    """Seed a tree's own generator."""
    return rng.bit_generator.random_raw(1)


@kernel
def random_below(n: int, state: np.ndarray) -> int:
    """A random integer from 0 to n - 1."""
    z = state[0] + uint64(0x9E3779B97F4A7C15)
    state[0] = z
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return int64(((z >> uint64(32)) * uint64(n)) >> uint64(32))


@kernel
def bootstrap(n: int, length: int, state: np.ndarray) -> np.ndarray:
    """How often each of the first n of ``length`` rows is drawn, in n draws."""
    copies = np.zeros(length)
    for _ in range(n):
        copies[uint64(random_below(n, state))] += 1
    return copies


@kernel
def contrast_sample(codes: np.ndarray, real: np.ndarray, state: np.ndarray) -> Bag:
    """Bootstrap the union of the rows ``real`` (0) and as many synthetic ones (1).

    A synthetic row draws each column on its own. The bag holds the distinct rows that
    were drawn, each weighted by how often it was.
    """
    m = len(real)
    copies = bootstrap(2 * m, 2 * m, state)
    drawn = np.empty(2 * m, np.uint32)
    size = uint64(0)
    n_real = uint64(0)
    for i in range(2 * m):
        drawn[size] = i
        copies[size] = copies[i]
        size += uint64(copies[i] > 0)
        n_real = size if i < m else n_real
    sample = np.empty((len(codes), int64(size)), codes.dtype)
    labels = np.zeros(size)
    column = np.empty(m, codes.dtype)
    for j in range(len(codes)):
        for i in range(m):
            column[i] = codes[j, uint64(real[i])]
        for k in range(n_real):
            sample[j, k] = column[drawn[k]]
        for k in range(n_real, size):
            sample[j, k] = column[uint64(random_below(m, state))]
    for k in range(n_real, size):
        labels[k] = 1
    return Bag(codes=sample, y=labels, weights=copies[:size])
