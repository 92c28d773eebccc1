"""Read spatial weights, and notice those whose links do not fit the shapes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import WSP, W
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._compat.stored import Stored
from .alignment import align, find_keys, is_plain, names_units
from .containers import unwrap
from .geometry import outlines, own_shapes
from .messages import advice, capture_warnings, listing, quote, warn, warn_of_rows
from .tables import as_frame

TRANSFORMATIONS = ("r", "b", "d", "v", "o")
_FEWEST = 12  # units; on fewer, any links are short
_SAMPLE = 400  # units whose links are looked at
_STRONGEST = 8  # links of a unit that are looked at, with all that tie with them
_NEARBY = 64  # exact ranks are known up to this one
_CLOSER = 1 - 1e-6  # a distance must shrink by this factor not to tie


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


def read_weights(
    w: Any,
    index: pd.Index | None,
    n: int,
    name: str = "X",
    *,
    keys: pd.Index | None = None,
    shapes: Any = None,
    source: Any = None,
) -> Weights:
    """Check ``w`` and put it in the order of the n rows labelled ``index``.

    The rows may have ``keys``, and ``shapes`` that the links must fit. ``source`` is
    the geometry as it was given: if both are on 0..n-1, its rows are those of ``w``.
    """
    matrix, ids = read_matrix(w)
    built_on = isinstance(source, pd.DataFrame) and source.index.equals(ids)
    table = source if built_on else None
    order = align(index, n, ids, matrix.shape[0], (name, "w"), keys=keys, table=table)
    if order is not None:
        matrix = matrix[order][:, order].sorted_indices()
    if index is None:
        index = None if ids is None or is_plain(ids) else ids
    elif ids is None and is_plain(index, any_order=True) and not is_plain(index):
        warn_of_rows(
            f"{name} looks sorted or shuffled, and w has no ids, so they are matched "
            f"by position. If w was built before sorting, pass {name}.sort_index()."
        )
    weights = Weights(matrix, index)
    _clean(weights)
    check_links(weights.matrix, shapes)
    return weights


def weight_ids(w: Any) -> pd.Index | None:
    """The ids of ``w``, in any order, without the work of reading its links."""
    if isinstance(w, Graph):
        return w.unique_ids.rename(None)
    if isinstance(w, W | WSP):
        known = w.id_order is not None
        return pd.Index(list(w.id_order), tupleize_cols=False) if known else None
    w, index = unwrap(w)
    by_header = isinstance(w, pd.DataFrame) and not names_units(index)
    return w.columns if by_header else index


def read_matrix(w: Any) -> tuple[sparse.csr_array, pd.Index | None]:
    """Copy ``w`` into a square CSR array, with its ids if it has any."""
    w = unwrap(w)[0]
    ids = None
    if isinstance(w, Graph):
        w, ids = _from_graph(w)
    elif isinstance(w, W | WSP):
        w, ids = w.sparse, weight_ids(w)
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
    n = len(frame)
    sides = (f"the index of {name}", "its header")
    # A matrix that is labelled on one side only has the same order on the other.
    axes = permutations(frame.axes)
    one_sided = any(is_plain(one) and names_units(other) for one, other in axes)
    header = None if one_sided else frame.columns
    order = align(frame.index, n, header, frame.shape[1], sides)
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


def _clean(weights: Weights) -> None:
    """Refuse weights that are negative or not finite, and drop self-weights."""
    data = weights.matrix.data
    focal = np.repeat(np.arange(len(weights)), weights.cardinalities)
    # A self-weight is dropped anyway, and inverse distances make it infinite.
    links = focal != weights.matrix.indices
    for bad, what in ((~np.isfinite(data), "NaN or infinite"), (data < 0, "negative")):
        if (bad & links).any():
            units = listing(weights.index[np.unique(focal[bad & links])])
            raise ValueError(
                f"w has {what} weights for units {units}. Weights must be finite and "
                "at least zero; use 0 for units that are not neighbours."
            )
    if (own := ~links).any():
        warn(
            f"Self-weights are dropped for {own.sum():,} units: a unit is always like "
            "itself, which says nothing about its neighbours."
        )
        data[own] = 0
        weights.matrix.eliminate_zeros()


def check_weights(w: Any, X: Any = None) -> pd.Series:
    """Report what is unusual about ``w``, without raising for any of it.

    Returns ``n`` and ``links``; the least, mean and greatest number of neighbours; the
    number of ``isolates`` and their ``isolate_ids``; connected ``components``, in which
    an isolate is one; ``one_way_links``, which have no link back; ``symmetric``,
    whether all weights equal their reverse; ``self_weights``; ``invalid_weights``,
    which are negative or not finite; ``alignment``: "by position", "by label", "by
    column 'name'", the reason why X cannot be matched, or None. If a match by position
    is a guess, ``alignment_warning`` says so. If X has geometry, ``fits_shapes`` says
    whether the links fit it.

    Parameters
    ----------
    w : Graph, W, sparse matrix, array or DataFrame
        Spatial weights.
    X : table, optional
        The data, to see how its rows would be matched to the weights.

    Examples
    --------
    >>> from esda_mv import check_weights
    >>> report = check_weights([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    >>> report["isolate_ids"], report["components"]
    ([2], 2)
    """
    matrix, ids = read_matrix(w)
    n = matrix.shape[0]
    given = matrix.tocoo()
    apart = given.row != given.col
    weight = given.data[apart]
    ends = (given.row[apart], given.col[apart])
    links = sparse.csr_array((np.ones(len(weight)), ends), shape=(n, n))
    valued = sparse.csr_array((np.where(np.isfinite(weight), weight, 0), ends), (n, n))
    counts = np.diff(links.indptr)
    isolates = (pd.RangeIndex(n) if ids is None else ids)[counts == 0]
    report = {
        "n": n,
        "links": links.nnz,
        "min_neighbors": int(counts.min()),
        "mean_neighbors": float(counts.mean()),
        "max_neighbors": int(counts.max()),
        "isolates": len(isolates),
        "isolate_ids": isolates.tolist(),
        "components": int(connected_components(links, directed=False)[0]),
        "one_way_links": links.nnz - links.multiply(links.T).nnz,
        "symmetric": bool(abs(valued - valued.T).max() <= 1e-12 * abs(valued).max()),
        "self_weights": int(np.count_nonzero(~apart)),
        "invalid_weights": int(np.count_nonzero(~np.isfinite(weight) | (weight < 0))),
        "alignment": None,
    }
    if X is not None:
        report |= _matching(X, ids, valued)
    return pd.Series(report, name="weights")


def _matching(X: Any, ids: pd.Index | None, links: sparse.csr_array) -> dict[str, Any]:
    X, index = unwrap(X)
    keys = find_keys(X, index, [ids])
    rows = len(as_frame(X))
    matched = partial(align, index, rows, ids, links.shape[0], keys=keys)
    try:
        order, held = capture_warnings(matched)
    except ValueError as error:
        return {"alignment": str(error)}
    how = "by position" if order is None else "by label"
    how = how if keys is None else f"by column {quote(keys.name)}"
    report: dict[str, Any] = {"alignment": how}
    if held:
        report["alignment_warning"] = " ".join(chain(*held.values()))
    if (shapes := own_shapes(X)) is not None:
        links = links if order is None else links[order][:, order]
        report["fits_shapes"] = links_fit(links, shapes)
    return report


class _LinkMeasures(NamedTuple):
    """What is measured of one unit's strongest links."""

    chance: float  # the share of all other units that it links to
    reach: float  # the mean share of all units that is closer than a linked one
    nearest: float  # the share of its closest units, which may tie, that it links to
    skipped: float  # how many units are closer than its closest linked one
    touching: float  # the share of links that join shapes whose boxes meet
    outlying: float  # the share of k links that pass over 2k units and do not touch
    ring: float  # 1 if it has several links, all of about one length
    regional: float  # 1 if it is linked to a whole block, or by weights to very many


def _is_scrambled(units: pd.DataFrame) -> bool:
    """Whether the links, taken together, follow no spatial rule."""
    mean = units.mean()
    if mean.chance > 0.8 or mean.touching > 0.9:
        return False
    # On these scales, links at random have a nearness of 0 and a length of 1. The
    # shortest possible ones have a nearness of 1 and a length of 0.
    nearness = (mean.nearest - mean.chance) / (1 - mean.chance)
    length = (2 * mean.reach - mean.chance) / (1 - mean.chance)
    if mean.regional > 0.9:
        return bool(nearness < 0.25 and length > 0.5)
    # Contiguity of a higher order shuns the closest units, but is even or short.
    if (mean.nearest < 0.1 and mean.ring > 0.6) or (nearness < 0 and length < 0.4):
        return False
    overreaching = nearness < 0.85 and mean.outlying > 0.15
    return bool(overreaching or (nearness < 0.7 and length > 0.2))


def _has_strays(units: pd.DataFrame) -> bool:
    """Whether some units lie far from all their links, while the rest do not."""
    far = units.skipped > 10 + 5 * units.skipped.median()
    return bool((far & (units.touching == 0)).sum() >= max(3, 0.02 * len(units)))


def links_fit(matrix: sparse.csr_array, geometry: Any) -> bool:
    """Whether ``matrix`` could be spatial weights on ``geometry``, row for row.

    Distances count only by their rank, so that units, density and the kind of weights
    do not matter. A fixed sample of the units is looked at.
    """
    places, boxes = outlines(geometry)
    placed = np.isfinite(places).all(axis=1)
    if not placed.all():
        matrix = matrix[placed][:, placed]
        places = places[placed]
        boxes = boxes[placed]
    linked = np.flatnonzero(np.diff(matrix.indptr))
    if len(linked) < _FEWEST:
        return True
    units = pd.DataFrame(_measure(matrix, places, boxes, _some(linked)), dtype=float)
    return not (_is_scrambled(units) or _has_strays(units))


def check_links(matrix: sparse.csr_array | None, geometry: Any) -> None:
    """Warn if there are both links and shapes, and they do not fit."""
    if matrix is not None and geometry is not None and not links_fit(matrix, geometry):
        warn_of_rows(
            f"The links of {advice('w', 'the weights')} do not fit the shapes: they "
            "join units that lie far apart, as happens when rows are in another order "
            "than the weights. "
            + advice(
                "Give the table, the shapes and w the same ids: gdf = "
                "gdf.set_index('id') before building w. If w is not meant to be "
                "spatial, the result stands: silence this with "
                "warnings.filterwarnings('ignore', 'The links of w').",
                "Name the column that holds the ids of the weights file with --id, or "
                "use --weights queen. If the weights are not meant to be spatial, the "
                "result stands.",
            )
        )


def _some(items: np.ndarray) -> np.ndarray:
    if len(items) <= _SAMPLE:
        return items
    return np.random.default_rng(0).choice(items, _SAMPLE, replace=False)


def _strongest(matrix: sparse.csr_array, i: int) -> np.ndarray:
    row = slice(matrix.indptr[i], matrix.indptr[i + 1])
    weights = matrix.data[row]
    others = matrix.indices[row]
    if len(others) <= _STRONGEST:
        return others
    return others[weights >= np.partition(weights, -_STRONGEST)[-_STRONGEST]]


def _in_block(matrix: sparse.csr_array, i: int) -> bool:
    """Whether a unit and one of its neighbours are linked to just the same others."""
    own = matrix.indices[matrix.indptr[i] : matrix.indptr[i + 1]]
    j = own[-1]
    theirs = matrix.indices[matrix.indptr[j] : matrix.indptr[j + 1]]
    return np.array_equal(np.sort(np.append(own, i)), np.sort(np.append(theirs, j)))


def _measure(
    matrix: sparse.csr_array, places: np.ndarray, boxes: np.ndarray, units: np.ndarray
) -> Iterator[_LinkMeasures]:
    n = len(places)
    degrees = np.diff(matrix.indptr)
    tree = KDTree(places, balanced_tree=False, compact_nodes=False)
    closest = zip(units, *tree.query(places[units], min(n, _NEARBY)), strict=True)
    anywhere = places[_some(np.arange(n))]
    for i, distances, found in closest:
        distances = distances[found != i]
        found = found[found != i]
        others = _strongest(matrix, i)
        k = len(others)
        tied = found[distances * _CLOSER <= distances[0]]
        lengths = np.linalg.norm(places[others] - places[i], axis=1) * _CLOSER
        spans = np.sort(np.linalg.norm(anywhere - places[i], axis=1))[1:]
        reach = np.searchsorted(spans, lengths) / len(spans)
        ranks = np.searchsorted(distances, lengths)
        ranks = np.where(ranks < len(distances), ranks, np.maximum(ranks, reach * n))
        meet = (boxes[others, :2] <= boxes[i, 2:]) & (boxes[others, 2:] >= boxes[i, :2])
        touching = meet.all(axis=1)
        yield _LinkMeasures(
            chance=k / (n - 1),
            reach=reach.mean(),
            nearest=(tied[:, None] == others).any(axis=1).mean(),
            skipped=ranks.min(),
            touching=touching.mean(),
            outlying=((ranks > 2 * k) & ~touching).mean(),
            ring=k > 3 and lengths.std() < 0.33 * lengths.mean(),
            regional=degrees[i] > 2 * k or _in_block(matrix, i),
        )
