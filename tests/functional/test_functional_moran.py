import itertools
import pickle

import dense_curves as dense
import esda
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph
from libpysal.weights import lat2W
from numpy.testing import assert_allclose, assert_array_equal

from esda_mv import Curves, FunctionalMoran, FunctionalMoran_Local, InputWarning
from esda_mv.datasets import load_us_income, simulate_curves
from esda_mv.inference.nulls.permutation import row_order

X, GRID, W = dense.uneven_case()


@pytest.fixture(scope="module")
def income():
    states = load_us_income()
    return states.drop(columns="geometry"), Graph.build_contiguity(states)


@pytest.mark.parametrize("standardize", [True, False])
def test_equals_the_dense_formula(standardize):
    x = dense.centred(X, GRID, standardize)
    I, curve, local = dense.moran(x, x, GRID, W)
    result = FunctionalMoran(X, W, "o", 0, grid=GRID, standardize=standardize)
    assert_allclose(result.I, I)
    assert_allclose(result.I_curve, curve)
    assert_allclose(result.I_trace, dense.integral(curve, GRID))
    assert_allclose(result.local().Is, local)
    assert_allclose(result.curves, X)


@pytest.mark.parametrize("alternative", ["greater", "lesser", "two-sided", "directed"])
def test_every_p_value_equals_a_plain_loop(alternative):
    result = FunctionalMoran(X, W, "o", 199, grid=GRID, seed=3, alternative=alternative)
    x = dense.centred(X, GRID)
    orders = [np.arange(9), *(row_order(3, p, 9) for p in range(199))]
    I, curves, _ = map(
        np.array, zip(*(dense.moran(x[o], x[o], GRID, W) for o in orders), strict=True)
    )

    def p(observed, highs, lows):
        upper, lower = (highs >= observed).mean(axis=0), (lows <= observed).mean(axis=0)
        smaller = np.minimum(upper, lower)
        both = {"two-sided": np.minimum(2 * smaller, 1), "directed": smaller}
        return {"greater": upper, "lesser": lower, **both}[alternative]

    z, traces = (curves - curves.mean(0)) / curves.std(0), dense.integral(curves, GRID)
    extremes = z.max(axis=1, keepdims=True), z.min(axis=1, keepdims=True)
    assert_allclose(result.sim, I[1:])
    assert_allclose(result.p_sim, p(I[0], I, I))
    assert_allclose(result.p_trace, p(traces[0], traces, traces))
    assert_allclose(result.p_curve, p(curves[0], curves, curves))
    assert_allclose(result.p_curve_adjusted, p(z[0], *extremes))
    for level in {0.05, *result.p_curve_adjusted, *(result.p_curve_adjusted + 1e-3)}:
        if level < 1:
            table = result.to_frame(level)
            outside = (table["I"] < table["lower"]) | (table["I"] > table["upper"])
            assert_array_equal(outside, table["p_adjusted"] < level)


def test_the_null_means_agree_with_enumeration():
    x, grid, w = dense.uneven_case(n=5)
    result, x = FunctionalMoran(x, w, "o", 0, grid=grid), dense.centred(x, grid)
    orders = [list(order) for order in itertools.permutations(range(5))]
    draws = [dense.moran(x[order], x[order], grid, w) for order in orders]
    assert_allclose(result.EI, np.mean([draw[0] for draw in draws]))
    stays = [d[2][2] for d, order in zip(draws, orders, strict=True) if order[2] == 2]
    assert_allclose(result.local().EI[2], np.mean(stays))


def test_on_a_complete_graph_every_p_value_is_one():
    result = FunctionalMoran(X, 1 - np.eye(9), seed=0)
    for p in (result.p_sim, result.p_trace, result.p_curve, result.p_curve_adjusted):
        assert_array_equal(p, 1)


def test_the_curve_equals_esda_in_every_year(income):
    table, w = income
    expected = [esda.Moran(table[year], w, permutations=0).I for year in table]
    assert_allclose(FunctionalMoran(table, w, permutations=0).I_curve, expected)


