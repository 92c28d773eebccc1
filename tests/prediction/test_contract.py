"""What every predictor promises."""

import pickle

import geopandas
import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score

from esda_mv import (
    CARForest,
    CARForestCV,
    GeographicalForest,
    InputWarning,
    IntervalForest,
    IntervalLinearModel,
    LerouxCAR,
    compare_predictors,
)
from esda_mv.datasets import load_georgia

SMALL = {"n_estimators": 30, "random_state": 0}
MODELS = [
    IntervalLinearModel(),
    IntervalForest(**SMALL),
    GeographicalForest(20, **SMALL),
    LerouxCAR(random_state=0),
    CARForest(n_iterations=2, **SMALL),
    CARForestCV({"n_iterations": [1]}, cv=2, **SMALL),
]
counties = load_georgia()
counties["kind"] = np.where(counties["PctRural"] > 80, "rural", "town")
X, NEW = (
    part[["PctBlack", "PctBach", "kind", "geometry"]]
    for part in (counties[:70], counties[70:80])
)
Y = counties["PctPov"][:70].mask(np.arange(70) % 10 == 3)


def name(model):
    return type(model).__name__


@pytest.fixture(scope="module", params=MODELS, ids=name)
def fitted(request):
    return clone(request.param).fit(X, Y)


def test_filled_has_the_missing_units(fitted):
    filled = fitted.filled_
    assert filled.index.equals(Y.index[Y.isna()])
    assert list(filled) == ["prediction", "lower", "upper"]
    assert filled["prediction"].between(filled["lower"], filled["upper"]).all()
    truth = counties["PctPov"][filled.index]
    assert (filled["prediction"] - truth).std() < truth.std()


def test_the_three_ways_to_predict_agree(fitted):
    frame = fitted.predict_frame(NEW)
    assert frame.index.equals(NEW.index)
    np.testing.assert_array_equal(frame["prediction"], fitted.predict(NEW))
    np.testing.assert_array_equal(frame.iloc[:, 1:], fitted.predict_interval(NEW))
    narrow = fitted.predict_interval(NEW, level=0.5)
    assert (np.diff(narrow) < np.diff(frame.iloc[:, 1:])).all()


@pytest.mark.parametrize("factor, log", [(1000, False), (0.001, False), (1000, True)])
def test_units_of_y_only_scale_the_answers(fitted, factor, log):
    base = clone(fitted).set_params(log_target=True).fit(X, Y) if log else fitted
    scaled = clone(base).fit(X, factor * Y)
    np.testing.assert_allclose(scaled.filled_, factor * base.filled_, rtol=1e-6)
    np.testing.assert_allclose(scaled.predict(NEW), factor * base.predict(NEW), 1e-6)
    if hasattr(base, "rho_"):
        assert scaled.rho_ == pytest.approx(base.rho_)
        assert scaled.tau2_ == pytest.approx(base.tau2_ * (1 if log else factor**2))


def test_one_unit_alone_equals_it_among_others(fitted):
    new = NEW.assign(PctBach=NEW["PctBach"].mask(np.arange(10) % 2 == 0))
    with pytest.warns(InputWarning, match="Missing values in 'PctBach'"):
        together = fitted.predict_frame(new)
        alone = pd.concat([fitted.predict_frame(new.iloc[[i]]) for i in (0, 4, 7)])
    np.testing.assert_allclose(alone, together.iloc[[0, 4, 7]], rtol=1e-8)


def test_pickles(fitted):
    copy = pickle.loads(pickle.dumps(fitted))
    assert copy.predict_frame(NEW).equals(fitted.predict_frame(NEW))
    assert copy.filled_.equals(fitted.filled_)


def test_columns_and_crs_are_matched(fitted):
    expected = fitted.predict(NEW)
    np.testing.assert_array_equal(fitted.predict(NEW.iloc[:, ::-1]), expected)
    np.testing.assert_array_equal(fitted.predict(counties[70:80]), expected)
    # A polygon's centroid shifts with the CRS, which can take it across a tree's split.
    moved = NEW.set_geometry(NEW.centroid).to_crs(4326)
    np.testing.assert_allclose(fitted.predict(moved), expected, rtol=1e-6)
    xy = NEW.centroid.get_coordinates()
    np.testing.assert_allclose(fitted.predict(NEW, xy[::-1]), expected)
    with pytest.raises(ValueError, match="lacks columns .*'PctBach'"):
        fitted.predict(NEW.drop(columns="PctBach"))
    with pytest.raises(ValueError, match="CRS 'NAD83 / UTM zone 16N'.* has no CRS"):
        fitted.predict(NEW.set_crs(None, allow_override=True))
    with pytest.raises(ValueError, match="needs geometry to predict"):
        fitted.predict(NEW.drop(columns="geometry"))


