"""Make one name for each column of a header that has several rows.

A group's name stands over the first of its columns, and holds for the rest. Where it
is in doubt how far that is, a column keeps its plain name.
"""

import re

import numpy as np
import pandas as pd

from .cells import TEXT

_LINK = "(?:of|per|and|pour|por|je|und)"  # no name starts or ends with one
_GOES_ON = re.compile(rf".*(?: {_LINK}|[^\W\d]-)", re.DOTALL)
_FOLLOWS = re.compile(rf"\(|{_LINK} ")


def stacked_names(
    above: list[np.ndarray], names: np.ndarray, below: list[np.ndarray]
) -> np.ndarray:
    """Under "Men" and "Women", "rate" becomes "Men rate" and "Women rate".

    The rows ``above`` and ``below`` that of the ``names`` are each the nearest first.
    """
    for lower in below:
        holes = (names == "") & (lower != "")
        heads = (names != "") & (np.r_[holes[1:], False] | _repeats(names))
        joins = (lower != "") & (heads | holes & _repeats(lower))
        joined = _joined(names, lower, higher=above)
        names = np.where(joins, joined, np.where(holes, lower, names))
    for k, upper in enumerate(above):
        if k == 0 and (upper != "").sum() > 1:
            names = np.where(names == "", upper, names)
        joined = _joined(upper, names, higher=above[k + 1 :])
        names = np.where(_repeats(names), joined, names)
    return names


def whole_names(
    rows: list[np.ndarray], top: int, names: np.ndarray, amounts: np.ndarray
) -> np.ndarray:
    """Complete the ``names`` that lack a level, or are a piece of a longer text.

    ``rows`` are all the header's, from the highest. ``names`` came from ``rows[top]``.
    """
    if len(rows) == 1:
        return names
    is_shared = _repeats(rows[top]) | (rows[top] == "")
    is_shared[:-1] |= (rows[top][1:] == "") & amounts[1:]
    fuller = _by_levels(rows, top, amounts)
    pairs = zip(fuller, names, strict=True)
    says_more = [not set(new.split()) <= set(old.split()) for new, old in pairs]
    names = np.where(is_shared & says_more, fuller, names)
    return _read_downwards(rows, top, names)


def _by_levels(rows: list[np.ndarray], top: int, amounts: np.ndarray) -> np.ndarray:
    """Names from only those rows that tell columns apart."""
    last = _last_level(rows, top, amounts)
    levels = [row for row in rows[:last] if not _holds_for_all(row[amounts])]
    return stacked_names(levels[::-1], rows[last], [])


def _holds_for_all(cells: np.ndarray) -> bool:
    """Whether a row has one name at most, which starts over the first column."""
    return set(cells) <= {"", *cells[:1]}


def _last_level(rows: list[np.ndarray], top: int, amounts: np.ndarray) -> int:
    """The row below which no more columns are told apart."""
    cells = pd.DataFrame(np.array(rows)[:, amounts].T, dtype=TEXT)
    spread = cells.where(cells != "").ffill()
    twins = [spread.iloc[:, : k + 1].duplicated().sum() for k in range(top, len(rows))]
    return top + int(np.argmin(twins))


def _read_downwards(rows: list[np.ndarray], top: int, names: np.ndarray) -> np.ndarray:
    """Give a column with no name, or a piece of one, the text that runs down it."""
    # A title may have a remark at its far end.
    levels = [row for row in rows[:top] if np.count_nonzero(row[:-1]) > 1]
    whole = names.copy()
    for j, column in enumerate(np.array([*levels, *rows[top:]]).T):
        lines = list(dict.fromkeys(filter(None, column)))
        is_own = names[j] in lines or not names[j] or _open_brackets(names[j])
        if lines and is_own:
            line = lines.index(names[j]) if names[j] in lines else len(lines) - 1
            whole[j] = _text_around(lines, line)
    return np.where(_repeats(whole), names, whole)


def _text_around(lines: list[str], line: int) -> str:
    """One of a column's ``lines``, with those that its words run on from, or into."""
    text = lines[line]
    for lower in lines[line + 1 :]:
        if _open_brackets(text) <= 0 and not _GOES_ON.fullmatch(text):
            break
        text = _run_together(text, lower)
    for upper in reversed(lines[:line]):
        # Once a name is known to have several lines, a small letter is not its first.
        is_broken = text != lines[line] and text[0].islower()
        is_cut = _open_brackets(text) < 0 or _FOLLOWS.match(text)
        if not (is_broken or is_cut or _GOES_ON.fullmatch(upper)):
            break
        text = _run_together(upper, text)
    return text


def _run_together(upper: str, lower: str) -> str:
    return upper + lower if upper.endswith("-") else f"{upper} {lower}"


def _open_brackets(text: str) -> int:
    return text.count("(") - text.count(")")


def _repeats(names: np.ndarray) -> np.ndarray:
    return pd.Index(names).duplicated(keep=False) & (names != "")


def _joined(
    upper: np.ndarray, lower: np.ndarray, higher: list[np.ndarray]
) -> np.ndarray:
    pairs = zip(_groups(upper, lower, higher), lower, strict=True)
    names = [" ".join(filter(None, dict.fromkeys(pair))) for pair in pairs]
    return np.array(names, dtype=object)


def _groups(
    upper: np.ndarray, lower: np.ndarray, higher: list[np.ndarray]
) -> list[str]:
    """For each of the ``lower`` names, the ``upper`` one that holds for it, or ""."""
    if _are_centred(upper, lower):
        return [""] * len(upper)
    spans = _may_span(upper, lower)
    starts = upper != ""
    for row in higher:
        if (row[1:] != "").sum() > 1:  # which a title is not
            starts |= row != ""
    groups = []
    group = ""
    members: set[str] = set()
    for j, name in enumerate(lower):
        if starts[j] or name in members:
            group = upper[j] if spans[j] else ""
            members.clear()
        groups.append(upper[j] or group)
        members |= {name} - {""}
    return groups


def _may_span(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """Mark the cells that can be a group's name, and are not just their column's."""
    repeats = _repeats(lower)
    # "population)" ends a name that runs down its own column.
    spans = np.array([_open_brackets(name) >= 0 for name in lower])
    if ((upper != "") & repeats).any():
        spans &= (lower != "") & (lower != upper)
    spans[0] &= repeats[0] or not repeats.any()  # else it heads the rows' names
    return spans


def _are_centred(upper: np.ndarray, lower: np.ndarray) -> bool:
    """Whether names stand over the middle of their groups, as in a printed table.

    The first column of a group is then under no name, or under the one before.
    """
    repeats = _repeats(lower)
    over_repeats = (upper != "") & repeats
    if over_repeats.sum() < 2:
        return False
    first = repeats.argmax()
    is_under_none = not (upper[1 : first + 1] != "").any()
    return bool(is_under_none and lower[first] not in lower[over_repeats])
