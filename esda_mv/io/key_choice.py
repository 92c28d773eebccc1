"""Read ``on``, and give each file the column of keys that it names."""

from typing import Any, NamedTuple

import pandas as pd

from ..inputs.messages import counted, listing, option
from .compound_keys import key_of, key_parts
from .names import alike
from .options import Keys, listed
from .source import Source


class KeyNames(NamedTuple):
    """What the shapes and one table call their key, as the user would type it."""

    of_shapes: Any
    of_table: Any


def typed_keys(on: Keys, names: pd.Index, n_tables: int) -> list[KeyNames]:
    """The key of each table, or one if there is none. ``names`` are the shapes'."""
    count = max(1, n_tables)
    typed = listed(on)
    pairs = [_pair(each, names) for each in typed]
    bare = all(isinstance(each, str) and "=" not in each for each in typed)
    if len(typed) == 2 and bare and (count != 2 or not alike(typed[1], names)):
        pairs = [typed]
    if len(pairs) not in (1, count) or any(len(each) != 2 for each in pairs):
        raise ValueError(
            f"Give {option('on')} one key for all tables, or one for each; "
            f"got {listing(typed)} for {counted(count, 'table')}."
        )
    if not n_tables and pairs[0][0] != pairs[0][1]:
        raise ValueError(f"Two keys need a second file: name it with {option('join')}.")
    return [KeyNames(*pair) for pair in pairs] * (count // len(pairs))


def _pair(typed: Any, names: pd.Index) -> list[Any]:
    """The two names in one key: "a=b", a pair, or one name that serves for both."""
    words = listed(typed)
    if len(words) != 1 or not isinstance(key := words[0], str):
        return words
    return key.split("=", 1) if "=" in key and not alike(key, names) else [key, key]


def assign_keys(keys: list[KeyNames], sources: list[Source]) -> list[Any]:
    """Give each file its column of keys, and return the shapes' key for each table."""
    shapes, *tables = sources
    if keys and not tables:
        shapes.key = key_of(shapes, key_parts(shapes, keys[0].of_shapes), None)
    links = []
    for table, key in zip(tables, keys, strict=False):
        left = key_parts(shapes, key.of_shapes)
        right = key_parts(table, key.of_table)
        links.append(key_of(shapes, left, _sole_column(table, right)))
        table.key = key_of(table, right, _sole_column(shapes, left))
    if links:
        shapes.key = links[0]
    return links


def _sole_column(source: Source, parts: list[Any]) -> pd.Series | None:
    return source.frame[parts[0]] if len(parts) == 1 else None
