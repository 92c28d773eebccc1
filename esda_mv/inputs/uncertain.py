"""Read standard errors, or draws, into other tables that the data might have been."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .arguments import stream
from .conditions import PrecisionSizes
from .messages import listing, option, quote, warn
from .parts import Parts
from .side_by_side import SideBySide
from .side_inputs import SideInputs
from .tables import read_table

# EP_POV and DP03_0128PE are percentages, at the CDC and the Census Bureau.
_PERCENT = re.compile(
    r"%|\b(pct|perc|per ?cent(age)?|prozent|pourcentage)\b|^ep |\dpe$"
)
_SHARE = re.compile(r"\b(share|proportion|prop|fraction|frac|probability|anteil)\b")
_UNBOUNDED = re.compile(r"\b(change|growth|increase|of (the )?(mean|median|average))\b")


@dataclass(frozen=True)
class Errors:
    """The data with normal errors added again. A column without ``errors`` is exact."""

    data: SideBySide
    errors: pd.DataFrame
    seed: int

    @classmethod
    def read(cls, data: SideBySide, given: SideBySide, seed: int) -> "Errors":
        frame = data.matched(given, "errors")
        table = read_table(frame, name="errors")
        estimates = read_table(data.frame[frame.columns])
        if words := [table.names[j] for j in {*table.levels, *estimates.levels}]:
            raise ValueError(f"Only numbers can have errors, not {listing(words)}.")
        if (bad := ~(table.values >= 0) & ~np.isnan(estimates.values)).any():
            j = bad.any(axis=0).argmax()
            raise ValueError(
                f"errors is negative or missing for {quote(table.names[j])} in rows "
                f"{listing(data.places.ids[bad[:, j]])}. Give each value its standard "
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
        floor = np.where(np.fmin.reduce(x) < 0, -np.inf, 0)
        columns = zip(self.errors.columns, x.T, strict=True)
        ceiling = [_ceiling(name, values) for name, values in columns]
        noise = stream(self.seed, "errors", number).normal(size=x.shape)
        drawn = x + noise * self.errors.values
        frame[self.errors.columns] = drawn.clip(floor, ceiling)
        return self.data.like(frame)

    def precision(self) -> PrecisionSizes | None:
        """Sizes that fall as a unit's variance, true and sampling together, rises.

        Classes of size span 25%. That is too wide for variances, as most units' are
        close, and so the power narrows it to 3%.
        """
        x = pd.DataFrame(self._estimates)
        noise = self.errors.set_axis(x.index).set_axis(x.columns, axis=1) ** 2 / x.var()
        noise = noise.where(x.notna() & np.isfinite(noise))
        noise = noise.combine(x, _apart_from_value)
        variance = (noise + (1 - noise.mean()).clip(0.02)).mean(axis=1).fillna(1.0)
        sizes = variance.to_numpy() ** -8
        if sizes.max() <= 1.25 * sizes.min():
            return None
        return PrecisionSizes(sizes)


def _ceiling(name: Any, values: np.ndarray) -> float:
    """1 for a share and 100 for a percentage, if its name or its values show it.

    That none is larger shows nothing: so it is with ages, and rates per 100,000.
    """
    highest = np.fmax.reduce(values)
    if not (np.fmin.reduce(values) >= 0 and highest <= 100):
        return np.inf
    parts = name if isinstance(name, tuple) else [name]  # such as a period and a name
    spaced = [re.sub(r"(?<=[a-z])(?=[A-Z\d])|_", " ", str(p)).lower() for p in parts]

    def says(pattern: re.Pattern[str]) -> bool:
        return any(pattern.search(words) for words in spaced)

    piles_up = (values == highest).sum() > 1
    if highest == 100 and piles_up:
        return 100
    if highest == 1 and piles_up and (values % 1 > 0).any():
        return 1
    if says(_UNBOUNDED):
        return np.inf
    if says(_SHARE):
        return 1 if highest <= 1 else 100
    return 100 if says(_PERCENT) else np.inf


def precision_of(X: Any, errors: Any) -> PrecisionSizes | None:
    """The precision of each row of a table, or of a dict of period to table."""
    split = Parts.of_periods if isinstance(X, Mapping) else Parts.of_table
    parts = split(X, "X")
    places = parts.match(SideInputs()).places
    data = SideBySide.of(parts, places)
    return Errors.read(
        data, SideBySide.of(split(errors, "errors"), places), 0
    ).precision()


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

    data: SideBySide
    frames: list[pd.DataFrame]

    @classmethod
    def read(
        cls, data: SideBySide, draws: Sequence[SideBySide], with_gaps: bool
    ) -> "Draws":
        """Check two or more draws. ``with_gaps`` lets all lack the same cells."""
        frames: list[pd.DataFrame] = []
        for k, draw in enumerate(draws):
            name = f"draws[{k}]"
            frame = data.matched(draw, name)
            if absent := [c for c in data.frame.columns if c not in frame.columns]:
                raise ValueError(f"{name} lacks {listing(absent)}. Make each like X.")
            frames.append(frame[data.frame.columns])
            gaps = frames[-1].isna() ^ (frames[0].isna() & with_gaps)
            if gaps.any(axis=None):
                rows = listing(data.places.ids[gaps.any(axis=1)])
                raise ValueError(
                    f"{name} has gaps in rows {rows}. Draws must be complete, as those "
                    "of sample_completed() are. To leave out units that all lack, pass "
                    f"{option('missing', 'drop')}."
                )
        _warn_of_other_scale(data.frame, frames[0], frames[1])
        return cls(data, frames)

    def __getitem__(self, number: int) -> Any:
        return self.data.like(self.frames[number])


def _warn_of_other_scale(
    data: pd.DataFrame, first: pd.DataFrame, second: pd.DataFrame
) -> None:
    """Cells on which two draws agree are known, and so should be those of the data."""

    def numbers(table: pd.DataFrame) -> np.ndarray:
        converted = table.apply(pd.to_numeric, errors="coerce")
        return converted.to_numpy(float, na_value=np.nan)

    given = numbers(data)
    drawn = numbers(first)
    known = (drawn == numbers(second)) & (abs(given) > 0)
    if 2 * np.isclose(drawn, given, 0.1, 0)[known].sum() < known.sum():
        warn("The draws lack X's known values. For rates, divide by the exposure.")


def listed_draws(draws: Any, n: int, labelled: bool) -> list[Any]:
    """``draws`` as a list. A table has a row for each draw, as models give them."""
    if isinstance(draws, pd.DataFrame):
        if draws.shape[1] != n:
            raise ValueError(
                f"draws has {draws.shape[1]:,} columns, for {n:,} units. Use "
                "sample_completed(), and for a panel pivot each draw."
            )
        return [row if labelled else row.to_numpy() for _, row in draws.iterrows()]
    if isinstance(draws, Mapping | str) or not hasattr(draws, "__iter__"):
        raise TypeError("draws must be a list of complete tables, each like X.")
    return list(draws)
