"""Make figures and axes, or take the caller's."""

import math
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from ..inputs.messages import warn
from .fonts import add_fallback_fonts
from .layout import MapLayout

Size = tuple[float, float]  # width and height, in inches

_NO_FONT = (
    "No installed font has all the letters of your names, so figures show some as "
    "boxes. Install one that has them, such as Noto, and clear matplotlib's font cache."
)
_GLYPH_WARNING = r"Glyph \d+ .*missing from|Matplotlib currently does not support"


class OwnFigure(Figure):
    """A figure that this package made, and not the user.

    It keeps the ``layouts`` of its maps, so that further layers fall in the same
    places. It warns once of letters that no font has.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.layouts: dict[Axes, MapLayout] = {}
        self._warned = False

    def draw(self, renderer: RendererBase) -> None:
        for ax, layout in self.layouts.items():
            # geopandas stretches the axes when a user adds a layer in degrees.
            if layout.is_projected and ax.get_aspect() != 1:
                ax.set_aspect("equal")
        texts = [text for text in self.findobj(Text) if not text.get_text().isascii()]
        legible = [add_fallback_fonts(text) for text in texts]
        if not all(legible) and not self._warned:
            self._warned = True
            warn(_NO_FONT)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _GLYPH_WARNING)
            super().draw(renderer)

    def get_tightbbox(self, *args: Any, **kwargs: Any) -> Bbox:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _GLYPH_WARNING)
            return super().get_tightbbox(*args, **kwargs)


def grid(count: int, ncols: int, figsize: Size, layout: str) -> np.ndarray:
    """``count`` axes in a new figure, in rows of ``ncols``.

    ``layout`` names matplotlib's way of spacing them, such as "constrained".
    """
    figure = plt.figure(figsize=figsize, layout=layout, FigureClass=OwnFigure)
    nrows = math.ceil(count / ncols)
    return np.array([figure.add_subplot(nrows, ncols, i + 1) for i in range(count)])


def one_axes(ax: Axes | None, figsize: Size) -> Axes:
    """The caller's ``ax``, or else the only axes of a new figure."""
    if ax is not None:
        return ax
    return grid(1, 1, figsize, "compressed")[0]


def two_axes(axes: Any, figsize: Size = (10, 4.2)) -> np.ndarray:
    """The caller's two ``axes``, or else two new ones side by side."""
    if axes is None:
        return grid(2, 2, figsize, "constrained")
    if np.size(axes) != 2:
        raise ValueError(f"axes must be a pair of Axes; got {np.size(axes)}.")
    return np.ravel(axes)


def panel_axes(
    count: int,
    *,
    ax: Any,
    figsize: Size | None,
    panel_size: Size,
    legend_width: float = 0,
) -> np.ndarray:
    """The caller's ``count`` axes, or else new ones in rows of up to three.

    Without a ``figsize``, each panel gets about ``panel_size``, and the figure is wider
    by ``legend_width``.
    """
    if ax is not None:
        axs = np.ravel(ax)
        if len(axs) != count:
            raise ValueError(f"ax must hold {count} Axes, one a panel; got {len(axs)}.")
        return axs
    ncols = 2 if count == 4 else min(count, 3)
    nrows = math.ceil(count / ncols)
    zoom = 1.4 if count == 1 else 1
    width, height = panel_size
    figsize = figsize or (zoom * width * ncols + legend_width, zoom * height * nrows)
    return grid(count, ncols, figsize, "constrained")