@pytest.mark.slow
def test_one_point_equals_esdas_local_moran(income):
    table, w = income
    ours = FunctionalMoran_Local(table["1970"], w, seed=7)
    theirs = esda.Moran_Local(table["1970"].astype(float), w, seed=7)
    assert_allclose(ours.Is, theirs.Is)
    assert_array_equal(ours.q, theirs.q)
    assert_allclose(ours.sim, theirs.sim, atol=1e-12)
    assert_allclose(ours.z, theirs.z)


def test_by_variable_repeats_the_separate_tests_and_adds_up():
    options = {"grid": GRID, "seed": 0, "standardize": False}
    result = FunctionalMoran(X, W, **options)
    table, local = result.by_variable(), result.local()
    for k, name in enumerate(["x0", "x1"]):
        alone = FunctionalMoran(X[:, :, k], W, **options)
        assert_allclose(
            table.loc[name, ["I", "z_sim", "p_sim"]],
            [alone.I, alone.z_sim, alone.p_sim],
        )
        assert_allclose(
            local.by_variable()[name], alone.local().Is * table["weight"][name]
        )
    assert_allclose(table["I"] @ table["weight"], result.I)
    assert_allclose(table["p_holm"], dense.holm(list(table["p_sim"])))


def test_without_a_common_grid_only_pointwise_results_are_refused():
    parts = {"a": X[:, :, 0], "b": X[:, :3, 1]}
    result = FunctionalMoran(parts, W, grid={"a": GRID, "b": [1, 2, 9]}, seed=0)
    a = FunctionalMoran(parts["a"], W, grid=GRID, seed=0)
    b = FunctionalMoran(parts["b"], W, grid=[1, 2, 9], seed=0)
    assert_allclose(result.sim, (a.sim + b.sim) / 2)
    assert_allclose(result.local().Is, (a.local().Is + b.local().Is) / 2)
    assert result.summary()["I"] == pytest.approx((a.I + b.I) / 2)
    for name in ("grid", "I_curve", "I_trace", "p_curve", "p_curve_adjusted"):
        with pytest.raises(ValueError, match="needs a common grid.*'a' has 7"):
            getattr(result, name)
    with pytest.raises(ValueError, match="common grid"):
        result.plot_curve()


@pytest.mark.parametrize("basis", [None, "fpca", "bspline", "fourier"])
def test_packing_points_into_a_tenth_of_the_domain_barely_moves_i(basis):
    w, rng = lat2W(8, 8), np.random.default_rng(0)
    stripes, noise = np.arange(64) // 8 - 3.5, rng.normal(scale=2, size=64)

    def moran(t, grid):
        x = np.outer(stripes, t) + np.outer(noise, np.exp(-8 * t))
        size = 7 if basis in ("bspline", "fourier") else None
        return FunctionalMoran(x, w, "r", 0, grid=grid, basis=basis, n_basis=size).I

    even = np.linspace(0, 1, 51)
    packed = np.union1d(even, np.linspace(0.0001, 0.0999, 400))
    assert moran(packed, packed) == pytest.approx(moran(even, even), abs=0.005)
    assert moran(packed, None) < moran(even, even) - 0.3  # if the spacing were ignored


@pytest.mark.parametrize("basis", [None, "fpca"])
@pytest.mark.parametrize("start", [0, 0.1])
def test_curves_that_all_start_at_one_value(basis, start):
    result = FunctionalMoran(X - X[:, :1] + start, W, grid=GRID, basis=basis, seed=0)
    for values in (result.I_curve, result.p_curve, result.p_curve_adjusted):
        assert np.isnan(values).tolist() == [True] + [False] * 6
    weights = dense.integral(np.eye(7), GRID)[1:]
    assert_allclose(result.I_trace, np.average(result.I_curve[1:], weights=weights))
    assert np.isfinite([result.I, result.p_sim, *result.local().p_sim]).all()


def test_dropping_equals_the_complete_units_on_their_subgraph():
    x = X.copy()
    x[0, 3, 1] = np.nan
    result = FunctionalMoran(x, W, missing="drop", seed=0)
    expected = FunctionalMoran(X[1:], W[1:, 1:], seed=0)
    assert_allclose(result.to_frame(), expected.to_frame())
    assert_allclose(result.local().p_sim, np.r_[np.nan, expected.local().p_sim])
    assert result.local().get_cluster_labels()[0] == "Undefined"
    assert np.isnan(result.curves.values[0]).all()


