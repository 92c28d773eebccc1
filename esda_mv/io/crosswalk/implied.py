"""The lines that a list of changes leaves unsaid.

After "A to B", A goes on if it still has a shape. And B was there before, if it has a
row beside A's that is not the same again.
"""

from collections.abc import Iterable

from .changes import Change, Links, changes_of
from .contents import Agreement, Contents
from .vintages import Rows


def with_survivors(links: Links, same_code: Iterable[tuple[int, int]]) -> Links:
    """``same_code`` pairs the old areas and the shapes that have one code."""
    reached = {shape for _, shape in links.pairs}
    return links.with_pairs(pair for pair in same_code if pair[1] not in reached)


def grown_shapes(
    links: Links, periods: list[Rows], contents: Contents, *, with_zeros: bool
) -> set[int]:
    """The shapes that took in old areas, though no line says that they were there."""
    grown = set()
    for change in changes_of(links.pairs):
        sides = [rows.of(change) for rows in periods]
        if any(set(old) & set(new) for old, new in sides):
            continue  # an old code goes on, as when B was cut from A
        has_both = all(new for old, new in sides if old)
        # Zeros may be those of a code out of use. To add them is then harmless.
        counts_zeros = with_zeros and has_both and len(change.shapes) == 1
        blank = contents.empty if counts_zeros else contents.blank
        for rows, (old, new) in zip(periods, sides, strict=True):
            have_values = not (blank.issuperset(old) or blank.issuperset(new))
            if have_values and contents.agreement(old, new) is Agreement.NONE:
                grown |= _unlisted(change, rows)
    return grown


def _unlisted(change: Change, rows: Rows) -> set[int]:
    """The shapes that have a row, under a code that was no other area's."""
    with_rows = change.shapes & rows.of_shape.keys()
    return {
        shape for shape in with_rows if rows.of_shape[shape] not in rows.with_old_code
    }
