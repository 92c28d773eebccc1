"""Say whether there is a pattern, where, and what kinds of place its clusters are."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ..grouping.result import Grouping
from ..inputs.messages import counted, option
from ..inputs.units import map_of
from ..plotting.groups import group_texts
from ..plotting.labels import BY_CHANCE, label_of, letter, mark, relabelled
from ..plotting.maps import class_map
from ..plotting.style import NO_GROUP, cluster_colors
from ..summary import ClusterSummary, GlobalTest
from . import wording
from .page import Block, Grid, Items, Page, Picture, Section
from .unit_map import Outlines, UnitMap
from .wording import in_words, number, p_value

MOST_LISTED = 50  # regions
_MEANINGS = {
    "MPSA": "MPSA (multivariate proximity-based spatial autocorrelation) is the share "
    "of a random forest's trees that put two neighbours in the same leaf.",
    "Geary's C": "Geary's C measures how far apart the values of neighbours are.",
    "neighbor match": "Neighbor match is the share of a unit's nearest neighbours that "
    "are also among the units most like it.",
    "functional Moran's I": "Functional Moran's I measures how much the curves of "
    "neighbours depart from the mean curve in the same way.",
}
_ALIKE = (
    ("resembles its neighbours", "resemble their neighbours"),
    ("differs from its neighbours", "differ from their neighbours"),
)
_LINKED = [(f"has a {w} link", f"have a {w} link") for w in ("positive", "negative")]


def _answer(overall: GlobalTest) -> str:
    chance = overall.chance
    if overall.pair is not None:
        link = "a unit's {} and its neighbours' {}".format(*overall.pair)
        way = "positive" if overall.alike else "negative"
        found = f"There is a {way} association between {link}"
        absent = f"There is no evidence of an association between {link}"
    else:
        way = "more" if overall.alike else "less"
        found = f"Neighbouring units are {way} alike than {chance} would make them"
        absent = f"The test finds no evidence of a spatial pattern beyond {chance}"
    return f"{found if overall.significant else absent} ({p_value(overall.p)})."


def _test_paragraphs(overall: GlobalTest) -> list[Block]:
    test = (
        f"{_answer(overall)} {_MEANINGS.get(overall.statistic, '')} The statistic is "
        f"{overall.I:.3g} on this map, and "
        f"{overall.EI:.3g} would be expected with no pattern. The test is "
        f"{overall.sides}, and rests on {overall.permutations:,} random maps in which "
        f"{overall.drawn}."
    )
    if overall.p * (overall.permutations + 1) < 1.5 + (overall.sides == "two-sided"):
        test += " None was as extreme, so the p-value is the least that they allow."
    if not overall.significant:
        return [test, "That does not show that there is none: it may be too weak."]
    limit = "The test says that there is a pattern, and nothing of its cause."
    return [test, f"{limit} {overall.caveat}".strip()]


class ClusterReport:
    """A summary, with the shapes of its units and the column that names them.

    Its maps stripe the ``doubtful`` units, and their legends give the ``doubt``.
    """

    def __init__(self, summary: ClusterSummary, gdf: Any, name: Any) -> None:
        self.found = summary
        self.overall = summary.overall
        self.units = summary.units
        self.types = summary.types if summary.types and summary.types.names else None
        self.gdf = map_of(gdf, summary.units)
        self.name = wording.name_column(self.gdf, name)
        if self.units.known_ids is not None:
            self.gdf = self.gdf.set_axis(self.units.known_ids)
        if pair := self.overall.pair:
            first, second = (label_of(column, self.gdf) for column in pair)
            self.overall = replace(self.overall, pair=(first, second))
        self.doubtful = summary.by_chance
        self.doubt = BY_CHANCE
        if stability := summary.stability:
            self.doubtful = stability.doubtful[-1]
            self.doubt = stability.doubt

    @cached_property
    def picture(self) -> Picture:
        """The map of High and Low."""
        found = self.found
        colors = cluster_colors("quadrant")
        look: dict[str, Any] = {"doubtful": self.doubtful, "doubt": self.doubt}
        shapes = self.gdf.geometry
        title = found.map_title
        ax = class_map(shapes, found.quadrants, colors, title=title, **look)
        return Picture.of(ax, "High-High and Low-Low units resemble their neighbours.")

    @cached_property
    def _outlines(self) -> Outlines:
        return Outlines(self.gdf.geometry)

    @cached_property
    def _values(self) -> pd.DataFrame:
        rows = np.flatnonzero(self.units.kept)
        if self.found.variables is None:
            return pd.DataFrame(index=range(len(self.found.p)))
        table = self.found.variables.typical(np.arange(len(rows))).set_axis(rows)
        names = [label_of(column, self.gdf) for column in table.columns]
        return table.reindex(range(len(self.found.p))).set_axis(names, axis=1)

    def page(self, title: str | None) -> Page:
        answers = [_answer(self.overall), self._count() + self._after_fdr()]
        sections = [Section("Is there a pattern?", _test_paragraphs(self.overall))]
        sections.append(Section("Where?", self._where()))
        if self.types is not None:
            names = enumerate(relabelled(name, self.gdf) for name in self.types.names)
            kinds = in_words(f"{letter(k)} (“{name}”)" for k, name in names)
            found = counted(len(self.types.names), "type")
            if self.overall.significant:
                answers.append(f"The clusters fall into {found}: {kinds}.")
            sections.append(Section("What kinds of place?", self._kinds(self.types)))
        read = [*self.gdf.attrs.get("notes", []), *self._read()]
        title = title or f"Spatial clusters, by {self.overall.statistic}"
        warnings = list(self.units.warnings)
        last = self.found.code, self.found.seed, [*self.found.papers, "fdr"]
        page = Page(title, answers, read, warnings, sections, *last)
        page.pictures["clusters.png"] = self.picture
        return page

    def _read(self) -> list[str]:
        kept = self.units.kept
        links = self.units.weights.cardinalities
        notes = [
            f"{kept.sum():,} of {counted(len(kept), 'unit')} are analysed. A unit has "
            f"{links.mean():.1f} neighbours on average."
        ]
        if self.found.variables is not None:
            names = (label_of(name, self.gdf) for name in self.found.variables.names)
            notes.append(f"The variables: {in_words(names)}.")
        alone = kept & ~self.units.linked
        left_out = {
            "Left out for missing values, and shown as Undefined": ~kept,
            "Without neighbours, and so without a local test": alone,
        }
        for why, rows in left_out.items():
            if rows.any():
                notes.append(f"{why}: {self._named(rows)}.")
        return notes

    def _named(self, rows: np.ndarray) -> str:
        return wording.places_in_words(self.gdf, self.name, rows)

    def _count(self) -> str:
        found = [np.sum(self.found.similarity == s) for s in ("Hotspot", "Coldspot")]
        units = counted(self.units.linked.sum(), "unit")
        tested = f"Of {units} tested at {self.found.rule}"
        verbs = _ALIKE if self.overall.pair is None else _LINKED
        counts = zip(found, verbs, strict=True)
        parts = [f"{n:,} {one if n == 1 else many}" for n, (one, many) in counts if n]
        return f"{tested}, {in_words(parts) or 'none stands out'}."

    def _after_fdr(self) -> str:
        if self.found.corrected or not np.any(self.found.p < self.overall.crit_value):
            return ""
        firm = int(np.sum(self.found.p_fdr < self.overall.crit_value))
        remain = {0: "none remains", 1: "one remains"}.get(firm, f"{firm:,} remain")
        return f" After allowing for the false discovery rate (FDR), {remain}."

    def _where(self) -> list[Block]:
        level = self.overall.crit_value
        text = self._count()
        if after := self._after_fdr():
            expected = max(level * self.units.linked.sum(), 1)
            text += f" With so many tests, up to about {expected:,.0f} could pass by "
            text += f"chance alone.{after}"
        firm = np.any(self.found.p_fdr < level)
        if not firm and (self.found.p <= self.found.smallest_p).any():
            more = option("max_permutations", 999_999)
            text += f" There are too few random maps for that correction: try {more}."
        if self.found.one_way:
            text += " This test is not suited to finding units unlike their neighbours."
        if not self.overall.significant:
            text += " As the global test is not significant, treat these with caution."
        blocks: list[Block] = [text, self._map()]
        if self.types is not None:
            blocks += [f"The map below splits the same units in two. {self._high}"]
            blocks += [self.picture]
        return blocks + self._opposite()

    def _opposite(self) -> list[Block]:
        rows = self.found.opposite
        if rows is None or not rows.any():
            return []
        alike = np.sum(self.found.similarity == "Hotspot")
        return [
            "High-High and Low-Low take account of all the variables. For "
            f"{rows.sum():,} of the {alike:,} such units, the neighbours lie on "
            "average on the other side of the line between High and Low: "
            f"{self._named(rows)}."
        ]

    @property
    def _high(self) -> str:
        high = relabelled(self.found.high, self.gdf)
        return high and f"High means {high}, and Low the opposite."

    def _map(self) -> UnitMap:
        fields = {
            "Cluster": self.found.quadrants,
            "p-value": [*map(number, self.found.p)],
            "p-value after FDR": [*map(number, self.found.p_fdr)],
        }
        doubtful = self.doubtful
        if self.types is None:
            classes = self.found.quadrants
            colors = cluster_colors("quadrant")
            caption = f"Clusters at {self.found.rule}. {self._high}"
        else:
            texts = group_texts(self.types.names, "type", self.gdf)
            classes = np.array([texts.get(c, c) for c in self.types._classes()], object)
            colors = {texts[n]: c for n, c in self.types._colors().items()} | NO_GROUP
            doubtful = doubtful & (self.types.labels.to_numpy() >= 0)
            fields = {"Type": classes, **fields}
            rule = self.found.rule
            caption = f"The type of each unit that resembles its neighbours at {rule}."
        values = pd.concat([pd.DataFrame(fields), self._values], axis=1)
        names = wording.unit_names(self.gdf, self.name)
        shown = UnitMap(self._outlines, classes, colors, names, values, caption)
        return shown.striped(doubtful, self.doubt)

    def _kinds(self, types: Grouping) -> list[Block]:
        labels = types.labels.to_numpy()
        colors = list(types._colors().values())
        names = wording.place_names(self.gdf, self.name)
        places = [
            f"Type {letter(k)}, {relabelled(name, self.gdf)}: "
            + self._place(labels == k, names)
            for k, name in enumerate(types.names)
        ]
        text = (
            "The units that resemble their neighbours were sorted into types, and each "
            "type is named for what sets it apart from the whole map. Types describe "
            "the data, and are not tested."
        )
        if len(colors) > 1:
            share = f"{types.explained:.0%} of the variation among those units"
            text += f" They account for {share}."
        return [text, Items(places, colors), profile_grid(types, "Type", gdf=self.gdf)]

    def _place(self, members: np.ndarray, names: np.ndarray) -> str:
        """How many units a type has, and where its largest connected patch lies."""
        rows = np.flatnonzero(members & ~np.isnan(self._outlines.centres[:, 0]))
        if not len(rows):
            return f"{counted(members.sum(), 'unit')}."
        links = self.units.padded(self.units.weights).matrix[rows][:, rows]
        patches = connected_components(links, directed=False)[1]
        rows = rows[patches == np.bincount(patches).argmax()]
        xy = self._outlines.centres[rows]
        middle = rows[np.linalg.norm(xy - xy.mean(axis=0), axis=1).argmin()]
        part = self._outlines.part(middle, self.gdf.crs is not None)
        name = names[middle]
        return (
            f"{counted(members.sum(), 'unit')}. Its largest patch, of {len(rows):,}, "
            f"lies {f'around {name}, ' if name else ''}in {part}."
        )


def profile_grid(
    groups: Grouping, noun: str, size: str = "Units", gdf: Any = None
) -> Grid:
    """The profile with a row for each variable, which suits a narrow page."""
    profile = groups.profile
    heads = [f"{noun} {mark(k, groups._kind)}" for k in range(len(groups.names))]
    rows = [[label_of(name, gdf), *map(number, c)] for name, c in profile.items()]
    rows[0] = [size, *(f"{count:,}" for count in profile.iloc[:, 0])]
    shades = [_shades(column) for _, column in profile.items()]
    return Grid(
        "Mean values in the data's own units, and the commonest level of a category. "
        "Green is above the mean of all units and brown is below; the deepest shade in "
        "a row is the furthest from it.",
        ["", *heads, "All units"],
        rows,
        dict(zip(heads, groups._colors().values(), strict=True)),
        shades,
    )


def _shades(column: pd.Series) -> list[str]:
    if column.dtype.kind != "f":
        return [""] * len(column)
    gaps = np.nan_to_num(column.to_numpy() - column.iloc[-1])
    gaps /= np.abs(gaps).max() or 1.0
    hues = np.where(gaps > 0, "#35978f", "#bf812d")
    return [f"{h}{round(110 * abs(g)):02x}" for h, g in zip(hues, gaps, strict=True)]


def regions_section(regions: Grouping, picture: Picture, gdf: Any) -> Section:
    """The regions of the whole map."""
    text = (
        f"The whole map was cut into {counted(len(regions.names), 'connected region')} "
        f"of alike units, which account for {regions.explained:.0%} of the variation. "
        "Regions describe the data, and are not tested."
    )
    if regions._size is not None:
        least, most = (number(float(t)) for t in regions.totals.agg(["min", "max"]))
        text += f" Their sizes run from {least} to {most}."
    if len(regions.names) > MOST_LISTED:
        return Section("Regions", [text, picture])
    names = [f"Region {k}: {relabelled(n, gdf)}." for k, n in enumerate(regions.names)]
    blocks: list[Block] = [text, picture, Items(names, [*regions._colors().values()])]
    return Section("Regions", [*blocks, profile_grid(regions, "Region", gdf=gdf)])
