"""An option that changes nothing is warned of, and one that has an effect is not."""

import warnings

import pytest

from esda_mv import analyze, read_data
from esda_mv.inputs.messages import InputWarning, in_shell
from esda_mv.study.outputs import before_long_work


class Checked(Exception):
    """The study has read and checked its input."""


def stop(outputs):
    raise Checked


@pytest.fixture
def idle(monkeypatch):
    """The options that a study calls idle, without its long work."""
    said = []
    for module in "study.idle", "io.request":
        monkeypatch.setattr(
            f"esda_mv.{module}.warn",
            lambda text, names=("",): said.extend(text for _ in names),
        )

    def run(*args, **keywords):
        with before_long_work(stop), pytest.raises(Checked):
            analyze(*args, **keywords)
        return [text.partition("=")[0] for text in said if "has no effect" in text]

    return run


@pytest.fixture
def files(cells):
    cells.to_file("a.gpkg", layer="cells")
    cells.to_parquet("a.parquet")
    cells.to_csv("a.csv", index=False)
    table = cells[["key"]].assign(c=cells["b"] * 2)
    table.to_csv("t.csv", index=False)
    table.to_excel("t.xlsx", sheet_name="Data", index=False)
    cells.assign(a=cells["a"].astype(str)).to_file("text.gpkg")


CSV = {"join": "t.csv", "on": "key"}
BOOK = {"join": "t.xlsx", "on": "key"}


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("file", "keywords", "expected"),
    [
        ("a.gpkg", {"sheet": "Data"}, ["sheet"]),
        ("a.gpkg", {"sheet": "Data", **CSV}, ["sheet"]),
        ("a.gpkg", {"sheet": "Data", "header_row": 1, **BOOK}, []),
        ("a.gpkg", {"header_row": 1, "decimal": ","}, ["header_row", "decimal"]),
        ("a.gpkg", {"header_row": 1, "decimal": ".", **CSV}, []),
        ("a.gpkg", {"layer": "cells"}, []),
        ("text.gpkg", {"decimal": "."}, []),
        ("a.csv", {"layer": "cells", "encoding": "utf-8"}, ["layer"]),
        ("a.csv", {"layer": "Data", **BOOK}, ["layer"]),
        ("a.parquet", {"encoding": "cp1252", **BOOK}, ["encoding"]),
        ("a.parquet", {"encoding": "cp1252", **CSV}, []),
    ],
)
def test_options_for_reading(idle, file, keywords, expected):
    assert idle(file, ["a", "b"], **keywords) == expected


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"columns": ["a", "b"], "id": "key"}, ["id"]),
        ({"columns": ["a", "b"], "id": "key", "weights": "rook"}, ["id"]),
        ({"columns": ["a", "b"], "max_permutations": 999}, ["max_permutations"]),
        ({"columns": ["a", "b"], "label": {"a": "A", "moe": "Error"}}, ["label"]),
        ({"columns": ["a", "b"], "label": "SIDE=Half", "strata": "side"}, []),
        ({"fill": "price", "permutations": 99}, ["permutations"]),
        ({"fill": "price", "permutations": 99, "clusters": True}, []),
        ({"fill": "price", "linear": "all", "missing": "drop"}, ["linear", "missing"]),
        ({"fill": "price", "linear": "all", "missing": "drop", "columns": "a"}, []),
        ({"fill": "price", "open_ends": "gap"}, ["open_ends"]),
    ],
)
def test_choices_of_the_study(idle, cells, keywords, expected):
    assert idle(cells, **keywords) == expected


@pytest.mark.usefixtures("files")
def test_the_warning_speaks_as_its_reader_typed():
    with pytest.warns(InputWarning, match="^sheet= has no effect, since no table"):
        read_data("a.gpkg", sheet="Data")
    with in_shell(), pytest.warns(InputWarning, match="^--header-row has no effect"):
        read_data("a.gpkg", header_row=2)
    with warnings.catch_warnings(action="error"):
        read_data("a.gpkg", layer="cells")
