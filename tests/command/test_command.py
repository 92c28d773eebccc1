"""The command from end to end: its files, its weights and its errors."""

import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.graph import Graph
from matplotlib.image import imread
from numpy.testing import assert_allclose

import esda_mv
from esda_mv import command
from esda_mv.io import geopackage
from esda_mv.study.kinds import one_period

COLUMNS = ["--columns", "PctPov", "PctBach"]


def results(name):
    return geopandas.read_file(f"esda_mv_output/{name}_local.gpkg")


def write_gal(path, graph, header, rename=str):
    lines = [header]
    for focal, others in reversed(graph.neighbors.items()):
        lines += [f"{rename(focal)} {len(others)}", " ".join(map(rename, others))]
    path.write_text("\r\n".join(lines))


def test_with_no_arguments_it_maps_georgia(georgia, queen, capsys):
    assert command.main([]) == 0
    expected = esda_mv.Moran_Local_MPSA(georgia, queen, n_estimators=10, seed=0)
    printed = capsys.readouterr()
    assert f"I = {expected.I:.4f}" in printed.out
    assert "Geary, Mahalanobis" in printed.out
    assert not printed.err
    saved = results("georgia")
    assert saved["mpsa_cluster"].tolist() == list(expected.get_cluster_labels())
    assert saved["AreaKey"].tolist() == georgia.index.tolist()
    assert {"geary_p_sim", "match_p_exact", "pc1_q"} <= set(saved)
    assert saved.crs == georgia.crs
    assert imread("esda_mv_output/georgia_clusters.png").std() > 0


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("suffix", ["shp", "geojson", "parquet"])
@pytest.mark.slow
def test_file_formats_with_awkward_columns(georgia, queen, suffix):
    frame = georgia.rename(columns={"PctBach": "Éducation"})
    frame = frame.assign(fid=1, mpsa_is="Küçük", geom=2.0)
    if suffix == "parquet":
        frame.rename_geometry("shape").assign(centre=frame.centroid).to_parquet(
            "a.parquet"
        )
    else:
        frame.to_file(f"a.{suffix}", encoding="cp1252" if suffix == "shp" else None)
    assert command.main([f"a.{suffix}", "--columns", "PctPov", "Éducation"]) == 0
    saved = results("a")
    expected = esda_mv.MultivariateGeary_Local(georgia[COLUMNS[1:]], queen)
    assert_allclose(saved["geary_Is"], expected.Is)
    assert saved[["fid", "mpsa_is_", "geom"]].iloc[5].tolist() == [1, "Küçük", 2]


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("ids", ["named in the header", "named by --id", "row numbers"])
@pytest.mark.slow
def test_gal_files_are_matched_by_their_ids(georgia, queen, tmp_path, ids):
    georgia.to_file("a.gpkg")
    header = "0 159 my layer AreaKey" if "header" in ids else "159"
    number = {key: str(i + 1) for i, key in enumerate(georgia.index)}
    write_gal(tmp_path / "w.gal", queen, header, number.get if "row" in ids else str)
    more = ["--id", "AreaKey"] if "--id" in ids else []
    assert command.main(["a.gpkg", *COLUMNS, "--weights", "w.gal", *more]) == 0
    expected = esda_mv.MultivariateGeary_Local(georgia[COLUMNS[1:]], queen)
    assert_allclose(results("a")["geary_Is"], expected.Is)


@pytest.mark.usefixtures("no_figures")
def test_points_get_nearest_neighbours_and_gaps_get_warnings(georgia, capsys):
    georgia.loc[13001, "PctPov"] = np.nan
    georgia.set_geometry(georgia.centroid).to_file("a.gpkg")
    assert command.main(["a.gpkg", *COLUMNS, "--categories", "PctRural"]) == 0
    printed = capsys.readouterr()
    assert "knn:6 weights" in printed.out
    assert "warning: Values are missing in 'PctPov' (1)" in printed.err
    assert results("a").loc[0, "geary_cluster"] == "Undefined"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.gpkg", "Name the variables with --columns"),
        ("absent.gpkg --columns x", "no file 'absent.gpkg'"),
        ("w.gal --columns x", "Cannot read 'w.gal'"),
        ("table.csv --columns x", "has no geometry"),
        ("a.gpkg --columns pctpv", "Did you mean 'PctPov'"),
        ("a.gpkg --columns population_density", "Did you mean 'population'"),
        ("a.gpkg --columns PctPov PctPov", "more than once"),
        ("a.gpkg --columns text", "pass --na-values 'about 2'"),
        ("a.gpkg --columns PctPov --layer none", "Its layers are: 'a'"),
        ("a.gpkg --columns PctPov --weights w.gal", "with --id"),
        ("--columns PctPov a.gpkg", "Put it first: esda-mv a.gpkg --columns"),
        ("a.gpkg --columns PctPov table.csv", "name it after --join"),
        ("--join table.csv", "--join needs a FILE"),
        ("--weights knn:0", "K from 1 to 158"),
        ("--weights bishop", "queen, rook, knn:K"),
        ("--weights absent.gal", "no weights file"),
        ("--permutations many", "invalid int"),
        ("--permutations 0", "--permutations must be at least 1"),
        ("--output a.gpkg", "Cannot write in"),
    ],
)
def test_a_users_error_is_one_line(
    georgia, queen, tmp_path, capsys, arguments, message
):
    georgia.assign(text=["about 2", *"1" * 158], population=1).to_file("a.gpkg")
    write_gal(tmp_path / "w.gal", queen, "159")
    (tmp_path / "table.csv").write_text("x,y\n1,2\n")
    assert command.main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert not (tmp_path / "esda_mv_output").exists()


