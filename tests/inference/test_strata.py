"""The stratified null, against every permutation of a tiny map."""

from itertools import permutations, product

import dense
import numpy as np
import pandas as pd
import pytest
from catalogue import CELLS, COMPONENTS, GRAPH, X, each, numbers, run
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph
from numpy.testing import assert_allclose, assert_array_equal

import esda_mv as mv
from esda_mv.inference.nulls.permutation import Stratified
from esda_mv.inputs.strata import strata_of

LABELS = np.array(list("abbabaa"))
DRAWS = 9999
LOCAL = [mv.Moran_Local_MPSA, mv.MultivariateGeary_Local, mv.FunctionalMoran_Local]
TAKERS = [mv.Moran_MPSA, mv.MultivariateGeary, mv.FunctionalMoran, *LOCAL, *COMPONENTS]
HALVES = pd.Series(np.where(np.arange(36) < 18, "south", "north"), X.index)


def orders(labels):
    """Every permutation that keeps each row in its stratum."""
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    for moves in product(*map(permutations, groups)):
        order = np.empty(len(labels), dtype=int)
        order[np.concatenate(groups)] = np.concatenate(moves)
        yield order


def tiny(name):
    """A result, its similarities, and the factors of its global and local sums."""
    rng = np.random.default_rng(0)
    x, w = (
        rng.normal(size=(7, 2)) + (LABELS == "a")[:, None],
        dense.random_weights(7, rng),
    )
    options = {
        "permutations": DRAWS,
        "strata": LABELS,
        "alternative": "greater",
        "seed": 0,
    }
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    if name == "MPSA":
        result = mv.Moran_MPSA(x, w, "o", n_estimators=40, **options)
        return result, w, dense.proximity(result.proximity.leaves_), 1, 1
    if name == "Geary":
        result = mv.MultivariateGeary(x, w, "o", **options)
        return result, w, dense.squared_distances(z), 6 / 28, 1 / 2
    result = mv.FunctionalMoran(x[:, None], w, "o", **options)
    return result, w, z @ z.T, 1 / 2, 6 / 14


@pytest.mark.parametrize("name", ["MPSA", "Geary", "Moran"])
def test_seven_units_agree_with_full_enumeration(name):
    result, w, s, overall, each_unit = tiny(name)
    local, every = result.local(alternative="greater"), np.array(list(orders(LABELS)))

    def check(values, observed, mean, p, sim):
        assert mean == pytest.approx(values.mean(), abs=1e-12)
        exact = np.mean(values >= observed - 1e-12)
        assert abs(p - exact) <= 4 * np.sqrt(exact * (1 - exact) / DRAWS) + 1 / DRAWS
        assert np.abs(sim[:, None] - values).min(axis=1).max() < 1e-12

    values = overall * np.array(
        [dense.global_statistic(s, w, order) for order in every]
    )
    check(values, result.I, result.EI, result.p_sim, result.sim)
    for i in range(7):
        values = each_unit * s[i][every[every[:, i] == i]] @ w[i]
        check(values, local.Is[i], local.EI[i], local.p_sim[i], local.rlisas[i])
    above = local.Is < local.EI if name == "Geary" else local.Is > local.EI
    decided = ~np.isclose(local.Is, local.EI)
    assert_array_equal(np.isin(local.q, [1, 3])[decided], above[decided])


def test_the_null_mean_of_a_curve_and_of_each_variable_follow_the_strata():
    rng = np.random.default_rng(0)
    x, w = rng.normal(size=(7, 3, 2)), dense.random_weights(7, rng)
    result = mv.FunctionalMoran(x, w, strata=LABELS, permutations=0)
    moved = [mv.FunctionalMoran(x[o], w, permutations=0) for o in orders(LABELS)]
    assert_allclose(result.EI_curve, np.mean([m.I_curve for m in moved], axis=0))
    each_variable = np.mean([m.by_variable()["I"] for m in moved], axis=0)
    assert_allclose(result.by_variable()["EI"], each_variable)


def test_local_draws_have_the_exact_mean_with_many_sites_hubs_and_strata():
    rng = np.random.default_rng(0)
    w, labels = dense.random_weights(300, rng, 0.03), rng.integers(4, size=300)
    w[7] = np.arange(300) != 7
    x = rng.normal(size=(300, 2)) + labels[:, None]
    local = mv.MultivariateGeary_Local(x, w, strata=labels, permutations=2000, seed=0)
    assert_allclose(local.rlisas[7], local.Is[7], rtol=0.2)
    error = (local.EI_sim - local.EI) / (1e-9 + local.seI_sim / np.sqrt(2000))
    assert np.abs(error).max() < 4.5


