"""The section on what covariates took out of the variables."""

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from ..plotting.labels import label_of, relabelled
from ..plotting.maps import small_maps
from ..plotting.style import cluster_colors
from ..summary import ClusterSummary, CovariatesSummary
from .page import Block, Page, Picture, Section, TextTable
from .wording import joined_with_and, p_value

_METHOD = (
    "Each variable was predicted from the covariates, their curves and their "
    "products. A residual is a unit's value less that prediction, and every table "
    "and map below shows residuals. A cluster that remains may come from something "
    "that is not among the covariates. These tests are approximate."
)


def add_covariates(
    page: Page, covariates: CovariatesSummary, after: ClusterSummary, gdf: GeoDataFrame
) -> None:
    """Open the page with what was taken out, since all the rest depends on it.

    ``after`` holds the tests of the residuals.
    """
    shares = covariates.explained.dropna()
    answer = _answer([label_of(name, gdf) for name in covariates.names], shares)
    table = TextTable(
        caption="The share of the variance.",
        header=["Variable", "Explained"],
        rows=[[label_of(name, gdf), f"{share:.0%}"] for name, share in shares.items()],
    )
    blocks: list[Block] = [f"{answer} {_METHOD}", table]
    if covariates.before is not None:
        blocks.append(
            f"Without the covariates, {_outcome(covariates.before)}. With them, "
            f"{_outcome(after)}."
        )
        picture = _maps_before_and_after(covariates.before, after, gdf)
        blocks.append(picture)
        page.pictures["covariates.png"] = picture
    page.answers.insert(0, answer)
    page.sections.insert(0, Section("Beyond what?", blocks))


def _answer(names: list[str], shares: pd.Series) -> str:
    least = f"{shares.min():.0%}"
    most = f"{shares.max():.0%}"
    amount = least if least == most else f"{least} to {most}"
    which = "each" if len(shares) > 1 else "the"
    return (
        f"The covariates ({joined_with_and(names)}) explain {amount} of the variance "
        f"of {which} variable. The tests are of what is left."
    )


def _outcome(tests: ClusterSummary) -> str:
    n_significant = np.isin(tests.similarity, ["Hotspot", "Coldspot"]).sum()
    p = p_value(tests.overall.p)
    return f"the global test gives {p} and the local tests flag {n_significant:,}"


def _maps_before_and_after(
    before: ClusterSummary, after: ClusterSummary, gdf: GeoDataFrame
) -> Picture:
    maps = {
        f"Before\nHigh: {relabelled(before.high, gdf)}": before.quadrants,
        f"After\nHigh: {relabelled(after.high, gdf)}": after.quadrants,
    }
    title = f"Clusters before and after allowing for the covariates, {after.rule}"
    axs = small_maps(gdf.geometry, maps, cluster_colors("quadrant"), title)
    return Picture.of(axs, "The same local tests, on values and on residuals.")
