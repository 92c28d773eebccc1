"""The table of each type's or region's typical values."""

import numpy as np
import pandas as pd

from ..grouping.result import Grouping
from ..plotting.labels import Labelled, label_of, mark
from .page import TextTable
from .wording import number

_ABOVE_COLOR = "#35978f"
_BELOW_COLOR = "#bf812d"
_DEEPEST = 110  # opacity, out of 255


def profile_table(
    groups: Grouping, gdf: Labelled, noun: str, size_heading: str = "Units"
) -> TextTable:
    """The profile with a row for each variable, which suits a narrow page.

    ``noun`` is what the header calls a group, such as "Type".
    """
    profile = groups.profile
    described = groups._variables
    sizes = profile.iloc[:, 0]
    variables = profile.iloc[:, 1:]
    headers = [f"{noun} {mark(k, groups._kind)}" for k in range(len(groups.names))]
    rows = [[size_heading, *(f"{size:,}" for size in sizes)]]
    for name, values in variables.items():
        rows.append([described.heading(label_of(name, gdf)), *map(number, values)])
    return TextTable(
        caption="Each group's means, and the commonest level of a category. "
        f"{described.scale} Green is above the mean of all units and brown is below; "
        "the deepest shade in a row is the furthest from it.",
        header=["", *headers, "All units"],
        rows=rows,
        colors=dict(zip(headers, groups._colors().values(), strict=True)),
        shades=[_shades(values) for _, values in profile.items()],
    )


def _shades(values: pd.Series) -> list[str]:
    """A background for each mean, by its distance from the last. Others get none."""
    if values.dtype.kind != "f":
        return [""] * len(values)
    offsets = np.nan_to_num(values.to_numpy() - values.iloc[-1])
    offsets /= np.abs(offsets).max() or 1.0
    colors = np.where(offsets > 0, _ABOVE_COLOR, _BELOW_COLOR)
    return [
        f"{color}{round(_DEEPEST * abs(offset)):02x}"
        for color, offset in zip(colors, offsets, strict=True)
    ]
