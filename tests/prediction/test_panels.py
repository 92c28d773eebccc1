import pickle
import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
from dense_car import nearest_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.graph import Graph
from scipy import sparse, stats
from scipy.special import expit

from esda_mv import (
    CARForest,
    CARForestCV,
    InputWarning,
    LerouxCAR,
    MultivariateGeary_Local,
    compare_predictors,
)
from esda_mv.forest.regression import grow_forest
from esda_mv.forest.settings import ForestOptions
from esda_mv.prediction.car.moments import Moments
from esda_mv.prediction.car.neighborhoods import Neighborhoods
from esda_mv.prediction.car.priors.leroux import LerouxPrior
from esda_mv.prediction.car.site_model import SiteModel
from esda_mv.prediction.car.space_time import PanelRows

NAMES = ["tau2", "rho", "unit_sigma2", "alpha", "period_sigma2"]
LONG = {"unit": "id", "time": "year"}


def simulate_panel(n=80, years=(2000, 2001, 2002, 2004, 2005), seed=0):
    """A long table with ``eta``, and a target of each family that follows it."""
    rng = np.random.default_rng(seed)
    t = np.array(years)
    xy = rng.random((n, 2)) * 1000
    lags = abs(t[:, None] - t)
    series = rng.multivariate_normal(0 * t, 0.05 * 0.8**lags, n)
    x = rng.normal(size=series.shape)
    eta = 0.5 * np.sin(xy[:, :1] / 200) + series + 0.04 * (t - t[0]) + 0.3 * x
    table = pd.DataFrame({"id": np.repeat([f"u{i:03}" for i in range(n)], len(t))})
    table = table.assign(year=np.tile(t, n), x=x.ravel(), eta=eta.ravel())
    table["size"] = np.repeat(rng.integers(5, 60, n), len(t))
    table["gaussian"] = table["eta"] + 0.1 * rng.normal(size=len(table))
    table["poisson"] = rng.poisson(table["size"] * np.exp(table["eta"] - 1))
    table["binomial"] = rng.binomial(table["size"], expit(table["eta"]))
    places = geopandas.points_from_xy(*np.repeat(xy, len(t), axis=0).T, crs=3857)
    return geopandas.GeoDataFrame(table, geometry=places)


TABLE = simulate_panel()
X = TABLE[["id", "year", "x", "geometry"]]
HIDDEN = TABLE["poisson"].mask(TABLE["poisson"] < 6)
COUNTS = {"exposure": TABLE["size"], "bounds": (0, 5), **LONG}


@pytest.fixture(scope="module")
def car():
    return LerouxCAR(family="poisson", random_state=0).fit(X, HIDDEN, **COUNTS)


