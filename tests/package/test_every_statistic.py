"""What every statistic promises, tested alike for all so that none can drift.

The predictors have theirs in prediction/test_contract.py.
"""

import copy
import inspect
import pickle
from functools import partial
from itertools import chain
from pathlib import Path

import esda
import numpy as np
import pandas as pd
import pytest
import splot.esda
from catalogue import (
    CELLS,
    ELSEWHERE,
    GLOBAL,
    GRAPH,
    LOCAL,
    PANELS,
    STATISTICS,
    WEIGHTED,
    X,
    by_period,
    each,
    numbers,
    run,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.graph import Graph
from libpysal.weights import lat2W
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import esda_mv as mv

W = GRAPH.sparse.toarray()
ENDS = [0, len(X) - 1]


def assert_same(a, b, names=None):
    a, b = numbers(a), numbers(b)
    for name in a.keys() & (names or b.keys()):
        assert_allclose(a[name], b[name], rtol=1e-8, atol=1e-11, err_msg=name)


def assert_identical(a, b):
    a, b = numbers(a), numbers(b)
    for name in a.keys() & b.keys():
        assert_array_equal(a[name], b[name], err_msg=name)


def without_links(rows):
    w = W.copy()
    w[rows], w[:, rows] = 0, 0
    return w


def with_gaps(rows, columns=0):
    gaps = X.copy()
    gaps.iloc[rows, columns] = np.nan
    return gaps


def test_the_catalogue_holds_every_public_class():
    public = {getattr(mv, name) for name in mv.__all__}
    listed = {*STATISTICS, *chain(*ELSEWHERE.values())}
    assert set(filter(inspect.isclass, public)) == listed
    assert all((Path(__file__).parents[1] / place).exists() for place in ELSEWHERE)
    bases = ELSEWHERE["package"]
    assert {cls for cls in public if hasattr(cls, "w")} <= {*STATISTICS, *bases}


@each([*WEIGHTED, *PANELS])
def test_every_kind_of_weights_gives_one_result(cls):
    expected, frame = run(cls), pd.DataFrame(W, X.index, X.index).iloc[::-1, ::-1]
    backwards = Graph.from_sparse(sparse.csr_array(frame), list(frame.index))
    for w in (W, sparse.csr_matrix(W), frame, backwards, backwards.to_W()):
        result = run(cls, w=w)
        assert_identical(result, expected)
        assert_array_equal(by_period(result)[0].w.unique_ids, X.index)


@each()
def test_threads_and_pickling_change_nothing(cls):
    expected = run(cls)
    for n_jobs in (2, 3):
        assert_identical(run(cls, n_jobs=n_jobs), expected)
    restored = pickle.loads(pickle.dumps(expected))
    assert_identical(restored, expected)
    assert restored.summary().equals(expected.summary())
    assert repr(restored).startswith(cls.__name__)
    assert len(repr(restored)) < 120


@each()
def test_the_callers_objects_and_global_random_state_are_untouched(cls):
    table, w = X.copy(), GRAPH.to_W()
    weights, state = copy.deepcopy(w.weights), pickle.dumps(np.random.get_state())
    run(cls, table, w, seed=None)
    assert table.equals(X)
    assert (w.transform, w.weights) == ("O", weights)
    assert pickle.dumps(np.random.get_state()) == state


@each(LOCAL)
def test_local_results_have_esdas_attributes(cls):
    result, n = run(cls), len(X)
    assert isinstance(result, esda.Moran_Local)
    assert result.sim.shape == result.rlisas.T.shape == (49, n)
    names = "Is EI p_sim z_sim EI_sim seI_sim VI_sim p_z_sim p_fdr q y z"
    for name in names.split():
        assert getattr(result, name).shape == (n,)
    assert_allclose(result.EI_sim, result.sim.mean(axis=0))
    assert result.to_frame().index.equals(X.index)
    unkept = run(cls, keep_simulations=False)
    assert unkept.sim is unkept.rlisas is None
    assert_identical(unkept, result)


@each(GLOBAL)
def test_global_results_lead_to_their_local_ones(cls):
    result = run(cls)
    assert isinstance(result, esda.Moran)
    assert result.sim.shape == (49,)
    assert abs(result.EI_sim - result.EI) < 4 * result.seI_sim / 7
    local = result.local()
    assert_identical(local, run(type(local)))
    assert_array_equal(local.q, result.q)
    assert local.I == result.I
    assert len(result.by_variable())


@each([*WEIGHTED, *PANELS])
def test_isolates_at_either_end_warn_once_and_get_no_statistic(cls):
    with pytest.warns(mv.InputWarning, match="Isolates.*'unit 0', 'unit 35'") as caught:
        result = run(cls, w=without_links(ENDS))
    assert [warning.filename for warning in caught] == [run.__code__.co_filename]
    for period in by_period(result):
        assert list(period.w.isolates) == list(X.index[ENDS])
        assert np.isfinite([period.I]).all()
    if cls in LOCAL:
        frame = result.to_frame()
        assert frame.iloc[ENDS][["Is", "p_sim", "p_fdr"]].isna().all(axis=None)
        assert frame.iloc[ENDS][["q", "cluster"]].eq([0, "Isolate"]).all(axis=None)
        assert frame.iloc[1:-1].notna().all(axis=None)


@each()
def test_dropped_rows_give_the_result_of_the_rest(cls):
    # A panel drops a row only in the periods of its gaps.
    gaps = with_gaps(ENDS, slice(6) if cls in PANELS else 0)
    with pytest.raises(ValueError, match="missing"):
        run(cls, gaps, missing="raise")
    padded = run(cls, gaps, missing="drop")
    rest = run(cls, X[1:-1], W[1:-1, 1:-1])
    assert_same(padded, rest, {"I", "eigenvalues", "p_positive"})
    assert all(period.n == period.w.n == len(X) for period in by_period(padded))
    if cls in LOCAL:
        frame = padded.to_frame()
        pd.testing.assert_frame_equal(frame[1:-1], rest.to_frame(), check_dtype=False)
        assert frame.iloc[ENDS][["q", "cluster"]].eq([0, "Undefined"]).all(axis=None)


@each()
def test_without_permutations_only_the_tests_are_absent(cls):
    result = run(cls, permutations=0)
    assert_same(result, run(cls), {"I", "Is", "EI", "q", "eigenvalues"})
    for period in by_period(result):
        assert np.isnan(period.p_sim).all()
        assert period.sim is None
        assert period.summary()["permutations"] == 0


@each()
@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7] * 36),
        pd.Index(np.arange(36) * 3),
        pd.MultiIndex.from_product([["Łódź", "東京"], range(18)]),
    ],
    ids=["repeated", "filtered", "nested"],
)
def test_any_index_goes_with_weights_that_have_none(cls, index):
    result = run(cls, X.set_axis(index), W)
    assert_identical(result, run(cls))
    for period in by_period(result):
        assert period.index.equals(index)
        assert period.w.n == len(X)


