"""The rows that a tree is grown on, drawn inside the kernels.

Each tree has its own ``state``: an array of one uint64, which the SplitMix64 generator
advances in a few instructions.
"""

import numpy as np

from .._jit import int64, kernel, uint64


def new_state(rng: np.random.Generator) -> np.ndarray:
    return rng.bit_generator.random_raw(1)


@kernel
def below(n: int, state: np.ndarray) -> int:
    """A random integer from 0 to n - 1."""
    state[0] = z = state[0] + uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return int64(((z >> uint64(32)) * uint64(n)) >> uint64(32))


@kernel
def bootstrap(n: int, length: int, state: np.ndarray) -> np.ndarray:
    """How often each of the first n of ``length`` rows is drawn, in n draws."""
    copies = np.zeros(length)
    for _ in range(n):
        copies[uint64(below(n, state))] += 1
    return copies


@kernel
def contrast_sample(
    codes: np.ndarray, real: np.ndarray, state: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bootstrap the union of the rows ``real`` (0) and as many synthetic ones (1).

    A synthetic row draws each column on its own. Returns the codes of the distinct rows
    drawn, their labels and how often each was drawn.
    """
    m = len(real)
    copies, drawn = bootstrap(2 * m, 2 * m, state), np.empty(2 * m, np.uint32)
    size = n_real = uint64(0)
    for i in range(2 * m):
        drawn[size], copies[size] = i, copies[i]
        size += uint64(copies[i] > 0)
        n_real = size if i < m else n_real
    sample, labels = np.empty((len(codes), int64(size)), codes.dtype), np.zeros(size)
    column = np.empty(m, codes.dtype)
    for j in range(len(codes)):
        for i in range(m):
            column[i] = codes[j, uint64(real[i])]
        for k in range(n_real):
            sample[j, k] = column[drawn[k]]
        for k in range(n_real, size):
            sample[j, k] = column[uint64(below(m, state))]
    for k in range(n_real, size):
        labels[k] = 1
    return sample, labels, copies[:size]
