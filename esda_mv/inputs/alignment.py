"""Tell ids from row numbers, and match the units of two inputs or refuse to guess."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .messages import listing, quote, warn_of_rows

_ID_NAME = re.compile(
    r"(id|key|code|fips|index|zone|unit|cell|region|tract|num|number|no|nr)[\W_\d]*$"
    r"|^id[\W_]",
    re.IGNORECASE,
)
RESULT = "the result"


def is_plain(index: pd.Index, any_order: bool = False) -> bool:
    """Whether the labels are 0..n-1, which need not name anything."""
    if index.inferred_type not in ("integer", "floating") or index.hasnans:
        return False
    labels = np.asarray(index)
    labels = np.sort(labels) if any_order else labels
    return bool(np.array_equal(labels, np.arange(len(index))))


def names_units(index: pd.Index | None) -> bool:
    """Whether there are labels, and they are more than row numbers."""
    return index is not None and not is_plain(index, any_order=True)


def is_count(ids: pd.Index) -> bool:
    """Whether the ids count the units from 0 or 1, in any order, as ranks do too."""
    numbers = _as_integers(ids)
    if numbers.inferred_type not in ("integer", "floating"):
        return False
    return is_plain(numbers, any_order=True) or is_plain(numbers - 1, any_order=True)


def comparable(index: pd.Index, ids: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Read digits as integers, since GAL files and CSV headers store ids as text."""
    if positions(index, ids) is not None:
        return index, ids
    return _as_integers(index), _as_integers(ids)


