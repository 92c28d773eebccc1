"""Make one row of the rows of areas that have merged."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...inputs.messages import listing, option, quote
from ..cells import YEAR
from ..joins import MatchedTable
from ..keys import spelled
from ..measures import Measure, measure_by_name
from ..ranges import Ranges, as_whole, with_bounds
from ..uses import Uses
from .kinds import ColumnKinds, Kind
from .placing import Placement
from .unjoined import as_dataset, numbers_of

BETWEEN = " + "  # the names or codes of merged areas
_CONTROLLED = r"\*{5}|-555,?555,?555"  # the US census's marks for a margin of 0


class Merger(NamedTuple):
    """Which rows become one. ``first`` has a row of each unit, merged or not."""

    first: np.ndarray  # positions in the table
    keys: np.ndarray  # the unit of each of them
    merged: np.ndarray  # the positions among them that have several parts
    parts: np.ndarray  # positions in the table
    owner: np.ndarray  # for each part, its position in ``merged``
    is_partial: np.ndarray  # marks in ``merged`` those that lack parts with no events

    def total(self, values: np.ndarray) -> np.ndarray:
        """For each merged row, the sum of a value of its parts."""
        return np.bincount(self.owner, values, len(self.merged))


class Combiner:
    """Builds the table with a row for each unit, and says how each column fared."""

    def __init__(
        self, placement: Placement, merger: Merger, uses: Uses, people: np.ndarray
    ) -> None:
        self._table = placement.table
        self._request = self._table.source.request
        self._merger = merger
        self._uses = uses
        self._people = people[merger.parts]
        self._population = self._request.population or uses.denominator
        self._kinds = ColumnKinds(placement, uses, people)
        words = self._request.in_use
        self._wanted = (
            self._kinds.numeric if words is None else self._kinds.named(words)
        )
        self._frame = self._table.frame.iloc[merger.first].copy()
        source = self._table.source
        self._written = {c: v[self._frame.index] for c, v in source.written.items()}
        self._suppressed = list(source.suppressed)
        self._done = defaultdict[Kind, list[Any]](list)
        self._margins: list[Any] = []
        self._failed = defaultdict[Measure | None, list[Any]](list)
        self._gaps: dict[Any, np.ndarray] = {}

    def combined(self, must_succeed: bool) -> MatchedTable:
        """With ``must_succeed``, it is an error if no column can be combined."""
        if len(self._merger.merged):
            for name in self._table.frame.columns:
                if name in self._kinds.numeric:
                    self._combine_numbers(name)
                elif not _are_bounds(name, self._table):
                    self._combine_labels(name)
            self._account_for_failures(must_succeed)
            self._describe()
        source = replace(
            self._table.source,
            frame=self._frame,
            written=self._written,
            suppressed=self._suppressed,
        )
        row_keys = pd.Series(self._merger.keys, dtype=object)
        return self._table._replace(source=source, frame=self._frame, row_keys=row_keys)

    def _combine_labels(self, name: Any) -> None:
        """Names are listed. A category stays only if all the parts share it."""
        merger = self._merger
        values = self._table.frame[name]
        parts = spelled(values.iloc[merger.parts]).groupby(merger.owner)
        differ = (parts.nunique(dropna=False) > 1).to_numpy()
        if not differ.any():
            return
        rows = merger.merged[differ]
        column = self._frame[name].reset_index(drop=True)
        keys = self._table.frame[self._table.source.key]
        are_own = 2 * spelled(values).nunique() > keys.nunique()
        is_text = values.dtype.kind == "O" or name == self._table.source.key
        if are_own and is_text and name not in self._kinds.named(self._uses.categories):
            column = spelled(column)
            listed = parts.agg(lambda texts: BETWEEN.join(texts.dropna().unique()))
            column.iloc[rows] = listed[differ].to_numpy()
        else:
            column = column.mask(column.index.isin(rows))
            if measure_by_name(name) is not Measure.LABEL:  # no code is missed
                self._gaps[name] = differ
        self._frame[name] = column.array

    def _combine_numbers(self, name: Any) -> None:
        variable = self._kinds.margins.get(name, name)
        ranges = numbers_of(self._table, variable, self._uses.bounds_of(variable))
        kind = self._kinds.of(variable, ranges.values)
        if kind.measure is Measure.LABEL or _is_a_constant(kind, ranges.values):
            self._combine_labels(name)
            return
        is_spared_a_guess = kind.is_guess and name not in self._wanted
        weights = None if is_spared_a_guess else self._weights(kind.measure)
        if weights is not None and variable in self._kinds.named([self._population]):
            # A part with no row had no cases, but it had people.
            weights[self._merger.is_partial[self._merger.owner]] = np.nan
        if weights is None:
            self._failed[kind.measure].append(name)
            nothing = np.full(len(self._merger.merged), np.nan)
            self._write(name, Ranges(nothing, nothing))
            return
        if name == variable:
            totals = Ranges(
                *(self._weighted(ends[self._merger.parts], weights) for ends in ranges)
            )
            self._done[kind].append(name)
        else:
            margin = np.sqrt(
                self._weighted(self._margins_of_parts(name) ** 2, weights**2)
            )
            totals = Ranges(margin, margin)
            self._margins.append(name)
        self._gaps[name] = np.isnan(totals.high)
        self._write(name, totals)

    def _weights(self, measure: Measure | None) -> np.ndarray | None:
        """Each part's factor in its whole; None if the column cannot be combined."""
        merger = self._merger
        if measure is Measure.COUNT:
            return np.ones(len(merger.parts))
        if measure not in (Measure.RATE, Measure.MEDIAN):
            return None
        people = np.where(self._people >= 0, self._people, np.nan)
        totals = merger.total(people)
        if np.isnan(totals).all():
            return None
        totals[(totals == 0) | merger.is_partial] = np.nan
        return people / totals[merger.owner]

    def _weighted(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """A part with no people has no rate, and needs none."""
        return self._merger.total(np.where(weights == 0, 0, values) * weights)

    def _margins_of_parts(self, name: Any) -> np.ndarray:
        margins = numbers_of(self._table, name).values
        cells = as_dataset(self._table, name).cells(name)
        margins[cells.str.fullmatch(_CONTROLLED).to_numpy(bool)] = 0
        return np.where(margins >= 0, margins, np.nan)[self._merger.parts]

    def _write(self, name: Any, totals: Ranges) -> None:
        rows = self._merger.merged
        was_whole = self._frame[name].dtype.kind in "iu"
        values = self._frame[name].to_numpy(float, na_value=np.nan, copy=True)
        values[rows] = totals.values
        self._frame[name] = as_whole(values) if was_whole else values
        has_bounds = name in self._written and f"{name}_low" in self._frame
        if has_bounds or totals.is_range.any():
            self._frame = with_bounds(self._frame, name, rows, totals)
        if totals.is_range.any():
            # Its bounds are now in their columns alone, as in a frame of read_data's.
            if as_dataset(self._table, name).suppressed(name).any():
                self._suppressed.append(name)
            self._written[name] = self._frame[name]
        elif name in self._written:
            self._written[name] = self._written[name].copy()
            self._written[name].iloc[rows] = None

    def _account_for_failures(self, must_succeed: bool) -> None:
        failed = {
            measure: wanted
            for measure, names in self._failed.items()
            if (wanted := [name for name in names if name in self._wanted])
        }
        notes = self._request.notes
        start = f"Some areas of {self._request.name} have merged."
        needs = " ".join(self._need(measure, failed[measure]) for measure in failed)
        in_a_study = self._request.in_use is not None
        if failed and (in_a_study or (must_succeed and not self._done)):
            raise ValueError(f"{start} {needs}")
        if failed:
            notes.warn(f"{start} These columns have gaps there. {needs}")
        elif lost := [name for names in self._failed.values() for name in names]:
            notes.add(
                f"Where areas have merged, {listing(lost)} are left as gaps. To use "
                f"them, a study may need {option('population')}, {option('counts')} or "
                f"{option('rates')}."
            )

    def _need(self, measure: Measure | None, names: list[Any]) -> str:
        """What the user must add, for columns of this kind to be combined."""
        which = listing(names)
        people = option("population", self._kinds.evident_population or "NAME")
        as_counts = f"If they add up, pass {option('counts', *names[:5])}."
        if measure is None:
            return (
                f"Nothing shows whether the values of {which} are counts or rates. "
                f"{as_counts} If not, pass {option('rates', *names[:5])} and {people}."
            )
        if measure is Measure.RANK:
            return (
                f"The values of {which} seem to be ranks, limits or errors, which "
                "cannot be combined. Use what they were made from or, to average them "
                f"all the same, pass {option('rates', *names[:5])} and {people}. "
                f"{as_counts}"
            )
        if self._population is None:
            return (
                f"The values of {which} are rates or means, and need the people of "
                f"each old area: name their column, as in {people}. It may be in "
                f"another table of {option('join')}. {as_counts}"
            )
        return (
            f"The values of {which} are rates or means, and no table has "
            f"{quote(self._population)} for each of their areas and periods. Add one "
            f"on the same codes to {option('join')}. {as_counts}"
        )

    def _describe(self) -> None:
        notes = self._request.notes
        for kind, names in self._done.items():
            notes.add(f"Where areas have merged, {self._how(kind, names)}.")
            if doubtful := [name for name in names if name in self._wanted]:
                self._warn_of_doubts(kind, doubtful)
        if self._margins:
            notes.add(
                f"The margins of error in {listing(self._margins)} are combined as "
                "those of independent samples."
            )
        gaps = {
            c: rows
            for c, rows in self._gaps.items()
            if c in self._wanted and rows.any()
        }
        if gaps:
            rows = self._merger.merged[np.any(list(gaps.values()), axis=0)]
            notes.warn(
                f"Merged areas have a gap in {listing(gaps)} where a part lacks its "
                "value or its population, or where the parts are of different "
                f"categories: {listing(pd.unique(self._merger.keys[rows]))}."
            )

    def _how(self, kind: Kind, names: list[Any]) -> str:
        if kind.measure is Measure.COUNT:
            return f"the values of {listing(names, 10)} are added up"
        people = quote(self._population)
        return f"the values of {listing(names, 10)} are averaged by {people}"

    def _warn_of_doubts(self, kind: Kind, names: list[Any]) -> None:
        notes = self._request.notes
        if kind.measure is Measure.MEDIAN:
            notes.warn(
                f"For merged areas, {listing(names)} is the mean of their medians, "
                "which is near the median of the whole but not the same."
            )
        elif kind.is_guess:
            is_count = kind.measure is Measure.COUNT
            right, other = ("counts", "rates") if is_count else ("rates", "counts")
            notes.warn(
                f"Where areas have merged, the values of {listing(names)} are taken "
                f"for {right}, though their names and values leave room for doubt. "
                f"Confirm that with {option(right, *names[:5])}, or else name them in "
                f"{option(other)}."
            )


def _are_bounds(name: Any, table: MatchedTable) -> bool:
    stem, _, end = str(name).rpartition("_")
    return end in ("low", "high") and stem in table.source.written


def _is_a_constant(kind: Kind, values: np.ndarray) -> bool:
    """One rate for all, or the year of a table that has only one."""
    is_year = kind.measure is None and re.fullmatch(YEAR, f"{values[0]:g}") is not None
    return (is_year or kind.measure is Measure.RATE) and len(np.unique(values)) == 1
