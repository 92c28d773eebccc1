"""What a Python user passes in place of files and flags."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal
from libpysal.graph import Graph
from numpy.testing import assert_allclose, assert_array_equal

from esda_mv import InputWarning, MultivariateGeary_Local, analyze, read_data

pytestmark = pytest.mark.usefixtures("no_pixels", "small_forests")


def table_of(data, columns=("a", "b"), **keywords):
    return analyze(data, columns, permutations=49, types=0, **keywords).to_frame()


def geary(cells, w=None):
    """A statistic that no seed or order of rows can change, by each cell's key."""
    w = Graph.build_contiguity(cells, rook=False) if w is None else w
    Is = MultivariateGeary_Local(cells[["a", "b"]], w, permutations=0).Is
    return pd.Series(Is, cells["key"])


def assert_geary(table, expected, key="key"):
    assert_allclose(table["geary_Is"], expected[table[key]])


@pytest.mark.filterwarnings("ignore:Neighbor match is left out")
def test_names_may_come_alone_in_an_index_or_as_columns_of_the_data(cells):
    expected = table_of(cells, covariates=["moe"], population="people")
    others = {"covariates": "moe", "population": cells["people"]}
    assert_geodataframe_equal(table_of(cells, cells.columns[1:3], **others), expected)
    assert_geodataframe_equal(table_of(cells, cells[["a", "b"]], **others), expected)


def test_a_column_may_be_named_by_a_number(cells):
    numbered = cells.rename(columns={"a": 1990, "b": 2000})
    assert_geary(table_of(numbered, [1990, 2000]), geary(cells))


@pytest.mark.parametrize(
    "keyword", ["population", "strata", "covariates", "time", "fill", "columns"]
)
def test_values_that_only_share_a_columns_name_are_refused(cells, keyword):
    with pytest.raises(TypeError, match=f"{keyword}= takes the name of a column"):
        analyze(cells, **{keyword: cells["people"] + 1})


@pytest.mark.parametrize("drop", [True, False])
def test_an_index_of_ids_is_the_key_and_comes_back_as_a_column(cells, drop):
    study = analyze(cells.set_index("key", drop=drop), ["a", "b"], permutations=49)
    assert study.results["mpsa"].index.tolist() == cells["key"].tolist()
    assert study.to_frame().columns[: cells.shape[1] - 1].tolist() == [
        *cells.columns.drop("geometry")
    ]
    assert_geary(study.to_frame(), geary(cells))


def test_ids_with_no_name_are_kept(cells):
    unnamed = cells.set_index("key").rename_axis(None)
    assert_geary(table_of(unnamed), geary(cells), key="index")


@pytest.mark.parametrize("rows", [slice(None), slice(30)])
def test_sorted_or_filtered_rows_keep_their_labels(cells, rows):
    part = cells.iloc[rows].sort_values("b")
    study = analyze(part, ["a", "b"], permutations=49)
    assert study.to_frame().index.equals(part.index)
    assert study.results["mpsa"].index.equals(part.index)
    assert_geary(study.to_frame(), geary(cells.iloc[rows]))
    study.results["mpsa"].plot(part)


@pytest.mark.slow
def test_sorted_rows_are_filled_in_their_own_places(cells):
    choices = {"fill": "price", "log": True, "weights": "rook"}
    expected = analyze(cells, **choices).to_frame()["price_filled"]
    filled = analyze(cells.sort_values("b"), **choices).to_frame()["price_filled"]
    assert_allclose(filled.sort_index(), expected, rtol=1e-3)


@pytest.mark.parametrize("form", ["column", "index", "series", "beside a file"])
def test_a_dataframe_is_joined_by_its_key_in_any_order(cells, form):
    shapes = cells[["key", "a", "geometry"]]
    table = pd.DataFrame(cells[["key", "b"]]).sort_values("b")
    cells[["key", "people"]].to_csv("people.csv", index=False)
    before = table.copy()
    data, join, on = {
        "column": (shapes, table, "key"),
        "index": (shapes.set_index("key"), table.set_index("key"), None),
        "series": (shapes, table.set_index("key")["b"], "key"),
        "beside a file": (shapes, [table, "people.csv"], "key"),
    }[form]
    assert_geary(table_of(data, join=join, on=on), geary(cells))
    assert table.equals(before)


def test_tables_are_never_joined_by_position(cells):
    with pytest.raises(ValueError, match="plainly names most of the shapes"):
        analyze(cells[["a", "geometry"]], ["a", "b"], join=cells[["b"]])


