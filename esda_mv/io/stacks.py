"""Stack the files of one table, whose names may give their periods."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.messages import listing
from .cells import YEAR, end_to_end
from .limits import check_cells
from .names import alike, folded
from .periods import typed_periods
from .source import Source


def periods_in_names(paths: list[Path]) -> list[str]:
    """What differs between the names of files, with the whole of its number or date."""
    names = [str(path) for path in paths]
    if len(names) == 1:
        return re.findall(YEAR, paths[0].name)[-1:] or [paths[0].stem]
    start = os.path.commonprefix(names).rstrip("0123456789")
    end = os.path.commonprefix([name[::-1] for name in names]).rstrip("0123456789")
    parts = [name[len(start) : len(name) - len(end)] for name in names]
    year = re.search(rf"{YEAR}[-_]?(?:[QM]|\d\d[-_])?$", start, re.IGNORECASE)
    if year and max(map(len, parts)) <= 2:
        return [year[0] + part for part in parts]
    return parts


def stacked(sources: list[Source], paths: list[Path], name: str) -> Source:
    """The rows of several files. They get their periods from ``paths``, if need be."""
    request = replace(sources[0].request, name=name)
    spellings: dict[str, Any] = {}
    frames = [
        s.frame.rename(columns=lambda c: spellings.setdefault(folded(c), c))
        for s in sources
    ]
    sizes = list(map(len, frames))
    check_cells(sum(sizes), len(spellings), name)
    if lacking := [c for c in spellings.values() if any(c not in f for f in frames)]:
        request.notes.warn(f"Only some files of {name} have {listing(lacking)}.")
    columns = {
        c: end_to_end([f[c] if c in f else pd.Series(np.nan, f.index) for f in frames])
        for c in spellings.values()
    }
    if request.time and not request.wide and not alike(request.time, columns):
        periods = periods_in_names(paths)
        columns[request.time] = pd.Series(np.repeat(typed_periods(periods), sizes))
        said = f"The files of {name} are the periods {listing(periods, 12)}."
        request.notes.add(said)
    frame = pd.DataFrame(columns).set_axis(range(1, sum(sizes) + 1))
    return replace(sources[0], frame=frame, request=request)
