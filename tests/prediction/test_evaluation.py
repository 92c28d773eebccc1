import queue
import threading

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, ShuffleSplit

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
from esda_mv._parallel import run
from esda_mv.datasets import load_baltimore, simulate_car

HOUSES = load_baltimore()
X = HOUSES[["NROOM", "AGE", "SQFT"]]
Y = HOUSES["PRICE"].mask(HOUSES.index > 200)
LINEAR = {"linear": IntervalLinearModel()}


class Spy(RegressorMixin, BaseEstimator):
    """Records which units it is fitted on, and which it predicts."""

    seen = []

    def fit(self, X, y):
        self.train_ = X.index
        return self

    def predict(self, X):
        self.seen.append((self.train_, X.index))
        return np.zeros(len(X))


def test_metrics_are_means_over_common_splits_overall_and_by_group():
    Spy.seen.clear()
    side = HOUSES["CITCOU"].map({0: "city", 1: "county"})
    models = {**LINEAR, "spy": Spy(), "plain": LinearRegression()}
    options = {"models": models, "n_splits": 3, "random_state": 0}
    table = compare_predictors(X, Y, groups=side[::-1], **options)

    assert len({tuple(test) for _, test in Spy.seen}) == 3
    for group in "all", "city", "county":
        scores = []
        count = 0
        for train, test in Spy.seen:
            assert len(test) == 40 and train.union(test).equals(Y.dropna().index)
            test = test if group == "all" else test[side[test] == group]
            model = IntervalLinearModel().fit(X.loc[train], Y[train])
            mean, lower, upper = model.predict_frame(X.loc[test]).to_numpy().T
            error = np.abs(mean - Y[test])
            inside = Y[test].between(lower, upper)
            rmse = np.sqrt((error**2).mean())
            scores.append([rmse, error.median(), inside.mean(), (upper - lower).mean()])
            count += len(test)
        expected = [*np.mean(scores, axis=0), count]
        np.testing.assert_allclose(table.loc[("linear", group), :"n"], expected)

    overall = compare_predictors(X, Y, **options)
    metrics = ["rmse", "median_ae", "coverage", "interval_width"]
    assert list(overall) == [*metrics, "rmse_difference", "difference_se"]
    of_all = table.xs("all", level="group").drop(columns="n")
    pd.testing.assert_frame_equal(overall, of_all)
    np.testing.assert_allclose(overall.loc["plain"][:2], overall.loc["linear"][:2])
    assert overall.loc["plain"][2:4].isna().all()


def test_default_models_are_the_papers_five():
    cells = simulate_car(6, seed=0)
    table = compare_predictors(cells[["x0", "x1", "geometry"]], cells["y"], n_splits=1)
    models = (
        IntervalLinearModel,
        LerouxCAR,
        IntervalForest,
        GeographicalForest,
        CARForest,
    )
    assert list(table.index) == [model.__name__ for model in models]
    assert table.notna().all(axis=None)


def test_searches_are_tuned_within_each_split():
    forest = {"n_estimators": 30, "random_state": 0}
    halves = ShuffleSplit(2, test_size=0.1, random_state=0)
    models = {
        "fixed": GeographicalForest(30, **forest),
        "grid": GridSearchCV(
            GeographicalForest(**forest), {"bandwidth": [30]}, cv=halves
        ),
        "one round": CARForest(n_iterations=1, **forest),
        "search": CARForestCV({"n_iterations": [1]}, cv=2, **forest),
    }
    table = compare_predictors(
        X, Y, HOUSES, models=models, n_splits=1, log_target=True, random_state=0
    )
    np.testing.assert_array_equal(table.iloc[::2], table.iloc[1::2])


def test_log_target_reaches_the_models_and_leaves_the_originals():
    model = IntervalLinearModel()
    scores = compare_predictors(X, Y, models=[model], log_target=True, random_state=1)
    logged = [IntervalLinearModel(log_target=True)]
    assert scores.equals(compare_predictors(X, Y, models=logged, random_state=1))
    assert not scores.equals(compare_predictors(X, Y, models=[model], random_state=1))
    assert not hasattr(model, "filled_")


