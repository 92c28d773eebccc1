import dense_curves as dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import make_lsq_spline

from esda_mv import MFASPCA, STPCA, FunctionalMoran

X, GRID, W = dense.uneven_case(points=24, variables=1)
WEIGHTS = dense.integral(np.eye(24), GRID)


def smoothed(x, grid=GRID, **options):
    result = FunctionalMoran(x, W, permutations=0, grid=grid, **options)
    return result.curves.values[:, :, 0]


def test_bsplines_equal_scipys_weighted_least_squares():
    knots = np.r_[[GRID[0]] * 3, np.linspace(GRID[0], GRID[-1], 4), [GRID[-1]] * 3]
    spline = make_lsq_spline(GRID, X[:, :, 0].T, knots, w=np.sqrt(WEIGHTS))
    assert_allclose(smoothed(X, basis="bspline", n_basis=6), spline(GRID).T)


def test_stpca_decomposes_the_least_squares_fourier_coefficients():
    angle = 2 * np.pi * np.arange(24) / 24
    waves = [f(k * angle) * np.sqrt(2) for k in (1, 2) for f in (np.sin, np.cos)]
    S = np.linalg.lstsq(np.column_stack([np.ones(24), *waves]), X[:, :, 0].T)[0].T
    result = STPCA(X, W, permutations=0, standardize=False)
    assert_allclose(result.scores, (S - S.mean(axis=0)) @ result.loadings)
    assert_allclose(result.eigenvalues, dense.spectrum(S - S.mean(axis=0), W))


@pytest.mark.parametrize("explained", [0.5, 0.9, 0.99])
def test_fpca_keeps_the_fewest_components_that_explain_enough(explained):
    x = dense.centred(X, GRID, standardize=False)[:, :, 0]
    variances = np.sort(np.linalg.eigvals(x.T @ x * WEIGHTS).real)[::-1]
    count = np.argmax(variances.cumsum() >= explained * variances.sum()) + 1
    result = MFASPCA(X, W, permutations=0, grid=GRID, explained=explained)
    assert result.n_basis == {"x0": count}
    residual = smoothed(X, basis="fpca", explained=explained) - X[:, :, 0]
    assert_allclose((residual**2 @ WEIGHTS).sum(), variances[count:].sum())


@pytest.mark.parametrize("basis", ["fpca", "bspline", "fourier"])
@pytest.mark.parametrize("points", [1, 2, 5, 6])
def test_a_full_basis_changes_nothing(basis, points):
    x = X[:, :points, 0]
    assert_allclose(smoothed(x, None, basis=basis, n_basis=points), x)


def test_a_basis_is_fitted_to_the_observed_points():
    rng = np.random.default_rng(0)
    cubics = rng.normal(size=(9, 4)) @ np.vander(GRID / 10, 4).T
    gappy = np.where(rng.random(cubics.shape) < 0.15, np.nan, cubics)
    options = {"missing": "interpolate"}
    assert_allclose(smoothed(gappy, basis="bspline", n_basis=4, **options), cubics)
    assert np.abs(smoothed(gappy, **options) - cubics).max() > 0.01


@pytest.mark.parametrize("basis", ["fpca", "bspline", "fourier"])
def test_a_mostly_empty_curve_does_not_run_away(basis):
    x = X[:, :, 0].copy()
    x[0, 8:] = np.nan
    fitted = smoothed(x, basis=basis, n_basis=7, missing="interpolate")
    assert np.abs(fitted[0] - x[0, 7]).max() < 2 * np.ptp(x[0, :8])


def test_splines_that_an_uneven_grid_never_meets_are_left_out():
    grid = np.r_[np.arange(23), 1000]
    result = MFASPCA(X, W, permutations=0, grid=grid, basis="bspline", n_basis=12)
    assert result.n_basis["x0"] < 12
    assert np.abs(result.reconstruct().values).max() < 2 * np.abs(X).max()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"basis": "wavelet"}, "basis must be one of"),
        ({"n_basis": 4}, "n_basis needs a basis"),
        ({"basis": "bspline", "n_basis": 25}, "has only 24 points"),
        ({"basis": "bspline", "n_basis": 0}, "at least 1"),
        ({"basis": "bspline", "n_basis": {"a": 4}}, "no entry for the variable 'x0'"),
        ({"basis": "bspline", "explained": 0.9}, "explained applies only"),
        ({"basis": "fpca", "explained": 99}, "explained must lie in"),
        ({"standardize": "no"}, "True or False"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        smoothed(X, **options)


def test_differences_that_the_basis_cannot_hold_are_not_magnified():
    x = np.outer(np.arange(9), np.sin(2 * np.pi * 5 * np.arange(24) / 24))
    with pytest.raises(ValueError, match="once it is smoothed"):
        STPCA(x, W)
