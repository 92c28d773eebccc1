"""Match the units of two inputs, by position or by label, or refuse to guess."""

import numpy as np
import pandas as pd

from .messages import listing


def align(
    index: pd.Index | None,
    n: int,
    ids: pd.Index | None,
    m: int,
    names: tuple[str, str] = ("X", "w"),
) -> np.ndarray | None:
    """Find, for each of the n rows of one input, its place among another's m units.

    ``index`` and ``ids`` are the labels of each, or None where there are none.
    Returns None when the two go together by position.
    """
    left, right = names
    if n != m:
        raise ValueError(
            f"{left} has {n:,} rows but {right} has {m:,} units. Both must describe "
            "the same units: if you filtered one, filter or rebuild the other."
        )
    if index is None or ids is None or index.equals(ids):
        return None
    index, ids = comparable(index, ids)
    if index.equals(ids):
        return None
    order = _positions(index, ids)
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
    if is_plain(index) or is_plain(ids):
        return None
    raise ValueError(_mismatch(index, ids, left, right))


def is_plain(index: pd.Index, any_order: bool = False) -> bool:
    """Whether the labels are 0..n-1, which need not name anything."""
    if index.inferred_type not in ("integer", "floating") or index.hasnans:
        return False
    labels = np.asarray(index)
    labels = np.sort(labels) if any_order else labels
    return bool(np.array_equal(labels, np.arange(len(index))))


def comparable(index: pd.Index, ids: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Read digits as integers, since GAL files and CSV headers store ids as text."""
    if _positions(index, ids) is not None:
        return index, ids
    return _as_integers(index), _as_integers(ids)


def _as_integers(labels: pd.Index) -> pd.Index:
    if labels.inferred_type != "string" or labels.hasnans:
        return labels
    text = labels.astype(str)
    if not text.str.fullmatch(r"-?[0-9]{1,18}").all():
        return labels
    numbers = text.astype(np.int64)
    return numbers if numbers.nunique() == labels.nunique() else labels


def _positions(index: pd.Index, ids: pd.Index) -> np.ndarray | None:
    """Where each label stands in ``ids``, if both hold the same labels once each."""
    if not (index.is_unique and ids.is_unique):
        return None
    order = ids.to_flat_index().get_indexer(index.to_flat_index())
    return order if (order >= 0).all() else None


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
    index, ids = index.to_flat_index(), ids.to_flat_index()
    return (
        f"{left} and {right} have different ids: only {left} has "
        f"{listing(index[~index.isin(ids)], 3)}; only {right} has "
        f"{listing(ids[~ids.isin(index)], 3)}. {remedy}"
    )
