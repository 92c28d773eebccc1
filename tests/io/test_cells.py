"""Cells that hold more than a number: notes, phrases for a gap, and bounds."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from esda_mv import InputWarning, read_data
from esda_mv.io.loading import load
from esda_mv.io.numbers import TextColumn
from esda_mv.io.options import ReadOptions

NAN = np.nan
INF = np.inf


def write(cells, name="v", separator=","):
    table = pd.DataFrame({name: cells, "lon": range(1, len(cells) + 1), "lat": 5})
    table.to_csv("t.csv", index=False, sep=separator)
    return "t.csv"


@pytest.mark.parametrize(
    ("cell", "value", "note"),
    [
        ("17.4 (Unreliable)", 17.4, "Unreliable"),
        ("12.3 p", 12.3, "p"),
        ("-2.5 bep", -2.5, "bep"),
        ("621.6*", 621.6, "*"),
        ("*8.1", 8.1, "*"),
        ("1,204.5 [u]", 1204.5, "u"),
        ("12.3E", 12.3, "E"),
        ("7\u00a0†", 7, "†"),
    ],
)
def test_a_note_is_counted_and_may_make_a_gap(cell, value, note):
    found = read_data(write([cell, "3.5", cell]))
    assert found["v"].tolist() == [value, 3.5, value]
    assert f"{note!r} (2 cells)" in " ".join(found.attrs["notes"])
    assert_array_equal(read_data("t.csv", na_values=note)["v"], [NAN, 3.5, NAN])


def test_one_flag_is_found_among_several():
    found = read_data(write(["1.5 eu", "2.5 e", "3.5 u"]), na_values="u")
    assert_array_equal(found["v"], [NAN, 2.5, NAN])


def test_phrases_for_a_gap():
    phrases = ["Data suppressed", "Data not available", ":", ": c", "Not Applicable"]
    phrases += ["(D)", "Unreliable", "Suppressed (fewer than 10)", "Insufficient data"]
    found = read_data(write([*phrases, "4"]))
    assert_array_equal(found["v"], [NAN] * len(phrases) + [4])


@pytest.mark.parametrize(
    ("cell", "other", "low", "high"),
    [
        ("1-9", "12", 1, 9),
        ("10 to 50", "12", 10, 50),
        ("0,5–1,5", "2,5", 0.5, 1.5),
        ("<5", "12", -INF, 4),
        ("<5", "12.5", -INF, 5),
        ("≤ 5", "12", -INF, 5),
        ("fewer than 10", "12", -INF, 9),
        (">95%", "12.5%", 95, INF),
        ("$250,000+", "$1,030,377", 250000, INF),
        ("100-", "85", -INF, 100),
        ("1939-", "1987", -INF, 1939),
    ],
)
def test_ranges_become_bounds(cell, other, low, high):
    found = read_data(write([cell, other, ""]), open_ends="gap")
    assert found["v"].isna().tolist() == [True, False, True]
    assert_array_equal(found[["v_low", "v_high"]], [[low, high], [NAN] * 2, [NAN] * 2])


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 1700), st.integers(1, 99)), max_size=4))
def test_each_cell_keeps_its_own_range(pairs):
    pairs = [(a, a + b) for a, b in [(1, 8), *pairs]]
    cells = [f"{a:,}-{b:,}" for a, b in pairs] + list("123456")
    values, bounds, _ = TextColumn(pd.Series(cells)).read(".")
    assert_array_equal(bounds.dropna(), pairs)
    assert values.dropna().tolist() == [1, 2, 3, 4, 5, 6]


def test_open_ends_are_never_lost_in_silence():
    write(["100-", "200-", "559.6", "3,500+", "10-20"])
    with pytest.warns(InputWarning, match="open end in 3 cells.*open_ends='bound'"):
        assert read_data("t.csv")["v"].count() == 1
    placed = read_data("t.csv", open_ends="bound")["v"]
    assert_array_equal(placed, [100, 200, 559.6, 3500, NAN])


def test_a_census_table_needs_no_decimal_mark():
    found = read_data(write(["250,000+", "2,500-", "45123"]), open_ends="bound")
    assert found["v"].tolist() == [250_000, 2500, 45123]
    assert read_data(write(["±1,204.5", "+/-87"]))["v"].tolist() == [1204.5, 87]


def test_the_minus_sign_of_accounts_is_read_aloud():
    with pytest.warns(InputWarning, match="'12.50-' is read as a negative"):
        found = read_data(write(["12.50-", "3.10", "307.25-"]))
    assert found["v"].tolist() == [-12.5, 3.1, -307.25]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("v", ["0-4", "5-9", "85+"]),
        ("v", ["0", "1-4", "5-9", "10-14", "85+"]),
        ("age group", ["0", "1-64", "65+"]),
        ("v", ["2015-2019", "2018", "2019"]),
        ("v", ["2019-20", "2018", "2017"]),
        ("v", ["01-09", "12", "13"]),
        ("NAICS", ["31-33", "11", "21"]),
        ("v", ["1 (low)", "2 (high)"] * 2),
        ("v", ["1.2 m", "3 bn", "4 (millions)", "5 (k)", "12e", "7"]),
    ],
)
def test_what_only_looks_like_a_range_or_a_note_stays_text(name, cells):
    found = read_data(write(cells, name))
    assert found[name].tolist() == cells
    assert f"{name}_low" not in found


def test_the_files_own_low_column_is_kept():
    Path("t.csv").write_text("v,v_low,lon,lat\n1-9,3,1,2\n12,10,3,4\n")
    found = read_data("t.csv")
    assert (found["v_low"].tolist(), found["v_low_2"][0]) == ([3, 10], 1)


def test_points_that_may_group_digits_give_a_warning():
    write(["1.234", "987", "12.500"], separator="\t")
    with pytest.warns(InputWarning, match="'1.234' is taken to mark decimals"):
        assert read_data("t.csv")["v"].tolist() == [1.234, 987, 12.5]
    assert read_data("t.csv", decimal=",")["v"].tolist() == [1234, 987, 12500]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_study_sees_cells_codes_and_bounds_after_a_join(cells, suffix):
    cells.assign(code=list("abcd"))[["code", "geometry"]].to_parquet("a.parquet")
    table = pd.DataFrame(
        {"code": list("dcba"), "v": ["*****", "-555555555", "<5", "7"]}
    )
    getattr(table, f"to_{suffix}")(f"t.{suffix}", index=False)
    data = load(
        "a.parquet", ReadOptions(join=f"t.{suffix}", on="code", keep_codes=False)
    )
    assert data.cells("v").tolist() == ["7", "<5", "-555555555", "*****"]
    assert_array_equal(data.bounds("v")["high"], [NAN, 4, NAN, NAN])
    assert_array_equal(data.numbers("v", keep_codes=True), [7, NAN, -555555555, NAN])
    with pytest.warns(InputWarning, match="-555555555 is taken for a code"):
        assert_array_equal(data.numbers("v"), [7, NAN, NAN, NAN])


@pytest.mark.parametrize(
    ("other", "hidden", "absent"),
    [
        (
            "12",
            ["[c]", ": c", ":c", "(D)", "(S)", "Withheld", "np"],
            ["[x]", "(X)", ":"],
        ),
        ("12", ["Confidential", "Data suppressed", "x", "*", "."], ["", "n/a", "[z]"]),
        ("12.5", ["[c]"], ["x", "*", "."]),
    ],
)
def test_the_agencies_marks_of_suppression(other, hidden, absent):
    data = load(write([other, *hidden, *absent]), ReadOptions(na_values=("np",)))
    assert data.cells("v")[data.suppressed("v")].tolist() == hidden


def test_a_legend_says_which_mark_is_suppression():
    path = Path(write(["12", "x", "…", "15"]))
    legend = "\nx = not applicable\n… = confidential data\n"
    path.write_text(path.read_text("utf-8") + legend, "utf-8")
    assert load(path, ReadOptions()).suppressed("v").tolist() == [0, 0, 1, 0]


def test_columns_with_the_same_unclear_mark_share_one_warning(tmp_path):
    file = tmp_path / "t.csv"
    file.write_text('a,b,lon,lat\n"1,234","5,678",7,50\n12,"9,012",8,51\n')
    with pytest.warns(InputWarning, match="In columns 'a', 'b', the comma") as raised:
        assert read_data(file)["b"].tolist() == [5678, 9012]
    assert len(raised) == 1