def _as_integers(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(np.asarray(labels))
    if labels.inferred_type != "string" or labels.hasnans:
        return labels
    text = labels.astype(str)
    if not text.str.fullmatch(r"-?[0-9]{1,18}").all():
        return labels
    numbers = text.astype(np.int64)
    return numbers if numbers.nunique() == labels.nunique() else labels


def positions(index: pd.Index, ids: pd.Index) -> np.ndarray | None:
    """Where each label stands in ``ids``, if both hold the same labels once each."""
    if not (len(index) == len(ids) and index.is_unique and ids.is_unique):
        return None
    order = ids.to_flat_index().get_indexer(index.to_flat_index())
    return order if (order >= 0).all() else None


def pairing(index: pd.Index, ids: pd.Index) -> np.ndarray | None:
    """The same as :func:`positions`, with digits as text equal to numbers."""
    return positions(*comparable(index, ids))


def id_columns(table: Any, ids: pd.Index) -> list[pd.Index]:
    """The columns of ``table`` that hold exactly ``ids``, each under its name."""
    if not isinstance(table, pd.DataFrame) or not 0 < len(table) == len(ids):
        return []
    candidates = (
        pd.Index(column.to_numpy(), name=name, tupleize_cols=False)
        for name, column in table.items()
        if _may_be_ids(column.array[:20])
    )
    uniform = (c for c in candidates if not c.inferred_type.startswith("mixed"))
    return [column for column in uniform if pairing(column, ids) is not None]


def _may_be_ids(cells: Any) -> bool:
    """A quick look at the first cells: different texts or whole numbers."""
    cell = cells[0]
    whole = isinstance(cell, float | np.floating) and float(cell).is_integer()
    plausible = whole or isinstance(cell, str | int | np.integer)
    return plausible and len(set(map(str, cells))) == len(cells)


def id_column(table: Any, ids: pd.Index) -> pd.Index | None:
    """The column of ``table`` that holds ``ids``, if there is no doubt which it is."""
    found = id_columns(table, ids)
    if ids.name is not None and (same := [c for c in found if c.name == ids.name]):
        found = same
    elif found and is_count(ids):
        found = [column for column in found if _ID_NAME.search(str(column.name))]
    orders = {np.asarray(pairing(column, ids)).tobytes() for column in found}
    return found[0] if len(orders) == 1 else None


def find_keys(
    table: Any, index: pd.Index | None, others: Iterable[pd.Index | None]
) -> pd.Index | None:
    """The keys of a table whose index names nothing: its column of another's ids."""
    if isinstance(table, pd.DataFrame) and not names_units(index):
        for ids in filter(names_units, others):
            if (keys := id_column(table, ids)) is not None:
                return keys
    return None


def ids_from_geometry(
    geometry: Any, index: pd.Index | None, others: Iterable[pd.Index | None]
) -> pd.Index | None:
    """Keys for the rows of X from a column of ``geometry``, if it has the same rows."""
    if isinstance(geometry, pd.DataFrame) and geometry.index.equals(index):
        return find_keys(geometry, index, others)
    return None


def without_keys(table: pd.DataFrame, keys: pd.Index | None) -> pd.DataFrame:
    """Leave out the column of keys, since ids are not a variable."""
    if keys is None:
        return table
    return table.iloc[:, [j for j, name in enumerate(table) if name != keys.name]]


def align(
    index: pd.Index | None,
    n: int,
    ids: pd.Index | None,
    m: int,
    names: tuple[str, str] = ("X", "w"),
    *,
    keys: pd.Index | None = None,
    table: Any = None,
) -> np.ndarray | None:
    """Find, for each of the n rows of one input, its place among another's m units.

    ``index`` and ``ids`` are the labels of each, or None where there are none. ``keys``
    are ids that the first holds in a column, and ``table`` has the columns of the
    second. Returns None when the two go together by position.
    """
    left, right = names
    if n != m:
        raise ValueError(
            f"{left} has {n:,} rows but {right} has {m:,} units. Both must describe "
            "the same units: if you filtered one, filter or rebuild the other."
        )
    order = _by_column(index, ids, keys, table)
    if order is not None:
        return None if np.array_equal(order, np.arange(n)) else order
    if index is None or ids is None or index.equals(ids):
        return None
    given = index, ids
    index, ids = comparable(index, ids)
    if index.equals(ids):
        return None
    order = positions(index, ids)
    if order is not None and not is_plain(index, any_order=True):
        return order
    if order is not None:
        raise ValueError(
            f"{left} and {right} are both labelled 0..{n - 1}, in different orders, "
            "as happens when a table is sorted. If equal labels mean the same unit, "
            "put both in label order (.sort_index() on a table; for weights, build "
            "them after that). If the rows already match by position, drop the "
            "labels (.reset_index(drop=True) on a table; w.sparse for weights)."
        )
    if is_plain(index):
        warn_of_rows(_by_position(left, right, given[1], None))
    elif is_plain(ids):
        warn_of_rows(_by_position(right, left, given[0], table))
    else:
        raise ValueError(_mismatch(index, ids, left, right))
    return None


def _by_column(
    index: pd.Index | None, ids: pd.Index | None, keys: pd.Index | None, table: Any
) -> np.ndarray | None:
    """The order that follows from a column of ids on either side, if any does."""
    if ids is not None and names_units(ids):
        return None if keys is None else pairing(keys, ids)
    own = index if keys is None else keys
    if own is None or not names_units(own):
        return None
    column = id_column(table, own)
    return None if column is None else pairing(own, column)


def _by_position(plain: str, labelled: str, ids: pd.Index, table: Any) -> str:
    """Say that ``plain``, on 0..n-1, is paired blindly with ``labelled``."""
    columns = [column.name for column in id_columns(table, ids)]
    column = quote(next(iter(columns), ids.name or "id"))
    # An entry of a dict of curves goes by its quoted name.
    one, other = (s if s.isidentifier() else f"curves[{s}]" for s in (plain, labelled))
    fix = {
        "w": f"w = Graph.build_contiguity(gdf.set_index({column}))",
        RESULT: f"analyse X.set_index({column})",
        "proximity": f"build it from X.set_index({column})",
    }.get(plain, f"{one} = {one}.set_index({column})")
    if plain in ("y", "orient", "groups", "strata", "population", "covariates"):
        fix = f"take it from table.set_index({column})"
    if is_count(ids) and plain not in ("w", "proximity", RESULT):
        fix += f", or {one}.index += 1 if they number its rows from 1"
    if "w" in (plain, labelled):
        same = "w.sparse"
    elif "proximity" in (plain, labelled):
        same = "proximity as a bare array"
    elif labelled == RESULT:
        same = f"{one}.set_axis(result.index)"
    else:
        same = f"{other}.reset_index(drop=True)"
    doubt = f" ({listing(columns)} may hold them)" if columns else ""
    return (
        f"{labelled} has ids ({listing(ids[:3])}, ...) but {plain} has only the row "
        f"numbers 0..{len(ids) - 1}, so they are paired by position, which is wrong if "
        f"their orders differ. Give {plain} the ids{doubt}: {fix}. If the order is "
        f"the same, say so by passing {same}."
    )


def _mismatch(index: pd.Index, ids: pd.Index, left: str, right: str) -> str:
    remedy = (
        "Give both the same ids, or, if the rows match by position, use "
        ".reset_index(drop=True) on the table."
    )
    for labels, name in ((index, left), (ids, right)):
        if not labels.is_unique:
            repeated = listing(labels[labels.duplicated()].unique(), 3)
            return (
                f"{left} and {right} have different ids, and {name} repeats "
                f"{repeated}, so they cannot be matched by label. {remedy}"
            )
    index = index.to_flat_index()
    ids = ids.to_flat_index()
    return (
        f"{left} and {right} have different ids: only {left} has "
        f"{listing(index[~index.isin(ids)], 3)}; only {right} has "
        f"{listing(ids[~ids.isin(index)], 3)}. {remedy}"
    )
