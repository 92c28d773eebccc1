"""Tests beyond covariates: their size and power, their words, and their input."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph
from libpysal.weights import lat2W
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom

import esda_mv
from esda_mv import InputWarning, MultivariateGeary, MultivariateGeary_Local, datasets

COUNTIES = datasets.load_georgia(population=True)
PEOPLE = COUNTIES.pop("population")
W = Graph.build_contiguity(COUNTIES, rook=False)
ROWS = W.transform("r").sparse.toarray()
Z = COUNTIES[["PctPov", "PctBlack", "PctBach"]].apply(
    lambda x: (x - x.mean()) / x.std()
)
A, B, C = Z.to_numpy().T
TRUTHS = {
    "linear": (2 * A - B, 1),
    "curved": (2 * np.sin(2 * A) + 2 * B**2, 1),
    "product": ((A + 2) * (B + 2) + B * C, 1),
    "spread": (np.abs(B) + A, np.exp(0.7 * B)),
}


def table(truth="linear", seed=0, rho=0.0):
    noise = np.random.default_rng(seed).normal(size=(159, 2))
    noise = np.linalg.solve(np.eye(159) - rho * ROWS, noise)
    mean, spread = TRUTHS[truth]
    return pd.DataFrame((mean + spread * noise.T).T, Z.index, ["deaths", "falls"])


def geary(X, covariates=Z, permutations=0, **options):
    return MultivariateGeary(X, W, "r", permutations, covariates=covariates, **options)


@pytest.mark.slow
@pytest.mark.parametrize("truth", TRUTHS)
def test_a_pattern_that_the_covariates_explain_is_not_found(truth):
    rejected = []
    flagged = []
    plain = []
    for seed in range(100):
        X = table(truth, seed)
        options = {"permutations": 99, "seed": seed}
        result = geary(X, **options)
        forest = esda_mv.Moran_MPSA(
            X, W, covariates=Z, n_estimators=50, multiscale=True, **options
        )
        rejected.append([result.p_sim <= 0.05, forest.p_sim <= 0.05])
        flagged.append(np.mean(result.local().p_sim <= 0.05))
        plain.append(geary(X, None, **options).p_sim <= 0.05)
    assert np.sum(rejected, axis=0).max() <= binom.ppf(0.995, 100, 0.05)
    assert np.mean(flagged) <= 0.06
    assert np.mean(plain) > 0.5


def test_a_pattern_of_their_own_is_found():
    assert geary(table("curved", rho=0.7), permutations=199, seed=0).p_sim <= 0.01


def test_z_is_that_of_cliff_and_ords_test_of_residuals_on_a_large_map():
    """Their exact moments are what spdep's lm.morantest uses."""
    w = Graph.from_W(lat2W(30, 30)).transform("r")
    rng = np.random.default_rng(0)
    rows = w.sparse.toarray()
    z = np.linalg.solve(np.eye(900) - 0.9 * rows, rng.normal(size=(900, 2)))
    X = np.c_[np.ones(900), z]
    M = np.eye(900) - X @ np.linalg.pinv(X)
    MW = M @ rows
    free = 900 - 3
    mean = np.trace(MW) / free
    second = np.sum(MW @ M * rows) + np.sum(MW * MW.T) + np.trace(MW) ** 2
    spread = np.sqrt(second / (free * (free + 2)) - mean**2)
    for share in (0, 0.05, 0.1):
        noise = rng.normal(size=900)
        y = z @ [1, -2] + noise + share * rows @ noise
        e = M @ y
        theirs = (e @ rows @ e / (e @ e) - mean) / spread
        ours = esda_mv.FunctionalMoran(y, w, covariates=z, seed=0).z_sim
        assert ours == pytest.approx(theirs, abs=0.5)


def test_residuals_are_the_noise_and_explained_is_the_rest():
    X = table("product")
    noise = X.sub(TRUTHS["product"][0], axis=0)
    result = geary(X)
    assert result.residuals.corrwith(noise).min() > 0.9
    assert_allclose(result.residuals.std(), noise.std(), rtol=0.1)
    assert_allclose(result.explained, 1 - noise.var() / X.var(), atol=0.03)
    assert_allclose(geary(result.residuals, None).I, result.I)
    assert geary(X, None).residuals is None and geary(X, None).explained is None


