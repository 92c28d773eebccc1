"""Which columns of a crosswalk hold the table's codes, and which the shapes'."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from ...inputs.messages import listing, option, quote
from ..key_choice import KeyNames
from ..key_search import KeyPair, key_columns, key_pairs, names_row_numbers, shared_keys
from ..keys import some_keys, spelled
from ..names import folded
from ..source import Source
from ..spellings import word_set

_NEW = re.compile("new|to|target|current|neu|nouveau|nuev[oa]|nov[oa]|nieuwe?|ny")


def has_shapes(crosswalk: Source) -> bool:
    """Whether it is the older shapes, and not a table of codes."""
    frame = crosswalk.frame
    return isinstance(frame, GeoDataFrame) and frame.geometry.notna().any()


def key_through(
    crosswalks: list[Source], shapes: Source, table: Source
) -> KeyNames | None:
    """The table's column that the crosswalks and the shapes know best, and theirs."""
    to_shapes = _best_by_column(key_pairs(shapes.frame, table.frame))
    to_old = _best_by_column(
        pair
        for crosswalk in crosswalks
        for pair in key_pairs(crosswalk.frame, table.frame, distinct=False)
    )

    def count(column: Any) -> float:
        pairs = (found[column] for found in (to_shapes, to_old) if column in found)
        return sum(pair.merit[1] for pair in pairs)

    column = max([*to_old, *to_shapes], key=count, default=None)
    if column is None:
        return None
    n_keys = table.frame[column].nunique()
    if 2 * count(column) <= min(len(shapes.frame), n_keys):
        return None  # a few counts are always among small codes
    key = _shapes_key(shapes, to_shapes.get(column), crosswalks[-1])
    if key is None:
        return None
    shapes.request.notes.add(
        f"The key is found by its values: {quote(column)} of {table.request.name} "
        f"leads to {quote(key)} of {shapes.request.name}."
    )
    return KeyNames(of_shapes=key, of_table=column)


def _shapes_key(shapes: Source, direct: KeyPair | None, crosswalk: Source) -> Any:
    """The column that another file shares, or else the only likely one."""
    frame = shapes.frame
    if pair := direct or _best(key_pairs(frame, crosswalk.frame)):
        return pair.left
    distinct = [name for name, keys in key_columns(frame) if len(keys) == len(frame)]
    likely = [name for name in distinct if not names_row_numbers(name)] or distinct
    # Older shapes are placed by their outlines, so any key will do.
    return likely[0] if len(likely) == 1 or (likely and has_shapes(crosswalk)) else None


def _best_by_column(pairs: Iterable[KeyPair]) -> dict[Any, KeyPair]:
    """For each column of the right file, its best pair that is no chance."""
    best: dict[Any, KeyPair] = {}
    for pair in sorted(pairs, key=lambda pair: pair.merit, reverse=True):
        if not pair.may_be_chance:
            best.setdefault(pair.right, pair)
    return best


def _best(pairs: list[KeyPair]) -> KeyPair | None:
    return next((pair for pair in pairs if not pair.may_be_chance), None)


class NewColumn(NamedTuple):
    """The crosswalk's column of new codes, and the shapes' column that has them."""

    name: Any
    in_shapes: Any


def new_column(
    crosswalk: Source, shapes: pd.DataFrame, key: Any, table_keys: list[str]
) -> NewColumn:
    """The column that has the codes of ``key``, or else those of another column."""
    columns = dict(key_columns(crosswalk.frame))
    if len(columns) < 2:
        raise ValueError(
            f"{crosswalk.request.name} needs shapes, or two columns: the table's "
            f"codes, and the shapes'. It has {listing(crosswalk.frame.columns)}."
        )
    others = [name for name, keys in key_columns(shapes) if len(keys) == len(shapes)]
    for in_shapes in dict.fromkeys([key, *others]):
        known = list(spelled(shapes[in_shapes]).dropna())
        shared = {name: set(shared_keys(keys, known)) for name, keys in columns.items()}
        if candidates := {name: codes for name, codes in shared.items() if codes}:
            best = _newest(crosswalk, candidates, table_keys)
            _check_header(crosswalk, best, known)
            return NewColumn(best, in_shapes)
    raise ValueError(
        f"No column of {crosswalk.request.name} has the shapes' codes: {quote(key)} "
        f"has {some_keys(spelled(shapes[key]))}. Give {option('crosswalk')} a table of "
        "the table's codes and these, or the shapes that the table was made for."
    )


def _newest(
    crosswalk: Source, on_map: dict[Any, set[str]], table_keys: list[str]
) -> Any:
    """Of the columns that have the codes ``on_map``, the one that the shapes go by.

    A code that only the table has is an old one, and one that only the shapes have is
    new. Where there are none, the columns' names decide, and then their order.
    """
    cells = {name: spelled(crosswalk.frame[name]) for name in on_map}
    lines = np.any([cells[name].isin(on_map[name]) for name in on_map], axis=0)
    merits = {}
    for position, (name, of_shapes) in enumerate(on_map.items()):
        codes = list(cells[name][lines].dropna().unique())
        of_table = set(shared_keys(codes, table_keys))
        by_values = len(of_shapes - of_table) - len(of_table - of_shapes)
        is_called_new = any(map(_NEW.fullmatch, word_set(str(name))))
        merits[name] = (
            by_values,
            is_called_new,
            _year_in(name),
            len(of_shapes),
            position,
        )
    best, *others = sorted(merits, key=merits.__getitem__, reverse=True)
    rivals = [name for name in others if merits[name][:2] == merits[best][:2]]
    if rivals and not cells[rivals[0]].equals(cells[best]):
        crosswalk.request.notes.warn(
            f"In {crosswalk.request.name}, either of {listing([rivals[0], best])} "
            f"could hold the shapes' codes, and {quote(best)} is taken. To be sure of "
            "that, call the table's column old and the shapes' new."
        )
    return best


def _year_in(name: Any) -> int:
    """Of "GM2022" and "GEOID_20" alike; 0 if there is none."""
    years = re.findall(r"(?<!\d)(?:19|20)?\d\d(?!\d)", str(name))
    return int(years[-1]) if years else 0


def _check_header(crosswalk: Source, name: Any, known: list[str]) -> None:
    """With no names above them, the first pair of codes would be lost."""
    headers = [str(column) for column in crosswalk.frame.columns]
    if not crosswalk.in_memory and shared_keys(headers, known):
        raise ValueError(
            f"{crosswalk.request.name} starts with codes, such as {quote(name)}. Add a "
            "first line that names its columns: old,new."
        )


def old_column(crosswalk: Source, keys: pd.Series, new: Any) -> Any:
    """The column, not the ``new``, that has most of a table's ``keys``, or None."""
    others = crosswalk.frame.drop(columns=[new], errors="ignore")
    pairs = key_pairs(others, keys.to_frame(), distinct=False)

    def merit(pair: KeyPair) -> tuple[bool, float, bool, int]:
        _, count, exact = pair.merit
        is_namesake = folded(pair.left) == folded(pair.right)
        return (
            is_namesake or not names_row_numbers(pair.left),
            count,
            is_namesake,
            exact,
        )

    return max(pairs, key=merit).left if pairs else None
