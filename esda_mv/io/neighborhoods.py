"""The weights that ``--weights`` names: built from the shapes, or read from a file."""

from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from ..inputs.arguments import stream
from ..inputs.geometry import read_geometry
from ..inputs.messages import counted, listing, option, quote, warn
from ..inputs.nearest import nearest
from ..inputs.weights import Weights
from .dataset import Dataset
from .limits import check_file
from .names import alike, match, spelled
from .request import Request
from .text import decode

_NO_KEY = ("unknown", "na", "null")  # as GeoDa, libpysal and spdep write it
_POLYGON, _FIRST_MULTI = 3, 4  # shapely's type ids
_GAP = 1e-6  # of a typical shape's size: a vertex on a slanted edge is never exact


def without_scraps(frame: Any) -> Any:
    """The shapes, without the lines and points that repairs leave beside polygons."""
    shapes = np.array(frame.geometry.array)
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
    kinds = shapely.get_type_id(shapes)
    mixed = np.flatnonzero(kinds == shapely.GeometryType.GEOMETRYCOLLECTION)
    parts, rows = polygon_parts(shapes[mixed])
    if len(parts):
        shapely.multipolygons(parts, indices=mixed[rows], out=shapes)
    return geopandas.GeoSeries(shapes, frame.index, crs=frame.crs)


def default_weights(shapes: Any) -> str:
    """Contiguity for polygons, and nearest neighbours for anything else."""
    areas = is_polygon(shapes)
    if areas.any() and not areas.all():
        warn(
            f"Rows {listing(areas.index[~areas])} are not polygons, so the weights are "
            "knn:6 and not queen. Choose with --weights."
        )
    return "queen" if areas.all() else "knn:6"


def build_weights(
    data: Dataset, shapes: Any, choice: str, id_column: str | None, seed: int
) -> Any:
    """Weights in the data's row order, from "queen", "rook", "knn:K" or a file."""
    points = read_geometry(shapes, gaps=True)
    kind = choice.lower()
    if kind in ("queen", "rook"):
        if not is_polygon(shapes).all():
            raise ValueError(f"--weights {kind} needs polygons. Use --weights knn:6.")
        return contiguity(shapes.array, rook=kind == "rook")
    if kind.startswith("knn:"):
        k = kind.removeprefix("knn:")
        rows = np.flatnonzero(points.placed)
        n = len(shapes)
        if not (k.isdecimal() and 0 < int(k) < len(rows)):
            raise ValueError(f"--weights knn:K needs K from 1 to {len(rows) - 1}.")
        found = nearest(points.rows(rows).embedded(), int(k), stream(seed, "space"))
        links = Weights.of_neighbors(found, None).matrix.tocoo()
        ends = rows[links.row], rows[links.col]
        return sparse.csr_array((links.data, ends), (n, n))
    if kind.endswith((".gal", ".gwt", ".kwt")):
        return read_weights_file(Path(choice), data, id_column)
    raise ValueError(
        "--weights must be queen, rook, knn:K or a .gal, .gwt or .kwt file; got "
        f"{choice!r}."
    )


def is_polygon(shapes: Any) -> pd.Series:
    """Which shapes have an area, so that contiguity means something."""
    return shapes.geom_type.dropna().isin(["Polygon", "MultiPolygon"])


def read_weights_file(path: Path, data: Dataset, id_column: str | None) -> Any:
    """A sparse matrix. GAL and GWT links are binary; a KWT file keeps its weights."""
    if not path.is_file():
        raise ValueError(f"There is no weights file {str(path)!r}. Check its name.")
    name = repr(path.name)
    suffix = path.suffix.lower()
    n = len(data.frame)
    check_file(path, name)
    text = decode(path.read_bytes(), Request(name=name, notes=data.notes))
    header, _, body = text.lstrip().replace("\r", "\n").partition("\n")
    words = header.split()
    if suffix == ".gal":
        ids, links = _parse_gal(body, name)
        stated = len(ids)
    else:
        ids, links = _parse_triples(body, name)
        stated = _stated_size(words, name)
    if stated != n:
        raise ValueError(
            f"{name} has {stated:,} units but the data have {n:,} rows. Build the "
            "weights from the same shapes."
        )
    key = words[-1].strip('"') if len(words) >= 4 else "Unknown"
    rows = _rows(ids, data, id_column, None if key.lower() in _NO_KEY else key, name)
    if suffix == ".gwt":
        data.notes.add(f"The links of {name} count equally; its distances are unused.")
        if zeros := int(np.sum(links.data == 0)):
            data.notes.warn(
                f"{name} has the weight 0 for {counted(zeros, 'pair')}, read as no "
                "link. If those are units at one place, give them a small distance."
            )
        links.data[:] = links.data != 0
    if not (np.isfinite(links.data) & (links.data >= 0)).all():
        raise ValueError(f"{name} has negative or missing weights. Build it again.")
    links.eliminate_zeros()
    i = rows[links.row]
    j = rows[links.col]
    # Every kernel links a unit to itself, which says nothing about its neighbours.
    kept = ~pd.Index(i * n + j).duplicated() & ((i != j) | (suffix != ".kwt"))
    return sparse.coo_array((links.data[kept], (i[kept], j[kept])), (n, n))


