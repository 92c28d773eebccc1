import dense
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.ensemble import (
    IsolationForest,
    RandomForestRegressor,
    RandomTreesEmbedding,
)
from sklearn.exceptions import NotFittedError

from esda_mv import ForestProximity, InputWarning
from esda_mv.inference.similarity import SharedLeaves


def forest(X, trees=30, **settings):
    return ForestProximity(trees, random_state=0, **settings).fit(X)


def test_pairs_dense_and_sparse_equal_the_comparison_of_leaves(georgia):
    fitted = forest(georgia)
    expected = dense.proximity(fitted.leaves_)
    assert fitted.leaves_.shape == (159, 30)
    assert fitted.leaves_.dtype == np.uint16
    assert_array_equal(fitted.to_dense(), expected)
    assert_array_equal(fitted.to_sparse(0.2).toarray(), expected * (expected >= 0.2))
    assert_array_equal(
        fitted.pairs(np.arange(159)[:, None], [3, -1]), expected[:, [3, -1]]
    )
    assert fitted.pairs(3, 4) == expected[3, 4]
    with pytest.raises(IndexError, match="0 to 158"):
        fitted.pairs(0, 159)


def test_the_forest_ignores_row_order_column_order_and_monotone_scales(georgia):
    X = pd.DataFrame(georgia.drop(columns="geometry"))
    X["kind"] = np.resize(list("abcd"), 159)
    order = np.random.default_rng(0).permutation(159)
    # Adding 1e9 would merge all these values in float32.
    other = X.assign(PctPov=X["PctPov"] + 1e9, PctEld=X["PctEld"] ** 3).iloc[
        order, ::-1
    ]
    a, b = forest(X), forest(other)
    assert_array_equal(a.leaves_[order], b.leaves_)
    assert_allclose(a.feature_importances_[::-1], b.feature_importances_)


def test_no_two_levels_of_a_category_are_closer_than_others():
    X = pd.DataFrame({"kind": np.repeat(list("abcdef"), 20)})
    between = forest(X, 600, max_leaf_nodes=2).to_dense()[::20, ::20]
    assert between[0, 1] == pytest.approx(between[0, 5], abs=0.12)
    ordered = X.astype(pd.CategoricalDtype(list("abcdef"), ordered=True))
    between = forest(ordered, 600, max_leaf_nodes=2).to_dense()[::20, ::20]
    assert between[0, 1] > between[0, 5] + 0.5


def test_importances_single_out_dependent_columns():
    rng = np.random.default_rng(0)
    a, noise = rng.normal(size=(2, 300))
    with pytest.warns(InputWarning, match="'flat'"):
        fitted = forest({"a": a, "flat": 1, "noise": noise, "b": -a}, max_features=None)
    a, flat, noise, b = fitted.feature_importances_
    assert flat == 0
    assert min(a, b) > 2 * noise
    assert fitted.feature_importances_.sum() == pytest.approx(1)


def test_a_subsample_grows_smaller_trees_for_all_rows(georgia):
    small = forest(georgia, max_samples=20)
    assert len(small.leaves_) == 159
    assert small.leaves_.max() < 40 < forest(georgia).leaves_.max()


@pytest.mark.parametrize("kind", [RandomForestRegressor, RandomTreesEmbedding])
def test_from_forest_takes_a_fitted_forests_leaves(georgia, kind):
    X = pd.DataFrame(georgia.iloc[:, :6])
    with pytest.raises(NotFittedError):
        ForestProximity.from_forest(kind(), georgia)
    theirs = kind(10, random_state=0).fit(X, X["PctPov"])
    ours = ForestProximity.from_forest(theirs, georgia)
    assert_array_equal(ours.to_dense(), dense.proximity(theirs.apply(X)))


@pytest.mark.parametrize("max_features", [1.0, 0.5])
def test_from_forest_takes_an_isolation_forest(georgia, max_features):
    X = pd.DataFrame(georgia.iloc[:, :6])
    theirs = IsolationForest(n_estimators=8, max_features=max_features, random_state=0)
    leaves = ForestProximity.from_forest(theirs.fit(X), georgia).leaves_
    # Each tree saw every row, so it counted how many reach each of its leaves.
    for ours, tree in zip(leaves.T, theirs.estimators_, strict=True):
        sizes = tree.tree_.n_node_samples[tree.tree_.children_left < 0]
        assert sorted(np.bincount(ours)) == sorted(sizes)


def test_huge_matrices_are_refused_with_their_size(georgia):
    fitted = forest(georgia, 1)
    fitted._similarity = SharedLeaves(30_000, 1, np.uint16)
    with pytest.raises(ValueError, match="7.2 GB. Use to_sparse"):
        fitted.to_dense()
    with pytest.raises(ValueError, match="10.8 GB. Raise the threshold"):
        fitted.to_sparse(0.5)


@pytest.mark.parametrize(
    "setting",
    [
        {"n_estimators": 0},
        {"max_features": 7},
        {"max_features": "half"},
        {"min_samples_leaf": 0},
        {"max_leaf_nodes": 1},
        {"max_samples": 1.5},
        {"multiscale": "yes"},
        {"grower": "ranger"},
        {"random_state": "zero"},
    ],
)
def test_bad_settings_are_named(georgia, setting):
    with pytest.raises((ValueError, TypeError), match=next(iter(setting))):
        clone(ForestProximity(**setting)).fit(georgia)
