"""A table gives the same rows however it was saved."""

import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esda_mv import InputWarning, read_data
from esda_mv.io.numbers import TextColumn

HEADER = "code,name,income,rent,lon,lat\n"
BODY = """01001,Doña Ana,30377,559.6,-87.009,32.024
01003,Añasco,33604,-1591.25,-86.703,32.025
01005,Côte,1039921,593.5,-86.513,32.002
13001,Appling,950,12.0,-86.214,32.117
"""
CLEAN = HEADER + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(text, encoding="utf-8", **options):
    Path("t.csv").write_bytes(text.encode(encoding))
    return read_data("t.csv", **options)


def assert_clean(found, cells):
    for name in ("code", "name", "income", "rent"):
        assert found[name].tolist() == cells[name].tolist()
    assert found.geometry.x.tolist() == [-87.009, -86.703, -86.513, -86.214]
    assert found.crs.to_epsg() == 4326


SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "thousands": EUROPEAN.replace("30377", "30.377").replace("1591", "1\u00a0591"),
    "one group": EUROPEAN.replace("30377", "30.377").replace("1039921", "1.039.921"),
    "points in degrees": EUROPEAN.replace(";32,", ";32."),
    "signs": CLEAN.replace("30377", '"$30,377"').replace("-1591.25", "-1591.25 %"),
    "spaces": CLEAN.replace(",", " , "),
    "stated separator": "sep=;\n" + EUROPEAN,
    "titles": "Incomes, by county\nRows,4\n\n" + CLEAN,
    "groups": "Place,,Money,,Position,\n" + CLEAN,
    "census": HEADER + "Geography,Area,Estimate!!Income,Estimate!!Rent,X,Y\n" + BODY,
    "footer": CLEAN + "Total,,1104852,-426,,\n,,,,,\nSource: a survey\n",
    "empty rows": CLEAN.replace("\n", ",\n\n"),
}


@pytest.mark.parametrize("form", SAVED)
def test_layouts_and_number_formats(cells, form):
    assert_clean(read(SAVED[form]), cells)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_an_encoding_that_shows_is_read_without_a_warning(cells, encoding):
    assert_clean(read(CLEAN, encoding), cells)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Doña Ana"),
        ("cp1250", "Łódź Białystok"),
        ("cp1251", "Нижний Новгород"),
        ("cp932", "東京都さいたま"),
    ],
)
def test_a_code_page_is_guessed_aloud_or_named(encoding, name):
    text = f"name,lon,lat\n{name},1,2\n"
    with pytest.warns(InputWarning, match=f"read as {encoding}.*{name}.*encoding="):
        assert read(text, encoding)["name"][0] == name
    assert read_data("t.csv", encoding=encoding)["name"][0] == name


def test_the_notes_say_what_was_skipped():
    notes = read(SAVED["footer"].replace("559.6", "n/a")).attrs["notes"]
    assert "In column 'rent', 'n/a' is read as missing (1 cell)." in notes
    assert any(note.startswith("Row 6 of 't.csv' ('Total'") for note in notes)


def test_years_are_names_and_a_first_row_of_gaps_is_data():
    text = "Rates\nname,2010,2020,lon,lat\nNA,n/a,-,1,2\nb,3,4,5,6\nc,7,8,9,1\n"
    with pytest.warns(InputWarning, match="'2020' has a dash"):
        found = read(text)
    assert found["name"].tolist() == ["NA", "b", "c"]
    np.testing.assert_array_equal(found["2020"], [np.nan, 4, 8])


def test_declared_codes_are_gaps():
    text = CLEAN.replace("950", "-9999").replace("559.6", "withheld")
    found = read(text, na_values=[-9999, "withheld"])
    assert found["income"].isna().tolist() == [False, False, False, True]
    assert found["rent"].isna().tolist() == [True, False, False, False]


