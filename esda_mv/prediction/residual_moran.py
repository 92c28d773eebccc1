"""Test whether neighbours' left-out residuals are alike.

esda's tests take the values to be exchangeable. These are not: small counts vary less
than large ones, and one unit's periods depend on each other.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr


class MoranTest(NamedTuple):
    """Both are NaN if no two neighbours have residuals."""

    statistic: float = np.nan
    p_value: float = np.nan


def residual_moran(residuals: np.ndarray, links: sparse.csr_array) -> MoranTest:
    """Moran's I of (units, periods) ``residuals``, and a one-sided test that I > 0.

    NaN marks a cell with none. Units are neighbours only within a period, where the
    ``links`` are row-standardised. I is a sum with a term for each pair of units. With
    no dependence those have the mean 0 and are uncorrelated, so the sum of their
    squares estimates the variance, whatever each residual's own variance is.
    """
    terms = sparse.csr_array(links.shape)
    total_weight = 0
    squares = 0.0
    for values in residuals.T:
        known = ~np.isnan(values)
        if not known.any():
            continue
        z = np.where(known, values - values[known].mean(), 0)
        degree = known * (links @ known.astype(float))
        per_link = z / np.where(degree > 0, degree, 1)
        terms += sparse.diags_array(per_link) @ links @ sparse.diags_array(z)
        total_weight += int(np.count_nonzero(degree))
        squares += z @ z
    by_pair = sparse.triu(terms + terms.T).data
    if not by_pair.any():
        return MoranTest()
    variance = squares / np.count_nonzero(~np.isnan(residuals))
    return MoranTest(
        statistic=by_pair.sum() / total_weight / variance,
        p_value=ndtr(-by_pair.sum() / np.linalg.norm(by_pair)),
    )
