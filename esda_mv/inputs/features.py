"""Turn a table into complete numeric features, the same way at fit and at predict."""

from typing import Any

import numpy as np
import pandas as pd

from .._compat.stored import Stored
from .columns import read_column
from .imputation import DONORS, impute
from .messages import for_caller, listing, option, quote, warn
from .missing_codes import find_codes, warn_of_codes
from .tables import is_constant
from .training import Sample


class Encoder(Stored):
    """Learns, from the units whose y is known, how to encode any unit.

    A category becomes one 0/1 feature for each level. Constant columns are left out.

    Attributes
    ----------
    columns : the labels of the table's columns
    named : whether those are the user's own, and not just positions
    levels : by the position of each category, its levels
    used : the positions of the columns that are not left out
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
        self.names: list[Any] = []
        sources = []
        baselines = []
        for j in self.used:
            for k, name in enumerate(self._feature_names(j)):
                self.names.append(name)
                sources.append(j)
                baselines.append(j in self.levels and k == 0)
        self.sources = np.array(sources, dtype=int)
        self.baselines = np.array(baselines, dtype=bool)
        self._donors = self._expand(values[:, ~constant])
        self._range = (np.fmin.reduce(self._donors), np.fmax.reduce(self._donors))

    def transform(self, sample: Sample, model: str = "the model") -> np.ndarray:
        """The features of these units, with gaps imputed. Errors name the ``model``."""
        features = self.as_given(sample, model)
        self._warn_of_odd_values(features)
        return self._imputed(features)

    def as_given(self, sample: Sample, model: str = "the model") -> np.ndarray:
        """The features of these units, with NaN where they are missing."""
        return self._expand(self._values(self._matched(sample, model)))

    def imputed_known_features(self) -> np.ndarray:
        """The features of the units with a known y, as the model was fitted to them."""
        return self._imputed(self._donors)

    def _imputed(self, features: np.ndarray) -> np.ndarray:
        return impute(features, self._donors) if np.isnan(features).any() else features

    def _warn_of_odd_values(self, features: np.ndarray) -> None:
        """Warn of codes for 'missing', and of other values far beyond the fitted ones.

        Far is by more than the whole of a feature's range.
        """
        codes = find_codes(features, self._donors)
        warn_of_codes(codes, [self.columns[j] for j in self.sources])
        has_codes = np.array([len(its_codes) > 0 for its_codes in codes], dtype=bool)
        low, high = self._range
        width = high - low
        is_far = ((features < low - width) | (features > high + width)).any(axis=0)
        warn(
            "Values of {} lie far outside those of the units with a known value, so "
            "their predictions mean little. If they are codes for 'unknown', "
            + for_caller("use NaN.", f"name them with {option('na_values')}."),
            [self.columns[j] for j in self.sources[is_far & ~has_codes]],
        )

    def known_features(self) -> np.ndarray:
        """The features of the units with a known y, with NaN where they are missing."""
        return self._donors

    def numeric_feature(self, name: Any, y: np.ndarray) -> tuple[Any, int | None]:
        """The label and the position of the numeric feature of this ``name``.

        By default it is the one most correlated with y in rank. If no feature is
        numeric, the label is "Row" and the position None.
        """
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

    def _feature_names(self, j: int) -> list[Any]:
        """The label of each feature that column j becomes."""
        name = self.columns[j] if self.named else f"x{j}"
        if j not in self.levels:
            return [name]
        return [f"{name}[{level}]" for level in self.levels[j]]

    def _matched(self, sample: Sample, model: str) -> pd.DataFrame:
        """The fitted columns in their fitted order, by name where both have names."""
        frame = sample.frame
        header = list(frame.columns)
        if not self.columns:
            return frame
        if not (self.named and sample.named):
            if len(header) != len(self.columns):
                raise ValueError(
                    f"X has {len(header)} features, but {model} is expecting "
                    f"{len(self.columns)} features as input."
                )
            if self.named and len(header) > 1:
                warn("X has no column names, so they are taken to be {}.", self.columns)
            return frame
        if header == self.columns:
            return frame
        if absent := [name for name in self.columns if name not in header]:
            raise ValueError(
                f"X lacks columns that the model was fitted on: {listing(absent)}."
            )
        both = [*header, *self.columns]  # a name that is not repeated is here twice
        if repeated := [name for name in self.columns if both.count(name) > 2]:
            raise ValueError(
                f"Column names are repeated ({listing(dict.fromkeys(repeated))}), so "
                "they cannot be matched. Give the columns in their fitted order."
            )
        return frame.iloc[:, [header.index(name) for name in self.columns]]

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
        """Turn each category's codes into 0/1 features, and warn of any gaps."""
        parts = [np.empty((len(values), 0))]
        for j, column in zip(self.used, values.T[:, :, None], strict=True):
            if j in self.levels:
                is_level = column == np.arange(len(self.levels[j]))
                column = np.where(np.isnan(column), np.nan, is_level)
            parts.append(column)
        has_gaps = np.isnan(values).any(axis=0)
        warn(
            f"Missing values in {{}} are imputed from the {DONORS} most similar rows.",
            [self.columns[j] for j in np.compress(has_gaps, self.used)],
        )
        return np.hstack(parts)


def _numbers(column: pd.Series) -> np.ndarray:
    """The values of a column that held numbers when the model was fitted."""
    values, dtype = read_column(column)
    if dtype is None or not len(dtype.categories):
        return values
    if dtype.categories.inferred_type in ("boolean", "integer", "floating"):
        return column.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
    raise ValueError(
        f"Column {quote(column.name)} held numbers when the model was fitted, but now "
        f"holds {listing(dtype.categories, 3)}."
    )


def _codes(column: pd.Series, levels: list[Any]) -> np.ndarray:
    """Each cell's code among the fitted ``levels``, or NaN. "1" is taken for 1."""
    code_of: dict[Any, float] = {"": np.nan}
    code_of |= {str(level).strip(): code for code, level in enumerate(levels)}
    code_of |= {level: code for code, level in enumerate(levels)}
    value_of_cell, values = pd.factorize(column)
    codes = [code_of.get(value, code_of.get(str(value).strip())) for value in values]
    unseen = [value for value, code in zip(values, codes, strict=True) if code is None]
    warn(
        "Categories that no unit with a known value has are treated as missing: {}.",
        [f"{column.name}={value}" for value in unseen],
    )
    return np.array([*codes, None], dtype=float)[value_of_cell]  # a gap's value is -1
