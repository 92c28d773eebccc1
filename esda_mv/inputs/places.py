"""Which row is which place: the one rule by which every input of a call is matched.

An input's ids are its ``ids=`` column, else its real index, else its one column that
holds the places' ids. Two inputs with ids are matched by id, or refused. An input with
no ids goes by position. That gives a warning if it has row numbers where the other has
ids, or if two inputs of the call were found in different orders.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._compat.stored import Stored
from . import pairing_messages as say
from .frames import Input, as_frame, without
from .id_columns import (
    check_declared,
    choose_id_column,
    declared_ids,
    is_column_of,
    warn_of_contrary_columns,
)
from .ids import (
    Match,
    are_identical,
    are_real_ids,
    as_integers,
    ascends,
    could_be_ranks,
    counts_from_zero,
    find,
    id_column,
    is_plain,
    names_holding,
    names_units,
    near_miss,
)
from .messages import listing, warn_of_rows


@dataclass(frozen=True, kw_only=True)
class Doubts(Stored):
    """What the inputs of a call showed, on which a warning or an error depends."""

    borrowed: bool = False  # the data had no labels, and took those of another input
    lenient: bool = False  # unrelated labels give a warning, and not an error
    differing: tuple[str, str] | None = None  # two inputs that are in different orders
    from_source: tuple[str, ...] = ()  # inputs that are columns of the source itself
    unpaired: pd.Index | None = None  # another input's ids, where the source has none
    possible_id_columns: tuple[Hashable, ...] = ()  # those of the source that hold them

    @classmethod
    def of(cls, source: Input, has_ids: bool, others: list[Input]) -> "Doubts":
        unpaired = None
        possible: tuple[Hashable, ...] = ()
        if not has_ids:
            unpaired = next((e.index for e in others if are_real_ids(e.index)), None)
        if unpaired is not None:
            possible = names_holding(source.table, unpaired)
        return cls(
            # Data that take their labels from w have none of their own to contradict.
            lenient=source.lenient or source.name == "w",
            from_source=tuple(e.name for e in others if is_column_of(source, e)),
            unpaired=unpaired,
            possible_id_columns=possible,
        )


@dataclass(frozen=True)
class Places(Stored):
    """The units of one call, in the order of its outputs. Build it with :meth:`of`."""

    n: int
    labels: pd.Index | None = None  # what outputs carry; None if no input had any
    column: pd.Index | None = None  # the ids, under its name, if a column held them
    source: str = "X"  # the input that named them, and so set their order
    declared: bool = False  # whether the user named that column with ``ids=``
    doubts: Doubts = field(default_factory=Doubts)

    @classmethod
    def of(
        cls,
        leading: Sequence[Input | None],
        others: Iterable[Input | None] = (),
        ids: Hashable | None = None,
    ) -> "Places":
        """The places of the first of the ``leading`` inputs that has labels.

        ``others`` are the call's further inputs. They never set the order, but they can
        show which column holds the ids, and that position is in doubt.
        """
        present = [each for each in leading if each is not None]
        if ids is not None:
            check_declared(ids, present)
        data = present[0]
        inputs = [e for e in [*present, *others] if e is not None and e.n == data.n]
        places = cls(data.n, source=data.name)
        for source in (each for each in present if each.n == data.n):
            rest = [each for each in inputs if each is not source]
            column = choose_id_column(source, rest, ids)
            if source.index is None and column is None:
                continue
            has_ids = column is not None or are_real_ids(source.index)
            places = cls(
                n=data.n,
                labels=column if source.index is None else source.index,
                column=column,
                source=source.name,
                declared=ids is not None and column is not None,
                doubts=Doubts.of(source, has_ids, rest),
            ).doubting(borrowed=source is not data)
            places._check_columns(source, rest)
            break
        differing = places._first_difference(inputs)
        if differing is not None:
            _warn_of_blind_parts(inputs, differing)
        return places.doubting(differing=differing)

    def doubting(self, **changes: Any) -> "Places":
        """These places, with some fields of their :class:`Doubts` replaced."""
        return replace(self, doubts=replace(self.doubts, **changes))

    @property
    def index(self) -> pd.Index:
        """The index that outputs carry."""
        return pd.RangeIndex(self.n) if self.labels is None else self.labels

    @property
    def ids(self) -> pd.Index:
        """What names the places best, for messages and for ids that a user types."""
        return self.index if self.column is None else self.column

    def among(self, rows: np.ndarray) -> "Places":
        """The places that a mask or positions select."""
        labels = self.index[rows]
        column = None if self.column is None else self.column[rows]
        return replace(self, n=len(labels), labels=labels, column=column)

    def take(self, given: Input) -> pd.DataFrame:
        """A table with a row for each place, on their index, without its ids."""
        order = self.order(given)
        frame = self.without_ids(given)
        if order is not None:
            frame = frame.iloc[order]
        return frame.set_axis(self.index)

    def take_column(self, given: Input) -> pd.Series:
        """The same for an input that must be a single column."""
        frame = as_frame(self.take(given))
        if frame.shape[1] != 1:
            raise TypeError(
                f"{given.name} must be one column, with a value per unit; got "
                f"{frame.shape[1]}."
            )
        return frame.iloc[:, 0].rename(given.name)

    def take_some(self, given: Input) -> pd.DataFrame:
        """The same for a table that may lack some places. Their rows are empty."""
        if given.n == self.n:
            return self.take(given)
        match = self.match(given)
        if match is None or given.n > self.n:
            raise ValueError(self._why_not_among(given))
        self._warn_of_ranks(given, match)
        frame = self.without_ids(given).reset_index(drop=True)
        return frame.reindex(match.rows).set_axis(self.index)

    def order(self, given: Input) -> np.ndarray | None:
        """For each place, its row of the input; None if they are in the same order."""
        if given.n != self.n:
            raise ValueError(say.different_lengths(self.source, self.n, given))
        match = self.match(given)
        if match is None:
            self._check_position(given)
            return None
        if match.in_order:
            return None
        self._warn_of_ranks(given, match)
        return match.rows

    def without_ids(self, given: Input) -> pd.DataFrame:
        """A table less the column that holds its ids, since ids are no variable."""
        ids = None
        if match := self.match(given):
            ids = match.theirs
        elif self.doubts.unpaired is not None:
            ids = id_column(given.table, self.doubts.unpaired)
        if ids is None or not are_identical(given.column_named(ids.name), ids):
            return given.values
        return without(given.values, [ids.name])

    def match(self, given: Input) -> Match | None:
        """The ids on the two sides that name the same places, if there are any."""
        theirs = declared_ids(given, self.ids.name) if self.declared else None
        if theirs is not None:
            if match := Match.of(self.ids, theirs):
                return match
            raise ValueError(
                say.different_ids(self.source, self.ids, given.name, theirs)
            )
        for ours in (self.column, self.index):
            if ours is None:
                continue
            for theirs in self._ids_to_try(ours, given):
                if match := Match.of(ours, theirs):
                    return match
        return None

    def _ids_to_try(self, ours: pd.Index, given: Input) -> Iterator[pd.Index]:
        """What could be an input's ids, in the order of the rule."""
        index = given.index
        is_part = given.n != self.n
        are_ids = ours is self.column or are_real_ids(ours)
        if index is not None:
            # Those of a shorter table say which rows it has, unless they were reset.
            selects_rows = is_part and not is_plain(index)
            is_namesake = index.name is not None and index.name == ours.name
            could_be_ours = are_ids and (is_namesake or names_units(index))
            if given.has_ids or selects_rows or could_be_ours:
                yield index
        # Shapes often have a column of old row numbers. Other tables have no use for
        # one, which would otherwise be a variable.
        may_count = not given.is_map and given.name != self.source
        if are_ids or is_part or may_count:
            column = id_column(given.table, ours)
            if column is not None:
                yield column
        # A column of the ids 0..n-1 refers to the row numbers of the map.
        if given.is_map and index is not None and are_ids and counts_from_zero(ours):
            yield index

    def _why_not_among(self, given: Input) -> str:
        labels = given.index
        if labels is None or is_plain(labels) or not labels.is_unique:
            return (
                f"The table of {given.name} has {given.n:,} rows but w has {self.n:,} "
                "units, and its index does not tell which they are. Index it by the "
                "ids of w, each once."
            )
        unknown = labels[find(self.ids.unique(), labels) < 0]
        return (
            f"The table of {given.name} has ids that w lacks: {listing(unknown)}. "
            "Leave them out, or build w on the units of all periods."
        )

    def _check_position(self, given: Input) -> None:
        """Refuse to pair an input by position, or warn of it, if there is a doubt."""
        ours = self.labels
        theirs = given.index
        if ours is None or theirs is None:
            self._warn_if_in_doubt(given)
        elif not are_identical(ours, theirs):
            self._check_other_labels(given, ours, theirs)
        elif not is_plain(theirs):
            return  # the same row numbers, shuffled in the same way
        elif self.column is not None and given.is_map:
            warn_of_rows(say.ids_on_one_side(self.source, self.ids, given.name))
        else:
            self._warn_if_in_doubt(given)

    def _check_other_labels(
        self, given: Input, ours: pd.Index, theirs: pd.Index
    ) -> None:
        name = given.name
        if counts_from_zero(ours) and counts_from_zero(theirs):
            problem = say.shuffled_row_numbers(self.source, ours, name)
        elif is_plain(as_integers(theirs)):
            columns = names_holding(given.table, self.ids)
            warn_of_rows(say.ids_on_one_side(self.source, self.ids, name, columns))
            return
        elif is_plain(as_integers(ours)) and not self._has_most_of(theirs):
            warn_of_rows(
                say.ids_on_one_side(
                    name, theirs, self.source, self.doubts.possible_id_columns
                )
            )
            return
        else:
            problem = say.different_ids(self.source, self.ids, name, theirs)
        if not (self.doubts.lenient or given.lenient) or self._has_most_of(theirs):
            raise ValueError(problem)
        warn_of_rows(f"{name} is paired with the data by position. {problem}")

    def _has_most_of(self, theirs: pd.Index) -> bool:
        """Whether an input's ids are plainly meant to be those of these places."""
        if not (are_real_ids(self.ids) and are_real_ids(theirs)):
            return False
        return self.declared or bool(
            np.mean(find(self.ids.unique(), theirs) >= 0) > 0.5
        )

    def _warn_if_in_doubt(self, given: Input) -> None:
        """For an input that goes by position, with nothing to show that it should."""
        if self.doubts.differing is not None:
            if given.name not in self.doubts.from_source:
                message = say.position_in_doubt(
                    given.name, self.source, self.doubts.differing
                )
                warn_of_rows(message)
        elif given.index is not None and _looks_shuffled(given.index):
            warn_of_rows(say.looks_shuffled(given.name, self.source))
        elif (
            given.is_map or self.doubts.borrowed
        ) and self._labels_or_ids_look_shuffled:
            warn_of_rows(say.looks_shuffled(self.source, given.name))

    @property
    def _labels_or_ids_look_shuffled(self) -> bool:
        return _looks_shuffled(self.index) or _looks_shuffled(self.ids)

    def _warn_of_ranks(self, given: Input, match: Match) -> None:
        """A column that counts the units may hold ranks, which match the wrong rows."""
        ours = match.ours
        theirs = match.theirs
        same_name = ours.name is not None and ours.name == theirs.name
        if same_name or not could_be_ranks(ours):
            return
        if ours is self.column and not self.declared and not ascends(ours):
            warn_of_rows(say.may_be_ranks(self.source, ours, given.name))
        elif theirs is not given.index and not ascends(theirs):
            warn_of_rows(say.may_be_ranks(given.name, theirs, self.source))

    def _check_columns(self, main: Input, others: list[Input]) -> None:
        if are_real_ids(main.index):
            return
        for other in others:
            if self.column is None and are_real_ids(other.index):
                _refuse_near_miss(main, other.name, other.index)
        seen: list[int] = []
        for other in others:  # weights may have borrowed the table of their shapes
            if id(other.table) not in seen and self.match(other) is None:
                warn_of_contrary_columns(main, other)
            seen.append(id(other.table))

    def _first_difference(self, inputs: list[Input]) -> tuple[str, str] | None:
        """Two inputs that are known to list the places in different orders."""
        if self.labels is not None:
            for given in inputs:
                if (match := self.match(given)) and not match.in_order:
                    return self.source, given.name
            return None
        for first, second in combinations(inputs, 2):
            if first.index is None or second.index is None:
                continue
            if (match := Match.of(first.index, second.index)) and not match.in_order:
                return first.name, second.name
        return None


def _refuse_near_miss(main: Input, other: str, ids: pd.Index) -> None:
    """Otherwise one wrong code would make a variable of the ids, and go by position."""
    if (column := near_miss(main.table, ids)) is not None:
        raise ValueError(say.nearly_the_ids(main.name, column, other, ids))


def _warn_of_blind_parts(inputs: list[Input], differing: tuple[str, str]) -> None:
    """A dict has ids as a whole, but the arrays in it went by position."""
    for given in inputs:
        for part in given.blind_parts:
            followed = f"the Series in {given.name}"
            warn_of_rows(say.position_in_doubt(part, followed, differing))


def _looks_shuffled(labels: pd.Index) -> bool:
    return counts_from_zero(labels) and not ascends(labels)
