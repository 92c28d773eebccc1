"""Seeing what a model learnt."""

import inspect
import re

import numpy as np
import pytest
from dense_car import DenseCAR, nearest_matrix
from matplotlib.colors import LogNorm
from sklearn.inspection import PartialDependenceDisplay
from sklearn.linear_model import LinearRegression

from esda_mv import (
    CARForest,
    InputWarning,
    IntervalForest,
    IntervalLinearModel,
    LerouxCAR,
    prediction,
)
from esda_mv.datasets import load_baltimore, simulate_car

HOUSES = load_baltimore()
PRICE = HOUSES.pop("PRICE")
GAPS = PRICE.mask(PRICE.index % 7 == 0)
TREES = {"n_estimators": 30, "random_state": 0}


def test_fitted_values_and_residuals_of_the_competitors():
    X = HOUSES[["AGE", "SQFT"]]
    known = GAPS.notna()
    linear = IntervalLinearModel().fit(X, GAPS)
    forest = IntervalForest(**TREES).fit(X, GAPS)
    expected = LinearRegression().fit(X[known], GAPS[known]).predict(X)
    np.testing.assert_allclose(linear.fitted_values_, expected)
    np.testing.assert_allclose(linear.residuals_, GAPS - expected)
    assert linear.residuals_.index.equals(X.index)
    np.testing.assert_allclose(forest.residuals_.dropna(), forest.oob_errors_)


def test_fitted_values_of_the_car_model_include_the_spatial_effect():
    rng = np.random.default_rng(0)
    xy = rng.random((30, 2))
    X = rng.normal(size=(30, 1))
    y = X[:, 0] + np.sin(6 * xy[:, 0]) + rng.normal(0, 0.3, 30)
    exact = DenseCAR(nearest_matrix(xy, 4), X, y)
    expected = (
        exact.X @ exact.coefficients().mean + exact.centred_effects(np.arange(30)).mean
    )
    np.testing.assert_allclose(
        LerouxCAR(4).fit(X, y, xy).fitted_values_, expected, atol=0.005
    )


def test_linear_only_makes_predictions_linear_in_those_columns():
    cells = simulate_car(25, seed=0)
    X = cells[["x0", "x1", "x2", "x3", "geometry"]]
    y = cells["y"] + 2 * cells["x3"]
    model = CARForest(5, 2, linear=["x3"], linear_only=True, **TREES).fit(X, y)
    assert model.feature_importances_[3] == 0
    with pytest.warns(InputWarning, match="not effects"):
        slope = model.summary().loc["x3"]
    assert slope["lower"] < 2 < slope["upper"]  # as x3 is independent of the others
    change = model.predict(X.assign(x3=1)) - model.predict(X.assign(x3=0))
    np.testing.assert_allclose(change, slope["mean"])
    for linear, message in ("all", "use LerouxCAR"), (None, "name them in linear="):
        with pytest.raises(ValueError, match=message):
            model.set_params(linear=linear).fit(X, y)


def test_partial_dependence_on_a_geodataframe():
    X = HOUSES[["AGE", "SQFT", "geometry"]].assign(
        zone=HOUSES["CITCOU"].map({0: "a", 1: "b"})
    )
    model = LerouxCAR(random_state=0).fit(X, PRICE)
    display = PartialDependenceDisplay.from_estimator(
        model, X, ["SQFT", "zone"], categorical_features=["zone"], grid_resolution=3
    )
    area, zone = display.pd_results
    slopes = np.diff(area["average"][0]) / np.diff(area["grid_values"][0])
    np.testing.assert_allclose(slopes, model.coef_[1])
    np.testing.assert_allclose(np.diff(zone["average"][0]), model.coef_[2])


def test_importances_are_drawn_largest_first():
    model = IntervalForest(**TREES).fit(HOUSES, PRICE)
    shares = model.importances()["importance"].to_dict()
    ax = model.plot_importances(top=6)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == sorted(shares, key=shares.get)[-6:]
    assert [bar.get_width() for bar in ax.patches] == [shares[name] for name in names]


def test_filled_values_are_drawn_against_observed_ones():
    model = IntervalLinearModel(log_target=True).fit(HOUSES, GAPS)
    left, right = model.plot_filled_distribution("AGE")
    left.figure.canvas.draw()
    observed, _, filled = right.collections
    age = HOUSES["AGE"]
    np.testing.assert_allclose(observed.get_offsets(), np.c_[age, GAPS][GAPS.notna()])
    np.testing.assert_allclose(
        filled.get_offsets(), np.c_[age[GAPS.isna()], model.filled_["prediction"]]
    )
    strongest = HOUSES.drop(columns="geometry")[GAPS.notna()].corrwith(
        GAPS, method="spearman"
    )
    assert model.plot_filled_distribution()[1].get_xlabel() == strongest.abs().idxmax()
    with pytest.raises(ValueError, match="got 'geometry'"):
        model.plot_filled_distribution("geometry")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("log", [False, True])
def test_an_outlier_does_not_flatten_the_map_nor_a_ring_hide_its_point(log):
    model = IntervalLinearModel(log_target=log).fit(
        HOUSES, GAPS.mask(GAPS.index == 1, 1e5)
    )
    left, right = model.plot_filled(HOUSES)
    dots, rings = left.collections
    assert dots.norm.vmax < 1e5 / 10
    assert rings.get_zorder() < dots.get_zorder()
    assert all(
        isinstance(ax.collections[0].norm, LogNorm) == log for ax in (left, right)
    )
    assert (
        rings.get_sizes()[0] ** 0.5 - rings.get_linewidth()[0]
        > dots.get_sizes()[0] ** 0.5
    )
    assert model.plot_filled(HOUSES, vmax=7e4)[0].collections[0].norm.vmax == 7e4


@pytest.mark.parametrize("name", prediction.__all__)
def test_every_parameter_is_documented_in_place(name):
    public = getattr(prediction, name)
    methods = inspect.getmembers(public, inspect.isfunction)
    ours = [m for n, m in methods if n[0] != "_" and m.__module__.startswith("esda_mv")]
    made_by_users = [] if public is prediction.Effects else [public]
    for thing in [*made_by_users, *ours]:
        text = inspect.getdoc(thing)
        assert "<<" not in text and "As in" not in text
        for parameter in set(inspect.signature(thing).parameters) - {"self", "kwargs"}:
            assert re.search(rf"(?m)^{parameter} :", text), (thing, parameter)
