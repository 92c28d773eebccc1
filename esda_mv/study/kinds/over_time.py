"""Clusters in a long table: of whole curves, in each period, and how they change."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...comparison import Stability
from ...functional import FunctionalMoran
from ...grouping.clusters import Clusters
from ...inference.local_result import LocalResult
from ...inference.relations import summarize_adjustment
from ...inputs.messages import capture_warnings, period_text, warn
from ...mpsa import SpaceTimeMPSA
from ...plotting.labels import label_of, letter, relabelled
from ...report.page import Page
from ...report.period_clusters import add_period_clusters
from ...report.periods import add_periods
from ...report.relations import relation_blocks, relation_lines, relations_answer
from ...report.setting import Setting
from ...report.significance import doubt_of_period_types
from ...report.stability import add_stability, firm_labels
from ...report.views import value_view
from ...summary import PeriodsSummary, StabilitySummary
from ..forest_trial import TRIAL_TREES
from ..long_table import LongTable
from .base import Findings
from .clusters import LEVEL
from .of_curves import CurveKind


class OverTime(CurveKind):
    """The study that ``time`` or ``wide`` asks for."""

    table_type = LongTable
    opening = "Over all the periods together"
    what_a_curve_is = (
        "over time form a curve. The map and its types compare whole curves: a value "
        "there is a curve's mean, and a change is its rise from the first period to "
        "the last, along a straight line."
    )
    at_each_point = "in each period"

    def _check_panel(self, categories: pd.Index) -> None:
        warn("Only space-time MPSA uses the categories: {}.", categories)
        capture_warnings(self.setup(self.missing).panel, self.panel, None)

    def run(self) -> Findings:
        moran = self._moran()
        mpsa = SpaceTimeMPSA(
            self.panel, self.w, multiscale=self.choices.multiscale, **self.mpsa_keywords
        )
        findings, report = self._whole_curves(moran)
        findings.results["mpsa"] = mpsa
        is_exact = self.errors is None  # or else Stability finds each period's clusters
        choices = replace(self.summary_choices, with_clusters=is_exact)
        periods = mpsa._summarize_periods(choices)
        self._add_periods(findings, mpsa, periods)
        self._add_directions(findings, mpsa)
        self._add_change(findings, periods, moran, report.setting)
        firmness = None if is_exact else self._add_stability(findings)
        self._try_components(findings)
        self.try_multiscale(findings, _local_results(mpsa), self._trial)
        self._add_clusters(findings, report)
        self._add_last_values(findings.page)
        if firmness is None:
            _add_period_clusters(findings, periods.clusters, report.setting)
        else:
            _add_period_clusters(
                findings, firmness.by_period, report.setting, firmness.min_share
            )
        return findings

    @property
    def span(self) -> str:
        first, *_, last = map(period_text, self.panel)
        return f", {first} to {last}"

    def _add_last_values(self, page: Page) -> None:
        """A curve's mean and change do not tell a reader where a place now stands."""
        period, table = [*self.panel.items()][-1]
        magnitudes = {
            v.name: np.nanmean(np.abs(v.values)) for v in self.curves._variables
        }
        for name, values in table.drop(columns=self.covariates).items():
            label = f"{label_of(name, self.gdf)} in {period_text(period)}"
            view = value_view(label, values, magnitude=magnitudes.get(name, np.nan))
            page.map.add_views([view])

    def _trial(self) -> list[LocalResult]:
        mpsa = SpaceTimeMPSA(
            self.panel,
            self.w,
            n_estimators=TRIAL_TREES,
            multiscale=True,
            **self.mpsa_keywords,
        )
        return _local_results(mpsa)

    def _add_periods(
        self, findings: Findings, mpsa: SpaceTimeMPSA, periods: PeriodsSummary
    ) -> None:
        types = periods.types
        correction = self.choices.correction
        columns = {}
        for period, local in zip(mpsa.periods, _local_results(mpsa), strict=True):
            # The histories have already warned of too few permutations.
            labels = capture_warnings(local.get_cluster_labels, LEVEL, correction)[0]
            columns[f"mpsa_cluster_{period_text(period)}"] = labels
            if types is not None:
                names = types[period].to_frame()["name"].to_numpy()
                columns[f"mpsa_type_name_{period_text(period)}"] = names
        added = pd.DataFrame(columns, findings.columns.index)
        findings.columns = pd.concat([findings.columns, added], axis=1)
        table = periods.table[["I", "EI", "z_sim", "p_sim", "n"]].rename_axis(None)
        text = table.round({"I": 4, "EI": 4, "z_sim": 1, "p_sim": 5}).to_string()
        findings.paragraphs.append(f"Space-time MPSA, by period:\n{text}")
        if types is not None:
            findings.results["period_types"] = types
        if types is not None and types.names:
            names = [relabelled(name, self.gdf) for name in types.names]
            lines = [f"  {letter(k):>2}  {name}" for k, name in enumerate(names)]
            if doubt := doubt_of_period_types(periods):
                lines.append(doubt)
            findings.paragraphs.append("\n".join(["Types within periods:", *lines]))

    def _add_directions(self, findings: Findings, mpsa: SpaceTimeMPSA) -> None:
        """Say which way each covariate goes in the last period. Curves cannot."""
        adjustment = _local_results(mpsa)[-1]._stat.observed.adjustment
        if adjustment is None:
            return
        covariates = summarize_adjustment(adjustment)
        scope = f"In {period_text(list(mpsa.periods)[-1])}"
        if lines := relation_lines(covariates, self.gdf, scope):
            findings.paragraphs.append("\n".join(lines))
            page = findings.page
            page.answers.append(relations_answer(covariates, self.gdf, scope))
            blocks = relation_blocks(covariates, self.gdf, scope)
            page.section("Beyond what?").blocks += blocks

    def _add_change(
        self,
        findings: Findings,
        periods: PeriodsSummary,
        moran: FunctionalMoran,
        setting: Setting,
    ) -> None:
        page = findings.page
        n_earlier_answers = len(page.answers)
        section = add_periods(page, periods, setting)
        section.blocks += self._moran_by_point(moran)
        page.papers += ["mpsa", "forests"]
        findings.paragraphs.append("\n".join(page.answers[n_earlier_answers:]))
        if (histories := periods.histories) is not None:
            findings.results["histories"] = histories
            since = histories.since.map(period_text, na_action="ignore")
            findings.columns["history"] = histories.labels.to_numpy()
            findings.columns["history_since"] = since.astype("string").array
        if not isinstance(change := periods.change, str):
            findings.columns["change_cluster"] = change.quadrants
            findings.columns["change_p_sim"] = change.p
            if change.types is not None:
                findings.results["change_types"] = change.types
                heading = "Types of change in rank (units)"
                findings.add_groups(
                    "change_type", heading, change.types, change.by_chance
                )

    def _add_stability(self, findings: Findings) -> StabilitySummary:
        stability = Stability(
            SpaceTimeMPSA,
            self.panel,
            self.w,
            errors=self.errors,
            correction=self.choices.correction,
            multiscale=self.choices.multiscale,
            **self.mpsa_keywords,
        )
        findings.results["stability"] = stability
        firmness = stability._summary()
        add_stability(findings.page, firmness, self.gdf)
        findings.paragraphs.append(firm_labels(firmness))
        for period, share in stability.share.items():
            findings.columns[f"mpsa_stability_{period_text(period)}"] = share.to_numpy()
        return firmness


def _add_period_clusters(
    findings: Findings,
    clusters: dict[Any, Clusters],
    setting: Setting,
    min_share: float = 0,
) -> None:
    findings.results["period_clusters"] = clusters
    add_period_clusters(findings.page, clusters, setting, min_share)
    # Not "mpsa_cluster_…": programs select the periods' labels by that prefix.
    columns = {
        f"cluster_id_{period_text(period)}": each.labels.to_numpy()
        for period, each in clusters.items()
    }
    added = pd.DataFrame(columns, findings.columns.index)
    findings.columns = pd.concat([findings.columns, added], axis=1)


def _local_results(mpsa: SpaceTimeMPSA) -> list[LocalResult]:
    """Each period's local tests, which the result runs only once."""
    return list(mpsa._locals)
