"""Maps of shapes in degrees: one piece, true areas, insets, and further layers."""

import pickle
from typing import NamedTuple

import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from esda_mv import InputWarning
from esda_mv.plotting.layout import layout_of
from esda_mv.plotting.maps import class_map, link_map, value_map
from esda_mv.report.directions import Directions
from esda_mv.report.outlines import Outlines


def cells(west, south, east, north, count=6):
    """A block of cells, with longitudes from -180 to 180 as files have them."""
    x = np.linspace(west, east, count + 1)
    y = np.linspace(south, north, count + 1)
    turns = 360 * np.round((x[:-1] + x[1:]) / 720)
    return [
        shapely.box(x[i] - turns[i], y[j], x[i + 1] - turns[i], y[j + 1])
        for i in range(count)
        for j in range(count)
    ]


def islet(lon, lat):
    return cells(lon, lat, lon + 0.5, lat + 0.5, 1)


class Country(NamedTuple):
    body: list
    other_parts: list
    n_insets: int


COUNTRIES = {
    "United States": Country(
        body=cells(-124, 30, -75, 49, 12),
        other_parts=cells(-188, 55, -140, 70, 4) + islet(-156, 20) + islet(-66, 18),
        n_insets=3,
    ),
    "Fiji": Country(body=cells(177, -19, 183, -16), other_parts=[], n_insets=0),
    "France": Country(
        body=cells(-4, 43, 8, 51, 9),
        other_parts=islet(9, 42) + islet(-53, 4) + islet(-61, 16) + islet(55, -21),
        n_insets=3,
    ),
    "world": Country(body=cells(-180, -90, 180, 90, 12), other_parts=[], n_insets=0),
}


def country(name):
    """A country's shapes, and how many of them, from the first, are its main body."""
    body = COUNTRIES[name].body
    return geopandas.GeoSeries(body + COUNTRIES[name].other_parts, crs=4326), len(body)


def draw(shapes, **options):
    return class_map(shapes, np.full(len(shapes), "a"), {"a": "#ff0000"}, **options)


def true_areas(shapes):
    earth = pyproj.Geod(ellps="WGS84")
    dense = shapely.segmentize(shapes.to_numpy(), 0.1)
    return np.array([abs(earth.geometry_area_perimeter(s)[0]) for s in dense])


@pytest.mark.parametrize("name", COUNTRIES)
def test_the_main_body_has_true_areas_and_fills_the_width(name):
    shapes, size = country(name)
    before = shapes.to_wkb()
    layout = layout_of(shapes)
    assert len(layout.insets) == COUNTRIES[name].n_insets
    assert_allclose(layout.shapes.area[:size], true_areas(shapes[:size]), rtol=0.005)
    ax = draw(shapes)
    ax.figure.draw_without_rendering()
    ends = ax.transData.transform(layout.shapes[:size].total_bounds.reshape(2, 2))
    assert np.ptp(ends[:, 0]) > 0.7 * ax.figure.bbox.width
    outlines = Outlines(shapes)
    assert np.ptp(outlines.centres[:size, 0]) > 0.7 * outlines.size[0]
    assert shapes.to_wkb().equals(before) and shapes.crs == 4326


def test_insets_hold_their_units_at_the_scale_that_they_state():
    shapes, size = country("United States")
    layout = layout_of(shapes)
    outlines = Outlines(shapes)
    frames = shapely.box(*np.transpose([view.box for view in layout.insets]))
    inside = shapely.contains(frames, layout.shapes.to_numpy()[:, None])
    assert inside.sum(axis=1).tolist() == [0] * size + [1] * (len(shapes) - size)
    scales = inside[size:] @ [view.scale for view in layout.insets]
    areas = true_areas(shapes[size:]) * scales**2
    assert_allclose(layout.shapes.area[size:], areas, rtol=0.005)
    directions = Directions(outlines, shapes, np.ones(len(shapes), dtype=bool))
    assert directions.of(np.array([len(shapes) - 1])) == "the inset at 18°N 66°W"
    assert directions.of(np.array([0])) == "the south-west of the map"


@given(st.integers(-180, 180), st.integers(-85, 65), st.integers(1, 20), st.booleans())
def test_a_block_anywhere_stays_in_one_piece(lon, lat, side, from_zero):
    shapes = geopandas.GeoSeries(cells(lon, lat, lon + side, lat + side, 3), crs=4326)
    if from_zero and lon + side < 0:
        shapes = shapes.translate(360)
    drawn = layout_of(shapes).shapes
    assert drawn.buffer(1000).union_all().geom_type == "Polygon"
    assert_allclose(drawn.area, true_areas(shapes), rtol=0.01)


@given(st.lists(st.tuples(st.integers(-180, 180), st.integers(-90, 90)), min_size=1))
def test_any_points_get_places_and_gaps_keep_theirs(places):
    empty = [None, shapely.Polygon()]
    shapes = geopandas.GeoSeries([*empty, *shapely.points(places)], crs=4326)
    layout = layout_of(shapes)
    assert np.isnan(layout.centres[:2]).all()
    assert np.all(layout.centres[2:] >= layout.bounds[:2])
    assert np.all(layout.centres[2:] <= layout.bounds[2:])


def test_a_ring_that_steps_over_the_date_line_is_whole():
    ring = shapely.Polygon([(179, 0), (-179, 0), (-179, 1), (179, 1)])
    drawn = layout_of(geopandas.GeoSeries([ring], crs=4326)).shapes
    same = geopandas.GeoSeries([shapely.box(-1, 0, 1, 1)])
    assert_allclose(drawn.area, true_areas(same), rtol=0.001)


def test_the_users_axes_keep_their_degrees():
    shapes = country("France")[0]
    for plot in (draw, lambda s, ax: value_map(s, np.arange(len(s)) / 2, ax=ax)):
        ax = plot(shapes, ax=plt.subplots()[1])
        assert_allclose(ax.dataLim.extents, shapes.total_bounds)


@pytest.mark.parametrize("name", COUNTRIES)
def test_a_layer_in_degrees_falls_on_the_projected_map(name):
    shapes = country(name)[0]
    ax = draw(shapes)
    points = shapes.representative_point()
    limits = ax.axis()
    points.plot(ax=ax)
    ax = pickle.loads(pickle.dumps(ax))
    ax.figure.draw_without_rendering()
    areas, dots = ax.collections
    pixels = dots.get_offset_transform().transform(dots.get_offsets())
    for path, pixel in zip(areas.get_paths(), pixels, strict=True):
        assert path.contains_point(pixel, areas.get_transform())
    assert ax.axis() == limits and ax.get_aspect() == 1
    with pytest.warns(InputWarning, match="pass ax="):
        draw(shapes).set_xlim(-10, 10)


def test_a_link_over_the_date_line_does_not_cross_the_world():
    longitudes = [179, -179, *range(-170, 180, 20)]
    points = geopandas.GeoSeries.from_xy(longitudes, [0] * len(longitudes), crs=4326)
    ax = link_map(points, {"over and along": (np.array([[0, 1], [2, 3]]), "red")})
    over, along = (np.ptp(ends[:, 0]) for ends in ax.collections[-1].get_segments())
    assert over / along == pytest.approx(2 / 20, rel=0.01)
