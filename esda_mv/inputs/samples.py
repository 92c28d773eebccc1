"""Read a predictor's features, its target, and what else it is told of each unit.

Some messages contain set phrases that scikit-learn's conventions ask for.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import column_or_1d

from .columns import read_column
from .containers import has_header, unwrap
from .frames import as_frame, column_of, without
from .geometry import locate, own_shapes, read_geometry, shapes_of
from .id_columns import warn_of_ids_as_variables
from .messages import for_caller, listing, quote, warn
from .missing_codes import find_codes, warn_of_codes
from .per_unit import PerUnit
from .training import Sample
from .unit_periods import read_unit_periods
from .weights import read_weights


def read_training(given: PerUnit) -> Sample:
    """Read a sample to learn from, and settle which of its columns are categories."""
    sample = _with_located(given, _rows(given, keep_ids=False))
    sample = _with_target(sample, given)
    sample = _with_bounds(_with_exposure(sample, given), given)
    if given.groups is not None:
        sample = _with_groups(sample, given.column("groups", sample.frame))
    warn_of_ids_as_variables(sample.frame)
    sample = replace(sample, frame=_typed(sample))
    if sample.panel:
        sample.panel.check(sample.points)
    if given.weights is None:
        return sample
    if sample.panel:
        return replace(sample, w=sample.panel.weights(given.weights, sample.shapes))
    weights = read_weights(sample.places, given.weights, sample.shapes)
    return replace(sample, w=weights.matrix)


def read_new_units(given: PerUnit) -> Sample:
    """Read units whose target is unknown. A GeoDataFrame brings its own geometry."""
    return _with_exposure(_with_located(given, _rows(given, keep_ids=True)), given)


def read_held_out(given: PerUnit) -> tuple[np.ndarray, np.ndarray | None]:
    """The target and any ``sample_weight`` of units that are to be scored."""
    sample = _with_target(_rows(given, keep_ids=True), given)
    if given.sample_weight is None:
        return sample.y, None
    return sample.y, _numbers(given, "sample_weight", given.sample_weight)


def _rows(given: PerUnit, keep_ids: bool) -> Sample:
    """The features, and for a long table each row's unit and period."""
    places = given.places
    if given.features is None:
        frame = pd.DataFrame(np.empty((places.n, 0)), places.index)
    elif keep_ids:  # a model picks its own columns, whatever they are called
        places.order(given.features)
        frame = as_frame(given.features.values).set_axis(places.index)
    else:
        frame = as_frame(places.take(given.features))
    panel = None
    if given.unit is not None:
        names = [
            name if np.isscalar(name) else None for name in (given.unit, given.time)
        ]
        unit = given.column("unit", frame)
        panel = read_unit_periods(unit, given.column("time", frame), tuple(names))
        frame = without(frame, [name for name in names if name is not None])
    return Sample(
        frame=frame,
        named=has_header(given.X, frame.columns),
        places=places,
        y=np.full(places.n, np.nan),
        points=None,
        panel=panel,
    )


def _with_located(given: PerUnit, sample: Sample) -> Sample:
    """Add the points and the shapes of the geometry, or else of X's own."""
    if given.shapes is None:
        shapes = own_shapes(given.table)
        if shapes is None:
            return sample
        return replace(sample, points=read_geometry(shapes), shapes=shapes.array)
    if sample.panel is None:
        points, shapes = locate(sample.places, given.shapes)
        return replace(sample, points=points, shapes=shapes)
    geometry = given.shapes.values
    if (rows := sample.panel.rows_in(given.shapes, sample.places)) is not None:
        geometry = geometry.iloc[rows].set_axis(sample.labels)
    points = read_geometry(geometry)
    return replace(sample, points=points, shapes=shapes_of(geometry, points))


def _with_target(sample: Sample, given: PerUnit) -> Sample:
    if given.target is None:
        raise ValueError(
            "This model requires y to be passed, but the target y is None."
        )
    values = _target(as_frame(sample.places.take(given.target)))
    if isinstance(given.y, np.ndarray) and given.y.ndim == 2:
        values = column_or_1d(values[:, None], warn=True)
    y = unwrap(given.y)[0]
    named = isinstance(y, pd.Series) and y.name not in (None, "")
    name = y.name if named else "y"
    warn_of_codes(find_codes(values[:, None]), [name])
    return replace(sample, y=values, name=name, target_named=named)


def _target(frame: pd.DataFrame) -> np.ndarray:
    if frame.shape[1] != 1:
        raise ValueError(f"y must be one column of values; got {frame.shape[1]}.")
    if frame.dtypes.iloc[0].kind == "c":
        raise ValueError("Complex data not supported: y must hold real numbers.")
    values, kind = read_column(frame.iloc[:, 0].rename("y"))
    if kind is not None and len(kind.categories):
        raise ValueError(
            f"y must hold numbers, but it holds categories: {listing(kind.categories)}."
        )
    return values


