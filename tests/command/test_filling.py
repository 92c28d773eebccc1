"""--fill on agency tables: ranges in cells, unknown populations, and several years."""

import html
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph

import esda_mv as mv
from esda_mv import command

pytestmark = pytest.mark.usefixtures("no_figures")
FILL = "cells.gpkg --join deaths.csv --on id --fill deaths --exposure people"


@pytest.fixture
def deaths():
    """Three years of 36 cells in no order, with 1 to 9 given as a range."""
    cells = mv.datasets.simulate_car(6, seed=0)[["geometry"]].set_crs(3857)
    cells.assign(id=[f"c{k}" for k in cells.index]).to_file("cells.gpkg")
    rng = np.random.default_rng(0)
    unit = np.tile(np.arange(36), 3)
    table = pd.DataFrame({"id": [f"c{k}" for k in unit], "people": 300.0 + 40 * unit})
    table["year"] = np.repeat([2010, 2011, 2014], 36)
    counts = rng.poisson(table["people"] / 70) + 1
    table["deaths"] = np.where(counts < 10, "1-9", counts.astype(str))
    return table.sample(frac=1, random_state=0)


def run(table, more=""):
    table.to_csv("deaths.csv", index=False)
    return command.main(f"{FILL} {more}".split())


def saved():
    return geopandas.read_file("esda_mv_output/cells_filled.gpkg")


@pytest.mark.slow
def test_each_cell_is_filled_in_its_range_and_no_population_is_undefined(
    deaths, capsys
):
    table = deaths[deaths["year"] == 2010].sort_index()
    table.loc[[0, 1, 35], "deaths"] = ["0", "Missing", "40-50"]
    table.loc[[0, 1], "people"] = [0, np.nan]
    assert run(table) == 0
    assert "zero in 2 rows, left Undefined: 'c0', 'c1'" in capsys.readouterr().err
    found = saved()
    assert found.index[found["deaths_source"] == "Undefined"].tolist() == [0, 1]
    assert 40 <= found["deaths_filled"][35] <= 50
    assert found["deaths_filled"][table["deaths"] == "1-9"].between(1, 9).all()
    table.loc[0, "deaths"] = "1-9"
    assert run(table) == 2
    assert "'c0' have events, but an exposure of 0" in capsys.readouterr().err


@pytest.mark.slow
def test_years_are_filled_together_as_in_python(deaths, capsys):
    table = deaths.iloc[2:].replace("1-9", "Suppressed")
    assert run(table, "--time year --bounds 1 9 --weights rook") == 0
    found = saved()
    w = Graph.build_contiguity(found.drop_duplicates("id").set_index("id"))
    given = {"exposure": found["people"], "unit": found["id"], "time": found["year"]}
    model = mv.LerouxCAR(family="poisson")
    model.fit(None, found["deaths"], w=w, bounds=(1, 9), **given)
    filled = found.loc[model.filled_.index, "deaths_filled"]
    np.testing.assert_allclose(filled, model.filled_["prediction"], rtol=1e-6)
    assert len(found) == 106 and "3 periods" in capsys.readouterr().out
    page = html.unescape(Path("esda_mv_output/cells_report.html").read_text("utf-8"))
    assert "terms may bar publishing small counts" in page


def test_suppressed_cells_with_no_range_are_pointed_out(deaths, capsys):
    assert run(deaths[deaths["year"] == 2010].replace("1-9", "Suppressed")) == 0
    assert "filled too high" in capsys.readouterr().err


@pytest.mark.slow
def test_keys_that_count_from_zero_get_the_same_neighbours(deaths, capsys):
    assert run(deaths, "--time year --weights rook") == 0
    expected = saved()
    cells = geopandas.read_file("cells.gpkg")
    numbers = dict(zip(cells["id"], 7 * np.arange(36) % 36, strict=True))
    cells.assign(id=cells["id"].map(numbers)).to_file("cells.gpkg")
    assert (
        run(deaths.assign(id=deaths["id"].map(numbers)), "--time year --weights rook")
        == 0
    )
    assert "warning" not in capsys.readouterr().err
    np.testing.assert_allclose(
        saved()["deaths_filled"], expected["deaths_filled"], 1e-4
    )


@pytest.mark.slow
def test_bounds_on_gaps_of_another_kind_give_a_warning(deaths, capsys):
    table = deaths[deaths["year"] == 2010].sort_index().replace("1-9", "Suppressed")
    assert run(table, "--bounds 1 9") == 0
    assert "not marked" not in capsys.readouterr().err
    table.loc[35, "deaths"] = "Missing"
    assert run(table, "--bounds 1 9") == 0
    assert "not marked as suppressed: 'c35'." in capsys.readouterr().err


@pytest.mark.slow
def test_units_that_lack_a_covariate_are_named(deaths, capsys):
    table = deaths[deaths["year"] == 2010].sort_index()
    table = table.assign(age=table["people"].mask(table.index == 5))
    assert run(table, "--clusters --covariates age --permutations 19") == 0
    assert "covariate are Undefined: 'c5'" in capsys.readouterr().err
