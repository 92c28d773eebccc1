"""Maps and charts of named groups: types and regions."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoSeries
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from . import style
from .labels import letter, mark, relabelled
from .layout import layout_of, map_axes
from .maps import class_map
from .style import PALETTE, Colors

NO_GROUP = {"No type": style.PALE} | style.UNTESTED
_LONGEST_LEGEND = 16
_MOST_MARKED = 100


def group_colors(names: Sequence[str], a: np.ndarray, b: np.ndarray) -> dict[str, str]:
    """A colour for each name. Once they repeat, groups that a and b link differ."""
    chosen = np.arange(len(names)) % len(PALETTE)
    for group in range(len(PALETTE), len(names)):
        beside = np.r_[b[a == group], a[b == group]]
        beside = beside[(beside >= 0) & (beside < group)]
        contacts = np.bincount(chosen[beside], minlength=len(PALETTE))
        chosen[group] = np.lexsort([np.bincount(chosen[:group]), contacts])[0]
    return {name: PALETTE[k] for name, k in zip(names, chosen, strict=True)}


def group_texts(names: Iterable[str], kind: str, frame: Any) -> dict[str, str]:
    """What a reader is told for each name: a type's letter or a region's number too."""
    words = {name: relabelled(name, frame) for name in names}
    return {name: f"{mark(k, kind)}: {words[name]}" for k, name in enumerate(words)}


def group_map(
    shapes: GeoSeries, classes: np.ndarray, colors: Colors, kind: str, **kwargs: Any
) -> Axes:
    """Fill each shape with its group's colour. Regions, and many types, are marked."""
    texts = group_texts(colors, kind, shapes)
    kwargs.setdefault("legend", len(colors) <= _LONGEST_LEGEND)
    if kwargs.get("ax") is None and not layout_of(shapes).views:
        height = max(5.5, 0.45 * min(len(colors), _LONGEST_LEGEND))
        kwargs.setdefault("figsize", (9, height))
    ax = class_map(shapes, classes, {**colors, **NO_GROUP}, texts=texts, **kwargs)
    if (kind == "region" or len(colors) > len(PALETTE)) and len(colors) <= _MOST_MARKED:
        inside = map_axes(shapes, ax)[1].shapes.representative_point()
        places = inside.bounds.to_numpy()[:, :2]
        halo = [withStroke(linewidth=3, foreground="w")]
        look: dict[str, Any] = {"weight": "bold", "path_effects": halo}
        look |= {"ha": "center", "va": "center"}
        for name, text in texts.items():
            xy = places[(classes == name) & ~np.isnan(places[:, 0])]
            if len(xy):
                middle = xy[np.linalg.norm(xy - np.median(xy, axis=0), axis=1).argmin()]
                ax.annotate(text.split(":")[0], middle, **look)
    return ax


def _row_labels(ax: Axes, names: Sequence[str], colors: Colors) -> None:
    """Name the rows of a grid, each beside a square of its group's colour."""
    ax.set_yticks(range(len(names)), [style.plain(style.wrapped(n)) for n in names])
    ax.tick_params(length=0)
    ax.tick_params(axis="y", pad=20)
    beside = ax.get_yaxis_text1_transform(10)[0]
    look: dict[str, Any] = {"transform": beside, "clip_on": False, "markersize": 11}
    for row, name in enumerate(names):
        if name in colors:
            ax.plot(0, row, "s", color=colors[name], scalex=False, scaley=False, **look)
    ax.spines[:].set_visible(False)


def _write_cells(ax: Axes, texts: np.ndarray, dark: np.ndarray) -> None:
    for (row, column), text in np.ndenumerate(texts):
        color = "white" if dark[row, column] else "black"
        text = style.plain(text)
        ax.text(column, row, text, color=color, ha="center", va="center", size=8)


def cell_text(value: Any) -> str:
    """A value of a profile, to three figures or as a whole number."""
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value:.3g}"


def heatmap(
    profile: pd.DataFrame, effects: np.ndarray, colors: Colors, **place: Any
) -> Axes:
    """Write the values of a profile on colours that show their ``effects``."""
    short = textwrap.TextWrapper(9, max_lines=3, placeholder="…")
    texts = profile.iloc[:, 1:].map(lambda value: short.fill(cell_text(value)))
    rows, columns = texts.shape
    ax = style.axes((4.6 + 0.62 * columns, 2 + 0.55 * rows), **place)
    effects = np.nan_to_num(np.vstack([effects, np.zeros(columns)]))
    image = ax.imshow(effects, "BrBG", vmin=-2, vmax=2, aspect="auto")
    _write_cells(ax, texts.to_numpy(), np.abs(effects) > 1.3)
    names = [style.plain(name) for name in texts.columns]
    slanted: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(columns), names, **slanted)
    sizes = [f"{name} ({size:,})" for name, size in profile.iloc[:, 0].items()]
    _row_labels(ax, sizes, dict(zip(sizes, colors.values(), strict=False)))
    ax.axhline(rows - 1.5, color=style.DARK, linewidth=0.8)
    label = "Standard deviations\nfrom the overall mean"
    ax.figure.colorbar(image, ax=ax, label=label, extend="both", pad=0.02)
    ax.set_title("Profile of each group")
    return ax


def transition_chart(
    counts: pd.DataFrame, colors: Colors, title: str, **place: Any
) -> Axes:
    """Write a square table of moves, shaded by each count's share of its row."""
    size = len(counts)
    ax = style.axes((5.2 + 0.6 * size, 1.6 + 0.6 * size), **place)
    shares = counts.div(counts.sum(axis=1).clip(1), axis=0).to_numpy()
    image = ax.imshow(100 * shares, "Greys", vmin=0, vmax=100, aspect="auto")
    _write_cells(ax, counts.map("{:,}".format).to_numpy(), shares > 0.55)
    rows = [*group_texts(colors, "type", counts).values(), counts.index[-1]]
    fills = [*colors.values(), style.PALE]
    _row_labels(ax, rows, dict(zip(rows, fills, strict=True)))
    ax.set_xticks(range(size), [*map(letter, range(size - 1)), "None"])
    ax.set(xlabel="To type", ylabel="From type", title=style.plain(title))
    ax.figure.colorbar(image, ax=ax, label="Share of the row, %", pad=0.02)
    return ax
