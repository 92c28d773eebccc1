"""Read the features, target and geometry of one call into a common row order.

Some messages contain set phrases that scikit-learn's conventions ask for.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from pyproj import Transformer
from scipy import sparse
from sklearn.utils.validation import column_or_1d

from .._compat.stored import Stored
from .alignment import align, find_keys, ids_from_geometry, without_keys
from .columns import read_column
from .containers import has_header, is_table, unwrap
from .geometry import Points, locate, own_shapes, read_geometry, warn_of_degrees
from .messages import advice, listing, quote, warn
from .missing_codes import find_codes, warn_of_codes
from .tables import as_frame
from .unit_periods import UnitPeriods

FEWEST_OBSERVED = 3
_SHAPES = (geopandas.GeoDataFrame, geopandas.GeoSeries)


@dataclass(frozen=True)
class Sample:
    """Units with their features, and NaN in ``y`` where it is unknown."""

    frame: pd.DataFrame  # the features as given, without geometry; there may be none
    named: bool  # whether the user's table had column labels
    index: pd.Index | None  # the row labels, or None if no input had any
    y: np.ndarray
    points: Points | None
    name: Any = "y"  # what to call the target in plots
    w: sparse.csr_array | None = None  # the user's own neighbours, if any
    keys: pd.Index | None = None  # ids held in a column, if the index is row numbers
    shapes: Any = None  # the geometry behind ``points``
    target_named: bool = False  # whether ``name`` is the user's own
    exposure: np.ndarray | None = None  # what each count is out of
    exposure_column: str | None = None  # the column that held it
    bounds: np.ndarray | None = None  # (n, 2), and infinite where y has none
    groups: np.ndarray | None = None  # labels, such as districts
    panel: UnitPeriods | None = None  # in a long table; ``w`` is then between units

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def labels(self) -> pd.Index:
        """The index that outputs carry."""
        return pd.RangeIndex(len(self)) if self.index is None else self.index

    @property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.y)

    @property
    def limits(self) -> np.ndarray:
        """The low and the high end of each row's bounds, even if none were given."""
        unbounded = np.tile([-np.inf, np.inf], (len(self), 1))
        return (unbounded if self.bounds is None else self.bounds).T

    @property
    def bounded(self) -> np.ndarray:
        """Marks the gaps that are known to lie in a range."""
        return np.isfinite(self.limits).any(axis=0)

    def units(self) -> tuple[np.ndarray, np.ndarray]:
        """The first row of each unit, and the unit of each row."""
        every = np.arange(len(self))
        return (self.panel.first, self.panel.codes) if self.panel else (every, every)

    def rows(self, which: Any) -> "Sample":
        """Select units by mask, positions or slice, leaving ``w`` behind."""
        points = None if self.points is None else self.points.rows(which)
        frame = self.frame.iloc[which]
        labels = self.labels[which]
        part = Sample(frame, self.named, labels, self.y[which], points, self.name)
        part = replace(part, panel=self.panel and self.panel.rows(which))
        given = {name: getattr(self, name) for name in ("exposure", "bounds", "groups")}
        return replace(part, **{n: v[which] for n, v in given.items() if v is not None})


def read_new_units(
    X: Any, geometry: Any, others: Sequence[pd.Index | None] = ()
) -> Sample:
    """Read units whose target is unknown. A GeoDataFrame brings its own geometry.

    ``others`` are the ids of further inputs, which a column may hold.
    """
    table, index = unwrap(X)
    if geometry is None and own_shapes(table) is not None:
        geometry = table
    if X is None and geometry is None:
        raise ValueError("X is None and there is no geometry: give at least one.")
    if X is None:
        table = np.empty((len(read_geometry(geometry)), 0))
    frame = _features(table)
    points = None
    shapes = None
    keys = find_keys(table, index, [unwrap(geometry)[1], *others])
    index = keys if index is None else index
    if geometry is not None:
        points, shapes = locate(geometry, index, len(frame), keys)
        index = points.index if index is None else index
        keys = ids_from_geometry(geometry, index, others) if keys is None else keys
    y = np.full(len(frame), np.nan)
    named = has_header(X, frame.columns)
    return Sample(frame, named, index, y, points, keys=keys, shapes=shapes)


def read_with_target(
    X: Any, y: Any, geometry: Any, others: Sequence[pd.Index | None] = ()
) -> Sample:
    """Read units with their target."""
    y, labels = unwrap(y)
    target = _target(y)
    if X is None and geometry is None:
        X = np.empty((len(target), 0))
    units = read_new_units(X, geometry, [labels, *others])
    indexed = is_table(X) or isinstance(X, pd.Series) or geometry is None
    names = ("X" if indexed else "geometry", "y")
    order = align(units.index, len(units), labels, len(target), names, keys=units.keys)
    target = target if order is None else target[order]
    index = labels if units.index is None else units.index
    named = isinstance(y, pd.Series) and y.name not in (None, "")
    name = y.name if named else "y"
    warn_of_codes(find_codes(target[:, None]), [name])
    return replace(units, y=target, index=index, name=name, target_named=named)


def read_training(
    X: Any, y: Any, geometry: Any, others: Sequence[pd.Index | None] = ()
) -> Sample:
    """Read a sample to learn from, and settle which of its columns are categories."""
    sample = read_with_target(X, y, geometry, others)
    given = without_keys(sample.frame, sample.keys)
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
    return replace(sample, frame=frame.set_axis(given.columns, axis=1))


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


