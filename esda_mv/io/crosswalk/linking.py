"""Read a crosswalk's links from old areas to shapes, for each table."""

from functools import cached_property
from typing import Any

import pandas as pd

from ...inputs.messages import counted, listing, quote
from ..contiguity import without_scraps
from ..dataset import Dataset
from ..joins import MatchedTable, check_one_row_each, match_rows
from ..keys import spelled
from ..matching import partners_of_rows
from ..source import Source
from .changes import OFF_THE_MAP, Links, first_rows, links_of_codes
from .columns import NewColumn, has_shapes, new_column, old_column
from .overlay import overlay
from .placing import NONE, Placement, place

_LARGE_SLIVER = 0.1  # of the smaller shape
_MOSTLY = 0.8  # of a shape's area; coasts alone differ by less


class Crosswalk:
    """A table of old and new codes or the older shapes, beside the newer ``shapes``."""

    def __init__(self, source: Source, shapes: Dataset) -> None:
        self.source = source
        self.name = source.request.name
        self._shapes = shapes

    def place(self, table: MatchedTable) -> tuple[Placement, pd.Series]:
        """Where the table's rows go, and the old code of each row of the crosswalk."""
        new = None if has_shapes(self.source) else self._new_column.name
        column = old_column(self.source, spelled(table.frame[table.source.key]), new)
        if column is None:
            codes = pd.Series(None, range(len(self.source.frame)), dtype=object)
            links = Links(pairs=set(), n_rows=len(codes))
        else:
            codes = spelled(self.source.frame[column])
            links = self._links(codes, column, table)
        old_keys = match_rows(table.source, table.frame, codes, self.name)
        check_one_row_each(table, old_keys.fillna(table.row_keys))
        check_one_row_each(table, table.row_keys)
        old = old_keys.map(first_rows(codes)).fillna(NONE).to_numpy(int)
        return place(table, old, links), codes

    def _links(self, codes: pd.Series, column: Any, table: MatchedTable) -> Links:
        notes = self._shapes.notes
        if has_shapes(self.source):
            notes.add(
                f"The shapes of {self.name} go by {quote(column)}, and are laid over "
                f"those of {self._shapes.source.request.name}."
            )
            return self._links_of_shapes(codes, table)
        new = self._new_column
        notes.add(f"{self.name} leads from {quote(column)} to {quote(new.name)}.")
        new_codes = spelled(self.source.frame[new.name])
        known = spelled(self._shapes.frame[new.in_shapes])
        owner = self._shapes.source.request.name
        keys = partners_of_rows(new_codes, known, owner)["key"]
        shape_of = keys.map(first_rows(known)).fillna(OFF_THE_MAP).to_numpy(int)
        return links_of_codes(codes, new_codes, shape_of, len(known), self.name)

    @cached_property
    def _new_column(self) -> NewColumn:
        return new_column(self.source, self._shapes.frame, self._shapes.key)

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
