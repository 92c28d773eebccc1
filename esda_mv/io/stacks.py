"""Stack the files or sheets of one table, whose names may give their periods."""

import os
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.messages import listing
from .cells import YEAR, end_to_end
from .limits import check_cells
from .names import folded, without_year
from .periods import is_period, typed_periods
from .request import Request
from .source import Source


def periods_in_names(paths: list[Path]) -> list[str]:
    """What differs between the names of files, with the whole of its number or date."""
    names = [str(path) for path in paths]
    if len(names) == 1:
        return re.findall(YEAR, paths[0].name)[-1:] or [paths[0].stem]
    start = os.path.commonprefix(names).rstrip("0123456789")
    end = os.path.commonprefix([name[::-1] for name in names]).rstrip("0123456789")
    parts = [name[len(start) : len(name) - len(end)] for name in names]
    year = re.search(rf"{YEAR}[-_]?(?:[QMSHW]|\d\d[-_])?$", start, re.IGNORECASE)
    if year and max(map(len, parts)) <= 2:
        return [year[0] + part for part in parts]
    with_letter = [start[-1:] + part for part in parts]  # as in H2 2019 and H1 2020
    if start[-1:].isalpha() and all(map(is_period, with_letter)):
        return with_letter
    return parts


def stacked(sources: list[Source], name: str, periods: list[str] | None) -> Source:
    """The rows of several files or sheets. Any ``periods`` are theirs, one for each."""
    request = replace(sources[0].request, name=name)
    parts = "sheets" if name == sources[0].request.name else "files"
    spellings: dict[str, Any] = {}
    frames = [
        s.frame.rename(columns=lambda c: spellings.setdefault(folded(c), c))
        for s in sources
    ]
    sizes = list(map(len, frames))
    check_cells(sum(sizes), len(spellings), name)
    if parts == "sheets":
        frames = _with_one_first_name(frames, sources, request)
    undated = {} if request.wide else _undated(frames)
    amounts = (
        {folded(c) for source in sources for c in source.amounts} if undated else ()
    )
    dated = [column for column in undated if folded(column) in amounts]
    if not request.time:  # amounts of different years are then not one variable
        undated = {old: new for old, new in undated.items() if old not in dated}
    # Files have always given these columns too, each with the rows of its own file.
    kept = [column for column in dated if column in undated and parts == "files"]
    as_written = {column: _column_of(frames, column) for column in kept}
    frames = [frame.rename(columns=undated) for frame in frames]
    names = dict.fromkeys(column for frame in frames for column in frame.columns)
    if lacking := [c for c in names if any(c not in frame for frame in frames)]:
        request.notes.warn(f"Only some {parts} of {name} have {listing(lacking)}.")
    columns = {column: _column_of(frames, column) for column in names} | as_written
    if undated:
        request.notes.add(
            f"In {name}, columns whose names differ only in a year are read as one: "
            f"{listing(dict.fromkeys(undated.values()))}."
        )
    if periods is not None:
        columns[request.time] = pd.Series(np.repeat(typed_periods(periods), sizes))
    return replace(
        sources[0],
        frame=pd.DataFrame(columns).set_axis(range(1, sum(sizes) + 1)),
        request=request,
        total=None,
        former_names=sources[0].former_names | undated,
    )


def _with_one_first_name(
    frames: list[pd.DataFrame], sources: list[Source], request: Request
) -> list[pd.DataFrame]:
    """Each sheet may head its first column, that of the keys, in words of its own."""
    names = [frame.columns[0] for frame in frames]
    are_amounts = any(each.frame.columns[0] in each.amounts for each in sources)
    has_moved = any(name in frame.columns[1:] for name in names for frame in frames)
    if are_amounts or has_moved or len(set(map(without_year, names))) == 1:
        return frames
    request.notes.add(
        f"In {request.name}, the first columns of the sheets are read as one: "
        f"{listing(dict.fromkeys(names))}."
    )
    return [frame.rename(columns={frame.columns[0]: names[0]}) for frame in frames]


def _column_of(frames: list[pd.DataFrame], name: Any) -> pd.Series:
    """With gaps for the frames that lack it."""
    return end_to_end([f.get(name, pd.Series(np.nan, f.index)) for f in frames])


def _undated(frames: list[pd.DataFrame]) -> dict[Any, str]:
    """One name for columns such as "Code (2013)" and "Code (2019)".

    Each frame must have just one of them, or else their years tell variables apart.
    """
    columns = defaultdict[str, list[tuple[int, Any]]](list)
    for number, frame in enumerate(frames):
        for name in frame.columns:
            columns[folded(without_year(name))].append((number, name))
    undated: dict[Any, str] = {}
    for found in columns.values():
        numbers, names = zip(*found, strict=True)
        if list(numbers) == list(range(len(frames))) and len(set(names)) > 1:
            undated |= dict.fromkeys(names, without_year(names[0]) or "value")
    return undated
