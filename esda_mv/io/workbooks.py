"""Read a sheet of an Excel or OpenDocument workbook.

Formulas, hidden rows and stray cells show only in its XML, which is searched for them.
"""

import datetime
import html
import re
import zipfile
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import python_calamine as calamine
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from ..inputs.messages import counted, listing, quote
from .layout import FoundTable, find_table, has_table, lines_of
from .legends import read_legend
from .limits import check_sheet
from .names import resolve
from .request import Request
from .source import Source

_FORMULA = re.compile(
    rb'c r="([A-Z]+)(\d+)"([^>]*)>\s*<(?:\w+:)?f\b[^>]*?(?:/>|>([^<]*)</[^>]*>)'
    rb"\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_FILLED = re.compile(rb'c r="([A-Z]+)(\d+)"[^>]*(?<!/)>\s*<[^/]')
_HIDDEN = re.compile(rb'row r="(\d+)"[^>]* hidden="(?:1|true)"')
_ODS_CELL = re.compile(rb"<table:(?:covered-)?table-cell\b([^>]*)>")
_ODS_REPEATS = re.compile(rb'number-columns-repeated="(\d+)"')
_NOTES = re.compile(
    r"(?i)not[ae]|legend|symbol|\bkey\b|read ?me|info|about|cover|contents|meta"
    r"|defini|zeichen|erläuter|hinweis|savoir|toelichting"
)
_CELLS_IN_A_BYTE = 2  # at most, in a packed file whose cells are filled


class MergedCell(NamedTuple):
    """A cell that spans the rows from ``first`` to ``last`` of a column."""

    column: int
    first: int
    last: int


@dataclass
class Markup:
    """Uncalculated formulas, hidden rows and merged cells.

    Rows count from 1 and columns from 0. The formulas go by row and column.
    """

    formulas: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden: list[int] = field(default_factory=list)
    merged: list[MergedCell] = field(default_factory=list)


def _part_of(path: Path, name: str) -> bytes:
    """A file inside a workbook, or nothing if it has none of this name."""
    if not zipfile.is_zipfile(path):
        return b""
    with zipfile.ZipFile(path) as archive:
        return archive.read(name) if name in archive.namelist() else b""


def _xlsx_markup(path: Path, sheet: str, name: str) -> Markup:
    """One sheet's markup. The binary formats, XLS and XLSB, give none."""
    if not (book := _part_of(path, "xl/workbook.xml")):
        return Markup()
    links = ElementTree.fromstring(_part_of(path, "xl/_rels/workbook.xml.rels"))
    entries = ElementTree.fromstring(book).iterfind(".//{*}sheet")
    ids = [v for e in entries if e.get("name") == sheet for v in e.attrib.values()]
    target = next((e.attrib["Target"] for e in links if e.get("Id") in ids), "")
    xml = _part_of(path, target[1:] if target[:1] == "/" else f"xl/{target}")
    # The stated size also counts cells that have only a format.
    stated = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)', xml[:2000])
    if stated and _column(stated[1]) * int(stated[2]) > len(xml):
        filled = [(int(row), _column(c) + 1) for c, row in _FILLED.findall(xml)]
        height, width = map(max, zip((0, 0), *filled, strict=True))
        check_sheet(height, width, len(xml), name)
    cells = _FORMULA.findall(xml) if b"</f>" in xml or b":f>" in xml else []
    # Some programs store 0 for every result, and ask Excel to calculate on opening.
    zeros = b"fullCalcOnLoad" in book and all(
        value in (b"", b"0") for *_, value in cells
    )
    formulas = {
        (int(row), _column(letters)): f"={html.unescape(formula.decode())}"
        for letters, row, attributes, formula, value in cells
        if (zeros if value else b't="str"' not in attributes)
    }
    hidden = _HIDDEN.findall(xml) if b" hidden=" in xml else []
    return Markup(formulas=formulas, hidden=list(map(int, hidden)))


def _column(letters: bytes) -> int:
    return sum((code - 64) * 26**k for k, code in enumerate(letters[::-1])) - 1


