"""The section on how many clusters are firm, when the data are uncertain."""

import numpy as np
from geopandas import GeoDataFrame

from ..plotting.maps import stability_map
from ..plotting.style import NO_CLUSTER
from ..summary import StabilitySummary
from .page import Block, Page, Picture, Section, TextTable
from .wording import number

_HEADERS = {
    "I": "Statistic",
    "lower": "From",
    "upper": "To",
    "EI": "By chance",
    "p": "p-value",
}


def add_stability(page: Page, stability: StabilitySummary, gdf: GeoDataFrame) -> None:
    """Add how sure the clusters are. A panel also gets a map of each period."""
    answer = firm_labels(stability)
    blocks: list[Block] = [f"{answer} {_method(stability)}", _table(stability)]
    if len(stability.table) > 1:
        axs = stability_map(gdf.geometry, stability, "Clusters in each period")
        picture = Picture.of(axs, "Pale clusters are doubtful.")
        blocks.append(picture)
        page.pictures["stability.png"] = picture
    page.answers.append(answer)
    page.sections.append(Section("How sure?", blocks))


def firm_labels(stability: StabilitySummary) -> str:
    """The sentence that says how many of the cluster labels are firm."""
    n_labels = _labels_by_period(stability).sum()
    n_firm = n_labels - stability.doubtful.sum()
    scope = " of all the periods" if len(stability.table) > 1 else ""
    return (
        f"{n_firm:,} of the {n_labels:,} cluster labels{scope} are firm: they return "
        f"in at least {stability.min_share:.0%} of {stability.n_draws} draws of the "
        "data."
    )


def _labels_by_period(stability: StabilitySummary) -> np.ndarray:
    """The number of units in each period that have a cluster's label."""
    return (~np.isin(stability.labels, list(NO_CLUSTER))).sum(axis=1)


def _method(stability: StabilitySummary) -> str:
    if stability.surveyed:
        return (
            "Random errors of the size of the margins were added to the estimates "
            f"{stability.n_draws} times, and the local tests were run again each time. "
            "The errors of different units and variables are taken as independent."
        )
    return (
        "A map of filled values shows the model's smoothing, and so fakes clusters. "
        f"The tests were run instead on {stability.n_draws} random draws of the "
        "unknown values, and each unit has its commonest label. Statistics and "
        "p-values are means over the draws."
    )


def _table(stability: StabilitySummary) -> TextTable:
    """A row for each period: its global test, and its labels."""
    cells = stability.table[list(_HEADERS)].map(number).rename(columns=_HEADERS)
    cells["Labels"] = _labels_by_period(stability)
    cells["Firm"] = cells["Labels"] - stability.doubtful.sum(axis=1)
    if len(cells) > 1:
        cells.insert(0, "Period", [str(period) for period in cells.index])
    caption = "The global statistic, with the range of 95% of the draws."
    if not stability.surveyed:
        caption += " It can lie too low where risk is smooth."
    rows = cells.astype(str).to_numpy().tolist()
    return TextTable(caption=caption, header=list(cells.columns), rows=rows)
