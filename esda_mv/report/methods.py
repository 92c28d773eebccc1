"""Say how the methods of a comparison agree."""

import pandas as pd

from .page import Grid, Picture, Section
from .wording import number, p_value

_COLUMNS = {"I": "Statistic", "EI": "Expected", "z_sim": "z", "p_sim": "p-value"}


def methods_section(
    table: pd.DataFrame, p_combined: float, best: str | None, picture: Picture
) -> Section:
    """``table`` has a row for each method, and ``best`` names the best variable."""
    passed = int((table["p_sim"] < 0.05).sum())
    text = (
        f"Of {len(table)} methods tried on the same data, {passed} found neighbours "
        "alike at p < 0.05."
    )
    if pd.notna(p_combined):
        text += (
            " One test of whether any does, which allows for having tried them all, "
            f"gives {p_value(p_combined)}."
        )
    if best is not None:
        text += f" The single variable with the strongest pattern is {best}."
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
    return Section("Do other methods agree?", [text, grid, picture])
