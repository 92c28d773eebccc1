"""Make text fit for matplotlib: escaped, wrapped, and with enough digits."""

import re
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text

from .labels import Labelled, label_of


def plain(text: object) -> str:
    """Escape a user's label so that matplotlib shows it as it is.

    Dollar signs would start a formula, and legends hide labels that begin with an
    underscore; a leading space keeps those.
    """
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def unescaped(text: Text) -> str:
    """What a text on a figure was before :func:`plain` escaped it."""
    return text.get_text().replace(r"\$", "$").strip()


def wrapped(text: str, width: int = 42) -> str:
    """Break the long lines of a label: after a comma where that is enough."""
    lines = []
    for paragraph in text.split("\n"):
        line = ""
        for phrase in re.split(r"(?<=[,;]) ", paragraph):
            if line and len(line) + len(phrase) >= width:
                lines.append(line)
                line = ""
            line = f"{line} {phrase}" if line else phrase
        lines.append(line)
    return "\n".join(textwrap.fill(line, width + 12) for line in lines)


def with_labels(axes: Axes | np.ndarray, frame: Labelled) -> Axes | np.ndarray:
    """Where an axis or a bar is named for a column, write the column's label."""

    def label(text: Text) -> str:
        return plain(wrapped(label_of(unescaped(text), frame)))

    for ax in np.ravel(np.asarray(axes)):
        ax.set(xlabel=label(ax.xaxis.label), ylabel=label(ax.yaxis.label))
        has_bars = bool(ax.containers)
        if has_bars:
            bar_names = [label(text) for text in ax.get_yticklabels()]
            ax.set_yticks(ax.get_yticks(), bar_names)
    return axes


def distinct_numbers(numbers: np.ndarray, digits: int) -> list[str]:
    """Write class limits to ``digits`` figures, or to as many as tell them apart."""
    for figures in range(digits, 18):
        texts = [_to_figures(number, figures) for number in numbers]
        if len(set(texts)) == len(texts):
            break
    return texts


def _to_figures(number: float, figures: int) -> str:
    """A number to so many figures, but with thousands written out up to a million."""
    if abs(number) >= 999.5:
        figures = max(figures, 6)
    return f"{number:,.{figures}g}"