def test_a_mark_that_could_be_either_is_never_guessed_in_silence():
    text = "a;lon;lat\n30.377;1;2\n1.500;3;4\n"
    with pytest.warns(InputWarning, match="'30.377'.*decimal=','"):
        assert read(text)["a"][0] == "30.377"
    assert read(text, decimal=",")["a"][0] == 30377
    assert read(text, decimal=".")["a"][0] == 30.377
    with pytest.warns(InputWarning, match="taken to separate thousands"):
        assert read('a,lon,lat\n"30,377",1,2\n')["a"][0] == 30377


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["1,5", "2.5"], "mixes decimal commas and decimal points"),
        (["$5", "€6"], "mixes units"),
        (["12%", "0.13"], "mixes units"),
        (["2.5k", "30,377"], "no number, such as '2.5k'"),
        (["007", "12"], "leading zeros"),
    ],
)
def test_columns_that_are_not_plainly_numbers(texts, cause):
    assert cause in TextColumn(pd.Series(texts)).problem(".")


@given(
    cents=st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=8),
    marks=st.sampled_from([".,", ",.", ", ", ".'", ",\u202f"]),
    dress=st.sampled_from(["{}", "{} €", "${}", "{}%", " {} "]),
)
def test_formatted_amounts_come_back(cents, marks, dress):
    table = str.maketrans(".,", marks)
    texts = [dress.format(f"{c / 100:,.2f}".translate(table)) for c in cents]
    column = TextColumn(pd.Series(texts))
    assert column.problem(None) is None
    assert column.read(None).values.tolist() == [c / 100 for c in cents]


def test_long_integers_keep_their_digits_beside_a_gap():
    assert read(f"n,lon,lat\n{2**55 + 1},1,2\n,3,4\n")["n"][0] == 2**55 + 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("559.6", "559,6"), "Row 2 of 't.csv' has more cells"),
        (CLEAN.replace("Côte", '"Côte'), "row 4 that is never closed"),
        (HEADER, "no rows of data"),
        ("", "no rows of data"),
    ],
)
def test_a_broken_file_names_its_fault(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_header_row_overrides_the_search():
    text = "a,b,c\nn,lon,lat\n1,2,3\n4,5,6\n"
    assert read(text, header_row=2)["n"].tolist() == [1, 4]


def test_a_workbook_with_notes_titles_and_numbers_as_text(cells):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    sheet.append(["Incomes"])
    sheet.append([None, *HEADER.strip().split(","), "day"])
    for row in (line.split(",") for line in BODY.splitlines()):
        numbers = map(float, row[2:])
        sheet.append([None, *row[:2], *numbers, datetime.date(2020, 1, 2)])
    sheet["E3"] = "559,6"
    book.save("t.xlsx")
    found = read_data("t.xlsx")
    assert_clean(found, cells)
    assert found["day"][0] == pd.Timestamp("2020-01-02")
    book.copy_worksheet(sheet)
    book.save("t.xlsx")
    with pytest.raises(ValueError, match="'Data', 'Data Copy'.*sheet='Data'"):
        read_data("t.xlsx")
    assert_clean(read_data("t.xlsx", sheet="data"), cells)


def test_details_as_wide_as_the_table_are_skipped_aloud():
    with pytest.warns(InputWarning, match="Row 4 .* column names.*header_row="):
        found = read("Made,2024-01-01\nRows,2\n\nlon,lat\n1,2\n3,4\n5,6\n")
    assert found["lon"].tolist() == [1, 3, 5]


def test_iso_dates_and_truth_values_get_their_types():
    found = read("day,ok,lon,lat\n2020-01-31,TRUE,1,2\n2020-02-01,false,3,4\n")
    assert found["day"].dt.month.tolist() == [1, 2]
    assert found["ok"].tolist() == [True, False]


def test_a_workbook_may_hold_the_last_date():
    book = openpyxl.Workbook()
    for row in [("lon", "lat", "end"), (1, 2, datetime.date.max), (3, 4, None)]:
        book.active.append(row)
    book.save("t.xlsx")
    ends = read_data("t.xlsx")["end"]
    assert ends[0].date() == datetime.date.max and pd.isna(ends[1])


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