def _ods_markup(path: Path, name: str) -> dict[str, Markup]:
    """Each sheet's markup. Opening the file lays out all sheets, so all are checked."""
    markups = defaultdict[str, Markup](Markup)
    for table in _part_of(path, "content.xml").split(b"<table:table ")[1:]:
        title = re.search(rb'table:name="([^"]*)"', table)
        markup = markups[html.unescape(title[1].decode()) if title else ""]
        number = 1
        height = 0
        width = 0
        for row in re.split(rb"<table:table-row(?=[ />])", table)[1:]:
            tag = row[: row.find(b">")]
            count = _count(b"rows-repeated", tag)
            if (last := max(row.rfind(b"value-type"), row.rfind(b":formula="))) >= 0:
                height = number + count - 1
                width = max(width, _width(row, last))
                check_sheet(height, width, len(table), name)
                if b"collapse" in tag or b'"filter"' in tag:
                    markup.hidden += range(number, number + count)
                if b"rows-spanned" in row or b":formula=" in row:
                    _read_cells(row, number, markup)
            number += count
    return markups


def _count(what: bytes, tag: bytes) -> int:
    attribute = re.search(what + rb'="(\d+)"', tag)
    return int(attribute[1]) if attribute else 1


def _width(row: bytes, last: int) -> int:
    """The number of columns up to the cell whose tag holds the position ``last``."""
    cells = row[: row.find(b">", last)]
    count = cells.count(b"<table:table-cell") + cells.count(b"<table:covered-")
    return count + sum(int(times) - 1 for times in _ODS_REPEATS.findall(cells))


def _read_cells(row: bytes, number: int, markup: Markup) -> None:
    column = 0
    for tag in _ODS_CELL.findall(row):
        if (span := _count(b"rows-spanned", tag)) > 1:
            markup.merged.append(
                MergedCell(column, first=number, last=number + span - 1)
            )
        formula = re.search(rb':formula="(?:\w+:)?([^"]*)"', tag)
        if formula and not re.search(rb'value="|value-type="(?:string|error)', tag):
            markup.formulas[number, column] = html.unescape(formula[1].decode())
        column += _count(b"columns-repeated", tag)


def sheet_names(path: Path) -> list[str]:
    """The names of the sheets; none if the file is damaged, as reading it will say."""
    with suppress(CalamineError, zipfile.BadZipFile), path.open("rb") as file:
        _ods_markup(path, repr(path.name))  # refuses a sheet too large to open
        return CalamineWorkbook.from_filelike(file).sheet_names
    return []


def read_workbook(path: Path, request: Request) -> Source:
    """Read the named sheet, or the only one that holds a table."""
    request.heed("header_row", "sheet" if request.sheet else "layer")
    markups = _ods_markup(path, request.name)
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        sheet = _chosen(book, path, markups, request)
        notes = _sheets_of_notes(book, path, markups, request)
    except CalamineError as error:
        raise ValueError(
            f"Cannot read {request.name} as a workbook ({error}). Save it again as "
            "XLSX or CSV, with no password and no stray cells far from the table."
        ) from error
    request.notes.add(f"The sheet {sheet.name!r} of {request.name} is read.")
    markup = markups[sheet.name]
    layout = find_table(_grid(sheet), request)
    table, faults = _as_shown(layout, markup, request)
    frame = pd.DataFrame({name: _typed(cells) for name, cells in table.items()})
    return Source(
        frame=frame,
        request=request,
        typed=False,
        descriptions=layout.descriptions,
        faults=faults,
        legend=read_legend(notes) | read_legend(layout.remarks),
        total=layout.total,
        former_names=layout.former_names,
    )


def _sheets_of_notes(
    book: CalamineWorkbook, path: Path, markups: dict[str, Markup], request: Request
) -> list[str]:
    """The lines of the sheets that are named as a legend's would be."""
    lines = []
    for name in filter(_NOTES.search, book.sheet_names):
        with suppress(ValueError, CalamineError):  # the table does not depend on it
            grid = _grid(_opened(name, book, path, markups, request), rows=200)
            lines += [] if has_table(grid) else lines_of(grid)
    return lines


