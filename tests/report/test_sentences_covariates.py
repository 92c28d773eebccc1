"""Each sentence on what covariates take out, against data whose answer is known."""

import dense
import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from written_page import WrittenPage

import esda_mv as mv

SIDE = 14
N = SIDE**2
EAST, NORTH = np.divmod(np.arange(N), SIDE)
SHAPES = geopandas.GeoSeries(shapely.box(EAST, NORTH, EAST + 1, NORTH + 1))
W = dense.rook(SIDE)
E1, E2, JITTER = np.random.default_rng(0).normal(size=(3, N))
INCOME = pd.Series((EAST - EAST.mean()) / EAST.std() + 0.3 * JITTER, name="income")
QUICK = {"permutations": 99, "seed": 0}
CLUSTERS = ["High-High", "Low-Low", "High-Low", "Low-High"]
BEFORE_AND_AFTER = (
    "ithout the covariates, the global test gives p = # and the local tests flag # "
    "units. With them, the global test gives p = # and the local tests flag # unit"
)


def explained(values, noise):
    """The percentage of the variance that is not noise. Curves may miss it by 3."""
    return pytest.approx(100 * (1 - np.var(noise) / np.var(values)), abs=3)


@pytest.fixture
def read(tmp_path):
    def report(result):
        return WrittenPage.of(lambda: result.report(SHAPES, tmp_path / "a.html"))

    return report


def test_the_shares_and_the_tests_before_and_after(read):
    X = pd.DataFrame({"a": 2 * INCOME + E1, "b": INCOME**2 + E2})
    page = read(mv.MultivariateGeary(X, W, covariates=INCOME, **QUICK))
    shares = [explained(X["a"], E1), explained(X["b"], E2)]
    said = "The covariates (income) explain #% to #% of the variance of each variable."
    assert page.numbers(said) == shares[::-1]
    table = page.table("Explained").set_index("Variable")["Explained"]
    assert table[["a", "b"]].str.rstrip("%").astype(float).tolist() == shares

    p_before, n_before, p_after, n_after = page.numbers(BEFORE_AND_AFTER)
    plain = mv.MultivariateGeary_Local(X, W, **QUICK).get_cluster_labels()
    assert "The test is two-sided" in page.text  # so 99 maps allow no less than 0.02
    assert (p_before, n_before) == (0.02, np.isin(plain, CLUSTERS).sum())
    assert p_after > 0.05  # all that is left is noise
    assert n_after < 0.1 * N
    for ax, count in zip(page.figures[-1].axes, (n_before, n_after), strict=True):
        is_grey = np.ptp(ax.collections[0].get_facecolor()[:, :3], axis=1) == 0
        assert np.sum(~is_grey) == count
    after = page.figures[-1].axes[1].collections[0].get_facecolor()[:, :3]
    assert after.min() >= 0.7  # chance made these clusters, so all are pale
    assert "every table and map" not in page.text  # the first map is of the values
    assert "unless a map is marked Before" in page.text


@pytest.mark.slow
def test_high_means_more_on_both_maps_and_a_residual_is_said_to_be_adjusted(read):
    """The noise is wider in the east, and a cluster that income misses is north."""
    left_over = 1.5 * (NORTH > 9) + 0.3 * np.exp(INCOME / 2) * E1
    y = (3 * INCOME + left_over).rename("y")
    local = mv.FunctionalMoran_Local(y, W, covariates=INCOME, **QUICK)
    page = read(local)
    before, after = page.figures[-1].axes
    for ax, values in ((before, y), (after, left_over)):
        red, green, blue, _ = ax.collections[0].get_facecolor().T
        is_high_high = (red > blue + 0.1) & (np.abs(green - blue) < 0.03)  # or pale
        assert values[is_high_high].min() > values.median()
        assert "High: more y" in " ".join(ax.get_title().split())
    assert "predicts" in after.get_title()
    assert "predicts" not in before.get_title()
    assert "less that prediction, adjusted so that" in page.text


def test_both_global_tests_have_the_users_tail(read):
    """On a chessboard, neighbours are unlike with or without the covariate."""
    y = 4 * ((EAST + NORTH) % 2) + 0.3 * INCOME + E1
    result = mv.FunctionalMoran(y, W, covariates=INCOME, alternative="lesser", **QUICK)
    p_before, _, p_after, _ = read(result).numbers(BEFORE_AND_AFTER)
    assert (p_before, p_after) == (0.01, 0.01)


def test_with_strata_the_share_is_said_to_be_within_them(tmp_path):
    """Nearly all the variance lies between the strata, and none of that is income's."""
    within = 2 * INCOME + E1
    north = np.where(NORTH > 6, "north", "south")
    columns = {"y": within + 50 * (NORTH > 6), "income": INCOME, "side": north}
    data = geopandas.GeoDataFrame(columns, geometry=SHAPES)
    result = mv.MultivariateGeary(
        data[["y"]], W, covariates=INCOME, strata=north, **QUICK
    )
    page = WrittenPage.of(lambda: result.report(data, tmp_path / "a.html"))
    said = "explain #% of the variance of the variable within the strata."
    assert page.numbers(said) == [explained(within, E1)]
    assert "The share of the variance within the strata." in page.text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Neighbor match is left out")
def test_the_command_prints_the_share_within_the_strata():
    within = 2 * INCOME + E1
    north = np.where(NORTH > 6, "north", "south")
    columns = {"y": within + 50 * (NORTH > 6), "income": INCOME, "side": north}
    data = geopandas.GeoDataFrame(columns, geometry=SHAPES)
    options = {"covariates": ["income"], "strata": "side", "multiscale": True}
    printed = str(mv.analyze(data, ["y"], jobs=1, **options, **QUICK))
    said = "Variance within the strata that the covariates explain: y #%."
    assert WrittenPage(printed, []).numbers(said) == [explained(within, E1)]


def test_a_share_is_not_rounded_up_to_everything(read):
    y = INCOME + 0.06 * E1
    page = read(mv.MultivariateGeary(y, W, covariates=INCOME, **QUICK))
    assert "explain over 99% of the variance of the variable." in page.text
    assert "100%" not in page.text


@pytest.mark.filterwarnings("ignore::esda_mv.InputWarning")
@pytest.mark.slow
def test_a_panel_says_which_period_the_share_is_of(read):
    panel = pd.DataFrame({2000: E1, 2010: 2 * INCOME + E2})
    options = {"n_estimators": 20, "multiscale": True, **QUICK}
    page = read(mv.SpaceTimeMPSA(panel, W, covariates=INCOME, **options))
    said = "In #, the covariates (income) explain #% of the variance"
    assert page.numbers(said) == [2010, explained(panel[2010], E2)]
    assert "In 2010, without the covariates" in page.text


def test_draws_say_which_one_the_share_is_of(read):
    draws = [2 * INCOME + E1, *[pd.Series(E2)] * 4]
    draws = [draw.rename("y") for draw in draws]
    options = {"draws": draws, "covariates": INCOME, **QUICK}
    page = read(mv.Stability(mv.MultivariateGeary_Local, draws[0], W, **options))
    said = "In the first draw, the covariates (income) explain #% of the variance"
    assert page.numbers(said) == [explained(draws[0], E1)]
