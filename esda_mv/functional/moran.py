"""Moran's I for curves, of variables together or of one against another."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn, Unpack, cast

import numpy as np
import pandas as pd

from .. import plotting
from .._docs.statistics import documented
from ..grouping.panel import two_periods
from ..inference.jackknife import compare_periods
from ..inference.nulls.permutation import Permutation
from ..inference.nulls.spectral import SpatialNull, warn_of_trends
from ..inference.options import Options
from ..inference.setup import LocalKeywords, LocalPairKeywords, Setup, takes_shared
from ..inference.statistic import NullModel
from ..inputs.curves.container import common_grid
from ..inputs.curves.sample import name_of
from ..inputs.messages import period_text
from .bases import EXPLAINED, read_smoother
from .products import CrossStatistic, fit_cross
from .results import CurveGlobalResult, CurveLocalResult


class _Functional:
    """The arguments of the local test and of the global one."""

    def __init__(
        self: Any,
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
        alternative: str = "two-sided",
        missing: str = "raise",
        orient: Any = None,
        **shared: Unpack[LocalKeywords],
    ) -> None:
        self._run(locals())


@takes_shared("curves")
class FunctionalMoran_Local(_Functional, CurveLocalResult):
    r"""Local functional Moran: whether a unit's curves move with its neighbours'.

    .. math::
        I_i = (n - 1) \frac{\sum_j w_{ij} \langle x_i, x_j \rangle}
        {\sum_i \lVert x_i \rVert^2}

    where :math:`x_i` holds the unit's centred curves and the inner product adds the
    integrals of all variables. For one variable at one point this is
    ``esda.Moran_Local``.

    <<attributes local>>
    <<cite functional, lisa>>
    <<examples with states and w>>
    >>> local = FunctionalMoran_Local(states, w, seed=0)
    >>> local.to_frame().loc[["Texas", "New York"], "cluster"].tolist()
    ['Low-Low', 'High-High']
    """


@takes_shared("curves")
class FunctionalMoran(_Functional, CurveGlobalResult):
    r"""Functional Moran's I: one test of whether neighbours have similar curves.

    .. math::
        N(t) = \frac{n}{S_0} \sum_{ij} w_{ij} \sum_k x_{ik}(t)\, x_{jk}(t), \quad
        D(t) = \sum_i \sum_k x_{ik}(t)^2, \quad
        I = \frac{\int N}{\int D}

    where :math:`x_{ik}` is variable k of unit i, centred at each t. Whole curves are
    permuted. ``I_curve`` is N(t) / D(t).

    <<attributes curve, global>>
    <<cite functional>>
    <<examples with states and w>>
    >>> moran = FunctionalMoran(states, w, seed=0)
    >>> moran.to_frame().loc[[1929, 2009], "I"].round(2).tolist()
    [0.63, 0.43]
    >>> moran.p_sim
    0.002
    """

    _local_class = FunctionalMoran_Local

    @documented("interval")
    def compare_periods(
        self, start: Any = None, end: Any = None, *, crit_value: float = 0.05
    ) -> pd.Series:
        """Test whether ``I_curve`` has changed between two points of the grid.

        <<returns a change>>
        """
        ends = two_periods(list(self.grid), start, end)
        for k in ends:
            if pd.isna(self.I_curve[k]):
                point = period_text(self.grid[k])
                raise ValueError(f"No unit differs at {point}. Choose another point.")
        before, after = map(self._stat.at_point, ends)
        return compare_periods(before, after, crit_value)


class PermutationOfY(Permutation):
    """esda's bivariate null: x stays, and the rows of y are dealt at random."""

    caveat = "Unrelated variables that are each clustered also pass this test."

    def expected(self, stat: Any) -> tuple[np.ndarray, float]:
        """Over all the permutations, the mean of y at every place is 0."""
        return super().expected(stat)[0], 0.0

    def global_draws(self, stat: Any, options: Options) -> np.ndarray:
        return self.term_draws(stat, options)[:, 0] / stat.denominators.sum()


NULLS: dict[str, Callable[..., NullModel]] = {
    "spatial": SpatialNull,
    "permutation": lambda *given: PermutationOfY(),
}


