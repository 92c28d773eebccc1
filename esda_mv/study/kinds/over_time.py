"""Clusters in a long table: of whole curves, in each period, and how they change."""

from collections.abc import Hashable

import pandas as pd

from ...comparison import Stability
from ...functional import MFASPCA, FunctionalMoran
from ...inference.local_result import LocalResult
from ...inputs.messages import capture_warnings, counted, period_text, warn
from ...inputs.units import Units
from ...io.dataset import Dataset
from ...io.geopackage import RESULT_COLUMNS, storable
from ...mpsa import SpaceTimeMPSA
from ...plotting.labels import letter
from ...report import page_of
from ...report.page import Block, Picture, Section
from ...report.periods import add_periods
from ...report.significance import doubt_of_period_types
from ...report.stability import add_stability, firm_labels
from ...report.wording import p_value
from ...summary import PeriodsSummary
from ..choices import StudyChoices
from ..curves import curves_of, gap_rule, on_curves
from ..forest_trial import TRIAL_TREES
from ..long_table import LongTable
from ..margins import among_similar_margins, standard_errors
from ..null_columns import null_columns
from ..per import Rates
from ..variables import variables_and_covariates
from .base import Findings
from .clusters import LEVEL, ClusterKind, cluster_counts, global_paragraph

_MOST_SCORES = 3  # components of each sign that the GeoPackage holds


