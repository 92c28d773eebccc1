"""Files that other readers take for something else, and give no sign of it."""

import json
import struct
import zipfile
from pathlib import Path

import capped
import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from numpy.testing import assert_array_equal

from esda_mv import InputWarning, NeighborMatch, compare, read_data
from esda_mv.io.loading import load
from esda_mv.io.request import Request
from esda_mv.io.weights_files import read_weights_file

BIG = [2**60 + 1, None, 2**60 + 2, 2**60 + 3]


def workbook(rows, merged=(), hidden=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for row in hidden:
        book.active.row_dimensions[row].hidden = True
    book.save("t.xlsx")
    return "t.xlsx"


def ods(name, rows):
    space = "urn:oasis:names:tc:opendocument:xmlns"
    names = " ".join(
        f'xmlns:{n}="{space}:{n}:1.0"' for n in ("office", "table", "text")
    )
    with zipfile.ZipFile(name, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest/>")
        file.writestr(
            "content.xml",
            f"<office:document-content {names}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return name


def ods_row(*cells, more=""):
    return f"<table:table-row{more}>{''.join(map(ods_cell, cells))}</table:table-row>"


def ods_cell(value, more=""):
    if str(value).startswith("<"):
        return value
    kind = "string" if isinstance(value, str) else "float"
    stored = f' office:value="{value}"' * (kind == "float")
    return (
        f'<table:table-cell{more} office:value-type="{kind}"{stored}>'
        f"<text:p>{value}</text:p></table:table-cell>"
    )


def test_merged_cells_fill_their_rows_but_a_title_stays_one():
    rows = [["Title"], ["area", "lon", "lat"], ["N", 1, 2], [None, 3, 4], [None, 5, 6]]
    found = read_data(workbook(rows, ["A1:C1", "A3:A4"]))
    assert found["area"].fillna("").tolist() == ["N", "N", ""]


@pytest.mark.parametrize(
    "header",
    [
        ["lon,lat,Men,,Women,", ",,rate,n,rate,n"],
        [",,Men,,Women,", "lon,lat,rate,n,rate,n"],
        ["lon,lat,Men,Men,Women,Women", ",,rate,n,rate,n"],
    ],
)
def test_a_header_of_two_levels(header):
    body = [list(range(k, k + 6)) for k in (1, 11, 21)]
    found = read_data(workbook([line.split(",") for line in header] + body))
    names = ["Men rate", "Men n", "Women rate", "Women n"]
    assert found[names].iloc[0].tolist() == [3, 4, 5, 6]
    assert not found.attrs["labels"]


def test_years_under_groups_become_a_panel():
    header = [
        ["lon", "lat", "Men", None, "Women"],
        [None, None, 2019, 2020, 2019, 2020],
    ]
    body = [list(range(k, k + 6)) for k in (1, 11, 21)]
    merged = ["A1:A2", "B1:B2", "C1:D1", "E1:F1"]
    found = read_data(workbook(header + body, merged), wide=True)
    assert found[["Men", "Women"]].iloc[:2].values.tolist() == [[3, 5], [4, 6]]


@pytest.mark.parametrize("result", [b"", b"<v>0</v>", b"<v>7</v>"])
def test_formulas_that_were_never_calculated(result):
    workbook([["lon", "lat", "v"], [1, 2, "=A2+6"], [3, 4, 5]])
    with zipfile.ZipFile("t.xlsx") as old, zipfile.ZipFile("u.xlsx", "w") as new:
        for name in old.namelist():
            part = (
                old.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            )
            new.writestr(name, part.replace(b"<v />", result))
    if b"7" in result:
        assert read_data("u.xlsx")["v"].tolist() == [7, 5]
        return
    with pytest.warns(InputWarning, match=r"'v' .* 1 formula with no result.*=A2\+6"):
        assert_array_equal(read_data("u.xlsx")["v"], [np.nan, 5])


def test_hidden_rows_are_read_aloud():
    workbook([["lon", "lat"], [1, 2], [3, 4]], hidden=[3])
    with pytest.warns(InputWarning, match="1 hidden row, read like the others: 3"):
        assert len(read_data("t.xlsx")) == 2


def test_the_same_three_in_an_ods_file():
    span = ods_cell("N", ' table:number-rows-spanned="2"')
    formula = '<table:table-cell table:formula="of:=1+1"/>'
    rows = [ods_row("area", "v", "lon", "lat"), ods_row(span, formula, 1, 2)]
    hide = ' table:visibility="collapse"'
    rows += [ods_row("<table:covered-table-cell/>", 5, 3, 4, more=hide)]
    with pytest.warns(InputWarning) as said:
        found = read_data(ods("t.ods", rows))
    assert found["area"].tolist() == ["N", "N"]
    assert "hidden row" in str(said[0].message) and "'=1+1'" in str(said[1].message)


@pytest.mark.parametrize("separator", ["\t", ";", ","])
def test_stray_quotes_swallow_no_rows(separator):
    names = ["a", '"Old town', "b", 'Mill 5"', "c"]
    lines = ["name|lon|lat", *(f"{name}|{k}|5" for k, name in enumerate(names))]
    Path("t.txt").write_text("\n".join(lines).replace("|", separator))
    with pytest.warns(
        InputWarning, match="quotation mark that opens no cell in lines 3"
    ):
        assert read_data("t.txt")["name"].tolist() == names


def test_tabs_with_an_unclosed_quote_and_a_real_line_break():
    Path("t.tsv").write_text('name\tlon\tlat\n"two\nlines"\t1\t2\n"a\t3\t4\nb\t5\t6\n')
    with pytest.warns(InputWarning, match="in lines 4"):
        assert read_data("t.tsv")["name"].tolist() == ["two\nlines", '"a', "b"]


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp", "parquet"])
def test_long_ids_beside_a_null_keep_their_digits(cells, suffix):
    frame = cells.assign(cell=pd.array(BIG))
    if suffix == "parquet":  # as programs other than pandas write it
        table = pa.table({"cell": BIG, "geometry": cells.geometry.to_wkb()})
        pq.write_table(table, "a.parquet")
    else:
        frame.to_file(f"a.{suffix}")
    assert read_data(f"a.{suffix}")["cell"].tolist() == frame["cell"].tolist()


@pytest.mark.filterwarnings("ignore:.*Integer64")
def test_a_files_own_key_is_a_column(cells):
    cells.to_file("plain.gpkg")
    assert "fid" not in read_data("plain.gpkg")
    assert read_data("plain.gpkg", on="fid").index.tolist() == [1, 2, 3, 4]
    cells.assign(fid=[5, 8, 13, 21]).to_file("a.gpkg")
    assert read_data("a.gpkg")["fid"].tolist() == [5, 8, 13, 21]
    cells.to_file("a.gdb", driver="OpenFileGDB")
    assert read_data("a.gdb")["OBJECTID"].tolist() == [1, 2, 3, 4]
    collection, ids = json.loads(cells.to_json()), [9, 2, 2**60 + 1, 4]
    for feature, own in zip(collection["features"], ids, strict=True):
        feature["id"] = own
    Path("a.geojson").write_text(json.dumps(collection))
    Path("a.geojsonl").write_text("\n".join(map(json.dumps, collection["features"])))
    for name in ("a.geojson", "a.geojsonl"):
        assert read_data(name, on="id").index.tolist() == ids


@pytest.mark.parametrize("name", ["a!b.gpkg", "x!/b.shp", "b;1.geojson", "a!b.shp"])
def test_gdal_finds_no_syntax_in_a_path(cells, name):
    target = Path(name)
    target.parent.mkdir(exist_ok=True)
    cells.to_file(f"b{target.suffix}")
    for part in list(Path().glob("b.*")):
        part.rename(target.with_suffix(part.suffix))
    cells[:1].to_file(f"b{target.suffix}")
    found = read_data(name)
    assert (found["name"].tolist(), found.crs) == (cells["name"].tolist(), cells.crs)


@pytest.mark.parametrize(
    ("cpg", "encoding"),
    [("", "utf-8"), ("65001", "utf-8"), ("\ufeffutf8\n", "utf-8"), ("System", "utf-8")]
    + [("ANSI 1252", "cp1252"), ("88591", "cp1252")],
)
def test_spellings_of_a_cpg_file(cells, cpg, encoding):
    cells.to_file("a.shp", encoding=encoding)
    Path("a.cpg").write_text(cpg, "utf-8")
    assert read_data("a.shp")["name"].tolist() == cells["name"].tolist()


def links(text, **options):
    Path("w.gwt").write_text(text)
    data = load("a.parquet", None, options.get("on"), Request())
    found = read_weights_file(Path("w.gwt"), data, None).tocoo()
    return list(zip(found.row, found.col, strict=True))


def test_gwt_files_zeros_headers_and_keys(cells):
    cells.assign(code=[4, 3, 2, 1]).to_parquet("a.parquet")
    assert links("0 4 unknown unknown\n1 4 2.5\n") == [(0, 3)]
    assert links("0 4 unknown unknown\n1 4 2.5\n", on="code") == [(3, 0)]
    with pytest.warns(InputWarning, match="weight 0 for 1 pair"):
        assert links("4\n1 4 1\n1 2 0\n") == [(0, 3)]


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


def test_geojson_in_metres_with_no_crs():
    box = shapely.box(400_000, 3e6, 400_500, 3e6 + 500)
    Path("a.geojson").write_text(geopandas.GeoSeries([box]).to_json())
    with pytest.warns(InputWarning, match="400,000 and 3,000,000.*crs="):
        assert read_data("a.geojson").crs is None
    assert read_data("a.geojson", crs=32617).crs.to_epsg() == 32617
    Path("none.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    with pytest.raises(ValueError, match="no rows of data"):
        read_data("none.geojson")
    with pytest.raises(ValueError, match="is at .400250"):
        NeighborMatch([[1]], geopandas.GeoSeries([box], crs=4326))


def test_files_that_crashed_the_process_are_refused():
    skip = '<table:table-cell table:number-columns-repeated="1000"/>'
    empty = ods_row(skip, more=' table:number-rows-repeated="90000"')
    ods("far.ods", [ods_row("lon", "lat"), ods_row(1, 2), empty, ods_row(skip, "x")])
    ods("fine.ods", [ods_row("lon", "lat", skip), ods_row(1, 2), empty])
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ALL90000"] = "x"
    book.save("far.xlsx")
    deep = "GEOMETRYCOLLECTION(" * 10**5 + "POINT(0 0)" + ")" * 10**5
    Path("wkt.csv").write_text(f"a,geom\n1,{deep}\n")
    wkb = struct.pack("<BII", 1, 7, 1) * 10**5 + shapely.Point(0, 0).wkb
    Path("wkb.csv").write_text(f"a,geom\n1,{wkb.hex()}\n")
    table = pa.table({"geometry": [wkb]}).replace_schema_metadata({"geo": "{}"})
    pq.write_table(table, "wkb.parquet")
    names = ["fine.ods", "far.ods", "far.xlsx", "wkt.csv", "wkb.csv", "wkb.parquet"]
    calls = [f"read_data({name!r})" for name in names]
    said = capped.refusals("from esda_mv import read_data", *calls)
    causes = ["no error", *["stray cell"] * 2, *["nested parts"] * 3]
    for cause, text in zip(causes, said, strict=True):
        assert cause in text
