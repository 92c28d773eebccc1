"""The rows of a study that a model is fitted to, as the arguments that it takes."""

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd
from geopandas import GeoSeries
from scipy import sparse

from ..io.dataset import Dataset
from .long_table import LongTable
from .target import ColumnToFill
from .weights import with_ids


class ModelInput(TypedDict):
    """The arguments that a fit, its check and its effects share."""

    X: pd.DataFrame
    y: pd.Series
    geometry: GeoSeries | None
    exposure: pd.Series | None
    unit: pd.Series | None
    time: pd.Series | None


@dataclass(frozen=True, kw_only=True)
class ModelRows:
    """The rows of ``data`` that take part in a model of the ``target``, in order."""

    data: Dataset
    table: LongTable | None
    shapes: GeoSeries  # one for each unit
    target: ColumnToFill
    links: sparse.csr_array | None  # between the shapes, or None for the nearest

    @property
    def unit_positions(self) -> np.ndarray:
        """The position among the shapes of each row."""
        rows = self.target.rows
        if self.table:
            return self.table.cells(rows).unit.to_numpy()
        return np.flatnonzero(rows)

    def model_input(self) -> ModelInput:
        target = self.target
        rows = target.rows
        index = self.data.row_labels[rows]
        geometry = self.shapes.iloc[self.unit_positions]
        unit = None
        time = None
        if self.table:
            index = pd.MultiIndex.from_arrays([index, self.table.cells(rows).time])
            unit = index.get_level_values(0).to_series(index)
            time = index.get_level_values(1).to_series(index)
            if (self.shapes.geom_type == "Point").any():  # so that a move is refused
                geometry = self.data.frame.geometry[rows]
        exposure = None
        if target.exposure is not None:
            exposure = target.exposure[rows].set_axis(index)
        return ModelInput(
            X=target.features[rows].set_axis(index),
            y=target.y[rows].set_axis(index),
            geometry=geometry.set_axis(index),
            exposure=exposure,
            unit=unit,
            time=time,
        )

    def w(self) -> Any:
        """The links among the units that take part, with their ids."""
        if self.links is None:
            return None
        labels = self.data.row_labels[self.target.rows]
        units = pd.Series(self.unit_positions, labels).drop_duplicates()
        if self.table:
            units = units.sort_index()
        return with_ids(self.links[units][:, units], units.index)

    def bounds(self) -> tuple[np.ndarray, ...] | None:
        ends = self.target.bounds[self.target.rows].to_numpy().T
        return None if np.isnan(ends).all() else tuple(ends)
