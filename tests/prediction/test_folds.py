import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from sklearn.model_selection import GroupKFold, KFold, LeaveOneGroupOut, cross_val_score

from esda_mv import CARForestCV, IntervalLinearModel, compare_predictors
from esda_mv.datasets import simulate_car
from esda_mv.inputs.per_unit import PerUnit
from esda_mv.inputs.samples import read_training
from esda_mv.prediction import plot_group_errors
from esda_mv.prediction.folds import read_folds

CELLS = simulate_car(20, "linear", seed=0)
X = CELLS[["x0", "x1", "x2"]]
Y = CELLS["y"] + 20
BANDS = pd.Series(np.array(list("abcd"))[np.arange(400) // 100])
LINEAR = {"models": {"linear": IntervalLinearModel()}}


@pytest.mark.parametrize("cv", [KFold(3), GroupKFold(2)])
def test_each_split_scores_as_scikit_learn_does(cv):
    table = compare_predictors(X, Y, cv=cv, groups=BANDS, by_split=True, **LINEAR)
    groups = BANDS if isinstance(cv, GroupKFold) else None
    peer = cross_val_score(
        IntervalLinearModel(),
        X,
        Y,
        cv=cv,
        groups=groups,
        scoring="neg_root_mean_squared_error",
    )
    assert table.index.names == ["model", "group", "split"]
    np.testing.assert_allclose(table.xs("all", level="group")["rmse"], -peer)
    plain = compare_predictors(X, Y, cv=list(cv.split(X, Y, groups)), **LINEAR)
    assert plain.loc["linear", "rmse"] == pytest.approx(-peer.mean())


def test_a_group_with_no_known_value_is_no_fold():
    y = Y.mask(BANDS == "b")
    table = compare_predictors(X, y, cv=LeaveOneGroupOut(), groups=BANDS, **LINEAR)
    assert table.loc["linear", "n"].to_dict() == {
        "all": 300,
        "a": 100,
        "c": 100,
        "d": 100,
    }


def test_spatial_folds_hold_out_every_known_unit_once_in_compact_blocks():
    sample = read_training(
        PerUnit(X=X, y=Y.mask(Y.index % 50 == 0), geometry=CELLS.geometry)
    )
    xy = sample.points.xy

    def depth(folds):
        return np.mean([KDTree(xy[a]).query(xy[b])[0].mean() for a, b in folds])

    folds = read_folds("spatial", sample, 0, 4)
    tested = np.sort(np.concatenate([test for _, test in folds]))
    np.testing.assert_array_equal(tested, np.flatnonzero(sample.observed))
    assert len(folds) == 4 and all(80 < len(test) < 120 for _, test in folds)
    assert depth(folds) > 1.3 * depth(read_folds(4, sample, 0))


def test_relative_errors_and_their_plot():
    table = compare_predictors(
        X, Y, groups=BANDS, relative=True, random_state=0, **LINEAR
    )
    rows = table.loc["linear"].drop("all")
    np.testing.assert_allclose(rows["median"], Y.groupby(BANDS).median())
    shares = rows[["rmse", "median_ae"]].div(Y.groupby(BANDS).median(), axis=0)
    left, right = plot_group_errors(table)
    left.figure.canvas.draw()
    np.testing.assert_allclose(
        left.collections[0].get_offsets(), rows[["rmse", "median_ae"]]
    )
    np.testing.assert_allclose(right.collections[0].get_offsets(), shares)
    assert {text.get_text() for text in right.texts} == set("abcd")
    with pytest.raises(ValueError, match="relative=True"):
        plot_group_errors(table[["rmse"]])
    with pytest.raises(ValueError, match="one of 'linear'"):
        plot_group_errors(table, "forest")


def test_the_search_takes_groups_and_spatial_folds():
    table = CELLS[["x0", "x1", "geometry"]][::7]
    y = Y[::7]
    bands = BANDS[::7]

    def scores(cv, **options):
        search = CARForestCV(
            {"n_iterations": [1]}, cv=cv, n_estimators=20, random_state=0
        )
        results = search.fit(table, y, **options).cv_results_
        return [results[key][0] for key in results if key.startswith("split")]

    listed = scores(list(GroupKFold(2).split(table, y, bands)))
    assert (
        scores(GroupKFold(2), groups=bands[::-1]) == listed == scores(2, groups=bands)
    )
    assert len(scores("spatial")) == 5
    with pytest.raises(ValueError, match="cv=9 needs as many groups"):
        scores(9, groups=bands)


@pytest.mark.parametrize(
    "cv, message",
    [
        ("blocks", "cv must be 'spatial'"),
        ("spatial", "needs to know where the units are"),
        (GroupKFold(2), "'groups' parameter should not be None"),
        ([([0, 1], [2, 3])], "fewer than 3 units"),
    ],
)
def test_bad_splits_are_named(cv, message):
    with pytest.raises(ValueError, match=message):
        compare_predictors(X, Y, cv=cv, **LINEAR)
