import tracemalloc
from unittest.mock import patch

import geopandas
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.stats import chisquare

from esda_mv.inputs.geometry import read_geometry
from esda_mv.inputs.nearest import nearest


@given(
    n=st.integers(2, 60),
    columns=st.sampled_from([1, 2, 5, 20]),
    levels=st.sampled_from([1, 2, 4, 1000]),
    metric=st.sampled_from(["euclidean", "manhattan"]),
    data=st.data(),
)
def test_neighbours_are_distinct_others_at_the_smallest_distances(
    n, columns, levels, metric, data
):
    rng = np.random.default_rng(n)
    k = data.draw(st.integers(1, n - 1))
    points, queries = rng.integers(levels, size=(2, n, columns)) / 10
    name = "cityblock" if metric == "manhattan" else metric
    for asked in (None, queries):
        distances = cdist(points if asked is None else asked, points, name)
        if asked is None:
            np.fill_diagonal(distances, np.inf)
        found = nearest(points, k, rng, asked, metric=metric)
        assert (np.diff(np.sort(found)) > 0).all()
        ours = np.sort(np.take_along_axis(distances, found, axis=1))
        assert_allclose(ours, np.sort(distances)[:, :k], atol=1e-12)


def test_ties_on_a_lattice_favour_no_direction_despite_rounding():
    y, x = np.divmod(np.arange(3600), 60)
    points = np.c_[x, y] * 0.1 + 5e5
    step = nearest(points, 1, np.random.default_rng(0))[:, 0] - np.arange(3600)
    inner = (x % 59 > 0) & (y % 59 > 0)
    steps, counts = np.unique(step[inner], return_counts=True)
    assert steps.tolist() == [-60, -1, 1, 60]
    assert chisquare(counts).pvalue > 0.001


def test_repeated_points_are_all_equally_likely_neighbours():
    rng = np.random.default_rng(0)
    found = np.hstack([nearest(np.zeros((9, 2)), 3, rng) for _ in range(400)])
    counts = [
        np.delete(np.bincount(row, minlength=9), i) for i, row in enumerate(found)
    ]
    assert chisquare(np.ravel(counts)).pvalue > 0.001


def test_a_query_does_not_depend_on_the_others():
    points = np.random.default_rng(0).integers(3, size=(80, 2))
    together = nearest(points, 5, np.random.default_rng(1), points[:10])
    alone = nearest(points, 5, np.random.default_rng(1), points[7:8])
    assert_array_equal(together[7:8], alone)


def test_many_tied_rows_need_no_quadratic_array():
    points = np.random.default_rng(0).integers(2, size=(50_000, 2))
    nearest(points[:20], 6, np.random.default_rng(0))
    tracemalloc.start()
    found = nearest(points, 6, np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (points[found] == points[:, None]).all()
    assert peak < 20 * found.nbytes


def closest(xy, crs=4326, arc=None):
    series = geopandas.GeoSeries(shapely.points(xy), crs=crs)
    places = read_geometry(series, arc).embedded()
    return nearest(places, 1, np.random.default_rng(0))[0, 0]


def test_a_geographic_crs_gets_great_circles():
    polar, pacific = [(0, 80), (10, 80), (0, 76)], [(179, 0), (-179, 0), (175, 0)]
    assert closest(polar) == closest(pacific) == closest(polar, None, arc=True) == 1
    assert closest(polar, arc=False) == closest(pacific, None) == 2


def test_a_polygon_cut_by_the_date_line_stands_on_it():
    halves = [shapely.box(177, 0, 180, 2), shapely.box(-180, 0, -179, 2)]
    shapes = geopandas.GeoSeries([shapely.MultiPolygon(halves)], crs=4326)
    assert_allclose(read_geometry(shapes).xy, [[179, 1]])


@pytest.mark.parametrize("hole", [None, shapely.Polygon(), shapely.Point()])
def test_missing_or_empty_geometry_names_the_row(georgia, hole):
    georgia.loc[13005, "geometry"] = hole
    with pytest.raises(ValueError, match="missing or empty in rows 13005"):
        read_geometry(georgia)


def test_metres_are_not_read_as_degrees():
    with pytest.raises(ValueError, match="longitude and latitude in degrees"):
        read_geometry([[500_000, 4e6]], arc=True)


@pytest.mark.parametrize("apart", [1e4, 1e8])
def test_many_columns_in_clusters_far_apart(apart):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(400, 16)) + apart * (np.arange(400) < 150)[:, None]
    expected = np.argsort(cdist(points, points))[:, 1:7]
    assert_array_equal(np.sort(nearest(points, 6, rng)), np.sort(expected))


@given(order=st.permutations(range(25)))
def test_a_seed_gives_a_lattice_the_same_neighbours_in_any_row_order(order):
    points, order = np.c_[np.divmod(np.arange(25), 5)], np.array(order)
    expected = nearest(points, 3, np.random.default_rng(0))
    found = nearest(points[order], 3, np.random.default_rng(0))
    assert_array_equal(order[found], expected[order])


@given(
    n=st.integers(40, 400),
    columns=st.integers(1, 9),
    digits=st.sampled_from([0, 1, 2, 15]),
    k=st.integers(1, 7),
    n_jobs=st.sampled_from([1, 2]),
)
def test_the_search_for_large_maps_changes_no_seeded_answer(
    n, columns, digits, k, n_jobs
):
    points = (3 * np.random.default_rng(n).normal(size=(n, columns))).round(digits)
    expected = nearest(points, k, np.random.default_rng(0))
    with patch.multiple("esda_mv.inputs.point_search", _MANY=16, _LEAF=8):
        found = nearest(points, k, np.random.default_rng(0), n_jobs=n_jobs)
    assert_array_equal(found, expected)


def test_a_large_map_gets_scipys_neighbours_without_its_search():
    points = np.random.default_rng(0).standard_cauchy((40_001, 3))
    expected = KDTree(points).query(points, 6)[1][:, 1:]
    with patch.object(KDTree, "query", side_effect=AssertionError):
        assert_array_equal(nearest(points, 5, np.random.default_rng(0)), expected)
