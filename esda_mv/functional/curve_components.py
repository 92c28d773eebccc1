"""Spatial components of curves, mfasPCA and STPCA: eigenfunctions, and the way back."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import plotting
from ..inference.options import Options
from ..inference.setup import Setup
from ..inputs.arguments import Seed, check_flag, check_integer
from ..inputs.containers import has_labels
from ..inputs.curves.container import Curves
from ..inputs.curves.gaps import usable_rows, varying
from ..inputs.curves.grids import common_grid, describe, same_grid
from ..inputs.curves.layouts import Variable, check_codes, unnamed
from ..inputs.messages import deduplicate_warnings, listing, quote
from ..inputs.parts import without_id_columns
from .bases import EXPLAINED, Expansion, Smoother, read_smoother
from .results import padded_curves, panels_of
from .spatial_components import SpatialComponents


class CurveComponents(SpatialComponents):
    """Spatial components of curves, each with an eigenfunction for every variable."""

    _originals: list[Variable] | None = None  # version 0.1.0 did not store them

    def _fit(
        self,
        curves: Any,
        grid: Any,
        setup: Setup,
        *,
        smoother: Smoother,
        standardize: bool,
        center: bool,
        max_tested: int,
    ) -> None:
        """Expand each variable on its basis, and decompose the scores side by side."""
        max_tested = check_integer(max_tested, "max_tested")
        standardize = check_flag(standardize, "standardize")
        center = check_flag(center, "center")
        with deduplicate_warnings():
            observed = setup.curves(curves, grid)
            self._originals = deepcopy(varying(observed.data))
            fits = [smoother.fit(v, standardize, center) for v in self._originals]
        self._given = {variable.name: variable.grid for variable in observed.data}
        self._grid_argument = deepcopy(grid)
        self._missing = setup.missing.lower()
        self._expansions = [expansion for expansion, _ in fits]
        scores = np.hstack([S for _, S in fits])
        self._decompose(observed.of(scores), setup.options, max_tested)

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

    def loadings_frame(self) -> pd.DataFrame:
        """The mean height of each variable's eigenfunction, by named component.

        A unit that is high throughout in a variable with a positive entry scores high.
        An entry near zero may hide a change of sign: see :meth:`plot_eigenfunctions`.
        """
        parts = self._split(self.loadings.T)
        means = np.array([e.evaluate(block) @ e.weights for e, block in parts])
        return pd.DataFrame(means, self.names, self.components.index)

    def reconstruct(
        self, positive: int | None = None, negative: int | None = None
    ) -> Curves:
        """Rebuild the curves, in their own units, from the leading components.

        With all of them, those are the smoothed curves.

        Parameters
        ----------
        positive, negative : int, optional
            How many components of each sign. If only one is given, the other is 0. If
            neither is, all are used.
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
        self._check_transformable()
        given = self._read(curves, grid)
        variables = [self._find(given, expansion) for expansion in self._expansions]
        check_codes(variables)
        kept = usable_rows(variables, given.index, self._missing)
        fitted = {variable.name: variable for variable in self._originals or []}
        pairs = zip(self._expansions, variables, strict=True)
        S = np.hstack([e.scores(v.rows(kept), fitted.get(e.name)) for e, v in pairs])
        scores = np.full((len(given), len(self.eigenvalues)), np.nan)
        scores[kept] = S @ self.loadings
        return scores

    def _read(self, curves: Any, grid: Any) -> Curves:
        if isinstance(curves, Curves):
            return Curves(curves, grid)
        grid = self._grid_argument if grid is None else grid
        if has_labels(curves):
            return Curves(without_id_columns(curves, self._units.places), grid)
        count = np.shape(curves)[2] if np.ndim(curves) == 3 else 1
        if count != len(self._given):
            raise ValueError(
                f"The array holds {count} variable(s), but the components were fitted "
                f"to {len(self._given)}."
            )
        return Curves(curves, self._given if grid is None else grid, names=self._given)

    def _find(self, given: Curves, expansion: Expansion) -> Variable:
        name = expansion.name
        only = len(self._given) == len(given.names) == 1
        if name in given.names:
            variable = given[[name]]._variables[0]
        elif only and unnamed(1) in (given.names, [name]):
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
        chosen = self._select(components)
        panels = panels_of(self.eigenfunctions, variables, list(chosen.values()))
        names = [", ".join(filter(None, [n, self._doubt(n)])) for n in chosen]
        place = {"ax": ax, "figsize": figsize}
        return plotting.named_curves(panels, names, "Eigenfunction", **place)

    def plot_reconstruction(
        self,
        positive: int | None = None,
        negative: int | None = None,
        *,
        units: Any = None,
        variables: Any = None,
        ax: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> np.ndarray:
        """Draw some units' curves beside what the leading components rebuild of them.

        Parameters
        ----------
        positive, negative : int, optional
            How many components of each sign; by default two positive and one negative.
        units : id or list of ids, optional
            By default four that span the first component.
        variables : name or list of names, optional
            The variables to draw, a panel each; by default all.
        ax : Axes or sequence of Axes, optional
            One per variable.
        figsize : (width, height), optional
            The size of a new figure.
        """
        if positive is None and negative is None:
            positive = min(2, self._count(1))
            negative = min(1, self._count(-1))
        rebuilt = self.reconstruct(positive, negative)
        original = self.reconstruct()
        if self._originals is not None:
            original = padded_curves(self._originals, self._units)
        if units is None:
            places = np.array([0.95, 0.65, 0.35, 0.05]) * len(self._units.weights)
            rows = pd.unique(np.argsort(self.scores[:, 0])[places.astype(int)])
        else:
            rows = self._units.positions(units)
        panels = panels_of(original, variables, rows)
        fits = panels_of(rebuilt, variables, rows)
        used = f"from {positive or 0} positive and\n{negative or 0} negative components"
        ids = self.index[rows]
        return plotting.rebuilt_curves(panels, fits, ids, used, ax=ax, figsize=figsize)


class MFASPCA(CurveComponents):
    r"""mfasPCA: the modes of variation of curves with the strongest spatial pattern.

    The name stands for multivariate functional areal spatial principal component
    analysis. Each variable is expanded on an orthonormal basis of its own. With the
    scores side by side in S, the loadings are the eigenvectors of

    .. math:: S^\top \tilde W S, \qquad \tilde W = (W + W^\top) / (2 S_0)

    and the bases turn them into eigenfunctions. With one variable this is fasPCA.

    Parameters
    ----------
    curves : Curves, wide DataFrame, array or dict
        A row per unit, in any form that :class:`Curves` takes.
    w : Graph, W, sparse matrix, array or DataFrame
        Spatial weights, which say who is whose neighbour. They are matched to the units
        by their ids.
    transformation : {"r", "b", "d", "v", "o"}
        How to scale the weights: row-standardised, binary, doubly standardised,
        variance-stabilised or as given.
    permutations : int
        How many random maps to draw from the null hypothesis; 0 skips the tests.
    grid : sequence or dict of sequences, optional
        The points of the curves; by default the column labels, or 0, 1, 2 and so on.
    basis : {None, "fpca", "bspline", "fourier"}
        Smooth each curve by least squares on its observed points: not at all, on
        functional principal components, on B-splines, or on sines and cosines.
    explained : float
        The share of each variable's variance that "fpca" keeps.
    n_basis : int or dict of int, optional
        Basis functions per variable. By default about a third of the points, from 5 to
        21; for "fpca", as many as ``explained`` asks for.
    standardize : bool
        Give each variable a variance of 1, so that all count equally.
    center : bool
        Subtract the means. Without this, the first component is little but the mean,
        and ``variance`` and ``I`` are taken about zero.
    max_tested : int
        How many components of each sign the stepwise test and Holm's adjustment cover.
        No p-value of Holm's can be below their number over ``permutations + 1``.
    missing : {"raise", "drop", "interpolate"}
        Refuse gaps, analyse the complete units, or fill each gap from the rest of its
        curve and from the other units.
    covariates : DataFrame, array or list of names, optional
        What to allow for, such as income and age: a row for each unit, or names of
        columns of the data, which then are not variables. The test is of the
        ``residuals``, and so asks whether there is a pattern beyond the covariates.
    strata : Series, (n,) array or column name, optional
        A label for each unit, such as its state. Rows then move only within their
        stratum, so the test asks whether there is a pattern beyond the strata.
    population : Series, (n,) array or column name, optional
        The size of each unit, for variables that are rates. Rows then move only among
        units of similar size, so small-number noise does not pass for a pattern.
    seed : int or numpy.random.Generator, optional
        Fixes everything that is random.
    n_jobs : int, optional
        Threads; -1 for all cores. It never changes the result.
    progress : bool or "auto"
        By default a bar appears after two seconds, in a terminal or notebook.
    ids : column name, optional
        The column that holds the units' ids, if they are not the index. The other
        inputs, and the shapes of a map, are then matched by it. It is not a variable.

    Attributes
    ----------
    eigenfunctions, mean : Curves
        The shape of each component along the grid, and the mean curves.
    eigenvalues : (m,) array
        In descending order, without zeros. Every array below follows this order, so the
        strongest negative component is the last.
    scores : (n, m) array
        Each unit's value on each component; NaN for dropped rows.
    loadings : (columns, m) array
        Orthonormal, each with its largest entry positive.
    I, p_sim : (m,) array
        Moran's I of each score, and the unadjusted p-value of each eigenvalue.
    p_positive, p_negative : float
        The tests of whether there is any pattern of that sign, by the sum of its
        eigenvalues.
    components : DataFrame
        Per component: ``sign``, ``rank``, ``eigenvalue``, ``variance``, ``I``,
        ``share`` and ``cumulative_share`` (percent within its sign), ``p_sim``,
        ``p_holm``, ``p_sequential`` and ``p_stepwise``. The last three are NaN beyond
        ``max_tested``. ``p_stepwise`` is the one that counts the real components.
    sim : (permutations, m) array or None
        The eigenvalue of the same sign and rank in each draw; 0 if it has none.
    null : str
        The null hypothesis that the draws come from.
    residuals, explained
        With ``covariates``: what they leave of the variables, and the share of each
        variable's variance that they take. Otherwise None.
    n, index, permutations, transformation
        The rows of the input, and the settings.
    seed : int
        The seed that reproduces this result, also when none was given.

    References
    ----------
    Pathmanathan, D., Dabo, I.-M., Khoo, T. H., Ali-Hassan, A. and Dabo-Niang, S.
    (2024). Spatial principal component analysis and Moran statistics for multivariate
    functional areal data. https://doi.org/10.48550/arXiv.2408.08630

    Examples
    --------
    >>> from esda_mv import MFASPCA, datasets
    >>> from libpysal.weights import lat2W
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
        explained: float = 0.99,
        n_basis: Any = None,
        standardize: bool = True,
        center: bool = True,
        max_tested: int = 20,
        missing: str = "raise",
        covariates: Any = None,
        strata: Any = None,
        population: Any = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        ids: Hashable | None = None,
    ) -> None:
        options = Options.read(
            permutations=permutations,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
        )
        setup = Setup(
            options=options,
            w=w,
            ids=ids,
            transformation=transformation,
            missing=missing,
            covariates=covariates,
            strata=strata,
            population=population,
        )
        smoother = read_smoother(basis, n_basis, explained)
        self._fit(
            curves,
            grid,
            setup,
            smoother=smoother,
            standardize=standardize,
            center=center,
            max_tested=max_tested,
        )


class STPCA(CurveComponents):
    r"""Spatio-temporal PCA: spatial PCA of each variable's Fourier coefficients.

    The score matrix S holds least-squares coefficients on

    .. math:: 1, \; \sqrt2 \sin(2\pi t / T), \; \sqrt2 \cos(2\pi t / T), \; \dots

    whose period T is the number of points times their mean spacing. The components are
    the combinations of S with the most variance times Moran's I. The basis joins the
    end of a curve to its start, so it follows a trend poorly.

    Parameters
    ----------
    curves : Curves, wide DataFrame, array or dict
        A row per unit, in any form that :class:`Curves` takes.
    w : Graph, W, sparse matrix, array or DataFrame
        Spatial weights, which say who is whose neighbour. They are matched to the units
        by their ids.
    transformation : {"r", "b", "d", "v", "o"}
        How to scale the weights: row-standardised, binary, doubly standardised,
        variance-stabilised or as given.
    permutations : int
        How many random maps to draw from the null hypothesis; 0 skips the tests.
    grid : sequence or dict of sequences, optional
        The points of the curves; by default the column labels, or 0, 1, 2 and so on.
    n_basis : int or dict of int
        Fourier functions per variable. An odd number keeps each sine with its cosine.
    standardize : bool
        Give each variable a variance of 1, so that all count equally.
    center : bool
        Subtract the means. Without this, the first component is little but the mean,
        and ``variance`` and ``I`` are taken about zero.
    max_tested : int
        How many components of each sign the stepwise test and Holm's adjustment cover.
        No p-value of Holm's can be below their number over ``permutations + 1``.
    missing : {"raise", "drop", "interpolate"}
        Refuse gaps, analyse the complete units, or fill each gap from the rest of its
        curve and from the other units.
    covariates : DataFrame, array or list of names, optional
        What to allow for, such as income and age: a row for each unit, or names of
        columns of the data, which then are not variables. The test is of the
        ``residuals``, and so asks whether there is a pattern beyond the covariates.
    strata : Series, (n,) array or column name, optional
        A label for each unit, such as its state. Rows then move only within their
        stratum, so the test asks whether there is a pattern beyond the strata.
    population : Series, (n,) array or column name, optional
        The size of each unit, for variables that are rates. Rows then move only among
        units of similar size, so small-number noise does not pass for a pattern.
    seed : int or numpy.random.Generator, optional
        Fixes everything that is random.
    n_jobs : int, optional
        Threads; -1 for all cores. It never changes the result.
    progress : bool or "auto"
        By default a bar appears after two seconds, in a terminal or notebook.
    ids : column name, optional
        The column that holds the units' ids, if they are not the index. The other
        inputs, and the shapes of a map, are then matched by it. It is not a variable.

    Attributes
    ----------
    eigenfunctions, mean : Curves
        The shape of each component along the grid, and the mean curves.
    eigenvalues : (m,) array
        In descending order, without zeros. Every array below follows this order, so the
        strongest negative component is the last.
    scores : (n, m) array
        Each unit's value on each component; NaN for dropped rows.
    loadings : (columns, m) array
        Orthonormal, each with its largest entry positive.
    I, p_sim : (m,) array
        Moran's I of each score, and the unadjusted p-value of each eigenvalue.
    p_positive, p_negative : float
        The tests of whether there is any pattern of that sign, by the sum of its
        eigenvalues.
    components : DataFrame
        Per component: ``sign``, ``rank``, ``eigenvalue``, ``variance``, ``I``,
        ``share`` and ``cumulative_share`` (percent within its sign), ``p_sim``,
        ``p_holm``, ``p_sequential`` and ``p_stepwise``. The last three are NaN beyond
        ``max_tested``. ``p_stepwise`` is the one that counts the real components.
    sim : (permutations, m) array or None
        The eigenvalue of the same sign and rank in each draw; 0 if it has none.
    null : str
        The null hypothesis that the draws come from.
    residuals, explained
        With ``covariates``: what they leave of the variables, and the share of each
        variable's variance that they take. Otherwise None.
    n, index, permutations, transformation
        The rows of the input, and the settings.
    seed : int
        The seed that reproduces this result, also when none was given.

    References
    ----------
    Krzyśko, M., Nijkamp, P., Ratajczak, W., Wołyński, W. and Wenerska, B. (2024).
    Spatio-temporal principal component analysis. Spatial Economic Analysis 19(1), 8-29.
    https://doi.org/10.1080/17421772.2023.2237532

    Pathmanathan, D., Dabo, I.-M., Khoo, T. H., Ali-Hassan, A. and Dabo-Niang, S.
    (2024). Spatial principal component analysis and Moran statistics for multivariate
    functional areal data. https://doi.org/10.48550/arXiv.2408.08630

    Examples
    --------
    >>> from esda_mv import STPCA, datasets
    >>> from libpysal.weights import lat2W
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
        max_tested: int = 20,
        missing: str = "raise",
        covariates: Any = None,
        strata: Any = None,
        population: Any = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        ids: Hashable | None = None,
    ) -> None:
        options = Options.read(
            permutations=permutations,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
        )
        setup = Setup(
            options=options,
            w=w,
            ids=ids,
            transformation=transformation,
            missing=missing,
            covariates=covariates,
            strata=strata,
            population=population,
        )
        smoother = replace(read_smoother("fourier", n_basis, EXPLAINED), periodic=True)
        self._fit(
            curves,
            grid,
            setup,
            smoother=smoother,
            standardize=standardize,
            center=center,
            max_tested=max_tested,
        )
