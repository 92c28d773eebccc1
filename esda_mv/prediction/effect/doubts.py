"""The reasons for which an effect is fragile, and the warnings of them."""

from typing import Any

import numpy as np

from ...inputs.messages import warn
from .adjusted import Adjusted
from .regression import Estimates, Regression

NO_ESTIMATE = "no estimate"
_LITTLE_LEFT = 0.1  # of a feature's variance
_FEW_ROWS = 4  # degrees of freedom
_MOVED = 2  # standard errors
_BEYOND_CHANCE = 2.58  # deviations, for a two-sided test at 1%
_SLIGHT = 0.5  # standard errors: a change that is of no account

_WARNINGS = {
    NO_ESTIMATE: "There is no estimate for {}, which the other features or the periods "
    "determine exactly. If some features add up to a whole, leave one of them out.",
    "one-sided": "The effect of {} is fragile: one side of the comparison has no "
    "events, or only values that are bounded on one side. The data then give a "
    "direction, but no size. Merge that level with another.",
    "few rows": "The effect of {} is fragile, as it rests on very few rows. Look for "
    "an extreme value or a rare level.",
    "within units": "The effect of {} is fragile: comparing each unit only with itself "
    "over time gives another answer, which is in the column within_units. Lasting "
    "differences between units may confound it, or it may take years to act.",
    "little left": "Little is left of {} to learn from: the other features and the "
    f"neighbours predict over {1 - _LITTLE_LEFT:.0%} of the variance. Such an effect "
    "is fragile, since a small error in the feature or in the adjustment can change "
    "it greatly.",
    "moved": "The effect of {} is fragile: it still changed as the adjustment grew "
    "most flexible, so some confounding may be left, which the interval does not "
    "allow for.",
}


def find_doubts(
    adjusted: Adjusted,
    X: np.ndarray,
    final: Estimates,
    with_curves: np.ndarray,
    within: Estimates | None,
) -> list[str]:
    """For each column of X, the first reason to doubt its effect, or ""."""
    differs_within = np.zeros(X.shape[1], dtype=bool)
    if within is not None:
        doubt = np.maximum(within.std_error, final.std_error)
        differs_within = abs(final.value - within.value) > _MOVED * doubt
    moved = abs(final.value - with_curves) > _MOVED * final.std_error
    reasons = {
        "one-sided": _is_one_sided(X, adjusted.outcome.at_ends),
        "few rows": final.freedom < _FEW_ROWS,
        "within units": differs_within,
        "little left": adjusted.remaining(X) < _LITTLE_LEFT,
        "moved": moved | _shares_pattern(adjusted, X, final),
    }
    return np.select(list(reasons.values()), list(reasons), "").tolist()


def warn_of_doubt(doubt: str, label: Any, weightiest_row: Any) -> None:
    """Warn of the effect with this label, if there is a ``doubt``."""
    if doubt:
        warn(_WARNINGS[doubt], [label])
    if doubt == "few rows":
        warn("The rows that sway such an effect most: {}.", [weightiest_row])


def _is_one_sided(X: np.ndarray, at_ends: np.ndarray) -> np.ndarray:
    """Mark the contrasts of two groups, of which one may all be at an end of y."""
    is_high = X.max(axis=0) == X
    if not (is_high | (X.min(axis=0) == X)).all():
        return np.zeros(X.shape[1], dtype=bool)
    baseline = ~is_high.any(axis=1)
    of_groups = [at_ends[:, rows].all(axis=1).any() for rows in [baseline, *is_high.T]]
    return of_groups[0] | np.array(of_groups[1:])


def _shares_pattern(adjusted: Adjusted, X: np.ndarray, final: Estimates) -> np.ndarray:
    """Mark the columns whose estimate clearly moves as their own pattern is removed.

    This is Hausman's test. If the outcome shared none of that pattern, the estimate
    that keeps it would be the efficient one, and the variance of the change would be
    the difference of the two variances.
    """
    keeping = Regression.of(adjusted.with_all, X, X, adjusted.outcome.values)
    variance = adjusted.regression(X).covariance.diagonal()
    added_share = 1 - keeping.covariance.diagonal() / variance
    by_chance = _BEYOND_CHANCE * np.sqrt(np.maximum(added_share, 0))
    change = abs(final.value - keeping.theta) / final.std_error
    return change > np.maximum(by_chance, _SLIGHT)