def dense_covariance(W, rows, point):
    """That of η. Unit n is new, with units 0 to 2 as its neighbours."""
    tau2, series, walk = np.exp(point[::2])
    rho, alpha = expit(point[1::2])
    n = len(W)
    phi = tau2 * np.linalg.inv(rho * (np.diag(W.sum(1)) - W) + (1 - rho) * np.eye(n))
    link = np.r_[np.eye(n), [rho * (np.arange(n) < 3) / (3 * rho + 1 - rho)]]
    phi = link @ phi @ link.T
    phi[n, n] += tau2 / (3 * rho + 1 - rho)
    i = rows.units
    t = rows.times
    s = rows.times[:, None]
    total = phi[np.ix_(i, i)] + series * (i[:, None] == i) * alpha ** abs(s - t)
    total += walk * ((abs(s) + abs(t) - abs(s - t)) / 2 + s * t + 1e-4)
    return total + rows.X @ np.diag([1e6, 4]) @ rows.X.T


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 2**32 - 1))
def test_the_sparse_field_is_dense_kriging(seed):
    rng = np.random.default_rng(seed)
    W = nearest_matrix(rng.random((9, 2)), 3)
    times = np.array([0, 1, 1.5, 4, 2, 6])
    units, period = np.divmod(np.arange(60), 6)
    every = PanelRows(np.c_[np.ones(60), rng.normal(size=60)], units, times[period])
    seen = (units < 9) & (period < 4) & ((rng.random(60) < 0.7) | (period == 0))

    def part(which):
        return PanelRows(every.X[which], units[which], every.times[which])

    z = rng.normal(size=seen.sum())
    d = rng.uniform(0.1, 2, seen.sum())
    model = SiteModel(
        LerouxPrior(sparse.csr_array(W)), part(seen), NAMES, Moments(mean=z, variance=d)
    )
    links = Neighborhoods(np.tile([0, 1, 2], (6, 1)), 3.0)
    layout = model.layout(links, times)
    differences = []
    for point in rng.normal(size=(2, 5)):
        field = model.field_at(layout, point)
        K = dense_covariance(W, every, point)
        V = K[np.ix_(seen, seen)] + np.diag(d)
        gain = np.linalg.solve(V, K[seen]).T
        left = K - gain @ K[seen]
        fitted = field.moments(part(units < 9))
        new = field.moments(part(units == 9), links)
        np.testing.assert_allclose(np.r_[fitted.mean, new.mean], gain @ z, atol=1e-4)
        variance = np.r_[fitted.variance, new.variance]
        np.testing.assert_allclose(variance, left.diagonal(), atol=1e-4)
        exact = -(np.linalg.slogdet(V)[1] + z @ np.linalg.solve(V, z)) / 2
        differences.append(field.log_evidence() - exact)
    assert differences[0] == pytest.approx(differences[1], abs=1e-4)
    draws = field.deviations(5000, rng)
    expected = left[np.ix_(seen, seen)]
    np.testing.assert_allclose(np.cov(draws), expected, atol=0.1 * expected.max())


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_a_later_period_and_new_units_are_predicted(family):
    table = simulate_panel(200, seed=1)
    exposure = {} if family == "gaussian" else {"exposure": "size"}
    features = table[["id", "year", "x", *exposure.values(), "geometry"]]
    later = table["year"] == 2005
    new = table["id"] >= "u160"
    seen = ~later & ~new & (table.index % 7 > 0)
    model = LerouxCAR(family=family, random_state=0)
    model.fit(features[seen], table[family][seen], **exposure, **LONG)
    predicted = model.predict_frame(features[~seen])
    truth = table[family][~seen]
    assert 0.92 <= truth.between(predicted["lower"], predicted["upper"]).mean() <= 0.995
    slope = model.summary().loc["x"]
    assert slope["lower"] < 0.3 < slope["upper"]
    assert model.period_effect_.index.tolist() == [2000, 2001, 2002, 2004]
    later_rows = pd.DataFrame(features[later & ~new].drop(columns="geometry"))
    np.testing.assert_allclose(
        model.predict(later_rows), predicted["prediction"][later_rows.index], rtol=1e-6
    )
    assert model.score(features[~seen], truth) > 0.6


def test_a_period_of_gaps_is_filled_as_it_is_predicted():
    y = TABLE["gaussian"]
    later = TABLE["year"] == 2005
    model = LerouxCAR(random_state=0)
    predicted = model.fit(X[~later], y[~later], **LONG).predict_frame(X[later])
    filled = model.fit(X, y.mask(later), **LONG).filled_
    np.testing.assert_allclose(filled, predicted, atol=0.01)


def test_draws_have_the_margins_and_tie_a_units_years(car):
    draws = car.sample_filled(3000, 0)
    filled = car.filled_
    assert draws.stack().between(0, 5).all()
    np.testing.assert_allclose(draws.mean(), filled["prediction"], atol=0.15)
    risks = car.sample_risk(3000, 0)
    np.testing.assert_allclose(
        risks.mean(), car.relative_risk()["relative_risk"], rtol=0.03
    )
    correlation = np.corrcoef(np.log(risks.iloc[:, :10]).T)
    assert correlation[0, 1] > 0.4 > abs(correlation[0, 6])
    assert (
        pickle.loads(pickle.dumps(car)).sample_risk(3, 1).equals(car.sample_risk(3, 1))
    )


