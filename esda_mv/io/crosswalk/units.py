"""Put the tables and the shapes on the smallest units that they all share."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from ...inputs.messages import counted, listing, option, quote, without_effect
from ..dataset import Dataset
from ..joins import MatchedTable
from ..keys import repeated, some_keys, spelled
from ..names import alike, resolve
from ..source import Source
from ..uses import Uses
from .account import describe
from .changes import Links, components
from .combining import BETWEEN, Combiner, Merger
from .linking import Crosswalk
from .overlay import valid
from .people import people_of
from .placing import NONE, Placement, place


class OnCommonUnits(NamedTuple):
    """The shapes and the tables, and the keys of units whose rows could not be used."""

    data: Dataset
    tables: list[MatchedTable]
    withheld: set[str]


def on_common_units(
    data: Dataset, tables: list[MatchedTable], sources: list[Source], uses: Uses
) -> OnCommonUnits:
    """Follow new codes, combine merged areas, and join the shapes of split ones."""
    _check_names(data, tables, uses)
    crosswalk = Crosswalk(sources, data)
    # A table for larger areas has a key that several shapes share.
    placed = {
        number: crosswalk.place(table)
        for number, table in enumerate(tables)
        if table.shape_keys.is_unique
    }
    placements = [placement for placement, _ in placed.values()]
    if not any(placement.has_changes for placement in placements):
        reason = f"no table has a code that {crosswalk.name} changes"
        data.notes.warn(without_effect("crosswalk", reason))
        return OnCommonUnits(data, tables, set())
    unit_of = _units(len(data.frame), placements)
    _check_joins(data, unit_of, placements, crosswalk.name)
    own = _as_a_table(data)
    population = data.source.request.population or uses.denominator

    def combined(placement: Placement, keys: pd.Series) -> MatchedTable:
        people = people_of(placement, [*placements, own], population or "")
        merger = _merger(placement, unit_of, keys.to_numpy())
        return Combiner(placement, merger, uses, people).combined(placement is not own)

    units = data
    if unit_of.max() + 1 < len(unit_of):
        keys = _keys_of_units(own.table.shape_keys, unit_of)
        units = _with_joined_shapes(data, combined(own, keys), unit_of)
    results = []
    withheld = set()
    for number, table in enumerate(tables):
        if number not in placed:
            results.append(table._replace(shape_keys=spelled(units.frame[table.link])))
            continue
        placement, codes = placed[number]
        keys = _keys_of_units(table.shape_keys, unit_of)
        of_rows = keys.to_numpy()[unit_of[placement.shape]]
        describe(placement, codes, of_rows, _is_whole(placement, unit_of))
        results.append(combined(placement, keys)._replace(shape_keys=keys))
        cut_off = [shape for change in placement.cut_off for shape in change.shapes]
        withheld.update(keys.iloc[unit_of[cut_off]])
    return OnCommonUnits(units, results, withheld)


def _check_names(data: Dataset, tables: list[MatchedTable], uses: Uses) -> None:
    request = data.source.request
    keys = spelled(data.frame[data.key])
    if (unfit := repeated(keys) | keys.isna()).any():
        raise ValueError(
            f"{option('crosswalk')} needs one shape for each code, but "
            f"{quote(data.key)} of {request.name} repeats or lacks "
            f"{some_keys(keys[unfit])}. Merge (dissolve) the shapes of each code in a "
            f"GIS, or name another key with {option('on')}."
        )
    names = [name for table in tables for name in table.frame.columns]
    names = list(dict.fromkeys([*names, *data.names, *(request.sums or {})]))
    for typed in filter(None, [request.population, uses.denominator]):
        if not alike(typed, names):
            resolve(typed, names, "The data")  # an error


def _units(n: int, placements: list[Placement]) -> np.ndarray:
    """Each shape's unit, numbered in the shapes' order."""
    splits = {change.shapes for placement in placements for change in placement.splits}
    pairs = [(min(shapes), shape) for shapes in splits for shape in shapes]
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    return pd.factorize(components(first, second, n))[0]


def _check_joins(
    data: Dataset, unit_of: np.ndarray, placements: list[Placement], name: str
) -> None:
    """Boundaries that were all drawn anew chain together, and leave no map to test."""
    coarsest = min(placements, key=lambda each: np.count_nonzero(each.shape != NONE))
    used = np.flatnonzero(coarsest.shape != NONE)
    n_areas = pd.Series(coarsest.periods[used]).value_counts().min() if len(used) else 0
    units = np.unique(unit_of[coarsest.shape[used]])
    sizes = np.bincount(unit_of)[units]
    if (sizes < 2).all():
        return
    n_shapes = sizes.sum()
    if 2 * sizes.max() > n_shapes or 2 * len(units) < min(n_areas, n_shapes):
        raise ValueError(
            f"{name} would join most of the map: the table's areas and the "
            f"{counted(n_shapes, 'shape')} that they cover share only "
            f"{counted(len(units), 'unit')}, the largest of {sizes.max():,} shapes. "
            "Map the table on the shapes that it was made for. If the crosswalk lists "
            "slivers, leave them out. To estimate values for other areas, see PySAL's "
            "tobler; but its estimates make neighbours alike."
        )


def _keys_of_units(shape_keys: pd.Series, unit_of: np.ndarray) -> pd.Series:
    first = np.unique(unit_of, return_index=True)[1]
    keys = shape_keys.iloc[first].reset_index(drop=True)
    is_joined = np.bincount(unit_of)[unit_of] > 1
    joined = shape_keys[is_joined].groupby(unit_of[is_joined]).agg(BETWEEN.join)
    keys[joined.index] = joined
    return keys


def _as_a_table(data: Dataset) -> Placement:
    """The shapes' own columns, which are combined as any table's are."""
    frame = pd.DataFrame(data.frame[data.names])
    keys = spelled(frame[data.key])
    source = replace(data.source, frame=frame, written=dict(data.written))
    table = MatchedTable(
        source=source, frame=frame, link=data.key, shape_keys=keys, row_keys=keys
    )
    return place(table, np.full(len(frame), NONE), Links(pairs=set(), n_rows=0))


def _merger(placement: Placement, unit_of: np.ndarray, keys: np.ndarray) -> Merger:
    """Group the rows by unit and period. Those that nothing names stay, with no key."""
    is_whole = _is_whole(placement, unit_of)
    absent_is_zero = placement.table.source.request.absent
    rows = np.flatnonzero(placement.shape != NONE if absent_is_zero else is_whole)
    is_whole = is_whole[rows]
    units = unit_of[placement.shape[rows]]
    group = (
        pd.Series(rows).groupby([units, placement.periods[rows]]).ngroup().to_numpy()
    )
    first = np.unique(group, return_index=True)[1]
    is_merged = (np.bincount(group) > 1) | ~is_whole[first]
    is_part = is_merged[group]
    spare = np.flatnonzero(placement.is_spare)
    return Merger(
        first=np.r_[rows[first], spare],
        keys=np.r_[keys[units[first]], np.full(len(spare), None)],
        merged=np.flatnonzero(is_merged),
        parts=rows[is_part],
        owner=(np.cumsum(is_merged) - 1)[group[is_part]],
        is_partial=~is_whole[first][is_merged],
    )


def _is_whole(placement: Placement, unit_of: np.ndarray) -> np.ndarray:
    """Mark the rows that, with the others of their period, cover their unit."""
    sizes = np.bincount(unit_of)
    periods = placement.periods
    is_whole = placement.shape != NONE
    for period, rows in pd.Series(periods).groupby(periods).indices.items():
        covered = unit_of[list(placement.covered[period])]
        is_covered = np.bincount(covered, minlength=len(sizes)) == sizes
        is_whole[rows] &= is_covered[unit_of[placement.shape[rows]]]
    return is_whole


def _with_joined_shapes(
    data: Dataset, table: MatchedTable, unit_of: np.ndarray
) -> Dataset:
    geometry = data.frame.geometry
    shapes = np.array(geometry.array)[np.unique(unit_of, return_index=True)[1]]
    is_joined = np.bincount(unit_of)[unit_of] > 1
    parts = valid(geometry[is_joined])
    joined = pd.Series(parts).groupby(unit_of[is_joined]).indices
    for unit, members in joined.items():
        shapes[unit] = shapely.union_all(parts[members])
    columns = table.frame.reset_index(drop=True).assign(**{geometry.name: shapes})
    frame = GeoDataFrame(columns, geometry=geometry.name, crs=geometry.crs)
    data.notes.warn(
        "The table has only the whole of some areas, so "
        f"{counted(is_joined.sum(), 'shape')} are joined into "
        f"{counted(len(joined), 'unit')}: "
        f"{listing(frame[data.key].iloc[list(joined)], 10)}. No value is spread over "
        "the parts, as PySAL's tobler would do, since that can fake a cluster."
    )
    source = replace(
        table.source,
        frame=frame.set_axis(frame.index + 1),
        own_index=False,
        has_users_labels=False,
    )
    return replace(
        data,
        frame=frame,
        source=source,
        matched=pd.Series(data.matched).groupby(unit_of).all().to_numpy(),
        written={c: v.reset_index(drop=True) for c, v in source.written.items()},
    )
