"""Make one name for each column of a header that has several rows.

A group's name stands over the first of its columns, and holds for the rest. Where it
is in doubt how far that is, a column keeps its plain name.
"""

import numpy as np
import pandas as pd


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
    spans = np.array([name.count(")") <= name.count("(") for name in lower])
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
