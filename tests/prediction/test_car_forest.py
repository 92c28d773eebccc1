import numpy as np
import pandas as pd
import pytest
from dense_car import DenseCAR
from libpysal.graph import Graph
from sklearn.model_selection import GridSearchCV, KFold

from esda_mv import CARForest, CARForestCV, InputWarning, LerouxCAR
from esda_mv.datasets import simulate_car
from esda_mv.prediction import car_forest

FEATURES = ["x0", "x1", "x2", "x3", "geometry"]
SMALL = {"n_estimators": 30, "random_state": 0}


@pytest.fixture(scope="module")
def cells():
    return simulate_car(9, missing=0.1, seed=0)


@pytest.fixture
def grown(monkeypatch):
    """The target and the result of each forest that is grown."""
    calls = []
    grow = car_forest.grow_forest

    def recording(features, y, *arguments, **options):
        calls.append((y, grow(features, y, *arguments, **options)))
        return calls[-1][1]

    monkeypatch.setattr(car_forest, "grow_forest", recording)
    return calls


@pytest.mark.parametrize(
    "linear", [[], pytest.param(["x1", "x2"], marks=pytest.mark.slow)]
)
def test_follows_the_algorithm_step_by_step(cells, grown, linear):
    X = cells[FEATURES[:4]]
    W = Graph.build_contiguity(cells).sparse.toarray()
    z = ((cells["y"] - cells["y"].mean()) / cells["y"].std(ddof=0)).to_numpy()
    known = ~np.isnan(z)
    terms = X[linear].to_numpy()
    model = CARForest(n_iterations=2, linear=linear, **SMALL).fit(X, z, w=W)

    def explained(exact):
        phi = exact.centred_effects(np.flatnonzero(known)[:12]).mean
        return phi + terms[known][:12] @ exact.coefficients().mean[1:]

    removed = explained(DenseCAR(W, terms, z)) if linear else 0
    for target, forest in grown:
        assert np.ptp(target[:12] - (z[known][:12] - removed)) < 0.01
        offset = forest.predict(X.to_numpy())
        offset[known] = forest.out_of_bag
        exact = DenseCAR(W, terms, z, offset)
        removed = explained(exact)
    gaps = exact.filled()
    expected = np.array([gaps.mean, gaps.quantile(0.025), gaps.quantile(0.975)])
    errors = model.filled_.to_numpy().T - offset[~known] - expected
    assert len(grown) == 2
    assert np.abs(errors / gaps.sd).max() < 0.02
    assert model.coef_names_ == linear


def test_offsets_are_out_of_bag():
    """In-bag offsets would seem to explain pure noise, and shrink the intervals."""
    noise = simulate_car(15, seed=1)
    y = np.random.default_rng(0).normal(size=225)
    model = CARForest(n_iterations=1, min_samples_leaf=1, **SMALL)
    widths = np.diff(model.fit(noise[FEATURES], y).predict_interval(noise[FEATURES]))
    assert widths.mean() > 0.95 * 2 * 1.96 * y.std()


@pytest.mark.parametrize("log", [False, True])
def test_stages_equal_shorter_runs(cells, log):
    X = cells[FEATURES]
    y = cells["y"] + 20
    models = [CARForest(5, r, log_target=log, **SMALL).fit(X, y) for r in (1, 2)]
    stages = list(models[1].staged_predict(X[:7]))
    assert not np.allclose(*stages)
    for stage, model in zip(stages, models, strict=True):
        np.testing.assert_array_equal(stage, model.predict(X[:7]))


def test_importances_are_by_column_and_find_the_signal():
    cells = simulate_car(20, seed=0)
    X = cells[FEATURES].assign(
        x2=pd.cut(cells["x2"], 4).astype(str).map("in {}".format)
    )
    model = CARForest(n_iterations=2, max_features=1.0, **SMALL)
    shares = model.fit(X, cells["y"]).feature_importances_
    assert shares.sum() == pytest.approx(1)
    assert shares[:3].min() > 2 * shares[3]


def test_too_few_trees_warn_once_and_still_predict(cells):
    model = CARForest(n_iterations=2, n_estimators=1, random_state=0)
    with pytest.warns(InputWarning, match="n_estimators=1 leaves") as caught:
        model.fit(cells[FEATURES], cells["y"] + 1000)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert model.filled_["prediction"].between(990, 1010).all()