def _features(X: Any) -> pd.DataFrame:
    frame = as_frame(X)
    unlabelled = isinstance(X, np.ndarray | list | tuple) and list(frame.columns) == [0]
    if unlabelled and np.ndim(X) == 1:
        raise ValueError(
            "X has one dimension. Reshape your data with X.reshape(-1, 1) if it is "
            "one feature, or X.reshape(1, -1) if it is one unit."
        )
    if any(dtype.kind == "c" for dtype in frame.dtypes):
        raise ValueError("Complex data not supported: X must hold real numbers.")
    if not len(frame):
        raise ValueError("X has no rows.")
    return frame


def _target(y: Any) -> np.ndarray:
    if y is None:
        raise ValueError(
            "This model requires y to be passed, but the target y is None."
        )
    if isinstance(y, str):
        raise TypeError(f"y must hold the target's values: pass table[{y!r}].")
    frame = as_frame(y, "y")
    if frame.shape[1] != 1:
        raise ValueError(f"y must be one column of values; got {frame.shape[1]}.")
    if frame.dtypes.iloc[0].kind == "c":
        raise ValueError("Complex data not supported: y must hold real numbers.")
    values, kind = read_column(frame.iloc[:, 0].rename("y"))
    if kind is not None and len(kind.categories):
        raise ValueError(
            f"y must hold numbers, but it holds categories: {listing(kind.categories)}."
        )
    if isinstance(y, np.ndarray) and y.ndim == 2:
        values = column_or_1d(values[:, None], warn=True)
    return values


def target() -> str:
    """What the reader of a message calls the target, at the start of a sentence."""
    return advice("y", "The column to fill")


def check_enough_known(sample: Sample) -> None:
    if (count := sample.observed.sum()) < FEWEST_OBSERVED:
        raise ValueError(
            f"{target()} is known for {count} sample(s), and a model needs at least "
            f"{FEWEST_OBSERVED}."
        )


@dataclass(frozen=True)
class Scale(Stored):
    """Maps y, or its logarithm, to mean 0 and variance 1, and back."""

    log: bool
    centre: float
    spread: float

    @classmethod
    def of(cls, sample: Sample, log: bool) -> "Scale":
        known = sample.y[sample.observed]
        check_enough_known(sample)
        if log and (known <= 0).any():
            raise ValueError(
                advice(
                    "log_target=True needs y", "--log needs the column to fill to be"
                )
                + " above zero, but it is not in rows "
                f"{listing(sample.labels[sample.y <= 0])}. If these values stand for "
                + advice(
                    "'unknown', replace them with NaN; otherwise use log_target=False.",
                    "'unknown', name them with --na-values; otherwise leave out --log.",
                )
            )
        modelled = np.log(known) if log else known
        if known.min() == known.max():
            warn(f"{target()} is {known[0]} wherever it is known, and so is each gap.")
            return cls(log, modelled[0], 0.0)
        return cls(log, modelled.mean(), modelled.std())

    def standardize(self, y: np.ndarray) -> np.ndarray:
        return ((np.log(y) if self.log else y) - self.centre) / (self.spread or 1)

    def limits(self, bounds: np.ndarray) -> np.ndarray:
        """Standardise bounds. With logarithms, one of 0 or less is no bound."""
        with np.errstate(divide="ignore"):
            return self.standardize(np.maximum(bounds, 0) if self.log else bounds)

    def restore(self, z: np.ndarray, variance: np.ndarray | float = 0.0) -> np.ndarray:
        """Undo the scaling; with logarithms, give the log-normal mean exp(μ + σ²/2)."""
        mu = self.centre + self.spread * z
        if not self.log:
            return mu
        with np.errstate(over="ignore"):
            return np.exp(mu + self.spread**2 * variance / 2)


def place(points: Points | None, fitted: Points, given: Any) -> Points:
    """Move new ``points`` to the ``fitted`` CRS, unless ``given`` as bare numbers."""
    if points is None:
        raise ValueError(
            "The model was fitted with geometry, so it needs geometry to predict. Pass "
            "X as a GeoDataFrame, or give geometry=."
        )
    xy = points.xy
    if (points.crs is None) != (fitted.crs is None) and isinstance(given, _SHAPES):
        then, now = (_crs_name(p.crs) for p in (fitted, points))
        raise ValueError(
            f"The model was fitted on geometry with {then}, but the new geometry has "
            f"{now}. Give both their CRS with set_crs()."
        )
    if points.crs is not None and points.crs != fitted.crs:
        move = Transformer.from_crs(points.crs, fitted.crs, always_xy=True)
        xy = np.column_stack(move.transform(*xy.T))
        if not np.isfinite(xy).all():
            raise ValueError(
                f"The new geometry cannot be moved from {_crs_name(points.crs)} to "
                f"{_crs_name(fitted.crs)}. Check that its CRS is the right one."
            )
    return replace(fitted, xy=xy, index=points.index)


def _crs_name(crs: Any) -> str:
    return "no CRS" if crs is None else f"the CRS {crs.name!r}"


def need_geometry(who: str, sample: Sample, alternative: str = "") -> Points:
    """The sample's locations, or an error that says ``who`` needs them."""
    if sample.points is None:
        raise ValueError(
            f"{who} needs to know where the units are. Pass X as a GeoDataFrame, "
            f"or give geometry={alternative}."
        )
    warn_of_degrees(sample.points)
    return sample.points
