import tracemalloc

import geopandas
import numpy as np
import pandas as pd
import pytest
from dense_car import DenseCAR, nearest_matrix
from libpysal.graph import Graph
from scipy import sparse
from scipy.spatial.distance import cdist

from esda_mv import InputWarning, LerouxCAR
from esda_mv.datasets import simulate_car
from esda_mv.prediction.car.calibration import AMONG
from esda_mv.prediction.spacing import Spacing


def draw(n, rho, tau2, sigma2, seed, p=2, apart=0.0):
    """Random points, of which the last eight are new and a few have no y."""
    rng = np.random.default_rng(seed)
    xy = rng.random((n + 8, 2))
    X = rng.normal(size=(n + 8, p))
    xy[::2] += apart
    W = nearest_matrix(xy, 4)
    Q = rho * (np.diag(W.sum(axis=1)) - W) + (1 - rho) * np.eye(n + 8)
    phi = np.linalg.cholesky(np.linalg.inv(Q)) @ rng.normal(size=n + 8)
    y = 5 + X.sum(axis=1) / 2 + tau2**0.5 * phi + rng.normal(0, sigma2**0.5, n + 8)
    y[: n // 8] = np.nan
    return xy, X, y[:n]


def assert_agrees(table, exact, level=0.95):
    """Within 2% of the exact deviation, for the mean and both ends."""
    ends = exact.quantile((1 - level) / 2), exact.quantile((1 + level) / 2)
    errors = (np.asarray(table) - np.column_stack([exact.mean, *ends])).T / exact.sd
    assert np.abs(errors).max() < 0.02


@pytest.mark.parametrize(
    "case",
    [
        pytest.param((100, 0.99, 2.0, 0.1, 0), id="strong"),
        pytest.param((100, 0.5, 1.0, 0.5, 1), id="weak", marks=pytest.mark.slow),
        pytest.param((60, 0.0, 0.0, 1.0, 2), id="no effect", marks=pytest.mark.slow),
        pytest.param((60, 0.9, 3.0, 0.0, 3), id="no noise"),
        pytest.param((16, 0.9, 1.0, 0.3, 4), id="tiny"),
        pytest.param((60, 0.95, 1.0, 0.2, 5, 0), id="no features"),
        pytest.param((60, 0.99, 1.0, 0.2, 6, 2, 50.0), id="two components"),
    ],
)
@pytest.mark.slow
def test_agrees_with_dense_integration(case):
    xy, X, y = draw(*case)
    n = len(y)
    model = LerouxCAR(4, random_state=0).fit(X[:n], y, xy[:n])
    exact = DenseCAR(nearest_matrix(xy[:n], 4), X[:n], y)

    assert_agrees(model.filled_, exact.filled())
    # Further out, the conditional is corrected: see test_new_units.py.
    among = n + np.flatnonzero(Spacing(xy[:n]).remoteness(xy[n:]) <= AMONG)
    assert len(among) >= 4
    new = exact.new(X[among], cdist(xy[among], xy[:n]).argsort(axis=1)[:, :4])
    assert_agrees(model.predict_frame(X[among], xy[among]), new)
    assert_agrees(model.predict_frame(X[among], xy[among], level=0.5), new, 0.5)

    summary = model.summary()
    beta = exact.coefficients()
    assert_agrees(summary[["mean", "lower", "upper"]][:-3], beta)
    np.testing.assert_allclose(summary["sd"][:-3], beta.sd, rtol=0.02)
    np.testing.assert_allclose(
        np.r_[model.intercept_, model.coef_], summary["mean"][:-3]
    )
    effects = exact.centred_effects(np.arange(0, n, 8))
    assert np.abs((model.spatial_effect_[::8] - effects.mean) / effects.sd).max() < 0.02

    for name, values in exact.draws.items():
        mean = exact.weights @ values
        sd = np.sqrt(exact.weights @ (values - mean) ** 2)
        assert abs(getattr(model, f"{name}_") - mean) < 0.02 * sd
        assert summary.loc[name, "sd"] == pytest.approx(sd, rel=0.05)
        # The dense grid is discrete, so an end must fall in the cell that holds it.
        cell = 1.0001 if name == "rho" else np.exp(0.15)
        order = np.argsort(values)
        for end, p in ("lower", 0.025), ("upper", 0.975):
            quantile = values[order][np.searchsorted(exact.weights[order].cumsum(), p)]
            if name == "rho":
                cell = 0.5 * quantile * (1 - quantile) + 1e-5
                assert summary.loc[name, end] == pytest.approx(quantile, abs=cell)
            else:
                assert 1 / cell < summary.loc[name, end] / quantile < cell


def test_log_target_gives_the_log_normal_mean():
    xy, X, y = draw(60, 0.9, 1.0, 0.2, 7)
    model = LerouxCAR(4, log_target=True).fit(X[:60], np.exp(y), xy[:60])
    exact = DenseCAR(nearest_matrix(xy[:60], 4), X[:60], y).filled()
    logs = np.log(model.filled_)
    logs["prediction"] -= exact.sd**2 / 2
    assert_agrees(logs, exact)


def test_path_with_every_second_value_missing():
    rng = np.random.default_rng(0)
    W = np.eye(81, k=1) + np.eye(81, k=-1)
    y = np.cumsum(rng.normal(size=81))
    y[1::2] = np.nan
    model = LerouxCAR().fit(None, y, w=W)
    assert_agrees(model.filled_, DenseCAR(W, np.empty((81, 0)), y).filled())
    between = (y[:-1:2] + y[2::2]) / 2
    assert np.corrcoef(model.filled_["prediction"], between)[0, 1] > 0.99


def test_isolates_and_unequal_weights():
    xy, X, y = draw(50, 0.9, 1.0, 0.2, 8)
    W = nearest_matrix(xy[:50], 3) / (0.1 + cdist(xy[:50], xy[:50]))
    for unit in 0, 20, 30:
        W[unit] = W[:, unit] = 0
    with pytest.warns(InputWarning, match="No chain of neighbours leads from 0 to"):
        model = LerouxCAR().fit(X[:50], y, w=1000 * np.triu(W))
    assert_agrees(model.filled_, DenseCAR(W / W[W > 0].mean(), X[:50], y).filled())


def test_graph_with_no_links_is_a_regression():
    _, X, y = draw(40, 0.0, 0.0, 1.0, 9)
    y = np.nan_to_num(y, nan=5)
    model = LerouxCAR().fit(X[:40], y, w=np.zeros((40, 40)))
    beta = np.linalg.lstsq(np.c_[np.ones(40), X[:40]], y)[0]
    np.testing.assert_allclose(np.r_[model.intercept_, model.coef_], beta, atol=1e-6)


def test_unit_cut_off_from_all_data_has_a_finite_prediction():
    cells = simulate_car(10, "linear", rho=0.999, seed=0)
    W = Graph.build_contiguity(cells).sparse.toarray()
    W[0] = W[:, 0] = 0
    y = np.exp(cells["y"] / 4).mask(cells.index < 2)
    with pytest.warns(InputWarning, match="No chain"):
        filled = (
            LerouxCAR(log_target=True).fit(cells[["x0", "x1", "x2"]], y, w=W).filled_
        )
    assert y.min() < filled.loc[0, "prediction"] < y.max()
    assert filled.loc[0, "upper"] > 2 * filled.loc[1, "upper"]


def test_every_kind_of_weights_gives_one_answer(georgia, queen):
    X = georgia[["PctRural", "PctBlack"]]
    y = georgia["PctPov"].copy()
    y.iloc[::9] = np.nan
    expected = LerouxCAR().fit(X, y, w=queen).filled_
    dense = pd.DataFrame(queen.sparse.toarray(), georgia.index, georgia.index)
    standardised = queen.to_W()
    standardised.transform = "r"
    kinds = [
        queen.to_W(),
        standardised,
        queen.transform("r"),
        sparse.coo_matrix(queen.sparse),
        dense.to_numpy(dtype=bool),
        dense.iloc[::-1, ::-1],
        Graph.build_contiguity(georgia.sample(frac=1, random_state=0), rook=False),
    ]
    for w in kinds:
        pd.testing.assert_frame_equal(LerouxCAR().fit(X, y, w=w).filled_, expected)
    assert standardised.transform == "R"
    with pytest.raises(TypeError, match="by keyword"):
        LerouxCAR().fit(X, y, queen)


def test_new_units_need_geometry_at_fit(georgia, queen):
    X = georgia[["PctRural", "geometry"]]
    y = georgia["PctPov"]
    assert LerouxCAR().fit(X, y, w=queen).predict(X[:3]).shape == (3,)
    model = LerouxCAR().fit(X[["PctRural"]], y, w=queen)
    with pytest.raises(ValueError, match="fitted with w and no geometry"):
        model.predict(X)


def test_location_alone_can_come_in_any_form(georgia):
    y = georgia["PctPov"]
    shapes = georgia.geometry
    expected = LerouxCAR().fit(georgia[["geometry"]], y).predict(georgia[["geometry"]])
    for X, geometry in (None, shapes), (shapes, None), (np.empty((159, 0)), shapes):
        model = LerouxCAR().fit(X, y, geometry)
        np.testing.assert_allclose(model.predict(X, geometry), expected)
    assert model.coef_.shape == (0,)


def test_recovers_the_simulated_parameters():
    cells = simulate_car(50, "linear", rho=0.8, tau2=2.0, sigma2=0.3, seed=0)
    w = Graph.build_contiguity(cells)
    summary = LerouxCAR().fit(cells.filter(like="x"), cells["y"], w=w).summary(0.999)
    # The intercept is reported for a centred spatial effect.
    level = cells["effect"].mean()
    truth = pd.Series([level, 2, 1.5, 1, 0, 0, 0, 0.3, 2, 0.8], summary.index)
    assert truth.between(summary["lower"], summary["upper"]).all()


@pytest.mark.slow
def test_no_dense_square_array():
    n = 4000
    rng = np.random.default_rng(0)
    xy = rng.random((n, 2))
    X = rng.normal(size=(n, 2))
    y = X[:, 0] + np.sin(20 * xy[:, 0]) + rng.normal(0, 0.3, n)
    y[::5] = np.nan
    LerouxCAR().fit(X[:50], y[:50], xy[:50])
    tracemalloc.start()
    LerouxCAR().fit(X, y, xy).predict_interval(X, xy + 0.001)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n**2 / 4


def test_glasgow(reference):
    zones = geopandas.read_file(reference / "glasgow/prices.gpkg").set_index("IZ")
    edges = pd.read_csv(reference / "glasgow/queen_edges.csv")
    w = pd.crosstab(edges["from"], edges["to"])
    w = w.reindex(index=zones.index, columns=zones.index, fill_value=0)
    X = zones[["crime", "rooms", "sales", "type", "driveshop"]]
    means = LerouxCAR(log_target=True).fit(X, zones["price"], w=w).summary()["mean"]

    expected = {
        "intercept": (4.1295, 2e-4),
        "rooms": (0.2340, 1e-4),
        "sales": (0.00232, 1e-5),
        "type[flat]": (-0.2927, 1e-4),
        "type[semi]": (-0.1701, 1e-4),
        "type[terrace]": (-0.3214, 1e-4),
        "sigma2": (0.0243, 1e-4),
        "tau2": (0.0461, 2e-4),
        "rho": (0.976, 1e-3),
    }
    for name, (value, tolerance) in expected.items():
        assert means[name] == pytest.approx(value, abs=tolerance), name
    published = pd.read_csv(reference / "glasgow/carbayes_posterior.csv")
    assert (published["q2.5"].to_numpy() < means).all()
    assert (means < published["q97.5"].to_numpy()).all()
