"""Fill a column's gaps, and then map the clusters in the model's draws of it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...comparison import Stability
from ...inputs.geometry import read_geometry
from ...inputs.messages import counted, warn
from ...io.dataset import Dataset
from ...mpsa import Moran_Local_MPSA, SpaceTimeMPSA
from ...prediction.car.graph import disconnected, linked_to_nearest
from ...report import page_of
from ...report.lead import title_of
from ...report.page import Page, RankedTable
from ..choices import StudyChoices
from ..null_columns import null_columns
from ..variables import read_variables
from ..weights import build_weights, name_of_weights, weights_or_default, with_ids
from .base import Findings
from .filling import Filling, Model

_DRAWS = 50


class FilledClusters(Filling):
    """The study that ``fill`` asks for with ``clusters``. Counts become rates.

    The draws are only as clustered as the model is. So it has the test's neighbours,
    and the smoothness that the data favour.
    """

    default_smoothness = "auto"

    def __init__(self, choices: StudyChoices, data: Dataset) -> None:
        super().__init__(choices, data)
        self.add_context()
        data = self.data  # whose rows are now in order
        self.heading += f"; clusters by {self.weights_name} weights"
        names = list(dict.fromkeys(map(data.resolve, choices.covariates)))
        categories = [c for c in choices.categories if data.resolve(c) in names]
        self.covariates = read_variables(data, names, categories)
        lacking = self.covariates.isna().any(axis=1) & self.target.rows
        warn(
            "Units with a gap in a covariate are Undefined: {}.",
            data.row_labels[lacking],
        )
        self.nulls = null_columns(data, choices, self.table, self.target.exposure)

    def _neighbors(self) -> tuple[sparse.csr_array, str]:
        """Those of the test. An island with no known value also gets a link."""
        choices = self.choices
        weights = weights_or_default(choices.weights, self.shapes)
        links = build_weights(weights, self.units, self.shapes, choices)
        self.cluster_weights = with_ids(links, self.shapes.index)
        if choices.weights is None:
            links = self._with_islands_linked(links)
        return links, name_of_weights(weights)

    def _with_islands_linked(self, links: sparse.csr_array) -> sparse.csr_array:
        """Link each part of the map that could not be filled to its nearest unit."""
        positions = self.rows_of(self.target, links).unit_positions
        is_known = self.target.y.notna().to_numpy()[self.target.rows]
        takes_part = np.isin(np.arange(len(self.shapes)), positions)
        among_them = sparse.diags_array(takes_part.astype(float))
        W = sparse.csr_array(among_them @ (links + links.T).sign() @ among_them)
        W.eliminate_zeros()
        is_loose = disconnected(W, positions[is_known]) | (W.sum(axis=1) == 0)
        loose = np.flatnonzero(takes_part & is_loose)
        firm = np.flatnonzero(takes_part & ~is_loose)
        if not (len(loose) and len(firm)):
            return links
        places = read_geometry(self.shapes, gaps=True).embedded()
        return linked_to_nearest(W, loose, firm, places)

    def _findings(self) -> Findings:
        findings, filled = self._fill()
        stability = self._stability(findings.results["model"])
        findings.results["stability"] = stability
        summary = stability._summarize()
        # The map shows the model's own estimates, and not means over a few draws.
        report = self.report_of(replace(summary, variables=None))
        page = page_of(report, title_of(summary, summary.overall, report.setting))
        findings.pictures |= page.pictures
        findings.paragraphs.append("\n".join(page.answers))
        facts = filled.facts(self.named_shapes, self.name_column)
        page.map.facts = page.map.facts.join(facts)
        page.map.add_views(filled.views(self.named_shapes, self.name_column))
        if page.ranking is not None:
            is_estimate = facts.iloc[:, 0].to_numpy() == "Filled"
            page.ranking = _with_estimates(page.ranking, is_estimate)
        page.cautions = [filled.how_many(), *page.cautions, *filled.terms_of_use]
        findings.page = _followed_by(page, findings.page)
        if report.named is not None:
            findings.add_clusters(report.named, self.gdf)
        by_period = summary.stability.by_period if summary.stability else {}
        if self.table:
            findings.results["period_clusters"] = by_period
        labels = [clusters.labels for clusters in by_period.values()]
        table = stability.to_frame().assign(cluster_id=np.concatenate(labels))
        table = self._for_each_row(table, pd.Index(list(by_period)))
        findings.columns["mpsa_cluster"] = table["label"].fillna("Undefined").to_numpy()
        findings.columns["mpsa_stability"] = table["share"].to_numpy()
        findings.columns["mpsa_cluster_id"] = (
            table["cluster_id"].fillna(-1).to_numpy(int)
        )
        return findings

    def _stability(self, model: Model) -> Stability:
        choices = self.choices
        draws = [self._as_input(draw) for draw in self._draws(model)]
        return Stability(
            SpaceTimeMPSA if self.table else Moran_Local_MPSA,
            draws[0],
            self.cluster_weights,
            draws=draws,
            multiscale=True,
            missing="drop",
            correction=choices.correction,
            permutations=choices.permutations,
            max_permutations=choices.max_permutations,
            covariates=list(self.covariates) or None,
            strata=self.nulls.strata,
            population=self.nulls.population,
            seed=choices.seed,
            n_jobs=choices.jobs,
        )

    def _draws(self, model: Model) -> list[pd.Series]:
        """Complete versions of the column, on the rows that take part."""
        target = self.target
        rows = np.flatnonzero(target.rows)
        name = str(target.y.name)
        draws = model.sample_completed(
            _DRAWS, random_state=self.choices.seed
        ).to_numpy()
        if target.exposure is not None:
            draws = draws / target.exposure.to_numpy(float)[rows]
            name += f" per {target.exposure.name}"
        return [pd.Series(draw, rows, name=name) for draw in draws]

    def _as_input(self, draw: pd.Series) -> pd.DataFrame | dict[Any, pd.DataFrame]:
        """One draw on all the units, beside the covariates."""
        X = draw.reindex(self.target.y.index).to_frame().join(self.covariates)
        return self.table.by_period(X) if self.table else X.set_axis(self.shapes.index)

    def _for_each_row(self, table: pd.DataFrame, periods: pd.Index) -> pd.DataFrame:
        """A table of the units in the data's order. A panel's come by ``periods``."""
        if self.table is None:
            return table
        rows = self.target.rows
        cells = self.table.cells(rows)
        period_numbers = periods.get_indexer(cells.time)
        table = table.iloc[period_numbers * len(self.shapes) + cells.unit]
        return table.set_axis(np.flatnonzero(rows)).reindex(self.target.y.index)


def _followed_by(clusters: Page, filling: Page) -> Page:
    """The page of the clusters, which goes on to tell how the gaps were filled."""
    return replace(
        clusters,
        answers=[*clusters.answers, *filling.lead, *filling.answers],
        read=[*filling.read, *clusters.read],
        sections=[*clusters.sections, *filling.sections],
        papers=[*filling.papers, *clusters.papers],
    )


def _with_estimates(ranking: RankedTable, is_estimate: np.ndarray) -> RankedTable:
    """Say beside each cluster's size how many of its values are not known."""
    rows = [
        [
            heading,
            [*sizes, f"{counted(is_estimate[members].sum(), 'value')} estimated"],
            *others,
        ]
        for (heading, sizes, *others), members in zip(
            ranking.rows, ranking.members, strict=True
        )
    ]
    return replace(ranking, rows=rows)