def test_the_form_of_the_long_table_does_not_matter(car):
    table = TABLE.sample(frac=1, random_state=0)
    shapes = TABLE.groupby("id")["geometry"].first().set_crs(3857)
    dates = pd.Timestamp("2000") + pd.to_timedelta(table["year"] - 2000, "D")
    options = COUNTS | {"unit": table["id"], "time": dates, "exposure": table["size"]}
    model = LerouxCAR(family="poisson", random_state=0)
    model.fit(pd.DataFrame(table[["x"]]), HIDDEN[table.index], shapes, **options)
    np.testing.assert_allclose(model.filled_.sort_index(), car.filled_, atol=1e-5)
    w = Graph.build_knn(shapes.iloc[::-1], 7)
    model.fit(pd.DataFrame(X.drop(columns="geometry")), HIDDEN, w=w, **COUNTS)
    np.testing.assert_allclose(model.filled_, car.filled_, atol=1e-5)
    assert "2002" in car.plot_risk(shapes, period=2002)[0].get_title()
    assert "2005" in car.plot_filled(TABLE)[0].get_title()
    with pytest.warns(InputWarning, match="table first lists them"):
        model.fit(X.iloc[::-1], HIDDEN[::-1], w=w.sparse, **LONG)


@pytest.mark.parametrize(
    "change, options, message",
    [
        ({"year": X["year"].replace(2001, 2000)}, {}, r"repeated: \('u000', '2000'\)"),
        (
            {"geometry": X.translate(5).where(X.index == 7, X.geometry)},
            {},
            "move.*'u001'",
        ),
        ({"year": X["year"].mask(X.index == 3)}, {}, "time is missing in rows 3"),
        ({"year": "spring"}, {}, "all numbers or all dates"),
        ({"year": 2000, "id": X.index}, {}, "single period"),
        ({}, {"time": None}, "both unit= and time="),
        ({}, {"unit": "county"}, "must name one column"),
        ({}, {"bounds": (5, 1)}, "bounds leave no value"),
        ({}, {"w": np.ones((400, 400))}, "panel has 80 rows but w has 400"),
    ],
)
def test_what_is_not_a_panel_is_refused(change, options, message):
    with pytest.raises(ValueError, match=message):
        LerouxCAR(family="poisson").fit(X.assign(**change), HIDDEN, **COUNTS | options)


