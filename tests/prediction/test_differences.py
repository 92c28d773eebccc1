"""The differences between models, and their standard errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut
from sklearn.pipeline import make_pipeline

from esda_mv import compare_predictors

N = 60
X = pd.DataFrame({"x": np.arange(N) % 7})
Y = np.random.default_rng(0).normal(size=N)
CONSTANTS = {c: DummyRegressor(strategy="constant", constant=c) for c in (1.0, 0.0)}
NEW = ["rmse_difference", "difference_se"]


def compare(y=Y, table=X, **options):
    return compare_predictors(table, y, models=CONSTANTS, random_state=0, **options)


def test_single_rows_give_the_standard_error_of_a_paired_t_test():
    gaps = np.abs(Y - 1) - np.abs(Y)
    table = compare(cv=LeaveOneOut())
    np.testing.assert_allclose(table[NEW], [[gaps.mean(), stats.sem(gaps)], [0, 0]])


def test_one_split_agrees_with_the_bootstrap_and_repeating_it_adds_nothing():
    split = np.arange(5), np.arange(5, N)
    draws = np.random.default_rng(1).choice(Y[5:], (20_000, N - 5))
    gaps = np.sqrt(np.mean((draws - 1) ** 2, 1)) - np.sqrt(np.mean(draws**2, 1))
    once = compare(cv=[split])["difference_se"].max()
    assert once == pytest.approx(gaps.std(), rel=0.05)
    assert compare(cv=[split] * 9)["difference_se"].max() == pytest.approx(once)


def test_each_group_and_split_has_its_own_best_model():
    side = np.arange(N) % 2
    table = compare(side + 0.1 * Y, groups=side, by_split=True, relative=True)
    assert table.columns[-3:].tolist() == ["relative_median_ae", *NEW]
    least = table["rmse"].groupby(["group", "split"], sort=False).transform("min")
    np.testing.assert_array_equal(table["rmse_difference"], table["rmse"] - least)
    assert (table.loc[1.0].loc[1, NEW] == 0).all(axis=None)
    assert (table.loc[1.0].loc[0, NEW] > 0).all(axis=None)


def test_copies_within_a_set_that_is_held_out_count_once():
    levels = Y[:10]
    sets = np.repeat(np.arange(10), 6)
    gaps = np.abs(levels - 1) - np.abs(levels)
    by_group = compare(levels[sets], groups=sets, cv=LeaveOneGroupOut())
    errors = by_group["difference_se"].groupby("group", sort=False).agg(np.ptp)
    assert errors["all"] == pytest.approx(stats.sem(gaps))
    assert by_group["difference_se"].isna().sum() == 10  # one group shows no spread

    long = {"unit": np.arange(N) % 6, "time": sets, "cv": "time"}
    by_time = compare(levels[sets], n_splits=8, **long)
    assert by_time["difference_se"].max() == pytest.approx(stats.sem(gaps[2:]))
    assert compare(levels[sets], n_splits=1, **long)["difference_se"].isna().sum() == 1


@pytest.mark.slow
@pytest.mark.parametrize("design", ["random", "folds", "spatial", "graph", "panel"])
def test_the_standard_error_is_the_spread_over_data_sets(design):
    """Each of 40 villages has 5 rows that are nearly copies of each other."""
    village = np.repeat(np.arange(40), 5)
    xy = 1000.0 * np.c_[np.divmod(village, 8)]
    chain = sparse.eye(200, k=1) + sparse.eye(200, k=-1)
    options = {
        "random": {"geometry": xy},
        "folds": {"geometry": xy, "cv": 3},
        "spatial": {"geometry": xy, "cv": "spatial", "n_splits": 3},
        "graph": {"w": chain},
        "panel": {"unit": village, "time": np.arange(200) % 5},
    }[design]
    models = {
        name: make_pipeline(
            make_column_transformer(("passthrough", [name])), LinearRegression()
        )
        for name in "ab"
    }
    outcomes = []
    for run in range(100):
        rng = np.random.default_rng(run)
        values = rng.normal(size=(40, 3))[village] + 0.2 * rng.normal(size=(200, 3))
        table = pd.DataFrame(values[:, :2], columns=list(models))
        scores = compare_predictors(
            table,
            values.sum(axis=1),
            models=models,
            random_state=run,
            **{"n_splits": 3} | options,
        )
        outcomes.append([scores["rmse"].diff()["b"], scores["difference_se"].max()])
    differences, errors = np.transpose(outcomes)
    # 100 runs give the spread to within 7%, and the bounds are about three times that.
    assert 0.75 < np.sqrt(np.mean(errors**2)) / differences.std() < 1.3