def test_warnings_of_all_splits_come_once_at_the_callers_line():
    table = X.mask(np.eye(211, 3, dtype=bool))
    with pytest.warns(InputWarning, match="imputed") as caught:
        compare_predictors(table, Y, models=LINEAR, n_jobs=2)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert all(name in str(caught[0].message) for name in X)


def test_fits_in_other_threads_end_when_the_call_does():
    started = threading.Event()
    returned = threading.Event()
    outcome = queue.Queue()

    def fit(task, _):
        if task == "fails":
            started.wait(60)
            raise ZeroDivisionError
        started.set()
        returned.wait(60)
        try:
            outcome.put(IntervalForest(n_estimators=30).fit(X, Y))
        except InterruptedError:
            outcome.put("stopped")

    with pytest.raises(ZeroDivisionError):
        list(run(fit, ["fails", "goes on"], None, n_jobs=2))
    returned.set()
    assert outcome.get(timeout=60) == "stopped"


def test_progress_bar(capsys):
    compare_predictors(X, Y, models=LINEAR, groups="NROOM", progress=True)
    assert "Models and splits" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options, message",
    [
        ({"models": None}, "LerouxCAR needs to know where the units are"),
        ({"models": []}, "models is empty"),
        ({"models": [IntervalForest(), IntervalForest()]}, "name them in a dict"),
        ({"models": [IntervalForest(n_estimators=0)]}, "n_estimators"),
        ({"models": [LinearRegression()], "log_target": True}, "TransformedTarget"),
        ({"test_size": 20}, "test_size must lie in"),
        ({"test_size": 0.001}, "200 to fit and 0 to test"),
        ({"n_splits": 0}, "n_splits"),
        ({"groups": "ward"}, "must name one column"),
        ({"groups": ["a"] * 5}, "X has 211 rows but groups has 5"),
        ({"groups": [None] * 211}, "groups is missing in rows 1, 2"),
        ({"groups": ["all"] * 211}, "names the overall scores"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        compare_predictors(X, Y, **{"models": LINEAR, **options})


@pytest.mark.slow
@pytest.mark.parametrize(
    "signal, winner", [("nonlinear", "CARForest"), ("linear", "LerouxCAR")]
)
def test_simulation_study(signal, winner):
    cells = simulate_car(40, signal, seed=0)
    trees = {"n_estimators": 100}
    models = [
        IntervalLinearModel(),
        LerouxCAR(),
        IntervalForest(**trees),
        GeographicalForest(**trees),
        CARForest(**trees),
    ]
    data = cells.filter(like="x"), cells["y"], cells.geometry
    table = compare_predictors(*data, models=models, n_splits=3, random_state=0)
    print(table)
    assert table["rmse"].idxmin() == winner
    assert table["coverage"].between(0.92, 0.98).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Missing values in:esda_mv.InputWarning")
def test_scotland(reference):
    """With fewer trees than ci/benchmarks/scotland.py, to keep it short."""
    zones = pd.read_csv(reference / "scotland/zone_prices_2018.csv", index_col="DZ")
    X = zones.iloc[:, 3:]
    y = zones["price"]
    xy = zones[["easting", "northing"]]
    trees = {"n_estimators": 100}
    models = {
        "linear": IntervalLinearModel(),
        "forest": IntervalForest(**trees),
        "geographical": GeographicalForest(**trees),
        "CAR": LerouxCAR(),
        "default": CARForest(**trees),
        "best": CARForest(linear="all", n_iterations=2, **trees),
    }
    options = {"log_target": True, "random_state": 0, "n_jobs": 2}
    table = compare_predictors(X, y, xy, models=models, **options)
    rmse = table["rmse"]
    assert table["coverage"].between(0.93, 0.97).all()
    assert rmse["default"] < rmse[["forest", "geographical"]].min()
    assert rmse.idxmin() == table["median_ae"].idxmin() == "best"
    assert rmse["best"] < 0.98 * rmse[:4].min()

    filled = models["best"].set_params(**options).fit(X, y, xy).filled_
    assert len(filled) == 578 and filled.index.equals(y.index[y.isna()])
    assert (filled["lower"] > 0).all()
    assert filled["prediction"].between(filled["lower"], filled["upper"]).all()
    assert filled["prediction"].median() < y.median()
