"""Each flag gives what the same call gives in Python."""

import html
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from matplotlib.text import Text
from numpy.testing import assert_allclose

import esda_mv as mv
from esda_mv import command
from esda_mv.datasets.installed import example_path
from esda_mv.report import page
from esda_mv.study.kinds import one_period

pytestmark = pytest.mark.usefixtures("no_figures")
TESTS = {"permutations": 99, "seed": 0}


def run(arguments):
    return command.main([*arguments.split(), "--permutations", "99"])


def saved(name):
    return geopandas.read_file(f"esda_mv_output/{name}.gpkg")


def report(name):
    return html.unescape(Path(f"esda_mv_output/{name}_report.html").read_text("utf-8"))


def test_types_regions_and_nulls(georgia, queen, capsys):
    north = georgia.centroid.y > georgia.centroid.y.median()
    people = pd.Series(np.arange(159) * 100 + 1000, georgia.index)
    georgia.assign(north=north, people=people, type="own").to_file("a.gpkg")
    options = "--types 2 --regions 3 --strata north --population people --multiscale"
    assert run(f"a.gpkg --columns PctPov PctBach {options}") == 0
    nulls = {"strata": north, "population": people, "multiscale": True}
    X = georgia[["PctPov", "PctBach"]]
    local = mv.Moran_Local_MPSA(X, queen, n_estimators=10, **nulls, **TESTS)
    table = saved("a_local")
    printed = capsys.readouterr()
    types = local.types(2)
    assert_allclose(table["mpsa_p_sim"], local.p_sim)
    assert table["mpsa_type_name"].tolist() == types.to_frame()["name"].tolist()
    assert table["mpsa_region"].tolist() == local.regions(3).labels.tolist()
    assert set(table["type"]) == {"own"}
    assert all(name in printed.out and name in report("a") for name in types.names)
    assert "Neighbor match is left out" in printed.err
    assert "Neighbor match is left out" in report("a")
    assert f"esda-mv a.gpkg --columns PctPov PctBach {options}" in report("a")


def test_the_most_regions_with_enough_people(capsys, no_figures):
    mv.datasets.load_georgia(population=True).to_file("a.gpkg")
    options = "--regions max --min-size 30000 --size population --types 0"
    assert run(f"a.gpkg --columns PctPov PctBach {options}") == 0
    totals = saved("a_local").groupby("mpsa_region")["population"].sum()
    assert totals.min() >= 30_000 and len(totals) > 50
    assert f"and {len(totals) - 50} more" in capsys.readouterr().out
    assert f"sizes run from {totals.min():,}" in report("a")


@pytest.mark.parametrize("more", ["", "population", "--population population"])
@pytest.mark.slow
def test_rates_without_their_population_are_warned_of(capsys, no_figures, more):
    counties = mv.datasets.load_georgia(population=True)
    deaths = np.random.default_rng(0).poisson(counties["population"] / 1000)
    counties.assign(rate=deaths / counties["population"]).to_file("a.gpkg")
    assert run(f"a.gpkg --types 0 --columns rate PctEld {more}") == 0
    said = capsys.readouterr().err
    assert said.count("add --population population") == ("--" not in more)


def test_too_many_types_do_not_lose_the_run(capsys):
    assert run("--types 150") == 0
    assert "There are fewer types" in capsys.readouterr().err
    assert saved("georgia_local")["mpsa_type"].max() < 8


@pytest.fixture
def states():
    wide = mv.datasets.load_us_income().rename_axis("state")
    long = wide[["1930", "1950", "1970", "1990", "2009"]].stack().rename("income")
    long = long.rename_axis(["state", "year"]).reset_index()
    wide[["geometry"]].to_file("states.gpkg")
    return wide[["geometry"]], long.sample(frac=1, random_state=0)