def plots(result):
    """Every plot and map that the result has, by name, as calls without arguments."""
    names = [name for name in dir(result) if name.startswith(("plot", "explore"))]
    methods = {name: getattr(result, name) for name in names}
    return {
        name: partial(method, CELLS)
        if "gdf" in inspect.signature(method).parameters
        else method
        for name, method in methods.items()
    }


def assert_drawn(drawn):
    drawn = np.ravel([drawn])[0]
    if hasattr(drawn, "get_root"):
        assert "unit 35" in drawn.get_root().render()
    else:
        assert drawn.has_data()


@each()
@pytest.mark.filterwarnings("ignore:Isolates")
def test_every_plot_draws_with_isolates_and_dropped_rows_after_pickling(cls):
    result = run(cls, with_gaps([3]), without_links(ENDS).astype(int), missing="drop")
    for plot in plots(pickle.loads(pickle.dumps(result))).values():
        assert_drawn(plot())


@each()
def test_without_permutations_only_the_plots_of_a_test_are_refused(cls):
    refused = {"plot_simulation"}
    if cls in LOCAL and cls is not mv.NeighborMatch:  # which has an exact test
        refused |= {"plot", "explore", "plot_significance"}
        refused |= {"plot_combination", "plot_curves"}
    for name, plot in plots(run(cls, permutations=0)).items():
        if name in refused:
            with pytest.raises(ValueError, match="permutations=0"):
                plot()
        else:
            assert_drawn(plot())


