"""What the studies of clusters share, in one period and over time."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypedDict

import pandas as pd

from ...grouping.regions import RegionPlan
from ...inference.local_result import LocalResult
from ...inference.options import Options
from ...inference.setup import Setup
from ...inputs.messages import counted, option, warn
from ...inputs.units import Units
from ...io.dataset import Dataset
from ...io.options import switched_on
from ...plotting.labels import label_of, relabelled
from ...report.clusters import ClusterReport
from ...report.page import Picture
from ...report.pattern import pattern_answer
from ...report.regions import regions_section
from ...report.relations import relation_lines
from ...report.significance import limits
from ...report.wording import percent
from ...summary import Choices, ClusterSummary, GlobalTest
from ..choices import StudyChoices
from ..forest_trial import advice_on_forest
from ..long_table import LongTable
from ..model_rows import ModelRows
from ..null_columns import NullColumns, sizes_of_units
from ..target import variables_as_targets
from ..weights import build_weights, name_of_weights, weights_or_default, with_ids
from .base import Findings, StudyKind

LEVEL = 0.05  # a unit is significant if its p-value is below this


class StatisticKeywords(TypedDict):
    """The arguments that a study gives to each of its statistics."""

    permutations: int
    seed: int
    n_jobs: int | None
    covariates: list[Hashable] | None
    strata: pd.Series | None
    population: Any


class MPSAKeywords(StatisticKeywords):
    """The arguments that it gives to MPSA, but for the forest."""

    missing: str
    max_permutations: int | None


class ClusterKind(StudyKind):
    """A study that ends in a map of clusters, with their types and perhaps regions.

    A subclass also sets ``nulls`` and ``missing`` as it is made.
    """

    nulls: NullColumns
    missing: str
    region_sizes: pd.Series | None = None
    runs_mpsa = True

    def __init__(
        self,
        choices: StudyChoices,
        data: Dataset,
        table: LongTable | None,
        X: pd.DataFrame,
        covariates: list[Hashable],
    ) -> None:
        """``X`` holds the variables and the ``covariates``."""
        super().__init__(choices, data, table)
        self.add_context()
        self.covariates = covariates
        tested = X if self.runs_mpsa else X.select_dtypes("number")
        self.n_variables = tested.shape[1] - len(covariates)
        weights = weights_or_default(choices.weights, self.shapes)
        links = build_weights(weights, self.units, self.shapes, choices)
        self.links = links
        self.w = with_ids(links, self.shapes.index)
        self.heading = self._heading(name_of_weights(weights))
        self.summary_choices = Choices(
            n_types=choices.types,
            crit_value=LEVEL,
            correction=choices.correction,
            lenient=True,
        )
        if choices.types != "auto" and int(choices.types) > len(self.shapes):
            raise ValueError(
                f"{option('types', choices.types)} is more than the "
                f"{len(self.shapes):,} units. Ask for a few, or leave it out."
            )
        if self.runs_mpsa and self.n_variables == 1 and not choices.multiscale:
            warn(
                "With one variable, MPSA misses most clusters. Add "
                f"{switched_on('multiscale')}."
            )

    def targets_of_effects(self) -> list[ModelRows]:
        targets = variables_as_targets(self.data, self.choices)
        return [self.rows_of(target, self.links) for target in targets]

    @property
    def statistic_keywords(self) -> StatisticKeywords:
        return StatisticKeywords(
            permutations=self.choices.permutations,
            seed=self.choices.seed,
            n_jobs=self.choices.jobs,
            covariates=self.covariates or None,
            strata=self.nulls.strata,
            population=self.nulls.population,
        )

    @property
    def mpsa_keywords(self) -> MPSAKeywords:
        return MPSAKeywords(
            **self.statistic_keywords,
            missing=self.missing,
            max_permutations=self.choices.max_permutations,
        )

    def setup(self, missing: str) -> Setup:
        """The way to read the data as the tests will, before any of them is run."""
        options = Options.read(permutations=0)
        return Setup(options=options, w=self.w, missing=missing, takes_population=False)

    def _heading(self, weights_name: str) -> str:
        parts = [
            self.extent,
            counted(self.n_variables, "variable"),
            f"{weights_name} weights",
            f"{self.choices.permutations:,} permutations",
            f"seed {self.choices.seed}",
        ]
        return ", ".join(parts)

    def check_regions(self, tested: Units) -> None:
        """Read the units' sizes, and refuse regions that the ``tested`` cannot form."""
        choices = self.choices
        if choices.size:
            sizes = self.data.numbers(choices.size)
            self.region_sizes = sizes_of_units(sizes, self.data, self.table)
        if choices.regions is not None:
            RegionPlan(
                tested, choices.regions, choices.min_size or 1, self.region_sizes
            )

    def add_types(
        self, findings: Findings, prefix: str, summary: ClusterSummary
    ) -> None:
        """Add the types of a local result, unless none were asked for."""
        if (types := summary.types) is None:
            return
        findings.results["types"] = types
        by_chance = summary.by_chance
        findings.add_groups(f"{prefix}_type", "Cluster types (units)", types, by_chance)
        doubtful = by_chance & (types.labels >= 0)
        ax = types.plot(self.gdf, doubtful=doubtful.to_numpy())
        findings.pictures["types.png"] = Picture.of(ax, "")

    def add_regions(self, findings: Findings, prefix: str, local: LocalResult) -> None:
        """Add the regions of a local result, if they were asked for."""
        choices = self.choices
        if choices.regions is None:
            return
        regions = local.regions(
            choices.regions, choices.min_size or 1, self.region_sizes
        )
        picture = Picture.of(regions.plot(self.gdf), "The regions.")
        findings.results["regions"] = regions
        findings.add_groups(f"{prefix}_region", "Regions (units)", regions)
        findings.pictures["regions.png"] = picture
        findings.page.sections.append(regions_section(regions, picture, self.gdf))
        findings.page.papers.append("ward")

    def try_multiscale(
        self,
        findings: Findings,
        results: Sequence[LocalResult],
        run_trial: Callable[[], Sequence[LocalResult]],
    ) -> None:
        """Advise the multi-scale forest if it finds far more than these ``results``.

        With one variable, a warning has already done so.
        """
        if not self.choices.multiscale and self.n_variables > 1:
            correction = self.choices.correction
            findings.advice += advice_on_forest(results, run_trial, correction)


