"""The grower and the router, against scikit-learn's trees and plain formulas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from esda_mv import ForestProximity, IntervalForest
from esda_mv.forest import reference
from esda_mv.forest.float_codes import decoded_floats, float_codes, threshold_codes
from esda_mv.forest.grower import WHOLE_TREE, grow_tree
from esda_mv.forest.regression import grow_forest
from esda_mv.forest.sampling import contrast_sample
from esda_mv.forest.settings import ForestOptions
from esda_mv.forest.trees import Bag, Ranks, SplitRules, own_ranks, route


def state(seed=0):
    return np.array([seed], dtype=np.uint64)


def grown(X, y, weights, min_leaf=1, min_split=2, query=WHOLE_TREE):
    """A tree that tries every column: its predictions for X, gains and leaf means."""
    codes = own_ranks(X)
    p = X.shape[1]
    rules = SplitRules(tried=p, min_leaf=min_leaf, min_split=min_split)
    nodes, means, gains = grow_tree(
        Bag(codes=codes, y=y, weights=weights), rules, state(), query
    )
    leaves = route(nodes, codes, np.arange(len(X))) if query == WHOLE_TREE else 0
    return means[leaves], gains


def few_values(seed, p, gaps):
    """With 12 values a column, every node has a bin for each, so splits are exact."""
    rng = np.random.default_rng(seed)
    X = rng.integers(12, size=(120, p)).astype(float)
    X[rng.random(X.shape) < gaps] = np.nan
    return X, rng.normal(size=120), rng.poisson(1, 120) * rng.uniform(0.1, 5, 120)


@given(st.integers(0, 999), st.integers(1, 4), st.integers(1, 6), st.integers(2, 30))
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_a_tree_is_scikit_learns(gaps, seed, p, min_leaf, min_split):
    probe = DecisionTreeRegressor().fit([[1.0], [1.0], [np.nan]], [0, 0, 1])
    if gaps and probe.get_n_leaves() == 1:
        pytest.skip("this scikit-learn cannot split a single value from the gaps")
    X, y, weights = few_values(seed, p, gaps)
    used = weights > 0
    theirs = DecisionTreeRegressor(
        min_samples_leaf=min_leaf, min_samples_split=min_split
    ).fit(X[used], y[used], weights[used])
    ours = grown(X, y, weights, min_leaf, min_split)[0]
    assert_allclose(ours[used], theirs.predict(X[used]), atol=1e-5)


def test_gains_are_the_fall_in_squared_error():
    X, y, weights = few_values(0, 3, 0)
    gains = grown(X, y, weights, min_leaf=12)[1]
    theirs = DecisionTreeRegressor(min_samples_leaf=12).fit(X, y, weights)
    assert_allclose(gains / gains.sum(), theirs.feature_importances_, atol=1e-6)


@given(st.integers(0, 999), st.sampled_from([0, 0.2]))
def test_one_branch_predicts_as_the_whole_tree(seed, gaps):
    X, y, weights = few_values(seed, 1, gaps)
    whole = grown(X, y, weights, 3)[0]
    for row in range(0, 120, 7):
        assert grown(X, y, weights, 3, query=row)[0] == whole[row]


def test_a_large_node_finds_a_step_exactly_and_cuts_midway():
    x = np.arange(5000.0)[:, None]
    unseen = (x[:, 0] > 1230) & (x[:, 0] < 1240)
    y = (x[:, 0] > 1235).astype(float)
    assert_array_equal(grown(x, y, 1.0 - unseen)[0], y)


@pytest.mark.parametrize("n", [8, 40, 5000])
def test_gaps_can_be_split_from_all_values_at_once(n):
    x = np.random.default_rng(0).random((n, 1))
    y = (np.arange(n) % 4 == 0).astype(float)
    x[y > 0] = np.nan
    # A row of no weight, below all others, must not be taken for a gap.
    x[1] = -1
    weights = (np.arange(n) != 1).astype(float)
    assert_array_equal(grown(x, y, weights, min_split=n - 1)[0], y)


def test_two_million_rows_of_great_weight_do_not_overflow():
    n = 2**21
    x = (np.arange(n) % 1024).astype(float)[:, None]
    y = np.where(x[:, 0] < 256, -1e9, 3e9)
    assert_allclose(grown(x, y, np.full(n, 1e12), min_split=n)[0], y, rtol=1e-9)


def test_a_new_value_gets_the_rank_of_the_nearest():
    ranks = Ranks.of(np.array([[1.0], [5], [5], [np.nan], [1e308]]))
    new = np.array([[-9], [2.9], [3.1], [1e300], [1.7e308], [np.nan]])
    assert ranks(new).tolist() == [[1, 1, 2, 2, 3, 0]]


@pytest.mark.parametrize("grower", ["numba", "scikit-learn"])
def test_synthetic_rows_keep_the_margins_and_lose_the_dependence(grower):
    codes = np.tile(np.arange(1, 4001, dtype=np.uint32), (2, 1))
    rows = np.arange(4000)
    if grower == "numba":
        X, label, copies = contrast_sample(codes, rows, state())
    else:
        X, label, copies = reference.contrast_sample(
            codes, rows, np.random.default_rng(0)
        )
    synthetic = label > 0
    assert copies.sum() == 8000
    assert len(copies) == pytest.approx(8000 * (1 - np.exp(-1)), abs=120)
    assert_array_equal(*X[:, ~synthetic])
    assert abs(np.corrcoef(X[:, synthetic])[0, 1]) < 0.08
    assert_allclose(X[:, synthetic].mean(axis=1), 2000, atol=100)


@pytest.mark.parametrize("highest", [np.inf, 1.3], ids=["complete", "gaps"])
def test_the_reference_has_the_leaves_of_a_classification_tree(highest):
    rng = np.random.default_rng(0)
    X = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 2000)
    codes = own_ranks(np.where(highest < X, np.nan, X))
    rows = np.arange(2000)
    bag = reference.contrast_sample(codes, rows, rng)
    options = ForestOptions.of(ForestProximity(max_features=None, max_leaf_nodes=8))
    nodes = reference.contrast_tree(bag, options, 2, rng).nodes
    theirs = DecisionTreeClassifier(max_leaf_nodes=8, random_state=0)
    theirs.fit(np.where(bag.codes, bag.codes, np.nan).T, bag.y, bag.weights)
    expected = theirs.apply(np.where(codes, codes, np.nan).T)
    leaves = route(nodes, codes, rows)
    assert_array_equal(pd.factorize(leaves)[0], pd.factorize(expected)[0])


@given(st.lists(st.floats(-1e30, 1e30), min_size=2, max_size=20))
def test_float_codes_compare_as_scikit_learn_compares(values):
    x = np.array(values, dtype=np.float32)
    thresholds = np.array(values)
    codes = float_codes(x)
    assert_array_equal(decoded_floats(codes), x)
    above = codes[:, None] > threshold_codes(thresholds)
    assert_array_equal(above, x[:, None] > thresholds)


@pytest.mark.parametrize("grower", ["numba", "scikit-learn"])
def test_a_forest_follows_the_rows_that_weigh_most(grower):
    x = np.repeat(np.arange(20.0), 20)[:, None]
    heavy = np.arange(400) % 2 == 0
    options = ForestOptions.of(IntervalForest(n_estimators=50, grower=grower))
    forest = grow_forest(x, 1.0 * heavy, options, 0, weights=np.where(heavy, 99, 1))
    assert_allclose(forest.predict(x), 0.99, atol=0.01)


def awkward(kind, rng, n=2400):
    Z = rng.normal(size=(n, 3)) @ rng.normal(size=(3, 8)) / 1.5
    Z += 0.7 * rng.normal(size=(n, 8))
    Z = np.round(Z) if kind == "ties" else Z
    y = Z[:, 0] + np.sin(2 * Z[:, 1]) + Z[:, 2] * (Z[:, 3] > 0) + rng.normal(0, 0.4, n)
    if kind == "rare levels":
        level = np.minimum(rng.geometric(0.25, n), 25)
        Z = np.c_[Z, np.eye(26)[level]]
        y = y + 2 * rng.normal(size=26)[level]
    if kind == "gaps":
        Z = np.where((Z > 1) | (rng.random(Z.shape) < 0.1), np.nan, Z)
    return np.exp(3 * Z) if kind == "heavy tails" else Z, y


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
@pytest.mark.parametrize("kind", ["ties", "rare levels", "heavy tails", "gaps"])
def test_forests_are_as_good_as_scikit_learns_on_awkward_columns(kind):
    errors = []
    proximities = []
    for seed in range(8):
        X, y = awkward(kind, np.random.default_rng(seed))
        for grower in ("numba", "scikit-learn"):
            options = ForestOptions.of(IntervalForest(n_estimators=150, grower=grower))
            forest = grow_forest(X[:1200], y[:1200], options, seed)
            errors.append(np.std(forest.predict(X[1200:]) - y[1200:]))
    for grower, seed in [("numba", 0), ("scikit-learn", 0), ("scikit-learn", 1)]:
        forest = ForestProximity(300, grower=grower, random_state=seed).fit(X[:400])
        proximities.append(forest.to_dense()[np.triu_indices(400, 1)])
    ratio = np.mean(np.divide(errors[::2], errors[1::2]))
    ours, another_seed, _ = np.corrcoef(proximities)[2]
    print(f"{kind}: RMSE ratio {ratio:.4f}, r {ours:.3f} beside {another_seed:.3f}")
    assert ratio < 1.01
    assert ours > another_seed - 0.01
