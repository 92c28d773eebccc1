"""Make a long panel of a table whose periods run across its columns."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.messages import counted, listing, option
from .cells import YEAR, end_to_end
from .limits import check_cells
from .names import folded, unused
from .periods import NOTE_ON_PERIOD, PERIOD, period_of, typed_periods
from .source import Source, columns_of

_HEADERS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(?P<name>)(?P<period>{PERIOD}){NOTE_ON_PERIOD}",
        rf"(?P<name>.*?[^\W_][)%\]]*)[\W_]+(?P<period>{PERIOD})[)\]]?{NOTE_ON_PERIOD}",
        rf"(?P<name>.*[^\W\d_])(?P<period>{PERIOD}){NOTE_ON_PERIOD}",
        rf"(?P<period>{PERIOD})[\W_]+(?P<name>.*\w.*)",
        rf"(?P<name>\D*[^\W\d_])[ _]?(?P<period>{YEAR})(?P<rest>[ _]\D+)",
    )
]


def lengthen(sources: list[Source]) -> list[Source]:
    """Make long the tables with periods across their columns, or else the shapes."""
    shapes, *tables = sources
    of_tables = [_series_of(table) for table in tables]
    of_shapes = {} if any(of_tables) else _series_of(shapes)
    if not (of_shapes or any(of_tables)):
        raise ValueError(
            f"{option('wide')} needs columns that are named for periods, "
            "such as rate_2020 and rate_2021. There are: "
            f"{listing(columns_of(sources), 20)}."
        )
    if shapes.key is None:
        shapes.key = unused("unit", set(shapes.frame.columns))
        shapes.frame = shapes.frame.assign(**{shapes.key: shapes.frame.index})
    pairs = zip(sources, [of_shapes, *of_tables], strict=True)
    return [
        _lengthened(source, series) if series else source for source, series in pairs
    ]


def _series_of(source: Source) -> dict[str, dict[str, Any]]:
    """For each variable that runs across the columns, its column in each period."""
    wide = source.request.wide
    candidates = defaultdict[str, dict[str, Any]](dict)
    spellings: dict[str, str] = {}
    for column in source.frame.columns.drop([source.key], errors="ignore"):
        parts = next(filter(None, (f.fullmatch(str(column)) for f in _HEADERS)), None)
        if parts is None:
            continue
        name = parts["name"] + parts.groupdict().get("rest", "")
        period = period_of(parts["period"])
        name = "" if name in ("X", "x") else name  # R puts it before a bare year
        name = spellings.setdefault(folded(name), name)
        if period in candidates[name]:
            raise ValueError(
                f"The columns {listing([candidates[name][period], column])} of "
                f"{source.request.name} are for the same period. Rename one."
            )
        candidates[name][period] = column
    series = {name: columns for name, columns in candidates.items() if len(columns) > 1}
    if "" in series and isinstance(wide, str):
        series[wide] = series.pop("")
    elif "" in series:
        raise ValueError(
            f"The headers of {source.request.name} are bare periods, such as "
            f"{listing(series[''].values(), 2)}. Say what they hold, as in "
            f"{option('wide', 'deaths')}."
        )
    return series


def _lengthened(source: Source, series: dict[str, dict[str, Any]]) -> Source:
    """A row for each unit and period, from a column for each period."""
    frame = source.frame
    request = source.request
    n = len(source.frame)
    periods = list(dict.fromkeys(p for columns in series.values() for p in columns))
    periods = sorted(periods) if all(re.match(YEAR, p) for p in periods) else periods
    steady = frame.drop(
        columns=[c for columns in series.values() for c in columns.values()]
    )
    check_cells(n * len(periods), steady.shape[1] + len(series), request.name)
    new = [request.time, *series]
    taken: set[Any] = {*frame.columns, *new}
    moved = {name: unused(f"{name}_all", taken) for name in new if name in steady}
    unit, period = np.divmod(np.arange(n * len(periods)), len(periods))
    long = steady.rename(columns=moved).iloc[unit].set_axis(range(1, len(unit) + 1))
    long[request.time] = typed_periods(periods)[period]
    for name, columns in series.items():
        stack = end_to_end([frame[column] for column in columns.values()])
        place = pd.Index(list(columns)).get_indexer(periods)[period]
        long[name] = stack.reindex(np.where(place < 0, -1, place * n + unit)).array
    request.notes.add(
        f"The columns of {request.name} give {listing(series, 10)} in "
        f"{counted(len(periods), 'period')}, from {periods[0]} to {periods[-1]}."
        + "".join(f" Its own {a!r} is now {b!r}." for a, b in moved.items())
    )
    no_row = long.index[frame.index[unit].isin(source.no_row)]
    return replace(source, frame=long, own_index=False, no_row=no_row)
