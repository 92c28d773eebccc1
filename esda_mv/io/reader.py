"""``read_data``: shapes and the tables that are joined to them, as one GeoDataFrame."""

from collections.abc import Sequence
from typing import Any

import geopandas

from ..inputs.messages import option
from .dataset import Dataset
from .frames import as_geodataframe
from .loading import load
from .options import (
    Codes,
    Crs,
    FileOrFrame,
    Filters,
    Keys,
    Labels,
    Names,
    ReadOptions,
    Sums,
    Tables,
)
from .periods import stray_periods


def read_data(
    path: FileOrFrame,
    join: Tables = None,
    on: Keys = None,
    *,
    time: str | None = None,
    xy: Sequence[str] | None = None,
    geometry: str | None = None,
    crs: Crs = None,
    layer: str | None = None,
    sheet: Names | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    na_values: Codes = (),
    where: Filters = None,
    wide: bool | str = False,
    label: Labels = None,
    open_ends: str | None = None,
    zero_values: Codes = (),
    absent: str | None = None,
    sums: Sums = None,
    crosswalk: Tables = None,
    population: str | None = None,
    counts: Names = (),
    rates: Names = (),
) -> geopandas.GeoDataFrame:
    """Read shapes or points, and join tables to them, as the command does.

    Encodings, delimiters, title rows and the way numbers are written are found from
    the file. Codes with leading zeros stay text. Names of columns, layers and sheets
    may be typed in any letter case.

    Parameters
    ----------
    path : str, path or GeoDataFrame
        A vector file, or a CSV, TSV, Excel or Parquet table that has coordinates or
        shapes. It may be gzipped, or in a zipped folder.
    join : str, path, DataFrame or list of them, optional
        A table in any of those formats. Its columns are added to the shapes. Shapes
        with no row get gaps, and rows with no shape are left out, with a warning.
        A pattern such as ``"deaths_20??.txt"`` stacks its files; with ``time``, each
        is the period by which its name differs.
    on : str, pair of str or list of them, optional
        The column of keys, which becomes the index. If the files name it differently,
        give ``("GEOID", "fips")`` or ``"GEOID=fips"``, with the name in ``path`` first.
        One serves all tables, or a list has one for each. ``"town+province"`` is a key
        of two columns. By default a table's key is found by its values.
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
    sheet : str or list of str, optional
        The sheet of a workbook. With ``join``, that table's sheet, layer or file.
        Several sheets, or a pattern such as ``"20??"``, are more columns or, with
        ``time``, the periods that they are named for.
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
    zero_values : str, number or list of them, optional
        Symbols that stand for zero. Here and in ``na_values``, "-" is any dash. By
        default a dash is zero if the file's totals or legend show that it is.
    absent : {"zero"}, optional
        Gives counts of zero to a shape that has no row, or none in some period.
    sums : dict, optional
        New columns, each with those that it adds up: ``{"old": ["65-74", "75+"]}``.
        ``"65..90"`` stands for those two columns and all between them.
    crosswalk : str, path, DataFrame or list of two, optional
        For a table that was made for other boundaries: those shapes, or a table of its
        codes and the shapes'. Merged areas are combined. Where an area was split, its
        shapes are joined, and no value is spread over them. Given both, the table
        leads to the older shapes.
    population : str, optional
        The column by which ``crosswalk`` averages the rates of merged areas.
    counts, rates : str or list of str, optional
        The columns that merged areas add up, and those that they average, where their
        names and values do not show it. Only counts get zeros from ``absent``.

    Returns
    -------
    GeoDataFrame
        The rows in the order of ``path``. ``attrs["notes"]`` lists, in sentences, what
        was read and what was left out. ``attrs["labels"]`` has plain words for columns.
        Cells such as "1-9" and "<5" are gaps in their column ``NAME``, and have their
        bounds in ``NAME_low`` and ``NAME_high``; an open end is infinite.
        Further ``attrs`` tell :func:`analyze` what the columns no longer show.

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
    options = ReadOptions(
        join=join,
        on=on,
        time=time,
        xy=xy,
        geometry=geometry,
        crs=crs,
        layer=layer,
        sheet=sheet,
        header_row=header_row,
        encoding=encoding,
        decimal=decimal,
        na_values=na_values,
        where=where,
        wide=wide,
        label=label,
        open_ends=open_ends,
        zero_values=zero_values,
        absent=absent,
        sums=sums,
        crosswalk=crosswalk,
        population=population,
        counts=counts,
        rates=rates,
    ).checked()
    data = load(path, options, all_numbers=True)
    if data.time is not None and (strays := stray_periods(data.frame[data.time])):
        data.notes.warn(strays)
    for name in data.written:
        data.warn_of_dashes(name)
    if options.na_values:
        _remove_declared_codes(data)
    if options.open_ends != "gap":
        for name, cells in data.written.items():
            if f"{cells.name}_low" in data.frame:  # its name in its own file
                _place_open_ends(data, name)
    return as_geodataframe(data)


def _remove_declared_codes(data: Dataset) -> None:
    for name in data.names:
        if name not in (data.key, data.time):
            data.frame[name] = data.without_codes(data.frame[name])


def _place_open_ends(data: Dataset, name: Any) -> None:
    if (ends := data.open_ends(name)).empty:
        return
    cells = data.having(name, "an open end", ends.index)
    if data.source.request.open_ends == "bound":
        data.frame[name] = data.frame[name].fillna(ends)
        data.notes.add(f"{cells}. Each stands at its bound.")
    else:
        data.notes.warn(
            f"{cells}, left as gaps, so a cluster test would lose the most extreme "
            f"units. Pass {option('open_ends', 'bound')} to keep them at their bounds, "
            f"or {option('open_ends', 'gap')} if you mean to fill them."
        )
