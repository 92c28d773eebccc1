"""Match the names that a user typed, and keys that two files spell differently."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.messages import counted, listing, quote
from .cells import SPACES, trimmed

_SHAPEFILE_LETTERS = 10  # a Shapefile cuts names to this length
_DEGREES = r"(\W*(dd|deg|degrees|wgs ?84|°)\W*)?"
_OF = r"((decimal|centroid|center|centre|point|site|gps|geo|intpt) ?)?"
_LONGITUDE = re.compile(
    rf"{_OF}(lon|lng|long|longitude?|longitudine|längengrad|经度|経度){_DEGREES}"
)
_LATITUDE = re.compile(
    rf"{_OF}(lat|latitude?|latitudine|breitengrad|纬度|緯度){_DEGREES}"
)
_CENSUS_PREFIX = re.compile(r"^\d{3}[0-9a-z]{4}us(?=\d)")  # as in 0500000US01001
_WHOLE = re.compile(r"^0*(\d+?)(\.0+)?$")


def folded(name: Any) -> str:
    """A name without its letter case and stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def squeezed(name: Any) -> str:
    """A folded name without the spaces and underscores between its words."""
    return re.sub(r"[ _]", "", folded(name))


def in_words(name: Any) -> str:
    """A folded name with spaces for its underscores."""
    return folded(str(name).replace("_", " "))


def axis_of(name: Any) -> str:
    """If a column is plainly named for longitude or latitude, "x" or "y"; else ""."""
    forms = {"x": _LONGITUDE, "y": _LATITUDE}
    return next((axis for axis in forms if forms[axis].fullmatch(in_words(name))), "")


def alike(typed: Any, names: Iterable[Any], *forms: Callable[[Any], str]) -> list[Any]:
    """The names that equal ``typed`` in the first of ``forms`` that finds any."""
    names = list(names)
    for form in forms or (str, folded, squeezed):
        wanted = form(typed)
        if found := [name for name in names if form(name) == wanted]:
            return found
    return []


def resolve(typed: Any, names: Iterable[Any], owner: str, noun: str = "column") -> Any:
    """The one of ``names`` that ``typed`` stands for, or an error that lists them."""
    names = list(names)
    found = alike(typed, names)
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(
            f"{owner} has more than one {noun} like {quote(typed)}: {listing(found)}. "
            "Type the one that you mean exactly."
        )
    known = {folded(name): name for name in names}
    spelt = [known[name] for name in difflib.get_close_matches(folded(typed), known)]
    close = alike(str(typed)[:_SHAPEFILE_LETTERS], names) or spelt
    hint = f" Did you mean {listing(close)}?" if close else ""
    raise ValueError(
        f"{owner} has no {noun} {quote(typed)}.{hint} Its {noun}s are: "
        f"{listing(names, 40) or 'none'}."
    )


def unused(name: str, taken: set[str]) -> str:
    """Claim ``name``, or else the first of ``name_2``, ``name_3``... that is free."""
    free = name
    number = 1
    while free in taken:
        number += 1
        free = f"{name}_{number}"
    taken.add(free)
    return free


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
    bare = folded(key).replace(" ", "")
    return _WHOLE.sub(r"\1", _CENSUS_PREFIX.sub("", bare.removeprefix("'")))


def match(keys: pd.Series, known: pd.Series, owner: str) -> pd.Series:
    """For each of ``keys``, the one of ``known`` that it stands for, or None.

    An exact match comes first. The rest match loosely, if only one key fits and no
    other matched it exactly. ``owner`` is the file of ``known``.
    """
    given = set(keys.dropna())
    targets = dict.fromkeys(known.dropna())
    found = {key: key for key in given if key in targets}
    loose: dict[str, list[str]] = {}
    for key in targets if len(found) < len(given) else ():
        loose.setdefault(loosely(key), []).append(key)
    for key in sorted(given - found.keys()):
        fitting = loose.get(loosely(key), [])
        free = [other for other in fitting if other not in given]
        if free and len(fitting) > 1:
            raise ValueError(
                f"The key {key!r} could be any of {listing(fitting)} in {owner}. "
                "Write it the same way in both files, as text."
            )
        if free:
            found[key] = free[0]
    return pd.Series([found.get(key) for key in keys], keys.index, dtype=object)


def repeated(keys: pd.Series, periods: pd.Series | None = None) -> np.ndarray:
    """Mark the rows whose key came before, in the same period if there are any."""
    rows = pd.DataFrame({"key": keys.to_numpy()})
    if periods is not None:
        rows["period"] = periods.to_numpy()
    return rows.duplicated().to_numpy() & keys.notna().to_numpy()


def shown(keys: pd.Series) -> str:
    """Such as "2 keys ('a', 'b')"."""
    distinct = keys.fillna("").unique()
    return f"{counted(len(distinct), 'key')} ({listing(distinct)})"
