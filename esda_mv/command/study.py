"""What the command's three kinds of analysis have in common."""

import argparse
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import geopandas
import numpy as np
import pandas as pd

from ..grouping.regions import RegionPlan
from ..grouping.result import Grouping
from ..inputs.messages import warn
from ..inputs.units import Units
from ..io import neighborhoods
from ..io.dataset import Dataset
from ..plotting.labels import mark
from ..report.page import Page, Picture
from ..report.places import name_column, place_names
from ..report.regions import MOST_LISTED, regions_section
from ..summary import Choices


@dataclass
class Findings:
    """What a run prints and writes. ``pictures`` go by the endings of their files."""

    paragraphs: list[str]
    page: Page
    columns: pd.DataFrame
    pictures: dict[str, Picture]

    def add_groups(self, prefix: str, heading: str, groups: Grouping) -> None:
        """Put types or regions in the printout and in the GeoPackage."""
        table = groups.to_frame()
        sizes = groups.profile.iloc[:-1, 0]
        self.columns[prefix] = table["label"].to_numpy()
        self.columns[f"{prefix}_name"] = table["name"].to_numpy()
        lines = enumerate(sizes.items())
        kind = groups._kind
        rows = [f"  {mark(k, kind):>2}  {name} ({n:,})" for k, (name, n) in lines]
        if len(rows) > MOST_LISTED:
            rows[MOST_LISTED:] = [f"  and {len(rows) - MOST_LISTED:,} more"]
        self.paragraphs.append("\n".join([f"{heading}:", *(rows or ["  none"])]))


class Study(ABC):
    """An analysis whose input is checked when it is made, and whose work is ``run``."""

    package = "local.gpkg"
    frame: Any  # the attributes and shapes to write back, with a row per unit
    heading: str  # what is analysed, for the first line of the printout
    gdf: Any  # the shapes on the units' labels, with the column that names them
    name: str | None  # that column

    def __init__(self, args: argparse.Namespace, data: Dataset, units: Dataset) -> None:
        """``units`` is ``data`` with a row for each unit."""
        self.args = args
        self.data = data
        self.units = units
        self.shapes = neighborhoods.without_scraps(units.frame).set_axis(
            units.row_labels
        )
        column = name_column(units.frame, args.name and units.resolve(args.name))
        column = units.key if column is None else column
        self.gdf = geopandas.GeoDataFrame(geometry=self.shapes)
        self.name = None
        if column is not None:
            self.name = "name"
            given = units.frame[column]
            found = place_names(units.frame, column)
            self.gdf[self.name] = np.where(given.isna(), found, given)
        self.gdf.attrs["labels"] = self.shapes.attrs["labels"] = dict(data.descriptions)

    @property
    @abstractmethod
    def pictures(self) -> list[str]:
        """The endings of the picture files that it may write."""

    @abstractmethod
    def run(self) -> Findings:
        """Do the long work."""

    def weights(self, choice: str) -> Any:
        key = self.args.id
        seed = self.args.seed
        return neighborhoods.build_weights(self.units, self.shapes, choice, key, seed)


class ClusterStudy(Study):
    """A study that ends in a map of clusters, with their types and perhaps regions.

    All the statistics take the arguments ``testing``; local MPSA also takes ``forest``.
    """

    covariates: list[Any] | None

    def __init__(self, args: argparse.Namespace, data: Dataset, units: Dataset) -> None:
        super().__init__(args, data, units)
        self.choice = args.weights or neighborhoods.default_weights(self.shapes)
        self.w = self.weights(self.choice)
        self.choices = Choices(args.types, 0.05, args.correction, lenient=True)
        self.testing = {"permutations": args.permutations, "seed": args.seed}
        self.testing |= {"covariates": self.covariates, "n_jobs": args.jobs}
        self.forest = {k: getattr(args, k) for k in ("multiscale", "max_permutations")}
        if args.types != "auto" and args.types > len(self.shapes):
            raise ValueError(
                f"--types {args.types} is more than the {len(self.shapes):,} units. "
                "Ask for a few, or leave it out."
            )

    @property
    def pictures(self) -> list[str]:
        asked = {"regions.png": self.args.regions, "covariates.png": self.covariates}
        return ["clusters.png", "types.png", *filter(asked.get, asked)]

    def describe(self, X: pd.DataFrame, periods: str = "") -> str:
        variables = X.shape[1] - len(self.covariates or [])
        if variables == 1 and not self.args.multiscale:
            warn("With one variable, MPSA misses most clusters. Add --multiscale.")
        return (
            f"{len(self.shapes):,} units, {periods}{variables} variable"
            f"{'s' * (variables > 1)}, {self.choice} weights, "
            f"{self.args.permutations:,} permutations, seed {self.args.seed}"
        )

    def check_regions(self, units: Units, size: pd.Series | None) -> None:
        """``size`` is the column of ``--size``, with a value for each unit."""
        self.regions = self.args.regions, self.args.min_size or 1, size
        if self.args.regions:
            RegionPlan(units, *self.regions)

    def add_groups(
        self, findings: Findings, prefix: str, local: Any, types: Grouping | None
    ) -> None:
        """Add the types, and the regions if they were asked for."""
        if types is not None:
            findings.add_groups(f"{prefix}_type", "Cluster types (units)", types)
            doubtful = local._by_chance(*self.choices.level) & (types.labels >= 0)
            ax = types.plot(self.gdf, doubtful=doubtful.to_numpy())
            findings.pictures["types.png"] = Picture.of(ax, "")
        if self.args.regions:
            regions = local.regions(*self.regions)
            picture = Picture.of(regions.plot(self.gdf), "The regions.")
            findings.add_groups(f"{prefix}_region", "Regions (units)", regions)
            findings.pictures["regions.png"] = picture
            findings.page.sections.append(regions_section(regions, picture, self.gdf))
            findings.page.papers.append("ward")


def cluster_counts(subject: str, local: Any, correction: str | None) -> str:
    """The paragraph that counts each label, and says what High means."""
    summary = local.summary(correction=correction)
    lines = [f"{subject} (p < 0.05, {correction or 'no'} correction):"]
    lines += [f"  {name:<14}{n:>7,}" for name, n in summary.loc["High-High":].items()]
    if local.explained is not None:
        shares = (f"{v} {share:.0%}" for v, share in local.explained.dropna().items())
        lines.append(f"Variance that the covariates explain: {', '.join(shares)}.")
    if "High" in summary:
        lines.append(f"High goes with {summary['High']}.")
    return "\n".join(lines)
