"""The example data, and the size and power of the tests on simulated curves."""

import subprocess
import sys

import numpy as np
import pytest
from libpysal.weights import lat2W
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from esda_mv import MFASPCA, STPCA, FunctionalMoran, FunctionalMoran_BV
from esda_mv.datasets import load_us_income, simulate_curves

W = lat2W(10, 10).sparse


def test_each_state_has_its_own_shape():
    states = load_us_income()
    bounds = states.bounds
    assert states.shape == (48, 82) and states.crs.is_geographic
    assert (bounds["maxx"].idxmax(), bounds["miny"].idxmin()) == ("Maine", "Florida")
    assert states["2009"].idxmax() == "Connecticut"


def test_the_simulator_follows_its_formula():
    w = lat2W(50, 50)
    curves = simulate_curves(w, 2, -0.6, n_points=6, noise=0, seed=0)
    t, w.transform = curves.grid.to_numpy(), "r"
    x = curves.values[:, :, 1] - np.sin(2 * np.pi * t)
    process = x + 0.6 * w.sparse @ x
    expected = np.exp(-np.abs(t[:, None] - t) / 0.3)
    assert_allclose(process.T @ process / 2500, expected, atol=4 * np.sqrt(2 / 2500))
    noisy = simulate_curves(w, 2, -0.6, n_points=6, noise=2, seed=0)
    assert np.std(noisy.values - curves.values) == pytest.approx(2, rel=0.02)


def test_the_simulator_is_seeded_and_takes_the_ids_of_w(queen):
    first, again, other = (simulate_curves(queen, seed=seed) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)
    assert list(first.index) == list(queen.unique_ids)
    with pytest.raises(ValueError, match="rho must lie in"):
        simulate_curves(queen, rho=1)


@pytest.mark.parametrize("model", [MFASPCA, STPCA])
@pytest.mark.parametrize("rho", [0.7, -0.7])
def test_only_the_omnibus_test_of_the_true_sign_rejects(model, rho):
    for seed in range(3):
        curves = simulate_curves(W, rho=rho, n_points=20, seed=seed)
        result = model(curves, W, "r", 99, seed=seed)
        true, other = (result.p_positive, result.p_negative)[:: int(np.sign(rho))]
        assert true == 0.01 and other > 0.5


def test_the_bivariate_curve_of_independent_variables_stays_near_zero():
    curves = [simulate_curves(W, seed=seed) for seed in range(40)]
    across = np.array(
        [FunctionalMoran_BV(c["x1"], c["x2"], W, "r", 0).I_curve for c in curves]
    )
    within = np.array([FunctionalMoran(c, W, "r", 0).I_curve for c in curves])
    assert np.abs(across.mean(axis=0)).max() < 0.06
    assert np.abs(across).mean() < 0.12 and within.min() > 0.25


@pytest.mark.slow
def test_the_tests_hold_their_size():
    runs, w, p = 300, lat2W(6, 6).sparse, []
    for seed in range(runs):
        curves = simulate_curves(w, 2, 0, n_points=12, seed=seed)
        moran = FunctionalMoran(curves, w, permutations=39, seed=seed)
        pca = MFASPCA(curves, w, permutations=39, seed=seed)
        curve = [moran.p_curve_adjusted.min(), moran.p_curve.min()]
        p.append([moran.p_sim, pca.p_positive, pca.p_negative, *curve])
    *rejections, uncorrected = (np.array(p) <= 0.05).sum(axis=0)
    low, high = stats.binom.interval(0.999, runs, 0.05)
    assert all(low <= count <= high for count in rejections), rejections
    assert uncorrected > 2 * high


def test_the_simultaneous_test_finds_when_the_pattern_holds():
    x = simulate_curves(W, 1, 0, n_points=30, seed=0).values
    x[:, 10:15] = simulate_curves(W, 1, 0.9, n_points=5, seed=1).values
    significant = FunctionalMoran(x, W, seed=0).p_curve_adjusted < 0.01
    assert np.flatnonzero(significant).tolist() == [10, 11, 12, 13, 14]


LARGE = """
import re
from libpysal.weights import lat2SW
from esda_mv import MFASPCA, STPCA, FunctionalMoran, datasets
w = lat2SW(100, 200)
curves = datasets.simulate_curves(w, 5, seed=0)
FunctionalMoran(curves, w, seed=0, n_jobs=2).local()
STPCA(curves, w, seed=0, n_jobs=2)
MFASPCA(curves, w, permutations=99, seed=0, n_jobs=2).reconstruct()
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")
def test_20000_units_with_50_points_and_5_variables_fit_in_memory():
    kilobytes = int(subprocess.check_output([sys.executable, "-c", LARGE]))
    assert kilobytes * 1024 < 1.5e9
