"""The rows that were read, their shapes, and the way to their columns."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from ..inputs.columns import read_column
from ..inputs.ids import names_units
from ..inputs.messages import counted, listing, option, quote
from ..inputs.missing_codes import find_codes, written_code
from .cells import (
    PLAIN_GAPS,
    among,
    are_counts,
    are_dashes,
    is_gap,
    is_text,
    matches,
    trimmed,
)
from .flag_columns import flagged_confidential
from .keys import spelled
from .legends import SUPPRESSION, Meaning, meaning_in
from .names import as_called_today, bound_names, resolve
from .numbers import TextColumn, is_declared
from .options import switched_on
from .request import Notes
from .shapes import with_shapes
from .shorthand import SHORTHAND
from .source import Source

_NUMERIC = ("integer", "floating", "boolean")
# The marks of a confidential cell: [c] in Britain, ": c" at Eurostat, (D) in the US.
_CONFIDENTIAL = (
    rf"(?is).*(?:{SUPPRESSION}).*|[(\[]?[cds][)\]]?|(?::|\.\.) ?@?[a-z]?c[a-z]?"
    r"|n\.?p\.?|(?:\[\w+\] ?)*\[c\d?\].*"
)
# Many agencies hide small counts with these. Among other numbers they are mere gaps.
_CONFIDENTIAL_COUNT = r"[xX*.·]"
_NONE_RECORDED = "[w]"  # in Britain


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """Shapes with their attributes, from one or more :class:`Source`."""

    frame: GeoDataFrame  # on 0..n-1, with a row per unit, or per unit and period
    source: Source  # the file of the shapes
    matched: np.ndarray  # False for a shape with no row, and for a row with no shape
    key: Hashable  # the column that names the unit, or None
    time: Hashable  # the column that names the period, or None
    shape_text: Hashable  # the column of text that the shapes were read from, or None
    written: Mapping[Any, pd.Series]  # cells whose numbers leave out words or bounds
    descriptions: Mapping[Any, str]  # plain words for columns, the files' or the user's
    joined: Mapping[Any, Source] = field(default_factory=dict)  # by their columns

    @classmethod
    def of(cls, source: Source) -> "Dataset":
        """The rows of one file, with their shapes."""
        frame, shape_text = with_shapes(source)
        data = cls(
            frame=frame,
            source=source,
            matched=~frame.index.isin(source.no_row),
            key=source.key,
            time=source.time,
            shape_text=shape_text,
            written=source.written,
            descriptions=source.descriptions,
        )
        return data.rows(np.arange(len(frame)))

    def rows(self, positions: np.ndarray) -> "Dataset":
        """The rows at these positions, numbered anew."""

        def taken(table: Any) -> Any:
            return table.iloc[positions].reset_index(drop=True)

        written = {name: taken(cells) for name, cells in self.written.items()}
        frame = taken(self.frame)
        matched = self.matched[positions]
        return replace(self, frame=frame, matched=matched, written=written)

    @property
    def notes(self) -> Notes:
        """What was read and what was left out. Reading a column may add to it."""
        return self.source.request.notes

    @property
    def names(self) -> list[Any]:
        """The columns, without the shapes."""
        return list(self.frame.columns.drop(self.frame.geometry.name))

    @property
    def row_labels(self) -> pd.Index:
        """What messages call the rows: their keys, or their numbers in the file."""
        if self.key is not None:
            keys = pd.Index(self.frame[self.key]).rename(None)
            distinct = keys.is_unique and not keys.hasnans and names_units(keys)
            if distinct or self.time is not None:
                return keys
        return self.source.frame.index

    def source_of(self, name: Hashable) -> Source:
        """The file that a column came from."""
        return self.joined.get(name, self.source)

    def resolve(self, typed: Hashable) -> Any:
        """The column that the user means, or an error that lists the right names."""
        owner = "The joined table" if self.joined else self.source.request.name
        names = self.names
        for source in (self.source, *self.joined.values()):
            typed = as_called_today(typed, names, source.former_names)
        return resolve(typed, names, owner)

    def cells(self, typed: Hashable) -> pd.Series:
        """A column's cells as text, with their words, notes and codes; "" if empty."""
        name = self.resolve(typed)
        return spelled(self.written.get(name, self.frame[name])).fillna("").rename(name)

    def having(self, name: Hashable, what: str, rows: pd.Index | pd.Series) -> str:
        """Such as "Column 'a' has only a range in 2 cells ('1-9')", for these rows."""
        cells = self.cells(name)[rows]
        start = f"Column {quote(name)} has {what} in {counted(len(cells), 'cell')}"
        examples = listing(filter(None, cells.unique()), 3)
        return f"{start} ({examples})" if examples else start

    def suppressed(self, typed: Hashable) -> pd.Series:
        """Mark the cells that say so, in words or by an agency's mark.

        In a frame from ``read_data``, these are all the gaps of a column that had any.
        """
        name = self.resolve(typed)
        source = self.source_of(name)
        if name in source.suppressed:
            return self.frame[name].isna()
        cells = trimmed(self.cells(name))
        marked = matches(cells, _CONFIDENTIAL)
        if (doubtful := matches(cells, _CONFIDENTIAL_COUNT)).any():
            marked = marked | doubtful & self._holds_counts(name)
        if source.legend:
            symbols = cells.filter(matches(cells, r"\D{1,3}")).unique().to_pylist()
            for symbol in symbols:
                if (meaning := meaning_in(source.legend, symbol)) is not None:
                    is_hidden = meaning is Meaning.SUPPRESSED
                    marked = np.where(among(cells, [symbol]), is_hidden, marked)
        if (flagged := flagged_confidential(self.frame, name)).any():
            marked = marked | flagged & is_gap(cells)
        return pd.Series(marked, self.frame.index)

    def _holds_counts(self, name: Hashable) -> bool:
        values = self.frame[name]
        if is_text(values):
            values = self.source_of(name).read(values, describe=False).values
        return are_counts(values.to_numpy(float, na_value=np.nan))

    def warn_of_dashes(self, name: Hashable) -> None:
        """Warn of dashes, and of "[w]", that are gaps though they may well be zeros."""
        source = self.source_of(name)
        written = self.written.get(name, self.frame[name])
        if not is_text(written):
            return
        cells = trimmed(written)
        self._warn_of_none_recorded(name, among(cells, [_NONE_RECORDED]))
        dashes = are_dashes(cells, source.request.na_values) & self.matched
        forms = cells.filter(dashes).unique().to_pylist()
        unexplained = [f for f in forms if meaning_in(source.legend, f) is None]
        if not unexplained or not (source.has_zero_dashes or self._holds_counts(name)):
            return
        rows = pd.Series(dashes & among(cells, unexplained))
        self.notes.warn(
            f"{self.having(name, 'a dash', rows)}, read as missing, since no total or "
            "legend shows that it means zero. If it does, pass "
            f"{option('zero_values', '-')}; if not, {option('na_values', '-')}."
        )

    def _warn_of_none_recorded(self, name: Hashable, marked: np.ndarray) -> None:
        rows = pd.Series(marked & self.matched)
        if rows.any() and _NONE_RECORDED not in self.source.request.na_values:
            self.notes.warn(
                f"{self.having(name, 'none recorded in a survey', rows)}, read as "
                "missing. If it holds counts or their shares, pass "
                f"{option('zero_values', _NONE_RECORDED)}; if not, "
                f"{option('na_values', _NONE_RECORDED)}."
            )

    def bounds(self, typed: Hashable) -> pd.DataFrame:
        """The columns ``low`` and ``high``, with NaN where a cell is not a range."""
        name = self.resolve(typed)
        cells = self.written.get(name, self.frame[name])
        ends = None
        if is_text(cells):
            ends = self.source_of(name).bounds(cells.rename(name))
        if ends is None:
            ends = self._bounds_in_columns(name)
        if ends is None:
            return pd.DataFrame(np.nan, self.frame.index, ["low", "high"])
        return ends.apply(self._of_matched)

    def _bounds_in_columns(self, name: Hashable) -> pd.DataFrame | None:
        """NAME_low and NAME_high, if they are filled as ``read_data`` fills them.

        That is at gaps and open ends alone, which the ends of intervals are not.
        """
        names = bound_names(name)
        if not all(
            c in self.frame and self.frame[c].dtype.kind in "iuf" for c in names
        ):
            return None
        numbers = self.frame[names].to_numpy(float, na_value=np.nan)
        ends = pd.DataFrame(numbers, columns=["low", "high"])
        gaps = self.frame[name].isna()
        is_range = (ends["low"] <= ends["high"]) & (gaps | np.isinf(ends).any(axis=1))
        if not is_range.any() or ends[~is_range].notna().any(axis=None):
            return None
        self.notes.add(f"The ranges of {quote(name)} are those in {listing(names)}.")
        return ends.where(gaps, axis=0)

    def open_ends(self, typed: Hashable) -> pd.Series:
        """The number that each cell such as "250,000+" names, for those rows alone."""
        low, high = self.bounds(typed).T.to_numpy()
        ends = np.select([np.isinf(high), np.isinf(low)], [low, high], np.nan)
        return pd.Series(ends, self.frame.index).dropna()

    def numbers(self, typed: Hashable, keep_codes: bool | None = None) -> pd.Series:
        """A column as numbers with NaN for gaps, or an error that says why not.

        With ``keep_codes``, numbers such as -999 stay unless they were declared.
        """
        name = self.resolve(typed)
        values = self.frame[name].set_axis(self.row_labels)
        source = self.source_of(name)
        if name in source.faults and values.isna().all():
            raise ValueError(source.faults[name])
        if is_text(values):
            values = source.read(values).values
        elif values.dtype.kind not in "iuf":
            cells, levels = read_column(values)
            if levels is not None and levels.categories.inferred_type not in _NUMERIC:
                raise ValueError(
                    f"Column {quote(name)} holds categories, such as "
                    f"{listing(levels.categories[:3])}. Choose a column of numbers."
                )
            values = values.astype(object).where(~np.isnan(cells), np.nan).astype(float)
        self.warn_of_dashes(name)
        values = self._of_matched(self.without_codes(values))
        keep = self.source.request.keep_codes if keep_codes is None else keep_codes
        return values if keep else self._without_evident_codes(values)

    def _without_evident_codes(self, values: pd.Series) -> pd.Series:
        cells = values.to_numpy(float, na_value=np.nan)
        if not (codes := find_codes(cells[:, None])[0]):
            return values
        coded = np.isin(cells, codes)
        said = (
            f"In column {quote(values.name)}, {' and '.join(map(written_code, codes))} "
            "is taken for a code and read as missing "
            f"({counted(coded.sum(), 'cell')})."
        )
        if not self.source.request.keep_codes:  # only a study has this option
            said += f" If it is a real value, pass {switched_on('keep_codes')}."
        self.notes.warn(said)
        return values.mask(coded)

    def categories(self, typed: Hashable) -> pd.Series:
        """A column as categories, with NaN for gaps."""
        name = self.resolve(typed)
        values = self.frame[name]
        if name in self.written and (labels := self._are_labels(name)).any():
            values = self.cells(name).where(labels | self.without_codes(values).notna())
        if values.dtype.kind in "iuf":
            values = self.without_codes(values)
        else:
            gaps = ("", *PLAIN_GAPS, *self.source.request.na_values)
            values = values.mask(among(trimmed(values.astype(object)), gaps))
        if is_text(values):
            values = values.astype(str).str.strip().where(values.notna())
        return self._of_matched(values).astype("category")

    def _are_labels(self, name: Hashable) -> pd.Series:
        """Mark the cells that, as categories, are more than their number or a gap."""
        shorthand = matches(trimmed(self.written[name]), SHORTHAND)
        return self.bounds(name)["low"].notna() | shorthand

    def variable(self, typed: Hashable) -> pd.Series:
        """A column as numbers or, if it holds words, as a category."""
        name = self.resolve(typed)
        values = self.frame[name]
        words = self.source.request.na_values
        mostly_numbers = is_text(values) and TextColumn(values, words).share >= 0.5
        if mostly_numbers or values.dtype.kind in "iuf":
            return self.numbers(name)
        if is_text(values) or isinstance(values.dtype, pd.CategoricalDtype):
            # As they are, and not as categories, so that ids and dates are refused.
            return values.where(self.categories(name).notna())
        return self._of_matched(values)

    def without_codes(self, values: pd.Series) -> pd.Series:
        """A column with gaps for the codes that the user declared."""
        codes = self.source.request.na_values
        if is_text(values):
            return values.mask(among(trimmed(values), codes))
        numeric = values.dtype.kind in "iuf"
        if not (numeric and (declared := is_declared(values, codes)).any()):
            return values
        self.notes.add(
            f"In column {quote(values.name)}, {listing(values[declared].unique())} is "
            f"read as missing ({counted(declared.sum(), 'cell')})."
        )
        return values.mask(declared)

    def _of_matched(self, values: pd.Series) -> pd.Series:
        values = values.set_axis(self.frame.index)
        return values if self.matched.all() else values.where(self.matched)
