"""Read standard errors, or draws, into other tables that the data might have been."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .alignment import align, names_units
from .arguments import check_integer, stream
from .conditions import Precision
from .containers import has_header, has_labels, unwrap
from .curves.container import Curves, find
from .curves.sample import keyed
from .messages import listing, option, quote, warn
from .tables import as_frame, read_table


@dataclass(frozen=True)
class Flat:
    """Any input of a statistic as one table, with a row for each unit."""

    frame: pd.DataFrame
    index: pd.Index | None  # the row labels, or None if there were none
    keys: list[Any] | None  # those of a dict of tables, which head the columns; or None
    named: bool  # whether the columns have names, and not only positions

    @classmethod
    def of(cls, given: Any, ids: pd.Index | None, name: str) -> "Flat":
        """A column that holds w's ``ids`` becomes the index, and so gets no noise."""
        if isinstance(given, Mapping) and not hasattr(given, "data_vars"):
            parts = {key: cls.of(part, ids, name) for key, part in given.items()}
            frame = pd.concat({key: p.frame for key, p in parts.items()}, axis=1)
            if all(np.ndim(part) == 1 for part in given.values()):
                frame = frame.droplevel(1, axis=1)
            own = (k for k, part in given.items() if getattr(part, "_ordered", True))
            frame = _as_tested(frame, [parts[k].frame.index for k in own], ids)
            labelled = any(part.index is not None for part in parts.values())
            return cls(frame, frame.index if labelled else None, list(parts), True)
        if isinstance(given, Curves) or getattr(given, "ndim", 0) == 3:
            curves = Curves(given)
            frame = _as_tested(curves.to_frame(), [curves.index] * curves._ordered, ids)
            index = None if curves._ids is None else frame.index
            return cls(frame, index, None, has_labels(given))
        table, index = unwrap(keyed(given, ids))
        frame = as_frame(table, name)
        return cls(frame, index, None, has_header(given, frame.columns))

    def like(self, frame: pd.DataFrame) -> Any:
        """A table of the same rows and columns, in the form of the input."""
        return frame if self.keys is None else {key: frame[key] for key in self.keys}

    def matched(self, other: "Flat", name: str) -> pd.DataFrame:
        """The other's cells on these rows and columns: by name, or else in order."""
        n = len(self.frame)
        ours = self.frame.columns
        frame = other.frame
        order = align(self.index, n, other.index, len(frame), ("X", name))
        frame = frame if order is None else frame.iloc[order]
        frame = frame.set_axis(self.frame.index)
        if other.named and frame.columns.isin(ours).all():
            return frame
        partly_named = other.named and frame.columns.isin(ours).any()
        if frame.shape[1] != len(ours) or partly_named:
            raise ValueError(
                f"{name} has the columns {listing(frame.columns)}, but X has "
                f"{listing(ours)}. Give them the same names, or one for each in order."
            )
        if other.named and self.named:
            frame = frame.iloc[:, _paired(ours, frame.columns, name)]
        return frame.set_axis(ours, axis=1)


def _as_tested(frame: pd.DataFrame, orders: list[pd.Index], ids: Any) -> pd.DataFrame:
    """A test takes the first of the ``orders`` that has all units, or else w's."""
    if ids is None or (len(frame) != len(ids) and not names_units(frame.index)):
        return frame
    order = next((own for own in orders if len(own) == len(ids)), ids)
    if not order.is_unique or min(at := find(order, frame.index)) < 0:
        return frame
    return frame.set_axis(order[at]).reindex(order)


def _paired(ours: pd.Index, theirs: pd.Index, name: str) -> np.ndarray:
    """The order of their columns: by periods or the like, and otherwise as it is."""
    a, b = (c.to_frame().astype(str).to_numpy() for c in (ours, theirs))
    order = np.arange(len(a))
    if sorted(a[:, 0]) == sorted(b[:, 0]):
        order[a[:, 0].argsort(kind="stable")] = b[:, 0].argsort(kind="stable")
    rows = zip(a, b[order], strict=True)
    pairs = {pair for row in rows for pair in zip(*row, strict=False)}
    names = re.compile(rf"(?<![a-z])({'|'.join(map(re.escape, {*a.flat}))})(?![a-z])")
    warn(
        f"The columns of {name} go by position, but {{}} seem to be named after other "
        "columns of X. Give them the names of X's.",
        sorted(y for x, y in pairs if x not in y and names.search(y)),
    )
    return order


