"""--fill with --clusters, against the map of the true counts."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph

from esda_mv import Moran_Local_MPSA, SpaceTimeMPSA, datasets
from esda_mv.command import main

COUNTIES = datasets.load_georgia()
W = Graph.build_contiguity(COUNTIES, rook=False)
QUICK = ["--permutations", "99", "--jobs", "1"]


def high_high_with_nothing_hidden(frame):
    """Mark the rows that are High-High in the true counts."""
    by_year = frame.set_index("AreaKey").groupby("year")
    tables = {year: rows[["truth"]].loc[COUNTIES.index] for year, rows in by_year}
    options = {"multiscale": True, "permutations": 99, "seed": 0}
    if len(tables) == 1:
        results = {2000: Moran_Local_MPSA(tables[2000], W, **options)}
    else:
        periods = SpaceTimeMPSA(tables, W, **options).periods
        results = {year: result.local() for year, result in periods.items()}
    labels = pd.concat({year: r.to_frame()["cluster"] for year, r in results.items()})
    rows = pd.MultiIndex.from_frame(frame[["year", "AreaKey"]])
    return labels[rows].to_numpy() == "High-High"


def filled_map(years, seed, folder):
    """The command's table for simulated counts, which are highest in the north."""
    rng = np.random.default_rng(seed)
    north = COUNTIES.centroid.y.rank() > 120
    frames = [COUNTIES[["geometry"]].assign(year=year, north=north) for year in years]
    frame = pd.concat(frames).reset_index().assign(people=10_000)
    frame["truth"] = rng.poisson(np.where(frame["north"], 40, 10))
    frame["deaths"] = frame["truth"].where(frame["truth"] > 9)
    flags = ["--fill", "deaths", "--exposure", "people", "--bounds", "0", "9"]
    if len(years) > 1:
        flags += ["--time", "year", "--on", "AreaKey"]
    frame.sample(frac=1, random_state=0).to_file(folder / "in.gpkg")
    assert main([str(folder / "in.gpkg"), *flags, "--clusters", *QUICK]) == 0
    return geopandas.read_file(folder / "esda_mv_output/in_filled.gpkg")


@pytest.mark.slow
@pytest.mark.parametrize("years", [[2000], [2000, 2001]])
@pytest.mark.usefixtures("no_figures")
def test_suppressed_counts_go_to_firm_clusters_where_the_risk_is(
    years, tmp_path, capsys
):
    """The yardstick is the map of the true counts, since even that is not the north.

    With nothing hidden, about half of the 39 northern counties are High-High in one
    year. Many lie near the level of the test, so three maps are pooled. In a
    panel High means above the median, which some southern counties are. A few of those
    resemble their neighbours by chance, and their known counts make that label firm.
    """
    filled = tmp_path / "esda_mv_output/in_filled.gpkg"
    maps = [filled_map(years, seed, tmp_path) for seed in range(3 // len(years))]
    found = pd.concat(maps, ignore_index=True)
    firm = (found["mpsa_stability"] >= 0.8) & (found["mpsa_cluster"] == "High-High")
    true = np.concatenate([high_high_with_nothing_hidden(each) for each in maps])
    assert firm[true].mean() > 1 / 2
    assert firm.sum() > found["north"].sum() / 5
    assert found["north"][firm].mean() > found["north"][true].mean() - 0.05
    assert (found["north"] | true)[firm].mean() > 0.9
    if len(years) == 1:
        assert found["north"][firm].all()
        capsys.readouterr()
        assert (
            main([str(filled), "--columns", "deaths_filled", "--types", "0", *QUICK])
            == 0
        )
        assert "--fill NAME --exposure NAME --clusters" in capsys.readouterr().err
