"""Read shapes, and the table to be joined to them, for Python and for the command."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely

from ..inputs.messages import counted, listing, option, quote
from .conversion import Source, columns_of
from .dataset import Dataset, at_null_island
from .filters import keep_rows, read_conditions
from .formats import checked, grouped, read_source, read_table
from .joins import alone, find_keys, join_tables
from .limits import MOST_ATTRIBUTES, side_file
from .names import alike, axis_of, resolve, spelled, squeezed
from .periods import find_periods, lengthen, stray_periods
from .request import Request, listed
from .text import read_prj

FileName = str | os.PathLike[str]
Tables = FileName | Sequence[FileName] | None
Keys = str | Sequence[str | Sequence[str]] | None


def read_data(
    path: FileName,
    join: Tables = None,
    on: Keys = None,
    *,
    time: str | None = None,
    xy: Sequence[str] | None = None,
    geometry: str | None = None,
    crs: Any = None,
    layer: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    na_values: Any = (),
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    wide: bool | str = False,
    label: Mapping[str, str] | str | Sequence[str] | None = None,
    open_ends: str | None = None,
) -> geopandas.GeoDataFrame:
    """Read shapes or points, and join tables to them, as the command does.

    Encodings, delimiters, title rows and the way numbers are written are found from
    the file. Codes with leading zeros stay text. Names of columns, layers and sheets
    may be typed in any letter case.

    Parameters
    ----------
    path : str or path
        A vector file, or a CSV, TSV, Excel or Parquet table that has coordinates or
        shapes. It may be gzipped, or in a zipped folder.
    join : str, path or list of them, optional
        A table in any of those formats. Its columns are added to the shapes. Shapes
        with no row get gaps, and rows with no shape are left out, with a warning.
        A pattern such as ``"deaths_20??.txt"`` stacks its files; with ``time``, each
        is the period by which its name differs.
    on : str, pair of str or list of them, optional
        The column of keys, which becomes the index. If the files name it differently,
        give ``("GEOID", "fips")`` or ``"GEOID=fips"``, with the name in ``path`` first.
        One serves all tables, or a list has one for each.
    time : str, optional
        The column of periods in a long panel. Keys may then repeat: the result has a
        row per unit and period, and one row for a shape that the table lacks.
    xy : pair of str, optional
        The columns of x and y. Columns plainly named for longitude and latitude are
        found without it.
    geometry : str, optional
        The column of WKT or WKB shapes, if there are several.
    crs : int, str or pyproj.CRS, optional
        The system that the coordinates are in, such as 4326. Nothing is reprojected.
    layer : str, optional
        The layer of ``path``, or its file if it is a zipped folder.
    sheet : str, optional
        The sheet of a workbook. With ``join``, that table's sheet, layer or file.
    header_row : int, optional
        The row of the column names, from 1, if it is not found. With ``join``, it is
        that table's.
    encoding : str, optional
        Such as "cp1250", for a file that does not state its own.
    decimal : {".", ","}, optional
        The decimal mark, for columns in which every number could be read either way.
    na_values : str, number or list of them, optional
        Codes that stand for a gap, such as -9999. "n/a" and its like are known.
        A note, such as "Unreliable", makes gaps of the numbers that carry it.
    where : dict, str or list of str, optional
        The rows to keep, as in ``{"sex": "T", "year": [2020, 2021]}``, ``"sex=T"`` or
        ``"year!=2020,2021"``. Nothing is evaluated as code.
    wide : bool or str, default False
        True turns columns such as ``rate_2020`` and ``rate_2021`` into ``rate`` in a
        long panel, with the periods in ``period``. Where the headers are bare periods,
        give the variable's name.
    label : dict, str or list of str, optional
        What figures and reports call columns: ``{"E_POV": "People in poverty"}``.
    open_ends : {"gap", "bound"}, optional
        Whether a cell such as "250,000+" is a gap, as :class:`CARForest` needs for its
        target, or stands at its bound, as a cluster test needs. By default it is a
        gap, with a warning.

    Returns
    -------
    GeoDataFrame
        The rows in the order of ``path``. ``attrs["notes"]`` lists, in sentences, what
        was read and what was left out. ``attrs["labels"]`` has plain words for columns.
        Cells such as "1-9" and "<5" are gaps in their column ``NAME``, and have their
        bounds in ``NAME_low`` and ``NAME_high``; an open end is infinite.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from esda_mv import read_data
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "towns.csv")
    ...     _ = file.write_text("code;rent;lon;lat\\n01;1.250,5;9,9;53,5\\n02;n/a;8;50")
    ...     towns = read_data(file, on="code")
    >>> towns["rent"].to_dict(), towns.crs.to_epsg()
    ({'01': 1250.5, '02': nan}, 4326)
    """
    options = {k: v for k, v in locals().items() if k not in ("path", "join", "on")}
    request = Request(**options)
    data = load(path, join, on, request, all_numbers=True)
    frame = data.frame
    if data.time is not None and (strays := stray_periods(frame[data.time])):
        data.notes.warn(strays)
    for name in data.names if request.na_values else ():
        if name not in (data.key, data.time):
            frame[name] = data.without_codes(frame[name])
    for name in data.written if open_ends != "gap" else ():
        if f"{data.written[name].name}_low" in frame:  # its name in its own file
            _place_open_ends(data, name)
    if data.shape_text in frame.columns:
        frame = frame.drop(columns=data.shape_text)
    frame = frame if data.key is None else frame.set_index(data.key)
    frame.attrs["notes"] = list(data.notes.sentences)
    frame.attrs["labels"] = dict(data.descriptions)
    return frame


def _place_open_ends(data: Dataset, name: Any) -> None:
    if (ends := data.open_ends(name)).empty:
        return
    found = data.having(name, "an open end", ends.index)
    if data.source.request.open_ends == "bound":
        data.frame[name] = data.frame[name].fillna(ends)
        data.notes.add(f"{found}. Each stands at its bound.")
    else:
        data.notes.warn(
            f"{found}, left as gaps, so a cluster test would lose the most extreme "
            "units. Pass open_ends='bound' to keep them at their bounds, or "
            "open_ends='gap' if you mean to fill them."
        )


def load(
    path: FileName, join: Tables, on: Keys, request: Request, all_numbers: bool = False
) -> Dataset:
    """Read the files. The arguments are those of :func:`read_data`.

    Files that give their columns types keep them, unless ``all_numbers`` is set:
    :meth:`Dataset.numbers` reads the columns that are needed.
    """
    sources, links = _open_sources(path, join, on, request)
    problems = []
    for each in sources:
        rows = counted(len(each.frame), "row")
        request.notes.add(f"{each.request.name} has {rows} of data.")
        if all_numbers or not each.typed:
            problems += each.convert()
    source = sources[0]
    stated = side_file(Path(path).expanduser(), ".prj")
    if request.crs is None and source.delimiter and stated:
        source.request.crs = read_prj(stated)
    data = Dataset.of(source)
    data = join_tables(data, sources[1:], links) if links else alone(data)
    data = labelled(_located(data))
    for problem in problems if all_numbers else ():
        data.notes.warn(f"{problem} It is left as text.")
    return data


def _located(data: Dataset) -> Dataset:
    """Units with no place keep their rows, but take no part."""
    frame = data.frame
    shapes = np.array(data.frame.geometry.array)
    origin = at_null_island(boxes := shapely.bounds(shapes))
    absent = origin | ~np.isfinite(boxes).all(axis=1)
    if not absent.any():
        return data
    shapes[origin] = None
    if data.time is not None:  # another period may show where the unit is
        rows = pd.Series(np.arange(len(frame))).mask(absent)
        known = rows.groupby(spelled(frame[data.key])).transform("first")
        found = absent & known.notna().to_numpy()
        shapes[found] = shapes[known[found].astype(int)]
        absent = absent & ~found
    causes = {"no location": ~origin, "the location 0, 0, far from the rest": origin}
    for cause, which in causes.items():
        if len(units := data.labels[absent & which].unique()):
            data.notes.warn(
                f"{data.source.request.name} has {counted(len(units), 'unit')} with "
                f"{cause}, which will be Undefined: {listing(units)}."
            )
    frame = frame.copy()
    frame[frame.geometry.name] = geopandas.GeoSeries(shapes, crs=frame.crs)
    return replace(data, frame=frame, matched=data.matched & ~absent)


def labelled(data: Dataset) -> Dataset:
    """Add the user's words for columns to the files' own."""
    given = data.source.request.label
    if not isinstance(given, Mapping):
        given = dict(str(text).partition("=")[::2] for text in listed(given))
    if bare := [name for name, words in given.items() if not str(words).strip()]:
        raise ValueError(
            f"The label of {quote(bare[0])} has no words. Write it as in "
            f"{option('label', f'{bare[0]}=Plain words')}."
        )
    own = {data.resolve(name): str(words).strip() for name, words in given.items()}
    found = {c: words for c, words in data.descriptions.items() if c in data.frame}
    return replace(data, descriptions=found | own)


def _open_sources(
    path: Any, join: Any, on: Any, request: Request
) -> tuple[list[Source], list[Any]]:
    """The shapes' file and each table, with the shapes' column of keys for each table.

    With a join, ``sheet`` and ``header_row`` are the tables'.
    """
    conditions = read_conditions(request.where)
    file = checked(path)
    groups = grouped(listed(join), request)
    own = replace(request, paired=True, sheet=None, header_row=None)
    sources = [read_source(file, own if groups else request)]
    own = replace(own, layer=request.sheet, layer_option="sheet")
    own = replace(own, header_row=request.header_row)
    sources += [read_table(name, paths, own) for name, paths in groups]
    links = find_keys(on, sources)
    for source in sources:
        _drop_row_numbers(source, [source.key, *links, *request.named])
    conditions = keep_rows(sources, conditions)
    if request.wide:
        sources = lengthen(sources)
    for condition in keep_rows(sources, conditions):
        resolve(condition.column, columns_of(sources), "The data")
    find_periods(sources, request)
    if request.named and len(columns_of(sources)) > MOST_ATTRIBUTES:
        _narrow(sources, [*request.named, *links], request)
    return sources, links


def _narrow(sources: list[Source], named: list[Any], request: Request) -> None:
    """Keep the columns that the command needs, since its output cannot hold all."""
    count = len(columns_of(sources))
    for source in sources:
        own = [source.key, source.time, *source.frame.columns[:10]]
        wanted = set(map(squeezed, [*named, *own, "name", "geometry", "geom", "wkt"]))
        kept = [
            name
            for name, kind in source.frame.dtypes.items()
            if squeezed(name) in wanted or kind.name == "geometry" or axis_of(name)
        ]
        source.frame = source.frame[kept]
    if len(columns_of(sources)) > MOST_ATTRIBUTES:
        raise ValueError(
            f"Too many columns are named: the limit is {MOST_ATTRIBUTES:,}, because a "
            "GeoPackage holds no more. Name fewer."
        )
    request.notes.warn(
        f"A GeoPackage cannot hold all {count:,} columns. Beside the results it gets "
        "each file's first ten, the key and those that you named."
    )


def _drop_row_numbers(source: Source, named: list[Any]) -> None:
    """Every GeoPackage has a "fid". One that counts rows, or is a copy, is no key."""
    own = source.own_key
    frame = source.frame
    if str(own).rstrip("_") not in ("fid", "ogc_fid") or alike(own, named):
        return
    if (frame[own] == frame.index).all() or (own != "fid" and "fid" in frame):
        source.frame = frame.drop(columns=own)
