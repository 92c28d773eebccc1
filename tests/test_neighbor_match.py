import geopandas
import numpy as np
import pandas as pd
import pygeoda
import pytest
from libpysal.graph import Graph
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from esda_mv import InputWarning, NeighborMatch

SCALES = ["raw", "demean", "standardize", "mad", "range_adjust", "range_standardize"]


def test_chicago_equals_geodas_saved_results(reference):
    tracts = geopandas.read_file(reference / "chicago/tracts.gpkg")
    result = NeighborMatch(tracts[["ChldPvt14", "EP_CROWD", "EP_UNINSUR"]], tracts)
    assert_array_equal(result.cardinality, tracts["card"])
    assert np.bincount(result.cardinality).tolist() == [680, 101, 10]
    assert_allclose(np.nan_to_num(result.probability), tracts["cpval"], atol=1e-9)


@pytest.mark.parametrize("scaling", SCALES)
@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_cardinalities_equal_pygeodas(georgia, scaling, metric):
    columns = [georgia[name].tolist() for name in georgia.columns[:6]]
    theirs = pygeoda.neighbor_match_test(
        pygeoda.open(georgia.reset_index()), columns, 6,
        scale_method=scaling, distance_method=metric,
    )  # fmt: skip
    ours = NeighborMatch(georgia, permutations=0, scale=scaling, metric=metric, seed=0)
    assert_array_equal(ours.cardinality, theirs["Cardinality"])


def test_ten_points_have_the_exact_tails():
    x = np.arange(10.0) ** 1.5
    values = x[[0, 1, 2, 9, 4, 7, 6, 3, 8, 5]]
    result = NeighborMatch(values, np.c_[x, 0 * x], 2, 19_999, seed=0)
    assert set(result.cardinality) == {0, 1, 2}
    assert_allclose(result.p_exact, np.array([36, 15, 1])[result.cardinality] / 36)
    assert_allclose(
        result.probability, np.array([np.nan, 14, 1])[result.cardinality] / 36
    )
    assert_allclose(result.p_sim, result.p_exact, atol=4 * 0.5 / np.sqrt(19_999))
    assert_allclose(result.EI, 4 / 9)
    assert_allclose(result.I, result.cardinality.mean() / 2)


def test_no_p_value_is_zero_however_strong_the_match():
    xy = np.random.default_rng(0).random((1500, 2))
    result = NeighborMatch(xy, xy, 500, 9, scale="raw", seed=0)
    assert result.I == 1
    assert min(result.p_exact.min(), result.p_fdr.min(), result.p_sim.min()) > 0


def test_ties_on_a_lattice_make_no_matches_out_of_row_order():
    xy, rng = np.column_stack(np.divmod(np.arange(900), 30)), np.random.default_rng(0)
    matches = []
    for seed in range(10):
        with pytest.warns(InputWarning, match="same values"):
            result = NeighborMatch(rng.integers(2, size=(900, 2)), xy, 6, 0, seed=seed)
        matches.append(result.cardinality.sum())
        assert not (result.p_fdr < 0.05).any()
    assert np.mean(matches) == pytest.approx(36 * 900 / 899, abs=4 * 6 / np.sqrt(10))


def test_fifty_rows_at_one_point_get_k_others_independently_in_each_space():
    rng = np.random.default_rng(0)
    xy = np.r_[np.zeros((50, 2)), 5 + rng.random((20, 2))]
    with pytest.warns(InputWarning) as caught:
        result = NeighborMatch(xy, xy, seed=0)
    assert "50 units share their location" in str(caught[0].message)
    for graph in (result.geographic, result.attribute):
        links = graph.sparse.toarray()
        assert (links.sum(axis=1) == 6).all()
        assert not links.diagonal().any()
        assert not links[:50, 50:].any()
    assert result.cardinality[:50].mean() == pytest.approx(36 / 49, abs=0.4)


def test_the_three_graphs_and_maps(georgia):
    result = NeighborMatch(georgia, seed=0)
    near = Graph.build_knn(georgia.centroid, 6).sparse.toarray()
    assert_array_equal(result.geographic.sparse.toarray(), near)
    both = near * result.attribute.sparse.toarray()
    assert_array_equal(result.matches.sparse.toarray(), both)
    assert_array_equal(result.matches.unique_ids, georgia.index)
    assert_array_equal(both.sum(axis=1), result.cardinality)
    assert (
        len(result.plot_matches(georgia).collections[-1].get_segments()) == both.sum()
    )
    entry = result.plot_cardinality(georgia).get_legend().get_texts()[1].get_text()
    assert entry == f"1 match ({(result.cardinality == 1).sum()})"


