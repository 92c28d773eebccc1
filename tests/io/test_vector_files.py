"""What GDAL would round, skip or take for something else."""

import json
import zipfile
from pathlib import Path

import geopandas
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from esda_mv import InputWarning, NeighborMatch, read_data

BIG = [2**60 + 1, None, 2**60 + 2, 2**60 + 3]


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
    collection = json.loads(cells.to_json())
    ids = [9, 2, 2**60 + 1, 4]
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


@pytest.mark.filterwarnings("ignore:.*does not state its encoding")
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_zipped_shapefile_with_no_cpg_keeps_its_accents(cells, encoding):
    cells.rename(columns={"rent": "âge"}).to_file("a.shp", encoding=encoding)
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("__MACOSX/maps/._a.shp", "")
        archive.writestr("maps/readme.txt", "Cells")
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(f"a.{suffix}", f"maps/a.{suffix}")
    found = read_data("a.zip")
    assert found["name"].tolist() == cells["name"].tolist()
    assert found["âge"].tolist() == cells["rent"].tolist()


def test_layers_are_listed(cells):
    cells.to_file("a.gpkg", layer="Tracts")
    cells[:2].to_file("a.gpkg", layer="Towns")
    assert len(read_data("a.gpkg", layer="towns")) == 2
    for layer in (None, "roads"):
        with pytest.raises(ValueError, match="'Tracts', 'Towns'"):
            read_data("a.gpkg", layer=layer)


def test_a_skipped_feature_is_reported(cells):
    collection = json.loads(cells.to_json())
    collection["features"][1]["type"] = "Fetaure"
    Path("a.geojson").write_text(json.dumps(collection), "utf-16")
    with pytest.warns(InputWarning, match="4 features, but only 3"):
        assert len(read_data("a.geojson")) == 3


def test_a_deleted_record_is_reported(cells):
    cells.to_file("a.shp")
    table = Path("a.dbf")
    table.write_bytes(table.read_bytes().replace(b" 01003", b"*01003"))
    with pytest.warns(InputWarning, match="4 features, but only 3"):
        read_data("a.shp")


def test_text_in_a_typed_file_becomes_numbers_unless_it_is_codes(cells):
    cells.assign(share="12,5 %", GEOID="13001").to_file("a.gpkg")
    first = read_data("a.gpkg").iloc[0]
    assert first[["share", "GEOID", "code"]].tolist() == [12.5, "13001", "01001"]


def test_a_column_of_times_of_day_is_not_dropped(cells):
    Path("a.geojson").write_text(cells.assign(at="10:20").to_json())
    assert str(read_data("a.geojson")["at"][0]).startswith("10:20")
