"""Turn a table into complete numeric features, the same way at fit and at predict."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._compat.stored import Stored
from .._parallel import blocks
from .columns import find_codes, read_column, warn_of_codes
from .messages import advice, listing, quote, warn
from .nearest import WIDEST_FOR_TREE
from .tables import is_constant
from .training import Sample

DONORS = 5
_TIE = 1 + 1e-9  # the ratio within which two squared distances are equal
_WORTH_A_TREE = 100  # rows with the same gaps
_FAR = 1  # times a feature's range, beyond its ends


class Encoder(Stored):
    """Learns, from the units whose y is known, how to encode any unit.

    A category becomes one 0/1 feature for each level. Constant columns are left out.

    Attributes
    ----------
    columns : the labels of the table's columns
    names, sources : each feature's label, and the position of its column
    baselines : marks the first level of each category
    """

    def __init__(self, sample: Sample) -> None:
        frame = sample.frame.iloc[sample.observed]
        self.columns = list(frame.columns)
        self.named = sample.named
        self.levels = {
            j: list(frame.iloc[:, j].cat.remove_unused_categories().cat.categories)
            for j, dtype in enumerate(frame.dtypes)
            if isinstance(dtype, pd.CategoricalDtype)
        }
        self.used = list(range(frame.shape[1]))
        values = self._values(frame)
        constant = is_constant(values)
        warn(
            "Columns that are constant or empty in the known rows are left out: {}.",
            frame.columns[constant],
        )
        self.used = [j for j in self.used if not constant[j]]
        features = [(j, *name) for j in self.used for name in self._names(j)]
        self.sources = np.array([j for j, _, _ in features], dtype=int)
        self.names = [name for _, name, _ in features]
        self.baselines = np.array([first for _, _, first in features], dtype=bool)
        self._donors = self._expand(values[:, ~constant])
        self._range = np.fmin.reduce(self._donors), np.fmax.reduce(self._donors)

    def transform(self, sample: Sample, model: str = "the model") -> np.ndarray:
        features = self._expand(self._values(self._matched(sample, model)))
        low, high = self._range
        reach = _FAR * (high - low)
        far = ((features < low - reach) | (features > high + reach)).any(axis=0)
        codes = find_codes(features, self._donors)
        warn_of_codes(codes, [self.columns[j] for j in self.sources])
        far &= np.array([not found for found in codes], dtype=bool)
        warn(
            "Values of {} lie far outside those of the units with a known value, so "
            "their predictions mean little. If they are codes for 'unknown', "
            + advice("use NaN.", "name them with --na-values."),
            [self.columns[j] for j in self.sources[far]],
        )
        return impute(features, self._donors) if np.isnan(features).any() else features

    def known_features(self) -> np.ndarray:
        """The features of the units with a known y, with NaN where they are missing."""
        return self._donors

    def numeric_feature(self, name: Any, y: np.ndarray) -> tuple[Any, int | None]:
        """A feature's label and position; the row number serves if there is none."""
        numeric = {
            self.columns[source]: j
            for j, source in enumerate(self.sources)
            if source not in self.levels
        }
        if name is None and not numeric:
            return "Row", None
        if name is None:
            values = pd.DataFrame(self._donors[:, list(numeric.values())])
            with np.errstate(invalid="ignore"):
                strength = values.rank().corrwith(pd.Series(y).rank()).abs()
            name = list(numeric)[strength.fillna(0).argmax()]
        if name not in numeric:
            raise ValueError(
                f"feature must be a numeric column of X that varies ({listing(numeric)}"
                f"); got {name!r}."
            )
        return self.names[numeric[name]], numeric[name]

    def by_column(self, values: np.ndarray) -> np.ndarray:
        """Add up a figure for each feature into one for each column of the table."""
        return np.bincount(self.sources, values, len(self.columns)).astype(float)

    def _names(self, j: int) -> list[tuple[Any, bool]]:
        name = self.columns[j] if self.named else f"x{j}"
        if j not in self.levels:
            return [(name, False)]
        return [(f"{name}[{v}]", k == 0) for k, v in enumerate(self.levels[j])]

    def _matched(self, sample: Sample, model: str) -> pd.DataFrame:
        """The fitted columns in their fitted order, by name where both have names."""
        frame = sample.frame
        given = list(sample.frame.columns)
        if not self.columns:
            return frame
        if not (self.named and sample.named):
            if len(given) != len(self.columns):
                raise ValueError(
                    f"X has {len(given)} features, but {model} is expecting "
                    f"{len(self.columns)} features as input."
                )
            if self.named and len(given) > 1:
                warn("X has no column names, so they are taken to be {}.", self.columns)
            return frame
        if given == self.columns:
            return frame
        if absent := [name for name in self.columns if name not in given]:
            raise ValueError(
                f"X lacks columns that the model was fitted on: {listing(absent)}."
            )
        both = [*given, *self.columns]
        if repeated := [name for name in self.columns if both.count(name) > 2]:
            raise ValueError(
                f"Column names are repeated ({listing(dict.fromkeys(repeated))}), so "
                "they cannot be matched. Give the columns in their fitted order."
            )
        return frame.iloc[:, [given.index(name) for name in self.columns]]

    def _values(self, frame: pd.DataFrame) -> np.ndarray:
        """One column of numbers or category codes for each column in use."""
        values = np.empty((len(frame), len(self.used)))
        for place, j in enumerate(self.used):
            column = frame.iloc[:, j].rename(self.columns[j])
            if j in self.levels:
                values[:, place] = _codes(column, self.levels[j])
            else:
                values[:, place] = _numbers(column)
        return values

    def _expand(self, values: np.ndarray) -> np.ndarray:
        parts = [np.empty((len(values), 0))]
        for j, column in zip(self.used, values.T[:, :, None], strict=True):
            if j in self.levels:
                flags = column == np.arange(len(self.levels[j]))
                column = np.where(np.isnan(column), np.nan, flags)
            parts.append(column)
        warn(
            f"Missing values in {{}} are imputed from the {DONORS} most similar rows.",
            [self.columns[j] for j in np.compress(np.isnan(values).any(0), self.used)],
        )
        return np.hstack(parts)


