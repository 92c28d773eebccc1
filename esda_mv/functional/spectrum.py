"""The eigenproblem behind all spatial components, and its permutation tests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ..inference.components import signs
from ..inference.nulls.permutation import OrderedLinks, Permutation, RowFunction
from ..inference.options import Options
from ..inference.pvalues import NullDistribution, holm
from ..inputs.arguments import check_size
from . import link_sums

_ZERO = 1e-12  # of the total variance: a smaller eigenvalue is rounding


@dataclass(frozen=True)
class Spectrum:
    """The eigenvalues of Sᵀ W̃ S in descending order, with W̃ = (W + Wᵀ) / (2 S0).

    Eigenvalues within rounding of zero are 0. Their directions are kept, since they
    can have variance although they have no autocorrelation.
    """

    eigenvalues: np.ndarray
    loadings: np.ndarray
    scores: np.ndarray
    links: OrderedLinks
    rounding: float

    @classmethod
    def of(cls, S: np.ndarray, w: sparse.csr_array) -> "Spectrum":
        """Decompose an (n, m) score matrix, in at most n dimensions."""
        links = OrderedLinks.of(w / w.data.sum(), symmetric=True)
        axes = None
        if S.shape[1] > len(S):
            left, singular, axes = np.linalg.svd(S, full_matrices=False)
            S = left * singular
        ordered = np.ascontiguousarray(S[links.ordering])
        matrix = link_sums.link_matrix(ordered, (links.i, links.j, links.weight))
        eigenvalues, vectors = np.linalg.eigh(matrix)
        eigenvalues = eigenvalues[::-1].copy()
        vectors = vectors[:, ::-1]
        rounding = _ZERO * float(np.einsum("ic,ic->", S, S)) / len(S)
        eigenvalues[np.abs(eigenvalues) <= rounding] = 0
        scores = S @ vectors
        loadings = vectors if axes is None else axes.T @ vectors
        flips = signs(loadings, scores)
        return cls(eigenvalues, loadings * flips, scores * flips, links, rounding)

    def only(self, which: np.ndarray) -> "Spectrum":
        """Select components by mask or position."""
        values = self.eigenvalues[which]
        loadings = self.loadings[:, which]
        scores = self.scores[:, which]
        return Spectrum(values, loadings, scores, self.links, self.rounding)

    def draws(
        self, null: Permutation, options: Options, max_tested: int
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """The (P, m) descending eigenvalues when the rows are permuted.

        Also, for each sign, the stepwise p-values of its first ``max_tested``: each is
        set against the leading eigenvalue of the scores without those before it.
        """
        n, m = self.scores.shape
        what = f"{options.permutations:,} draws of {m:,} eigenvalues"
        check_size(8 * options.permutations * m, what, "Use fewer permutations.")
        sides = [magnitudes(self.eigenvalues, sign)[:max_tested] for sign in (1, -1)]
        sides = [sizes[sizes > 0] - self.rounding for sizes in sides]
        cost = len(self.links.i) * (3 + m / 2) + m**2 * (n / 10 + m / 2 + 30)
        shared = np.ascontiguousarray(self.scores), self.links, *sides
        draws = null.permuted(RowFunction(_eigenvalues, shared, n, cost), options)
        draws = draws.reshape(-1, m + sum(map(len, sides)))
        p = (1 + draws[:, m:].sum(axis=0)) / (1 + len(draws) if len(draws) else np.nan)
        # A component counts only if all before it do.
        steps = map(np.maximum.accumulate, np.split(p, [len(sides[0])]))
        return draws[:, :m], dict(zip((1, -1), steps, strict=True))


def _eigenvalues(
    order: np.ndarray, S: np.ndarray, links: OrderedLinks, *sides: np.ndarray
) -> np.ndarray:
    moved = S.take(order.take(links.ordering), axis=0)
    pairs = links.i, links.j, links.weight
    values, *reached = link_sums.link_spectrum(moved, pairs, *sides)
    return np.concatenate([values[::-1], *reached])


def magnitudes(eigenvalues: np.ndarray, sign: int) -> np.ndarray:
    """Those of one sign, largest first along the last axis and padded with zeros."""
    return np.maximum(sign * eigenvalues[..., ::sign], 0)


def tail_sums(values: np.ndarray) -> np.ndarray:
    """The sums from each place on, along the last axis."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def side_table(
    spectrum: Spectrum, draws: np.ndarray, sign: int, stepwise: np.ndarray
) -> tuple[pd.DataFrame, float]:
    """Describe and test the components of one sign, by rank; also the omnibus p."""
    sizes = magnitudes(spectrum.eigenvalues, sign)
    null = magnitudes(draws, sign)
    p_each = NullDistribution.of(sizes, null, spectrum.rounding).p("greater")
    tails = tail_sums(sizes), tail_sums(null)
    p_tail = NullDistribution.of(*tails, spectrum.rounding).p("greater")
    count = int(np.count_nonzero(sizes))
    tested = len(stepwise)
    sizes = sizes[:count]
    untested = np.full(count - tested, np.nan)
    variance = np.mean(spectrum.scores[:, ::sign][:, :count] ** 2, axis=0)
    columns = {
        "sign": np.full(count, sign),
        "rank": np.arange(1, count + 1),
        "eigenvalue": sign * sizes,
        "variance": variance,
        "I": sign * sizes / variance,
        "share": 100 * sizes / sizes.sum(),
        "cumulative_share": 100 * np.cumsum(sizes) / sizes.sum(),
        "p_sim": p_each[:count],
        "p_holm": np.r_[holm(p_each[:tested]), untested],
        "p_sequential": np.r_[holm(p_tail[:tested]), untested],
        "p_stepwise": np.r_[stepwise, untested],
    }
    names = [f"PC{sign * rank:+d}" for rank in range(1, count + 1)]
    index = pd.Index(names, name="component", dtype=str)
    return pd.DataFrame(columns, index=index), float(p_tail[0])
