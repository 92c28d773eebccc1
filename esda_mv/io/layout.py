"""Find the table among the cells of a sheet, between its titles and its footnotes."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..inputs.messages import counted, listing, option
from .cells import matches, trimmed
from .footnotes import Foot
from .head import NUMBER, Head, text_of
from .headers import stacked_names
from .names import unused
from .request import Request

_SAMPLE = 200  # rows in which the header is looked for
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
    start = top + 1 + head.labels_below(top)
    widths = filled.sum(axis=1).to_numpy()
    # In a list of one column, a note cannot be told from a row.
    stop = foot.first_note(start) if widths.max() > 1 else len(grid)
    if stop > start and _is_total(grid, stop - 1):
        stop -= 1
    if stop <= start:
        return _no_table()
    _check_widths(grid.iloc[top], grid.iloc[start:stop], filled[start:stop], request)
    names = _names(grid, top, start)
    _describe(grid, head, request, top=top, start=start, stop=stop)
    if gaps := grid.index[stop - 1] - grid.index[start] + 1 - (stop - start):
        request.notes.add(f"{request.name} has {counted(gaps, 'empty row')}, skipped.")
    kept = filled.iloc[start:stop].any().to_numpy() | (names != "")
    header = _distinct(names, kept, request)
    below = [head.text[i][kept] for i in range(top + 1, start)]
    table = grid.iloc[start:stop, kept].set_axis(header, axis=1)
    has_total = stop < len(grid) and _is_total(grid, stop)
    is_remark = widths == 1
    is_remark[stop:] = True
    return FoundTable(
        cells=table,
        descriptions=_descriptions(header, below),
        columns=np.flatnonzero(kept).tolist(),
        remarks=[*lines_of(grid.iloc[:top]), *lines_of(grid[is_remark])],
        total=grid.iloc[stop, kept].set_axis(header) if has_total else None,
        former_names={},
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
    return [" ".join(filter(None, row)) for row in text_of(grid.iloc[-_SAMPLE:])]


def _descriptions(names: list[str], rows: list[np.ndarray]) -> dict[str, str]:
    """What the rows under the header call each column: a description, or a unit."""
    descriptions: dict[str, str] = {}
    for row in rows:
        units = np.median([len(cell) for cell in row if cell] or 0) < 12 and not row[0]
        for name, cell in zip(names, row, strict=True):
            words = " ".join(cell.replace(":!!", "!!").replace("!!", ", ").split())
            if name.endswith(words) or re.fullmatch(r"\w*_\w*", words):
                continue  # part of the name, or a second name for programs
            if units or words[0] + words[-1] in ("()", "[]") or len(words) < 3:
                words = f"{descriptions.get(name, name)} ({words.strip('()[]')})"
            descriptions[name] = words.rstrip(":")
    return descriptions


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

    def shown(i: int) -> str:
        cells = [cell[:30] for cell in _cells(grid, i) if cell]
        return f"Row {grid.index[i]:,} of {name} ({listing(cells, 3)})"

    if top:
        # Rows as wide as the table, with numbers, could be data.
        wide = (head.text[:top] != "").sum(axis=1) >= head.width
        may_be_data = (
            request.header_row is None and (wide & (head.numbers[:top] > 0)).any()
        )
        skipped = (
            f"{shown(top)} holds the column names. The text above it "
            f"({counted(top, 'row')}) is skipped."
        )
        if may_be_data:
            notes.warn(f"{skipped} If that is wrong, use {option('header_row')}.")
        else:
            notes.add(skipped)
    if request.header_row is None and head.numbers[top] and not head.names[top]:
        notes.warn(
            f"{shown(top)} is taken for the column names, but looks like data. If it "
            f"is, add a row of names or give its number with {option('header_row')}."
        )
    for i in range(top + 1, start):
        varied = len(set(head.text[i][head.numeric]) - {""}) > 1
        say = notes.add if varied else notes.warn
        say(f"{shown(i)} is read as a second header: it has no amounts.")
    if stop < len(grid):
        notes.add(f"{shown(stop)} and any below it are skipped as a total or notes.")


def _names(grid: pd.DataFrame, top: int, start: int) -> np.ndarray:
    """The header's cells, with those of the rows that touch it."""
    above = []
    for i in range(top - 1, -1, -1):
        upper = _cells(grid, i)
        if grid.index[top] - grid.index[i] > top - i or not any(upper[1:]):
            break
        above.append(upper)
    below = [_cells(grid, i) for i in range(top + 1, start)]
    return stacked_names(above, _cells(grid, top), below)


def _distinct(names: np.ndarray, kept: np.ndarray, request: Request) -> list[str]:
    wanted = [
        unicodedata.normalize("NFC", " ".join(name.split())) or f"column_{j + 1}"
        for j, name in enumerate(names)
        if kept[j]
    ]
    taken = set(wanted)
    seen = set()
    distinct = []
    for name in wanted:
        distinct.append(unused(name, taken) if name in seen else name)
        seen.add(name)
    if renamed := [new for new in distinct if new not in seen]:
        request.notes.warn(
            f"{request.name} has columns with the same name. The later ones are "
            f"called {listing(renamed)}."
        )
    return distinct


def has_table(grid: pd.DataFrame) -> bool:
    """Whether a sheet has rows of numbers, as a page of notes has not."""
    cells = trimmed(grid.iloc[:_SAMPLE].to_numpy(object).ravel())
    shape = (min(len(grid), _SAMPLE), grid.shape[1])
    wide = (~matches(cells, "")).reshape(shape).sum(axis=1) > 1
    return bool((matches(cells, NUMBER).reshape(shape).any(axis=1) & wide).sum() > 2)
