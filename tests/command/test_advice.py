"""What the command says is meant for a shell."""

import re
import subprocess
import sys
import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import esda_mv as mv
from esda_mv import command
from esda_mv._parallel import run
from esda_mv.inference.labels import corrected
from esda_mv.inputs.columns import read_column
from esda_mv.inputs.curves.grids import as_points
from esda_mv.inputs.geometry import read_geometry, warn_of_degrees
from esda_mv.inputs.messages import in_shell, option
from esda_mv.inputs.tables import read_table

GAPS = np.array([[1, np.nan], [2, 3]])


def points(x, y, crs=None):
    return geopandas.GeoSeries.from_xy(x, y, crs=crs)


CAUSES = {
    "--missing drop to": lambda: read_table(GAPS).usable_rows("raise"),
    "--missing drop analyses": lambda: read_table(GAPS).usable_rows("keep"),
    "--crs 4326": lambda: warn_of_degrees(read_geometry(points([50, 51], [60, 61]))),
    "with --crs.": lambda: read_geometry(points([5e5], [4e6], 4326)),
    "--weights knn:6": lambda: mv.MultivariateGeary(np.eye(3), np.zeros((3, 3))),
    "--na-values inf": lambda: read_column(pd.Series([1, np.inf])),
    "out of --columns": lambda: read_table(pd.Series(list("abab"))).of_numbers(),
    "with --correction fdr": lambda: corrected(np.r_[0.04, 1], 0.04, 0.05, "fdr"),
    "with no correction": lambda: corrected(np.r_[0.1, 1], 0.1, 0.05, None),
    "as dates, such as": lambda: as_points([202012, 202101], "", ""),
    "give --weights a file": lambda: read_geometry(shapely.points(np.eye(3))),
    "after --categories": lambda: read_column(pd.Series(list("abcdef"))),
}


@pytest.mark.parametrize("remedy", CAUSES)
def test_lower_layers_advise_a_flag_and_no_python(remedy):
    with in_shell(), warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises((ValueError, UserWarning)) as caught:
            CAUSES[remedy]()
    said = str(caught.value)
    assert remedy in said
    assert not re.search(r"=|\w\(|[a-z]\.[a-z]", said)


@pytest.mark.parametrize("name", ["a known y", "missing='drop'. Try f.g(x=1)"])
def test_the_users_own_text_is_reported_as_it_is(georgia, capsys, name):
    georgia.assign(**{name: 1}).to_parquet("a.parquet")
    assert command.main(["a.parquet", "--columns", name]) == 2
    assert f"constant or empty ({name!r})" in capsys.readouterr().err


def test_worker_threads_word_their_advice_for_the_shell_too():
    with in_shell():
        assert list(run(option, ["crs", "on"], n_jobs=2)) == ["--crs", "--on"]


def test_an_option_is_written_for_its_reader():
    assert option("na_values", "no data") == "na_values='no data'"
    with in_shell():
        assert option("na_values", "no data") == "--na-values 'no data'"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "esda_mv", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--join TABLE" in done.stdout
    assert not re.search(r"\b(numpy|pandas)\b", done.stderr)
