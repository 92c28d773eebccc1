"""Read shapes and the tables to be joined to them, into one dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely

from ..inputs.messages import counted, listing, option, quote, without_effect
from .absent import warn_of_lost_periods, with_absent_rows
from .cells import is_text
from .crosswalk.units import on_common_units
from .dataset import Dataset
from .filters import RowFilter, keep_rows, read_filters
from .flag_columns import with_flags_read
from .joins import MatchedTable, check_keys, check_matches, join_tables, match_table
from .keys import spelled
from .limits import MOST_ATTRIBUTES
from .names import alike, axis_of, named_among, resolve, squeezed
from .opening import open_stacks, with_keys
from .options import FileOrFrame, ReadOptions, listed
from .periods import find_periods
from .ranges import as_whole
from .request import Request
from .shapes import at_null_island, crs_beside
from .source import Source, columns_of
from .sums import parts_of, with_sums
from .uses import Uses
from .wide import lengthen

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_WHY_IDLE = {
    "sheet": "no table is read from a workbook",
    "layer": "the shapes are not read from a file with layers",
    "header_row": "no table is read from a text file or a workbook",
    "encoding": "no file needs one",
    "decimal": "no numbers are read from text",
    "zero_values": "no column of numbers has such a cell",
    "population": "there is no crosswalk, and no row is absent",
    "counts": "there is no crosswalk, and no row is absent",
    "rates": "there is no crosswalk, and no row is absent",
}


def load(
    shapes: FileOrFrame,
    options: ReadOptions,
    *,
    all_numbers: bool = False,
    in_use: Sequence[str] | None = None,
    uses: Uses | None = None,
    most_listed: int = Request.most_listed,
) -> Dataset:
    """Read the files or frames, by ``options`` that have been checked.

    Files that give their columns types keep them, unless ``all_numbers`` is set:
    :meth:`Dataset.numbers` reads the columns that are needed. A study passes the words
    ``in_use``, any of which may be a column. Of more columns than its GeoPackage could
    hold, it gets those.
    """
    request = Request(**vars(options), in_use=in_use, most_listed=most_listed)
    filters = read_filters(request.where)
    sources, links, crosswalks = with_keys(open_stacks(shapes, request), request)
    _warn_of_idle_options(request, sources)
    named = [*links, *parts_of(in_use or [], request.sums, columns_of(sources))]
    for source in sources:
        _drop_row_numbers(source, [source.key, *named])
    sources = filtered_and_long(sources, filters, request)
    for typed in [*request.counts, *request.rates]:
        if not parts_of([typed], request.sums, columns_of(sources)):
            resolve(typed, columns_of(sources), "The data")  # an error
    if in_use is not None and len(columns_of(sources)) > MOST_ATTRIBUTES:
        _narrow(sources, named, request)
    problems = []
    for source in sources:
        if not source.in_memory and not (request.wide and source.time):
            rows = counted(len(source.frame), "row")
            request.notes.add(f"{source.request.name} has {rows} of data.")
        is_combined = bool(crosswalks or request.absent)
        if is_combined:
            source.frame = _with_plain_numbers(source)
        if (
            all_numbers
            or not source.typed
            or (is_combined and source is not sources[0])
        ):
            problems += source.convert()
    first, *tables = sources
    if request.crs is None and first.delimiter:
        first.request = replace(first.request, crs=crs_beside(shapes))
    data = Dataset.of(first)
    if tables:
        pairs = zip(tables, links, strict=True)
        matched = [match_table(data, table, link) for table, link in pairs]
        data = _joined(data, matched, crosswalks, uses or Uses())
    else:
        check_keys(data)
    data = _labelled(with_sums(_located(data), uses or Uses()))
    if all_numbers:
        for problem in problems:
            data.notes.warn(f"{problem} It is left as text.")
    return data


def _with_plain_numbers(source: Source) -> pd.DataFrame:
    """Python's own numbers, and a database's decimals, as numbers that can be added."""
    frame = source.frame.copy(deep=False)
    for name, values in source.frame.items():
        may_be_amounts = values.dtype.kind == "O" and name != source.key
        if may_be_amounts and pd.api.types.infer_dtype(values) in _NUMBERS:
            frame[name] = as_whole(values.to_numpy(float, na_value=np.nan))
    return frame


def _joined(
    data: Dataset, tables: list[MatchedTable], crosswalks: list[Source], uses: Uses
) -> Dataset:
    withheld: set[str] = set()
    if crosswalks:
        data, tables, withheld = on_common_units(data, tables, crosswalks, uses)
    for table in tables:
        check_matches(data, table)
    if data.source.request.absent:
        tables = [with_absent_rows(table, uses, withheld) for table in tables]
    return join_tables(data, tables)


def _located(data: Dataset) -> Dataset:
    """Units with no place keep their rows, but take no part."""
    frame = data.frame
    shapes = np.array(frame.geometry.array)
    boxes = shapely.bounds(shapes)
    origin = at_null_island(boxes)
    absent = origin | ~np.isfinite(boxes).all(axis=1)
    if not absent.any():
        return data
    shapes[origin] = None
    if data.time is not None:  # another period may show where the unit is
        rows = pd.Series(np.arange(len(frame))).mask(absent)
        first_placed = rows.groupby(spelled(frame[data.key])).transform("first")
        recovered = absent & first_placed.notna().to_numpy()
        shapes[recovered] = shapes[first_placed[recovered].astype(int)]
        absent = absent & ~recovered
    causes = {"no location": ~origin, "the location 0, 0, far from the rest": origin}
    for cause, which in causes.items():
        if len(units := data.row_labels[absent & which].unique()):
            data.notes.warn(
                f"{data.source.request.name} has {counted(len(units), 'unit')} with "
                f"{cause}, which will be Undefined: {listing(units)}."
            )
    frame = frame.copy()
    frame[frame.geometry.name] = geopandas.GeoSeries(shapes, crs=frame.crs)
    return replace(data, frame=frame, matched=data.matched & ~absent)


def _labelled(data: Dataset) -> Dataset:
    """Add the user's words for columns to the files' own."""
    labels = data.source.request.label
    if not isinstance(labels, Mapping):
        parts = (str(text).partition("=") for text in listed(labels))
        labels = {name: words for name, _, words in parts}
    if bare := [name for name, words in labels.items() if not str(words).strip()]:
        raise ValueError(
            f"The label of {quote(bare[0])} has no words. Write it as in "
            f"{option('label', f'{bare[0]}=Plain words')}."
        )
    from_user = {
        data.resolve(name): str(words).strip() for name, words in labels.items()
    }
    from_files = {c: words for c, words in data.descriptions.items() if c in data.frame}
    return replace(data, descriptions=from_files | from_user)


def _warn_of_idle_options(request: Request, sources: list[Source]) -> None:
    """Warn of each option for which none of the files has a use."""
    heeded = set(request.notes.heeded)
    if any(map(_has_text_in_use, sources)):
        heeded.add("decimal")
    if request.crosswalk is not None or request.absent:
        heeded |= {"counts", "rates", "population"}
    if request.in_use is not None:
        heeded.add("population")
    for name, reason in _WHY_IDLE.items():
        if getattr(request, name) not in (None, ()) and name not in heeded:
            request.notes.warn(without_effect(name, reason))


def _has_text_in_use(source: Source) -> bool:
    """Whether numbers may have to be read from text."""
    names = list(source.frame.columns)
    if not source.typed or source.request.wide:
        return True
    if (words := source.request.in_use) is not None:
        names = named_among(words, names)
    return any(is_text(source.frame[name]) for name in names)


def filtered_and_long(
    sources: list[Source], filters: list[RowFilter], request: Request
) -> list[Source]:
    """The rows that ``where`` keeps, with any periods in a column.

    A filter whose column no file has may be for one that ``wide`` makes.
    """
    unfiltered = [replace(source) for source in sources]
    unused_filters = keep_rows(sources, filters)
    if request.absent:
        for before, after in zip(unfiltered[1:], sources[1:], strict=True):
            warn_of_lost_periods(before, after, filters)
    sources = [with_flags_read(source) for source in sources]
    if request.wide:
        sources = lengthen(sources)
    for row_filter in keep_rows(sources, unused_filters):
        resolve(row_filter.column, columns_of(sources), "The data")  # an error
    find_periods(sources, request)
    return sources


def _narrow(sources: list[Source], named: list[Any], request: Request) -> None:
    """Keep the columns that a study needs, since its output cannot hold all."""
    count = len(columns_of(sources))
    for source in sources:
        leading = [source.key, source.time, *source.frame.columns[:10]]
        wanted = set(
            map(squeezed, [*named, *leading, "name", "geometry", "geom", "wkt"])
        )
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
    name = source.feature_ids
    frame = source.frame
    if str(name).rstrip("_") not in ("fid", "ogc_fid") or alike(name, named):
        return
    if (frame[name] == frame.index).all() or (name != "fid" and "fid" in frame):
        source.frame = frame.drop(columns=name)