@given(st.floats(1e-6, 1e6), st.floats(-1e3, 1e3), st.integers(0, 99))
@pytest.mark.slow
def test_units_row_order_and_naming_change_nothing(scale, shift, seed):
    X = table("spread")
    shuffled = (Z * scale + shift * scale).sample(frac=1, random_state=seed)
    expected = geary(X.join(Z), list(Z)).residuals
    assert_allclose(geary(X * scale, shuffled).residuals / scale, expected, atol=1e-4)


def test_categories_and_collinear_covariates_are_allowed_for():
    kind = pd.cut(Z["PctBlack"], 4, labels=list("abcd"))
    X = table().add(5 * kind.cat.codes % 3, axis=0)
    result = geary(X, Z.assign(kind=kind, twice=2 * A, total=A + B))
    assert result.residuals.corrwith(table().sub(2 * A - B, axis=0)).min() > 0.85


def test_strata_and_population_are_held_fixed_together_with_them():
    north = COUNTIES.centroid.y > COUNTIES.centroid.y.median()
    X = table().add(8 * north, axis=0)
    result = geary(X, strata=north, population=PEOPLE)
    assert result.null == "stratified, and by population and covariates"
    assert result.residuals.corrwith(table().sub(2 * A - B, axis=0)).min() > 0.75


def test_gaps_in_covariates_follow_missing():
    gappy = Z.mask(np.eye(159, 3, dtype=bool))
    with pytest.raises(ValueError, match="missing in 'PctPov'"):
        geary(table(), gappy)
    local = MultivariateGeary_Local(
        table(), W, covariates=gappy, missing="drop", seed=0
    )
    assert list(local.get_cluster_labels()[:4] == "Undefined") == [1, 1, 1, 0]
    X = table().mask(np.eye(159, 2, -5, dtype=bool))
    with pytest.warns(InputWarning) as caught:
        kept = esda_mv.Moran_MPSA(X, W, "r", 0, n_estimators=10, covariates=gappy)
    assert any(
        "gap in a covariate are Undefined: 13001" in str(w.message) for w in caught
    )
    assert list(kept.residuals.isna().sum()) == [4, 4]


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (np.exp(table()[["deaths"]]), "determine 'deaths'"),
        (Z.assign(rest=100 - table()["falls"] - A), "determine 'falls'"),
        (np.random.default_rng(0).random((159, 60)), "too many covariates"),
        (["income"], "but not 'income'"),
        (["deaths", "falls"], "Every column is a covariate"),
        (np.ones(159), "same for all units"),
        (Z.iloc[1:], "covariates has 158"),
    ],
)
def test_covariates_that_cannot_serve_are_refused(covariates, message):
    with pytest.raises(ValueError, match=message):
        geary(table(), covariates)


def test_what_a_forest_cannot_be_adjusted_for_is_said():
    options = {"permutations": 0, "n_estimators": 10, "covariates": Z}
    with pytest.warns(InputWarning, match="Categories are left out.*'kind'"):
        result = esda_mv.Moran_MPSA(table().assign(kind=A > 0), W, **options)
    assert list(result.residuals) == ["deaths", "falls"]
    with pytest.warns(InputWarning, match="share one value of 'deaths', 'falls'"):
        esda_mv.Moran_MPSA(table().clip(0), W, **options)
    with pytest.raises(ValueError, match="grown on the residuals"):
        esda_mv.Moran_MPSA(table(), W, covariates=Z, proximity=np.eye(159))


def test_curves_and_panels_are_adjusted_for_each_periods_covariate():
    rng = np.random.default_rng(0)
    income = pd.DataFrame(rng.normal(size=(159, 3)), Z.index, [2000, 2001, 2002])
    noise = pd.DataFrame(rng.normal(size=(159, 3)), Z.index, income.columns)
    curves = esda_mv.Curves({"deaths": 3 * income + noise, "income": income})
    options = {"permutations": 0, "covariates": "income"}
    moran = esda_mv.FunctionalMoran(curves, W, **options)
    years = esda_mv.SpaceTimeMPSA(curves, W, n_estimators=10, **options)
    pca = esda_mv.MFASPCA(curves, W, "r", **options)
    assert_array_equal(pca.residuals.values, moran.residuals.values)
    for t, year in enumerate(income):
        assert np.corrcoef(moran.residuals.values[:, t, 0], noise[year])[0, 1] > 0.95
        assert years.residuals[year]["deaths"].corr(noise[year]) > 0.95
    assert_allclose(years.explained, 0.9, atol=0.04)
    with pytest.raises(ValueError, match="components of residuals"):
        pca.transform(curves)