@dataclass(frozen=True)
class Errors:
    """The data with normal errors added again. A column without ``errors`` is exact."""

    data: Flat
    errors: pd.DataFrame
    seed: int

    @classmethod
    def read(cls, data: Flat, given: Flat, seed: int) -> "Errors":
        frame = data.matched(given, "errors")
        table = read_table(frame, name="errors")
        estimates = read_table(data.frame[frame.columns])
        if words := [table.names[j] for j in {*table.levels, *estimates.levels}]:
            raise ValueError(f"Only numbers can have errors, not {listing(words)}.")
        if (bad := ~(table.values >= 0) & ~np.isnan(estimates.values)).any():
            j = bad.any(axis=0).argmax()
            raise ValueError(
                f"errors is negative or missing for {quote(table.names[j])} in rows "
                f"{listing(frame.index[bad[:, j]])}. Give each value its standard "
                "error: 0 if it is exact. A negative one may be an agency's code."
            )
        return cls(data, pd.DataFrame(table.values, frame.index, frame.columns), seed)

    @property
    def _estimates(self) -> np.ndarray:
        return self.data.frame[self.errors.columns].to_numpy(float, na_value=np.nan)

    def __getitem__(self, number: int) -> Any:
        """Values that are all positive, shares or percentages stay so."""
        x = self._estimates
        frame = self.data.frame.copy()
        lowest = np.fmin.reduce(x)
        highest = np.fmax.reduce(x)
        floor = np.where(lowest < 0, -np.inf, 0)
        ceiling = np.select([highest <= 1, highest <= 100], [1, 100], np.inf) - floor
        noise = stream(self.seed, "errors", number).normal(size=x.shape)
        drawn = x + noise * self.errors.values
        frame[self.errors.columns] = drawn.clip(floor, ceiling)
        return self.data.like(frame)

    def precision(self) -> Precision | None:
        """Sizes that fall as a unit's variance, true and sampling together, rises.

        Classes of size span 25%. That is too wide for variances, as most units' are
        close, and so the power narrows it to 3%.
        """
        x = pd.DataFrame(self._estimates)
        noise = self.errors.set_axis(x.index).set_axis(x.columns, axis=1) ** 2 / x.var()
        noise = noise.where(x.notna() & np.isfinite(noise))
        noise = noise.combine(x, _apart_from_value)
        variance = (noise + (1 - noise.mean()).clip(0.02)).mean(axis=1).fillna(1.0)
        sizes = pd.Series(variance.to_numpy() ** -8, self.data.index)
        if sizes.max() <= 1.25 * sizes.min():
            return None
        return Precision(sizes.to_numpy() if self.data.index is None else sizes)


def _apart_from_value(noise: pd.Series, x: pd.Series) -> pd.Series:
    """Noise that grows as a power of a positive value belongs to it, not to its place.

    Classes of such noise would be classes of value, within which no pattern shows.
    """
    known = (x > 0) & (noise > 0)
    if (x < 0).any() or x[known].nunique() < 2:
        return noise
    power = np.polyfit(np.log(x[known]), np.log(noise[known]), 1)[0].clip(0, 2)
    return noise.mask(known, noise * (x.where(known).mean() / x) ** power)


@dataclass(frozen=True)
class Draws:
    """Complete tables, each of which the data might be."""

    data: Flat
    frames: list[pd.DataFrame]

    @classmethod
    def read(cls, data: Flat, given: Any, ids: Any, with_gaps: bool) -> "Draws":
        """``with_gaps`` lets all the draws lack the same cells."""
        if isinstance(given, pd.DataFrame):  # a row for each draw, as models give them
            if given.shape[1] != len(data.frame):
                raise ValueError(
                    f"draws has {given.shape[1]:,} columns, for {len(data.frame):,} "
                    "units. Use sample_completed(), and for a panel pivot each draw."
                )
            rows = (row for _, row in given.iterrows())
            given = [row.to_numpy() if data.index is None else row for row in rows]
        if isinstance(given, Mapping | str) or not hasattr(given, "__iter__"):
            raise TypeError("draws must be a list of complete tables, each like X.")
        frames: list[pd.DataFrame] = []
        for k, draw in enumerate(given):
            name = f"draws[{k}]"
            frame = data.matched(Flat.of(draw, ids, name), name)
            if absent := [c for c in data.frame.columns if c not in frame.columns]:
                raise ValueError(f"{name} lacks {listing(absent)}. Make each like X.")
            frames.append(frame[data.frame.columns])
            gaps = frames[-1].isna() ^ (frames[0].isna() & with_gaps)
            if gaps.any(axis=None):
                raise ValueError(
                    f"{name} has gaps in rows {listing(gaps.index[gaps.any(axis=1)])}. "
                    "Draws must be complete, as those of sample_completed() are. To "
                    f"leave out units that all lack, pass {option('missing', 'drop')}."
                )
        check_integer(len(frames), "The number of draws", 2)
        tables = data.frame, frames[0], frames[1]
        numbers = (table.apply(pd.to_numeric, errors="coerce") for table in tables)
        x, a, b = (table.to_numpy(float, na_value=np.nan) for table in numbers)
        fixed = (a == b) & (abs(x) > 0)
        if 2 * np.isclose(a, x, 0.1, 0)[fixed].sum() < fixed.sum():
            warn("The draws lack X's known values. For rates, divide by the exposure.")
        return cls(data, frames)

    def __getitem__(self, number: int) -> Any:
        return self.data.like(self.frames[number])