def _parse_gal(body: str, name: str) -> tuple[pd.Index, sparse.coo_array]:
    """The ids that a file mentions, and its links between their positions."""
    words = iter(body.split())
    neighbors = {}
    try:
        for focal in words:
            neighbors[focal] = [next(words) for _ in range(int(next(words)))]
    except (StopIteration, ValueError) as error:
        fault = f"{name} is not a complete GAL file. Save it again."
        raise ValueError(fault) from error
    if unknown := set().union(*neighbors.values()) - neighbors.keys():
        raise ValueError(
            f"{name} links to unlisted ids: {listing(sorted(unknown))}. Save it again."
        )
    ids = pd.Index(list(neighbors))
    shape = (len(neighbors), len(neighbors))
    focal_rows = np.repeat(np.arange(len(ids)), list(map(len, neighbors.values())))
    others = ids.get_indexer([j for found in neighbors.values() for j in found])
    return ids, sparse.coo_array((np.ones(len(others)), (focal_rows, others)), shape)


def _parse_triples(body: str, name: str) -> tuple[pd.Index, sparse.coo_array]:
    try:
        triples = np.array(body.split(), dtype=object).reshape(-1, 3)
        weights = np.array([float(w.replace(",", ".")) for w in triples[:, 2]])
    except ValueError as error:
        raise ValueError(
            f"{name} needs two ids and a number on every line after the first. Save "
            "it again."
        ) from error
    positions, ids = pd.factorize(triples[:, :2].ravel())
    ends = (positions[::2], positions[1::2])
    shape = (len(ids), len(ids))
    return pd.Index(ids), sparse.coo_array((weights, ends), shape)


def _stated_size(header: list[str], name: str) -> int:
    size = header[:1] if len(header) == 1 else header[1:2]
    if not (size and size[0].isdecimal() and (len(header) == 1 or header[0] == "0")):
        raise ValueError(
            f"{name} lacks its first line, such as '0 159 layer ID', which gives the "
            "number of units and the column of ids. Add it."
        )
    return int(size[0])


def _rows(
    ids: pd.Index, data: Dataset, typed: str | None, key: str | None, name: str
) -> np.ndarray:
    """The row of each id: by a column of ids, or else as a row number."""
    remedy = f"Name the column that holds its ids with {option('id')}."
    if typed is None and key is not None and not alike(key, data.names):
        raise ValueError(f"{name} needs the column {key!r}, which is absent. {remedy}")
    stated = typed or key
    column = data.resolve(stated) if stated else data.key
    rows = None if column is None else _rows_by(ids, spelled(data.frame[column]))
    if rows is None and not stated:
        if (numbered := _row_numbers(ids, len(data.frame))) is not None:
            data.notes.add(f"The ids of {name} are taken as row numbers.")
            return numbered
        if column is None:
            raise ValueError(f"{name} has ids such as {listing(ids[:3])}. {remedy}")
    if rows is None:
        raise ValueError(
            f"The ids in {name} are not those of column {quote(column)}. {remedy}"
        )
    data.notes.add(
        f"{name} is matched by {quote(column)}, for {counted(len(ids), 'unit')}."
    )
    return rows


def _rows_by(ids: pd.Index, labels: pd.Series) -> np.ndarray | None:
    found = match(spelled(ids), labels, "the data")
    fits = labels.is_unique and found.is_unique and found.notna().all()
    return pd.Index(labels).get_indexer(found) if fits else None


