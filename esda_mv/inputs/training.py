"""The units of one call to a predictor, with all that is known of each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .geometry import Points, warn_of_degrees
from .messages import for_caller
from .places import Places
from .unit_periods import UnitPeriods

FEWEST_OBSERVED = 3


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Units with their features, and NaN in ``y`` where it is unknown."""

    frame: pd.DataFrame  # the features as given, without geometry; there may be none
    named: bool  # whether the user's table had column labels
    places: Places
    y: np.ndarray
    points: Points | None
    name: Any = "y"  # what to call the target in plots
    w: sparse.csr_array | None = None  # the user's own neighbours, if any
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
        return self.places.index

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

        def selected(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[which]

        return Sample(
            frame=self.frame.iloc[which],
            named=self.named,
            places=self.places.among(which),
            y=self.y[which],
            points=None if self.points is None else self.points.rows(which),
            name=self.name,
            exposure=selected(self.exposure),
            bounds=selected(self.bounds),
            groups=selected(self.groups),
            panel=None if self.panel is None else self.panel.rows(which),
        )


def target() -> str:
    """What the reader of a message calls the target, at the start of a sentence."""
    return for_caller("y", "The column to fill")


def check_enough_known(sample: Sample) -> None:
    if (count := sample.observed.sum()) < FEWEST_OBSERVED:
        raise ValueError(
            f"{target()} is known for {count} sample(s), and a model needs at least "
            f"{FEWEST_OBSERVED}."
        )


def need_geometry(who: str, sample: Sample, alternative: str = "") -> Points:
    """The sample's locations, or an error that says ``who`` needs them."""
    if sample.points is None:
        raise ValueError(
            f"{who} needs to know where the units are. Pass X as a GeoDataFrame, "
            f"or give geometry={alternative}."
        )
    warn_of_degrees(sample.points)
    return sample.points
