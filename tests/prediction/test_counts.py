import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
from dense_car import nearest_matrix, sample_count_model
from scipy import stats
from sklearn.model_selection import GridSearchCV, KFold

from esda_mv import (
    CARForest,
    CARForestCV,
    InputWarning,
    IntervalForest,
    LerouxCAR,
    compare_predictors,
)
from esda_mv.datasets import simulate_car
from esda_mv.datasets.installed import example_path

NC = geopandas.read_file(example_path("sids2", "sids2.shp")).set_index("NAME")
NC = NC.set_crs(4267, allow_override=True).assign(share=NC["NWBIR74"] / NC["BIR74"])
X = NC[["share", "geometry"]]
DEATHS = NC["SID74"]
BIRTHS = NC["BIR74"]
HIDDEN = DEATHS.mask(DEATHS.between(1, 4))
POISSON = {"family": "poisson", "random_state": 0}
SMALL = {"n_estimators": 30, **POISSON}


@pytest.fixture(scope="module")
def car():
    return LerouxCAR(**POISSON).fit(X, HIDDEN, exposure=BIRTHS, bounds=(1, 4))


def simulate_counts(side, signal, seed, expected=10, dispersion=0.0):
    """Cells with ``exposure``, ``count``, and ``y``, in which a quarter are hidden."""
    cells = simulate_car(side, signal, missing=0.25, seed=seed)
    rng = np.random.default_rng(seed)
    exposure = expected * rng.lognormal(0, 0.5, side**2)
    mu = exposure * np.exp(0.3 * (cells["signal"] + cells["effect"]))
    extra = rng.gamma(1 / dispersion, dispersion, side**2) if dispersion else 1
    count = pd.Series(rng.poisson(mu * extra))
    return cells.assign(
        exposure=exposure, count=count, y=count.where(cells["y"].notna())
    )


def test_agrees_with_metropolis_on_small_and_suppressed_counts():
    rng = np.random.default_rng(0)
    xy = rng.random((25, 2))
    x = stats.zscore(rng.normal(size=25))
    exposure = rng.uniform(1, 6, 25)
    counts = rng.poisson(exposure * np.exp(0.4 * x + 0.7 * np.sin(5 * xy[:, 0])))
    y = np.where(counts <= 1, np.nan, counts)
    W = nearest_matrix(xy, 5)
    assert np.isnan(y).sum() >= 4
    parameters, risks = sample_count_model(W, x, y, exposure, [0, 1])
    model = LerouxCAR(**POISSON).fit(
        x[:, None], y, w=W, exposure=exposure, bounds=(0, 1)
    )

    summary = model.summary()
    table = model.relative_risk(reference=1)
    assert list(summary.index) == list(parameters)
    for name, draws in parameters.items():
        assert abs(summary.loc[name, "mean"] - draws.mean()) < 0.2 * draws.std(), name
    np.testing.assert_allclose(
        summary["sd"][:2], [parameters[n].std() for n in summary.index[:2]], 0.1
    )
    sd = risks.std(axis=0)
    assert (np.abs(table["relative_risk"] - risks.mean(axis=0)) < 0.2 * sd).all()
    np.testing.assert_allclose(table["exceedance"], (risks > 1).mean(axis=0), atol=0.06)
    inside = (table["lower"].to_numpy() < risks) & (risks < table["upper"].to_numpy())
    np.testing.assert_allclose(inside.mean(axis=0), 0.95, atol=0.03)
    mu = (exposure * risks)[:, np.isnan(y)]
    np.testing.assert_allclose(
        model.filled_["prediction"], (mu / (1 + mu)).mean(axis=0), atol=0.02
    )


@pytest.mark.parametrize(
    "model",
    [
        CARForest(n_iterations=2, **SMALL),
        CARForestCV({"n_iterations": [1]}, cv=2, **SMALL),
    ],
    ids=["forest", "search"],
)
@pytest.mark.slow
def test_forests_keep_suppressed_counts_in_their_range(model):
    model.fit(X, HIDDEN, exposure=BIRTHS, bounds=(1, 4))
    filled = model.filled_
    draws = model.sample_filled(300, 0)
    assert filled.stack().between(1, 4).all() and draws.isin([1, 2, 3, 4]).all(
        axis=None
    )
    assert (filled["prediction"] - DEATHS).std() < DEATHS[filled.index].std()
    *_, last = model.staged_predict(X[:9], exposure=BIRTHS[:9])
    np.testing.assert_array_equal(last, model.predict(X[:9], exposure=BIRTHS[:9]))