def _row_numbers(ids: pd.Index, n: int) -> np.ndarray | None:
    """The ids as rows, if it is clear whether they count from 0 or from 1."""
    numbers = np.asarray(pd.to_numeric(ids, errors="coerce"), dtype=float)
    starts = [s for s in (0, 1) if np.isin(numbers - s, np.arange(n)).all()]
    if len(starts) != 1 or len(np.unique(numbers)) < len(numbers):
        return None
    return (numbers - starts[0]).astype(int)


def polygon_parts(shapes: Any) -> tuple[np.ndarray, np.ndarray]:
    """Every polygon in ``shapes``, however nested, and the row that it is from."""
    parts = np.asarray(shapes)
    rows = np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= _FIRST_MULTI).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        rows = rows[within]
    areas = (shapely.get_type_id(parts) == _POLYGON) & ~shapely.is_empty(parts)
    return parts[areas], rows[areas]


def contiguity(shapes: Any, rook: bool) -> sparse.csr_array:
    """Link shapes whose boundaries share a point or, for ``rook``, a stretch.

    Boundaries are compared segment by segment, so invalid polygons are no obstacle and
    no vertex need be shared. Only segments that no neighbour repeats need a search.
    """
    n = len(shapes)
    parts, rows = polygon_parts(shapes)
    start, end, owner = _segments(parts, rows)
    first, last = np.split(pd.factorize(np.r_[start, end])[0], 2)
    forward = first * len(first) * 2 + last
    backward = last * len(first) * 2 + first
    shared = pd.factorize(np.minimum(forward, backward))[0] if rook else first
    size = len(owner)
    members = sparse.csr_array((np.ones(size), (owner, shared)), (n, 2 * size))
    exact = (members @ members.T).tocoo()

    lone = ~pd.Index(forward).isin(backward)
    boxes = shapely.bounds(parts)
    gap = _GAP * np.median(np.hypot(*(boxes[:, 2:] - boxes[:, :2]).T))
    near = _meeting(start[lone], end[lone], owner[lone], gap, rook)

    i, j = np.c_[[exact.row, exact.col], near, near[::-1]]
    links = sparse.csr_array((np.ones(len(i))[i != j], (i[i != j], j[i != j])), (n, n))
    return links.sign()


def _segments(
    parts: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each segment's ends, as x + iy, and its row. All rings run the same way round."""
    rings, part = shapely.get_rings(shapely.normalize(parts), return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    points = (xy[:, 0] + 0.0) + 1j * (xy[:, 1] + 0.0)
    real = (ring[1:] == ring[:-1]) & (points[1:] != points[:-1])
    return points[:-1][real], points[1:][real], rows[part[ring[1:][real]]]


def _meeting(
    start: np.ndarray, end: np.ndarray, owner: np.ndarray, gap: float, rook: bool
) -> np.ndarray:
    """The (2, m) pairs of rows whose segments meet."""
    ends = np.c_[start, end]
    lines = shapely.linestrings(np.stack([ends.real, ends.imag], axis=2))
    pairs = shapely.STRtree(lines).query(lines, "dwithin", distance=gap)
    a, b = pairs = pairs[:, owner[pairs[0]] != owner[pairs[1]]]
    if rook:
        # Turn the plane so that the first segment runs from 0 along the real axis.
        length = np.abs(end[a] - start[a])
        turned = (ends[b].T - start[a]) * length / (end[a] - start[a])
        touch = _runs_along(turned, length, gap) | _crosses(turned, length, gap)
        pairs = pairs[:, touch]
    return owner[pairs]


def _runs_along(ends: np.ndarray, length: np.ndarray, gap: float) -> np.ndarray:
    common = np.ptp(ends.real.clip(0, length), axis=0)
    return (np.abs(ends.imag) <= 2 * gap).all(axis=0) & (common > 2 * gap)


def _crosses(ends: np.ndarray, length: np.ndarray, gap: float) -> np.ndarray:
    """Boundaries that cross enclose an overlap, as on a loosely digitised map."""
    x0, x1 = ends.real
    y0, y1 = ends.imag
    through = (np.minimum(y0, y1) < -gap) & (np.maximum(y0, y1) > gap)
    at = x0 + (x1 - x0) * y0 / np.where(through, y0 - y1, 1)
    return through & (at > gap) & (at < length - gap)
