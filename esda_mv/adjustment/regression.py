"""Regress on the covariates' curves and products, for residuals of even spread."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import sparse
from scipy.stats import rankdata

from ..inputs.tables import Table

UNITS_PER_TERM = 4  # at the least, for the terms that are fitted without evidence
_MOST_PRODUCTS = 200
_DEPENDENT = 1e-9  # of a term's sum of squares: with less left, it adds nothing
_WIDEST = 20.0  # times the median spread, either way
_MOST_LAG = 0.25  # standard deviations that the lag may add to a residual


@dataclass(frozen=True)
class Terms:
    """Columns to regress on. The first ``core`` always enter, the rest on evidence."""

    columns: np.ndarray
    core: int

    @classmethod
    def of(cls, covariates: Table) -> "Terms":
        """More units afford finer curves. Their test would also see a finer misfit."""
        n = len(covariates)
        values = covariates.values.T
        blocks = [_linear(x, j in covariates.levels) for j, x in enumerate(values)]
        numbers = [b[:, 0] for j, b in enumerate(blocks) if j not in covariates.levels]
        degree = min(round(n ** (1 / 3) / 2), 8)
        curves = np.array([curve(x, 2 * degree + 2) for x in numbers])
        by_degree = list(curves.T) if numbers else []
        bends = by_degree[: degree + 1]
        finer = by_degree[degree + 1 :]
        core = [np.hstack(blocks)]
        others: list[np.ndarray] = []
        for tier in [*bends[:3], _products(blocks), *bends[3:]]:
            fits = sum(t.shape[1] for t in [*core, tier]) <= n / UNITS_PER_TERM
            (core if fits else others).append(tier)
        return cls(np.hstack([*core, *others, *finer]), sum(t.shape[1] for t in core))


def curve(x: np.ndarray, degree: int) -> np.ndarray:
    """The square of x, then polynomials in a scale halfway between x and its ranks.

    That scale has room both for the crowded middle and for the long tail of a skewed
    covariate. So a logarithm or a threshold needs few terms, as a parabola does.
    """
    z = _standardized(x)
    scale = (rankdata(z) - 1) / (len(z) - 1) + (z - z.min()) / (np.ptp(z) or 1) - 1
    return np.column_stack([z**2, chebvander(scale, degree)[:, 1:]])


def _linear(x: np.ndarray, is_category: bool) -> np.ndarray:
    if is_category:
        return (x[:, None] == np.unique(x)[1:]).astype(float)
    return _standardized(x)[:, None]


def _standardized(x: np.ndarray) -> np.ndarray:
    centred = x - x.mean()
    centred /= np.abs(centred).max() or 1  # so that no square overflows
    return centred / (centred.std() or 1)


def _products(blocks: list[np.ndarray]) -> np.ndarray:
    """Of each two covariates. Categories with many levels are the first to go."""
    pairs = sorted(combinations(blocks, 2), key=lambda p: p[0].shape[1] * p[1].shape[1])
    columns = [np.empty((len(blocks[0]), 0))]
    for a, b in pairs:
        if sum(c.shape[1] for c in columns) + a.shape[1] * b.shape[1] <= _MOST_PRODUCTS:
            columns.append((a[:, :, None] * b[:, None, :]).reshape(len(a), -1))
    return np.hstack(columns)


@dataclass(frozen=True)
class Design:
    """Weighted terms less the means of the ``groups``, which many fits can share."""

    x: np.ndarray
    gram: np.ndarray
    groups: np.ndarray
    roots: np.ndarray  # the square roots of the rows' weights; 0 for a gap

    @classmethod
    def of(cls, columns: np.ndarray, groups: np.ndarray, roots: np.ndarray) -> "Design":
        x = _within(columns * roots[:, None], groups, roots)
        return cls(x, x.T @ x, groups, roots)

    def extended(self, columns: np.ndarray) -> "Design":
        more = Design.of(columns, self.groups, self.roots)
        side = self.x.T @ more.x
        gram = np.block([[self.gram, side], [side.T, more.gram]])
        return replace(self, x=np.hstack([self.x, more.x]), gram=gram)

    def fit(self, y: np.ndarray, core: int) -> "Fit":
        """Choose terms beyond the ``core`` for (n, T) values, which all share them."""
        y = _within(y * self.roots[:, None], self.groups, self.roots)
        intercepts = np.count_nonzero(np.bincount(self.groups, self.roots))
        freedom = int(np.count_nonzero(self.roots) - intercepts)
        chosen, triangle = _choose(self.x, self.gram.copy(), y, core, freedom)
        mixing = np.zeros((self.x.shape[1], len(chosen)))
        mixing[chosen] = np.linalg.inv(triangle)
        return Fit(self.x, self.gram, self.groups, self.roots, mixing)


@dataclass(frozen=True)
class Fit(Design):
    """Weighted least squares on a design, with an intercept for each group."""

    mixing: np.ndarray

    @cached_property
    def basis(self) -> np.ndarray:
        """Orthonormal columns that span the chosen terms, times ``roots``."""
        return self.x @ self.mixing

    def rest(self, weighted: np.ndarray) -> np.ndarray:
        """What is left of values that were multiplied by ``roots``."""
        within = _within(weighted, self.groups, self.roots)
        return within - self.x @ (self.mixing @ (self.mixing.T @ (self.x.T @ within)))

    def fitted(self, y: np.ndarray) -> np.ndarray:
        roots = self.roots[:, None]
        return y - self.rest(y * roots) / np.where(roots > 0, roots, 1)

    @cached_property
    def unexplained(self) -> np.ndarray:
        """1 − leverage: the share of each row's variance that its residual keeps."""
        totals = np.bincount(self.groups, self.roots**2)[self.groups]
        of_group = self.roots**2 / np.where(totals > 0, totals, 1)
        return 1 - of_group - np.einsum("ij,ij->i", self.basis, self.basis)

    def studentized(self, y: np.ndarray) -> np.ndarray:
        """Weighted residuals with equal variances; 0 where a row is fitted exactly."""
        share = self.unexplained[:, None]
        rest = self.rest(y * self.roots[:, None])
        return rest / np.sqrt(np.where(share > 1e-6, share, np.inf))


