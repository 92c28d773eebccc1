"""The section that sets several methods side by side."""

import pandas as pd
from geopandas import GeoSeries

from ..plotting.labels import label_of
from ..plotting.maps import small_maps
from ..plotting.style import cluster_colors
from ..summary import MethodsSummary
from .page import Block, Page, Picture, Section, TextTable
from .wording import number, p_value

_HEADERS = {"I": "Statistic", "EI": "Expected", "z_sim": "z", "p_sim": "p-value"}


def add_methods(page: Page, methods: MethodsSummary, shapes: GeoSeries) -> None:
    """Add the maps of all the methods and, if there are several, their section."""
    axs = small_maps(shapes, methods.maps, cluster_colors("similarity"), methods.title)
    caption = "Where each method finds units like or unlike their neighbours."
    picture = Picture.of(axs, caption)
    page.pictures["comparison.png"] = picture
    if len(methods.table) > 1:
        agreement = _agreement(methods, shapes)
        blocks: list[Block] = [agreement, _table(methods.table), picture]
        page.sections.append(Section("Do other methods agree?", blocks))


def _agreement(methods: MethodsSummary, shapes: GeoSeries) -> str:
    """The paragraph on how many methods find a pattern."""
    n_significant = int((methods.table["p_sim"] < 0.05).sum())
    text = (
        f"Of {len(methods.table)} methods tried, "
        f"{n_significant or 'none'} found neighbours alike at p < 0.05."
    )
    if pd.notna(methods.p_combined):
        text += (
            " One test of whether any does, which allows for having tried them all, "
            f"gives {p_value(methods.p_combined)}."
        )
    if methods.best_variable is not None:
        name = label_of(methods.best_variable, shapes)
        if methods.best_is_significant:
            text += f" The single variable in which they are most alike is {name}."
        else:
            text += (
                f" No single variable has clearly alike neighbours, not even {name}."
            )
    return text


def _table(tests: pd.DataFrame) -> TextTable:
    rows = [
        [str(method), *map(number, row[list(_HEADERS)]), f"{row['significant']:,.0f}"]
        for method, row in tests.iterrows()
    ]
    return TextTable(
        caption="Each statistic has its own scale, so compare z: the standard "
        "deviations by which it differs from what chance gives. Geary's is a distance, "
        "and is low where neighbours are alike. The last column counts units with "
        "p < 0.05, uncorrected.",
        header=["Method", *_HEADERS.values(), "Significant units"],
        rows=rows,
    )
