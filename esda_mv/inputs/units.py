"""The rows under analysis, the weights between them, and their shapes."""

from dataclasses import dataclass, field
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from scipy import sparse

from .._compat.stored import Stored
from . import messages
from .alignment import RESULT, align
from .arguments import as_list, check_choice
from .containers import unwrap
from .messages import advice, listing, quote, warn
from .tables import column_of
from .weights import TRANSFORMATIONS, Weights, check_links, read_weights

FEWEST_UNITS = 3


@dataclass(frozen=True)
class Units(Stored):
    """Which of the user's rows are analysed, and how those are linked."""

    kept: np.ndarray  # (n,) mask of the rows that were not dropped for missing values
    weights: Weights  # the transformed weights among the kept rows
    ids: pd.Index | None  # the labels of all n rows, or None if no input had any
    keys: pd.Index | None = None  # ids from a column, by which maps are matched too
    # what the user was told about this input, which a report repeats
    warnings: list[str] = field(default_factory=messages.given_in_this_call)

    @property
    def index(self) -> pd.Index:
        """The index of all n rows, which outputs carry."""
        return pd.RangeIndex(len(self.kept)) if self.ids is None else self.ids

    @property
    def known_ids(self) -> pd.Index | None:
        """The ids that name the rows best."""
        return self.ids if self.keys is None else self.keys

    @property
    def linked(self) -> np.ndarray:
        """(n,) mask of the rows that are neither dropped nor isolates."""
        return self.pad(self.weights.cardinalities > 0, False)

    def positions(self, units: Any) -> np.ndarray:
        """Where the user's id, or list of ids, stands among all n rows."""
        wanted = as_list(units)
        known = self.index if self.keys is None else self.keys
        rows = known.get_indexer_for(wanted)
        if not len(rows) or (rows < 0).any():
            raise ValueError(
                f"units must be ids such as {listing(known[:3])}; got "
                f"{listing(u for u in wanted if u not in known) or 'none'}."
            )
        return rows

    def pad(self, values: np.ndarray, fill: Any = np.nan) -> np.ndarray:
        """Spread values of the kept rows, along the first axis, over all n rows."""
        if self.kept.all():
            return values
        padded = np.full((len(self.kept), *values.shape[1:]), fill, dtype=values.dtype)
        padded[self.kept] = values
        return padded

    def padded(self, weights: Weights) -> Weights:
        """Spread links among the kept rows over all n; dropped rows have none."""
        links = weights.matrix
        n = len(self.kept)
        starts = np.r_[0, np.cumsum(self.pad(weights.cardinalities, 0))]
        columns = np.flatnonzero(self.kept)[links.indices]
        matrix = sparse.csr_array((links.data, columns, starts), shape=(n, n))
        return Weights(matrix, self.ids, weights.transformation)


@dataclass(frozen=True)
class Rows:
    """All the user's rows, before any is dropped, and their weights as given."""

    weights: Weights
    keys: pd.Index | None = None

    @classmethod
    @messages.deduplicate_warnings()
    def of(
        cls, w: Any, index: pd.Index | None, n: int, name: str = "X", **known: Any
    ) -> "Rows":
        """Align ``w`` with n rows. The arguments are those of :func:`read_weights`."""
        return cls(read_weights(w, index, n, name, **known), known.get("keys"))

    def units(self, kept: np.ndarray, transformation: str) -> Units:
        """The rows that are ``kept``, with their weights transformed."""
        transformation = check_choice(transformation, "transformation", TRANSFORMATIONS)
        check_enough(kept)
        weights = self.weights.among(kept)
        alone = weights.cardinalities == 0
        after = "" if kept.all() else " once rows with missing values are dropped"
        if alone.all():
            raise ValueError(
                f"No unit has a neighbour{after}. Widen the weights, for example with "
                + advice("libpysal.graph.Graph.build_knn.", "--weights knn:6.")
            )
        if alone.any():
            warn(
                f"Isolates, which have no neighbours{after}, get no local statistic: "
                f"{listing(weights.index[alone], 10)}."
            )
        ids = self.weights.ids
        return Units(kept, weights.transformed(transformation), ids, self.keys)


def check_enough(kept: np.ndarray) -> None:
    """Refuse a sample too small for any permutation to differ."""
    if kept.sum() < FEWEST_UNITS:
        raise ValueError(
            f"At least {FEWEST_UNITS} units with values are needed; got {kept.sum()}."
        )


def map_of(gdf: Any, units: Units) -> geopandas.GeoDataFrame:
    """Return ``gdf`` in the order of a result's ``units``."""
    links = units.padded(units.weights).matrix
    return read_map(gdf, units.ids, len(units.kept), units.keys, links)


@messages.deduplicate_warnings()
def read_map(
    gdf: Any,
    ids: pd.Index | None,
    n: int,
    keys: pd.Index | None = None,
    links: sparse.csr_array | None = None,
) -> geopandas.GeoDataFrame:
    """Return ``gdf`` in the order of n units, and see that their ``links`` fit it."""
    given = type(gdf).__name__
    gdf = unwrap(gdf)[0]
    if isinstance(gdf, geopandas.GeoSeries):
        gdf = geopandas.GeoDataFrame(geometry=gdf)
    if not isinstance(gdf, geopandas.GeoDataFrame):
        raise TypeError(
            "gdf must be a GeoDataFrame or GeoSeries with the shapes of the analysed "
            f"units; got {given}."
        )
    order = align(ids, n, gdf.index, len(gdf), (RESULT, "gdf"), keys=keys, table=gdf)
    # Without the copy, pandas 2 hands out cached columns whose attrs may be stale.
    gdf = gdf.copy(deep=False) if order is None else gdf.iloc[order]
    check_links(links, gdf)
    return gdf


def rows_with(gdf: pd.DataFrame, region_column: Any, mask: Any) -> np.ndarray:
    """Mark the rows whose ``region_column`` is among the values of ``mask``."""
    wanted = [str(value) for value in np.atleast_1d(mask)]
    chosen = column_of(gdf, region_column, "region_column").astype(str).isin(wanted)
    if not chosen.any():
        raise ValueError(f"No value of mask={mask!r} is in {quote(region_column)}.")
    return chosen.to_numpy()
