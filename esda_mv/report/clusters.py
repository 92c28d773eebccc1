"""The core of a page: where the clusters are, and what kinds of place they are."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries
from scipy.sparse.csgraph import connected_components

from ..grouping.result import Grouping
from ..inputs.maps import map_of
from ..inputs.messages import counted, period_text
from ..plotting.groups import group_texts
from ..plotting.labels import BY_CHANCE, label_of, letter, relabelled
from ..plotting.maps import class_map
from ..plotting.style import NO_GROUP, cluster_colors
from ..summary import ClusterSummary
from .directions import Directions
from .outlines import Outlines
from .page import Block, Page, Picture, Section, SwatchList
from .pattern import pattern_answer, pattern_paragraphs
from .places import name_column, place_names, places_in_words, unit_names
from .profiles import profile_table
from .unit_map import UnitMap
from .wording import joined_with_and, number, sentence

# What is said of one unit with each label, and of several.
_VERBS = {
    "Hotspot": ("resembles its neighbours", "resemble their neighbours"),
    "Coldspot": ("differs from its neighbours", "differ from their neighbours"),
}
_BIVARIATE_VERBS = {
    "Hotspot": ("has a positive link", "have a positive link"),
    "Coldspot": ("has a negative link", "have a negative link"),
}


class ClusterReport:
    """Puts a summary into words and maps, given the shapes of its units.

    Attributes
    ----------
    overall : the global test, with any labels in place of the variables' names
    types : the summary's types, or None if it has none
    gdf, name : the shapes in the units' order, and the column that names them
    doubtful, doubt : the units that the maps stripe, and the legend's words for why
    """

    def __init__(
        self,
        summary: ClusterSummary,
        gdf: GeoDataFrame | GeoSeries,
        name: Hashable | None,
    ) -> None:
        self.summary = summary
        self.overall = summary.overall
        self.units = summary.units
        self.types = summary.types if summary.types and summary.types.names else None
        self.gdf = map_of(gdf, summary.units)
        self.name = name_column(self.gdf, name)
        if self.units.places.labels is not None:
            self.gdf = self.gdf.set_axis(self.units.places.ids)
        if self.overall.pair is not None:
            x, y = (label_of(column, self.gdf) for column in self.overall.pair)
            self.overall = replace(self.overall, pair=(x, y))
        if summary.stability is None:
            self.doubtful = summary.by_chance
            self.doubt = BY_CHANCE
        else:
            self.doubtful = summary.stability.doubtful[-1]
            self.doubt = summary.stability.doubt

    def page(self, title: str | None, opening: str | None = None) -> Page:
        """The page, before any section on periods, covariates and the like is added.

        ``opening`` begins the first answer. Of a panel, the answers and headings name
        the last period, and there is no section on that period's types alone.
        """
        period = self._last_period()
        dated = None if period is None else f"In {period}"
        when = "" if period is None else f" in {period}"
        answers = [
            pattern_answer(self.overall, opening or dated),
            self._count(dated) + self._after_fdr(),
        ]
        sections = [
            Section(f"Is there a pattern{when}?", pattern_paragraphs(self.overall)),
            Section(f"Where{when}?", self.where_blocks()),
        ]
        if self.types is not None and self.overall.significant:
            answers.append(self._types_answer(self.types))
        if self.types is not None and period is None:
            blocks = [_how_types_are_made(self.types), *self.type_blocks(self.types)]
            sections.append(Section("What kinds of place?", blocks))
        return Page(
            title=title or f"Spatial clusters, by {self.overall.statistic}",
            answers=answers,
            read=[*self.gdf.attrs.get("notes", []), *self._what_was_read()],
            warnings=list(self.units.warnings),
            sections=sections,
            call=self.summary.code,
            seed=self.summary.seed,
            papers=[*self.summary.papers, "fdr"],
            pictures={"clusters.png": self.picture},
        )

    def _last_period(self) -> str | None:
        """The period that the summary's tests are of, or None if it is of no panel."""
        if self.summary.periods is not None:
            return period_text(self.summary.periods.table.index[-1])
        stability = self.summary.stability
        if stability is not None and len(stability.table) > 1:
            return period_text(stability.table.index[-1])
        return None

    def _what_was_read(self) -> list[str]:
        """Notes on the units and the variables, and on the units that were left out."""
        kept = self.units.kept
        mean_neighbors = self.units.weights.cardinalities.mean()
        notes = [
            f"{kept.sum():,} of {counted(len(kept), 'unit')} are analysed. A unit has "
            f"{mean_neighbors:.1f} neighbours on average."
        ]
        if self.summary.variables is not None:
            names = (label_of(name, self.gdf) for name in self.summary.variables.names)
            notes.append(f"The variables: {joined_with_and(names)}.")
        isolated = kept & ~self.units.linked
        left_out = {
            "Left out for missing values, and shown as Undefined": ~kept,
            "Without neighbours, and so without a local test": isolated,
        }
        for why, rows in left_out.items():
            if rows.any():
                notes.append(f"{why}: {places_in_words(self.gdf, self.name, rows)}.")
        return notes

    def _count(self, opening: str | None = None) -> str:
        """The sentence that counts the significant units of each kind."""
        verbs = _VERBS if self.overall.pair is None else _BIVARIATE_VERBS
        counts = []
        for label, (singular, plural) in verbs.items():
            n = np.sum(self.summary.similarity == label)
            if n > 0:
                counts.append(f"{n:,} {singular if n == 1 else plural}")
        tested = counted(self.units.linked.sum(), "unit")
        outcome = joined_with_and(counts) or "none stands out"
        return sentence(
            f"of {tested} tested at {self.summary.rule}, {outcome}", opening
        )

    @property
    def _n_after_fdr(self) -> int:
        return int(np.sum(self.summary.p_fdr < self.overall.crit_value))

    @property
    def _needs_correction(self) -> bool:
        """Whether some units are significant, with no allowance for the many tests."""
        any_significant = np.any(self.summary.p < self.overall.crit_value)
        return bool(any_significant) and not self.summary.corrected

    def _after_fdr(self) -> str:
        """A further sentence on what the FDR correction leaves, if that is news."""
        if not self._needs_correction:
            return ""
        n = self._n_after_fdr
        remain = {0: "none remains", 1: "one remains"}.get(n, f"{n:,} remain")
        return f" After allowing for the false discovery rate (FDR), {remain}."

    def where_blocks(self) -> list[Block]:
        """The count of significant units with its caveats, and their maps."""
        blocks: list[Block] = [self._count_with_caveats(), self._unit_map()]
        if self.types is not None:
            blocks.append(f"The map below splits the same units in two. {self._high}")
            blocks.append(self.picture)
        opposite = self.summary.opposite
        if opposite is not None and opposite.any():
            n_alike = np.sum(self.summary.similarity == "Hotspot")
            blocks.append(
                "High-High and Low-Low take account of all the variables. For "
                f"{opposite.sum():,} of the {n_alike:,} such units, the neighbours lie "
                "on average on the other side of the line between High and Low: "
                f"{places_in_words(self.gdf, self.name, opposite)}."
            )
        return blocks

    def _count_with_caveats(self) -> str:
        text = self._count()
        if self._needs_correction:
            by_chance = max(self.overall.crit_value * self.units.linked.sum(), 1)
            text += (
                f" With so many tests, up to about {by_chance:,.0f} could pass by "
                f"chance alone.{self._after_fdr()}"
            )
        if (lack := self.summary.shortfall) is not None:
            text += f" There are too few permutations: {lack.explanation}"
        if self.summary.one_way:
            text += " This test is not suited to finding units unlike their neighbours."
        if not self.overall.significant:
            text += " As the global test is not significant, treat these with caution."
        return text

    @property
    def _high(self) -> str:
        """The sentence that says what High means; empty if that is not known."""
        meaning = relabelled(self.summary.high, self.gdf)
        return f"High means {meaning}, and Low the opposite." if meaning else ""

    @cached_property
    def picture(self) -> Picture:
        """The static map of High and Low."""
        ax = class_map(
            self.gdf.geometry,
            self.summary.quadrants,
            cluster_colors("quadrant"),
            title=self.summary.map_title,
            doubtful=self.doubtful,
            doubt=self.doubt,
        )
        return Picture.of(ax, "High-High and Low-Low units resemble their neighbours.")

    @cached_property
    def _outlines(self) -> Outlines:
        return Outlines(self.gdf.geometry)

    def _unit_map(self) -> UnitMap:
        """The map that can be pointed at: of the types if any, or else High and Low."""
        rule = self.summary.rule
        fields = {
            "Cluster": self.summary.quadrants,
            "p-value": [number(p) for p in self.summary.p],
            "p-value after FDR": [number(p) for p in self.summary.p_fdr],
        }
        if self.types is None:
            classes = self.summary.quadrants
            colors = cluster_colors("quadrant")
            doubtful = self.doubtful
            caption = f"Clusters at {rule}. {self._high}"
        else:
            texts = group_texts(self.types.names, "type", self.gdf)
            classes = np.array([texts.get(c, c) for c in self.types._classes()], object)
            colors = {texts[n]: c for n, c in self.types._colors().items()} | NO_GROUP
            doubtful = self.doubtful & (self.types.labels.to_numpy() >= 0)
            caption = f"The type of each unit that resembles its neighbours at {rule}."
            fields = {"Type": classes, **fields}
        return UnitMap(
            outlines=self._outlines,
            classes=classes,
            colors=colors,
            names=unit_names(self.gdf, self.name),
            values=pd.concat([pd.DataFrame(fields), self._unit_values()], axis=1),
            caption=caption,
            doubtful=doubtful,
            doubt=self.doubt,
        )

    def _unit_values(self) -> pd.DataFrame:
        """Each unit's values of the variables, which are NaN if it was dropped."""
        all_rows = range(len(self.units.kept))
        if self.summary.variables is None:
            return pd.DataFrame(index=all_rows)
        kept_rows = np.flatnonzero(self.units.kept)
        each_alone = np.arange(len(kept_rows))  # as groups of one unit
        table = self.summary.variables.typical(each_alone).set_axis(kept_rows)
        labels = [label_of(column, self.gdf) for column in table.columns]
        return table.reindex(all_rows).set_axis(labels, axis=1)

    def _types_answer(self, types: Grouping) -> str:
        names = joined_with_and(
            f"{letter(label)} (“{relabelled(name, self.gdf)}”)"
            for label, name in enumerate(types.names)
        )
        return f"The clusters fall into {counted(len(types.names), 'type')}: {names}."

    def type_blocks(self, types: Grouping) -> list[Block]:
        """A list that says where each type lies, and the table of their profiles."""
        labels = types.labels.to_numpy()
        places = place_names(self.gdf, self.name)
        texts = [
            f"Type {letter(label)}, {relabelled(name, self.gdf)}: "
            + self._size_and_place(labels == label, places)
            for label, name in enumerate(types.names)
        ]
        return [
            SwatchList(texts=texts, colors=list(types._colors().values())),
            profile_table(types, self.gdf, noun="Type"),
        ]

    def _size_and_place(self, members: np.ndarray, places: np.ndarray) -> str:
        """How many units a type has, and where its largest connected patch lies."""
        size = counted(members.sum(), "unit")
        has_shape = ~np.isnan(self._outlines.centres[:, 0])
        rows = np.flatnonzero(members & has_shape)
        if not len(rows):
            return f"{size}."
        links = self.units.padded(self.units.weights).matrix[rows][:, rows]
        _, patch_of_row = connected_components(links, directed=False)
        return f"{size}. {self._directions.of_patches(rows, patch_of_row, places)}"

    @cached_property
    def _directions(self) -> Directions:
        return Directions(self._outlines, self.gdf.geometry, self.units.kept)


def _how_types_are_made(types: Grouping) -> str:
    text = (
        "The units that resemble their neighbours were sorted into types, and each "
        "type is named for what sets it apart from the whole map. Types describe "
        "the data, and are not tested."
    )
    if len(types.names) > 1:
        share = f"{types.explained:.0%}"
        text += f" They account for {share} of the variation among those units."
    return text
