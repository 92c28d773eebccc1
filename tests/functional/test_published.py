"""The paper's tables for Poland, and a real panel with gaps and isolates."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from numpy.testing import assert_allclose, assert_array_equal

from esda_mv import MFASPCA, STPCA, Curves, FunctionalMoran, InputWarning

# Shares of the first two positive and negative components, then the omnibus p-values.
STPCA_TABLES = {
    "radial": ([81.59, 17.63], [48.69, 20.17], [0.123, 0.721]),
    "boundary": ([63.13, 22.22], [75.79, 8.05], [0.126, 0.013]),
}
MFASPCA_TABLES = {
    "radial": ([99.55, 0.40], [37.07, 25.59], [0.160, 0.829]),
    "boundary": ([95.82, 2.77], [43.02, 19.98], [0.022, 0.618]),
}


@pytest.fixture(scope="module")
def poland(reference):
    panel = pd.read_csv(reference / "poland/indicators.csv")
    curves = Curves.from_long(panel, "region", "year", panel.columns[2:])
    distance = pd.read_csv(reference / "poland/distance_km.csv", index_col=0)
    boundary = pd.read_csv(reference / "poland/boundary_km.csv", index_col=0)
    weights = {
        "radial": (distance > 0) & (distance <= 426.02),
        "boundary": boundary.div(boundary.sum(axis=1), axis=0),
    }

    def fit(model, name, **options):
        return model(
            curves, weights[name], "o", 9999, standardize=False, seed=0, **options
        )

    return fit


def shares(result, sign):
    return result.components.loc[[f"PC{sign}1", f"PC{sign}2"], "share"].to_numpy()


def rejected(result, test):
    return list(result.components.query(f"{test} < 0.05").index)


def check_omnibus(result, published):
    for ours, theirs in zip(
        (result.p_positive, result.p_negative), published, strict=True
    ):
        assert ours == pytest.approx(theirs, abs=0.01 if theirs < 0.05 else 0.06)


@pytest.mark.parametrize("weights", STPCA_TABLES)
def test_stpca_reproduces_tables_4_and_5(poland, weights):
    result, (positive, negative, p) = poland(STPCA, weights), STPCA_TABLES[weights]
    assert shares(result, "+").round(2).tolist() == positive
    assert shares(result, "-").round(2).tolist() == negative
    check_omnibus(result, p)
    assert rejected(result, "p_sequential") == []
    # The paper counts none here either; docs/spatial-components.md has the figures.
    assert rejected(result, "p_holm") == (["PC-1"] if weights == "boundary" else [])


@pytest.mark.parametrize("weights", MFASPCA_TABLES)
def test_uncentred_mfaspca_reproduces_tables_4_and_5(poland, weights):
    result = poland(MFASPCA, weights, center=False)
    positive, negative, p = MFASPCA_TABLES[weights]
    assert_allclose(shares(result, "+"), positive, atol=0.4, rtol=0)
    assert_allclose(shares(result, "-"), negative, atol=3, rtol=0)
    check_omnibus(result, p)
    for test in ("p_holm", "p_sequential"):
        assert rejected(result, test) == (["PC+2"] if weights == "boundary" else [])


@pytest.mark.parametrize(
    ("weights", "positive"), [("radial", [77.62, 21.04]), ("boundary", [59.47, 23.67])]
)
def test_centred_mfaspca_finds_no_regional_pattern(poland, weights, positive):
    result = poland(MFASPCA, weights)
    assert shares(result, "+").round(2).tolist() == positive
    tests = result.components.query("sign == 1")[["p_holm", "p_sequential"]]
    assert min(result.p_positive, tests.min(axis=None)) > 0.05


def test_the_papers_first_component_is_the_mean_curve(poland):
    uncentred = poland(MFASPCA, "radial", center=False)
    mean, first = (
        poland(MFASPCA, "radial").mean.values[0],
        uncentred.eigenfunctions.values[0],
    )
    weights = uncentred.quadrature["v1"]
    assert (weights @ (mean * first)).sum() / np.sqrt((weights @ mean**2).sum()) > 0.999


def test_the_scottish_panel_ignores_row_order_and_the_units_of_price(reference):
    panel = pd.read_csv(reference / "scotland/panel.csv")
    zones = geopandas.read_file(reference / "scotland/panel_zones.gpkg")
    w = Graph.build_contiguity(zones.set_index("iz11_code"), rook=False)
    other = panel.sample(frac=1, random_state=0).eval(
        "median_price = median_price / 1000"
    )

    def analyse(frame):
        curves = Curves.from_long(frame, "iz11_code", "year", panel.columns[2:])
        with pytest.raises(ValueError, match=r"'median_price' \(4, at"):
            FunctionalMoran(curves, w)
        options = {"permutations": 199, "missing": "interpolate", "seed": 0}
        with pytest.warns(InputWarning, match="Isolates"):
            moran, pca = (m(curves, w, **options) for m in (FunctionalMoran, MFASPCA))
        return moran, moran.local().to_frame(), pca

    (moran, local, pca), (moran2, local2, pca2) = analyse(panel), analyse(other)
    assert moran.p_sim == 0.01 and pca.p_positive == 0.005
    assert (local["cluster"] == "Isolate").sum() == 6
    assert_array_equal(local.index, zones["iz11_code"])
    assert_allclose(moran.to_frame(), moran2.to_frame())
    pd.testing.assert_frame_equal(local, local2)
    pd.testing.assert_frame_equal(pca.components, pca2.components)
    assert_allclose(pca.scores, pca2.scores, atol=1e-8)
