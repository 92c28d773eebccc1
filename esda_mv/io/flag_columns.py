"""Flags that stand in a column of their own, as SDMX's OBS_FLAG does by OBS_VALUE."""

import re
from collections.abc import Hashable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..inputs.messages import counted, listing, option, quote
from .cell_parts import has_note
from .cells import all_match, among, is_text, matches, replaced, trimmed
from .numbers import TextColumn
from .source import NEARLY_ALL, Source


class _Scheme(NamedTuple):
    """What the letters of one kind of column mean."""

    normal: tuple[str, ...]  # the flags that say nothing
    confidential: str  # a pattern


_USUAL = _Scheme(normal=(), confidential=r"[a-z]?c[a-z]{0,2}|.*\[c\d?\].*|[xX]|np")
_SDMX_FLAG = _Scheme(normal=(), confidential=r"(?i)[a-z]?c[a-z]{0,2}|confidential.*")
_SDMX_STATUS = _Scheme(normal=("A",), confidential=rf"Q|{_SDMX_FLAG.confidential}")
_SDMX_CONFIDENCE = _Scheme(normal=("F",), confidential=r"(?i)[CDNS]|confidential.*")
# Columns that are known by their names, with that of their numbers.
_NAMED = {
    "OBS_FLAG": ("OBS_VALUE", _SDMX_FLAG),
    "OBS_STATUS": ("OBS_VALUE", _SDMX_STATUS),
    "CONF_STATUS": ("OBS_VALUE", _SDMX_CONFIDENCE),
    "STATUS": ("VALUE", _USUAL),
    "SYMBOL": ("VALUE", _USUAL),
    "STATUT": ("VALEUR", _USUAL),
    "SYMBOLE": ("VALEUR", _USUAL),
}
_JOINED = re.compile(r"(?s)(.*?)(_table|_shapes|)\Z")  # as a join renames them
_UNNAMED = re.compile(r"(?i)column_\d+|unnamed: \d+|(?:flags?|symbol[es]?)(?:[_.]\d+)?")
_AFTER_NAME = re.compile(r"(?i)[ _]+(?:flags?|q|2)")
_FLAG = (
    r"|[bcdefinprsuz]{1,3}|[A-FPRXx]|np|0s|<L[OD]D|[*†‡]{1,3}|\.{1,3}|/|\(\)"
    r"|(?:\[\w{1,4}\] ?)+"
)


class _FlagColumn(NamedTuple):
    """A column whose name allows it to hold the flags ``of`` another."""

    name: Hashable
    of: Hashable
    scheme: _Scheme


class _Flags(NamedTuple):
    """The flags on one column of numbers, with "" for none."""

    cells: pa.Array
    confidential: np.ndarray


def with_flags_read(source: Source) -> Source:
    """The file with gaps for the flags in ``na_values``, and a note on the others."""
    columns = _flag_columns(list(source.frame.columns))
    if not columns:
        return source
    frame = source.frame.copy(deep=False)
    for column in columns:
        flags = _read(frame, column)
        if flags is None or column.of in (source.key, source.time):
            continue
        text = TextColumn(frame[column.of], source.request.na_values)
        if text.share >= NEARLY_ALL or text.gaps.all():
            frame[column.of] = _flagged(text, flags, source)
    return replace(source, frame=frame)


def flagged_confidential(frame: pd.DataFrame, name: Hashable) -> np.ndarray:
    """Mark the rows in which a column of flags says so of the column ``name``."""
    marked = np.zeros(len(frame), dtype=bool)
    for column in _flag_columns(list(frame.columns)):
        if column.of == name and (flags := _read(frame, column)) is not None:
            marked |= flags.confidential
    return marked


def _flagged(text: TextColumn, flags: _Flags, source: Source) -> pd.Series:
    """A column's values as its flags leave them."""
    remarks = pd.Series(flags.cells.to_numpy(zero_copy_only=False), dtype=object)
    on_number = (remarks != "").to_numpy() & ~text.gaps
    refused = on_number & has_note(remarks, source.request.na_values)
    source.describe_remarks(text.values.name, remarks[on_number], "the flag")
    _warn_of_zeros(text, flags, on_number & ~refused, source)
    values = text.values.mask(refused) if refused.any() else text.values
    hidden = flags.confidential & (text.gaps | refused)
    # A long table no longer has each period's flags beside its values.
    if source.request.wide and hidden.any() and (is_text(values) or not source.typed):
        values = values.astype(object).mask(hidden, "[c]")
    return values


def _warn_of_zeros(
    text: TextColumn, flags: _Flags, kept: np.ndarray, source: Source
) -> None:
    """A 0 beside a flag for "no value" may only hold its place."""
    has_no_value = flags.confidential | matches(flags.cells, r"\.{1,3}")
    doubtful = kept & has_no_value & matches(text.cells, r"0(?:[.,]0+)?")
    if doubtful.any():
        symbols = flags.cells.filter(doubtful).unique().to_pylist()
        source.request.notes.warn(
            f"Column {quote(text.values.name)} has 0 in "
            f"{counted(doubtful.sum(), 'cell')} with the flag {listing(symbols)}, "
            "which says that no value is given. To make gaps of them, pass "
            f"{option('na_values', *symbols)}."
        )


def _read(frame: pd.DataFrame, column: _FlagColumn) -> _Flags | None:
    """The flags, or None if the column is empty or holds something else."""
    words = frame[column.name]
    values = frame[column.of]
    if not (is_text(words) or isinstance(words.dtype, pd.CategoricalDtype)):
        return None
    if not (is_text(values) or values.dtype.kind in "iuf"):
        return None
    cells = trimmed(words)
    if column.scheme is _USUAL and not all_match(cells, _FLAG):
        return None
    cells = replaced(cells, r"^(\w{1,3}):.*", r"\1")  # SDMX may add a label
    cells = pc.if_else(among(cells, column.scheme.normal), "", cells)
    if all_match(cells, ""):
        return None
    return _Flags(cells=cells, confidential=matches(cells, column.scheme.confidential))


def _flag_columns(names: list[Hashable]) -> list[_FlagColumn]:
    by_capitals = {str(name).upper(): name for name in names}
    columns = []
    for before, name in pairwise([None, *names]):
        stem, ending = _JOINED.findall(str(name))[0]
        of, scheme = _NAMED.get(stem.upper(), ("", _USUAL))
        # Any table may have a "value" and a "status", so those must be in capitals.
        is_named = bool(of) and (stem.isupper() or scheme is not _USUAL)
        if is_named and (key := of + ending.upper()) in by_capitals:
            columns.append(_FlagColumn(name=name, of=by_capitals[key], scheme=scheme))
        elif before is not None and _is_nameless(str(name), str(before)):
            columns.append(_FlagColumn(name=name, of=before, scheme=_USUAL))
    return columns


def _is_nameless(name: str, before: str) -> bool:
    """Whether a column has no name, but that of flags or of the column ``before``."""
    if name.startswith(before) and _AFTER_NAME.fullmatch(name, len(before)):
        return True
    return _UNNAMED.fullmatch(name) is not None
