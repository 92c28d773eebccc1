"""The section on what covariates took out of the variables."""

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from ..inputs.messages import counted, period_text
from ..plotting.labels import BY_CHANCE, label_of, relabelled
from ..plotting.maps import small_cluster_maps
from ..summary import ClusterSummary, CovariatesSummary
from .page import Block, Page, Picture, Section, TextTable
from .relations import relation_blocks, relations_answer
from .wording import joined_with_and, p_value, percent, sentence

_METHOD = (
    "Each variable was predicted from the covariates, with curves and products where "
    "the data allow. A residual is a unit's value less that prediction, adjusted so "
    "that residuals can be compared across the map. The clusters on this page are "
    "those of residuals, unless a map is marked Before. One that remains may come from "
    "something that is not among the covariates. These tests are approximate."
)
_STRATA = (
    "The strata are the groups within which values are swapped, such as units of "
    "similar population. Differences between them are taken out first."
)


def add_covariates(
    page: Page, covariates: CovariatesSummary, after: ClusterSummary, gdf: GeoDataFrame
) -> None:
    """Open the page with what was taken out, since all the rest depends on it.

    ``after`` holds the tests of the residuals.
    """
    shares = covariates.explained.dropna()
    names = [label_of(name, gdf) for name in covariates.names]
    within = " within the strata" if covariates.within_strata else ""
    scope = _scope(after)
    finding = sentence(_explained(names, shares) + within, scope)
    answer = f"{finding} The tests are of what is left."
    table = TextTable(
        caption=sentence(f"the share of the variance{within}", scope),
        header=["Variable", "Explained"],
        rows=[[label_of(name, gdf), percent(share)] for name, share in shares.items()],
    )
    blocks: list[Block] = [f"{answer} {_METHOD}", table]
    if covariates.within_strata:
        blocks.insert(1, _STRATA)
    blocks += relation_blocks(covariates, gdf, scope)
    if covariates.before is not None:
        without = f"without the covariates, {_outcome(covariates.before)}"
        blocks.append(f"{sentence(without, scope)} With them, {_outcome(after)}.")
        picture = _maps_before_and_after(covariates.before, after, gdf)
        blocks.append(picture)
        page.pictures["covariates.png"] = picture
    if directions := relations_answer(covariates, gdf, scope):
        page.answers.insert(0, directions)
    page.answers.insert(0, answer)
    page.sections.insert(0, Section("Beyond what?", blocks))


def _scope(tests: ClusterSummary) -> str | None:
    """Such as "In 2020", if the figures are of only one period or one draw."""
    parts = []
    stability = tests.stability
    if tests.periods is not None:
        parts.append(period_text(tests.periods.table.index[-1]))
    elif stability is not None and len(stability.table) > 1:
        parts.append(period_text(stability.table.index[-1]))
    if stability is not None and not stability.surveyed:
        parts.append("the first draw")
    return f"In {', in '.join(parts)}" if parts else None


def _explained(names: list[str], shares: pd.Series) -> str:
    least = percent(shares.min())
    most = percent(shares.max())
    amount = least if least == most else f"{least} to {most}"
    which = "each" if len(shares) > 1 else "the"
    return (
        f"the covariates ({joined_with_and(names)}) explain {amount} of the variance "
        f"of {which} variable"
    )


def _outcome(tests: ClusterSummary) -> str:
    n_significant = np.isin(tests.similarity, ["Hotspot", "Coldspot"]).sum()
    p = p_value(tests.overall.p)
    flagged = counted(n_significant, "unit")
    return f"the global test gives {p} and the local tests flag {flagged}"


def _maps_before_and_after(
    before: ClusterSummary, after: ClusterSummary, gdf: GeoDataFrame
) -> Picture:
    maps = {
        f"Before\nHigh: {relabelled(before.high, gdf)}": before.quadrants,
        f"After\nHigh: {relabelled(after.high, gdf)}": after.quadrants,
    }
    title = f"Clusters before and after allowing for the covariates, {after.rule}"
    if scope := _scope(after):
        title += f"\n{scope}"
    doubtful = np.array([before.by_chance, after.by_chance])
    if doubtful.any():
        title += f"\nDoubtful: {BY_CHANCE}"
    axs = small_cluster_maps(gdf.geometry, maps, doubtful, title)
    return Picture.of(axs, "The same local tests, on values and on residuals.")
