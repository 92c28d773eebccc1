"""``--list`` shows what a run would read, and the flags that it lacks."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from esda_mv.command import main

CODES = [f"AB{k:02}" for k in range(12)]


@pytest.fixture(autouse=True)
def shapes(small_forests_in_a_scratch_folder):
    x = np.arange(12)
    boxes = shapely.box(x, 0, x + 1, 1)
    geopandas.GeoDataFrame({"id": CODES}, geometry=boxes, crs=3857).to_file("s.gpkg")


@pytest.fixture
def listed(capsys):
    def run(*words):
        assert main([*words, "--list"]) == 0
        assert not Path("esda_mv_output").exists()
        return " ".join(capsys.readouterr().out.split())

    return run


@pytest.fixture
def long():
    rows = pd.MultiIndex.from_product([CODES, ["T", "F"], [2019, 2020]])
    table = rows.to_frame(index=False, name=["geo", "sex", "year"])
    table.assign(rate=np.arange(48) / 4 + 0.1).to_csv("t.csv", index=False)


def test_it_shows_columns_periods_and_the_filter(listed, long):
    text = listed("s.gpkg", "--join", "t.csv")
    assert "'geo' key 'AB00', 'AB01'," in text
    assert "'sex' categories 'T', 'F'" in text
    assert "'rate' numbers 0.1, 0.35, 0.6, ..." in text
    assert "Periods in 'year': '2019', '2020'. Pass --time year" in text
    assert "as in --where sex=T." in text
    assert "A run would stop here" in text


def test_the_flags_that_it_offers_suffice(listed, long):
    text = listed("s.gpkg", "--join", "t.csv", "--time", "year", "--where", "sex=T")
    assert "12 of 12 shapes have a row" in text
    assert "would stop" not in text


def test_a_table_needs_no_shapes(listed, long):
    assert "as in --where sex=T." in listed("t.csv")


def test_it_shows_sheets_and_periods_across_columns(listed):
    table = pd.DataFrame({"area": CODES, "n_2019": range(12), "n_2020": range(12)})
    with pd.ExcelWriter("t.xlsx") as book:
        for name in ("Men", "Women"):
            table.to_excel(book, sheet_name=name, index=False)
    text = listed("s.gpkg", "--join", "t.xlsx")
    assert "The sheets of 't.xlsx': 'Men', 'Women'." in text
    assert "What follows is for --sheet Men." in text
    assert "'2019', '2020'. --wide makes curves of them, called 'n'." in text


def test_it_checks_the_study_too_and_does_not_run_it(listed, long):
    flags = ["s.gpkg", "--join", "t.csv", "--where", "sex=T", "--time", "year"]
    assert "would stop" not in listed(*flags, "--columns", "rate")
    assert "Did you mean 'rate'?" in listed(*flags, "--columns", "rat")
