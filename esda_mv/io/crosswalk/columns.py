"""Which columns of a crosswalk hold the table's codes, and which the shapes'."""

import re
from typing import Any, NamedTuple

import pandas as pd
from geopandas import GeoDataFrame

from ...inputs.messages import listing, option, quote
from ..key_choice import KeyNames
from ..key_search import KeyPair, key_columns, key_pairs, shared_keys
from ..keys import some_keys, spelled
from ..source import Source
from ..spellings import word_set

_NEW = re.compile("new|to|target|current|neu|nouveau|nuev[oa]|nov[oa]|nieuwe?|ny")


def has_shapes(crosswalk: Source) -> bool:
    """Whether it is the older shapes, and not a table of codes."""
    frame = crosswalk.frame
    return isinstance(frame, GeoDataFrame) and frame.geometry.notna().any()


def key_through(crosswalk: Source, shapes: Source, table: Source) -> KeyNames | None:
    """The table's column of codes that the crosswalk knows, and the shapes' key."""
    to_table = _best(key_pairs(crosswalk.frame, table.frame, distinct=False))
    if to_table is None:
        return None
    direct = _best(key_pairs(shapes.frame, table.frame[[to_table.right]]))
    to_shapes = direct or _best(key_pairs(shapes.frame, crosswalk.frame))
    sole = (
        n for n, keys in key_columns(shapes.frame) if len(keys) == len(shapes.frame)
    )
    key = to_shapes.left if to_shapes else next(sole, None)
    if key is None:
        return None
    shapes.request.notes.add(
        f"The key is found by its values: {quote(to_table.right)} of "
        f"{table.request.name} matches {quote(to_table.left)} of "
        f"{crosswalk.request.name}. The shapes go by {quote(key)}."
    )
    return KeyNames(of_shapes=key, of_table=to_table.right)


def _best(pairs: list[KeyPair]) -> KeyPair | None:
    return next((pair for pair in pairs if not pair.may_be_chance), None)


class NewColumn(NamedTuple):
    """The crosswalk's column of new codes, and the shapes' column that has them."""

    name: Any
    in_shapes: Any


def new_column(crosswalk: Source, shapes: pd.DataFrame, key: Any) -> NewColumn:
    """The one that names most shapes; of equals, one called new, or else the last."""
    columns = dict(key_columns(crosswalk.frame))
    if len(columns) < 2:
        raise ValueError(
            f"{crosswalk.request.name} needs shapes, or two columns: the table's "
            f"codes, and the shapes'. It has {listing(crosswalk.frame.columns)}."
        )
    of_shapes = dict(key_columns(shapes))
    others = [name for name, keys in of_shapes.items() if len(keys) == len(shapes)]
    for in_shapes in dict.fromkeys([key, *others]):
        known = list(spelled(shapes[in_shapes]).dropna())
        merits = {
            name: (len(shared_keys(keys, known)), _is_called_new(name), position)
            for position, (name, keys) in enumerate(columns.items())
        }
        best = max(merits, key=merits.__getitem__)
        if merits[best][0]:
            _check_header(crosswalk, best, known)
            return NewColumn(best, in_shapes)
    raise ValueError(
        f"No column of {crosswalk.request.name} has the shapes' codes: {quote(key)} "
        f"has {some_keys(spelled(shapes[key]))}. Give {option('crosswalk')} a table of "
        "the table's codes and these, or the shapes that the table was made for."
    )


def _is_called_new(name: Any) -> bool:
    return any(map(_NEW.fullmatch, word_set(str(name))))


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
    table = keys.to_frame("key")
    pairs = key_pairs(
        crosswalk.frame.drop(columns=[new], errors="ignore"), table, False
    )
    return max(pairs, key=lambda pair: pair.merit[1:]).left if pairs else None
