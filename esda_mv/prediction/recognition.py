"""Tell whether rows that are to be predicted are some of the fitted ones.

scikit-learn's partial dependence passes the fitted X with a column or two overwritten,
and nothing else. Such rows can take their place, exposure and period from the fit. But
row numbers are no proof: any new table has them too.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.features import Encoder
from ..inputs.geometry import Points
from ..inputs.ids import are_identical, are_real_ids, as_integers, find
from ..inputs.messages import warn
from ..inputs.per_unit import PerUnit
from ..inputs.places import Places
from ..inputs.samples import read_new_units
from ..inputs.training import Sample
from ..inputs.unit_periods import UnitPeriods

_MOST_CHANGED = 2  # columns, as in a plot of two features
_UNLIKELY = 1e-6  # the chance that other rows would agree as well


@dataclass(frozen=True, kw_only=True)
class RecognizedSample(Sample):
    """Rows of a single period that keep the places of some fitted rows."""

    fitted_rows: np.ndarray

    @classmethod
    def of(cls, sample: Sample, fitted_rows: np.ndarray) -> "RecognizedSample":
        return cls(**vars(sample), fitted_rows=fitted_rows)

    def rows(self, which: Any) -> "RecognizedSample":
        return self.of(super().rows(which), self.fitted_rows[which])


@dataclass(frozen=True)
class FittedRows:
    """All that a fit kept of its rows, by which to know them and to complete them."""

    places: Places
    encoder: Encoder
    gaps: np.ndarray  # marks the rows whose y was not known
    gap_features: np.ndarray
    points: Points | None
    exposure: np.ndarray | None
    panel: UnitPeriods | None

    @cached_property
    def features(self) -> np.ndarray:
        """Those of every row, as the model saw them."""
        features = np.empty((len(self.gaps), len(self.encoder.names)))
        features[~self.gaps] = self.encoder.imputed_known_features()
        features[self.gaps] = self.gap_features
        return features

    def completed(self, X: Any, keywords: dict[str, Any]) -> dict[str, Any]:
        """``exposure``, ``unit`` and ``time``, with any that X can take from the fit.

        Ids alone do not do for this: the same units can have another year's features.
        """
        fitted: dict[str, Any] = {}
        if self.exposure is not None:
            fitted["exposure"] = self.exposure
        if self.panel is not None:
            for key, column in zip(("unit", "time"), self.panel.columns, strict=True):
                if column is None:
                    fitted[key] = getattr(self.panel, key)
        lacking = [key for key in fitted if keywords[key] is None]
        if X is None or not lacking:
            return keywords
        sample = read_new_units(self.with_ids(PerUnit(X=X)))
        rows = _rows_by_label(sample.places, self.places)
        if rows is None or not self._have_features_of(sample, rows):
            return keywords
        lent = {key: pd.Series(fitted[key][rows], sample.labels) for key in lacking}
        if sample.places.labels is None:
            return keywords | {key: each.to_numpy() for key, each in lent.items()}
        return keywords | lent

    def placed(self, sample: Sample) -> RecognizedSample | None:
        """Rows of a single period in their fitted places, if they are fitted rows."""
        rows = None if self.panel else _rows_by_label(sample.places, self.places)
        if rows is None:
            return None
        by_ids = _labels_are_ids(sample.places, self.places)
        if not (by_ids or self._have_features_of(sample, rows)):
            return None
        points = None if self.points is None else self.points.rows(rows)
        return RecognizedSample.of(replace(sample, points=points), rows)

    def with_ids(self, given: PerUnit) -> PerUnit:
        """With the column of ids that the fit was told of, if there was one."""
        return given.with_ids(self.places.ids.name) if self.places.declared else given

    def _have_features_of(self, sample: Sample, rows: np.ndarray) -> bool:
        try:
            given = self.encoder.as_given(sample)
        except ValueError:  # other columns, of which the caller will tell
            return False
        by_ids = _labels_are_ids(sample.places, self.places)
        return _features_agree(given, self.features, rows, self.encoder.sources, by_ids)


def _rows_by_label(given: Places, fitted: Places) -> np.ndarray | None:
    """The fitted row that has each given row's label, or None if any has none."""
    ours = fitted.ids if given.declared else fitted.index
    unlabelled = given.labels is None and given.n == fitted.n
    if unlabelled or are_identical(ours, given.ids):
        return np.arange(fitted.n)
    if not ours.is_unique:
        return None
    rows = find(ours, given.ids)
    return rows if (rows >= 0).all() else None


def _labels_are_ids(given: Places, fitted: Places) -> bool:
    """Whether equal labels show equal units. Unnamed integers may be row numbers."""
    if given.declared:
        return True
    if not (are_real_ids(given.index) and are_real_ids(fitted.index)):
        return False
    if not pd.api.types.is_numeric_dtype(as_integers(given.index)):
        return True
    return given.index.name is not None and given.index.name == fitted.index.name


def _features_agree(
    given: np.ndarray,
    fitted: np.ndarray,
    rows: np.ndarray,
    sources: np.ndarray,
    by_ids: bool,
) -> bool:
    """Whether the ``given`` features show that they are those of the fitted ``rows``.

    They do if all columns agree, but for one or two that were overwritten. Where that
    is likely but not sure, there is a warning. ``sources`` gives each feature's column,
    and ``by_ids`` says whether the labels are more than row numbers.
    """
    differs = ~np.isclose(given, fitted[rows], rtol=1e-6, atol=0) & ~np.isnan(given)
    changed_columns = np.unique(sources[differs.any(axis=0)])
    if len(changed_columns) > _MOST_CHANGED or not len(sources):
        return False
    changed = np.isin(sources, changed_columns)
    overwritten = (given[:, changed] == given[0, changed]).all()
    compared = ~changed & ~np.isnan(given).all(axis=0)
    twins = _twins(fitted[:, compared])[np.unique(rows)]
    telling = np.log(twins / len(fitted)).sum() < np.log(_UNLIKELY)
    if not changed.any():
        telling |= (twins == 1).any()
    if overwritten and (telling or by_ids):
        return True
    if not (telling or (overwritten and len(twins) == len(fitted))):
        return False
    warn(
        "The rows of X are taken to be the fitted rows that have the same labels, "
        "though their features do not prove it. They get those rows' places, and any "
        "exposure or period that is not given. If they are new units, give their own."
    )
    return True


def _twins(features: np.ndarray) -> np.ndarray:
    """For each row, how many rows have the same features, itself among them."""
    if not features.shape[1]:
        return np.full(len(features), len(features))
    hashes = pd.util.hash_pandas_object(pd.DataFrame(features), index=False)
    codes, _ = pd.factorize(hashes)
    return np.bincount(codes)[codes]
