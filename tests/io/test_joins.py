"""Tables are matched to shapes by their keys."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from esda_mv import InputWarning, read_data
from esda_mv.io.keys import match_keys, spelled


@pytest.fixture
def joined(cells):
    cells[["code", "name", "geometry"]].to_parquet("shapes.parquet")

    def read(text, on="code=fips", **options):
        Path("t.csv").write_text(text, "utf-8")
        return read_data("shapes.parquet", "t.csv", on, **options)

    return read


def test_rows_follow_the_shapes_and_keep_their_keys(joined, cells):
    found = joined("FIPS,v\n13001,4\n1005.0,3\n 1001,1\n0500000US01003,2\n")
    assert found["v"].to_dict() == dict(zip(cells["code"], [1, 2, 3, 4], strict=True))
    assert found.geom_equals(cells.set_index("code")).all()


@given(
    numbers=st.lists(st.integers(0, 10**6), min_size=1, max_size=12, unique=True),
    forms=st.sampled_from([("{:07}", "{}"), ("AB {}", " ab{} "), ("{}", "{}.0")]),
)
def test_respelled_keys_find_their_own(numbers, forms):
    known, keys = (pd.Series(map(form.format, numbers)) for form in forms)
    found = match_keys(spelled(keys[::-1]), spelled(known), "the shapes")
    assert found.tolist() == known[::-1].tolist()


def test_an_exact_key_wins_and_a_doubtful_one_is_refused():
    known = pd.Series(["01", "1"])
    assert match_keys(known[::-1], known, "a").tolist() == ["1", "01"]
    with pytest.raises(ValueError, match="'001' could be any of '01', '1'"):
        match_keys(pd.Series(["001"]), known, "a")


def test_unmatched_keys_are_shown_on_both_sides(joined):
    with pytest.warns(InputWarning, match="2 shapes.*'01005', '13001'.*1 row.*'99'"):
        found = joined("fips,v\n1001,1\n1003,2\n99,3\n")
    assert_array_equal(found["v"], [1, 2, np.nan, np.nan])


def test_repeated_keys_are_shown_on_both_sides(joined, cells):
    cells.assign(code=["1", "1", "2", "3"]).to_parquet("shapes.parquet")
    with pytest.raises(ValueError, match=r"repeats 1 key \('1'\).*repeats 1 key \('2'"):
        joined("fips,v\n1,1\n2,2\n2,3\n3,4\n")


@pytest.mark.parametrize(
    ("on", "message"),
    [
        (None, r"best pairs are: on='code=fips' \(1 of 4 shapes\)"),
        ("code", "'t.csv' has no column 'code'.*'fips', 'name', 'v'"),
        (("name", "fips"), "No key matches"),
    ],
)
def test_a_wrong_key_lists_the_right_ones(joined, on, message):
    with pytest.raises(ValueError, match=message):
        joined("fips,name,v\n1001,a,1\n", on)


def test_a_column_of_both_files_is_kept_twice(joined):
    found = joined("fips,NAME\n1001,a\n1003,b\n1005,c\n13001,d\n")
    assert found.loc["01005", ["NAME", "name_shapes"]].tolist() == ["c", "Côte"]


def test_a_panel_has_a_row_per_unit_and_period(joined):
    rows = [f"{k},{t},{k + t}\n" for t in (1, 2) for k in (13001, 1005, 1003, 1001)]
    text = "fips,Year,v\n" + "".join(rows)
    found = joined(text, time="year")
    assert found.loc["01003", ["Year", "v"]].values.tolist() == [[1, 1004], [2, 1005]]
    with pytest.raises(ValueError, match="repeats 1 key .* within one 'Year'"):
        joined(text + "1001,2,0\n", time="year")
    found.to_csv("long.csv")
    assert read_data("long.csv", on="code", time="year").index.equals(found.index)
    with pytest.raises(ValueError, match="repeats 4 keys"):
        read_data("long.csv", on="code")