def test_linear_takes_names_positions_or_all(cells):
    X = cells[FEATURES[:4]]
    y = cells["y"]

    def coefficients(X, linear):
        model = CARForest(n_iterations=1, linear=linear, **SMALL)
        model.fit(X, y, cells.geometry)
        with pytest.warns(InputWarning, match="not effects"):
            return model.coef_

    np.testing.assert_array_equal(
        coefficients(X, "x2"), coefficients(X.to_numpy(), [2])
    )
    np.testing.assert_array_equal(coefficients(X, "all"), coefficients(X, X.columns))
    with pytest.raises(ValueError, match="columns of X .* got 'x9'"):
        coefficients(X, ["x0", "x9"])


def test_no_features_points_to_the_car_model(cells):
    with pytest.raises(ValueError, match="use LerouxCAR"):
        CARForest().fit(cells[["geometry"]], cells["y"])


@pytest.mark.parametrize("signal", ["nonlinear", "linear"])
@pytest.mark.slow
def test_the_right_model_wins_in_simulation(signal):
    for seed in range(2):
        cells = simulate_car(25, signal, missing=0.25, seed=seed)
        errors = [
            (model.fit(cells[FEATURES], cells["y"]).filled_["prediction"])
            .sub(cells["complete"])
            .std()
            for model in (CARForest(n_iterations=3, **SMALL), LerouxCAR(random_state=0))
        ]
        assert (errors[0] < errors[1]) == (signal == "nonlinear")


def test_search_scores_equal_grid_search_from_fewer_forests(grown):
    cells = simulate_car(7, seed=0)
    X = cells[FEATURES]
    y = cells["y"]
    grid = {"n_iterations": [1, 2], "min_samples_leaf": [1, 10]}
    folds = KFold(2, shuffle=True, random_state=0)
    search = CARForestCV(grid, cv=folds, **SMALL).fit(X, y)
    assert len(grown) == 2 * 2 * 2 + search.best_params_["n_iterations"]

    peer = GridSearchCV(
        CARForest(**SMALL), grid, cv=folds, scoring="neg_root_mean_squared_error"
    ).fit(X, y)
    for key in (
        "split1_test_score",
        "mean_test_score",
        "std_test_score",
        "rank_test_score",
    ):
        np.testing.assert_allclose(search.cv_results_[key], peer.cv_results_[key])
    assert search.best_params_ == peer.best_params_
    assert search.best_score_ == pytest.approx(peer.best_score_)
    assert len(pd.DataFrame(search.cv_results_)) == 4
    np.testing.assert_array_equal(search.predict(X), peer.predict(X))
    assert search.summary().equals(search.best_estimator_.summary())


def test_search_keeps_the_users_graph_whole(cells):
    X = cells[FEATURES[:4]]
    y = cells["y"]
    w = Graph.build_contiguity(cells)
    test = np.arange(0, 81, 4)
    fold = np.setdiff1d(np.arange(81), test), test
    search = CARForestCV({"n_iterations": [1]}, cv=[fold], **SMALL).fit(X, y, w=w)
    hidden = CARForest(n_iterations=1, **SMALL).fit(X, y.mask(y.index % 4 == 0), w=w)
    errors = hidden.filled_["prediction"] - y
    assert -search.best_score_ == pytest.approx(np.sqrt((errors**2).mean()))
    assert search.filled_.index.equals(y.index[y.isna()])


@pytest.mark.slow
def test_default_search_tunes_four_parameters_on_ten_folds(cells):
    search = CARForestCV(**SMALL, n_jobs=2).fit(cells[FEATURES], cells["y"])
    tuned = {"n_neighbors", "max_features", "min_samples_leaf", "n_iterations"}
    assert set(search.best_params_) == tuned
    assert len(search.cv_results_["split9_test_score"]) == 40


@pytest.mark.parametrize(
    "options, message",
    [
        ({"param_grid": {"depth": [1]}}, "param_grid can hold .* got 'depth'"),
        ({"param_grid": {"n_iterations": [1, 0]}}, "n_iterations must be at least 1"),
        ({"param_grid": []}, "empty"),
        ({"cv": 1}, "cv must be at least 2"),
        ({"cv": 500}, "cv must be at most 73"),
    ],
)
def test_search_is_checked_before_any_forest(cells, grown, options, message):
    with pytest.raises(ValueError, match=message):
        CARForestCV(**options).fit(cells[FEATURES], cells["y"])
    assert not grown