def test_ranges_inform_the_fit(car):
    """The hidden counts are the small ones, so ignoring that overstates the rate."""
    whole = LerouxCAR(**POISSON).fit(X, DEATHS, exposure=BIRTHS)
    blind = LerouxCAR(**POISSON).fit(X, HIDDEN, exposure=BIRTHS)
    truth, *others = (
        model.relative_risk(reference=1)["relative_risk"]
        for model in (whole, car, blind)
    )
    errors = [(risk - truth).abs().mean() for risk in others]
    assert errors[0] < errors[1] / 2
    exact = LerouxCAR(**POISSON).fit(
        X, HIDDEN, exposure=BIRTHS, bounds=(DEATHS[::-1], DEATHS)
    )
    pd.testing.assert_frame_equal(exact.summary(), whole.summary(), rtol=1e-5)
    np.testing.assert_array_equal(exact.filled_.T, [DEATHS[HIDDEN.isna()]] * 3)


def test_new_units_get_whole_numbers_that_follow_their_exposure(car):
    frame = car.predict_frame(X, exposure=BIRTHS[::-1])
    ends = frame[["lower", "upper"]]
    assert (ends >= 0).all(axis=None) and ends.equals(ends.round())
    assert (ends["lower"] == 0).any() and (ends["upper"] > 20).any()
    np.testing.assert_allclose(frame["prediction"], car.predict(X, exposure=1) * BIRTHS)
    copy = pickle.loads(pickle.dumps(car))
    alone = copy.predict_frame(X[5:6], exposure=BIRTHS[5:6])
    np.testing.assert_allclose(alone, frame[5:6])
    assert car.score(X, DEATHS, exposure=BIRTHS) > 0.7


def test_population_and_expected_counts_give_the_same_risks(car):
    other = LerouxCAR(**POISSON).fit(X, HIDDEN, exposure=BIRTHS / 500, bounds=(1, 4))
    risks = car.relative_risk()
    pd.testing.assert_frame_equal(other.relative_risk(), risks, rtol=1e-4)
    assert other.intercept_ - car.intercept_ == pytest.approx(np.log(500))
    assert np.average(risks["relative_risk"], weights=BIRTHS) == pytest.approx(
        1, abs=0.01
    )
    assert risks.loc["Anson", "exceedance"] > 0.95  # the state's well-known outlier
    left, right = car.plot_risk(NC[::-1])
    left.figure.canvas.draw()
    for ax, column in (left, "relative_risk"), (right, "exceedance"):
        np.testing.assert_allclose(
            np.unique(ax.collections[0].get_array()), np.unique(risks[column])
        )
    assert left.collections[0].norm(1.0) == pytest.approx(0.5)


def test_exposure_as_a_column_follows_scikit_learns_splits(car):
    table = X.assign(births=BIRTHS)
    model = LerouxCAR(**POISSON).fit(table, HIDDEN, exposure="births", bounds=(1, 4))
    assert model.coef_names_ == ["share"] and model.filled_.equals(car.filled_)
    np.testing.assert_array_equal(
        model.predict(table[:5]), car.predict(X[:5], exposure=BIRTHS[:5])
    )
    np.testing.assert_array_equal(
        model.predict(table[:5], exposure=2), car.predict(X[:5], exposure=2)
    )
    fixed = LerouxCAR(**POISSON)
    search = GridSearchCV(
        fixed, {"n_neighbors": [7]}, cv=[(np.arange(1, 80, 2), np.arange(0, 80, 2))]
    )
    models = {"fixed": fixed, "search": search}
    scores = compare_predictors(
        table, DEATHS, models=models, exposure="births", n_splits=1, random_state=0
    )
    np.testing.assert_array_equal(*scores.to_numpy())


def test_islands_and_a_category_of_zeros_stay_finite():
    W = nearest_matrix(NC.representative_point().get_coordinates(), 4)
    W[:2] = W[:, :2] = 0
    table = X.assign(empty=(DEATHS == 0) & (np.arange(100) % 3 == 0))
    y = DEATHS.mask(np.isin(np.arange(100), [0, 50]))
    with (
        pytest.warns(InputWarning, match="No chain of neighbours leads from 'Ashe'"),
        pytest.warns(InputWarning, match="values of 'Alleghany' have only an upper"),
    ):
        model = LerouxCAR(**POISSON).fit(table, y, w=W, exposure=BIRTHS)
    assert (
        model.filled_["upper"].max() < 60
        and model.sample_filled(500, 0).max(axis=None) < 200
    )
    assert model.relative_risk()["relative_risk"].between(0, 6).all()
    assert model.coef_[-1] < -1


