"""Workbooks: merged cells, headers of two levels, formulas and hidden rows."""

import zipfile

import capped
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from esda_mv import InputWarning, read_data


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


def test_merged_cells_formulas_and_hidden_rows_in_an_ods_file():
    span = ods_cell("N", ' table:number-rows-spanned="2"')
    formula = '<table:table-cell table:formula="of:=1+1"/>'
    rows = [ods_row("area", "v", "lon", "lat"), ods_row(span, formula, 1, 2)]
    hide = ' table:visibility="collapse"'
    rows += [ods_row("<table:covered-table-cell/>", 5, 3, 4, more=hide)]
    with pytest.warns(InputWarning) as said:
        found = read_data(ods("t.ods", rows))
    assert found["area"].tolist() == ["N", "N"]
    assert "hidden row" in str(said[0].message) and "'=1+1'" in str(said[1].message)


@pytest.mark.slow
def test_a_stray_cell_that_would_exhaust_the_memory_is_refused():
    skip = '<table:table-cell table:number-columns-repeated="1000"/>'
    empty = ods_row(skip, more=' table:number-rows-repeated="90000"')
    ods("far.ods", [ods_row("lon", "lat"), ods_row(1, 2), empty, ods_row(skip, "x")])
    ods("fine.ods", [ods_row("lon", "lat", skip), ods_row(1, 2), empty])
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ALL90000"] = "x"
    book.save("far.xlsx")
    calls = [f"read_data({name!r})" for name in ["fine.ods", "far.ods", "far.xlsx"]]
    said = capped.refusals("from esda_mv import read_data", *calls)
    for cause, text in zip(["no error", "stray cell", "stray cell"], said, strict=True):
        assert cause in text
