"""Bivariate Moran's I for curves: one variable against another in the neighbours."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from .. import plotting
from ..inference.call import records_call
from ..inference.nulls.permutation import PermutationOfY
from ..inference.nulls.spectral import SpatialNull, warn_of_trends
from ..inference.options import Options
from ..inference.result import DataForm
from ..inference.setup import Setup
from ..inputs.arguments import Seed, check_choice
from ..inputs.curves.container import name_of
from ..inputs.curves.grids import common_grid
from ..inputs.messages import deduplicate_warnings
from ..inputs.parts import Parts
from .bases import read_smoother
from .products import CrossStatistic, Smoothing, fit_cross
from .results import CurveGlobalResult, CurveLocalResult


@deduplicate_warnings()
def _prepare(
    x: Any, y: Any, grid: Any, setup: Setup, smoothing: Smoothing, null: str
) -> CrossStatistic:
    null = check_choice(null, "null", ("spatial", "permutation"))
    observed = setup.curves({"x": x, "y": y}, grid)
    common_grid({v.name: v.grid for v in observed.data}, "The bivariate statistic")
    names = name_of(x, "x"), name_of(y, "y")
    if null == "permutation":
        observed = replace(observed, null=PermutationOfY())
        return fit_cross(observed, smoothing, setup.orient, names)
    spatial = SpatialNull(observed.units.weights.matrix, observed.adjustment)
    stat = fit_cross(replace(observed, null=spatial), smoothing, setup.orient, names)
    similarity = stat.similarity
    if setup.options.permutations and spatial.share_a_trend(similarity.x, similarity.y):
        warn_of_trends([" and ".join(names)])
    return stat


class _Bivariate:
    _statistic_name = "bivariate functional Moran's I"
    _papers: tuple[str, ...] = ("functional", "spectral")
    _data_form = DataForm(Parts.of_curves, is_pair=True, takes_population=False)
    _stat: Any

    @property
    def _pair(self) -> tuple[str, str]:
        return self._stat.names

    @property
    def zx(self) -> np.ndarray:
        """(n,) standard scores of x, the same as ``z``."""
        return self._stat.units.pad(self._stat.z, 0.0)

    @property
    def zy(self) -> np.ndarray:
        """(n,) standard scores of y, along the direction that ``zx`` measures."""
        return self._stat.units.pad(self._stat.zy, 0.0)

    def _lagged(self) -> np.ndarray:
        return self._stat.zy

    @property
    def _subject(self) -> str:
        return "{} against neighbours' {}".format(*self._stat.names)

    def _lag_scatter(self, losh: Any, **options: Any) -> "plotting.Axes":
        ax = super()._lag_scatter(losh, **options)  # type: ignore[misc]
        x, y = map(plotting.plain, self._stat.names)
        ax.set(xlabel=f"Score of {x}", ylabel=f"Spatial lag of the score of {y}")
        ax.set_title(f"Bivariate {ax.get_title()}")
        return ax


class FunctionalMoran_Local_BV(_Bivariate, CurveLocalResult):
    r"""Local bivariate functional Moran: a unit's x against its neighbours' y.

    .. math:: I_i = (n - 1) \sum_j w_{ij} \langle x_i, y_j \rangle \Big/ \int D

    where D(t) is the root of the product of the sums of squares of x and y, centred at
    t. At one point ``Is`` is that of ``esda.Moran_Local_BV``. High and Low refer to x:
    High-High is a unit high in x whose neighbours' y departs from its mean in the same
    way.

    Parameters
    ----------
    x, y : Curves, wide DataFrame, Series or array
        One variable each: curves on the same grid, or two plain columns. Their units
        are matched by id.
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
        Changes nothing, as the statistic has no units.
    null : {"spatial", "permutation"}
        "spatial" draws maps of y that keep its own autocorrelation, and so asks whether
        x and y are related. "permutation" shuffles y, as esda does: it also rejects for
        unrelated variables that are each clustered.
    alternative : {"greater", "lesser", "two-sided", "directed", "folded"}
        "greater" looks for neighbours that are alike, "lesser" for contrasts, and
        "two-sided" for either. "directed" is the smaller tail, not doubled, as GeoDa
        and esda 2.10 report it. "folded" counts the draws as far from their mean.
    missing : {"raise", "drop", "interpolate"}
        Refuse gaps, analyse the complete units, or fill each gap from the rest of its
        curve and from the other units.
    orient : "x", point or (n,) vector, optional
        What High and Low refer to; by default the first principal component of x.
    covariates : DataFrame, array or list of names, optional
        What to allow for, such as income and age: a row for each unit, or names of
        columns of the data, which then are not variables. The test is of the
        ``residuals``, and so asks whether there is a pattern beyond the covariates.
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
    zx, zy : (n,) array
        Standard scores of x, and of y along the same direction.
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

    Wagner, H. H. and Dray, S. (2015). Generating spatially constrained null models for
    irregularly spaced data using Moran spectral randomization methods. Methods in
    Ecology and Evolution 6(10), 1169-1178. https://doi.org/10.1111/2041-210X.12407

    Examples
    --------
    >>> from esda_mv import FunctionalMoran_Local_BV, datasets
    >>> from libpysal.weights import lat2W
    >>> w = lat2W(6, 6)
    >>> curves = datasets.simulate_curves(w, seed=0)
    >>> FunctionalMoran_Local_BV(curves["x0"], curves["x1"], w, seed=0).Is.shape
    (36,)
    """

    _stat: CrossStatistic

    @records_call
    def __init__(
        self,
        x: Any,
        y: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = 999,
        *,
        grid: Any = None,
        basis: str | None = None,
        n_basis: Any = None,
        explained: float = 0.99,
        standardize: bool = True,
        null: str = "spatial",
        alternative: str = "two-sided",
        missing: str = "raise",
        orient: Any = None,
        covariates: Any = None,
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
            orient=orient,
            is_local=True,
            takes_population=False,
        )
        smoothing = Smoothing(read_smoother(basis, n_basis, explained), standardize)
        self._compute(_prepare(x, y, grid, setup, smoothing, null), options)

    def types(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: a unit's x is set against its neighbours' y, not their x."""
        raise NotImplementedError(
            "Types sort units that are like their neighbours, which a bivariate test "
            "does not ask. Use FunctionalMoran_Local({'x': x, 'y': y}, w).types()."
        )