def _typed(sample: Sample) -> pd.DataFrame:
    """The features, each as numbers or as a category."""
    given = sample.frame
    frame = given.set_axis(range(given.shape[1]), axis=1)
    for j, name in enumerate(given.columns):
        values, kind = _column(given.iloc[:, j])
        if kind is not None:
            codes = np.nan_to_num(values, nan=-1).astype(int)
            frame[j] = pd.Categorical.from_codes(codes, dtype=kind)
        else:
            frame[j] = values
            _refuse_leak(name, values, sample)
            warn_of_codes(find_codes(values[:, None]), [name])
    return frame.set_axis(given.columns, axis=1)


def _column(column: pd.Series) -> tuple[np.ndarray, pd.CategoricalDtype | None]:
    try:
        return read_column(column)
    except TypeError as error:
        rule = "Each cell of the argument must be a string or a number."
        raise TypeError(f"{error} {rule}") from None


def _refuse_leak(name: Any, values: np.ndarray, sample: Sample) -> None:
    known = sample.observed
    same_name = sample.target_named and sample.name == name
    if same_name and known.any() and np.array_equal(values[known], sample.y[known]):
        raise ValueError(
            f"X contains the target, {quote(name)}, so a model would only copy it. "
            f"Pass X.drop(columns={quote(name)})."
        )


def _with_exposure(sample: Sample, given: PerUnit) -> Sample:
    """Add each unit's exposure. A column of X that holds it ceases to be a feature."""
    if given.exposure is None:
        return sample
    if isinstance(given.exposure, str):
        name = given.exposure
        values = _as_numbers(column_of(sample.frame, name, "exposure"), "exposure")
        frame = without(sample.frame, [name])
        sample = replace(sample, frame=frame, exposure_column=name)
    else:
        values = _numbers(given, "exposure", given.exposure)
    if (bad := ~((values > 0) & np.isfinite(values))).any():
        raise ValueError(
            "exposure must be known and above zero, but it is not in rows "
            f"{listing(sample.places.ids[bad])}. Where nobody is at risk there is no "
            "rate to model: leave those units out."
        )
    return replace(sample, exposure=values)


def _with_bounds(sample: Sample, given: PerUnit) -> Sample:
    """Add the range of each gap. Units with a known y get no bounds."""
    if given.bounds is None:
        return sample
    low, high = given.bounds
    ends = np.column_stack([_numbers(given, "low", low), _numbers(given, "high", high)])
    ends = np.where(np.isnan(ends) | sample.observed[:, None], [-np.inf, np.inf], ends)
    low, high = ends.T
    if (bad := (low > high) | (low == np.inf) | (high == -np.inf)).any():
        rows = listing(sample.places.ids[bad])
        raise ValueError(
            f"bounds leave no value for rows {rows}. Give them "
            + for_caller(
                "as (low, high), with None or NaN for an end that is not known.",
                "with the lower end first.",
            )
        )
    if sample.observed.all():
        warn("bounds apply to the units whose y is NaN, and there are none.")
    return replace(sample, bounds=ends)


def _with_groups(sample: Sample, groups: pd.Series) -> Sample:
    """Add a label, such as a district, for each unit with a known y."""
    labels = np.asarray(groups, dtype=object)
    if (unlabelled := pd.isna(labels) & sample.observed).any():
        raise ValueError(
            f"groups is missing in rows {listing(sample.places.ids[unlabelled])}. Give "
            "them a label, such as 'other'."
        )
    return replace(sample, groups=labels)


def _numbers(given: PerUnit, key: str, value: Any) -> np.ndarray:
    """A number for each unit, from one ``value`` for all or one for each."""
    if key in given.columns:
        column = given.places.take_column(given.columns[key])
        return _as_numbers(column, str(column.name))
    same = pd.Series(np.nan if value is None else value, given.places.index)
    return _as_numbers(same, "bounds" if key in ("low", "high") else key)


def _as_numbers(column: pd.Series, name: str) -> np.ndarray:
    """Unlike a variable, an end of a range may be infinite."""
    infinite = column.isin([-np.inf, np.inf]).to_numpy()
    numbers, kind = read_column(column.mask(infinite).rename(name))
    if kind is not None and len(kind.categories):
        raise ValueError(f"{name} must hold numbers; got {listing(kind.categories)}.")
    return np.where(infinite, np.where(column.isin([np.inf]), np.inf, -np.inf), numbers)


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