class _Bivariate:
    _statistic_name = "bivariate functional Moran's I"
    _papers: tuple[str, ...] = ("functional", "spectral")
    _stat: Any

    def __init__(
        self: Any,
        x: Any,
        y: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = 999,
        *,
        grid: Any = None,
        basis: str | None = None,
        n_basis: Any = None,
        explained: float = EXPLAINED,
        standardize: bool = True,
        null: str = "spatial",
        alternative: str = "two-sided",
        missing: str = "raise",
        orient: Any = None,
        **shared: Unpack[LocalPairKeywords],
    ) -> None:
        self._run(locals())

    @staticmethod
    def _prepare(setup: Setup) -> CrossStatistic:
        null, smoother = NULLS[setup.choice("null", *NULLS)], read_smoother(setup)
        observed = setup.curves({"x": setup["x"], "y": setup["y"]})
        common_grid({v.name: v.grid for v in observed.data}, "The bivariate statistic")
        w = observed.units.weights.matrix
        observed = replace(observed, null=null(w, observed.adjustment))
        names = name_of(setup["x"], "x"), name_of(setup["y"], "y")
        smoothing = smoother, setup["standardize"]
        stat = fit_cross(observed, smoothing, setup["orient"], names)
        tested = isinstance(stat.null, SpatialNull) and setup.options.permutations
        if tested and cast(SpatialNull, stat.null).share_a_trend(*stat._parts()):
            warn_of_trends([" and ".join(names)])
        return stat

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


@takes_shared("pair", "curves")
class FunctionalMoran_Local_BV(_Bivariate, CurveLocalResult):
    r"""Local bivariate functional Moran: a unit's x against its neighbours' y.

    .. math:: I_i = (n - 1) \sum_j w_{ij} \langle x_i, y_j \rangle \Big/ \int D

    where D(t) is the root of the product of the sums of squares of x and y, centred at
    t. At one point ``Is`` is that of ``esda.Moran_Local_BV``. High and Low refer to x:
    High-High is a unit high in x whose neighbours' y departs from its mean in the same
    way.

    <<attributes pair, local>>
    <<cite functional, spectral>>
    <<examples with lat2W>>
    >>> w = lat2W(6, 6)
    >>> curves = datasets.simulate_curves(w, seed=0)
    >>> FunctionalMoran_Local_BV(curves["x0"], curves["x1"], w, seed=0).Is.shape
    (36,)
    """

    _stat: CrossStatistic

    def types(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: a unit's x is set against its neighbours' y, not their x."""
        raise NotImplementedError(
            "Types sort units that are like their neighbours, which a bivariate test "
            "does not ask. Use FunctionalMoran_Local({'x': x, 'y': y}, w).types()."
        )


@takes_shared("pair", "curves")
class FunctionalMoran_BV(_Bivariate, CurveGlobalResult):
    r"""Bivariate functional Moran's I: x in a unit against y in its neighbours.

    .. math::
        N(t) = \frac{n}{S_0} \sum_{ij} w_{ij}\, x_i(t)\, y_j(t), \quad
        D(t) = \sqrt{\sum_i x_i(t)^2 \sum_i y_i(t)^2}, \quad
        I = \frac{\int N}{\int D}

    for curves centred at each t. ``I_curve`` is N(t) / D(t), which is
    ``esda.Moran_BV`` at each point. ``EI`` is 0, and ``local()`` gives a
    :class:`FunctionalMoran_Local_BV`.

    <<attributes pair, curve, global>>

    Notes
    -----
    Use :meth:`plot_scatter` for ``zx`` against the lag of ``zy``. splot takes this
    result for an ``esda.Moran``, so its scatterplots draw ``z`` against its own lag.

    <<cite functional, spectral>>
    <<examples with lat2W>>
    >>> w = lat2W(12, 12)
    >>> curves = datasets.simulate_curves(w, seed=0)
    >>> unrelated = FunctionalMoran_BV(curves["x0"], curves["x1"], w, seed=0)
    >>> abs(unrelated.I) < 0.15, unrelated.I_curve.shape
    (True, (50,))
    """

    _local_class = FunctionalMoran_Local_BV
    _stat: CrossStatistic
