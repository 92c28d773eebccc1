"""Left-out predictions, against dense formulas and against fitting again."""

import pickle

import numpy as np
import pandas as pd
import pytest
from esda import Moran
from libpysal.weights import lat2SW, lat2W
from scipy import integrate, sparse, stats
from scipy.special import expit
from sklearn.base import clone

from esda_mv import (
    CARForest,
    CARForestCV,
    GeographicalForest,
    InputWarning,
    IntervalForest,
    IntervalLinearModel,
    LerouxCAR,
)
from esda_mv.datasets import simulate_car
from esda_mv.inputs.scale import Scale
from esda_mv.prediction.car.families import FAMILIES
from esda_mv.prediction.car.families.left_out_counts import judge_counts
from esda_mv.prediction.car.likelihoods.binomial import Successes
from esda_mv.prediction.car.likelihoods.poisson import Counts
from esda_mv.prediction.car.moments import Moments
from esda_mv.prediction.left_out import HiddenRange, judge_shown
from esda_mv.prediction.residual_moran import residual_moran

CELLS = simulate_car(10, "linear", sigma2=0.5, seed=0)
X = CELLS[["x0", "x1", "geometry"]]
PLAIN = pd.DataFrame(X[["x0", "x1"]])
Y = CELLS["y"]
W = lat2SW(10, 10).astype(float)
TREES = {"n_estimators": 30, "random_state": 0}
FIGURES = ["rmse", "coverage", "log_score", "moran_I", "moran_p", "n"]


def counts(people, seed=0):
    level = CELLS["signal"] + CELLS["effect"]
    return np.random.default_rng(seed).binomial(people, expit(level / 3 - 3)) * 1.0


def refitted(model, X, y, rows, **keywords):
    """The filled table of some rows, each hidden in a fit of its own."""
    y = pd.Series(y)
    fits = (clone(model).fit(X, y.mask(y.index == i), **keywords) for i in rows)
    return pd.DataFrame([fit.filled_.loc[i] for fit, i in zip(fits, rows, strict=True)])


def test_the_gaussian_posterior_equals_dense_kriging_at_each_node():
    y = Y.mask(Y.index % 9 == 0)
    model = LerouxCAR().fit(PLAIN, y, w=W)
    posterior = model._posterior
    known = y.notna().to_numpy()
    laplacian = np.diag(W.toarray().sum(axis=1)) - W.toarray()
    design = np.c_[np.ones(100), PLAIN][known]
    expected = 0
    for node, weight in zip(posterior.nodes, posterior.weights, strict=True):
        rho = expit(node.logit_rho)
        spatial = np.linalg.inv(rho * laplacian + (1 - rho) * np.eye(100))
        V = node.kappa * spatial[known][:, known] + np.eye(known.sum())
        bordered = np.block([[V, design], [design.T, np.zeros((3, 3))]])
        P = np.linalg.inv(bordered)[:-3, :-3]  # Dubrule's cross-validation of kriging
        expected += weight * P @ y[known] / P.diagonal()
    np.testing.assert_allclose(model.loo_residuals_[known], expected, atol=1e-5)
    assert model.loo_residuals_[~known].isna().all()


