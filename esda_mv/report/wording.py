"""Numbers, names and places, as a sentence says them."""

import re
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.alignment import is_plain
from ..inputs.tables import column_of

_NAME = re.compile(r".*(name|\bnom|naam|nm\b|county|location|place|region|district).*")
# Not a code such as GA or DE11, a date, or an address on the web.
_WORDS = re.compile(r"(?![A-Z]{1,3}$|[!-~]*\d[!-~]*$|.*(//|@)).*[^\W\d_].*")
_CODE = re.compile(r".*(id|key|code|fips)\d*")
_LONGEST = 80  # characters of a user's text in a label
_COMPASS = (("south", "", "north"), ("west", "", "east"), "-")
_PAPER = (("lower", "", "upper"), ("left", "", "right"), " ")


def number(value: Any, figures: int = 3) -> str:
    """A number to so many figures, or whole if it is large. Text stays text."""
    if not isinstance(value, (float, np.floating)) or value != value:
        return "missing" if pd.isna(value) else str(value)[:_LONGEST]
    whole = 10**figures - 0.5 <= abs(float(value)) < 1e15
    return f"{value:,.0f}" if whole else f"{value:,.{figures}g}"


def p_value(p: float) -> str:
    return f"p = {p:.2g}"


def prefixed(start: str, sentence: str) -> str:
    """A sentence with a phrase put before it."""
    return f"{start}, {sentence[0].lower()}{sentence[1:]}"


def in_words(items: Iterable[Any], most: int = 30, comma: str = ", ") -> str:
    """Such as "a, b and c"."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [comma.join(words[:-1]), *words[-1:]]))


def name_column(gdf: pd.DataFrame, name: Any) -> Any:
    """The column that was asked for, or the best one of names, or else one of ids."""
    if name is not None:
        return column_of(gdf.reset_index(drop=True), name, "name").name
    codes = (
        column
        for column, values in gdf.items()
        if _CODE.fullmatch(str(column).lower()) and values.dtype.kind in "OUiu"
    )
    unique = (c for c in codes if gdf[c].astype(str).nunique() == len(gdf))
    return next(chain(_columns_of_names(gdf), unique), None)


def _columns_of_names(gdf: pd.DataFrame) -> list[Any]:
    """Those of short words that differ in most rows; telling headers come first."""
    ranks = {}
    for column, values in gdf.loc[:, ~gdf.columns.duplicated(keep=False)].items():
        if values.dtype.kind in "OU" and values.dtype.name != "geometry":
            texts = values.dropna().astype(str).drop_duplicates()
            count = _are_names(texts).sum()
            if count > len(gdf) / 2 and texts.str.len().median() < 50:
                ranks[column] = bool(_NAME.fullmatch(str(column).lower())), count
    return sorted(ranks, key=ranks.__getitem__, reverse=True)


def _are_names(texts: Iterable[Any]) -> np.ndarray:
    found = [isinstance(text, str) and bool(_WORDS.fullmatch(text)) for text in texts]
    return np.array(found, dtype=bool)


def place_names(gdf: pd.DataFrame, column: Any) -> np.ndarray:
    """Each unit's name in words, or None. Other columns fill those ``column`` lacks."""
    names = np.full(len(gdf), None)
    best_first = [column] * (column is not None) + _columns_of_names(gdf)
    for texts in (gdf.index, *(gdf[c] for c in reversed(best_first))):
        found = _are_names(texts)
        names[found] = [text.strip()[:_LONGEST] for text in texts[found]]
    shared = pd.Series(names).duplicated(keep=False).to_numpy() & names.astype(bool)
    if not _is_numbered(gdf.index):
        names[shared] += np.array([f" (id {id})" for id in gdf.index[shared]], object)
    return names


def _is_numbered(ids: pd.Index) -> bool:
    return is_plain(ids) or isinstance(ids, pd.RangeIndex)


def places_in_words(gdf: pd.DataFrame, column: Any, rows: Any, most: int = 10) -> str:
    """Such as "Cobb, Fulton and 3 more". A code is called one: "the unit with id 13".

    ``rows`` is a mask, or positions in the order in which to name them.
    """
    names = place_names(gdf, column)
    ids = gdf.index
    if column is not None and _is_numbered(ids) and not any(names):
        ids = pd.Index(gdf[column])
    rows = np.arange(len(gdf))[rows]
    shown = rows[:most]
    words = [name for name in names[rows[:most]] if name]
    if codes := [str(ids[i]) for i in shown if not names[i]]:
        s = "s" * (len(codes) > 1)
        noun = "in row" if _is_numbered(ids) else "with id"
        words += [f"the unit{s} {noun}{s} {codes[0]}", *codes[1:]]
    words += [f"{len(rows) - most:,} more"] * (len(rows) > most)
    return in_words(words, most + 1, "; " if "," in "".join(words[:most]) else ", ")


def unit_names(gdf: pd.DataFrame, column: Any) -> list[str]:
    """What to call each unit: its name with its id, or else its row."""
    ids = gdf.index
    numbered = _is_numbered(gdf.index)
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
