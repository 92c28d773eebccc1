"""Read shapes and the tables to be joined to them, into one dataset."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely

from ..inputs.messages import counted, listing, option, quote
from .dataset import Dataset
from .decoding import read_prj
from .files import checked, grouped
from .filters import keep_rows, read_conditions
from .formats import read_source, read_table
from .joins import alone, find_keys, join_tables
from .keys import spelled
from .limits import MOST_ATTRIBUTES, side_file
from .names import alike, axis_of, resolve, squeezed
from .periods import find_periods
from .request import FileName, Keys, Request, Tables, listed
from .shapes import at_null_island
from .source import Source, columns_of
from .wide import lengthen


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
