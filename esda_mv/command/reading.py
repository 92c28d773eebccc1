"""Read the command's vector file, its columns and its weights."""

import difflib
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from libpysal.graph import Graph
from scipy import sparse

from ..inputs.alignment import comparable, is_plain
from ..inputs.arguments import stream
from ..inputs.geometry import read_geometry
from ..inputs.messages import listing
from ..inputs.nearest import nearest
from ..inputs.weights import Weights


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


def select(
    frame: Any, columns: list[str] | None, categories: list[str]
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
    table = pd.DataFrame({name: column(frame, name) for name in names})
    return table.astype(dict.fromkeys(categories, "category"))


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


def build_weights(frame: Any, choice: str, id_column: str | None, seed: int) -> Any:
    """Weights in the frame's row order, from "queen", "rook", "knn:K" or a GAL file."""
    points, kind = read_geometry(frame), choice.lower()
    if kind in ("queen", "rook"):
        if not is_polygons(frame):
            raise ValueError(f"--weights {kind} needs polygons. Use --weights knn:6.")
        shapes = frame.geometry.reset_index(drop=True)
        return Graph.build_contiguity(shapes, rook=kind == "rook").sparse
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


def is_polygons(frame: Any) -> bool:
    """Whether every shape has an area, so that contiguity means something."""
    return bool(frame.geom_type.dropna().isin(["Polygon", "MultiPolygon"]).all())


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
