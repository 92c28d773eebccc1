"""Several sheets, sums of columns, and the rows of zeros that were left out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from esda_mv import InputWarning, read_data

NAN = np.nan
CODES = ["01001", "01003", "01005", "13001"]


def workbook(name, **sheets):
    with pd.ExcelWriter(name) as book:
        pd.DataFrame({"About": ["Some words."]}).to_excel(book, sheet_name="Notes")
        for title, columns in sheets.items():
            frame = pd.DataFrame(columns)
            frame.to_excel(book, sheet_name=title.removeprefix("_"), index=False)
    return name


@pytest.fixture
def shapes(cells):
    return cells[["code", "geometry"]]


@pytest.fixture
def years():
    return workbook(
        "years.xlsx",
        _2018={"Area (2018)": CODES, "v": [1, 2, 3, 4]},
        _2019={"Area (2019)": CODES[::-1], "v": [8, 7, 6, 5]},
    )


@pytest.mark.parametrize("sheet", [["2019", "2018"], "20??", [2018, 2019]])
@pytest.mark.parametrize("on", [None, "code=Area (2018)", "code=Area"])
def test_sheets_are_periods(shapes, years, sheet, on):
    found = read_data(shapes, years, on, sheet=sheet, time="year")
    wide = found.pivot(columns="year", values="v")
    assert wide.to_dict("list") == {2018: [1, 2, 3, 4], 2019: [5, 6, 7, 8]}


@pytest.mark.parametrize("on", [None, "code=Area (2019)"])
def test_sheets_are_columns_under_their_own_names(shapes, years, on):
    found = read_data(shapes, years, on, sheet=["2018", "2019"])
    assert found["v 2018"].tolist() == [1, 2, 3, 4]
    assert found["v 2019"].tolist() == [5, 6, 7, 8]


def test_ranks_are_named_for_their_sheets_and_a_shared_column_is_not(shapes):
    health = {"area": CODES, "rank": [1, 2, 3, 4], "people": [10, 20, 30, 40]}
    crime = {"area": CODES[::-1], "rank": [1, 2, 3, 4], "people": [40, 30, 20, 10]}
    book = workbook("t.xlsx", Health=health, Crime=crime)
    found = read_data(shapes, book, "code=area", sheet=["Health", "Crime"])
    assert found["rank Health"].tolist() == [1, 2, 3, 4]
    assert found["rank Crime"].tolist() == [4, 3, 2, 1]
    assert found["people"].tolist() == [10, 20, 30, 40]


def test_sheets_for_other_areas_are_rows(shapes):
    north = {"area": CODES[:2], "v": [1, 2]}
    south = {"area": CODES[2:], "v": [3, 4]}
    book = workbook("t.xlsx", North=north, South=south)
    assert read_data(shapes, book, sheet=["South", "North"])["v"].tolist() == [
        1,
        2,
        3,
        4,
    ]


def test_files_are_periods_and_their_sheets_columns(shapes):
    for year in (2015, 2019):
        key = {f"code ({year})": CODES}
        rent = key | {f"rent {year}": [year] * 3 + [0]}
        workbook(f"t{year}.xlsx", Pay=key | {"pay": [1, 2, 3, year]}, Rent=rent)
    found = read_data(shapes, "t*.xlsx", sheet=["Pay", "Rent"], time="year")
    assert found.loc["13001", "pay"].tolist() == [2015, 2019]
    assert found.loc["01001", "rent"].tolist() == [2015, 2019]
    assert_array_equal(found.loc["01001", "rent 2019"], [NAN, 2019])


def test_amounts_of_different_years_are_one_only_as_periods(shapes):
    Path("t_north.csv").write_text("area,people 2011\n01001,1\n01003,2\n")
    Path("t_south.csv").write_text("area,people 2021\n01005,3\n13001,4\n")
    with pytest.warns(InputWarning, match="Only some files"):
        assert "people" not in read_data(shapes, "t_*.csv")


def test_a_workbook_of_points_may_have_several_sheets():
    places = {"site": list("abcd"), "lon": [1, 2, 3, 4], "lat": [5, 6, 7, 8]}
    book = workbook(
        "t.xlsx", Sites=places, Depths={"well": list("dcba"), "m": range(4)}
    )
    assert read_data(book, sheet=["Sites", "Depths"])["m"].tolist() == [3, 2, 1, 0]


def test_sheets_that_cannot_be_had(shapes, years):
    with pytest.raises(ValueError, match="no sheet '2020'"):
        read_data(shapes, years, sheet=["2019", "2020"])
    table = {"area": CODES, "v": range(4)}
    book = workbook("t.xlsx", Pay=table, Rent=table)
    with pytest.raises(ValueError, match="not named for periods"):
        read_data(shapes, book, sheet=["Pay", "Rent"], time="year")


def test_a_sum_of_named_columns_of_a_run_and_of_sums(cells):
    cells[["60", "65", "70", "75+"]] = np.arange(16).reshape(4, 4)
    sums = {"old": ["65..75+"], "all": ["60", "old"]}
    found = read_data(cells, sums=sums)
    assert found["old"].tolist() == [6, 18, 30, 42]
    assert found["all"].tolist() == [6, 22, 38, 54]
    assert "old" not in cells


def test_a_sum_keeps_ranges_and_gaps(shapes):
    Path("t.csv").write_text(
        "k,a,b\n01001,50,1-9\n01003,<5,10\n01005,x,3\n13001,20,22\n"
    )
    with pytest.warns(InputWarning, match="'n' is a gap in 1 row.*'01005'"):
        found = read_data(shapes, "t.csv", sums={"n": ["a", "b"]}, open_ends="gap")
    assert_array_equal(found["n"], [NAN, NAN, NAN, 42])
    assert_array_equal(found["n_low"], [51, 10, NAN, NAN])
    assert_array_equal(found["n_high"], [59, 14, NAN, NAN])


def test_a_sum_hides_no_code_for_a_gap(cells, said):
    cells[["a", "b"]] = [[10, 1], [-999, 2], [12, 3], [13, 4]]
    found, _ = said(cells, sums={"n": ["a", "b"]})
    assert_array_equal(found["n"], [11, NAN, 15, 17])


@pytest.mark.parametrize(
    ("sums", "message"),
    [
        ({"rent": ["income"]}, "'rent' already"),
        ({"n": ["rent", "RENT"]}, "'rent' twice"),
        ({"n": ["rent", "income * 2"]}, "no column 'income \\* 2'"),
        ({"n": []}, "needs a name and some columns"),
        ({"n": ["name", "rent"]}, "no number"),
    ],
)
def test_a_sum_that_cannot_be_made(cells, sums, message):
    with pytest.raises(ValueError, match=message):
        read_data(cells, sums=sums)


def test_margins_do_not_add_up(cells):
    cells[["a", "b", "a_moe", "b_moe"]] = 1
    with pytest.warns(InputWarning, match="margins of error.*do not add up"):
        read_data(cells, sums={"m": ["a_moe", "b_moe"]})


def test_only_counts_are_zero_where_a_row_is_absent(shapes):
    table = pd.DataFrame({"area": CODES[:3], "thefts": [4, 9, 2]})
    table = table.assign(people=[90, 80, 70], income=[5, 6, 7], share=[0.1, 0.2, 0.3])
    found = read_data(shapes, table, absent="zero")
    assert found["thefts"].tolist() == [4, 9, 2, 0]
    assert found.loc["13001", ["income", "share"]].isna().all()
    assert "no_row" not in found.attrs
    found = read_data(shapes, table, absent="zero", rates="people", counts="income")
    assert_array_equal(found.loc["13001", ["people", "income"]].tolist(), [NAN, 0])


def test_a_panel_gets_zeros_in_each_period_that_a_shape_lacks(shapes):
    table = pd.DataFrame({"area": CODES[:3] + CODES[1:3], "n": [1, 2, 3, 4, 5]})
    table["year"] = [2019] * 3 + [2020] * 2
    found = read_data(shapes, table, time="year", absent="zero")
    wide = found.pivot(columns="year", values="n")
    assert wide.to_dict("list") == {2019: [1, 2, 3, 0], 2020: [0, 4, 5, 0]}


def test_a_place_that_may_have_a_row_gets_no_zero_in_silence(cells, said):
    names = ["Doña Ana", "Añasco", "Côte", "Appeling"]
    found, text = said(cells, pd.DataFrame({"town": names, "n": 5}), absent="zero")
    assert np.isnan(found.loc["Appling", "n"])
    table = pd.DataFrame({"area": [*CODES[:3], "13003"], "n": 5})
    found, text = said(cells, table, absent="zero")
    assert "the zeros are wrong" in text


def test_sheets_are_rows_if_a_filter_tells_them_apart(shapes):
    men = {"area": CODES, "sex": "M", "v": [1, 2, 3, 4]}
    book = workbook("t.xlsx", Men=men, Women=men | {"sex": "F", "v": [5, 6, 7, 8]})
    found = read_data(shapes, book, sheet="*men", where="sex=F")
    assert found["v"].tolist() == [5, 6, 7, 8]


def test_sparse_sheets_are_not_stacked(shapes):
    measles = {"area": CODES[:2], "n": [1, 2]}
    book = workbook("t.xlsx", Measles=measles, Mumps={"area": CODES[2:], "n": [3, 4]})
    found = read_data(shapes, book, sheet="M*", absent="zero")
    assert found["n Mumps"].tolist() == [0, 0, 3, 4]


def test_numbered_sheets_are_periods_only_with_a_warning(shapes):
    table = {"area": CODES, "v": range(4)}
    book = workbook(
        "t.xlsx", **dict.fromkeys(["Table 1", "Table 2", "Jan 2020", "Feb 2020"], table)
    )
    with pytest.warns(InputWarning, match="taken for the periods '1', '2'"):
        read_data(shapes, book, sheet="Table*", time="t")
    months = read_data(shapes, book, sheet="* 2020", time="t")["t"]
    assert sorted(months.astype(str).str[:7].unique()) == ["2020-01", "2020-02"]


def test_a_run_of_age_bands_goes_by_age_within_its_variable(cells):
    names = ["0-4 Men", "0-4 Women", "10-14 Men", "15-19 Men", "5-9 Men"]
    cells[names] = [1, 10, 100, 1000, 10000]
    assert set(read_data(cells, sums={"n": "0-4 Men..10-14 Men"})["n"]) == {10101}


def test_a_run_warns_of_what_may_not_belong(cells):
    cells[["flu Men", "flu Women", "cold Men", "65-69", "70-74", "65-74"]] = 1
    with pytest.warns(InputWarning, match="also 'flu Women'"):
        read_data(cells, sums={"n": "flu Men..cold Men"})
    with pytest.warns(InputWarning, match="same people twice"):
        read_data(cells, sums={"n": "65-69..70-74"})


def test_a_place_with_no_row_still_has_its_population(shapes):
    table = pd.DataFrame(
        {"area": CODES[:1], "Óbitos por residência": 4, "population": 90}
    )
    with pytest.warns(InputWarning, match="Most rows are absent"):
        found = read_data(shapes, table, absent="zero")
    assert found["Óbitos por residência"].tolist() == [4, 0, 0, 0]
    assert found["population"].count() == 1


def test_a_period_that_a_filter_empties_is_named(shapes):
    table = pd.DataFrame(
        {"area": CODES * 2, "year": np.repeat([2019, 2020], 4), "n": 1}
    )
    table["cause"] = list("BBBAAAAA")
    with pytest.warns(InputWarning, match="leaves no row .* in '2020'"):
        read_data(shapes, table, time="year", where="cause=B", absent="zero")


@pytest.mark.parametrize(
    ("periods", "kept"),
    [
        ([2009, 2010, 2012, 2013], [1, 2]),
        (["2010Q1", "2012Q4", "2013Q1", "2009Q4"], [0, 1]),
    ],
)
def test_a_filter_takes_a_span_of_periods(cells, periods, kept):
    found = read_data(cells.assign(t=periods, v=range(4)), where="t=2010..2012")
    assert found["v"].tolist() == kept


def test_each_sheet_may_have_its_own_words_for_the_key(shapes):
    first = {"Area": CODES, "v": [1, 2, 3, 4]}
    book = workbook("t.xlsx", _2018=first, _2019={"District": CODES, "v": [5, 6, 7, 8]})
    found = read_data(shapes, book, sheet="20??", time="year")
    assert found.loc["13001", "v"].tolist() == [4, 8]
