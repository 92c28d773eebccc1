"""The command's analyses of clusters: in one period, and over time."""

import argparse
from dataclasses import replace
from typing import Any

import pandas as pd

from ..comparison import Comparison, Stability, compare
from ..functional import MFASPCA, FunctionalMoran
from ..inference.setup import Setup
from ..inputs.messages import capture_warnings, counted, period_text, warn
from ..io.dataset import Dataset
from ..mpsa import Moran_Local_MPSA, SpaceTimeMPSA
from ..plotting.labels import letter
from ..report import page_of
from ..report.page import Block, Picture, Section
from ..report.periods import add_periods
from ..report.stability import add_stability, firm_labels
from ..report.wording import p_value
from ..summary import PeriodsSummary
from . import doubt, reading, writing
from .reading import LongTable
from .study import ClusterStudy, Findings, cluster_counts

_MOST_SCORES = 3  # components of each sign that the GeoPackage holds


class OnePeriod(ClusterStudy):
    """A table with a row for each unit."""

    def __init__(self, args: argparse.Namespace, data: Dataset) -> None:
        X, self.covariates = reading.with_covariates(data, args)
        super().__init__(args, data, data)
        self.frame = writing.storable(reading.attributes(data, X))
        # Shapes with no row are Undefined under any --missing.
        unmatched = not data.matched.all() and X[data.matched].notna().all(axis=None)
        self.missing = "drop" if unmatched else args.missing
        self.X = X.set_axis(data.row_labels)
        self.heading = self.describe(X)
        nulls = reading.null_columns(data, args)
        self.nulls = {name: nulls[name].set_axis(data.row_labels) for name in nulls}
        self.errors = doubt.standard_errors(data, args, X)
        if self.errors is not None:
            self.errors = self.errors.set_axis(data.row_labels)
            self.nulls = doubt.precision(self.errors, self.X) | self.nulls
        if args.regions:
            setup = Setup(X=self.X, w=self.w, missing=self.missing)
            size = (
                data.numbers(args.size).set_axis(data.row_labels) if args.size else None
            )
            self.check_regions(setup.table(categories=True).units, size)

    @property
    def pictures(self) -> list[str]:
        return [*super().pictures, "comparison.png"]

    def run(self) -> Findings:
        args = self.args
        options = self.nulls | self.testing | self.forest
        options["missing"] = self.missing
        table = compare(self.X, self.w, self.shapes, **options)
        summary = table._summarize(self.choices)
        columns = table.local_frame(*self.choices.level)
        lines = _mpsa_lines(table, args.correction)
        if self.errors is not None:
            options |= {"errors": self.errors, "correction": args.correction}
            found = Stability(Moran_Local_MPSA, self.X, self.w, **options)
            summary = replace(summary, stability=found._summary())
            columns["mpsa_stability"] = found.share
            lines.append(firm_labels(found._summary()))
        page = page_of(summary, self.gdf, self.name)
        findings = Findings(lines, page, columns, page.pictures)
        self.add_groups(findings, "mpsa", table.results["MPSA"], summary.types)
        findings.paragraphs.append(_methods_lines(table))
        return findings


def _mpsa_lines(table: Comparison, correction: str | None) -> list[str]:
    I, EI, z, p = table.loc["MPSA", ["I", "EI", "z_sim", "p_sim"]]
    null = "" if table.null == "permutation" else f" (null: {table.null})"
    test = f"Global MPSA: I = {I:.4f}, null mean EI = {EI:.4f}, z = {z:.1f}"
    counts = cluster_counts("Local MPSA clusters", table.results["MPSA"], correction)
    return [f"{test}, p = {p:.3g}{null}", counts]


def _methods_lines(table: Comparison) -> str:
    digits = {"I": 4, "EI": 4, "z_sim": 1, "p_sim": 5, "variance_used": 2, "seconds": 2}
    methods = table.round(digits).rename_axis(None).to_string()
    if table.best_variable is not None:
        methods += f"\nThe best variable is {table.best_variable}."
    return f"Methods compared (significant: units at p < 0.05, uncorrected):\n{methods}"


