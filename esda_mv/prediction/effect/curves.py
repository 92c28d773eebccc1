"""The shape of a numeric feature's effect."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.stats import chi2

from .adjusted import Adjusted
from .projection import whitening
from .regression import Estimates

_POINTS = 50
_SHOWN = 0.02, 0.98  # the quantiles between which a curve is given
_PIECES = 2, 3, 5, 8, 12, 18  # of the splines that are tried
_ROWS_PER_PIECE = 20
_FEW_VALUES = 8  # of which each gets an effect of its own
# A curve is reported as such if this much of its variance lies off a line, clearly.
_OFF_LINE = 0.25
_CLEARLY = 0.01


class Curve(NamedTuple):
    """An effect at some values of the feature, less its mean over the rows."""

    points: np.ndarray
    effect: Estimates
    is_bent: bool  # whether a straight line describes it badly


class _Basis(NamedTuple):
    """Functions of a feature that average 0 over the rows, and are uncorrelated."""

    at_rows: np.ndarray
    at_points: np.ndarray


def effect_curve(adjusted: Adjusted, x: np.ndarray) -> Curve:
    """Give the feature a spline of its own, beside the controls."""
    values = np.unique(x)
    if len(values) <= _FEW_VALUES:
        points = values
        bases = [_centred(x[:, None] == values, np.eye(len(values)))]
    else:
        low, high = np.quantile(x, _SHOWN)
        if low == high:  # nearly all rows share one value
            low, high = values[[0, -1]]
        points = np.linspace(low, high, _POINTS)
        most = max(len(x) // _ROWS_PER_PIECE, _PIECES[0])
        bases = [_spline(x, points, count) for count in _PIECES if count <= most]
    # The spline that predicts best still has a bias, which its band would not allow
    # for. So the next larger one is taken.
    best = int(np.argmin([_akaike(adjusted, basis.at_rows) for basis in bases]))
    basis = bases[min(best + 1, len(bases) - 1)]
    return Curve(
        points=points,
        effect=adjusted.estimates(basis.at_rows, basis.at_points),
        is_bent=_is_bent(adjusted, bases[min(1, len(bases) - 1)].at_rows, x),
    )


def _spline(x: np.ndarray, points: np.ndarray, pieces: int) -> _Basis:
    """A cubic spline, whose joints lie halfway between even steps and quantiles.

    So neither a crowded middle nor a long tail is one long piece. Extreme values
    beyond the points get pieces of their own, and do not bend the rest.
    """
    quantiles = np.quantile(x, np.linspace(*_SHOWN, pieces + 1))
    steps = np.linspace(points[0], points[-1], pieces + 1)
    joints = np.unique(np.r_[x.min(), (quantiles + steps) / 2, x.max()])
    knots = np.pad(joints, 3, mode="edge")
    at_rows = BSpline.design_matrix(x, knots, 3).toarray()
    return _centred(at_rows, BSpline.design_matrix(points, knots, 3).toarray())


def _centred(at_rows: np.ndarray, at_points: np.ndarray) -> _Basis:
    means = at_rows.mean(axis=0)
    centred = at_rows - means
    rotation = whitening(centred.T @ centred / len(centred), centred.std(axis=0))
    return _Basis(at_rows=centred @ rotation, at_points=(at_points - means) @ rotation)


def _akaike(adjusted: Adjusted, columns: np.ndarray) -> float:
    """Akaike's criterion, less a constant, for the outcome on these columns."""
    P = adjusted.with_steps.allowing_for(columns)
    z = adjusted.outcome.values
    return z @ P(z[:, None])[:, 0] - 2 * P.freedom()


def _is_bent(adjusted: Adjusted, columns: np.ndarray, x: np.ndarray) -> bool:
    """Whether the fit on uncorrelated ``columns`` departs from a line in x."""
    if columns.shape[1] < 2:
        return False
    regression = adjusted.regression(columns)
    along_line = columns.T @ (x - x.mean())
    off_line = np.linalg.svd(along_line[None])[2][1:]
    covariance = off_line @ regression.covariance @ off_line.T
    independent = (
        whitening(covariance, np.sqrt(abs(covariance.diagonal()))).T @ off_line
    )
    tests = regression.estimates(
        independent, adjusted.errors(columns), adjusted.outcome.units
    )
    statistic = chi2.isf(tests.p_value(), 1).sum()
    theta = regression.theta
    is_large = ((off_line @ theta) ** 2).sum() > _OFF_LINE * (theta @ theta)
    return bool(is_large and chi2.sf(statistic, len(independent)) < _CLEARLY)
