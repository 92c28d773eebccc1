"""Read what a predictor is told of each unit besides X and y."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import W

from .alignment import align
from .columns import read_column
from .containers import unwrap
from .messages import advice, listing, warn
from .tables import column_of
from .training import Sample, read_training
from .unit_periods import read_unit_periods, split_off
from .weights import read_weights, weight_ids


def read_car_input(X: Any, y: Any, geometry: Any, w: Any, per_unit: tuple) -> Sample:
    """Read all that a CAR model is fitted on. ``others`` may bring further labels."""
    exposure, bounds, unit, time, *others = per_unit
    if isinstance(geometry, Graph | W):
        raise TypeError("Pass spatial weights by keyword: fit(X, y, w=w).")
    names = unit, time
    X, geometry, unit, time = split_off(X, geometry, unit, time)
    ids = weight_ids(w) if unit is None else None
    labels = [ids, *labels_of(exposure, bounds, *others)]
    sample = with_panel(read_training(X, y, geometry, labels), unit, time, names)
    sample = with_bounds(with_exposure(sample, exposure), bounds)
    if sample.panel:
        sample.panel.check(sample.points)
    if w is None:
        return sample
    if sample.panel:
        return replace(sample, w=sample.panel.weights(w, sample.shapes))
    index = sample.index
    keys = sample.keys
    shapes = sample.shapes
    known: Any = {"keys": keys, "shapes": shapes, "source": geometry}
    weights = read_weights(w, index, len(sample), **known)
    return replace(sample, index=weights.ids, w=weights.matrix)


def labels_of(*inputs: Any) -> list[pd.Index | None]:
    """The row labels of each input, or of each member of a pair such as bounds."""
    members = [m for given in inputs for m in (given if _is_pair(given) else [given])]
    return [member.index for member in members if isinstance(member, pd.Series)]


def with_exposure(sample: Sample, exposure: Any) -> Sample:
    """Add each unit's exposure. A column of X that holds it ceases to be a feature."""
    if exposure is None:
        return sample
    if isinstance(exposure, str):
        name = exposure
        exposure = column_of(sample.frame, exposure, "exposure").values
        frame = sample.frame.drop(columns=name, errors="ignore")
        sample = replace(sample, frame=frame, exposure_column=name)
    values = _numbers(exposure, "exposure", sample)
    if (bad := ~((values > 0) & np.isfinite(values))).any():
        raise ValueError(
            "exposure must be known and above zero, but it is not in rows "
            f"{listing(sample.labels[bad])}. Where nobody is at risk there is no rate "
            "to model: leave those units out."
        )
    return replace(sample, exposure=values)


def with_bounds(sample: Sample, bounds: Any) -> Sample:
    """Add the range of each gap. Units with a known y get no bounds."""
    if bounds is None:
        return sample
    if not _is_pair(bounds):
        raise TypeError(
            "bounds must be a pair (low, high), each a number, None, or one value for "
            f"each unit; got {type(bounds).__name__}."
        )
    ends = np.column_stack([_numbers(end, "bounds", sample) for end in bounds])
    ends = np.where(np.isnan(ends) | sample.observed[:, None], [-np.inf, np.inf], ends)
    low, high = ends.T
    if (bad := (low > high) | (low == np.inf) | (high == -np.inf)).any():
        raise ValueError(
            f"bounds leave no value for rows {listing(sample.labels[bad])}. Give them "
            + advice(
                "as (low, high), with None or NaN for an end that is not known.",
                "with the lower end first.",
            )
        )
    if sample.observed.all():
        warn("bounds apply to the units whose y is NaN, and there are none.")
    return replace(sample, bounds=ends)


def with_groups(sample: Sample, groups: Any) -> Sample:
    """Add a label, such as a district, for each unit with a known y."""
    if groups is None:
        return sample
    if np.isscalar(groups):
        groups = column_of(sample.frame, groups, "groups").to_numpy()
    labels = np.asarray(_in_order(groups, "groups", sample), dtype=object)
    if (unlabelled := pd.isna(labels) & sample.observed).any():
        raise ValueError(
            f"groups is missing in rows {listing(sample.labels[unlabelled])}. Give "
            "them a label, such as 'other'."
        )
    return replace(sample, groups=labels)


def with_panel(sample: Sample, unit: Any, time: Any, names: tuple[Any, Any]) -> Sample:
    """Add the unit and the time of each row, which the columns ``names`` held."""
    if unit is None:
        return sample
    values = _in_order(unit, "unit", sample), _in_order(time, "time", sample)
    columns = tuple(name if np.isscalar(name) else None for name in names)
    return replace(sample, panel=read_unit_periods(*values, columns))


def _is_pair(given: Any) -> bool:
    listed = isinstance(given, tuple | list)
    return (listed and len(given) == 2) or getattr(given, "shape", None) == (2,)


def _in_order(values: Any, name: str, sample: Sample) -> pd.Series:
    """One value for each unit, in the order of the sample."""
    values, ids = unwrap(values)
    if np.ndim(values) != 1:
        raise ValueError(f"{name} must hold one value for each unit.")
    names = ("X", name)
    order = align(sample.index, len(sample), ids, len(values), names, keys=sample.keys)
    series = pd.Series(values, name=name)
    return (series if order is None else series.iloc[order]).set_axis(sample.labels)


def _numbers(values: Any, name: str, sample: Sample) -> np.ndarray:
    """A number for each unit, from one for all or one for each. None gives NaN."""
    if values is None or np.isscalar(values):
        values = np.full(len(sample), np.nan if values is None else values)
    series = _in_order(values, name, sample)
    infinite = series.isin([-np.inf, np.inf]).to_numpy()
    numbers, kind = read_column(series.mask(infinite))
    if kind is not None and len(kind.categories):
        raise ValueError(f"{name} must hold numbers; got {listing(kind.categories)}.")
    return np.where(infinite, np.where(series.isin([np.inf]), np.inf, -np.inf), numbers)


def check_exposure_given(now: bool, at_fit: bool) -> None:
    if at_fit and not now:
        raise ValueError(
            "The model was fitted with exposure, so it needs exposure= to predict "
            "counts. exposure=1 gives rates."
        )
    if now and not at_fit:
        raise ValueError(
            "The model was fitted without exposure, so it cannot use one. Fit it "
            "with family='poisson' and exposure=."
        )
