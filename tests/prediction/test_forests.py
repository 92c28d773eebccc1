import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.ensemble import RandomForestRegressor
from sklearn.tree import DecisionTreeRegressor

from esda_mv import (
    GeographicalForest,
    InputWarning,
    IntervalForest,
    IntervalLinearModel,
)
from esda_mv.forest.reference_branches import Window, branch


def sample(n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 4))
    xy = rng.random((n, 2))
    slope = np.where(xy[:, 0] > 0.5, 1, -1)
    return X, slope * X[:, 0] + np.abs(X[:, 1]) + rng.normal(0, 0.3, n), xy


@pytest.mark.parametrize("log", [False, True])
def test_linear_model_is_the_textbook_formula(log):
    X, z, xy = sample(40)
    model = IntervalLinearModel(log_target=log)
    model.fit(X[:30], np.exp(z[:30]) if log else z[:30], xy[:30])
    old, new = np.split(np.c_[np.ones(40), X, xy], [30])
    beta, (squares,), *_ = np.linalg.lstsq(old, z[:30])
    s2 = squares / 23
    mean = new @ beta
    leverage = np.diag(new @ np.linalg.inv(old.T @ old) @ new.T)
    ends = np.transpose(stats.t.interval(0.9, 23, mean, np.sqrt(s2 * (1 + leverage))))
    if log:
        mean = np.exp(mean + s2 / 2)
        ends = np.exp(ends)
    np.testing.assert_allclose(model.predict(X[30:], xy[30:]), mean)
    np.testing.assert_allclose(model.predict_interval(X[30:], xy[30:], 0.9), ends)
    np.testing.assert_allclose(np.r_[model.intercept_, model.coef_], beta)
    assert model.sigma2_ == pytest.approx(s2)


def test_forest_matches_scikit_learn_up_to_sampling():
    X, y, xy = sample(300)
    options = {"n_estimators": 400, "max_features": 2, "min_samples_leaf": 3}
    ours = IntervalForest(**options, random_state=0).fit(X[:250], y[:250], xy[:250])
    features = np.c_[X, xy]
    theirs = RandomForestRegressor(**options, oob_score=True, random_state=0)
    theirs.fit(features[:250], y[:250])
    gaps = ours.predict(X[250:], xy[250:]) - theirs.predict(features[250:])
    assert np.sqrt(np.mean(gaps**2)) < 0.07 * y.std()
    gaps = y[:250] - ours.oob_errors_ - theirs.oob_prediction_
    assert np.sqrt(np.mean(gaps**2)) < 0.11 * y.std()
    shares = np.array([tree.feature_importances_ for tree in theirs.estimators_])
    shares = np.c_[shares[:, :4], shares[:, 4:].sum(axis=1)]
    importances = np.r_[ours.feature_importances_, ours.coordinate_importance_]
    standard_error = shares.std(axis=0) * np.sqrt(2 / 400)
    assert (np.abs(importances - shares.mean(axis=0)) < 4 * standard_error).all()


def test_forest_interval_and_back_transform_come_from_out_of_bag_errors():
    X, z, _ = sample(199)
    plain = IntervalForest(n_estimators=40, random_state=0).fit(X, z)
    logged = IntervalForest(n_estimators=40, log_target=True, random_state=0)
    logged.fit(X, np.exp(z))
    mean = plain.predict(X[:9])
    errors = np.sort(plain.oob_errors_)
    ends = mean[:, None] + errors[[4, 194]]
    np.testing.assert_allclose(plain.predict_interval(X[:9]), ends)
    np.testing.assert_allclose(logged.predict_interval(X[:9]), np.exp(ends))
    expected = np.exp(mean + errors.var(ddof=1) / 2)
    np.testing.assert_allclose(logged.predict(X[:9]), expected)


@pytest.mark.parametrize("trees", [1, 3])
def test_too_few_trees_are_topped_up(trees):
    X = np.random.default_rng(0).normal(size=(200, 1))
    y = np.where(X[:, 0] > 0, 100.0, 50.0)
    with pytest.warns(InputWarning, match=f"n_estimators={trees} leaves some rows"):
        model = IntervalForest(n_estimators=trees, random_state=0).fit(X, y)
    # A row with no out-of-bag prediction would be off by 25 or more.
    assert np.abs(model.oob_errors_[np.abs(X[:, 0]) > 0.2]).max() < 1e-4


@pytest.mark.parametrize("offset, unit", [(1.7e9, 1.0), (0.0, 1e-12)])
def test_features_that_float32_would_flatten(offset, unit):
    x = np.linspace(0, 10, 200)[:, None]
    model = IntervalForest(n_estimators=30, random_state=0)
    assert model.fit(offset + unit * x, np.sin(x[:, 0])).oob_errors_.std() < 0.1


@given(st.integers(0, 1000), st.integers(1, 6), st.integers(1, 4))
def test_one_branch_predicts_as_a_whole_tree(seed, min_leaf, p):
    rng = np.random.default_rng(seed)
    x = rng.integers(12, size=(80, p)).astype(np.float32)
    y = rng.normal(size=80)
    bag = rng.poisson(1, 80).astype(float)
    tree = DecisionTreeRegressor(min_samples_leaf=min_leaf).fit(x, y, bag)
    columns = np.ascontiguousarray(x.T)
    order = np.argsort(columns, axis=1).astype(np.uint32)
    # Rows in the bag: for others, features that cut a node alike may disagree.
    for query in x[bag > 0][:10]:
        window = Window(columns=columns, order=order, y=y, query=query)
        prediction = branch(window, bag.copy(), p, min_leaf, rng)
        assert prediction == pytest.approx(tree.predict([query])[0])


@pytest.mark.slow
def test_local_forest_is_a_forest_on_the_nearest_units():
    X, y, xy = sample(206)
    options = {"n_estimators": 400, "max_features": 2, "min_samples_leaf": 2}
    model = GeographicalForest(40, 1.0, **options, random_state=0)
    predictions = model.fit(X[6:], y[6:], xy[6:]).predict(X[:6], xy[:6])
    features = np.c_[X, xy]
    for i, window in enumerate(6 + cdist(xy[:6], xy[6:]).argsort(axis=1)[:, :40]):
        forest = RandomForestRegressor(**options, random_state=0)
        trees = forest.fit(features[window], y[window]).estimators_
        votes = [tree.predict(features[[i]])[0] for tree in trees]
        assert abs(predictions[i] - np.mean(votes)) < 4 * np.std(votes) * np.sqrt(
            2 / 400
        )


def test_geographical_forest_blends_and_helps_where_slopes_vary():
    X, y, xy = sample(500)
    options = {"n_estimators": 40, "random_state": 0}

    def frame(model):
        return model.fit(X[:400], y[:400], xy[:400]).predict_frame(X[400:], xy[400:])

    overall = frame(IntervalForest(**options))
    none, some, local = (
        frame(GeographicalForest(80, a, **options)) for a in (0, 0.3, 1)
    )
    np.testing.assert_allclose(none, overall)
    np.testing.assert_allclose(some, 0.3 * local + 0.7 * overall)
    errors = [(t["prediction"] - y[400:]).std() for t in (local, overall)]
    assert errors[0] < 0.9 * errors[1]


def test_bandwidth_is_capped_by_the_data():
    X, y, xy = sample(30)
    assert GeographicalForest(n_estimators=30).fit(X, y, xy).bandwidth_ == 30
