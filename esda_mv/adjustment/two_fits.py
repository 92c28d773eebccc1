"""Fit a variable twice, for residuals that can change places.

The first fit is unweighted, and learns how the residuals' spread follows the
covariates. The second is weighted by that spread, so that its residuals have an even
one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .regression import NEGLIGIBLE, Regression, Regressors
from .terms import Terms, curve_terms

_LEVEL_DEGREE = 4  # of the curves of the first fit's values, which serve as terms
_SAME_LEVEL = 1e-10  # for values that are at most 1
_WIDEST = 20.0  # times the median spread, either way
_MOST_LAG = 0.25  # standard deviations that the lag may add to a residual


@dataclass(frozen=True, kw_only=True)
class FirstFit:
    """An unweighted fit of columns that share their terms and their spread."""

    y: np.ndarray  # the (n, T) centred values, scaled to at most 1, with 0 for gaps
    known: np.ndarray  # marks the rows that have no gap
    terms: Terms
    groups: np.ndarray  # each row's stratum, which has an intercept of its own
    level: np.ndarray  # each row's mean fitted value
    spread: np.ndarray  # each row's typical residual, over the median row's
    # Both are in the units of the data.
    variance: float  # of the values within the groups
    residual_variance: float

    @classmethod
    def of(cls, values: np.ndarray, terms: Terms, regressors: Regressors) -> "FirstFit":
        """Fit (n, T) values. ``regressors`` hold the ``terms``, with equal weights."""
        groups = regressors.groups
        known = ~np.isnan(values).any(axis=1)
        if not known.all():
            regressors = Regressors.of(terms.columns, groups, known.astype(float))
        y = np.nan_to_num(values - values[known].mean(axis=0))
        scale = float(np.abs(y).max()) or 1.0
        y /= scale
        regression = regressors.fit(y, terms.n_core)
        level = _with_exact_ties(regression.fitted(y).mean(axis=1))
        residuals = regression.studentized(y)
        within_groups = regressors.fit_means().studentized(y)
        level_terms = np.c_[level, curve_terms(level, _LEVEL_DEGREE)]
        return cls(
            y=y,
            known=known,
            terms=terms,
            groups=groups,
            level=level,
            spread=_relative_spread(residuals, regressors.extended(level_terms)),
            variance=_mean_square(within_groups) * scale**2,
            residual_variance=_mean_square(residuals) * scale**2,
        )

    def final_residuals(self, w: sparse.csr_array, cells: np.ndarray) -> np.ndarray:
        """Fit again, with weights, and with curves of the first fit among the terms.

        ``w`` are the spatial weights, and ``cells`` number the sets of rows within
        which the residuals will be permuted.
        """
        level_terms = curve_terms(self.level, _LEVEL_DEGREE)
        columns = np.hstack([self.terms.columns, level_terms])
        regressors = Regressors.of(columns, self.groups, self.known / self.spread)
        regression = regressors.fit(self.y, self.terms.n_core)
        residuals = regression.studentized(self.y)
        residuals = _with_autocorrelation_restored(residuals, regression, w, cells)
        residuals[~self.known] = np.nan
        return residuals * np.sqrt(self.residual_variance / np.nanmean(residuals**2))


def _with_exact_ties(level: np.ndarray) -> np.ndarray:
    """Give one value to rows whose fitted values differ only by rounding.

    Rows with equal covariates are such. They are ranked later, and their rounding
    would then make terms and cells that depend on the order of the rows.
    """
    order = level.argsort()
    ascending = level[order]
    is_new = np.diff(ascending, prepend=-np.inf) > _SAME_LEVEL
    tied = np.empty_like(level)
    tied[order] = ascending[is_new][is_new.cumsum() - 1]
    return tied


def _mean_square(residuals: np.ndarray) -> float:
    """The mean square, without the rows that are gaps or were fitted exactly."""
    free = residuals.any(axis=1)
    return float(np.mean(residuals[free] ** 2)) if free.any() else 0.0


def _relative_spread(residuals: np.ndarray, regressors: Regressors) -> np.ndarray:
    """Each row's typical residual over the median one's, as the covariates predict it.

    The logarithm keeps outliers from deciding the fit, and the small part of the last
    round's spread that is added keeps residuals near zero from doing so.
    """
    size = np.sqrt((residuals**2).mean(axis=1, keepdims=True))
    spread = np.full_like(size, size.mean() or 1)
    for _ in range(3):
        logs = np.log(size + 0.2 * spread)
        spread = np.exp(regressors.fit(logs, n_core=0).fitted(logs))
    median = np.median(spread[regressors.roots > 0])
    return (spread[:, 0] / median).clip(1 / _WIDEST, _WIDEST)


def _with_autocorrelation_restored(
    residuals: np.ndarray,
    regression: Regression,
    w: sparse.csr_array,
    cells: np.ndarray,
) -> np.ndarray:
    """Give back the autocorrelation that any fit takes from its residuals.

    Neighbours have similar covariates, so their residuals are negatively correlated
    even with no pattern (Cliff and Ord's E[I] is below 0). Permuting within ``cells``
    keeps some of this deficit. The rest is offset by adding a small share of the lag.
    """
    links = (w + w.T) / 2
    q = regression.basis
    n, n_terms = q.shape
    # The basis, scaled as the studentised residuals are.
    u = q / np.sqrt(np.maximum(regression.unexplained, 0.05))[:, None]
    members = sparse.csr_array((np.ones(n), (cells, np.arange(n))))
    cell_means = members @ u / members.sum(axis=1)[:, None]
    in_the_null = np.sum(cell_means * (members @ links @ members.T @ cell_means))
    deficit = np.vdot(u, links @ u) - in_the_null
    # The expected sum of squares of the residuals' lag, once that too is regressed:
    # tr(MWMW), with M = I − qqᵀ.
    lags = links @ q
    link_squares = np.sum(links.data**2)
    lag_squares = link_squares - 2 * np.vdot(lags, lags) + np.sum((q.T @ lags) ** 2)
    if lag_squares < NEGLIGIBLE * link_squares:
        return residuals
    share = deficit / (2 * lag_squares) * (1 - n_terms / n)
    limit = _MOST_LAG * np.sqrt(n / lag_squares)
    lag = regression.residuals(links @ residuals)
    return residuals + np.clip(share, -limit, limit) * lag
