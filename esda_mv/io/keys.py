"""Spell keys as text, and match those that two files write differently."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.messages import counted, listing
from .cells import SPACES, trimmed
from .names import folded

_CENSUS_PREFIX = re.compile(r"^\d{3}[0-9a-z]{4}us(?=\d)")  # as in 0500000US01001
_WHOLE = re.compile(r"^0*(\d+?)(\.0+)?$")


def spelled(values: Any) -> pd.Series:
    """Keys as text, by position, with None for an empty one."""
    if isinstance(values.dtype, pd.StringDtype):
        texts = trimmed(values).to_numpy(zero_copy_only=False)
        return pd.Series(np.where(texts == "", None, texts), dtype=object)
    pairs = zip(values.tolist(), pd.isna(values), strict=True)
    return pd.Series([None if gap else _text(key) for key, gap in pairs], dtype=object)


def _text(key: Any) -> str | None:
    whole = isinstance(key, float) and key.is_integer()
    return str(int(key) if whole else key).strip(SPACES) or None


def loosely(key: str) -> str:
    """A key without its letter case, spaces and leading zeros."""
    if key.isascii() and key.isdigit():  # as most are, and many times faster
        return key.lstrip("0") or "0"
    bare = folded(key).replace(" ", "")
    return _WHOLE.sub(r"\1", _CENSUS_PREFIX.sub("", bare.removeprefix("'")))


def match_keys(keys: pd.Series, known: pd.Series, owner: str) -> pd.Series:
    """For each of ``keys``, the one of ``known`` that it plainly is, or None."""
    partners = plain_partners(keys.dropna(), known.dropna(), owner)
    return pd.Series([partners.get(key) for key in keys], keys.index, dtype=object)


def plain_partners(
    keys: Iterable[str], known: Iterable[str], owner: str
) -> dict[str, str]:
    """Those of ``keys`` that are among ``known``, each with its spelling there.

    An exact match comes first. The rest match loosely, if only one key fits and no
    other matched it exactly. ``owner`` is the file of ``known``.
    """
    distinct = set(keys)
    targets = dict.fromkeys(known)
    partners = {key: key for key in distinct if key in targets}
    loose: dict[str, list[str]] = {}
    if len(partners) < len(distinct):
        for key in targets:
            loose.setdefault(loosely(key), []).append(key)
    for key in sorted(distinct - partners.keys()):
        fitting = loose.get(loosely(key), [])
        free = [other for other in fitting if other not in distinct]
        if free and len(fitting) > 1:
            raise ValueError(
                f"The key {key!r} could be any of {listing(fitting)} in {owner}. "
                "Write it the same way in both files, as text."
            )
        if free:
            partners[key] = free[0]
    return partners


def repeated(keys: pd.Series, periods: pd.Series | None = None) -> np.ndarray:
    """Mark the rows whose key came before, in the same period if there are any."""
    rows = pd.DataFrame({"key": keys.to_numpy()})
    if periods is not None:
        rows["period"] = periods.to_numpy()
    return rows.duplicated().to_numpy() & keys.notna().to_numpy()


def some_keys(keys: pd.Series) -> str:
    """Such as "2 keys ('a', 'b')"."""
    distinct = keys.fillna("").unique()
    return f"{counted(len(distinct), 'key')} ({listing(distinct)})"
