"""The base class of every global statistic."""

from typing import TYPE_CHECKING, Any

import esda
import numpy as np
import pandas as pd

from .fit import Fit
from .local_result import LocalResult
from .options import Options
from .permutation import global_draws
from .pvalues import Null
from .result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GlobalResult(Result, esda.Moran):
    """A global statistic, tested by permuting whole rows.

    Attributes
    ----------
    I : float
        The statistic.
    EI : float
        Its exact mean under the null.
    p_sim : float
        (1 + draws at least as extreme) / (1 + permutations), for ``alternative``.
    z_sim, EI_sim, seI_sim, VI_sim, p_z_sim : float
        The standard score of I; the mean, deviation and variance of the draws; and
        the normal approximation to ``p_sim``. NaN with ``permutations=0``.
    sim : (permutations,) array or None
        The draws.
    y, z : (n,) array
        The first principal component, or ``orient``, as it is and standardised.
    q : (n,) array
        1 High-High, 2 Low-High, 3 Low-Low, 4 High-Low; 0 without a statistic.
    n, index, permutations, alternative, transformation
        The rows of the input, and the settings.
    seed : int
        The seed that reproduces this result, also when none was given.
    """

    _local_class: type[LocalResult]

    p_sim: float
    z_sim: float

    def _compute(self, fit: Fit, options: Options) -> None:
        super()._compute(fit, options)
        self.EI = fit.EI
        draws = self._draws()
        self.sim = draws if options.permutations else None
        null = Null.of(np.array([self.I]), draws, fit.tolerance)
        for name, value in self._simulated(null).items():
            setattr(self, name, float(value[0]))

    def _draws(self) -> np.ndarray:
        """I under each permutation; overridden to gather more in the same pass."""
        return global_draws(self._fit, self._options)

    def local(self, *, alternative: str = "two-sided", **options: Any) -> Any:
        """Compute the local statistics from the similarity already fitted.

        Parameters
        ----------
        alternative : {"two-sided", "greater", "lesser", "directed"}
            The tail of the local tests.
        **options
            ``permutations``, ``seed``, ``n_jobs``, ``progress``, ``keep_simulations``
            or ``max_permutations``, where they should differ from this result's.

        Returns
        -------
        LocalResult
            What the method's local class gives for the same input and seed.
        """
        changed = self._options.changed(alternative=alternative, **options)
        changed.check_local_size(self._fit.units)
        return self._local_class._from_fit(self._fit, changed)

    def summary(self) -> pd.Series:
        """The statistic beside its null mean, its test and the sample size."""
        names = [
            "I",
            "EI",
            "z_sim",
            "p_sim",
            "alternative",
            "permutations",
            "n",
            "null",
        ]
        values = {name: getattr(self, name) for name in names}
        return pd.Series(values, name=type(self).__name__)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(I={self.I:.4g}, EI={self.EI:.4g}, "
            f"p_sim={self.p_sim:.4g}, n={self.n}, null={self.null!r})"
        )

    def plot_simulation(
        self,
        ax: "Axes | None" = None,
        legend: bool = True,
        fitline_kwds: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> "Axes":
        """Draw the reference distribution, with lines at I and EI.

        ``fitline_kwds`` styles the line at I, and ``kwargs`` the histogram.
        """
        from ..plotting.statistics import reference_distribution

        self._require_permutations("plot_simulation")
        return reference_distribution(
            np.asarray(self.sim),
            self.I,
            self.EI,
            self.p_sim,
            self._statistic_name,
            self.null,
            ax=ax,
            legend=legend,
            fitline_kwds=fitline_kwds,
            **kwargs,
        )

    def plot_scatter(
        self,
        ax: "Axes | None" = None,
        scatter_kwds: dict[str, Any] | None = None,
        fitline_kwds: dict[str, Any] | None = None,
        losh_scaling_factor: Any = False,
        losh_inference: Any = None,
        a: float = 2,
    ) -> "Axes":
        """Draw ``z`` against its spatial lag.

        This shows one direction of the data, so its slope is not ``I``. esda's LOSH
        arguments are accepted but cannot be switched on.
        """
        return self._lag_scatter(
            losh_scaling_factor,
            ax=ax,
            scatter_kwds=scatter_kwds,
            fitline_kwds=fitline_kwds,
        )
