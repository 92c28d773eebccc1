import numpy as np
import pytest
from dense_car import nearest_matrix
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.special import expit

from esda_mv.prediction.car.grid import adaptive_grid
from esda_mv.prediction.car.marginals import StudentMixture
from esda_mv.prediction.car.precision import ObservedFactors
from esda_mv.prediction.car.priors.leroux import LerouxPrior


@given(st.integers(0, 1000), st.integers(6, 60), st.floats(-8, 8), st.integers(1, 5))
def test_factor_agrees_with_dense_algebra(seed, n, logit, D):
    rng = np.random.default_rng(seed)
    W = nearest_matrix(rng.random((n, 2)), 2)
    extra = rng.integers(2, size=n) * 0.7
    blocks = np.array([rng.choice(n, D, replace=False) for _ in range(4)])
    Q = expit(logit) * (np.diag(W.sum(axis=1)) - W) + expit(-logit) * np.eye(n)
    inverse = np.linalg.inv(Q + np.diag(extra))
    B = rng.normal(size=(n, 3))

    precision = LerouxPrior(sparse.csr_array(W)).precision(blocks)
    factors = ObservedFactors(precision, extra > 0, reuse=seed % 2)
    factors.factor(logit, 0.2)
    factor = factors.factor(logit, 0.7)
    assert precision.log_determinant(logit) == pytest.approx(np.linalg.slogdet(Q)[1])
    np.testing.assert_allclose(factor.solve(B), inverse @ B, rtol=1e-7, atol=1e-9)
    sums = [inverse[np.ix_(block, block)].sum() for block in blocks]
    np.testing.assert_allclose(factor.block_sums(blocks), sums, rtol=1e-7)


def test_panels_wider_than_the_limit():
    """A dense distance band makes one long panel, which must be cut."""
    xy = np.random.default_rng(0).random((300, 2))
    W = nearest_matrix(xy, 90)
    inverse = np.linalg.inv((np.diag(W.sum(axis=1)) - W + np.eye(300)) / 2)
    factor = LerouxPrior(sparse.csr_array(W)).precision().factorize(0.0, 0.0)
    np.testing.assert_allclose(factor.solve(xy), inverse @ xy)
    np.testing.assert_allclose(factor.block_sums(np.c_[:300]), np.diag(inverse))


@given(st.integers(0, 1000), st.floats(1e-4, 1 - 1e-4), st.floats(5, 1e5))
def test_mixture_quantile_inverts_the_distribution(seed, p, df):
    rng = np.random.default_rng(seed)
    centres = rng.normal(0, 5, (6, 4))
    scales = np.exp(rng.normal(0, 3, (6, 4)))
    weights = rng.dirichlet(np.ones(6))
    x = StudentMixture(weights, centres, scales, df).quantile(p)
    reached = weights @ stats.t.cdf(x, df, centres, scales)
    np.testing.assert_allclose(reached, p, atol=1e-5 * min(p, 1 - p))


def moments(log_density):
    weights = adaptive_grid(log_density).weights()
    points = np.array(list(weights))
    mass = np.array(list(weights.values()))
    return mass @ points, np.cov(points.T, aweights=mass, ddof=0), points, mass


@given(st.floats(-5, 10), st.floats(-6, 6), st.floats(-4.5, 0), st.floats(-0.95, 0.95))
def test_grid_integrates_normal_peaks_of_any_width(x, y, log_sd, r):
    sd = np.exp(log_sd)
    covariance = sd**2 * np.array([[1, r], [r, 1]])
    peak = stats.multivariate_normal([x, y], covariance)
    mean, integrated, points, _ = moments(lambda *point: peak.logpdf(point))
    np.testing.assert_allclose(mean, [x, y], atol=0.01 * sd)
    np.testing.assert_allclose(integrated, covariance, atol=0.02 * sd**2)
    assert len(points) < 400


def test_grid_gives_a_plateau_the_mass_of_the_prior_tail():
    _, _, points, mass = moments(lambda x, y: -(x**2) / 200 - y**2 / 2)
    # Rows lie at multiples of 1.5, so 9.75 is a border between two of them.
    assert mass[points[:, 0] > 9.75].sum() == pytest.approx(stats.norm.sf(0.975), 0.01)


def test_grid_follows_a_curved_ridge_to_a_second_mode():
    def log_density(x, y):
        modes = np.logaddexp(-((x + 4) ** 2) / 0.5, np.log(3) - (x - 7) ** 2 / 0.5)
        return modes - (y - x**2 / 10) ** 2 / 0.02

    mean, _, points, mass = moments(log_density)
    assert mass[points[:, 0] < 0].sum() == pytest.approx(0.25, abs=0.005)
    assert mean[1] == pytest.approx((0.25 * 16 + 0.75 * 49 + 0.25) / 10, abs=0.02)


@pytest.mark.parametrize("df", [4.5, 60, 1e7])
@pytest.mark.parametrize("level", [0.5, 0.95, 1 - 1e-8])
def test_many_quantiles_at_once_equal_a_few_at_a_time(df, level):
    """Many go through a table and a compiled loop, and a few through SciPy."""
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(np.ones(40))
    centres = rng.normal(size=(40, 2000))
    scales = np.exp(rng.normal(size=(40, 2000)))
    many = StudentMixture(weights, centres, scales, df).interval(level)
    few = StudentMixture(weights, centres[:, :200], scales[:, :200], df).interval(level)
    np.testing.assert_allclose(many[:200], few, 1e-6 if level > 0.99 else 1e-9, 1e-10)
