"""Moran's I for curves, of one variable or of several together."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from ..inference.call import records_call
from ..inference.jackknife import compare_periods
from ..inference.options import Options
from ..inference.setup import Setup
from ..inputs.arguments import Seed
from ..inputs.messages import deduplicate_warnings, period_text
from ..inputs.period_pair import two_periods
from .bases import read_smoother
from .products import CurveStatistic, Smoothing, fit_curves
from .results import CurveGlobalResult, CurveLocalResult


@deduplicate_warnings()
def _prepare(
    curves: Any, grid: Any, setup: Setup, smoothing: Smoothing
) -> CurveStatistic:
    return fit_curves(setup.curves(curves, grid), smoothing, setup.orient)


class FunctionalMoran_Local(CurveLocalResult):
    r"""Local functional Moran: whether a unit's curves move with its neighbours'.

    .. math::
        I_i = (n - 1) \frac{\sum_j w_{ij} \langle x_i, x_j \rangle}
        {\sum_i \lVert x_i \rVert^2}

    where :math:`x_i` holds the unit's centred curves and the inner product adds the
    integrals of all variables. For one variable at one point this is
    ``esda.Moran_Local``.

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
    n_basis : int or dict of int, optional
        Basis functions per variable. By default about a third of the points, from 5 to
        21; for "fpca", as many as ``explained`` asks for.
    explained : float
        The share of each variable's variance that "fpca" keeps.
    standardize : bool
        Give each variable a variance of 1, so that all count equally.
    alternative : {"greater", "lesser", "two-sided", "directed", "folded"}
        "greater" looks for neighbours that are alike, "lesser" for contrasts, and
        "two-sided" for either. "directed" is the smaller tail, not doubled, as GeoDa
        and esda 2.10 report it. "folded" counts the draws as far from their mean.
    missing : {"raise", "drop", "interpolate"}
        Refuse gaps, analyse the complete units, or fill each gap from the rest of its
        curve and from the other units.
    orient : name, point, (name, point) or (n,) vector, optional
        What High and Low refer to: a variable's mean level, its value at one point, or
        values of your own. By default the first principal component.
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
    max_permutations : int, optional
        Go on drawing for the units that are still extreme, up to this many draws. On a
        large map, ``correction="fdr"`` needs such small p-values.
    keep_simulations : bool, optional
        Whether to keep the draws in ``sim``. By default, up to 5·10⁷ values.
    seed : int or numpy.random.Generator, optional
        Fixes everything that is random.
    n_jobs : int, optional
        Threads; -1 for all cores. It never changes the result.
    progress : bool or "auto"
        By default a bar appears after two seconds, in a terminal or notebook.
    ids : column name, optional
        The column that holds the units' ids, if they are not the index. The other
        inputs, and the shapes of a map, are then matched by it. It is not a variable.
    geoda_quads : bool
        Give ``q`` GeoDa's codes: 1 High-High, 2 Low-Low, 3 Low-High, 4 High-Low.

    Attributes
    ----------
    Is : (n,) array
        The local statistics; NaN for isolates and dropped rows.
    I : float
        The matching global statistic.
    EI : (n,) array
        The exact mean of ``Is`` under the null hypothesis.
    p_sim : (n,) array
        The p-values: (1 + draws at least as extreme) / (1 + draws).
    n_draws : (n,) array
        The number of draws behind each p-value, which ``max_permutations`` raises for
        the extreme units. The other simulated attributes use the first draws only.
    p_fdr : (n,) array
        The p-values, adjusted for the false discovery rate (Benjamini and Hochberg).
    z_sim, EI_sim, seI_sim, VI_sim, p_z_sim : (n,) array
        The standard score of ``Is``; the mean, deviation and variance of the draws; and
        the normal approximation to ``p_sim``. NaN with ``permutations=0``.
    rlisas : (n, permutations) array or None
        The draws, if they were kept.
    y, z : (n,) array
        The first principal component, or ``orient``, as it is and standardised.
    q : (n,) array
        1 High-High and 3 Low-Low are like their neighbours; 2 Low-High and 4 High-Low
        are unlike them. High or Low is the sign of ``z``. 0 is for no statistic.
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

    Anselin, L. (1995). Local indicators of spatial association: LISA. Geographical
    Analysis 27(2), 93-115. https://doi.org/10.1111/j.1538-4632.1995.tb00338.x

    Examples
    --------
    >>> from esda_mv import FunctionalMoran_Local, datasets
    >>> from libpysal.graph import Graph
    >>> states = datasets.load_us_income()
    >>> w = Graph.build_contiguity(states)
    >>> local = FunctionalMoran_Local(states, w, seed=0)
    >>> local.to_frame().loc[["Texas", "New York"], "cluster"].tolist()
    ['Low-Low', 'High-High']
    """

    @records_call
    def __init__(
        self,
        curves: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = 999,
        *,
        grid: Any = None,
        basis: str | None = None,
        n_basis: Any = None,
        explained: float = 0.99,
        standardize: bool = True,
        alternative: str = "two-sided",
        missing: str = "raise",
        orient: Any = None,
        covariates: Any = None,
        strata: Any = None,
        population: Any = None,
        max_permutations: int | None = None,
        keep_simulations: bool | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        ids: Hashable | None = None,
        geoda_quads: bool = False,
    ) -> None:
        options = Options.read(
            permutations=permutations,
            alternative=alternative,
            max_permutations=max_permutations,
            keep_simulations=keep_simulations,
            geoda_quads=geoda_quads,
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
            orient=orient,
            is_local=True,
        )
        smoothing = Smoothing(read_smoother(basis, n_basis, explained), standardize)
        self._compute(_prepare(curves, grid, setup, smoothing), options)


class FunctionalMoran(CurveGlobalResult[FunctionalMoran_Local]):
    r"""Functional Moran's I: one test of whether neighbours have similar curves.

    .. math::
        N(t) = \frac{n}{S_0} \sum_{ij} w_{ij} \sum_k x_{ik}(t)\, x_{jk}(t), \quad
        D(t) = \sum_i \sum_k x_{ik}(t)^2, \quad
        I = \frac{\int N}{\int D}

    where :math:`x_{ik}` is variable k of unit i, centred at each t. Whole curves are
    permuted. ``I_curve`` is N(t) / D(t).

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
    n_basis : int or dict of int, optional
        Basis functions per variable. By default about a third of the points, from 5 to
        21; for "fpca", as many as ``explained`` asks for.
    explained : float
        The share of each variable's variance that "fpca" keeps.
    standardize : bool
        Give each variable a variance of 1, so that all count equally.
    alternative : {"greater", "lesser", "two-sided", "directed", "folded"}
        "greater" looks for neighbours that are alike, "lesser" for contrasts, and
        "two-sided" for either. "directed" is the smaller tail, not doubled, as GeoDa
        and esda 2.10 report it. "folded" counts the draws as far from their mean.
    missing : {"raise", "drop", "interpolate"}
        Refuse gaps, analyse the complete units, or fill each gap from the rest of its
        curve and from the other units.
    orient : name, point, (name, point) or (n,) vector, optional
        What High and Low refer to: a variable's mean level, its value at one point, or
        values of your own. By default the first principal component.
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
    I_curve, p_curve, p_curve_adjusted : (T,) array
        Moran's I at each point of ``grid``; its p-value; and that p-value after
        allowing for all the points.
    I_trace, p_trace : float
        The mean height of ``I_curve``, and its p-value.
    I : float
        The statistic.
    EI : float
        Its exact mean under the null hypothesis.
    p_sim : float
        The p-value: (1 + draws at least as extreme) / (1 + permutations).
    z_sim, EI_sim, seI_sim, VI_sim, p_z_sim : float
        The standard score of I; the mean, deviation and variance of the draws; and the
        normal approximation to ``p_sim``. NaN with ``permutations=0``.
    sim : (permutations,) array or None
        The draws.
    y, z : (n,) array
        The first principal component, or ``orient``, as it is and standardised.
    q : (n,) array
        1 High-High, 2 Low-High, 3 Low-Low, 4 High-Low; 0 without a statistic.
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
    >>> from esda_mv import FunctionalMoran, datasets
    >>> from libpysal.graph import Graph
    >>> states = datasets.load_us_income()
    >>> w = Graph.build_contiguity(states)
    >>> moran = FunctionalMoran(states, w, seed=0)
    >>> moran.to_frame().loc[[1929, 2009], "I"].round(2).tolist()
    [0.63, 0.43]
    >>> moran.p_sim
    0.002
    """

    _local_class = FunctionalMoran_Local

    @records_call
    def __init__(
        self,
        curves: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = 999,
        *,
        grid: Any = None,
        basis: str | None = None,
        n_basis: Any = None,
        explained: float = 0.99,
        standardize: bool = True,
        alternative: str = "two-sided",
        missing: str = "raise",
        orient: Any = None,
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
            alternative=alternative,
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
            orient=orient,
        )
        smoothing = Smoothing(read_smoother(basis, n_basis, explained), standardize)
        self._compute(_prepare(curves, grid, setup, smoothing), options)

    def compare_periods(
        self, start: Any = None, end: Any = None, *, crit_value: float = 0.05
    ) -> pd.Series:
        """Test whether ``I_curve`` has changed between two points of the grid.

        Returns the ``change`` in I less its null mean; its interval, ``lower`` to
        ``upper``; and a two-sided ``p_value``. They come from leaving out a sixth of
        the map at a time, which takes 30 units or more.

        Parameters
        ----------
        start, end : period, optional
            By default, the first and the last.
        crit_value : float
            One less the coverage of the interval.
        """
        ends = two_periods(list(self.grid), start, end)
        for k in ends:
            if pd.isna(self.I_curve[k]):
                point = period_text(self.grid[k])
                raise ValueError(f"No unit differs at {point}. Choose another point.")
        before, after = map(self._stat.at_point, ends)
        return compare_periods(before, after, crit_value)
