"""The eigenproblem behind all spatial components, and its permutation tests."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..inference.components import signs
from ..inference.nulls import RowFunction, Shuffle
from ..inference.nulls.permutation import OrderedLinks
from ..inference.options import Options
from ..inference.pvalues import NullDistribution, holm
from ..inputs.arguments import check_size
from . import link_sums

_ZERO = 1e-12  # of the total variance: a smaller eigenvalue is rounding


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    """The eigenvalues of Sᵀ W̃ S in descending order, with W̃ = (W + Wᵀ) / (2 S0).

    Eigenvalues within rounding of zero are 0. Their directions are kept, since they
    can have variance although they have no autocorrelation.
    """

    eigenvalues: np.ndarray
    loadings: np.ndarray  # a column for each eigenvalue
    scores: np.ndarray  # S times the loadings
    links: OrderedLinks  # those of W̃
    rounding: float  # the size up to which an eigenvalue counts as 0

    @classmethod
    def of(cls, S: np.ndarray, w: sparse.csr_array) -> "Spectrum":
        """Decompose an (n, m) score matrix, in at most n dimensions."""
        links = OrderedLinks.of(w / w.data.sum(), symmetric=True)
        axes = None
        if S.shape[1] > len(S):
            left, singular, axes = np.linalg.svd(S, full_matrices=False)
            S = left * singular
        ordered = np.ascontiguousarray(S[links.ordering])
        matrix = link_sums.link_matrix(ordered, links.i, links.j, links.weight)
        eigenvalues, vectors = np.linalg.eigh(matrix)
        eigenvalues = eigenvalues[::-1].copy()
        vectors = vectors[:, ::-1]
        rounding = _ZERO * float(np.einsum("ic,ic->", S, S)) / len(S)
        eigenvalues[np.abs(eigenvalues) <= rounding] = 0
        scores = S @ vectors
        loadings = vectors if axes is None else axes.T @ vectors
        flips = signs(loadings, scores)
        return cls(
            eigenvalues=eigenvalues,
            loadings=loadings * flips,
            scores=scores * flips,
            links=links,
            rounding=rounding,
        )

    def only(self, which: np.ndarray) -> "Spectrum":
        """Select components by mask or position."""
        return replace(
            self,
            eigenvalues=self.eigenvalues[which],
            loadings=self.loadings[:, which],
            scores=self.scores[:, which],
        )

    def draws(
        self, null: Shuffle, options: Options, max_tested: int
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """The (P, m) descending eigenvalues when the rows are permuted.

        Also, for each sign, the stepwise p-values of its first ``max_tested``: each is
        set against the leading eigenvalue of the scores without those before it.
        """
        n, m = self.scores.shape
        what = f"{options.permutations:,} draws of {m:,} eigenvalues"
        check_size(8 * options.permutations * m, what, "Use fewer permutations.")
        positive = self._sizes_to_reach(1, max_tested)
        negative = self._sizes_to_reach(-1, max_tested)
        cost = len(self.links.i) * (3 + m / 2) + m**2 * (n / 10 + m / 2 + 30)
        shared = (np.ascontiguousarray(self.scores), self.links, positive, negative)
        draws = null.permuted(RowFunction(_eigenvalues, shared, n, cost), options)
        draws = draws.reshape(-1, m + len(positive) + len(negative))
        eigenvalues, reached_positive, reached_negative = np.split(
            draws, [m, m + len(positive)], axis=1
        )
        stepwise = {1: _stepwise_p(reached_positive), -1: _stepwise_p(reached_negative)}
        return eigenvalues, stepwise

    def _sizes_to_reach(self, sign: int, max_tested: int) -> np.ndarray:
        """The sizes of the leading eigenvalues of one sign, less rounding."""
        sizes = _magnitudes(self.eigenvalues, sign)[:max_tested]
        return sizes[sizes > 0] - self.rounding


def _eigenvalues(
    order: np.ndarray,
    S: np.ndarray,
    links: OrderedLinks,
    positive: np.ndarray,
    negative: np.ndarray,
) -> np.ndarray:
    """One draw: its descending eigenvalues, then 1 or 0 for each size to reach."""
    moved = S.take(order.take(links.ordering), axis=0)
    ascending, reached_positive, reached_negative = link_sums.link_spectrum(
        moved, links.i, links.j, links.weight, positive, negative
    )
    return np.concatenate([ascending[::-1], reached_positive, reached_negative])


def _stepwise_p(reached: np.ndarray) -> np.ndarray:
    """The p-value of each column, which marks the draws that reached a component."""
    if not len(reached):
        return np.full(reached.shape[1], np.nan)
    p = (1 + reached.sum(axis=0)) / (1 + len(reached))
    return np.maximum.accumulate(p)  # a component counts only if all before it do


def _magnitudes(eigenvalues: np.ndarray, sign: int) -> np.ndarray:
    """The sizes of those of one sign: largest first on the last axis, then zeros."""
    return np.maximum(sign * eigenvalues[..., ::sign], 0)


def _tail_sums(values: np.ndarray) -> np.ndarray:
    """The sums from each place on, along the last axis."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def side_table(
    spectrum: Spectrum, draws: np.ndarray, sign: int, stepwise: np.ndarray
) -> tuple[pd.DataFrame, float]:
    """Describe and test the components of one sign, by rank.

    Also returns the p-value of all of them together. ``draws`` and ``stepwise`` are
    from :meth:`Spectrum.draws`.
    """
    sizes = _magnitudes(spectrum.eigenvalues, sign)
    drawn = _magnitudes(draws, sign)
    p_each = NullDistribution.of(sizes, drawn, spectrum.rounding).p("greater")
    tails = NullDistribution.of(_tail_sums(sizes), _tail_sums(drawn), spectrum.rounding)
    p_tail = tails.p("greater")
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
