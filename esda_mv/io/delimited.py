"""Read the cells of a CSV file, whatever its delimiter."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, zip_longest
from pathlib import Path

import pandas as pd

from ..inputs.messages import listing
from .cells import TEXT
from .decoding import decode
from .layout import find_table
from .legends import read_legend
from .limits import MOST_BYTES, check_cells
from .request import Request
from .source import Source

# In order of preference: commas also occur inside numbers and names.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_LINE = re.compile(r"([^\r\n]*)(?:\r*\n|\r|\Z)")
_STATED = re.compile(r'"?sep=([\t;|,])"?[ \t;,]*[\r\n]', re.IGNORECASE)
_END = "\uffff"  # a last line, which a quote that is never closed swallows
_BATCH = 5000  # rows that are held as Python objects at one time


def read_delimited(path: Path, request: Request) -> Source:
    """Read a text table, with every cell as text."""
    request.heed("header_row", "encoding")
    text = decode(path.read_bytes(), request)
    if text.count("\0", 0, 2000) > 100:
        raise ValueError(
            f"{request.name} is not a text file. Give it the ending of its real "
            "format, or save it again as CSV."
        )
    check_cells(max(text.count("\n"), text.count("\r")), 1, request.name)
    strays: list[int] = []
    # A polygon as text is longer than the csv module allows by default.
    before = csv.field_size_limit(MOST_BYTES)
    try:
        stated = _STATED.match(text)
        delimiter = stated[1] if stated else _delimiter(text)
        grid = _grid(_rows(text, delimiter, strays), request.name)
    finally:
        csv.field_size_limit(before)
    request.notes.add(f"{request.name} has {_DELIMITERS[delimiter]} between its cells.")
    if strays:
        request.notes.warn(
            f"{request.name} has a quotation mark that opens no cell in lines "
            f"{listing(strays)}. It is read as part of the text."
        )
    table = find_table(grid.iloc[1:] if stated else grid, request)
    return Source(
        frame=_sdmx_codes(_unpacked(table.cells)),
        request=request,
        typed=False,
        delimiter=delimiter,
        descriptions=table.descriptions,
        legend=read_legend(table.remarks),
        total=table.total,
        former_names=table.former_names,
    )


def _unpacked(frame: pd.DataFrame) -> pd.DataFrame:
    r"""Eurostat's TSV packs several columns into the first: "unit,sex,geo\time"."""
    packed = re.fullmatch(r"(\w+(?:,\w+)*)\\\w+", next(iter(frame.columns), ""))
    if packed is None:
        return frame
    names = packed[1].split(",")
    parts = frame.iloc[:, 0].str.split(",", n=len(names) - 1, expand=True)
    parts = parts.reindex(columns=range(len(names))).set_axis(names, axis=1)
    return pd.concat([parts, frame.iloc[:, 1:]], axis=1)


def _sdmx_codes(frame: pd.DataFrame) -> pd.DataFrame:
    """SDMX-CSV may follow each code with its label: "geo: Country", "AT: Austria"."""
    if next(iter(frame.columns), "") not in ("DATAFLOW", "STRUCTURE"):
        return frame
    columns: dict[str, pd.Series] = {}
    for name, cells in frame.items():
        labelled = ":" in name or cells.str.fullmatch(r"[A-Z][\w-]*:.*").all()
        coded = cells.str.replace(":.*", "", regex=True)
        columns[name.partition(":")[0]] = coded if labelled and columns else cells
    return pd.DataFrame(columns)


def _rows(text: str, delimiter: str, strays: list[int]) -> Iterator[list[str]]:
    """The cells of each row. ``strays`` gets the lines of quotes that swallow rows."""
    read: list[str] = []

    def lines() -> Iterator[str]:
        for line in _LINE.finditer(text):
            read.append(line[1])
            yield line[1] + "\n"
        yield _END

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    width = 0
    for row in reader:
        if len(read) > 1 and (rows := _swallowed(read, row, delimiter, width)):
            unclosed = row[-1].endswith(_END)
            strays.append(reader.line_num - len(read) + 1 - unclosed)
            yield from rows
            if unclosed:
                yield [_END]
        else:
            width = len(row) or width
            yield row
        read.clear()


def _swallowed(
    lines: list[str], row: list[str], delimiter: str, width: int
) -> list[list[str]]:
    """The rows that a quoted cell ran over, or none if its line breaks are its own."""
    mark = re.escape(delimiter)
    cell = re.compile(rf'{mark}(?: *"((?:[^"]|"")*)" *(?={mark}|$)|([^{mark}]*))')
    cells = (cell.findall(delimiter + line) for line in lines)
    rows = [[a.replace('""', '"') or b for a, b in row] for row in cells]
    whole = width > 2 and all(len(split) == width for split in rows if split != [""])
    if delimiter == "\t":  # which no real cell holds
        return rows if whole or any("\t" in c and "\n" in c for c in row) else []
    return rows if whole and not row[-1].endswith(_END) else []


def _delimiter(text: str) -> str:
    """The delimiter that splits most of the first rows into equally many cells."""

    def agreement(delimiter: str) -> int:
        rows = islice(filter(None, _rows(text, delimiter, [])), 200)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(widths.values(), default=0)

    return max(_DELIMITERS, key=agreement)


def _grid(rows: Iterator[list[str]], name: str) -> pd.DataFrame:
    """The cells by row number. Those that a short row lacks are NA, and not ""."""
    parts = []
    count = 0
    width = 0
    last = [_END]
    while batch := list(islice(rows, _BATCH)):
        count += len(batch)
        width = max(width, *map(len, batch))
        last = batch[-1]
        check_cells(count, width, name)
        columns = enumerate(zip_longest(*batch))
        cells = {j: pd.array(column, dtype=TEXT) for j, column in columns}
        parts.append(pd.DataFrame(cells, range(len(batch))))
    if last != [_END]:
        raise ValueError(
            f"{name} has a quotation mark in row {count:,} that is never closed. "
            "Close it or remove it."
        )
    grid = pd.concat(parts, ignore_index=True).astype(TEXT).iloc[:-1]
    return grid.set_axis(grid.index + 1)
