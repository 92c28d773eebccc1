"""Read spatial weights, and put them in the order of the places."""

from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import WSP, W
from scipy import sparse

from .._compat.stored import Stored
from . import pairing_messages as say
from .containers import unwrap
from .frames import Input
from .geometry import own_shapes
from .ids import (
    are_identical,
    as_integers,
    ascends,
    counts_from_zero,
    distinct_columns,
    find,
    id_column,
    is_plain,
    names_units,
)
from .link_checks import check_links, links_fit
from .messages import listing, warn, warn_of_rows
from .places import Places

TRANSFORMATIONS = ("r", "b", "d", "v", "o")


@dataclass(frozen=True)
class Weights(Stored):
    """Positive weights with an empty diagonal."""

    matrix: sparse.csr_array  # of float64, with sorted indices and no stored zeros
    ids: pd.Index | None  # the labels of its rows, or None if neither X nor w had any
    transformation: str = "o"  # the libpysal code of the transformation applied

    @classmethod
    def of_neighbors(cls, neighbors: np.ndarray, ids: pd.Index | None) -> "Weights":
        """Binary weights from an (n, k) array of each unit's neighbours."""
        n, k = neighbors.shape
        parts = np.ones(n * k), np.sort(neighbors).ravel(), np.arange(n + 1) * k
        return cls(sparse.csr_array(parts, shape=(n, n)), ids, "b")

    def __len__(self) -> int:
        return self.matrix.shape[0]

    @property
    def index(self) -> pd.Index:
        """The index that outputs carry."""
        return pd.RangeIndex(len(self)) if self.ids is None else self.ids

    @property
    def cardinalities(self) -> np.ndarray:
        """Each unit's number of neighbours."""
        return np.diff(self.matrix.indptr)

    def among(self, kept: np.ndarray) -> "Weights":
        """The subgraph of the units marked in ``kept``."""
        if kept.all():
            return self
        matrix = self.matrix[kept][:, kept]
        return replace(self, matrix=matrix.sorted_indices(), ids=self.index[kept])

    def transformed(self, transformation: str) -> "Weights":
        """Apply one of libpysal's transformations; isolates stay empty."""
        matrix = self.matrix.copy()
        counts = self.cardinalities
        if transformation == "b":
            matrix.data[:] = 1
        elif transformation == "r":
            matrix.data /= np.repeat(matrix.sum(axis=1), counts)
        elif transformation == "d":
            matrix.data /= matrix.data.sum()
        elif transformation == "v":
            matrix.data /= np.repeat(np.sqrt(matrix.power(2).sum(axis=1)), counts)
            matrix.data *= len(self) / matrix.data.sum()
        return Weights(matrix, self.ids, transformation)

    def to_graph(self) -> Graph:
        """A Graph in this row order, on positions if the labels cannot be its ids."""
        ids = self.index
        if not ids.is_unique or ids.nlevels > 1 or ids.hasnans:
            ids = pd.RangeIndex(len(self))
        links = self.matrix.tocoo()
        # A Graph lists an isolate as a link to itself with weight zero.
        alone = np.flatnonzero(self.cardinalities == 0)
        focal = np.r_[links.row, alone]
        neighbor = np.r_[links.col, alone]
        order = np.argsort(focal, kind="stable")
        codes = [focal[order], neighbor[order]]
        pairs = pd.MultiIndex([ids, ids], codes, names=["focal", "neighbor"])
        weight = np.r_[links.data, np.zeros(len(alone))][order]
        adjacency = pd.Series(weight, index=pairs, name="weight")
        return Graph(adjacency, self.transformation.upper(), is_sorted=True)


def weights_input(w: Any) -> Input:
    """The matrix of ``w``, with its ids. One that was read before stays as it is."""
    if isinstance(w, Input):
        return w
    matrix, ids = read_matrix(w)
    return Input("w", matrix, matrix.shape[0], ids, is_map=True)


def built_on(w: Input, shapes: Input | None) -> Input:
    """Weights with the very labels of a table of shapes share its columns of ids."""
    if shapes is None or shapes.table is None or own_shapes(shapes.table) is None:
        return w
    if not are_identical(w.index, shapes.index):
        return w
    # Beside shuffled ids 0..n-1, only the links can tell if w's labels are those ids.
    columns = distinct_columns(shapes.table)
    in_doubt = any(counts_from_zero(ids) and not ascends(ids) for ids in columns)
    if in_doubt and not links_fit(w.values, shapes.table):
        return w
    return replace(w, table=shapes.table)


