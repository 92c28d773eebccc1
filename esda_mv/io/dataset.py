"""The rows that were read, their shapes, and the way to their columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ..inputs.alignment import names_units
from ..inputs.columns import read_column
from ..inputs.messages import advice, counted, listing, option, quote
from ..inputs.missing_codes import find_codes, written_code
from .cells import GAPS, PLAIN_GAPS, among, is_text, trimmed
from .conversion import Source
from .limits import check_nesting
from .names import axis_of, in_words, resolve, spelled, unused
from .numbers import TextColumn, is_declared
from .request import Notes, Request, read_crs

_SHAPE_NAME = re.compile(r"(the )?geom(etry)?( wk[tb])?|wk[tb]( geom(etry)?)?|shape")
_WKT = re.compile(
    r"(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)[ZM ]*[(E]",
    re.IGNORECASE,
)
_HEX_WKB = re.compile(r"0[01][0-9a-fA-F]{40,}")
_SRID = re.compile(r"SRID=(\d+);", re.IGNORECASE)
_FAR = 10  # times the usual distance from a unit to its nearest
_NUMERIC = ("integer", "floating", "boolean")


def _with_crs(frame: Any, request: Request) -> Any:
    """State the CRS that the coordinates are in. They are never moved."""
    if (crs := request.crs) is None:
        return frame
    if frame.crs is not None and not frame.crs.equals(crs, ignore_axis_order=True):
        request.notes.warn(
            f"{option('crs')} replaces the file's own CRS, {frame.crs.name!r}, and "
            "does not reproject. Leave it out if the file's is right."
        )
    return frame.set_crs(crs, allow_override=True)


def with_shapes(source: Source) -> tuple[Any, Any]:
    """The rows as a GeoDataFrame, and the column of text that its shapes came from."""
    frame = source.frame
    request = source.request
    origin = None
    xy = request.xy
    geometry = request.geometry
    if isinstance(frame, geopandas.GeoDataFrame) and not (xy or geometry):
        return _with_crs(frame, request), None
    if geometry is not None:
        origin = source.resolve(geometry)
    elif xy is None:
        origin = _shape_column(frame, request)
    shapes = _points(source) if origin is None else _parsed(source, origin)
    table = pd.DataFrame(frame)
    if origin == "geometry":
        table = table.drop(columns=origin)
        origin = None
    name = unused("geometry", set(table.columns))
    located = geopandas.GeoDataFrame(table.assign(**{name: shapes}), geometry=name)
    return _with_crs(located, request), origin


def at_null_island(boxes: np.ndarray) -> np.ndarray:
    """Mark the points at 0, 0, where geocoders put failures, if no other is near."""
    origin = (boxes == 0).all(axis=1)
    if not origin.any():
        return origin
    others = np.unique(boxes[~origin & np.isfinite(boxes).all(axis=1), :2], axis=0)
    if len(others) < 2:
        return np.zeros_like(origin)
    sample = others[:: len(others) // 1000 + 1]
    spacing = np.median(KDTree(others).query(sample, k=[2])[0])
    return origin & (np.hypot(*others.T).min() > _FAR * spacing)


def _is_shape(cell: Any) -> bool:
    written = isinstance(cell, str) and (_WKT.match(cell) or _HEX_WKB.fullmatch(cell))
    return bool((written or isinstance(cell, bytes)) and _parse(cell))


def _shape_column(frame: pd.DataFrame, request: Request) -> Any:
    texts = ((k, v) for k, v in frame.items() if v.dtype.kind not in "biufM")
    found = [name for name, v in texts if any(map(_is_shape, v.dropna()[:5]))]
    named = [name for name in found if _SHAPE_NAME.fullmatch(in_words(name))]
    if len(named or found) > 1:
        raise ValueError(
            f"{request.name} has shapes in the columns {listing(found)}. Choose one, "
            f"as in {option('geometry', found[0])}."
        )
    return next(iter(named or found), None)


def _parse(cell: Any) -> shapely.Geometry | None:
    if isinstance(cell, shapely.Geometry):
        return cell
    if isinstance(cell, bytes) or _HEX_WKB.fullmatch(str(cell)):
        raw = cell if isinstance(cell, bytes) else bytes.fromhex(cell[: len(cell) & -2])
        check_nesting(raw)
        return shapely.from_wkb(cell, on_invalid="ignore")
    check_nesting(text := str(cell))
    srid = _SRID.match(text)
    try:
        shape = shapely.from_wkt(text[srid.end() if srid else 0 :], on_invalid="ignore")
    except NotImplementedError:  # curves
        return None
    return shapely.set_srid(shape, int(srid[1])) if srid else shape


def _parsed(source: Source, name: Any) -> geopandas.GeoSeries:
    values = source.frame[name]
    request = source.request
    if values.dtype.name == "geometry":
        return geopandas.GeoSeries(values)
    cells = values.dropna()
    found = pd.Series([_parse(cell) for cell in cells], cells.index, dtype=object)
    bad = cells[found.isna()]
    bad = bad[[str(cell).lower() not in GAPS for cell in bad]]
    if len(bad):
        raise ValueError(
            f"Column {quote(name)} of {request.name} has no readable shape in rows "
            f"{listing(bad.index)}, such as {str(bad.iloc[0])[:40]!r}. Correct them, "
            "or export the file as a GeoPackage: spreadsheets cut long shapes short."
        )
    request.notes.add(f"The shapes come from the column {quote(name)}.")
    systems = set(shapely.get_srid(found.dropna().to_numpy()).tolist())
    if len(systems) > 1:
        raise ValueError(
            f"Column {quote(name)} mixes the systems {listing(sorted(systems))}. "
            "Export all shapes in one CRS."
        )
    crs = read_crs(max(systems, default=0) or None)
    return geopandas.GeoSeries(found, crs=crs).reindex(values.index)


def _coordinate_columns(source: Source) -> list[Any]:
    names = source.frame.columns
    request = source.request
    if request.xy is not None:
        x, y = map(source.resolve, request.xy)
        if x == y or axis_of(x) == "y" or axis_of(y) == "x":
            raise ValueError(
                f"{option('xy')} takes the column of x (longitude) first, then that "
                f"of y (latitude); got {listing([x, y])}."
            )
        return [x, y]
    east, north = ([name for name in names if axis_of(name) == axis] for axis in "xy")
    if len(east) == len(north) == 1:
        return east + north
    if east and north:
        raise ValueError(
            f"{request.name} has several coordinates: {listing(east + north, 10)}. "
            f"Choose a pair, as in {option('xy', east[0], north[0])}."
        )
    join = advice(
        "read_data(shapes, join=table, on=key)", "esda-mv SHAPES --join TABLE --on KEY"
    )
    raise ValueError(
        f"{request.name} has no geometry. Name its coordinates with "
        f"{option('xy', 'X', 'Y')}, or join it to a file of shapes: {join}. Its "
        f"columns are: {listing(names, 40)}."
    )


def _points(source: Source) -> geopandas.GeoSeries:
    names = _coordinate_columns(source)
    frame = source.frame
    crs = source.request.crs
    x, y = (_coordinate(source, frame[name]) for name in names)
    degrees = list(map(axis_of, names)) == ["x", "y"]
    geographic = degrees if crs is None else crs.is_geographic
    if geographic and (outside := (np.abs(x) > 360) | (np.abs(y) > 90)).any():
        i = outside.argmax()
        raise ValueError(
            f"Row {frame.index[i]} of {source.request.name} is at {x[i]:g}, {y[i]:g}, "
            "which is no longitude and latitude. Check the order of the columns and "
            f"their decimal mark, or name their system with {option('crs')}."
        )
    assumed = geographic and crs is None
    source.request.notes.add(
        f"The points come from the columns {listing(names)}"
        + (", as longitude and latitude (EPSG:4326)." if assumed else ".")
    )
    points = np.where(np.isfinite(x) & np.isfinite(y), shapely.points(x, y), None)
    return geopandas.GeoSeries(points, frame.index, crs=4326 if assumed else None)


def _coordinate(source: Source, values: pd.Series) -> np.ndarray:
    if is_text(values):
        values = source.read(values).values
    if values.dtype.kind not in "iuf" and not pd.api.types.is_object_dtype(values):
        raise ValueError(
            f"Column {quote(values.name)} holds no coordinates. Name two columns of "
            f"numbers with {option('xy', 'X', 'Y')}."
        )
    found = values.to_numpy(dtype=float, na_value=np.nan)
    codes = find_codes(found[:, None])[0]  # such as -999, for a place that is not known
    gaps = is_declared(values, source.request.na_values) | np.isin(found, codes)
    return np.where(gaps, np.nan, found)


@dataclass(frozen=True)
class Dataset:
    """Shapes with their attributes, from one or more :class:`Source`."""

    frame: Any  # a GeoDataFrame on 0..n-1, with a row per unit, or per unit and period
    source: Source  # the file of the shapes
    matched: np.ndarray  # False for a shape with no row, and for a row with no shape
    key: Any  # the column that names the unit, or None
    time: Any  # the column that names the period, or None
    shape_text: Any  # the column of text that the shapes were read from, or None
    written: Mapping[Any, pd.Series]  # cells whose numbers leave out words or bounds
    descriptions: Mapping[Any, str]  # plain words for columns, the files' or the user's
    joined: Mapping[Any, Source] = field(default_factory=dict)  # by their columns

    @classmethod
    def of(cls, source: Source) -> "Dataset":
        """The rows of one file, with their shapes."""
        frame, text = with_shapes(source)
        known = source.key, source.time, text, source.written, source.descriptions
        n = len(frame)
        return cls(frame, source, np.ones(n, dtype=bool), *known).rows(np.arange(n))

    def rows(self, positions: np.ndarray) -> "Dataset":
        """The rows at these positions, numbered anew."""

        def taken(table: Any) -> Any:
            return table.iloc[positions].reset_index(drop=True)

        written = {name: taken(cells) for name, cells in self.written.items()}
        frame = taken(self.frame)
        matched = self.matched[positions]
        return replace(self, frame=frame, matched=matched, written=written)

    @property
    def notes(self) -> Notes:
        """What was read and what was left out. Reading a column may add to it."""
        return self.source.request.notes

    @property
    def names(self) -> list[Any]:
        """The columns, without the shapes."""
        return list(self.frame.columns.drop(self.frame.geometry.name))

    @property
    def labels(self) -> pd.Index:
        """What messages call the rows: their keys, or their numbers in the file."""
        if self.key is not None:
            keys = pd.Index(self.frame[self.key]).rename(None)
            distinct = keys.is_unique and not keys.hasnans and names_units(keys)
            if distinct or self.time is not None:
                return keys
        return self.source.frame.index

    def resolve(self, typed: Any) -> Any:
        """The column that the user means, or an error that lists the right names."""
        owner = "The joined table" if self.joined else self.source.request.name
        return resolve(typed, self.names, owner)

    def cells(self, typed: Any) -> pd.Series:
        """A column's cells as text, with their words, notes and codes; "" if empty."""
        name = self.resolve(typed)
        return spelled(self.written.get(name, self.frame[name])).fillna("").rename(name)

    def having(self, name: Any, what: str, rows: Any) -> str:
        """The start of a sentence on the cells in these rows."""
        cells = self.cells(name)[rows]
        count = counted(len(cells), "cell")
        examples = listing(cells.unique(), 3)
        return f"Column {quote(name)} has {what} in {count} ({examples})"

    def bounds(self, typed: Any) -> pd.DataFrame:
        """The columns ``low`` and ``high``, with NaN where a cell is not a range."""
        name = self.resolve(typed)
        cells = self.written.get(name, self.frame[name])
        found = None
        if is_text(cells):
            source = self.joined.get(name, self.source)
            found = source.read(cells.rename(name), describe=False).bounds
        if found is None:
            return pd.DataFrame(np.nan, self.frame.index, ["low", "high"])
        return found.apply(self._of_matched)

    def open_ends(self, typed: Any) -> pd.Series:
        """The number that each cell such as "250,000+" names, for those rows alone."""
        low, high = self.bounds(typed).T.to_numpy()
        ends = np.select([np.isinf(high), np.isinf(low)], [low, high], np.nan)
        return pd.Series(ends, self.frame.index).dropna()

    def numbers(self, typed: Any, keep_codes: bool | None = None) -> pd.Series:
        """A column as numbers with NaN for gaps, or an error that says why not.

        With ``keep_codes``, numbers such as -999 stay unless they were declared.
        """
        name = self.resolve(typed)
        values = self.frame[name].set_axis(self.labels)
        source = self.joined.get(name, self.source)
        if name in source.faults and values.isna().all():
            raise ValueError(source.faults[name])
        if is_text(values):
            values = source.read(values).values
        elif values.dtype.kind not in "iuf":
            cells, levels = read_column(values)
            if levels is not None and levels.categories.inferred_type not in _NUMERIC:
                raise ValueError(
                    f"Column {quote(name)} holds categories, such as "
                    f"{listing(levels.categories[:3])}. Choose a column of numbers."
                )
            values = values.astype(object).where(~np.isnan(cells), np.nan).astype(float)
        values = self._of_matched(self.without_codes(values))
        keep = self.source.request.keep_codes if keep_codes is None else keep_codes
        return values if keep else self._without_evident_codes(values)

    def _without_evident_codes(self, values: pd.Series) -> pd.Series:
        cells = values.to_numpy(float, na_value=np.nan)
        if not (codes := find_codes(cells[:, None])[0]):
            return values
        coded = np.isin(cells, codes)
        self.notes.warn(
            f"In column {quote(values.name)}, {' and '.join(map(written_code, codes))} "
            "is taken for a code and read as missing "
            f"({counted(coded.sum(), 'cell')}). If it is a real value, pass "
            f"{option('keep_codes')}."
        )
        return values.mask(coded)

    def categories(self, typed: Any) -> pd.Series:
        """A column as categories, with NaN for gaps."""
        name = self.resolve(typed)
        values = self.frame[name]
        if name in self.written and (ranges := self.bounds(name)["low"].notna()).any():
            values = self.cells(name).where(ranges | self.without_codes(values).notna())
        if values.dtype.kind in "iuf":
            values = self.without_codes(values)
        else:
            gaps = ("", *PLAIN_GAPS, *self.source.request.na_values)
            values = values.mask(among(trimmed(values.astype(object)), gaps))
        if is_text(values):
            values = values.astype(str).str.strip().where(values.notna())
        return self._of_matched(values).astype("category")

    def variable(self, typed: Any) -> pd.Series:
        """A column as numbers or, if it holds words, as a category."""
        name = self.resolve(typed)
        values = self.frame[name]
        words = self.source.request.na_values
        written = is_text(values) and TextColumn(values, words).share >= 0.5
        if written or values.dtype.kind in "iuf":
            return self.numbers(name)
        if is_text(values) or isinstance(values.dtype, pd.CategoricalDtype):
            # As they are, and not as categories, so that ids and dates are refused.
            return values.where(self.categories(name).notna())
        return self._of_matched(values)

    def without_codes(self, values: pd.Series) -> pd.Series:
        """A column with gaps for the codes that the user declared."""
        codes = self.source.request.na_values
        if is_text(values):
            return values.mask(among(trimmed(values), codes))
        numeric = values.dtype.kind in "iuf"
        if not (numeric and (declared := is_declared(values, codes)).any()):
            return values
        self.notes.add(
            f"In column {quote(values.name)}, {listing(values[declared].unique())} is "
            f"read as missing ({counted(declared.sum(), 'cell')})."
        )
        return values.mask(declared)

    def _of_matched(self, values: pd.Series) -> pd.Series:
        values = values.set_axis(self.frame.index)
        return values if self.matched.all() else values.where(self.matched)
