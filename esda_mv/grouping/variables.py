"""The user's variables, as they describe groups of rows: in tables, words and names."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from .. import plotting
from .._compat.stored import Stored
from ..inputs.curves.layouts import Variable, positions, trapezoid
from ..inputs.tables import Table

NOTABLE = 0.3  # standard deviations, or a correlation: the least that is put in words
_FARTHEST = 4  # standard deviations at which an outlier stops counting for more
_STRONGER = {"high": "very", "low": "very", "rising": "sharply", "falling": "sharply"}


@dataclass(frozen=True)
class Traits:
    """For each group and variable, how far it stands out, and the words for that."""

    effects: np.ndarray
    phrases: np.ndarray
    most: int = 3  # phrases in a name
    separator: str = ", "
    ordinary: str = "near average"  # the name of a group that has no trait


def group_means(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Each group's column means, over the cells that are known. Code -1 is no group."""
    rows = np.flatnonzero(codes >= 0)
    shape = codes.max() + 1, len(codes)
    members = sparse.csr_array((np.ones(len(rows)), (codes[rows], rows)), shape)
    counts = members @ ~np.isnan(values)
    return members @ np.nan_to_num(values) / np.where(counts > 0, counts, np.nan)


def _means(values: np.ndarray) -> np.ndarray:
    return group_means(values, np.zeros(len(values), dtype=int))[0]


def _standard_scores(values: np.ndarray) -> np.ndarray:
    """Standardised columns that keep their gaps; a constant column is 0."""
    centred = values - _means(values)
    largest = np.fmax.reduce(np.abs(centred), axis=0)
    centred /= np.where(largest > 0, largest, 1)  # so that no square overflows
    spread = np.sqrt(_means(centred**2))
    return centred / np.where(spread > 0, spread, 1)


def _spoken(name: Any) -> str:
    """A variable's name in a sentence; an array's columns have only numbers."""
    return f"column {name}" if isinstance(name, int | np.integer) else str(name)


