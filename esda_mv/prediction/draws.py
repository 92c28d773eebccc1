"""Joint posterior draws of the gaps, from the sparse factors."""

import numpy as np

from .._parallel import blocks, serial_blas
from .car.laplace import CountPosterior
from .car.lognormal import draw_within
from .families import AnyPosterior, bounded_variance

_CELLS = 2**20  # units times draws that are held at once


@serial_blas()
def draw_values(
    posterior: AnyPosterior, gaps: np.ndarray, n: int, rng: np.random.Generator
) -> np.ndarray:
    """(n, gaps) draws of a continuous y less its offset, or of η for counts.

    Each draw first picks its ρ and its variances from the grid.
    """
    sizes = [
        [len(block) for block in blocks(count, _CELLS / len(gaps))]
        for count in rng.multinomial(n, posterior.weights)
    ]
    draws, rows = np.empty((n, gaps.sum())), rng.permutation(n)
    for block in posterior.draws(sizes, rng):
        filled, rows = np.split(rows, [block.shape[1]])
        draws[filled] = block[gaps].T
    return draws


def draw_counts(
    posterior: CountPosterior,
    gaps: np.ndarray,
    cut_off: np.ndarray,
    n: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """(n, gaps) counts, each within its range."""
    draws, centre = draw_values(posterior, gaps, n, rng), posterior.eta[gaps]
    variance = posterior.variance[gaps]
    narrower = np.sqrt(bounded_variance(posterior, variance, cut_off[gaps]) / variance)
    low, high = posterior.counts.low[gaps], posterior.counts.high[gaps]
    counts = np.empty(draws.shape, dtype=np.int64)
    for block in blocks(n, _CELLS / gaps.sum()):
        eta = centre + narrower * (draws[block] - centre)
        mu = np.exp(np.minimum(posterior.offset[gaps] + eta, 300))
        counts[block] = draw_within(mu, low, high, rng)
    return counts
