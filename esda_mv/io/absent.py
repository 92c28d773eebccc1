"""Put back the rows of zeros that an agency left out."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.messages import counted, listing, option, without_effect
from ..inputs.rates import populations
from .cells import are_counts, end_to_end
from .filters import RowFilter
from .joins import MatchedTable
from .keys import spelled
from .margin_names import evident_margins
from .matching import near_misses
from .measures import Measure, measure_by_name, names_a_level
from .names import alike, bound_names
from .source import Source
from .sums import parts_of
from .unmatched import pairs_in_words
from .uses import Uses


def with_absent_rows(
    table: MatchedTable, uses: Uses, withheld: Collection[str]
) -> MatchedTable:
    """The table with a row for each period of each shape that is not ``withheld``."""
    source = table.source
    notes = source.request.notes
    absent = _absent_cells(table, list(withheld))
    misspelt = near_misses(absent["key"].unique(), table.spare_keys.dropna().unique())
    absent = absent[~absent["key"].isin(misspelt.keys())].reset_index(drop=True)
    if misspelt:
        notes.warn(
            "These shapes get no zeros, since a row with a near name may be theirs: "
            f"{pairs_in_words(misspelt, 'and', 10)}."
        )
    if absent.empty:
        return table
    counts = _counts(source, uses)
    if not counts:
        reason = f"{source.request.name} has no column of counts"
        notes.warn(
            f"{without_effect('absent', reason)} Name any in {option('counts')}."
        )
        return table
    rows = pd.DataFrame(0, absent.index, counts)
    rows[source.key] = absent["key"]
    if source.time is not None:
        rows[source.time] = absent["period"]
    _describe(table, absent, counts)
    frame = _appended(table.frame, rows)
    written = {
        name: cells.reindex(table.frame.index).reindex(frame.index)
        for name, cells in source.written.items()
    }
    return table._replace(
        source=replace(source, written=written),
        frame=frame,
        row_keys=pd.concat([table.row_keys, absent["key"]], ignore_index=True),
    )


def _absent_cells(table: MatchedTable, withheld: list[str]) -> pd.DataFrame:
    """The ``key`` of each row that the table lacks, and any ``period``."""
    keys = table.shape_keys.dropna().drop_duplicates()
    every = pd.DataFrame({"key": keys[~keys.isin(withheld)]})
    present = pd.DataFrame({"key": table.row_keys})
    if (time := table.source.time) is not None:
        present["period"] = table.frame[time].array
        periods = present.dropna()[["period"]].drop_duplicates()
        every = every.merge(periods, how="cross")
    cells = every.merge(present.dropna().drop_duplicates(), "left", indicator=True)
    return cells[cells.pop("_merge") == "left_only"].reset_index(drop=True)


def _counts(source: Source, uses: Uses) -> list[Any]:
    """The columns in which no row means none. A place still has its population."""
    request = source.request
    names = list(source.frame.columns)

    def named(words: Collection[str | None]) -> list[Any]:
        return parts_of(filter(None, words), request.sums, names)

    others = {
        source.key,
        source.time,
        *named([request.population, uses.denominator, *request.rates]),
        *named([*uses.categories, *uses.margins]),
        *evident_margins(names, names, source.descriptions).values(),
        *(bound for name in names for bound in bound_names(name)),
    }
    declared = named([*request.counts, *uses.counts])
    numbers = source.frame.select_dtypes("number")
    counts = [
        name
        for name in numbers.columns
        if name not in others and (name in declared or _may_be_a_count(source, name))
    ]
    people = {name for name, _ in populations(numbers)} - set(declared)
    return [name for name in counts if name not in people] or counts


def _may_be_a_count(source: Source, name: Any) -> bool:
    values = source.frame[name].to_numpy(float, na_value=np.nan)
    # Negative numbers may be codes for a gap.
    if not are_counts(np.abs(values)) or 2 * (values < 0).sum() > len(values):
        return False
    measure = measure_by_name(name)
    return measure is Measure.COUNT or (measure is None and not names_a_level(name))


def _appended(frame: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    start = frame.index.max() + 1
    index = frame.index.append(pd.RangeIndex(start, start + len(rows)))
    longer = frame.reindex(index)
    for name, values in rows.items():
        longer[name] = end_to_end([frame[name], values]).array
    return longer


def _describe(table: MatchedTable, absent: pd.DataFrame, counts: list[Any]) -> None:
    source = table.source
    notes = source.request.notes
    keys = spelled(absent["key"]).unique()
    notes.add(
        f"{source.request.name} lacks {counted(len(absent), 'row')}, in which "
        f"{listing(counts, 10)} {'is' if len(counts) == 1 else 'are'} read as zero: "
        f"those of {listing(keys)}. Its other columns are gaps there."
    )
    if len(table.spare_keys):
        notes.warn(
            "Shapes with no row get zeros, though "
            f"{counted(len(table.spare_keys), 'row')} of {source.request.name} found "
            "no shape. If those are the same places under other codes, the zeros are "
            f"wrong: pass {option('crosswalk')}."
        )
    elif 2 * len(absent) > len(absent) + table.row_keys.count():
        notes.warn(
            f"Most rows are absent from {source.request.name}, and get zeros. If it "
            "covers only a part of the map, keep the shapes of that part with "
            f"{option('where')}."
        )


def warn_of_lost_periods(
    before: Source, after: Source, filters: list[RowFilter]
) -> None:
    """A period in which a filter leaves no row may have had no cases, or no count."""
    request = after.request
    columns = alike(request.time, after.frame.columns) if request.time else []
    if not columns or alike(columns[0], [each.column for each in filters]):
        return
    periods = spelled(before.frame[columns[0]].drop_duplicates()).dropna()
    lost = periods[~periods.isin(spelled(after.frame[columns[0]].drop_duplicates()))]
    if len(lost):
        request.notes.warn(
            f"{option('where')} leaves no row of {request.name} in {listing(lost)}, so "
            "those periods are left out, and get no zeros. If there were no cases "
            "then, add one row with a zero for each."
        )
