"""Comparisons on the user's own graph, and forward in time."""

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV

from esda_mv import (
    CARForest,
    CARForestCV,
    IntervalLinearModel,
    LerouxCAR,
    compare_predictors,
)
from esda_mv.datasets import simulate_car

CELLS = simulate_car(6, seed=0).rename(index="c{:02}".format)
W = Graph.build_knn(CELLS.centroid, k=4)
X = pd.DataFrame(CELLS[["x0", "x1"]])
Y = CELLS["y"]
TRAIN = np.arange(8, 32)
TEST = np.arange(6)  # the other six rows are on neither side
FOLD = [(TRAIN, TEST)]
LONG = {"unit": "id", "time": "year"}
YEARS = [2001, 2002, 2004, 2005]
SMALL = {"n_estimators": 30, "random_state": 0}


def long_table():
    """Shuffled rows, with one unit that appears only in the last year."""
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([CELLS.index, YEARS], names=["id", "year"])
    table = pd.DataFrame({"x": rng.normal(size=len(index))}, index).reset_index()
    table["y"] = Y[table["id"]].to_numpy() + table["x"] + rng.normal(size=len(index))
    table = table[(table["id"] != "c14") | (table["year"] == YEARS[-1])]
    table = table.sample(frac=1, random_state=0)
    return table.drop(columns="y"), table["y"]


def rmse(prediction, y):
    return np.sqrt(np.mean((prediction - y) ** 2))


@pytest.mark.parametrize(
    "model",
    [
        LerouxCAR(),
        LerouxCAR(family="poisson"),
        pytest.param(
            CARForestCV({"n_iterations": [1, 2]}, cv=2, **SMALL), marks=pytest.mark.slow
        ),
    ],
)
def test_scores_are_those_of_gaps_in_the_whole_graph(model):
    y = Y
    options = {"w": W}
    if model.family == "poisson":
        y = (5 * Y.abs()).round()
        options["exposure"] = pd.Series(np.arange(50, 86), Y.index)
    table = compare_predictors(X, y[::-1], models=model, cv=FOLD, **options)
    tested = y.iloc[TEST]
    filled = model.fit(X, y.iloc[TRAIN].reindex(y.index), **options).filled_
    prediction, lower, upper = filled.loc[tested.index].to_numpy().T
    assert table["rmse"].item() == pytest.approx(rmse(prediction, tested))
    assert table["interval_width"].item() == pytest.approx(np.mean(upper - lower))


def test_ids_in_a_column_match_shuffled_rows_to_the_graph():
    options = {"models": LerouxCAR(), "w": W}
    order = np.random.default_rng(0).permutation(len(X))
    shuffled = X.iloc[order].rename_axis("cell").reset_index()
    moved = [(order.argsort()[TRAIN], order.argsort()[TEST])]
    pd.testing.assert_frame_equal(
        compare_predictors(shuffled, Y, cv=moved, ids="cell", **options),
        compare_predictors(X, Y, cv=FOLD, **options),
    )


def test_other_models_ignore_the_graph():
    search = GridSearchCV(IntervalLinearModel(), {"log_target": [False]}, cv=2)
    options = {
        "models": [IntervalLinearModel(), LinearRegression(), search],
        "cv": FOLD,
    }
    with_graph = compare_predictors(X, Y, w=W, **options).iloc[:, :4]
    assert with_graph.equals(compare_predictors(X, Y, **options).iloc[:, :4])


@pytest.mark.slow
def test_with_no_geometry_the_default_models_are_those_that_can_run():
    table = compare_predictors(X, Y, w=W, n_splits=2, random_state=0)
    names = ["IntervalLinearModel", "LerouxCAR", "IntervalForest", "CARForest"]
    assert table.index.tolist() == names
    assert table.notna().all(axis=None)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"cv": "spatial"}, "cv='spatial' needs to know where"),
        ({"models": CARForestCV(cv="spatial")}, "Change its cv.*needs to know where"),
        ({"models": GridSearchCV(CARForest(), {})}, "cut the graph. Use CARForestCV"),
        ({"cv": "time"}, "Give unit= and time="),
    ],
)
def test_what_cannot_run_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        compare_predictors(X, Y, w=W, **options)


def test_each_period_is_predicted_from_the_earlier_ones_only():
    table, y = long_table()
    options = {"models": LinearRegression(), "cv": "time", "by_split": True, **LONG}
    expected = []
    for year in YEARS[2:]:
        past = table["year"] < year
        now = table["year"] == year
        line = np.polyfit(table["x"][past], y[past], 1)
        expected.append(rmse(np.polyval(line, table["x"][now]), y[now]))
    for n_splits in 1, 5:
        scores = compare_predictors(table, y, n_splits=n_splits, **options)
        np.testing.assert_allclose(scores["rmse"], expected[-n_splits:])
    with pytest.raises(ValueError, match="at least 3 periods.*known in 2"):
        compare_predictors(table, y.mask(table["year"] > 2002), **options)


@pytest.mark.slow
@pytest.mark.parametrize("where", [{"w": W}, {"geometry": CELLS.geometry}])
def test_a_car_model_forecasts_new_units_and_sees_no_later_y(where):
    table, y = long_table()
    options = {"models": LerouxCAR(), "cv": "time", "by_split": True, **LONG, **where}
    scores = compare_predictors(table, y, random_state=0, **options)
    is_last = table["year"] == YEARS[-1]
    shifted = compare_predictors(table, y + 1000 * is_last, random_state=0, **options)
    assert shifted.iloc[0].equals(scores.iloc[0])
    assert shifted["interval_width"].equals(scores["interval_width"])
    assert shifted["rmse"].iloc[1] == pytest.approx(1000, abs=2)
    assert scores["rmse"].max() < y.std()


@pytest.mark.slow
@pytest.mark.parametrize("where", [{"w": W}, {"geometry": CELLS.geometry}])
def test_a_search_tunes_forward_in_time(where):
    table, y = long_table()
    search = CARForestCV({"n_iterations": [1]}, cv="time", **SMALL)
    results = search.fit(table, y, **LONG, **where).cv_results_
    options = {"cv": "time", **LONG, **where}
    model = CARForest(n_iterations=1, **SMALL)
    scores = compare_predictors(table, y, models=model, **options)
    assert -results["mean_test_score"] == pytest.approx(scores["rmse"].item())
    with pytest.raises(ValueError, match="n_splits of the comparison"):
        compare_predictors(table, y, models=search, **options)