class FunctionalMoran_BV(_Bivariate, CurveGlobalResult[FunctionalMoran_Local_BV]):
    r"""Bivariate functional Moran's I: x in a unit against y in its neighbours.

    .. math::
        N(t) = \frac{n}{S_0} \sum_{ij} w_{ij}\, x_i(t)\, y_j(t), \quad
        D(t) = \sqrt{\sum_i x_i(t)^2 \sum_i y_i(t)^2}, \quad
        I = \frac{\int N}{\int D}

    for curves centred at each t. ``I_curve`` is N(t) / D(t), which is
    ``esda.Moran_BV`` at each point. ``EI`` is 0, and ``local()`` gives a
    :class:`FunctionalMoran_Local_BV`.

    Parameters
    ----------
    x, y : Curves, wide DataFrame, Series or array
        One variable each: curves on the same grid, or two plain columns. Their units
        are matched by id.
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
        Changes nothing, as the statistic has no units.
    null : {"spatial", "permutation"}
        "spatial" draws maps of y that keep its own autocorrelation, and so asks whether
        x and y are related. "permutation" shuffles y, as esda does: it also rejects for
        unrelated variables that are each clustered.
    alternative : {"greater", "lesser", "two-sided", "directed", "folded"}
        "greater" looks for neighbours that are alike, "lesser" for contrasts, and
        "two-sided" for either. "directed" is the smaller tail, not doubled, as GeoDa
        and esda 2.10 report it. "folded" counts the draws as far from their mean.
    missing : {"raise", "drop", "interpolate"}
        Refuse gaps, analyse the complete units, or fill each gap from the rest of its
        curve and from the other units.
    orient : "x", point or (n,) vector, optional
        What High and Low refer to; by default the first principal component of x.
    covariates : DataFrame, array or list of names, optional
        What to allow for, such as income and age: a row for each unit, or names of
        columns of the data, which then are not variables. The test is of the
        ``residuals``, and so asks whether there is a pattern beyond the covariates.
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
    zx, zy : (n,) array
        Standard scores of x, and of y along the same direction.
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

    Notes
    -----
    Use :meth:`plot_scatter` for ``zx`` against the lag of ``zy``. splot takes this
    result for an ``esda.Moran``, so its scatterplots draw ``z`` against its own lag.

    References
    ----------
    Pathmanathan, D., Dabo, I.-M., Khoo, T. H., Ali-Hassan, A. and Dabo-Niang, S.
    (2024). Spatial principal component analysis and Moran statistics for multivariate
    functional areal data. https://doi.org/10.48550/arXiv.2408.08630

    Wagner, H. H. and Dray, S. (2015). Generating spatially constrained null models for
    irregularly spaced data using Moran spectral randomization methods. Methods in
    Ecology and Evolution 6(10), 1169-1178. https://doi.org/10.1111/2041-210X.12407

    Examples
    --------
    >>> from esda_mv import FunctionalMoran_BV, datasets
    >>> from libpysal.weights import lat2W
    >>> w = lat2W(12, 12)
    >>> curves = datasets.simulate_curves(w, seed=0)
    >>> unrelated = FunctionalMoran_BV(curves["x0"], curves["x1"], w, seed=0)
    >>> abs(unrelated.I) < 0.15, unrelated.I_curve.shape
    (True, (50,))
    """

    _local_class = FunctionalMoran_Local_BV
    _stat: CrossStatistic

    @records_call
    def __init__(
        self,
        x: Any,
        y: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = 999,
        *,
        grid: Any = None,
        basis: str | None = None,
        n_basis: Any = None,
        explained: float = 0.99,
        standardize: bool = True,
        null: str = "spatial",
        alternative: str = "two-sided",
        missing: str = "raise",
        orient: Any = None,
        covariates: Any = None,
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
            orient=orient,
            takes_population=False,
        )
        smoothing = Smoothing(read_smoother(basis, n_basis, explained), standardize)
        self._compute(_prepare(x, y, grid, setup, smoothing, null), options)