@dataclass(frozen=True)
class Variables(Stored, ABC):
    """What a grouping needs to know of the analysed rows.

    If they are residuals, ``beyond`` names the covariates.
    """

    beyond: str = field(default="", kw_only=True)

    def left_by(self, adjustment: Any) -> Self:
        return self if adjustment is None else replace(self, beyond=adjustment.named)

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """What a sentence calls each variable."""

    @abstractmethod
    def standardized(self) -> np.ndarray:
        """Columns in which every variable has variance 1, with NaN for gaps."""

    @abstractmethod
    def typical(self, codes: np.ndarray) -> pd.DataFrame:
        """Each group's typical values, in the data's own units."""

    @abstractmethod
    def traits(self, codes: np.ndarray) -> Traits:
        """What sets each group apart from all the rows."""

    @abstractmethod
    def _leanings(self, z: np.ndarray) -> list[tuple[float, str]]:
        """Each variable's correlation with standard scores ``z``, and its words."""

    @abstractmethod
    def plot(self, codes: np.ndarray, colors: dict[str, str], **options: Any) -> Any:
        """Draw the groups' profiles."""

    def explained(self, codes: np.ndarray) -> float:
        """The share of the grouped rows' standardised variance between the groups."""
        if codes.max() < 0:
            return np.nan
        z = self.standardized()[codes >= 0]
        codes = codes[codes >= 0]
        total = np.nansum((z - _means(z)) ** 2)
        within = np.nansum((z - group_means(z, codes)[codes]) ** 2)
        return float(1 - within / total) if total else np.nan

    def profile(self, codes: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
        """The size and typical values of each group, and last of all the rows."""
        parts = [self.typical(codes)] if len(names) else []
        table = pd.concat([*parts, self.typical(np.zeros_like(codes))])
        size = "size"
        while size in table:
            size = f"group {size}"
        table.insert(0, size, [*np.bincount(codes[codes >= 0]), len(codes)])
        return table.set_axis(pd.Index([*names, "overall"]))

    def meaning_of_high(self, z: np.ndarray) -> str:
        """The variables that go most with ``z``, as in "more income, less poverty"."""
        ranked = sorted(self._leanings(z), key=lambda leaning: -abs(leaning[0]))
        others = ranked[1:3] if abs(ranked[0][0]) <= 0.999 else []
        words = [ranked[0][1], *(text for r, text in others if abs(r) >= NOTABLE)]
        meaning = ", ".join(words if len(", ".join(words)) < 48 else words[:2])
        if not self.beyond:
            return meaning
        several = self.beyond == "covariates" or " and " in self.beyond
        return f"{meaning} than its {self.beyond} predict{'' if several else 's'}"


def _correlations(values: np.ndarray, z: np.ndarray) -> np.ndarray:
    return np.nan_to_num(_means(_standard_scores(values) * z[:, None]))


def _level_effects(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Mean standard scores, or 0 where only outliers give them their sign."""
    z = _standard_scores(values)
    held = z.clip(-_FARTHEST, _FARTHEST)
    effects = group_means(held - _means(held), codes)
    return np.where(effects * group_means(z, codes) > 0, effects, 0)


@dataclass(frozen=True)
class TableVariables(Variables):
    """Columns of numbers and categories.

    ``own`` holds the same rows in the user's units, if ``table`` was transformed.
    """

    table: Table
    own: Table | None = None

    def _indicators(self, j: int) -> np.ndarray:
        codes = self.table.values[:, [j]]
        levels = np.arange(len(self.table.levels[j]))
        return np.where(np.isnan(codes), np.nan, codes == levels)

    def standardized(self) -> np.ndarray:
        numbers = np.delete(self.table.values, self.table.unordered, axis=1)
        parts = [_standard_scores(numbers)]
        for j in self.table.unordered:
            shares = self._indicators(j)
            shares -= _means(shares)
            parts.append(shares / (np.sqrt(np.nansum(_means(shares**2))) or 1))
        return np.hstack(parts)

    def coordinates(self) -> np.ndarray:
        """The standardised columns, with outliers held in and gaps at the mean."""
        return np.nan_to_num(self.standardized()).clip(-_FARTHEST, _FARTHEST)

    def _commonest(self, j: int, codes: np.ndarray) -> tuple[Any, Any, np.ndarray]:
        """Each group's commonest level, its share, and how far that stands out."""
        indicators = self._indicators(j)
        shares = np.nan_to_num(group_means(indicators, codes))
        top = shares.argmax(axis=1)
        share = shares.max(axis=1)
        usual = np.nan_to_num(_means(indicators))[top]
        excess = (share - usual) / np.sqrt(np.maximum(usual * (1 - usual), 0.02))
        levels = self.table.levels[j].to_numpy(object)[top]
        levels[share == 0] = None
        return levels, share, excess.clip(0)

    def typical(self, codes: np.ndarray) -> pd.DataFrame:
        means = pd.DataFrame(group_means((self.own or self.table).values, codes))
        for j in self.table.levels:
            means[j] = self._commonest(j, codes)[0]
        return means.set_axis(self.table.header, axis=1)

    def traits(self, codes: np.ndarray) -> Traits:
        effects = _level_effects(self.table.values, codes)
        names = self._names
        phrases = np.where(effects > 0, "high ", "low ").astype(object) + names
        for j in self.table.levels:
            levels, shares, effects[:, j] = self._commonest(j, codes)
            phrases[:, j] = [
                f"{names[j]} {'mostly' if share > 0.5 else 'often'} {level}"
                for level, share in zip(levels, shares, strict=True)
            ]
        return Traits(effects, phrases)

    @property
    def names(self) -> list[str]:
        return [_spoken(name) for name in self.table.names]

    @property
    def _names(self) -> np.ndarray:
        return np.array(self.names, dtype=object)

    def _leanings(self, z: np.ndarray) -> list[tuple[float, str]]:
        r = _correlations(self.table.values, z)
        words = np.where(r > 0, "more ", "less ").astype(object) + self._names
        for j in self.table.unordered:
            each = _correlations(self._indicators(j), z)
            level = self.table.levels[j][each.argmax()]
            r[j] = each.max()
            words[j] = f"{self._names[j]} more often {level}"
        return list(zip(r, words, strict=True))

    def plot(self, codes: np.ndarray, colors: dict[str, str], **options: Any) -> Any:
        effects = group_means(_standard_scores(self.table.values), codes)
        effects[:, list(self.table.levels)] = np.nan
        profile = self.profile(codes, list(colors))
        return plotting.profile_heatmap(profile, effects, colors, **options)


@dataclass(frozen=True)
class ChangeVariables(TableVariables):
    """Columns of changes: in percentile points of rank, or in the data's units."""

    in_ranks: bool = False

    @property
    def names(self) -> list[str]:
        return [f"{name}{' rank' * self.in_ranks} change" for name in super().names]

    @property
    def _names(self) -> np.ndarray:
        return np.array(super().names, dtype=object)

    def typical(self, codes: np.ndarray) -> pd.DataFrame:
        means = super().typical(codes).set_axis(self.names, axis=1)
        return means.round(9) + 0.0 if self.in_ranks else means  # ranks net to zero

    def traits(self, codes: np.ndarray) -> Traits:
        """Where all rise, a group below the mean is rising slowly, and not falling."""
        effects = _level_effects(self.table.values, codes)
        means = group_means(self.table.values, codes)
        ways = np.where(means > 0, "rising ", "falling ").astype(object)
        ways = np.where(effects * means < 0, "slowly " + ways, ways)
        phrases = np.where(means == 0, "steady ", ways) + self._names
        ordinary = "little change in rank" if self.in_ranks else "average change"
        return Traits(effects, phrases, ordinary=ordinary)

    def _leanings(self, z: np.ndarray) -> list[tuple[float, str]]:
        r = _correlations(self.table.values, z)
        words = np.where(r > 0, "rising ", "falling ").astype(object) + self._names
        return list(zip(r, words, strict=True))

    def meaning_of_high(self, z: np.ndarray) -> str:
        scale = "rank" if self.in_ranks else "the data's units, against the rest"
        return f"{super().meaning_of_high(z)} (in {scale})"


@dataclass(frozen=True)
class CurveVariables(Variables):
    """Complete curves. Each has a level, its mean height, and a change, its trend."""

    variables: list[Variable]

    @property
    def names(self) -> list[str]:
        return [self._name(variable) for variable in self.variables]

    def standardized(self) -> np.ndarray:
        return np.hstack([_weighted(v)[0] for v in self.variables])

    def typical(self, codes: np.ndarray) -> pd.DataFrame:
        columns: dict[Any, np.ndarray] = {}
        for v in self.variables:
            level, change = group_means(_level_and_change(v), codes).T
            columns |= {v.name: level, f"{v.name} change": change}
        return pd.DataFrame(columns).rename_axis(columns="variable")

    def traits(self, codes: np.ndarray) -> Traits:
        effects = []
        phrases = []
        for v in self.variables:
            weighted, spread = _weighted(v)
            summary = _level_and_change(v) / spread
            level, change = group_means(summary, codes).T
            usual = summary.mean(axis=0)
            level -= usual[0]
            size = np.linalg.norm(group_means(weighted, codes), axis=1)
            effects.append(np.copysign(size, level))
            words = np.where(level > 0, "high", "low")
            words = np.where(abs(level) < NOTABLE, "average", words)
            trends = (f"{self._name(v)}, {_trend(own, usual[1])}" for own in change)
            phrases.append([*map(" ".join, zip(words, trends, strict=True))])
        return Traits(np.transpose(effects), np.array(phrases, dtype=object).T, 2, "; ")

    def _name(self, variable: Variable) -> str:
        """A lone variable that the user did not name is just values."""
        unnamed = len(self.variables) == 1 and variable.name == "x0"
        return "values" if unnamed else _spoken(variable.name)

    def _leanings(self, z: np.ndarray) -> list[tuple[float, str]]:
        leanings = []
        for v in self.variables:
            summary = _level_and_change(v)
            name = self._name(v)
            level, change = _correlations(summary, z)
            # A change of c moves a curve by c / √12, as a root mean square.
            by_level, by_change = np.abs(z @ summary) * [1, 12**-0.5]
            if by_level >= by_change:
                more = ("less", "more") if name != "values" else ("lower", "higher")
                leanings.append((level, f"{more[int(level > 0)]} {name}"))
            else:
                way = "rising" if change > 0 else "falling"
                leanings.append((change, f"{name} {way} against the rest"))
        return leanings

    def plot(self, codes: np.ndarray, colors: dict[str, str], **options: Any) -> Any:
        labels = np.array([*colors, ""], dtype=object)[codes]
        return plotting.group_curves(
            self.variables, labels, colors, overall=True, **options
        )


def _weighted(variable: Variable) -> tuple[np.ndarray, float]:
    """Centred columns whose variances add up to 1; and what they were divided by."""
    centred = variable.values - variable.values.mean(axis=0)
    centred *= np.sqrt(trapezoid(positions(variable.grid)))
    largest = np.abs(centred).max() or 1.0
    spread = largest * np.linalg.norm(centred / largest) / np.sqrt(len(centred)) or 1.0
    return centred / spread, float(spread)


def _level_and_change(variable: Variable) -> np.ndarray:
    """Each curve's mean, and the rise of its least-squares line from end to end."""
    t = positions(variable.grid)
    weights = trapezoid(t)
    t = t - weights @ t
    slope = weights * t / (weights @ t**2 or 1)
    return variable.values @ np.column_stack([weights, slope])


def _trend(change: float, usual: float) -> str:
    """Words for a group's change beside that of all units, in standard deviations."""
    if abs(change) < NOTABLE:
        return "steady"
    way = "rising" if change > 0 else "falling"
    sign = np.sign(change)
    if sign * usual < NOTABLE or abs(change - usual) < NOTABLE:
        return way
    return f"{way} {'fast' if sign * (change - usual) > 0 else 'slowly'}"


def of_curves(variables: list[Variable]) -> Variables:
    """Curves of a single point are a table."""
    if any(len(variable.grid) > 1 for variable in variables):
        return CurveVariables(variables)
    values = np.hstack([variable.values for variable in variables])
    return TableVariables(Table(values, [v.name for v in variables], None))


def group_names(traits: Traits) -> list[str]:
    """Name each group for its strongest traits, and then tell alike names apart."""
    words = [
        {
            j: phrases[j]
            for j in np.argsort(-np.abs(effects), kind="stable")[: traits.most]
            if abs(effects[j]) >= NOTABLE
        }
        for effects, phrases in zip(traits.effects, traits.phrases, strict=True)
    ]
    for _ in range(2):
        for alike in _namesakes(words):
            _tell_apart(alike, words, traits)
    names = [traits.separator.join(own.values()) or traits.ordinary for own in words]
    for alike in _namesakes(words):
        for number, group in enumerate(alike):
            names[group] += f", no. {number + 1}"
    return names


def _namesakes(words: list[dict[int, str]]) -> list[list[int]]:
    """The sets of groups that have the same words, in whatever order."""
    found = defaultdict(list)
    for group, own in enumerate(words):
        found[frozenset(own.values())].append(group)
    return [alike for alike in found.values() if len(alike) > 1]


def _tell_apart(alike: list[int], words: list[dict[int, str]], traits: Traits) -> None:
    """Give one more word to the group that stands furthest from its namesakes."""
    effects = traits.effects[alike]
    for j in np.argsort(-np.ptp(effects, axis=0), kind="stable"):
        group = alike[np.abs(effects[:, j]).argmax()]
        phrase = traits.phrases[group, j]
        if min(np.ptp(effects[:, j]), abs(traits.effects[group, j])) < NOTABLE:
            continue
        if j not in words[group]:
            words[group][j] = phrase
            return
        if adverb := _STRONGER.get(words[group][j].partition(" ")[0]):
            words[group][j] = f"{adverb} {phrase}"
            return
