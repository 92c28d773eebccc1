"""A flag in a column of its own acts as a note in the cell does."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from esda_mv import InputWarning, read_data
from esda_mv.io.loading import load
from esda_mv.io.options import ReadOptions

NAN = np.nan
CODES = ["01001", "01003", "01005", "13001"]


def table(**columns):
    return pd.DataFrame({"code": CODES, **columns})


def saved(frame, form):
    if form == "frame":
        return frame
    if form == "categories":
        return frame.astype({frame.columns[-1]: "category"})
    writer = {"csv": frame.to_csv, "xlsx": frame.to_excel, "parquet": frame.to_parquet}
    writer[form](f"t.{form}", index=False)
    return f"t.{form}"


def notes_of(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "frame", "categories"])
def test_flags_are_counted_make_gaps_and_mark_suppression(cells, form):
    flagged = table(OBS_VALUE=[1.5, 2.5, NAN, NAN], OBS_FLAG=["e", "eu", "c", None])
    options = {"join": saved(flagged, form), "on": "code"}
    found = read_data(cells, **options)
    assert_array_equal(found["OBS_VALUE"], [1.5, 2.5, NAN, NAN])
    assert "the flag 'e' (1 cell), 'eu' (1 cell) are kept" in notes_of(found)
    assert found["OBS_FLAG"].dropna().tolist() == ["e", "eu", "c"]
    found = read_data(cells, na_values="u", **options)
    assert_array_equal(found["OBS_VALUE"], [1.5, NAN, NAN, NAN])
    assert flagged["OBS_VALUE"].count() == 2
    data = load(cells, ReadOptions(**options))
    assert data.suppressed("OBS_VALUE").tolist() == [0, 0, 1, 0]


def test_only_the_rows_that_a_filter_keeps_are_counted(cells):
    men = table(sex="M", OBS_VALUE=[1, 2, 3, 4], OBS_FLAG=["u", "u", "", ""])
    women = table(sex="F", OBS_VALUE=[5, 6, 7, 8], OBS_FLAG=["", "", "", "u"])
    file = saved(pd.concat([men, women]), "csv")
    found = read_data(cells, file, "code", where="sex=F", na_values="u")
    assert_array_equal(found["OBS_VALUE"], [5, 6, 7, NAN])
    assert "'u' (1 cell) are read as missing" in notes_of(found)


@pytest.mark.parametrize(
    ("value", "column", "flags", "refused"),
    [
        ("OBS_VALUE", "OBS_STATUS", ["A", "U", "Q", "M"], "U"),
        ("obs_value", "obs_status", ["A: Normal", "U: Low", "Q: Hidden", ""], "U"),
        ("OBS_VALUE", "CONF_STATUS", ["F", "N", "C", "F"], "N"),
        ("VALUE", "STATUS", ["", "E", "x", "C"], "E"),
        ("VALEUR", "SYMBOLE", ["", "p", "x", ".."], "p"),
        ("rate", "", ["", "u", "c", "z"], "u"),
        ("rate", "Symbol", ["", "[u]", "[c]", "[x]"], "u"),
        ("value", "value_q", ["", "p", "c", ""], "p"),
    ],
)
def test_each_kind_of_column_has_its_own_letters(cells, value, column, flags, refused):
    file = saved(table(**{value: [1, 2, NAN, NAN], column: flags}), "csv")
    data = load(cells, ReadOptions(join=file, on="code", na_values=(refused, "A", "F")))
    assert_array_equal(data.numbers(value), [1, NAN, NAN, NAN])
    assert data.suppressed(value)[[0, 2, 3]].tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("value", "column", "words"),
    [
        ("value", "status", ["u", "A", "u", "A"]),
        ("VALUE", "STATUS", ["u", "sold", "u", "let"]),
        ("rate", "", ["u", "M", "F", "M"]),
        ("rate", "setting", ["u", "r", "u", "r"]),
    ],
)
def test_other_columns_of_letters_are_no_flags(cells, value, column, words):
    file = saved(table(**{value: [1, 2, 3, 4], column: words}), "csv")
    assert read_data(cells, file, "code", na_values="u")[value].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_each_period_of_a_wide_table_keeps_its_flags(cells, form):
    rows = [[1, "u", 5, ""], [2, "", NAN, "c"], [NAN, "", 7, ""], [4, "", 8, "u"]]
    wide = pd.DataFrame(rows, columns=["2020", "", "2021", ""])
    wide.insert(0, "code", CODES)
    options = ReadOptions(join=saved(wide, form), on="code", wide="v", na_values="u")
    data = load(cells, options.checked())
    assert_array_equal(data.numbers("v"), [NAN, 5, 2, NAN, NAN, 7, 4, NAN])
    assert np.flatnonzero(data.suppressed("v")).tolist() == [3]


def test_a_zero_that_may_hold_a_place_gives_a_warning(cells):
    Path("t.csv").write_text(
        "code,n,Symbol\n01001,0,x\n01003,0,\n01005,0,...\n13001,4,\n"
    )
    with pytest.warns(InputWarning, match=r"0 in 2 cells.*na_values=\('x', '...'\)"):
        read_data(cells, "t.csv", "code")
    found = read_data(cells, "t.csv", "code", na_values=("x", "..."))
    assert_array_equal(found["n"], [NAN, 0, NAN, 4])
