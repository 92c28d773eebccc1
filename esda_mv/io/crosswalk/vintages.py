"""Decide, for one period, whether a table has a changed area's old rows or its new.

A panel may pass from one to the other, each area in its own year. Some agencies list
both, and leave blank the codes that are not in use.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from .changes import Change, Links
from .contents import Contents


@dataclass(frozen=True, kw_only=True)
class Rows:
    """The position of each area's row in one period of a table."""

    of_old: dict[int, int]
    of_shape: dict[int, int]
    contents: Contents

    def of(self, change: Change) -> tuple[list[int], list[int]]:
        """The rows of its old areas, and those of its shapes."""
        old = [self.of_old[area] for area in change.olds if area in self.of_old]
        new = [self.of_shape[each] for each in change.shapes if each in self.of_shape]
        return old, new

    @cached_property
    def with_old_code(self) -> set[int]:
        return set(self.of_old.values())


class _Evidence(NamedTuple):
    """What the rows of one vintage show of a change."""

    has_own: bool  # whether one has values under a code that only this vintage has
    is_whole: bool
    adds_zeros: bool = False  # whether it has the other's rows, and rows of zeros


class _Mood(NamedTuple):
    """How many of a period's changes show each vintage."""

    old: int
    new: int

    @property
    def is_mostly_new(self) -> bool:
        return self.new >= max(1, self.old)

    @property
    def is_all_new(self) -> bool:
        return self.new > self.old == 0


class Reading(NamedTuple):
    """The changes for which a period has the old rows, and the rows of the shapes."""

    old: list[Change]
    rows: Rows  # without the old meaning of codes that have a new one, or the reverse
    shows_old: bool  # whether any change is plainly on its old codes


def read_period(changes: list[Change], rows: Rows, links: Links) -> Reading:
    """Choose a vintage for each change, by its own rows or else by the others'."""
    rows = replace(rows, of_old=_without(rows.of_old, _retired(rows)))
    reused = _reused_rows(changes, rows)
    plain = replace(
        rows,
        of_old=_without(rows.of_old, reused),
        of_shape=_without(rows.of_shape, reused),
    )
    evidence = [_evidence(change, plain, links) for change in changes]
    mood = _Mood(
        old=sum(old.has_own for old, _ in evidence),
        new=sum(new.has_own for _, new in evidence),
    )
    if reused:
        if mood.new > mood.old:
            rows = replace(plain, of_shape=rows.of_shape)
        else:
            rows = replace(plain, of_old=rows.of_old)
        evidence = [_evidence(change, rows, links) for change in changes]
    pairs = zip(changes, evidence, strict=True)
    old = [
        change
        for change, (of_old, of_new) in pairs
        if any(area in rows.of_old for area in change.olds)
        and _is_old(of_old, of_new, mood)
    ]
    return Reading(old=old, rows=rows, shows_old=mood.old > 0)


def _without(rows: dict[int, int], dropped: set[int]) -> dict[int, int]:
    return {area: row for area, row in rows.items() if row not in dropped}


def _retired(rows: Rows) -> set[int]:
    """Those of old codes that have no shape, and no more values."""
    return (rows.with_old_code & rows.contents.retired) - set(rows.of_shape.values())


def _reused_rows(changes: list[Change], rows: Rows) -> set[int]:
    """Those whose code was one place's, and is now another's."""
    was = {rows.of_old.get(area): change for change in changes for area in change.olds}
    was.pop(None, None)
    return {
        row
        for shape, row in rows.of_shape.items()
        if row in was and shape not in was[row].shapes
    }


def _evidence(change: Change, rows: Rows, links: Links) -> tuple[_Evidence, _Evidence]:
    old, new = map(set, rows.of(change))
    blank = rows.contents.blank
    return (
        _Evidence(
            has_own=not old - new <= blank,
            is_whole=not lacking(change, rows, links),
            adds_zeros=old > new != set() and rows.contents.empty.isdisjoint(old - new),
        ),
        _Evidence(
            has_own=not new - old <= blank, is_whole=len(new) == len(change.shapes)
        ),
    )


def lacking(change: Change, rows: Rows, links: Links) -> list[int]:
    """The old areas that have no row, under their first code or a later one."""
    areas = [area for area in change.olds if area not in rows.of_old]
    if not links.later:
        return areas
    passing = set().union(*(links.later.get(area, ()) for area in change.olds))
    return [
        area
        for area in areas
        if area not in passing and not links.later.get(area, set()) & rows.of_old.keys()
    ]


def _is_old(old: _Evidence, new: _Evidence, mood: _Mood) -> bool:
    if old.has_own != new.has_own:
        return old.has_own
    if old.is_whole != new.is_whole:
        return old.is_whole
    if old.has_own:  # both are listed
        return not mood.is_mostly_new
    # To join shapes is safe, so only a period with no sign of old codes is spared it.
    return old.adds_zeros or not mood.is_all_new
