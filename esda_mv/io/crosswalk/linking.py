"""Read a crosswalk's links from old areas to shapes, for each table."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...inputs.messages import counted, listing, quote
from ..contiguity import without_scraps
from ..dataset import Dataset
from ..joins import MatchedTable, check_one_row_each, match_rows
from ..keys import spelled
from ..matching import partners_of_rows
from ..source import Source
from .changes import OFF_THE_MAP, Links, first_rows, links_of_codes, with_earlier_step
from .columns import NewColumn, has_shapes, new_column, old_column
from .overlay import overlay
from .placing import NONE, Placement, place

_LARGE_SLIVER = 0.1  # of the smaller shape
_MOSTLY = 0.8  # of a shape's area; coasts alone differ by less


class _Lines(NamedTuple):
    """The two codes of each line of a table, and the shape that it leads to."""

    old: pd.Series
    new: pd.Series
    target: np.ndarray  # or OFF_THE_MAP


def _no_codes(source: Source) -> pd.Series:
    return pd.Series([None] * len(source.frame), dtype=object)


def _lines(
    source: Source, keys: pd.Series, new: NewColumn, shapes: pd.DataFrame
) -> _Lines:
    """Those of a crosswalk, in the codes of a table that has these ``keys``."""
    notes = source.request.notes
    name = source.request.name
    old_codes = _no_codes(source)
    if (column := old_column(source, keys, new.name)) is not None:
        old_codes = spelled(source.frame[column])
        notes.add(f"{name} leads from {quote(column)} to {quote(new.name)}.")
    new_codes = spelled(source.frame[new.name])
    if len(unfinished := old_codes[new_codes.isna() & old_codes.isin(keys.dropna())]):
        notes.warn(
            f"{name} has no new code for {listing(unfinished)}. If an empty cell "
            "stands for the code above it, write that in, or the merged area will lack "
            "them."
        )
    known = spelled(shapes[new.in_shapes])
    found = partners_of_rows(new_codes, known, "the shapes")["key"]
    target = found.map(first_rows(known)).fillna(OFF_THE_MAP).to_numpy(int)
    return _Lines(old=old_codes, new=new_codes, target=target)


def _with_lines_before(
    codes: pd.Series, links: Links, lines: _Lines
) -> tuple[pd.Series, Links]:
    """Add the table's own names for the older shapes, which have these ``codes``."""
    all_codes = pd.concat([codes, lines.old], ignore_index=True)
    numbers = first_rows(all_codes)
    placed = lines.target != OFF_THE_MAP
    named = zip(lines.old[placed], codes[lines.target[placed]], strict=True)
    steps = [
        (numbers[a], numbers[b]) for a, b in named if None not in (a, b) and a != b
    ]
    return all_codes, with_earlier_step(links, steps, len(all_codes))


