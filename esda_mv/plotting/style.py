"""The colours, fonts, legends and text handling that all figures share."""

import math
import re
import textwrap
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, wraps
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.text import Text

from ..inputs.messages import warn
from .labels import label_of

Size = tuple[float, float]
Colors = Mapping[str, str]  # of labels
RED, BLUE, GREY, DARK = "#d7191c", "#2c7bb6", "#bababa", "#404040"
PALE, MISSING = "#d3d3d3", "#8c8c8c"
UNTESTED = {"Isolate": "#464646", "Undefined": MISSING}
GUIDE: dict[str, Any] = {"color": DARK, "linestyle": "--", "linewidth": 0.8}

# The quadrants and Insignificant have esda's colours. A Low-Low unit is a Hotspot, so
# the similarity classes must have others.
CLUSTER_COLORS = {
    "High-High": RED,
    "Low-Low": BLUE,
    "Low-High": "#89cff0",
    "High-Low": "#fdae61",
    "Hotspot": "#5aae61",
    "Coldspot": "#762a83",
    "Insignificant": PALE,
} | UNTESTED
_LEGEND_TEXTS = {
    "Hotspot": "Hotspot: like its neighbours",
    "Coldspot": "Coldspot: unlike its neighbours",
}

# For groups. No two are closer than 30 in CIELAB, also to readers who lack any one kind
# of cone (simulated after Machado, Oliveira and Fernandes 2009). None is red or blue.
PALETTE = (
    "#7744bb",
    "#997711",
    "#669966",
    "#eedd55",
    "#ff77cc",
    "#004411",
    "#771166",
    "#bbeebb",
)
HISTORY_COLORS = {
    "Persistent": PALETTE[0],
    "Emerging": "#e66101",
    "Fading": "#35978f",
    "Intermittent": "#eee3a0",
    "Never": PALE,
} | UNTESTED
_NO_FONT = (
    "No installed font has all the letters of your names, so figures show some as "
    "boxes. Install one that has them, such as Noto, and clear matplotlib's font cache."
)
_GLYPH = r"Glyph \d+ .*missing from|Matplotlib currently does not support"


def cluster_colors(kind: str) -> dict[str, str]:
    """The colours of every label that a map of this ``kind`` can show."""
    names = list(CLUSTER_COLORS)
    classes = names[:4] if kind.lower() == "quadrant" else names[4:6]
    return {name: CLUSTER_COLORS[name] for name in classes + names[6:]}


def plain(text: Any) -> str:
    """Escape a user's label so that matplotlib shows it as it is.

    Dollar signs would start a formula, and legends hide labels that begin with an
    underscore; a leading space keeps those.
    """
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def source(text: Text) -> str:
    """The label that ``plain`` made this text of."""
    return text.get_text().replace(r"\$", "$").strip()


def with_labels(axes: Any, frame: Any) -> Any:
    """Put plain names for the columns that name these axes, or their rows of bars."""
    for ax in np.ravel(axes):
        texts = ax.xaxis.label, ax.yaxis.label, *ax.get_yticklabels()
        x, y, *rows = (plain(wrapped(label_of(source(t), frame))) for t in texts)
        ax.set(xlabel=x, ylabel=y)
        if ax.containers:
            ax.set_yticks(ax.get_yticks(), rows)
    return axes


def legend_text(label: str, texts: Mapping[str, str] | None) -> str:
    """What a legend says for a class, which ``texts`` may give."""
    return (texts or {}).get(label) or _LEGEND_TEXTS.get(label, label)


def wrapped(text: str, width: int = 42) -> str:
    """Break the long lines of a label: after a comma where that is enough."""
    lines = []
    for line in text.split("\n"):
        lines.append("")
        for phrase in re.split(r"(?<=[,;]) ", line):
            if lines[-1] and len(lines[-1]) + len(phrase) >= width:
                lines.append("")
            lines[-1] = f"{lines[-1]} {phrase}" if lines[-1] else phrase
    return "\n".join(textwrap.fill(line, width + 12) for line in lines)


def axes(size: Size, ax: Axes | None = None, figsize: Size | None = None) -> Axes:
    """The caller's ``ax``, or new axes of their ``figsize`` or else of ``size``."""
    return grid(1, 1, figsize or size, "compressed")[0] if ax is None else ax


