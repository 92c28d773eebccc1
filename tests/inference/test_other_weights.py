"""A test under other weights is the test that a new call with them gives."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lattice_panel import CELLS, COLUMN, ROW, W, noise
from libpysal.graph import Graph
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import shortest_path

import esda_mv as mv

NUMBERS = ["I", "EI", "z_sim", "p_sim"]
RAIN = pd.Series(np.sin(ROW / 2) + COLUMN / 7 + noise(5)["jobs"] / 9, name="rain")
X = noise(0).add(RAIN, axis=0)
CURVES = X.set_axis([1, 2], axis=1)
LATER = noise(1).set_axis([1, 2], axis=1)
ROOK = Graph.build_contiguity(CELLS)
SECOND_ORDER = shortest_path(W.sparse.toarray()) == 2
TESTS = {"permutations": 49, "seed": 0}
FOREST = TESTS | {"n_estimators": 16, "multiscale": True}


def numbers(result):
    return [getattr(result, name) for name in NUMBERS]


def years(w, **options):
    return mv.SpaceTimeMPSA({1: X, 2: X + noise(1)}, w, **FOREST, **options)


OF_FORESTS = {
    "MPSA": lambda w: mv.Moran_MPSA(X, w, covariates=RAIN, **FOREST),
    "strata": lambda w: mv.Moran_MPSA(X, w, covariates=RAIN, strata=ROW < 7, **FOREST),
    "change": lambda w: years(w).change(),
    "change, covariates": lambda w: years(w, covariates=RAIN).change(),
}
CALLS = OF_FORESTS | {
    "Geary": lambda w: mv.MultivariateGeary(X, w, covariates=RAIN, **TESTS),
    "curves": lambda w: mv.FunctionalMoran(CURVES, w, covariates=RAIN, **TESTS),
    "covariates that are curves": lambda w: mv.FunctionalMoran(
        {"x": CURVES, "rain": CURVES + LATER}, w, covariates=["rain"], **TESTS
    ),
    "bivariate": lambda w: mv.FunctionalMoran_BV(
        CURVES, LATER, w, covariates=RAIN, null="permutation", **TESTS
    ),
}


@pytest.mark.parametrize("name", OF_FORESTS)
def test_sensitivity(name):
    result = pickle.loads(pickle.dumps(CALLS[name](W)))
    table = result.sensitivity({"own": W, "rook": ROOK})
    fresh = CALLS[name](ROOK)
    assert_allclose(table[NUMBERS], [numbers(result), numbers(fresh)])
    assert table.loc["rook", "significant"] == (fresh.local().p_sim < 0.05).sum()


@pytest.mark.parametrize("name", CALLS)
def test_correlogram(name):
    result = CALLS[name](W)
    expected = [numbers(result), numbers(CALLS[name](SECOND_ORDER))]
    assert_allclose(result.correlogram(2)[NUMBERS], expected, atol=1e-12)


def test_a_period_cannot_regrow_its_forest_and_says_so():
    years(W).periods[1].sensitivity({"rook": ROOK})
    with pytest.warns(mv.InputWarning, match="cannot make them again"):
        years(W, covariates=RAIN).periods[1].sensitivity({"rook": ROOK})


def test_so_does_a_change_that_was_stored_without_its_periods():
    change = years(W).change()
    change._stat = replace(change._stat, ends=None)
    with pytest.warns(mv.InputWarning, match="cannot make them again"):
        change.correlogram(2)


def test_a_spatial_null_stays_with_new_residuals():
    pair = mv.FunctionalMoran_BV(CURVES, LATER, W, covariates=RAIN, **TESTS)
    table = pair.correlogram(2)
    assert_allclose(table.loc[1, NUMBERS], numbers(pair))
    assert table.loc[2, "I"] == pytest.approx(CALLS["bivariate"](SECOND_ORDER).I)
