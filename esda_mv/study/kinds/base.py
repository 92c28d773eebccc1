"""What every kind of study has, and what it hands back."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries
from scipy import sparse

from ...grouping.result import Grouping
from ...inputs.messages import counted
from ...io.contiguity import without_scraps
from ...io.dataset import Dataset
from ...plotting.labels import mark, relabelled
from ...report.clusters import ClusterReport
from ...report.named_clusters import NamedClusters
from ...report.page import Page, Picture
from ...report.places import code_column, name_column, place_names
from ...report.regions import MOST_LISTED
from ...report.setting import Setting
from ...report.significance import among_them
from ...report.whereabouts import columns_of_wider_areas
from ...summary import ClusterSummary
from ..choices import StudyChoices
from ..long_table import AgeTable, LongTable
from ..model_rows import ModelRows
from ..sizes import sizes_for_report
from ..target import ColumnToFill


@dataclass(kw_only=True)
class Findings:
    """What a study keeps, prints and writes."""

    results: dict[str, Any]  # under the names that Study lists
    paragraphs: list[str]  # of the printed summary
    page: Page
    columns: pd.DataFrame  # those that the GeoPackage gains
    pictures: dict[str, Picture]  # by the endings of their files
    advice: list[str] = field(default_factory=list)  # on what would find more

    def add_clusters(self, named: NamedClusters, shapes: GeoDataFrame) -> None:
        """Put the clusters first in the summary, and among the results and pictures."""
        self.results["clusters"] = named.clusters
        picture = Picture.of(named.clusters.plot(shapes), "")
        self.pictures["named_clusters.png"] = picture
        heading = "Clusters, each tested as a whole (strongest first):"
        lines = [heading, *(named.lines() or ["  none"])]
        self.paragraphs.insert(0, "\n".join(lines))

    def add_groups(
        self,
        column: str,
        heading: str,
        groups: Grouping,
        by_chance: np.ndarray | None = None,
    ) -> None:
        """Put types or regions in the summary, and in ``column`` of the GeoPackage.

        ``by_chance`` marks the units that are significant, but not after FDR.
        """
        table = groups.to_frame()
        self.columns[column] = table["label"].to_numpy()
        self.columns[f"{column}_name"] = table["name"].to_numpy()
        sizes = groups.profile.iloc[:-1, 0]
        sizes = sizes.rename(lambda name: relabelled(name, self.page.labelled))
        lines = [
            f"  {mark(number, groups._kind):>2}  {name} ({size:,})"
            for number, (name, size) in enumerate(sizes.items())
        ]
        if len(lines) > MOST_LISTED:
            lines[MOST_LISTED:] = [f"  and {len(lines) - MOST_LISTED:,} more"]
        is_member = table["label"].to_numpy() >= 0
        if by_chance is not None and (doubt := among_them(is_member, by_chance)):
            lines.append(doubt)
        self.paragraphs.append("\n".join([f"{heading}:", *(lines or ["  none"])]))


class StudyKind(ABC):
    """A study whose input is checked when it is made, and whose long work is ``run``.

    A subclass sets ``attributes`` and ``heading`` as it is made.
    """

    geopackage_ending = "local.gpkg"
    attributes: GeoDataFrame  # the input's columns and shapes, to be written back
    heading: str  # what is analysed, for the first line of the summary

    units: Dataset  # the data, with a row for each unit
    shapes: GeoSeries  # on the units' labels
    gdf: GeoDataFrame  # the same, with any column that names the units
    name_column: str | None
    size_column: Hashable | None = None  # of ``gdf``, if ``add_context`` finds one

    def __init__(
        self, choices: StudyChoices, data: Dataset, table: LongTable | None
    ) -> None:
        """``table`` places the rows of ``data``, if there is one for each period."""
        units = data if table is None else table.units
        self.choices = choices
        self.data = data
        self.table = table
        self.units = units
        self.shapes = without_scraps(units.frame).set_axis(units.row_labels)
        self.gdf = GeoDataFrame(geometry=self.shapes)
        self.name_column = None
        if (names := _names_of(units, choices.name)) is not None:
            self.name_column = "name"
            self.gdf[self.name_column] = names
        self.shapes.attrs["labels"] = dict(data.descriptions)
        self.gdf.attrs["labels"] = dict(data.descriptions)

    def add_context(self) -> None:
        """Give ``gdf`` what a report needs to say where and what a cluster is."""
        frame = self.units.frame
        for column in columns_of_wider_areas(frame):
            self.gdf[column] = frame[column].to_numpy()
        if self.choices.strata:
            self.gdf.attrs["strata"] = self.data.resolve(self.choices.strata)
        if isinstance(self.table, AgeTable):
            self.gdf.attrs["ages"] = dict(self.table.bands)
        sizes = sizes_for_report(self.data, self.choices, self.table)
        if sizes is not None and sizes.name not in self.gdf:
            self.size_column = sizes.name
            self.gdf.attrs["size_is_mean"] = sizes.name not in self.units.names
            self.gdf[sizes.name] = sizes.to_numpy()

    def report_of(self, summary: ClusterSummary) -> ClusterReport:
        setting = Setting(
            summary.units, self.gdf, self.name_column, self.size_column, self.ids
        )
        return ClusterReport(summary, setting)

    @cached_property
    def ids(self) -> pd.Index:
        """What a reader knows the units by: their key or other codes, or their rows."""
        units = self.units
        labels = units.row_labels
        if units.key is not None and (units.frame[units.key] == labels).any():
            return labels.rename(units.key)
        if (
            not units.source.own_index
            and (column := code_column(units.frame)) is not None
        ):
            return pd.Index(units.frame[column])
        return labels if units.source.own_index else labels.rename("row")

    def rows_of(
        self, target: ColumnToFill, links: sparse.csr_array | None
    ) -> ModelRows:
        """The rows from which a model of this target learns."""
        return ModelRows(
            data=self.data,
            table=self.table,
            shapes=self.shapes,
            target=target,
            links=links,
        )

    @abstractmethod
    def targets_of_effects(self) -> list[ModelRows]:
        """The columns on which ``effects`` are estimated, each with its features."""

    @abstractmethod
    def run(self) -> Findings:
        """Do the long work."""

    @property
    def extent(self) -> str:
        """Such as "159 units" or "159 units, 5 periods"."""
        units = counted(len(self.shapes), "unit")
        if self.table is None:
            return units
        return f"{units}, {counted(len(self.table.periods), self.table.noun)}"

    @property
    def users_index(self) -> pd.Index | None:
        """A frame's own labels, where row numbers would lose them or pass for them."""
        source = self.data.source
        labels = source.frame.index
        if not source.has_users_labels or len(labels) != len(self.attributes):
            return None
        if source.index_columns and labels.min() >= len(labels):
            return None
        return labels


def _names_of(units: Dataset, typed: str | None) -> np.ndarray | None:
    """What the report calls the units: the user's column, a likely one, or keys."""
    column = name_column(units.frame, units.resolve(typed) if typed else None)
    if column is None:
        column = units.key
    if column is None:
        return None
    names = units.frame[column]
    return np.where(names.isna(), place_names(units.frame, column), names)