@each([*GLOBAL, *LOCAL])
@pytest.mark.parametrize("w", [GRAPH, GRAPH.to_W()], ids=["Graph", "W"])
@pytest.mark.slow
def test_splot_takes_the_results(cls, w):
    result = run(cls, with_gaps([3]), w, missing="drop")
    if cls in LOCAL:
        ax = splot.esda.plot_local_autocorrelation(result, CELLS, "x0")[1][0]
        legend = splot.esda.lisa_cluster(result, CELLS)[1].get_legend()
        codes = np.array(["ns", "HH", "LH", "LL", "HL"])[
            result.q * (result.p_sim < 0.05)
        ]
        assert {text.get_text() for text in legend.get_texts()} == set(codes)
    else:
        ax = splot.esda.plot_moran(result)[1][1]
        assert splot.esda.plot_moran_simulation(result)[1].has_data()
    for scatter in (ax, splot.esda.moran_scatterplot(result)[1]):
        assert_allclose(
            np.sort(scatter.collections[0].get_offsets()[:, 0]), np.sort(result.z)
        )


@each()
@settings(max_examples=5)
@given(order=st.permutations(range(len(X))), factor=st.floats(1e-6, 1e6))
def test_shuffled_rows_and_other_units_keep_each_statistic(cls, order, factor):
    expected, result = run(cls), run(cls, X.iloc[order] * factor)
    if hasattr(expected, "scores"):
        assert_allclose(result.I, expected.I)
        assert_allclose(result.scores, expected.scores[order], atol=1e-8)
        return
    expected, result = numbers(expected), numbers(result)
    assert pytest.approx(expected["I"]) == result["I"]
    assert_array_equal(result["q"], expected["q"][..., order])
    if cls in LOCAL:
        assert_allclose(result["Is"], expected["Is"][order])
    for p in (result["p_sim"], result.get("p_fdr", 1)):
        assert np.all((p > 0) & (p <= 1))


@each()
@settings(max_examples=5)
@given(
    order=st.permutations(range(3)),
    factors=st.lists(st.floats(1e-4, 1e4), min_size=3, max_size=3),
)
def test_the_order_and_scale_of_variables_change_no_p_value(cls, order, factors):
    expected = run(cls, variables=[(j, 1) for j in range(3)])
    result = run(cls, variables=list(zip(order, factors, strict=True)))
    assert_same(result, expected, {"I", "Is", "p_sim", "q"})


@each()
@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_units_whose_squares_leave_float64_change_nothing(cls, factor):
    assert_same(run(cls, X * factor), run(cls), {"I", "Is", "p_sim", "q"})


@each()
@pytest.mark.parametrize("names", [range(17, -1, -1), ["Größe", "人口", "人口"] * 6])
def test_integer_and_repeated_column_names_change_nothing(cls, names):
    assert_identical(run(cls, X.set_axis(names, axis=1)), run(cls))


@pytest.mark.parametrize("offset", [0, 0.3, 1e4])
@pytest.mark.parametrize("factor", [1, 0.1, 0.7, 1e-7 / 3])
@pytest.mark.parametrize("basis", [None, "fpca", "bspline"])
@pytest.mark.slow
def test_a_unit_at_the_mean_has_p_one_in_any_units(offset, factor, basis):
    x = np.add.outer(range(7), range(7)).ravel().astype(float)
    x[[0, 24]] = x[[24, 0]]
    w, at_mean = lat2W(7, 7), x == 6

    def results(x):
        curves = np.outer(x, [1, 2, 3, 5, 4, 6] if basis else [1])
        table = mv.compare(x, w, n_estimators=5, seed=0).results
        return [
            mv.FunctionalMoran_Local(curves, w, basis=basis, seed=0),
            table["Moran, first component"],
            table["Moran, best variable"],
            table["Geary"],
        ]

    scaled = results((x + offset) * factor)
    for result, plain in zip(scaled, results(x), strict=True):
        assert_array_equal(result.z[at_mean], 0)
        assert_array_equal(result.q, plain.q)
        assert_array_equal(result.p_sim, plain.p_sim)
    for moran in scaled[:3]:
        assert_array_equal(moran.p_sim[at_mean], 1)


@each(GLOBAL)
def test_editing_a_results_arrays_changes_nothing_derived_from_it(cls):
    result, untouched = run(cls), run(cls)
    for name in dir(result):
        value = None if name.startswith("_") else getattr(result, name)
        if isinstance(value, np.ndarray):
            value[:] = value[::-1] * 3
    assert_identical(result.local(), untouched.local())
    assert_array_equal(result.local().y, untouched.y)
    if hasattr(result, "I_curve"):
        assert result.to_frame().equals(untouched.to_frame())
