"""Find the table among the cells of a sheet, between its titles and its footnotes."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..inputs.messages import counted, listing, option
from .cells import matches, trimmed
from .column_names import (
    descriptions_of,
    distinct_names,
    other_spellings,
    warn_of_twins,
)
from .footnotes import Foot
from .head import NUMBER, Head
from .headers import stacked_names, whole_names
from .request import Request

_SAMPLE = 200  # rows in which the header is looked for
_MOST_LEVELS = 8  # rows of a header, from its fullest down
TOTAL = (
    r"(?:grand )?totals?|total g[eé]n[eé]ral|totale|totaal|sum|summe|gesamt|insgesamt"
    r"|итого|合计|合計"
)
_TOTAL = re.compile(rf"(?:{TOTAL})[:.]?", re.IGNORECASE)


class FoundTable(NamedTuple):
    """The rows of data, the file's words for its columns, and where those stood."""

    cells: pd.DataFrame
    descriptions: dict[str, str]
    columns: list[int]
    remarks: list[str]  # the lines of text around it, which may hold a legend
    total: pd.Series | None  # its last row, if that was left out as a total
    former_names: dict[str, str]  # what earlier releases called columns, and what we do


class _Header(NamedTuple):
    """The names of all the columns of a grid, with "" where there is none."""

    names: np.ndarray
    plain: np.ndarray  # before they were made whole, as earlier releases left them
    stop: int  # the position of the first row of data


def find_table(grid: pd.DataFrame, request: Request) -> FoundTable:
    """The rows of data under their column names. ``grid`` is on its row numbers."""
    sizes = [np.asarray(pc.binary_length(trimmed(cells))) for _, cells in grid.items()]
    filled = pd.DataFrame(np.reshape(sizes, grid.shape[::-1]).T > 0, grid.index)
    used = filled.any(axis=1)
    grid = grid[used]
    filled = filled[used]
    if len(grid) < 2:
        return _no_table()
    foot = Foot(grid, request.symbols)
    # The notes under a short table can outnumber its rows.
    head = Head(grid.iloc[: min(foot.evident_notes, _SAMPLE)], request.symbols)
    top = head.header() if request.header_row is None else _stated(grid, request)
    header = _header(grid, head, top)
    start = header.stop
    widths = filled.sum(axis=1).to_numpy()
    # In a list of one column, a note cannot be told from a row.
    stop = foot.first_note(start) if widths.max() > 1 else len(grid)
    if stop > start and _is_total(grid, stop - 1):
        stop -= 1
    if stop <= start:
        return _no_table()
    # A line of a text file may end with its last name.
    widest = max((grid.iloc[i] for i in range(top, start)), key=pd.Series.count)
    _check_widths(widest, grid.iloc[start:stop], filled[start:stop], request)
    _describe(grid, head, request, top=top, start=start, stop=stop)
    if gaps := grid.index[stop - 1] - grid.index[start] + 1 - (stop - start):
        request.notes.add(f"{request.name} has {counted(gaps, 'empty row')}, skipped.")
    kept = filled.iloc[start:stop].any().to_numpy() | (header.plain != "")
    names = distinct_names(header.names, kept)
    warn_of_twins(header.names[kept], names, request)
    below = [head.text[i][kept] for i in range(top + 1, start)]
    table = grid.iloc[start:stop, kept].set_axis(names, axis=1)
    has_total = stop < len(grid) and _is_total(grid, stop)
    is_remark = widths == 1
    is_remark[stop:] = True
    return FoundTable(
        cells=table,
        descriptions=descriptions_of(names, below),
        columns=np.flatnonzero(kept).tolist(),
        remarks=[*lines_of(grid.iloc[:top]), *lines_of(grid[is_remark])],
        total=grid.iloc[stop, kept].set_axis(names) if has_total else None,
        former_names=other_spellings(names, distinct_names(header.plain, kept)),
    )


def _no_table() -> FoundTable:
    return FoundTable(
        cells=pd.DataFrame(),
        descriptions={},
        columns=[],
        remarks=[],
        total=None,
        former_names={},
    )


def lines_of(grid: pd.DataFrame) -> list[str]:
    """The last rows, each as a line of text."""
    rows = range(max(0, len(grid) - _SAMPLE), len(grid))
    return [" ".join(filter(None, _cells(grid, i))) for i in rows]


def _stated(grid: pd.DataFrame, request: Request) -> int:
    if request.header_row not in grid.index:
        raise ValueError(
            f"Row {request.header_row} of {request.name} is empty. Give "
            f"{option('header_row')} the row of the column names, counting from 1."
        )
    return grid.index.get_loc(request.header_row)


