"""Write a study's table as a GeoPackage, in types that it can hold."""

import json
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from .._scratch import check_room, scratch_folder
from .vectors import gdal_takes, with_exact_integers

RESULT_COLUMNS = 66  # of all the methods together
_EMPTY_FILE = 2**20  # bytes, at most
_BYTES_IN_A_POINT = 24
_TYPED = ("integer", "floating", "boolean", "datetime")


def storable(frame: GeoDataFrame, results: int = RESULT_COLUMNS) -> GeoDataFrame:
    """``frame`` in types that a GeoPackage holds, tried out before the long work."""
    frame = frame.copy()
    for j, (name, values) in enumerate(list(frame.items())):
        if name != frame.geometry.name:
            frame.isetitem(j, _storable(values))
    trial = frame.iloc[:1]
    room = pd.DataFrame(np.zeros((len(trial), results))).add_prefix("result_")
    with scratch_folder() as folder:
        try:
            write_results(trial, room, Path(folder, "trial.gpkg"))
        except (RuntimeError, ValueError) as error:
            raise ValueError(
                f"A GeoPackage cannot hold the data's {frame.shape[1]:,} columns with "
                f"the results ({str(error)[-120:]}). Keep fewer columns."
            ) from error
    return frame


def _storable(values: pd.Series) -> pd.Series:
    """A column as it is, in a wider type, or else as text that loses nothing."""
    if values.dtype.name == "geometry":
        return geopandas.GeoSeries(values).to_wkt(rounding_precision=-1)
    if isinstance(values.dtype, pd.CategoricalDtype | pd.ArrowDtype):
        cells = pd.Series(values.tolist(), values.index, dtype=object)
        values = cells.where(values.notna(), None)
        # Unlike convert_dtypes, pandas.array does not round integers that have gaps.
        if pd.api.types.infer_dtype(values) in _TYPED:
            values = pd.Series(pd.array(values.tolist()), values.index)
    kind = values.dtype.kind
    if values.dtype == np.float16:
        return values.astype(np.float32)
    if kind == "u" and values.dtype.itemsize == 8:
        return _as_text(values) if (values >= 2**63).any() else values.astype("Int64")
    if kind == "M":  # a GeoPackage keeps milliseconds
        finer = (values.dt.microsecond % 1000 > 0) | (values.dt.nanosecond > 0)
        return _as_text(values) if finer.any() else values
    return values if kind in "biuf" else _as_text(values)


def _as_text(values: pd.Series) -> pd.Series:
    pairs = zip(values.tolist(), values.isna(), strict=True)
    texts = [None if absent else _text(cell) for cell, absent in pairs]
    return pd.Series(texts, values.index, dtype=object)


def _text(cell: Any) -> str:
    if isinstance(cell, np.ndarray | list | dict):
        return json.dumps(cell, ensure_ascii=False, default=_plain)
    return str(cell)


def _plain(item: Any) -> Any:
    return item.tolist() if isinstance(item, np.ndarray | np.generic) else str(item)


def write_results(frame: GeoDataFrame, results: pd.DataFrame, path: Path) -> None:
    """Save the input's attributes and shapes, with the results, as a GeoPackage."""
    taken = {name.lower() for name in [*results.columns, "geometry"]}
    attributes = frame.drop(columns=frame.geometry.name)
    columns = {_free_name(str(name), taken): v.array for name, v in attributes.items()}
    columns |= {name: values.array for name, values in results.items()}
    table = GeoDataFrame(columns, geometry=frame.geometry.array)
    # GeoPackage's own two columns must not take over attributes of the same name.
    layer_options = {
        "FID": _free_name("fid", taken),
        "GEOMETRY_NAME": _free_name("geom", taken),
    }
    ids = table.get("fid")
    if ids is not None and _can_number_features(ids):
        table[layer_options["FID"]] = (
            ids  # so that a GIS gives each feature the id that it had
        )
    with warnings.catch_warnings(), _named_for_gdal(path) as file:
        # The input had no CRS either, and where that matters it has been said.
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            table.to_file(
                file, "GPKG", index=False, layer="local", layer_options=layer_options
            )
        except RuntimeError:  # GDAL does not say when the cause is a full disk
            check_room(file.parent, _room_for(table))
            raise


@contextmanager
def _named_for_gdal(path: Path) -> Iterator[Path]:
    """Where to write a file that is to end up at ``path``."""
    if gdal_takes(path):
        yield path.absolute()
        return
    with scratch_folder() as folder:
        file = folder / "results.gpkg"
        yield file
        shutil.move(file, path)


def _room_for(table: GeoDataFrame) -> int:
    """A generous guess at the bytes that a GeoPackage takes while it is written."""
    cells = table.memory_usage(deep=True).sum()
    shapes = _BYTES_IN_A_POINT * table.geometry.count_coordinates().sum()
    return int(_EMPTY_FILE + 2 * (cells + shapes))


def _can_number_features(ids: pd.Series) -> bool:
    rising = ids.dtype.kind == "i" and ids.is_monotonic_increasing
    return rising and ids.is_unique and ids.iloc[0] >= 0


def as_stored(frame: GeoDataFrame, results: pd.DataFrame) -> GeoDataFrame:
    """The table that :func:`write_results` saves, in the types that a reader gets."""
    import pyogrio  # which loads GDAL, so not before it is needed

    with scratch_folder() as folder:
        file = Path(folder, "results.gpkg")
        write_results(frame, results, file)
        return with_exact_integers(
            pyogrio.read_dataframe(file),
            lambda names: pyogrio.read_arrow(file, columns=names)[1],
        )


def _free_name(name: str, taken: set[str]) -> str:
    """Claim ``name`` or a variant of it: a GeoPackage ignores case."""
    while name.lower() in taken:
        name += "_"
    taken.add(name.lower())
    return name
