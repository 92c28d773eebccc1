"""The sections of results with several methods or periods, covariates or doubt."""

from typing import Any

import numpy as np
import pandas as pd

from .. import summary
from ..grouping.histories import CLEARLY_OUT, Histories
from ..grouping.panel import PanelGrouping
from ..inputs.messages import advice, counted, period_text
from ..inputs.units import map_of
from ..plotting.labels import label_of, letter, relabelled
from ..plotting.maps import small_maps, stability_map
from ..plotting.statistics import trend_chart
from ..plotting.style import cluster_colors
from ..summary import ClusterSummary, PeriodsSummary
from .clusters import ClusterReport, profile_grid
from .page import Block, Grid, Items, Page, Picture, Section
from .wording import in_words, name_column, number, p_value, places_in_words, prefixed

_COLUMNS = {"I": "Statistic", "EI": "Expected", "z_sim": "z", "p_sim": "p-value"}
_ERRORS = (
    "Random errors of the size of the margins were added to the estimates {} times, "
    "and the local tests were run again each time. The errors of different units and "
    "variables are taken as independent."
)
_DRAWS = (
    "A map of filled values shows the model's smoothing, and so fakes clusters. The "
    "tests were run instead on {} random draws of the unknown values, and each unit "
    "has its commonest label. Statistics and p-values are means over the draws."
)
_MOST_MAPS = 6


def add_methods(page: Page, methods: summary.MethodsSummary, shapes: Any) -> None:
    """Add the maps of all the methods and, if there are several, their section."""
    axes = small_maps(shapes, methods.maps, cluster_colors("similarity"), methods.title)
    caption = "Where each method finds units like or unlike their neighbours."
    page.pictures["comparison.png"] = picture = Picture.of(axes, caption)
    table = methods.table
    p_combined = methods.p_combined
    best = methods.best_variable
    if len(table) < 2:
        return
    passed = int((table["p_sim"] < 0.05).sum())
    text = (
        f"Of {len(table)} methods tried on the same data, {passed or 'none'} found "
        "neighbours alike at p < 0.05."
    )
    if pd.notna(p_combined):
        text += (
            " One test of whether any does, which allows for having tried them all, "
            f"gives {p_value(p_combined)}."
        )
    if best is not None:
        name = label_of(best, shapes)
        text += f" The single variable with the strongest pattern is {name}."
    rows = [
        [str(method), *map(number, row[list(_COLUMNS)]), f"{row['significant']:,.0f}"]
        for method, row in table.iterrows()
    ]
    caption = (
        "Each statistic has its own scale, so compare z: the standard deviations by "
        "which it differs from what chance gives. Geary's is a distance, and is low "
        "where neighbours are alike. The last column counts units with p < 0.05, "
        "uncorrected."
    )
    grid = Grid(caption, ["Method", *_COLUMNS.values(), "Significant units"], rows)
    page.sections.append(Section("Do other methods agree?", [text, grid, picture]))


def add_covariates(
    page: Page, found: summary.CovariatesSummary, after: ClusterSummary, gdf: Any
) -> None:
    """Open the page with what was taken out, since all the rest depends on it."""
    names = in_words(label_of(name, gdf) for name in found.names)
    shares = found.explained.dropna()
    ends = dict.fromkeys(f"{share:.0%}" for share in (shares.min(), shares.max()))
    answer = (
        f"The covariates ({names}) explain {' to '.join(ends)} of the variance of "
        f"{'each' if len(shares) > 1 else 'the'} variable. The tests are of "
        "what is left."
    )
    method = (
        "Each variable was predicted from the covariates, their curves and their "
        "products. A residual is a unit's value less that prediction, and every table "
        "and map below shows residuals. A cluster that remains may come from something "
        "that is not among the covariates. These tests are approximate."
    )
    rows = [[label_of(name, gdf), f"{share:.0%}"] for name, share in shares.items()]
    blocks: list[Block] = [f"{answer} {method}"]
    blocks += [Grid("The share of the variance.", ["Variable", "Explained"], rows)]
    if found.before is not None:
        page.pictures["covariates.png"] = picture = _maps(found.before, after, gdf)
        change = f"Without the covariates, {_count(found.before)}. With them, "
        blocks += [f"{change}{_count(after)}.", picture]
    page.answers.insert(0, answer)
    page.sections.insert(0, Section("Beyond what?", blocks))


def _count(tests: ClusterSummary) -> str:
    found = np.isin(tests.similarity, ["Hotspot", "Coldspot"]).sum()
    overall = p_value(tests.overall.p)
    return f"the global test gives {overall} and the local tests flag {found:,}"