def test_labels_types_and_the_report_speak_of_what_is_left(tmp_path):
    X = table(rho=0.8)[["deaths"]].assign(poverty=A)
    local = MultivariateGeary_Local(X, W, covariates=["poverty"], seed=0)
    local = pickle.loads(pickle.dumps(local))
    assert local.summary()["High"] == "more deaths than its poverty predicts"
    assert "high deaths for its poverty" in local.types(2).names
    page = local.report(COUNTIES, tmp_path / "page.html", 0).read_text()
    before = np.sum(MultivariateGeary_Local(X[["deaths"]], W, seed=0).p_sim < 0.05)
    assert f"explain {local.explained['deaths']:.0%} of the variance" in page
    assert f"flag {before} units. With them" in page


@pytest.mark.filterwarnings("ignore:Neighbor match is left out")
def test_compare_adjusts_every_method():
    comparison = esda_mv.compare(table(), W, covariates=Z, n_estimators=20, seed=0)
    assert_allclose(comparison.loc["Geary", "I"], geary(table()).I)
    assert {r.null for r in comparison.results.values()} == {"stratified by covariates"}


def test_a_shared_trend_gets_a_warning_that_coordinates_end():
    xy = COUNTIES.centroid.get_coordinates()
    noise = table().sub(2 * A - B, axis=0)
    x, y = (noise[name] + xy["y"] / xy["y"].std() for name in noise)
    with pytest.warns(InputWarning, match="same direction.*covariates="):
        esda_mv.FunctionalMoran_BV(x, y, W, seed=0)
    assert esda_mv.FunctionalMoran_BV(x, y, W, covariates=xy, seed=0).p_sim > 0.05


def test_units_with_no_population_are_undefined():
    people = PEOPLE.astype(float)
    people.iloc[:2] = 0, np.nan
    with pytest.warns(InputWarning, match="unknown or zero.*: 13001, 13003"):
        local = MultivariateGeary_Local(table(), W, population=people, seed=0)
    gaps = table().mask(~(people > 0), axis=0)
    same = MultivariateGeary_Local(gaps, W, population=PEOPLE, missing="drop", seed=0)
    assert_array_equal(local.get_cluster_labels(), same.get_cluster_labels())
    with pytest.raises(ValueError, match="which are most"):
        geary(table(), None, population=PEOPLE * (A > 1))


def test_the_fits_and_the_trading_of_borders_show_progress(georgia, queen, capsys):
    options = {"covariates": georgia["PctBlack"], "permutations": 0, "progress": True}
    result = esda_mv.MultivariateGeary(georgia[["PctPov", "PctBach"]], queen, **options)
    result.regions("max", 20)
    shown = capsys.readouterr().err
    assert all(label in shown for label in ("Fits", "Residuals", "Borders"))


@pytest.mark.parametrize("kind", ["0 or 1", "category", "some ties"])
def test_tied_covariates_give_the_same_residuals_in_any_order(georgia, queen, kind):
    rural = georgia["PctRural"]  # 100 in a third of the counties
    classes = pd.cut(rural, [-1, 50, 90, 100])
    covariate = {"0 or 1": (rural < 50) * 1, "category": classes, "some ties": rural}
    X = georgia[["PctPov", "PctBlack"]].assign(z=covariate[kind])
    results = [
        MultivariateGeary_Local(table, queen, permutations=0, covariates="z")
        for table in (X, X.sort_values("PctPov"), X.sample(frac=1, random_state=0))
    ]
    for result in results[1:]:
        assert_allclose(result.residuals.loc[X.index], results[0].residuals, atol=1e-8)
