"""Intervals for units outside the fit: far from it, on any graph, and in bulk."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from sklearn.base import clone

from esda_mv import (
    CARForest,
    GeographicalForest,
    InputWarning,
    IntervalForest,
    IntervalLinearModel,
    LerouxCAR,
    compare_predictors,
)
from esda_mv.datasets import simulate_car
from esda_mv.prediction import base, competitors
from esda_mv.prediction.spacing import Spacing

CELLS = simulate_car(16, "linear", rho=0.999, seed=0)
X = CELLS[["x0", "x1", "x2"]]
Y = CELLS["y"]
XY = CELLS.centroid.get_coordinates().to_numpy()
TREES = {"n_estimators": 30, "random_state": 0}
EAST = np.c_[[8, 17, 20, 30, 1000], np.full(5, 8.0)]


@pytest.fixture(scope="module")
def car():
    return LerouxCAR(random_state=0).fit(X, Y, XY)


def test_intervals_widen_with_distance_until_the_map_says_nothing(car):
    same = X.iloc[[0] * 5]
    frame = car.predict_frame(same, EAST)
    widths = (frame["upper"] - frame["lower"]).to_numpy()
    assert (np.diff(widths) > -0.02 * widths[0]).all() and widths[-1] > 1.3 * widths[0]
    trend = car.intercept_ + X @ car.coef_
    assert frame["prediction"].iloc[-1] == pytest.approx(trend[0], abs=1e-3)
    assert widths[-1] > 0.95 * 2 * 1.96 * (Y - trend).std()


@pytest.mark.parametrize("model", [LerouxCAR(random_state=0), CARForest(5, 1, **TREES)])
def test_a_remote_prediction_depends_on_no_other_and_no_earlier_one(model):
    model.set_params(log_target=True)
    first, second = (
        clone(model).fit(X[:99], np.exp(Y[:99] / 5), XY[:99]) for _ in "ab"
    )
    together = first.predict_frame(X[:5], EAST)
    np.testing.assert_array_equal(second.predict(X[:5], EAST), together["prediction"])
    np.testing.assert_allclose(second.predict_frame(X[3:4], EAST[3:4]), together[3:4])


def test_remoteness_is_relative_to_the_local_spacing():
    town = XY / 100
    country = 10 * XY + 1000
    spacing = Spacing(np.vstack([town, town, country]))
    among = spacing.remoteness([[0.08, 0.08], [1080, 1080]])
    beyond = [[0.3, 0.08], [1300, 1080]]
    np.testing.assert_allclose(among, among[0])
    assert 0.8 < among[0] < 1.1
    np.testing.assert_allclose(spacing.remoteness(beyond), 10, rtol=0.15)


def covered(graph, seed):
    """Whether each of 400 units, held out at random, is inside its interval."""
    cells = simulate_car(40, "linear", missing=0.25, seed=seed)
    fitted, new = (cells[cells["y"].isna() == gap] for gap in (False, True))
    if graph == "rook":
        w = Graph.build_contiguity(fitted)
    else:
        w = graph and Graph.build_knn(fitted.centroid, graph)
    columns = ["x0", "x1", "x2", "geometry"]
    model = LerouxCAR(random_state=0).fit(fitted[columns], fitted["y"], w=w)
    return new["complete"].between(*model.predict_interval(new[columns]).T)


@pytest.mark.slow
@pytest.mark.parametrize("graph", [None, 2, "rook", 30])
def test_intervals_among_the_data_cover_on_any_graph(graph):
    """On 2,400 units chance moves the coverage by under a hundredth."""
    coverage = np.mean([covered(graph, seed) for seed in range(6)])
    print(coverage)
    assert 0.93 <= coverage <= 0.97


def test_the_width_of_an_interval_does_not_hang_on_the_graph(car):
    expected = np.diff(car.predict_interval(X[::5], XY[::5] + 0.5)).mean()
    for k in 2, 30:
        model = LerouxCAR(random_state=0).fit(X, Y, XY, w=Graph.build_knn(XY, k))
        widths = np.diff(model.predict_interval(X[::5], XY[::5] + 0.5))
        assert widths.mean() == pytest.approx(expected, rel=0.12)


@pytest.mark.slow
def test_intervals_cover_held_out_blocks():
    models = [LerouxCAR(), CARForest(n_iterations=2, **TREES)]
    coverage = []
    for seed in range(3):
        cells = simulate_car(25, "linear", rho=0.999, seed=seed)
        scores = compare_predictors(
            cells[["x0", "x1", "x2", "geometry"]],
            cells["y"],
            models=models,
            cv="spatial",
            n_splits=4,
            random_state=0,
        )
        coverage.append(scores["coverage"])
    print(pd.DataFrame(coverage).mean())
    assert pd.DataFrame(coverage).mean().between(0.92, 0.98).all()


@pytest.mark.parametrize(
    "model",
    [IntervalLinearModel(), IntervalForest(**TREES), GeographicalForest(20, **TREES)],
)
def test_competitors_warn_far_from_their_data(model):
    model.fit(X, Y, XY).predict(X[:2], EAST[:2])
    with pytest.warns(InputWarning, match="such as 3, 4, lie far from") as caught:
        model.predict_interval(X.iloc[[0, 3, 4]], EAST[[0, 3, 4]])
    assert len(caught) == 1 and caught[0].filename == __file__
    with pytest.warns(InputWarning, match="lie far from"):
        model.fit(X, Y.mask(XY[:, 0] > 8), XY)


def test_batches_change_nothing(monkeypatch):
    model = GeographicalForest(10, **TREES).fit(X[::8], Y[::8], XY[::8])
    new = (
        X[:80].mask(np.arange(80)[:, None] % 30 == [0, 40, 40]),
        XY[::8][np.arange(80) % 32],
    )
    with pytest.warns(InputWarning, match="imputed"):
        whole = model.predict_frame(*new)
    monkeypatch.setattr(base, "BATCH", 1)
    monkeypatch.setattr(competitors, "_WINDOW_CELLS", 70)
    with pytest.warns(InputWarning, match="imputed") as caught:
        pd.testing.assert_frame_equal(model.predict_frame(*new), whole)
    assert len(caught) == 1


@pytest.mark.slow
def test_memory_does_not_grow_with_the_number_of_intervals(car):
    rng = np.random.default_rng(0)
    peaks = []
    for m in car._batch_size(), 3 * car._batch_size():
        new = pd.DataFrame(rng.uniform(-1, 1, (m, 3)), columns=X.columns)
        xy = rng.uniform(0, 16, (m, 2))
        tracemalloc.start()
        car.predict_interval(new, xy)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0] < 250e6
