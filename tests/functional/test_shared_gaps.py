"""Adjoining units that lack the same points must not become a cluster."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from lattice_panel import BLOCK, CELLS, INNER, ROW, W
from numpy.testing import assert_allclose

import esda_mv as mv
from esda_mv.functional.filled_points import variances, widening

pytestmark = pytest.mark.filterwarnings("ignore:Several units lack the same")
N = len(CELLS)
SEASON = 5 * np.sin(2 * np.pi * np.arange(24) / 12)
PEAK = slice(1, 6)
END = slice(19, 24)
OPTIONS = {"permutations": 99, "missing": "interpolate", "seed": 0}


def series(kind, seed=0, noise=1.0):
    """Curves with no spatial pattern."""
    rng = np.random.default_rng(seed)
    own = rng.normal(size=(N, 1))
    shapes = {
        "season": SEASON + 0 * own,
        "levels": SEASON + 3 * own,
        "amplitudes": SEASON * (1 + 0.5 * own),
        "trend": np.arange(24) * (1 + 0.2 * own),
    }
    return shapes[kind] + noise * rng.normal(size=(N, 24))


def lacking(x, points, units=BLOCK):
    gapped = x.copy()
    gapped[units, points] = np.nan
    return gapped


def filled(x):
    moran = mv.FunctionalMoran(x, W.sparse, permutations=0, missing="interpolate")
    return moran.curves.values[..., 0]


@pytest.mark.parametrize("points", [PEAK, END, slice(6, 18)])
@pytest.mark.parametrize("kind", ["levels", "amplitudes", "trend"])
def test_curves_without_noise_are_recovered(kind, points):
    x = series(kind, noise=0) + 20 * BLOCK[:, None] * (kind == "levels")
    assert_allclose(filled(lacking(x, points)), x, atol=1e-5)


def test_a_few_units_are_enough_for_the_shared_season():
    x = SEASON + np.array([[0], [1], [7], [50]])
    curves = lacking(x, PEAK, units=[2, 3])
    moran = mv.FunctionalMoran(curves, np.eye(4, k=1) + np.eye(4, k=-1), **OPTIONS)
    assert_allclose(moran.curves.values[..., 0], x, atol=1e-8)


def test_counts_get_no_negative_estimate_and_keep_their_values():
    rng = np.random.default_rng(0)
    x = rng.poisson(np.exp(2 * rng.normal(size=(N, 1)) + SEASON / 3)).astype(float)
    gapped = lacking(x, slice(7, 12))
    found = filled(gapped)
    assert found.min() > -1e-9
    assert_allclose(found[~np.isnan(gapped)], x[~np.isnan(gapped)], atol=1e-9)


@pytest.mark.parametrize("basis", [None, "fpca", "bspline", "fourier"])
@pytest.mark.parametrize(("kind", "points"), [("season", PEAK), ("trend", END)])
def test_a_shared_gap_is_no_cluster(kind, points, basis):
    x = lacking(series(kind), points)
    moran = mv.FunctionalMoran(x, W.sparse, basis=basis, **OPTIONS)
    assert moran.z_sim < 3
    assert (moran.local().p_sim[INNER] < 0.05).mean() < 0.3


def test_nor_is_it_a_component_or_a_relation():
    x = lacking(series("season", 1), PEAK)
    y = lacking(series("season", 2), PEAK)
    pair = mv.FunctionalMoran_BV(x, y, W.sparse, null="permutation", **OPTIONS)
    assert abs(pair.z_sim) < 3
    for model in (mv.MFASPCA, mv.STPCA):
        assert model(x, W.sparse, **OPTIONS).p_positive > 0.01


def test_a_real_cluster_with_a_gap_is_still_found():
    x = series("season") + BLOCK[:, None]
    whole = mv.FunctionalMoran(x, W.sparse, **OPTIONS)
    gapped = mv.FunctionalMoran(lacking(x, PEAK), W.sparse, **OPTIONS)
    assert gapped.z_sim > 0.8 * whole.z_sim
    assert (gapped.local().p_sim[INNER] < 0.05).all()


def test_the_widening_is_the_ratio_of_two_simulated_spreads():
    rng = np.random.default_rng(0)
    w = W.transform("r").sparse.tocsr()
    gaps = np.tile((ROW < 7)[:, None], 4000)
    x = rng.normal(size=gaps.shape) * np.where(gaps, 0.2, 1)
    shuffled = rng.permuted(x, axis=0)
    spreads = [(z * (w @ z)).sum(axis=0).std() for z in (x, shuffled)]
    v = variances(x, gaps)
    factor = widening([(v, v)], w, np.zeros(N, int))
    assert factor.mean() == pytest.approx(spreads[0] / spreads[1], rel=0.04)
    assert_allclose(widening([(v, v)], w, (ROW < 7).astype(int)), 1)


def long_table(x):
    wide = pd.DataFrame(x, CELLS.index.rename("cell")).rename_axis(columns="month")
    return wide.stack().dropna().rename("cases").reset_index()


@pytest.mark.slow
def test_a_study_fills_and_tests_as_the_statistic_does():
    x = lacking(series("season"), slice(1, 4))[:, :6]
    x[-1, :3] = np.nan
    rows = long_table(x)
    x[-1] = np.nan
    data = geopandas.GeoDataFrame(rows, geometry=CELLS.geometry[rows["cell"]].array)
    choices = {"on": "cell", "time": "month", "permutations": 99, "types": 0}
    with pytest.warns(mv.InputWarning, match="starts late") as said:
        study = mv.analyze(data, columns=["cases"], multiscale=True, seed=0, **choices)
    found = study.results["functional_moran"]
    wide = pd.DataFrame(x, CELLS.index).loc[found.index]
    with pytest.warns(mv.InputWarning, match="no value at all"):
        direct = mv.FunctionalMoran(wide, W, **OPTIONS)
    assert len(said) == 1
    assert found.z_sim < 3
    assert_allclose(found.to_frame(), direct.to_frame())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "points", "units"),
    [
        ("season", PEAK, BLOCK),
        ("season", slice(6, 18), ROW < 7),
        ("trend", END, BLOCK),
    ],
)
def test_false_alarms_stay_under_a_tenth(kind, points, units):
    rejected = []
    for seed in range(200):
        x = lacking(series(kind, seed), points, units)
        moran = mv.FunctionalMoran(x, W.sparse, **OPTIONS | {"seed": seed})
        p = [moran.p_sim, moran.p_trace, moran.p_curve_adjusted.min()]
        local = moran.local().p_sim[units] <= 0.05
        rejected.append([*np.less_equal(p, 0.05), local.mean()])
    assert np.mean(rejected, axis=0).max() < 0.1
