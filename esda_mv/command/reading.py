"""Read the command's vector file, its columns and its weights."""

import difflib
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from pyproj.exceptions import CRSError
from scipy import sparse

from ..inputs.arguments import stream
from ..inputs.codes import is_near
from ..inputs.geometry import read_geometry
from ..inputs.ids import comparable, is_plain
from ..inputs.messages import listing, warn
from ..inputs.nearest import nearest
from ..inputs.weights import Weights
from .contiguity import contiguity, polygon_parts


def read_layer(path: Path, layer: str | None, encoding: str | None) -> Any:
    """Read a vector file or GeoParquet that has geometry."""
    if not path.exists():
        raise ValueError(f"There is no file {str(path)!r}.")
    try:
        frame = _read(path, layer, encoding)
    except UnicodeError as error:
        raise ValueError(
            f"{path.name} is not in the encoding that it declares. Name the right "
            "one, as in --encoding cp1252."
        ) from error
    except (RuntimeError, OSError, ValueError, LookupError) as error:
        raise ValueError(
            f"Cannot read {path.name} as a vector file: {error}"
        ) from error
    if not isinstance(frame, geopandas.GeoDataFrame):
        raise ValueError(
            f"{path.name} has no geometry. Join it to its shapes and save it as a "
            "GeoPackage, Shapefile, GeoJSON or GeoParquet."
        )
    named = any(name is not None for name in frame.index.names)
    return frame.reset_index(drop=not named or frame.index.name in frame.columns)


def _read(path: Path, layer: str | None, encoding: str | None) -> Any:
    if path.suffix.lower() in (".parquet", ".geoparquet", ".pq"):
        return geopandas.read_parquet(path)
    if layer is None:
        layers = geopandas.list_layers(path).dropna(subset="geometry_type")["name"]
        if len(layers) > 1:
            raise ValueError(
                f"it has the layers {listing(layers)}. Choose with --layer."
            )
        layer = next(iter(layers), None)
    typed = (
        {"AUTODETECT_TYPE": "YES"} if path.suffix.lower() in (".csv", ".tsv") else {}
    )
    return geopandas.read_file(path, layer=layer, encoding=encoding, **typed)


def with_crs(frame: Any, crs: str | None) -> Any:
    """State the CRS that the coordinates are in. They are never moved."""
    if crs is None:
        return frame
    try:
        stated = frame.set_crs(
            int(crs) if crs.isdecimal() else crs, allow_override=True
        )
    except CRSError as error:
        raise ValueError(
            f"--crs {crs} is not a CRS. Give one like EPSG:4326."
        ) from error
    if frame.crs is not None and not frame.crs.equals(
        stated.crs, ignore_axis_order=True
    ):
        warn(
            f"--crs replaces the file's own CRS, {frame.crs.name!r}, and does not "
            "reproject. Leave it out if the file's is right."
        )
    return stated


def without_scraps(frame: Any) -> Any:
    """The shapes, without the lines and points that repairs leave beside polygons."""
    shapes = np.array(frame.geometry.array)
    mixed = np.flatnonzero(frame.geom_type == "GeometryCollection")
    parts, rows = polygon_parts(shapes[mixed])
    if len(parts):
        shapely.multipolygons(parts, indices=mixed[rows], out=shapes)
    return geopandas.GeoSeries(shapes, frame.index, crs=frame.crs)


def select(
    frame: Any, columns: list[str] | None, categories: list[str], gaps: list[str]
) -> pd.DataFrame:
    """The named columns, and never a guess: ids and coordinates fake clusters."""
    if columns is None:
        numeric = listing(frame.select_dtypes("number").columns, 30) or "none"
        raise ValueError(
            "Name the variables with --columns, leaving out ids and coordinates. "
            f"Numeric columns: {numeric}."
        )
    if repeated := {name for name in columns if columns.count(name) > 1}:
        raise ValueError(f"--columns names {listing(sorted(repeated))} more than once.")
    names = list(dict.fromkeys(columns + categories))
    table = pd.DataFrame(
        {name: _with_gaps(column(frame, name), gaps) for name in names}
    )
    return table.astype(dict.fromkeys(categories, "category"))


def _with_gaps(values: pd.Series, gaps: list[str]) -> pd.Series:
    """Blank the cells that hold one of ``gaps``, and read what is left as numbers."""
    if not gaps:
        return values
    if values.dtype.kind not in "iuf":
        blank = values.astype(str).str.strip().isin(gaps)
        if not blank.any():
            return values
        values = values.astype(object).mask(blank)
        numbers = pd.to_numeric(values, errors="coerce")
        return numbers if numbers.count() == values.count() else values
    cells = values.to_numpy(dtype=float, na_value=np.nan)
    for code in pd.to_numeric(pd.Series(gaps), errors="coerce").dropna().astype(float):
        if abs(code) > 1e19:
            values = values.mask(is_near(cells, code))
        else:
            values = values.mask((cells == code) | (cells == float(np.float32(code))))
    return values


