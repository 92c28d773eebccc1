"""Where a report says that some units lie."""

import geopandas
import numpy as np
import pytest
import shapely

from esda_mv.report.directions import Directions
from esda_mv.report.outlines import Outlines

X, Y = np.divmod(np.arange(144), 12)
UTM = 32633
CORNER = np.array([400_000, 5_000_000])


def squares(x, y, crs=UTM, corner=CORNER, step=10_000):
    west = corner[0] + step * x
    south = corner[1] + step * y
    boxes = shapely.box(west, south, west + step, south + step)
    return geopandas.GeoSeries(boxes, crs=crs)


def directions(shapes, has_data=None):
    if has_data is None:
        has_data = np.ones(len(shapes), dtype=bool)
    return Directions(Outlines(shapes), shapes, np.asarray(has_data))


def where(shapes, members, has_data=None):
    return directions(shapes, has_data).of(np.flatnonzero(members))


def test_each_ninth_of_a_square_has_its_name():
    names = "south-west west north-west south middle north south-east east north-east"
    of_square = directions(squares(X, Y))
    for ninth, name in enumerate(names.split()):
        rows = np.flatnonzero(ninth == 3 * (X // 4) + Y // 4)
        assert of_square.of(rows) == f"the {name} of the map"


def test_a_far_island_does_not_move_the_mainland():
    x = np.r_[X, -80]
    y = np.r_[Y, 90]
    shapes = squares(x, y)
    north_west = (x >= 0) & (x < 3) & (y > 8)
    assert where(shapes, north_west) == "the north-west of the main part of the map"
    assert where(shapes, x < 0) is None


def test_a_long_thin_country_has_ends_but_no_sides():
    x, y = np.divmod(np.arange(120), 40)
    assert where(squares(x, y), (x == 0) & (y > 35)) == "the north of the map"
    assert where(squares(y, x), (x == 0) & (y > 35)) == "the east of the map"


def test_the_east_shore_of_a_slanting_country_is_not_its_west():
    x, y = np.divmod(np.arange(120), 24)
    east_shore = (x == 4) & (y < 3)
    assert where(squares(x + y, y), east_shore) == "the south of the map"


@pytest.mark.parametrize(
    "members",
    [(X % 11 == 0) | (Y % 11 == 0), X == Y, X >= 0, (X + Y < 3) | (X + Y > 19)],
    ids=["ring", "diagonal", "all", "two corners"],
)
def test_units_that_are_spread_out_lie_nowhere(members):
    assert where(squares(X, Y), members) is None


def test_the_east_of_the_data_is_not_the_east_of_a_wider_map():
    assert where(squares(X, Y), (X == 3) & (Y > 3) & (Y < 8), X < 4) is None


def test_the_date_line_does_not_turn_east_into_west():
    lon = (174 + X + 180) % 360 - 180
    shapes = squares(lon, Y, 4326, corner=(0, -20), step=1)
    beyond = (X > 8) & (Y > 8)
    assert where(shapes, beyond) == "the north-east of the map"
    # Mercator's map cuts the land in two, and draws its east on the left.
    assert where(shapes.to_crs(3857), beyond) == "the left of the map"


@pytest.mark.parametrize(
    "shapes",
    [
        squares(X, Y, None),
        squares(X, Y, 3031, corner=(-60_000, -60_000)),
        squares(X, Y, 3413, corner=(-60_000, 2_000_000)),
    ],
    ids=["no CRS", "around the pole", "south is up"],
)
def test_compass_points_need_north_to_be_up(shapes):
    assert where(shapes, (X < 3) & (Y > 8)) == "the upper left of the map"


def test_the_sentence_claims_a_largest_patch_only_if_there_is_one():
    names = np.array([f"Cell {row}" for row in range(144)], dtype=object)
    of_square = directions(squares(X, Y))

    def said(*patches):
        patch_of_row = np.repeat(range(len(patches)), [len(p) for p in patches])
        return of_square.of_patches(np.concatenate(patches), patch_of_row, names)

    south_west = "of 3, lies around Cell 1, in the south-west of the map."
    assert said([143], [0, 1, 2]) == f"Its largest patch, {south_west}"
    assert (
        said([0, 1, 2], [141, 142, 143]) == f"One of its largest patches, {south_west}"
    )
    assert said([0], [143]) == "No two of them are neighbours."
    diagonal = np.arange(11) * 13
    assert said(diagonal) == "Its largest patch has 11 units, among them Cell 65."


@pytest.mark.slow
@pytest.mark.parametrize("crs", [4326, 3035])
@pytest.mark.parametrize("without", ["none", "TR|NO|IS|CH|RS|AL|MK|ME"])
def test_european_countries_lie_where_an_atlas_has_them(reference, crs, without):
    regions = geopandas.read_file(reference / "abroad/nuts2_2024.geojson").to_crs(crs)
    codes = regions["NUTS_ID"].str
    of_europe = directions(regions.geometry, ~codes.match(without))
    for country, allowed in {
        "RO": {"east", "south-east"},
        "EL": {"south", "south-east"},
        "FI": {"north", "north-east"},
        "IE": {"west", "north-west"},
        "PT1": {"west", "south-west"},
        "AT": {"middle"},
    }.items():
        part = of_europe.of(np.flatnonzero(codes.startswith(country)))
        assert part.split()[1] in allowed