def _within(weighted: np.ndarray, groups: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Take out each group's weighted mean."""
    totals = np.bincount(groups, roots**2)
    unit = roots / np.sqrt(np.where(totals > 0, totals, 1))[groups]
    members = sparse.csr_array((unit, groups, np.arange(len(groups) + 1)))
    means = members @ (members.T @ weighted)
    return np.subtract(weighted, means, out=means)


def _choose(
    x: np.ndarray, gram: np.ndarray, y: np.ndarray, core: int, freedom: int
) -> tuple[list[int], np.ndarray]:
    """The core terms, then the best of the rest while it beats the best of noise.

    This is Cholesky's method with a choice of pivots, so it also gives the factor.
    """
    cross = x.T @ y
    left = (y**2).sum(axis=0)
    floor = _DEPENDENT * np.maximum(gram.diagonal(), _DEPENDENT * gram.max(initial=0))
    noise = 2 * np.log(max(x.shape[1] - core, 2) * y.shape[1])
    chosen: list[int] = []
    rows = []
    for step in range(x.shape[1]):
        squares = np.where(gram.diagonal() > floor, gram.diagonal(), np.inf)
        j = step
        if step >= core:
            variance = np.where(left > 0, left, np.inf) / max(freedom - len(chosen), 1)
            evidence = (cross**2 / variance).max(axis=1) / squares
            j = int(evidence.argmax())
            if evidence[j] < noise or len(chosen) >= freedom / 2:
                break
        if np.isfinite(squares[j]):
            row = gram[j] / squares[j] ** 0.5
            effect = cross[j] / squares[j] ** 0.5
            gram -= np.outer(row, row)
            cross -= np.outer(row, effect)
            left -= effect**2
            chosen.append(j)
            rows.append(row)
    return chosen, np.triu(np.reshape(rows, (-1, x.shape[1]))[:, chosen])


def spread_of(residuals: np.ndarray, design: Design) -> np.ndarray:
    """Each row's typical residual over the median one's, as the covariates predict it.

    The logarithm keeps outliers from deciding the fit, and the small part of the last
    round's spread that is added keeps residuals near zero from doing so.
    """
    size = np.sqrt((residuals**2).mean(axis=1, keepdims=True))
    spread = np.full_like(size, size.mean() or 1)
    for _ in range(3):
        logs = np.log(size + 0.2 * spread)
        spread = np.exp(design.fit(logs, 0).fitted(logs))
    typical = np.median(spread[design.roots > 0])
    return (spread[:, 0] / typical).clip(1 / _WIDEST, _WIDEST)


def restored(
    residuals: np.ndarray, fit: Fit, w: sparse.csr_array, cells: np.ndarray
) -> np.ndarray:
    """Give back the autocorrelation that any fit takes from its residuals.

    Neighbours have similar covariates, so their residuals are negatively correlated
    even with no pattern (Cliff and Ord's E[I] is below 0). The part of this ``deficit``
    that permuting within ``cells`` does not keep is offset by a small share of the lag.
    """
    links = (w + w.T) / 2
    q = fit.basis
    u = q / np.sqrt(np.maximum(fit.unexplained, 0.05))[:, None]
    members = sparse.csr_array((np.ones(len(cells)), (cells, np.arange(len(cells)))))
    means = members @ u / members.sum(axis=1)[:, None]
    kept = np.sum(means * (members @ links @ members.T @ means))
    deficit = np.vdot(u, links @ u) - kept
    lags = links @ q
    reach = np.sum(links.data**2) - 2 * np.vdot(lags, lags) + np.sum((q.T @ lags) ** 2)
    if reach < _DEPENDENT * np.sum(links.data**2):
        return residuals
    share = deficit / (2 * reach) * (1 - q.shape[1] / len(q))
    most = _MOST_LAG * np.sqrt(len(q) / reach)
    return residuals + np.clip(share, -most, most) * fit.rest(links @ residuals)
