"""The binomial family, and bounds in the likelihood of continuous values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit, softmax

from esda_mv import CARForest, LerouxCAR
from esda_mv.datasets import simulate_car
from esda_mv.prediction.car.families.binomial import BinomialLogitNormal
from esda_mv.prediction.car.likelihoods.binomial import Successes
from esda_mv.prediction.car.likelihoods.poisson import Counts
from esda_mv.prediction.car.moments import Moments
from esda_mv.prediction.truncation import cut_moments

CELLS = simulate_car(30, "linear", seed=0)
X = CELLS[["x0", "x1", "x2", "geometry"]]
EXAMPLES = settings(max_examples=25, deadline=None, derandomize=True)


def shares(level, seed=0):
    rng = np.random.default_rng(seed)
    trials = pd.Series(rng.integers(200, 3000, len(X)))
    return pd.Series(rng.binomial(trials, expit(level + 0.3 * CELLS["y"]))), trials


@EXAMPLES
@given(
    st.floats(-5, 5),
    st.floats(0.05, 1.5),
    st.integers(1, 60),
    st.floats(0, 1),
    st.integers(0, 20),
)
def test_binomial_integrals_equal_sums_over_a_fine_grid(centre, sd, n, start, width):
    low = round(start * n)
    k = np.arange(low, min(low + width, n) + 1)
    eta = np.linspace(-15, 15, 6001)
    joint = stats.binom.logpmf(k[:, None], n, expit(eta)) + stats.norm.logpdf(
        eta, centre, sd
    )
    likely = np.exp(joint).sum() / 200 > 1e-6
    joint = softmax(joint)
    cavity = Moments(mean=np.array([centre]), variance=np.array([sd**2]))
    ends = np.array([[low], [k[-1]], [n]], float)
    tilted = Successes(*ends).tilted(np.array([0]), cavity, cavity)
    mean = tilted.mean[0]
    variance = tilted.variance[0]
    exact = joint.sum(axis=0) @ eta
    assert mean == pytest.approx(exact, abs=0.02 * variance**0.5)
    assert variance == pytest.approx(joint.sum(axis=0) @ (eta - exact) ** 2, rel=0.03)
    counts = BinomialLogitNormal(cavity.mean, cavity.variance, *ends)
    mass = joint.sum(axis=1)
    assert counts.mean()[0] == pytest.approx(mass @ k, rel=0.02, abs=0.01)
    if not likely:
        return
    for p in 0.025, 0.975:
        nearly = k[np.searchsorted(mass.cumsum(), [p - 1e-3, p + 1e-3])]
        assert nearly[0] <= counts.quantile(p)[0] <= nearly[1]


def test_the_nodes_find_a_sharp_likelihood_far_from_their_guess():
    counts = Counts(low=np.array([1e6]), high=np.array([1e6]))
    cavity = Moments(mean=np.zeros(1), variance=np.ones(1))
    guess = Moments(mean=np.zeros(1), variance=np.array([0.01]))
    tilted = counts.tilted(np.array([0]), cavity, guess)
    assert tilted.mean[0] == pytest.approx(np.log(1e6), abs=1e-4)
    assert tilted.variance[0] == pytest.approx(1e-6, rel=0.01)


@EXAMPLES
@given(st.floats(-8, 8), st.floats(0.01, 1e4))
def test_cut_moments_are_scipys(a, width):
    expected = stats.truncnorm.stats(a, a + width)
    np.testing.assert_allclose(
        cut_moments(np.array([a, a + width])), expected, 1e-3, 1e-7
    )


@pytest.mark.parametrize(
    "level", [-4, *(pytest.param(x, marks=pytest.mark.slow) for x in (0, 4))]
)
def test_shares_are_covered_and_never_exceed_their_trials(level):
    y, trials = shares(level)
    hidden = np.arange(len(X)) % 7 < 3
    model = LerouxCAR(family="binomial", random_state=0)
    filled = model.fit(X, y.mask(hidden), exposure=trials).filled_
    assert 0.93 <= y[hidden].between(filled["lower"], filled["upper"]).mean() <= 0.98
    draws = model.sample_filled(1000, 0)
    assert (draws <= trials[hidden]).all(axis=None)
    assert (abs(draws.mean() - filled["prediction"]) < 0.15 * draws.std()).all()
    new = model.predict_frame(X[:50], exposure=3)
    assert new.stack().between(0, 3).all()
    risk = model.relative_risk()["relative_risk"]
    np.testing.assert_allclose(model.sample_risk(1000, 0).mean(), risk, rtol=0.08)
    np.testing.assert_allclose(
        model.fitted_values_[~hidden], y[~hidden], rtol=0.2, atol=8
    )


def test_bounds_on_shares_inform_the_fit():
    y, trials = shares(-4)
    model = CARForest(7, 1, family="binomial", n_estimators=30, random_state=0)
    filled = model.fit(X, y.mask(y < 20), exposure=trials, bounds=(0, 19)).filled_
    assert filled["prediction"].mean() == pytest.approx(
        y[y < 20].mean(), abs=3 * y[y < 20].sem()
    )
    assert y[y < 20].between(filled["lower"], filled["upper"]).mean() > 0.93


@pytest.mark.parametrize(
    "y, options, message",
    [
        ([1, 2, 9, 0], {"exposure": 5}, "above the number of trials in rows 2"),
        ([1, 2, 0, 0], {}, "Give the trials as exposure="),
        ([1, 2, 3, np.nan], {"exposure": 5, "bounds": (6, 9)}, "trials in rows 3"),
        ([1, 2, 3, 0], {"exposure": 5.5}, "fractional in rows 0"),
        ([0.1, 0.2, 0.3, 0], {"exposure": 5}, "whole numbers"),
        ([5, 5, 5, 5], {"exposure": 5}, "equals its trials"),
    ],
)
def test_what_is_not_a_share_is_refused(y, options, message):
    with pytest.raises(ValueError, match=message):
        LerouxCAR(2, family="binomial").fit(None, y, X[:4], **options)


@pytest.mark.parametrize("sign", [1, -1], ids=["lowest hidden", "top-coded"])
def test_bounds_on_values_keep_the_slope_and_the_coverage(sign):
    y = sign * (2 * X["x0"] + CELLS["y"] - CELLS["signal"])
    edge = y.quantile(0.3 if sign > 0 else 0.7)
    hidden = sign * y < sign * edge
    bounds = (None, edge)[::sign]
    model = LerouxCAR(random_state=0).fit(X, y.mask(hidden), bounds=bounds)
    slope = model.summary().loc["x0"]
    filled = model.filled_
    assert slope["lower"] < 2 * sign < slope["upper"]
    assert y[hidden].between(filled["lower"], filled["upper"]).mean() >= 0.92
    draws = model.sample_filled(1000, 0)
    assert (abs(draws.mean() - filled["prediction"]) < 0.15 * draws.std()).all()


def test_with_no_spatial_pattern_bounds_give_tobit_regression():
    x = X["x0"]
    y = 1 + 2 * x + np.random.default_rng(0).normal(size=len(x))

    def loss(theta):
        normal = stats.norm(theta[0] + theta[1] * x, np.exp(theta[2]))
        return -np.where(y > 1, normal.logpdf(y), normal.logcdf(1)).sum()

    model = LerouxCAR(random_state=0).fit(
        X[["x0", "geometry"]], y[y > 1].reindex(y.index), bounds=(None, 1)
    )
    expected = minimize(loss, np.zeros(3)).x[:2]
    np.testing.assert_allclose([model.intercept_, *model.coef_], expected, atol=0.02)