def between_units(w: Input, units: pd.Index) -> Input:
    """Weights for the ``units`` of a long table, which have ids but no order."""
    labels = pd.RangeIndex(w.n) if w.index is None else w.index
    has_no_ids = is_plain(as_integers(labels)) and not counts_from_zero(units)
    if has_no_ids and w.n == len(units):
        of_shapes = id_column(w.table, units)
        if of_shapes is not None and _fits_only(w, of_shapes, units):
            labels = of_shapes
        else:
            warn_of_rows(say.order_of_first_appearance(units))
            labels = units
    return replace(w, index=labels, has_ids=True, table=None)


def _fits_only(w: Input, of_shapes: pd.Index, units: pd.Index) -> bool:
    """Whether the links fit the shapes in their own order, and not in the units'."""
    order = find(of_shapes, units)
    if w.table is None or not links_fit(w.values, w.table):
        return False
    return ascends(pd.Index(order)) or not links_fit(w.values, w.table.iloc[order])


def read_weights(places: Places, w: Input, shapes: Any = None) -> Weights:
    """Check ``w``, in the order of the places. Its links must fit their ``shapes``."""
    order = places.order(w)
    if order is None:
        matrix = w.values.copy()
    else:
        matrix = w.values[order][:, order].sorted_indices()
    _clean(matrix, places.ids)
    check_links(matrix, shapes)
    return Weights(matrix, places.labels)


def read_matrix(w: Any) -> tuple[sparse.csr_array, pd.Index | None]:
    """Copy ``w`` into a square CSR array, with its ids if it has any."""
    w = unwrap(w)[0]
    ids = None
    if isinstance(w, Graph):
        w, ids = _from_graph(w)
    elif isinstance(w, W | WSP):
        if w.id_order is not None:
            ids = pd.Index(list(w.id_order), tupleize_cols=False)
        w = w.sparse
    elif isinstance(w, pd.DataFrame) and w.shape[0] == w.shape[1]:
        w, ids = square_frame(w, "w")
    elif isinstance(w, list | tuple):
        w = np.asarray(w)
    shape: Any = getattr(w, "shape", ())
    if len(shape) != 2 or shape[0] != shape[1] or w.dtype.kind not in "biuf":
        raise TypeError(
            "w must be a libpysal Graph or W, or a square numeric matrix (sparse, "
            f"dense or DataFrame); got {type(w).__name__}"
            + (f" of shape {shape}" if shape else "")
            + ". For polygons, use libpysal.graph.Graph.build_contiguity(gdf)."
        )
    matrix = sparse.csr_array(w.astype(float))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix, ids


def square_frame(frame: pd.DataFrame, name: str) -> tuple[np.ndarray, pd.Index]:
    """The values of a square DataFrame, with its columns in the order of its rows."""
    # A matrix that is labelled on one side only has the same order on the other.
    axes = permutations(frame.axes)
    one_sided = any(is_plain(one) and names_units(other) for one, other in axes)
    header = Input("its header", None, len(frame), None if one_sided else frame.columns)
    rows = Places(len(frame), frame.index, source=f"the index of {name}")
    order = rows.order(header)
    try:
        values = frame.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} must hold numbers only. Move any column of ids to the index."
        ) from error
    if order is not None:
        return values[:, order], frame.index
    return values, frame.columns if is_plain(frame.index) else frame.index


def _from_graph(graph: Graph) -> tuple[sparse.coo_array, pd.Index]:
    """Read the adjacency table: ``Graph.sparse`` orders some graphs differently."""
    adjacency = graph.adjacency
    focal, neighbor = adjacency.index.codes
    levels = adjacency.index.levels
    ids = levels[0][pd.unique(focal)]
    named = levels[1][pd.unique(neighbor)]
    if not named.isin(ids).all():
        ids = ids.append(named[~named.isin(ids)])
    rows = ids.get_indexer(levels[0])
    columns = ids.get_indexer(levels[1])
    links = (adjacency.to_numpy(dtype=float), (rows[focal], columns[neighbor]))
    return sparse.coo_array(links, shape=(len(ids), len(ids))), ids.rename(None)


def _clean(matrix: sparse.csr_array, ids: pd.Index) -> None:
    """Refuse weights that are negative or not finite, and drop self-weights."""
    data = matrix.data
    focal = np.repeat(np.arange(len(ids)), np.diff(matrix.indptr))
    # A self-weight is dropped anyway, and inverse distances make it infinite.
    links = focal != matrix.indices
    for bad, what in ((~np.isfinite(data), "NaN or infinite"), (data < 0, "negative")):
        if (bad & links).any():
            units = listing(ids[np.unique(focal[bad & links])])
            raise ValueError(
                f"w has {what} weights for units {units}. Weights must be finite and "
                "at least zero; use 0 for units that are not neighbours."
            )
    if (loops := ~links).any():
        warn(
            f"Self-weights are dropped for {loops.sum():,} units: a unit is always "
            "like itself, which says nothing about its neighbours."
        )
        data[loops] = 0
        matrix.eliminate_zeros()
