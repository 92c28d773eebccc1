"""The smoother priors, against dense covariances."""

import pickle

import numpy as np
import pandas as pd
import pytest
from dense_car import DenseCAR, nearest_matrix
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import expit

from esda_mv import CARForest, CARForestCV, LerouxCAR
from esda_mv.prediction.car import evidence
from esda_mv.prediction.car.neighborhoods import Neighborhoods
from esda_mv.prediction.car.priors.distance import DistancePrior
from esda_mv.prediction.car.priors.leroux import LerouxPrior


def leroux(W, logit):
    laplacian = np.diag(W.sum(axis=1)) - W
    return expit(logit) * laplacian + expit(-logit) * np.eye(len(W))


def exponential(xy, logit, spacing):
    """The covariance that the prior by distance states, over τ²."""
    correlation = expit(logit) ** (cdist(xy, xy) / spacing)
    return correlation / expit(-logit) + 0.01 * np.eye(len(xy))


def covariance_of(prior, logit, n):
    return prior.precision().factorize(logit, 0.0).solve(np.eye(n))


@given(st.integers(0, 1000), st.integers(6, 40), st.floats(-6, 5))
def test_smoothness_2_has_the_square_of_the_leroux_precision(seed, n, logit):
    rng = np.random.default_rng(seed)
    W = nearest_matrix(rng.random((n, 2)), 2) * rng.uniform(0.5, 2, (n, n))
    W = np.minimum(W, W.T)
    W[0] = W[:, 0] = 0  # an island
    Q = np.linalg.matrix_power(leroux(W, logit), 2)
    X = np.c_[np.ones(n), rng.normal(size=n)]
    extra = rng.random(n)
    prior = LerouxPrior(sparse.csr_array(W), 2)
    precision = prior.precision()
    solved = precision.factorize(logit, extra).solve(X)
    np.testing.assert_allclose((Q + np.diag(extra)) @ solved, X, atol=1e-8)
    np.testing.assert_allclose(precision.times(X)(logit), Q @ X, atol=1e-10)
    assert precision.log_determinant(logit) == pytest.approx(np.linalg.slogdet(Q)[1])
    assert prior.level_precision(logit) == pytest.approx(Q.sum() / n)


@given(st.integers(0, 1000), st.integers(3, 11), st.floats(-4, 6))
def test_on_a_few_units_smoothness_1_5_is_exactly_exponential(seed, n, logit):
    rng = np.random.default_rng(seed)
    xy = rng.random((n, 2))
    xy[1] = xy[0]  # two units in one place
    prior = DistancePrior.of(xy)
    C = exponential(xy, min(logit, prior.highest), prior.spacing)
    Q = np.linalg.inv(C)
    np.testing.assert_allclose(covariance_of(prior, logit, n), C, rtol=1e-6, atol=1e-8)
    determinant = prior.precision().log_determinant(logit)
    assert determinant == pytest.approx(-np.linalg.slogdet(C)[1], abs=1e-6)
    assert prior.level_precision(logit) == pytest.approx(Q.sum() / n)
    phi = rng.normal(size=n)
    mean, variance = prior.given_others(logit, phi)
    np.testing.assert_allclose(variance, 1 / Q.diagonal(), rtol=1e-6)
    np.testing.assert_allclose(mean, phi - Q @ phi / Q.diagonal(), atol=1e-6)


@pytest.mark.parametrize("logit", [0, 2, 4])
def test_on_many_units_it_stays_close_to_exponential(logit):
    xy = np.random.default_rng(0).random((400, 2)) ** 1.5
    prior = DistancePrior.of(xy)
    exact = exponential(xy, min(logit, prior.highest), prior.spacing)
    found = covariance_of(prior, logit, 400)
    log_ratio = np.linalg.slogdet(found)[1] - np.linalg.slogdet(exact)[1]
    divergence = (np.trace(np.linalg.solve(found, exact)) - 400 + log_ratio) / 2
    assert 0 < divergence / 400 < 0.02  # Kullback and Leibler's, for each unit


def test_a_new_unit_is_kriged():
    xy = np.random.default_rng(0).random((30, 2))
    xy[0] = 0.5
    prior = DistancePrior.of(xy[1:])
    near = np.arange(8)
    links = prior.links(Neighborhoods(near[None], 8.0), xy[:1], 1.5)
    C = exponential(xy[:9], 1.5, prior.spacing)
    weights = np.linalg.solve(C[1:, 1:], C[0, 1:])
    np.testing.assert_allclose(links.matrix(29).toarray()[0, near], weights)
    assert links.conditional(0.0).variance == pytest.approx(
        C[0, 0] - weights @ C[0, 1:]
    )


