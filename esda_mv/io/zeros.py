"""Write 0 for the symbols that mean it: by the user's word, a legend or the totals.

This is done to each whole file, before a filter or a join drops its totals.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..inputs.messages import counted, listing, option
from .cells import among, are_counts, are_dashes
from .filters import read_filters
from .legends import Meaning, meaning_in
from .names import named_among
from .numbers import is_declared
from .source import Source
from .totals import weigh_dashes

Marks = dict[Hashable, np.ndarray]  # some cells of each column
_WHOLE_ROW = 3  # the fewest dashes that suggest a place which sent nothing


class _ShownByTotals(NamedTuple):
    """The dashes that are zeros, and those that the totals leave room for."""

    zeros: Marks
    hiding: Marks


def with_zeros(source: Source) -> Source:
    """The file with its zeros written out. Its other dashes stay, and are gaps."""
    if source.request.zero_values:
        source = _with_declared_zeros(source)
    explained = _dashes(source, Meaning.ZERO)
    if explained:
        _warn_of_means(source, explained)
        _warn_of_hiding(source, _shown_by_totals(source, Meaning.ZERO).hiding)
        source = _with_dashes_as_zeros(source, explained, "as its legend says")
    if _dashes(source, None) and (shown := _shown_by_totals(source, None).zeros):
        _warn_of_empty_rows(source, shown)
        source = _with_dashes_as_zeros(source, shown, "as its totals show")
    return source


def _with_declared_zeros(source: Source) -> Source:
    request = source.request
    declared: Marks = {}
    for name in source.amounts:
        values = source.frame[name]
        if name in source.texts:
            cells = source.texts[name].cells
            marks = among(cells, request.zero_values)
            if "-" in request.zero_values:  # the one dash that a keyboard has
                marks = marks | are_dashes(cells, request.na_values)
        else:
            marks = is_declared(values, request.zero_values)
            if "" in request.zero_values:
                marks = marks | values.isna().to_numpy()
        if marks.any():
            declared[name] = marks
    if not declared:
        return source
    request.heed("zero_values")
    request.notes.add(
        f"In {request.name}, {listing(request.zero_values)} is read as zero: "
        f"{_extent(declared)}."
    )
    return _zeroed(source, declared)


def _dashes(source: Source, meaning: Meaning | None) -> Marks:
    """The dashes among numbers to which the legend gives this meaning, or none."""
    dashes: Marks = {}
    for name, text in source.texts.items():
        if text.dashes.any() and name in source.amounts:
            forms = text.cells.filter(text.dashes).unique().to_pylist()
            meant = [f for f in forms if meaning_in(source.legend, f) is meaning]
            if meant:
                dashes[name] = among(text.cells, meant)
    return dashes


def _shown_by_totals(source: Source, meaning: Meaning | None) -> _ShownByTotals:
    """Test the dashes to which the legend gives this meaning, or none."""
    whole = source.with_total()
    dashes = _dashes(whole, meaning)
    numbers = {name: whole.floats(name) for name in whole.amounts}
    columns = [name for name, values in numbers.items() if values is not None]
    if not dashes.keys() & columns:
        return _ShownByTotals({}, {})
    none = np.zeros(len(whole.frame), dtype=bool)
    is_dash = np.column_stack([dashes.get(name, none) for name in columns])
    amounts = np.where(is_dash, 0, np.array([numbers[name] for name in columns]).T)
    amounts[np.isinf(amounts)] = np.nan
    rows = ~np.isnan(amounts).all(axis=1)  # the others are headings or notes
    table = whole.frame[rows]
    found = weigh_dashes(amounts[rows], is_dash[rows], table, _strata(table, source))

    def by_column(marks: np.ndarray) -> Marks:
        in_file = np.zeros_like(is_dash)
        in_file[rows] = marks
        pairs = zip(columns, in_file[: len(source.frame)].T, strict=True)
        return {name: cells for name, cells in pairs if cells.any()}

    return _ShownByTotals(by_column(found.zeros), by_column(found.hiding))


def _strata(table: pd.DataFrame, source: Source) -> np.ndarray:
    """Number the parts of a long table, by the columns that tell them apart."""
    request = source.request
    typed = [request.time, *(each.column for each in read_filters(request.where))]
    names = named_among(filter(None, typed), table.columns)
    strata = np.zeros(len(table), dtype=int)
    for name in sorted(names, key=lambda name: table[name].nunique()):
        parts = table.groupby([strata, pd.factorize(table[name])[0]])
        # A filter on the units' own names or codes leaves single rows, and no parts.
        if 2 * parts.ngroups <= len(table):
            strata = parts.ngroup().to_numpy()
    return strata


def _with_dashes_as_zeros(source: Source, dashes: Marks, reason: str) -> Source:
    request = source.request
    request.notes.add(
        f"In {request.name}, a dash is read as zero, {reason}: {_extent(dashes)}. To "
        f"make gaps of them, pass {option('na_values', '-')}."
    )
    return replace(_zeroed(source, dashes), has_zero_dashes=True)


def _warn_of_means(source: Source, dashes: Marks) -> None:
    numbers = {name: source.floats(name) for name in dashes}
    others = [n for n, v in numbers.items() if v is not None and not are_counts(v)]
    if others:
        source.request.notes.warn(
            f"The dashes of {listing(others)} are zeros by the legend. But if these "
            "are means or shares, a place with no cases has no value: pass "
            f"{option('na_values', '-')}."
        )


def _warn_of_hiding(source: Source, hiding: Marks) -> None:
    if hiding:
        source.request.notes.warn(
            f"In {source.request.name}, the legend says that a dash is zero, but the "
            f"rows then fall short of their total: {_extent(hiding)}. If that is not "
            f"rounding, they hide counts: pass {option('na_values', '-')}."
        )


def _warn_of_empty_rows(source: Source, zeros: Marks) -> None:
    """A total cannot tell a place that has nothing from one that it leaves out."""
    if len(zeros) < max(_WHOLE_ROW, len(source.amounts)):
        return
    rows = source.frame.index[np.all(list(zeros.values()), axis=0)]
    if len(rows):
        source.request.notes.warn(
            f"{source.request.name} has {counted(len(rows), 'row')} of nothing but "
            f"dashes ({listing(rows, 3)}), read as zeros since the totals add up "
            "without them. If those places did not report, leave them out with "
            f"{option('where')}."
        )


def _extent(marks: Marks) -> str:
    count = sum(cells.sum() for cells in marks.values())
    return f"{counted(count, 'cell')} of {listing(marks)}"


def _zeroed(source: Source, marks: Marks) -> Source:
    frame = source.frame.copy()
    for name, cells in marks.items():
        frame[name] = frame[name].mask(cells, "0" if name in source.texts else 0)
    return replace(source, frame=frame)