@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
@pytest.mark.parametrize("joined", [True, False])
@pytest.mark.slow
def test_a_long_panel_in_any_order_with_gaps(states, joined):
    shapes, long = states
    long = long.query("state != 'Iowa' or year != '1970'").assign(coast=1)
    if joined:
        long = long.query("state != 'Utah'")
        long.to_csv("panel.csv", index=False)
    else:
        shapes.reset_index().merge(long).iloc[::-1].to_file("states.gpkg")
    join = "--join panel.csv" * joined
    assert run(f"states.gpkg {join} --on state --time year --columns income") == 0
    table = saved("states_local").set_index("state")
    assert sorted(table.index) == sorted(shapes.index)
    assert "coast" in table and "income" not in table
    w = Graph.build_contiguity(shapes.loc[table.index], rook=False)
    curves = mv.Curves.from_long(long, "state", "year", "income").reindex(table.index)
    local = mv.FunctionalMoran_Local(curves, w, missing="interpolate", **TESTS)
    assert_allclose(table[["curve_Is", "curve_p_sim"]].T, [local.Is, local.p_sim])
    years = mv.SpaceTimeMPSA(curves, w, n_estimators=10, **TESTS)
    labels = years.periods[1970].local().get_cluster_labels()
    assert table["mpsa_cluster_1970"].tolist() == list(labels)
    assert table.loc["Iowa", "mpsa_cluster_1970"] == "Undefined"
    assert (table.loc["Utah", "curve_cluster"] == "Undefined") == joined
    pca = mv.MFASPCA(local.curves, w, "r", missing="drop", **TESTS)
    assert_allclose(table["pc_positive_1"], pca.scores[:, 0])
    assert "1 gap had to be filled" in report("states")
    histories = years.histories()
    change = years.change().local()
    assert table["history"].tolist() == histories.labels.tolist()
    since = table["history_since"].astype(float)
    assert_allclose(since, histories.since.astype(float))
    assert table["change_cluster"].tolist() == list(change.get_cluster_labels())
    assert f"(p = {years.compare_periods()['p_value']:.2g})" in report("states")


@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
@pytest.mark.slow
def test_more_draws_reach_the_tests_of_each_period(states):
    shapes, long = states
    long.to_csv("panel.csv", index=False)
    files = "states.gpkg --join panel.csv --on state --time year --columns income"
    more = "--multiscale --correction fdr --max-permutations 9999"
    assert run(f"{files} {more}") == 0
    curves = mv.Curves.from_long(long, "state", "year", "income")
    w = Graph.build_contiguity(shapes, rook=False)
    years = mv.SpaceTimeMPSA(curves, w, n_estimators=10, multiscale=True, **TESTS)
    plain, longer = (
        np.array(
            [
                each.local(max_permutations=cap).get_cluster_labels(0.05, "fdr")
                for each in years.periods.values()
            ]
        )
        for cap in (None, 9999)
    )
    found = saved("states_local").filter(like="mpsa_cluster_").to_numpy().T
    assert (found == longer).all() and (found != plain).any()


@pytest.mark.slow
def test_units_that_enter_late_fake_no_cluster(georgia, capsys):
    north = georgia.index[georgia.centroid.y > georgia.centroid.y.median()]
    long = pd.MultiIndex.from_product([georgia.index, range(2007, 2012)]).to_frame()
    long.columns = ["AreaKey", "year"]
    long["b"] = long["year"] * 2 + np.random.default_rng(0).normal(size=len(long))
    long = long[~long["AreaKey"].isin(north) | (long["year"] == 2011)]
    long["year"] = [f"{year}-{year - 1999:02}" for year in long["year"]]
    long.to_csv("t.csv", index=False)
    georgia.to_file("a.gpkg")
    assert run("a.gpkg --join t.csv --on AreaKey --time year --columns b") == 0
    table = saved("a_local").set_index("AreaKey")
    assert table.index[table["curve_cluster"] == "Undefined"].equals(north)
    assert "Undefined" not in set(table["mpsa_cluster_2011"])
    assert "In 79 units, 'b' starts late" in capsys.readouterr().err
    assert "no evidence of a spatial pattern" in report("a")


@pytest.fixture
def carolina():
    nc = geopandas.read_file(example_path("sids2", "sids2.shp")).set_crs(4326)
    nc["share"] = nc["NWBIR74"] / nc["BIR74"]
    nc["deaths"] = nc["SID74"].mask(nc["SID74"].between(1, 4))
    nc["area"] = nc.pop("AREA").mask(nc.index % 9 == 0)
    nc.to_file("nc.gpkg")
    return nc


