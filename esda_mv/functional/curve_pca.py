"""Spatial principal components of curves: mfasPCA and STPCA."""

from dataclasses import replace
from typing import Any

from ..inference.options import read_options
from ..inputs.arguments import Seed
from .bases import EXPLAINED, read_smoother
from .curve_components import CurveComponents


class MFASPCA(CurveComponents):
    r"""mfasPCA: the modes of variation of curves with the strongest spatial pattern.

    Each variable is expanded on an orthonormal basis of its own. With the scores side
    by side in S, the loadings are the eigenvectors of

    .. math:: S^\top \tilde W S, \qquad \tilde W = (W + W^\top) / (2 S_0)

    and the bases turn them into eigenfunctions. With one variable this is fasPCA. The
    attributes are those of :class:`SpatialComponents`, with ``eigenfunctions`` and
    ``mean``.

    Parameters
    ----------
    curves : Curves, wide DataFrame, array or dict
        A row per unit, in any form that :class:`Curves` takes.
    w, transformation, permutations, max_tested, seed, n_jobs, progress
        As in :class:`SpatialPCA`.
    grid : sequence or dict of sequences, optional
        The points of the curves; by default the column labels, or 0, 1, 2 and so on.
    basis : {"fpca", "bspline", "fourier", None}
        Functional principal components, a fixed basis, or no smoothing at all.
    explained : float
        The share of each variable's variance that "fpca" keeps.
    n_basis : int or dict of int, optional
        Basis functions per variable, in place of ``explained``. For a fixed basis the
        default is about a third of the points, from 5 to 21.
    standardize : bool
        Give each variable unit integrated variance, so that all count equally.
    center : bool
        Subtract the mean curves. False reproduces the paper's tables for Poland, whose
        first component is the mean curve and not a spatial pattern.
    strata : Series or (n,) array, optional
        A label for each unit, such as its state. Rows then move only within their
        stratum, so the test asks whether there is a pattern beyond the strata.
    population : Series or (n,) array, optional
        The size of each unit, for variables that are rates. Rows then move only among
        units of similar size, so small-number noise does not pass for a pattern.
    missing : {"raise", "drop", "interpolate"}
        Refuse gaps, analyse the complete units, or fit each unit's observed points.

    References
    ----------
    Pathmanathan et al., "Spatial Principal Component Analysis and Moran's I for
    Multivariate Functional Areal Data".

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> from esda_mv import MFASPCA, datasets
    >>> w = lat2W(10, 10)
    >>> pca = MFASPCA(datasets.simulate_curves(w, seed=0), w, permutations=99, seed=0)
    >>> pca.p_positive, pca.p_negative
    (0.01, 1.0)
    """

    def __init__(
        self,
        curves: Any,
        w: Any,
        transformation: str = "o",
        permutations: int = 999,
        *,
        grid: Any = None,
        basis: str | None = "fpca",
        explained: float = EXPLAINED,
        n_basis: Any = None,
        standardize: bool = True,
        center: bool = True,
        strata: Any = None,
        population: Any = None,
        max_tested: int = 20,
        missing: str = "raise",
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        options = read_options(permutations, "greater", seed, n_jobs, progress)
        self._fit(
            curves,
            w,
            transformation,
            read_smoother(basis, n_basis, explained),
            options,
            grid=grid,
            standardize=standardize,
            center=center,
            strata=strata,
            population=population,
            max_tested=max_tested,
            missing=missing,
        )


class STPCA(CurveComponents):
    r"""Spatio-temporal PCA: spatial PCA of each variable's Fourier coefficients.

    The score matrix S holds least-squares coefficients on

    .. math:: 1, \; \sqrt2 \sin(2\pi t / T), \; \sqrt2 \cos(2\pi t / T), \; \dots

    whose period T is the number of points times their mean spacing. The rest is as in
    :class:`MFASPCA`. The basis joins the end of a curve to its start, so it follows a
    trend poorly.

    Parameters
    ----------
    curves, w, transformation, permutations, grid, standardize, center, max_tested
        As in :class:`MFASPCA`.
    strata, population, missing, seed, n_jobs, progress
        As in :class:`MFASPCA`.
    n_basis : int or dict of int
        Fourier functions per variable. An odd number keeps each sine with its cosine.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> from esda_mv import STPCA, datasets
    >>> w = lat2W(10, 10)
    >>> contrasts = datasets.simulate_curves(w, rho=-0.7, seed=0)
    >>> STPCA(contrasts, w, permutations=99, seed=0).p_negative
    0.01
    """

    def __init__(
        self,
        curves: Any,
        w: Any,
        transformation: str = "o",
        permutations: int = 999,
        *,
        grid: Any = None,
        n_basis: Any = 5,
        standardize: bool = True,
        center: bool = True,
        strata: Any = None,
        population: Any = None,
        max_tested: int = 20,
        missing: str = "raise",
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        options = read_options(permutations, "greater", seed, n_jobs, progress)
        smoother = replace(read_smoother("fourier", n_basis), periodic=True)
        self._fit(
            curves,
            w,
            transformation,
            smoother,
            options,
            grid=grid,
            standardize=standardize,
            center=center,
            strata=strata,
            population=population,
            max_tested=max_tested,
            missing=missing,
        )
