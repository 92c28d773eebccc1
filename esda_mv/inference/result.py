"""What global and local results have in common."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
from libpysal.graph import Graph

from .._stored import Stored
from .fit import Fit
from .options import Options
from .pvalues import Null

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# esda derives these from moments that hold for one variable only.
_ANALYTIC = {
    f"{name}_{assumption}"
    for name in ("p", "z", "VI", "seI")
    for assumption in ("norm", "rand")
} | {"VI", "VIc", "z2ss", "den"}


class Result(Stored):
    """Attributes shared by all results; comes before the esda class in the bases."""

    _statistic_name = "I"  # for titles and axes

    @classmethod
    def _from_fit(cls, fit: Fit, options: Options) -> Self:
        result = cls.__new__(cls)
        result._compute(fit, options)
        return result

    def _compute(self, fit: Fit, options: Options) -> None:
        """Set every attribute. A method's constructor ends by calling this."""
        self._fit, self._options = fit, options
        units = fit.units
        self.n, self.index = len(units.kept), units.index
        self.permutations, self.seed = options.permutations, options.seed
        self.alternative = options.alternative
        self.transformation = units.weights.transformation
        self.I = fit.I
        self.q = units.pad(fit.q, 0)
        # Dropped rows stand at the mean: splot fits a line that cannot skip NaN.
        self.y, self.z = units.pad(fit.y.copy(), fit.y.mean()), units.pad(fit.z, 0.0)

    @property
    def null(self) -> str:
        """What the draws come from: "permutation", "spatial" or "stratified…"."""
        return self._fit.null

    def _simulated(self, null: Null) -> dict[str, np.ndarray]:
        return {
            "p_sim": null.p(self.alternative),
            "z_sim": null.z,
            "p_z_sim": null.p_normal(self.alternative),
            "EI_sim": null.mean,
            "VI_sim": null.variance,
            "seI_sim": np.sqrt(null.variance),
        }

    @cached_property
    def w(self) -> Graph:
        """The transformed weights, as a Graph in the row order of the input."""
        units = self._fit.units
        return units.padded(units.weights).to_graph()

    @classmethod
    def by_col(cls, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: it tests columns one at a time, as ``esda.Moran`` does."""
        raise NotImplementedError(
            f"by_col tests each column on its own, but {cls.__name__} tests them "
            "together. Pass all the columns to the class, or use esda.Moran for one."
        )

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            if name in _ANALYTIC:
                raise AttributeError(
                    f"{type(self).__name__} has no {name}: esda's formula holds for "
                    "one variable only. Use p_sim, z_sim or VI_sim."
                )
            self.__getattribute__(name)
            raise AttributeError(name)

    def _notes(self, crit_value: float) -> dict[str, str]:
        """What a reader of the summary must know, in lines short enough to print."""
        return {}

    def _require_permutations(self, what: str) -> None:
        if not self.permutations:
            raise ValueError(
                f"{what} needs a permutation test, but permutations=0. Compute the "
                "result with permutations=999."
            )

    def _lagged(self) -> np.ndarray:
        """The scores whose spatial lag the scatterplot shows."""
        return self._fit.z

    def _lag_scatter(self, losh: Any, **options: Any) -> "Axes":
        """The Moran scatterplot of z, without isolates and dropped rows."""
        from ..plotting.statistics import scatterplot

        if losh is not False:
            raise NotImplementedError(
                "losh_scaling_factor measures the local variance of one variable, so "
                "it does not apply here. Size points with scatter_kwds={'s': ...}."
            )
        units = self._fit.units
        lag = units.pad(units.weights.matrix @ self._lagged())
        ax = scatterplot(self.z, np.where(units.linked, lag, np.nan), **options)
        if options.get("labels") is not None:
            ax.set_title(f"{ax.get_title()}\nnull: {self.null}")
        return ax
