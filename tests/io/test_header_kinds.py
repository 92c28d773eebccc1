"""A header ends above the first area, and its names hold each of its levels."""

import csv
from itertools import product
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esda_mv import InputWarning, read_data
from esda_mv.io.formats import read_source
from esda_mv.io.request import Request

KEYS = {
    "name": lambda k: [f"Place {chr(65 + k)}"],
    "code": lambda k: [f"0{1001 + k}"],
    "code and name": lambda k: [f"0{1001 + k}", f"Place {chr(65 + k)}"],
    "letters and name": lambda k: [f"E0{601 + k}", f"Place {chr(65 + k)}"],
}
TITLES = [[], [["People"]], [["People"], []], [["People"], ["Table 3"], []]]
LEVELS = [
    ["2019", "2020"],
    ["Men", "Women", "Both"],
    ["count", "rate"],
    ["0-14", "15-64", "65+"],
    ["0", "1", "2"],
]


def areas(width, keys="name"):
    return [[*KEYS[keys](k), *range(5000 + k, 5900, 7)[:width]] for k in range(10)]


def read(rows, **options):
    with Path("t.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return read_source(Path("t.csv"), Request(**options))


def under(*lines):
    header = [line.split(",") for line in lines]
    return read(header + areas(len(header[-1]) - 1))


@given(
    names=st.sampled_from(LEVELS),
    width=st.integers(1, 2),
    keys=st.sampled_from(list(KEYS)),
    titles=st.sampled_from(TITLES),
)
def test_a_bare_header_keeps_the_first_area(names, width, keys, titles):
    unnamed = [f"column_{j + 1}" for j in range(len(KEYS[keys](0)))]
    header = [""] * len(unnamed) + names[:width]
    frame = read([*titles, header, *areas(width, keys)]).frame
    assert list(frame.columns) == unnamed + names[:width]
    assert len(frame) == 10


def test_a_bare_header_in_a_workbook():
    book = openpyxl.Workbook()
    details = [["People"], ["Unit", "persons"], []]
    for row in [*details, [None, None, 2019], *areas(1, "code and name")]:
        book.active.append(row)
    book.save("t.xlsx")
    frame = read_source(Path("t.xlsx"), Request()).frame
    assert list(frame.columns) == ["column_1", "column_2", "2019"]
    assert len(frame) == 10


@pytest.mark.parametrize(
    ("header", "first"),
    [
        (",2019", "Alba,1987"),
        (",2019", "Alba,F"),
        (",2019", "Alba,.."),
        (",2019,2020", "Alba,1987,2011"),
        (",deaths,births", "Alba,1987,14"),
        (",deaths,births", "Alba,1-9,10-19"),
    ],
)
def test_a_first_area_whose_values_look_like_names(header, first):
    body = areas(header.count(","))
    body[5][1] = "F"
    frame = read([header.split(","), first.split(","), *body]).frame
    assert frame["column_1"].iloc[0] == "Alba"


def test_a_bare_header_over_words():
    rows = [[*KEYS["code and name"](k), "urban"] for k in range(9)]
    assert read([["", "", "class"], *rows]).frame["class"].tolist() == ["urban"] * 9


def test_a_row_that_may_be_names_or_an_area_is_warned_of():
    rows = [["", "deaths"], ["Alba", "1987"], *areas(1)]
    with pytest.warns(InputWarning, match="Row 2 .* column names.*header_row="):
        read(rows)
    assert len(read(rows, header_row=1).frame) == 11


def test_suppressed_ranges_under_twin_names_are_no_level():
    rows = [["Area", "n", "n"], ["Alba", "1-9", "10-19"], *areas(2), ["Zaba", "1-9", 5]]
    with pytest.warns(InputWarning, match="same name"):
        assert read(rows).frame["Area"].iloc[0] == "Alba"


def test_a_total_with_no_key_is_no_level():
    assert list(under("Area,a,b", ",1,2").frame["b"])[0] == "2"


def level_rows(columns, is_merged):
    """A row for each level, with a merged name over the first of its columns alone."""
    for depth in range(1, len(columns[0]) + 1):
        paths = [column[:depth] for column in columns]
        pairs = zip(paths, [None, *paths], strict=False)
        yield ["" if is_merged and path == left else path[-1] for path, left in pairs]


@given(
    levels=st.lists(st.sampled_from(LEVELS), min_size=2, max_size=4, unique_by=tuple),
    is_merged=st.booleans(),
    heading=st.sampled_from(["", "Area"]),
    units=st.sampled_from([0, 1, 99]),
    titles=st.sampled_from(TITLES),
)
def test_a_name_holds_its_own_levels(levels, is_merged, heading, units, titles):
    columns = list(product(*levels))
    header = [[heading, *row] for row in level_rows(columns, is_merged)]
    unit_row = ["", *("Persons" if j < units else "" for j in range(len(columns)))]
    frame = read([*titles, *header, unit_row, *areas(len(columns))]).frame
    words = [set(name.split()) - {"Persons"} for name in frame.columns[1:]]
    assert words == [set(column) for column in columns]
    assert len(frame) == 10


@pytest.mark.parametrize(
    ("header", "names"),
    [
        pytest.param(
            ["Sex,Men,,Women,", "Area,2019,2020,2019,2020", ",Persons,,,"],
            ["Men 2019", "Men 2020", "Women 2019", "Women 2020"],
            id="a unit under the first column alone",
        ),
        pytest.param(
            [",2019,,2020,", ",Sex,,,", "Area,Men,Women,Men,Women"],
            ["2019 Men", "2019 Women", "2020 Men", "2020 Women"],
            id="a heading between the levels",
        ),
        pytest.param(
            ["Area,Year x Sex", "Area,2010,,2022", "Area,Men,Women,Men,Women"],
            ["2010 Men", "2010 Women", "2022 Men", "2022 Women"],
            id="lines that end with their last name",
        ),
        pytest.param(
            [",Day,Day", ",31.12.2018,31.12.2018", ",Men,Women"],
            ["Men", "Women"],
            id="a date that tells nothing apart",
        ),
        pytest.param(
            [",Deaths,Bevölke-,Number of,Area", "Name,per 1000,rung,births,km2"],
            ["Deaths per 1000", "Bevölke-rung", "Number of births", "km2"],
            id="names that run on",
        ),
        pytest.param(
            ["Area,Rate (per,Deaths", ",head),"],
            ["Rate (per head)", "Deaths"],
            id="a bracket that closes below",
        ),
    ],
)
def test_whole_names(header, names):
    assert list(under(*header).frame.columns[1:]) == names


def test_a_heading_far_above_the_keys_names_them():
    source = under("Area,2019,,,,2020,,,", ",M,,F,,M,,F,", ",n,%" * 4)
    assert source.resolve("column_1") == "Area"


def test_a_row_of_units_under_the_years_is_no_area():
    lines = ["Topic,M,M,F,F,All,All", "Year" + ",2019,2020" * 3, "Area" + ",no." * 6]
    with pytest.warns(InputWarning, match="Row 3 .* second header"):
        source = under(*lines)
    assert len(source.frame) == 10
    assert source.descriptions["F 2019"] == "no."


def test_former_names_can_be_typed():
    source = under(",Men,Men,Women,Women,Both,Both", "Area" + ",2019,2020" * 3)
    assert source.resolve("Women_2") == "Women 2020"
    assert source.descriptions == {}


@pytest.mark.parametrize("typed", ["5-9 Men", "59 Men", r"5\xad9 Men"])
def test_a_soft_hyphen_can_be_typed_as_it_is_shown(typed):
    source = under("Area,Under 5,5\xad9 Men")
    assert source.descriptions[source.resolve(typed)] == "5-9 Men"


@pytest.mark.parametrize(
    "header",
    [
        [",31.12.2019,31.12.2019,31.12.2020,31.12.2020", ",Men,Women,Men,Women"],
        ["Sex,Men,,Women,", "Area,2019,2020,2019,2020", ",Persons,,,"],
    ],
)
def test_levels_make_a_panel(cells, header):
    rows = [f"{code},1,2,3,4" for code in cells["code"]]
    Path("t.csv").write_text("\n".join(header + rows))
    key = header[0].split(",")[0] or "column_1"
    panel = read_data(cells, join="t.csv", on=f"code={key}", wide=True)
    assert len(panel) == 8
    assert panel["Men"].iloc[0] == 1
    assert panel["Women"].iloc[1] == 4


def test_the_long_names_of_the_deaths_of_2014(reference):
    source = read_source(reference / "abroad" / "ons_deaths2014_t1a.csv", Request())
    assert source.resolve("column_8") == "Infant (under 1 year)"
    assert source.resolve("1 week)").startswith("Perinatal (stillbirths and deaths")
    crude = source.resolve("Crude death rate (deaths per 1,000 population)")
    assert source.frame[crude].iloc[0] == "8.8"