def test_labels_use_the_exact_tail_even_without_permutations(georgia):
    result = NeighborMatch(georgia, permutations=0, seed=0)
    hot = result.get_cluster_labels(kind="similarity") == "Hotspot"
    assert_array_equal(hot, result.p_exact < 0.05)
    assert np.isnan(result.p_sim_global)


def test_matching_on_components_equals_matching_on_their_scores(georgia):
    scores = PCA(2).fit_transform(scale(georgia.iloc[:, :6]))
    assert_array_equal(
        NeighborMatch(georgia, n_components=2).cardinality,
        NeighborMatch(scores, georgia, scale="raw").cardinality,
    )


def test_geometry_is_matched_by_label(georgia):
    assert_array_equal(
        NeighborMatch(georgia.iloc[:, :6], georgia.geometry[::-1]).cardinality,
        NeighborMatch(georgia).cardinality,
    )


def test_scan_equals_separate_runs(georgia):
    table = NeighborMatch.scan(georgia, None, [3, 10], seed=0, scale="mad")
    single = NeighborMatch(georgia, k=10, seed=0, scale="mad")
    expected = [single.I, single.p_sim_global, (single.p_exact < 0.05).sum()]
    assert table.loc[10, ["I", "p_sim_global", "significant"]].tolist() == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k must be at least 1"),
        ({"k": 159}, "k must be less than the number of units, 159"),
        ({"scale": "log"}, "scale must be one of"),
        ({"metric": "cosine"}, "metric must be one of"),
        ({"n_components": 7}, "n_components must be at most 6"),
        (
            {"X": {"kind": ["a", "b", "c"] * 53}, "geometry": np.ones((159, 2))},
            "'kind' holds categories",
        ),
        ({"X": np.arange(159)}, "geometry is needed"),
        ({"geometry": np.full((159, 2), np.nan)}, "missing or empty in rows 0"),
        ({"geometry": np.zeros((5, 2))}, "159 rows but geometry has 5"),
        ({"geometry": Graph.from_dicts({0: [1], 1: [0]})}, "got spatial weights"),
    ],
)
def test_refusals(georgia, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        NeighborMatch(**{"X": georgia, **options})


@pytest.mark.parametrize("stacked", [1, 3])
def test_with_one_seed_shuffling_rows_changes_no_count(stacked):
    rng = np.random.default_rng(0)
    xy = np.repeat(np.c_[np.divmod(np.arange(49), 7)], stacked, axis=0)
    table = pd.DataFrame(rng.integers(2, size=(len(xy), 2)) / 10)
    order = rng.permutation(len(xy))
    with pytest.warns(InputWarning, match="broken at random"):
        before = NeighborMatch(table, xy, permutations=0, seed=1)
        moved = pd.DataFrame(xy).iloc[order]
        after = NeighborMatch(table.iloc[order], moved, permutations=0, seed=1)
        other = NeighborMatch(table, xy, permutations=0, seed=2)
    assert (after.cardinality == before.cardinality[order]).all()
    assert (other.cardinality != before.cardinality).any()


def test_the_lines_are_the_links_of_the_chosen_or_significant_units(georgia):
    match = NeighborMatch(georgia, permutations=0, seed=0)
    places = georgia.centroid.get_coordinates()
    ids = {
        tuple(xy): unit for unit, xy in zip(places.index, places.values, strict=True)
    }

    def links(lines):
        return {tuple(ids[tuple(end)] for end in line) for line in lines.get_segments()}

    def of(graph, units):
        return {
            pair for pair in graph.adjacency[lambda w: w > 0].index if pair[0] in units
        }

    alike, near, both = map(
        links, match.plot_neighbors(georgia, 13121).collections[1:4]
    )
    assert alike | both == of(match.attribute, [13121])
    assert near | both == of(match.geographic, [13121])
    found = of(match.matches, georgia.index[match.p_exact < 0.01])
    assert links(match.plot_matches(georgia, 0.01).collections[1]) == found
    assert links(match.plot_neighbors(georgia, None, 0.01).collections[3]) == found
