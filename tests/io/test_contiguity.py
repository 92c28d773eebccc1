import geopandas
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph
from numpy.testing import assert_array_equal

from esda_mv.io.contiguity import contiguity


@given(seed=st.integers(0, 10**6), angle=st.sampled_from([0, 17]), rook=st.booleans())
def test_bricks_touch_as_exact_intersections_say(seed, angle, rook):
    rng = np.random.default_rng(seed)
    bricks = []
    for y in range(5):
        cuts = np.cumsum(rng.integers(1, 4, 6))
        bricks += list(shapely.box(cuts[:-1], y, cuts[1:], y + 1))
    common = shapely.intersection(np.array(bricks)[:, None], bricks)
    expected = shapely.length(common) > 0 if rook else ~shapely.is_empty(common)
    np.fill_diagonal(expected, False)
    turned = geopandas.GeoSeries(bricks).rotate(angle, (0, 0)).translate(5e5, 4e6)
    assert_array_equal(contiguity(turned.array, rook).toarray(), expected)


@pytest.mark.parametrize("rook", [False, True])
def test_a_clean_map_has_the_links_of_libpysal(georgia, rook):
    expected = Graph.build_contiguity(georgia, rook=rook).sparse.toarray()
    assert_array_equal(contiguity(georgia.geometry.array, rook).toarray(), expected)


def test_invalid_and_overlapping_polygons():
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    shapes = [bow_tie, shapely.box(2, 0.5, 3, 1.5), shapely.box(2.9, 1, 4, 3)]
    expected = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    assert_array_equal(contiguity(shapes, rook=True).toarray(), expected)