@pytest.mark.parametrize(
    ("options", "y", "keywords"),
    [
        ({"log_target": True}, np.exp(Y / 3), {}),
        ({"family": "poisson"}, counts(300), {"exposure": 300}),
        pytest.param({"smoothness": 1.5}, Y, {}, marks=pytest.mark.slow),
        pytest.param({"smoothness": 2}, Y, {"w": W}, marks=pytest.mark.slow),
        pytest.param(
            {"family": "poisson"},
            counts(10**8),
            {"exposure": 10**8},
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {"family": "binomial"},
            counts(300),
            {"exposure": 300},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_car_model_nearly_equals_itself_fitted_without_the_row(options, y, keywords):
    """Only the hyperparameters differ."""
    model = LerouxCAR(random_state=0, **options)
    rows = [0, 37, 64, 95]
    again = refitted(model, X, y, rows, **keywords)
    predictions = (y - model.fit(X, y, **keywords).loo_residuals_)[rows]
    widths = again["upper"] - again["lower"]
    assert (abs(predictions - again["prediction"]) < 0.03 * widths).all()


def test_least_squares_equals_itself_fitted_without_each_row():
    y = np.exp(Y[:20] / 3)
    model = IntervalLinearModel(log_target=True)
    again = refitted(model, PLAIN[:20], y, range(20))
    figures = model.fit(PLAIN[:20], y).diagnostics()
    np.testing.assert_allclose(model.loo_residuals_, y - again["prediction"])
    assert figures["coverage"] == y.between(again["lower"], again["upper"]).mean()
    low, high = np.log(again[["lower", "upper"]].to_numpy().T)
    scale = (high - low) / 2 / stats.t.ppf(0.975, 16)
    density = stats.t.pdf(np.log(y), 16, (low + high) / 2, scale) / y
    assert figures["log_score"] == pytest.approx(np.log(density).mean())
    assert figures[["moran_I", "moran_p"]].isna().all()  # there is no map


def test_a_geographical_forest_is_judged_by_its_blend():
    model = GeographicalForest(20, local_weight=1, n_estimators=300, random_state=0)
    xy = np.random.default_rng(0).random((100, 2))  # with no ties among distances
    rows = np.arange(0, 100, 10)
    again = refitted(model, PLAIN, Y, rows, geometry=xy)["prediction"]
    model.fit(PLAIN, Y, xy)
    ours = abs((Y - model.loo_residuals_)[rows] - again).mean()
    assert ours < abs(model.fitted_values_[rows] - again).mean() / 3


@pytest.mark.parametrize("family", ["poisson", "binomial"])
@pytest.mark.parametrize("hidden", [None, HiddenRange(0, 4), HiddenRange(2, 9)])
def test_counts_are_judged_as_by_adding_up_their_probabilities(family, hidden):
    k = np.arange(400)
    y = np.array([1.0 if hidden != (0, 4) else 5.0, 12, 30, 10])
    eta = Moments(
        mean=np.array([1.0, 2, 2, 0]), variance=np.array([0.3, 0.01, 0.2, 0.5])
    )
    trials = np.full(4, 60.0)
    likelihood = Counts(low=y, high=y)
    if family == "binomial":
        eta = eta.shifted(-4)
        likelihood = Successes(low=y, high=y, trials=trials)
    steps = np.linspace(-8, 8, 801)
    x = (eta.mean + np.sqrt(eta.variance) * steps[:, None])[..., None]
    given = (
        stats.poisson(np.exp(x)) if family == "poisson" else stats.binom(60, expit(x))
    )
    p = np.tensordot(stats.norm.pdf(steps), given.pmf(k), 1)
    if hidden:
        p[:, hidden.low : hidden.high + 1] = 0
    p /= p.sum(axis=1, keepdims=True)
    own = p[range(4), y.astype(int)]
    up_to = p.cumsum(axis=1)[range(4), y.astype(int)]
    ends = stats.norm.ppf([np.maximum(up_to - own, 0), up_to])

    predicted = FAMILIES[family].predicted(eta, 0 * y, y + np.inf, trials)
    log_probability = likelihood.log_probability(np.arange(4), eta)
    judged = judge_counts(y, predicted, log_probability, hidden)
    np.testing.assert_allclose(judged.residuals, y - p @ k, atol=0.01)
    np.testing.assert_allclose(judged.log_density, np.log(own), atol=0.001)
    np.testing.assert_allclose(
        judged.standardized, stats.truncnorm.mean(*ends), atol=0.01
    )
    assert judged.covered.tolist() == ((up_to > 0.025) & (up_to - own < 0.975)).tolist()


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("y", [1.5, 7.0])
def test_a_shown_value_is_judged_as_by_integrating_its_density(log, y):
    whole = stats.lognorm(0.6, scale=np.exp(1.2)) if log else stats.norm(3.6, 1.8)
    scale = Scale(log=log, centre=0.0, spread=1.0 if log else 3.0)
    variance = np.array([0.36])
    judged = judge_shown(
        np.array([y]),
        scale,
        HiddenRange(2.0, 5.0),
        mean=np.array([1.2]),
        variance=variance,
        variance_for_mean=variance,
    )
    hidden = whole.cdf(5) - whole.cdf(2)
    within = integrate.quad(lambda x: x * whole.pdf(x), 2, 5)[0]
    below = (whole.cdf(y) - hidden * (y > 5)) / (1 - hidden)
    assert judged.residuals == pytest.approx(y - (whole.mean() - within) / (1 - hidden))
    assert judged.log_density == pytest.approx(np.log(whole.pdf(y) / (1 - hidden)))
    assert judged.standardized == pytest.approx(stats.norm.ppf(below))


def test_suppression_is_allowed_for_or_else_warned_of():
    y = pd.Series(counts(100))
    shown = y.mask(y < 7)
    model = LerouxCAR(family="poisson").fit(X, shown, exposure=100, bounds=(0, 6))
    assert ((shown - model.loo_residuals_).dropna() >= 7).all()
    model.fit(X, y.mask(y.index % 9 == 0), exposure=100, bounds=(0, 12))
    with pytest.warns(InputWarning, match="selected sample"):
        model.diagnostics()
    linear = IntervalLinearModel().fit(X, Y.mask(Y > 2), bounds=(2, None))
    with pytest.warns(InputWarning, match="selected sample"):
        linear.diagnostics()
    linear.fit(X, Y.mask(Y > 2), bounds=(-99, None)).diagnostics()


@pytest.mark.parametrize("model", [IntervalLinearModel(), LerouxCAR(family="poisson")])
def test_the_only_row_of_a_category_is_not_scored(model):
    kinds = X.assign(kind=np.where(X.index == 5, "rare", "usual"))
    model.fit(kinds, counts(3000))
    with pytest.warns(InputWarning, match="Rows 5 get no left-out prediction"):
        assert model.diagnostics()["n"] == 99
    assert np.isfinite(model.importances()).all(axis=None)


@pytest.mark.parametrize("options", [{"log_target": True}, {"family": "poisson"}])
def test_an_island_does_not_blow_up_the_error(options):
    links = W.tolil()
    links[0, :] = 0
    links[:, 0] = 0
    y = counts(3000)
    model = LerouxCAR(**options).fit(PLAIN, y, w=links.tocsr())
    assert abs(model.loo_residuals_[0]) < y.max()


def test_the_statistic_is_that_of_esda():
    expected = Moran(Y, lat2W(10, 10), permutations=0).I
    test = residual_moran(Y.to_numpy()[:, None], sparse.csr_array(W))
    assert test.statistic == pytest.approx(expected)
    # A period that repeats another is no new evidence.
    assert residual_moran(np.c_[Y, Y], sparse.csr_array(W)) == pytest.approx(test)


def test_only_a_model_with_no_spatial_effect_is_flagged():
    y = CELLS["signal"] + np.sin(CELLS.centroid.x) + CELLS["x5"] / 2
    assert IntervalLinearModel().fit(X, y).diagnostics()["moran_p"] < 0.001
    assert LerouxCAR(random_state=0).fit(X, y).diagnostics()["moran_p"] > 0.05


@pytest.mark.parametrize(
    "model",
    [
        CARForest(7, 1, **TREES),
        CARForest(linear="auto", smoothness="auto", **TREES),
        CARForestCV({"n_iterations": [1]}, cv=2, **TREES),
        IntervalForest(**TREES),
    ],
)
def test_checks_are_repeatable_and_leave_the_model_as_it_was(model):
    ids = [f"cell {k}" for k in X.index]
    model.fit(X.set_axis(ids), Y.mask(Y.index < 5).set_axis(ids))
    twin = pickle.loads(pickle.dumps(model))
    figures = model.diagnostics()
    assert figures.index.tolist() == FIGURES
    assert figures["rmse"] == pytest.approx(np.sqrt((model.loo_residuals_**2).mean()))
    assert model.loo_residuals_.index.tolist() == ids
    assert model.importances().equals(twin.importances())
    assert figures.equals(twin.diagnostics())
    assert vars(model).keys() == vars(twin).keys()


def test_showing_a_model_in_a_notebook_does_not_compute_its_residuals(monkeypatch):
    model = IntervalLinearModel().fit(X, Y)
    monkeypatch.setattr(
        IntervalLinearModel, "_left_out", lambda *_: pytest.fail("slow")
    )
    assert "coef_" in dir(model)
    assert "IntervalLinearModel" in model._repr_html_()


def test_the_map_diverges_from_zero_and_says_what_it_shows():
    model = IntervalLinearModel().fit(X, Y)
    ax = model.plot_residuals(X)
    patches = ax.collections[0]
    np.testing.assert_allclose(patches.get_array(), model.loo_residuals_)
    assert patches.norm(0) == 0.5
    assert ax.get_title() == "Left-out residuals of y"
    model.set_params(log_target=True).fit(X, np.exp(Y))
    assert model.plot_residuals(X).get_title().startswith("Standardised")


def test_a_panel_leaves_out_one_row_and_maps_one_period():
    rng = np.random.default_rng(0)
    years = [
        CELLS[:40].assign(y=Y[:40] + rng.normal(size=40) / 2, year=year, cell=range(40))
        for year in (2001, 2002, 2003)
    ]
    table = pd.concat(years, ignore_index=True)
    long = table[["x0", "cell", "year", "geometry"]]
    keywords = {"unit": "cell", "time": "year"}
    model = LerouxCAR(random_state=0)
    again = refitted(model, long, table["y"], [47], **keywords).iloc[0]
    residuals = model.fit(long, table["y"], **keywords).loo_residuals_
    error = table["y"][47] - again["prediction"]
    assert abs(residuals[47] - error) < 0.03 * (again["upper"] - again["lower"])
    ax = model.plot_residuals(long, period=2002)
    np.testing.assert_allclose(ax.collections[0].get_array(), residuals[40:80])
    assert ax.get_title().endswith("in 2002")


@pytest.mark.slow
@pytest.mark.parametrize("periods", [1, 3])
def test_the_moran_test_keeps_its_size_with_unequal_variances(periods):
    """2,000 runs have a standard error of half a point."""
    rng = np.random.default_rng(0)
    links = sparse.csr_array(W)
    spread = np.exp(np.arange(100) / 30)[:, None]
    p_values = []
    for _ in range(2000):
        z = rng.normal(size=(100, 1)) + rng.normal(size=(100, periods)) / 2
        p_values.append(residual_moran(spread * z, links).p_value)
    assert 0.01 < np.mean(np.array(p_values) < 0.05) < 0.06