@each(TAKERS)
def test_a_pattern_that_is_only_the_strata_is_not_significant_within_them(cls):
    rng = np.random.default_rng(0)
    table = (
        X * 0 + rng.normal(size=X.shape) + 4 * (HALVES == "south").to_numpy()[:, None]
    )
    # Queen, because the four neighbours of rook all come from one half in a sixteenth
    # of the plain draws, so that no local test could be expected to reach 0.05.
    w = Graph.build_contiguity(CELLS, rook=False)
    plain, within = (
        run(cls, table, w, strata=s, permutations=199) for s in (None, HALVES)
    )
    p = [getattr(result, "p_positive", result.p_sim) for result in (plain, within)]
    assert np.mean(np.less(p[0], 0.05)) > 0.4 and np.mean(np.less(p[1], 0.05)) < 0.2
    assert (plain.null, within.null) == ("permutation", "stratified")
    assert "stratified" in repr(within) and within.summary()["null"] == "stratified"


@each(TAKERS)
def test_strata_are_matched_by_id_and_threads_change_nothing(cls):
    options = {"strata": HALVES, "population": pd.Series(1.5 ** np.arange(36), X.index)}
    expected = numbers(run(cls, **options))
    backwards = {name: values[::-1] for name, values in options.items()}
    np.testing.assert_equal(numbers(run(cls, n_jobs=2, **backwards)), expected)


def test_one_stratum_gives_the_plain_global_test():
    plain, one = (run(mv.MultivariateGeary, population=p) for p in (None, [500] * 36))
    assert_array_equal(one.sim, plain.sim)
    assert pytest.approx(1) == one.EI


def test_diagnostics_keep_the_strata():
    result = run(mv.Moran_MPSA, strata=HALVES)
    assert pytest.approx(result.EI) != run(mv.Moran_MPSA).EI
    again = result.sensitivity({"same": GRAPH}).iloc[0]
    assert again[["EI", "p_sim"]].tolist() == pytest.approx([result.EI, result.p_sim])
    assert result.convergence()["EI"].iloc[-1] == pytest.approx(result.EI)


def test_plots_name_the_null():
    result = run(mv.FunctionalMoran, population=np.arange(1, 37))
    local, components = result.local(), run(mv.MFASPCA, population=np.arange(1, 37))
    drawn = [result.plot_simulation(), result.plot_curve(), local.plot(CELLS)]
    drawn += [local.plot_significance(CELLS), local.plot_scatter()]
    drawn += [components.plot_spectrum(), *components.plot_scores(CELLS)]
    assert all("stratified by population" in ax.get_title() for ax in drawn)


@pytest.mark.filterwarnings("ignore:Some values look like codes")
@given(st.lists(st.floats(1, 1e7), min_size=3, max_size=200), st.integers(1, 3))
def test_classes_of_population_are_ranges_within_strata(sizes, count):
    sizes = np.repeat(sizes, count)
    labels = np.arange(len(sizes)) % count
    strata = strata_of(pd.Series(labels), np.array(sizes, dtype=float))
    order = Stratified(strata).order(0, 0, len(sizes))
    assert_array_equal(np.sort(order), np.arange(len(sizes)))
    assert_array_equal(strata.codes[order], strata.codes)
    assert_array_equal(labels[order], labels)
    for rows in strata.members:
        own = sizes[labels == labels[rows[0]]]
        between = (own >= sizes[rows].min()) & (own <= sizes[rows].max())
        # Classes are cut from the smallest up. What is left at the top stands alone
        # if it is half a class, since merging would mix very different sizes.
        fewest = 4 if sizes[rows].max() == own.max() else 8
        assert len(rows) == between.sum() >= min(fewest, len(own))


@pytest.mark.parametrize(
    "options, message",
    [
        (
            {"strata": HALVES.mask(X.index == "unit 4")},
            "strata is missing in rows 'unit 4'",
        ),
        ({"strata": "state"}, "strata='state' must name one column"),
        ({"strata": HALVES[:9]}, "X has 36 rows but strata has 9"),
        ({"strata": X.iloc[:, :2]}, "must be one column"),
        ({"population": np.arange(36) - 1}, "not be negative, but is in rows 'unit 0'"),
        ({"population": HALVES}, "population must hold numbers"),
        ({"population": [np.nan] * 36}, "population is unknown or zero"),
    ],
)
def test_bad_strata_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(mv.MultivariateGeary, **options)


def test_a_stratum_too_small_to_permute_is_named():
    with pytest.warns(mv.InputWarning, match="fewer than 3 units.*'capital'"):
        local = run(LOCAL[1], strata=HALVES.mask(X.index == "unit 8", "capital"))
    assert np.isfinite(local.EI).all() and (local.p_sim > 0).all()


def test_compare_honours_strata_or_leaves_the_method_out():
    with pytest.warns(mv.InputWarning, match="Neighbor match is left out.*strata"):
        table = mv.compare(CELLS, GRAPH, strata=HALVES, n_estimators=10, seed=0)
    geary = mv.MultivariateGeary(
        CELLS, GRAPH, strata=HALVES, alternative="lesser", seed=0
    )
    assert table.loc["Geary", ["EI", "p_sim"]].tolist() == [geary.EI, geary.p_sim]
    assert {result.null for result in table.results.values()} == {"stratified"}
    assert "stratified" in repr(table)
