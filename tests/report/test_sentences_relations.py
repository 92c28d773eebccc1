"""The direction of each covariate, against data in which it is planted."""

import dense
import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from written_page import WrittenPage

import esda_mv as mv
from esda_mv.inference.relations import find_relations

SIDE = 20
N = SIDE**2
EAST, NORTH = np.divmod(np.arange(N), SIDE)
W = dense.rook(SIDE)
A, B, NOISE = np.random.default_rng(0).normal(size=(3, N))
KIND = np.array(["town", "city", "farm", "suburb"])[np.arange(N) % 4]
QUICK = {"permutations": 99, "seed": 0}


def read(result, folder):
    cells = geopandas.GeoSeries(shapely.box(EAST, NORTH, EAST + 1, NORTH + 1))
    return WrittenPage.of(lambda: result.report(cells, folder / "a.html"))


def relations(y, covariates, w=W, **options):
    covariates = pd.DataFrame(covariates)
    options |= {"covariates": covariates, "permutations": 0}
    result = mv.MultivariateGeary(pd.DataFrame(y), w, **options)
    return find_relations(result._observed.adjustment)


def shapes(y, covariates, **options):
    return [one.shape for one in relations({"y": y}, covariates, **options)]


@pytest.mark.parametrize(
    "signal, x, shape",
    [
        (A, A, "rises"),
        (-A, np.exp(2 * A), "falls"),
        (2.0 * (A > 1.3), A, "rises"),
        (2.0 * (A > 1.3), 1.0 * (A < 1.3), "falls"),
        (A**2, A, "dips"),
        (A**2 + A, A, "dips"),
        (-(A**2), A, "peaks"),
        (np.sin(2 * np.pi * (EAST + 0.5) / SIDE), EAST + 0.1 * A, "wavers"),
        (B, A, "unclear"),
    ],
)
def test_a_planted_shape_is_named(signal, x, shape):
    assert shapes(signal + 0.3 * NOISE, {"x": x}) == [shape]


def test_a_certain_but_negligible_slope_has_no_direction():
    assert shapes(A + 0.04 * B + 0.05 * NOISE, {"a": A, "b": B}) == ["rises", "unclear"]


@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
def test_covariates_that_cannot_be_told_apart_have_no_direction():
    covariates = {"a": A, "twice": 2 * A, "b": B, "same": np.ones(N)}
    assert shapes(A - B + NOISE, covariates) == [
        "unclear",
        "unclear",
        "falls",
        "unclear",
    ]


def test_the_direction_is_that_within_the_strata():
    is_north = NORTH >= 10
    x = A + 5 * is_north
    y = 20 * is_north - A + 0.5 * NOISE
    assert shapes(y, {"x": x}) == ["rises"]
    assert shapes(y, {"x": x}, strata=is_north) == ["falls"]


def test_a_level_of_one_unit_is_not_named():
    kind = np.where(np.arange(N) == 0, "airport", KIND)
    y = 5 * (kind == "airport") + 2 * (kind == "farm") - 2 * (kind == "town") + NOISE
    [relation] = relations({"y": y}, {"kind": kind})
    assert (relation.highest, relation.lowest) == (("farm",), ("town",))


@pytest.mark.slow
@pytest.mark.parametrize("side", [7, 20])
def test_noise_and_a_faint_u_are_seldom_given_a_trend(side):
    rng = np.random.default_rng(0)
    x, *noise = rng.normal(size=(201, side**2))
    faint = 3 / side * (x**2 - np.polyval(np.polyfit(x, x**2, 1), x))
    for signal in 0, faint:
        found = relations(
            np.transpose(noise + signal * x**0), {"x": x}, dense.rook(side)
        )
        assert np.mean([one.shape in ("rises", "falls") for one in found]) < 0.1


@pytest.mark.slow
def test_the_page_gives_each_direction_with_the_others_held_equal(tmp_path):
    """Rent goes up with age across the map, but down among areas of equal income."""
    covariates = pd.DataFrame({"income": A, "age": A + 0.6 * B, "kind": KIND})
    by_kind = 2.0 * (KIND == "city") - 2.0 * (KIND == "farm")
    rent = 4 * A - 1.5 * covariates["age"] + 0.3 * NOISE
    X = pd.DataFrame({"rent": rent, "moves": A**2 + by_kind + 0.3 * NOISE})
    assert rent.corr(covariates["age"]) > 0.5
    result = mv.MultivariateGeary(X, W, covariates=covariates, **QUICK)
    page = read(result, tmp_path)
    table = page.table("Where income is higher").set_index("Variable")
    assert table.loc["rent"].tolist() == ["higher", "lower*", "no clear direction"]
    assert table.loc["moves"].tolist() == [
        "first lower, then higher",
        "no clear direction",
        "highest for “city”, lowest for “farm”",
    ]
    for said in (
        "between areas, with the other covariates held equal.",
        "Where income is higher, rent is higher; moves is first lower, then higher.",
        "Where age is higher, rent is lower (but the opposite if the other covariates",
        "associations between areas, not causes",
    ):
        assert said in page.text


@pytest.mark.slow
def test_many_variables_and_covariates_are_left_to_tables(tmp_path):
    rng = np.random.default_rng(0)
    covariates = pd.DataFrame(rng.normal(size=(N, 5)), columns=list("abcde"))
    signs = rng.choice([-1, 1], size=(5, 20))
    X = (covariates @ signs + rng.normal(size=(N, 20))).add_prefix("v")
    result = mv.MultivariateGeary(X, W, covariates=covariates, **QUICK)
    page = read(result, tmp_path)
    for name, row in zip("abcde", signs, strict=True):
        header = f"Where {name} is higher"
        expected = np.where(row > 0, "higher", "lower").tolist()
        assert page.table(header)[header].tolist() == expected
    assert "Where a is higher," not in page.text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
def test_a_panel_gives_its_last_period_and_curves_give_nothing(tmp_path):
    panel = pd.DataFrame({2000: A + NOISE, 2005: B, 2010: NOISE - A})
    options = {"covariates": pd.Series(A, name="income"), **QUICK}
    result = mv.SpaceTimeMPSA(panel, W, n_estimators=20, multiscale=True, **options)
    page = read(result, tmp_path)
    assert "In 2010, this is how the values differ between areas." in page.text
    assert page.table("Where income is higher").iloc[:, 1].tolist() == ["lower"]

    result = mv.FunctionalMoran(mv.Curves(panel), W, **options)
    page = read(result, tmp_path)
    assert "covariates (income) explain" in page.text
    assert "Where income is higher" not in page.text
