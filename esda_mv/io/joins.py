"""Join a table to shapes, and account for every key on both sides."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import geopandas
import numpy as np
import pandas as pd

from ..inputs.messages import counted, listing, option, quote
from .dataset import Dataset
from .filters import suggested_filter
from .keys import match, repeated, shown, spelled
from .names import alike, folded, unused
from .numbers import with_gaps
from .request import listed
from .source import Source


def find_keys(on: Any, sources: list[Source]) -> list[Any]:
    """Give each file its column of keys, and return the shapes' key for each table."""
    shapes = sources[0]
    tables = sources[1:]
    names = shapes.frame.columns
    if on is None and tables:
        common = [name for name in names if alike(name, tables[0].frame.columns)]
        raise ValueError(
            f"Name the column that links the two files with {option('on', 'KEY')}, or "
            f"{option('on', 'SHAPES_KEY=TABLE_KEY')}. Columns in both: "
            f"{listing(common, 10) or 'none'}."
        )
    if on is None:
        return []
    pairs = _pairs(on, names, max(1, len(tables)))
    if not tables and pairs[0][0] != pairs[0][1]:
        raise ValueError(f"Two keys need a second file: name it with {option('join')}.")
    links = [shapes.resolve(left) for left, _ in pairs]
    for table, (_, right) in zip(tables, pairs, strict=False):
        table.key = table.resolve(right)
    shapes.key = links[0]
    return links[: len(tables)]