class OverTime(ClusterKind):
    """The study that ``time`` or ``wide`` asks for."""

    def __init__(self, choices: StudyChoices, data: Dataset) -> None:
        as_read, covariates = variables_and_covariates(data, choices)
        rates = Rates.read(data, choices.per, as_read, covariates)
        data = rates.described(data)
        X, covariates = _with_indicators(rates.divide(as_read), covariates)
        table = LongTable(data)
        super().__init__(choices, data, table, X, covariates)
        n_results = RESULT_COLUMNS + 2 * len(table.periods)
        self.attributes = storable(table.units.frame, n_results)
        self.missing = choices.missing
        self.panel = table.by_period(X)
        self.curves = curves_of(table, X, choices.missing)
        self.gap_rule = gap_rule(self.curves, choices.missing)
        self.nulls = null_columns(data, choices, table)
        self.errors = None
        if (errors := standard_errors(data, choices, as_read)) is not None:
            self.errors = table.by_period(rates.divide(errors))
            self.nulls = among_similar_margins(self.nulls, self.panel, self.errors)
        tested = self._tested_units()
        if choices.regions:
            self.check_regions(tested)

    def _tested_units(self) -> Units:
        """Those that have whole curves. A panel that cannot be tested is an error."""
        capture_warnings(self.setup(self.missing).panel, self.panel, None)
        return on_curves(self.setup(self.gap_rule).curves, self.curves, None).units

    def run(self) -> Findings:
        moran = on_curves(
            FunctionalMoran,
            self.curves,
            self.w,
            missing=self.gap_rule,
            **self.statistic_keywords,
        )
        mpsa = SpaceTimeMPSA(
            self.panel, self.w, multiscale=self.choices.multiscale, **self.mpsa_keywords
        )
        findings = self._whole_curves(moran)
        findings.results["mpsa"] = mpsa
        periods = mpsa._summarize_periods(self.summary_choices)
        self._add_periods(findings, mpsa, periods)
        self._add_change(findings, periods, moran)
        if self.errors is not None:
            self._add_stability(findings)
        try:
            pca = on_curves(
                MFASPCA,
                self.curves,
                self.w,
                "r",
                missing=self.gap_rule,
                **self.statistic_keywords,
            )
        except ValueError as error:
            warn(f"The spatial components are left out. {error}")
        else:
            self._add_components(findings, pca)
        self.try_multiscale(findings, _local_results(mpsa), self._trial)
        return findings

    def _trial(self) -> list[LocalResult]:
        mpsa = SpaceTimeMPSA(
            self.panel,
            self.w,
            n_estimators=TRIAL_TREES,
            multiscale=True,
            **self.mpsa_keywords,
        )
        return _local_results(mpsa)

    def _whole_curves(self, moran: FunctionalMoran) -> Findings:
        correction = self.choices.correction
        local = moran.local(max_permutations=self.choices.max_permutations)
        global_test = moran.alternative, moran.p_sim
        summary = local._summarize(self.summary_choices, global_test)
        opening = "Over all the periods together"
        page = page_of(summary, self.gdf, self.name_column, opening=opening)
        page.read.append(
            f"Each unit's {summary.subject or 'values'} over time form a curve. "
            "The map and its types compare whole curves: a value there is a curve's "
            "mean, and a change is its rise from the first period to the last, along a "
            "straight line."
        )
        if summary.types is not None and summary.types.names:
            profile = summary.types.plot_profile()
            picture = Picture.of(profile, "The mean curves of each type.")
            page.sections[-1].blocks.append(picture)
        figures = (
            f"Functional Moran: I = {moran.I:.4f}, null mean EI = {moran.EI:.4f}, "
            f"z = {moran.z_sim:.1f}, p = {moran.p_sim:.3g}"
        )
        paragraphs = [
            global_paragraph(figures, summary.overall),
            cluster_counts("Local clusters of curves", local, correction, summary),
        ]
        findings = Findings(
            results={"functional_moran": moran, "curves": local},
            paragraphs=paragraphs,
            page=page,
            columns=local.to_frame(correction=correction).add_prefix("curve_"),
            pictures=page.pictures,
        )
        self.add_types(findings, "curve", summary)
        self.add_regions(findings, "curve", local)
        return findings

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
            lines = [f"  {letter(k):>2}  {name}" for k, name in enumerate(types.names)]
            if doubt := doubt_of_period_types(periods):
                lines.append(doubt)
            findings.paragraphs.append("\n".join(["Types within periods:", *lines]))

    def _add_change(
        self, findings: Findings, periods: PeriodsSummary, moran: FunctionalMoran
    ) -> None:
        page = findings.page
        n_earlier_answers = len(page.answers)
        section = add_periods(page, periods, self.gdf, self.name_column)
        if moran._stat.pointwise:
            caption = "Moran's I in each period, over the band that chance would give."
            section.blocks.append(Picture.of(moran.plot_curve(), caption))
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

    def _add_stability(self, findings: Findings) -> None:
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

    def _add_components(self, findings: Findings, pca: MFASPCA) -> None:
        findings.results["components"] = pca
        positive = pca.n_significant(1)
        negative = pca.n_significant(-1)
        in_what = " in the residuals" if self.covariates else ""
        text = (
            f"The stepwise test finds {counted(positive, 'regional pattern')} "
            f"({p_value(pca.p_positive)} for any) and "
            f"{counted(negative, 'contrast')} between neighbours "
            f"({p_value(pca.p_negative)} for any){in_what}."
        )
        findings.paragraphs.append(f"Spatial components: {text}")
        columns = {}
        for k in range(1, min(positive, _MOST_SCORES) + 1):
            columns[f"PC+{k}"] = f"pc_positive_{k}"
        for k in range(1, min(negative, _MOST_SCORES) + 1):
            columns[f"PC-{k}"] = f"pc_negative_{k}"
        scores = pca.to_frame()
        for component, column in columns.items():
            findings.columns[column] = scores[component].to_numpy()
        blocks: list[Block] = [
            "A spatial component is a way in which curves differ that also forms a "
            f"pattern on the map. {text}"
        ]
        if shown := list(columns)[:_MOST_SCORES]:
            maps = Picture.of(pca.plot_scores(self.gdf, shown), "Each unit's scores.")
            caption = "How a high score shifts each variable, in each period."
            blocks += [maps, Picture.of(pca.plot_eigenfunctions(shown), caption)]
            findings.pictures["components.png"] = maps
        findings.page.sections.append(Section("The main spatial patterns", blocks))


def _local_results(mpsa: SpaceTimeMPSA) -> list[LocalResult]:
    """Each period's local tests, which the result runs only once."""
    return list(mpsa._locals)


def _with_indicators(
    X: pd.DataFrame, covariates: list[Hashable]
) -> tuple[pd.DataFrame, list[Hashable]]:
    """Curves hold no categories, so a covariate that is one becomes its indicators."""
    if not covariates:
        return X, []
    table = X[covariates]
    complete = table.notna().all(axis=1)
    numbers = pd.get_dummies(table, prefix_sep=" ", drop_first=True, dtype=float)
    return X.drop(columns=covariates).join(numbers[complete]), list(numbers.columns)
