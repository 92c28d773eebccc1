"""Moran's I for curves of one or more variables: global and local."""

from typing import Any

from ..inference.options import read_options
from ..inputs.arguments import Seed
from ..inputs.curves.sample import read_curve_sample
from ..inputs.messages import collected
from .bases import EXPLAINED, read_smoother
from .products import fit_curves
from .results import CurveGlobalResult, CurveLocalResult


class FunctionalMoran_Local(CurveLocalResult):
    r"""Local functional Moran: whether a unit's curves move with its neighbours'.

    .. math::
        I_i = (n - 1) \frac{\sum_j w_{ij} \langle x_i, x_j \rangle}
        {\sum_i \lVert x_i \rVert^2}

    where :math:`x_i` holds the unit's centred curves and the inner product adds the
    integrals of all variables. For one variable at one point this is
    ``esda.Moran_Local``. The attributes are those of :class:`LocalResult`.

    Parameters
    ----------
    curves, w, transformation, permutations, grid, basis, n_basis, explained
        As in :class:`FunctionalMoran`.
    standardize, alternative, missing, seed, n_jobs, progress, orient
        As in :class:`FunctionalMoran`.
    strata : Series or (n,) array, optional
        A label for each unit, such as its state. Rows then move only within their
        stratum, so the test asks whether there is a pattern beyond the strata.
    population : Series or (n,) array, optional
        The size of each unit, for variables that are rates. Rows then move only among
        units of similar size, so small-number noise does not pass for a pattern.
    max_permutations : int, optional
        Go on drawing for the units that are still extreme, up to this many draws. On a
        large map, ``correction="fdr"`` needs such small p-values.
    keep_simulations : bool, optional
        Whether to keep the draws in ``sim``. By default, up to 5·10⁷ values.

    Examples
    --------
    >>> from libpysal.graph import Graph
    >>> from esda_mv import FunctionalMoran_Local, datasets
    >>> states = datasets.load_us_income()
    >>> local = FunctionalMoran_Local(states, Graph.build_contiguity(states), seed=0)
    >>> local.to_frame().loc[["Texas", "New York"], "cluster"].tolist()
    ['Low-Low', 'High-High']
    """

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
        explained: float = EXPLAINED,
        standardize: bool = True,
        strata: Any = None,
        population: Any = None,
        alternative: str = "two-sided",
        missing: str = "raise",
        max_permutations: int | None = None,
        keep_simulations: bool | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        orient: Any = None,
    ) -> None:
        options = read_options(
            permutations,
            alternative,
            seed,
            n_jobs,
            progress,
            keep_simulations,
            max_permutations,
        )
        smoother = read_smoother(basis, n_basis, explained)
        with collected():
            variables, units = read_curve_sample(
                curves, w, transformation, missing, grid
            )
            units = units.within(strata, population)
            options.check_local_size(units)
            fit = fit_curves(variables, units, smoother, standardize, orient)
        self._compute(fit, options)


class FunctionalMoran(CurveGlobalResult):
    r"""Functional Moran's I: one test of whether neighbours have similar curves.

    .. math::
        N(t) = \frac{n}{S_0} \sum_{ij} w_{ij} \sum_k x_{ik}(t)\, x_{jk}(t), \quad
        D(t) = \sum_i \sum_k x_{ik}(t)^2, \quad
        I = \frac{\int N}{\int D}

    where :math:`x_{ik}` is variable k of unit i, centred at each t. Whole curves are
    permuted. Besides the attributes of :class:`GlobalResult` there are ``I_curve``,
    which is N(t) / D(t), its tests, and its integral ``I_trace``.

    Parameters
    ----------
    curves : Curves, wide DataFrame, array or dict
        A row per unit, in any form that :class:`Curves` takes.
    w : Graph, W, sparse matrix, array or DataFrame
        Spatial weights, matched to the units by their ids.
    transformation : {"r", "b", "d", "v", "o"}
        Row-standardised, binary, doubly standardised, variance-stabilised or as given.
    permutations : int
        Number of draws from the null; 0 skips the tests.
    grid : sequence or dict of sequences, optional
        The points of the curves; by default the column labels, or 0, 1, 2 and so on.
    basis : {None, "fpca", "bspline", "fourier"}
        Smooth each curve first, by least squares on its observed points.
    n_basis : int or dict of int, optional
        Basis functions per variable. By default about a third of the points, from 5
        to 21; for "fpca", as many as ``explained`` asks for.
    explained : float
        The share of each variable's variance that "fpca" keeps.
    standardize : bool
        Give each variable unit integrated variance, so that all count equally.
    alternative : {"two-sided", "greater", "lesser", "directed"}
        "greater" looks for similar neighbours, "lesser" for contrasts. "directed" is
        the smaller tail, undoubled, as esda and GeoDa report.
    strata : Series or (n,) array, optional
        A label for each unit, such as its state. Rows then move only within their
        stratum, so the test asks whether there is a pattern beyond the strata.
    population : Series or (n,) array, optional
        The size of each unit, for variables that are rates. Rows then move only among
        units of similar size, so small-number noise does not pass for a pattern.
    missing : {"raise", "drop", "interpolate"}
        Refuse gaps, analyse the complete units, or fill gaps along each curve.
    seed : int or numpy.random.Generator, optional
        Fixes the draws.
    n_jobs : int, optional
        Threads; -1 for all cores. It never changes the result.
    progress : bool or "auto"
        By default a bar appears after two seconds, in a terminal or notebook.
    orient : name, point, (name, point) or (n,) vector, optional
        What High and Low refer to: a variable's mean level, its value at one point,
        or values of your own. By default the first principal component.

    References
    ----------
    Pathmanathan et al., "Spatial Principal Component Analysis and Moran's I for
    Multivariate Functional Areal Data".

    Examples
    --------
    >>> from libpysal.graph import Graph
    >>> from esda_mv import FunctionalMoran, datasets
    >>> states = datasets.load_us_income()
    >>> moran = FunctionalMoran(states, Graph.build_contiguity(states), seed=0)
    >>> moran.to_frame().loc[[1929, 2009], "I"].round(2).tolist()
    [0.63, 0.43]
    >>> moran.p_sim
    0.002
    """

    _local_class = FunctionalMoran_Local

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
        explained: float = EXPLAINED,
        standardize: bool = True,
        strata: Any = None,
        population: Any = None,
        alternative: str = "two-sided",
        missing: str = "raise",
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        orient: Any = None,
    ) -> None:
        options = read_options(permutations, alternative, seed, n_jobs, progress)
        smoother = read_smoother(basis, n_basis, explained)
        with collected():
            variables, units = read_curve_sample(
                curves, w, transformation, missing, grid
            )
            units = units.within(strata, population)
            fit = fit_curves(variables, units, smoother, standardize, orient)
        self._compute(fit, options)
