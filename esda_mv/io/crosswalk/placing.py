"""Find the shape, or the set of shapes, to which each row of a table belongs."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..joins import MatchedTable
from ..keys import spelled
from .changes import OFF_THE_MAP, Change, Links, changes_of
from .contents import Agreement, Contents
from .implied import grown_shapes, with_survivors
from .vintages import Reading, Rows, lacking, read_period

NONE = -1


@dataclass(kw_only=True)
class Placement:
    """Where a table's rows go. Each array has an entry for each row."""

    table: MatchedTable
    old: np.ndarray  # the old area that its code names, or NONE
    new: np.ndarray  # the shape that its code names, or NONE
    periods: np.ndarray  # as text; "" if the table has none
    shape: np.ndarray  # one of the shapes that it lies in, or NONE if it is not used
    is_old: np.ndarray  # whether it is used as an old area
    is_spare: np.ndarray  # whether its code leads to no shape
    # For each period, the shapes whose ground its rows cover wholly.
    covered: dict[str, set[int]] = field(default_factory=dict)
    splits: set[Change] = field(default_factory=set)  # whose shapes must be joined
    cut_off: set[Change] = field(default_factory=set)
    lacking: set[int] = field(default_factory=set)  # old areas with no row
    # Old areas with no row in any period, beside one that kept its code and grew.
    unseen: set[int] = field(default_factory=set)
    implied: list[int] = field(default_factory=list)  # rows added though not listed
    # Rows that are left out on a guess: empty ones of an area that another took in, and
    # those that cover the same ground as others, but with other values.
    taken_in: list[int] = field(default_factory=list)
    doubled: list[int] = field(default_factory=list)

    @property
    def has_changes(self) -> bool:
        """Whether any row fares otherwise than it would with no crosswalk."""
        is_dropped = (self.shape == NONE) & ~self.is_spare
        return bool((self.is_old | is_dropped).any())


def place(table: MatchedTable, old: np.ndarray, links: Links) -> Placement:
    """``old`` is the old area that each row's code names, or NONE."""
    time = table.source.time
    n = len(old)
    periods = [""] * n if time is None else spelled(table.frame[time]).fillna("")
    new = pd.Index(table.shape_keys).get_indexer(table.row_keys)
    new[table.row_keys.isna()] = NONE
    linked = [area for area, shape in links.pairs if shape != OFF_THE_MAP]
    placement = Placement(
        table=table,
        old=old.copy(),
        new=new,
        is_spare=(new == NONE) & ~np.isin(old, linked),
        periods=np.asarray(periods, dtype=object),
        shape=np.full(n, NONE),
        is_old=np.zeros(n, dtype=bool),
    )
    contents = Contents(table, placement.periods)
    if not links.is_complete:
        links = _with_implied_links(placement, links, contents)
    changes = _real(changes_of(links.pairs), placement)
    seen = set(placement.old.tolist())
    for period, rows in _rows_by_period(placement, contents):
        reading = read_period(changes, rows, links)
        _follow(placement, period, reading, links)
        _record_guesses(placement, changes, rows)
        if reading.shows_old:
            placement.unseen |= _unseen_parts(changes, reading, seen, links)
    return placement


def _rows_by_period(
    placement: Placement, contents: Contents
) -> Iterator[tuple[str, Rows]]:
    def rows_of(areas: np.ndarray, rows: np.ndarray) -> dict[int, int]:
        named = rows[areas[rows] != NONE]
        return dict(zip(areas[named].tolist(), named.tolist(), strict=True))

    by_period = pd.Series(placement.periods).groupby(placement.periods).indices
    for period, rows in by_period.items():
        of_old = rows_of(placement.old, rows)
        of_shape = rows_of(placement.new, rows)
        yield period, Rows(of_old=of_old, of_shape=of_shape, contents=contents)


def _real(changes: list[Change], placement: Placement) -> list[Change]:
    """Leave out the areas that kept their code and their ground."""
    kept = set(zip(placement.old.tolist(), placement.new.tolist(), strict=True))
    return [
        change
        for change in changes
        if change.is_cut_off or (*change.olds, *change.shapes) not in kept
    ]


def _with_implied_links(
    placement: Placement, links: Links, contents: Contents
) -> Links:
    both = zip(placement.old.tolist(), placement.new.tolist(), strict=True)
    links = with_survivors(links, (pair for pair in both if NONE not in pair))
    periods = [rows for _, rows in _rows_by_period(placement, contents)]
    grown = grown_shapes(links, periods, contents, with_zeros=True)
    rows = np.flatnonzero(np.isin(placement.new, list(grown)))
    # A number that no row of the crosswalk has, and the same for every table.
    placement.old[rows] = links.n_rows + placement.new[rows]
    # Rows of zeros change no total, and so need no warning.
    sure = grown_shapes(links, periods, contents, with_zeros=False)
    placement.implied = np.flatnonzero(np.isin(placement.new, list(sure))).tolist()
    return links.with_pairs((links.n_rows + shape, shape) for shape in grown)


def _record_guesses(placement: Placement, changes: list[Change], rows: Rows) -> None:
    contents = rows.contents
    for change in changes:
        old, new = rows.of(change)
        dropped = [row for row in {*old, *new} if placement.shape[row] == NONE]
        if not dropped or change.is_cut_off:
            continue
        if set(new) < set(old):
            placement.taken_in += dropped
        elif contents.agreement(old, new) is not Agreement.CERTAIN:
            placement.doubled += [row for row in dropped if row not in contents.blank]


def _follow(placement: Placement, period: str, reading: Reading, links: Links) -> None:
    """Give each row of one period its shape."""
    rows = reading.rows
    on_old_codes = set().union(*(change.shapes for change in reading.old))
    covered = rows.of_shape.keys() - on_old_codes
    for shape in covered:
        placement.shape[rows.of_shape[shape]] = shape
    for change in reading.old:
        if change.is_cut_off:
            placement.cut_off.add(change)
            continue
        used = [rows.of_old[area] for area in change.olds if area in rows.of_old]
        if links.later:  # a code that is not in use yet, or no longer, may be blank
            used = [row for row in used if not _is_idle(row, placement, rows, links)]
        placement.shape[used] = min(change.shapes)
        placement.is_old[used] = True
        if len(change.shapes) > 1:
            placement.splits.add(change)
        absent = lacking(change, rows, links)
        placement.lacking.update(absent)
        if not absent:
            covered |= change.shapes
    placement.covered[period] = covered


def _is_idle(row: int, placement: Placement, rows: Rows, links: Links) -> bool:
    """Whether a row is blank, while the same ground has values under another code."""
    blank = rows.contents.blank
    if row not in blank:
        return False
    others = links.other_codes.get(placement.old[row], set())
    return any(rows.of_old.get(other, row) not in blank for other in others)


def _unseen_parts(
    changes: list[Change], reading: Reading, seen: set[int], links: Links
) -> set[int]:
    """If A took in B, a table with only A may be on new codes, or lack B."""
    on_old_codes = set(reading.old)
    return {
        area
        for change in changes
        if change not in on_old_codes and change.olds & reading.rows.of_old.keys()
        for area in lacking(change, reading.rows, links)
        if area not in seen
    }