class Crosswalk:
    """A table of old and new codes or the older shapes, beside the newer ``shapes``.

    Of two ``sources``, the first is a table whose codes lead to the second's shapes.
    """

    def __init__(self, sources: list[Source], shapes: Dataset) -> None:
        *self._before, self.source = sources
        self.name = self.source.request.name
        self._shapes = shapes
        self._new: NewColumn | None = None  # found by the first table, for them all

    def place(self, table: MatchedTable) -> tuple[Placement, pd.Series]:
        """Where the table's rows go, and the old code of each row of the crosswalk."""
        keys = spelled(table.frame[table.source.key]).rename(table.source.key)
        if has_shapes(self.source):
            codes, links = self._by_shapes(keys, table)
        else:
            codes, links = self._by_codes(keys)
        old_keys = match_rows(table.source, table.frame, codes, self.name)
        check_one_row_each(table, old_keys.fillna(table.row_keys))
        check_one_row_each(table, table.row_keys)
        old = old_keys.map(first_rows(codes)).fillna(NONE).to_numpy(int)
        return place(table, old, links), codes

    def _by_codes(self, keys: pd.Series) -> tuple[pd.Series, Links]:
        shapes = self._shapes
        distinct = list(keys.dropna().unique())
        self._new = self._new or new_column(
            self.source, shapes.frame, shapes.key, distinct
        )
        lines = _lines(self.source, keys, self._new, shapes.frame)
        return lines.old, links_of_codes(lines.old, lines.new, lines.target, self.name)

    def _by_shapes(
        self, keys: pd.Series, table: MatchedTable
    ) -> tuple[pd.Series, Links]:
        older = self.source.frame
        column = old_column(self.source, keys, None)
        if column is None and not self._before:
            return _no_codes(self.source), Links(pairs=set(), n_rows=len(older))
        of_lines = []
        for before in self._before:
            new = new_column(
                before, older, column or older.columns[0], list(keys.dropna())
            )
            column = column or new.in_shapes
            of_lines.append(_lines(before, keys, new, older))
        self._shapes.notes.add(
            f"The shapes of {self.name} go by {quote(column)}, and are laid over those "
            f"of {self._shapes.source.request.name}."
        )
        codes = spelled(older[column])
        links = self._links_of_shapes(codes, table)
        return (
            _with_lines_before(codes, links, of_lines[0])
            if of_lines
            else (codes, links)
        )

    @cached_property
    def _overlay(self) -> pd.DataFrame:
        older = without_scraps(self.source.frame)
        return overlay(older, without_scraps(self._shapes.frame), self.name)

    def _links_of_shapes(self, codes: pd.Series, table: MatchedTable) -> Links:
        pairs = self._overlay.copy()
        pairs["old_code"] = codes.to_numpy()[pairs["old"]]
        pairs["new_code"] = table.shape_keys.to_numpy()[pairs["new"]]
        pairs = pairs.dropna(subset="old_code")
        # Agencies give new codes to areas that change much.
        keep_codes = pairs["old_code"].isin(table.shape_keys)
        keep_codes &= pairs["new_code"].isin(codes)
        is_real = pairs["is_certain"] | (pairs["is_likely"] & ~keep_codes)
        real = pairs[is_real]
        self._describe_slivers(pairs[~is_real & pairs["old"].isin(real["old"])])
        self._warn_of_other_ground(real)
        areas = real["old_code"].map(first_rows(codes)).tolist()
        linked = zip(areas, real["new"].tolist(), strict=True)
        return Links(pairs=set(linked), n_rows=len(codes))

    def _describe_slivers(self, slivers: pd.DataFrame) -> None:
        if slivers.empty:
            return
        shares = slivers[["old_share", "new_share"]].max(axis=1)
        largest = slivers.loc[shares.idxmax()]
        said = (
            f"{counted(len(slivers), 'overlap')} with {self.name} are ignored as "
            f"slivers. The largest, of the old {largest['old_code']!r} with the new "
            f"{largest['new_code']!r}, is {shares.max():.1%} of the smaller."
        )
        if shares.max() < _LARGE_SLIVER:
            self._shapes.notes.add(said)
        else:
            self._shapes.notes.warn(
                f"{said} Outlines so loose can hide a real change. Use finer shapes, "
                "or a table of codes."
            )

    def _warn_of_other_ground(self, real: pd.DataFrame) -> None:
        is_partly = real.groupby("old")["old_share"].transform("sum") < _MOSTLY
        is_partly |= real.groupby("new")["new_share"].transform("sum") < _MOSTLY
        # Under the same code it is the same place, with or without its waters.
        is_partly &= real["old_code"] != real["new_code"]
        if len(doubtful := real["new_code"][is_partly].unique()):
            self._shapes.notes.warn(
                f"For {counted(len(doubtful), 'shape')}, {self.name} has not quite the "
                f"same ground: over {1 - _MOSTLY:.0%} of the old or the new area lies "
                "elsewhere. If people live there, the values are wrong: "
                f"{listing(doubtful)}."
            )
