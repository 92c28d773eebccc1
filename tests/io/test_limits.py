"""Files that are too large or damaged are refused."""

import struct
import zipfile
from pathlib import Path

import capped
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from esda_mv import read_data
from esda_mv.io import limits


def test_files_beyond_the_limits_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 50_000)
    monkeypatch.setattr(limits, "MOST_ROWS", 1000)
    Path("big.csv").write_text("lon,lat\n" + "1,2\n" * 20_000)
    Path("long.csv").write_text("lon,lat\n" + "1,2\n" * 2000)
    pd.DataFrame({"lon": [1] * 2000}).to_parquet("long.parquet")
    with zipfile.ZipFile("big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write("big.csv")
    for name, message in [
        ("big.csv", "takes"),
        ("big.zip", "unpacks to"),
        ("long.csv", "rows, and the limit is 1,000"),
        ("long.parquet", "2,000 rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_data(name)


def test_a_far_cell_counts_only_if_it_holds_something():
    book = openpyxl.Workbook()
    book.active.append(["lon", "lat"])
    book.active.append([1, 2])
    book.active["ZZ1000000"].number_format = "0.0"
    book.save("a.xlsx")
    assert len(read_data("a.xlsx")) == 1
    book.active["ZZ1000000"] = 1
    book.save("a.xlsx")
    with pytest.raises(ValueError, match="row 1,000,000 and column 702.*stray"):
        read_data("a.xlsx")


@pytest.mark.slow
def test_a_workbook_that_understates_its_size_is_refused():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save("a.xlsx")
    with zipfile.ZipFile("a.xlsx") as true, zipfile.ZipFile("b.xlsx", "w") as false:
        for name in true.namelist():
            false.writestr(name, true.read(name).replace(b":XFD1048576", b":B2"))
    (said,) = capped.refusals("from esda_mv import read_data", "read_data('b.xlsx')")
    assert "stray cell" in said


@pytest.mark.parametrize("suffix", ["zip", "xlsx", "parquet", "gpkg"])
def test_a_damaged_file_is_a_plain_error(suffix):
    Path(f"a.{suffix}").write_bytes(b"PK\x03\x04 cut short")
    with pytest.raises(ValueError, match=f"'a.{suffix}'.* again"):
        read_data(f"a.{suffix}")


@pytest.mark.slow
def test_shapes_nested_deep_enough_to_crash_the_parser_are_refused():
    deep = "GEOMETRYCOLLECTION(" * 10**5 + "POINT(0 0)" + ")" * 10**5
    Path("wkt.csv").write_text(f"a,geom\n1,{deep}\n")
    wkb = struct.pack("<BII", 1, 7, 1) * 10**5 + shapely.Point(0, 0).wkb
    Path("wkb.csv").write_text(f"a,geom\n1,{wkb.hex()}\n")
    table = pa.table({"geometry": [wkb]}).replace_schema_metadata({"geo": "{}"})
    pq.write_table(table, "wkb.parquet")
    calls = [f"read_data({name!r})" for name in ["wkt.csv", "wkb.csv", "wkb.parquet"]]
    said = capped.refusals("from esda_mv import read_data", *calls)
    assert ["nested parts" in text for text in said] == [True, True, True]