def _maps(before: ClusterSummary, after: ClusterSummary, gdf: Any) -> Picture:
    maps = {
        f"{when}\nHigh: {relabelled(tests.high, gdf)}": tests.quadrants
        for when, tests in {"Before": before, "After": after}.items()
    }
    title = f"Clusters before and after allowing for the covariates, {after.rule}"
    axs = small_maps(gdf.geometry, maps, cluster_colors("quadrant"), title)
    return Picture.of(axs.flat[0], "The same local tests, on values and on residuals.")


def _counts(found: summary.StabilitySummary) -> tuple[np.ndarray, np.ndarray]:
    """Each period's cluster labels, and how many of those are firm."""
    flagged = (~np.isin(found.labels, ["Insignificant", "Isolate", "Undefined"])).sum(1)
    return flagged, flagged - found.doubtful.sum(axis=1)


def firm_labels(found: summary.StabilitySummary) -> str:
    flagged, firm = _counts(found)
    return (
        f"{firm.sum():,} of the {flagged.sum():,} cluster labels"
        f"{' of all the periods' * (len(firm) > 1)} are firm: they return in at least "
        f"{found.min_share:.0%} of {found.n_draws} draws of the data."
    )


def add_stability(page: Page, found: summary.StabilitySummary, gdf: Any) -> None:
    """A panel's page is of its last period, and this adds the maps of all."""
    flagged, firm = _counts(found)
    answer = firm_labels(found)
    several = len(firm) > 1
    table = found.table[["I", "lower", "upper", "EI", "p"]].map(number)
    table = table.assign(flagged=flagged, firm=firm).astype(str)
    heads = ["Statistic", "From", "To", "By chance", "p-value", "Labels", "Firm"]
    rows = [[str(period)] * several + list(row) for period, row in table.iterrows()]
    caption = "The global statistic, with the range of 95% of the draws."
    caption += "" if found.surveyed else " It can lie too low where risk is smooth."
    method = (_ERRORS if found.surveyed else _DRAWS).format(found.n_draws)
    blocks: list[Block] = [f"{answer} {method}"]
    blocks += [Grid(caption, ["Period"] * several + heads, rows)]
    if several:
        axs = stability_map(gdf.geometry, found, "Clusters in each period")
        page.pictures["stability.png"] = Picture.of(axs, "Pale clusters are doubtful.")
        blocks += [page.pictures["stability.png"]]
    page.answers.append(answer)
    page.sections.append(Section("How sure?", blocks))


def add_periods(page: Page, periods: PeriodsSummary, gdf: Any, name: Any) -> Section:
    """Add whether clustering changed, since when, and where places changed together.

    Returns the first of the new sections.
    """
    table = periods.table
    level = periods.crit_value
    first, last = map(period_text, table.index[[0, -1]])
    span = f"between {first} and {last}"
    answer, detail = _growth(periods, span)
    found = (table["p_sim"] < level).sum()
    start, end = table["I"].iloc[[0, -1]]
    text = (
        f"Taken one at a time, {found} of {counted(len(table), 'period')} show a "
        f"pattern at p < {level:g}."
    )
    caption = "MPSA in each period, over the band that chance would give."
    trend = Picture.of(trend_chart(table, 1 - level), caption)
    page.pictures["trend.png"] = trend
    levels = (
        f"{text} MPSA, the share of a forest's trees that put two neighbours together, "
        f"is {start:.3g} in {first} and {end:.3g} in {last}."
    )
    section = Section("How does it change?", [answer, f"{levels} {detail}", trend])
    page.answers += [text, answer]
    page.sections.append(section)
    if periods.histories is not None:
        _add_histories(page, periods.histories, gdf, name)
        if periods.weak:
            page.sections[-1].blocks.append(
                "Most pairs of units never share a leaf in this forest, so its local "
                "tests are weak, and many units join or leave a cluster by chance. "
                f"{advice('multiscale=True', '--multiscale')} finds more."
            )
        _add_change(page, periods.change, span, gdf, name)
    if periods.types is not None and periods.types.names:
        blocks = _types(periods.types, table.index, gdf)
        page.sections.append(Section("What kinds of place, in each period?", blocks))
    return section


def _growth(periods: PeriodsSummary, span: str) -> tuple[str, str]:
    """Whether clustering changed: the answer, and the figures behind it."""
    test = periods.comparison
    level = periods.crit_value
    trend = periods.table.iloc[0]
    if isinstance(test, str):
        return "A change in clustering is not tested.", test
    verdict = "There is no clear evidence that clustering changed"
    if test["p_value"] < level:
        verdict = f"Clustering {'grew' if test['change'] > 0 else 'weakened'}"
    answer = f"{verdict} {span} ({p_value(test['p_value'])})."
    if len(periods.table) > 2 and pd.notna(p := trend["p_trend"]):
        way = "upward" if trend["trend"] > 0 else "downward"
        found = f"the trend is {way}" if p < level else "there is no clear trend"
        answer += f" Over all {len(periods.table)} periods, {found} ({p_value(p)})."
    return answer, (
        f"Its excess over chance changed by {test['change']:+.2g}, with a "
        f"{1 - level:.0%} interval from {test['lower']:.2g} to {test['upper']:.2g}. A "
        "change in only one corner of the map may not pass this test."
    )