@pytest.mark.parametrize(
    "y, options, message",
    [
        (DEATHS.mask(NC.index == "Surry", -1), {}, "fractional in rows 'Surry'"),
        (DEATHS.mask(NC.index == "Surry", 2.5), {}, "fractional in rows 'Surry'"),
        (0 * DEATHS, {}, "Every known count is 0"),
        (DEATHS, {"exposure": BIRTHS.mask(NC.index == "Ashe", 0)}, "in rows 'Ashe'"),
        (DEATHS, {"exposure": BIRTHS.mask(NC.index == "Ashe")}, "in rows 'Ashe'"),
        (DEATHS, {"exposure": BIRTHS[:9]}, "X has 100 rows but exposure has 9"),
        (DEATHS, {"exposure": "births"}, "must name one column"),
        (HIDDEN, {"bounds": (4, 1)}, "no value for rows 'Ashe'"),
        (HIDDEN, {"bounds": (1.2, 1.8)}, "no count for rows 'Ashe'"),
        (HIDDEN, {"bounds": 10}, "must be a pair"),
    ],
)
def test_bad_counts_are_named(y, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        LerouxCAR(**POISSON).fit(X, y, **options)


def test_the_wrong_family_is_pointed_out(car):
    with pytest.warns(InputWarning, match="small whole numbers.*family='poisson'"):
        gaussian = LerouxCAR().fit(X, HIDDEN)
    with pytest.warns(InputWarning, match="small whole numbers"):
        IntervalForest(n_estimators=30).fit(X, HIDDEN)
    IntervalForest(n_estimators=30).fit(X, BIRTHS)
    new_units = X.reset_index(drop=True).iloc[::-1].reset_index(drop=True)
    for call, message in [
        (lambda: LerouxCAR().fit(X, DEATHS, exposure=BIRTHS), "set family='poisson'"),
        (lambda: LerouxCAR(family="gamma").fit(X, DEATHS), "family must be one of"),
        (
            lambda: LerouxCAR(log_target=True, **POISSON).fit(X, DEATHS),
            "log_target=False",
        ),
        (lambda: car.predict(new_units), "needs exposure= to predict"),
        (lambda: gaussian.predict(X, exposure=1), "fitted without exposure"),
        (gaussian.relative_risk, "family='poisson'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def tokyo():
    table = pd.read_csv(example_path("tokyo", "Tokyomortality.csv"))
    places = geopandas.GeoSeries.from_xy(table["X_CENTROID"], table["Y_CENTROID"])
    features = geopandas.GeoDataFrame(table.iloc[:, 5:], geometry=places)
    return features, table["db2564"], table["eb2564"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "data", [lambda: (X, DEATHS, BIRTHS), tokyo], ids=["NC", "Tokyo"]
)
def test_held_out_real_counts_are_covered(data):
    table, y, exposure = data()
    models = [LerouxCAR(**POISSON), CARForest(n_iterations=2, **SMALL)]
    folds = KFold(5, shuffle=True, random_state=0)
    scores = compare_predictors(table, y, models=models, exposure=exposure, cv=folds)
    print(scores)
    assert (scores["coverage"] >= 0.92).all()


@pytest.mark.slow
@pytest.mark.parametrize("expected", [3, 100])
def test_overdispersion_that_is_not_spatial_keeps_coverage(expected):
    """An interval of whole numbers holds more than 95%, by the mass on its ends."""
    inside = []
    strictly = []
    for seed in range(3):
        cells = simulate_counts(25, "linear", seed, expected, dispersion=0.3)
        table = cells.filter(regex="^x|geometry|exposure")
        filled = (
            LerouxCAR(**POISSON).fit(table, cells["y"], exposure="exposure").filled_
        )
        counts = cells["count"][filled.index]
        ends = (filled["lower"], filled["upper"])
        inside.extend(counts.between(*ends))
        strictly.extend(counts.between(*ends, inclusive="neither"))
    print(np.mean(inside), np.mean(strictly))
    assert np.mean(inside) >= 0.92 and np.mean(strictly) <= 0.985


@pytest.mark.parametrize("expected", [pytest.param(2, marks=pytest.mark.slow), 20])
def test_the_forest_wins_on_non_linear_risks(expected):
    cells = simulate_counts(25, "nonlinear", 0, expected)
    table = cells.filter(regex="^x|geometry|exposure")
    errors = []
    log_risk = 0.3 * (cells["signal"] + cells["effect"])
    for model in LerouxCAR(**POISSON), CARForest(n_iterations=2, **SMALL):
        filled = model.fit(table, cells["y"], exposure="exposure").filled_
        error = np.log(filled["prediction"] / cells["exposure"]) - log_risk
        errors.append(np.sqrt((error**2).mean()))
    print(errors)
    assert errors[1] < 0.9 * errors[0]
