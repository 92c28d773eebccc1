"""The code and the command that a report prints make the same result again."""

import html
import pickle
import re
import shlex

import geopandas
import numpy as np
import pandas as pd
import pytest
from catalogue import CELLS, GRAPH, PLACES, X
from numpy.testing import assert_array_equal

import esda_mv as mv
from esda_mv.command import main
from esda_mv.report import page

TABLE = X.iloc[:, :4]
U, V = (X.iloc[:, j : j + 6].set_axis(range(6), axis=1) for j in (0, 6))
GAPS = TABLE.mask(np.eye(36, 4, dtype=bool))
GROUPS = pd.Series(np.arange(36) // 18, X.index)
PEOPLE = pd.Series(np.resize([100, 5000], 36), X.index)
NULL = {"strata": GROUPS, "population": PEOPLE, "transformation": "b"}
OF_TABLE = {
    "X": GAPS,
    "w": GRAPH,
    "missing": "drop",
    "orient": TABLE.columns[1],
    **NULL,
}
TREES = {"proximity": mv.ForestProximity(20, min_samples_leaf=3, multiscale=True)}
SMOOTH = {"basis": "bspline", "n_basis": 4, "grid": [0, 1, 2, 4, 8, 9]}
OF_CURVES = {"curves": {"u": U, "v": V}, "w": GRAPH, "standardize": False, **SMOOTH}
PAIR = {"x": U, "y": V, "w": GRAPH, "null": "permutation", **SMOOTH}
LESSER = {"alternative": "lesser"}
LOCAL = {"max_permutations": 400, **LESSER}
PANEL = {
    pd.Timestamp(2000 + k, 1, 1): TABLE + k * X.iloc[:, [9]].values for k in (0, 1)
}
CALLS = {
    mv.Moran_MPSA: OF_TABLE | TREES | LESSER,
    mv.Moran_Local_MPSA: OF_TABLE | LOCAL | {"n_estimators": 20, "multiscale": True},
    mv.MultivariateGeary: OF_TABLE | LESSER | {"metric": "mahalanobis"},
    mv.MultivariateGeary_Local: OF_TABLE | LOCAL | {"metric": "mahalanobis"},
    mv.FunctionalMoran: OF_CURVES | NULL | LESSER | {"orient": ("v", 2)},
    mv.FunctionalMoran_Local: OF_CURVES | NULL | LOCAL,
    mv.FunctionalMoran_BV: PAIR | LESSER | {"covariates": X.iloc[:, 3]},
    mv.FunctionalMoran_Local_BV: PAIR | LOCAL,
    mv.NeighborMatch: {
        "X": TABLE,
        "geometry": PLACES,
        "k": np.int64(4),
        "scale": "mad",
    },
    mv.SpaceTimeMPSA: {"panel": PANEL, "w": GRAPH, "ranks": "all"} | NULL | TREES,
    mv.compare: OF_TABLE | TREES,
}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(page, "as_png", lambda figure: b"")


def printed(path):
    return html.unescape(re.search(r"(?s)<pre>(.*?)</pre>", path.read_text("utf-8"))[1])


def check(result, arguments, folder, n_types=0):
    """Only the data are handed to the printed code; it must hold all else."""
    first = folder / "a.html"
    second = folder / "b.html"
    result.report(CELLS, first, n_types, 0.2, title="It's mine")
    data = [
        "X",
        "w",
        "curves",
        "x",
        "y",
        "panel",
        "geometry",
        "strata",
        "population",
        "covariates",
    ]
    names = {name: arguments[name] for name in data if name in arguments}
    names |= {"gdf": CELLS, "path": second}
    exec(printed(first), names)
    assert second.read_text("utf-8") == first.read_text("utf-8")
    if hasattr(result, "z_sim"):
        assert_array_equal(names["result"].z_sim, result.z_sim)


def test_every_class_with_a_report_is_tried():
    public = (getattr(mv, name) for name in mv.__all__)
    bases = {mv.GlobalResult, mv.LocalResult, mv.Comparison}
    assert {cls for cls in public if hasattr(cls, "report")} - bases <= {
        *CALLS,
        mv.Stability,  # in tests/comparison/test_stability.py
        mv.Study,  # in tests/study/test_study.py
    }


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
def test_the_printed_code_gives_the_same_report(function, tmp_path):
    arguments = CALLS[function]
    result = function(**arguments, permutations=39, seed=np.random.default_rng())
    check(pickle.loads(pickle.dumps(result)), arguments, tmp_path)


@pytest.mark.parametrize(
    "function, part",
    [
        (mv.MultivariateGeary, lambda r: r.local(alternative="less", permutations=59)),
        (mv.compare, lambda r: r.results["Geary"]),
        (mv.SpaceTimeMPSA, lambda r: r.periods[max(PANEL)].local(seed=5)),
        (mv.SpaceTimeMPSA, lambda r: r.change(end=max(PANEL))),
    ],
)
def test_so_does_that_of_a_result_taken_from_another(function, part, tmp_path):
    arguments = CALLS[function]
    check(part(function(**arguments, permutations=39)), arguments, tmp_path, "auto")


def test_a_subclass_with_its_own_arguments_and_an_unknown_one():
    class Mine(mv.MultivariateGeary):
        def __init__(self, table):
            super().__init__(table, GRAPH, seed=1)

    assert Mine(TABLE).p_sim == mv.MultivariateGeary(TABLE, GRAPH, seed=1).p_sim
    with pytest.raises(TypeError, match="MultivariateGeary.*'max_permutations'"):
        mv.MultivariateGeary(TABLE, GRAPH, max_permutations=9999)


def test_the_printed_command_gives_the_same_geopackage(tmp_path, capsys):
    source = tmp_path / "my cells.gpkg"
    output = tmp_path / "out"
    cells = CELLS[[*TABLE, "geometry"]].assign(half=GROUPS, people=PEOPLE)
    cells.set_crs(32617, allow_override=True).to_file(source)
    flags = (
        "--strata half --population people --weights knn:5 --permutations 39 --seed 4"
    )
    words = [str(source), "--columns", *TABLE, *flags.split(), "--output", str(output)]
    assert main(words) == 0
    first = geopandas.read_file(package := output / "my cells_local.gpkg")
    package.unlink()
    assert main(shlex.split(printed(output / "my cells_report.html"))[1:]) == 0
    assert geopandas.read_file(package).equals(first)
