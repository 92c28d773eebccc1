"""The sections on a panel: how its clustering changes, since when, and where."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from ..grouping.histories import CLEARLY_OUT, Histories
from ..grouping.panel import PanelGrouping
from ..inputs.maps import map_of
from ..inputs.messages import advice, counted, period_text
from ..plotting.labels import letter, relabelled
from ..plotting.statistics import trend_chart
from ..summary import ClusterSummary, PeriodsSummary
from .clusters import ClusterReport
from .page import Block, Page, Picture, Section, SwatchList
from .places import name_column, places_in_words
from .profiles import profile_table
from .wording import p_value

_MOST_MAPS = 6  # of the types, by period
_HOW_HISTORIES_ARE_MADE = (
    "A unit is in a cluster when it significantly resembles its neighbours, and "
    f"clearly out at p > {CLEARLY_OUT}. Persistent units are mostly in. Emerging "
    "ones were out, and came in to stay by a step far larger than is usual on this "
    "map; Fading is the reverse. Any other unit that was ever in is Intermittent, "
    "as chance alone makes many. These labels describe, and are not tests: where "
    "nothing changes, a few in a hundred can still be Emerging or Fading."
)


def add_periods(
    page: Page, periods: PeriodsSummary, gdf: GeoDataFrame, name: Hashable | None
) -> Section:
    """Add whether clustering changed, since when, and where places changed together.

    ``name`` is the column of ``gdf`` that names the units. Returns the first of the new
    sections, on the trend, to which a caller may add.
    """
    trend_section = _add_trend(page, periods)
    if periods.histories is not None:
        _add_histories(page, periods.histories, gdf, name, weak=periods.weak)
        _add_change(page, periods.change, _span(periods), gdf, name)
    if periods.types is not None and periods.types.names:
        blocks = _type_blocks(periods.types, periods.table.index, gdf)
        page.sections.append(Section("What kinds of place, in each period?", blocks))
    return trend_section


def _span(periods: PeriodsSummary) -> str:
    """Such as "between 2000 and 2020"."""
    index = periods.table.index
    return f"between {period_text(index[0])} and {period_text(index[-1])}"


def _add_trend(page: Page, periods: PeriodsSummary) -> Section:
    """Add the section on the strength of the clustering over time, and return it."""
    table = periods.table
    level = periods.crit_value
    n_significant = (table["p_sim"] < level).sum()
    count = (
        f"Taken one at a time, {n_significant} of {counted(len(table), 'period')} show "
        f"a pattern at p < {level:g}."
    )
    first, last = (
        f"{table['I'].iloc[row]:.3g} in {period_text(table.index[row])}"
        for row in (0, -1)
    )
    figures = (
        f"{count} MPSA, the share of a forest's trees that put two neighbours "
        f"together, is {first} and {last}. {_size_of_growth(periods)}"
    )
    growth = _growth_answer(periods)
    caption = "MPSA in each period, over the band that chance would give."
    picture = Picture.of(trend_chart(table, 1 - level), caption)
    section = Section("How does it change?", [growth, figures, picture])
    page.answers += [count, growth]
    page.sections.append(section)
    page.pictures["trend.png"] = picture
    return section


def _growth_answer(periods: PeriodsSummary) -> str:
    """Whether clustering changed: from the first period to the last, and over all."""
    test = periods.comparison
    if isinstance(test, str):
        return "A change in clustering is not tested."
    level = periods.crit_value
    if test["p_value"] < level:
        verdict = "Clustering grew" if test["change"] > 0 else "Clustering weakened"
    else:
        verdict = "There is no clear evidence that clustering changed"
    answer = f"{verdict} {_span(periods)} ({p_value(test['p_value'])})."
    n_periods = len(periods.table)
    trend, p_trend = periods.table[["trend", "p_trend"]].iloc[0]
    if n_periods <= 2 or pd.isna(p_trend):
        return answer
    if p_trend < level:
        verdict = "the trend is upward" if trend > 0 else "the trend is downward"
    else:
        verdict = "there is no clear trend"
    return f"{answer} Over all {n_periods} periods, {verdict} ({p_value(p_trend)})."


def _size_of_growth(periods: PeriodsSummary) -> str:
    """The change from the first period to the last, or why it was not tested."""
    test = periods.comparison
    if isinstance(test, str):
        return test
    return (
        f"Its excess over chance changed by {test['change']:+.2g}, with a "
        f"{1 - periods.crit_value:.0%} interval from {test['lower']:.2g} to "
        f"{test['upper']:.2g}. A change in only one corner of the map may not pass "
        "this test."
    )


def _add_histories(
    page: Page,
    histories: Histories,
    gdf: GeoDataFrame,
    name: Hashable | None,
    weak: bool,
) -> None:
    """Add the section on new and faded clusters. ``weak`` local tests get a caution."""
    answer = _histories_answer(histories, gdf, name)
    picture = Picture.of(histories.plot(gdf), "Each unit's history.")
    blocks: list[Block] = [answer, _HOW_HISTORIES_ARE_MADE, picture]
    if weak:
        blocks.append(
            "Most pairs of units never share a leaf in this forest, so its local "
            "tests are weak, and many units join or leave a cluster by chance. "
            f"{advice('multiscale=True', '--multiscale')} finds more."
        )
    page.answers.append(answer)
    page.sections.append(Section("Since when?", blocks))
    page.pictures["histories.png"] = picture


def _histories_answer(
    histories: Histories, gdf: GeoDataFrame, name: Hashable | None
) -> str:
    """Where clustering is new, where it has faded, and how widely it persists."""
    labels = histories.labels.to_numpy()
    units = histories._units
    shapes = map_of(gdf, units)
    links = units.padded(units.weights).matrix > 0
    sentences = []
    for label, verb in (("Emerging", "is new"), ("Fading", "has faded")):
        rows = np.flatnonzero(labels == label)
        if not len(rows):
            continue
        # Name first the units with most neighbours of the same history.
        rows = rows[np.argsort(-links[rows][:, rows].sum(axis=1), stable=True)]
        places = places_in_words(shapes, name_column(shapes, name), rows, most=5)
        dates = histories.since.iloc[rows].map(period_text)
        since = "most often since" if dates.nunique() > 1 else "since"
        sentences.append(f"Clustering {verb} in {places}, {since} {dates.mode()[0]}.")
    if not sentences:
        sentences.append("No cluster is clearly new or has clearly faded.")
    persistent = counted((labels == "Persistent").sum(), "unit")
    return " ".join([*sentences, f"Clustering persists in {persistent}."])


def _add_change(
    page: Page,
    change: ClusterSummary | str,
    span: str,
    gdf: GeoDataFrame,
    name: Hashable | None,
) -> None:
    """Add the section on shared change. ``change`` may be the reason there is none."""
    heading = "Where did places change together?"
    if isinstance(change, str):
        page.sections.append(Section(heading, [change]))
        return
    report = ClusterReport(change, gdf, name)
    p = p_value(change.overall.p)
    if change.overall.significant and change.overall.alike:
        answer = f"Neighbours changed alike {span} ({p})."
        if report.types is not None:
            commonest = relabelled(report.types.names[0], report.gdf)
            answer += f" The commonest change is “{commonest}”."
    else:
        answer = f"There is no evidence that neighbours changed alike {span} ({p})."
    blocks: list[Block] = [
        f"{answer} Each unit's change is set against those of the units whose "
        "neighbours began at about the same level. A rank change is in percentile "
        "points: a unit rises if it overtakes others.",
        *report.where_blocks(),
    ]
    if report.types is not None:
        blocks += report.type_blocks(report.types)
    page.answers.append(answer)
    page.sections.append(Section(heading, blocks))
    page.pictures["change.png"] = report.picture


def _type_blocks(
    types: PanelGrouping, periods: pd.Index, gdf: GeoDataFrame
) -> list[Block]:
    """Maps of the types in some periods, their profiles, and the moves between them."""
    evenly_spaced = np.linspace(0, len(periods) - 1, _MOST_MAPS).round().astype(int)
    mapped = list(periods[np.unique(evenly_spaced)])
    names = [
        f"Period type {letter(label)}: {relabelled(name, gdf)}."
        for label, name in enumerate(types.names)
    ]
    blocks: list[Block] = [
        "One set of types serves all the periods. A unit has one in each period in "
        "which it resembles its neighbours, and the table counts it once for each.",
        Picture.of(types.plot(gdf, mapped), "The types, by period."),
        SwatchList(texts=names, colors=list(types._colors().values())),
        profile_table(types, gdf, noun="Period type", size_heading="Units × periods"),
    ]
    if len(periods) < 2:
        return blocks
    moves = types.transitions(periods[0], periods[-1])
    between_types = moves.loc[types.names, types.names].to_numpy()
    if between_types.sum() > 1:
        blocks.append(
            f"Of the {between_types.sum():,} units with a type in both the first and "
            f"the last period, {np.trace(between_types):,} kept it. A unit near the "
            "threshold can gain or lose a type by chance."
        )
    chart = types.plot_transitions(periods[0], periods[-1])
    blocks.append(Picture.of(chart, "Moves between the types."))
    return blocks
