"""Spatial principal components of curves: mfasPCA and STPCA."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..inference.options import Options, read_options
from ..inputs.arguments import Seed, check_flag, check_integer
from ..inputs.containers import has_labels
from ..inputs.curves.container import Curves, common_grid
from ..inputs.curves.gaps import usable_rows, varying
from ..inputs.curves.grid import describe, same_grid
from ..inputs.curves.layouts import Variable, unnamed
from ..inputs.curves.sample import check_codes, keyed, read_curve_sample
from ..inputs.messages import listing, quote
from .bases import EXPLAINED, Expansion, Smoother, read_smoother
from .results import padded_curves
from .spatial_components import SpatialComponents


class CurveComponents(SpatialComponents):
    """Spatial components of curves, each with an eigenfunction for every variable."""

    def _fit(
        self,
        curves: Any,
        w: Any,
        transformation: str,
        smoother: Smoother,
        options: Options,
        *,
        grid: Any,
        standardize: bool,
        center: bool,
        strata: Any,
        population: Any,
        max_tested: int,
        missing: str,
    ) -> None:
        max_tested = check_integer(max_tested, "max_tested")
        flags = check_flag(standardize, "standardize"), check_flag(center, "center")
        variables, units = read_curve_sample(curves, w, transformation, missing, grid)
        units = units.within(strata, population)
        self._given = {variable.name: variable.grid for variable in variables}
        self._missing = missing.lower()
        self._grid_argument = deepcopy(grid)
        fits = [smoother.fit(variable, *flags) for variable in varying(variables)]
        self._expansions = [expansion for expansion, _ in fits]
        self._decompose(np.hstack([S for _, S in fits]), units, options, max_tested)

    def _split(self, columns: np.ndarray) -> list[tuple[Expansion, np.ndarray]]:
        """Pair each variable with its block of the columns of a score matrix."""
        ends = np.cumsum([expansion.size for expansion in self._expansions])
        blocks = np.split(columns, ends[:-1], axis=1)
        return list(zip(self._expansions, blocks, strict=True))

    @property
    def names(self) -> pd.Index:
        """The variables, in the order of their blocks of ``loadings``."""
        names = [expansion.name for expansion in self._expansions]
        return pd.Index(names, name="variable", tupleize_cols=False)

    @property
    def grid(self) -> pd.Index:
        """The ascending grid that all variables share; an error if there is none."""
        return common_grid({e.name: e.grid for e in self._expansions}, "One grid")

    @property
    def n_basis(self) -> dict[Any, int]:
        """The number of basis functions of each variable."""
        return {expansion.name: expansion.size for expansion in self._expansions}

    @property
    def scale(self) -> dict[Any, float]:
        """What each variable was divided by; 1 without ``standardize``."""
        return {expansion.name: expansion.scale for expansion in self._expansions}

    @property
    def quadrature(self) -> dict[Any, np.ndarray]:
        """Each variable's weights for integrals over its grid; they add up to 1."""
        return {e.name: e.weights.copy() for e in self._expansions}

    @property
    def eigenfunctions(self) -> Curves:
        """:class:`Curves` with a row per component, in units of ``scale``.

        They are orthonormal when integrals use ``quadrature`` and are added over the
        variables. On a common grid, ``.values`` is an (m, T, p) array.
        """
        parts = self._split(self.loadings.T)
        variables = [Variable(e.name, e.evaluate(block), e.grid) for e, block in parts]
        return Curves._of(variables, self.components.index)

    @property
    def mean(self) -> Curves:
        """The smoothed mean curves, as :class:`Curves` with one row; 0 if uncentred."""
        variables = [Variable(e.name, e.mean[None], e.grid) for e in self._expansions]
        return Curves._of(variables, pd.Index(["mean"]))

    def by_variable(self) -> pd.DataFrame:
        """Each variable's share of each component: ∫ of its squared eigenfunction."""
        shares = [(block**2).sum(axis=1) for _, block in self._split(self.loadings.T)]
        return pd.DataFrame(np.array(shares), self.names, self.components.index)

    def reconstruct(
        self, positive: int | None = None, negative: int | None = None
    ) -> Curves:
        """Rebuild the curves, in their own units, from the leading components.

        Parameters
        ----------
        positive, negative : int, optional
            How many of each sign. If only one is given, the other is 0. If neither
            is, all are used, which gives the smoothed curves.
        """
        parts = self._split(self._approximate(positive, negative))
        return padded_curves([e.curves(block) for e, block in parts], self._units)

    def transform(self, curves: Any, grid: Any = None) -> np.ndarray:
        """The (units, m) scores of other curves, which need no weights.

        They must be on the fitted grids, and variables are matched by name. An array
        has neither: its variables go by position and, unless ``grid`` is given, its
        points are those given for the fit. Gaps follow the fit's ``missing``, and a
        unit that it would drop scores NaN. Rows follow ``Curves(curves).index``.
        """
        given = self._read(curves, grid)
        variables = [self._find(given, expansion) for expansion in self._expansions]
        check_codes(variables)
        kept = usable_rows(variables, given.index, self._missing)
        pairs = zip(self._expansions, variables, strict=True)
        scores = np.full((len(given), len(self.eigenvalues)), np.nan)
        scores[kept] = (
            np.hstack([e.scores(v.rows(kept)) for e, v in pairs]) @ self.loadings
        )
        return scores

    def _read(self, curves: Any, grid: Any) -> Curves:
        if isinstance(curves, Curves):
            return Curves(curves, grid)
        grid = self._grid_argument if grid is None else grid
        if has_labels(curves):
            return Curves(keyed(curves, self._units.known_ids), grid)
        count = np.shape(curves)[2] if np.ndim(curves) == 3 else 1
        if count != len(self._given):
            raise ValueError(
                f"The array holds {count} variable(s), but the components were fitted "
                f"to {len(self._given)}."
            )
        return Curves(curves, self._given if grid is None else grid, names=self._given)

    def _find(self, given: Curves, expansion: Expansion) -> Variable:
        name = expansion.name
        if name in given.names:
            variable = given[[name]]._variables[0]
        elif len(self._given) == len(given.names) == 1 and unnamed(1) in (
            given.names,
            [name],
        ):
            variable = replace(given._variables[0], name=name)
        else:
            raise ValueError(
                f"The curves lack the fitted variable {quote(name)}; they have "
                f"{listing(given.names)}."
            )
        if not same_grid(expansion.grid, variable.grid):
            raise ValueError(
                f"Variable {quote(name)} was fitted on {describe(expansion.grid)}, "
                f"but these curves have another grid, of {describe(variable.grid)}. "
                "Give them the same points."
            )
        return variable

    def plot_eigenfunctions(
        self,
        components: Any = None,
        *,
        variables: Any = None,
        ax: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> np.ndarray:
        """Draw eigenfunctions with a panel per variable, and return the Axes.

        ``components`` is a name or signed rank, or a list of them; by default
        ``[1, 2, -1]``. ``variables`` picks the panels, and ``ax`` is one Axes for each.
        """
        from ..plotting.curves import named_curves

        chosen, functions = self._select(components), self.eigenfunctions
        shown = (functions if variables is None else functions[variables])._variables
        panels = [(v.name, v.grid, v.values[list(chosen.values())]) for v in shown]
        names = [", ".join(filter(None, [n, self._doubt(n)])) for n in chosen]
        return named_curves(panels, names, "Eigenfunction", ax=ax, figsize=figsize)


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