def test_an_isolate_counts_in_i_as_it_does_in_esda():
    w = W.copy()
    w[-1] = 0
    with pytest.warns(InputWarning, match="Isolates"):
        result = FunctionalMoran(X, w, "o", grid=GRID, seed=0)
    x = dense.centred(X, GRID)
    assert_allclose(result.I, dense.moran(x, x, GRID, w)[0])
    assert result.local().by_variable().isna().sum().tolist() == [1, 1]


def test_without_permutations_only_the_tests_are_missing():
    result = FunctionalMoran(X, W, permutations=0)
    assert result.sim is None
    assert np.isnan([result.p_sim, result.p_trace]).all()
    assert result.to_frame().notna().sum().tolist() == [7, 0, 0, 0, 0]
    assert result.by_variable()[["p_sim", "p_holm"]].isna().all(axis=None)


def test_too_few_permutations_for_an_envelope_are_reported():
    with pytest.warns(InputWarning, match="too few permutations"):
        table = FunctionalMoran(X, W, permutations=19).to_frame()
    assert np.isinf(table[["lower", "upper"]]).all(axis=None)


def test_threads_pickling_and_local_change_nothing():
    w = lat2W(30, 30)
    curves = simulate_curves(w, rho=0.05, seed=0)
    one, two = (FunctionalMoran(curves, w, seed=1, n_jobs=k) for k in (1, 2))
    two = pickle.loads(pickle.dumps(two))
    assert_array_equal(one.sim, two.sim)
    assert_array_equal(one.to_frame(), two.to_frame())
    assert_array_equal(two.local().sim, FunctionalMoran_Local(curves, w, seed=1).sim)


@given(
    order=st.permutations(range(9)),
    power=st.integers(-200, 200),
    basis=st.sampled_from([None, "fpca", "bspline", "fourier"]),
)
def test_order_units_and_time_scale_do_not_matter(order, power, basis):
    ids = pd.Index(list("abcdefghi"))
    w = pd.DataFrame(W, ids, ids)
    base = FunctionalMoran(Curves(X, GRID, index=ids), w, "r", 0, basis=basis)
    x = (X[order] * [10.0**power, 1])[:, ::-1, ::-1]
    other = Curves(x, 1990 + 12 * GRID[::-1], index=ids[order])
    result = FunctionalMoran(other, w, "r", 0, basis=basis)
    assert_allclose(result.I_curve, base.I_curve, atol=1e-9)
    assert_allclose(result.local().Is, base.local().Is[order], atol=1e-9)
    assert_array_equal(result.q, base.q[order])


def test_orient_takes_a_variable_a_point_or_a_vector(income):
    table, w = income
    curves = Curves({"income": table, "poverty": -table})
    level = dense.integral(table.to_numpy(), np.arange(81))
    for data, orient, expected in [
        (table, "1950", table["1950"]),
        (table, 1950, table["1950"]),
        (curves, ("poverty", 1950), -table["1950"]),
        (curves, "poverty", -level),
        (curves, table["2000"].sort_values(), table["2000"]),
    ]:
        assert_allclose(FunctionalMoran(data, w, "r", 0, orient=orient).y, expected)
    with pytest.raises(ValueError, match="orient=1850.*'income', 'poverty'"):
        FunctionalMoran(curves, w, orient=1850)


@pytest.mark.parametrize("basis", [None, "fpca", "bspline"])
@pytest.mark.slow
def test_a_long_grid_needs_no_grid_by_grid_matrix(basis):
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 20_000)))

    def analyse():
        FunctionalMoran(x, lat2W(5, 6), permutations=49, basis=basis).local()

    assert dense.peak_bytes(analyse) < 8 * 20_000**2 / 20
    with pytest.raises(ValueError, match="16.0 GB"):
        FunctionalMoran(x, lat2W(5, 6), permutations=100_000)
