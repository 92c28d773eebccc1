"""Numbers, names and places, as a sentence says them."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.ids import is_plain
from ..inputs.maps import column_of

_NAME = re.compile(r"(.*[ _.])?(name|namelsad|nom|nombre|nome|naam)([ _.]?\w{0,2})?")
_CODE = re.compile(r".*(id|key|code|fips)\d*")
_LONGEST = 80  # characters of a user's text in a label
_COMPASS = (("south", "", "north"), ("west", "", "east"), "-")
_PAPER = (("lower", "", "upper"), ("left", "", "right"), " ")


def number(value: Any, figures: int = 3) -> str:
    """A number to so many figures, or whole if it is large. Text stays text."""
    if pd.isna(value):
        return "missing"
    if isinstance(value, bool | np.bool_) or not isinstance(value, float | np.floating):
        return str(value)[:_LONGEST]
    whole = 10**figures - 0.5 <= abs(float(value)) < 1e15
    return f"{value:,.0f}" if whole else f"{value:,.{figures}g}"


def p_value(p: float) -> str:
    return f"p = {p:.2g}"


def prefixed(start: str, sentence: str) -> str:
    """A sentence with a phrase put before it."""
    return f"{start}, {sentence[0].lower()}{sentence[1:]}"


def in_words(items: Iterable[Any], most: int = 30) -> str:
    """Such as "a, b and c"."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def name_column(gdf: pd.DataFrame, name: Any) -> Any:
    """The column that was asked for, or the most varied one called a name, or an id."""
    if name is not None:
        return column_of(gdf, name, "name").name
    counts = {
        column: values.astype(str).nunique()
        for column, values in gdf.items()
        if _NAME.fullmatch(str(column).lower()) and values.dtype.kind in "OU"
    }
    best = max(counts, key=counts.__getitem__, default=None)
    if best is not None and counts[best] > len(gdf) / 2:
        return best
    codes = (
        column
        for column, values in gdf.items()
        if _CODE.fullmatch(str(column).lower()) and values.dtype.kind in "OUiu"
    )
    return next((c for c in codes if gdf[c].astype(str).nunique() == len(gdf)), None)


def unit_names(gdf: pd.DataFrame, ids: pd.Index | None, column: Any) -> list[str]:
    """What to call each unit: its name with its id, or else its row."""
    ids = gdf.index if ids is None else ids
    numbered = is_plain(ids) or isinstance(ids, pd.RangeIndex)
    own = [f"row {id}" if numbered else str(id)[:_LONGEST] for id in ids]
    if column is None:
        return own
    texts = [None if pd.isna(text) else str(text)[:_LONGEST] for text in gdf[column]]
    return [
        id if not text else text if numbered or text == id else f"{text} ({id})"
        for text, id in zip(texts, own, strict=True)
    ]


def part_of_map(place: np.ndarray, size: np.ndarray, has_north: bool) -> str:
    """The third of the map, in each direction, in which a place lies."""
    rows, columns, joint = _COMPASS if has_north else _PAPER
    across, down = np.clip(3 * place // size, 0, 2).astype(int)
    words = joint.join(filter(None, [rows[2 - down], columns[across]]))
    return {"": "middle", "upper": "top", "lower": "bottom"}.get(words, words)
