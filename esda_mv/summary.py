"""All that a report says of a result. Results fill these in; ``report`` reads them."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries

from ._compat.stored import Stored
from .grouping.clusters import Clusters
from .grouping.histories import Histories
from .grouping.panel import PanelGrouping
from .grouping.result import Grouping
from .grouping.types import TooManyTypes, check_count
from .grouping.variables import Variables
from .inputs.arguments import CORRECTIONS, check_choice, check_real
from .inputs.messages import capture_warnings, counted, option, warn
from .inputs.units import Units

FEWEST_IN_CLASS = 3  # units; a covariate's rarer levels are not compared

Shape = Literal["rises", "falls", "dips", "peaks", "wavers", "differs", "unclear"]


@dataclass(frozen=True)
class Choices(Stored):
    """What the user asked of a summary. ``n_types`` is 0 for none.

    If it is ``lenient``, asking for more types than there can be gives only a warning.
    """

    n_types: int | str = "auto"
    crit_value: float = 0.05
    correction: str | None = None
    lenient: bool = False
    with_clusters: bool = True  # whether connected clusters are looked for

    def __post_init__(self) -> None:
        check_real(self.crit_value, "crit_value", 0, 1, "()")
        check_choice(self.correction, "correction", CORRECTIONS)
        if self.n_types != 0:
            check_count(self.n_types)

    @property
    def level(self) -> tuple[float, str | None]:
        return self.crit_value, self.correction

    def types_of(self, result: Any) -> Any:
        """Types were not asked for by name, so finding none needs no warning."""
        if self.n_types == 0:
            return None
        try:
            return capture_warnings(result.types, self.n_types, *self.level)[0]
        except TooManyTypes as error:
            if not self.lenient:
                raise
            warn(f"{error.reason} There are fewer types.")
            return capture_warnings(result.types, "auto", *self.level)[0]


@dataclass(frozen=True, kw_only=True)
class Shortfall:
    """Local tests have too few draws to tell whether any unit passes a threshold."""

    rule: str  # that threshold, in words
    floor: float  # the least p-value that they allow
    n_at_floor: int
    may_be_chance: bool  # whether chance alone could put as many units there
    factor: int  # how many times as many to try
    draws: int | None

    @property
    def explanation(self) -> str:
        """The reason and the remedy, to follow a colon."""
        text = f"no p-value can be below {self.floor:.3g}"
        if self.n_at_floor:
            text += f", which is not enough for the {counted(self.n_at_floor, 'unit')}"
            text += " with that value"
        more = [] if self.draws is None else [self.factor * (self.draws + 1) - 1]
        text += (
            f". Use {self.factor:,} times as many: {option('max_permutations', *more)} "
            "in the local tests draws them only for the units that are still extreme."
        )
        if self.may_be_chance:
            text += " Chance alone could give as many such units, so that may not help."
        return text


@dataclass(frozen=True, kw_only=True)
class GlobalTest:
    """The test of the whole map."""

    statistic: str
    I: float
    EI: float
    p: float
    sides: str
    alike: bool  # whether I lies on the side of alike neighbours
    seeks_alike: bool | None  # the side that a one-sided test looks at
    subject: str  # what is tested, such as "residuals"; nothing for the data as given
    drawn: str  # this and the next two are the null's words for itself
    chance: str
    caveat: str
    compared_within: tuple[str, ...]  # such as "strata" and "population"
    permutations: int
    crit_value: float
    pair: tuple[str, str] | None  # the two variables, if the test is bivariate

    @property
    def significant(self) -> bool:
        return self.p < self.crit_value


@dataclass(frozen=True, kw_only=True)
class MethodsSummary:
    """A row of ``table`` for each method, and the labels of its map by their title."""

    table: pd.DataFrame
    p_combined: float
    best_variable: Any
    maps: dict[str, np.ndarray]
    title: str

    @property
    def best_is_significant(self) -> bool:
        """Whether neighbours are alike in the best variable, given its choice."""
        return bool(self.table.loc["Moran, best variable", "p_sim"] < 0.05)


@dataclass(frozen=True, kw_only=True)
class PeriodsSummary:
    """A row of ``table`` for each period. The local tests may be ``weak``.

    ``comparison`` and ``change`` are of the first and the last period. Where one of
    them cannot be had, it is the sentence that says why. ``histories_after_fdr`` is
    None if the local tests are already corrected.
    """

    table: pd.DataFrame
    clusters: dict[Any, Clusters]
    types: PanelGrouping | None
    crit_value: float
    weak: bool
    comparison: pd.Series | str
    change: "ClusterSummary | str"
    histories: Histories | None
    histories_after_fdr: Histories | None
    overall: list[GlobalTest]  # of each period
    by_chance: np.ndarray  # (n, periods): significant, but not after FDR
    shortfalls: list[Shortfall]  # of the periods that have one
    ranked_within_periods: bool

    @property
    def subject(self) -> str:
        return self.overall[0].subject


@dataclass(frozen=True, kw_only=True)
class Relation:
    """How a variable goes with a covariate, with the other covariates held equal."""

    variable: Any
    covariate: str
    is_category: bool
    shape: Shape  # a category "differs", or is "unclear"
    # Of a category that differs: the levels that no other clearly passes, at each end.
    highest: tuple[Any, ...] = ()
    lowest: tuple[Any, ...] = ()
    reverses: bool = False  # whether it goes the other way with that covariate alone


@dataclass(frozen=True)
class CovariatesSummary:
    """The share of each variable that they explain, and the tests ``before`` that."""

    names: list[str]
    explained: pd.Series
    before: "ClusterSummary | None" = None
    within_strata: bool = False  # whether the shares leave out differences between them
    # By variable, and then by covariate. Curves have none.
    relations: tuple[Relation, ...] = ()


@dataclass(frozen=True, kw_only=True)
class StabilitySummary:
    """The labels over draws of the data. Arrays and ``table`` have a row per period."""

    labels: np.ndarray
    doubtful: np.ndarray  # the clusters that under ``min_share`` of the draws have
    clusters: list[Clusters]  # empty if the statistic can have none
    table: pd.DataFrame  # ``I``, from ``lower`` to ``upper``; ``EI``; and ``p``
    min_share: float
    n_draws: int
    surveyed: bool  # whether the draws add errors, or else fill gaps
    corrected: bool  # whether the labels allow for the number of units

    @property
    def by_period(self) -> dict[Any, Clusters]:
        return dict(zip(self.table.index, self.clusters, strict=False))

    @property
    def doubt(self) -> str:
        return f"in under {100 * self.min_share:g}% of draws"


@dataclass(frozen=True, kw_only=True)
class ClusterSummary:
    """A global test and its local tests. Arrays cover all n rows."""

    overall: GlobalTest
    units: Units
    variables: Variables | None
    clusters: Clusters | None  # None if none were looked for
    z: np.ndarray | None  # the standard scores that make a unit High or Low
    quadrants: np.ndarray  # each unit's label, such as High-High
    similarity: np.ndarray  # and as Hotspot or Coldspot
    p: np.ndarray  # the local p-values
    p_fdr: np.ndarray
    shortfall: Shortfall | None  # for the correction, or without one for FDR
    rule: str  # the threshold of significance, in words
    corrected: bool
    high: str  # what High means
    chance_rate: float  # the share of the local tests that chance alone may pass
    blind_to: str | None  # it cannot find units "like", or "unlike", their neighbours
    map_title: str  # the title of the map of ``quadrants``
    types: Grouping | None
    code: str  # the lines that compute the result again
    seed: int
    papers: list[str]  # keys of the references to cite
    methods: MethodsSummary | None = None
    periods: PeriodsSummary | None = None  # the rest then describes the last of them
    # marks High-High and Low-Low units whose neighbours' z has the other sign
    opposite: np.ndarray | None = None
    covariates: CovariatesSummary | None = None
    stability: StabilitySummary | None = None

    def with_stability(self, stability: StabilitySummary) -> "ClusterSummary":
        """The same, with the clusters that say how firm they are."""
        clusters = stability.clusters[-1] if stability.clusters else self.clusters
        return replace(self, stability=stability, clusters=clusters)

    @property
    def subject(self) -> str:
        return self.overall.subject

    @property
    def significant(self) -> np.ndarray:
        """Mark the units that have the label of a cluster or an outlier."""
        return np.isin(self.similarity, ["Hotspot", "Coldspot"])

    @property
    def by_chance(self) -> np.ndarray:
        """Mark the units that are significant, but not after the FDR correction."""
        return self.significant & (self.p_fdr >= self.overall.crit_value)


class Reportable:
    """A result that can sum itself up, and so write a report."""

    def _summarize(self, choices: Choices) -> ClusterSummary:
        raise NotImplementedError

    def report(
        self,
        gdf: GeoDataFrame | GeoSeries,
        path: str | PathLike[str],
        n_types: int | str = "auto",
        crit_value: float = 0.05,
        correction: str | None = None,
        *,
        name: Hashable | None = None,
        title: str | None = None,
        size: Any = None,
    ) -> Path:
        """Write one HTML page that explains this result, and opens with no network.

        It names and maps the clusters, and then says in plain sentences what else was
        found and how far it can be trusted. It holds each unit's values, so share
        it only where the data may go. Returns the path.

        Parameters
        ----------
        gdf : GeoDataFrame or GeoSeries
            The shapes of the analysed units.
        path : str or path
            The file to write, ending in .html. An earlier file of that name is
            replaced.
        n_types : "auto" or int
            How many types. "auto" chooses up to 8, by the ``evidence`` of the grouping.
        crit_value : float
            A unit is significant if its p-value is below this.
        correction : {None, "fdr", "bonferroni"}
            How to allow for testing many units: not at all, by the false discovery
            rate, or by Bonferroni's rule.
        name : column of gdf, optional
            What to call each unit. By default a column that is named "name" or the
            like, and the unit's id.
        title : str, optional
            The heading of the page.
        size : column of gdf, Series or (n,) array, optional
            What to add up for each cluster. By default, a column that is plainly the
            population, if there is just one.
        """
        from .report import write_report

        def summarize(*choices: Any) -> ClusterSummary:
            return self._summarize(Choices(*choices))

        choices = [n_types, crit_value, correction]
        return write_report(
            summarize, gdf, path, choices, name=name, title=title, size=size
        )
