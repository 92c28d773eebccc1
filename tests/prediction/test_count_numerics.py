"""The pieces of the count model, each against a brute-force sum or integral."""

import numpy as np
import pytest
from dense_car import nearest_matrix
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.special import expit, logsumexp

from esda_mv.prediction.car.families.poisson import PoissonLogNormal
from esda_mv.prediction.car.field import FieldPrior
from esda_mv.prediction.car.likelihoods.poisson import Counts
from esda_mv.prediction.car.neighborhoods import Neighborhoods
from esda_mv.prediction.car.priors.leroux import LerouxPrior

WIDTHS = st.sampled_from([0, 1, 3, 9, 50, np.inf])


@given(st.integers(1, 300), WIDTHS, st.floats(-8, 7))
def test_derivatives_of_a_range_are_its_cumulants_less_the_mean(low, width, log_mu):
    k = np.arange(low, min(low + width, 3000) + 1)
    mu = np.exp(log_mu)
    log_p = stats.poisson.logpmf(k, mu)
    p = np.exp(log_p - logsumexp(log_p))
    cumulants = np.array([p @ k, p @ (k - p @ k) ** 2, p @ (k - p @ k) ** 3])
    counts = Counts(np.array([low * 1.0]), np.array([low * 1.0 + width]))
    value, *derivatives = np.ravel(counts.derivatives(np.array([log_mu])))
    np.testing.assert_allclose(derivatives, cumulants - mu, rtol=1e-4, atol=1e-5)
    assert not width or value == pytest.approx(logsumexp(log_p), rel=1e-6, abs=1e-9)


def test_a_range_whose_probability_underflows_still_pulls_towards_itself():
    counts = Counts(np.array([1.0, 900.0]), np.array([4.0, np.inf]))
    value, gradient, hessian, _ = counts.derivatives(np.log([2000, 10]))
    np.testing.assert_allclose(value, stats.poisson.logpmf([4, 900], [2000, 10]), 1e-5)
    np.testing.assert_allclose(gradient, [4 - 2000, 900 - 10], 1e-4)
    assert (hessian < 0).all()


@given(st.floats(-3, 4), st.floats(0.02, 1), st.integers(0, 3), WIDTHS)
@example(centre=4, sd=0.02, low=0, width=3)
def test_poisson_log_normal_agrees_with_enumeration(centre, sd, low, width):
    z = np.linspace(-7, 7, 301)
    k = np.arange(low, min(low + width, 6 * np.exp(centre + 3.2 * sd) + 30) + 1)
    p = stats.poisson.pmf(k[:, None], np.exp(centre + sd * z)) @ stats.norm.pdf(z)
    counts = PoissonLogNormal(*np.array([[centre], [sd**2], [low], [low + width]]))
    mass = p.sum() * (z[1] - z[0])
    p = p / p.sum()
    if mass < 1e-10:
        # A difference of two probabilities has too few digits left to divide by, so
        # the model takes the range's likeliest count, which is its nearer end.
        likeliest = k[p.argmax()]
        assert counts.mean()[0] == counts.quantile(0.5)[0] == likeliest
        assert abs(p @ k - likeliest) < 0.5
        return
    assert counts.mean()[0] == pytest.approx(p @ k, rel=2e-3)
    for tail in 0.025, 0.5, 0.975:
        end = counts.quantile(tail)[0]
        assert p[k < end].sum() - 1e-3 < tail <= p[k <= end].sum() + 1e-3


def test_large_counts_are_log_normal_and_impossible_ranges_give_their_nearer_end():
    centre = np.log([1e7, 1e4, 0.01])
    ends = [[0, 1, 500], [np.inf, 4, 600]]
    counts = PoissonLogNormal(centre, np.full(3, 0.04), *np.array(ends))
    expected = [1e7 * np.exp([-0.392, 0.392]), [4, 4], [500, 500]]
    np.testing.assert_allclose(counts.interval(0.95), expected, rtol=1e-3)
    np.testing.assert_allclose(counts.mean(), [1e7 * np.exp(0.02), 4, 500])


@pytest.mark.parametrize("mu, low, high", [(3, 1, 4), (60, 0, 9), (0.5, 12, np.inf)])
def test_draws_within_a_range_are_truncated_poisson(mu, low, high):
    rng = np.random.default_rng(0)
    k = np.arange(low, min(high, 40) + 1)
    counts = Counts(np.array([1.0 * low]), np.array([1.0 * high]))
    draws = counts.draw([0], np.full(5000, mu), rng)
    p = stats.poisson.pmf(k, mu)
    shares = (draws[:, None] == k).mean(axis=0)
    assert shares.sum() == pytest.approx(1)
    np.testing.assert_allclose(shares, p / p.sum(), atol=4 * 0.5 / 5000**0.5)


@given(st.integers(0, 1000), st.floats(-6, 6), st.floats(0.05, 3))
def test_field_agrees_with_the_dense_normal(seed, logit, tau2):
    rng = np.random.default_rng(seed)
    n = 15
    rho = expit(logit)
    W = nearest_matrix(rng.random((n, 2)), 3)
    X = np.c_[np.ones(n), rng.normal(size=n)]
    m = rng.gamma(2, size=n) * (np.arange(n) > 2)
    b = rng.normal(size=n)
    both = np.c_[X, np.eye(n)]
    joint = np.zeros((n + 2, n + 2))
    joint[1, 1] = 0.3
    joint[2:, 2:] = (rho * (np.diag(W.sum(axis=1)) - W) + (1 - rho) * np.eye(n)) / tau2
    inverse = np.linalg.inv(joint + both.T * m @ both)
    covariance = both @ inverse @ both.T
    links = Neighborhoods(np.array([[1, 5, 9]]), 4.0)

    field = FieldPrior(LerouxPrior(sparse.csr_array(W)), X, 0.3, links.units).field_at(
        logit, tau2, m
    )
    np.testing.assert_allclose(field.mean(b).eta, covariance @ b, rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(field.variance(), covariance.diagonal(), rtol=1e-6)
    conditional = 1 / (4 * rho + 1 - rho)
    new = np.r_[1, 2, 4 * rho * conditional / 3 * np.isin(np.arange(n), links.units)]
    expected = new @ inverse @ new + tau2 * conditional
    assert field.variance_at(new[None, :2], links)[0] == pytest.approx(expected)
    white = np.linalg.solve(np.linalg.cholesky(covariance), field.deviations(4000, rng))
    np.testing.assert_allclose(np.cov(white), np.eye(n), atol=5 * (2 / 4000) ** 0.5)
