"""--covariates gives the clusters that the same argument gives in Python."""

from pathlib import Path

import geopandas
import pytest
from numpy.testing import assert_array_equal

from esda_mv import Moran_Local_MPSA
from esda_mv.command import main

POVERTY = ["--columns", "PctPov", "--permutations", "99", "--types", "0"]


@pytest.mark.slow
def test_covariates_give_the_labels_of_python_and_two_maps(georgia, queen, capsys):
    georgia.to_file("in.gpkg")
    assert main(["in.gpkg", *POVERTY, "--covariates", "PctBlack"]) == 0
    assert "more PctPov than its PctBlack predicts" in capsys.readouterr().out
    local = Moran_Local_MPSA(
        georgia[["PctPov"]],
        queen,
        covariates=georgia["PctBlack"],
        permutations=99,
        n_estimators=10,
        seed=0,
    )
    saved = geopandas.read_file("esda_mv_output/in_local.gpkg")
    assert_array_equal(saved["mpsa_cluster"], local.get_cluster_labels())
    assert Path("esda_mv_output/in_covariates.png").exists()


def test_some_column_must_remain_a_variable(capsys):
    assert main([*POVERTY, "--covariates", "PctPov"]) == 2
    assert "Every column is a covariate" in capsys.readouterr().err
