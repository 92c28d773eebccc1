"""Make one key of several columns, as in "town+province"."""

from itertools import product
from operator import add
from typing import Any

import pandas as pd

from .keys import loosely, spelled
from .names import alike, without_year
from .source import Source

_MOST_LOST_ZEROS = 4


def key_parts(source: Source, typed: Any) -> list[Any]:
    """The columns that a key names: one, if any has this name, and else its parts."""
    names = source.frame.columns
    if not isinstance(typed, str) or "+" not in typed or alike(typed, names):
        return [_key_column(source, typed)]
    return [_key_column(source, part.strip()) for part in typed.split("+")]


def _key_column(source: Source, typed: Any) -> Any:
    """The name of a key may hold the year of its codes, which differs between files."""
    names = source.frame.columns
    if not alike(typed, names):
        dated = alike(typed, names, lambda name: without_year(name).casefold())
        typed = dated[0] if len(dated) == 1 else typed
    return source.resolve(typed)


def key_of(source: Source, parts: list[Any], other: pd.Series | None) -> Any:
    """The name of the key's column, which is added to the file if it has several parts.

    ``other`` are the other file's keys, if it has them in one column. Codes are then
    written end to end, as state 1 and county 3 are in 01003.
    """
    if len(parts) == 1:
        return parts[0]
    cells = [spelled(source.frame[part]).astype("string") for part in parts]
    are_codes = all(
        each.str.fullmatch(r"[A-Z]*\d[\dA-Z]*").mean() > 0.5 for each in cells
    )
    if other is not None and are_codes:
        keys = _end_to_end(cells, spelled(other))
    else:
        keys = cells[0].str.cat(cells[1:], sep=", ")
    name = "+".join(map(str, parts))
    source.frame = source.frame.assign(**{name: spelled(keys).to_numpy()})
    return name


def _end_to_end(cells: list[pd.Series], other: pd.Series) -> pd.Series:
    """A part that was stored as a number gets back the zeros with which most match."""
    known = set(map(loosely, other.dropna()))

    def joined(widths: list[int]) -> pd.Series:
        padded = [each.str.zfill(w) for each, w in zip(cells, widths, strict=True)]
        return padded[0].str.cat(padded[1:])

    def matches(widths: list[int]) -> int:
        return len(known.intersection(map(loosely, joined(widths).dropna().unique())))

    least = [int(each.str.len().max()) for each in cells]
    # The first part's zeros make no difference to a match.
    extras = product(range(_MOST_LOST_ZEROS + 1), repeat=min(len(cells) - 1, 2))
    trials = ([*least[: -len(e)], *map(add, least[-len(e) :], e)] for e in extras)
    return joined(max(trials, key=matches))