def global_paragraph(figures: str, test: GlobalTest) -> str:
    """A line of ``figures`` on a global test, and then its answer in words."""
    return f"{figures}\n{pattern_answer(test)}"


def cluster_counts(
    subject: str, local: LocalResult, correction: str | None, report: ClusterReport
) -> str:
    """The paragraph that counts each label, with its limits and what High means."""
    counts = local.summary(correction=correction)
    lines = [f"{subject} (p < {LEVEL}, {correction or 'no'} correction):"]
    lines += [f"  {name:<14}{n:>7,}" for name, n in counts.loc["High-High":].items()]
    lines += limits(report.summary, with_remedy=True)
    if local.explained is not None:
        shares = (
            f"{label_of(name, report.gdf)} {percent(share)}"
            for name, share in local.explained.dropna().items()
        )
        adjustment = local._stat.observed.adjustment
        within = " within the strata" if adjustment and adjustment.strata else ""
        lines.append(
            f"Variance{within} that the covariates explain: {', '.join(shares)}."
        )
        if report.summary.covariates is not None:
            lines += relation_lines(report.summary.covariates, report.gdf)
        lines.append("All the tests and groups are of the residuals that they leave.")
    if "High" in counts:
        lines.append(f"High goes with {relabelled(counts['High'], report.gdf)}.")
    return "\n".join(lines)