def column(frame: Any, name: str) -> pd.Series:
    """One column, or an error that suggests what was meant."""
    known = [str(other) for other in frame.columns if other != frame.geometry.name]
    if name in known:
        return frame[name]
    # A Shapefile cuts names to ten characters.
    close = [k for k in known if k.lower() in (name.lower(), name[:10].lower())]
    close = close or difflib.get_close_matches(name, known)
    hint = (
        f"Did you mean {listing(close)}?" if close else f"It has {listing(known, 30)}."
    )
    raise ValueError(f"The file has no variable {name!r}. {hint}")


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
    frame: Any, shapes: Any, choice: str, id_column: str | None, seed: int
) -> Any:
    """Weights in the frame's row order, from "queen", "rook", "knn:K" or a GAL file."""
    points, kind = read_geometry(shapes), choice.lower()
    if kind in ("queen", "rook"):
        if not is_polygon(shapes).all():
            raise ValueError(f"--weights {kind} needs polygons. Use --weights knn:6.")
        return contiguity(shapes.array, rook=kind == "rook")
    if kind.startswith("knn:"):
        k = kind.removeprefix("knn:")
        if not (k.isdecimal() and 0 < int(k) < len(frame)):
            raise ValueError(f"--weights knn:K needs K from 1 to {len(frame) - 1}.")
        found = nearest(points.embedded(), int(k), stream(seed, "space"))
        return Weights.of_neighbors(found, None).matrix
    if kind.endswith(".gal"):
        return _from_gal(Path(choice), frame, id_column)
    raise ValueError(
        f"--weights must be queen, rook, knn:K or a .gal file; got {choice!r}."
    )


def is_polygon(shapes: Any) -> pd.Series:
    """Which shapes have an area, so that contiguity means something."""
    return shapes.geom_type.dropna().isin(["Polygon", "MultiPolygon"])


def _from_gal(path: Path, frame: Any, id_column: str | None) -> Any:
    key, neighbors = _parse_gal(path)
    ids = pd.Index(list(neighbors))
    if len(ids) != len(frame):
        raise ValueError(
            f"{path.name} has {len(ids):,} units but the file has {len(frame):,} rows."
        )
    rows = _gal_rows(ids, frame, id_column or key, path.name)
    focal = np.repeat(rows, [len(found) for found in neighbors.values()])
    other = rows[ids.get_indexer([j for found in neighbors.values() for j in found])]
    return sparse.coo_array((np.ones(len(focal)), (focal, other)), (len(ids),) * 2)


def _parse_gal(path: Path) -> tuple[str | None, dict[str, list[str]]]:
    """The id column that the header names, which libpysal discards, and the links."""
    if not path.is_file():
        raise ValueError(f"There is no weights file {str(path)!r}.")
    header, _, body = path.read_text("utf-8-sig", "replace").partition("\n")
    words, neighbors = iter(body.split()), {}
    try:
        for focal in words:
            neighbors[focal] = [next(words) for _ in range(int(next(words)))]
    except (StopIteration, ValueError) as error:
        raise ValueError(f"{path.name} is not a complete GAL file.") from error
    if unknown := set().union(*neighbors.values()) - neighbors.keys():
        raise ValueError(
            f"{path.name} links to unlisted ids: {listing(sorted(unknown))}."
        )
    key = header.split()[-1].strip('"') if len(header.split()) >= 4 else "Unknown"
    return None if key == "Unknown" else key, neighbors


def _gal_rows(ids: pd.Index, frame: Any, key: str | None, name: str) -> np.ndarray:
    """The row of each GAL id: by the id column, or else as a row number."""
    advice = "Name the column that holds its ids with --id."
    if key is None:
        numbers = pd.to_numeric(ids, errors="coerce")
        if not is_plain(numbers - numbers.min(), any_order=True) or numbers.min() > 1:
            raise ValueError(f"{name} has ids such as {listing(ids[:3])}. {advice}")
        return np.asarray(numbers - numbers.min(), dtype=int)
    if key not in frame.columns:
        raise ValueError(f"{name} needs the column {key!r}, which is absent. {advice}")
    ids, labels = comparable(ids, pd.Index(frame[key]))
    if not labels.is_unique or not ids.isin(labels).all():
        raise ValueError(f"The ids in {name} are not those of column {key!r}. {advice}")
    return labels.get_indexer(ids)
