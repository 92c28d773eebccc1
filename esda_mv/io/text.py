"""Text files: their encoding, shown or guessed aloud, and the cells of a CSV file."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, zip_longest
from pathlib import Path

import chardet
import pandas as pd
import pyproj

from ..inputs.messages import listing, option
from .cells import TEXT
from .conversion import Source
from .layout import find_table
from .limits import MOST_BYTES, check_cells
from .request import Request

# In order of preference: commas also occur inside numbers and names.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_LINE = re.compile(r"([^\r\n]*)(?:\r*\n|\r|\Z)")
_STATED = re.compile(r'"?sep=([\t;|,])"?[ \t;,]*[\r\n]', re.IGNORECASE)
_END = "\uffff"  # a last line, which a quote that is never closed swallows
_BATCH = 5000  # rows that are held as Python objects at one time
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac-roman"]
_OTHER = [
    *(f"cp{number}" for number in (1251, 1253, 1255, 1256, 866, 874, 932, 949)),
    *("koi8-r", "gb18030", "big5", "euc-jp"),
]
_RUN = re.compile(rb"[\x80-\xff]{2}")  # other scripts have little else
_CELL = re.compile(rb'[^,;\t\r\n"\0]+')
_SAMPLE = 200_000  # bytes from which a code page is guessed
_STRAY = re.compile("[\udc80-\udcff]")  # bytes that are not UTF-8, once escaped
_SOUND = re.compile("[^\0-\x7f\udc80-\udcff]")
# What Western text does not hold: a run of accents, or a sign inside a word.
_NOT_WESTERN = re.compile(
    r"[\u00c0-\u024f]{3}|[^\0-\x7f]{4}|[\ufffd¤¥¦¨¬¯¸÷ˆ˜†‡‰ƒŸýÝþð]"
    r"|[a-zÀ-ÿ][¡¢£§©«¶¹³¼½¾¿±×‚„…‹›•™]+[a-zà-ÿ]|[£¢¹¼½¾][a-zà-ÿ]|[a-z][ÀÈÌÒÙØÆÐÞ]"
    r"|[A-Z][a-z]?[–—][a-z]"
)


def read_delimited(path: Path, request: Request) -> Source:
    """Read a text table, with every cell as text."""
    text = decode(path.read_bytes(), request)
    if text.count("\0", 0, 2000) > 100:
        raise ValueError(
            f"{request.name} is not a text file. Give it the ending of its real "
            "format, or save it again as CSV."
        )
    check_cells(max(text.count("\n"), text.count("\r")), 1, request.name)
    # A polygon as text is longer than the csv module allows by default.
    strays: list[int] = []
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
    frame, words, _ = find_table(grid.iloc[1:] if stated else grid, request)
    frame = _sdmx_codes(_unpacked(frame))
    return Source(frame, request, False, delimiter, descriptions=words)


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
            yield from [*rows, *[[_END]] * unclosed]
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
    whole = width > 2 and all(len(own) == width for own in rows if own != [""])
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
        count = count + len(batch)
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


def decode(data: bytes, request: Request) -> str:
    """The text of a whole file."""
    if data.startswith(codecs.BOM_UTF8):
        return _unmarked(data.removeprefix(codecs.BOM_UTF8), request)
    if encoding := _shown(data) or request.sole_encoding:
        return _strictly(data, encoding, request)
    return _unmarked(data, request)


def read_prj(path: Path) -> pyproj.CRS:
    """The CRS in a .prj file, which an editor may have saved with a byte-order mark."""
    name = repr(path.name)
    try:
        return pyproj.CRS(decode(path.read_bytes(), Request(name=name)).strip())
    except pyproj.exceptions.CRSError as error:
        raise ValueError(
            f"{name} holds no CRS that can be read. Name the right one, as in "
            f"{option('crs', 4326)}."
        ) from error


def decode_cells(cells: list[bytes], request: Request) -> list[str]:
    """Decode texts that share one encoding, and may have been cut inside a letter."""
    whole = [codecs.getincrementaldecoder("utf-8")("replace").decode(c) for c in cells]
    if not "".join(whole).isascii() and not any("\ufffd" in text for text in whole):
        request.notes.add(f"The text of {request.name} is read as UTF-8.")
        return whole
    return _unmarked(b"\0".join(cells), request).split("\0")


def _shown(data: bytes) -> str | None:
    """The encoding that a byte-order mark or the zero bytes of UTF-16 give away."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 5 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _strictly(data: bytes, encoding: str, request: Request) -> str:
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{request.name} is not in {encoding} at line {line:,}. Name its encoding "
            f"with {option('encoding')}, or save it again as UTF-8."
        ) from error
    request.notes.add(f"The text of {request.name} is read as {encoding}.")
    return text.removeprefix("\ufeff")


def _unmarked(data: bytes, request: Request) -> str:
    try:
        text = data.decode()
    except UnicodeDecodeError as error:
        if request.encoding:
            return _strictly(data, request.encoding, request)
        return _guessed(data, max(0, error.start - 200), request)
    if not text.isascii():
        request.notes.add(f"The text of {request.name} is read as UTF-8.")
    return text


def _guessed(data: bytes, start: int, request: Request) -> str:
    escaped = data.decode(errors="surrogateescape")
    if _SOUND.subn("", escaped)[1] >= _STRAY.subn("", escaped)[1]:
        encoding = "UTF-8 with some letters in cp1252"
        text = _STRAY.sub(_as_western, escaped)
    else:
        encoding = _code_page(data[start : start + _SAMPLE])
        text = data.decode(encoding, "replace")
    words = (m[0][:30] for m in re.finditer(r'[^,;\t\r\n"\0]+', text))
    examples = dict.fromkeys(islice((w for w in words if not w.isascii()), 20))
    request.notes.warn(
        f"{request.name} does not state its encoding, and is read as {encoding}, which "
        f"gives {listing(list(examples)[:3])}. If that is wrong, name the encoding, as "
        f"in {option('encoding', 'cp1250')}."
    )
    return text


def _as_western(stray: re.Match) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _code_page(data: bytes) -> str:
    """A few accents tell a detector little, so a plausible cp1252 counts double."""
    cells = dict.fromkeys(c for c in _CELL.findall(data) if not c.isascii())
    sample = b" ".join(cells)
    pages = _LATIN + _OTHER if _RUN.search(sample) else _LATIN
    found = chardet.detect_all(sample, ignore_threshold=True, include_encodings=pages)
    named = ((guess["encoding"], guess["confidence"]) for guess in found)
    scores = {codecs.lookup(name).name: score for name, score in named if name}
    if _NOT_WESTERN.search(sample.decode("cp1252", "replace")) is None:
        scores["cp1252"] = 2 * scores.get("cp1252", 0) + 0.02
    return max(scores, key=scores.__getitem__, default="cp1252")