def _cells(grid: pd.DataFrame, position: int) -> np.ndarray:
    return trimmed(grid.iloc[position].to_numpy(object)).to_numpy(zero_copy_only=False)


def _is_total(grid: pd.DataFrame, i: int) -> bool:
    return _TOTAL.fullmatch(next(filter(None, _cells(grid, i)))) is not None


def _check_widths(
    header: pd.Series, body: pd.DataFrame, filled: pd.DataFrame, request: Request
) -> None:
    """In a text file, a row with too many or too few cells may have them shifted."""
    width = int(header.notna().sum())
    long = filled.iloc[:, width:].any(axis=1)
    if long.any():
        raise ValueError(
            f"Row {long.idxmax():,} of {request.name} has more cells than the {width} "
            f"names in row {header.name:,}. Put quotation marks around any cell that "
            "holds the separator. If the names are in another row, give its number "
            f"with {option('header_row')}."
        )
    last = max((j for j in range(width) if header.iloc[j] != ""), default=0)
    if (short := body.iloc[:, last].isna()).any():
        request.notes.warn(
            f"Some rows of {request.name} have fewer cells than there are columns: "
            f"{listing(body.index[short])}. Their last columns are read as missing."
        )


def _describe(
    grid: pd.DataFrame,
    head: Head,
    request: Request,
    *,
    top: int,
    start: int,
    stop: int,
) -> None:
    """Note what was skipped: the header is at ``top``, and the data from ``start``."""
    notes = request.notes
    name = request.name
    is_guess = request.header_row is None

    def shown(i: int) -> str:
        cells = [cell[:30] for cell in _cells(grid, i) if cell]
        return f"Row {grid.index[i]:,} of {name} ({listing(cells, 3)})"

    if top:
        # Rows as wide as the table, with numbers, could be data.
        wide = np.flatnonzero((head.text[:top] != "").sum(axis=1) >= head.width)
        may_be_data = is_guess and (
            any(map(head.looks_like_data, wide.tolist())) or head.is_in_doubt(top)
        )
        skipped = (
            f"{shown(top)} holds the column names. The text above it "
            f"({counted(top, 'row')}) is skipped."
        )
        if may_be_data:
            notes.warn(f"{skipped} If that is wrong, use {option('header_row')}.")
        else:
            notes.add(skipped)
    if is_guess and head.looks_like_data(top) and not head.names[top]:
        notes.warn(
            f"{shown(top)} is taken for the column names, but looks like data. If it "
            f"is, add a row of names or give its number with {option('header_row')}."
        )
    for i in range(top + 1, start):
        varied = len(set(head.text[i][head.numeric]) - {""}) > 1
        may_be_total = head.is_nameless(i) and any(map(str.isdigit, head.text[i]))
        is_certain = head.cannot_be_area(i, top) and not may_be_total
        say = notes.add if varied or is_certain else notes.warn
        say(f"{shown(i)} is read as a second header: it has no amounts.")
    if stop < len(grid):
        notes.add(f"{shown(stop)} and any below it are skipped as a total or notes.")


def _header(grid: pd.DataFrame, head: Head, top: int) -> _Header:
    """The names in row ``top``, with those of the rows that touch it."""
    above = _rows_above(grid, top)
    stop = top + 1 + head.labels_below(top)
    own, *below = (_cells(grid, i) for i in range(top, stop))
    plain = stacked_names(above, own, below)
    rows = [*reversed(above), own, *below]
    names = whole_names(rows, len(above), plain, head.amounts)
    while stop - top < _MOST_LEVELS and head.is_level(stop, top, names):
        rows.append(head.text[stop])
        names = whole_names(rows, len(above), plain, head.amounts)
        stop += 1
    return _Header(names=names, plain=plain, stop=stop)


def _rows_above(grid: pd.DataFrame, top: int) -> list[np.ndarray]:
    """The rows up to a title or an empty row, the nearest first."""
    above = []
    for i in range(top - 1, -1, -1):
        upper = _cells(grid, i)
        if grid.index[top] - grid.index[i] > top - i or not any(upper[1:]):
            break
        above.append(upper)
    return above


def has_table(grid: pd.DataFrame) -> bool:
    """Whether a sheet has rows of numbers, as a page of notes has not."""
    cells = trimmed(grid.iloc[:_SAMPLE].to_numpy(object).ravel())
    shape = (min(len(grid), _SAMPLE), grid.shape[1])
    wide = (~matches(cells, "")).reshape(shape).sum(axis=1) > 1
    return bool((matches(cells, NUMBER).reshape(shape).any(axis=1) & wide).sum() > 2)
