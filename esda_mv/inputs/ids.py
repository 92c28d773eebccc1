"""Tell ids from row numbers and ranks, by their values and their columns' names."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
import pandas as pd

# The words by which a column's name says that it holds ids.
_PLACE = (
    "block|canton|cell|commune|county|district|municipality|place|province|region"
    "|site|state|station|town|tract|unit|ward|zone"
)
_THING = f"{_PLACE}|area|feature|geo|object|parcel|point|poly|post|row|zip"
_ID_WORD = re.compile(
    rf"id|key|code|fips|[fgou]id|({_THING})(id|key|code|num|number|no|nr)"  # as POLYID
)
_WORD_THAT_MAY_BE = re.compile(rf"{_PLACE}|num|number|no|nr")
_NEARLY_ALL = 0.8
_GLANCE = 20  # cells that show whether a column is worth a full look


def is_plain(index: pd.Index, any_order: bool = False) -> bool:
    """Whether the labels are 0..n-1, which need not name anything."""
    if index.inferred_type not in ("integer", "floating") or index.hasnans:
        return False
    labels = np.asarray(index)
    if any_order:
        labels = np.sort(labels)
    return bool(np.array_equal(labels, np.arange(len(index))))


def names_units(index: pd.Index | None) -> bool:
    """As :func:`are_real_ids`, but the texts "0", "1" and so on count as ids too."""
    return index is not None and not is_plain(index, any_order=True)


def counts_from_zero(ids: pd.Index) -> bool:
    """Whether the ids are 0..n-1 in any order, as numbers or as digits."""
    first = as_integers(ids[:1])
    if first.inferred_type not in ("integer", "floating") or first.max() >= len(ids):
        return False  # which spares reading a million texts
    return is_plain(as_integers(ids), any_order=True)


def are_real_ids(index: pd.Index | None) -> TypeGuard[pd.Index]:
    """Whether there are labels, and they are more than row numbers in some order."""
    return index is not None and not counts_from_zero(index)


def could_be_ranks(ids: pd.Index) -> bool:
    """Whether the ids count the units from 0 or 1, in any order, as ranks do too."""
    numbers = as_integers(ids)
    if numbers.inferred_type not in ("integer", "floating"):
        return False
    return is_plain(numbers, any_order=True) or is_plain(numbers - 1, any_order=True)


def as_integers(labels: pd.Index) -> pd.Index:
    """Read digits as integers, since GAL files and CSV headers store ids as text."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(np.asarray(labels))
    if labels.inferred_type != "string" or labels.hasnans:
        return labels
    text = labels.astype(str)
    if not text.str.fullmatch(r"-?[0-9]{1,18}").all():
        return labels
    numbers = text.astype(np.int64)
    return numbers if numbers.nunique() == labels.nunique() else labels


def find(labels: pd.Index, wanted: pd.Index) -> np.ndarray:
    """Where each wanted id stands among unique ``labels``; -1 if it is absent."""

    def look_up(labels: pd.Index, wanted: pd.Index) -> np.ndarray:
        return labels.to_flat_index().get_indexer(wanted.to_flat_index())

    rows = look_up(labels, wanted)
    if (rows >= 0).all():
        return rows
    as_numbers = look_up(as_integers(labels), as_integers(wanted))
    return as_numbers if (as_numbers >= 0).sum() > (rows >= 0).sum() else rows


@dataclass(frozen=True)
class Match:
    """Two sets of ids, with the row of ``theirs`` for each of ``ours``, or -1."""

    ours: pd.Index
    theirs: pd.Index
    rows: np.ndarray

    @classmethod
    def of(cls, ours: pd.Index, theirs: pd.Index) -> "Match | None":
        """None unless the longer of the two holds every id of the shorter."""
        if ours.equals(theirs):
            return cls(ours, theirs, np.arange(len(ours)))
        if not (ours.is_unique and theirs.is_unique):
            return None
        rows = find(theirs, ours)
        if (rows >= 0).sum() < min(len(ours), len(theirs)):
            return None
        return cls(ours, theirs, rows)

    @property
    def in_order(self) -> bool:
        return np.array_equal(self.rows, np.arange(len(self.theirs)))


