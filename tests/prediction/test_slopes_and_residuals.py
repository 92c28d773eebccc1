"""Slopes beside a forest are not effects, and residuals are not errors."""

import pickle

import numpy as np
import pandas as pd
import pytest

from esda_mv import (
    CARForest,
    CARForestCV,
    GeographicalForest,
    InputWarning,
    IntervalForest,
    IntervalLinearModel,
    LerouxCAR,
)

XY = np.c_[np.divmod(np.arange(225), 15)].astype(float)
A, OTHER, NOISE = np.random.default_rng(0).normal(size=(3, 225))
X = pd.DataFrame({"a": A, "b": 0.7 * A + 0.7 * OTHER})
Y = 0.5 * X["a"] + X["b"] + np.sin(XY[:, 0] / 3) + 0.3 * NOISE
TREES = {"n_estimators": 30, "random_state": 0}


@pytest.mark.parametrize(
    "model",
    [
        CARForest(7, 1, linear="auto", **TREES),
        CARForest(7, 1, linear=["a"], **TREES),
        CARForestCV({"n_iterations": [1]}, cv=2, linear="all", **TREES),
    ],
)
def test_every_way_to_a_slope_warns_once_at_the_callers_line(model):
    model.fit(X, Y, XY)  # neither this nor pickling warns
    restored = pickle.loads(pickle.dumps(model))
    for read in (model.summary, lambda: model.coef_, lambda: restored.coef_):
        with pytest.warns(InputWarning, match="not effects.*use effects") as caught:
            read()
        assert [warning.filename for warning in caught] == [__file__]


def test_the_slope_that_is_warned_of_is_wrong_and_the_remedy_is_right():
    model = CARForest(7, 2, linear=["a"], linear_only=True, **TREES).fit(X, Y, XY)
    with pytest.warns(InputWarning, match="not effects"):
        assert model.summary().loc["a", "lower"] > 0.5
    slope = LerouxCAR().fit(X, Y, XY).summary().loc["a"]
    assert slope["lower"] < 0.5 < slope["upper"]


def test_a_model_with_no_slopes_does_not_warn():
    model = CARForest(7, 1, **TREES)
    assert not hasattr(model, "coef_")
    model.fit(X, Y, XY).fit(X, Y, XY)
    assert len(model.coef_) == 0
    assert "rho" in model.summary().index


@pytest.mark.parametrize(
    "model",
    [
        LerouxCAR(random_state=0),
        CARForest(7, 1, **TREES),
        CARForestCV({"n_iterations": [1]}, cv=2, **TREES),
        IntervalLinearModel(),
        IntervalForest(**TREES),
        GeographicalForest(50, **TREES),
    ],
)
def test_help_says_out_of_bag_only_of_a_fit_that_has_not_seen_the_unit(model):
    """A fit that has seen a unit follows a change in its own y."""
    raised = Y + 2 * (Y.index == 100)
    before, after = (model.fit(X, y, XY).fitted_values_[100] for y in (Y, raised))
    entry = type(model).__doc__.split("residuals_ : Series")[1].split(" : ")[0]
    entry = " ".join(entry.split())
    assert "compare_predictors" in entry
    if after == pytest.approx(before, abs=1e-3):
        assert "out-of-bag" in entry
    else:
        assert "has seen that y" in entry
        assert "bag" not in entry
