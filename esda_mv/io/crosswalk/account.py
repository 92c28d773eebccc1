"""Say what a crosswalk did with a table's rows."""

import numpy as np
import pandas as pd

from ...inputs.messages import Verbatim, counted, listing, option
from ..keys import spelled
from ..unmatched import pairs_in_words
from .placing import NONE, Placement


def describe(
    placement: Placement, codes: pd.Series, units: np.ndarray, is_whole: np.ndarray
) -> None:
    """``units`` has the key of each row's unit, and ``codes`` are the old areas'."""
    source = placement.table.source
    own = spelled(placement.table.frame[source.key])
    is_used = placement.shape != NONE
    rows = pd.DataFrame({"own": own, "unit": units})
    _describe_moves(placement, rows[placement.is_old & is_whole])
    notes = source.request.notes
    name = source.request.name
    cut_off = {area for change in placement.cut_off for area in change.olds}
    is_cut_off = np.isin(placement.old, list(cut_off)) & ~is_used
    if is_cut_off.any():
        notes.warn(
            f"Some areas of {name} lie partly in new areas that have no shape, and are "
            f"left out: {listing(own[is_cut_off].unique())}."
        )
    is_idle = ~is_used & ~placement.is_spare & ~is_cut_off
    is_idle[[*placement.taken_in, *placement.doubled]] = False
    if is_idle.any():
        notes.add(
            f"{name} has both the old and the new codes of some areas. These rows are "
            f"blank or cover the same ground again, and are left out: "
            f"{listing(own[is_idle].unique())}."
        )
    if (is_partial := is_used & ~is_whole).any() and not source.request.absent:
        lacking = codes.reindex(sorted(placement.lacking)).dropna()
        such_as = f", such as {listing(lacking)}" if len(lacking) else ""
        notes.warn(
            f"{name} has no row for a part of "
            f"{listing(rows['unit'][is_partial].unique())}{such_as}, so the other "
            "parts are left out too. If a part with no row has no cases, pass "
            f"{option('absent', 'zero')}."
        )
    _warn_of_guesses(placement, codes, own)


def _describe_moves(placement: Placement, moved: pd.DataFrame) -> None:
    request = placement.table.source.request
    parts = moved.drop_duplicates().groupby("unit", sort=False)["own"].agg(list)
    is_merger = parts.map(len).to_numpy() > 1
    if recoded := {own: unit for unit, (own,) in parts[~is_merger].items()}:
        request.notes.add(
            f"New codes are followed for {counted(len(recoded), 'area')} of "
            f"{request.name}: {pairs_in_words(recoded, 'is now in')}."
        )
    if len(mergers := parts[is_merger]):
        words = (
            Verbatim(f"{unit!r} (from {listing(own)})") for unit, own in mergers.items()
        )
        request.notes.add(
            f"{mergers.map(len).sum():,} areas of {request.name} are merged into "
            f"{len(mergers):,}: {listing(words)}."
        )


def _warn_of_guesses(placement: Placement, codes: pd.Series, own: pd.Series) -> None:
    request = placement.table.source.request
    if placement.implied:
        request.notes.warn(
            "The crosswalk leads other areas to "
            f"{listing(own[placement.implied].unique())}, and {request.name} has rows "
            "for both, so all are counted. To confirm that, add a line from each of "
            "these to itself. If their rows hold the whole already, leave them out "
            f"with {option('where')}."
        )
    if placement.doubled:
        request.notes.warn(
            f"The rows for {listing(own[placement.doubled].unique())} in "
            f"{request.name} are left out, since others seem to cover the same ground. "
            "That is right if they are copies or totals. If they are parts to be "
            "added, give each part a line in a crosswalk of codes, also where it has "
            "kept its own."
        )
    if placement.taken_in:
        request.notes.warn(
            f"{request.name} has empty rows for "
            f"{listing(own[placement.taken_in].unique())}, which are read as out of "
            "use. The area that took each of them in is read as holding it already. If "
            "it does not, its counts are too low."
        )
    if placement.unseen and not request.absent:
        request.notes.warn(
            f"{request.name} has old codes, but no row for "
            f"{listing(codes.reindex(sorted(placement.unseen)).dropna())}. The area "
            "that took each of them in is read as holding it already. If it does not, "
            "its counts are too low."
        )
