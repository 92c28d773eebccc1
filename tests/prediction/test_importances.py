"""The importances of columns, against formulas and scikit-learn's on new rows."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.inspection import permutation_importance

from esda_mv import (
    CARForest,
    GeographicalForest,
    IntervalForest,
    IntervalLinearModel,
    LerouxCAR,
)
from esda_mv.datasets import simulate_car
from esda_mv.prediction.importances import ShuffleTrial, shuffle_importances

CELLS = simulate_car(12, "linear", sigma2=0.5, seed=0)
X = CELLS[["x5", "x2", "x0", "geometry"]]
Y = CELLS["y"]
COUNTS = pd.Series(np.random.default_rng(0).poisson(np.exp(3 + Y / 4)), dtype=float)
TREES = {"n_estimators": 30, "random_state": 0}


def test_a_sample_of_many_rows_gives_the_rise_that_theory_expects():
    """Shuffling a term of variance v adds 2v to the squared error."""
    rng = np.random.default_rng(0)
    n = 50_000
    trial = ShuffleTrial(
        signal=lambda rows, features: features @ [1, 0.5, 0.5],
        errors=2 * rng.normal(size=n),
        weights=np.ones(n),
    )
    sources = np.array([0, 1, 1])
    table = shuffle_importances(trial, rng.normal(size=(n, 3)), sources, np.arange(n))
    for column, expected in enumerate([2 / 4, 1 / 4]):
        importance, error = table[column]
        assert abs(importance - expected) < 3 * error < 0.07


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (LerouxCAR(random_state=0), Y),
        (LerouxCAR(family="poisson", random_state=0), COUNTS),
        (CARForest(linear="auto", **TREES), Y),
        (CARForest(7, 1, linear=["x0"], linear_only=True, **TREES), Y),
        (IntervalLinearModel(), Y),
        (IntervalForest(**TREES), Y),
        (GeographicalForest(20, n_estimators=20, random_state=0), Y),
    ],
)
def test_every_model_ranks_linear_effects_by_their_size(model, y):
    if isinstance(model, IntervalForest):  # which would drown in the spatial effect
        y = y - CELLS["effect"]
    table = model.fit(X, y.mask(y.index % 11 == 0)).importances()
    assert table.index.tolist() == ["x0", "x2", "x5"]
    assert abs(table.loc["x5", "importance"]) < 0.1 * table.loc["x0", "importance"]


@pytest.mark.parametrize("panel", [False, True])
@pytest.mark.parametrize("y", [Y, COUNTS], ids=["gaussian", "poisson"])
def test_a_row_is_judged_by_the_slopes_of_a_fit_without_it(y, panel):
    """Otherwise a column of noise would be credited with fitting that row."""
    model = LerouxCAR(family="gaussian" if y is Y else "poisson", random_state=0)
    keywords = {}
    table = X
    if panel:
        keywords = {"unit": np.arange(144) % 72, "time": np.arange(144) // 72}
        table = X.set_geometry(X.geometry.iloc[keywords["unit"]].values)
    whole = clone(model).fit(table, y, **keywords)
    influence = whole._posterior.left_out(whole._scale.standardize(y.values)).influence
    change = influence @ whole._design.mapping[1:].T * whole._scale.spread
    row = np.linalg.norm(change, axis=1).argmax()
    without = model.fit(table, y.mask(y.index == row), **keywords)
    missed = whole.coef_ - change[row] - without.coef_
    assert np.linalg.norm(missed) < 0.25 * np.linalg.norm(change[row])


@pytest.mark.parametrize("model", [IntervalLinearModel(), IntervalForest(**TREES)])
def test_noise_with_many_levels_gets_no_credit(model):
    """Judged by slopes that have seen each row, these 30 levels would seem useful."""
    rng = np.random.default_rng(0)
    noisy = X.assign(noise=pd.Categorical(rng.permutation(144) % 30))
    importance, error = model.fit(noisy, Y).importances().loc["noise"]
    assert abs(importance) < 2 * error


def test_the_chart_has_the_spread_and_needs_a_feature():
    model = LerouxCAR(random_state=0).fit(X[["x0", "x2"]].to_numpy(), Y, X.geometry)
    importance, error = model.importances().iloc[0]
    ax = model.plot_importances()
    assert ax.get_yticklabels()[-1].get_text() == "x0"
    ends = ax.collections[0].get_segments()[-1][:, 0]
    np.testing.assert_allclose(ends, [importance - 2 * error, importance + 2 * error])
    with pytest.raises(ValueError, match="no features to rank"):
        model.fit(None, Y, X.geometry).plot_importances()


@pytest.mark.slow
@pytest.mark.parametrize("linear", [None, "auto"])
def test_the_figures_are_those_of_scikit_learn_on_held_out_rows(linear):
    cells = simulate_car(50, seed=0)
    table = pd.DataFrame(cells.filter(like="x"))
    held = np.random.default_rng(0).random(len(cells)) < 0.25
    model = CARForest(linear=linear, n_estimators=100, random_state=0)
    model.fit(table[~held], cells["y"][~held], cells.geometry[~held])

    def score(model, rows, y):
        return -np.mean((model.predict(rows, cells.geometry[held]) - y) ** 2)

    new = table[held], cells["y"][held]
    theirs = permutation_importance(model, *new, scoring=score, random_state=0)
    expected = theirs.importances_mean / -score(model, *new)
    ours = model.importances()["importance"][table.columns]
    np.testing.assert_allclose(ours, expected, rtol=0.25, atol=0.02)
