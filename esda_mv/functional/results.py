"""What the functional Moran results add: curves, and the tests of the curve I(t)."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import plotting
from ..inference.global_result import GlobalResult, Local
from ..inference.local_result import LocalResult
from ..inference.pvalues import ROUNDING, NullDistribution, holm, smallest_p
from ..inference.result import DataForm
from ..inputs.arguments import as_list, check_flag, check_real, check_size
from ..inputs.curves.container import Curves
from ..inputs.curves.grids import common_grid
from ..inputs.curves.layouts import Variable
from ..inputs.messages import listing, warn
from ..inputs.parts import Parts
from ..inputs.units import Units
from .envelope import CurveTest
from .products import CurveStatistic


def padded_curves(variables: list[Variable], units: Units) -> Curves:
    """Curves of the kept rows, spread over all the rows of the input."""
    padded = [replace(v, values=units.pad(v.values)) for v in variables]
    return Curves._of(padded, units.places.labels)


def panels_of(curves: Curves, names: Any, rows: Any = slice(None)) -> list[Variable]:
    """What a plot shows: these ``rows`` of the named variables, or of all if None."""
    chosen = curves if names is None else curves[names]
    return [variable.rows(rows) for variable in chosen._variables]


class _OnCurves:
    """What the global and the local results of curves share."""

    _statistic_name = "functional Moran's I"
    _papers: tuple[str, ...] = ("functional", "lisa")
    _data_form = DataForm(Parts.of_curves)
    _stat: Any

    @property
    def grid(self) -> pd.Index:
        """The ascending grid that all variables share; an error if there is none."""
        return common_grid(self._stat.grids, "A result at each point")

    @property
    def curves(self) -> Curves:
        """The curves as analysed: with gaps filled, and smoothed if asked."""
        return padded_curves(self._stat.curves(), self._stat.units)

    @property
    def _header(self) -> pd.Index:
        return pd.Index(self._stat.labels, name="variable", tupleize_cols=False)


class CurveLocalResult(_OnCurves, LocalResult):
    """A local statistic of curves."""

    _stat: CurveStatistic

    def by_variable(self) -> pd.DataFrame:
        """Split ``Is`` by variable: a row per unit, whose entries add up to it."""
        units = self._stat.units
        terms = units.pad(self._stat.local_terms())
        terms[~units.linked] = np.nan
        return pd.DataFrame(terms, self.index, self._header)

    def plot_curves(
        self,
        crit_value: float = 0.05,
        correction: str | None = None,
        kind: str = "quadrant",
        *,
        variables: Any = None,
        centered: bool = False,
        ax: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> np.ndarray:
        """Draw the mean curve of each cluster, in a band of its middle half.

        Returns an array of Axes.

        Parameters
        ----------
        crit_value : float
            A unit is significant if its p-value is below this.
        correction : {None, "fdr", "bonferroni"}
            How to allow for testing many units: not at all, by the false discovery
            rate, or by Bonferroni's rule.
        kind : {"quadrant", "similarity"}
            esda's High-High, Low-High, Low-Low and High-Low; or Hotspot for a unit like
            its neighbours and Coldspot for one unlike them.
        variables : name or list of names, optional
            The variables to draw, a panel each; by default all.
        centered : bool
            Subtract the mean curve of all units, so that a trend does not hide how
            the clusters differ.
        ax : Axes or sequence of Axes, optional
            One per variable.
        figsize : (width, height), optional
            The size of a new figure.
        """
        labels = self.get_cluster_labels(crit_value, correction, kind)
        panels = panels_of(Curves._of(self._stat.curves(), None), variables)
        labels = labels[self._stat.units.kept]
        colors = plotting.cluster_colors(kind)
        del colors["Isolate"]
        centered = check_flag(centered, "centered")
        return plotting.group_curves(
            panels, labels, colors, centered=centered, ax=ax, figsize=figsize
        )


class CurveGlobalResult(_OnCurves, GlobalResult[Local]):
    """A global statistic of curves, with its curve I(t) from the same permutations."""

    _stat: CurveStatistic

    def _draws(self) -> np.ndarray:
        """The draws of I. The same ones also test each variable, and the curve."""
        stat = self._stat
        n_variables = len(stat.labels)
        points = len(self.grid) if stat.pointwise else 0
        what = f"{self.permutations:,} draws of a curve with {points:,} points"
        remedy = "Use fewer permutations, or a coarser grid."
        check_size(8 * self.permutations * points, what, remedy)
        observed, draws = stat.numerators(self._options)
        sizes = stat.by_variable(stat.denominators)
        # Both have a term for each variable, and then one for each point.
        by_variable, by_point = np.split(observed, [n_variables])
        variable_draws, point_draws = np.split(draws, [n_variables], axis=1)
        self._variables = NullDistribution.of(
            by_variable / sizes, variable_draws / sizes, ROUNDING
        )
        if stat.pointwise:
            self._test_curve(by_point, stat.widened(point_draws))
        return variable_draws.sum(axis=1) / sizes.sum()

    def _test_curve(self, N: np.ndarray, draws: np.ndarray) -> None:
        """Test I(t) = N(t) / D(t), and its mean height, against the ``draws`` of N."""
        D = self._stat.by_point(self._stat.denominators)
        weights = np.where(D > 0, self._stat.expansions[0].weights, 0)
        weights /= weights.sum()
        curve = N / np.where(D > 0, D, np.nan)
        draws = draws / np.where(D > 0, D, 1)
        trace = np.nansum(curve * weights)
        self._trace = NullDistribution.of(trace, draws @ weights, ROUNDING)
        self._curve = CurveTest.of(curve, draws)

    def _require_common_grid(self, what: str) -> None:
        """There is a curve I(t) only if the variables share their grid."""
        common_grid(self._stat.grids, what)

    @property
    def I_curve(self) -> np.ndarray:
        """(T,) Moran's I at each point of ``grid``; NaN where no unit differs."""
        self._require_common_grid("I_curve")
        return self._curve.null.observed.copy()

    @property
    def EI_curve(self) -> np.ndarray:
        """(T,) exact null means of ``I_curve``; they differ only within strata."""
        self._require_common_grid("EI_curve")
        D = self._stat.by_point(self._stat.denominators)
        expected = self._stat.by_point(self._stat.expected_numerators())
        return expected / np.where(D > 0, D, np.nan)

    @property
    def p_curve(self) -> np.ndarray:
        """(T,) p-values of ``I_curve``, each for its own point alone."""
        self._require_common_grid("p_curve")
        return self._curve.null.p(self.alternative)

    @property
    def p_curve_adjusted(self) -> np.ndarray:
        """(T,) p-values of ``I_curve`` that allow for looking at every point."""
        self._require_common_grid("p_curve_adjusted")
        return self._curve.adjusted(self.alternative)

    @property
    def I_trace(self) -> float:
        """The trace index: the mean height of ``I_curve`` where it is defined."""
        self._require_common_grid("I_trace")
        return float(self._trace.observed[0])

    @property
    def p_trace(self) -> float:
        """The p-value of ``I_trace``."""
        self._require_common_grid("p_trace")
        return float(self._trace.p(self.alternative)[0])

    def to_frame(self, crit_value: float = 0.05) -> pd.DataFrame:
        """The curve and its tests, with a row per point of ``grid``.

        Returns ``I``; ``lower`` and ``upper``, the simultaneous envelope at
        ``crit_value``; ``p``; and ``p_adjusted``, which is below ``crit_value`` exactly
        where I is outside the envelope.
        """
        crit_value = check_real(crit_value, "crit_value", 0, 1, "()")
        self._require_common_grid("The curve I(t)")
        floor = smallest_p(self.permutations, self.alternative)
        if self.permutations and floor >= crit_value:
            warn(
                f"There are too few permutations for an envelope at {crit_value:g}: "
                f"no p-value can be below {floor:.3g}."
            )
        lower, upper = self._curve.envelope(crit_value, self.alternative)
        columns = {
            "I": self.I_curve,
            "lower": lower,
            "upper": upper,
            "p": self.p_curve,
            "p_adjusted": self.p_curve_adjusted,
        }
        return pd.DataFrame(columns, index=self.grid)

    def summary(self) -> pd.Series:
        """The statistic, its test and, given a common grid, the trace index."""
        summary = super().summary()
        if self._stat.pointwise:
            summary["I_trace"] = self.I_trace
            summary["p_trace"] = self.p_trace
        return summary

    def by_variable(self) -> pd.DataFrame:
        """Test each variable alone, under the permutations already drawn.

        Returns, per variable: ``I``, ``EI``, ``z_sim``, ``p_sim``, ``p_holm`` (allowing
        for the number of variables) and ``weight``. This result's ``I`` is the sum of
        ``weight * I``.
        """
        null = self._variables
        sizes = self._stat.by_variable(self._stat.denominators)
        p = null.p(self.alternative)
        expected = self._stat.by_variable(self._stat.expected_numerators()) / sizes
        columns = {
            "I": null.observed,
            "EI": expected,
            "z_sim": null.z,
            "p_sim": p,
            "p_holm": holm(p),
            "weight": sizes / sizes.sum(),
        }
        return pd.DataFrame(columns, index=self._header)

    def plot_curve(
        self,
        crit_value: float = 0.05,
        ax: "plotting.Axes | None" = None,
        legend: bool = True,
        *,
        variables: Any = None,
        **kwargs: Any,
    ) -> "plotting.Axes":
        """Draw I(t) over the envelope that holds whole curves drawn from the null.

        Under the null, the chance that the curve leaves the envelope anywhere is at
        most ``crit_value``. ``kwargs`` style the line. ``variables`` draws the I(t) of
        single variables instead: of one name with its own envelope, or a line for each
        of a list of names, or of "all".
        """
        result = self
        subject = self._subject
        if variables is not None:
            results = self._single_variables(variables)
            if len(results) > 1:
                tables = {name: one._curve_table() for name, one in results.items()}
                return plotting.variable_curves(
                    tables, self.null, ax=ax, legend=legend, **kwargs
                )
            name, result = results.popitem()
            subject = f"Moran's I of {name}"
        table = result.to_frame(crit_value).assign(EI=result.EI_curve)
        # A directed test rejects on either side at the whole of crit_value.
        level = 2 * crit_value if self.alternative == "directed" else crit_value
        title = f"{subject}\nnull: {self.null}"
        return plotting.moran_curve(
            table, title, 1 - level, ax=ax, legend=legend, **kwargs
        )

    def _curve_table(self) -> pd.DataFrame:
        """I(t) and its null mean, which need no draws."""
        return pd.DataFrame({"I": self.I_curve, "EI": self.EI_curve}, self.grid)

    @property
    def _subject(self) -> str:
        return "Moran's I along the curves"

    def _single_variables(self, variables: Any) -> dict[Any, Self]:
        """The result of each of these variables by itself. Several are not tested."""
        known = self._stat.labels
        names = as_list(variables)
        if names == ["all"] and "all" not in known:
            names = known
        if not names or any(name not in known for name in names):
            raise ValueError(
                f"variables must be 'all', or among {listing(known, 12)}; got "
                f"{variables!r}."
            )
        permutations = self.permutations if len(names) == 1 else 0
        options = replace(self._options, permutations=permutations)
        stats = {name: self._stat.of_variable(known.index(name)) for name in names}
        return {name: self._of(stat, options) for name, stat in stats.items()}
