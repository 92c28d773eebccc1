"""Take apart cells that hold more than a number: "17.4 (Unreliable)", "1-9", "<5"."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .cells import NOTE, UNIT, YEAR, matches, replaced
from .shorthand import spelled_out

_SCALE = r"(?i).*(?:thousand|million|billion|'000|\bmio|\bmln).*"
# The ways to write an open end: its side (-1 for "or less"), and whether it is strict.
_BEFORE = {
    **dict.fromkeys(["<", "less than", "fewer than", "under", "below"], (-1, True)),
    **dict.fromkeys([">", "more than", "greater than", "over", "above"], (1, True)),
    **dict.fromkeys(["<=", "≤", "at most", "up to"], (-1, False)),
    **dict.fromkeys([">=", "≥", "at least"], (1, False)),
}
_AFTER = {
    **dict.fromkeys(["-", "or less", "or fewer", "and under"], (-1, False)),
    **dict.fromkeys(["+", "or more", "and over", "and above"], (1, False)),
}
_AMOUNT = rf"[+\-−]?(?:{UNIT} ?)?[.,]?\d(?:[\d.,'’ ]*\d)?(?:[eE][+-]?\d+)?(?: ?{UNIT})?"


def _any(words: Iterable[str]) -> str:
    return f"(?i:{'|'.join(word.replace('+', '[+]') for word in words)})"


_CELL = (
    rf"(?P<sign>[*†‡]+)? ?(?P<before>{_any(_BEFORE)})? ?(?P<first>{_AMOUNT})"
    rf"(?: ?(?:[-–—]|to) ?(?P<second>{_AMOUNT})| ?(?P<after>{_any(_AFTER)}))?"
    rf"(?P<note>{NOTE})?"
)
_BANDS = re.compile(r"(^|[\W_])(ages?|bands?|groups?|class|size)([\W_]|$)", re.I)
# Under these names, "31-33" and "12 b" are codes.
_CODES = re.compile(
    r"(^|[\W_])(id|key|code|zip|postcode|naics|nace|i?sic|isco|icd|sector|industry"
    r"|parcel|lot|address|phone|house[\W_]?(no|nr|number))[\W_]?\d*$",
    re.IGNORECASE,
)
NO_PARTS = pd.DataFrame(
    {name: np.empty(0, object) for name in ("first", "second", "after", "note")}
    | {name: np.empty(0, bool) for name in ("strict", "bounded")}
    | {"side": np.empty(0, int)}
)


def take_apart(cells: pa.Array, plain: np.ndarray, name: object) -> pd.DataFrame:
    """A row for each cell that has a note or bounds, on its position in ``cells``.

    ``first`` is its number, and ``second`` the upper end of a range. ``side`` is 1 for
    "or more" and -1 for "or less". ``plain`` marks the cells that are only a number.
    """
    only_ascii = pc.all(pc.string_is_ascii(cells)).as_py()
    texts = cells if only_ascii else replaced(cells, "[\u00a0\u2009\u202f]", " ")
    texts = spelled_out(texts, plain)
    rows = np.flatnonzero(matches(texts, _CELL) & ~plain)
    if not len(rows) or _CODES.search(str(name)):
        return NO_PARTS
    groups = pc.extract_regex(texts.take(rows), f"^{_CELL}$")
    parts = pa.Table.from_struct_array(groups).to_pandas().astype(object)
    words = (parts["before"] + parts["after"]).str.lower()
    ends = np.array([(_BEFORE | _AFTER).get(w, (0, False)) for w in words.unique()])
    side, strict = ends[pd.factorize(words)[0]].T
    parts["side"] = side
    parts["strict"] = strict > 0
    closed = parts["second"] != ""
    parts["note"] = (parts["sign"] + parts["note"]).str.strip(" ()[]")
    parts["bounded"] = (words != "") | closed
    # A letter that touches a whole number makes a code: 12e is a flat, 1.2e a value.
    code = matches(texts.take(rows), rf"\d+[a-zA-Z]|{_SCALE}")
    clear = parts["bounded"] == ((parts["side"] != 0) ^ closed)  # unlike "<5+"
    parts = parts.set_axis(rows)[~code & clear.to_numpy()]
    numbers = pc.count_distinct(cells.filter(plain)).as_py()
    if _are_labels(parts[parts["bounded"]], numbers, str(name)):
        parts = parts[~parts["bounded"]]
    return NO_PARTS if not numbers and _are_levels(parts) else parts


def _are_labels(bounded: pd.DataFrame, numbers: int, name: str) -> bool:
    """Whether ranges are codes, periods or bands, beside so many different numbers."""
    kinds = bounded[["first", "second", "side"]].drop_duplicates()
    closed = kinds.loc[kinds["second"] != "", ["first", "second"]].to_numpy()
    code = re.compile(rf"0\d.*|.*\|0\d.*|{YEAR}\|{YEAR}")
    if any(code.fullmatch("|".join(ends)) for ends in closed):
        return True
    banded = len(closed) > 2 or _BANDS.search(name) is not None
    return not numbers or (banded and len(kinds) >= numbers)


def _are_levels(parts: pd.DataFrame) -> bool:
    """Whether each number comes with words of its own, as in "1 (low)", "2 (high)"."""
    pairs = len(parts[["first", "note"]].drop_duplicates())
    alike = parts["first"].nunique() == parts["note"].nunique() == pairs
    return alike and 1 < pairs <= len(parts) / 2


def are_floors(ends: np.ndarray, others: np.ndarray) -> bool:
    """Whether "100-" means "100 or less", as in the US census, and not -100.

    Floors are round, or are few and lie below the other values. A column that has a
    minus sign in front of a number does not also put one behind.
    """
    few = len(np.unique(ends)) <= 3
    positive = others[others > 0]
    lowest = few and (ends.min() <= positive).all()
    return bool((ends % 10 == 0).all() or lowest or (few and (others < 0).any()))


def has_note(notes: pd.Series, words: Iterable[str]) -> np.ndarray:
    """Mark the notes among ``words``."""
    wanted = {word.strip(" ()[]").lower() for word in words} - {""}
    codes, kinds = pd.factorize(notes.str.lower())
    return np.array([bool(_flags_in(kind) & wanted) for kind in kinds], bool)[codes]


def _flags_in(note: str) -> set[str]:
    """A flag such as "u" is also found in "eu", "e,u" and "[e][u]"."""
    if re.fullmatch("[a-z]{2,3}", note) and note != "low":
        return {note, *note}
    return {note, *re.split(r"\] ?\[|, ?", note.strip("[]"))}
