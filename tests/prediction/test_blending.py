"""linear="auto", and links that weaken with distance."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from esda_mv import CARForest, LerouxCAR, compare_predictors
from esda_mv.datasets import simulate_car
from esda_mv.prediction.car.neighborhoods import Neighborhoods
from esda_mv.prediction.car.priors.leroux import LerouxPrior

TREES = {"n_estimators": 60, "random_state": 0}


@pytest.mark.slow
@pytest.mark.parametrize("signal", ["linear", "nonlinear"])
def test_auto_is_as_good_as_the_better_of_the_two(signal):
    cells = simulate_car(25, signal, seed=0)
    X = cells.filter(regex="^x|geometry")
    y = cells["y"]
    auto = CARForest(linear="auto", **TREES)
    models = {"auto": auto, "forest": CARForest(**TREES), "CAR": LerouxCAR()}
    table = compare_predictors(X, y, models=models, n_splits=2, random_state=0)
    assert table.loc["auto", "rmse"] < 1.02 * table["rmse"].iloc[1:].min()
    assert table.loc["auto", "coverage"] > 0.92
    assert (auto.fit(X, y).forest_weights_.sum() > 0.9) == (signal == "nonlinear")
    assert (
        auto.feature_importances_.sum() + auto.coordinate_importance_
        == pytest.approx(1)
    )
    staged = list(pickle.loads(pickle.dumps(auto)).staged_predict(X[:9]))
    assert len(staged) == 5 and np.array_equal(staged[-1], auto.predict(X[:9]))
    assert np.array_equal(
        staged[0], auto.set_params(n_iterations=1).fit(X, y).predict(X[:9])
    )


def test_auto_takes_more_features_than_rows_and_a_column_of_its_name():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(30, 40)))
    xy = rng.random((30, 2)) * 1000
    model = CARForest(linear="auto", **TREES)
    assert not len(model.fit(X, X[0] + X[1], xy).coef_)
    assert model.fit(X.rename(columns={0: "auto"}), X[0] + X[1], xy).coef_names_ == [
        "auto"
    ]


def test_the_evidence_weakens_links_for_a_rough_surface():
    rng = np.random.default_rng(0)
    xy = rng.random((700, 2)) * 1000
    y = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 60)) @ rng.normal(size=700)
    errors = {}
    for decay in (None, "auto"):
        model = LerouxCAR(decay=decay, random_state=0).fit(None, y[:400], xy[:400])
        predicted = model.predict_frame(None, xy[400:])
        errors[model.decay_] = np.std(predicted["prediction"] - y[400:])
        assert (
            (predicted["lower"] < y[400:]) & (y[400:] < predicted["upper"])
        ).mean() > 0.92
    assert errors[2] < 0.95 * errors[0]
    np.testing.assert_allclose(
        model.predict(None, xy[400:401]), predicted["prediction"][0]
    )


def test_weighted_links_have_the_dense_variance():
    rng = np.random.default_rng(0)
    xy = rng.integers(0, 4, (40, 2)) * 1000.0  # many share a place
    W = LerouxCAR(3, decay=2).fit(None, rng.normal(size=40), xy)._W
    units = np.array([rng.choice(40, 5, replace=False) for _ in range(8)])
    links = Neighborhoods(units, 5.0, rng.random((8, 5)))
    factor = LerouxPrior(W).precision(units).factorize(0.0, 1.0)
    A = (np.diag(W.sum(axis=1)) - W.toarray()) / 2 + 1.5 * np.eye(40)
    B = links.matrix(40).toarray() / 6
    expected = 1 / 3 + np.diag(B @ np.linalg.solve(A, B.T))
    np.testing.assert_allclose(links.variance(0.0, factor), expected)


@pytest.mark.parametrize(
    "decay, options, message",
    [
        (-1, {}, "decay"),
        ("far", {}, "decay"),
        (2, {"w": np.ones((25, 25)) - np.eye(25)}, "or w out"),
    ],
)
def test_a_bad_decay_is_refused(decay, options, message):
    cells = simulate_car(5, seed=0)
    with pytest.raises((ValueError, TypeError), match=message):
        LerouxCAR(decay=decay).fit(None, cells["y"], cells, **options)
