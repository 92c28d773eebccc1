"""Margins of error and covariates, from files."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from numpy.testing import assert_allclose, assert_array_equal

from esda_mv import InputWarning, Moran_Local_MPSA, SpaceTimeMPSA, Stability, datasets
from esda_mv.command import doubt, main, reading
from esda_mv.command.flags import parse

COUNTIES = datasets.load_georgia()
W = Graph.build_contiguity(COUNTIES, rook=False)
SAME = {"permutations": 99, "seed": 0, "n_estimators": 10}
QUICK = ["--permutations", "99", "--jobs", "1", "--types", "0"]


def run(tmp_path, capsys, frame, *flags):
    frame.to_file(tmp_path / "in.gpkg")
    out = ["--output", str(tmp_path), *QUICK]
    status = main([str(tmp_path / "in.gpkg"), *flags, *out])
    return status, "".join(capsys.readouterr())


@pytest.mark.slow
def test_census_codes_have_their_meanings_and_shares_are_those_of_python(
    tmp_path, capsys
):
    sizes = 1 + COUNTIES["PctRural"] / 10
    cells = sizes.astype(str)
    cells.iloc[:4] = "*****", "-555555555", "**", "-222222222"
    frame = COUNTIES.assign(moe=cells).reset_index(drop=True)
    flags = "--columns", "PctPov", "PctBach", "--margins", "moe", "0"
    status, text = run(tmp_path, capsys, frame, *flags)
    assert status == 0 and "not available in 2 rows" in text and "are firm" in text
    sizes.iloc[:4] = 0, 0, 11, 11
    errors = (sizes / 1.6448536269514722).to_frame("PctPov")
    X = COUNTIES[["PctPov", "PctBach"]]
    expected = Stability(Moran_Local_MPSA, X, W, errors=errors, **SAME)
    found = geopandas.read_file(tmp_path / "in_local.gpkg")
    assert_allclose(found["mpsa_stability"], expected.share)
    assert_array_equal(found["mpsa_cluster"], expected.get_cluster_labels(0))


@pytest.mark.parametrize(
    ("estimate", "margin"),
    [
        ("EP_POV", "MP_POV"),
        ("B19013_001E", "B19013_001M"),
        ("DP03_0128PE", "DP03_0128PM"),
        ("Estimate!!Total:", "Margin of Error!!Total:"),
        ("income_est", "income_moe"),
        ("rent", "MOE rent"),
    ],
)
def test_an_evident_margin_is_pointed_out(estimate, margin, tmp_path):
    values = {estimate: COUNTIES["PctPov"], margin: 1.0, "AGE": 1.0, "AGM": 1.0}
    COUNTIES[["geometry"]].assign(**values).to_parquet(tmp_path / "in.parquet")
    args = parse([str(tmp_path / "in.parquet"), "--columns", estimate, "AGE"])
    data = reading.read(args)
    with pytest.warns(InputWarning, match=f"add --margins '?{margin}'? 0$"):
        assert doubt.standard_errors(data, args, data.frame) is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--margins", "PctEld", "PctFB"], "--margins names 2 columns and --columns 1"),
        (["--margins", "minus"], "holds no margins of 'PctPov'"),
        (["--margins", "PctEld", "--margin-level", "90"], "--margin-level must"),
        (["--covariates", "PctPov"], "Every column is a covariate"),
    ],
)
def test_flags_that_cannot_work_are_refused(flags, message, tmp_path, capsys):
    frame = COUNTIES.assign(minus=-COUNTIES["PctEld"])
    status, text = run(tmp_path, capsys, frame, "--columns", "PctPov", *flags)
    assert status == 2 and message in text


@pytest.mark.slow
def test_covariates_give_the_labels_of_python_and_two_maps(tmp_path, capsys):
    flags = "--columns", "PctPov", "--covariates", "PctBlack"
    status, text = run(tmp_path, capsys, COUNTIES, *flags)
    assert status == 0 and "more PctPov than its PctBlack predicts" in text
    X = COUNTIES[["PctPov"]]
    local = Moran_Local_MPSA(X, W, covariates=COUNTIES["PctBlack"], **SAME)
    found = geopandas.read_file(tmp_path / "in_local.gpkg")
    assert_array_equal(found["mpsa_cluster"], local.get_cluster_labels())
    assert (tmp_path / "in_covariates.png").exists()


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


@pytest.mark.slow
@pytest.mark.parametrize("years", [[2000], [2000, 2001]])
@pytest.mark.usefixtures("no_figures")
def test_suppressed_counts_go_to_firm_clusters_where_the_risk_is(
    years, tmp_path, capsys
):
    """The yardstick is the map of the true counts, since even that is not the north.

    With nothing hidden, 14 of the 39 northern counties are High-High in one year. In a
    panel High means above the median, which some southern counties are. A few of those
    resemble their neighbours by chance, and their known counts make that label firm.
    """
    rng = np.random.default_rng(0)
    north = COUNTIES.centroid.y.rank() > 120
    frames = [COUNTIES[["geometry"]].assign(year=year, north=north) for year in years]
    frame = pd.concat(frames).reset_index().assign(people=10_000)
    frame["truth"] = rng.poisson(np.where(frame["north"], 40, 10))
    frame["deaths"] = frame["truth"].where(frame["truth"] > 9)
    flags = ["--fill", "deaths", "--exposure", "people", "--bounds", "0", "9"]
    flags += ["--time", "year", "--on", "AreaKey"] * (len(years) > 1)
    frame.sample(frac=1, random_state=0).to_file(tmp_path / "in.gpkg")
    assert main([str(tmp_path / "in.gpkg"), *flags, "--clusters", *QUICK[:4]]) == 0
    found = geopandas.read_file(filled := tmp_path / "esda_mv_output/in_filled.gpkg")
    firm = (found["mpsa_stability"] >= 0.8) & (found["mpsa_cluster"] == "High-High")
    true = high_high_with_nothing_hidden(found)
    assert firm[true].mean() > 1 / 2
    assert firm.sum() > found["north"].sum() / 5
    assert found["north"][firm].mean() > 0.9
    assert (found["north"] | true)[firm].all()
    if len(years) == 1:
        assert found["north"][firm].all()
        capsys.readouterr()
        assert main([str(filled), "--columns", "deaths_filled", *QUICK]) == 0
        assert "--fill NAME --exposure NAME --clusters" in capsys.readouterr().err


@pytest.mark.parametrize("order", [["MP_A", "MP_B"], ["MP_B", "MP_A"], ["MP_A", "0"]])
def test_margins_in_the_wrong_order_give_a_warning(order, tmp_path, recwarn):
    values = {"EP_A": COUNTIES["PctPov"], "EP_B": COUNTIES["PctEld"]}
    COUNTIES.assign(**values, MP_A=1.0, MP_B=2.0).to_parquet(tmp_path / "in.parquet")
    flags = "--columns", *values, "--margins", *order
    args = parse([str(tmp_path / "in.parquet"), *flags])
    data = reading.read(args)
    doubt.standard_errors(data, args, data.frame[list(values)])
    told = any("Try --margins MP_A MP_B" in str(w.message) for w in recwarn)
    assert told == (order[0] == "MP_B")
