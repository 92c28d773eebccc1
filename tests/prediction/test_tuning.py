"""A fitted search answers as its best estimator does."""

import inspect

import numpy as np
import pandas as pd
import pytest
import survey
from differences import in_answers
from sklearn.exceptions import NotFittedError
from specimens import COUNTS, MIXED, PEOPLE, PLACES

from esda_mv import CARForest, CARForestCV

pytestmark = pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")


def small_search(**options):
    grid = {"n_iterations": [1], "n_neighbors": [4]}
    return CARForestCV(grid, cv=2, n_estimators=20, random_state=0, **options)


@pytest.fixture(scope="module")
def search():
    return small_search(family="poisson").fit(MIXED, COUNTS, PLACES, exposure=PEOPLE)


@pytest.mark.slow
def test_every_method_and_attribute_is_that_of_the_best_estimator(search):
    best = search.best_estimator_
    expected = survey.answers(best)
    assert not [name for name in expected if isinstance(expected[name], Exception)]
    assert not list(in_answers(survey.answers(search), expected, "search"))


@pytest.mark.parametrize("method", ["sample_completed", "sample_risk"])
def test_draws_are_those_of_the_best_estimator(search, method):
    expected = getattr(search.best_estimator_, method)(3, 0)
    pd.testing.assert_frame_equal(getattr(search, method)(3, 0), expected)


def test_a_search_has_every_attribute_that_a_model_declares():
    declared = {
        name for cls in CARForest.__mro__ for name in inspect.get_annotations(cls)
    }
    public = {name for name in declared if not name.startswith("_")}
    assert {"period_effect_", "forest_weights_"} <= public
    assert public <= {*dir(CARForestCV), *CARForestCV().get_params()}


def test_private_state_and_absent_attributes_are_not_forwarded(search):
    assert hasattr(search.best_estimator_, "_posterior")
    assert not hasattr(search, "_posterior")
    assert not hasattr(search, "period_effect_")


def test_an_unfitted_search_says_so():
    assert not hasattr(small_search(), "filled_")
    with pytest.raises(NotFittedError):
        small_search().summary()


def test_a_value_set_on_a_search_lasts_until_the_next_fit():
    y = MIXED["b"]
    search = small_search().fit(MIXED[["c"]], y, PLACES)
    search.rho_ = np.inf
    assert search.rho_ == np.inf
    assert search.best_estimator_.rho_ < 1
    assert search.fit(MIXED[["c"]], y, PLACES).rho_ == search.best_estimator_.rho_


@pytest.mark.slow
def test_a_forecast_is_tuned_without_the_bounds_of_later_gaps():
    rng = np.random.default_rng(0)
    xy = np.tile(rng.random((30, 2)), (3, 1))
    X = rng.normal(size=(90, 2))
    y = np.where(np.arange(90) >= 80, np.nan, X[:, 0] + rng.normal(size=90))
    panel = {"unit": np.arange(90) % 30, "time": np.arange(90) // 30}
    search = CARForestCV({"n_iterations": [1]}, cv="time", n_estimators=20)
    search.set_params(random_state=0)
    scores = [
        search.fit(X, y, xy, bounds=(low, low + 1), **panel).best_score_
        for low in (-6, 5)
    ]
    assert scores[0] == scores[1]
