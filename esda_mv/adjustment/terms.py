"""The columns that variables are regressed on: covariates, curves and products."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.stats import rankdata

from ..inputs.tables import Table

_UNITS_PER_TERM = 4  # at the least, for the terms that are fitted without evidence
_MOST_PRODUCTS = 200


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Columns to regress on. The first ``n_core`` always enter, others on evidence."""

    columns: np.ndarray
    n_core: int

    @classmethod
    def of(cls, covariates: Table, n_units: int | None = None) -> "Terms":
        """The terms for these covariates.

        The core has the linear terms, and then as many tiers of curves and products as
        the units allow. More units afford finer curves, and need them, since their
        test would also see a finer misfit. A long table has fewer units than rows.
        """
        n = n_units or len(covariates)
        linear = [
            _linear_terms(x, is_category=j in covariates.levels)
            for j, x in enumerate(covariates.values.T)
        ]
        degree = min(round(n ** (1 / 3) / 2), 8)
        numbers = [linear[j][:, 0] for j in covariates.numeric]
        curves = [curve_terms(x, 2 * degree + 2) for x in numbers]
        # A tier holds the same term of each numeric covariate.
        tiers = list(np.array(curves).T) if curves else []
        coarse = tiers[: degree + 1]
        fine = tiers[degree + 1 :]
        core = [np.hstack(linear)]
        optional = []
        for tier in [*coarse[:3], _products(linear), *coarse[3:]]:
            if _width([*core, tier]) <= n / _UNITS_PER_TERM:
                core.append(tier)
            else:
                optional.append(tier)
        return cls(columns=np.hstack([*core, *optional, *fine]), n_core=_width(core))


def _width(blocks: list[np.ndarray]) -> int:
    return sum(block.shape[1] for block in blocks)


def curve_terms(x: np.ndarray, degree: int) -> np.ndarray:
    """The square of x, then polynomials in a scale halfway between x and its ranks.

    That scale has room both for the crowded middle and for the long tail of a skewed
    covariate. So a logarithm or a threshold needs few terms, as a parabola does.
    """
    z = _standardized(x)
    by_rank = (rankdata(z) - 1) / (len(z) - 1)
    by_value = (z - z.min()) / (np.ptp(z) or 1)
    halfway = by_rank + by_value - 1  # from -1 to 1
    return np.column_stack([z**2, chebvander(halfway, degree)[:, 1:]])


def _linear_terms(x: np.ndarray, is_category: bool) -> np.ndarray:
    """A number as one standardised column; a category as 0/1 for all levels but one."""
    if is_category:
        return (x[:, None] == np.unique(x)[1:]).astype(float)
    return _standardized(x)[:, None]


def _standardized(x: np.ndarray) -> np.ndarray:
    centred = x - x.mean()
    centred /= np.abs(centred).max() or 1  # so that no square overflows
    return centred / (centred.std() or 1)


def _products(linear: list[np.ndarray]) -> np.ndarray:
    """The products of each two covariates' linear terms.

    If they are too many, those of categories with many levels are the first to go.
    """
    n = len(linear[0])
    pairs = sorted(combinations(linear, 2), key=lambda p: p[0].shape[1] * p[1].shape[1])
    products = [np.empty((n, 0))]
    for a, b in pairs:
        if _width(products) + a.shape[1] * b.shape[1] <= _MOST_PRODUCTS:
            products.append((a[:, :, None] * b[:, None, :]).reshape(n, -1))
    return np.hstack(products)
