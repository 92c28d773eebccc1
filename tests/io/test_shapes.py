"""Where the shapes come from, and units that have none."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from numpy.testing import assert_array_equal

from esda_mv import InputWarning, NeighborMatch, compare, read_data


@pytest.mark.parametrize("form", ["wkt", "ewkt", "hex", "parquet"])
def test_shapes_in_a_column(cells, form):
    table = cells.to_wkt() if "wkt" in form else cells.to_wkb(hex=form == "hex")
    if form == "ewkt":
        table["geometry"] = "SRID=4326;" + table["geometry"]
    name = "t.parquet" if form == "parquet" else "t.csv"
    (table.to_parquet if form == "parquet" else table.to_csv)(name, index=False)
    found = read_data(name, crs=None if form == "ewkt" else 4326)
    assert list(found) == list(cells)
    assert found.geom_equals(cells).all()
    assert found.crs == cells.crs


def test_coordinates_are_named_and_checked():
    Path("t.csv").write_text("East,North,lat\n530000,180000,51\n531000,181000,52\n")
    found = read_data("t.csv", xy=("east", "NORTH "), crs=27700)
    assert (found.geometry.y[1], found.crs.to_epsg()) == (181000, 27700)
    for options, message in [
        ({}, "no geometry.*xy=.*'East', 'North'"),
        ({"xy": ("lat", "east")}, "longitude. first"),
        ({"xy": ("east", "north"), "crs": 4326}, "Row 2 .* no longitude and latitude"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_data("t.csv", **options)


def test_a_shape_that_was_cut_short_is_named():
    Path("t.csv").write_text('a,WKT\n1,POINT (0 1)\n2,"POLYGON ((0 0, 1"\n')
    with pytest.raises(ValueError, match="no readable shape in rows 3"):
        read_data("t.csv")


def test_points_at_the_origin_are_places_only_among_others():
    rows = "a,0,0\nb,-87,32\nc,-86,32\nd,-86,33\ne,,\n"
    Path("t.csv").write_text("id,lon,lat\n" + rows)
    with pytest.warns(InputWarning) as said:
        found = read_data("t.csv", on="id")
    assert found.geometry.isna().tolist() == [True, False, False, False, True]
    assert [str(w.message)[-4:-1] for w in said] == ["'e'", "'a'"]
    Path("t.csv").write_text("lon,lat\n0,0\n0,1\n1,0\n1,1\n")
    assert read_data("t.csv").geometry.notna().all()


def test_units_with_no_location_are_undefined_in_python(georgia, queen):
    holed = georgia.copy()
    holed.loc[13001, "geometry"] = shapely.Polygon()
    rest = NeighborMatch(georgia.iloc[1:], georgia.iloc[1:], permutations=0)
    with pytest.warns(InputWarning, match="no location are Undefined: 13001"):
        alone = NeighborMatch(holed, holed, permutations=0)
        table = compare(holed, queen, n_estimators=10, permutations=19, seed=0)
    assert_array_equal(alone.Is, np.r_[np.nan, rest.Is])
    assert_array_equal(list(table.results.values())[-1].Is, alone.Is)


def test_a_prj_with_a_byte_order_mark_and_an_encoding_that_is_none(cells):
    Path("t.csv").write_text("x,y\n1,2\n3,4\n")
    for encoding in ("utf-8-sig", "utf-16"):
        Path("t.prj").write_text(cells.to_crs(27700).crs.to_wkt(), encoding)
        assert read_data("t.csv", xy=["x", "y"]).crs.to_epsg() == 27700
    cells.to_crs(3857).to_file("a.shp")
    Path("a.prj").write_text(Path("a.prj").read_text(), "utf-8-sig")
    assert read_data("a.shp").crs.to_epsg() == 3857
    for name in ("hex", "rot13", "zip", "undefined"):
        with pytest.raises(ValueError, match="is not an encoding"):
            read_data("t.csv", encoding=name)
