"""The weights that ``--weights`` names: built from the shapes, or read from a file."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..inputs.arguments import stream
from ..inputs.geometry import read_geometry
from ..inputs.messages import listing, warn
from ..inputs.nearest import nearest
from ..inputs.weights import Weights
from .contiguity import contiguity
from .contiguity import without_scraps as without_scraps
from .dataset import Dataset
from .weights_files import read_weights_file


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
