"""Write the command's outputs whole or not at all, and never over its inputs."""

import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import geopandas
import pandas as pd


def check_targets(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse, before any work, outputs that could not or must not be written."""
    sources = [path for path in inputs if path.exists()]
    for target in targets:
        folder = next(p for p in target.absolute().parents if p.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise ValueError(
                f"Cannot write in {str(folder)!r}. Choose another --output."
            )
        if target.is_dir() or (target.exists() and any(map(target.samefile, sources))):
            raise ValueError(
                f"{str(target)!r} is an input or a folder. Choose another --output."
            )


def write_all(writers: Mapping[Path, Callable[[Path], Any]]) -> None:
    """Write each file beside its target, and move them into place once all exist."""
    folder = next(iter(writers)).parent
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".esda-mv-", dir=folder) as staging:
        for target, write in writers.items():
            write(Path(staging, target.name))
        for target in writers:
            Path(staging, target.name).replace(target)


def write_figure(figure: Any, path: Path) -> None:
    """Save a PNG and release the figure."""
    import matplotlib.pyplot as plt

    figure.savefig(path, dpi=150, bbox_inches="tight")
    plt.close(figure)


def write_results(frame: Any, results: pd.DataFrame, path: Path) -> None:
    """Save the input's attributes and shapes, with the results, as a GeoPackage."""
    taken = {name.lower() for name in [*results.columns, "geometry"]}
    attributes = {
        _free_name(str(name), taken): values.array
        for name, values in frame.items()
        if values.dtype.name != "geometry"
    }
    columns = attributes | {name: values.array for name, values in results.items()}
    table = geopandas.GeoDataFrame(columns, geometry=frame.geometry.array)
    # GeoPackage's own two columns must not take over attributes of the same name.
    own = {"FID": _free_name("fid", taken), "GEOMETRY_NAME": _free_name("geom", taken)}
    table.to_file(path, layer="local", driver="GPKG", index=False, layer_options=own)


def _free_name(name: str, taken: set[str]) -> str:
    """Claim ``name`` or a variant of it: a GeoPackage ignores case."""
    while name.lower() in taken:
        name += "_"
    taken.add(name.lower())
    return name
