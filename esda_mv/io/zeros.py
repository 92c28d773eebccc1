"""Write 0 for the symbols that mean it: by the user's word, a legend or the totals.

This is done to each whole file, before a filter or a join drops its totals.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..inputs.messages import counted, listing, option
from .cells import among, are_counts, are_dashes
from .filters import read_filters
from .legends import Meaning, meaning_in
from .names import alike
from .numbers import is_declared
from .source import Source
from .totals import dashes_shown_to_be_zero

Marks = dict[Hashable, np.ndarray]  # some cells of each column


def with_zeros(source: Source) -> Source:
    """The file with its zeros written out. Its other dashes stay, and are gaps."""
    if source.request.zero_values:
        source = _with_declared_zeros(source)
    explained = _dashes(source, Meaning.ZERO)
    if explained:
        _warn_of_means(source, explained)
        source = _with_dashes_as_zeros(source, explained, "as its legend says")
    if _dashes(source, None) and (shown := _shown_by_totals(source)):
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


def _shown_by_totals(source: Source) -> Marks:
    whole = source.with_total()
    dashes = _dashes(whole, None)
    numbers = {name: whole.floats(name) for name in whole.amounts}
    columns = [name for name, values in numbers.items() if values is not None]
    if not dashes.keys() & columns:
        return {}
    none = np.zeros(len(whole.frame), dtype=bool)
    is_dash = np.column_stack([dashes.get(name, none) for name in columns])
    amounts = np.where(is_dash, 0, np.array([numbers[name] for name in columns]).T)
    amounts[np.isinf(amounts)] = np.nan
    rows = ~np.isnan(amounts).all(axis=1)  # the others are headings or notes
    table = whole.frame[rows]
    zeros = np.zeros_like(is_dash)
    zeros[rows] = dashes_shown_to_be_zero(
        amounts[rows], is_dash[rows], table, _strata(table, source)
    )
    zeros = zeros[: len(source.frame)]
    return {name: z for name, z in zip(columns, zeros.T, strict=True) if z.any()}


def _strata(table: pd.DataFrame, source: Source) -> np.ndarray:
    """Number the parts of a long table, by the columns that tell them apart."""
    request = source.request
    typed = [request.time, *(each.column for each in read_filters(request.where))]
    names = [
        name for word in filter(None, typed) for name in alike(word, table.columns)
    ]
    # A filter on the units' own names or codes makes no parts.
    parts = [
        pd.factorize(table[name])[0]
        for name in names
        if 2 * table[name].nunique() <= len(table)
    ]
    if not parts:
        return np.zeros(len(table), dtype=int)
    return table.groupby(parts).ngroup().to_numpy()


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


def _extent(marks: Marks) -> str:
    count = sum(cells.sum() for cells in marks.values())
    return f"{counted(count, 'cell')} of {listing(marks)}"


def _zeroed(source: Source, marks: Marks) -> Source:
    frame = source.frame.copy()
    for name, cells in marks.items():
        frame[name] = frame[name].mask(cells, "0" if name in source.texts else 0)
    return replace(source, frame=frame)
