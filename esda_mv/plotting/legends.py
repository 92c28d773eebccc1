"""What legends say, and where they stand."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.patches import Patch

from .style import Colors
from .text import plain, wrapped

_EXPLAINED_LABELS = {
    "Hotspot": "Hotspot: like its neighbours",
    "Coldspot": "Coldspot: unlike its neighbours",
}


def legend_text(label: str, texts: Mapping[str, str] | None) -> str:
    """What a legend says for a class: its entry in ``texts``, or else its label."""
    if texts and texts.get(label):
        return texts[label]
    return _EXPLAINED_LABELS.get(label, label)


def class_entries(
    labels: np.ndarray, colors: Colors, texts: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Entries such as "High-High (12)", with their colours, for classes that occur."""
    counts = Counter(labels.tolist())
    return {
        f"{legend_text(label, texts)} ({counts[label]:,})": color
        for label, color in colors.items()
        if counts[label]
    }


def no_data_text(count: int) -> str:
    """What a legend says for the units that have no value."""
    return f"No data ({count:,})"


def swatches(entries: Colors, width: int = 42) -> list[Patch]:
    """A legend's key for each entry: a patch of colour, and text of this ``width``."""
    return [
        Patch(color=color, label=plain(wrapped(text, width)))
        for text, color in entries.items()
    ]


def add_legend(ax: Axes, **options: Any) -> Legend:
    """Put a legend beside the axes, unless ``options`` give it a place."""
    if "loc" not in options:
        options = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), **options}
    return ax.legend(**{"frameon": False, "borderaxespad": 0, **options})


def place_below(keys: Sequence[Artist]) -> dict[str, Any]:
    """The options that put these keys under a map, in as many columns as fit."""
    longest = max(len(str(key.get_label())) for key in keys)
    columns = max(1, min(3, 100 // (longest + 6)))
    return {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": columns}


def add_keys_below(ax: Axes, entries: Colors) -> None:
    """Explain colours that a map's colour bar lacks, such as that of no data."""
    keys = swatches(entries)
    add_legend(ax, handles=keys, **place_below(keys))


def with_legend(ax: Axes, legend: bool = True) -> Axes:
    """Finish a chart: add a legend, if one is wanted and anything has a label."""
    keys, _ = ax.get_legend_handles_labels()
    if legend and keys:
        add_legend(ax)
    return ax