def test_the_input_is_never_overwritten(georgia, tmp_path):
    georgia.to_file("a_local.gpkg")
    (tmp_path / "a.gpkg").symlink_to("a_local.gpkg")
    before = (tmp_path / "a.gpkg").read_bytes()
    assert command.main(["a.gpkg", *COLUMNS, "--output", "."]) == 2
    assert (tmp_path / "a.gpkg").read_bytes() == before


@pytest.mark.usefixtures("no_figures")
@pytest.mark.slow
def test_a_failed_write_leaves_nothing(monkeypatch, tmp_path):
    def fail(frame, *_):
        if len(frame) > 1:  # one row is the trial before the work
            raise OSError("No space left on device")

    monkeypatch.setattr(geopackage, "write_results", fail)
    assert command.main([]) == 2
    assert not list((tmp_path / "esda_mv_output").iterdir())


QUICK = [*COLUMNS, "--permutations", "49"]


@pytest.mark.usefixtures("no_figures")
@pytest.mark.slow
def test_codes_and_bare_degrees_have_remedies_that_work(georgia, capsys):
    frame = georgia.iloc[:40].set_geometry(georgia.centroid.to_crs(4326).iloc[:40])
    frame.iloc[:3, frame.columns.get_loc("PctPov")] = np.nan
    clean = frame.copy()
    frame["PctPov"] = np.r_[-666666666, -3.4028235e38, -999.9, frame["PctPov"][3:]]
    frame.set_crs(None, allow_override=True).to_parquet("raw.parquet")
    assert command.main(["raw.parquet", *QUICK]) == 0
    said = capsys.readouterr().err
    assert re.search("-666666666 and -999.9 is taken for a code.*--keep-codes", said)
    assert "--crs 4326" in said
    remedies = ["--na-values", "-666666666", "-3.4e38", "-999.9", "--crs", "4326"]
    assert command.main(["raw.parquet", *QUICK, *remedies]) == 0
    assert not re.search("look like|for a code", capsys.readouterr().err)
    clean = esda_mv.NeighborMatch(clean[COLUMNS[1:]], clean, missing="drop", seed=0)
    assert_allclose(results("raw")["match_Is"], clean.Is)
    assert results("raw")["PctPov"][0] == -666666666
    assert command.main(["raw.parquet", *QUICK, "--crs", "wgs"]) == 2


@pytest.mark.usefixtures("no_figures")
def test_row_numbers_of_a_reordered_file_warn_once(georgia, tmp_path, capsys):
    frame = georgia.reset_index(drop=True)
    write_gal(tmp_path / "rows.gal", Graph.build_contiguity(frame), "159")
    frame.to_file("sorted.fgb")
    assert command.main(["sorted.fgb", *QUICK, "--weights", "rows.gal"]) == 0
    (said,) = capsys.readouterr().err.splitlines()
    assert re.search("do not fit the shapes.*--id", said)