@pytest.mark.parametrize("model", MODELS[:5], ids=name)
def test_model_selection_on_a_geodataframe(model):
    folds = KFold(2, shuffle=True, random_state=0)
    scores = cross_val_score(model, X, Y, cv=folds, error_score="raise")
    assert scores.mean() > 0.2
    search = GridSearchCV(model, {"log_target": [False]}, cv=folds).fit(X, Y)
    assert search.best_score_ == pytest.approx(scores.mean())
    assert len(search.best_estimator_.filled_) == 7


@pytest.mark.parametrize("model", MODELS[:5], ids=name)
def test_repeated_coordinates_and_collinear_features(model):
    xy = X.centroid.get_coordinates().to_numpy()[np.arange(70) // 10]
    table = X.drop(columns="geometry").assign(sum=X["PctBlack"] + X["PctBach"])
    model = clone(model)
    if isinstance(model, LerouxCAR | IntervalLinearModel):
        with pytest.warns(InputWarning, match="no coefficient: 'sum'"):
            model.fit(table, Y, xy)
        expected = clone(model).fit(table.drop(columns="sum"), Y, xy).filled_
        np.testing.assert_allclose(model.filled_, expected, rtol=1e-6)
    else:
        model.fit(table, Y, xy)
    assert model.filled_["prediction"].between(0, 50).all()


@pytest.mark.parametrize("model", MODELS[:5], ids=name)
def test_constant_target(model):
    with pytest.warns(InputWarning, match="y is 7.0 wherever it is known"):
        filled = clone(model).set_params(log_target=True).fit(X, 7 + 0 * Y).filled_
    np.testing.assert_allclose(filled, 7)


def test_nothing_of_the_users_changes(fitted):
    table = X.copy()
    y = Y.copy()
    state = np.random.get_state()[1].copy()
    model = clone(fitted).fit(table, y)
    assert table.equals(X) and y.equals(Y)
    np.testing.assert_array_equal(np.random.get_state()[1], state)
    assert model.filled_.equals(fitted.filled_)


def test_a_failed_fit_leaves_no_model(fitted):
    model = pickle.loads(pickle.dumps(fitted))
    with pytest.raises(ValueError, match=r"needs y above zero.* rows 13001\."):
        model.set_params(log_target=True).fit(X, Y.mask(Y.index == 13001, 0))
    with pytest.raises(NotFittedError):
        model.predict(NEW)


def everything(n_jobs):
    """Trees, local forests, folds and splits."""
    models = [clone(MODELS[k]).set_params(n_jobs=n_jobs) for k in (2, 4, 5)]
    parts = [model.fit(X, Y).filled_ for model in models]
    parts.append(models[2].cv_results_["mean_test_score"])
    table = compare_predictors(
        X, Y, models=MODELS[1:4], n_splits=2, random_state=0, n_jobs=n_jobs
    )
    return np.concatenate([np.ravel(part) for part in [*parts, table]])


def test_threads_change_nothing():
    np.testing.assert_array_equal(everything(2), everything(None))


@pytest.mark.slow
def test_dask_changes_nothing():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        on_cluster = everything(None)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) > 0
    np.testing.assert_array_equal(on_cluster, everything(None))


def test_longitude_and_latitude_use_great_circles():
    """Neighbours across the date line are found, wherever the line falls."""
    rng = np.random.default_rng(0)
    lon = rng.uniform(-5, 5, 60)
    lat = rng.uniform(60, 70, 60)
    y = np.where(np.arange(60) < 6, np.nan, np.sin(lon) + rng.normal(0, 0.1, 60))

    def filled(lon):
        points = geopandas.GeoSeries.from_xy(lon, lat, crs=4326)
        return LerouxCAR().fit(None, y, points).filled_

    np.testing.assert_allclose(filled(lon % 360 - 180), filled(lon))


@pytest.mark.parametrize(
    "model, error, message",
    [
        (LerouxCAR(0), ValueError, "n_neighbors must be at least 1"),
        (LerouxCAR(70), ValueError, "n_neighbors=70 needs more than 70 units"),
        (LerouxCAR(log_target="yes"), TypeError, "log_target must be True or False"),
        (CARForest(n_iterations=2.5), TypeError, "n_iterations must be an integer"),
        (CARForest(max_features=9), ValueError, "only 4 features"),
        (IntervalForest(max_features=1.5), ValueError, "max_features must lie in"),
        (IntervalForest(max_features="auto"), ValueError, "'sqrt', 'log2'"),
        (IntervalForest(n_jobs=0), ValueError, "n_jobs"),
        (IntervalForest(random_state="a"), TypeError, "random_state"),
        (GeographicalForest(local_weight=2), ValueError, "local_weight must lie in"),
        (GeographicalForest(bandwidth=0.5), TypeError, "bandwidth must be an integer"),
    ],
)
def test_bad_parameters_are_named(model, error, message):
    with pytest.raises(error, match=message):
        model.fit(X, Y)


@pytest.mark.parametrize("model", MODELS[2:], ids=name)
def test_spatial_models_ask_for_geometry(model):
    with pytest.raises(ValueError, match="needs to know where the units are"):
        clone(model).fit(X.drop(columns="geometry"), Y)