def _pairs(on: Any, names: Any, count: int) -> list[Any]:
    """The key's name in the shapes and in the table, for each table."""

    def pair(given: Any) -> Any:
        if len(both := listed(given)) != 1 or not isinstance(key := both[0], str):
            return both
        return key.split("=", 1) if "=" in key and not alike(key, names) else both * 2

    given = listed(on)
    pairs = [pair(each) for each in given]
    bare = all(isinstance(each, str) and "=" not in each for each in given)
    if len(given) == 2 and bare and (count != 2 or not alike(given[1], names)):
        pairs = [given]
    if len(pairs) not in (1, count) or any(len(each) != 2 for each in pairs):
        raise ValueError(
            f"Give {option('on').rstrip('=')} one key for all tables, or one for each; "
            f"got {listing(given)} for {counted(count, 'table')}."
        )
    return pairs * (count // len(pairs))


def alone(data: Dataset) -> Dataset:
    """Check the keys of a file that has no table joined to it."""
    if data.key is None:
        return data
    source = data.source
    keys = spelled(data.frame[data.key])
    _check_filled(source, data.key, keys.isna(), "a key")
    if fault := _repeats(source, keys, _periods(source, data.frame)):
        raise ValueError(f"{fault} {_keep_one(source, data.frame, keys)}")
    return data


class _Matched(NamedTuple):
    """A table's rows. ``own`` has each shape's key, and ``keys`` that of each row."""

    source: Source
    frame: pd.DataFrame
    link: Any
    own: pd.Series
    keys: pd.Series


def join_tables(data: Dataset, tables: list[Source], links: list[Any]) -> Dataset:
    """Each shape with its row, or with its row of each period, in the shapes' order.

    ``links`` are the shapes' columns of keys, one for each table.
    """
    found = [_match(data, *pair) for pair in zip(tables, links, strict=True)]
    shape, period = _panel_rows(data, found)
    data = data.rows(shape)
    for table in found:
        rows = _rows_for(table.own.to_numpy()[shape], period, table)
        has_row = np.bincount(shape, rows >= 0)[shape] > 0
        data = replace(data, matched=data.matched & has_row)
        data = _merged(data, table, rows, period)
    return data


def _match(data: Dataset, table: Source, link: Any) -> _Matched:
    shapes = data.source
    notes = data.notes
    left = shapes.request.name
    right = table.request.name
    frame = _rows_of(table)
    own = spelled(data.frame[link])
    given = spelled(frame[table.key])
    keys = match(given, own, left)
    if keys.isna().all():
        raise ValueError(
            f"No key matches: column {quote(link)} of {left} has {shown(own)}, "
            f"and column {quote(table.key)} of {right} has {shown(given)}. Name two "
            f"columns with the same codes in {option('on')}."
        )
    periods = _periods(table, frame)
    times = _periods(shapes, data.frame)
    found = own.isin(keys.dropna())
    once = ~repeated(own) if times is not None else np.ones(len(own), dtype=bool)
    unmatched = _unmatched(left, right, own[~found & once], given[keys.isna()])
    # A later table may be for larger areas, whose key several shapes share.
    units = own if link == data.key else own[:0]
    repeats = []
    if len(units) and (fault := _repeats(shapes, units, times)):
        remedy = "Merge (dissolve) the shapes of each key in a GIS, or name another key"
        repeats += [f"{fault} {remedy} with {option('on')}."]
    if fault := _repeats(table, keys.fillna(given), periods):
        repeats += [f"{fault} {_keep_one(table, frame, keys)}"]
    twice = len(units) and (repeated(units, times) & found).any()
    if twice or repeated(keys, periods).any():
        raise ValueError(" ".join([*repeats, *unmatched]))
    notes.add(
        f"{right} is joined to {left} by {quote(table.key)}: {found[once].sum():,} of "
        f"{counted(once.sum(), 'shape')} have a row."
    )
    if (loose := keys.notna() & (keys != given)).any():
        notes.add(
            f"The table spells {shown(given[loose])} differently from the shapes, as "
            f"in {keys[loose].iloc[0]!r}; they are matched all the same."
        )
    if unmatched:
        notes.warn(" ".join([*unmatched, *repeats]))
    return _Matched(table, frame, link, own, keys)


def _check_filled(source: Source, name: Any, absent: Any, what: str) -> None:
    if absent.any():
        raise ValueError(
            f"Column {quote(name)} of {source.request.name} is empty in rows "
            f"{listing(source.frame.index[absent])}. Give every row {what} or, if "
            f"they are totals, leave them out with {option('where', f'{name}!=')}."
        )


def _periods(source: Source, frame: pd.DataFrame) -> pd.Series | None:
    """The periods, if the file has any. Every row with a key must have one."""
    if source.time is None:
        return None
    absent = source.frame[source.time].isna() & source.frame[source.key].notna()
    _check_filled(source, source.time, absent, "its period")
    return frame[source.time]


def _rows_of(table: Source) -> pd.DataFrame:
    """A table without its shapes, and without rows that are copies of others."""
    name = table.request.name
    notes = table.request.notes
    if len(shapes := table.frame.select_dtypes("geometry").columns):
        notes.add(f"The shapes of {name} are not used.")
    frame = pd.DataFrame(table.frame.drop(columns=shapes))
    suspects = frame[table.key].duplicated(keep=False).to_numpy()
    copies = np.zeros(len(frame), dtype=bool)
    with suppress(TypeError, NotImplementedError):  # cells that hold lists
        copies[suspects] = frame[suspects].duplicated()
    if copies.any():
        notes.warn(
            f"{name} repeats the whole row of "
            f"{shown(spelled(frame[table.key][copies]))}. The copies are left out."
        )
    return frame[~copies]


def _unmatched(shapes: str, table: str, bare: pd.Series, spare: pd.Series) -> list[str]:
    sentences = []
    if len(bare):
        sentences.append(
            f"{table} has no row for {counted(len(bare), 'shape')}, which will be "
            f"Undefined: {listing(bare.fillna('').unique())}."
        )
    if len(spare):
        sentences.append(
            f"{shapes} has no shape for {counted(len(spare), 'row')} of the table, "
            f"left out: {listing(spare.fillna('').unique())}."
        )
    return sentences


def _repeats(source: Source, keys: pd.Series, periods: pd.Series | None) -> str:
    """A sentence on the keys that a file repeats, or "" if there are none."""
    twice = keys[repeated(keys, periods)]
    name = source.request.name
    within = "" if periods is None else f" within one {quote(periods.name)}"
    return f"{name} repeats {shown(twice)}{within}." if len(twice) else ""


def _keep_one(source: Source, frame: pd.DataFrame, keys: pd.Series) -> str:
    remedy = suggested_filter(frame, keys, source.time) or (
        f"Keep one row for each with {option('where')}, or name another key with "
        f"{option('on')}."
    )
    hint = f" If rows are periods, name their column with {option('time')}."
    return remedy + hint * (source.request.time is None)


def _panel_rows(data: Dataset, tables: list[_Matched]) -> tuple[np.ndarray, Any]:
    """The shape and the period of each row: every period that a table has for it."""
    shapes = np.arange(len(data.frame))
    long = [table for table in tables if table.source.time is not None]
    if data.time is not None or not long:
        return shapes, None if data.time is None else data.frame[data.time]
    parts = []
    for source, frame, _, own, keys in long:
        left = pd.DataFrame({"key": own, "shape": shapes})
        right = pd.DataFrame({"key": keys, "period": frame[source.time].array})
        parts.append(left.merge(right.dropna(), on="key"))
    pairs = pd.concat(parts, ignore_index=True)
    if len(parts) > 1:
        pairs = pairs[~repeated(pairs["shape"], spelled(pairs["period"]))]
    bare = np.setdiff1d(shapes, pairs["shape"])
    shape = np.r_[pairs["shape"], bare]
    rows = np.r_[: len(pairs), [-1] * len(bare)]
    order = np.argsort(shape, kind="stable")
    return shape[order], _taken(pairs["period"], rows[order].astype(int))


def _rows_for(keys: np.ndarray, period: Any, table: _Matched) -> np.ndarray:
    """The table's row for each key and period, or -1."""
    left = pd.DataFrame({"key": keys}, dtype=object)
    right = table.keys.rename("key").rename_axis("row").reset_index()
    if table.source.time is not None:
        left["period"] = _spelled_once(period)
        right["period"] = _spelled_once(table.frame[table.source.time])
    found = left.merge(right.dropna(), how="left", on=list(left.columns))
    return found["row"].fillna(-1).to_numpy(int)


def _spelled_once(periods: pd.Series) -> pd.Series:
    codes, labels = pd.factorize(periods, use_na_sentinel=False)
    return spelled(labels).take(codes).reset_index(drop=True)


def _taken(values: pd.Series, rows: np.ndarray) -> pd.Series:
    if values.dtype == np.int64:
        return pd.Series(with_gaps(values.to_numpy()[rows], rows < 0))
    if values.dtype == np.uint64 and (rows < 0).any():
        values = values.astype("UInt64")
    return values.reset_index(drop=True).reindex(rows).reset_index(drop=True)


def _merged(shapes: Dataset, found: _Matched, rows: np.ndarray, period: Any) -> Dataset:
    """Where both files have a column of one name, the table's keeps the name.

    Of two tables, the first's does.
    """
    table, frame, link, *_ = found
    left = shapes.frame
    notes = shapes.notes
    fixed = {*map(folded, [shapes.key, link, left.geometry.name, *shapes.joined])}
    known = {folded(name): name for name in left.columns}
    taken = {*left.columns, *frame.columns}
    time = shapes.time
    added = {}
    moved = {}
    written = {}
    words = {}
    for own, stored in frame.items():
        name = own
        values = _taken(stored, rows)
        other = known.get(folded(own))
        if (own == table.key and other == link) or (own == table.time and time):
            continue
        if own == table.time:
            values = period
            time = own
        if other is not None and _same(left[other][rows >= 0], values[rows >= 0]):
            time = other if own == table.time else time
            continue
        if folded(name) in fixed:
            name = unused(f"{name}_table", taken)
            notes.warn(f"Column {own!r} of {table.request.name} is called {name!r}.")
        elif other is not None:
            moved[other] = unused(f"{other}_shapes", taken)
        added[name] = values
        if own in table.written:
            written[name] = _taken(table.written[own].loc[frame.index], rows)
        if own in table.descriptions:
            words[name] = table.descriptions[own]
    if moved:
        numeric = any(left[name].dtype.kind in "iuf" for name in moved)
        (notes.warn if numeric else notes.add)(
            f"Both files have {listing(moved)}, with different values. The table's "
            f"keep the name, and the shapes' become {listing(moved.values())}."
        )
    columns = dict(left.rename(columns=moved).items()) | added
    columns[left.geometry.name] = columns.pop(left.geometry.name)
    frame = geopandas.GeoDataFrame(columns, geometry=left.geometry.name)
    joined = {**shapes.joined, **dict.fromkeys(added, table)}
    written = {moved.get(c, c): v for c, v in shapes.written.items()} | written
    words = {moved.get(c, c): v for c, v in shapes.descriptions.items()} | words
    shapes = replace(shapes, frame=frame, time=time, joined=joined)
    return replace(shapes, written=written, descriptions=words)


def _same(first: pd.Series, second: pd.Series) -> bool:
    pairs = ((first.iloc[:rows], second.iloc[:rows]) for rows in (20, None))
    return all(spelled(a).equals(spelled(b)) for a, b in pairs)