def test_numbered_units_are_not_taken_for_the_labels_of_rows(car):
    table = TABLE.assign(id=TABLE.index // 5).iloc[::-1]
    options = COUNTS | {"unit": table["id"], "time": table["year"].to_numpy()}
    model = LerouxCAR(family="poisson", random_state=0)
    model.fit(
        table[["x"]],
        HIDDEN[::-1],
        table.geometry,
        **options | {"exposure": table["size"]},
    )
    np.testing.assert_allclose(model.filled_[::-1], car.filled_, atol=1e-5)


def test_new_rows_are_checked(car):
    for rows, message in (
        (X.assign(year=pd.Timestamp("2020")), "of the kind that was fitted"),
        (X.assign(geometry=X.translate(50)), "move between periods"),
        (pd.DataFrame(X[["year", "x"]]).assign(id="new"), "needs geometry"),
    ):
        with pytest.raises(ValueError, match=message):
            car.predict(rows, exposure=1)
    single = LerouxCAR().fit(X[["x", "geometry"]][::5], TABLE["eta"][::5])
    with pytest.raises(ValueError, match="fitted to one period"):
        single.predict(X, **LONG)


def test_a_forest_does_not_learn_a_unit_from_its_other_periods():
    rng = np.random.default_rng(0)
    units = np.repeat(np.arange(100), 6)
    features = rng.normal(size=(100, 3))[units]
    y = rng.normal(size=100)[units]
    options = ForestOptions.of(CARForest(n_estimators=40))
    assert stats.pearsonr(grow_forest(features, y, options, 0).out_of_bag, y)[0] > 0.9
    forest = grow_forest(features, y, options, 0, groups=units)
    assert stats.pearsonr(forest.out_of_bag, y)[0] < 0.3
    np.testing.assert_allclose(forest.predict(features, units), forest.out_of_bag)


@pytest.mark.slow
@pytest.mark.parametrize("linear", [None, "auto"])
def test_forests_and_their_search_take_a_panel(linear):
    y = TABLE["gaussian"] + abs(TABLE["x"])
    options = {"n_estimators": 30, "linear": linear, "random_state": 0}
    models = {"forest": CARForest(7, 2, **options), "CAR": LerouxCAR()}
    table = compare_predictors(X, y, models=models, n_splits=1, random_state=0, **LONG)
    assert table.loc["forest", "rmse"] < 0.6 * table.loc["CAR", "rmse"]
    assert table.loc["forest", "coverage"] > 0.88
    search = CARForestCV({"n_iterations": [1]}, cv=2, family="poisson", **options)
    assert search.fit(X, HIDDEN, **COUNTS).filled_.stack().between(0, 5).all()


PLAIN = pd.DataFrame(TABLE[["id", "year", "x"]])
Y = TABLE["gaussian"].mask(TABLE["x"] > 1)
PLACES = TABLE.drop_duplicates("id").set_index("id")[["geometry"]]
NUMBERS = pd.Series(range(80), PLACES.index)


@pytest.fixture(scope="module")
def levels():
    return LerouxCAR(random_state=0).fit(PLAIN, Y, PLACES, **LONG)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.filterwarnings("error")
def test_ids_in_a_column_are_not_taken_for_row_numbers(levels, first):
    shapes = PLACES.assign(id=first + NUMBERS).sample(frac=1, random_state=0)
    shapes = shapes.reset_index(drop=True)
    table = PLAIN.assign(id=PLAIN["id"].map(first + NUMBERS))
    model = LerouxCAR(random_state=0).fit(table, Y, shapes, **LONG)
    np.testing.assert_allclose(model.filled_, levels.filled_, 1e-6)
    drawn = model.plot_filled(shapes)
    expected = levels.plot_filled(PLACES)
    np.testing.assert_allclose(
        *(ax[0].collections[0].get_offsets() for ax in (drawn, expected))
    )


@pytest.mark.filterwarnings("error")
def test_units_as_an_array_go_with_the_rows_of_a_sorted_table(levels):
    table = PLAIN.sort_values(["year", "id"])
    arrays = {"unit": table["id"].to_numpy(), "time": table["year"].to_numpy()}
    model = LerouxCAR(random_state=0).fit(
        table[["x"]], Y[table.index], PLACES, **arrays
    )
    np.testing.assert_allclose(model.filled_.sort_index(), levels.filled_, 1e-5)


def test_a_column_that_may_hold_the_ids_gives_a_warning(levels):
    table = PLAIN.assign(id=PLAIN["id"].map(NUMBERS))
    shuffled = 7 * np.arange(80) % 80
    shapes = PLACES.set_axis(range(80)).assign(ZONE=shuffled)
    with pytest.warns(InputWarning, match="its column 'ZONE' holds them too"):
        LerouxCAR().fit(table[:300], Y[:300], shapes, **LONG)
    with warnings.catch_warnings(action="error"):
        model = LerouxCAR(random_state=0).fit(
            table, Y, shapes.rename_axis("id"), **LONG
        )
    np.testing.assert_allclose(model.filled_, levels.filled_, 1e-6)


def test_as_many_rows_as_units_are_still_matched_by_id(levels):
    new = PLAIN[PLAIN["year"] > 2002].head(80).reset_index(drop=True)
    np.testing.assert_allclose(levels.predict(new, PLACES), levels.predict(new))


@pytest.mark.filterwarnings("error")
def test_a_mistyped_period_gives_a_warning(levels):
    levels.predict(PLAIN.head(1).assign(year=2015))
    with pytest.warns(InputWarning, match="far from the fitted ones: 18"):
        levels.predict(PLAIN.head(1).assign(year=18))


def test_fitted_values_warn_as_filled_ones_do(levels):
    with pytest.warns(InputWarning, match="filled or smoothed values: 'fitted'"):
        MultivariateGeary_Local(
            levels.fitted_values_, np.eye(400, k=1) + np.eye(400, k=-1)
        )