def chart(size: Size) -> Callable[[Callable[..., None]], Callable[..., Axes]]:
    """Give ``draw(ax, ...)`` the options ``ax`` and ``legend``, and return its axes."""

    def decorate(draw: Callable[..., None]) -> Callable[..., Axes]:
        @wraps(draw)
        def on_axes(*args: Any, ax: Any = None, legend: bool = True, **kw: Any) -> Axes:
            draw(ax := axes(size, ax), *args, **kw)
            if legend and ax.get_legend_handles_labels()[0]:
                add_legend(ax)
            return ax

        return on_axes

    return decorate


def grid(count: int, ncols: int, figsize: Size, layout: Any) -> np.ndarray:
    """``count`` axes in a new figure, in rows of ``ncols``."""
    figure = plt.figure(figsize=figsize, layout=layout, FigureClass=OwnFigure)
    nrows = math.ceil(count / ncols)
    return np.array([figure.add_subplot(nrows, ncols, i + 1) for i in range(count)])


def panels(
    count: int, size: Size, margin: float, ax: Any = None, figsize: Size | None = None
) -> np.ndarray:
    """The caller's axes, or ``count`` new ones of about ``size``, in rows of three."""
    if ax is not None:
        axs = np.ravel(ax)
        if len(axs) != count:
            raise ValueError(f"ax must hold {count} Axes, one a panel; got {len(axs)}.")
        return axs
    ncols = 2 if count == 4 else min(count, 3)
    nrows = math.ceil(count / ncols)
    zoom = 1.4 if count == 1 else 1
    figsize = figsize or (zoom * size[0] * ncols + margin, zoom * size[1] * nrows)
    return grid(count, ncols, figsize, "constrained")


def with_color(options: Mapping[str, Any] | None, color: str) -> dict[str, Any]:
    """The caller's style ``options``, with ``color`` unless they name one."""
    options = dict(options or {})
    return options if options.keys() & {"c", "color"} else {"color": color, **options}


def add_legend(ax: Axes, **options: Any) -> None:
    """Put a legend beside the axes, unless ``options`` give it a place."""
    if "loc" not in options:
        options = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), **options}
    ax.legend(**{"frameon": False, "borderaxespad": 0, **options})


def swatches(colors: Mapping[str, Any], width: int = 42) -> list[Patch]:
    """Legend entries for named colours."""
    return [Patch(color=c, label=plain(wrapped(n, width))) for n, c in colors.items()]


def distinct_numbers(numbers: np.ndarray, digits: int) -> list[str]:
    """Write class limits to ``digits`` figures, or to as many as tell them apart."""
    for figures in range(digits, 18):
        # Thousands are written out, up to a million.
        texts = [f"{x:,.{max(figures, 6 * (abs(x) >= 999.5))}g}" for x in numbers]
        if len(set(texts)) == len(texts):
            break
    return texts


class OwnFigure(Figure):
    """A figure that this package made. It warns once of letters that no font has."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.layouts: dict[Any, Any] = {}  # of the axes that hold maps
        self._warned = False

    def draw(self, renderer: Any) -> None:
        for ax, layout in self.layouts.items():
            if layout.views and ax.get_aspect() != 1:  # geopandas' aspect for degrees
                ax.set_aspect("equal")
        texts = [text for text in self.findobj(Text) if not text.get_text().isascii()]
        found = [_add_fonts(text) for text in texts]
        if not (all(found) or self._warned):
            self._warned = True
            warn(_NO_FONT)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _GLYPH)
            super().draw(renderer)

    def get_tightbbox(self, *args: Any, **kwargs: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _GLYPH)
            return super().get_tightbbox(*args, **kwargs)


def _add_fonts(text: Text) -> bool:
    """Let a text fall back on fonts that have its letters. False if any has none."""
    rare = {c for c in text.get_text() if not c.isascii() and c.isprintable()}
    own = font_manager.findfont(text.get_fontproperties())
    others = [_font_with(c) for c in sorted(rare) if not _has(own, c)]
    if any(others):
        families = [*text.get_fontfamily(), *filter(None, others)]
        text.set_fontfamily(list(dict.fromkeys(families)))
    return all(others)


def _has(file: str, letter: str) -> bool:
    return font_manager.get_font(file).get_char_index(ord(letter)) > 0


@cache
def _font_with(letter: str) -> str | None:
    """Sans serif fonts come first. A font of last resort holds only boxes."""
    fonts = font_manager.fontManager.ttflist
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name)):
        if not font.name.replace(" ", "").lstrip(".").startswith("LastResort"):
            with suppress(OSError, RuntimeError):  # removed since it was listed
                if _has(font.fname, letter):
                    return font.name
    return None
