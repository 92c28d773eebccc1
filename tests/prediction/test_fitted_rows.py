"""Fitted rows that come back with no geometry, as in partial dependence."""

import numpy as np
import pandas as pd
import pytest
from libpysal.weights import lat2SW
from sklearn.inspection import PartialDependenceDisplay, partial_dependence

from esda_mv import CARForest, CARForestCV, InputWarning, IntervalLinearModel, LerouxCAR
from esda_mv.datasets import simulate_car

pytestmark = pytest.mark.filterwarnings("error::esda_mv.InputWarning")

CELLS = simulate_car(10, "linear", seed=0)  # y rises by 2 with x0
X = pd.DataFrame(CELLS[["x0", "x1", "x2"]])
Y = CELLS["y"]
W = lat2SW(10, 10).astype(float)
PEOPLE = pd.Series(np.random.default_rng(0).integers(500, 5000, 100), dtype=float)
COUNTS = pd.Series(np.random.default_rng(1).poisson(PEOPLE * np.exp(Y / 4 - 3)))
NEW = pd.DataFrame(simulate_car(10, "linear", seed=1)[X.columns])
TREES = {"n_estimators": 30, "random_state": 0}


def slope(model, table, feature="x0", scale=np.asarray):
    curve = partial_dependence(model, table, [feature], grid_resolution=3)
    return np.polyfit(curve["grid_values"][0], scale(curve["average"][0]), 1)[0]


@pytest.mark.parametrize("geometry", [None, CELLS.geometry], ids=["w", "w and shapes"])
@pytest.mark.parametrize(
    "model",
    [
        LerouxCAR(),
        CARForest(linear="auto", **TREES),
        CARForestCV({"n_iterations": [1]}, cv=2, linear="all", **TREES),
    ],
)
def test_the_curve_has_the_true_slope(model, geometry):
    model.fit(X, Y.mask(Y.index % 9 == 0), geometry, w=W)
    assert slope(model, X) == pytest.approx(2, abs=0.35)
    rows = [45, 7, 0]
    np.testing.assert_allclose(
        model.predict(X.iloc[rows]), model.fitted_values_[rows], atol=1e-5
    )


def test_arrays_competitors_and_two_features_at_once():
    model = LerouxCAR().fit(X.to_numpy(), Y, w=W)
    assert slope(model, X.to_numpy(), 0) == pytest.approx(model.coef_[0])
    linear = IntervalLinearModel().fit(X, Y, CELLS.geometry)
    np.testing.assert_allclose(linear.predict(X), linear.predict(X, CELLS.geometry))
    display = PartialDependenceDisplay.from_estimator(
        model.fit(X, Y, w=W), X, [("x0", "x1")], grid_resolution=2
    )
    assert display.pd_results[0]["average"].shape == (1, 2, 2)


@pytest.mark.parametrize("given", ["column", "apart", "apart, with shapes"])
def test_counts_keep_their_exposure(given):
    table = X.assign(people=PEOPLE) if given == "column" else X
    if "shapes" in given:
        table = CELLS[[*X, "geometry"]]
    exposure = "people" if given == "column" else PEOPLE
    model = LerouxCAR(family="poisson").fit(table, COUNTS, w=W, exposure=exposure)
    assert slope(model, table, scale=np.log) == pytest.approx(2 / 4, abs=0.1)
    if "shapes" not in given:
        predictions = model.predict(table[::-1])[::-1]
        np.testing.assert_allclose(predictions, model.fitted_values_, rtol=0.001)


@pytest.mark.parametrize("apart", [False, True])
def test_a_panel_keeps_its_units_and_periods(apart):
    table = pd.concat([X, NEW], ignore_index=True)
    noise = np.random.default_rng(0).normal(size=200) / 3
    y = table @ [2, 1.5, 1] + np.tile(CELLS["effect"], 2) + noise
    keywords = {"unit": np.arange(200) % 100, "time": 2001 + np.arange(200) // 100}
    if not apart:
        table = table.assign(**keywords)
        keywords = {"unit": "unit", "time": "time"}
    model = LerouxCAR().fit(table, y, w=W, **keywords)
    assert slope(model, table) == pytest.approx(2, abs=0.2)
    np.testing.assert_allclose(model.predict(table), model.fitted_values_, atol=1e-6)


def test_new_rows_never_pass_silently_for_those_of_the_same_number():
    for columns in (["x0"], ["x0", "x1"], list(X)):
        model = LerouxCAR().fit(X[columns], Y, w=W)
        for new in (NEW, NEW[:1], NEW[:5], NEW.iloc[[3, 8]]):
            with pytest.raises(ValueError, match="cannot place new units"):
                model.predict(new[columns])
    with pytest.warns(InputWarning, match="do not prove it"):
        model.predict(X.assign(x0=NEW["x0"]))
    with pytest.warns(InputWarning, match="do not prove it"):
        slope(model.fit(X[["x0"]], Y, w=W), X[["x0"]])
    with pytest.raises(ValueError, match="cannot place new units"):
        model.fit(None, Y, w=W).predict(NEW)


def test_ids_give_a_place_but_not_an_exposure():
    ids = [f"cell {k}" for k in X.index]
    model = LerouxCAR(family="poisson")
    model.fit(X.set_axis(ids), COUNTS.to_numpy(), w=W, exposure=PEOPLE.to_numpy())
    later = NEW.set_axis(ids)
    ratios = model.predict(later, exposure=PEOPLE.to_numpy()) / model.fitted_values_
    expected = (NEW - X) @ model.coef_
    np.testing.assert_allclose(np.log(ratios), expected, atol=0.02)
    with pytest.raises(ValueError, match="needs exposure="):
        model.predict(later)