class OverTime(ClusterStudy):
    """A table with a row for each unit and period."""

    def __init__(self, args: argparse.Namespace, data: Dataset) -> None:
        X, names = reading.with_covariates(data, args)
        X, self.covariates = _as_numbers(X, names)
        table = LongTable(data)
        super().__init__(args, data, table.units)
        room = writing.RESULT_COLUMNS + 2 * len(table.periods)
        self.frame = writing.storable(table.units.frame, room)
        self.tables = table.by_period(X)
        self.curves = table.curves(X, args.missing)
        self.nulls = table.per_unit(reading.null_columns(data, args))
        errors = doubt.standard_errors(data, args, X)
        self.errors = None if errors is None else table.by_period(errors)
        if self.errors is not None:
            self.nulls = doubt.precision(self.errors, self.tables) | self.nulls
        self.heading = self.describe(X, f"{counted(len(table.periods), 'period')}, ")
        check = Setup(panel=self.tables, w=self.w, missing=args.missing)
        capture_warnings(check.panel)
        size = table.per_unit({"size": data.numbers(args.size)} if args.size else {})
        units = Setup(w=self.w, missing="drop").curves(self.curves).units
        self.check_regions(units, size.get("size"))

    @property
    def pictures(self) -> list[str]:
        own = "trend.png", "histories.png", "change.png", "components.png"
        return [*super().pictures, *own, *["stability.png"] * bool(self.errors)]

    def run(self) -> Findings:
        args = self.args
        shared = self.nulls | self.testing
        moran = FunctionalMoran(self.curves, self.w, missing="drop", **shared)
        options = shared | self.forest | {"missing": args.missing}
        years = SpaceTimeMPSA(self.tables, self.w, **options)
        findings = self._whole_curves(moran)
        periods = years._summarize_periods(self.choices)
        self._add_periods(findings, years, periods)
        self._add_change(findings, periods, moran)
        if self.errors is not None:
            self._add_stability(findings, options)
        try:
            pca = MFASPCA(self.curves, self.w, "r", missing="drop", **shared)
        except ValueError as error:
            warn(f"The spatial components are left out. {error}")
        else:
            self._add_components(findings, pca)
        return findings

    def _whole_curves(self, moran: FunctionalMoran) -> Findings:
        correction = self.args.correction
        local = moran.local(max_permutations=self.args.max_permutations)
        summary = local._summarize(self.choices, (moran.alternative, moran.p_sim))
        opening = "Over all the periods together"
        page = page_of(summary, self.gdf, self.name, opening=opening)
        types = summary.types
        page.read.append(
            "Each unit's values over time form a curve. The map and its types compare "
            "whole curves: a value there is a curve's mean, and a change is its rise "
            "from the first period to the last, along a straight line."
        )
        if types is not None and types.names:
            curves = Picture.of(types.plot_profile(), "The mean curves of each type.")
            page.sections[-1].blocks.append(curves)
        paragraphs = [
            f"Functional Moran: I = {moran.I:.4f}, null mean EI = {moran.EI:.4f}, "
            f"z = {moran.z_sim:.1f}, p = {moran.p_sim:.3g}",
            cluster_counts("Local clusters of curves", local, correction),
        ]
        columns = local.to_frame(correction=correction).add_prefix("curve_")
        findings = Findings(paragraphs, page, columns, page.pictures)
        self.add_groups(findings, "curve", local, types)
        return findings

    def _add_periods(
        self, findings: Findings, years: SpaceTimeMPSA, periods: PeriodsSummary
    ) -> None:
        types = periods.types
        summary = periods.table
        columns: dict[str, Any] = {}
        for period, local in zip(years.periods, years._locals, strict=True):
            # The histories have already warned of too few permutations.
            labels = capture_warnings(local.get_cluster_labels, *self.choices.level)[0]
            columns[f"mpsa_cluster_{period_text(period)}"] = labels
            if types is not None:
                names = types[period].to_frame()["name"].to_numpy()
                columns[f"mpsa_type_name_{period_text(period)}"] = names
        added = pd.DataFrame(columns, findings.columns.index)
        findings.columns = pd.concat([findings.columns, added], axis=1)
        table = summary[["I", "EI", "z_sim", "p_sim", "n"]].rename_axis(None)
        lines = table.round({"I": 4, "EI": 4, "z_sim": 1, "p_sim": 5}).to_string()
        findings.paragraphs.append(f"Space-time MPSA, by period:\n{lines}")
        if types is not None and types.names:
            rows = [f"  {letter(k):>2}  {name}" for k, name in enumerate(types.names)]
            findings.paragraphs.append("\n".join(["Types within periods:", *rows]))

    def _add_change(
        self, findings: Findings, periods: PeriodsSummary, moran: FunctionalMoran
    ) -> None:
        page = findings.page
        known = len(findings.page.answers)
        section = add_periods(page, periods, self.gdf, self.name)
        if moran._stat.pointwise:
            caption = "Moran's I in each period, over the band that chance would give."
            section.blocks.append(Picture.of(moran.plot_curve(), caption))
        page.papers += ["mpsa", "forests"]
        findings.paragraphs.append("\n".join(page.answers[known:]))
        if (histories := periods.histories) is not None:
            since = histories.since.map(period_text, na_action="ignore")
            findings.columns["history"] = histories.labels.to_numpy()
            findings.columns["history_since"] = since.astype("string").array
        if not isinstance(change := periods.change, str):
            findings.columns["change_cluster"] = change.quadrants
            findings.columns["change_p_sim"] = change.p
            if change.types is not None:
                heading = "Types of change in rank (units)"
                findings.add_groups("change_type", heading, change.types)

    def _add_stability(self, findings: Findings, options: dict[str, Any]) -> None:
        given = {"errors": self.errors, "correction": self.args.correction}
        found = Stability(SpaceTimeMPSA, self.tables, self.w, **given, **options)
        add_stability(findings.page, found._summary(), self.gdf)
        findings.paragraphs.append(firm_labels(found._summary()))
        for period, share in found.share.items():
            findings.columns[f"mpsa_stability_{period_text(period)}"] = share.to_numpy()

    def _add_components(self, findings: Findings, pca: Any) -> None:
        positive = pca.n_significant(1)
        negative = pca.n_significant(-1)
        text = (
            f"The stepwise test finds {counted(positive, 'regional pattern')} "
            f"({p_value(pca.p_positive)} for any) and "
            f"{counted(negative, 'contrast')} between neighbours "
            f"({p_value(pca.p_negative)} for any)."
        )
        findings.paragraphs.append(f"Spatial components: {text}")
        names = [f"PC+{k + 1}" for k in range(min(positive, _MOST_SCORES))]
        names += [f"PC-{k + 1}" for k in range(min(negative, _MOST_SCORES))]
        for name, scores in pca.to_frame()[names].items():
            column = name.replace("PC+", "pc_positive_").replace("PC-", "pc_negative_")
            findings.columns[column] = scores.to_numpy()
        blocks: list[Block] = [
            "A spatial component is a way in which curves differ that also forms a "
            f"pattern on the map. {text}"
        ]
        if names:
            shown = names[:_MOST_SCORES]
            scores = Picture.of(pca.plot_scores(self.gdf, shown), "Each unit's scores.")
            caption = "How a high score shifts each variable, in each period."
            blocks += [scores, Picture.of(pca.plot_eigenfunctions(shown), caption)]
            findings.pictures["components.png"] = scores
        findings.page.sections.append(Section("The main spatial patterns", blocks))


def _as_numbers(X: pd.DataFrame, covariates: Any) -> tuple[pd.DataFrame, Any]:
    """Curves hold no categories, so a covariate that is one becomes its indicators."""
    if covariates is None:
        return X, None
    given = X[covariates]
    known = given.notna().all(axis=1)
    numbers = pd.get_dummies(given, prefix_sep=" ", drop_first=True, dtype=float)
    return X.drop(columns=covariates).join(numbers[known]), list(numbers.columns)