def _add_histories(page: Page, histories: Histories, gdf: Any, name: Any) -> None:
    labels = histories.labels.to_numpy()
    units = histories._units
    sentences = []
    shapes = map_of(gdf, units)
    links = units.padded(units.weights).matrix > 0
    for label, verb in (("Emerging", "is new"), ("Fading", "has faded")):
        if len(rows := np.flatnonzero(labels == label)):
            # Name first the units with most neighbours of the same history.
            rows = rows[np.argsort(-links[rows][:, rows].sum(axis=1), stable=True)]
            places = places_in_words(shapes, name_column(shapes, name), rows, 5)
            when = histories.since.iloc[rows].map(period_text)
            most = "most often " * (when.nunique() > 1)
            sentences.append(
                f"Clustering {verb} in {places}, {most}since {when.mode()[0]}."
            )
    lasting = counted((labels == "Persistent").sum(), "unit")
    answer = " ".join(sentences or ["No cluster is clearly new or has clearly faded."])
    page.answers.append(answer := f"{answer} Clustering persists in {lasting}.")
    text = (
        "A unit is in a cluster when it significantly resembles its neighbours, and "
        f"clearly out at p > {CLEARLY_OUT}. Persistent units are mostly in. Emerging "
        "ones were out, and came in to stay by a step far larger than is usual on this "
        "map; Fading is the reverse. Any other unit that was ever in is Intermittent, "
        "as chance alone makes many. These labels describe, and are not tests: where "
        "nothing changes, a few in a hundred can still be Emerging or Fading."
    )
    picture = Picture.of(histories.plot(gdf), "Each unit's history.")
    page.pictures["histories.png"] = picture
    page.sections.append(Section("Since when?", [answer, text, picture]))


def _add_change(
    page: Page, change: ClusterSummary | str, span: str, gdf: Any, name: Any
) -> None:
    page.sections.append(section := Section("Where did places change together?", []))
    if isinstance(change, str):
        section.blocks.append(change)
        return
    report = ClusterReport(change, gdf, name)
    test = change.overall
    alike = test.significant and test.alike
    answer = "Neighbours" if alike else "There is no evidence that neighbours"
    answer += f" changed alike {span} ({p_value(test.p)})."
    if alike and report.types is not None:
        largest = relabelled(report.types.names[0], report.gdf)
        answer += f" The commonest change is “{largest}”."
    text = (
        f"{answer} Each unit's change is set against those of the units whose "
        "neighbours began at about the same level. A rank change is in percentile "
        "points: a unit rises if it overtakes others."
    )
    page.answers.append(answer)
    page.pictures["change.png"] = report.picture
    section.blocks += [text, *report._where()]
    if report.types is not None:
        section.blocks += report._kinds(report.types)[1:]


def date_the_map(page: Page, period: Any) -> None:
    """Say that the page's test and map are those of one period; drop its types."""
    when = period_text(period)
    page.answers[:2] = [prefixed(f"In {when}", text) for text in page.answers[:2]]
    del page.sections[2:]
    for section in page.sections:
        section.heading = section.heading.replace("?", f" in {when}?")


def _types(types: PanelGrouping, periods: pd.Index, gdf: Any) -> list[Block]:
    shown = np.unique(np.linspace(0, len(periods) - 1, _MOST_MAPS).round().astype(int))
    named = enumerate(relabelled(name, gdf) for name in types.names)
    names = [f"Period type {letter(k)}: {name}." for k, name in named]
    blocks: list[Block] = [
        "One set of types serves all the periods. A unit has one in each period in "
        "which it resembles its neighbours, and the table counts it once for each.",
        Picture.of(types.plot(gdf, list(periods[shown])), "The types, by period."),
        Items(names, [*types._colors().values()]),
        profile_grid(types, "Period type", "Units × periods", gdf),
    ]
    if len(periods) < 2:
        return blocks
    moves = types.transitions(periods[0], periods[-1]).to_numpy()[:-1, :-1]
    if moves.sum() > 1:
        blocks.append(
            f"Of the {moves.sum():,} units with a type in both the first and the last "
            f"period, {np.trace(moves):,} kept it. A unit near the threshold can gain "
            "or lose a type by chance."
        )
    chart = types.plot_transitions(periods[0], periods[-1])
    return [*blocks, Picture.of(chart, "Moves between the types.")]