def are_identical(first: pd.Index | None, second: pd.Index | None) -> bool:
    """Whether two inputs have the same labels in the same order. They may repeat."""
    if first is None or second is None or len(first) != len(second):
        return False
    return first.equals(second) or as_integers(first).equals(as_integers(second))


def ascends(ids: pd.Index) -> bool:
    """Whether ids that are numbers, or digits, are in rising order."""
    return bool(as_integers(ids).is_monotonic_increasing)


def is_named_as_ids(name: Hashable) -> bool:
    """Whether a whole word of a column's name says "id", as in GEOID or zone_code."""
    words = _words(name)
    return bool(words) and (words[0] == "id" or bool(_ID_WORD.fullmatch(words[-1])))


def may_name_ids(name: Hashable) -> bool:
    """The same, or the name is one such as "zone", which a variable could have too."""
    words = _words(name)
    if is_named_as_ids(name) or words == ["index"]:
        return True
    return bool(words and _WORD_THAT_MAY_BE.fullmatch(words[-1]))


def _words(name: Hashable) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return re.findall(r"[^\W\d_]+", spaced.lower())


def distinct_columns(table: pd.DataFrame) -> Iterator[pd.Index]:
    """The columns of texts or whole numbers that differ in every row, by name."""
    if not len(table):
        return
    for name, column in table.items():
        if not _may_be_ids(column.array[:_GLANCE]):
            continue
        ids = pd.Index(column.to_numpy(), name=name, tupleize_cols=False)
        if not ids.inferred_type.startswith("mixed") and ids.is_unique:
            yield ids


def _may_be_ids(cells: pd.api.extensions.ExtensionArray) -> bool:
    def is_text_or_whole(cell: object) -> bool:
        if isinstance(cell, float | np.floating):
            return float(cell).is_integer()
        return isinstance(cell, str | int | np.integer)

    if not all(map(is_text_or_whole, cells)):
        return False
    return len(set(map(str, cells))) == len(cells)


def columns_holding(table: pd.DataFrame | None, ids: pd.Index) -> list[pd.Index]:
    """The columns that hold ``ids``. A shorter or longer table has what it can."""
    if table is None or not ids.is_unique:
        return []
    return [column for column in distinct_columns(table) if Match.of(ids, column)]


def near_miss(table: pd.DataFrame | None, ids: pd.Index) -> pd.Index | None:
    """A column that is plainly meant to hold ``ids``, though a few of its are wrong."""
    if table is None or not ids.is_unique or could_be_ranks(ids):
        return None
    for name, column in table.items():
        if not (may_name_ids(name) or name == ids.name):
            continue
        cells = pd.Index(column.to_numpy(), name=name, tupleize_cols=False)
        shared = np.count_nonzero(find(ids, cells.dropna().unique()) >= 0)
        if _NEARLY_ALL * len(ids) <= shared < len(ids):
            return cells
    return None


def names_holding(table: pd.DataFrame | None, ids: pd.Index) -> tuple[Hashable, ...]:
    """The names of those columns, for a message."""
    return tuple(column.name for column in columns_holding(table, ids))


def id_column(table: pd.DataFrame | None, ids: pd.Index) -> pd.Index | None:
    """The column of ``table`` that holds ``ids``, if there is no doubt which it is."""
    columns = columns_holding(table, ids)
    namesakes = [column for column in columns if column.name == ids.name]
    if namesakes and ids.name is not None:
        columns = namesakes
    elif columns and could_be_ranks(ids):
        columns = [column for column in columns if may_name_ids(column.name)]
    orders = {find(column, ids).tobytes() for column in columns}
    return columns[0] if len(orders) == 1 else None