def test_a_higher_smoothness_is_smoother():
    """On a lattice, the variogram at one step is set against that at four."""
    xy = np.argwhere(np.ones((21, 21))).astype(float)
    W = sparse.csr_array((cdist(xy, xy) == 1).astype(float))
    priors = [LerouxPrior(W, 1), DistancePrior.of(xy), LerouxPrior(W, 2)]
    centre = 220
    ratios = []
    for prior in priors:
        C = covariance_of(prior, 6.0, 441)
        variogram = C.diagonal() + C[centre, centre] - 2 * C[centre]
        ratios.append(variogram[centre + 1] / variogram[centre + 4])
    assert ratios[0] > 0.5  # it grows with the logarithm of the distance
    assert ratios[1] == pytest.approx(1 / 4, abs=0.03)  # with the distance
    assert ratios[2] < 0.15  # almost with its square


def field(kind, n, seed):
    """Places, and a draw of variance 1 from one of the three priors."""
    rng = np.random.default_rng(seed)
    xy = rng.random((n, 2))
    if kind == 1.5:
        C = np.exp(-cdist(xy, xy) / 0.3)
    else:
        Q = leroux(nearest_matrix(xy, 7), 3.0)
        C = np.linalg.inv(np.linalg.matrix_power(Q, kind))
    phi = np.linalg.cholesky(C) @ rng.normal(size=n)
    return xy, (phi - phi.mean()) / phi.std(), rng


@pytest.mark.slow
def test_the_posterior_of_smoothness_2_agrees_with_dense_integration():
    xy, phi, rng = field(2, 70, 0)
    X = rng.normal(size=(70, 2))
    y = 5 + X.sum(axis=1) / 2 + phi + 0.3 * rng.normal(size=70)
    y[:9] = np.nan
    model = LerouxCAR(4, smoothness=2, random_state=0).fit(X, y, xy)
    exact = DenseCAR(nearest_matrix(xy, 4), X, y, smoothness=2)
    summary = model.summary()[["mean", "lower", "upper"]][:3]
    for table, truth in (
        (model.filled_, exact.filled()),
        (summary, exact.coefficients()),
    ):
        expected = np.c_[truth.mean, truth.quantile(0.025), truth.quantile(0.975)]
        assert (abs(table.to_numpy() - expected).T / truth.sd).max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("kind", [1, 1.5, 2])
def test_auto_mostly_finds_the_prior_that_made_the_counts(kind):
    chosen = []
    for seed in range(10):
        xy, phi, rng = field(kind, 600, seed)
        counts = rng.poisson(300 * np.exp(phi / 2))
        model = LerouxCAR(family="poisson", smoothness="auto", random_state=0)
        chosen.append(model.fit(None, counts, xy).smoothness_)
    assert chosen.count(kind) >= 9


@pytest.mark.slow
@pytest.mark.parametrize("smoothness", [1.5, 2, "auto"])
@pytest.mark.parametrize("as_gaps", [False, True])
def test_intervals_hold_when_whole_districts_are_hidden(smoothness, as_gaps):
    inside = []
    for seed in range(30):
        xy, phi, rng = field(1.5, 500, seed)
        y = pd.Series(phi + 0.3 * rng.normal(size=500))
        hidden = cdist(xy, rng.random((20, 2))).argmin(axis=1) < 4
        model = LerouxCAR(smoothness=smoothness, random_state=0)
        if as_gaps:
            ends = model.fit(None, y.mask(hidden), xy).filled_.to_numpy()[:, 1:]
        else:
            model.fit(None, y[~hidden].to_numpy(), xy[~hidden])
            ends = model.predict_interval(None, xy[hidden])
        inside += list(y[hidden].between(*ends.T))
    assert 0.92 <= np.mean(inside) <= 0.98


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_a_new_unit_is_as_certain_as_a_gap_in_its_place(family):
    """With little pattern ρ may be anything, and near 1 the level of φ is unknown."""
    xy, phi, rng = field(1.5, 80, 3)
    y = rng.binomial(100, expit(phi / 5 - 1)).astype(float)
    given = {} if family == "gaussian" else {"exposure": 100}
    new = np.argsort(cdist(xy, [[0.5, 0.5]])[:, 0])[[0, 10, 20]]
    is_new = np.isin(np.arange(80), new)
    model = LerouxCAR(family=family, smoothness=1.5, random_state=0)
    gaps = model.fit(None, np.where(is_new, np.nan, y), xy, **given).filled_
    model.fit(None, y[~is_new], xy[~is_new], **given)
    found = model.predict_frame(None, xy[is_new], **given)
    np.testing.assert_allclose(found, gaps, atol=2)