def _opened(
    name: str,
    book: CalamineWorkbook,
    path: Path,
    markups: dict[str, Markup],
    request: Request,
) -> CalamineSheet:
    markups[name] = markups.get(name) or _xlsx_markup(path, name, request.name)
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except calamine.MergedCellsNotSupported:  # in ODS, whose markup has them already
        sheet = book.get_sheet_by_name(name, load_merged_cells=False)
    else:
        markups[name].merged = [
            MergedCell(column, first=top + 1, last=bottom + 1)
            for (top, column), (bottom, _) in sheet.merged_cell_ranges
        ]
    size = path.stat().st_size
    height, width = sheet.end or (0, 0)
    check_sheet(height + 1, width + 1, _CELLS_IN_A_BYTE * size, request.name)
    return sheet


def _chosen(
    book: CalamineWorkbook, path: Path, markups: dict[str, Markup], request: Request
) -> CalamineSheet:
    def opened(name: str) -> CalamineSheet:
        return _opened(name, book, path, markups, request)

    if (typed := request.sheet or request.layer) is not None:
        return opened(resolve(typed, book.sheet_names, request.name, "sheet"))
    shown = calamine.SheetVisibleEnum.Visible
    visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == shown]
    names = visible or book.sheet_names
    if len(names) > 1:
        tables = [n for n in names if has_table(_grid(opened(n), rows=200))]
        if len(tables) != 1:
            raise request.ambiguous("sheets", names, *tables[:1])
        names = tables
    return opened(names[0])


def _grid(sheet: CalamineSheet, rows: int | None = None) -> pd.DataFrame:
    stored = sheet.to_python(skip_empty_area=False, nrows=rows)
    cells = [[_whole(cell) for cell in row] for row in stored]
    return pd.DataFrame(cells, np.arange(len(cells)) + 1, dtype=object)


def _as_shown(
    layout: FoundTable, markup: Markup, request: Request
) -> tuple[pd.DataFrame, dict[Any, str]]:
    """The table with its merged cells filled, and what is wrong with its columns."""
    table = layout.cells
    notes = request.notes
    owner = request.name
    cells = table.to_numpy(object, copy=True)
    rows = table.index.to_numpy()
    place = {column: j for j, column in enumerate(layout.columns)}
    formulas: dict[Any, list[str]] = {}
    for (row, column), formula in markup.formulas.items():
        if row in table.index and column in place:
            cells[rows.searchsorted(row), place[column]] = ""
            formulas.setdefault(table.columns[place[column]], []).append(formula)
    merged = []
    for column, first, last in markup.merged:
        if last > first and first in table.index and column in place:
            start, stop = rows.searchsorted([first, last + 1])
            cells[start:stop, place[column]] = cells[start, place[column]]
            merged.append(table.columns[place[column]])
    if merged:
        names = listing(dict.fromkeys(merged))
        notes.add(f"In {names}, a merged cell gives its value to each of its rows.")
    if hidden := [row for row in markup.hidden if row in table.index]:
        notes.warn(
            f"{owner} has {counted(len(hidden), 'hidden row')}, read like the others: "
            f"{listing(hidden)}. To leave them out, delete them."
        )
    faults = {
        name: f"Column {quote(name)} of {owner} has {counted(len(texts), 'formula')} "
        f"with no result, such as {max(texts[:9], key=len)!r}, read as missing. Open "
        "the file in a spreadsheet, let it calculate, and save it."
        for name, texts in formulas.items()
    }
    for fault in faults.values():
        notes.warn(fault)
    return pd.DataFrame(cells, table.index, table.columns, dtype=object), faults


def _whole(cell: Any) -> Any:
    """A workbook stores 1001 as 1001.0."""
    exact = isinstance(cell, float) and cell.is_integer() and abs(cell) <= 2**53
    return int(cell) if exact else cell


def _typed(cells: pd.Series) -> pd.Series:
    """A column in the type that its cells share, or else as text and numbers."""
    cells = cells.mask(cells == "", None)
    kinds = set(map(type, cells.dropna()))
    if kinds <= {int, float}:
        return pd.to_numeric(cells)
    if kinds <= {datetime.date, datetime.datetime}:
        # Nanoseconds, the default before pandas 3, end in the year 2262.
        return cells.astype("datetime64[us]")
    if kinds == {bool}:
        return cells.infer_objects()
    plain = [c if c is None or type(c) in (int, float) else str(c) for c in cells]
    return pd.Series(plain, cells.index, dtype=object)
