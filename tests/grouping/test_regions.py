"""Regions are connected, large enough, and as many as were asked for."""

import dense
import numpy as np
import pytest
from catalogue import CELLS, GLOBAL, LOCAL, each, run
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from scipy import linalg, sparse, stats
from scipy.sparse.csgraph import connected_components
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score

import esda_mv as mv

pytestmark = pytest.mark.filterwarnings("ignore:Isolates")
ISLANDS = linalg.block_diag(dense.rook(7), dense.rook(4), 0)


def geary(values, w):
    return mv.MultivariateGeary(values, w, permutations=0)


def assert_connected(labels, w):
    for label in range(labels.max() + 1):
        members = labels.to_numpy() == label
        assert connected_components(w[members][:, members], directed=False)[0] == 1


@pytest.mark.parametrize("count", [1, 2, 7, 30])
def test_on_one_component_they_are_scikit_learns(georgia, queen, count):
    z = stats.zscore(georgia.drop(columns="geometry").to_numpy())
    links = sparse.csr_matrix(queen.sparse)
    theirs = AgglomerativeClustering(count, connectivity=links).fit_predict(z)
    labels = geary(georgia, queen).regions(count).labels
    assert adjusted_rand_score(theirs, labels) == 1


@given(st.integers(0, 99), st.integers(2, 7), st.integers(1, 5))
def test_regions_are_connected_large_enough_and_by_falling_size(seed, count, least):
    values = np.random.default_rng(seed).standard_cauchy(size=(66, 2))
    labels = geary(values, ISLANDS).regions(count, least).labels
    sizes = np.bincount(labels[:-1])
    assert labels.iloc[-1] == -1 and len(sizes) == count and sizes.min() >= least
    assert (np.diff(sizes) <= 0).all()
    assert_connected(labels, ISLANDS)


def test_the_component_that_differs_within_is_the_one_that_is_cut():
    values = np.r_[np.random.default_rng(0).normal(size=49) / 99, [5] * 8, [-5] * 8, 0]
    labels = geary(values, ISLANDS).regions(3).labels
    assert adjusted_rand_score(np.repeat([0, 1, 2, 3], [49, 8, 8, 1]), labels) == 1


def test_a_tight_min_size_is_met_where_wards_tree_has_too_few_branches():
    path = np.eye(30, k=1) + np.eye(30, k=-1)
    labels = geary(2.0 ** np.arange(30), path).regions(3, 10).labels
    assert_array_equal(np.bincount(labels), 10)
    assert_connected(labels, path)


@pytest.mark.parametrize(
    "count, least, message",
    [
        (1, 1, "2 separate components"),
        (2, 17, "only 16 units"),
        (9, 8, "room for 8"),
        (0, 1, "n_regions"),
        (3, 0, "min_size"),
    ],
)
def test_what_no_cut_can_give_is_explained(count, least, message):
    with pytest.raises(ValueError, match=message):
        geary(np.arange(66), ISLANDS).regions(count, least)


@each([*GLOBAL, *LOCAL])
@pytest.mark.slow
def test_every_statistic_has_regions_and_neighbours_differ_in_colour(cls):
    result = run(cls)
    regions = result.regions(12)
    assert_connected(regions.labels, result.w.sparse.toarray())
    assert len(set(regions.names)) == 12 == len(regions.dissolve(CELLS))
    colors = np.array(list(regions._colors().values()))
    a, b = regions.labels.to_numpy()[np.array(result.w.sparse.nonzero())]
    assert (colors[a] != colors[b])[a != b].all()


@given(st.integers(0, 99), st.sampled_from(["max", 2, 5]), st.integers(1, 300))
def test_every_region_is_connected_and_has_enough_people(seed, count, floor):
    rng = np.random.default_rng(seed)
    people = rng.integers(20, 200, 66) * (np.arange(66) % 7 > 0) * 2
    with pytest.warns(mv.InputWarning, match="no region, whatever their size: 65"):
        regions = geary(rng.normal(size=(66, 2)), ISLANDS).regions(count, floor, people)
    totals = np.bincount(regions.labels[:-1], people[:-1])
    assert totals.min() >= floor and count in ("max", len(totals))
    assert_array_equal(regions.totals, totals)
    assert_connected(regions.labels, ISLANDS)


@given(arrays(int, 30, elements=st.integers(1, 9)), st.integers(1, 30))
def test_on_a_path_max_finds_the_most_there_can_be(people, floor):
    """On a path, closing each region as soon as it is large enough is optimal."""
    most = 0
    total = 0
    for size in people:
        total += size
        if total >= floor:
            most += 1
            total = 0
    result = geary(np.sin(np.arange(30)), np.eye(30, k=1) + np.eye(30, k=-1))
    assert len(result.regions("max", floor, people).names) == most
    assert len(result.regions(most, floor, people).names) == most


def test_max_follows_the_values_and_counts_units_without_a_size():
    west = np.arange(144) % 12 < 6
    regions = geary(west + np.sin(np.arange(144)) / 99, dense.rook(12)).regions(
        "max", 8
    )
    assert regions.totals.min() >= 8 and len(regions.names) >= 16
    assert regions.explained > 0.8


def test_size_is_matched_by_id_and_may_be_a_share(queen):
    counties = mv.datasets.load_georgia(population=True)
    people = counties.pop("population")
    regions = geary(counties, queen).regions
    labels = regions("max", 100_000, people).labels
    assert labels.equals(regions("max", 100_000, people[::-1]).labels)
    assert people.groupby(labels).sum().min() >= 100_000
    assert len(regions("max", 1, people / people.sum() * (1 + 1e-15)).names) == 1


@pytest.mark.parametrize(
    "count, least, size, message",
    [
        ("max", 40, np.full(66, 2), "at least 40, .* only 32: 49, 50"),
        ("max", 99, np.full(66, 2), "only 98: 0, 1.* Another has only 32: 49"),
        (4, 50, np.r_[60, [0] * 48, [9] * 17], "room for 3"),
        ("max", 9, np.r_[np.nan, [1] * 65], "size must be known.* rows 0"),
        ("max", 9, np.r_[1, -1, [1] * 64], "not below zero.* rows 1"),
        ("max", 9, np.ones(60), "60"),
        ("max", 9, ["few", "many"] * 33, "must hold numbers"),
        ("max", 0, np.ones(66), "min_size"),
        ("most", 9, None, "'max'"),
    ],
)
def test_a_floor_that_cannot_be_met_and_a_bad_size_are_named(
    count, least, size, message
):
    with pytest.raises(ValueError, match=message):
        geary(np.arange(66), ISLANDS).regions(count, least, size)


def test_row_order_and_threads_do_not_change_the_regions(queen, georgia, local):
    shuffled = georgia.sample(frac=1, random_state=0)
    results = local, mv.Moran_Local_MPSA(shuffled, queen, seed=0, n_jobs=2)
    first, second = (result.regions(6).labels for result in results)
    assert adjusted_rand_score(first, second[first.index]) == 1