@pytest.mark.parametrize("smoothness", [1.5, 2])
@pytest.mark.parametrize("as_gaps", [False, True])
def test_far_places_get_predictions_like_the_data(smoothness, as_gaps):
    """A variance that grew without end would blow up a log-normal mean."""
    xy, phi, rng = field(1.5, 100, 4)
    xy[:3] += [[1], [10], [1000]]
    y = np.exp(phi / 2 + 0.1 * rng.normal(size=100))
    model = LerouxCAR(smoothness=smoothness, log_target=True, random_state=0)
    if as_gaps:
        table = model.fit(None, np.r_[np.full(3, np.nan), y[3:]], xy).filled_
    else:
        table = model.fit(None, y[3:], xy[3:]).predict_frame(None, xy[:3])
    assert table["prediction"].between(y.min(), y.max()).all()
    assert table["upper"].max() < 3 * y.max()


@pytest.mark.parametrize("smoothness", [1.5, "auto"])
def test_patches_stand_in_for_a_large_map(smoothness, monkeypatch):
    xy, phi, rng = field(1.5, 500, 0)
    y = np.where(np.arange(500) % 10, phi + 0.05 * rng.normal(size=500), np.nan)
    model = LerouxCAR(smoothness=smoothness, random_state=0)
    whole = model.fit(None, y, xy).filled_
    monkeypatch.setattr(evidence, "_FEWEST_UNITS", 200)
    np.testing.assert_allclose(model.fit(None, y, xy).filled_, whole, atol=0.05)


def test_auto_never_sets_the_users_graph_aside():
    xy, phi, _ = field(1.5, 150, 0)
    auto = LerouxCAR(smoothness="auto", random_state=0)
    assert auto.fit(None, phi, xy).smoothness_ == 1.5
    assert auto.fit(None, phi, xy, w=nearest_matrix(xy, 5)).smoothness_ in (1, 2)


@pytest.mark.parametrize("smoothness", [1.5, 2])
def test_the_order_of_rows_and_storing_change_nothing(smoothness):
    xy, phi, rng = field(1.5, 60, 1)
    order = rng.permutation(60)
    new = rng.random((5, 2))
    model = LerouxCAR(smoothness=smoothness, random_state=0)
    stored = pickle.dumps(model.fit(None, phi, xy))
    shuffled = model.fit(None, phi[order], xy[order]).predict_frame(None, new)
    again = pickle.loads(stored).predict_frame(None, new)
    np.testing.assert_allclose(again, shuffled, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("smoothness", [1.5, 2, "auto"])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
@pytest.mark.parametrize("periods", [1, 3])
def test_every_model_fills_gaps_near_the_truth(smoothness, family, periods):
    xy, phi, rng = field(1.5, 120, 2)
    units = np.tile(np.arange(120), periods)
    X = rng.normal(size=(len(units), 2))
    eta = (X[:, 0] + phi[units]) / 2
    given = {} if family == "gaussian" else {"exposure": 200}
    if periods > 1:
        given |= {"unit": units, "time": np.repeat(np.arange(periods), 120)}
    y = {
        "gaussian": eta + 0.1 * rng.normal(size=len(eta)),
        "poisson": rng.poisson(200 * np.exp(eta)),
        "binomial": rng.binomial(200, expit(eta)),
    }[family]
    gaps = np.arange(len(y)) % 7 == 0
    shared = {"family": family, "smoothness": smoothness, "random_state": 0}
    for model in (
        LerouxCAR(**shared),
        CARForest(n_iterations=2, n_estimators=50, **shared),
        CARForest(n_estimators=50, linear="auto", **shared),
    ):
        model.fit(X, np.where(gaps, np.nan, y), xy[units], **given)
        assert np.corrcoef(model.filled_["prediction"], y[gaps])[0, 1] > 0.7
        draws = model.sample_filled(400, random_state=0)
        errors = (draws.mean() - model.filled_["prediction"]) / draws.std()
        assert errors.abs().max() < 0.3


def test_a_search_can_tune_it():
    xy, phi, rng = field(1.5, 60, 1)
    grid = {"smoothness": [1, 2], "n_iterations": [1]}
    search = CARForestCV(grid, cv=2, n_estimators=20, random_state=0)
    search.fit(rng.normal(size=(60, 2)), phi, xy)
    assert search.smoothness_ == search.best_params_["smoothness"]
    assert len(set(search.cv_results_["mean_test_score"])) == 2


@pytest.mark.parametrize("smoothness", [0, 3, 1.2, True, None, "2", "smooth"])
def test_any_other_smoothness_is_refused(smoothness):
    xy, phi, _ = field(1, 20, 0)
    with pytest.raises(ValueError, match=r"smoothness must be 1, 1\.5, 2 or 'auto'"):
        LerouxCAR(smoothness=smoothness).fit(None, phi, xy)


def test_the_prior_by_distance_refuses_a_graph_that_it_would_ignore():
    xy, phi, _ = field(1, 20, 0)
    with pytest.raises(ValueError, match="no use for w"):
        LerouxCAR(smoothness=1.5).fit(None, phi, xy, w=nearest_matrix(xy, 3))
    with pytest.raises(ValueError, match="no use for decay"):
        LerouxCAR(smoothness=1.5, decay=2).fit(None, phi, xy)
