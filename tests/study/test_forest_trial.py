"""The advice to use the multi-scale forest comes when that finds far more."""

import re

import geopandas
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph

from esda_mv import Moran_Local_MPSA, analyze
from esda_mv.command import main
from esda_mv.study.forest_trial import is_far_more

pytestmark = pytest.mark.usefixtures("no_pixels")
TWO = ["PctPov", "PctBlack"]


def advice_of(study):
    return [note for note in study.notes if "multiscale" in note]


def in_clusters(labels):
    return int(np.isin(labels, ["High-High", "Low-Low"]).sum())


def counts_in(sentence):
    return [int(count) for count in re.findall(r"(?:puts|and) (\d+)", sentence)]


@pytest.mark.parametrize("correction", [None, "fdr"])
@pytest.mark.filterwarnings("ignore:There are too few permutations")
@pytest.mark.slow
def test_the_line_gives_what_was_measured(georgia, queen, correction):
    study = analyze(georgia, TWO, correction=correction, types=0)
    [line] = advice_of(study)
    trial = Moran_Local_MPSA(
        georgia[TWO], queen, multiscale=True, n_estimators=100, seed=0
    )
    assert counts_in(line) == [
        in_clusters(study.to_frame()["mpsa_cluster"]),
        in_clusters(trial.get_cluster_labels(correction=correction)),
    ]
    assert line.endswith("multiscale=True.")
    assert str(study).count("multiscale") == 1
    assert "multiscale=True" in study.report("report.html").read_text("utf-8")


def test_the_command_prints_it_with_the_flag_unless_that_was_given(capsys):
    assert main(["--columns", *TWO, "--types", "0"]) == 0
    assert capsys.readouterr().out.count("--multiscale") == 1
    assert main(["--columns", *TWO, "--types", "0", "--multiscale"]) == 0
    assert "--multiscale" not in capsys.readouterr().out


def test_there_is_none_where_the_papers_forest_does_as_well(georgia):
    assert not advice_of(analyze(georgia, georgia.columns.drop("geometry"), types=0))


def test_there_is_none_on_noise(georgia):
    georgia[TWO] = georgia[TWO].sample(frac=1, random_state=0).to_numpy()
    assert not advice_of(analyze(georgia, TWO, types=0))


@pytest.mark.slow
def test_over_time_it_counts_the_units_of_every_period(georgia):
    long = pd.concat([georgia.assign(year=year) for year in (1, 2)])
    long[TWO] += np.random.default_rng(0).normal(size=(len(long), 2))
    study = analyze(long, TWO, time="year", types=0)
    [line] = advice_of(study)
    labels = study.to_frame().filter(like="mpsa_cluster_")
    assert counts_in(line)[0] == in_clusters(labels)
    assert "summed over the periods" in line


@pytest.mark.parametrize(
    ("after", "before", "expected"),
    [
        (45, 22, True),
        (14, 0, True),
        (7, 0, False),
        (26, 16, False),
        (1400, 1000, False),
    ],
)
def test_far_more_is_half_as_many_again_and_beyond_chance(after, before, expected):
    assert is_far_more(after, before) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "columns", "expected"),
    [
        ("chicago", ["ChldPvt14", "EP_CROWD", "EP_UNINSUR"], True),
        ("franklin", ["med_income", "pct_black"], True),
        ("franklin", None, False),
    ],
)
def test_it_agrees_with_the_whole_forest_on_real_maps(
    reference, name, columns, expected
):
    tracts = geopandas.read_file(reference / name / "tracts.gpkg")
    columns = columns or list(tracts.select_dtypes("number"))
    study = analyze(tracts, columns, types=0)
    w = Graph.build_contiguity(tracts, rook=False)
    whole = Moran_Local_MPSA(tracts[columns], w, multiscale=True, seed=0)
    papers = in_clusters(study.to_frame()["mpsa_cluster"])
    assert (in_clusters(whole.get_cluster_labels()) >= 1.5 * papers) == expected
    assert bool(advice_of(study)) == expected
