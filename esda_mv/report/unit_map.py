"""The main map of a page, with what to show when a unit is pointed at.

Each class is one path, with a line of text for each unit. So the page has a handful of
elements however many units there are, and the map still shows where scripts are off.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..plotting.labels import doubt_text
from .outlines import Outlines
from .wording import number

# Of the values that pointing shows.
_MOST_COLUMNS = 30
_MOST_CELLS = 1_000_000


class Layer(NamedTuple):
    """One SVG path: of areas, or else of dots."""

    path: str
    is_area: bool
    color: str


class UnitMap:
    """What the template needs to draw a map of classes.

    Attributes
    ----------
    layers : the classes, from the bottom up, with a line of the path for each unit
    units : in the order of those lines, each unit's name and its values as text
    fields : the names of those values
    doubtful_layers, doubt : the stripes over the classes, and the legend's words
    dot, border : widths in pixels, which shrink as the map gets crowded
    """

    def __init__(
        self,
        *,
        outlines: Outlines,
        classes: np.ndarray,
        colors: Mapping[str, str],
        names: Sequence[str],
        values: pd.DataFrame,
        caption: str,
        doubtful: np.ndarray | None = None,
        doubt: str = "",
    ) -> None:
        """Classes that come early in ``colors`` are drawn on top.

        The ``doubtful`` units are striped or hollow, and ``doubt`` says why.
        """
        n_shown = min(_MOST_COLUMNS, max(6, _MOST_CELLS // len(classes)))
        if values.shape[1] > n_shown:
            values = values.iloc[:, :n_shown]
            caption += f" Only the first {n_shown} values of a unit are shown."
        self.outlines = outlines
        self.caption = caption
        self.fields = [str(name) for name in values.columns]
        columns = [[number(v, 6) for v in column] for _, column in values.items()]
        rows = list(zip(names, *columns, strict=True))

        self.layers: list[Layer] = []
        self.units: list[tuple[str, ...]] = []
        for is_area in (True, False):
            for name in reversed(list(colors)):
                members = outlines.drawn_as(is_area) & (classes == name)
                if members.any():
                    path = "\n".join(outlines.paths[members])
                    layer = Layer(path=path, is_area=is_area, color=colors[name])
                    self.layers.append(layer)
                    self.units += compress(rows, members)
        sizes = Counter(classes)
        self.legend = {
            f"{name} ({sizes[name]:,})": color
            for name, color in colors.items()
            if sizes[name]
        }
        self.dot = round(float(np.clip(60 / len(self.units) ** 0.3, 2, 12)), 1)
        self.border = round(min(0.7, 300 / len(self.units)), 2)

        self.doubtful_layers: list[Layer] = []
        self.doubt = ""
        if doubtful is not None:
            self.doubtful_layers = _layers_over(outlines, doubtful)
            self.doubt = doubt_text(bool(outlines.is_area.any()), doubt, doubtful.sum())


def _layers_over(outlines: Outlines, marked: np.ndarray) -> list[Layer]:
    """A white layer of the marked units' areas, and one of their dots, if any."""
    layers = []
    for is_area in (True, False):
        members = outlines.drawn_as(is_area) & marked
        if members.any():
            path = "".join(outlines.paths[members])
            layers.append(Layer(path=path, is_area=is_area, color="#fff"))
    return layers