@pytest.mark.usefixtures("no_figures")
def test_collections_and_unused_columns_of_any_type(georgia, queen, capsys):
    steps = np.arange(159)
    first = georgia.geometry.iloc[0]
    scrap = shapely.LineString([first.centroid, georgia.centroid.iloc[90]])
    georgia.loc[13001, "geometry"] = shapely.GeometryCollection([first, scrap])
    odd = {
        "span": pd.to_timedelta(steps, "h"),
        "half": (steps / 4).astype("float16"),
        "hash": steps.astype("uint64") + np.uint64(2**63),
        "month": pd.period_range("2020-01", periods=159, freq="M"),
        "tick": pd.to_datetime(steps + 1),
        "nested": [list(range(1001))] * 159,
        "arrow": pd.array([None, *steps[1:] + 2**60], "int64[pyarrow]"),
        "centre": georgia.centroid.array,
    }
    georgia.assign(**odd).to_parquet("odd.parquet")
    assert command.main(["odd.parquet", *QUICK]) == 0
    assert "queen weights" in capsys.readouterr().out
    saved = results("odd")
    expected = esda_mv.MultivariateGeary_Local(georgia[COLUMNS[1:]], queen, "r", 0)
    assert_allclose(saved["geary_Is"], expected.Is)
    assert saved.geom_type[0] == "GeometryCollection"
    assert (pd.to_timedelta(saved["span"]) == odd["span"]).all()
    assert (pd.to_datetime(saved["tick"]) == odd["tick"]).all()
    assert_allclose(saved["half"], steps / 4)
    assert int(saved["hash"][5]) == 2**63 + 5
    assert saved["month"][1] == "2020-02"
    assert json.loads(saved["nested"][0]) == odd["nested"][0]
    assert shapely.from_wkt(saved["centre"][7]) == odd["centre"][7]
    with closing(sqlite3.connect("esda_mv_output/odd_local.gpkg")) as file:
        stored = file.execute("select arrow from local limit 2").fetchall()
    assert stored == [(None,), (2**60 + 1,)]


@pytest.mark.usefixtures("no_figures")
@pytest.mark.slow
def test_of_too_many_columns_those_in_use_are_written(georgia, capsys):
    extra = pd.DataFrame(0, georgia.index, range(1980)).add_prefix("v")
    geopandas.GeoDataFrame(extra.join(georgia)).iloc[:20].to_parquet("wide.parquet")
    assert command.main(["wide.parquet", *QUICK, "--on", "areakey"]) == 0
    assert "cannot hold all 1,988 columns" in capsys.readouterr().err
    saved = results("wide").set_index("AreaKey")
    assert saved[COLUMNS[1:]].equals(georgia[COLUMNS[1:]].iloc[:20])
    assert "mpsa_cluster" in saved and "v1000" not in saved
    assert command.main(["wide.parquet", "--columns", *extra]) == 2
    assert "the limit is 1,900" in capsys.readouterr().err


@pytest.mark.usefixtures("no_figures")
@pytest.mark.filterwarnings("ignore:Isolates")
def test_a_joined_table_gives_the_clean_result(georgia, capsys):
    frame = georgia.iloc[:40].reset_index()
    frame["AreaKey"] = "0" + frame["AreaKey"].astype(str)
    frame[["AreaKey", "PctBach", "geometry"]].astype({"PctBach": str}).to_file("a.gpkg")
    table = pd.DataFrame({"fips": georgia.index, "PctPov": georgia["PctPov"]})
    table.iloc[39:0:-1].to_csv("t.csv", sep=";", decimal=",", index=False)
    join = "a.gpkg --join t.csv --on areakey=FIPS --columns pctpov PCTBACH"
    assert command.main([*join.split(), "--missing", "raise"]) == 0
    printed = capsys.readouterr()
    saved = results("a")
    assert "39 of 40 shapes have a row" in printed.out
    assert "no row for 1 shape, which will be Undefined: '013001'" in printed.err
    assert saved["mpsa_cluster"][0] == saved["geary_cluster"][0] == "Undefined"
    assert saved["AreaKey"].tolist() == frame["AreaKey"].tolist()
    clean = frame.iloc[1:]
    assert_allclose(saved[COLUMNS[1:]][1:], clean[COLUMNS[1:]])
    w = Graph.build_contiguity(clean, rook=False)
    expected = esda_mv.MultivariateGeary_Local(clean[COLUMNS[1:]], w, permutations=0)
    assert_allclose(saved["geary_Is"][1:], expected.Is)


@pytest.mark.parametrize("in_the_way", ["georgia_report.html", "georgia_types.png", ""])
def test_outputs_are_refused_before_the_long_work(monkeypatch, capsys, in_the_way):
    monkeypatch.setattr(one_period.OnePeriod, "run", lambda self: pytest.fail("It ran"))
    if in_the_way:
        Path("out", in_the_way).mkdir(parents=True)
    else:
        Path("out").touch()
    assert command.main(["--output", "out"]) == 2
    assert "Choose another --output" in capsys.readouterr().err
