"""Any data of a statistic as one table, so that errors and draws can meet its cells."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .curves.container import Curves
from .frames import as_frame
from .ids import is_plain
from .messages import listing, warn
from .parts import Parts
from .places import Places


@dataclass(frozen=True)
class SideBySide:
    """The columns of all the parts, with a row for each place."""

    frame: pd.DataFrame
    places: Places
    keys: list[Hashable] | None  # those of a dict, which head the columns; or None
    named: bool  # whether the columns have names, and not only positions

    @classmethod
    def of(cls, parts: Parts, places: Places) -> "SideBySide":
        """A column of ids is left out, and so gets no noise."""
        frames = {
            k: _as_table(part, places) for k, part in parts.aligned_to(places).items()
        }
        if None not in frames:
            return cls(pd.concat(frames, axis=1), places, list(frames), named=True)
        frame = frames[None]
        given = parts.inputs[None]
        is_array = getattr(given.values, "ndim", 0) == 3 or is_plain(frame.columns)
        return cls(frame, places, None, named=given.index is not None or not is_array)

    @property
    def header(self) -> pd.Index:
        """What names the columns: a dict's keys alone, if each has just one column."""
        columns = self.frame.columns
        if self.keys is not None and len(self.keys) == len(columns):
            return columns.get_level_values(0)
        return columns

    def like(self, frame: pd.DataFrame) -> Any:
        """A table of the same rows and columns, in the form of the data."""
        frame = frame.set_axis(self.places.ids)
        return frame if self.keys is None else {key: frame[key] for key in self.keys}

    def matched(self, other: "SideBySide", name: str) -> pd.DataFrame:
        """The other's cells under these columns' labels: by name, or else in order."""
        ours = self.header
        theirs = other.header
        if ours.nlevels != theirs.nlevels and self.keys and other.keys:
            ours = self.frame.columns
            theirs = other.frame.columns
        if other.named and ours.equals(theirs):
            return other.frame.set_axis(self.frame.columns, axis=1)
        known = theirs.to_flat_index().isin(ours.to_flat_index())
        if other.named and known.all() and ours.is_unique:
            labels = self.frame.columns[ours.get_indexer(theirs)]
            return other.frame.set_axis(labels, axis=1)
        by_name = self.named and other.named
        if len(theirs) != len(ours) or (by_name and known.any()):
            raise ValueError(
                f"{name} has the columns {listing(theirs)}, but X has "
                f"{listing(ours)}. Give them the same names, or one for each in order."
            )
        frame = other.frame
        if by_name:
            frame = frame.iloc[:, _paired(self.frame.columns, frame.columns, name)]
        return frame.set_axis(self.frame.columns, axis=1)


def _as_table(part: Any, places: Places) -> pd.DataFrame:
    if isinstance(part, Curves) or getattr(part, "ndim", 0) == 3:
        return Curves(part).to_frame().set_axis(places.index)
    return as_frame(part).set_axis(places.index)


def _paired(ours: pd.Index, theirs: pd.Index, name: str) -> np.ndarray:
    """The order of their columns: by periods or the like, and otherwise as it is."""
    a, b = (c.to_frame().astype(str).to_numpy() for c in (ours, theirs))
    order = np.arange(len(a))
    if sorted(a[:, 0]) == sorted(b[:, 0]):
        order[a[:, 0].argsort(kind="stable")] = b[:, 0].argsort(kind="stable")
    rows = zip(a, b[order], strict=True)
    pairs = {pair for row in rows for pair in zip(*row, strict=False)}
    words = {label: _words(label) for label in {*a.flat, *b.flat}}
    our_words = [words[label] for label in set(a.flat)]

    def is_named_after_another(our_label: str, label: str) -> bool:
        shared = len(words[label] & words[our_label])
        return any(len(words[label] & other) > shared for other in our_words)

    warn(
        f"The columns of {name} go by position, but {{}} seem to be named after other "
        "columns of X. Give them the names of X's.",
        sorted(y for x, y in pairs if is_named_after_another(x, y)),
    )
    return order


def _words(label: str) -> set[str]:
    """Its words and numbers: "MP_Age65" has "mp", "age" and "65"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)
    return set(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))
