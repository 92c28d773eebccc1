"""Tell counts from rates: by the user's word, the table's totals, names and values."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...inputs.rates import grows_with, is_already_a_rate, populations
from ..cells import are_counts
from ..margin_names import evident_margins
from ..measures import Measure, measure_by_name
from ..names import bound_names
from ..sums import parts_of
from ..uses import Uses
from .placing import NONE, Placement
from .unjoined import numbers_of

_ROUNDING = (
    0.005  # by which a total may miss its parts, as for people of no fixed abode
)
_MANY_PARTS = 3  # a total is at least so many times its largest part


class Kind(NamedTuple):
    """What a column holds, or None if nothing shows it."""

    measure: Measure | None
    is_guess: bool = False


class ColumnKinds:
    """The kinds of one table's numeric columns. ``people`` has one for each row."""

    def __init__(self, placement: Placement, uses: Uses, people: np.ndarray) -> None:
        self._placement = placement
        self._table = placement.table
        self._people = people
        source = self._table.source
        request = source.request
        frame = self._table.frame
        self._names = list(frame.columns)
        numeric = frame.select_dtypes("number").columns
        bounds = {bound for c in source.written for bound in bound_names(c)}
        self.numeric = [
            c for c in numeric if c not in {source.key, source.time, *bounds}
        ]
        by_name = evident_margins(self.numeric, self.numeric, source.descriptions)
        # Each column of margins, with its variable.
        self.margins = {margin: variable for variable, margin in by_name.items()}
        for margin, variable in uses.margins.items():
            self.margins |= zip(
                self.named([margin]), self.named([variable]), strict=False
            )
        self._declared = (
            dict.fromkeys(self.named([*uses.counts, request.population]), Measure.COUNT)
            | dict.fromkeys(self.named(uses.categories), Measure.LABEL)
            | dict.fromkeys(self.named(request.counts), Measure.COUNT)
            | dict.fromkeys(self.named(request.rates), Measure.RATE)
        )

    def named(self, words: Iterable[str | None]) -> list[Any]:
        """The table's columns that these words name, or name a sum of."""
        sums = self._table.source.request.sums
        return parts_of(filter(None, words), sums, self._names)

    def of(self, name: Any, values: np.ndarray) -> Kind:
        """The surest evidence comes first."""
        if name in self._declared:
            return Kind(self._declared[name])
        if name in self._with_totals:
            return Kind(Measure.COUNT)
        description = self._table.source.descriptions.get(name, "")
        measure = measure_by_name(name) or measure_by_name(description)
        values = np.where(self._is_used, values, np.nan)
        if measure is Measure.RATE:
            return Kind(measure, is_guess=grows_with(values, self._sizes))
        if measure is Measure.TOTAL:
            return Kind(Measure.COUNT, is_guess=True)
        # "Births" may be per 1,000, and "Males" a percentage.
        if measure is Measure.COUNT and are_counts(values):
            is_population = name == self.evident_population
            is_doubtful = not is_population and is_already_a_rate(values, self._sizes)
            return Kind(measure, is_guess=is_doubtful)
        if measure in (None, Measure.COUNT):
            return self._by_values(values)
        return Kind(measure)

    def _by_values(self, values: np.ndarray) -> Kind:
        people = self._sizes
        if grows_with(values, people):
            return Kind(Measure.COUNT, is_guess=True)
        is_whole = are_counts(np.abs(values))
        if is_already_a_rate(values, people):
            # A study's population is for variables that are rates.
            request = self._table.source.request
            is_declared = request.population and request.in_use is not None
            return Kind(Measure.RATE, is_guess=is_whole or not is_declared)
        return Kind(None) if is_whole else Kind(Measure.RATE, is_guess=True)

    @cached_property
    def _is_used(self) -> np.ndarray:
        return self._placement.shape != NONE

    @cached_property
    def evident_population(self) -> Any:
        """The column that is plainly named so, or None."""
        named = populations(self._table.frame[self.numeric])
        return named[0][0] if named else None

    @cached_property
    def _sizes(self) -> np.ndarray:
        if np.isfinite(self._people).any() or self.evident_population is None:
            return self._people
        return numbers_of(self._table, self.evident_population).values

    @cached_property
    def _with_totals(self) -> set[Any]:
        """The columns whose areas add up to a row that has no shape, as a country's."""
        numbers = self._table.frame[self.numeric].astype(float).reset_index(drop=True)
        periods = self._placement.periods
        parts = numbers[self._is_used].groupby(periods[self._is_used])
        sums = parts.sum().where(parts.sum() >= _MANY_PARTS * parts.max().abs())
        spare = numbers[~self._is_used].set_axis(periods[~self._is_used])
        spare = pd.concat([spare, self._last_total()])
        misses = np.abs(
            spare.to_numpy() / sums.reindex(spare.index).replace(0, np.nan) - 1
        )
        is_near = misses.to_numpy() <= _ROUNDING
        # One row may be near by chance, but hardly in two columns.
        convincing = is_near & (is_near.sum(axis=1, keepdims=True) > 1)
        convincing |= misses.to_numpy() <= 1e-12
        return set(numbers.columns[convincing.any(axis=0)])

    def _last_total(self) -> pd.DataFrame | None:
        """The row "Total" that ended the file, if it had one."""
        source = self._table.source
        if source.total is None:
            return None
        cells = source.total.reindex(self.numeric)
        digits = cells.astype(str).str.replace(r"[,.\s'](?=\d{3}\b)", "", regex=True)
        return pd.to_numeric(digits, errors="coerce").to_frame("").T