def _numbers(column: pd.Series) -> np.ndarray:
    values, kind = read_column(column)
    if kind is None or not len(kind.categories):
        return values
    if kind.categories.inferred_type in ("boolean", "integer", "floating"):
        return column.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
    raise ValueError(
        f"Column {quote(column.name)} held numbers when the model was fitted, but now "
        f"holds {listing(kind.categories, 3)}."
    )


def _codes(column: pd.Series, levels: list[Any]) -> np.ndarray:
    """Each cell's place among the fitted ``levels``, or NaN."""
    places: dict[Any, float] = {"": np.nan}
    places |= {str(level).strip(): k for k, level in enumerate(levels)}
    places |= {level: k for k, level in enumerate(levels)}
    codes, distinct = pd.factorize(column)
    found = [places.get(v, places.get(str(v).strip())) for v in distinct]
    pairs = zip(distinct, found, strict=True)
    warn(
        "Categories that no unit with a known value has are treated as missing: {}.",
        [f"{column.name}={v}" for v, k in pairs if k is None],
    )
    return np.array([*found, None], dtype=float)[codes]


def impute(features: np.ndarray, donors: np.ndarray) -> np.ndarray:
    """Fill each gap with the mean of the five nearest ``donors`` that have a value.

    Distances are over the standardised features that the row has. Donors tied for
    fifth place all count, so that neither their order nor the other rows matter.
    """
    centre = np.nanmean(donors, axis=0)
    spread = np.nanstd(donors, axis=0)
    scaled = np.nan_to_num((donors - centre) / spread)
    filled = features.copy()
    missing = np.isnan(features)
    incomplete = np.flatnonzero(missing.any(axis=1))
    patterns, kinds = np.unique(missing[incomplete], axis=0, return_inverse=True)
    order = np.argsort(kinds.ravel(), kind="stable")
    parts = np.split(incomplete[order], np.cumsum(np.bincount(kinds.ravel())))
    for gaps, rows in zip(patterns, parts[:-1], strict=True):
        own = ((features[rows] - centre) / spread)[:, ~gaps]
        filled[np.ix_(rows, gaps)] = _means(own, scaled[:, ~gaps], donors[:, gaps])
    return filled


def _means(own: np.ndarray, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row of ``own``, the mean of each column over its nearest donors."""
    own, same = np.unique(own, axis=0, return_inverse=True)
    means = np.full((len(own), values.shape[1]), np.nan)
    if len(own) >= _WORTH_A_TREE and 0 < own.shape[1] <= WIDEST_FOR_TREE:
        means = np.column_stack([_tree_mean(own, known, v) for v in values.T])
    pending = np.flatnonzero(np.isnan(means).any(axis=1))
    for block in blocks(len(pending), 2**21 / len(known)):
        distances = cdist(own[pending[block]], known, "sqeuclidean")
        for j, column in enumerate(values.T):
            means[pending[block], j] = _nearest_mean(distances, column)
    return means[same.ravel()]


def _tree_mean(own: np.ndarray, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The same by a k-d tree, or NaN where ties reach beyond the donors that it saw."""
    has_value = ~np.isnan(values)
    seen = 2 * DONORS
    if has_value.sum() < seen:
        return np.full(len(own), np.nan)
    distances, found = KDTree(known[has_value]).query(own, seen)
    near = distances**2 <= distances[:, [DONORS - 1]] ** 2 * _TIE
    means = np.mean(values[has_value][found], axis=1, where=near)
    return np.where(near[:, -1], np.nan, means)


def _nearest_mean(distances: np.ndarray, values: np.ndarray) -> np.ndarray:
    has_value = ~np.isnan(values)
    distances = distances[:, has_value]
    values = values[has_value]
    last = min(DONORS, len(values)) - 1
    radius = np.partition(distances, last, axis=1)[:, [last]]
    row, donor = np.nonzero(distances <= radius * _TIE)
    return np.bincount(row, values[donor]) / np.bincount(row)
