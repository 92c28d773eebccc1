"""What the functional Moran results add: curves, and the tests of the curve I(t)."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import plotting
from .._compat.stored import Stored
from ..inference.global_result import GlobalResult
from ..inference.local_result import LocalResult
from ..inference.pvalues import ROUNDING, NullDistribution, from_tails, holm, smallest_p
from ..inference.setup import Setup
from ..inputs.arguments import as_list, check_flag, check_real, check_size
from ..inputs.curves.container import Curves, common_grid
from ..inputs.curves.layouts import Variable
from ..inputs.messages import listing, warn
from ..inputs.units import Units
from .bases import read_smoother
from .products import CurveStatistic, fit_curves


@dataclass(frozen=True)
class CurveTest(Stored):
    """A curve set against its permutation draws, which are not kept.

    Each point is studentised by the mean and deviation of the draws and the observed
    curve together. All of them are then treated alike, which makes the test exact.
    """

    null: NullDistribution  # the pointwise comparison
    mean: np.ndarray  # (T,)
    deviation: np.ndarray  # (T,), NaN where nothing varies
    highest: np.ndarray  # (P,) ascending: the maximum of each studentised draw
    lowest: np.ndarray  # the same of their minima

    @classmethod
    def of(cls, observed: np.ndarray, draws: np.ndarray) -> "CurveTest":
        """Compare (T,) values with their (P, T) draws, which are overwritten."""
        null = NullDistribution.of(observed, draws, ROUNDING)
        count = len(draws)
        gap = observed - null.mean
        mean = null.mean + gap / (count + 1)
        variance = (null.variance + gap**2 / (count + 1)) * count / (count + 1)
        deviation = np.sqrt(variance)
        deviation[~(deviation > ROUNDING)] = np.nan
        draws -= mean
        draws /= deviation
        highest = np.fmax.reduce(draws, axis=1, initial=-np.inf)
        lowest = np.fmin.reduce(draws, axis=1, initial=np.inf)
        return cls(null, mean, deviation, np.sort(highest), np.sort(lowest))

    def adjusted(self, alternative: str) -> np.ndarray:
        """P-values against the extreme of each draw: they hold for all t together."""
        count = self.null.permutations
        z = (self.null.observed - self.mean) / self.deviation
        slack = ROUNDING / self.deviation
        above = count - np.searchsorted(self.highest, z - slack, side="left")
        below = np.searchsorted(self.lowest, z + slack, side="right")
        upper = (1 + above) / (1 + count)
        lower = (1 + below) / (1 + count)
        p = from_tails(upper, lower, alternative)
        return np.where(np.isnan(z), self.null.p(alternative), p)

    def envelope(self, crit_value: float, alternative: str) -> np.ndarray:
        """(2, T) bounds that the curve leaves where ``adjusted < crit_value``."""
        count = self.null.permutations
        tails = (1 + np.arange(count)) / (1 + count)
        rank = np.count_nonzero(from_tails(tails, tails, alternative) < crit_value)
        low = self.lowest[rank - 1] if rank and alternative != "greater" else -np.inf
        high = self.highest[-rank] if rank and alternative != "lesser" else np.inf
        margins = np.outer([low, high], self.deviation)
        bounds = self.mean + np.where(np.isnan(margins), 0, margins)
        return bounds + [[-ROUNDING], [ROUNDING]]


def padded_curves(variables: list[Variable], units: Units) -> Curves:
    """Curves of the kept rows, spread over all the rows of the input."""
    padded = [Variable(v.name, units.pad(v.values), v.grid) for v in variables]
    return Curves._of(padded, units.ids)


def panels_of(curves: Curves, names: Any, rows: Any = slice(None)) -> list[Variable]:
    """What a plot shows: these ``rows`` of the named variables, or of all if None."""
    chosen = curves if names is None else curves[names]
    return [variable.rows(rows) for variable in chosen._variables]


class _OnCurves:
    _statistic_name = "functional Moran's I"
    _papers: tuple[str, ...] = ("functional", "lisa")
    _stat: Any

    @staticmethod
    def _prepare(setup: Setup) -> CurveStatistic:
        smoother = read_smoother(setup)
        observed = setup.curves(setup["curves"])
        return fit_curves(observed, (smoother, setup["standardize"]), setup["orient"])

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


class CurveGlobalResult(_OnCurves, GlobalResult):
    """A global statistic of curves, with its curve I(t) from the same permutations."""

    _stat: CurveStatistic

    def _draws(self) -> np.ndarray:
        stat = self._stat
        p = len(self._stat.labels)
        points = len(self.grid) if stat.pointwise else 0
        what = f"{self.permutations:,} draws of a curve with {points:,} points"
        remedy = "Use fewer permutations, or a coarser grid."
        check_size(8 * self.permutations * points, what, remedy)
        observed, draws = stat.numerators(self._options)
        sizes = stat.by_variable(stat.denominators)
        each = observed[:p] / sizes, draws[:, :p] / sizes
        self._variables = NullDistribution.of(*each, ROUNDING)
        if stat.pointwise:
            self._test_curve(observed[p:], draws[:, p:])
        return draws[:, :p].sum(axis=1) / sizes.sum()

    def _test_curve(self, N: np.ndarray, draws: np.ndarray) -> None:
        D = self._stat.by_point(self._stat.denominators)
        weights = self._stat.expansions[0].weights * (D > 0)
        weights /= weights.sum()
        curve = N / np.where(D > 0, D, np.nan)
        draws = draws / np.where(D > 0, D, 1)
        trace = np.nansum(curve * weights)
        self._trace = NullDistribution.of(trace, draws @ weights, ROUNDING)
        self._curve = CurveTest.of(curve, draws)

    def _tests(self, name: str) -> tuple[CurveTest, NullDistribution]:
        common_grid(self._stat.grids, name)
        return self._curve, self._trace

    @property
    def I_curve(self) -> np.ndarray:
        """(T,) Moran's I at each point of ``grid``; NaN where no unit differs."""
        return self._tests("I_curve")[0].null.observed.copy()

    @property
    def EI_curve(self) -> np.ndarray:
        """(T,) exact null means of ``I_curve``; they differ only within strata."""
        self._tests("EI_curve")
        D = self._stat.by_point(self._stat.denominators)
        expected = self._stat.by_point(self._stat.expected_numerators())
        return expected / np.where(D > 0, D, np.nan)

    @property
    def p_curve(self) -> np.ndarray:
        """(T,) p-values of ``I_curve``, each for its own point alone."""
        return self._tests("p_curve")[0].null.p(self.alternative)

    @property
    def p_curve_adjusted(self) -> np.ndarray:
        """(T,) p-values of ``I_curve`` that allow for looking at every point."""
        return self._tests("p_curve_adjusted")[0].adjusted(self.alternative)

    @property
    def I_trace(self) -> float:
        """The trace index: the mean height of ``I_curve`` where it is defined."""
        return float(self._tests("I_trace")[1].observed[0])

    @property
    def p_trace(self) -> float:
        """The p-value of ``I_trace``."""
        return float(self._tests("p_trace")[1].p(self.alternative)[0])

    def to_frame(self, crit_value: float = 0.05) -> pd.DataFrame:
        """The curve and its tests, with a row per point of ``grid``.

        Returns ``I``; ``lower`` and ``upper``, the simultaneous envelope at
        ``crit_value``; ``p``; and ``p_adjusted``, which is below ``crit_value`` exactly
        where I is outside the envelope.
        """
        crit_value = check_real(crit_value, "crit_value", 0, 1, "()")
        test = self._tests("The curve I(t)")[0]
        floor = smallest_p(self.permutations, self.alternative)
        if self.permutations and floor >= crit_value:
            warn(
                f"There are too few permutations for an envelope at {crit_value:g}: "
                f"no p-value can be below {floor:.3g}."
            )
        lower, upper = test.envelope(crit_value, self.alternative)
        columns = {"I": self.I_curve, "lower": lower, "upper": upper}
        columns |= {"p": self.p_curve, "p_adjusted": self.p_curve_adjusted}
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
        columns = {"I": null.observed, "EI": expected, "z_sim": null.z, "p_sim": p}
        columns |= {"p_holm": holm(p), "weight": sizes / sizes.sum()}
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
        alone = {None: self} if variables is None else self._alone(variables)
        look = {"ax": ax, "legend": legend, **kwargs}
        if len(alone) > 1:
            tables = {
                name: pd.DataFrame({"I": one.I_curve, "EI": one.EI_curve}, one.grid)
                for name, one in alone.items()
            }
            return plotting.variable_curves(tables, self.null, **look)
        ((name, one),) = alone.items()
        table = one.to_frame(crit_value).assign(EI=one.EI_curve)
        level = crit_value * (2 if self.alternative == "directed" else 1)
        subject = self._subject if name is None else f"Moran's I of {name}"
        title = f"{subject}\nnull: {self.null}"
        return plotting.moran_curve(table, title, 1 - level, **look)

    @property
    def _subject(self) -> str:
        return "Moran's I along the curves"

    def _alone(self, variables: Any) -> dict[Any, Self]:
        """The result of each of these variables by itself; tested only if it is one."""
        known = self._stat.labels
        names = as_list(variables)
        names = known if names == ["all"] and "all" not in known else names
        if not names or any(name not in known for name in names):
            raise ValueError(
                f"variables must be 'all', or among {listing(known, 12)}; got "
                f"{variables!r}."
            )
        draws = self.permutations if len(names) == 1 else 0
        options = replace(self._options, permutations=draws)
        stats = {name: self._stat.of_variable(known.index(name)) for name in names}
        return {name: self._of(stat, options) for name, stat in stats.items()}