def test_a_plain_table_gets_points_from_its_coordinates(cells):
    xy = cells.centroid.get_coordinates() + cells[["a", "b"]].to_numpy() / 100
    table = pd.DataFrame(cells[["key", "a", "b"]]).join(xy)
    nearest = Graph.build_knn(xy.to_numpy(), 6)
    assert_geary(table_of(table, xy=("x", "y"), crs=3857), geary(cells, nearest))


@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
def test_a_long_frame_may_have_unit_and_period_in_its_index(cells, years):
    long = cells[["key", "geometry"]].merge(years)
    expected = table_of(long, ["u", "v"], on="key", time="year")
    indexed = table_of(long.set_index(["key", "year"]), ["u", "v"], time="year")
    assert_geodataframe_equal(indexed, expected)
    with pytest.raises(ValueError, match="add on='KEY'"):
        analyze(long.rename_axis("row"), ["u", "v"], time="year")


@pytest.mark.parametrize(
    "form", ["index", "column", "id", "path", "row numbers", "labels", "W", "sparse"]
)
def test_weights_in_memory_are_matched_by_their_ids(cells, form):
    by_key = Graph.build_contiguity(cells.set_index("key").sort_index())
    by_row = Graph.build_contiguity(cells)
    part = cells.set_axis(cells.index + 100)
    cells.to_file("cells.gpkg")
    data, keywords = {
        "index": (cells.set_index("key"), {"weights": by_key}),
        "column": (cells, {"weights": by_key}),
        "id": (cells, {"weights": by_key, "id": "key"}),
        "path": ("cells.gpkg", {"weights": by_key}),
        "row numbers": ("cells.gpkg", {"weights": by_row}),
        "labels": (part[::-1], {"weights": Graph.build_contiguity(part), "on": "key"}),
        "W": (cells, {"weights": by_key.to_W()}),
        "sparse": (cells, {"weights": by_row.sparse}),
    }[form]
    assert_geary(table_of(data, **keywords), geary(cells, by_row))


def test_weights_of_other_units_are_refused_or_doubted(cells):
    keyed = cells.set_index("key")
    with pytest.raises(ValueError, match="weights= does not fit.*different ids"):
        table_of(keyed, weights=Graph.build_contiguity(keyed.rename(index=str.upper)))
    with pytest.raises(ValueError, match="weights= does not fit.*different orders"):
        table_of(cells.sort_values("b"), weights=Graph.build_contiguity(cells))
    with pytest.warns(InputWarning, match="paired by position"):
        table_of(keyed, weights=Graph.build_contiguity(cells))


@pytest.fixture
def one_year(cells, years):
    cells[["key", "geometry"]].to_file("cells.gpkg")
    return years[years["year"] == 2010].drop(columns="year")


def read(table, **keywords):
    table.to_csv("table.csv", index=False)
    return read_data("cells.gpkg", "table.csv", "key", **keywords)


def test_the_notes_labels_and_name_of_what_was_read_reach_the_study(one_year):
    data = read(one_year, label={"u": "Plain words"})
    attrs = {name: repr(value) for name, value in data.attrs.items()}
    study = analyze(data, ["u", "v"], permutations=49)
    assert study.notes[: len(data.attrs["notes"])] == data.attrs["notes"]
    report = study.write("out")[-1]
    assert report.name == "cells_report.html"
    assert "Plain words" in report.read_text("utf-8")
    assert {name: repr(value) for name, value in data.attrs.items()} == attrs


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.slow
def test_columns_of_bounds_make_counts_and_hold_the_filled_values(one_year, saved):
    data = read(one_year)
    data.to_file("saved.gpkg")
    study = analyze("saved.gpkg" if saved else data, fill="deaths")
    table = study.to_frame()
    assert study.results["model"].family == "poisson"
    assert table.loc[table["deaths"].isna(), "deaths_upper"].max() <= 9


@pytest.mark.slow
def test_the_ends_of_an_interval_are_no_bounds(cells):
    ends = {"price_low": cells["price"].fillna(50) - 1, "price_high": 60.0}
    expected = analyze(cells, fill="price", log=True).to_frame()["price_filled"]
    table = analyze(cells.assign(**ends), fill="price", log=True).to_frame()
    assert_array_equal(table["price_filled"], expected)


@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
@pytest.mark.parametrize("open_ends", ["gap", "bound"])
@pytest.mark.slow
def test_open_ends_that_were_read_stand_at_their_bounds(one_year, open_ends):
    one_year["u"] = one_year["u"].astype(str).mask(one_year["u"] > 5, "5.0+")
    data = read(one_year, open_ends=open_ends)
    expected = table_of("cells.gpkg", ["u", "v"], join="table.csv", on="key")
    assert_array_equal(table_of(data, ["u", "v"])["mpsa_Is"], expected["mpsa_Is"])