@pytest.mark.filterwarnings("ignore:n_estimators=10")
def test_filling_a_continuous_column(carolina, capsys):
    assert run("nc.gpkg --fill area --log --columns share PERIMETER") == 0
    model = mv.CARForest(
        linear="auto", n_estimators=10, log_target=True, random_state=0
    )
    model.fit(carolina[["share", "PERIMETER", "geometry"]], carolina["area"])
    table = saved("nc_filled")
    gaps = carolina["area"].isna()
    filled = table.loc[gaps, ["area_filled", "area_lower", "area_upper"]]
    assert_allclose(filled, model.filled_)
    assert_allclose(table["area"], carolina["area"])
    assert_allclose(table["area_filled"][~gaps], carolina["area"][~gaps])
    assert (table["area_source"] == "Filled").tolist() == gaps.tolist()
    assert "Check on held-out blocks" in capsys.readouterr().out


@pytest.mark.slow
def test_a_report_of_filling_uses_the_labels(carolina, monkeypatch):
    said = []

    def read(figure):
        said.extend(text.get_text() for text in figure.findobj(Text))
        return b""

    monkeypatch.setattr(page, "as_png", read)
    labels = "--label area=Extent --label PERIMETER=Girth"
    assert run(f"nc.gpkg --fill area --log --columns share PERIMETER {labels}") == 0
    assert {"Extent", "Girth"} <= set(said) and not {"area", "PERIMETER"} & set(said)
    assert "gaps in Extent" in report("nc") and "share and Girth" in report("nc")
    assert "area_filled" in saved("nc_filled")


def test_filling_suppressed_counts_leaves_out_shapes_with_no_row(carolina):
    carolina[["FIPS", "geometry"]].to_file("shapes.gpkg")
    carolina[["FIPS", "deaths", "BIR74"]][1:].to_csv("t.csv", index=False, na_rep="*")
    files = "shapes.gpkg --join t.csv --on FIPS --na-values *"
    assert run(f"{files} --fill deaths --exposure BIR74 --bounds 1 4") == 0
    rest = carolina[1:]
    table = saved("shapes_filled")
    model = mv.LerouxCAR(family="poisson", random_state=0)
    model.fit(rest[["geometry"]], rest["deaths"], exposure=rest["BIR74"], bounds=(1, 4))
    assert table["deaths_source"][0] == "Undefined"
    assert_allclose(
        table["deaths_filled"][model.filled_.index], model.filled_.iloc[:, 0]
    )
    assert_allclose(table["deaths_exceedance"][1:], model.relative_risk()["exceedance"])
    assert "Poisson counts, in proportion to BIR74" in report("shapes")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nc.gpkg --fill NAME", "--fill needs numbers"),
        ("nc.gpkg --fill deaths --exposure BIR74 --family gaussian", "is for counts"),
        ("nc.gpkg --fill share", "no gaps to fill"),
        ("nc.gpkg --fill area --columns area", "cannot predict itself"),
        ("nc.gpkg --fill area --exposure BIR74", "whole numbers"),
        ("nc.gpkg --fill deaths --exposure SID79", "exposure"),
        ("nc.gpkg --fill deaths --log", "--log needs the column to fill to be above"),
        ("nc.gpkg --fill deaths --bounds 4 1", "lower end first"),
        ("nc.gpkg --fill deaths --regions 3", "--regions has no use"),
        ("nc.gpkg --columns share --exposure BIR74", "add --fill"),
        ("nc.gpkg --columns share --regions 101", "Ask for fewer"),
        ("nc.gpkg --columns share --regions max", "--min-size 50000"),
        ("nc.gpkg --columns share --min-size 5", "needs --regions"),
        ("nc.gpkg --columns share --regions 2 --min-size 1e6 --size BIR74", "only 329"),
        ("nc.gpkg --columns share --types 101", "more than the 100 units"),
        ("nc.gpkg --columns share --types many", "auto or a whole number"),
        ("nc.gpkg --columns share --name title", "'NAME'"),
        ("nc.gpkg --columns share --time SID74", "add --on KEY"),
        ("nc.gpkg --columns share --on FIPS --time NAME", "numbers or all dates"),
        ("nc.gpkg --columns share --on SID74", "name their column with --time"),
    ],
)
def test_errors_come_before_the_work(carolina, monkeypatch, capsys, arguments, message):
    monkeypatch.setattr(one_period, "compare", None)
    assert run(arguments) == 2
    said = capsys.readouterr().err
    assert message in said and said.count("\n") == 1
    assert not Path("esda_mv_output").exists()