def test_suppressed_cells_that_were_read_are_still_known_as_such(one_year):
    data = read(one_year.replace("1-9", "Suppressed"))
    with pytest.warns(InputWarning, match=r"filled too high.*bounds=\(0, 9\)"):
        analyze(data, fill="deaths", exposure="births")


@pytest.mark.slow
def test_a_shape_that_had_no_row_is_undefined_until_it_is_given_a_value(one_year):
    with pytest.warns(InputWarning, match="no row for 1 shape"):
        data = read(one_year[1:])
    assert analyze(data, fill="deaths").to_frame()["deaths_source"][0] == "Undefined"
    data.iloc[0, data.columns.get_loc("deaths")] = 12
    assert analyze(data, fill="deaths").to_frame()["deaths_source"][0] == "Observed"


@pytest.mark.slow
def test_a_models_own_table_is_known_to_be_smoothed(one_year):
    data = read(one_year)
    risks = analyze(data, fill="deaths").results["model"].relative_risk()
    with pytest.warns(InputWarning, match="smoothed values: 'exceedance'"):
        table_of(data, ["u", "exceedance"], join=risks, on="key=index")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda cells: cells[:0], "has no rows"),
        (lambda cells: cells.rename(columns={"moe": "a"}), "several columns 'a'"),
        (lambda cells: pd.DataFrame(cells[["a", "b"]]), "has no geometry"),
        (lambda cells: pd.concat({"x": cells}, axis=1), "several levels"),
        (lambda cells: np.eye(3), "Expected a file's name or a DataFrame"),
    ],
)
def test_a_frame_that_cannot_serve_is_explained(cells, spoil, message):
    with pytest.raises((ValueError, TypeError), match=message):
        analyze(spoil(cells), ["a", "b"])


def test_shapes_serve_under_any_name_and_in_a_plain_dataframe(cells):
    expected = table_of(cells)
    assert isinstance(expected, geopandas.GeoDataFrame)
    assert_geodataframe_equal(table_of(cells.rename_geometry("outline")), expected)
    assert_geodataframe_equal(table_of(pd.DataFrame(cells)), expected)


def test_the_users_own_attrs_are_passed_over(cells):
    cells.attrs.update(notes="From the survey", labels=["x"], name_of_file=3)
    study = analyze(cells, ["a", "b"], permutations=49, types=0)
    assert "F" not in study.notes
    assert str(study).startswith("study: 36 units")


@pytest.mark.parametrize("labels", ["row numbers", "ids from 1", "ids from 0"])
def test_a_column_of_results_lands_on_its_own_rows_of_the_frame(cells, labels):
    if labels != "row numbers":
        ids = np.random.default_rng(0).permutation(36) + (labels == "ids from 1")
        cells.index = pd.Index(ids, name="zone")
    table = table_of(cells, where=f"key!={cells['key'].iloc[0]}")
    assert (cells.assign(back=table["key"])["back"] == cells["key"]).sum() == 35


def test_weights_are_matched_to_an_index_of_two_levels(cells):
    keyed = cells.set_index(["side", "key"])
    w = Graph.build_contiguity(keyed, rook=False)
    assert_geary(table_of(keyed.sort_values("b"), weights=w), geary(cells))


def test_id_ends_the_doubt_about_ids_that_count_from_zero(cells):
    w = Graph.build_contiguity(cells, rook=False)
    zones = cells.rename_axis("zone").sort_values("b")
    with pytest.warns(InputWarning, match="'zone', which may hold ranks.* with id="):
        table_of(zones, weights=w)
    assert_geary(table_of(zones, weights=w, id="zone"), geary(cells))


def test_weights_built_from_the_shapes_fit_them_after_a_join(cells):
    w = Graph.build_contiguity(cells, rook=False)
    table = cells[["key", "b"]].sort_values("b")
    joined = table_of(cells.drop(columns="b"), join=table, on="key", weights=w)
    assert_geary(joined, geary(cells))


def test_a_statistic_inside_a_study_names_the_keywords_of_analyze(cells):
    with pytest.raises(ValueError, match="looks like ids or names.* categories=.$"):
        table_of(cells, ["a", "key"])
    with pytest.raises(ValueError, match="looks like ids or names.*astype"):
        MultivariateGeary_Local(cells[["a", "key"]], Graph.build_contiguity(cells))
